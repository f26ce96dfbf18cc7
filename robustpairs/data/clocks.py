"""What moment a bar stands for: when its session closes, and whether equal stamps are the same moment."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import pandas as pd

from robustpairs.data.frequency import bar_seconds
from robustpairs.data.history import Closing, History
from robustpairs.data.notes import CLOSES_APART, Note, kind_of
from robustpairs.wording import quote

# A bar's length is not judged from fewer bars than this.
_ENOUGH_TO_JUDGE = 10
# Closes count as apart from this gap on, which is more than summer time can explain.
_HOURS_APART = 1.5


@dataclass(frozen=True)
class Clock:
    """How one history keeps time. `bar_seconds` is None where it has too few bars to tell."""

    name: str
    zoned: bool
    bar_seconds: float | None
    closing: Closing | None

    @classmethod
    def of(cls, history: History) -> "Clock":
        times = history.bars.index.values
        step = bar_seconds(times) if len(times) > 1 else None
        return cls.like(history, history.name, step, len(times))

    @classmethod
    def like(cls, history: History, name: str, step: float | None, bars: int) -> "Clock":
        """Return the clock of a symbol from `history`'s source, with so many `bars` of `step` seconds."""
        return cls(name, history.zoned, step if bars >= _ENOUGH_TO_JUDGE else None, history.closing)


def compare_clocks(clocks: Sequence[Clock]) -> list[str]:
    """Warn where the clocks differ in having a zone, in bar length, or in the hour at which a day closes."""
    warnings = []
    zoned = {clock.zoned: clock.name for clock in clocks}
    if len(zoned) > 1:
        warnings.append(
            f"{quote(zoned[True])} has a time zone and {quote(zoned[False])} has none, so its times "
            "were taken as UTC. If they are not, add their offset."
        )
    lengths = {clock.bar_seconds: clock.name for clock in clocks if clock.bar_seconds}
    if lengths and max(lengths) >= 2 * min(lengths):
        warnings.append(
            f"{quote(lengths[max(lengths)])} has longer bars than {quote(lengths[min(lengths)])}. "
            "A bar is usually stamped when it opens, so their closes may not be from the same moment."
        )
    return warnings + _closes_apart(clocks, zoned=True) + _closes_apart(clocks, zoned=False)


def for_fill(warnings: Iterable[str], fill: str) -> list[str]:
    """Keep the warnings that matter under this way of filling orders.

    That the legs close hours apart matters only to a fill at the close that gave the signal.
    """
    return [warning for warning in warnings if fill == "close" or kind_of(warning) != CLOSES_APART]


def _closes_apart(clocks: Sequence[Clock], zoned: bool) -> list[str]:
    """Warn if markets close hours apart. Only clocks with a zone, or only those without, can be compared."""
    hours = {each.closing.hour: each.name for each in clocks if each.closing and each.closing.zoned == zoned}
    if not hours:
        return []
    gap = max(hours) - min(hours)
    if gap < _HOURS_APART:
        return []
    early, late = quote(hours[min(hours)]), quote(hours[max(hours)])
    message = (
        f"{early} closes about {gap:.0f} hours before {late}. A fill at the same close trades {early} in the "
        "past, on news that came later, which flatters the result. Use --fill next-open or next-close."
    )
    return [Note(message, CLOSES_APART)]


class Session(NamedTuple):
    """One day's trading. It `opens` and `closes` in naive UTC."""

    date: pd.Timestamp
    opens: pd.Timestamp
    closes: pd.Timestamp


@cache
def sessions_in(exchange: str, year: int) -> dict[pd.Timestamp, Session]:
    """Return a year's sessions by date. There are none if the exchange's calendar lacks that year."""
    import exchange_calendars

    with suppress(KeyError, ValueError, exchange_calendars.errors.CalendarError):
        calendar = exchange_calendars.get_calendar(exchange, start=f"{year}-01-01", end=f"{year}-12-31")
        opens, closes = calendar.opens.dt.tz_localize(None), calendar.closes.dt.tz_localize(None)
        sessions = map(Session, calendar.sessions, opens, closes)
        return {session.date: session for session in sessions}
    return {}


def session_close(exchange: str, date: pd.Timestamp) -> pd.Timestamp | None:
    """Return when that date's session closes, or None if the exchange's calendar has none."""
    session = sessions_in(exchange, date.year).get(date.normalize())
    return session.closes if session else None
