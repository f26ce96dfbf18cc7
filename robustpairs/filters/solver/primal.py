"""The paper's primal formulas: the three distances between models, and the error under a model.

They share nothing with the dual solver, which makes them an independent check on it. A model is a triple
(Σ, Q, R): the covariances of the last state's error, the state noise and the observation noise.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.solver.matrices import as_matrix, covariance_root

Model = Sequence[Array]


def bcot_distance(
    nominal: Sequence[ArrayLike], other: Sequence[ArrayLike], *, transition: ArrayLike, observation: ArrayLike
) -> float:
    """Measure the distance between two models that `bcot`'s radius bounds: Han's Lemma 2.2.

    Parameters
    ----------
    nominal, other : sequence of three array_like
        Each model's (Σ, Q, R), of shapes (n, n), (n, n) and (m, m): the positive definite covariances of the
        last state's error, the state noise and the observation noise.
    transition : array_like of shape (n, n)
        The matrix A in x' = A·x + w.
    observation : array_like of shape (m, n)
        The matrix C in y = C·x' + v.

    Returns
    -------
    float
        The squared bicausal Wasserstein distance. It loses digits when it is tiny beside the covariances.

    Examples
    --------
    Where y is only noise, it is the squared gap between the deviations, (2 − 1)²:

    >>> from robustpairs.filters import bcot_distance
    >>> round(bcot_distance((1, 1, 1), (1, 1, 4), transition=1, observation=0), 4)
    1.0
    """
    return bicausal(*_checked(nominal, other, transition, observation))


def ot_distance(
    nominal: Sequence[ArrayLike], other: Sequence[ArrayLike], *, transition: ArrayLike, observation: ArrayLike
) -> float:
    """Measure the distance that `ot`'s radius bounds, between two laws of (last state, state, observation).

    Parameters
    ----------
    nominal, other : sequence of three array_like
        Each model's (Σ, Q, R), of shapes (n, n), (n, n) and (m, m): the positive definite covariances of the
        last state's error, the state noise and the observation noise.
    transition : array_like of shape (n, n)
        The matrix A in x' = A·x + w.
    observation : array_like of shape (m, n)
        The matrix C in y = C·x' + v.

    Returns
    -------
    float
        The squared Wasserstein distance. It loses digits when it is tiny beside the covariances.

    Examples
    --------
    Where y is only noise, it is the squared gap between the deviations, (2 − 1)²:

    >>> from robustpairs.filters import ot_distance
    >>> round(ot_distance((1, 1, 1), (1, 1, 4), transition=1, observation=0), 4)
    1.0
    """
    return transport(*_checked(nominal, other, transition, observation))


def kl_divergence(
    nominal: Sequence[ArrayLike], other: Sequence[ArrayLike], *, transition: ArrayLike, observation: ArrayLike
) -> float:
    """Measure the divergence that `kl`'s radius bounds, of two laws of (last state, state, observation).

    Parameters
    ----------
    nominal, other : sequence of three array_like
        Each model's (Σ, Q, R), of shapes (n, n), (n, n) and (m, m): the positive definite covariances of the
        last state's error, the state noise and the observation noise.
    transition : array_like of shape (n, n)
        The matrix A in x' = A·x + w.
    observation : array_like of shape (m, n)
        The matrix C in y = C·x' + v.

    Returns
    -------
    float
        KL(other ‖ nominal), in nats. It loses digits when it is tiny beside the covariances.

    Examples
    --------
    With four times the observation noise, it is (4 − 1 − log 4) / 2:

    >>> from robustpairs.filters import kl_divergence
    >>> round(kl_divergence((1, 1, 1), (1, 1, 4), transition=1, observation=0), 4)
    0.8069
    """
    return relative_entropy(*_checked(nominal, other, transition, observation))


def bicausal(nominal: Model, other: Model, a: Array, c: Array) -> float:
    """The transport distance of (w, C·w + v), plus the last error's at the cost H = I + AᵀA + AᵀCᵀCA."""
    root_h = square_root(np.eye(len(a)) + a.T @ a + a.T @ c.T @ c @ a)
    (prior, q, r), (other_prior, other_q, other_r) = nominal, other
    of_noise = _bures(_with_observation(q, r, c), _with_observation(other_q, other_r, c))
    return of_noise + _bures(root_h @ prior @ root_h, root_h @ other_prior @ root_h)


def transport(nominal: Model, other: Model, a: Array, c: Array) -> float:
    return _bures(_joint(nominal, a, c), _joint(other, a, c))


def relative_entropy(nominal: Model, other: Model, a: Array, c: Array) -> float:
    """The KL divergence, ½ (tr Z⁻¹Z̄ − d − log det Z⁻¹Z̄), summed over the three blocks. A and C cancel."""
    ratios = [np.linalg.solve(first, second) for first, second in zip(nominal, other, strict=True)]
    return float(sum(ratio.trace() - len(ratio) - np.linalg.slogdet(ratio)[1] for ratio in ratios) / 2)


def kalman_update(model: Model, a: Array, c: Array) -> tuple[Array, Array]:
    """The gain G and the new covariance, in Joseph's form. Its trace is the paper's objective F."""
    prior, q, r = model
    predicted = a @ prior @ a.T + q
    gain = np.linalg.solve(c @ predicted @ c.T + r, c @ predicted).T
    i_minus_gc = np.eye(len(a)) - gain @ c
    return gain, i_minus_gc @ predicted @ i_minus_gc.T + gain @ r @ gain.T


def _with_observation(state: Array, noise: Array, c: Array) -> Array:
    """The covariance of (x, C·x + v)."""
    cross = c @ state
    return np.vstack((np.hstack((state, cross.T)), np.hstack((cross, cross @ c.T + noise))))


def _joint(model: Model, a: Array, c: Array) -> Array:
    """The covariance of (last state, state, observation)."""
    prior, q, r = model
    both_states = _with_observation(prior, q, a)
    return _with_observation(both_states, r, np.hstack((np.zeros_like(c), c)))


def square_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0.0))) @ vectors.T


def _bures(first: Array, second: Array) -> float:
    """The squared Wasserstein distance of two centred normal laws: tr(A + B − 2√(√A·B·√A)).

    The last trace is the sum of the singular values of √A·√B, which keeps more digits.
    """
    fidelity = np.linalg.svd(square_root(first) @ square_root(second), compute_uv=False).sum()
    return float(first.trace() + second.trace() - 2 * fidelity)


def _checked(
    nominal: Sequence[ArrayLike], other: Sequence[ArrayLike], transition: ArrayLike, observation: ArrayLike
) -> tuple[Model, Model, Array, Array]:
    c = as_matrix("observation", observation)
    m, n = c.shape
    models = []
    for name, model in (("nominal", nominal), ("other", other)):
        if len(model) != 3:
            raise RobustPairsError(f"{name} has {len(model)} matrices, but a model is the three (Σ, Q, R).")
        roots = [covariance_root(f"{name}[{i}]", model[i], size) for i, size in enumerate((n, n, m))]
        models.append([root @ root.T for root in roots])
    return models[0], models[1], as_matrix("transition", transition, n, n), c
