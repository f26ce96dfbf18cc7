"""One symbol's bars: in order, one a time, on the clock that legs are aligned by."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from robustpairs.data.frequency import day_numbers, is_intraday
from robustpairs.data.notes import MOVED_DATES, Note
from robustpairs.data.window import Window
from robustpairs.data.wording import quote, when
from robustpairs.errors import RobustPairsError

_FRIDAY, _SUNDAY = 4, 6
_MICROSECONDS_A_DAY = 86_400_000_000
# Local midnight east of Greenwich falls between this hour and 24:00 UTC on the day before.
_EARLIEST_EASTERN_MIDNIGHT = pd.Timedelta(hours=11)


NO_EVENTS = pd.Series([], pd.DatetimeIndex([], name="time"), dtype=float)
_NO_TIMES = np.array([], dtype="datetime64[us]")


@dataclass(frozen=True, eq=False)
class History:
    """`bars` has `close`, which is finite, and perhaps `open`. `zoned` intraday times are in UTC.

    `splits` has new shares for each old one, and `dividends` the cash for each share, by the time of the
    first bar without them. They are empty where the source does not say. `infinite` has the times of bars
    that were left out for an infinite close.
    """

    name: str
    bars: pd.DataFrame
    intraday: bool = False
    zoned: bool = False
    warnings: tuple[str, ...] = ()
    splits: pd.Series = field(default_factory=lambda: NO_EVENTS)
    dividends: pd.Series = field(default_factory=lambda: NO_EVENTS)
    infinite: np.ndarray = field(default_factory=lambda: _NO_TIMES)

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
    intraday = is_intraday(wall)
    warnings: tuple[str, ...] = ()
    if intraday:
        times = wall if utc is None else utc
    elif utc is not None and _starts_the_day_before(pd.DatetimeIndex(wall), utc):
        times = pd.DatetimeIndex(wall).ceil("D").values
        message = (
            f"{quote(name)} has daily bars stamped late on Sunday to Thursday. "
            "They were moved to the next date, Monday to Friday."
        )
        warnings = (Note(message, MOVED_DATES),)
    else:
        times = (day_numbers(wall) * _MICROSECONDS_A_DAY).view(wall.dtype)
    infinite = _NO_TIMES
    if not (finite := np.isfinite(prices["close"])).all():
        times, infinite = times[finite], np.setdiff1d(times, times[finite])
        prices = {column: values[finite] for column, values in prices.items()}
    bars = pd.DataFrame(prices, pd.DatetimeIndex(times, name="time"), dtype=float)
    if not (np.diff(times.view(np.int64)) > 0).all():
        bars = _one_bar_a_time(name, bars.sort_index(kind="stable"))
    return History(name, bars, intraday, intraday and utc is not None, warnings, infinite=infinite)


def _starts_the_day_before(index: pd.DatetimeIndex, utc: np.ndarray) -> bool:
    """Whether a western clock dates a weekday market's bars a day early, as UTC does Tokyo's.

    Markets that do trade on Sunday are told apart by an eastern offset or a morning hour.
    """
    on_sunday = index.day_of_week == _SUNDAY
    if not 0 < on_sunday.sum() < len(index) / 2 or index.ceil("D").day_of_week.max() > _FRIDAY:
        return False
    sundays, moments = index[on_sunday], utc[on_sunday]
    return bool(((sundays <= moments) & (sundays.normalize() + _EARLIEST_EASTERN_MIDNIGHT <= moments)).all())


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
