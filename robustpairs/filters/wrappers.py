"""Trackers that change what another tracker sees or reports."""

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.tracker import Tracker


class Wrapper(Tracker):
    def __init__(self, inner: Tracker) -> None:
        self._inner = inner

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings


class Rebased(Wrapper):
    """Shows the inner tracker each leg in units of 1% of its last warm-up price; reports in prices."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, float]:
        return abs(ys[-1]) / 100 or 1.0, abs(xs[-1]) / 100 or 1.0

    def _start(self, ys: Array, xs: Array) -> None:
        self._y_unit, self._x_unit = self._units(ys, xs)
        self._back = np.array([[self._y_unit], [self._y_unit / self._x_unit], [self._y_unit]])
        self._inner.start(ys / self._y_unit, xs / self._x_unit)

    def _run(self, ys: Array, xs: Array) -> Array:
        return self._inner._run(ys / self._y_unit, xs / self._x_unit) * self._back


class Standardised(Rebased):
    """The same, in units of the warm-up's deviation of X and of the residual."""

    def _units(self, ys: Array, xs: Array) -> tuple[float, float]:
        residual = float(np.std(ys - fit_line(ys, xs)[1] * xs))
        return max(residual, 1e-8 * float(np.std(ys))) or 1.0, float(np.std(xs))


class OnChanges(Wrapper):
    """Fits bar-to-bar changes. The spread is the running sum of their residuals, so it is a level again."""

    def _start(self, ys: Array, xs: Array) -> None:
        if len(ys) < 3:
            raise RobustPairsError(f"--on changes needs 3 warm-up bars, but has {len(ys)}. Raise --warmup.")
        self._inner.start(np.diff(ys), np.diff(xs))
        self._last, self._level = np.array([[ys[-1]], [xs[-1]]]), 0.0

    def _run(self, ys: Array, xs: Array) -> Array:
        known = np.isfinite(ys) & np.isfinite(xs)
        prices = np.hstack((self._last, [ys[known], xs[known]]))
        changes = np.full((2, len(ys)), np.nan)
        changes[:, known] = np.diff(prices)
        out = self._inner._run(changes[0], changes[1])
        summed = np.isfinite(out[2])
        levels = np.cumsum(np.concatenate(([self._level], out[2, summed])))
        out[2, summed] = levels[1:]
        self._last, self._level = prices[:, -1:].copy(), levels[-1]
        return out


class PredictionSpread(Wrapper):
    """Reports the error of the previous bar's α and β as the spread."""

    def _start(self, ys: Array, xs: Array) -> None:
        self._inner.start(ys, xs)
        self._line = np.array(fit_line(ys, xs))[:, None]

    def _run(self, ys: Array, xs: Array) -> Array:
        out = self._inner._run(ys, xs)
        lines = np.hstack((self._line, np.where(np.isnan(out[:2]), self._line, out[:2])))
        out[2] = np.where(np.isnan(out[2]), np.nan, ys - lines[0, :-1] - lines[1, :-1] * xs)
        self._line = lines[:, -1:].copy()
        return out
