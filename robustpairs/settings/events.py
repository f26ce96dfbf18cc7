"""A list's `[[event]]` tables, in which the user says what happened to a symbol."""

import datetime as dt
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any, Protocol

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import LARGEST, did_you_mean
from robustpairs.symbols.identity import spelling_key, symbol_key

RENAMED, SPLIT, DIVIDEND, CASH, MERGED = "renamed", "split", "dividend", "cash", "merged"
KINDS = (RENAMED, SPLIT, DIVIDEND, CASH, MERGED)
RATIO = "ratio"
KEYS = ("symbol", "date", *KINDS, RATIO)
NAMES = ("symbol", RENAMED, MERGED)
EXAMPLE = 'Write [[event]], and under it symbol = "KO", date = 2012-08-13 and split = 2.'
HOW_TO_MERGE = 'If one company bought the other for stock, state merged = "BUYER" and the ratio of shares.'
_AMOUNTS = {
    SPLIT: "the new shares for each old one, a number above 0",
    DIVIDEND: "the cash for each share, a number above 0",
    CASH: "the price that was paid for each share, a number of at least 0",
    RATIO: "the buyer's shares for each old one, a number above 0",
}
# Two statements of one event may differ in its date by this much.
_NEAR = dt.timedelta(days=7)


class StatedEventError(RobustPairsError):
    """An event is mistyped, or contradicts another. It stops a run, where unfit prices cost only a symbol."""


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened to a stock. `date` is the first bar after it.

    `value` is the new name, the buyer or the amount, as `kind` has it. In a merger, each share became `ratio`
    shares of the buyer, and `cash`. `origin` names the table that states it, and is empty for a list's own.
    """

    symbol: str
    date: dt.datetime
    kind: str
    value: Any
    ratio: float = 0.0
    cash: float = 0.0
    origin: str = field(default="", compare=False)

    @property
    def day(self) -> str:
        return self.date.isoformat().removesuffix("T00:00:00")

    @property
    def is_listed(self) -> bool:
        """Whether the user wrote it in a list, and so means it for these very prices."""
        return not self.origin

    @property
    def moves_price(self) -> bool:
        return self.kind in (SPLIT, DIVIDEND)

    @property
    def ends_symbol(self) -> bool:
        return self.kind in (CASH, MERGED)

    def table(self) -> dict[str, Any]:
        return {"symbol": self.symbol, "date": self.day, **self._terms()}

    def lines(self) -> list[str]:
        """The table as it is written in a list."""
        terms = [
            f"{key} = {_toml_text(value) if key in NAMES else format(value, '.6g')}"
            for key, value in self._terms().items()
        ]
        return ["[[event]]", f"symbol = {_toml_text(self.symbol)}", f"date = {self.day}", *terms]

    def __str__(self) -> str:
        terms = ", ".join(f"{key} = {value!r}" for key, value in self._terms().items())
        return f"{terms} for {self.symbol!r} on {self.day}" + (f" in {self.origin}" if self.origin else "")

    def _terms(self) -> dict[str, Any]:
        merger = {key: amount for key, amount in ((RATIO, self.ratio), (CASH, self.cash)) if amount}
        return {self.kind: self.value, **merger}


class EventTable(Protocol):
    """A market's events, of which only those of some symbols are ever looked at. Each is asked for by key."""

    def events_of(self, key: str) -> list[Event]: ...

    def old_names(self, key: str) -> list[str]: ...


class Events:
    """What is stated of each symbol, oldest first. A symbol may be asked for by any name that it has had.

    `listed` are a list's own events. They win over those of the `table`.
    """

    def __init__(self, listed: Iterable[Event] = (), table: EventTable | None = None) -> None:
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
        """Collect and check the events of a symbol, and of each other that a new name links it to."""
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
        """The events under this key and under each of its other names, by key."""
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
    """One symbol's events, oldest first, less those of a table that the list overrules or that it repeats."""
    listed = [event for event in events if event.is_listed]
    # A table may state one event under both the old name and the new.
    tabled = {
        (event.date, event.kind, event.value, event.ratio, event.cash): event
        for event in events
        if not event.is_listed and not _is_overruled(event, listed)
    }
    kept = sorted([*listed, *tabled.values()], key=lambda event: event.date)
    _check_together(kept)
    return kept


def _is_overruled(event: Event, listed: list[Event]) -> bool:
    """Whether it is a table's account of an event that the list states too, perhaps with another date."""

    def is_the_same(own: Event) -> bool:
        if own.ends_symbol:
            return event.ends_symbol or event.date >= own.date
        if own.kind != event.kind:
            return False
        if own.kind == RENAMED:
            return symbol_key(own.symbol) == symbol_key(event.symbol)
        return own.date == event.date or (own.value == event.value and abs(own.date - event.date) <= _NEAR)

    return not event.is_listed and any(map(is_the_same, listed))


def read_events(tables: Any) -> Events:
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise RobustPairsError(f"Each event needs a table of its own, in double brackets. {EXAMPLE}")
    return Events(event for number, table in enumerate(tables, 1) for event in _read_table(number, table))


def _read_table(number: int, table: Mapping[str, Any]) -> list[Event]:
    label = f"Event {number}"
    for key in table:
        if key not in KEYS:
            cure = did_you_mean(str(key), KEYS) or " A setting belongs above the first table."
            raise StatedEventError(
                f"{label} has the key {key!r}, but an event takes only {', '.join(KEYS)}.{cure}"
            )
    for key in ("symbol", "date"):
        if key not in table:
            raise StatedEventError(f"{label} has no {key}. {EXAMPLE}")
    kinds = [kind for kind in KINDS if kind in table and not (kind == CASH and MERGED in table)]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "only a symbol and a date"
        cure = HOW_TO_MERGE if RENAMED in kinds or RATIO in table else EXAMPLE
        raise StatedEventError(f"{label} has {found}, but it needs exactly one of {', '.join(KINDS)}. {cure}")
    return events_in(label, table)


def events_in(label: str, table: Mapping[str, Any], origin: str = "") -> list[Event]:
    """The events that a list's table or a file's row states. An error begins with `label`."""
    symbol = _read_name(label, "symbol", table["symbol"])
    date = _read_date(label, table["date"])
    if (MERGED in table) != (RATIO in table):
        has, lacks = (MERGED, RATIO) if MERGED in table else (RATIO, MERGED)
        raise StatedEventError(f"{label} has {has} but no {lacks}. {HOW_TO_MERGE}")
    values: dict[str, Any] = {
        key: _read_name(label, key, value) if key in NAMES else read_amount(label, key, value)
        for key, value in table.items()
        if key not in ("symbol", "date")
    }
    new_name = values.get(RENAMED)
    if (
        new_name
        and spelling_key(new_name) != spelling_key(symbol)
        and symbol_key(new_name) == symbol_key(symbol)
    ):
        del values[RENAMED]  # From one vendor's spelling to another's, which is followed in any case.
    events = []
    if MERGED in values:
        buyer, ratio, cash = values.pop(MERGED), values.pop(RATIO), values.pop(CASH, 0.0)
        if symbol_key(buyer) == symbol_key(symbol):
            raise StatedEventError(f"{label} merges {symbol!r} into itself. {HOW_TO_MERGE}")
        events.append(Event(symbol, date, MERGED, buyer, ratio, cash, origin))
    return events + [Event(symbol, date, kind, value, origin=origin) for kind, value in values.items()]


def _read_name(label: str, key: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise StatedEventError(f"{label} has {key} = {name!r:.40}, but it must be a symbol in quotes.")
    return name.strip()


def read_amount(label: str, key: str, amount: Any) -> float:
    is_number = isinstance(amount, int | float) and not isinstance(amount, bool)
    if is_number and (1 / LARGEST <= amount <= LARGEST or (key == CASH and amount == 0)):
        return _exact_ratio(amount) if key == SPLIT else float(amount)
    rule = _AMOUNTS.get(key, "a number above 0")
    raise StatedEventError(f"{label} has {key} = {amount!r:.40}, but it must be {rule}.")


def _exact_ratio(split: float) -> float:
    """1-for-3 can only be written roughly, and 0.333333 times 198 shares is one short of 66."""
    if split < 0.5 and math.isclose(1 / split, round(1 / split), rel_tol=0.002):
        return 1 / round(1 / split)
    fraction = Fraction(split).limit_denominator(15)
    return float(fraction) if math.isclose(fraction, split, rel_tol=1e-4) else float(split)


def _read_date(label: str, written: Any) -> dt.datetime:
    date = written
    if isinstance(written, str):
        with suppress(ValueError):
            date = dt.datetime.fromisoformat(written.strip())
    if not isinstance(date, dt.date) or not 1900 <= date.year < 2200:
        raise StatedEventError(
            f"{label} has date = {str(written)!r:.40}, but it must be a date such as 2022-06-09: "
            "that of the first bar after the event."
        )
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, dt.time())
    if date.tzinfo and date.time() != dt.time():  # bars with a time of day are kept in UTC
        date = date.astimezone(dt.UTC)
    return date.replace(tzinfo=None)


def _check_together(events: list[Event]) -> None:
    """Refuse events of one symbol that cannot all be true."""
    ordered = sorted(events, key=lambda event: (event.date, event.kind != DIVIDEND, event.kind))
    for earlier, later in pairwise(ordered):
        if (earlier.date, earlier.kind) == (later.date, later.kind):
            fault = "repeats" if earlier._terms() == later._terms() else "contradicts"
            raise StatedEventError(f"The event {later} {fault} {earlier}. Keep one.")
        if earlier.ends_symbol:
            raise StatedEventError(
                f"The event {later} contradicts {earlier}, which ended the symbol. Keep one."
            )


def _toml_text(text: str) -> str:
    """Text in quotes. TOML's escapes are JSON's, and it escapes the delete character too."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
