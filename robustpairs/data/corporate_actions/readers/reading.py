"""Reading actions from what the user wrote: a list's `[[event]]` tables, or the rows of --actions."""

import datetime as dt
import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from robustpairs.data.corporate_actions.event import (
    CASH,
    DIVIDEND,
    HOW_TO_MERGE,
    KEYS,
    KINDS,
    MERGED,
    NAMES,
    RATIO,
    RENAMED,
    SPLIT,
    Event,
    StatedEventError,
)
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import LARGEST, did_you_mean
from robustpairs.symbols.identity import spelling_key, symbol_key

EXAMPLE = 'Write [[event]], and under it symbol = "KO", date = 2012-08-13 and split = 2.'
YEARS = range(1900, 2200)
_AMOUNTS = {
    SPLIT: "the new shares for each old one, a number above 0",
    DIVIDEND: "the cash for each share, a number above 0",
    CASH: "the price that was paid for each share, a number of at least 0",
    RATIO: "the buyer's shares for each old one, a number above 0",
}


def read_events(tables: Any) -> list[Event]:
    """Read a list's `[[event]]` tables."""
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise RobustPairsError(f"Each event needs a table of its own, in double brackets. {EXAMPLE}")
    return [event for number, table in enumerate(tables, 1) for event in _read_table(number, table)]


def _read_table(number: int, table: Mapping[str, Any]) -> list[Event]:
    """Check the keys of the `[[event]]` table with this `number` in the list, and return its actions."""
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
        given = " and ".join(kinds) or "only a symbol and a date"
        cure = HOW_TO_MERGE if RENAMED in kinds or RATIO in table else EXAMPLE
        raise StatedEventError(f"{label} has {given}, but it needs exactly one of {', '.join(KINDS)}. {cure}")
    return events_in(label, table)


def events_in(label: str, table: Mapping[str, Any], origin: str = "") -> list[Event]:
    """The actions that a list's table or a file's row states. An error begins with `label`."""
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
    is_same_stock = RENAMED in values and symbol_key(values[RENAMED]) == symbol_key(symbol)
    if is_same_stock and spelling_key(values[RENAMED]) != spelling_key(symbol):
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
    """Return a ratio or a sum of cash. Raise unless it is positive, though `cash` may be zero."""
    is_number = isinstance(amount, int | float) and not isinstance(amount, bool)
    if is_number and (1 / LARGEST <= amount <= LARGEST or (key == CASH and amount == 0)):
        return _exact_ratio(amount) if key == SPLIT else float(amount)
    rule = _AMOUNTS.get(key, "a number above 0")
    raise StatedEventError(f"{label} has {key} = {amount!r:.40}, but it must be {rule}.")


def _exact_ratio(split: float) -> float:
    """Snap a rounded split ratio to its fraction: 0.333333 times 198 shares is one short of 66."""
    if split < 0.5 and math.isclose(1 / split, round(1 / split), rel_tol=0.002):
        return 1 / round(1 / split)
    fraction = Fraction(split).limit_denominator(15)
    return float(fraction) if math.isclose(fraction, split, rel_tol=1e-4) else float(split)


def _read_date(label: str, written: Any) -> dt.datetime:
    """Read a date, a time or their ISO text as a naive time. Raise if it is none of those."""
    date = written
    if isinstance(written, str):
        with suppress(ValueError):
            date = dt.datetime.fromisoformat(written.strip())
    if not isinstance(date, dt.date) or date.year not in YEARS:
        raise StatedEventError(
            f"{label} has date = {str(written)!r:.40}, but it must be a date such as 2022-06-09: "
            "that of the first bar after the event."
        )
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, dt.time())
    if date.tzinfo and date.time() != dt.time():  # bars with a time of day are kept in UTC
        date = date.astimezone(dt.UTC)
    return date.replace(tzinfo=None)
