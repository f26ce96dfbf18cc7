"""Adjusted prices from Yahoo Finance, through yfinance and the cache."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from robustpairs.data.history import History, make_history
from robustpairs.data.notes import DOWNLOAD, Note
from robustpairs.data.sources import yahoo_cache as cache
from robustpairs.data.window import Window
from robustpairs.data.wording import count, when
from robustpairs.errors import RobustPairsError

_DAY = pd.Timedelta(days=1)
_DEFAULT_YEARS = 10
# Yahoo keeps intraday bars for a little longer than this many days.
_INTRADAY_DAYS = {"1m": 6, "2m": 58, "5m": 58, "15m": 58, "30m": 58, "90m": 58, "60m": 728, "1h": 728}


class YahooUnavailableError(RobustPairsError):
    """The fault is not the ticker's, so asking for the next one is pointless."""


def download(ticker: str, window: Window, interval: str, refresh: bool) -> History:
    # The key is the request as typed. Were today's date part of it, tomorrow's run would download again.
    request = {"ticker": ticker, "interval": interval, **window.keywords()}
    entry = None if refresh else cache.load(request)
    if entry is None:
        entry = cache.Download(_fetch(ticker, window, interval), _now())
        warnings = _store(request, entry)
    else:
        warnings = _staleness(ticker, entry, window)
    times = entry.bars.index.as_unit("us")
    prices = {field: entry.bars[field].to_numpy() for field in ("close", "open")}
    history = make_history(ticker, times.tz_localize(None).values, times.tz_convert(None).values, prices)
    # Whole days were cut by Yahoo, on the exchange's clock. Cutting them again in UTC would lose bars.
    if not history.intraday or any(each != each.normalize() for each in (window.start, window.end) if each):
        history = history.within(window)
    return replace(history, warnings=(*history.warnings, *(Note(each, DOWNLOAD) for each in warnings)))


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").tz_localize(None)


def _store(request: dict[str, str], entry: cache.Download) -> list[str]:
    try:
        cache.save(request, entry)
    except OSError as error:
        folder = str(cache.entry_path(request).parent)
        return [f"Downloads cannot be cached in {folder!r}: {error.strerror}. Set ROBUSTPAIRS_CACHE_DIR."]
    return []


def _staleness(ticker: str, entry: cache.Download, window: Window) -> list[str]:
    age = (_now() - entry.fetched).days
    if age < 1 or (window.end is not None and window.end <= entry.fetched - 2 * _DAY):
        return []
    return [
        f"The prices of {ticker!r} were downloaded {count(age, 'day')} ago, "
        f"on {when(entry.fetched.normalize())}. Use --refresh for newer ones."
    ]


def _fetch(ticker: str, window: Window, interval: str) -> pd.DataFrame:
    import yfinance

    today = _now().normalize()
    last = today if window.end is None else min(window.end.normalize(), today + _DAY)
    if window.start is not None:
        first = window.start
    elif interval in _INTRADAY_DAYS:
        first = min(today - _INTRADAY_DAYS[interval] * _DAY, last)
    else:
        first = last - pd.DateOffset(years=_DEFAULT_YEARS)
    # yfinance leaves out the day that it is given as the end.
    end = None if window.end is None else (last + _DAY).date().isoformat()
    # yfinance remembers replies, failures too, which would defeat both a retry and --refresh.
    yfinance.data.YfData.cache_get.cache_clear()
    with _raising_errors():
        try:
            frame = yfinance.Ticker(ticker).history(
                start=first.date().isoformat(), end=end, interval=interval, auto_adjust=True, actions=False
            )
        except Exception as error:  # Each failure has its own type, and a malformed reply can raise any.
            raise _explain(error, ticker, window, interval) from error
    bars = frame[["Close", "Open"]].rename(columns=str.lower).astype(float).dropna(subset="close")
    if bars.empty:
        raise _no_prices(ticker, window, interval)
    # Yahoo may repeat the bar in progress. The later copy is the newer.
    return bars[~bars.index.duplicated(keep="last")]


@contextmanager
def _raising_errors() -> Iterator[None]:
    """By default yfinance logs a failure and returns nothing, so a dead network looks like a bad ticker."""
    import yfinance

    logger = logging.getLogger("yfinance")
    hidden, disabled = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    try:
        yield
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = hidden, disabled


def _explain(error: Exception, ticker: str, window: Window, interval: str) -> RobustPairsError:
    from yfinance import exceptions

    status = getattr(getattr(error, "response", None), "status_code", None)
    if isinstance(error, exceptions.YFRateLimitError) or status == 429:
        return YahooUnavailableError(
            f"Yahoo's rate limit stopped the download of {ticker!r}. Wait a few minutes and run it again; "
            "finished downloads are cached."
        )
    if isinstance(error, exceptions.YFPricesMissingError):
        return _no_prices(ticker, window, interval)
    if isinstance(error, exceptions.YFTickerMissingError) or status == 404:
        return RobustPairsError(
            f"Yahoo does not know the ticker {ticker!r}. Check its spelling and exchange suffix, "
            "as in 'BRK-B' or 'SHEL.L'."
        )
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not status:
        return YahooUnavailableError(
            f"Yahoo could not be reached to download {ticker!r}. Check the network connection, "
            "or use price files or --data sample."
        )
    return YahooUnavailableError(
        f"Yahoo's reply for {ticker!r} could not be read ({type(error).__name__}). "
        "Try again later, or upgrade yfinance."
    )


def _no_prices(ticker: str, window: Window, interval: str) -> RobustPairsError:
    days = _INTRADAY_DAYS.get(interval)
    reach = f" It keeps such bars for about {days + 2} days." if days else ""
    return RobustPairsError(
        f"Yahoo has no {interval} prices for {ticker!r} {window}.{reach} Change --start, --end or --interval."
    )
