"""Damped Newton on the dual of the robust update, for any ambiguity set and any size.

A point is (change of gain from the base gain, multipliers Λ, γ). With P = EᵀE + Λ and M = γI − P ≻ 0,

    transport   φ = γε + tr(PZ) + tr(P M⁻¹ P Z)     worst-case factor  L + M⁻¹PL
    kl          φ = 2γε − γ log det(M/γ)            worst case         γM⁻¹

Each unknown but γ moves P along p·qᵀ + q·pᵀ for two rows p and q of the layout, so the Hessian is
read off two Gram matrices of those rows: one under M⁻¹, one under the worst case.

L is the nominal factor, and ε the radius. Of the planes in `squares`, PULL is P·L, FACTOR is M's Cholesky
factor, INVERSE is that factor's inverse, and SHIFT is M⁻¹PL, or under kl the worst case's whole factor.
Every matrix here is block-diagonal by part, so a loop along a row covers only that row's `columns_of`.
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
    UNDER_INVERSE,
    UNDER_WORST,
    WORST,
    P,
    SolverWorkspace,
    columns_of,
)
from robustpairs.filters.solver.linalg import cholesky, cholesky_solve


@jitable
def _assemble_p(work: SolverWorkspace, point: Array) -> float:
    """Set the rows of E, P = EᵀE + Λ, and PULL = P·L, for the gain and Λ in `point`. Returns tr(PZ)."""
    rows, squares, links, spans = work.rows, work.squares, work.links, work.spans
    n, m, d = work.states, work.observations, work.size
    for i in range(d):
        for j in columns_of(spans, i):
            squares[P, i, j] = squares[PULL, i, j] = 0.0
    trace = 0.0
    for part in range(work.parts):
        first = d + part * (n + m)
        for state in range(n):
            row = first + m + state
            for j in columns_of(spans, row):
                basis, nominal = rows[BASIS_AT_BASE, row, j], rows[NOMINAL_AT_BASE, row, j]
                for k in range(m):
                    basis -= point[state * m + k] * rows[BASIS, first + k, j]
                    nominal -= point[state * m + k] * rows[NOMINAL, first + k, j]
                rows[BASIS, row, j], rows[NOMINAL, row, j] = basis, nominal
                trace += nominal * nominal
            _add_outer(rows, squares, spans, row, row, 1.0)
    for link in range(len(links)):
        _add_outer(rows, squares, spans, links[link, 0], links[link, 1], point[n * m + link])
        _add_outer(rows, squares, spans, links[link, 1], links[link, 0], point[n * m + link])
    return trace


@jitable
def _add_outer(rows: Array, squares: Array, spans: np.ndarray, p: int, q: int, weight: float) -> None:
    """Add weight·p·qᵀ to P, and weight·p·qᵀ·L to PULL, for the rows p and q."""
    for i in columns_of(spans, p):
        scale = weight * rows[BASIS, p, i]
        if scale != 0.0:
            for j in columns_of(spans, p):
                squares[P, i, j] += scale * rows[BASIS, q, j]
                squares[PULL, i, j] += scale * rows[NOMINAL, q, j]


@jitable
def _square_norm(work: SolverWorkspace, plane: int) -> float:
    total = 0.0
    for i in range(work.size):
        for j in columns_of(work.spans, i):
            total += work.squares[plane, i, j] ** 2
    return total


@jitable
def reset_gamma(work: SolverWorkspace, radius: float) -> None:
    """Set γ to a feasible value that is nearly exact when the radius is small: ‖P‖ + ‖PL‖/√ε."""
    point = work.vectors[POINT]
    _assemble_p(work, point)
    norm = np.sqrt(_square_norm(work, P))
    if work.ambiguity == KL:
        point[-1] = norm * (1.0 + 1.0 / kl_inflation(radius))
    else:
        point[-1] = norm + np.sqrt(_square_norm(work, PULL) / radius)


@jitable
def _evaluate(work: SolverWorkspace, point: Array, radius: float) -> tuple[float, float]:
    """Set the worst case at `point`. Returns φ (infinite outside M ≻ 0) and the worst case's distance."""
    rows, squares, gamma = work.rows, work.squares, point[-1]
    nominal_error = _assemble_p(work, point)
    if not (gamma > 0.0 and _factorise(work, gamma)):
        return math.inf, math.inf
    if work.ambiguity == KL:
        value, distance = _kl_shift(work, gamma, radius)
    else:
        value, distance = _transport_shift(work, nominal_error + gamma * radius)
    for row in range(rows.shape[1]):
        for j in columns_of(work.spans, row):
            total = 0.0
            for k in columns_of(work.spans, row):
                total += rows[BASIS, row, k] * squares[SHIFT, k, j]
            rows[WORST, row, j] = total if work.ambiguity == KL else total + rows[NOMINAL, row, j]
    return value, distance


@jitable
def _factorise(work: SolverWorkspace, gamma: float) -> bool:
    """Set FACTOR to the Cholesky factor of M = γI − P, and INVERSE to its inverse. False unless M ≻ 0."""
    squares, d = work.squares, work.size
    for i in range(d):
        for j in range(i + 1):
            squares[FACTOR, i, j] = -squares[P, i, j]
        squares[FACTOR, i, i] += gamma
    if not cholesky(squares[FACTOR], d):
        return False
    for i in range(d):
        for j in range(columns_of(work.spans, i).start, i + 1):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= squares[FACTOR, i, k] * squares[INVERSE, k, j]
            squares[INVERSE, i, j] = total * squares[FACTOR, i, i]
    return True


@jitable
def _kl_shift(work: SolverWorkspace, gamma: float, radius: float) -> tuple[float, float]:
    """Set SHIFT to a factor of the whole worst case γM⁻¹. Returns φ and the KL divergence."""
    squares = work.squares
    value, distance = 2.0 * gamma * radius, 0.0
    for i in range(work.size):
        below_gamma = squares[P, i, i]  # γ less M's pivot, summed so that nothing cancels
        for j in range(i):
            below_gamma += squares[FACTOR, i, j] ** 2
            distance += 0.5 * gamma * squares[INVERSE, i, j] ** 2
        growth = below_gamma * squares[FACTOR, i, i] ** 2
        value += gamma * np.log1p(growth)
        distance += 0.5 * log_excess(growth)
        for j in columns_of(work.spans, i):
            squares[SHIFT, j, i] = np.sqrt(gamma) * squares[INVERSE, i, j]
    return value, distance


@jitable
def _transport_shift(work: SolverWorkspace, linear_terms: float) -> tuple[float, float]:
    """Set SHIFT = M⁻¹PL. Returns φ, given γε + tr(PZ), and the squared distance ‖SHIFT‖²."""
    squares = work.squares
    _times_inverse_factor(work, PULL)
    for i in range(work.size):
        columns = columns_of(work.spans, i)
        for j in columns:
            total = 0.0
            for k in range(i, columns.stop):
                total += squares[INVERSE, k, i] * squares[SCALED_SHIFT, k, j]
            squares[SHIFT, i, j] = total
    return linear_terms + _square_norm(work, SCALED_SHIFT), _square_norm(work, SHIFT)


@jitable
def _times_inverse_factor(work: SolverWorkspace, plane: int) -> None:
    """Set SCALED_SHIFT = INVERSE · `plane`, whose squared norm is tr(planeᵀ·M⁻¹·plane)."""
    squares = work.squares
    for i in range(work.size):
        columns = columns_of(work.spans, i)
        for j in columns:
            total = 0.0
            for k in range(columns.start, i + 1):  # INVERSE is lower triangular
                total += squares[INVERSE, i, k] * squares[plane, k, j]
            squares[SCALED_SHIFT, i, j] = total


@jitable
def _prepare_gamma_row(work: SolverWorkspace, gamma: float, weight: float) -> None:
    """Prepare the Hessian's row for γ: SCALED = row·INVERSEᵀ, and CROSS = weight·row·M⁻¹·SHIFT.

    Under KL, P·SHIFT/γ stands in for SHIFT.
    """
    rows, squares, spans = work.rows, work.squares, work.spans
    if work.ambiguity == KL:
        for i in range(work.size):
            for j in columns_of(spans, i):
                total = 0.0
                for k in columns_of(spans, i):
                    total += squares[P, i, k] * squares[SHIFT, k, j]
                squares[PULL, i, j] = total / gamma
    _times_inverse_factor(work, PULL if work.ambiguity == KL else SHIFT)
    for row in range(work.first_term_row, rows.shape[1]):
        columns = columns_of(spans, row)
        for j in columns:
            total = 0.0
            for k in range(columns.start, j + 1):
                total += squares[INVERSE, j, k] * rows[BASIS, row, k]
            rows[SCALED, row, j] = total
        for j in columns:
            total = 0.0
            for k in columns:
                total += rows[SCALED, row, k] * squares[SCALED_SHIFT, k, j]
            rows[CROSS, row, j] = weight * total


@jitable
def _fill_grams(work: SolverWorkspace, weight: float) -> None:
    """Set the Gram matrices pᵀM⁻¹q and pᵀZ̄q, for the rows p and q of one part."""
    rows, grams, spans = work.rows, work.grams, work.spans
    for p in range(work.first_term_row, rows.shape[1]):
        for q in range(work.first_term_row, p + 1):
            if spans[p, 0] != spans[q, 0]:
                continue
            inverse = worst = 0.0
            for k in columns_of(spans, p):
                inverse += rows[SCALED, p, k] * rows[SCALED, q, k]
                worst += rows[WORST, p, k] * rows[WORST, q, k]
            grams[UNDER_INVERSE, p, q] = grams[UNDER_INVERSE, q, p] = weight * inverse
            grams[UNDER_WORST, p, q] = grams[UNDER_WORST, q, p] = worst


@jitable
def _differentiate(work: SolverWorkspace, radius: float, distance: float) -> None:
    """Set the gradient and the lower triangle of the Hessian at the point last evaluated.

    For transport, dφ = (ε − distance)·dγ + tr(Z̄ dP), and d²φ = 2 tr(VᵀM⁻¹V·Z) + tr(Z̄ d²P), where
    V = dP·S − dγ·M⁻¹P. The last unknown is γ.
    """
    rows, hessian, vectors, terms = work.rows, work.hessian, work.vectors, work.terms
    inverse, worst = work.grams[UNDER_INVERSE], work.grams[UNDER_WORST]
    last = len(hessian) - 1
    for i in range(last + 1):
        vectors[GRADIENT, i] = 0.0
        for j in range(i + 1):
            hessian[i, j] = 0.0
    weight = 1.0 if work.ambiguity == KL else 2.0  # KL's curvature under M⁻¹ lacks transport's factor 2
    _prepare_gamma_row(work, vectors[POINT, last], weight)
    _fill_grams(work, weight)
    vectors[GRADIENT, last] = (radius - distance) * 2.0 / weight
    hessian[last, last] = weight * _square_norm(work, SCALED_SHIFT)
    for first in range(len(terms)):  # unknown i moves P by sign·(p·qᵀ + q·pᵀ), and unknown j along r and s
        i, p, q, sign = terms[first, 0], terms[first, 1], terms[first, 2], terms[first, 3]
        vectors[GRADIENT, i] += 2.0 * sign * worst[p, q]
        with_gamma = 0.0
        for k in columns_of(work.spans, p):
            with_gamma += rows[CROSS, p, k] * rows[WORST, q, k] + rows[CROSS, q, k] * rows[WORST, p, k]
        hessian[last, i] -= sign * with_gamma
        for second in range(terms[first, 4], first + 1):  # the terms so far of the same part
            j, r, s = terms[second, 0], terms[second, 1], terms[second, 2]
            total = inverse[p, r] * worst[q, s] + inverse[p, s] * worst[q, r]
            total += inverse[q, r] * worst[p, s] + inverse[q, s] * worst[p, r]
            if sign < 0 and p == r:  # P is quadratic in the gain
                total += 2.0 * worst[q, s]
            hessian[i, j] += sign * terms[second, 3] * total


@jitable
def _movement(work: SolverWorkspace) -> float:
    """The largest squared relative change in a row of the worst-case factor since the last call."""
    rows, largest = work.rows, 0.0
    for row in range(work.size):
        change = size = 0.0
        for j in columns_of(work.spans, row):
            change += (rows[WORST, row, j] - rows[LAST_WORST, row, j]) ** 2
            size += rows[WORST, row, j] ** 2
            rows[LAST_WORST, row, j] = rows[WORST, row, j]
        if change > 0.0:  # the rows of a state that is known exactly stay at zero
            largest = max(largest, change / size)
    return largest


@jitable
def _line_search(work: SolverWorkspace, radius: float, value: float) -> tuple[float, float, float]:
    """Halve the step until φ falls by a tenth of what its slope promises, which is Armijo's rule.

    Moves the point, and returns the share of the step taken (0 if none will do), φ and the distance.
    """
    vectors, unknowns = work.vectors, len(work.hessian)
    slope = 0.0
    for i in range(unknowns):
        slope += vectors[STEP, i] * vectors[GRADIENT, i]
    length, rounding = 1.0, 1e-13 * value
    while length >= 1e-12:
        for i in range(unknowns):
            vectors[TRIAL, i] = vectors[POINT, i] + length * vectors[STEP, i]
        trial_value, distance = _evaluate(work, vectors[TRIAL], radius)
        if trial_value <= value + 0.1 * length * slope + rounding:
            for i in range(unknowns):
                vectors[POINT, i] = vectors[TRIAL, i]
            return length, trial_value, distance
        length *= 0.5
    return (0.0, *_evaluate(work, vectors[POINT], radius))


@jitable
def minimise(
    work: SolverWorkspace, radius: float, budget: int, tolerance: float, cold_start: bool
) -> tuple[float, float, bool]:
    """Run Newton from the workspace's point. Returns φ, the distance, and whether it converged.

    It stops on the worst case and not on φ, which one huge variance can dominate. From a `cold_start`
    the first step holds γ still, because γ can be guessed only once Λ is about right.
    """
    hessian, vectors = work.hessian, work.vectors
    unknowns = len(hessian)
    value, distance = _evaluate(work, vectors[POINT], radius)
    for iteration in range(budget):
        freeze_gamma = cold_start and iteration == 0
        free = unknowns - 1 if freeze_gamma else unknowns
        _differentiate(work, radius, distance)
        if not cholesky(hessian, free):
            break
        for i in range(unknowns):
            vectors[STEP, i] = -vectors[GRADIENT, i] if i < free else 0.0
        if cold_start and iteration == 1 and work.ambiguity != KL:
            # γ's first step aims at 1/√distance = 1/√ε. That is nearly linear in γ, which saves an
            # iteration (Moré and Sorensen, 1983).
            vectors[STEP, unknowns - 1] = 2.0 * distance * (np.sqrt(distance / radius) - 1.0)
        cholesky_solve(hessian, vectors[STEP], free)
        if freeze_gamma:
            for i in range(free):
                vectors[POINT, i] += vectors[STEP, i]
            reset_gamma(work, radius)
            value, distance = _evaluate(work, vectors[POINT], radius)
            _movement(work)
            continue
        length, value, distance = _line_search(work, radius, value)
        if length == 0.0:
            break
        is_unmoved = _movement(work) < tolerance**2 and iteration > 0
        on_boundary = abs(distance / radius - 1.0) < max(tolerance**2, 1e-9)
        if is_unmoved and length == 1.0 and on_boundary:
            return value, distance, True
    return value, distance, False
