"""The student filter as a tracker."""

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.least_squares import require_varying
from robustpairs.filters.student.start import fit_warmup
from robustpairs.filters.student.step import STATE, take_bar, take_bars
from robustpairs.filters.tracker import BarEstimate, Tracker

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
            f"student learns its own noise and start, so {option} has no effect on it."
            for option in self._ignored
        )

    def _start(self, ys: Array, xs: Array) -> None:
        if len(ys) < FEWEST_BARS:
            raise RobustPairsError(
                f"student learns its noise from the warm-up, which must give it at least {FEWEST_BARS} "
                f"{'bars' if self._has_level else 'changes'}, but gives {len(ys)}. Raise --warmup."
            )
        require_varying(xs)
        fit = fit_warmup(ys, xs, self._tails, self._has_level)
        self._states = np.zeros(1, STATE)
        state = self._states[0]
        for name, value in fit._asdict().items():
            state[name] = value
        state["memory"] = self._memory
        state["tails"] = self._tails
        state["has_level"] = self._has_level
        state["forecasts"] = self._forecasts
        state["level_variance"] = fit.noise / len(ys) if self._has_level else 0.0
        state["beta_variance"] = fit.noise / (fit.x_variance * len(ys))
        state["last_y"] = ys[-1]
        state["last_x"] = xs[-1]
        self._reached = float(fit.level - fit.beta * fit.centre), float(fit.beta)

    def _run(self, ys: Array, xs: Array) -> Array:
        out = np.empty((4, len(ys)))
        take_bars(self._states, ys, xs, out)
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        return take_bar(self._states, y, x)
