"""The damped Newton iteration of `solver.dual`, for the kernel of any ambiguity set."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from robustpairs.filters.kernels.algebra import Matrix, Vector, larger, minus, plus, times
from robustpairs.filters.kernels.tracing import repeat, where

# The square of the general solver's tolerance on Newton's last move, and its tolerance on the distance.
SQUARED_STEP_TOLERANCE = 1e-12
DISTANCE_TOLERANCE = 1e-9
# Armijo's rule: a step must lower φ by this share of what its slope promises, give or take rounding.
SUFFICIENT_DECREASE = 0.1
ROUNDING = 1e-13


class Trial(NamedTuple):
    """The dual at one point."""

    point: Vector
    # The dual objective φ, which is NaN or infinite outside M ≻ 0.
    value: float
    # The worst case, and its distance over the radius.
    worst: Matrix
    relative_distance: float
    # Whether the worst case is within a squared tolerance of an earlier one.
    is_near: Callable[[Matrix, float], Any]
    # Newton's step from here, and φ's slope along it. The slope is infinite if the step is only preparatory.
    step: Callable[[], tuple[Vector, float]]


class _Search(NamedTuple):
    evaluations: float
    # The point to try next, the step that leads to it, and φ's slope along that step.
    point: Vector
    step: Vector
    slope: float
    # φ and the worst case at the last point that was accepted.
    value: float
    worst: Matrix
    is_full_step: Any


def minimise(
    evaluate: Callable[[Vector, float], Trial], start: Vector, shape: Matrix, budget: float, tolerance: float
) -> tuple[Any, Vector, Matrix]:
    """Minimise φ. Return whether that converged, the point, and the worst case, laid out like `shape`.

    `evaluate` takes a point and the count of evaluations before it, of which `budget` are allowed. The search
    ends when a full step leaves the worst case unmoved and on the boundary of the ambiguity set. It cannot
    go by φ, which one huge variance may dominate.
    """
    distance_tolerance = larger(tolerance, DISTANCE_TOLERANCE)

    def iterate(last: _Search) -> tuple[Any, tuple[Any, Vector, Matrix], Callable[[], _Search]]:
        """Try one point. Return whether to stop, the result if so, and what makes the next state if not."""
        trial = evaluate(last.point, last.evaluations)
        evaluations = last.evaluations + 1.0
        feasible = trial.value < math.inf
        low_enough = last.value * (1.0 + ROUNDING) + SUFFICIENT_DECREASE * last.slope
        accepted = feasible & (trial.value <= low_enough)
        took_full_step = accepted & last.is_full_step
        on_boundary = abs(trial.relative_distance - 1.0) < distance_tolerance
        converged = took_full_step & on_boundary & trial.is_near(last.worst, tolerance)

        def advance() -> _Search:
            """Take Newton's step from an accepted point, or else go back by half of the last step."""
            step, slope = trial.step()
            half = times(0.5, last.step)
            onward = _Search(
                evaluations, plus(trial.point, step), step, slope, trial.value, trial.worst, slope < math.inf
            )
            back = _Search(
                evaluations, minus(trial.point, half), half, 0.5 * last.slope, last.value, last.worst, False
            )
            return where(accepted, onward, back)

        return converged | (evaluations >= budget), (converged, trial.point, trial.worst), advance

    no_step = (0.0,) * len(start)
    return repeat(iterate, _Search(0.0, start, no_step, 0.0, math.inf, shape, False))
