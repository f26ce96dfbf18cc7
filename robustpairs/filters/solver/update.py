"""The robust update for any number of states and observations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array, allocating, compiled, jitable
from robustpairs.errors import ConvergenceError
from robustpairs.filters.solver.layout import (
    AMBIGUITY_SETS,
    KL,
    PLAIN,
    ROOT,
    WASSERSTEIN,
    WORST_ROOT,
    SolverWorkspace,
    shared_workspace,
)
from robustpairs.filters.solver.linalg import copy, product, transposed, triangulate
from robustpairs.filters.solver.matrices import as_matrix, covariance_root
from robustpairs.filters.solver.step import GAP_TOLERANCE, robust_step
from robustpairs.settings.declare import Spec


@dataclass(frozen=True)
class RobustStep:
    """The minimax estimator of one step, and the model that is worst for it.

    Attributes
    ----------
    gain : ndarray of shape (n, m)
        The new state is A·x + gain·(y − C·A·x).
    covariance : ndarray of shape (n, n)
        The covariance of the new state's error, in the worst case.
    mse : float
        The trace of `covariance`.
    gap : float
        The relative distance between an upper and a lower bound on `mse`.
    worst_prior_covariance, worst_state_noise : ndarray of shape (n, n) or None
        The worst model's Σ and Q. They are None for `wasserstein`, whose worst case has no blocks.
    worst_observation_noise : ndarray of shape (m, m) or None
        Its R, which is None there too.
    """

    gain: Array
    covariance: Array
    mse: float
    gap: float
    worst_prior_covariance: Array | None
    worst_state_noise: Array | None
    worst_observation_noise: Array | None


def robust_update(
    divergence: str,
    *,
    transition: ArrayLike,
    observation: ArrayLike,
    state_noise: ArrayLike,
    observation_noise: ArrayLike,
    covariance: ArrayLike,
    radius: float,
) -> RobustStep:
    """Solve one step of Han's (2025) filter for x' = A·x + w, y = C·x' + v.

    It finds the gain whose mean square error is least under the worst model within `radius` of the one given.
    There are n states and m observations. A number counts as a 1 × 1 matrix, and a vector as one row.

    Parameters
    ----------
    divergence : {"bcot", "ot", "kl", "wasserstein", "kalman"}
        How the distance between models is measured. "kalman" is the plain filter.
    transition : array_like of shape (n, n)
        The matrix A.
    observation : array_like of shape (m, n)
        The matrix C.
    state_noise : array_like of shape (n, n)
        The covariance Q of w. A robust step needs all three covariances to be positive definite.
    observation_noise : array_like of shape (m, m)
        The covariance R of v.
    covariance : array_like of shape (n, n)
        The covariance Σ of the last state's error.
    radius : float
        The ambiguity set's size. For transport it bounds the *squared* distance. 0 is the plain filter.

    Returns
    -------
    RobustStep
        The `gain`, the new `covariance`, its trace `mse`, the duality `gap`, and the worst model.

    Raises
    ------
    ConvergenceError
        Unless the gap is under 1e-8. It is a `RobustPairsError`, as is any fault in the arguments.

    Examples
    --------
    The plain gain is (Σ + Q) / (Σ + Q + R), and an ambiguity set can only add to the error:

    >>> from robustpairs.filters import robust_update
    >>> model = dict(transition=1, observation=1, state_noise=1, observation_noise=2, covariance=1)
    >>> plain = robust_update("kalman", **model, radius=0)
    >>> round(plain.gain.item(), 6), round(plain.mse, 6)
    (0.5, 1.0)
    >>> robust_update("bcot", **model, radius=0.5).mse > plain.mse
    True
    """
    ambiguity, radius = check_ambiguity_set(divergence, radius)
    c = as_matrix("observation", observation)
    m, n = c.shape
    gain, root, worst, gap = solve_step(
        ambiguity,
        radius,
        as_matrix("transition", transition, n, n),
        c,
        covariance_root("covariance", covariance, n, singular=ambiguity == PLAIN),
        covariance_root("state_noise", state_noise, n, singular=ambiguity == PLAIN),
        covariance_root("observation_noise", observation_noise, m),
    )
    new = root @ root.T
    if ambiguity != PLAIN:
        _require_definite(new, ambiguity, radius)
    if ambiguity == WASSERSTEIN:
        return RobustStep(gain, new, float(new.trace()), gap, None, None, None)
    z = worst @ worst.T
    return RobustStep(gain, new, float(new.trace()), gap, z[:n, :n], z[n:-m, n:-m], z[-m:, -m:])


def check_ambiguity_set(divergence: str, radius: float) -> tuple[int, float]:
    """Return the ambiguity set's code, which is the plain filter's at radius 0, and the checked radius."""
    name = Spec(str, "", choices=tuple(AMBIGUITY_SETS)).check("divergence", divergence)
    radius = Spec(float, "", at_least=0).check("radius", radius)
    return (AMBIGUITY_SETS[name] if radius > 0 else PLAIN), radius


def failure_message(ambiguity: int, radius: float, gap: float, where: str = "") -> str:
    """The message for a step whose gap is too wide."""
    name = next(name for name, code in AMBIGUITY_SETS.items() if code == ambiguity)
    reached = f"its duality gap is {gap:.1e}, over {GAP_TOLERANCE:g}" if gap < np.inf else "Newton stalled"
    return (
        f"The {name} step{where} did not converge: {reached}. "
        f"The radius ({radius:g}), the noise and the data differ in scale by more than "
        "float64 can hold. Use a smaller radius or more noise, or rescale the data."
    )


def solve_step(
    ambiguity: int, radius: float, transition: Array, observation: Array, *roots: Array, where: str = ""
) -> tuple[Array, Array, Array, float]:
    """From factors of Σ, Q and R: the gain, factors of the new covariance and worst case, and the gap."""
    work = shared_workspace(ambiguity, *observation.shape[::-1])
    gain, root, worst, gap = rotated_step(work, transition, observation, roots, radius)
    if not gap < GAP_TOLERANCE:
        raise ConvergenceError(failure_message(ambiguity, radius, gap, where))
    return gain, root, worst, gap


def _require_definite(covariance: Array, ambiguity: int, radius: float) -> None:
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        cause = (
            "kl keeps inflating what the data do not reveal"
            if ambiguity == KL
            else "the scales differ too much"
        )
        raise ConvergenceError(
            f"The new covariance is too ill-conditioned to be positive definite in float64: {cause}. Use a "
            f"smaller radius than {radius:g}, or robust_filter, which carries a factor of it."
        ) from None


@allocating
def _block(matrix: Array, row: int, column: int, height: int, width: int) -> Array:
    out = np.empty((height, width))
    for i in range(height):
        for j in range(width):
            out[i, j] = matrix[row + i, column + j]
    return out


@jitable
def _place(block: Array, matrix: Array, row: int, column: int) -> None:
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            matrix[row + i, column + j] = block[i, j]


@compiled
def rotated_step(
    work: SolverWorkspace,
    transition: Array,
    observation: Array,
    roots: tuple[Array, ...],
    radius: float,
) -> tuple[Array, Array, Array, float]:
    """Do `solve_step`'s work, unchecked, in the orthogonal basis in which C is lower triangular."""
    n, m, d = work.states, work.observations, work.size
    prior, state_noise, observation_noise = roots
    # That parts the observed directions from the unobserved ones, which keeps the most digits.
    # Rotating [C; I] until C is lower triangular leaves the rotation `to_model` below it.
    stack = np.zeros((m + n, n))
    copy(observation, stack)
    for i in range(n):
        stack[m + i, i] = 1.0
    triangulate(stack, m)
    to_model = _block(stack, m, 0, n, n)
    to_rotated = transposed(to_model)

    # The factor of blockdiag(Σ, Q, R) in that basis. wasserstein joins AΣAᵀ and Q in one block.
    rotated_a = product(to_rotated, transition)
    wide = np.zeros((d, 2 * n + m))
    _place(product(rotated_a if work.ambiguity == WASSERSTEIN else to_rotated, prior), wide, 0, 0)
    _place(product(to_rotated, state_noise), wide, d - m - n, n)
    _place(observation_noise, wide, d - m, 2 * n)
    triangulate(wide, d)
    copy(_block(wide, 0, 0, d, d), work.squares[ROOT])
    gap = robust_step(work, product(rotated_a, to_model), _block(stack, 0, 0, m, n), radius)

    # Take the results back to the model's own basis.
    worst = _block(work.squares[WORST_ROOT], 0, 0, d, d)
    for row in range(0, d - m, n):
        _place(product(to_model, _block(worst, row, 0, n, d)), worst, row, 0)
    return product(to_model, work.gain), product(to_model, _block(work.joint, m, m, n, n)), worst, gap
