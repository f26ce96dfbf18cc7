"""The BCOT worst case for a pair: the Newton iteration of `dual`, written out for five unknowns.

The unknowns are the gain (g₁, g₂), γ, and multipliers (λ₁, λ₂) that keep the state noise w
uncorrelated with the observation noise v. The ball splits into a part for the last error e and a
part for (w, v). In each part's own coordinates the transport cost is a sum of squares.
"""

import math

import numpy as np

from robustpairs.compiled import jitable
from robustpairs.filters.kernels.algebra import (
    BUDGET,
    ON_EDGE,
    ZERO,
    Prediction,
    Root,
    Vector,
    barely_moved,
    dot,
    kalman_gain,
    plus,
    predict,
    root_rows,
    solve3,
    times,
)

Matrix = tuple[Vector, Vector, Vector]
# A linear function of the noise: its coordinates, those times M⁻¹, and its row of the worst-case factor.
Row = tuple[Vector, Vector, Vector]


@jitable
def _combine(weights: Vector, rows: Matrix) -> Vector:
    return plus(plus(times(weights[0], rows[0]), weights[1], rows[1]), weights[2], rows[2])


@jitable
def _product(left: Matrix, right: Matrix) -> Matrix:
    return _combine(left[0], right), _combine(left[1], right), _combine(left[2], right)


@jitable
def _inner(left: Matrix, right: Matrix) -> float:
    return dot(left[0], right[0]) + dot(left[1], right[1]) + dot(left[2], right[2])


@jitable
def _invert(diagonal: Vector, below: Vector) -> tuple[Matrix, bool]:
    """The inverse of a symmetric matrix, and whether it is positive definite."""
    (m11, m22, m33), (m21, m31, m32) = diagonal, below
    c11, c22, c33 = m22 * m33 - m32 * m32, m11 * m33 - m31 * m31, m11 * m22 - m21 * m21
    c21, c31, c32 = m31 * m32 - m21 * m33, m21 * m32 - m22 * m31, m21 * m31 - m11 * m32
    determinant = m11 * c11 + m21 * c21 + m31 * c31
    s = 1.0 / determinant
    inverse = times(s, (c11, c21, c31)), times(s, (c21, c22, c32)), times(s, (c31, c32, c33))
    return inverse, m11 > 0.0 and c33 > 0.0 and determinant > 0.0


@jitable
def _row(coordinates: Vector, nominal: Vector, inverse: Matrix, shift: Matrix) -> Row:
    return coordinates, _combine(coordinates, inverse), plus(nominal, 1.0, _combine(coordinates, shift))


@jitable
def _curvature(p: Row, q: Row, r: Row, s: Row) -> float:
    """Half of ∂²φ between the directions p·qᵀ + q·pᵀ and r·sᵀ + s·rᵀ of P."""
    first = dot(p[0], r[1]) * dot(q[2], s[2]) + dot(p[0], s[1]) * dot(q[2], r[2])
    return first + dot(q[0], r[1]) * dot(p[2], s[2]) + dot(q[0], s[1]) * dot(p[2], r[2])


@jitable
def _against_gamma(p: Row, q: Row, shift: Matrix) -> float:
    """Half of −∂²φ between the direction p·qᵀ + q·pᵀ and γ."""
    return dot(_combine(p[1], shift), q[2]) + dot(_combine(q[1], shift), p[2])


@jitable
def bcot_worst_case(
    prior: Root, noise: Root, deviation: float, kappa: float, radius: float
) -> tuple[Prediction, float, bool]:
    """The worst predicted covariance and observation noise, and whether they were found."""
    e1, e2 = root_rows(prior)
    w1, w2 = root_rows(noise)
    v = (0.0, 0.0, deviation)
    a, g1, g2 = kalman_gain(predict(e1, e2, w1, w2), deviation * deviation, kappa)
    h1, h2 = 1.0 / np.sqrt(2.0 + kappa * kappa), np.sqrt(0.5)  # H = diag(2 + κ², 2)
    gamma = lambda1 = lambda2 = 0.0
    step, step1, step2 = ZERO, 0.0, 0.0  # in (g₁, g₂, γ), λ₁ and λ₂
    value, slope, whole = math.inf, 0.0, False
    before = (ZERO, ZERO, ZERO, ZERO, ZERO)

    for evaluation in range(BUDGET):
        b = -kappa * g2
        # The estimation error's two rows in each part, and P·L.
        prior1, prior2 = times(a, e1), plus(e2, b, e1)
        noise1, noise2 = plus(times(a, w1), -g1, v), plus(plus(w2, b, w1), -g2, v)
        linked = plus(times(lambda1, w1), lambda2, w2)
        prior_pull = (times(h1, plus(times(a, prior1), b, prior2)), times(h2, prior2), ZERO)
        noise_pull = (
            plus(plus(noise1, lambda1, v), -kappa, linked),
            plus(noise2, lambda2, v),
            plus(plus(linked, -g1, noise1), -g2, noise2),
        )
        p11, p21, gain_squared = (a * a + b * b) * h1 * h1, b * h1 * h2, g1 * g1 + g2 * g2
        if evaluation == 0:
            # γ = √(pull/ε) + P's size along the pull is nearly exact; M ≻ 0 needs γ > 1 + |g|².
            on_prior, on_noise = _inner(prior_pull, prior_pull), _inner(noise_pull, noise_pull)
            size = (on_prior * (p11 + 0.5) + on_noise * (1.0 + gain_squared)) / (on_prior + on_noise)
            reach = np.sqrt((on_prior + on_noise) / radius)
            gamma = max(reach + size, 1.0 + gain_squared + np.sqrt(on_noise / radius))

        prior_inverse, prior_fine = _invert((gamma - p11, gamma - 0.5, 1.0), (-p21, 0.0, 0.0))
        noise_inverse, noise_fine = _invert(
            (gamma - 1.0 + 2.0 * kappa * lambda1, gamma - 1.0, gamma - gain_squared),
            (kappa * lambda2, g1 - lambda1, g2 - lambda2),
        )
        prior_shift, noise_shift = _product(prior_inverse, prior_pull), _product(noise_inverse, noise_pull)
        reached = gamma * radius + _inner(prior_pull, prior_shift) + _inner(noise_pull, noise_shift)
        reached += dot(prior1, prior1) + dot(prior2, prior2) + dot(noise1, noise1) + dot(noise2, noise2)

        if prior_fine and noise_fine and reached <= value * (1.0 + 1e-13) + 0.1 * slope:
            distance = _inner(prior_shift, prior_shift) + _inner(noise_shift, noise_shift)
            worst_e1, worst_e2 = plus(e1, h1, prior_shift[0]), plus(e2, h2, prior_shift[1])
            rw1 = _row((1.0, 0.0, 0.0), w1, noise_inverse, noise_shift)
            rw2 = _row((0.0, 1.0, 0.0), w2, noise_inverse, noise_shift)
            rv = _row((-kappa, 0.0, 1.0), v, noise_inverse, noise_shift)
            now = (worst_e1, worst_e2, rw1[2], rw2[2], rv[2])
            if whole and abs(distance - radius) < ON_EDGE * radius and _all_still(now, before):
                return predict(now[0], now[1], now[2], now[3]), dot(now[4], now[4]), True
            before, value, whole = now, reached, True

            # Half the gradient and Hessian. The gain moves P along −(error·yᵀ + y·errorᵀ).
            py = _row((kappa * h1, 0.0, 0.0), times(kappa, e1), prior_inverse, prior_shift)
            p1 = _row((a * h1, 0.0, 0.0), prior1, prior_inverse, prior_shift)
            p2 = _row((b * h1, h2, 0.0), prior2, prior_inverse, prior_shift)
            ny = _row((0.0, 0.0, 1.0), plus(v, kappa, w1), noise_inverse, noise_shift)
            n1 = _row((1.0, 0.0, -g1), noise1, noise_inverse, noise_shift)
            n2 = _row((0.0, 1.0, -g2), noise2, noise_inverse, noise_shift)
            innovation = dot(py[2], py[2]) + dot(ny[2], ny[2])
            downhill = (
                dot(p1[2], py[2]) + dot(n1[2], ny[2]),
                dot(p2[2], py[2]) + dot(n2[2], ny[2]),
                0.5 * (distance - radius),
            )
            diagonal = (
                innovation + _curvature(p1, py, p1, py) + _curvature(n1, ny, n1, ny),
                innovation + _curvature(p2, py, p2, py) + _curvature(n2, ny, n2, ny),
                _inner(prior_shift, _product(prior_inverse, prior_shift))
                + _inner(noise_shift, _product(noise_inverse, noise_shift)),
            )
            below = (
                _curvature(p1, py, p2, py) + _curvature(n1, ny, n2, ny),
                _against_gamma(p1, py, prior_shift) + _against_gamma(n1, ny, noise_shift),
                _against_gamma(p2, py, prior_shift) + _against_gamma(n2, ny, noise_shift),
            )
            step, step1, step2, slope = _newton_step(
                diagonal,
                below,
                downhill,
                (_curvature(rw1, rv, rw1, rv), _curvature(rw1, rv, rw2, rv), _curvature(rw2, rv, rw2, rv)),
                _link_coupling(rw1, rv, n1, n2, ny, noise_shift),
                _link_coupling(rw2, rv, n1, n2, ny, noise_shift),
                (-dot(rw1[2], rv[2]), -dot(rw2[2], rv[2])),
            )
            sign = 1.0
        else:  # take back half of the last step
            step, step1, step2, slope = times(0.5, step), 0.5 * step1, 0.5 * step2, 0.5 * slope
            sign, whole = -1.0, False
        a, g1, g2 = a - sign * kappa * step[0], g1 + sign * step[0], g2 + sign * step[1]
        gamma, lambda1, lambda2 = gamma + sign * step[2], lambda1 + sign * step1, lambda2 + sign * step2
    return ZERO, 0.0, False


@jitable
def _all_still(now: tuple[Vector, ...], before: tuple[Vector, ...]) -> bool:
    errors = barely_moved(now[0], before[0]) and barely_moved(now[1], before[1])
    return (
        errors
        and barely_moved(now[2], before[2])
        and barely_moved(now[3], before[3])
        and barely_moved(now[4], before[4])
    )


@jitable
def _link_coupling(w: Row, v: Row, error1: Row, error2: Row, y: Row, shift: Matrix) -> Vector:
    """Half of ∂²φ between one multiplier and (g₁, g₂, γ)."""
    return -_curvature(w, v, error1, y), -_curvature(w, v, error2, y), -_against_gamma(w, v, shift)


@jitable
def _newton_step(
    diagonal: Vector,
    below: Vector,
    downhill: Vector,
    links: Vector,
    coupling1: Vector,
    coupling2: Vector,
    links_downhill: tuple[float, float],
) -> tuple[Vector, float, float, float]:
    """Eliminate the two multipliers, solve for the rest, and return the step and φ's slope along it."""
    i1 = 1.0 / links[0]
    ratio = links[1] * i1
    i2 = 1.0 / (links[2] - ratio * links[1])
    coupling2, right1 = plus(coupling2, -ratio, coupling1), links_downhill[0]
    right2 = links_downhill[1] - ratio * right1
    right = downhill
    for c, scale, side in ((coupling1, i1, right1), (coupling2, i2, right2)):
        diagonal = plus(diagonal, -scale, (c[0] * c[0], c[1] * c[1], c[2] * c[2]))
        below = plus(below, -scale, (c[1] * c[0], c[2] * c[0], c[2] * c[1]))
        right = plus(right, -scale * side, c)
    step = solve3(diagonal, below, right)
    step2 = (right2 - dot(coupling2, step)) * i2
    step1 = (right1 - dot(coupling1, step)) * i1 - ratio * step2
    return step, step1, step2, -2.0 * (dot(step, downhill) + step1 * right1 + step2 * links_downhill[1])
