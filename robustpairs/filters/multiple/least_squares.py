"""Fixed, rolling and exponentially weighted least squares on any number of X, with standard errors.

The covariance of (α, β) is s²·(XᵀWX)⁻¹, where s² = Σw·e² / (Σw − p) and p counts the coefficients. So a
weight counts as that share of a bar.
"""

import math
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.multiple.base import MultipleTracker
from robustpairs.filters.multiple.columns import COLLINEAR, beta_dot_x, known_bars
from robustpairs.filters.solver.linalg import clear, copy
from robustpairs.filters.tracker import NoiseLevels
from robustpairs.settings.filtering import FilterSettings

# The rows of a fit. Each has α's entry and then each β's.
COEFFICIENTS, ERRORS = range(2)


class _Sums(NamedTuple):
    """Weighted sums over rows of (each x, y). Products are about the means, since raw ones would cancel."""

    intercept: bool
    weight: Array  # one number
    means: Array  # zero where there is no intercept
    products: Array  # the lower triangle
    residual_variance: Array  # one number
    # Scratch space for one bar.
    offsets: Array
    swept: Array


class MultipleLeastSquares(MultipleTracker):
    """The rolling and the weighted fit are made again on each bar, that one included."""

    def __init__(self, settings: FilterSettings) -> None:
        self._kind = settings.filter
        self._lookback = settings.lookback
        self._decay = math.exp(-1.0 / settings.memory) if self._kind == "weighted-ols" else 1.0
        self._intercept = settings.intercept

    def _start(self, ys: Array, xs: Array) -> None:
        """Fit the whole warm-up, from empty sums. A `_window` of 0 means that the fit does not roll."""
        _, beta = fit_line(ys, xs, self._intercept, self._columns)
        rows = np.column_stack((xs, ys))
        size = rows.shape[1]
        self._window = (self._lookback or max(len(ys), 3)) if self._kind == "rolling-ols" else 0
        if 0 < self._window < size + self._intercept:
            raise RobustPairsError(
                f"--lookback is {self._window}, but {size - 1} X need at least {size + self._intercept}. "
                "Raise it, or give fewer X."
            )
        vector, square = np.zeros(size), np.zeros((size, size))
        self._sums = _Sums(
            self._intercept, np.zeros(1), vector, square, np.zeros(1), vector.copy(), square.copy()
        )
        self._fit = np.array([np.append(0.0, beta), vector])
        self._fit = self._refit(rows, 0, window=0)[-1].copy()
        if self._kind == "weighted-ols":
            self._reached = (
                float(self._fit[COEFFICIENTS, 0]),
                self._fit[COEFFICIENTS, 1:].reshape(xs.shape[1:]),
            )

    def _run_table(self, ys: Array, xs: Array) -> list[Array]:
        known = known_bars(ys, xs)
        if self._kind == "ols":
            fits = np.repeat([self._fit], len(ys), axis=0)
        else:
            rows = np.vstack((self._recent, np.column_stack((xs, ys))[known]))
            refits = self._refit(rows, len(self._recent), self._window)
            self._fit = refits[-1].copy()
            fits = refits[known.cumsum()]  # a missing bar keeps the last fit
        alphas, betas = fits[:, COEFFICIENTS, 0], fits[:, COEFFICIENTS, 1:]
        spreads = np.where(known, ys, np.nan) - alphas - beta_dot_x(betas, np.where(known[:, None], xs, 0.0))
        return [alphas, betas, spreads, np.full(len(ys), np.nan), fits[:, ERRORS, 0], fits[:, ERRORS, 1:]]

    def _refit(self, rows: Array, first: int, window: int) -> Array:
        """Return the last fit, then a new one after each row from `first`. Keep the latest window's rows."""
        fits = np.empty((1 + len(rows) - first, *self._fit.shape))
        fits[0] = self._fit
        _fit_rows(self._sums, rows, first, window, self._decay, self._origins(rows.shape[1] - 1), fits)
        self._recent = rows[max(len(rows) - self._window, 0) :].copy()
        return fits

    def _noise_levels(self) -> NoiseLevels:
        return super()._noise_levels()[0], self._sums.residual_variance.item()


@compiled
def _fit_rows(
    sums: _Sums, rows: Array, first: int, window: int, decay: float, origin: Array, fits: Array
) -> None:
    """Fit again after each of the `rows` from `first`, on a rolling `window` or else on decaying sums."""
    for bar in range(first, len(rows)):
        if window:  # it is summed afresh, because running sums would drift and cancel
            sums.weight[0] = 0.0
            for j in range(len(sums.means)):
                sums.means[j] = 0.0
            clear(sums.products)
            _add_to_sums(sums, rows[max(bar + 1 - window, 0) : bar], decay)
        _add_to_sums(sums, rows[bar : bar + 1], decay)
        fit = fits[bar - first + 1]
        copy(fits[bar - first], fit)
        _sweep(sums, fit)
        _write_fit(sums, origin, fit)


@jitable
def _add_to_sums(sums: _Sums, rows: Array, decay: float) -> None:
    """Take rows into the sums by Welford's update. Each shrinks the weights before it by `decay`."""
    means, offsets, products, weight = sums.means, sums.offsets, sums.products, sums.weight[0]
    for row in range(len(rows)):
        weight = decay * weight + 1.0
        share = 1.0 / weight if sums.intercept else 0.0
        for i in range(len(means)):
            offsets[i] = rows[row, i] - means[i]
            means[i] += share * offsets[i]
            from_new_mean = (1.0 - share) * offsets[i]
            for j in range(i + 1):
                products[i, j] = decay * products[i, j] + from_new_mean * offsets[j]
    sums.weight[0] = weight


@jitable
def _sweep(sums: _Sums, fit: Array) -> None:
    """Solve the normal equations by the sweep operator, which pivots on each x in turn.

    That leaves −(XᵀWX)⁻¹, β beside it, and Σw·e² in the corner. An x that is flat, or that those before it
    explain, keeps its last β, and its row is left at zero.
    """
    swept, y = sums.swept, len(sums.means) - 1
    for i in range(y + 1):
        for j in range(i + 1):
            swept[i, j] = swept[j, i] = sums.products[i, j]
    for j in range(y):
        pivot = swept[j, j]
        rounding = sums.weight[0] * (1e-10 * sums.means[j]) ** 2 + 1e-280  # all that a flat x leaves
        if pivot <= COLLINEAR**2 * sums.products[j, j] + rounding:
            _hold_beta(swept, j, fit[COEFFICIENTS, 1 + j])
            continue
        for a in range(y + 1):
            for b in range(a + 1):
                if j not in (a, b):
                    swept[a, b] = swept[b, a] = swept[a, b] - swept[a, j] * swept[j, b] / pivot
        for a in range(y + 1):
            swept[a, j] = swept[j, a] = swept[a, j] / pivot
        swept[j, j] = -1.0 / pivot


@jitable
def _hold_beta(swept: Array, j: int, beta: float) -> None:
    """Keep xⱼ's coefficient at `beta`: take β·xⱼ off y in the sums of products, and clear xⱼ's row."""
    y = len(swept) - 1
    swept[y, y] += beta * (beta * swept[j, j] - 2.0 * swept[j, y])
    for i in range(y):
        swept[i, y] = swept[y, i] = swept[i, y] - beta * swept[i, j]
    for i in range(y + 1):
        swept[i, j] = swept[j, i] = 0.0


@jitable
def _write_fit(sums: _Sums, origin: Array, fit: Array) -> None:
    """Write the swept fit. α = ȳ − β·x̄, and its variance is s²/Σw + dᵀ·cov(β)·d, where d = origin − x̄."""
    swept, means, weight, y = sums.swept, sums.means, sums.weight[0], len(origin)
    freedom = weight - y - sums.intercept
    variance = max(swept[y, y], 0.0) / freedom if freedom > 0.0 else math.nan
    alpha, alpha_variance = means[y], variance / weight
    for j in range(y):
        is_fitted = swept[j, j] < 0.0
        if is_fitted:
            fit[COEFFICIENTS, 1 + j] = swept[j, y]
        fit[ERRORS, 1 + j] = np.sqrt(-variance * swept[j, j]) if is_fitted else math.nan
        alpha -= fit[COEFFICIENTS, 1 + j] * means[j]
        for i in range(y):
            alpha_variance -= variance * (origin[i] - means[i]) * swept[i, j] * (origin[j] - means[j])
    fit[COEFFICIENTS, 0] = alpha
    fit[ERRORS, 0] = np.sqrt(alpha_variance) if sums.intercept else 0.0
    sums.residual_variance[0] = variance
