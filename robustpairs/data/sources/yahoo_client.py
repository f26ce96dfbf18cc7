"""Asking Yahoo through yfinance, and telling its own faults from a ticker's."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from robustpairs.data.wording import quote
from robustpairs.errors import RobustPairsError

# What Yahoo calls an error that lies in the request.
_ABOUT_THE_REQUEST = {404: "Not Found", 400: "Bad Request", 422: "Unprocessable Entity"}


class YahooUnavailableError(RobustPairsError):
    """The fault is not the ticker's, so asking for the next one is pointless."""


class NoPricesError(RobustPairsError):
    """Yahoo has nothing for these dates. The message is its reason, or empty."""


def ask(
    ticker: str, start: pd.Timestamp, stop: pd.Timestamp | None, interval: str
) -> tuple[pd.DataFrame, Any]:
    """Adjusted bars with their actions, from the day `start` to the day before `stop`, and their metadata."""
    import yfinance

    # yfinance remembers replies, failures too, which would defeat both a retry and --refresh.
    yfinance.data.YfData.cache_get.cache_clear()
    start_day, end_day = (each and each.date().isoformat() for each in (start, stop))
    with _raising_errors(), _recording_replies() as replies:
        try:
            source = yfinance.Ticker(ticker)
            frame = source.history(start=start_day, end=end_day, interval=interval, auto_adjust=True)
            return frame, source.get_history_metadata()
        except Exception as error:  # Each failure has its own type, and a malformed reply can raise any.
            raise _explain(error, ticker, replies[-1] if replies else None) from error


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


@contextmanager
def _recording_replies() -> Iterator[list[Any]]:
    """yfinance drops a reply's status, and reports a server's error as a ticker with no time zone."""
    import yfinance

    client, replies = yfinance.data.YfData(), []
    own, get = vars(client).get("get"), client.get

    def recording(url: str, *arguments: Any, **keywords: Any) -> Any:
        reply = get(url, *arguments, **keywords)
        if "/chart/" in url:
            replies.append(reply)
        return reply

    client.get = recording
    try:
        yield replies
    finally:
        del client.get
        if own:
            client.get = own


def _complaint(reply: Any) -> tuple[str, str]:
    """The code and the description in an error reply, whichever of Yahoo's services sent it."""
    with suppress(ValueError, AttributeError):
        body = reply.json()
        for part in (body, *body.values()):
            if isinstance(part, dict) and (error := part.get("error")):
                if isinstance(error, dict):
                    return str(error.get("code") or ""), str(error.get("description") or "")
                return str(error), str(part.get("message") or "")
    return "", ""


def _explain(error: Exception, ticker: str, reply: Any) -> RobustPairsError:
    from yfinance import exceptions

    raised = getattr(getattr(error, "response", None), "status_code", None)
    status, (code, reason) = getattr(reply, "status_code", None) or raised or 200, _complaint(reply)
    if isinstance(error, exceptions.YFRateLimitError) or 429 in (status, raised):
        return YahooUnavailableError(
            f"Yahoo's rate limit stopped the download of {ticker!r}. Wait a few minutes and run it again; "
            "finished downloads are cached."
        )
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not raised:
        return YahooUnavailableError(
            f"Yahoo could not be reached to download {ticker!r}. Check the network connection, "
            "or use price files or --data sample."
        )
    is_refusal = status >= 400 and status not in _ABOUT_THE_REQUEST
    if is_refusal or (status < 400 and code and code not in _ABOUT_THE_REQUEST.values()):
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
    return YahooUnavailableError(
        f"Yahoo's reply for {ticker!r} could not be read ({type(error).__name__}). "
        "Try again later, or upgrade yfinance."
    )
