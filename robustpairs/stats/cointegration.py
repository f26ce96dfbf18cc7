"""Unit-root and Engle–Granger tests, for many series at once.

They are statsmodels' `adfuller` and `coint` with their defaults: a constant, and lags chosen by AIC. One
Cholesky factor gives the fit at every lag, where those run a regression for each. Series are columns.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from robustpairs.compiled import Array
from robustpairs.stats.batches import batches, dots

# Fewer bars leave the regression with too few rows.
FEWEST_BARS = 30
LEVEL = 0.05


def engle_granger(closes: Array, y: np.ndarray, x: np.ndarray) -> pd.DataFrame:
    """Test each column in `y` for cointegration with that in `x`, and find their spread's half-life.

    `closes` is (bars × symbols), with no gap.
    A pair that cannot be tested, such as an exact multiple, has no statistic, and p = 1.
    """
    means = closes.mean(axis=0)
    tau, slope = np.empty(len(y)), np.empty(len(y))
    with np.errstate(all="ignore"):
        for part in batches(len(y), len(closes)):
            ys, xs = (np.subtract(closes[:, leg[part]], means[leg[part]], order="C") for leg in (y, x))
            spread = ys - dots(xs, ys) / dots(xs, xs) * xs  # the residuals of least squares
            squares = dots(spread[:-1], spread[:-1])
            slope[part] = dots(spread[1:], spread[:-1]) / squares - 1.0  # of its change on its last level
            testable = squares > 1e-12 * dots(ys, ys)  # what is left of an exact multiple is rounding
            tau[part] = np.where(testable, _dickey_fuller(spread, constant=False), np.nan)
        # A spread that overshoots its mean within a bar has no half-life to speak of.
        half_life = np.where(slope < 0, math.log(0.5) / np.log(np.maximum(1.0 + slope, 0.0)), np.inf)
    return pd.DataFrame({"statistic": tau, "p_value": _mackinnon(tau, 2), "half_life": half_life})


def unit_root_p_values(closes: Array) -> Array:
    """Return the augmented Dickey–Fuller test's p-value for each column, or NaN where it cannot be run."""
    centred = closes - closes.mean(axis=0)
    tau = np.empty(closes.shape[1])
    with np.errstate(all="ignore"):
        for part in batches(len(tau), len(closes)):
            tau[part] = _dickey_fuller(np.ascontiguousarray(centred[:, part]), constant=True)
    return np.where(np.isnan(tau), np.nan, _mackinnon(tau, 1))


def has_unit_root(closes: Array) -> np.ndarray:
    """Tell for which columns a unit root cannot be rejected. Engle and Granger assume one in each leg.

    A leg that is stationary, or is frozen for a tenth of the bars, passes their test with any other.
    """
    bars = np.arange(len(closes))[:, None]
    moved = np.diff(closes, axis=0, prepend=np.nan) != 0
    last_move = np.maximum.accumulate(np.where(moved, bars, 0))
    frozen = (bars - last_move).max(axis=0) >= max(len(closes) / 10, 10)
    return ~frozen & (unit_root_p_values(closes) > LEVEL)


def _mackinnon(tau: Array, series: int) -> Array:
    """Turn the statistics of a test on this many `series` into p-values, as statsmodels' `mackinnonp` does.

    MacKinnon's p is Φ of one polynomial in τ up to τ*, and of another above. Past their range it is 0 or 1.
    """
    from statsmodels.tsa import adfvalues as tables

    at = series - 1
    with np.errstate(all="ignore"):
        small, large = (np.polyval(fit[at][::-1], tau) for fit in (tables.tau_c_smallp, tables.tau_c_largep))
    p_values = special.ndtr(np.where(tau <= tables.tau_star_c[at], small, large))
    return np.where(tau < tables.tau_min_c[at], 0.0, np.where(tau <= tables.tau_max_c[at], p_values, 1.0))


def _dickey_fuller(level: Array, constant: bool) -> Array:
    """Regress each change on the level and on the lags that AIC picks. Return the level's t-statistic.

    Both come from the last row of a Cholesky factor of the regressors and then the change. An entry's square
    is what one regressor explains beyond those before it, and the last one's is the residual sum of squares.
    """
    bars, series = level.shape
    if bars < FEWEST_BARS:
        return np.full(series, np.nan)
    max_lag = math.ceil(12 * (bars / 100) ** 0.25)  # Schwert's rule
    change = np.diff(level, axis=0)
    gram = _gram(level[:-1], change, max_lag)
    change_column, level_column = 0, max_lag + 2
    lag_columns = list(range(1, max_lag + 1))
    constant_columns = [max_lag + 1] if constant else []

    # With k lags, the residual sum of squares is that with all of them, plus what those after k explain.
    fit = _cholesky_last_row(gram, [*constant_columns, level_column, *lag_columns, change_column])
    residual_squares = np.cumsum(fit[-max_lag - 1 :][::-1] ** 2, axis=0)[::-1]
    aic = (len(change) - max_lag) * np.log(residual_squares) + 2 * np.arange(max_lag + 1)[:, None]
    best_lags = np.argmin(aic, axis=0)

    # Fit again with the level as the last regressor, and with the early rows that fewer lags set free.
    tau = np.empty(series)
    for lags in np.unique(best_lags).tolist():
        which = best_lags == lags
        columns = [*constant_columns, *lag_columns[:lags], level_column, change_column]
        early_change, *early_lags = [change[lags - lag : max_lag - lag, which] for lag in range(lags + 1)]
        ones = [np.ones_like(early_change)] if constant else []
        early = np.array([*ones, *early_lags, level[lags:max_lag, which], early_change])
        whole_gram = gram[np.ix_(columns, columns, which)] + np.einsum("its,jts->ijs", early, early)
        *_, by_level, residual = _cholesky_last_row(whole_gram, list(range(len(columns))))
        degrees_of_freedom = len(change) - lags - (len(columns) - 1)
        tau[which] = by_level / residual * math.sqrt(degrees_of_freedom)
    return np.where(np.isfinite(fit[-1]) & np.isfinite(tau), tau, np.nan)


def _gram(level: Array, change: Array, max_lag: int) -> Array:
    """Sum the cross products of the regression's columns, over the rows that have them all, by series.

    The columns are the change at lags 0 to `max_lag`, a constant (`one`), and the level `before` the change.
    """
    rows = len(change) - max_lag
    one = max_lag + 1
    before = max_lag + 2
    gram = np.empty((max_lag + 3, max_lag + 3, level.shape[1]))
    for lag in range(max_lag + 1):
        lagged = change[max_lag - lag :][:rows]
        gram[0, lag] = dots(change[max_lag:], lagged)
        gram[lag, before] = dots(level[max_lag:], lagged)
    # A further lag gains a row at the start and loses one at the end, which spares summing them all again.
    gained, lost = change[:max_lag][::-1], change[rows:][::-1]
    gram[0, one] = change[max_lag:].sum(axis=0)
    for lag in range(max_lag):
        steps = gained[lag] * gained[lag:] - lost[lag] * lost[lag:]
        gram[lag + 1, lag + 1 : one] = gram[lag, lag:max_lag] + steps
        gram[lag + 1, one] = gram[lag, one] + gained[lag] - lost[lag]
    gram[one, one] = rows
    gram[one, before] = level[max_lag:].sum(axis=0)
    gram[before, before] = dots(level[max_lag:], level[max_lag:])
    below = np.tril_indices(max_lag + 3, -1)
    gram[below] = gram[below[::-1]]
    return gram


def _cholesky_last_row(gram: Array, columns: list[int]) -> Array:
    """Return the last row of the Cholesky factor of these columns' products.

    It is NaN for a series whose columns are collinear. NumPy's own factoring would raise for the whole batch.
    """
    factor = gram[np.ix_(columns, columns)]
    for at in range(len(columns)):
        rest = factor[at:, at] - np.einsum("iks,ks->is", factor[at:, :at], factor[at, :at])
        pivot = np.where(rest[0] > 1e-13 * factor[at, at], rest[0], np.nan)
        factor[at:, at] = rest / np.sqrt(pivot)
    return factor[-1]
