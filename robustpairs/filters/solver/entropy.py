"""w − log(1 + w), which is twice the KL divergence of a variance that grows by the fraction w."""

import numpy as np

from robustpairs.compiled import jitable

# Below this, the subtraction cancels and the series does not.
SMALL = 1e-3


@jitable
def small_log_excess(w: float) -> float:
    return w * w * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w * (1 / 5 - w / 6))))


@jitable
def log_excess(w: float) -> float:
    return small_log_excess(w) if abs(w) < SMALL else w - np.log1p(w)


@jitable
def kl_inflation(radius: float) -> float:
    """By how much one variance may grow, as a fraction, if it uses the whole KL radius."""
    w = 2.0 * (np.sqrt(radius) + radius)
    for _ in range(6):
        w -= (log_excess(w) - 2.0 * radius) * (1.0 + w) / w
    return w
