"""The student filter as a tracker."""

import math

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import require_varying
from robustpairs.filters.multiple.columns import moved_origin
from robustpairs.filters.student.start import fit_warmup
from robustpairs.filters.student.step import STATE, take_bar, take_bars
from robustpairs.filters.tracker import BarEstimate, NoiseLevels, Tracker
from robustpairs.spelling import for_caller

FEWEST_BARS = 5


class StudentTracker(Tracker):
    """Learns its noise, and trusts a bar less when its error or its x is extreme. It has no price unit.

    Without `has_level` the line goes through zero, as suits changes. `ignored` names options that were given
    for other filters.
    """

    def __init__(
        self, memory: float, tails: float, has_level: bool, forecasts: bool, ignored: list[str]
    ) -> None:
        self._memory = memory
        self._tails = tails
        self._has_level = has_level
        self._forecasts = forecasts
        self._ignored = ignored

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            for_caller(f"student learns its own noise and start, so {option} has no effect on it.")
            for option in self._ignored
        )

    def _start(self, ys: Array, xs: Array) -> None:
        self._require_bars(len(ys), FEWEST_BARS)
        require_varying(xs, self._columns)
        fit = fit_warmup(ys, xs, self._tails, self._has_level)
        state = self._new_state(fit.noise, fit.least_noise, ys[-1])
        for name in ("level", "beta", "centre", "x_variance"):
            state[name] = getattr(fit, name)
        state["level_variance"] = fit.noise / len(ys) if self._has_level else 0.0
        state["beta_variance"] = fit.noise / (fit.x_variance * len(ys))
        state["last_x"] = xs[-1]
        self._reached = float(fit.level - fit.beta * fit.centre), float(fit.beta)

    def _require_bars(self, bars: int, fewest: int) -> None:
        if bars < fewest:
            raise RobustPairsError(
                f"student learns its noise from the warm-up, which must give it at least {fewest} "
                f"{'bars' if self._has_level else 'changes'}, but gives {bars}. Raise --warmup."
            )

    def _new_state(self, noise: float, least_noise: float, last_y: float) -> np.record:
        """Make the record, with the fields that do not depend on the number of X."""
        self._states = np.zeros(1, STATE)
        state = self._states[0]
        state["memory"] = self._memory
        state["tails"] = self._tails
        state["has_level"] = self._has_level
        state["forecasts"] = self._forecasts
        state["noise"] = noise
        state["least_noise"] = least_noise
        state["last_y"] = last_y
        return state

    def _standard_errors(self, origin: float) -> tuple[float, float]:
        state = self._states[0]
        offset = origin - state["centre"]
        variance = state["level_variance"] + offset * (
            2.0 * state["covariance"] + offset * state["beta_variance"]
        )
        return math.sqrt(max(variance, 0.0)), math.sqrt(max(state["beta_variance"], 0.0))

    def _noise_levels(self) -> NoiseLevels:
        return self._noise_at(self._states[0]["centre"], np.array([self._states[0]["x_variance"]]))

    def _noise_at(self, centres: Array, x_variances: Array) -> NoiseLevels:
        """Return Q over α and each β, and R. The level drifts by R/m² a bar, and each of k βs by R/(kVm²)."""
        noise = self._states[0]["noise"]
        shares = np.append(float(self._has_level), 1.0 / (len(x_variances) * x_variances))
        return moved_origin(np.diag(noise / self._memory**2 * shares), self._origin - centres), noise

    def _run(self, ys: Array, xs: Array) -> Array:
        out = np.empty((4, len(ys)))
        take_bars(self._states, ys, xs, out)
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        return take_bar(self._states, y, x)
