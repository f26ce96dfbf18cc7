"""Finding a corporate action's place in a history, and adjusting the prices before it.

An action's ratio is what it divides the price by: 2 for a two-for-one split, and 1 for no change.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.history import PRICES, History, bars_of


def bars_before(history: History, date: dt.datetime) -> int:
    """Count the bars before `date`, which is also the position of the first from then on."""
    return int(history.bars.index.values.searchsorted(np.datetime64(date)))


def ex_bars(history: History, actions: Iterable[Event]) -> np.ndarray:
    """Return the position of each action's ex-date. One on a day with no price is the next bar's."""
    dates = np.array([action.date for action in actions], dtype="datetime64[us]")
    return history.bars.index.values.searchsorted(dates)


def as_of(values: pd.Series, times: np.ndarray) -> np.ndarray:
    """Return the latest value by each time, or the first of all where there is none yet."""
    return values.to_numpy(float)[(values.index.values.searchsorted(times, "right") - 1).clip(0)]


def drop_ratio_at(history: History, date: dt.datetime) -> float | None:
    """Return the last close before `date` over the first from then on, or None if either is missing."""
    at = bars_before(history, date)
    closes = history.bars["close"].to_numpy()
    if not 0 < at < len(closes) or min(closes[at - 1], closes[at]) <= 0:
        return None
    return float(closes[at - 1] / closes[at])


def expected_drop_ratio(action: Event, last_close: float) -> float:
    """The ratio by which a split or a dividend lowers an unadjusted price that stood at `last_close`."""
    if action.kind == SPLIT:
        return float(action.value)
    return 1 / (1 - action.value / last_close) if action.value < last_close else 1.0


def later_splits(ratios: np.ndarray) -> np.ndarray:
    """Return, for each bar, the product of the ratios of the bars after it."""
    return np.append(np.cumprod(ratios[1:][::-1])[::-1], 1)


def divisors_of(history: History, ratios: dict[Event, float]) -> np.ndarray:
    """Return what each bar must be divided by, to adjust for actions with these ratios."""
    by_bar = np.ones(len(history.bars) + 1)  # with a place for those after the last bar
    np.multiply.at(by_bar, ex_bars(history, ratios), list(ratios.values()))
    return later_splits(by_bar)[:-1]


def divided(history: History, divisors: np.ndarray) -> History:
    """Return the history with each bar's prices divided by its divisor, as a vendor adjusts them."""
    columns = {
        name: cells / divisors if name in PRICES else cells for name, cells in history.columns().items()
    }
    return replace(history, bars=bars_of(history.bars.index.values, columns))


def divided_by(history: History, ratios: dict[Event, float]) -> History:
    """Return the history with its prices before each action divided by that action's ratio."""
    return divided(history, divisors_of(history, ratios)) if ratios else history


def ended(history: History, actions: Sequence[Event]) -> History:
    """Cut a history off before any merger or buy-out. One that starts later is another company's."""
    for action in actions:
        if action.ends_symbol and (kept := bars_before(history, action.date)):
            return replace(history, bars=history.bars[:kept], ending=action)
    return history
