"""What a universe keeps of each symbol while it gathers thousands: bare prices on shared calendars."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data import checks
from robustpairs.data.clocks import Clock
from robustpairs.data.corporate_actions.event import Event
from robustpairs.data.corporate_actions.jumps import Jump, find_jumps
from robustpairs.data.frequency import bar_seconds, periods_per_year, weekdays
from robustpairs.data.history import History
from robustpairs.data.notes import BAD_PRICE, Note
from robustpairs.data.stale_bars import untraded_bars
from robustpairs.wording import count, quote, when

# Which of a calendar's times a symbol has: a slice if they are an unbroken run, else a mask.
Places = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class BarFrequency:
    """How often a symbol trades, judged from its times alone.

    The two figures are None for fewer than two bars. `trades_on` has a flag for each weekday, from Monday.
    """

    bar_seconds: float | None
    periods_per_year: float | None
    trades_on: np.ndarray


class Calendar:
    """Ascending times that many symbols share.

    Most symbols cover one of a few runs of these times, so the frequency of each run is worked out once.
    """

    def __init__(self, times: np.ndarray) -> None:
        self.times = times
        self._weekdays = weekdays(times)
        self._frequencies: dict[tuple[int, int], BarFrequency] = {}

    def including(self, times: np.ndarray) -> tuple["Calendar", np.ndarray]:
        """Return this calendar, or a longer one if it lacks some of `times`, and a mask of them in it."""
        places = self.times.searchsorted(times)
        if places[-1] == len(self.times) or not np.array_equal(self.times[places], times):
            return Calendar(np.union1d(self.times, times)).including(times)
        mask = np.zeros(len(self.times), dtype=bool)
        mask[places] = True
        return self, mask

    def between(self, first: np.datetime64, last: np.datetime64) -> slice:
        """Return the run of times from `first` to `last`, both included."""
        return slice(int(self.times.searchsorted(first)), int(self.times.searchsorted(last, "right")))

    def frequency(self, places: Places) -> BarFrequency:
        """Return the frequency of the bars at these places. That of an unbroken run is cached."""
        if not isinstance(places, slice):
            return self._measure_frequency(places)
        run = (places.start, places.stop)
        if run not in self._frequencies:
            self._frequencies[run] = self._measure_frequency(places)
        return self._frequencies[run]

    def _measure_frequency(self, places: Places) -> BarFrequency:
        times = self.times[places]
        trades_on = np.bincount(self._weekdays[places], minlength=7) > 0
        if len(times) < 2:
            return BarFrequency(None, None, trades_on)
        step = bar_seconds(times)
        return BarFrequency(step, periods_per_year(times, step), trades_on)


@dataclass(frozen=True, eq=False)
class Member:
    """One symbol of a universe, with the columns of its `bars` at the `places` that it has in its `calendar`.

    `bad_times` are the times of prices that were left out for being zero, negative or infinite.
    `jumps` are its suspect ones, some of which a fall of the whole market may yet explain. `raw` and `ending`
    are its history's.
    """

    clock: Clock
    intraday: bool
    currency: str | None
    frequency: BarFrequency
    calendar: Calendar
    places: Places
    bars: dict[str, np.ndarray]
    bad_times: np.ndarray
    warnings: tuple[str, ...]
    jumps: list[Jump]
    raw: bool
    ending: Event | None

    def within(self, run: slice) -> tuple[slice, Places]:
        """Cut it to a slice of its calendar. Returns the slice of its bars, and their places in that run."""
        if not isinstance(self.places, slice):
            earlier = np.count_nonzero(self.places[: run.start])
            places = self.places[run]
            return slice(earlier, earlier + np.count_nonzero(places)), places
        first, stop = max(self.places.start, run.start), min(self.places.stop, run.stop)
        if first >= stop:
            return slice(0), slice(0)
        own_bars = slice(first - self.places.start, stop - self.places.start)
        return own_bars, slice(first - run.start, stop - run.start)


def member_of(history: History, calendar: Calendar | None) -> Member:
    """Make a member from a history, or raise if it is unfit.

    `calendar` is that of the previous member, which is shared if it has all of this history's times.
    """
    times = history.bars.index.values
    calendar, mask = (calendar or Calendar(times)).including(times)
    bars = history.columns()  # These are not copied, since a market's bars are the bulk of a scan's memory.
    bad_times = history.infinite
    good = bars["close"] > 0
    if not good.all():
        bad_times = np.union1d(bad_times, times[~good])
        bars = {column: values[good] for column, values in bars.items()}
        mask[mask] = good
    return _member(calendar, history.name, _as_places(mask), bars, bad_times, history)


def member_on(calendar: Calendar, name: str, prices: dict[str, np.ndarray], template: History) -> Member:
    """Make a member from arrays that have a price or NaN for every time of a calendar.

    Everything else about the symbol, such as its currency and its warnings, is taken from `template`.
    """
    closes = prices["close"]
    known = ~np.isnan(closes)
    good = (closes > 0) & (closes < np.inf)
    bad_times = template.infinite
    if np.count_nonzero(known) > np.count_nonzero(good):
        bad_times = np.union1d(bad_times, calendar.times[known & ~good])
    places = _as_places(good)
    bars = {column: values[places] for column, values in prices.items()}
    return _member(calendar, name, places, bars, bad_times, template)


def _as_places(mask: np.ndarray) -> Places:
    """Return a slice in place of a mask whose true cells are one unbroken run, since that needs no copy."""
    first = int(mask.argmax())
    run = slice(first, first + int(np.count_nonzero(mask)))
    return run if mask[run].all() else mask


def _member(
    calendar: Calendar,
    name: str,
    places: Places,
    bars: dict[str, np.ndarray],
    bad_times: np.ndarray,
    template: History,
) -> Member:
    """Build a member from its positive prices, which lie at `places` in the calendar. Halts are left out."""
    is_untraded, untraded_notes = untraded_bars(name, calendar.times[places], bars)
    warnings = (*template.warnings, *untraded_notes)
    if untraded_notes:
        positions = np.arange(len(calendar.times))[places]
        is_traded = np.zeros(len(calendar.times), bool)
        is_traded[positions[~is_untraded]] = True
        places = _as_places(is_traded)
        bars = {column: values[~is_untraded] for column, values in bars.items()}

    closes = bars["close"]
    if len(bad_times):
        warnings += (bad_price_note(name, bad_times),)
    elif closes[0] == closes[-1]:  # Only then can the prices be constant, so most skip the full check.
        checks.check_moves(name, pd.Series(closes))
    times = calendar.times[places]
    frequency = calendar.frequency(places)
    return Member(
        clock=Clock.like(template, name, frequency.bar_seconds, len(closes)),
        intraday=template.intraday,
        currency=template.currency,
        frequency=frequency,
        calendar=calendar,
        places=places,
        bars=bars,
        bad_times=bad_times,
        warnings=warnings,
        jumps=find_jumps(times, closes, bars.get("open"), raw=template.raw, events=template.events),
        raw=template.raw,
        ending=template.ending,
    )


def bad_price_note(name: str, times: np.ndarray) -> Note:
    return Note(
        f"{quote(name)} has {count(len(times), 'price')} that cannot be traded (zero, negative or infinite), "
        f"first on {when(times[0])}. Such prices count as missing.",
        BAD_PRICE,
    )
