"""How long a bar is and how many make a year, judged from the timestamps alone."""

import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError

TRADING_DAYS, CALENDAR_DAYS = 252.0, 365.0
_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# A day on which the clocks change is an hour short.
_SHORTEST_DAY = 23 * 3600
_CALENDAR_COUNTS = (52.0, 26.0, 12.0, 4.0, 2.0, 1.0)


def is_intraday(index: pd.DatetimeIndex) -> bool:
    """Whether bars usually follow each other within a day. An odd half-day does not count."""
    gaps = _gaps(index)
    return len(gaps) > 0 and bool(np.mean(gaps < _SHORTEST_DAY) >= 0.4)


def infer_periods_per_year(index: pd.DatetimeIndex) -> float:
    """Bars in a year: 252 for stock days, 365 with weekends, 52 for weeks, 6,552 for US quarter-hours."""
    times = pd.DatetimeIndex(index).tz_localize(None).dropna().unique().sort_values()
    if len(times) < 2:
        raise RobustPairsError(f"Bars per year cannot be inferred from {len(times)} times. Give at least 2.")
    if is_intraday(times):
        return _intraday_periods(times)
    gaps = _gaps(times)
    if np.quantile(gaps, 0.25) < 1.5 * _DAY:
        return _days_per_year(times)
    # The mean of the ordinary gaps, so that a hole in the history does not lengthen the bar.
    count = _YEAR / float(gaps[gaps <= 3 * np.median(gaps)].mean())
    return next((known for known in _CALENDAR_COUNTS if abs(count / known - 1) < 0.1), count)


def _gaps(index: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(index.values) / np.timedelta64(1, "s")


def _days_per_year(times: pd.DatetimeIndex) -> float:
    """Currencies trade on Sunday evening and some exchanges on Sunday, so the test is all seven days."""
    per_weekday = np.bincount(times.dayofweek, minlength=7)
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
