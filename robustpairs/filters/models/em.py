"""Expectation–maximisation for the noise of a linear Gaussian model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.models.series_model import Series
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
    likelihoods: list[float] = []
    try:
        while True:
            means, covariances, likelihood = _filter(series, q, r, first, spread)
            likelihoods.append(likelihood)
            if len(likelihoods) > iterations:
                return NoiseFit(q, r, first, spread, means[-1], covariances[-1], np.array(likelihoods))
            q = _smooth(series, q, means, covariances)
            r = _observation_noise(series, r, means, covariances)
            first, spread = means[0], _symmetric(covariances[0])
    except np.linalg.LinAlgError:
        raise RobustPairsError(
            f"EM drove the noise to zero after {len(likelihoods)} iterations: the model fits these "
            "observations exactly. Use more observations, or set the noise by hand."
        ) from None


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _filter(
    series: Series, q: Array, r: Array, mean: Array, covariance: Array
) -> tuple[list[Array], list[Array], float]:
    """Filtered means and covariances, the initial ones first, and the log-likelihood."""
    means, covariances, likelihood = [mean], [covariance], 0.0
    for y, a, c in zip(series.observations, series.transitions, series.observation_matrices, strict=True):
        mean, covariance, seen = a @ mean, a @ covariance @ a.T + q, ~np.isnan(y)
        if seen.any():
            c, noise = c[seen], r[seen][:, seen]
            innovation, precision = y[seen] - c @ mean, np.linalg.inv(c @ covariance @ c.T + noise)
            gain = covariance @ c.T @ precision
            kept = np.eye(len(mean)) - gain @ c
            mean, covariance = mean + gain @ innovation, kept @ covariance @ kept.T + gain @ noise @ gain.T
            likelihood += (
                np.linalg.slogdet(precision / (2 * np.pi))[1] - innovation @ precision @ innovation
            ) / 2
        means.append(mean)
        covariances.append(covariance)
    return means, covariances, likelihood


def _smooth(series: Series, q: Array, means: list[Array], covariances: list[Array]) -> Array:
    """Turn filtered estimates into smoothed ones, in place. Returns the state noise's mean square."""
    total = np.zeros_like(q)
    for step in reversed(range(len(series.transitions))):
        a = series.transitions[step]
        predicted = a @ covariances[step] @ a.T + q
        surprise, shrinkage = means[step + 1] - a @ means[step], covariances[step + 1] - predicted
        # The smoothed noise is read off directly: as a difference of smoothed states it would cancel.
        noise_gain = np.linalg.solve(predicted, q).T
        total += q + noise_gain @ (np.outer(surprise, surprise) + shrinkage) @ noise_gain.T
        gain = np.linalg.solve(predicted, a @ covariances[step]).T
        means[step] = means[step] + gain @ surprise
        covariances[step] = covariances[step] + gain @ shrinkage @ gain.T
    return _symmetric(total) / len(series.transitions)


def _observation_noise(series: Series, r: Array, means: list[Array], covariances: list[Array]) -> Array:
    """The observation noise's mean square; missing components are regressed on the ones seen."""
    total, steps = np.zeros_like(r), 0
    for y, c, mean, covariance in zip(
        series.observations, series.observation_matrices, means[1:], covariances[1:], strict=True
    ):
        seen = ~np.isnan(y)
        if not seen.any():
            continue
        steps, error = steps + 1, y[seen] - c[seen] @ mean
        square = np.outer(error, error) + c[seen] @ covariance @ c[seen].T
        if seen.all():
            total += square
        else:
            regression = np.linalg.solve(r[seen][:, seen], r[seen]).T
            total += r - regression @ r[seen] + regression @ square @ regression.T
    return _symmetric(total) / steps if steps else r
