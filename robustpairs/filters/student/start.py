"""The student filter's fit to the warm-up, which may itself hold an outlier."""

from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.filters.student.step import X_TAILS, weight_of

ROUNDS = 6  # of reweighting
# An error below this share of y is rounding.
ROUNDING = 1e-12


class WarmupFit(NamedTuple):
    """The line y = level + β·(x − centre), and the squared scales of its errors and of x − centre."""

    level: float
    beta: float
    centre: float
    noise: float
    least_noise: float
    x_variance: float


def fit_warmup(ys: Array, xs: Array, tails: float, has_level: bool) -> WarmupFit:
    """Fit a line by least squares, round after round, with the weights that the last round's line gives.

    The first line is from medians. Least squares would pass through a wild x, and then find no fault with it.
    """
    level, centre = (median(ys), median(xs)) if has_level else (0.0, 0.0)
    offsets = xs - centre
    moved = offsets != 0.0
    beta = median((ys[moved] - level) / offsets[moved])
    x_variance = median(offsets[moved] ** 2)
    least_noise = ROUNDING**2 * (median(ys**2) or x_variance)
    errors = ys - level - beta * offsets
    noise = max(median(errors**2) or float(np.mean(errors**2)), least_noise)

    for _ in range(ROUNDS):
        # u = (ν + 1) / (ν + e²/R) and v = (7.5ν + 1) / (7.5ν + x²/V), as on any later bar
        error_weights = weight_of(errors**2 / noise, tails)
        x_weights = weight_of(offsets**2 / x_variance, X_TAILS * tails)
        weights = error_weights * x_weights
        if has_level:
            level, centre = weights @ ys / weights.sum(), weights @ xs / weights.sum()
            offsets = xs - centre
        beta = (weights * offsets) @ (ys - level) / (weights @ offsets**2)
        errors = ys - level - beta * offsets
        noise = max(error_weights @ errors**2 / len(ys), least_noise)
        x_variance = x_weights @ offsets**2 / len(ys)
    return WarmupFit(level, beta, centre, noise, least_noise, x_variance)


def median(values: Array) -> float:
    """Find the median, in a tenth of the time that np.median takes on so few values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
