"""How long a bar is and how many make a year, judged from the timestamps alone."""

import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError

TRADING_DAYS, CALENDAR_DAYS = 252.0, 365.0
_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# Weeks, fortnights, months, quarters, halves and years in a year.
_CALENDAR_COUNTS = (52.0, 26.0, 12.0, 4.0, 2.0, 1.0)
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SATURDAY = 5


def is_intraday(times: np.ndarray) -> bool:
    """Say whether over a quarter of the steps stay within a day. A stray row among daily bars is too few."""
    ticks = times.view(np.int64)
    if (ticks[1:] < ticks[:-1]).any():
        ticks = np.sort(ticks)
    days = day_numbers(ticks.view(times.dtype))
    steps = np.count_nonzero(ticks[1:] != ticks[:-1])
    new_days = np.count_nonzero(days[1:] != days[:-1])
    return bool(new_days < 0.75 * steps)


def day_numbers(times: np.ndarray) -> np.ndarray:
    """Return each time as whole days since 1970. Dividing is far quicker than NumPy's change of unit."""
    return times.view(np.int64) // (int(_DAY) * _ticks_a_second(times))


def weekdays(times: np.ndarray) -> np.ndarray:
    """Return each time's day of the week, with Monday as 0. The first day of 1970 was a Thursday."""
    return (day_numbers(times) + 3) % 7


def bar_seconds(times: np.ndarray) -> float:
    """Return a bar's length: the lower quartile of the steps between ascending times, which ignores gaps."""
    gaps = _gaps(times)
    quartile = (len(gaps) - 1) // 4
    return float(np.partition(gaps, quartile)[quartile])


def infer_periods_per_year(index: pd.DatetimeIndex) -> float:
    """Count the bars in a year from their times.

    That is 252 for stock days, 365 with weekends, 52 for weeks, and 6,552 for US quarter-hours.
    """
    return periods_per_year(np.unique(pd.DatetimeIndex(index).tz_localize(None).dropna().values))


def periods_per_year(times: np.ndarray, step: float | None = None) -> float:
    """Count the bars in a year from naive, ascending, unique times. `step` is their length, if known."""
    if len(times) < 2:
        raise RobustPairsError(f"Bars per year cannot be inferred from {len(times)} times. Give at least 2.")
    step = step or bar_seconds(times)
    if step < _DAY and is_intraday(times):
        return _intraday_periods(times)
    if step < 1.5 * _DAY:
        return _days_per_year(times)
    gaps = _gaps(times)
    # The mean of the ordinary gaps, so that a hole in the history does not lengthen the bar.
    per_year = _YEAR / float(gaps[gaps <= 3 * np.median(gaps)].mean())
    return next((usual for usual in _CALENDAR_COUNTS if abs(per_year / usual - 1) < 0.1), per_year)


def _ticks_a_second(times: np.ndarray) -> int:
    unit, _ = np.datetime_data(times.dtype)
    return _TICKS_A_SECOND[unit]


def _gaps(times: np.ndarray) -> np.ndarray:
    """Return the seconds from each time to the next."""
    ticks = times.view(np.int64)
    return (ticks[1:] - ticks[:-1]) / _ticks_a_second(times)


def _days_per_year(times: np.ndarray) -> float:
    """Return the trading days in a year: 365 if the market trades on all seven days of the week, else 252.

    One weekend day is not enough, since currencies trade on Sunday evening and some exchanges on Sunday.
    """
    per_weekday = np.bincount(weekdays(times), minlength=7)
    if times[-1] - times[0] < np.timedelta64(6, "D"):
        return CALENDAR_DAYS if per_weekday[_SATURDAY] else TRADING_DAYS
    return CALENDAR_DAYS if per_weekday.min() >= 0.3 * per_weekday.max() else TRADING_DAYS


def _intraday_periods(times: np.ndarray) -> float:
    """Return the bars in a year, as the trading days in a year times the bars in a usual day."""
    days = _days_per_year(times)
    bars_in_24_hours = _DAY / float(np.median(_gaps(times)))
    _, per_day = np.unique(day_numbers(times), return_counts=True)
    if len(per_day) > 2:
        # The first and last days are often cut short.
        return days * float(np.quantile(per_day[1:-1], 0.5, method="higher"))
    # With no whole day to count, bars that run through midnight without a pause are taken to do so always.
    unbroken = len(per_day) == 2 and _gaps(times).max() < 2 * _DAY / bars_in_24_hours
    return days * (bars_in_24_hours if unbroken else float(per_day.max()))
