"""The robust filter for any linear state-space model."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.filters.models.series_model import SeriesModel, by_step
from robustpairs.filters.solver.layout import PLAIN
from robustpairs.filters.solver.matrices import covariance_root
from robustpairs.filters.solver.update import check_ball, solve_step


@dataclass(frozen=True)
class FilteredStates:
    """By step: the state's estimate (n), its worst-case covariance (n × n), and the duality gap."""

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
    """Apply `robust_update` along `observations` (steps × m).

    Each of the four model matrices is constant, or a stack with one matrix a step. The initial state is
    that before the first step: each step predicts, then updates. NaN marks a missing observation; a step
    uses those that it has, and with none it is the plain prediction.
    """
    ball, radius = check_ball(divergence, radius)
    series = SeriesModel.of(observations, transition, observation, initial_state)
    state = series.initial_state
    steps, m = series.observations.shape
    n = len(state)
    state_root = partial(covariance_root, size=n, singular=ball == PLAIN)
    root = state_root("initial_covariance", initial_covariance)
    qs = by_step("state_noise", state_noise, steps, state_root)
    rs = by_step("observation_noise", observation_noise, steps, partial(covariance_root, size=m))

    result = FilteredStates(np.empty((steps, n)), np.empty((steps, n, n)), np.zeros(steps))
    for step, y in enumerate(series.observations):
        a = series.transitions[step]
        seen = ~np.isnan(y)
        state = a @ state
        if seen.any():
            c = series.observation_matrices[step][seen]
            r = rs[step] if seen.all() else _square(rs[step][seen])
            gain, root, _, result.gaps[step] = solve_step(
                ball, radius, a, c, root, qs[step], r, where=f" at index {step}"
            )
            state = state + gain @ (y[seen] - c @ state)
        else:
            root = _square(np.hstack((a @ root, qs[step])))
        result.states[step] = state
        result.covariances[step] = root @ root.T
    return result


def _square(factor: Array) -> Array:
    """Turn a wide factor of a covariance into a square factor of the same one."""
    return np.ascontiguousarray(np.linalg.qr(factor.T).R.T)
