"""Correlation, Engle–Granger cointegration and half-life for every pair of columns.

The test is statsmodels' `coint` with its defaults: a constant, and lags chosen by AIC. One Cholesky
factor gives the fit at every lag, where `coint` runs a regression for each.
"""

import math

import numpy as np
import pandas as pd
from scipy import stats

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.solver.linalg import cholesky


def pair_statistics(closes: Array) -> pd.DataFrame:
    """For (bars × symbols) with no gap: one row a pair, with the earlier column as Y.

    `q_value` is the Benjamini–Hochberg adjustment of `p_value` over all the pairs. A pair that cannot be
    tested, such as an exact multiple, has p = 1.
    """
    bars, symbols = closes.shape
    y, x = np.triu_indices(symbols, 1)
    lags = min(math.ceil(12 * (bars / 100) ** 0.25), bars // 2 - 2)
    tau, slope = _test_pairs(np.ascontiguousarray((closes - closes.mean(axis=0)).T), y, x, lags)
    p_values = _mackinnon(tau)
    with np.errstate(all="ignore"):
        correlation = np.asarray(np.corrcoef(closes[1:] / closes[:-1] - 1.0, rowvar=False))[y, x]
        # A spread that overshoots its mean within a bar has no half-life to speak of.
        half_life = np.where(slope < 0, math.log(0.5) / np.log(np.maximum(1.0 + slope, 0.0)), np.inf)
    tests = {"statistic": tau, "p_value": p_values, "q_value": stats.false_discovery_control(p_values)}
    return pd.DataFrame({"y": y, "x": x, "correlation": correlation, **tests, "half_life": half_life})


def _mackinnon(tau: Array) -> Array:
    """statsmodels' `mackinnonp` for two series and a constant, on an array."""
    from statsmodels.tsa import adfvalues as tables

    with np.errstate(all="ignore"):
        small, large = (np.polyval(fit[1][::-1], tau) for fit in (tables.tau_c_smallp, tables.tau_c_largep))
    p_values = stats.norm.cdf(np.where(tau <= tables.tau_star_c[1], small, large))
    return np.where(tau < tables.tau_min_c[1], 0.0, np.where(tau <= tables.tau_max_c[1], p_values, 1.0))


@jitable
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@jitable
def _factor(level: Array, change: Array, lags: int, level_at: int, gram: Array) -> bool:
    """Factor the Gram matrix of the lagged changes, with the level put at `level_at`, then the change."""
    rows = len(change) - lags
    for i in range(lags + 2):
        left = level[lags:] if i == level_at else change[lags - _lag(i, lags, level_at) :]
        for j in range(i + 1):
            right = level[lags:] if j == level_at else change[lags - _lag(j, lags, level_at) :]
            gram[i, j] = _dot(left[:rows], right)
    return cholesky(gram, lags + 2)


@jitable
def _lag(column: int, lags: int, level_at: int) -> int:
    return 0 if column > lags else column + 1 if column < level_at else column


@jitable
def _dickey_fuller(level: Array, change: Array, most: int, gram: Array) -> float:
    # With the level first, the last row of the factor holds what each further lag explains.
    if not _factor(level, change, most, 0, gram):
        return math.nan
    rows, left = len(change) - most, 1.0 / gram[most + 1, most + 1] ** 2
    lags, least = most, math.inf
    for count in range(most, -1, -1):
        aic = rows * math.log(left) + 2 * count
        if aic <= least:
            lags, least = count, aic
        left += gram[most + 1, count] ** 2
    # With the level last, that row holds its t-statistic.
    if not _factor(level, change, lags, lags, gram):
        return math.nan
    return gram[lags + 1, lags] * gram[lags + 1, lags + 1] * math.sqrt(len(change) - 2 * lags - 1)


@compiled
def _test_pairs(centred: Array, ys: np.ndarray, xs: np.ndarray, lags: int) -> tuple[Array, Array]:
    """Each pair's test statistic, and the slope of its spread's change on its level."""
    bars = centred.shape[1]
    tau, slope = np.empty(len(ys)), np.empty(len(ys))
    level, change, gram = np.empty(bars), np.empty(bars - 1), np.empty((lags + 2, lags + 2))
    for pair in range(len(ys)):
        y, x = centred[ys[pair]], centred[xs[pair]]
        beta = _dot(x, y) / _dot(x, x)
        for bar in range(bars):
            level[bar] = y[bar] - beta * x[bar]
        for bar in range(bars - 1):
            change[bar] = level[bar + 1] - level[bar]
        size = _dot(level[:-1], level)
        slope[pair] = _dot(change, level) / size
        tau[pair] = _dickey_fuller(level, change, lags, gram) if size > 1e-12 * _dot(y, y) else math.nan
    return tau, slope
