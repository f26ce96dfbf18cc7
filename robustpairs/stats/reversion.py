"""Whether a pair's spread reverts to its mean, and by more than it costs to trade. Series are columns."""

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
# A log return beyond this is a bad tick or a corporate action.
LARGEST_RETURN = 0.5


def log_returns(closes: Array) -> Array:
    return np.diff(np.log(closes), axis=0)


def trades_freely(returns: Array) -> np.ndarray:
    """Flag the columns of log returns that have no gap, are seldom zero, and have no outsize jump."""
    return ((returns == 0).mean(axis=0) < STALE_SHARE) & (np.abs(returns).max(axis=0) <= LARGEST_RETURN)


def covers_cost(gain: Any, cost: Any) -> Any:
    """Tell whether the gain pays for a round trip, which costs once to enter and once to leave."""
    return gain > 2 * cost


def reversion(returns: Array, y: np.ndarray, x: np.ndarray, stated_cost: float) -> pd.DataFrame:
    """Measure the mean reversion of each column in `y`, hedged with that in `x`. Give log returns.

    With σ the deviation of the hedged return over gross value, and ρ its autocorrelation:

    - `variance_ratio`, VR, is 1 for a random walk, and less for a spread that reverts.
    - `gain` is σ·√(1 + ρ)·(1 − VR), as a fraction of gross value.
    - `cost`, for one side, is the larger of `stated_cost` and Roll's half spread, `ROLL`·σ·√−ρ.
    """
    ratio, deviation, autocorrelation = np.full((3, len(y)), np.nan)
    long_enough = len(returns) > LONG_SPAN + 1
    parts = batches(len(y), len(returns)) if long_enough else []
    with np.errstate(all="ignore"):
        for part in parts:
            ys, xs = returns[:, y[part]], returns[:, x[part]]
            hedge = dots(ys, xs) / dots(xs, xs)
            residuals = ys - hedge * xs
            residuals -= residuals.mean(axis=0)
            variance = dots(residuals, residuals) / len(residuals)
            spread = residuals.cumsum(axis=0)
            # What is left of an exact multiple is rounding.
            variance[variance <= 1e-20 * dots(ys, ys)] = np.nan
            long, short = (
                (spread[span:] - spread[:-span]).var(axis=0) / span for span in (LONG_SPAN, SHORT_SPAN)
            )
            ratio[part] = np.where(np.isnan(variance), np.nan, long / short)
            deviation[part] = np.sqrt(variance) / (1 + np.abs(hedge))
            autocorrelation[part] = dots(residuals[1:], residuals[:-1]) / (len(residuals) - 1) / variance
        gain = deviation * np.sqrt(np.maximum(1 + autocorrelation, 0.0)) * (1 - ratio)
        cost = np.maximum(stated_cost, ROLL * deviation * np.sqrt(np.maximum(-autocorrelation, 0.0)))
    return pd.DataFrame({"variance_ratio": ratio, "gain": gain, "cost": cost})
