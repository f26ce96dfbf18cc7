"""What prices say about whether they have been adjusted already."""

import numpy as np

# Log odds, of about twenty to one.
SURE = 3.0
_LEAST_SPREAD = 0.01


class Moves:
    """Each bar's log return. `events` marks the bars on which something is said to have happened."""

    def __init__(self, closes: np.ndarray, events: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            self._moves = np.diff(np.log(closes), prepend=np.nan)
        ordinary = np.abs(self._moves[~events & np.isfinite(self._moves)])
        self._spread = max(1.4826 * float(np.median(ordinary)) if len(ordinary) else 0.0, _LEAST_SPREAD)

    def odds_of_falls(self, ratios: np.ndarray) -> np.ndarray:
        """For each bar, the log odds that its price was divided by its ratio, and not left alone."""
        return np.nan_to_num(self._surprise(self._moves) - self._surprise(self._moves + np.log(ratios)))

    def right_way_up(self, ratios: np.ndarray) -> np.ndarray:
        """Some vendors write a two-for-one split as 2, and others as 0.5."""
        stated, inverted = (self.odds_of_falls(each).sum() for each in (ratios, 1 / ratios))
        return 1 / ratios if inverted > max(stated, 0) + SURE else ratios

    def _surprise(self, moves: np.ndarray) -> np.ndarray:
        """By Student's t with four degrees of freedom, so that one wild day cannot outvote the rest."""
        return 2.5 * np.log1p((moves / self._spread) ** 2 / 4)
