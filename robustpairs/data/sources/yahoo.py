"""Adjusted prices from Yahoo Finance, through yfinance and the cache."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from robustpairs.currencies import currency_named
from robustpairs.data.corporate_actions.applying import later_splits
from robustpairs.data.history import Closing, History, make_history
from robustpairs.data.notes import DOWNLOAD, Note
from robustpairs.data.sources import yahoo_cache as cache
from robustpairs.data.sources.yahoo_bars import (
    PERIODS,
    TradingDay,
    adjusted_bars,
    calendar_of,
    closing_hour,
    finishing_times,
    last_trading_day,
    later_by_calendar,
    resampled,
)
from robustpairs.data.sources.yahoo_client import (
    NoPricesError,
    RateLimitError,
    YahooUnavailableError,
    ask,
    unreadable_prices,
)
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.wording import count, quote, when

__all__ = ["Downloader", "YahooUnavailableError", "download"]

_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
_DEFAULT_YEARS = 10
# Yahoo keeps intraday bars for this many days. Two are spared, since it counts from the present moment.
_KEPT_DAYS = {"1m": 30, "2m": 60, "5m": 60, "15m": 60, "30m": 60, "90m": 60, "60m": 730, "1h": 730}
# It serves 8 days of minutes a request, and a change of the clocks can add an hour to a week.
_WEEK = 7 * _DAY
# Yahoo's hour for an exchange's close is never early by more than this.
_LATEST_MISTAKE = pd.Timedelta(hours=3)
_ACTIONS = ["splits", "dividends"]
# The seconds to wait before each further try, when the rate limit is met part way through a list.
_WAITS = (2, 6, 18)


class Downloader:
    """Downloads one run's tickers. At Yahoo's rate limit it backs off, and if that fails it asks no more."""

    def __init__(self, refresh: bool) -> None:
        self._refresh = refresh
        self._cached: set[Path] = set()
        self._has_asked = False
        self._is_stopped = False

    def history(self, ticker: str, window: Window, interval: str) -> History:
        """Return a ticker's history. Once the rate limit has stopped the run, it must be in the cache."""
        path = cache.entry_path(_request(ticker, window, interval))
        must_ask = self._refresh or not path.exists()
        if must_ask and self._is_stopped:
            raise self._rate_limit_error(ticker)
        try:
            history = self._with_retries(ticker, window, interval)
        except RateLimitError as error:
            self._is_stopped = True
            raise self._rate_limit_error(ticker) from error
        self._has_asked |= must_ask
        if path.exists():
            self._cached.add(path)
        return history

    def _with_retries(self, ticker: str, window: Window, interval: str) -> History:
        # A limit that meets a run's first request is an older one, which seconds will not lift.
        for seconds in _WAITS if self._has_asked and not self._is_stopped else ():
            with suppress(RateLimitError):
                return download(ticker, window, interval, self._refresh)
            time.sleep(seconds)
        return download(ticker, window, interval, self._refresh)

    def _rate_limit_error(self, ticker: str) -> RateLimitError:
        cure = "Wait a few minutes and run it again"
        if self._cached and not self._refresh:
            cure += ", and it will go on from there"
        return RateLimitError(
            f"Yahoo's rate limit stopped the download of {ticker!r}, with "
            f"{count(len(self._cached), 'ticker')} cached so far. {cure}."
        )


def download(ticker: str, window: Window, interval: str, refresh: bool) -> History:
    """Return a ticker's history: from the cache if it is there and `refresh` is off, else from Yahoo."""
    request = _request(ticker, window, interval)
    entry = None if refresh else cache.load(request)
    if entry is None:
        try:
            entry = _fetch(ticker, window, interval)
        except RobustPairsError:
            raise
        except (ValueError, TypeError) as error:  # Such as a dividend of "3.14 USD".
            raise unreadable_prices(ticker, error) from error
        warnings = _store(request, entry)
    else:
        warnings = _staleness_warnings(ticker, entry, window)
    if entry.closing_hour is None:
        entry = _from_version_1(ticker, entry, window, interval)
    history = _history(ticker, entry)
    # Whole days were cut by Yahoo, on the exchange's clock. Cutting them again in UTC would lose bars.
    has_time_of_day = any(bound != bound.normalize() for bound in (window.start, window.end) if bound)
    if not history.intraday or has_time_of_day:
        history = history.within(window)
    notes = (Note(each, DOWNLOAD) for each in (*entry.remarks, *warnings))
    return replace(history, warnings=(*history.warnings, *notes))


def _request(ticker: str, window: Window, interval: str) -> dict[str, str]:
    """Return the cache's key. Were today's date part of it, tomorrow's run would download again."""
    return {"ticker": ticker, "interval": interval, **window.keywords()}


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").tz_localize(None)


def _store(request: dict[str, str], entry: cache.Download) -> list[str]:
    """Save a download in the cache, and return a warning if that fails."""
    try:
        cache.save(request, entry)
    except OSError as error:
        folder = str(cache.entry_path(request).parent)
        return [f"Downloads cannot be cached in {folder!r}: {error.strerror}. Set ROBUSTPAIRS_CACHE_DIR."]
    return []


def _staleness_warnings(ticker: str, entry: cache.Download, window: Window) -> list[str]:
    """Warn if Yahoo would now have bars in the window that a cached download lacks."""
    age = (_now() - entry.fetched).days
    if age < 1 and entry.outdated is not None and entry.outdated <= _now():
        return [f"A bar of {ticker!r} has finished since it was downloaded. Use --refresh to get it."]
    if age < 1 or (window.end is not None and window.end <= entry.fetched - 2 * _DAY):
        return []
    return [
        f"The prices of {ticker!r} were downloaded {count(age, 'day')} ago, "
        f"on {when(entry.fetched.normalize())}. Use --refresh for newer ones."
    ]


def _history(ticker: str, entry: cache.Download) -> History:
    """Turn a download into a history, with its splits, dividends and closing hour."""
    times = entry.bars.index.as_unit("us")
    wall, utc = times.tz_localize(None), times.tz_convert(None)
    prices = {field: entry.bars[field].to_numpy() for field in entry.bars if field not in _ACTIONS}
    history = make_history(ticker, wall.values, utc.values, prices)
    events = entry.bars.reindex(columns=_ACTIONS)
    events = events.set_axis((utc if history.intraday else wall.normalize()).rename("time"))
    splits = events["splits"].dropna().rename(None)
    dividends = events["dividends"].dropna().rename(None)
    closing = None
    if not history.intraday and entry.closing_hour is not None:
        closing = Closing(entry.closing_hour - float(np.median((wall - utc) / _HOUR)), zoned=True)
    return replace(
        history,
        splits=splits,
        dividends=dividends,
        currency=entry.currency,
        closing=closing,
        exchange=entry.exchange,
        adjusted=True,
    )


def _from_version_1(ticker: str, entry: cache.Download, window: Window, interval: str) -> cache.Download:
    """Bring a cache entry of version 1, which holds Yahoo's bars as they came, up to date."""
    entry = replace(entry, closing_hour=closing_hour(ticker, entry.bars.index.tz, None))
    if interval not in PERIODS:
        return _finished_bars(ticker, entry, window, interval, None)
    old = f"The cached {interval} bars of {ticker!r} are Yahoo's own, which mistake dividends. Use --refresh."
    return replace(entry, remarks=(old,))


def _fetch(ticker: str, window: Window, interval: str) -> cache.Download:
    """Download a ticker's finished bars. Minute bars are asked for a week at a time."""
    fetched = _now()
    first, stop, remarks = _days_to_ask(ticker, window, interval, fetched.normalize())
    # Yahoo's adjustment of longer bars is wrong wherever a dividend falls inside one.
    asked_interval = "1d" if interval in PERIODS else interval
    starts = [first]
    while interval == "1m" and starts[-1] + _WEEK < (stop or fetched):
        starts.append(starts[-1] + _WEEK)
    frames = []
    reason = ""
    for start, end in zip(starts, [*starts[1:], stop], strict=True):
        try:
            frame, metadata = ask(ticker, start, end, asked_interval)
            frames.append(adjusted_bars(frame, metadata))
        except NoPricesError as error:
            reason = str(error)
            if reason and len(starts) > 1:
                remarks.append(
                    f"Yahoo has no bars of {ticker!r} for the week from {when(start)}: {quote(reason)}."
                )
    received = pd.concat(frames) if frames else pd.DataFrame()
    bars = _tidy(received) if frames else received
    if bars.empty:
        raise _no_prices_error(ticker, window, interval, reason)
    if stop is None or stop > fetched:
        bars["traded_close"] *= later_splits(bars["splits"].fillna(1).to_numpy())
    else:  # Yahoo has allowed for the splits since then too, and does not list them.
        del bars["traded_close"]
    session = TradingDay.of(metadata)
    entry = cache.Download(
        bars,
        fetched,
        currency=currency_named(metadata.get("currency") or "", any_code=True),
        closing_hour=closing_hour(ticker, bars.index.tz, session),
        remarks=tuple(remarks),
        exchange=calendar_of(metadata),
    )
    entry = _with_blank_day_remark(ticker, entry, received.index, asked_interval, session)
    entry = _finished_bars(ticker, entry, window, asked_interval, session)
    return _in_periods(ticker, entry, window, interval) if interval in PERIODS else entry


def _days_to_ask(
    ticker: str, window: Window, interval: str, today: pd.Timestamp
) -> tuple[pd.Timestamp, pd.Timestamp | None, list[str]]:
    """Choose the days to ask Yahoo for. Returns the first, the day after the last, and any remarks."""
    last = today if window.end is None else min(window.end.normalize(), today + _DAY)
    stop = None if window.end is None else last + _DAY
    if interval not in _KEPT_DAYS:
        return window.start or last - pd.DateOffset(years=_DEFAULT_YEARS), stop, []
    oldest = min(today - (_KEPT_DAYS[interval] - 2) * _DAY, last)
    if window.start is None:
        first = max(oldest, last - 6 * _DAY) if interval == "1m" else oldest
        return first, stop, []
    if window.start >= oldest - _DAY or last == oldest:
        return window.start.normalize(), stop, []
    kept = f"Yahoo keeps {interval} bars for {_KEPT_DAYS[interval]} days"
    return oldest, stop, [f"{kept}, so those of {ticker!r} were asked for from {when(oldest)}."]


def _tidy(bars: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows with no close, moving any split or dividend on them to the next row that has one."""
    is_filled = bars[["close", "open", *_ACTIONS]].fillna(0).any(axis="columns")
    bars = bars[is_filled]
    # Yahoo may repeat the bar in progress. The later copy is the newer.
    bars = bars[~bars.index.duplicated(keep="last")].sort_index()
    priced = bars["close"].notna()
    # Rows share a number with the first priced row at or after them.
    next_bar = priced.shift(fill_value=False).cumsum()
    splits = bars["splits"].where(bars["splits"] > 0).groupby(next_bar).transform("prod")
    dividends = bars["dividends"].groupby(next_bar).transform("sum")
    return bars.assign(splits=splits.where(splits != 1), dividends=dividends.where(dividends > 0))[priced]


def _with_blank_day_remark(
    ticker: str, entry: cache.Download, sent: pd.DatetimeIndex, interval: str, session: TradingDay | None
) -> cache.Download:
    """Add a remark if Yahoo `sent` a finished day with no prices after the last bar."""
    blank = sent[sent.normalize() > entry.bars.index[-1]]
    if interval != "1d" or blank.empty:
        return entry
    ends = finishing_times(blank, interval, entry.closing_hour or 24.0, session)
    if ends.min() > entry.fetched.asm8:
        return entry
    remark = (
        f"Yahoo sent no prices for {ticker!r} on {blank.min():%Y-%m-%d}, so its last bar is that of "
        f"{entry.bars.index[-1]:%Y-%m-%d}. Download it again later."
    )
    return replace(entry, remarks=(*entry.remarks, remark))


def _finished_bars(
    ticker: str, entry: cache.Download, window: Window, interval: str, session: TradingDay | None
) -> cache.Download:
    """Leave out, with a remark, any bar that had not finished at the time of the download."""
    ends = finishing_times(entry.bars.index, interval, entry.closing_hour or 24.0, session)
    # A calendar is slow to load, so it is asked only where it could matter.
    has_just_ended = entry.fetched - _LATEST_MISTAKE < ends[-1] <= entry.fetched
    if interval == "1d" and entry.exchange and has_just_ended:
        ends = np.append(
            ends[:-1], later_by_calendar(ends[-1], entry.bars.index[-1], entry.exchange, session)
        )
    done = ends <= entry.fetched.asm8
    if done.all():
        return entry
    if not done.any():
        raise _no_finished_bar_error(ticker, window)
    stamp = entry.bars.index[~done][0].tz_localize(None)
    remark = _unfinished_remark(ticker, stamp.normalize() if interval == "1d" else stamp)
    outdated = pd.Timestamp(ends[~done][0])
    return replace(entry, bars=entry.bars[done], outdated=outdated, remarks=(*entry.remarks, remark))


def _in_periods(ticker: str, entry: cache.Download, window: Window, interval: str) -> cache.Download:
    """Join daily bars into weeks, months or quarters, leaving out a last one that is not over."""
    zone = entry.bars.index.tz
    days = entry.bars.index.tz_localize(None).normalize()
    bars = resampled(entry.bars.set_axis(days), interval)
    bars = bars.assign(
        splits=bars["splits"].replace(1, np.nan), dividends=bars["dividends"].replace(0, np.nan)
    )
    today = entry.fetched.tz_localize("UTC").tz_convert(zone).tz_localize(None).normalize()
    last = last_trading_day(days, interval)
    remarks: tuple[str, ...] = ()
    if days[-1] < last and today <= last and (window.end is None or window.end >= today):
        remarks = (_unfinished_remark(ticker, bars.index[-1]),)
        bars = bars[:-1]
    if bars.empty:
        raise _no_finished_bar_error(ticker, window)
    # At noon, since a change of the clocks can skip midnight.
    return replace(entry, bars=bars.set_axis((bars.index + 12 * _HOUR).tz_localize(zone)), remarks=remarks)


def _unfinished_remark(ticker: str, stamp: pd.Timestamp) -> str:
    return (
        f"The bar of {ticker!r} for {when(stamp)} had not finished when it was downloaded, and is left out."
    )


def _no_finished_bar_error(ticker: str, window: Window) -> RobustPairsError:
    return RobustPairsError(f"{ticker!r} has no finished bar {window}. Give an earlier --start.")


def _no_prices_error(ticker: str, window: Window, interval: str, reason: str) -> RobustPairsError:
    said = f" It says {quote(reason, 200)}." if reason else ""
    reach = f" It keeps such bars for {_KEPT_DAYS[interval]} days." if interval in _KEPT_DAYS else ""
    return RobustPairsError(
        f"Yahoo has no {interval} prices for {ticker!r} {window}.{said}{reach} "
        "Change --start, --end or --interval."
    )
