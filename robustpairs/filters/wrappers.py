"""Trackers that change what another tracker sees or reports.

Each does the same arithmetic twice: in `_show` and `_report` on arrays, and in `_step` on numbers.
"""

import math
from abc import abstractmethod

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.tracker import ALPHA, BETA, SPREAD, BarError, BarEstimate, Line, Tracker


class Wrapper(Tracker):
    """A tracker that passes each bar to an inner one, and may change it on the way in and on the way out."""

    def __init__(self, inner: Tracker) -> None:
        self._inner = inner
        self._forecasts = inner._forecasts

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings

    def _start_inner(self, ys: Array, xs: Array) -> None:
        if self._given:
            self._inner._given = self._inward(*self._given)
        self._inner.start(ys, xs)
        reached = self._inner._reached
        self._reached = None if reached is None else self._outward(*reached)

    def _run(self, ys: Array, xs: Array) -> Array:
        return self._report(self._inner._run(*self._show(ys, xs)), ys, xs)

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        """Turn bars into those that the inner tracker sees. This changes no state."""
        return ys, xs

    @abstractmethod
    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        """Turn the inner tracker's rows for these bars into this tracker's."""

    def _inward(self, alpha: float, beta: float) -> Line:
        """Turn α and β into the inner tracker's units. `_outward` turns them back."""
        return alpha, beta

    def _outward(self, alpha: float, beta: float) -> Line:
        return alpha, beta


class Rebased(Wrapper):
    """Shows the inner tracker each leg in units of 1% of its last warm-up price; reports in prices."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, float]:
        return float(abs(ys[-1])) / 100 or 1.0, float(abs(xs[-1])) / 100 or 1.0

    def _start(self, ys: Array, xs: Array) -> None:
        self._y_unit, self._x_unit = self._units(ys, xs)
        self._start_inner(*self._show(ys, xs))

    def _upgrade(self) -> None:
        self._y_unit, self._x_unit = float(self._y_unit), float(self._x_unit)

    def _inward(self, alpha: float, beta: float) -> Line:
        return alpha / self._y_unit, beta * self._x_unit / self._y_unit

    def _outward(self, alpha: float, beta: float) -> Line:
        return alpha * self._y_unit, beta * (self._y_unit / self._x_unit)

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        return ys / self._y_unit, xs / self._x_unit

    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        out[ALPHA] *= self._y_unit
        out[BETA] *= self._y_unit / self._x_unit
        out[SPREAD:] *= self._y_unit  # and the deviation, if there is one
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        unit, x_unit = self._y_unit, self._x_unit
        alpha, beta, spread, deviation = self._inner._step(y / unit, x / x_unit)
        return alpha * unit, beta * (unit / x_unit), spread * unit, deviation * unit


class Standardised(Rebased):
    """Shows the inner tracker X in units of its warm-up deviation, and Y in units of the residual's."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, float]:
        _, beta = fit_line(ys, xs)
        residual = float(np.std(ys - beta * xs))
        return max(residual, 1e-8 * float(np.std(ys))) or 1.0, float(np.std(xs))


class Logged(Wrapper):
    """Shows the inner tracker log prices. If `centred`, those of the last warm-up bar are subtracted."""

    def __init__(self, inner: Tracker, centred: bool) -> None:
        super().__init__(inner)
        self._centred = centred

    def _start(self, ys: Array, xs: Array) -> None:
        ys, xs = _logs(ys, xs)
        self._y_zero, self._x_zero = (float(ys[-1]), float(xs[-1])) if self._centred else (0.0, 0.0)
        self._start_inner(ys - self._y_zero, xs - self._x_zero)

    def _inward(self, alpha: float, beta: float) -> Line:
        return alpha - (self._y_zero - beta * self._x_zero), beta

    def _outward(self, alpha: float, beta: float) -> Line:
        return alpha + (self._y_zero - beta * self._x_zero), beta

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        ys, xs = _logs(ys, xs)
        return ys - self._y_zero, xs - self._x_zero

    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        out[ALPHA] += self._y_zero - out[BETA] * self._x_zero
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (y > 0.0 and x > 0.0):
            return super()._step(y, x)
        # On some processors math.log differs from NumPy's in the last bit.
        y, x = float(np.log(y)) - self._y_zero, float(np.log(x)) - self._x_zero
        alpha, beta, spread, deviation = self._inner._step(y, x)
        return alpha + (self._y_zero - beta * self._x_zero), beta, spread, deviation


def _logs(ys: Array, xs: Array) -> tuple[Array, Array]:
    require_positive(ys, xs, "--log")
    with np.errstate(invalid="ignore"):  # −∞ is a missing bar
        return np.log(ys), np.log(xs)


def require_positive(ys: Array, xs: Array, option: str) -> None:
    """Raise at the first price that is zero or negative, naming the `option` that cannot take it."""
    bad_y = (ys <= 0.0) & np.isfinite(ys)
    bad_x = (xs <= 0.0) & np.isfinite(xs)
    either = bad_y | bad_x
    if either.any():
        bar = int(either.argmax())
        leg, price = ("Y", ys[bar]) if bad_y[bar] else ("X", xs[bar])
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
        self._start_inner(np.diff(ys), np.diff(xs))
        self._last = float(ys[-1]), float(xs[-1])
        self._level = 0.0

    def _upgrade(self) -> None:
        self._last = _as_pair(self._last)
        self._level = float(self._level)

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        known = np.isfinite(ys) & np.isfinite(xs)
        prices = np.hstack((np.reshape(self._last, (2, 1)), [ys[known], xs[known]]))
        changes = np.full((2, len(ys)), np.nan)
        changes[:, known] = np.diff(prices)
        y_changes, x_changes = changes
        return y_changes, x_changes

    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        known_bars = np.flatnonzero(np.isfinite(ys) & np.isfinite(xs))
        if len(known_bars):
            last = known_bars[-1]
            self._last = float(ys[last]), float(xs[last])
        if not self._forecasts:
            summed = np.isfinite(out[SPREAD])
            levels = np.cumsum(np.concatenate(([self._level], out[SPREAD, summed])))
            out[SPREAD, summed] = levels[1:]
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
        self._line = self._reached or fit_line(ys, xs)

    def _upgrade(self) -> None:
        self._line = _as_pair(self._line)

    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        first = np.reshape(self._line, (2, 1))
        fitted = out[ALPHA : BETA + 1]
        lines = np.hstack((first, np.where(np.isnan(fitted), first, fitted)))
        old_alphas, old_betas = lines[:, :-1]
        out[SPREAD] = np.where(np.isnan(out[SPREAD]), np.nan, ys - old_alphas - old_betas * xs)
        self._line = _as_pair(lines[:, -1])
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        alpha, beta, spread, deviation = self._inner._step(y, x)
        old_alpha, old_beta = self._line
        self._line = old_alpha if math.isnan(alpha) else alpha, old_beta if math.isnan(beta) else beta
        return alpha, beta, spread if math.isnan(spread) else y - old_alpha - old_beta * x, deviation


def _as_pair(values: Array | Line) -> Line:
    first, second = np.ravel(values).tolist()
    return first, second
