"""One symbol's bars, in order and without repeats, on the clock by which symbols are aligned."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.event import Event
from robustpairs.data.frequency import day_numbers, is_intraday, weekdays
from robustpairs.data.notes import MOVED_DATES, Note
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote, when

_FRIDAY, _SUNDAY = 4, 6
_MICROSECONDS_A_DAY = 86_400_000_000
_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
# Local midnight east of Greenwich falls between this hour and 24:00 UTC on the day before.
_EARLIEST_EASTERN_MIDNIGHT = 11
# With no zone, an earlier hour could be the close of a market that trades on Sunday.
_LATER_THAN_ANY_CLOSE = 20
_USUAL_CLOSE = 16
_HOURS_OF_CLOCK_CHANGES = (23, 0, 1, 2, 3)

# The columns of a history's bars that are traded on, and adjusted.
PRICES = ("close", "open")
NO_EVENTS = pd.Series([], pd.DatetimeIndex([], name="time"), dtype=float)
_NO_TIMES = np.array([], dtype="datetime64[us]")


@dataclass(frozen=True)
class Closing:
    """When daily bars usually close, in hours after their date began: in UTC if `zoned`, else as written."""

    hour: float
    zoned: bool


@dataclass(frozen=True)
class BarStamping:
    """How a series' stamps become the times of its bars. `moved` daily bars belong to the next date."""

    intraday: bool
    moved: bool

    @classmethod
    def of(cls, wall: np.ndarray, utc: np.ndarray | None) -> "BarStamping":
        """Judge from the stamps whether bars are intraday, and whether daily ones are dated a day early."""
        intraday = is_intraday(wall)
        return cls(intraday=intraday, moved=not intraday and _starts_the_day_before(wall, utc))

    def times(self, wall: np.ndarray, utc: np.ndarray | None) -> np.ndarray:
        """Return each bar's time, from its `wall` clock as written, and that moment in `utc` if known."""
        if self.intraday:
            return wall if utc is None else utc
        if self.moved:
            # Every stamp but midnight itself passes into the next day.
            wall = wall + (_DAY - np.timedelta64(1, "us"))
        days = day_numbers(wall)
        return (days * _MICROSECONDS_A_DAY).view(wall.dtype)


@dataclass(frozen=True, eq=False)
class History:
    """One symbol's prices, with what its source says about them.

    `bars` has `close`, which is finite, and perhaps `open`. `zoned` intraday times are in UTC. Where the
    source tells, it also has `value`, which is the money that changed hands, and `traded_close`, the close
    before any adjustment. Both are NaN where they are unknown.

    `splits` has new shares for each old one, and `dividends` the cash for each share, by
    ex-date. They are as the source states them, and empty where it does not; `currency` and
    `closing` are then None. `infinite` has the times of bars that were left out for an infinite close.
    `exchange` names the calendar that it trades by, where the source tells that.

    `raw` prices were never adjusted, and no table of actions covers them. Of `adjusted` ones, the source says
    that they are. Most files say neither. `events` are the stated actions that the bars allow for, and
    `ending` is the merger or buy-out before which they stop. `market_falls` are times at which most of its
    source's symbols fell together, and are looked for only where they could explain a fall of its own.
    """

    name: str
    bars: pd.DataFrame
    intraday: bool = False
    zoned: bool = False
    warnings: tuple[str, ...] = ()
    splits: pd.Series = field(default_factory=lambda: NO_EVENTS)
    dividends: pd.Series = field(default_factory=lambda: NO_EVENTS)
    infinite: np.ndarray = field(default_factory=lambda: _NO_TIMES)
    currency: str | None = None
    closing: Closing | None = None
    exchange: str | None = None
    raw: bool = False
    adjusted: bool = False
    events: tuple[Event, ...] = ()
    ending: Event | None = None
    market_falls: tuple[pd.Timestamp, ...] = ()

    def within(self, window: Window) -> "History":
        """Return the part of this history that lies in the window. Raise if no bar does."""
        if window.start is None and window.end is None:
            return self
        bars = self.bars[window.covers(self.bars.index)]
        if bars.empty:
            raise RobustPairsError(
                f"{quote(self.name)} has no prices {window}: they run {self.span}. Change --start or --end."
            )
        splits = _events_within(self.splits, window)
        dividends = _events_within(self.dividends, window)
        infinite = self.infinite[window.covers(self.infinite)]
        has_ended = self.ending and window.covers(pd.DatetimeIndex([self.ending.date]))[0]
        ending = self.ending if has_ended else None
        return replace(self, bars=bars, splits=splits, dividends=dividends, infinite=infinite, ending=ending)

    @property
    def prices(self) -> pd.DataFrame:
        """The close and any open."""
        return self.bars[[column for column in self.bars if column in PRICES]]

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of `bars` as arrays."""
        return dict(zip(self.bars.columns.tolist(), self.bars.to_numpy().T, strict=True))

    @property
    def span(self) -> str:
        return f"from {when(self.bars.index[0])} to {when(self.bars.index[-1])}"


def _events_within(events: pd.Series, window: Window) -> pd.Series:
    return events[window.covers(events.index)] if len(events) else events


def traded_value(amounts: np.ndarray, prices: np.ndarray | float) -> np.ndarray:
    """Multiply volumes by prices. The value is unknown where a volume is negative or a price not positive."""
    with np.errstate(all="ignore"):
        values = np.multiply(amounts, prices, dtype=float)
    values[(amounts < 0) | (prices <= 0) | np.isinf(values)] = np.nan
    return values


def without_empty_value(bars: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Drop a value that is never above zero, since that is how sources write that they have no volume."""
    if "value" in bars and not (bars["value"] > 0).any():
        return {column: values for column, values in bars.items() if column != "value"}
    return bars


def make_history(
    name: str, wall: np.ndarray, utc: np.ndarray | None, prices: dict[str, np.ndarray]
) -> History:
    """Make a history from rows in any order, keeping one of each set of identical rows.

    `wall` is the clock as written, in microseconds, and `utc` is the same moments in UTC, if zones are known.
    """
    timing = BarStamping.of(wall, utc)
    times = timing.times(wall, utc)
    closing = None if timing.intraday else _closing(wall, utc, times)
    warnings: tuple[str, ...] = ()
    if timing.moved:
        message = (
            f"{quote(name)} has daily bars stamped late on Sunday to Thursday. "
            "They were moved to the next date, Monday to Friday."
        )
        warnings = (Note(message, MOVED_DATES),)
    infinite = _NO_TIMES
    finite = np.isfinite(prices["close"])
    if not finite.all():
        infinite = np.setdiff1d(times, times[finite])
        times = times[finite]
        prices = {column: values[finite] for column, values in prices.items()}
    bars = bars_of(times, without_empty_value(prices))
    if not (np.diff(times.view(np.int64)) > 0).all():
        bars = _merge_repeats(name, bars.sort_index(kind="stable"), timing.intraday and utc is None)
    zoned = timing.intraday and utc is not None
    return History(name, bars, timing.intraday, zoned, warnings, infinite=infinite, closing=closing)


def bars_of(times: np.ndarray, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """Make a frame from one array, which is far quicker than from a dict. A market has thousands."""
    cells = np.array(list(columns.values()), dtype=float)
    return pd.DataFrame(cells.T, pd.DatetimeIndex(times, name="time"), _labels(*columns).view(), copy=False)


@cache
def _labels(*names: str) -> pd.Index:
    return pd.Index(names)


def _closing(wall: np.ndarray, utc: np.ndarray | None, dates: np.ndarray) -> Closing | None:
    """Work out when daily bars close from their stamps, or return None if the stamps do not tell.

    A stamp within the day is taken for the close. A stamp at the day's start shows only the exchange's zone,
    and the close is then taken to be at the usual hour there.
    """
    moments = wall if utc is None else utc
    if np.array_equal(moments, dates):
        return None
    at_day_start = wall <= dates
    if utc is None and np.count_nonzero(at_day_start) > len(wall) / 2:
        return None
    hours = (moments - dates) / _HOUR + np.where(at_day_start, _USUAL_CLOSE, 0)
    return Closing(float(np.median(hours)), zoned=utc is not None)


def _starts_the_day_before(wall: np.ndarray, utc: np.ndarray | None) -> bool:
    """Say whether a western clock dates a weekday market's bars a day early, as UTC does Tokyo's.

    Markets that do trade on Sunday are told apart by an eastern offset or an earlier hour.
    """
    on_sunday = weekdays(wall) == _SUNDAY
    if not 0 < np.count_nonzero(on_sunday) <= len(wall) / 2:
        return False
    moved_dates = BarStamping(intraday=False, moved=True).times(wall, utc)
    if weekdays(moved_dates).max() > _FRIDAY:
        return False
    sundays = wall[on_sunday]
    moments = sundays if utc is None else utc[on_sunday]
    earliest_hour = _LATER_THAN_ANY_CLOSE if utc is None else _EARLIEST_EASTERN_MIDNIGHT
    is_western = sundays <= moments
    is_late = sundays.astype("datetime64[D]") + earliest_hour * _HOUR <= moments
    return bool((is_western & is_late).all())


def _is_repeated_hour(times: pd.DatetimeIndex, time: pd.Timestamp) -> bool:
    """Say whether the repeats around a time lie within one hour of the night, as when summer time ends."""
    repeats = times[times.duplicated()]
    near = repeats[abs(repeats - time) < _DAY]
    return bool(near.max() - near.min() <= _HOUR) and time.hour in _HOURS_OF_CLOCK_CHANGES


def _merge_repeats(name: str, bars: pd.DataFrame, has_local_clock: bool) -> pd.DataFrame:
    """Merge rows that share a time. Raise if their prices differ; any other figure that does is NaN."""
    if bars.index.is_unique:
        return bars
    by_time = bars.groupby(level=0)
    lowest, highest = by_time.min(), by_time.max()
    for column in bars:
        differs = highest[column] > lowest[column]
        if column not in PRICES:
            highest[column] = highest[column].mask(differs)
        elif differs.any():
            time = differs.idxmax()
            cure = "Keep one row for each time."
            if has_local_clock and _is_repeated_hour(bars.index, time):
                cure = (
                    "That hour comes twice, as it does on a local clock when the clocks go back. Export the "
                    "times in UTC, or with their offsets."
                )
            raise RobustPairsError(
                f"{quote(name)} has rows for {when(time)} that disagree: the {column} is "
                f"{lowest[column][time]} and {highest[column][time]}. {cure}"
            )
    return highest
