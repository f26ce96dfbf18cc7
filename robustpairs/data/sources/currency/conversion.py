"""Prices in another currency, by rates that were known when each price was."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robustpairs.data.frequency import bar_seconds
from robustpairs.data.history import History
from robustpairs.data.notes import LOST_ROWS, OLD_RATE, Note
from robustpairs.data.stale_bars import without_halts
from robustpairs.errors import RobustPairsError
from robustpairs.wording import count, quote, when

_DAY = np.timedelta64(1, "D")
_STALE = np.timedelta64(7, "D")


def scaled(history: History, rate: float) -> History:
    """Multiply a history's prices, traded values and dividends by one fixed rate."""
    return replace(history, bars=history.bars * rate, dividends=history.dividends * rate)


def converted(history: History, rates: History) -> History:
    """Multiply each bar by the latest close of `rates` known by then. Bars before the first are left out."""
    history = without_halts(history)  # A moving rate would hide a price that stands still.
    closed_at, known_at = _closing_times(history, rates)
    latest = known_at.searchsorted(closed_at, side="right") - 1
    if (latest < 0).all():
        raise RobustPairsError(
            f"The rates {quote(rates.name)} run {rates.span}, which is too late for {quote(history.name)}, "
            f"{history.span}. Give earlier rates to --fx."
        )
    name = quote(history.name)
    warnings = []
    if early := int((latest < 0).sum()):
        message = f"Left out the first {count(early, 'bar')} of {name}: {quote(rates.name)} has no rate yet."
        warnings.append(Note(message, LOST_ROWS))
    bars = history.bars[early:]
    closed_at = closed_at[early:]
    latest = latest[early:]
    stale = closed_at - known_at[latest] > max(_STALE, 2 * _bar_length(rates))
    if stale.any():
        message = (
            f"{name} was converted at an old rate on {count(int(stale.sum()), 'bar')}, first on "
            f"{when(bars.index[stale][0])}. The rates {quote(rates.name)} run {rates.span}."
        )
        warnings.append(Note(message, OLD_RATE))
    at_close = pd.Series(rates.bars["close"].to_numpy()[latest], bars.index)
    # The rate at a close is not yet known at that bar's open.
    at_open = at_close.shift().fillna(at_close)
    return replace(
        history,
        bars=pd.DataFrame(
            {field: bars[field] * (at_open if field == "open" else at_close) for field in bars}
        ),
        dividends=(history.dividends * at_close.reindex(history.dividends.index)).dropna(),
        warnings=(*history.warnings, *warnings),
    )


def _closing_times(history: History, rates: History) -> tuple[np.ndarray, np.ndarray]:
    """Return when each bar closed, at the earliest, and when each rate was known, at the latest.

    Both err to the safe side, so that no bar is converted at a rate from its future.
    """
    bars, quotes = history.bars.index.values, rates.bars.index.values
    if history.intraday:
        bars = bars + _bar_length(history)
    if rates.intraday:
        quotes = quotes + _bar_length(rates)
    elif _bar_length(rates) > 1.5 * max(_bar_length(history), _DAY):
        return bars, quotes + _bar_length(rates)  # A monthly rate may be stamped with its month's first day.
    if history.intraday and not rates.intraday:
        if history.zoned and rates.closing and rates.closing.zoned:
            return bars, quotes + _time_of_close(rates)
        return bars, quotes + _DAY
    if not history.intraday and history.closing:
        if rates.intraday and rates.zoned == history.closing.zoned:
            return bars + _time_of_close(history), quotes
        if rates.closing and rates.closing.zoned == history.closing.zoned:
            return bars + _time_of_close(history), quotes + _time_of_close(rates)
    return bars, quotes


def _time_of_close(history: History) -> np.timedelta64:
    """Return how long after the start of its date a daily bar closes, or zero if that is not known."""
    return np.timedelta64(round(3600 * history.closing.hour) if history.closing else 0, "s")


def _bar_length(history: History) -> np.timedelta64:
    times = history.bars.index.values
    return np.timedelta64(round(1000 * bar_seconds(times)) if len(times) > 1 else 0, "ms")
