"""Damped Newton on the dual of the robust update, for any ball and any size.

A point is (change of gain from the base gain, multipliers Λ, γ). With P = EᵀE + Λ and M = γI − P ≻ 0,

    transport balls   φ = γε + tr(PZ) + tr(P M⁻¹ P Z)     worst-case factor  L + M⁻¹PL
    kl                φ = 2γε − γ log det(M/γ)            worst case         γM⁻¹

Each unknown but γ moves P along p·qᵀ + q·pᵀ for two rows p and q of the layout, so the Hessian is
read off two Gram matrices of those rows: one under M⁻¹, one under the worst case.
"""

import math

import numpy as np

from robustpairs.compiled import Array, jitable
from robustpairs.filters.solver.entropy import kl_inflation, log_excess
from robustpairs.filters.solver.layout import (
    BASIS,
    BASIS_AT_BASE,
    CROSS,
    FACTOR,
    GRADIENT,
    INVERSE,
    KL,
    LAST_WORST,
    NOMINAL,
    NOMINAL_AT_BASE,
    POINT,
    PULL,
    SCALED,
    SCALED_SHIFT,
    SHIFT,
    STEP,
    TRIAL,
    WORST,
    P,
    SolverWorkspace,
)
from robustpairs.filters.solver.linalg import cholesky, cholesky_solve, multiply


@jitable
def _assemble(work: SolverWorkspace, point: Array) -> float:
    """Set the error rows, P and P·L for this gain and Λ. Returns tr(PZ)."""
    rows, squares, links = work.rows, work.squares, work.links
    n, m, d = work.states, work.observations, work.size
    for i in range(d):
        for j in range(d):
            squares[P, i, j] = squares[PULL, i, j] = 0.0
    trace = 0.0
    for part in range(work.parts):
        first = d + part * (n + m)
        for state in range(n):
            row = first + m + state
            for j in range(d):
                basis, nominal = rows[BASIS_AT_BASE, row, j], rows[NOMINAL_AT_BASE, row, j]
                for k in range(m):
                    basis -= point[state * m + k] * rows[BASIS, first + k, j]
                    nominal -= point[state * m + k] * rows[NOMINAL, first + k, j]
                rows[BASIS, row, j], rows[NOMINAL, row, j] = basis, nominal
                trace += nominal * nominal
            _add_outer(rows, squares, work.size, row, row, 1.0)
    for link in range(len(links)):
        _add_outer(rows, squares, work.size, links[link, 0], links[link, 1], point[n * m + link])
        _add_outer(rows, squares, work.size, links[link, 1], links[link, 0], point[n * m + link])
    return trace


@jitable
def _add_outer(rows: Array, squares: Array, size: int, p: int, q: int, weight: float) -> None:
    for i in range(size):
        scale = weight * rows[BASIS, p, i]
        if scale != 0.0:
            for j in range(size):
                squares[P, i, j] += scale * rows[BASIS, q, j]
                squares[PULL, i, j] += scale * rows[NOMINAL, q, j]


@jitable
def reset_gamma(work: SolverWorkspace, radius: float) -> None:
    """Set γ to a feasible value that is nearly exact when the radius is small."""
    point, squares = work.vectors[POINT], work.squares
    _assemble(work, point)
    size = pull = 0.0
    for i in range(work.size):
        for j in range(work.size):
            size += squares[P, i, j] ** 2
            pull += squares[PULL, i, j] ** 2
    if work.ball == KL:
        point[-1] = np.sqrt(size) * (1.0 + 1.0 / kl_inflation(radius))
    else:
        point[-1] = np.sqrt(size) + np.sqrt(pull / radius)


@jitable
def _evaluate(work: SolverWorkspace, point: Array, radius: float) -> tuple[float, float]:
    """Set the worst case at `point`. Returns φ (infinite outside M ≻ 0) and the worst case's distance."""
    rows, squares, d, gamma = work.rows, work.squares, work.size, point[-1]
    value = _assemble(work, point)
    for i in range(d):
        for j in range(d):
            squares[FACTOR, i, j] = -squares[P, i, j]
        squares[FACTOR, i, i] += gamma
    if not (gamma > 0.0 and cholesky(squares[FACTOR], d)):
        return math.inf, math.inf
    for i in range(d):  # INVERSE is the inverse of M's factor
        for j in range(d):
            total = 1.0 if i == j else 0.0
            for k in range(i):
                total -= squares[FACTOR, i, k] * squares[INVERSE, k, j]
            squares[INVERSE, i, j] = total * squares[FACTOR, i, i]

    distance = 0.0
    if work.ball == KL:
        value = 2.0 * gamma * radius
        for i in range(d):
            lost = squares[P, i, i]
            for j in range(i):
                lost += squares[FACTOR, i, j] ** 2
                distance += 0.5 * gamma * squares[INVERSE, i, j] ** 2
            growth = lost * squares[FACTOR, i, i] ** 2
            value += gamma * np.log1p(growth)
            distance += 0.5 * log_excess(growth)
            for j in range(d):  # here the shift is the whole worst-case factor
                squares[SHIFT, j, i] = np.sqrt(gamma) * squares[INVERSE, i, j]
    else:
        value += gamma * radius
        _scale(squares, work.size, PULL)
        for i in range(d):
            for j in range(d):
                total = 0.0
                for k in range(d):
                    total += squares[INVERSE, k, i] * squares[SCALED_SHIFT, k, j]
                squares[SHIFT, i, j] = total
                value += squares[SCALED_SHIFT, i, j] ** 2
                distance += total * total
    for row in range(rows.shape[1]):
        for j in range(d):
            total = 0.0
            for k in range(d):
                total += rows[BASIS, row, k] * squares[SHIFT, k, j]
            rows[WORST, row, j] = total if work.ball == KL else total + rows[NOMINAL, row, j]
    return value, distance


@jitable
def _scale(squares: Array, size: int, plane: int) -> None:
    """SCALED_SHIFT = INVERSE · `plane`; INVERSE is lower triangular."""
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(i + 1):
                total += squares[INVERSE, i, k] * squares[plane, k, j]
            squares[SCALED_SHIFT, i, j] = total


@jitable
def _fill_grams(work: SolverWorkspace, gamma: float) -> float:
    """Set the Gram matrices, and the rows that couple each unknown to γ. Returns ∂²φ/∂γ²."""
    rows, squares, grams, d = work.rows, work.squares, work.grams, work.size
    weight = 2.0
    if work.ball == KL:
        weight = 1.0
        multiply(squares[P], squares[SHIFT], squares[PULL])
        for i in range(d):
            for j in range(d):
                squares[PULL, i, j] /= gamma
        _scale(squares, d, PULL)
    else:
        _scale(squares, work.size, SHIFT)
    for row in range(rows.shape[1]):
        for j in range(d):
            total = 0.0
            for k in range(j + 1):
                total += squares[INVERSE, j, k] * rows[BASIS, row, k]
            rows[SCALED, row, j] = total
        for j in range(d):
            total = 0.0
            for k in range(d):
                total += rows[SCALED, row, k] * squares[SCALED_SHIFT, k, j]
            rows[CROSS, row, j] = weight * total
        for other in range(row + 1):
            inverse = worst = 0.0
            for k in range(d):
                inverse += rows[SCALED, row, k] * rows[SCALED, other, k]
                worst += rows[WORST, row, k] * rows[WORST, other, k]
            grams[0, row, other] = grams[0, other, row] = weight * inverse
            grams[1, row, other] = grams[1, other, row] = worst
    curvature = 0.0
    for i in range(d):
        for j in range(d):
            curvature += squares[SCALED_SHIFT, i, j] ** 2
    return weight * curvature


@jitable
def _differentiate(work: SolverWorkspace, radius: float, distance: float) -> None:
    """Set the gradient and the lower triangle of the Hessian at the point last evaluated."""
    rows, grams, hessian, vectors, terms = work.rows, work.grams, work.hessian, work.vectors, work.terms
    last = len(hessian) - 1
    for i in range(last + 1):
        vectors[GRADIENT, i] = 0.0
        for j in range(i + 1):
            hessian[i, j] = 0.0
    vectors[GRADIENT, last] = (radius - distance) * (2.0 if work.ball == KL else 1.0)
    hessian[last, last] = _fill_grams(work, vectors[POINT, last])
    for first in range(len(terms)):
        i, p, q, sign = terms[first, 0], terms[first, 1], terms[first, 2], terms[first, 3]
        vectors[GRADIENT, i] += 2.0 * sign * grams[1, p, q]
        total = 0.0
        for k in range(work.size):
            total += rows[CROSS, p, k] * rows[WORST, q, k] + rows[CROSS, q, k] * rows[WORST, p, k]
        hessian[last, i] -= sign * total
        for second in range(terms[first, 4], first + 1):
            j, r, s = terms[second, 0], terms[second, 1], terms[second, 2]
            total = grams[0, p, r] * grams[1, q, s] + grams[0, p, s] * grams[1, q, r]
            total += grams[0, q, r] * grams[1, p, s] + grams[0, q, s] * grams[1, p, r]
            if sign < 0 and p == r:  # P is quadratic in the gain
                total += 2.0 * grams[1, q, s]
            hessian[i, j] += sign * terms[second, 3] * total


@jitable
def _movement(work: SolverWorkspace) -> float:
    """The largest squared relative change in a row of the worst-case factor since the last call."""
    rows, largest = work.rows, 0.0
    for row in range(work.size):
        change = size = 0.0
        for j in range(work.size):
            change += (rows[WORST, row, j] - rows[LAST_WORST, row, j]) ** 2
            size += rows[WORST, row, j] ** 2
            rows[LAST_WORST, row, j] = rows[WORST, row, j]
        if change > 0.0:  # the rows of a state that is known exactly stay at zero
            largest = max(largest, change / size)
    return largest


@jitable
def minimise(
    work: SolverWorkspace, radius: float, budget: int, tolerance: float, fresh: bool
) -> tuple[float, float, bool]:
    """Run Newton from the workspace's point. Returns φ, the distance, and whether it converged.

    It stops on the worst case and not on φ, which one huge variance can dominate. From a `fresh`
    start the first step holds γ still, because γ can be guessed only once Λ is about right.
    """
    hessian, vectors = work.hessian, work.vectors
    unknowns = len(hessian)
    value, distance = _evaluate(work, vectors[POINT], radius)
    for iteration in range(budget):
        holding = fresh and iteration == 0
        free = unknowns - 1 if holding else unknowns
        _differentiate(work, radius, distance)
        if not cholesky(hessian, free):
            break
        for i in range(unknowns):
            vectors[STEP, i] = -vectors[GRADIENT, i] if i < free else 0.0
        cholesky_solve(hessian, vectors[STEP], free)
        if holding:
            for i in range(free):
                vectors[POINT, i] += vectors[STEP, i]
            reset_gamma(work, radius)
            value, distance = _evaluate(work, vectors[POINT], radius)
            _movement(work)
            continue
        slope = 0.0
        for i in range(free):
            slope += vectors[STEP, i] * vectors[GRADIENT, i]

        length = 1.0
        while True:
            for i in range(unknowns):
                vectors[TRIAL, i] = vectors[POINT, i] + length * vectors[STEP, i]
            reached, distance = _evaluate(work, vectors[TRIAL], radius)
            if reached <= value + 0.1 * length * slope + 1e-13 * value:  # the last term is rounding
                break
            length *= 0.5
            if length < 1e-12:
                return (*_evaluate(work, vectors[POINT], radius), False)
        value = reached
        for i in range(unknowns):
            vectors[POINT, i] = vectors[TRIAL, i]
        still = _movement(work) < tolerance**2 and iteration > 0
        if still and length == 1.0 and abs(distance / radius - 1.0) < max(tolerance**2, 1e-9):
            return value, distance, True
    return value, distance, False
