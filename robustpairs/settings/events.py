"""A list's `[[event]]` tables, in which the user says what happened to a symbol."""

import datetime as dt
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import LARGEST, did_you_mean
from robustpairs.symbols.identity import symbol_key

RENAMED, SPLIT, DIVIDEND, CASH, MERGED = "renamed", "split", "dividend", "cash", "merged"
KINDS = (RENAMED, SPLIT, DIVIDEND, CASH)
EXAMPLE = 'Write [[event]], and under it symbol = "KO", date = 2012-08-13 and split = 2.'
_AMOUNTS = {
    SPLIT: "the new shares for each old one, a number above 0",
    DIVIDEND: "the cash for each share, a number above 0",
    CASH: "the price that was paid for each share, a number of at least 0",
}


@dataclass(frozen=True)
class Event:
    """`date` is the first bar after the event. `value` is the new name or the amount, as `kind` has it."""

    symbol: str
    date: dt.datetime
    kind: str
    value: Any
    ratio: float = 0.0
    cash: float = 0.0

    @property
    def day(self) -> str:
        return self.date.isoformat().removesuffix("T00:00:00")

    def table(self) -> dict[str, Any]:
        return {"symbol": self.symbol, "date": self.day, self.kind: self.value}

    def lines(self) -> list[str]:
        """The table as it is written in a list."""
        value = _toml_text(self.value) if self.kind == RENAMED else f"{self.value:.6g}"
        return [
            "[[event]]",
            f"symbol = {_toml_text(self.symbol)}",
            f"date = {self.day}",
            f"{self.kind} = {value}",
        ]

    def __str__(self) -> str:
        return f"{self.kind} = {self.value!r} for {self.symbol!r} on {self.day}"


class Events:
    """The events of one list, oldest first. A symbol may be asked for by any name that it has had."""

    def __init__(self, events: list[Event]) -> None:
        self.all = sorted(events, key=lambda event: event.date)
        self._renamed_from: dict[str, Event] = {}
        self._renamed_to: dict[str, Event] = {}
        for event in self.all:
            if event.kind == RENAMED:
                self._add_new_name(event)
        self._by_symbol: dict[str, list[Event]] = {}
        for event in self.all:
            self._by_symbol.setdefault(self.lasting_key(event.symbol), []).append(event)
        for own in self._by_symbol.values():
            _check_together(own)

    def of(self, symbol: str) -> list[Event]:
        return self._by_symbol.get(self.lasting_key(symbol), [])

    def lasting_key(self, symbol: str) -> str:
        """One key for all of a symbol's names: that of the newest."""
        key = symbol_key(symbol)
        while key in self._renamed_from:
            key = symbol_key(self._renamed_from[key].value)
        return key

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

    def buy_out(self, symbol: str, time: dt.datetime) -> Event | None:
        """The event that has ended the symbol by that time, if there is one."""
        return next((event for event in self.of(symbol) if event.kind == CASH and event.date <= time), None)

    def _add_new_name(self, event: Event) -> None:
        old, new = symbol_key(event.symbol), symbol_key(event.value)
        if old == new:
            raise RobustPairsError(
                f"The event {event} only spells the symbol another way, which needs no event. Remove it."
            )
        earlier = self._renamed_from.get(old) or self._renamed_to.get(new) or self._renamed_from.get(new)
        if earlier and symbol_key(earlier.symbol) == old and symbol_key(earlier.value) == new:
            raise RobustPairsError(f"The event {event} repeats {earlier}. Keep one.")
        if earlier:
            raise RobustPairsError(
                f"The event {event} contradicts {earlier}: a name can be given up only once, and taken only "
                "once. Keep the one that is right."
            )
        self._renamed_from[old] = event
        self._renamed_to[new] = event


def read_events(tables: Any) -> Events:
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise RobustPairsError(f"Each event needs a table of its own, in double brackets. {EXAMPLE}")
    return Events([_read_event(number, table) for number, table in enumerate(tables, 1)])


def _read_event(number: int, table: Mapping[str, Any]) -> Event:
    keys = ("symbol", "date", *KINDS)
    for key in table:
        if key not in keys:
            cure = did_you_mean(str(key), keys) or " A setting belongs above the first table."
            raise RobustPairsError(
                f"Event {number} has the key {key!r}, but an event takes only {', '.join(keys)}.{cure}"
            )
    for key in ("symbol", "date"):
        if key not in table:
            raise RobustPairsError(f"Event {number} has no {key}. {EXAMPLE}")
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "only a symbol and a date"
        raise RobustPairsError(
            f"Event {number} has {found}, but it needs exactly one of {', '.join(KINDS)}. {EXAMPLE}"
        )
    (kind,) = kinds
    symbol = _read_name(number, "symbol", table["symbol"])
    read_value = _read_name if kind == RENAMED else _read_amount
    return Event(symbol, _read_date(number, table["date"]), kind, read_value(number, kind, table[kind]))


def _read_name(number: int, key: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise RobustPairsError(f"Event {number} has {key} = {name!r:.40}, but it must be a symbol in quotes.")
    return name.strip()


def _read_amount(number: int, kind: str, amount: Any) -> float:
    is_number = isinstance(amount, int | float) and not isinstance(amount, bool)
    if is_number and (1 / LARGEST <= amount <= LARGEST or (kind == CASH and amount == 0)):
        return _exact_ratio(amount) if kind == SPLIT else float(amount)
    raise RobustPairsError(f"Event {number} has {kind} = {amount!r:.40}, but it must be {_AMOUNTS[kind]}.")


def _exact_ratio(split: float) -> float:
    """1-for-3 can only be written roughly, and 0.333333 times 198 shares is one short of 66."""
    if split < 0.5 and math.isclose(1 / split, round(1 / split), rel_tol=0.002):
        return 1 / round(1 / split)
    fraction = Fraction(split).limit_denominator(15)
    return float(fraction) if math.isclose(fraction, split, rel_tol=1e-4) else float(split)


def _read_date(number: int, written: Any) -> dt.datetime:
    date = written
    if isinstance(written, str):
        with suppress(ValueError):
            date = dt.datetime.fromisoformat(written.strip())
    if not isinstance(date, dt.date) or not 1900 <= date.year < 2200:
        raise RobustPairsError(
            f"Event {number} has date = {str(written)!r:.40}, but it must be a date such as 2022-06-09: "
            "that of the first bar after the event."
        )
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, dt.time())
    if date.tzinfo and date.time() != dt.time():  # bars with a time of day are kept in UTC
        date = date.astimezone(dt.UTC)
    return date.replace(tzinfo=None)


def _check_together(events: list[Event]) -> None:
    """Refuse events of one symbol that cannot all be true."""
    ordered = sorted(events, key=lambda event: (event.date, event.kind))
    for earlier, later in pairwise(ordered):
        if (earlier.date, earlier.kind) == (later.date, later.kind):
            fault = "repeats" if earlier.value == later.value else "contradicts"
            raise RobustPairsError(f"The event {later} {fault} {earlier}. Keep one.")
        if earlier.kind == CASH:
            raise RobustPairsError(
                f"The event {later} contradicts {earlier}, which ended the symbol. Keep one."
            )


def _toml_text(text: str) -> str:
    """Text in quotes. TOML's escapes are JSON's, and it escapes the delete character too."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
