"""A pair's latest traded values, for an engine that gets its bars one at a time."""

import math

import numpy as np

from robustpairs.stats.liquidity import SURGE_BARS, latest_surge


class RecentVolumes:
    """Call `add_bar` on each bar that both legs have, those of the warm-up included."""

    def __init__(self) -> None:
        self._traded_values = np.full((2, SURGE_BARS), np.nan)
        # Whether either leg has had a volume. A feed with none gives NaN, or zero, on every bar.
        self.any_known = False

    def add_bar(self, y_value: float, x_value: float) -> None:
        known = [value if 0 <= value < math.inf else math.nan for value in (y_value, x_value)]
        self._traded_values[:, :-1] = self._traded_values[:, 1:]
        self._traded_values[:, -1] = known
        self.any_known |= any(value > 0 for value in known)

    def surge(self) -> float:
        return float(latest_surge(self._traded_values))
