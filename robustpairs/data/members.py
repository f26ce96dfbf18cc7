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

# Which of a calendar's times a symbol has: a slice if they are an unbroken run, else a mask.
Places = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class Rhythm:
    """How often a symbol trades, judged from its times alone.

    The two figures are None for fewer than two bars. `trades_on` has a flag for each weekday, from Monday.
    """

    bar_seconds: float | None
    periods_per_year: float | None
    trades_on: np.ndarray


class Calendar:
    """Ascending times that many symbols share.

    Most symbols cover one of a few runs of these times, so the rhythm of each run is worked out once.
    """

    def __init__(self, times: np.ndarray) -> None:
        self.times = times
        self._weekdays = weekdays(times)
        self._rhythms: dict[tuple[int, int], Rhythm] = {}

    def including(self, times: np.ndarray) -> tuple["Calendar", np.ndarray]:
        """Return this calendar, or a longer one if it lacks some of `times`, and a mask of them in it."""
        places = self.times.searchsorted(times)
        if places[-1] == len(self.times) or not np.array_equal(self.times[places], times):
            return Calendar(np.union1d(self.times, times)).including(times)
        mask = np.zeros(len(self.times), dtype=bool)
        mask[places] = True
        return self, mask

    def rhythm(self, places: Places) -> Rhythm:
        if not isinstance(places, slice):
            return self._examine(places)
        run = (places.start, places.stop)
        if run not in self._rhythms:
            self._rhythms[run] = self._examine(places)
        return self._rhythms[run]

    def _examine(self, places: Places) -> Rhythm:
        times = self.times[places]
        trades_on = np.bincount(self._weekdays[places], minlength=7) > 0
        if len(times) < 2:
            return Rhythm(None, None, trades_on)
        step = bar_seconds(times)
        return Rhythm(step, periods_per_year(times, step), trades_on)


@dataclass(frozen=True, eq=False)
class Member:
    """One symbol of a universe, with the columns of its `bars` at the `places` that it has in its `calendar`.

    `bad_times` are the times of prices that were left out for being zero, negative or infinite.
    """

    clock: Clock
    intraday: bool
    currency: str | None
    rhythm: Rhythm
    calendar: Calendar
    places: Places
    bars: dict[str, np.ndarray]
    bad_times: np.ndarray
    warnings: tuple[str, ...]


def member_of(history: History, calendar: Calendar | None) -> Member:
    """Make a member from a history, or raise if it is unfit.

    `calendar` is that of the previous member, which is shared if it has all of this history's times.
    """
    times = history.bars.index.values
    calendar, mask = (calendar or Calendar(times)).including(times)
    prices = {}
    for column, values in history.columns().items():
        prices[column] = np.full(len(mask), np.nan)
        prices[column][mask] = values
    return member_on(calendar, history.name, prices, history)


def member_on(calendar: Calendar, name: str, prices: dict[str, np.ndarray], template: History) -> Member:
    """Make a member from arrays that have a price or NaN for every time of a calendar.

    Everything else about the symbol, such as its currency and its warnings, is taken from `template`.
    """
    closes = prices["close"]
    known = ~np.isnan(closes)
    good = (closes > 0) & (closes < np.inf)
    size = int(np.count_nonzero(good))
    bad_times = template.infinite
    if np.count_nonzero(known) > size:
        bad_times = np.union1d(bad_times, calendar.times[known & ~good])

    first = int(good.argmax())
    run = slice(first, first + size)
    places: Places = run if good[run].all() else good
    bars = {column: values[places] for column, values in prices.items()}
    closes = bars["close"]

    warnings = template.warnings
    if len(bad_times):
        warnings += (_bad_price_note(name, bad_times),)
    elif closes[0] == closes[-1]:  # Only then can the prices be constant, so most skip the full check.
        checks.check_moves(name, pd.Series(closes))
    warnings += tuple(checks.jump_warnings(name, calendar.times[places], closes))
    rhythm = calendar.rhythm(places)
    return Member(
        clock=Clock.like(template, name, rhythm.bar_seconds, size),
        intraday=template.intraday,
        currency=template.currency,
        rhythm=rhythm,
        calendar=calendar,
        places=places,
        bars=bars,
        bad_times=bad_times,
        warnings=warnings,
    )


def _bad_price_note(name: str, times: np.ndarray) -> Note:
    return Note(
        f"{quote(name)} has {count(len(times), 'price')} that cannot be traded (zero, negative or infinite), "
        f"first on {when(times[0])}. Such prices count as missing.",
        BAD_PRICE,
    )
