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
        self._canonical_keys: dict[str, str] = {}
        self._by_symbol: dict[str, list[Event]] = {}
        for event in self.all:
            self.canonical_key(event.symbol)

    def of(self, symbol: str) -> list[Event]:
        """Return a symbol's actions under all its names, oldest first."""
        return self._by_symbol.get(self.canonical_key(symbol), [])

    def canonical_key(self, symbol: str) -> str:
        """Return one key for all of a symbol's names: that of its newest name."""
        key = symbol_key(symbol)
        if key not in self._canonical_keys:
            self._gather(key)
        return self._canonical_keys[key]

    def unmatched(self, symbol: str) -> list[str]:
        """The table's symbols that resemble this one, as PFC does PFC.NS, but are not applied to it."""
        names = self.table.namesakes(symbol) if self.table else []
        return [
            name for name in dict.fromkeys(names) if self.canonical_key(name) != self.canonical_key(symbol)
        ]

    def new_names(self, symbol: str) -> list[Event]:
        return [event for event in self.of(symbol) if event.kind == RENAMED]

    def name_on(self, symbol: str, time: dt.datetime) -> str:
        """Return what the symbol was called at that time, in the caller's spelling if it is the same name."""
        changes = self.new_names(symbol)
        name = changes[0].symbol if changes else symbol
        for event in changes:
            if event.date <= time:
                name = event.value
        return symbol if symbol_key(name) == symbol_key(symbol) else name

    def check_distinct(self, y: str, x: str) -> None:
        """Refuse a pair whose legs are stated to be two names of one stock."""
        if symbol_key(y) != symbol_key(x) and self.canonical_key(y) == self.canonical_key(x):
            raise StatedEventError(
                f"The event {self.new_names(y)[-1]} makes one stock of {y!r} and {x!r}, which are the legs "
                f"of a pair. {HOW_TO_MERGE}"
            )

    def _gather(self, key: str) -> None:
        """Collect, check and cache the actions of a symbol, and of every name that a renaming links to it."""
        linked = self._linked(key)
        listed_renamings = [event for name in linked for event in self._listed[name] if event.kind == RENAMED]
        renamings = [
            event
            for events in linked.values()
            for event in events
            if event.kind == RENAMED and not _is_overruled(event, listed_renamings)
        ]
        successors = _successors(sorted(renamings, key=lambda event: event.date))
        canonical_keys = {name: _newest(name, successors) for name in linked}
        by_symbol: dict[str, list[Event]] = defaultdict(list)
        for name, events in linked.items():
            kept = (event for event in events if event.kind != RENAMED or event in renamings)
            by_symbol[canonical_keys[name]] += kept
        self._by_symbol |= {name: _reconciled(events) for name, events in by_symbol.items()}
        self._canonical_keys |= canonical_keys

    def _linked(self, first: str) -> dict[str, list[Event]]:
        """Follow renamings both ways from the key `first`, and return the actions under each key reached."""
        linked: dict[str, list[Event]] = {}
        to_visit = [first]
        while to_visit:
            key = to_visit.pop()
            if key not in linked:
                linked[key] = self._listed[key] + (self.table.events_of(key) if self.table else [])
                names = self._listed_old_names[key] + (
                    self.table.old_names.get(key, []) if self.table else []
                )
                names += [event.value for event in linked[key] if event.kind == RENAMED]
                to_visit += map(symbol_key, names)
        return linked


def _successors(renamings: list[Event]) -> dict[str, str]:
    """Map each old name's key to its new name's. Raise if the renamings repeat or contradict each other."""
    by_old_name: dict[str, Event] = {}
    by_new_name: dict[str, Event] = {}
    for event in renamings:
        old, new = symbol_key(event.symbol), symbol_key(event.value)
        if old == new:
            raise StatedEventError(
                f"The event {event} only spells the symbol another way, which needs no event. Remove it."
            )
        conflicting = by_old_name.get(old) or by_new_name.get(new) or by_old_name.get(new)
        if conflicting and symbol_key(conflicting.symbol) == old and symbol_key(conflicting.value) == new:
            raise StatedEventError(f"The event {event} repeats {conflicting}. Keep one.")
        if conflicting:
            raise StatedEventError(
                f"The event {event} contradicts {conflicting}: a name can be given up only once, and taken "
                "only once. Keep the one that is right."
            )
        by_old_name[old] = by_new_name[new] = event
    return {old: symbol_key(event.value) for old, event in by_old_name.items()}


def _newest(key: str, successors: dict[str, str]) -> str:
    while key in successors:
        key = successors[key]
    return key


def _reconciled(events: list[Event]) -> list[Event]:
    """Return one symbol's actions, oldest first, without a table's repeats or those the list overrules."""
    listed = [event for event in events if event.is_listed]
    # A table may state one action under both the old name and the new.
    from_table = {
        (event.date, event.kind, event.value, event.ratio, event.cash): event
        for event in events
        if not event.is_listed and not (listed and _is_overruled(event, listed))
    }
    kept = sorted([*listed, *from_table.values()], key=lambda event: event.date)
    _check_consistent(kept)
    return kept


def _is_overruled(event: Event, listed: list[Event]) -> bool:
    """Whether `event` is a table's, and the user's list restates it or has ended the symbol by then."""

    def overrules(entry: Event) -> bool:
        if entry.ends_symbol:
            return event.ends_symbol or event.date >= entry.date
        if entry.kind != event.kind:
            return False
        if entry.kind == RENAMED:
            return symbol_key(entry.symbol) == symbol_key(event.symbol)
        return entry.date == event.date or (
            entry.value == event.value and abs(entry.date - event.date) <= NEAR
        )

    return not event.is_listed and any(map(overrules, listed))


def _check_consistent(events: list[Event]) -> None:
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
