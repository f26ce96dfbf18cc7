"""Expectation–maximisation for the noise of a linear Gaussian model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.models.series_model import Series
from robustpairs.filters.models.smoother import filter_forward, smooth_back
from robustpairs.filters.solver.matrices import covariance_root
from robustpairs.settings.declare import Spec


@dataclass(frozen=True)
class NoiseFit:
    """The fitted model, the filter's state under it after the last step, and the fit's history.

    `log_likelihoods` starts with the first guess and ends with the fit. EM runs a fixed number of
    iterations and makes no claim to have converged: look at the last differences.
    """

    state_noise: Array
    observation_noise: Array
    initial_state: Array
    initial_covariance: Array
    final_state: Array
    final_covariance: Array
    log_likelihoods: Array


def fit_noise(
    observations: ArrayLike,
    *,
    transition: ArrayLike,
    observation: ArrayLike,
    state_noise: ArrayLike,
    observation_noise: ArrayLike,
    initial_state: ArrayLike,
    initial_covariance: ArrayLike,
    iterations: int = 10,
) -> NoiseFit:
    """Fit constant Q and R and the initial state by EM, starting from the values given.

    The arguments are those of `robust_filter`, missing observations included.
    """
    iterations = Spec(int, "", at_least=0).check("iterations", iterations)
    series = Series.of(observations, transition, observation, initial_state)
    first, m = series.initial_state, series.observations.shape[1]
    q: Array
    r: Array
    spread: Array
    q, r, spread = (
        root @ root.T
        for root in (
            covariance_root("state_noise", state_noise, len(first)),
            covariance_root("observation_noise", observation_noise, m),
            covariance_root("initial_covariance", initial_covariance, len(first)),
        )
    )
    ys, likelihoods = series.observations, []
    model = np.array(series.transitions), np.array(series.observation_matrices)
    # By step, with the initial ones first. Means are columns, so that every value is a matrix.
    means, covariances = (
        np.empty((len(ys) + 1, len(first), 1)),
        np.empty((len(ys) + 1, len(first), len(first))),
    )
    try:
        while True:
            means[0, :, 0], covariances[0] = first, spread
            likelihoods.append(filter_forward(ys, *model, q, r, means, covariances))
            if len(likelihoods) > iterations:
                last = means[-1, :, 0].copy(), covariances[-1].copy()
                return NoiseFit(q, r, first, spread, *last, np.array(likelihoods))
            q = _symmetric(smooth_back(model[0], q, means, covariances))
            r = _observation_noise(ys, model[1], r, means, covariances)
            first, spread = means[0, :, 0].copy(), _symmetric(covariances[0])
    except np.linalg.LinAlgError:
        raise RobustPairsError(
            f"EM drove the noise to zero after {len(likelihoods)} iterations: the model fits these "
            "observations exactly. Use more observations, or set the noise by hand."
        ) from None


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _observation_noise(ys: Array, cs: Array, r: Array, means: Array, covariances: Array) -> Array:
    """The observation noise's mean square; missing components are regressed on the ones seen."""
    errors, known = ys[:, :, None] - cs @ means[1:], ~np.isnan(ys)
    squares = errors * errors.mT + cs @ covariances[1:] @ cs.mT
    whole, some = known.all(axis=1), known.any(axis=1)
    total = squares[whole].sum(axis=0)
    for square, seen in zip(squares[some & ~whole], known[some & ~whole], strict=True):
        regression = np.linalg.solve(r[seen][:, seen], r[seen]).T
        total += r - regression @ r[seen] + regression @ square[seen][:, seen] @ regression.T
    return _symmetric(total) / some.sum() if some.any() else r
