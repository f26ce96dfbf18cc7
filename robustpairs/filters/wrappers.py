"""Trackers that change what another tracker sees or reports.

Each does the same arithmetic twice: in `_show` and `_report` on arrays, and in `_step` on numbers.
"""

import math
from abc import abstractmethod

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.tracker import Bar, BarError, Line, Tracker


class Wrapper(Tracker):
    def __init__(self, inner: Tracker) -> None:
        self._inner, self._forecasts = inner, inner._forecasts

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings

    def _start_inner(self, ys: Array, xs: Array) -> None:
        if self._given:
            self._inner._given = self._inward(*self._given)
        self._inner.start(ys, xs)
        self._reached = self._inner._reached and self._outward(*self._inner._reached)

    def _run(self, ys: Array, xs: Array) -> Array:
        return self._report(self._inner._run(*self._show(ys, xs)), ys, xs)

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        """Bars as the inner tracker sees them. This changes no state."""
        return ys, xs

    @abstractmethod
    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        """This tracker's rows for those bars, from the inner one's."""

    def _inward(self, alpha: float, beta: float) -> Line:
        """A line as the inner tracker sees it."""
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
        out[0] *= self._y_unit
        out[1] *= self._y_unit / self._x_unit
        out[2:] *= self._y_unit
        return out

    def _step(self, y: float, x: float) -> Bar:
        unit, x_unit = self._y_unit, self._x_unit
        alpha, beta, spread, deviation = self._inner._step(y / unit, x / x_unit)
        return alpha * unit, beta * (unit / x_unit), spread * unit, deviation * unit


class Standardised(Rebased):
    """The same, in units of the warm-up's deviation of X and of the residual."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, float]:
        residual = float(np.std(ys - fit_line(ys, xs)[1] * xs))
        return max(residual, 1e-8 * float(np.std(ys))) or 1.0, float(np.std(xs))


class Logged(Wrapper):
    """Shows the inner tracker log prices, if `centred` less those of the last warm-up bar."""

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
        out[0] += self._y_zero - out[1] * self._x_zero
        return out

    def _step(self, y: float, x: float) -> Bar:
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
    faults = [(leg <= 0.0) & np.isfinite(leg) for leg in (ys, xs)]
    if (either := faults[0] | faults[1]).any():
        bar = int(either.argmax())
        leg, price = ("Y", ys[bar]) if faults[0][bar] else ("X", xs[bar])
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
        self._last, self._level = (float(ys[-1]), float(xs[-1])), 0.0

    def _upgrade(self) -> None:
        self._last, self._level = _as_pair(self._last), float(self._level)

    def _show(self, ys: Array, xs: Array) -> tuple[Array, Array]:
        known = np.isfinite(ys) & np.isfinite(xs)
        prices = np.hstack((np.reshape(self._last, (2, 1)), [ys[known], xs[known]]))
        changes = np.full((2, len(ys)), np.nan)
        changes[:, known] = np.diff(prices)
        return changes[0], changes[1]

    def _report(self, out: Array, ys: Array, xs: Array) -> Array:
        for bar in np.flatnonzero(np.isfinite(ys) & np.isfinite(xs))[-1:]:
            self._last = float(ys[bar]), float(xs[bar])
        if not self._forecasts:
            summed = np.isfinite(out[2])
            levels = np.cumsum(np.concatenate(([self._level], out[2, summed])))
            out[2, summed], self._level = levels[1:], float(levels[-1])
        return out

    def _step(self, y: float, x: float) -> Bar:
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
        lines = np.hstack((first, np.where(np.isnan(out[:2]), first, out[:2])))
        out[2] = np.where(np.isnan(out[2]), np.nan, ys - lines[0, :-1] - lines[1, :-1] * xs)
        self._line = _as_pair(lines[:, -1])
        return out

    def _step(self, y: float, x: float) -> Bar:
        alpha, beta, spread, deviation = self._inner._step(y, x)
        old_alpha, old_beta = self._line
        self._line = old_alpha if math.isnan(alpha) else alpha, old_beta if math.isnan(beta) else beta
        return alpha, beta, spread if math.isnan(spread) else y - old_alpha - old_beta * x, deviation


def _as_pair(values: Array | Line) -> Line:
    first, second = np.ravel(values).tolist()
    return first, second
