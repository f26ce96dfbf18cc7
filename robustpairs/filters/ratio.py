"""The oldest baseline: the price ratio, with equal money in each leg."""

import math

import numpy as np

from robustpairs.compiled import Array
from robustpairs.filters.tracker import BETA, SPREAD, BarEstimate, Tracker
from robustpairs.filters.wrappers import require_positive
from robustpairs.spelling import for_caller


class PriceRatio(Tracker):
    """Tracks the ratio of the prices, and fits nothing.

    The spread is y/x, and so is β, in shares. In logs the spread is log(y/x), and β is 1, in money.
    """

    def __init__(self, log: bool, ignored: list[str]) -> None:
        self._log = log
        self._ignored = ignored

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            for_caller(f"ratio fits nothing, so {option} has no effect on it.") for option in self._ignored
        )

    def _start(self, ys: Array, xs: Array) -> None:
        self._beta = 1.0
        self._run(ys, xs)

    def _run(self, ys: Array, xs: Array) -> Array:
        require_positive(ys, xs, "--filter ratio", self._columns)
        known = np.isfinite(ys) & np.isfinite(xs)
        ratios = ys[known] / xs[known]
        betas = np.append(self._beta, np.ones_like(ratios) if self._log else ratios)
        self._beta = float(betas[-1])
        out = np.zeros((3, len(ys)))
        out[BETA] = betas[known.cumsum()]  # a missing bar keeps the last β
        out[SPREAD] = np.nan
        out[SPREAD, known] = np.log(ratios) if self._log else ratios
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (0.0 < y < math.inf and 0.0 < x < math.inf):
            return super()._step(y, x)
        if self._log:
            return 0.0, 1.0, float(np.log(y / x)), math.nan
        self._beta = y / x
        return 0.0, self._beta, self._beta, math.nan
