"""Which of Yahoo's bars are finished, and longer bars made from its daily ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

PERIODS = {"1wk": "W-SUN", "1mo": "M", "3mo": "Q"}
_DAY = pd.Timedelta(days=1)
# Where Yahoo has not said when a day ends, the hour that is usual in that part of the world.
_USUAL_CLOSE = {"Europe": 17.5, "Asia": 15.5, "UTC": 24.0}
_HALF_DAY = pd.Timedelta(hours=4)
# Quotes are delayed by up to this, and closing auctions take some minutes.
_DELAY = pd.Timedelta(minutes=20)


@dataclass(frozen=True)
class Session:
    """The exchange's trading day at the time of a download, and its latest trade. Times are naive UTC."""

    start: pd.Timestamp
    end: pd.Timestamp
    traded: pd.Timestamp | None

    @classmethod
    def of(cls, metadata: Any) -> "Session | None":
        regular = (metadata.get("currentTradingPeriod") or {}).get("regular") or {}
        start, end, traded = map(
            _utc, (regular.get("start"), regular.get("end"), metadata.get("regularMarketTime"))
        )
        return cls(start, end, traded) if start and end and start < end else None


def closing_hour(ticker: str, zone: Any, session: Session | None) -> float:
    """When an ordinary day ends, on the exchange's clock."""
    if session and session.end - session.start >= _HALF_DAY:
        end = _local(session.end, zone)
        return (end - end.normalize()) / pd.Timedelta(hours=1) or 24.0
    return 24.0 if ticker.endswith("=X") else _USUAL_CLOSE.get(str(zone).partition("/")[0], 16.0)


def finishing_times(
    times: pd.DatetimeIndex, interval: str, hour: float, session: Session | None
) -> np.ndarray:
    """When each bar's close is final, in naive UTC. `hour` is the `closing_hour`."""
    if interval == "1d":
        days = times.tz_localize(None).normalize()
        offsets = times.tz_localize(None) - times.tz_convert(None)
        ends = (days + pd.Timedelta(hours=hour) - offsets).values
        in_session = (
            session is not None and days == _local(session.end - pd.Timedelta(1, "s"), times.tz).normalize()
        )
    else:
        starts = times.tz_convert(None)
        ends = (starts + pd.Timedelta(interval.replace("m", "min"))).values
        in_session = session is not None and (starts <= session.end) & (ends >= session.end.asm8)
    if session is None:
        return ends
    is_late = session.traded is not None and session.traded < session.end
    return np.where(in_session, (session.end + _DELAY if is_late else session.end).asm8, ends)


def resampled(daily: pd.DataFrame, interval: str) -> pd.DataFrame:
    """Bars stamped with their period's first day, as Yahoo's own are. `daily` is by naive date."""
    periods = daily.groupby(daily.index.to_period(PERIODS[interval]).start_time.as_unit("us"))
    joins = {"close": "last", "open": "first", "splits": "prod", "dividends": "sum"}
    return periods.agg({name: joins[name] for name in daily})


def last_trading_day(days: pd.DatetimeIndex, interval: str) -> pd.Timestamp:
    """The last day on which the period that holds the last of `days` could trade."""
    day = days[-1].to_period(PERIODS[interval]).end_time.normalize()
    weekdays = {*range(5), *days[-60:].day_of_week}
    while day.day_of_week not in weekdays:
        day -= _DAY
    return day


def _utc(time: Any) -> pd.Timestamp | None:
    if time is None:
        return None
    return time.tz_convert(None) if isinstance(time, pd.Timestamp) else pd.Timestamp(time, unit="s")


def _local(utc: pd.Timestamp, zone: Any) -> pd.Timestamp:
    return utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
