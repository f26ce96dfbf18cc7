"""One symbol's bars: in order, one a time, on the clock that legs are aligned by."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustpairs.data.frequency import is_intraday
from robustpairs.data.window import Window
from robustpairs.data.wording import quote, when
from robustpairs.errors import RobustPairsError

_FRIDAY, _SUNDAY = 4, 6
# Local midnight east of Greenwich falls between this hour and 24:00 UTC on the day before.
_EARLIEST_EASTERN_MIDNIGHT = pd.Timedelta(hours=11)


@dataclass(frozen=True, eq=False)
class History:
    """`bars` has `close`, which is never NaN, and perhaps `open`. `zoned` intraday times are in UTC."""

    name: str
    bars: pd.DataFrame
    intraday: bool = False
    zoned: bool = False
    warnings: tuple[str, ...] = ()

    def within(self, window: Window) -> "History":
        bars = self.bars[window.covers(self.bars.index)]
        if bars.empty:
            raise RobustPairsError(
                f"{quote(self.name)} has no prices {window}: they run {self.span}. Change --start or --end."
            )
        return replace(self, bars=bars)

    @property
    def span(self) -> str:
        return f"from {when(self.bars.index[0])} to {when(self.bars.index[-1])}"


def make_history(
    name: str, wall: np.ndarray, utc: np.ndarray | None, prices: dict[str, np.ndarray]
) -> History:
    """Put rows in order and collapse identical ones. `wall` is the clock as written."""
    index = pd.DatetimeIndex(wall)
    intraday = is_intraday(index)
    warnings: tuple[str, ...] = ()
    if intraday:
        index = index if utc is None else pd.DatetimeIndex(utc)
    elif utc is not None and _starts_the_day_before(index, utc):
        index = index.ceil("D")
        warnings = (
            f"{quote(name)} has daily bars stamped late on Sunday to Thursday. "
            "They were moved to the next date, Monday to Friday.",
        )
    else:
        index = index.normalize()
    bars = pd.DataFrame(prices, index=index.rename("time"), copy=False)
    if not (np.diff(index.values) > np.timedelta64(0, "s")).all():
        bars = _one_bar_a_time(name, bars.sort_index(kind="stable"))
    return History(name, bars, intraday, intraday and utc is not None, warnings)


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
    for field in bars:
        differs = highest[field] > lowest[field]
        if differs.any():
            time = differs.idxmax()
            raise RobustPairsError(
                f"{quote(name)} has rows for {when(time)} that disagree: the {field} is "
                f"{lowest[field][time]} and {highest[field][time]}. Keep one row for each time."
            )
    return highest
