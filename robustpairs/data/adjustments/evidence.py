"""What prices say about whether they have been adjusted already."""

import numpy as np

# Evidence counts as sure from these log odds on, which are about twenty to one.
SURE = 3.0
_LEAST_SPREAD = 0.01
# For normal values, the median absolute value times this is the standard deviation.
_MEDIAN_TO_DEVIATION = 1.4826


class Moves:
    """Each bar's log return, weighed against the usual size of a return.

    `events` marks the bars on which something is said to have happened, which do not count as usual.
    """

    def __init__(self, closes: np.ndarray, events: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            self._moves = np.diff(np.log(closes), prepend=np.nan)
        ordinary = np.abs(self._moves[~events & np.isfinite(self._moves)])
        deviation = _MEDIAN_TO_DEVIATION * float(np.median(ordinary)) if len(ordinary) else 0.0
        self._spread = max(deviation, _LEAST_SPREAD)

    def odds_of_falls(self, ratios: np.ndarray) -> np.ndarray:
        """Return each bar's log odds that its price was divided by its ratio, and not left alone."""
        return np.nan_to_num(self._surprise(self._moves) - self._surprise(self._moves + np.log(ratios)))

    def right_way_up(self, ratios: np.ndarray) -> np.ndarray:
        """Return the ratios, or their inverses if the prices clearly fit those better.

        Some vendors write a two-for-one split as 2, and others as 0.5.
        """
        stated = self.odds_of_falls(ratios).sum()
        inverted = self.odds_of_falls(1 / ratios).sum()
        return 1 / ratios if inverted > max(stated, 0) + SURE else ratios

    def _surprise(self, moves: np.ndarray) -> np.ndarray:
        """Return how unlikely each move is, as a negative log likelihood.

        It uses Student's t with four degrees of freedom, so that one wild day cannot outvote the rest.
        """
        return 2.5 * np.log1p((moves / self._spread) ** 2 / 4)
