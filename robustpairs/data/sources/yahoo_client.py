"""Asking Yahoo through yfinance, and telling its own faults from a ticker's."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote

# What Yahoo calls an error that lies in the request.
_ABOUT_THE_REQUEST = {404: "Not Found", 400: "Bad Request", 422: "Unprocessable Entity"}


class YahooUnavailableError(RobustPairsError):
    """The fault is not the ticker's, so asking for the next one is pointless."""


class RateLimitError(YahooUnavailableError):
    """Yahoo has been asked too often, and will answer again later."""


class NoPricesError(RobustPairsError):
    """Yahoo has nothing for these dates. The message is its reason, or empty."""


def ask(
    ticker: str, start: pd.Timestamp, stop: pd.Timestamp | None, interval: str
) -> tuple[pd.DataFrame, Any]:
    """Ask Yahoo for bars with their adjusted closes and actions, and return them with their metadata.

    They run from the day `start` to the day before `stop`, or to the present if that is None. A bar whose
    prices are null is kept.
    """
    import yfinance

    start_day = start.date().isoformat()
    end_day = None if stop is None else stop.date().isoformat()
    client = _RecordingClient(yfinance.data.YfData())
    with _downloads.raising_errors():
        try:
            source = yfinance.Ticker(ticker)
            source._data = client  # This Ticker is ours alone, whereas its usual client serves the process.
            frame = source.history(
                start=start_day, end=end_day, interval=interval, auto_adjust=False, keepna=True
            )
            return frame, source.get_history_metadata()
        except Exception as error:  # Each failure has its own type, and a malformed reply can raise any.
            raise _explain(error, ticker, client.last_reply) from error


class _RecordingClient:
    """Passes one download's requests to yfinance's shared client, and keeps the last reply about prices.

    yfinance drops a reply's status, and so reports a server's error as a ticker with no time zone.
    """

    def __init__(self, shared: Any) -> None:
        self._shared = shared
        self.last_reply: Any = None

    def get(self, url: str, *arguments: Any, **keywords: Any) -> Any:
        reply = self._shared.get(url, *arguments, **keywords)
        if "/chart/" in url:
            self.last_reply = reply
        return reply

    # yfinance's own `cache_get` remembers replies, failures too, which would defeat a retry and --refresh.
    cache_get = get

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shared, name)


class _Downloads:
    """Makes yfinance raise its errors for as long as any thread of ours is downloading.

    By default it logs a failure and returns nothing, so a dead network looks like a bad ticker. The switch
    is one for the whole process, so the first download to begin sets it and the last to end puts it back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads: set[int] = set()
        self._users_setting = True

    @contextmanager
    def raising_errors(self) -> Iterator[None]:
        import yfinance

        logger = logging.getLogger("yfinance")
        with self._lock:
            if not self._threads:
                self._users_setting = yfinance.config.debug.hide_exceptions
                yfinance.config.debug.hide_exceptions = False
                logger.addFilter(self._is_from_another_thread)
            self._threads.add(threading.get_ident())
        try:
            yield
        finally:
            with self._lock:
                self._threads.remove(threading.get_ident())
                if not self._threads:
                    yfinance.config.debug.hide_exceptions = self._users_setting
                    logger.removeFilter(self._is_from_another_thread)

    def _is_from_another_thread(self, record: logging.LogRecord) -> bool:
        """Let through only what yfinance logs for the user's own calls. Our failures become errors."""
        return threading.get_ident() not in self._threads


_downloads = _Downloads()


def unreadable_prices(ticker: str, error: Exception) -> RobustPairsError:
    return RobustPairsError(
        f"Yahoo's prices for {ticker!r} could not be read: {quote(error, 200)}. "
        "Leave it out, give its prices as a file, or upgrade yfinance."
    )


def _has_chart(reply: Any) -> bool:
    """Say whether Yahoo answered with a ticker's prices, so that any fault in them is that ticker's alone."""
    with suppress(ValueError, AttributeError, KeyError, TypeError):
        return bool(reply.json()["chart"]["result"])
    return False


def _error_in_reply(reply: Any) -> tuple[str, str]:
    """Return the code and the description in an error reply, whichever of Yahoo's services sent it."""
    with suppress(ValueError, AttributeError):
        body = reply.json()
        for part in (body, *body.values()):
            if isinstance(part, dict) and (error := part.get("error")):
                if isinstance(error, dict):
                    return str(error.get("code") or ""), str(error.get("description") or "")
                return str(error), str(part.get("message") or "")
    return "", ""


def _is_refusal(status: int, code: str) -> bool:
    """Whether Yahoo's status or error code is of a fault at its end, and not of a bad request."""
    if status >= 400:
        return status not in _ABOUT_THE_REQUEST
    return bool(code) and code not in _ABOUT_THE_REQUEST.values()


def _explain(error: Exception, ticker: str, reply: Any) -> RobustPairsError:
    """Turn what yfinance raised, and Yahoo's last reply, into an error that says whose fault it is."""
    from yfinance import exceptions

    raised_status = getattr(getattr(error, "response", None), "status_code", None)
    status = getattr(reply, "status_code", None) or raised_status or 200
    code, reason = _error_in_reply(reply)
    if isinstance(error, exceptions.YFRateLimitError) or 429 in (status, raised_status):
        return RateLimitError(f"Yahoo's rate limit stopped the download of {ticker!r}.")
    # A reply that is not JSON raises an error that is both an OSError and a ValueError.
    is_network_fault = isinstance(error, OSError) and not isinstance(error, ValueError)
    if is_network_fault and not raised_status:
        return YahooUnavailableError(
            f"Yahoo could not be reached to download {ticker!r}. Check the network connection, "
            "or use price files or --data sample."
        )
    if _is_refusal(status, code):
        said = f": {quote(reason or code, 200)}" if reason or code else ""
        return YahooUnavailableError(
            f"Yahoo refused the download of {ticker!r} with status {status}{said}. The fault is not the "
            "ticker's. Try again later, or upgrade yfinance."
        )
    if isinstance(error, exceptions.YFPricesMissingError):
        return NoPricesError(reason)
    if isinstance(error, exceptions.YFTickerMissingError) or status == 404:
        return RobustPairsError(
            f"Yahoo does not know the ticker {ticker!r}. Check its spelling and exchange suffix, "
            "as in 'BRK-B' or 'SHEL.L'."
        )
    if _has_chart(reply):
        return unreadable_prices(ticker, error)
    return YahooUnavailableError(
        f"Yahoo's reply for {ticker!r} could not be read ({type(error).__name__}). "
        "Try again later, or upgrade yfinance."
    )
