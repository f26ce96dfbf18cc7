"""What a universe keeps of each symbol while it gathers thousands: bare prices on shared calendars."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data import checks
from robustpairs.data.clocks import Clock
from robustpairs.data.frequency import bar_seconds, periods_per_year, weekdays
from robustpairs.data.history import History
from robustpairs.data.notes import BAD_PRICE, Note
from robustpairs.data.wording import count, quote, when

# A run of a calendar's times, or a mask of them.
Places = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What follows from a symbol's times alone. The figures are None for fewer than two."""

    bar_seconds: float | None
    periods_per_year: float | None
    trades_on: np.ndarray


class Calendar:
    """Ascending times. Most symbols cover one of a few runs of them, so each run is examined once."""

    def __init__(self, times: np.ndarray) -> None:
        self.times = times
        self._weekdays = weekdays(times)
        self._rhythms: dict[tuple[int, int], Rhythm] = {}

    def including(self, times: np.ndarray) -> tuple["Calendar", np.ndarray]:
        """This calendar, or a longer one if it lacks some of `times`, and a mask of them in it."""
        places = self.times.searchsorted(times)
        if places[-1] == len(self.times) or not np.array_equal(self.times[places], times):
            return Calendar(np.union1d(self.times, times)).including(times)
        mask = np.zeros(len(self.times), dtype=bool)
        mask[places] = True
        return self, mask

    def rhythm(self, places: Places) -> Rhythm:
        if not isinstance(places, slice):
            return self._examine(places)
        if (run := (places.start, places.stop)) not in self._rhythms:
            self._rhythms[run] = self._examine(places)
        return self._rhythms[run]

    def _examine(self, places: Places) -> Rhythm:
        times, trades_on = self.times[places], np.bincount(self._weekdays[places], minlength=7) > 0
        if len(times) < 2:
            return Rhythm(None, None, trades_on)
        step = bar_seconds(times)
        return Rhythm(step, periods_per_year(times, step), trades_on)


@dataclass(frozen=True, eq=False)
class Member:
    """`closes` and `opens` are those of the calendar's `places`. The prices at `bad_times` are not there."""

    clock: Clock
    intraday: bool
    currency: str | None
    rhythm: Rhythm
    calendar: Calendar
    places: Places
    closes: np.ndarray
    opens: np.ndarray | None
    bad_times: np.ndarray
    warnings: tuple[str, ...]


def member_of(history: History, calendar: Calendar | None) -> Member:
    """Raise if the history is unfit. `calendar` is that of the member before."""
    times = history.bars.index.values
    calendar, mask = (calendar or Calendar(times)).including(times)
    prices = {field: np.full(len(mask), np.nan) for field in history.bars}
    for field, spread in prices.items():
        spread[mask] = history.bars[field].to_numpy()
    return member_on(calendar, history.name, prices, history)


def member_on(calendar: Calendar, name: str, prices: dict[str, np.ndarray], like: History) -> Member:
    """As `member_of`, for prices on every time of a calendar, or NaN. `like` says all else about them."""
    closes, opens = prices["close"], prices.get("open")
    known, good = closes == closes, (closes > 0) & (closes < np.inf)
    bad_times, warnings = like.infinite, like.warnings
    if np.count_nonzero(known) > (size := int(np.count_nonzero(good))):
        bad_times = np.union1d(bad_times, calendar.times[known & ~good])
    first = int(good.argmax())
    places: Places = slice(first, first + size) if good[first : first + size].all() else good
    closes, opens = closes[places], None if opens is None else opens[places]
    if len(bad_times):
        warnings += (_bad_price_note(name, bad_times),)
    elif closes[0] == closes[-1]:
        checks.check_moves(name, pd.Series(closes))
    warnings += tuple(checks.jump_warnings(name, calendar.times[places], closes))
    rhythm = calendar.rhythm(places)
    clock = Clock.like(like, name, rhythm.bar_seconds, size)
    return Member(
        clock, like.intraday, like.currency, rhythm, calendar, places, closes, opens, bad_times, warnings
    )


def _bad_price_note(name: str, times: np.ndarray) -> Note:
    return Note(
        f"{quote(name)} has {count(len(times), 'price')} that cannot be traded (zero, negative or infinite), "
        f"first on {when(times[0])}. Such prices count as missing.",
        BAD_PRICE,
    )
