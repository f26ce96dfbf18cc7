"""All that one run is told of its stocks' corporate actions."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from robustpairs.data.corporate_actions.applying import ended
from robustpairs.data.corporate_actions.by_symbol import Events
from robustpairs.data.corporate_actions.classify import Hints, classify
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE
from robustpairs.data.corporate_actions.names import across_names
from robustpairs.data.corporate_actions.verdict import adjusted
from robustpairs.data.history import History
from robustpairs.data.notes import UNADJUSTED, Note
from robustpairs.data.stale_bars import without_halts
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.wording import listing, quote

# So many symbols with actions are enough to show whether their source adjusts.
_SAMPLED_SYMBOLS = 30


class EventRecord:
    """The table of --actions, the actions `listed` in a list, and what is known of the prices that need them.

    `raw` is that setting, and `file_settings` has --adjust and how a file of actions may be spelt. `others`
    gives the histories of the source's symbols that have actions. They show whether it adjusts, where a
    symbol's own actions are too small to.
    """

    def __init__(
        self,
        actions: Any = None,
        raw: bool = False,
        listed: Iterable[Event] = (),
        file_settings: FileSettings | None = None,
        others: Callable[[], Iterable[History]] = tuple,
    ) -> None:
        file_settings = file_settings or FileSettings()
        table = None
        if actions is not None:
            # Imported here, since the sample and Yahoo do without the file reader.
            from robustpairs.data.corporate_actions.readers.action_table import ActionTable

            table = ActionTable(actions, file_settings)
        self.events = Events(listed, table)
        self.hints = Hints(file_settings.adjust, self._from_others)
        self._raw = raw
        self._others = others

    def history(self, history: History, load: Callable[[str], History]) -> History:
        """Return a symbol's history with every action in it. `load` gives that under another of its names."""

        def load_or_none(name: str) -> History | None:
            with suppress(RobustPairsError):
                return load(name)
            return None

        joined = across_names(self.events.of(history.name), load_or_none) or history
        return self.named(self.applied(self.marked(joined)))

    def marked(self, history: History) -> History:
        """Set a history's `raw` if the user gave --raw, but only warn if its source has adjusted it."""
        if not self._raw:
            return history
        if history.adjusted:
            note = Note(
                f"--raw does not apply to {quote(history.name)}, whose source adjusts it.", UNADJUSTED
            )
            return replace(history, warnings=(*history.warnings, note))
        return replace(history, raw=True)

    def applied(self, history: History) -> History:
        """Adjust a history for each split and dividend that it lacks, and stop it before any ending."""
        if actions := self.events.of(history.name):
            # A price that is carried through a halt is in the old shares, whatever its date.
            history = without_halts(ended(history, actions))
            history = adjusted(history, classify(history, actions, self.hints), self.hints.adjust)
            history = replace(history, events=(*history.events, *actions))
        return self.covered(history)

    def covered(self, history: History) -> History:
        """Clear a history's `raw` if a table of actions was given, so that it is treated as adjusted.

        It stays raw, with a warning, if the table may have rows for it under another spelling.
        """
        if unmatched := self.events.unmatched(history.name):
            message = (
                f"The actions have rows for {listing(unmatched)}, which were not applied to "
                f"{quote(history.name)}. If that is one stock, spell it there as its prices do."
            )
            return replace(history, warnings=(*history.warnings, Note(message, UNADJUSTED)))
        return replace(history, raw=False) if history.raw and self.events.table else history

    def named(self, history: History) -> History:
        """Return a history under the name that it had on its last bar."""
        if not self.events.new_names(history.name):
            return history
        return replace(history, name=self.events.name_on(history.name, history.bars.index[-1]))

    def _from_others(self, kind: str) -> float:
        """Return the log odds that the source leaves this kind of action unadjusted, by its other symbols.

        A vendor may adjust for splits alone, so the other kind has a say only where this one is unsure.
        """
        odds = self._odds_by_kind
        return odds[kind] if abs(odds[kind]) >= SURE else sum(odds.values())

    @cached_property
    def _odds_by_kind(self) -> dict[str, float]:
        """The log odds that the source's prices lack their splits, and their dividends, by some symbols."""
        totals = dict.fromkeys((SPLIT, DIVIDEND), 0.0)
        for history in islice(self._others(), _SAMPLED_SYMBOLS):
            verdicts = classify(history, self.events.of(history.name), Hints())
            for kind in totals:
                odds = sum(verdict.evidence for verdict in verdicts if verdict.action.kind == kind)
                totals[kind] += float(np.clip(odds, -2 * SURE, 2 * SURE))
        return totals
