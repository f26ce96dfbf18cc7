"""Whether a pair's spread comes back, and by more than it costs to trade. Series are columns."""

from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.stats.batches import batches, dots

# The variance ratio's spans, in bars. Starting from two discounts the bid–ask bounce, which no one can trade.
SHORT_SPAN, LONG_SPAN = 2, 20
# Roll's half spread, per unit of gross value, is 1 times σ√−ρ with one noisy leg and √2 times with two.
ROLL = 1.2
# A symbol that stands still on this share of bars is hardly traded.
STALE_SHARE = 0.1
# A log return beyond this is an error or an event.
LARGEST_RETURN = 0.5


def log_returns(closes: Array) -> Array:
    return np.diff(np.log(closes), axis=0)


def trades_freely(returns: Array) -> np.ndarray:
    """Tell which columns have every bar, move on nearly all, and never jump."""
    return ((returns == 0).mean(axis=0) < STALE_SHARE) & (np.abs(returns).max(axis=0) <= LARGEST_RETURN)


def covers_cost(gain: Any, cost: Any) -> Any:
    """Tell whether the gain pays for a round trip, which costs once to enter and once to leave."""
    return gain > 2 * cost


def reversion(returns: Array, y: np.ndarray, x: np.ndarray, stated_cost: float) -> pd.DataFrame:
    """Measure how the spread of each column in `y`, hedged with that in `x`, comes back. Give log returns.

    `variance_ratio` is 1 for a random walk, and less for a spread that comes back. `gain` and `cost` are
    fractions of gross value. `cost` is for one side, and is at least `stated_cost`.
    """
    ratio, deviation, autocorrelation = np.full((3, len(y)), np.nan)
    long_enough = len(returns) > LONG_SPAN + 1
    parts = batches(len(y), len(returns)) if long_enough else []
    with np.errstate(all="ignore"):
        for part in parts:
            ys, xs = returns[:, y[part]], returns[:, x[part]]
            hedge = dots(ys, xs) / dots(xs, xs)
            errors = ys - hedge * xs
            errors -= errors.mean(axis=0)
            variance = dots(errors, errors) / len(errors)
            spread = errors.cumsum(axis=0)
            # What is left of an exact multiple is rounding.
            variance[variance <= 1e-20 * dots(ys, ys)] = np.nan
            long, short = (
                (spread[span:] - spread[:-span]).var(axis=0) / span for span in (LONG_SPAN, SHORT_SPAN)
            )
            ratio[part] = np.where(np.isnan(variance), np.nan, long / short)
            deviation[part] = np.sqrt(variance) / (1 + np.abs(hedge))
            autocorrelation[part] = dots(errors[1:], errors[:-1]) / (len(errors) - 1) / variance
        gain = deviation * np.sqrt(np.maximum(1 + autocorrelation, 0.0)) * (1 - ratio)
        cost = np.maximum(stated_cost, ROLL * deviation * np.sqrt(np.maximum(-autocorrelation, 0.0)))
    return pd.DataFrame({"variance_ratio": ratio, "gain": gain, "cost": cost})
