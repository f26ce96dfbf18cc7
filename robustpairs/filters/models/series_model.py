"""A linear Gaussian model with its observations, checked and laid out by step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.solver.matrices import as_matrix, as_numbers


@dataclass(frozen=True)
class SeriesModel:
    """Holds the observations, the matrices A and C of each step, and the state before the first.

    `observations` is (steps × m), with NaN where one is missing.
    """

    observations: Array
    transitions: list[Array]
    observation_matrices: list[Array]
    initial_state: Array

    @classmethod
    def of(
        cls, observations: ArrayLike, transition: ArrayLike, observation: ArrayLike, initial_state: ArrayLike
    ) -> "SeriesModel":
        ys = as_numbers("observations", observations)
        ys = ys[:, None] if ys.ndim == 1 else ys
        if ys.ndim != 2 or not ys.size or np.isinf(ys).any():
            raise RobustPairsError(
                f"observations (shape {ys.shape}) must have one row a step, at least one step, and no "
                "infinity. Mark missing values with NaN."
            )
        state = as_matrix("initial_state", initial_state, 1)[0]
        steps, m = ys.shape
        n = len(state)
        return cls(
            ys,
            by_step("transition", transition, steps, lambda name, value: as_matrix(name, value, n, n)),
            by_step("observation", observation, steps, lambda name, value: as_matrix(name, value, m, n)),
            state,
        )


def by_step(name: str, value: ArrayLike, steps: int, check: Callable[[str, Array], Array]) -> list[Array]:
    """Return one checked matrix for each step, from a constant matrix or a stack of them."""
    stack = as_numbers(name, value)
    if stack.ndim < 3:
        return [check(name, stack)] * steps
    if len(stack) != steps:
        raise RobustPairsError(
            f"{name} has {len(stack)} matrices for {steps} steps. Pass one matrix, or one for each step."
        )
    return [check(f"{name}[{step}]", matrix) for step, matrix in enumerate(stack)]
