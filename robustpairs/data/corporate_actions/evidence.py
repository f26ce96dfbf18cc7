"""What prices say about whether they have been adjusted already."""

import math

import numpy as np

# Evidence counts as sure from these log odds on, which are about twenty to one.
SURE = 3.0
# An event that moves a price by this ratio or more can be told from an ordinary day.
_VISIBLE_RATIO = 1.2
_LEAST_SPREAD = 0.01
_LEAST_OVERNIGHT_SPREAD = 0.005
# For normal values, the median absolute value times this is the standard deviation.
_MEDIAN_TO_DEVIATION = 1.4826


def is_visible(ratio: float) -> bool:
    return abs(math.log(ratio)) >= math.log(_VISIBLE_RATIO)


def is_nearer(found: float, ratio: float) -> bool:
    """Whether a ratio that was `found` is nearer to `ratio` than to no change at all."""
    return abs(math.log(found / ratio)) < abs(math.log(found))


class Moves:
    """Each bar's log return, weighed against the usual size of a return.

    `events` marks the bars on which something is said to have happened, which do not count as usual. With
    `opens`, the gap from the last close is weighed too, since it has the event without the day's own move.
    """

    def __init__(self, closes: np.ndarray, events: np.ndarray, opens: np.ndarray | None = None) -> None:
        with np.errstate(all="ignore"):
            before = np.append(np.nan, closes[:-1])
            self._daily = _Returns(np.log(closes / before), events, _LEAST_SPREAD)
            gaps = None if opens is None else np.log(opens / before)
        self._overnight = None if gaps is None else _Returns(gaps, events, _LEAST_OVERNIGHT_SPREAD)

    def odds_of_falls(self, ratios: np.ndarray) -> np.ndarray:
        """Return each bar's log odds that its price was divided by its ratio, and not left alone."""
        odds = self._daily.odds_of_falls(ratios)
        if self._overnight is None:
            return odds
        return np.where(np.abs(odds) < SURE, odds + self._overnight.odds_of_falls(ratios), odds)

    def right_way_up(self, ratios: np.ndarray) -> np.ndarray:
        """Return the ratios, or their inverses if the prices clearly fit those better.

        Some vendors write a two-for-one split as 2, and others as 0.5.
        """
        stated = self.odds_of_falls(ratios).sum()
        inverted = self.odds_of_falls(1 / ratios).sum()
        return 1 / ratios if inverted > max(stated, 0) + SURE else ratios


class _Returns:
    def __init__(self, moves: np.ndarray, events: np.ndarray, least_spread: float) -> None:
        self._moves = np.where(np.isfinite(moves), moves, np.nan)
        ordinary = np.abs(moves[~events & np.isfinite(moves)])
        deviation = _MEDIAN_TO_DEVIATION * float(np.median(ordinary)) if len(ordinary) else 0.0
        self._spread = max(deviation, least_spread)

    def odds_of_falls(self, ratios: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._surprise(self._moves) - self._surprise(self._moves + np.log(ratios)))

    def _surprise(self, moves: np.ndarray) -> np.ndarray:
        """Return how unlikely each move is, as a negative log likelihood.

        It uses Student's t with four degrees of freedom, so that one wild day cannot outvote the rest.
        """
        return 2.5 * np.log1p((moves / self._spread) ** 2 / 4)
