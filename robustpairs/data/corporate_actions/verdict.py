"""What `classify` finds about a split or a dividend, and a history as a study adjusts it by that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from robustpairs.data.corporate_actions.applying import divided, divisors_of
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.history import History, bars_of
from robustpairs.data.notes import ADJUSTED, UNADJUSTED, Note
from robustpairs.wording import count, quote


class Status(Enum):
    """Whether a history includes an action."""

    APPLIED = auto()
    MISSING = auto()
    UNKNOWN = auto()


class Verdict(NamedTuple):
    """An action that lowers unadjusted prices by `ratio`, and whether a history includes it.

    `odds` are the log odds that the history lacks it, and `evidence` is the part that its own bar gives.
    Any `doubt` makes its status unknown. If it is misdated, `redated` is the action on its true ex-date.
    """

    action: Event
    ratio: float = 1.0
    odds: float = 0.0
    evidence: float = 0.0
    doubt: str | None = None
    redated: Event | None = None

    @property
    def status(self) -> Status:
        if self.doubt is not None:
            return Status.UNKNOWN
        return Status.MISSING if self.odds > 0 else Status.APPLIED


def likely_missing(verdicts: Iterable[Verdict]) -> dict[Event, float]:
    """Return each action that is more likely missing than not, on its true ex-date, with its ratio."""
    return {each.redated or each.action: each.ratio for each in verdicts if each.odds > 0}


def is_split_adjusted(verdicts: Iterable[Verdict]) -> bool:
    """Say whether the prices span some split, and include every one."""
    splits = [each for each in verdicts if each.action.kind == SPLIT and each.ratio != 1]
    return bool(splits) and not likely_missing(splits)


def adjusted(
    history: History,
    verdicts: Sequence[Verdict],
    adjust: str | None,
    includes_factor: bool = False,
    factor: str = "",
) -> History:
    """Adjust for what is likely missing, and warn of that and of each doubt. The last price stays as traded.

    `adjust` is the value of --adjust. A file's factor was either in the prices already, or has just been
    applied to them and is named by `factor`.
    """
    missing = likely_missing(verdicts)
    adjustments = [f"by the factor {factor!r}"] if factor else []
    divisors = np.ones(len(history.bars))
    for kind in (SPLIT, DIVIDEND):
        if actions := {action: ratio for action, ratio in missing.items() if action.kind == kind}:
            divisors *= divisors_of(history, actions)
            adjustments.append(f"for {count(len(actions), kind)} in {origins_of(actions)}")
    notes = [Note(doubt, UNADJUSTED) for doubt in dict.fromkeys(each.doubt for each in verdicts) if doubt]
    if adjustments:
        message = f"The prices of {quote(history.name)} were adjusted {' and '.join(adjustments)}."
        if not adjust and not history.raw:
            message += " If they were adjusted already, give --adjust none."
        notes.insert(0, Note(message, ADJUSTED))
    came_adjusted = (
        includes_factor or is_split_adjusted(verdicts) or history.adjusted or adjust == "dividends"
    )
    if missing and not came_adjusted:
        history = with_traded_closes(history)
    return replace(divided(history, divisors), warnings=(*history.warnings, *notes))


def with_traded_closes(history: History) -> History:
    """Keep the closes as those that were traded, unless the source has given these."""
    columns = history.columns()
    columns.setdefault("traded_close", columns["close"])
    return replace(history, bars=bars_of(history.bars.index.values, columns))


def origins_of(actions: Iterable[Event]) -> str:
    """Name where these actions were stated, for a message."""
    return " and ".join(dict.fromkeys(action.origin or "the list" for action in actions))
