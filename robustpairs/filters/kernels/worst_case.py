"""One bar's robust update under each optimal transport ambiguity set, and the search for its worst case.

Each update comes with whether the search converged. The noises are the last error e, the state noise w and
the observation noise v, and y = κ·(e₁ + w₁) + v is the innovation.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from robustpairs.filters.kernels.algebra import (
    Matrix,
    Noise,
    Root,
    Update,
    Vector,
    correct,
    dot,
    minus,
    minus_scaled,
    nominal_prediction,
    plain_update,
    plus,
    plus_scaled,
    predict,
    root_of,
    root_rows,
    smaller,
    times,
    unit,
)
from robustpairs.filters.kernels.newton import SQUARED_STEP_TOLERANCE, Trial, minimise
from robustpairs.filters.kernels.tracing import repeat, where
from robustpairs.filters.kernels.transport import LinearForm, Part, evaluate

# Evaluations for the direct attempt, and for each stage of the path.
DIRECT_BUDGET, STAGE_BUDGET = 24.0, 200.0
# The direct attempt seldom succeeds once √radius is this many times the least deviation.
DIRECT_LIMIT = 5.0
# A stage on the way needs only to be near its optimum. The extra deviation then shrinks by a factor.
STAGE_TOLERANCE = 0.1
SHRINK_FACTOR = 0.15


def bcot_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    worst, _, converged = _worst_case(_bcot_parts, noise, radius)
    return _update_under(worst, noise.kappa), converged


def ot_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    worst, _, converged = _worst_case(_ot_parts, noise, radius, gain_first=True)
    return _update_under(worst, noise.kappa), converged


def wasserstein_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    # This set is around the joint law of the predicted error e + w and of v, so the sum takes w's place.
    joined = noise._replace(prior=(0.0, 0.0, 0.0), drift=root_of(nominal_prediction(noise)))
    # The gain is Newton's own: the worst case's correlations would give it with fewer digits.
    (x1, x2, v), (share, g1, g2), converged = _worst_case(_joint_parts, joined, radius, gain_first=True)
    y = plus_scaled(v, noise.kappa, x1)
    errors = minus_scaled(times(share, x1), g1, v), minus_scaled(x2, g2, y)  # xᵢ − gᵢ·y
    return Update((share, g1, g2), root_of(predict(errors)), dot(y, y)), converged


def _update_under(worst: Matrix, kappa: float) -> Update:
    """The plain Kalman update under the worst case, given the rows of its factor."""
    e1, e2, w1, w2, v = worst
    return correct(predict((e1, e2), (w1, w2)), dot(v, v), kappa)


def _bcot_parts(noise: Noise) -> tuple[Part, ...]:
    """Lay out e and (w, v) as two parts. Moving e costs H = diag(2 + κ², 2), so its coordinates are √H·e."""
    row1, row2 = root_rows(noise.prior)
    kappa = noise.kappa
    e1 = LinearForm((1.0 / np.sqrt(2.0 + kappa * kappa), 0.0), row1)
    e2 = LinearForm((0.0, 0.5**0.5), row2)
    last_error = Part((e1, e2), uncorrelated=(), states=(e1, e2), observation=e1.times(kappa), has_v=False)
    return last_error, _noise_part(noise, uncorrelated=((0, 2), (1, 2)))


def _joint_parts(noise: Noise) -> tuple[Part, ...]:
    """Lay out (w, v) as one part, in which the worst case may correlate them."""
    return (_noise_part(noise, uncorrelated=()),)


def _noise_part(noise: Noise, uncorrelated: tuple[tuple[int, int], ...]) -> Part:
    """Lay out (w₁, w₂, v) in the coordinates (w₁, w₂, y), in which v = y − κw₁."""
    w1, w2 = (LinearForm(unit(i, 3), row) for i, row in enumerate(root_rows(noise.drift, after=1)))
    v = LinearForm((-noise.kappa, 0.0, 1.0), (0.0, 0.0, noise.deviation))
    y = LinearForm(unit(2, 3), plus_scaled(v.nominal, noise.kappa, w1.nominal))
    return Part((w1, w2, v), uncorrelated, states=(w1, w2), observation=y, has_v=True)


def _ot_parts(noise: Noise) -> tuple[Part, ...]:
    """Lay out (e₁, e₂, w₁, w₂, v) as one part, in the coordinates (e₁, e₂, x₁, x₂, y) with x = e + w."""
    e_rows = root_rows(noise.prior, after=3)
    w_rows = root_rows(noise.drift, before=2, after=1)
    e1, e2 = (LinearForm(unit(i, 5), e_rows[i]) for i in range(2))
    w1, w2 = (LinearForm(minus(unit(2 + i, 5), unit(i, 5)), w_rows[i]) for i in range(2))
    v = LinearForm((0.0, 0.0, -noise.kappa, 0.0, 1.0), (0.0, 0.0, 0.0, 0.0, noise.deviation))
    x1, x2 = (LinearForm(unit(2 + i, 5), plus(e_rows[i], w_rows[i])) for i in range(2))
    y = LinearForm(unit(4, 5), plus_scaled(v.nominal, noise.kappa, x1.nominal))
    block_of = "eewwv"
    uncorrelated = tuple((p, q) for p, q in combinations(range(5), 2) if block_of[p] != block_of[q])
    return (Part((e1, e2, w1, w2, v), uncorrelated, states=(x1, x2), observation=y, has_v=True),)


class _Stage(NamedTuple):
    # The deviation that is added to each noise.
    extra: float
    # Whether to start from the Kalman gain, and not from `point`.
    cold_start: Any
    point: Vector


def _worst_case(
    layout: Callable[[Noise], tuple[Part, ...]], noise: Noise, radius: float, gain_first: bool = False
) -> tuple[Matrix, Vector, Any]:
    """Return the rows of the worst case's factor, the gain, and whether the search converged.

    Newton is first tried directly. Where the radius dwarfs the noise, the optimum hugs the edge of M ≻ 0 and
    Newton crawls along it. Noise is the dual's own barrier, so the search then adds some and shrinks it to
    nothing in stages, which is an interior-point path. With `gain_first` the first step leaves γ alone,
    because γ can be guessed only once the rest is about right.
    """
    kappa, parts = noise.kappa, layout(noise)
    shape = tuple((0.0,) * len(form.basis) for part in parts for form in part.noises)
    zero_multipliers_and_gamma = (0.0,) * (len(parts[-1].uncorrelated) + 1)
    q11, _, q22 = noise.drift
    least_deviation = smaller(smaller(kappa * q11, q22), noise.deviation)
    first_extra = 2.0 * np.sqrt(radius)

    def solve_stage(stage: _Stage) -> tuple[Any, tuple[Matrix, Vector, Any], Callable[[], _Stage]]:
        """Minimise under the stage's extra noise. Return whether to stop, the result, and `next_stage`."""
        cold = stage.cold_start
        inflated = _inflated(noise, stage.extra)
        inflated_parts = layout(inflated)
        exact = stage.extra <= 0.0

        def trial(point: Vector, evaluations: float) -> Trial:
            # A cold start guesses γ at its first point, and with `gain_first` again at its second.
            has_gamma = where(cold, evaluations > float(gain_first), True)
            freeze_gamma = cold & (evaluations < 1.0) & gain_first
            return evaluate(inflated_parts, kappa, radius, point, has_gamma, freeze_gamma)

        start = where(cold, (*plain_update(inflated).gain, *zero_multipliers_and_gamma), stage.point)
        budget = where(exact & cold, DIRECT_BUDGET, STAGE_BUDGET)
        tolerance = where(exact, SQUARED_STEP_TOLERANCE, STAGE_TOLERANCE)
        converged, point, worst = minimise(trial, start, shape, budget, tolerance)

        def next_stage() -> _Stage:
            """Begin the path if the direct attempt has failed, or else go on along it."""
            shrunk = SHRINK_FACTOR * stage.extra
            still_matters = (shrunk > least_deviation) & (shrunk > 1e-15 * first_extra)
            shrunk = where(still_matters, shrunk, 0.0)
            return _Stage(where(exact, first_extra, shrunk), cold_start=exact, point=point)

        # The direct attempt ends the search if it converges. The path's last stage ends it in any case.
        finished = exact & where(cold, converged, True)
        return finished, (worst, point[:3], converged), next_stage

    skip_direct = np.sqrt(radius) > DIRECT_LIMIT * least_deviation
    unused_point = (kappa, 0.0, 0.0, *zero_multipliers_and_gamma)  # a cold start makes its own
    return repeat(solve_stage, _Stage(where(skip_direct, first_extra, 0.0), True, unused_point))


def _inflated(noise: Noise, extra: float) -> Noise:
    """Add `extra` to each deviation. The first state's gets 1/κ of it, since y sees that state times κ."""

    def widened(root: Root) -> Root:
        l11, l21, l22 = root
        return l11 + extra / noise.kappa, l21, l22 + extra

    return Noise(widened(noise.prior), widened(noise.drift), noise.deviation + extra, noise.kappa)
