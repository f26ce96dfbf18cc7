"""How long a bar is and how many make a year, judged from the timestamps alone."""

import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError

TRADING_DAYS, CALENDAR_DAYS = 252.0, 365.0
_DAY = 86_400.0
_YEAR = 365.25 * _DAY
_CALENDAR_COUNTS = (52.0, 26.0, 12.0, 4.0, 2.0, 1.0)


def is_intraday(index: pd.DatetimeIndex) -> bool:
    """Whether days usually have several bars. One stray row does not make daily bars intraday."""
    times = index.values if index.is_monotonic_increasing else np.sort(index.values)
    ticks = times.view(np.int64)
    days = ticks // (np.timedelta64(1, "D") // np.timedelta64(1, index.unit))
    steps, new_days = np.count_nonzero(ticks[1:] != ticks[:-1]), np.count_nonzero(days[1:] != days[:-1])
    return bool(new_days < 0.75 * steps)


def bar_length(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The step between ascending bars when none is missing."""
    return pd.Timedelta(seconds=float(np.quantile(_gaps(index), 0.25, method="lower")))


def infer_periods_per_year(index: pd.DatetimeIndex) -> float:
    """Bars in a year: 252 for stock days, 365 with weekends, 52 for weeks, 6,552 for US quarter-hours."""
    times = pd.DatetimeIndex(index).tz_localize(None).dropna().sort_values().unique()
    if len(times) < 2:
        raise RobustPairsError(f"Bars per year cannot be inferred from {len(times)} times. Give at least 2.")
    if is_intraday(times):
        return _intraday_periods(times)
    if bar_length(times) < pd.Timedelta(hours=36):
        return _days_per_year(times)
    gaps = _gaps(times)
    # The mean of the ordinary gaps, so that a hole in the history does not lengthen the bar.
    count = _YEAR / float(gaps[gaps <= 3 * np.median(gaps)].mean())
    return next((known for known in _CALENDAR_COUNTS if abs(count / known - 1) < 0.1), count)


def _gaps(index: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(index.values) / np.timedelta64(1, "s")


def _days_per_year(times: pd.DatetimeIndex) -> float:
    """Currencies trade on Sunday evening and some exchanges on Sunday, so the test is all seven days."""
    per_weekday = np.bincount(times.day_of_week, minlength=7)
    if times[-1] - times[0] < pd.Timedelta(days=6):
        return CALENDAR_DAYS if per_weekday[5] else TRADING_DAYS
    return CALENDAR_DAYS if per_weekday.min() >= 0.3 * per_weekday.max() else TRADING_DAYS


def _intraday_periods(times: pd.DatetimeIndex) -> float:
    days = _days_per_year(times)
    round_the_clock = _DAY / float(np.median(_gaps(times)))
    _, per_day = np.unique(times.values.astype("datetime64[D]"), return_counts=True)
    if len(per_day) > 2:
        # The first and last days are often cut short.
        return days * float(np.quantile(per_day[1:-1], 0.5, method="higher"))
    unbroken = len(per_day) == 2 and _gaps(times).max() < 2 * _DAY / round_the_clock
    return days * (round_the_clock if unbroken else float(per_day.max()))
