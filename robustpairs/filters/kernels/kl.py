"""The KL worst case for a pair: the dual of `solver.dual`, for tracing.

The unknowns are the gain (g₁, g₂) and γ. The last error, the state noise and the observation noise
are three separate parts, each in the coordinates where its nominal covariance is the identity.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from robustpairs.filters.kernels.algebra import (
    Factor,
    Matrix,
    Noise,
    Update,
    Vector,
    condition,
    dot,
    minus,
    plain_update,
    plus,
    predict,
    root_rows,
    times,
    total,
)
from robustpairs.filters.kernels.newton import STILL, Trial, minimise
from robustpairs.filters.kernels.tracing import where
from robustpairs.filters.solver.entropy import SMALL, small_log_excess

BUDGET = 200.0


def kl_update(noise: Noise, radius: float, inflation: float) -> tuple[Update, Any]:
    """The update, and whether it was found. `inflation` is `kl_inflation(radius)`."""
    (e1, e2), (w1, w2), v = root_rows(noise.prior), root_rows(noise.drift), (noise.deviation, 0.0)
    share, g1, g2 = plain_update(noise).gain
    ys = (times(noise.kappa, e1), times(noise.kappa, w1), v)
    firsts = (times(share, e1), times(share, w1), times(-g1, v))
    seconds = (minus(e2, g2, ys[0]), minus(w2, g2, ys[1]), times(-g2, v))
    # Exact if one part, with one direction, holds all the error.
    sizes = tuple(
        dot(first, first) + dot(second, second) for first, second in zip(firsts, seconds, strict=True)
    )
    start = (0.0, 0.0, np.sqrt(dot(sizes, sizes)) * (1.0 + 1.0 / inflation))
    evaluate = partial(_evaluate, firsts, seconds, ys, radius)
    found, _, (of_e, of_w, of_v) = minimise(evaluate, start, ((0.0,) * 3,) * 3, BUDGET, STILL)
    worst = predict(_worst_rows(e1, e2, of_e), _worst_rows(w1, w2, of_w))
    return condition(worst, noise.deviation * noise.deviation * (1.0 + of_v[0]), noise.kappa), found


def _evaluate(firsts: Matrix, seconds: Matrix, ys: Matrix, radius: float, point: Vector, _: float) -> Trial:
    """The dual at this change of gain and γ."""
    gamma = point[2]
    parts = [
        (minus(first, point[0], y), minus(second, point[1], y), y)
        for first, second, y in zip(firsts, seconds, ys, strict=True)
    ]
    growths, (of_e, of_w, of_v), rests = zip(*(_growth(*part[:2], gamma) for part in parts), strict=True)
    # det(I + W) − 1 over all parts, with what it has beyond tr W kept apart so that nothing cancels.
    products = of_e * of_w + of_v * (of_e + of_w + of_e * of_w)
    grown = of_e + of_w + of_v + products
    excess = where(abs(grown) < SMALL, small_log_excess(grown), grown - np.log1p(grown))
    distance = 0.5 * (excess - products + rests[0] + rests[1] + rests[2])

    def near(before: Matrix, still: float) -> Any:
        changes = [minus(now, 1.0, then) for now, then in zip(growths, before, strict=True)]
        return total(dot(change, change) for change in changes) < still

    def step() -> tuple[Vector, float]:
        shares = [_derivatives(*part, growth, gamma) for part, growth in zip(parts, growths, strict=True)]
        down1, down2, h11, h21, h22, h31, h32, h33 = (total(each) for each in zip(*shares, strict=True))
        downhill = (down1, down2, distance - radius)
        move = Factor([[h11], [h21, h22], [h31, h32, h33]]).solve(downhill)
        return move, -2.0 * dot(move, downhill)

    return Trial(
        point, gamma * (2.0 * radius + grown - excess), growths, distance * (1.0 / radius), near, step
    )


def _growth(error1: Vector, error2: Vector, gamma: float) -> tuple[Vector, float, float]:
    """One part's W = M⁻¹P, as (W₁₁, W₂₁, W₂₂), with det(I + W) − 1 and tr W less that.

    The worst case is I + W. Outside M ≻ 0 the determinant is NaN.
    """
    left, right = zip(error1, error2, strict=True)
    p11, p21, p22 = dot(left, left), dot(left, right), dot(right, right)
    area = error1[0] * error2[1] - error1[1] * error2[0]
    minor, determinant = area * area, (gamma - p11) * (gamma - p22) - p21 * p21
    scale = where((gamma > p11) & (determinant > 0.0), 1.0 / determinant, math.nan)
    growth = times(scale, (gamma * p11 - minor, gamma * p21, gamma * p22 - minor))
    return growth, growth[0] + growth[2] + minor * scale, -minor * scale


def _grow(growth: Vector, u: Vector) -> Vector:
    """W·u."""
    return dot(growth[:2], u), dot(growth[1:], u)


def _derivatives(error1: Vector, error2: Vector, y: Vector, growth: Vector, gamma: float) -> Vector:
    """Half of one part's share of the downhill direction in the gain, and of the Hessian's lower triangle."""
    worst1, worst2 = plus(error1, 1.0, _grow(growth, error1)), plus(error2, 1.0, _grow(growth, error2))
    grown = _grow(growth, y)
    innovation, scale = dot(y, y) + dot(y, grown), 1.0 / gamma
    with1, with2 = dot(worst1, y), dot(worst2, y)
    return (
        with1,
        with2,
        innovation + scale * (dot(worst1, error1) * innovation + with1 * with1),
        scale * (dot(worst1, error2) * innovation + with1 * with2),
        innovation + scale * (dot(worst2, error2) * innovation + with2 * with2),
        scale * dot(worst1, grown),
        scale * dot(worst2, grown),
        scale * dot((0.5 * growth[0], growth[1], 0.5 * growth[2]), growth),
    )


def _worst_rows(first: Vector, second: Vector, growth: Vector) -> Matrix:
    """Two rows of a nominal factor, times the factor of I + W."""
    l11 = np.sqrt(1.0 + growth[0])
    l21 = growth[1] / l11
    l22 = np.sqrt(1.0 + growth[2] - l21 * l21)
    return (first[0] * l11, 0.0), (second[0] * l11 + second[1] * l21, second[1] * l22)
