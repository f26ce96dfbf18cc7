"""Expectation–maximisation for the noise of a linear Gaussian model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.models.series_model import SeriesModel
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
    series = SeriesModel.of(observations, transition, observation, initial_state)
    ys = series.observations
    transitions = np.array(series.transitions)
    cs = np.array(series.observation_matrices)
    first_mean = series.initial_state
    steps, m = ys.shape
    n = len(first_mean)
    q = _checked_covariance("state_noise", state_noise, n)
    r = _checked_covariance("observation_noise", observation_noise, m)
    first_covariance = _checked_covariance("initial_covariance", initial_covariance, n)
    # By step, with the initial ones first. Means are columns, so that every value is a matrix.
    means = np.empty((steps + 1, n, 1))
    covariances = np.empty((steps + 1, n, n))
    likelihoods = []
    try:
        while True:
            means[0, :, 0] = first_mean
            covariances[0] = first_covariance
            likelihoods.append(filter_forward(ys, transitions, cs, q, r, means, covariances))
            if len(likelihoods) > iterations:
                return NoiseFit(
                    state_noise=q,
                    observation_noise=r,
                    initial_state=first_mean,
                    initial_covariance=first_covariance,
                    final_state=means[-1, :, 0].copy(),
                    final_covariance=covariances[-1].copy(),
                    log_likelihoods=np.array(likelihoods),
                )
            q = _symmetric(smooth_back(transitions, q, means, covariances))
            r = _observation_noise(ys, cs, r, means, covariances)
            first_mean = means[0, :, 0].copy()
            first_covariance = _symmetric(covariances[0])
    except np.linalg.LinAlgError:
        raise RobustPairsError(
            f"EM drove the noise to zero after {len(likelihoods)} iterations: the model fits these "
            "observations exactly. Use more observations, or set the noise by hand."
        ) from None


def _checked_covariance(name: str, value: ArrayLike, size: int) -> Array:
    root = covariance_root(name, value, size)
    return root @ root.T


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _observation_noise(ys: Array, cs: Array, r: Array, means: Array, covariances: Array) -> Array:
    """Estimate R as the observation noise's mean square. Missing components are regressed on those seen."""
    errors = ys[:, :, None] - cs @ means[1:]
    known = ~np.isnan(ys)
    squares = errors * errors.mT + cs @ covariances[1:] @ cs.mT
    whole, some = known.all(axis=1), known.any(axis=1)
    total = squares[whole].sum(axis=0)
    for square, seen in zip(squares[some & ~whole], known[some & ~whole], strict=True):
        regression = np.linalg.solve(r[seen][:, seen], r[seen]).T
        total += r - regression @ r[seen] + regression @ square[seen][:, seen] @ regression.T
    return _symmetric(total) / some.sum() if some.any() else r
