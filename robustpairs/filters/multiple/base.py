"""What the Kalman and least-squares forms for several X share. Without an intercept they also take a pair."""

from abc import abstractmethod

import numpy as np

from robustpairs.compiled import Array
from robustpairs.filters.tracker import BETA, DEVIATION, Rows, Tracker


class MultipleTracker(Tracker):
    def _delegate_for(self, columns: int) -> None:
        return None

    def _run(self, ys: Array, xs: Array) -> Rows:
        if xs.ndim == 2:
            return self._run_table(ys, xs)
        out = self._run_table(ys, xs[:, None])
        out[BETA] = out[BETA][:, 0]
        return np.array(out[: DEVIATION + 1])

    @abstractmethod
    def _run_table(self, ys: Array, xs: Array) -> list[Array]: ...

    def _origins(self, columns: int) -> Array:
        return np.zeros(columns) + self._origin
