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

    Attributes
    ----------
    state_noise : ndarray of shape (n, n)
        The fitted Q.
    observation_noise : ndarray of shape (m, m)
        The fitted R.
    initial_state : ndarray of shape (n,)
        The fitted state before the first step.
    initial_covariance : ndarray of shape (n, n)
        The covariance of its error.
    final_state : ndarray of shape (n,)
        The filtered state after the last step, from which a filter can go on.
    final_covariance : ndarray of shape (n, n)
        The covariance of its error.
    log_likelihoods : ndarray of shape (iterations + 1,)
        From the first guess to the fit. EM makes no claim to have converged: look at the last differences.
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
    """Fit constant Q and R and the initial state of x' = A·x + w, y = C·x' + v, by EM.

    There are n states and m observations. The fit's first four attributes can be given to `robust_filter`.

    Parameters
    ----------
    observations : array_like of shape (steps, m) or (steps,)
        NaN marks a missing one.
    transition : array_like of shape (n, n) or (steps, n, n)
        The matrix A, which is not fitted.
    observation : array_like of shape (m, n) or (steps, m, n)
        The matrix C, which is not fitted.
    state_noise : array_like of shape (n, n)
        A first guess at Q, the covariance of w.
    observation_noise : array_like of shape (m, m)
        A first guess at R, the covariance of v.
    initial_state : array_like of shape (n,)
        A first guess at the state before the first step.
    initial_covariance : array_like of shape (n, n)
        A first guess at the covariance of its error.
    iterations : int, default 10
        How many are run. There is no test for stopping sooner.

    Returns
    -------
    NoiseFit
        The fitted model, the filter's last state under it, and the `log_likelihoods` on the way.

    Raises
    ------
    RobustPairsError
        If the model fits the observations exactly, so that the noise falls to zero.

    Examples
    --------
    A random walk whose steps have variance 1, seen through noise of variance 9:

    >>> import numpy as np
    >>> from robustpairs.filters import fit_noise
    >>> rng = np.random.default_rng(0)
    >>> ys = rng.normal(0, 1, 2000).cumsum() + rng.normal(0, 3, 2000)
    >>> guess = dict(state_noise=4, observation_noise=4, initial_state=[0], initial_covariance=1)
    >>> fit = fit_noise(ys, transition=1, observation=1, **guess, iterations=50)
    >>> round(fit.state_noise.item()), round(fit.observation_noise.item())
    (1, 9)
    """
    iterations = Spec(int, "", at_least=0).check("iterations", iterations)
    series = SeriesModel.of(observations, transition, observation, initial_state)
    ys = series.observations  # (steps, m)
    transitions = np.array(series.transitions)  # (steps, n, n)
    cs = np.array(series.observation_matrices)  # (steps, m, n)
    first_mean = series.initial_state  # (n,)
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
    """EM's new R: the mean of E[v·vᵀ | all of ys] over the steps on which anything was observed.

    `ys` is (steps, m), `cs` is (steps, m, n), and `r` and the result are (m, m). The smoothed `means` and
    `covariances` are (steps + 1, n, 1) and (steps + 1, n, n).
    """
    residuals = ys[:, :, None] - cs @ means[1:]  # (steps, m, 1)
    squares = residuals * residuals.mT + cs @ covariances[1:] @ cs.mT  # (steps, m, m)
    observed = ~np.isnan(ys)  # (steps, m)
    complete, anything = observed.all(axis=1), observed.any(axis=1)  # (steps,)
    partly = anything & ~complete
    total = squares[complete].sum(axis=0)  # (m, m)
    for square, seen in zip(squares[partly], observed[partly], strict=True):
        # Under the old R, the missing components of v are a regression on those seen, plus its residual.
        regression = np.linalg.solve(r[seen][:, seen], r[seen]).T  # (m, seen)
        residual_covariance = r - regression @ r[seen]
        total += residual_covariance + regression @ square[seen][:, seen] @ regression.T
    return _symmetric(total) / anything.sum() if anything.any() else r
