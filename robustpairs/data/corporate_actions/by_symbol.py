"""The actions of each symbol under all its names, checked against each other."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING

from robustpairs.data.corporate_actions.event import (
    DIVIDEND,
    HOW_TO_MERGE,
    NEAR,
    RENAMED,
    Event,
    StatedEventError,
)
from robustpairs.symbols.identity import symbol_key

if TYPE_CHECKING:
    from robustpairs.data.corporate_actions.readers.action_table import ActionTable


class Events:
    """What is stated of each symbol, oldest first. A symbol may be asked for by any name that it has had.

    `listed` are a list's own actions. They win over those of the `table`.
    """

    def __init__(self, listed: Iterable[Event] = (), table: "ActionTable | None" = None) -> None:
        self.all = sorted(listed, key=lambda event: event.date)
        self.table = table
        self._listed: dict[str, list[Event]] = defaultdict(list)
        self._listed_old_names: dict[str, list[str]] = defaultdict(list)
        for event in self.all:
            self._listed[symbol_key(event.symbol)].append(event)
            if event.kind == RENAMED:
                self._listed_old_names[symbol_key(event.value)].append(event.symbol)
        self._lasting_keys: dict[str, str] = {}
        self._by_symbol: dict[str, list[Event]] = {}
        for event in self.all:
            self.lasting_key(event.symbol)

    def of(self, symbol: str) -> list[Event]:
        return self._by_symbol.get(self.lasting_key(symbol), [])

    def lasting_key(self, symbol: str) -> str:
        """One key for all of a symbol's names: that of the newest."""
        key = symbol_key(symbol)
        if key not in self._lasting_keys:
            self._gather(key)
        return self._lasting_keys[key]

    def unmatched(self, symbol: str) -> list[str]:
        """The table's symbols that look like this one. To take one for it would be a guess."""
        names = self.table.namesakes(symbol) if self.table else []
        return [name for name in dict.fromkeys(names) if self.lasting_key(name) != self.lasting_key(symbol)]

    def new_names(self, symbol: str) -> list[Event]:
        return [event for event in self.of(symbol) if event.kind == RENAMED]

    def name_on(self, symbol: str, time: dt.datetime) -> str:
        """What the symbol was called at that time."""
        changes = self.new_names(symbol)
        name = changes[0].symbol if changes else symbol
        for event in changes:
            if event.date <= time:
                name = event.value
        return symbol if symbol_key(name) == symbol_key(symbol) else name

    def check_distinct(self, y: str, x: str) -> None:
        """Refuse a pair whose legs are stated to be two names of one stock."""
        if symbol_key(y) != symbol_key(x) and self.lasting_key(y) == self.lasting_key(x):
            raise StatedEventError(
                f"The event {self.new_names(y)[-1]} makes one stock of {y!r} and {x!r}, which are the legs "
                f"of a pair. {HOW_TO_MERGE}"
            )

    def _gather(self, key: str) -> None:
        """Collect and check the actions of a symbol, and of each other that a new name links it to."""
        linked = self._linked(key)
        listed_names = [event for name in linked for event in self._listed[name] if event.kind == RENAMED]
        new_names = [
            event
            for events in linked.values()
            for event in events
            if event.kind == RENAMED and not _is_overruled(event, listed_names)
        ]
        successors = _successors(sorted(new_names, key=lambda event: event.date))
        lasting_keys = {name: _newest(name, successors) for name in linked}
        by_symbol: dict[str, list[Event]] = defaultdict(list)
        for name, events in linked.items():
            own = (event for event in events if event.kind != RENAMED or event in new_names)
            by_symbol[lasting_keys[name]] += own
        self._by_symbol |= {name: _reconciled(events) for name, events in by_symbol.items()}
        self._lasting_keys |= lasting_keys

    def _linked(self, first: str) -> dict[str, list[Event]]:
        """The actions under this key and under each of its other names, by key."""
        linked: dict[str, list[Event]] = {}
        waiting = [first]
        while waiting:
            key = waiting.pop()
            if key not in linked:
                linked[key] = self._listed[key] + (self.table.events_of(key) if self.table else [])
                names = self._listed_old_names[key] + (self.table.old_names(key) if self.table else [])
                names += [event.value for event in linked[key] if event.kind == RENAMED]
                waiting += map(symbol_key, names)
        return linked


def _successors(new_names: list[Event]) -> dict[str, str]:
    """The key of the next name, by that of each name that was given up. Raise if they cannot all be true."""
    given_up: dict[str, Event] = {}
    taken: dict[str, Event] = {}
    for event in new_names:
        old, new = symbol_key(event.symbol), symbol_key(event.value)
        if old == new:
            raise StatedEventError(
                f"The event {event} only spells the symbol another way, which needs no event. Remove it."
            )
        earlier = given_up.get(old) or taken.get(new) or given_up.get(new)
        if earlier and symbol_key(earlier.symbol) == old and symbol_key(earlier.value) == new:
            raise StatedEventError(f"The event {event} repeats {earlier}. Keep one.")
        if earlier:
            raise StatedEventError(
                f"The event {event} contradicts {earlier}: a name can be given up only once, and taken only "
                "once. Keep the one that is right."
            )
        given_up[old] = taken[new] = event
    return {old: symbol_key(event.value) for old, event in given_up.items()}


def _newest(key: str, successors: dict[str, str]) -> str:
    while key in successors:
        key = successors[key]
    return key


def _reconciled(events: list[Event]) -> list[Event]:
    """One symbol's actions, oldest first, less a table's repeats and those that the list overrules."""
    listed = [event for event in events if event.is_listed]
    # A table may state one action under both the old name and the new.
    tabled = {
        (event.date, event.kind, event.value, event.ratio, event.cash): event
        for event in events
        if not event.is_listed and not (listed and _is_overruled(event, listed))
    }
    kept = sorted([*listed, *tabled.values()], key=lambda event: event.date)
    _check_together(kept)
    return kept


def _is_overruled(event: Event, listed: list[Event]) -> bool:
    """Whether it is a table's account of an action that the list states too, perhaps with another date."""

    def is_the_same(own: Event) -> bool:
        if own.ends_symbol:
            return event.ends_symbol or event.date >= own.date
        if own.kind != event.kind:
            return False
        if own.kind == RENAMED:
            return symbol_key(own.symbol) == symbol_key(event.symbol)
        return own.date == event.date or (own.value == event.value and abs(own.date - event.date) <= NEAR)

    return not event.is_listed and any(map(is_the_same, listed))


def _check_together(events: list[Event]) -> None:
    """Refuse actions of one symbol that cannot all be true."""
    ordered = sorted(events, key=lambda event: (event.date, event.kind != DIVIDEND, event.kind))
    for earlier, later in pairwise(ordered):
        if (earlier.date, earlier.kind) == (later.date, later.kind):
            fault = "repeats" if earlier.terms() == later.terms() else "contradicts"
            raise StatedEventError(f"The event {later} {fault} {earlier}. Keep one.")
        if earlier.ends_symbol:
            raise StatedEventError(
                f"The event {later} contradicts {earlier}, which ended the symbol. Keep one."
            )
