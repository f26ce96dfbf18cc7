"""The robust filter for any linear state-space model."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.filters.models.series_model import SeriesModel, by_step
from robustpairs.filters.solver.layout import PLAIN
from robustpairs.filters.solver.matrices import covariance_root
from robustpairs.filters.solver.update import check_ambiguity_set, solve_step


@dataclass(frozen=True)
class FilteredStates:
    """What `robust_filter` knew after each step.

    Attributes
    ----------
    states : ndarray of shape (steps, n)
        The state's estimate.
    covariances : ndarray of shape (steps, n, n)
        The covariance of its error, in the worst case.
    gaps : ndarray of shape (steps,)
        The step's duality gap, which is under 1e-8, and 0 where nothing was observed.
    """

    states: Array
    covariances: Array
    gaps: Array


def robust_filter(
    divergence: str,
    observations: ArrayLike,
    *,
    transition: ArrayLike,
    observation: ArrayLike,
    state_noise: ArrayLike,
    observation_noise: ArrayLike,
    initial_state: ArrayLike,
    initial_covariance: ArrayLike,
    radius: float,
) -> FilteredStates:
    """Estimate the state of x' = A·x + w, y = C·x' + v along a series, by `robust_update` on each step.

    There are n states and m observations. Each step predicts, and then updates.

    Parameters
    ----------
    divergence : {"bcot", "ot", "kl", "wasserstein", "kalman"}
        How the distance between models is measured. "kalman" is the plain filter.
    observations : array_like of shape (steps, m) or (steps,)
        NaN marks a missing one. A step uses those that it has, and with none it is the plain prediction.
    transition : array_like of shape (n, n) or (steps, n, n)
        The matrix A.
    observation : array_like of shape (m, n) or (steps, m, n)
        The matrix C.
    state_noise : array_like of shape (n, n) or (steps, n, n)
        The covariance Q of w.
    observation_noise : array_like of shape (m, m) or (steps, m, m)
        The covariance R of v.
    initial_state : array_like of shape (n,)
        The state before the first step.
    initial_covariance : array_like of shape (n, n)
        The covariance of its error.
    radius : float
        The size of the ambiguity set, as in `robust_update`. 0 is the plain filter.

    Returns
    -------
    FilteredStates
        By step, the `states`, their `covariances` and the duality `gaps`.

    Raises
    ------
    ConvergenceError
        If a step's gap is not under 1e-8. The message names the step.

    Examples
    --------
    A random walk, with one observation missing:

    >>> from robustpairs.filters import robust_filter
    >>> model = dict(transition=1, observation=1, state_noise=1, observation_noise=2)
    >>> start = dict(initial_state=[0], initial_covariance=1)
    >>> ys = [4, float("nan"), 7]
    >>> robust_filter("kalman", ys, **model, **start, radius=0).states.round(6).tolist()
    [[2.0], [2.0], [5.0]]
    >>> robust_filter("bcot", ys, **model, **start, radius=0.5).covariances.shape
    (3, 1, 1)
    """
    ambiguity, radius = check_ambiguity_set(divergence, radius)
    series = SeriesModel.of(observations, transition, observation, initial_state)
    state = series.initial_state
    steps, m = series.observations.shape
    n = len(state)
    state_root = partial(covariance_root, size=n, singular=ambiguity == PLAIN)
    root = state_root("initial_covariance", initial_covariance)
    q_roots = by_step("state_noise", state_noise, steps, state_root)
    r_roots = by_step("observation_noise", observation_noise, steps, partial(covariance_root, size=m))

    result = FilteredStates(np.empty((steps, n)), np.empty((steps, n, n)), np.zeros(steps))
    for step, y in enumerate(series.observations):
        a = series.transitions[step]
        seen = ~np.isnan(y)
        state = a @ state
        if seen.any():
            c = series.observation_matrices[step][seen]
            r = r_roots[step] if seen.all() else _square_factor(r_roots[step][seen])
            gain, root, _, result.gaps[step] = solve_step(
                ambiguity, radius, a, c, root, q_roots[step], r, where=f" at index {step}"
            )
            state = state + gain @ (y[seen] - c @ state)
        else:
            root = _square_factor(np.hstack((a @ root, q_roots[step])))
        result.states[step] = state
        result.covariances[step] = root @ root.T
    return result


def _square_factor(factor: Array) -> Array:
    """Turn a wide factor of a covariance into a square factor of the same one."""
    return np.ascontiguousarray(np.linalg.qr(factor.T).R.T)
