"""One symbol's bars: in order, one a time, on the clock that legs are aligned by."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from robustpairs.data.frequency import day_numbers, is_intraday, weekdays
from robustpairs.data.notes import MOVED_DATES, Note
from robustpairs.data.window import Window
from robustpairs.data.wording import quote, when
from robustpairs.errors import RobustPairsError

_FRIDAY, _SUNDAY = 4, 6
_MICROSECONDS_A_DAY = 86_400_000_000
_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
# Local midnight east of Greenwich falls between this hour and 24:00 UTC on the day before.
_EARLIEST_EASTERN_MIDNIGHT = 11
# With no zone, an earlier hour could be the close of a market that trades on Sunday.
_LATER_THAN_ANY_CLOSE = 20
_USUAL_CLOSE = 16

NO_EVENTS = pd.Series([], pd.DatetimeIndex([], name="time"), dtype=float)
_NO_TIMES = np.array([], dtype="datetime64[us]")


@dataclass(frozen=True)
class Closing:
    """When daily bars usually close, in hours after their date began: in UTC if `zoned`, else as written."""

    hour: float
    zoned: bool


@dataclass(frozen=True)
class Timing:
    """How a series' stamps become the times of its bars. `moved` daily bars belong to the next date."""

    intraday: bool
    moved: bool

    @classmethod
    def of(cls, wall: np.ndarray, utc: np.ndarray | None) -> "Timing":
        intraday = is_intraday(wall)
        return cls(intraday, not intraday and _starts_the_day_before(wall, utc))

    def times(self, wall: np.ndarray, utc: np.ndarray | None) -> np.ndarray:
        if self.intraday:
            return wall if utc is None else utc
        days = day_numbers(wall + (_DAY - np.timedelta64(1, "us")) if self.moved else wall)
        return (days * _MICROSECONDS_A_DAY).view(wall.dtype)


@dataclass(frozen=True, eq=False)
class History:
    """`bars` has `close`, which is finite, and perhaps `open`. `zoned` intraday times are in UTC.

    `splits` has new shares for each old one, and `dividends` the cash for each share, by the time of the
    first bar without them. They are as the source states them, and empty where it does not; `currency` and
    `closing` are then None. `infinite` has the times of bars that were left out for an infinite close.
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

    def within(self, window: Window) -> "History":
        if window.start is None and window.end is None:
            return self
        bars = self.bars[window.covers(self.bars.index)]
        if bars.empty:
            raise RobustPairsError(
                f"{quote(self.name)} has no prices {window}: they run {self.span}. Change --start or --end."
            )
        splits, dividends = (
            events[window.covers(events.index)] if len(events) else events
            for events in (self.splits, self.dividends)
        )
        infinite = self.infinite[window.covers(self.infinite)]
        return replace(self, bars=bars, splits=splits, dividends=dividends, infinite=infinite)

    @property
    def span(self) -> str:
        return f"from {when(self.bars.index[0])} to {when(self.bars.index[-1])}"


def make_history(
    name: str, wall: np.ndarray, utc: np.ndarray | None, prices: dict[str, np.ndarray]
) -> History:
    """Put rows in order and collapse identical ones. `wall` is the clock as written, in microseconds."""
    timing = Timing.of(wall, utc)
    times, intraday = timing.times(wall, utc), timing.intraday
    closing = None if intraday else _closing(wall, utc, times)
    moved = (
        f"{quote(name)} has daily bars stamped late on Sunday to Thursday. "
        "They were moved to the next date, Monday to Friday."
    )
    warnings = (Note(moved, MOVED_DATES),) if timing.moved else ()
    infinite = _NO_TIMES
    if not (finite := np.isfinite(prices["close"])).all():
        times, infinite = times[finite], np.setdiff1d(times, times[finite])
        prices = {column: values[finite] for column, values in prices.items()}
    bars = pd.DataFrame(prices, pd.DatetimeIndex(times, name="time"), dtype=float)
    if not (np.diff(times.view(np.int64)) > 0).all():
        bars = _one_bar_a_time(name, bars.sort_index(kind="stable"))
    return History(
        name, bars, intraday, intraday and utc is not None, warnings, infinite=infinite, closing=closing
    )


def _closing(wall: np.ndarray, utc: np.ndarray | None, dates: np.ndarray) -> Closing | None:
    """A stamp within the day is taken for the close. One at its start shows only the exchange's zone."""
    moments = wall if utc is None else utc
    if np.array_equal(moments, dates):
        return None
    starts = wall <= dates
    if utc is None and 2 * starts.sum() > len(starts):
        return None
    return Closing(float(np.median((moments - dates) / _HOUR + _USUAL_CLOSE * starts)), utc is not None)


def _starts_the_day_before(wall: np.ndarray, utc: np.ndarray | None) -> bool:
    """Whether a western clock dates a weekday market's bars a day early, as UTC does Tokyo's.

    Markets that do trade on Sunday are told apart by an eastern offset or an earlier hour.
    """
    on_sunday = weekdays(wall) == _SUNDAY
    if (
        not 0 < on_sunday.sum() <= len(wall) / 2
        or weekdays(Timing(False, True).times(wall, utc)).max() > _FRIDAY
    ):
        return False
    sundays = wall[on_sunday]
    moments, hour = (
        (sundays, _LATER_THAN_ANY_CLOSE) if utc is None else (utc[on_sunday], _EARLIEST_EASTERN_MIDNIGHT)
    )
    return bool(((sundays <= moments) & (sundays.astype("datetime64[D]") + hour * _HOUR <= moments)).all())


def _one_bar_a_time(name: str, bars: pd.DataFrame) -> pd.DataFrame:
    if bars.index.is_unique:
        return bars
    by_time = bars.groupby(level=0)
    lowest, highest = by_time.min(), by_time.max()
    for column in bars:
        differs = highest[column] > lowest[column]
        if differs.any():
            time = differs.idxmax()
            raise RobustPairsError(
                f"{quote(name)} has rows for {when(time)} that disagree: the {column} is "
                f"{lowest[column][time]} and {highest[column][time]}. Keep one row for each time."
            )
    return highest
