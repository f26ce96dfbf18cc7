"""The damped Newton iteration of `solver.dual`, for any ball's kernel."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from robustpairs.filters.kernels.algebra import Matrix, Vector, minus, plus, times
from robustpairs.filters.kernels.tracing import repeat, where

# The square of the general solver's tolerance on Newton's last move, and its tolerance on the distance.
STILL, ON_EDGE = 1e-12, 1e-9


class Trial(NamedTuple):
    """The dual at one point."""

    point: Vector
    # φ, which is NaN or infinite outside M ≻ 0.
    value: float
    # The worst case, and its distance over the radius.
    worst: Matrix
    reach: float
    # Whether the worst case is within a squared tolerance of an earlier one.
    near: Callable[[Matrix, float], Any]
    # Newton's step from here, and φ's slope along it. The slope is infinite if the step is only preparatory.
    step: Callable[[], tuple[Vector, float]]


class _Search(NamedTuple):
    evaluations: float
    point: Vector
    step: Vector
    slope: float
    # At the last point accepted.
    value: float
    worst: Matrix
    whole_step: Any


def minimise(
    evaluate: Callable[[Vector, float], Trial], start: Vector, shape: Matrix, budget: float, still: float
) -> tuple[Any, Vector, Matrix]:
    """Whether it converged, the point, and the worst case, which is laid out like `shape`.

    `evaluate` takes a point and the count of evaluations before it. The search ends when a whole step
    leaves the worst case still and on the ball's edge: φ itself can be dominated by one huge variance.
    """
    on_edge = where(still > ON_EDGE, still, ON_EDGE)

    def turn(last: _Search) -> tuple[Any, tuple[Any, Vector, Matrix], Callable[[], _Search]]:
        trial, evaluations = evaluate(last.point, last.evaluations), last.evaluations + 1.0
        accepted = (trial.value < math.inf) & (trial.value <= last.value * (1.0 + 1e-13) + 0.1 * last.slope)
        found = (
            accepted & last.whole_step & (abs(trial.reach - 1.0) < on_edge) & trial.near(last.worst, still)
        )

        def advance() -> _Search:
            (step, slope), half = trial.step(), times(0.5, last.step)
            onward = _Search(
                evaluations,
                plus(trial.point, 1.0, step),
                step,
                slope,
                trial.value,
                trial.worst,
                slope < math.inf,
            )
            back = _Search(
                evaluations,
                minus(trial.point, 1.0, half),
                half,
                0.5 * last.slope,
                last.value,
                last.worst,
                False,
            )
            return where(accepted, onward, back)

        return found | (evaluations >= budget), (found, trial.point, trial.worst), advance

    return repeat(turn, _Search(0.0, start, (0.0,) * len(start), 0.0, math.inf, shape, False))
