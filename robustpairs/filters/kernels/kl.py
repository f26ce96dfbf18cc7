"""A pair's dual under the Kullback–Leibler ambiguity set: that of `solver.dual`, for tracing.

The last error e, the state noise w and the observation noise v are three separate parts, each in the
coordinates where its nominal covariance Z is I. With ε the radius, the equations of docs/maths.md are then:

    the KL worst case       Z̄ = I + W,   where W = M⁻¹P, P = EᵀE and M = γI − P ≻ 0
    the KL dual objective   φ = 2γε + γ log det(I + W)
    the KL divergence       ½ (tr W − log det(I + W))

A point is the change in the gain (g₁, g₂) from the Kalman gain, and γ.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robustpairs.filters.kernels.algebra import (
    LDL,
    Matrix,
    Noise,
    Update,
    Vector,
    correct,
    dot,
    minus,
    minus_scaled,
    plain_update,
    plus,
    predict,
    root_rows,
    times,
    total,
)
from robustpairs.filters.kernels.newton import SQUARED_STEP_TOLERANCE, Trial, minimise
from robustpairs.filters.kernels.tracing import where
from robustpairs.filters.solver.entropy import SMALL, small_log_excess

BUDGET = 200.0  # evaluations of the dual on one bar


class _Part(NamedTuple):
    """How the two states' errors, which are the rows of E, and the innovation y depend on one noise."""

    error1: Vector
    error2: Vector
    y: Vector


def kl_update(noise: Noise, radius: float, inflation: float) -> tuple[Update, Any]:
    """Return the update, and whether the search converged. `inflation` is `kl_inflation(radius)`."""
    e1, e2 = root_rows(noise.prior)
    w1, w2 = root_rows(noise.drift)
    v = (noise.deviation, 0.0)
    share, g1, g2 = plain_update(noise).gain
    # Under the Kalman gain, by part: y = κx₁ + v, and the errors x₁ − g₁y and x₂ − g₂y, where x = e + w.
    ys = (times(noise.kappa, e1), times(noise.kappa, w1), v)
    errors1 = (times(share, e1), times(share, w1), times(-g1, v))
    errors2 = (minus_scaled(e2, g2, ys[0]), minus_scaled(w2, g2, ys[1]), times(-g2, v))
    parts = [_Part(*rows) for rows in zip(errors1, errors2, ys, strict=True)]

    # This γ is exact if one part, with one direction, holds all the error.
    squared_errors = tuple(dot(part.error1, part.error1) + dot(part.error2, part.error2) for part in parts)
    gamma = np.sqrt(dot(squared_errors, squared_errors)) * (1.0 + 1.0 / inflation)
    shape = ((0.0,) * 3,) * 3  # of the worst case: (W₁₁, W₂₁, W₂₂) for each part
    converged, _, (growth_e, growth_w, growth_v) = minimise(
        partial(_evaluate, parts, radius), (0.0, 0.0, gamma), shape, BUDGET, SQUARED_STEP_TOLERANCE
    )
    prediction = predict(_worst_rows(e1, e2, growth_e), _worst_rows(w1, w2, growth_w))
    observation_noise = noise.deviation * noise.deviation * (1.0 + growth_v[0])
    return correct(prediction, observation_noise, noise.kappa), converged


def _evaluate(at_kalman_gain: list[_Part], radius: float, point: Vector, _evaluations: float) -> Trial:
    """Evaluate the KL dual objective, the worst case and its divergence at `point`."""
    change1, change2, gamma = point
    parts = [
        _Part(minus_scaled(error1, change1, y), minus_scaled(error2, change2, y), y)
        for error1, error2, y in at_kalman_gain
    ]
    growths, (d_e, d_w, d_v), minus_dets = zip(*(_growth(part, gamma) for part in parts), strict=True)
    # Over all parts, d = det(I + W) − 1 = (1 + d_e)(1 + d_w)(1 + d_v) − 1. The divergence is of second order
    # in W, so it is summed from terms of that order, in which nothing cancels.
    cross_terms = d_e * d_w + d_v * (d_e + d_w + d_e * d_w)
    d = d_e + d_w + d_v + cross_terms
    d_minus_log_det = where(abs(d) < SMALL, small_log_excess(d), d - np.log1p(d))
    divergence = 0.5 * (d_minus_log_det - cross_terms + minus_dets[0] + minus_dets[1] + minus_dets[2])
    objective = gamma * (2.0 * radius + d - d_minus_log_det)

    def is_near(before: Matrix, squared_tolerance: float) -> Any:
        changes = [minus(now, then) for now, then in zip(growths, before, strict=True)]
        return total(dot(change, change) for change in changes) < squared_tolerance

    def newton_step() -> tuple[Vector, float]:
        by_part = [_derivatives(part, growth, gamma) for part, growth in zip(parts, growths, strict=True)]
        down1, down2, h11, h21, h22, h31, h32, h33 = (total(shares) for shares in zip(*by_part, strict=True))
        downhill = (down1, down2, divergence - radius)
        move = LDL([[h11], [h21, h22], [h31, h32, h33]]).solve(downhill)
        return move, -2.0 * dot(move, downhill)

    return Trial(point, objective, growths, divergence * (1.0 / radius), is_near, newton_step)


def _growth(part: _Part, gamma: float) -> tuple[Vector, float, float]:
    """Return one part's W as (W₁₁, W₂₁, W₂₂), then det(I + W) − 1 and −det W, which add up to tr W.

    For 2 × 2 matrices, W = M⁻¹P = (γP − I·det P) / det M. Outside M ≻ 0 all are NaN.
    """
    column1, column2 = zip(part.error1, part.error2, strict=True)
    p11, p21, p22 = dot(column1, column1), dot(column1, column2), dot(column2, column2)
    det_e = part.error1[0] * part.error2[1] - part.error1[1] * part.error2[0]
    det_p = det_e * det_e
    det_m = (gamma - p11) * (gamma - p22) - p21 * p21
    over_det_m = where((gamma > p11) & (det_m > 0.0), 1.0 / det_m, math.nan)
    w11, w21, w22 = times(over_det_m, (gamma * p11 - det_p, gamma * p21, gamma * p22 - det_p))
    return (w11, w21, w22), w11 + w22 + det_p * over_det_m, -det_p * over_det_m


def _derivatives(part: _Part, growth: Vector, gamma: float) -> Vector:
    """Return one part's share of −½ ∂φ/∂g₁ and −½ ∂φ/∂g₂, then of half the Hessian's lower triangle by rows.

    They follow from the dual gradient in the gain, dφ = tr Z̄ dP, and from dZ̄ = (Z̄·dP·Z̄ − Z̄·W·dγ) / γ.
    """
    error1, error2, y = part
    w11, w21, w22 = growth

    def w_times(u: Vector) -> Vector:
        return dot((w11, w21), u), dot((w21, w22), u)

    # Z̄ times each error, so that its dot product with another row is their worst-case covariance.
    z_error1 = plus(error1, w_times(error1))
    z_error2 = plus(error2, w_times(error2))
    w_y = w_times(y)
    variance_y = dot(y, y) + dot(y, w_y)
    over_gamma = 1.0 / gamma
    covariance1, covariance2 = dot(z_error1, y), dot(z_error2, y)  # of each error with y
    h11 = variance_y + over_gamma * (dot(z_error1, error1) * variance_y + covariance1 * covariance1)
    h21 = over_gamma * (dot(z_error1, error2) * variance_y + covariance1 * covariance2)
    h22 = variance_y + over_gamma * (dot(z_error2, error2) * variance_y + covariance2 * covariance2)
    h31 = over_gamma * dot(z_error1, w_y)
    h32 = over_gamma * dot(z_error2, w_y)
    h33 = over_gamma * dot((0.5 * w11, w21, 0.5 * w22), growth)  # tr W² / 2γ
    return covariance1, covariance2, h11, h21, h22, h31, h32, h33


def _worst_rows(first: Vector, second: Vector, growth: Vector) -> Matrix:
    """Multiply a nominal factor's two rows by the Cholesky factor of I + W, which gives the worst case's."""
    w11, w21, w22 = growth
    l11 = np.sqrt(1.0 + w11)
    l21 = w21 / l11
    l22 = np.sqrt(1.0 + w22 - l21 * l21)
    return (first[0] * l11, 0.0), (second[0] * l11 + second[1] * l21, second[1] * l22)
