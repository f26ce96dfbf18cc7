"""The KL worst case for a pair: the Newton iteration of `dual`, written out for three unknowns.

The unknowns are the gain (g₁, g₂) and γ. The last error, the state noise and the observation noise
are three separate parts, each in the coordinates where its nominal covariance is the identity.
"""

import math

import numpy as np

from robustpairs.compiled import jitable
from robustpairs.filters.kernels.algebra import (
    BUDGET,
    ON_EDGE,
    STILL,
    ZERO,
    Prediction,
    Root,
    Vector,
    dot,
    kalman_gain,
    plus,
    predict,
    root_rows,
    solve3,
    times,
)
from robustpairs.filters.solver.dual import log_excess


@jitable
def _growth(error1: Vector, error2: Vector, gamma: float) -> tuple[Vector, float, float]:
    """One part's W = M⁻¹P, as (W₁₁, W₂₁, W₂₂), with det(I + W) − 1 and tr W less that.

    The worst case is I + W. Outside M ≻ 0 the determinant is NaN.
    """
    p11, p22 = error1[0] ** 2 + error2[0] ** 2, error1[1] ** 2 + error2[1] ** 2
    p21 = error1[0] * error1[1] + error2[0] * error2[1]
    minor = (error1[0] * error2[1] - error1[1] * error2[0]) ** 2
    determinant = (gamma - p11) * (gamma - p22) - p21 * p21
    scale = 1.0 / determinant if gamma > p11 and determinant > 0.0 else math.nan
    growth = times(scale, (gamma * p11 - minor, gamma * p21, gamma * p22 - minor))
    return growth, growth[0] + growth[2] + minor * scale, -minor * scale


@jitable
def _grow(growth: Vector, u: Vector) -> Vector:
    """W·u."""
    return growth[0] * u[0] + growth[1] * u[1], growth[1] * u[0] + growth[2] * u[1], 0.0


@jitable
def _derivatives(
    error1: Vector, error2: Vector, y: Vector, growth: Vector, gamma: float
) -> tuple[Vector, Vector, Vector]:
    """Half of one part's share of the downhill direction, the Hessian's diagonal and its lower entries."""
    worst1, worst2 = plus(error1, 1.0, _grow(growth, error1)), plus(error2, 1.0, _grow(growth, error2))
    grown = _grow(growth, y)
    innovation, scale = dot(y, y) + dot(y, grown), 1.0 / gamma
    with1, with2 = dot(worst1, y), dot(worst2, y)
    diagonal = (
        innovation + scale * (dot(worst1, error1) * innovation + with1 * with1),
        innovation + scale * (dot(worst2, error2) * innovation + with2 * with2),
        scale * (0.5 * growth[0] ** 2 + growth[1] ** 2 + 0.5 * growth[2] ** 2),
    )
    below = (dot(worst1, error2) * innovation + with1 * with2, dot(worst1, grown), dot(worst2, grown))
    return (with1, with2, 0.0), diagonal, times(scale, below)


@jitable
def _worst_rows(first: Vector, second: Vector, growth: Vector) -> tuple[Vector, Vector]:
    """Two rows of a nominal factor, times the factor of I + W."""
    l11 = np.sqrt(1.0 + growth[0])
    l21 = growth[1] / l11
    l22 = np.sqrt(1.0 + growth[2] - l21 * l21)
    return (first[0] * l11, 0.0, 0.0), (second[0] * l11 + second[1] * l21, second[1] * l22, 0.0)


@jitable
def kl_worst_case(
    prior: Root, noise: Root, deviation: float, kappa: float, radius: float, inflation: float
) -> tuple[Prediction, float, bool]:
    """The worst predicted covariance and observation noise, and whether they were found."""
    e1, e2 = root_rows(prior)
    w1, w2 = root_rows(noise)
    v = (deviation, 0.0, 0.0)
    a, g1, g2 = kalman_gain(predict(e1, e2, w1, w2), deviation * deviation, kappa)
    ys = (times(kappa, e1), times(kappa, w1), v)
    firsts = (times(a, e1), times(a, w1), times(-g1, v))
    seconds = (plus(e2, -g2, ys[0]), plus(w2, -g2, ys[1]), times(-g2, v))
    # Exact if one part, with one direction, holds all the error.
    size = 0.0
    for part in range(3):
        size += (dot(firsts[part], firsts[part]) + dot(seconds[part], seconds[part])) ** 2
    point, step = (0.0, 0.0, np.sqrt(size) * (1.0 + 1.0 / inflation)), ZERO
    value, slope, whole = math.inf, 0.0, False
    before = (ZERO, ZERO, ZERO)

    for _ in range(BUDGET):
        gamma = point[2]
        errors1, errors2 = _move(firsts, point[0], ys), _move(seconds, point[1], ys)
        of_e, of_w, of_v = (
            _growth(errors1[0], errors2[0], gamma),
            _growth(errors1[1], errors2[1], gamma),
            _growth(errors1[2], errors2[2], gamma),
        )
        # det(I + W) − 1 over all parts, with what it has beyond tr W kept apart so that nothing cancels.
        products = of_e[1] * of_w[1] + of_v[1] * (of_e[1] + of_w[1] + of_e[1] * of_w[1])
        total = of_e[1] + of_w[1] + of_v[1] + products
        excess = log_excess(total)
        reached = gamma * (2.0 * radius + total - excess)

        if reached <= value * (1.0 + 1e-13) + 0.1 * slope:
            distance = 0.5 * (excess - products + of_e[2] + of_w[2] + of_v[2])
            now = (of_e[0], of_w[0], of_v[0])
            if whole and abs(distance - radius) < ON_EDGE * radius and _all_still(now, before):
                worst_e, worst_w = _worst_rows(e1, e2, now[0]), _worst_rows(w1, w2, now[1])
                worst = predict(worst_e[0], worst_e[1], worst_w[0], worst_w[1])
                return worst, deviation * deviation * (1.0 + now[2][0]), True
            before, value, whole = now, reached, True
            downhill, diagonal, below = (0.0, 0.0, distance - radius), ZERO, ZERO
            for part in range(3):
                shares = _derivatives(errors1[part], errors2[part], ys[part], now[part], gamma)
                downhill = plus(downhill, 1.0, shares[0])
                diagonal, below = plus(diagonal, 1.0, shares[1]), plus(below, 1.0, shares[2])
            step = solve3(diagonal, below, downhill)
            point, slope = plus(point, 1.0, step), -2.0 * dot(step, downhill)
        else:  # take back half of the last step
            step, slope, whole = times(0.5, step), 0.5 * slope, False
            point = plus(point, -1.0, step)
    return ZERO, 0.0, False


@jitable
def _move(errors: tuple[Vector, ...], gain: float, ys: tuple[Vector, ...]) -> tuple[Vector, Vector, Vector]:
    return plus(errors[0], -gain, ys[0]), plus(errors[1], -gain, ys[1]), plus(errors[2], -gain, ys[2])


@jitable
def _all_still(now: tuple[Vector, ...], before: tuple[Vector, ...]) -> bool:
    moved = 0.0
    for part in range(3):
        change = plus(now[part], -1.0, before[part])
        moved += dot(change, change)
    return moved < STILL
