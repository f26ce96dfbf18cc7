"""When Yahoo's bars are traded and finished, and longer bars made from its daily ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data.clocks import session_close
from robustpairs.data.history import traded_value

PERIODS = {"1wk": "W-SUN", "1mo": "M", "3mo": "Q"}
_DAY = pd.Timedelta(days=1)
# Where Yahoo has not said when a day ends, the hour that is usual in that part of the world.
_USUAL_CLOSE = {"Europe": 17.5, "Asia": 15.5, "UTC": 24.0}
_HALF_DAY = pd.Timedelta(hours=4)
# Quotes are delayed by up to this, and closing auctions take some minutes.
_DELAY = pd.Timedelta(minutes=20)
# Yahoo's codes for the exchanges that keep each calendar.
_EXCHANGE_CODES = {
    "XNYS": ("NYQ", "NMS", "NGM", "NCM", "NAS", "ASE", "PCX", "BTS", "PNK", "OQX", "OQB"),
    "XTSE": ("TOR", "VAN"),
    "XMEX": ("MEX",),
    "BVMF": ("SAO",),
    "XLON": ("LSE",),
    "XETR": ("GER",),
    "XFRA": ("FRA",),
    "XPAR": ("PAR",),
    "XAMS": ("AMS",),
    "XBRU": ("BRU",),
    "XMIL": ("MIL",),
    "XMAD": ("MCE",),
    "XSWX": ("EBS",),
    "XSTO": ("STO",),
    "XCSE": ("CPH",),
    "XOSL": ("OSL",),
    "XHEL": ("HEL",),
    "XJSE": ("JNB",),
    "XTAE": ("TLV",),
    "XBOM": ("BSE", "NSI"),
    "XHKG": ("HKG",),
    "XSHG": ("SHH", "SHZ"),
    "XTKS": ("JPX",),
    "XKRX": ("KSC", "KOE"),
    "XTAI": ("TAI",),
    "XSES": ("SES",),
    "XASX": ("ASX",),
    "XNZE": ("NZE",),
}
_CALENDARS = {code: calendar for calendar, codes in _EXCHANGE_CODES.items() for code in codes}


@dataclass(frozen=True)
class TradingDay:
    """The exchange's trading day at the time of a download, and its latest trade. Times are naive UTC."""

    start: pd.Timestamp
    end: pd.Timestamp
    traded: pd.Timestamp | None

    @classmethod
    def of(cls, metadata: Any) -> "TradingDay | None":
        """Read the regular session from yfinance's metadata, or return None if it states none."""
        regular = (metadata.get("currentTradingPeriod") or {}).get("regular") or {}
        start = _utc(regular.get("start"))
        end = _utc(regular.get("end"))
        traded = _utc(metadata.get("regularMarketTime"))
        return cls(start, end, traded) if start and end and start < end else None


def calendar_of(metadata: Any) -> str | None:
    """The calendar's name in `exchange-calendars`, or None where the reply does not tell."""
    if calendar := _CALENDARS.get(metadata.get("exchangeName")):
        return calendar
    # Every market for stocks in New York keeps the same sessions.
    is_stock = metadata.get("instrumentType") in ("EQUITY", "ETF")
    return "XNYS" if is_stock and metadata.get("exchangeTimezoneName") == "America/New_York" else None


def adjusted_bars(reply: pd.DataFrame, metadata: Any) -> pd.DataFrame:
    """Turn yfinance's frame into adjusted bars with their actions and their traded value.

    Yahoo's plain close and its volume both allow for splits, so their product is the value as traded.
    `traded_close` is that close, with the splits still to be undone.
    """
    names = ["Open", "Close", "Adj Close", "Volume", "Stock Splits", "Dividends"]
    fields = reply.reindex(columns=names).astype(float)
    # A coin's volume is in money already.
    unit_price = 1.0 if metadata.get("instrumentType") == "CRYPTOCURRENCY" else fields["Close"].to_numpy()
    return pd.DataFrame(
        {
            "close": fields["Adj Close"],
            "open": fields["Open"] * (fields["Adj Close"] / fields["Close"]),
            "splits": fields["Stock Splits"],
            "dividends": fields["Dividends"],
            "value": traded_value(fields["Volume"].to_numpy(), unit_price),
            "traded_close": fields["Close"],
        }
    )


def closing_hour(ticker: str, zone: Any, session: TradingDay | None) -> float:
    """Return when an ordinary day ends, on the exchange's clock."""
    if session and session.end - session.start >= _HALF_DAY:
        end = _local(session.end, zone)
        hour = (end - end.normalize()) / pd.Timedelta(hours=1)
        return 24.0 if hour == 0 else hour
    if ticker.endswith("=X"):  # Currencies trade all day.
        return 24.0
    region, _, _ = str(zone).partition("/")
    return _USUAL_CLOSE.get(region, 16.0)


def finishing_times(
    times: pd.DatetimeIndex, interval: str, hour: float, session: TradingDay | None
) -> np.ndarray:
    """Return when each bar's close is final, in naive UTC. `hour` is the `closing_hour`."""
    if interval == "1d":
        days = times.tz_localize(None).normalize()
        offsets = times.tz_localize(None) - times.tz_convert(None)
        ends = (days + pd.Timedelta(hours=hour) - offsets).values
    else:
        ends = (times.tz_convert(None) + pd.Timedelta(interval.replace("m", "min"))).values
    if session is None:
        return ends
    # The bar in which the latest session ends is final at that moment, or later if quotes are delayed.
    if interval == "1d":
        ends_session = days == _local(session.end - pd.Timedelta(1, "s"), times.tz).normalize()
    else:
        ends_session = (times.tz_convert(None) <= session.end) & (ends >= session.end.asm8)
    is_delayed = session.traded is not None and session.traded < session.end
    final = session.end + _DELAY if is_delayed else session.end
    return np.where(ends_session, final.asm8, ends)


def later_by_calendar(
    end: np.datetime64, bar: pd.Timestamp, exchange: str, session: TradingDay | None
) -> np.datetime64:
    """Return when a daily bar is final: at `end`, unless the calendar closes later than Yahoo says."""
    close = session_close(exchange, bar.tz_localize(None))
    if close is None:
        return end
    is_delayed = session and session.traded and max(session.end, session.traded) < close
    return max(end, (close + _DELAY if is_delayed else close).asm8)


def resampled(daily: pd.DataFrame, interval: str) -> pd.DataFrame:
    """Join daily bars, indexed by naive date, into periods stamped with their first day, as Yahoo's are."""
    periods = daily.groupby(daily.index.to_period(PERIODS[interval]).start_time.as_unit("us"))
    joins = {"close": "last", "open": "first", "splits": "prod", "dividends": "sum"}
    joins |= {"value": "sum", "traded_close": "last"}
    return periods.agg({name: joins[name] for name in daily})


def last_trading_day(days: pd.DatetimeIndex, interval: str) -> pd.Timestamp:
    """Return the last day on which the period that holds the last of `days` could trade."""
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
