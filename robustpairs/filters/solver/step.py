"""One robust step in square-root form: find the worst case, certify it, and condition on it.

The noise u is (last error e, state noise w, observation noise v). `layout` describes the workspace.
"""

import math

import numpy as np

from robustpairs.compiled import Array, jitable
from robustpairs.filters.solver.dual import minimise, reset_gamma
from robustpairs.filters.solver.layout import (
    BASIS,
    BASIS_AT_BASE,
    BCOT,
    INFLATED,
    KL,
    NOMINAL,
    NOMINAL_AT_BASE,
    OT,
    PLAIN,
    POINT,
    ROOT,
    SHIFT,
    WASSERSTEIN,
    WHITEN,
    WORST,
    WORST_ROOT,
    SolverWorkspace,
)
from robustpairs.filters.solver.linalg import clear, copy, multiply, triangulate

GAP_TOLERANCE = 1e-8
# Newton's last move, relative to the worst case. The error that it leaves is about its square.
LAST_MOVE = 1e-6
# The Newton iterations and the last move of a stage on the path, which need only come near its optimum.
STAGE_BUDGET, STAGE_TOLERANCE = 60, 0.1


@jitable
def _kalman_update(work: SolverWorkspace, root: Array) -> float:
    """The plain Kalman update for noise `root`·`root`ᵀ. Sets the gain and returns the mean square error.

    Leaves the factor of the new covariance in `joint`, below and right of the observations' factor.
    """
    joint, gain, n, m = work.joint, work.gain, work.states, work.observations
    # [[√K, 0], [G·√K, new factor]] is a lower triangular factor of the covariance of (observation, state).
    multiply(work.model, root, joint)
    triangulate(joint, n + m)
    mse = 0.0
    for i in range(n):
        for j in range(m - 1, -1, -1):
            total = joint[m + i, j]
            for k in range(j + 1, m):
                total -= gain[i, k] * joint[k, j]
            gain[i, j] = total / joint[j, j]
        for j in range(i + 1):
            mse += joint[m + i, m + j] ** 2
    return mse


@jitable
def _set_model(work: SolverWorkspace, transition: Array, observation: Array) -> None:
    """Set `model`, which maps u to (observation, state), and WHITEN, from the set's coordinates to u."""
    model, whiten = work.model, work.squares[WHITEN]
    n, m, d = work.states, work.observations, work.size
    # The state is A·e + w, and the observation is C times that, plus v. Transport counts moves in those two.
    w_start = d - n - m  # where the state noise w starts in u
    clear(model)
    clear(whiten)
    for i in range(d):
        whiten[i, i] = 1.0
    for i in range(n):
        model[m + i, w_start + i] = 1.0
        for j in range(w_start):
            model[m + i, j] = transition[i, j]
            if work.ambiguity == OT:
                whiten[w_start + i, j] = -transition[i, j]
    for i in range(m):
        model[i, w_start + n + i] = 1.0
        for k in range(n):
            whiten[w_start + n + i, w_start + k] = -observation[i, k]
            for j in range(w_start + n):
                model[i, j] += observation[i, k] * model[m + k, j]
    if work.ambiguity == BCOT:
        _whiten_last_error(work)


@jitable
def _whiten_last_error(work: SolverWorkspace) -> None:
    """Set the last error's block of WHITEN to L⁻ᵀ, where L·Lᵀ = I + AᵀA + AᵀCᵀCA is its cost under bcot."""
    model, whiten, scratch = work.model, work.squares[WHITEN], work.scratch
    n, m = work.states, work.observations
    clear(scratch)
    for i in range(n):
        scratch[i, i] = 1.0
        for j in range(n + m):
            scratch[i, n + j] = model[j, i]
    triangulate(scratch, n)
    for j in range(n):
        for i in range(j, -1, -1):
            total = 1.0 if i == j else 0.0
            for k in range(i + 1, j + 1):
                total -= scratch[k, i] * whiten[k, j]
            whiten[i, j] = total / scratch[i, i]


@jitable
def _set_rows(work: SolverWorkspace, root: Array) -> None:
    """Write the solver's rows for noise `root`, with the present gain G as their base.

    A part's rows are the observation and the error E = state − G·observation, on its own coordinates.
    """
    rows, model, gain, part_of = work.rows, work.model, work.gain, work.groups[1]
    n, m, d = work.states, work.observations, work.size
    for plane in (BASIS, NOMINAL):
        factor = root if plane == NOMINAL or work.ambiguity == KL else work.squares[WHITEN]
        base = NOMINAL_AT_BASE if plane == NOMINAL else BASIS_AT_BASE
        copy(factor, rows[plane])
        multiply(model, factor, work.joint)
        for part in range(work.parts):
            first = d + part * (n + m)
            for j in range(d):
                for i in range(n + m):
                    rows[plane, first + i, j] = work.joint[i, j] if part_of[j] == part else 0.0
                for i in range(n):
                    total = rows[plane, first + m + i, j]
                    for k in range(m):
                        total -= gain[i, k] * rows[plane, first + k, j]
                    rows[base, first + m + i, j] = total


@jitable
def _solve(
    work: SolverWorkspace, root: Array, radius: float, budget: int, tolerance: float, cold_start: bool
) -> tuple[float, float, bool]:
    """Minimise the dual for noise `root`, from the Kalman gain if `cold_start`, else from the last point."""
    point, gain = work.vectors[POINT], work.gain
    for i in range(work.states):
        for j in range(work.observations):
            if not cold_start:
                gain[i, j] += point[i * work.observations + j]
            point[i * work.observations + j] = 0.0
    _set_rows(work, root)
    if cold_start:
        clear(work.vectors)
        reset_gamma(work, radius)
    return minimise(work, radius, budget, tolerance, cold_start)


@jitable
def _inflate(work: SolverWorkspace, extra: float) -> float:
    """Set INFLATED to the nominal factor plus independent noise of transport cost `extra` a coordinate.

    Returns the transport cost of the smallest nominal noise, which tells when the extra no longer matters.
    """
    squares, scratch, d, smallest = work.squares, work.scratch, work.size, math.inf
    clear(scratch)
    copy(squares[ROOT], scratch)
    for i in range(d):
        cost = 1.0 if i < d - work.states - work.observations else 0.0
        for k in range(len(work.model)):
            cost += work.model[k, i] ** 2
        scratch[i, d + i] = np.sqrt(extra / cost)
        if squares[ROOT, i, i] != 0.0:
            smallest = min(smallest, cost * squares[ROOT, i, i] ** 2)
    triangulate(scratch, d)
    for i in range(d):
        for j in range(d):
            squares[INFLATED, i, j] = scratch[i, j]
    return smallest


@jitable
def _follow_interior_path(work: SolverWorkspace, radius: float) -> tuple[float, float, bool]:
    """Solve with extra noise that fades in stages. Returns φ, the distance, and whether it converged.

    Where the radius dwarfs the noise, the optimum hugs the edge of M ≻ 0 and Newton crawls along it.
    Noise is the dual's own barrier, so letting it fade is an interior-point path.
    """
    extra, cold_start = radius, True
    while True:
        smallest = _inflate(work, extra)
        if cold_start:
            _kalman_update(work, work.squares[INFLATED])
        _solve(work, work.squares[INFLATED], radius, STAGE_BUDGET, STAGE_TOLERANCE, cold_start)
        extra, cold_start = extra / 16.0, False
        if not extra > max(0.1 * smallest, 1e-30 * radius):
            return _solve(work, work.squares[ROOT], radius, 100, LAST_MOVE, cold_start)


@jitable
def _make_block_diagonal(work: SolverWorkspace) -> float:
    """Set the worst case's factor, dropping what correlation rounding left between blocks.

    Returns the transport cost of a coupling with the result, which bounds its distance from above.
    """
    squares, block_of, d = work.squares, work.groups[0], work.size
    rotated, scratch = work.stacked, work.scratch
    for i in range(d):
        for j in range(d):
            rotated[i, j], rotated[d + i, j] = work.rows[WORST, i, j], squares[SHIFT, i, j]
    triangulate(rotated, d)
    cost = 0.0
    for j in range(d):
        for i in range(d):
            kept = block_of[i] == block_of[j]
            squares[WORST_ROOT, i, j] = rotated[i, j] if kept else 0.0
            # What is dropped, taken to the ambiguity set's coordinates by forward substitution.
            dropped = 0.0 if kept else rotated[i, j]
            for k in range(i):
                dropped -= squares[WHITEN, i, k] * scratch[0, k]
            scratch[0, i] = dropped
            cost += (rotated[d + i, j] - dropped) ** 2
    return cost


@jitable
def robust_step(work: SolverWorkspace, transition: Array, observation: Array, radius: float) -> float:
    """Solve the step for the noise in `squares[ROOT]`, and return its relative duality gap.

    The gap is |upper − lower| / upper, between two bounds on the minimax error. It is infinite if unsolved.
    Leaves the gain in `gain`, the worst case in `squares[WORST_ROOT]`, and the new covariance as
    `_kalman_update` does. Digits are kept best in a basis where `observation` is lower triangular.
    """
    root = work.squares[ROOT]
    _set_model(work, transition, observation)
    plain_mse = _kalman_update(work, root)
    if work.ambiguity == PLAIN or radius == 0.0:
        copy(root, work.squares[WORST_ROOT])
        return 0.0 if math.isfinite(plain_mse + work.joint[0, 0]) else math.inf
    budget = 2000 if work.ambiguity == KL else 20  # Newton iterations; KL has no path to fall back on
    upper, distance, converged = _solve(work, root, radius, budget, LAST_MOVE, True)
    if not converged and work.ambiguity != KL:
        upper, distance, converged = _follow_interior_path(work, radius)
    cost = _make_block_diagonal(work)
    if work.ambiguity not in (KL, WASSERSTEIN):
        distance = cost  # In those two the blocks are solved apart, so no correlation was dropped.
    # The lower bound mixes the worst case with the nominal model. The distance is convex and the error
    # concave, so a model inside the ambiguity set has at least this error.
    share = min(1.0, radius / distance)
    lower = share * _kalman_update(work, work.squares[WORST_ROOT]) + (1.0 - share) * plain_mse
    return abs(upper - lower) / upper if converged else math.inf


@jitable
def innovation_terms(work: SolverWorkspace) -> tuple[float, float]:
    """After a step with one observation: the innovation's deviation √K̄, and the spread's share, R̄/K̄."""
    worst, d = work.squares[WORST_ROOT], work.size
    with_noise = 0.0  # the innovation's covariance with v, which is R̄ unless the worst case correlates them
    for i in range(d):
        for j in range(d):
            with_noise += work.model[0, i] * worst[i, j] * worst[d - 1, j]
    deviation = abs(work.joint[0, 0])
    return deviation, with_noise / deviation**2
