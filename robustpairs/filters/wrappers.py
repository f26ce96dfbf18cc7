"""Trackers that change what another tracker sees or reports.

Each does the same arithmetic twice: in `_to_inner` and `_from_inner` on arrays, and in `_step` on numbers.
The arrays' X may be flat or a table; the numbers are a pair's.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.multiple.columns import beta_dot_x, known_bars
from robustpairs.filters.tracker import (
    ALPHA,
    BETA,
    BETA_SE,
    SPREAD,
    BarError,
    BarEstimate,
    Line,
    NoiseLevels,
    Rows,
    Tracker,
)


class Wrapper(Tracker):
    """A tracker that passes each bar to an inner one, and may change it on the way in and on the way out."""

    def __init__(self, inner: Tracker) -> None:
        self._inner = inner
        self._forecasts = inner._forecasts
        self._intercept = inner._intercept

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings

    def _delegate_for(self, columns: int) -> None:
        return None

    def _noise_levels(self) -> NoiseLevels:
        return self._inner._noise_in_force()

    def _fit(self, ys: Array, xs: Array) -> Line:
        return fit_line(ys, xs, self._intercept, self._columns)

    def _start_inner(self, ys: Array, xs: Array) -> None:
        """Warm up the inner tracker, converting any given start to its units, and its result back."""
        if self._given:
            self._inner._given = self._line_to_inner(*self._given)
        self._inner._origin = self._origin
        self._inner._warm_up(ys, xs, self._columns)
        reached = self._inner._reached
        self._reached = None if reached is None else self._line_from_inner(*reached)

    def _run(self, ys: Array, xs: Array) -> Rows:
        inner = self._inner._delegate or self._inner
        return self._from_inner(inner._run(*self._to_inner(ys, xs)), ys, xs)

    def _to_inner(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        """Turn bars into those that the inner tracker sees. This changes no state."""
        return ys, xs

    @abstractmethod
    def _from_inner(self, out: Rows, ys: Array, xs: Array) -> Rows:
        """Turn the inner tracker's rows for these bars into this tracker's."""

    def _line_to_inner(self, alpha: float, beta: Any) -> Line:
        """Turn α and β into the inner tracker's units. `_line_from_inner` turns them back."""
        return alpha, beta

    def _line_from_inner(self, alpha: float, beta: Any) -> Line:
        return alpha, beta


class Rebased(Wrapper):
    """Shows the inner tracker each leg in units of 1% of its last warm-up price; reports in prices."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, Any]:
        x_units = abs(xs[-1]) / 100  # a price of 0 gets the unit 1
        return float(abs(ys[-1])) / 100 or 1.0, _float_or_copy(np.where(x_units > 0.0, x_units, 1.0))

    def _start(self, ys: Array, xs: Array) -> None:
        self._y_unit, self._x_unit = self._units(ys, xs)
        self._start_inner(*self._to_inner(ys, xs))

    def _upgrade(self) -> None:
        self._y_unit, self._x_unit = float(self._y_unit), float(self._x_unit)

    def _line_to_inner(self, alpha: float, beta: Any) -> Line:
        return alpha / self._y_unit, beta * self._x_unit / self._y_unit

    def _line_from_inner(self, alpha: float, beta: Any) -> Line:
        return alpha * self._y_unit, beta * (self._y_unit / self._x_unit)

    def _to_inner(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        return ys / self._y_unit, xs / self._x_unit

    def _from_inner(self, out: Rows, ys: Array, xs: Array) -> Rows:
        for index, row in enumerate(out):
            row *= self._y_unit / self._x_unit if index in (BETA, BETA_SE) else self._y_unit
        return out

    def _noise_levels(self) -> NoiseLevels:
        state_noise, observation_noise = super()._noise_levels()
        units = self._y_unit / np.append(1.0, self._x_unit)
        return state_noise * np.outer(units, units), observation_noise * self._y_unit**2

    def _step(self, y: float, x: float) -> BarEstimate:
        unit, x_unit = self._y_unit, self._x_unit
        alpha, beta, spread, deviation = self._inner._step(y / unit, x / x_unit)
        return alpha * unit, beta * (unit / x_unit), spread * unit, deviation * unit


class Standardised(Rebased):
    """Shows the inner tracker X in units of its warm-up deviation, and Y in units of the residual's."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, Any]:
        _, beta = self._fit(ys, xs)
        residual = float(np.std(ys - beta_dot_x(beta, xs)))
        return max(residual, 1e-8 * float(np.std(ys))) or 1.0, _float_or_copy(np.std(xs, axis=0))


class Logged(Wrapper):
    """Shows the inner tracker log prices. If `centred`, those of the last warm-up bar are subtracted."""

    _x_zero: Any

    def __init__(self, inner: Tracker, centred: bool) -> None:
        super().__init__(inner)
        self._centred = centred

    def _start(self, ys: Array, xs: Array) -> None:
        ys, xs = self._logs(ys, xs)
        self._y_zero, self._x_zero = (float(ys[-1]), _float_or_copy(xs[-1])) if self._centred else (0.0, 0.0)
        self._origin = -self._x_zero
        self._start_inner(ys - self._y_zero, xs - self._x_zero)

    def _line_to_inner(self, alpha: float, beta: Any) -> Line:
        return alpha - self._alpha_shift(beta), beta

    def _line_from_inner(self, alpha: float, beta: Any) -> Line:
        return alpha + self._alpha_shift(beta), beta

    def _alpha_shift(self, beta: Any) -> float:
        """Return what centring takes off α: y₀ − β·x₀."""
        return self._y_zero - float(np.sum(beta * self._x_zero))

    def _logs(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        require_positive(ys, xs, "--log", self._columns)
        with np.errstate(invalid="ignore"):  # −∞ is a missing bar
            return np.log(ys), np.log(xs)

    def _to_inner(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        ys, xs = self._logs(ys, xs)
        return ys - self._y_zero, xs - self._x_zero

    def _from_inner(self, out: Rows, ys: Array, xs: Array) -> Rows:
        out[ALPHA] += self._y_zero - beta_dot_x(out[BETA], self._x_zero)
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (y > 0.0 and x > 0.0):
            return super()._step(y, x)  # The array path skips a NaN, and raises for a price of 0 or less.
        # On some processors math.log differs from NumPy's in the last bit.
        y, x = float(np.log(y)) - self._y_zero, float(np.log(x)) - self._x_zero
        alpha, beta, spread, deviation = self._inner._step(y, x)
        return alpha + (self._y_zero - beta * self._x_zero), beta, spread, deviation


def require_positive(ys: Array, xs: Array, option: str, columns: tuple[str, ...] = ()) -> None:
    """Raise at the first price that is zero or negative, naming the `option` that cannot take it."""
    if not ((ys <= 0.0).any() or (xs <= 0.0).any()):
        return
    prices = np.column_stack((ys, xs))
    bad = np.argwhere((prices <= 0.0) & np.isfinite(prices)).tolist()
    if bad:
        bar, column = bad[0]
        leg, price = ("Y", *(columns or ["X"]))[column], prices[bar, column]
        raise BarError(
            bar,
            f"{leg} is {price:g} at bar {{bar}}, but {option} needs prices above 0. "
            f"Mend that price, or do without {option}.",
            RobustPairsError,
        )


class OnChanges(Wrapper):
    """Fits bar-to-bar changes. The spread is the running sum of their residuals, so it is a level again.

    A forecast error is not summed: it is already the error of the price forecast from the last bar.
    """

    def _start(self, ys: Array, xs: Array) -> None:
        if len(ys) < 3:
            raise RobustPairsError(f"--on changes needs 3 warm-up bars, but has {len(ys)}. Raise --warmup.")
        self._start_inner(np.diff(ys), np.diff(xs, axis=0))
        self._last: Line = float(ys[-1]), _float_or_copy(xs[-1])
        self._level = 0.0

    def _upgrade(self) -> None:
        self._last = _two_floats(self._last)
        self._level = float(self._level)

    def _to_inner(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        known = known_bars(ys, xs)
        y_changes, x_changes = np.full_like(ys, np.nan), np.full_like(xs, np.nan)
        y_changes[known] = ys[known] - _lagged(ys[known], self._last[0])
        x_changes[known] = xs[known] - _lagged(xs[known], self._last[1])
        return y_changes, x_changes

    def _from_inner(self, out: Rows, ys: Array, xs: Array) -> Rows:
        known = np.flatnonzero(known_bars(ys, xs))
        if len(known):
            self._last = float(ys[known[-1]]), _float_or_copy(xs[known[-1]])
        if not self._forecasts:
            summed = np.isfinite(out[SPREAD])
            levels = np.cumsum(np.concatenate(([self._level], out[SPREAD][summed])))
            out[SPREAD][summed] = levels[1:]
            self._level = float(levels[-1])
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (math.isfinite(y) and math.isfinite(x)):
            return self._inner._step(math.nan, math.nan)
        last_y, last_x = self._last
        alpha, beta, spread, deviation = self._inner._step(y - last_y, x - last_x)
        self._last = y, x
        if math.isfinite(spread) and not self._forecasts:
            spread = self._level = self._level + spread
        return alpha, beta, spread, deviation


class PredictionSpread(Wrapper):
    """Reports the error of the previous bar's α and β as the spread."""

    def _start(self, ys: Array, xs: Array) -> None:
        self._start_inner(ys, xs)
        self._line = self._reached or self._fit(ys, xs)

    def _upgrade(self) -> None:
        self._line = _two_floats(self._line)

    def _from_inner(self, out: Rows, ys: Array, xs: Array) -> Rows:
        """Make the spread y − α − β·x, by the previous bar's line. `_line` stands in where that is NaN."""
        alpha, beta = self._line
        alphas = np.where(np.isnan(out[ALPHA]), alpha, out[ALPHA])
        betas = np.where(np.isnan(out[BETA]), beta, out[BETA])
        errors = ys - _lagged(alphas, alpha) - beta_dot_x(_lagged(betas, beta), xs)
        out[SPREAD] = np.where(np.isnan(out[SPREAD]), np.nan, errors)
        if len(ys):
            self._line = float(alphas[-1]), _float_or_copy(betas[-1])
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        alpha, beta, spread, deviation = self._inner._step(y, x)
        old_alpha, old_beta = self._line
        self._line = old_alpha if math.isnan(alpha) else alpha, old_beta if math.isnan(beta) else beta
        return alpha, beta, spread if math.isnan(spread) else y - old_alpha - old_beta * x, deviation


def _lagged(values: Array, before: Any) -> Array:
    """Give each bar the last bar's value, and the first bar the value from `before`."""
    lagged = np.empty_like(values)
    lagged[:1], lagged[1:] = before, values[:-1]
    return lagged


def _float_or_copy(values: Any) -> Any:
    """Return a pair's value as a float, with which `_step` is quickest, and a table's as a copied array."""
    return values.copy() if values.ndim else float(values)


def _two_floats(values: Array | Line) -> Line:
    first, second = np.ravel(values).tolist()
    return first, second
