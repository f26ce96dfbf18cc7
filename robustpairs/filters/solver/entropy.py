"""w − log(1 + w), which is twice the KL divergence of a variance that grows by the fraction w."""

import numpy as np

from robustpairs.compiled import jitable

# Below this, the subtraction cancels and the series does not.
SMALL = 1e-3


@jitable
def small_log_excess(w: float) -> float:
    return w * w * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w * (1 / 5 - w / 6))))  # Taylor's series, up to w⁶


@jitable
def log_excess(w: float) -> float:
    return small_log_excess(w) if abs(w) < SMALL else w - np.log1p(w)


@jitable
def kl_inflation(radius: float) -> float:
    """The fraction w by which one variance may grow on the whole KL radius ε: w − log(1 + w) = 2ε."""
    w = 2.0 * (np.sqrt(radius) + radius)
    for _ in range(6):  # Newton's method
        w -= (log_excess(w) - 2.0 * radius) * (1.0 + w) / w
    return w
