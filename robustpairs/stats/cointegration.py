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
            spread = ys - dots(xs, ys) / dots(xs, xs) * xs
            size = dots(spread[:-1], spread[:-1])
            slope[part] = dots(spread[1:], spread[:-1]) / size - 1.0
            tau[part] = np.where(size > 1e-12 * dots(ys, ys), _dickey_fuller(spread, constant=False), np.nan)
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


def wanders(closes: Array) -> np.ndarray:
    """Tell which columns may be random walks, as Engle and Granger assume of each leg.

    One that keeps to a level by itself, or is frozen for a tenth of the bars, passes with any other.
    """
    bars = np.arange(len(closes))[:, None]
    last_move = np.maximum.accumulate(np.where(np.diff(closes, axis=0, prepend=np.nan) != 0, bars, 0))
    frozen = (bars - last_move).max(axis=0) >= max(len(closes) / 10, 10)
    return ~frozen & (unit_root_p_values(closes) > LEVEL)


def _mackinnon(tau: Array, series: int) -> Array:
    """Turn test statistics into p-values, as statsmodels' `mackinnonp` does for one, with a constant."""
    from statsmodels.tsa import adfvalues as tables

    at = series - 1
    with np.errstate(all="ignore"):
        small, large = (np.polyval(fit[at][::-1], tau) for fit in (tables.tau_c_smallp, tables.tau_c_largep))
    p_values = special.ndtr(np.where(tau <= tables.tau_star_c[at], small, large))
    return np.where(tau < tables.tau_min_c[at], 0.0, np.where(tau <= tables.tau_max_c[at], p_values, 1.0))


def _dickey_fuller(level: Array, constant: bool) -> Array:
    """Regress each change on the level and on the lags that AIC picks. Return the level's t-statistic."""
    bars, series = level.shape
    if bars < FEWEST_BARS:
        return np.full(series, np.nan)
    most = math.ceil(12 * (bars / 100) ** 0.25)
    change = np.diff(level, axis=0)
    gram = _gram(level[:-1], change, most)
    # The columns of `gram`: the change itself is 0, and then come its lags, the constant and the level.
    lagged = list(range(1, most + 1))
    intercept = [most + 1] if constant else []
    before = most + 2

    # With the lags last, the last row of the factor holds what each further lag explains.
    fit = _last_row(gram, [*intercept, before, *lagged, 0])
    left = np.cumsum(fit[: -most - 2 : -1] ** 2, axis=0)[::-1]
    lags = np.argmin((len(change) - most) * np.log(left) + 2 * np.arange(most + 1)[:, None], axis=0)

    # Fewer lags free some early rows. With the level last, the factor's last row holds its t-statistic.
    tau = np.empty(series)
    for count in np.unique(lags).tolist():
        which = lags == count
        columns = [*intercept, *lagged[:count], before, 0]
        early_change, *early_lags = [change[count - lag : most - lag, which] for lag in range(count + 1)]
        ones = [np.ones_like(early_change)] if constant else []
        rows = np.array([*ones, *early_lags, level[count:most, which], early_change])
        whole = gram[np.ix_(columns, columns, which)] + np.einsum("its,jts->ijs", rows, rows)
        last = _last_row(whole, list(range(len(columns))))
        tau[which] = last[-2] / last[-1] * math.sqrt(len(change) - count - len(columns) + 1)
    return np.where(np.isfinite(fit[-1]) & np.isfinite(tau), tau, np.nan)


def _gram(level: Array, change: Array, most: int) -> Array:
    """Sum the cross products of the regression's columns, over the rows that have them all.

    The columns are the change at lags 0 to `most`, then a constant (`one`), then the level (`before`).
    """
    rows = len(change) - most
    one = most + 1
    before = most + 2
    gram = np.empty((most + 3, most + 3, level.shape[1]))
    for lag in range(most + 1):
        lagged = change[most - lag :][:rows]
        gram[0, lag] = dots(change[most:], lagged)
        gram[lag, before] = dots(level[most:], lagged)
    # A further lag gains a row at the start and loses one at the end, which spares summing them all again.
    gained, lost = change[:most][::-1], change[rows:][::-1]
    gram[0, one] = change[most:].sum(axis=0)
    for lag in range(most):
        steps = gained[lag] * gained[lag:] - lost[lag] * lost[lag:]
        gram[lag + 1, lag + 1 : one] = gram[lag, lag:most] + steps
        gram[lag + 1, one] = gram[lag, one] + gained[lag] - lost[lag]
    gram[one, one] = rows
    gram[one, before] = level[most:].sum(axis=0)
    gram[before, before] = dots(level[most:], level[most:])
    below = np.tril_indices(most + 3, -1)
    gram[below] = gram[below[::-1]]
    return gram


def _last_row(gram: Array, columns: list[int]) -> Array:
    """Return the last row of the Cholesky factor of these columns' products.

    It is NaN for a series whose columns are collinear. NumPy's own factoring would raise for the whole batch.
    """
    factor = gram[np.ix_(columns, columns)]
    for at in range(len(columns)):
        rest = factor[at:, at] - np.einsum("iks,ks->is", factor[at:, :at], factor[at, :at])
        factor[at:, at] = rest / np.sqrt(np.where(rest[0] > 1e-13 * factor[at, at], rest[0], np.nan))
    return factor[-1]
