"""One bar's robust update under each transport ball: its layout, and the path to its worst case.

Each update comes with whether it was found.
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
    condition,
    dot,
    minus,
    nominal_prediction,
    plain_update,
    plus,
    predict,
    root_of,
    root_rows,
    smaller,
    times,
    unit,
)
from robustpairs.filters.kernels.newton import STILL, Trial, minimise
from robustpairs.filters.kernels.tracing import repeat, where
from robustpairs.filters.kernels.transport import LinearForm, Part, evaluate

# Evaluations for the direct attempt, and for each stage of the path.
DIRECT_BUDGET, STAGE_BUDGET = 24.0, 200.0
# The direct attempt seldom succeeds once √radius is this many times the least deviation.
HOPELESS = 5.0
# A stage on the way needs only to be near its optimum. The extra deviation then shrinks by this factor.
ROUGHLY, FADE = 0.1, 0.15


def bcot_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    worst, _, found = _worst_case(_bcot_parts, noise, radius)
    return _condition_blocks(worst, noise.kappa), found


def ot_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    worst, _, found = _worst_case(_ot_parts, noise, radius, gain_first=True)
    return _condition_blocks(worst, noise.kappa), found


def wasserstein_update(noise: Noise, radius: float) -> tuple[Update, Any]:
    joined = noise._replace(prior=(0.0, 0.0, 0.0), drift=root_of(nominal_prediction(noise)))
    # The gain is Newton's own: the worst case's correlations would give it with fewer digits.
    (first, second, v), (share, g1, g2), found = _worst_case(_joint_parts, joined, radius, gain_first=True)
    seen = plus(v, noise.kappa, first)
    errors = minus(times(share, first), g1, v), minus(second, g2, seen)
    return Update((share, g1, g2), root_of(predict(errors)), dot(seen, seen)), found


def _condition_blocks(worst: Matrix, kappa: float) -> Update:
    return condition(predict(worst[:2], worst[2:4]), dot(worst[4], worst[4]), kappa)


def _bcot_parts(noise: Noise) -> tuple[Part, ...]:
    e1, e2 = root_rows(noise.prior)
    kappa = noise.kappa  # the last error costs H = diag(2 + κ², 2)
    first, second = LinearForm((1.0 / np.sqrt(2.0 + kappa * kappa), 0.0), e1), LinearForm((0.0, 0.5**0.5), e2)
    seen = LinearForm(times(kappa, first.basis), times(kappa, e1))
    return Part((first, second), (), (first, second), seen, False), _noise_part(noise, ((0, 2), (1, 2)))


def _joint_parts(noise: Noise) -> tuple[Part, ...]:
    return (_noise_part(noise, links=()),)


def _noise_part(noise: Noise, links: tuple[tuple[int, int], ...]) -> Part:
    """(w, v), in the coordinates (w, y)."""
    w1, w2 = (LinearForm(unit(i, 3), row) for i, row in enumerate(root_rows(noise.drift, after=1)))
    v = LinearForm((-noise.kappa, 0.0, 1.0), (0.0, 0.0, noise.deviation))
    return Part(
        (w1, w2, v), links, (w1, w2), LinearForm(unit(2, 3), plus(v.nominal, noise.kappa, w1.nominal)), True
    )


def _ot_parts(noise: Noise) -> tuple[Part, ...]:
    """(e, w, v), in the coordinates (e, e + w, y)."""
    es, ws = root_rows(noise.prior, after=3), root_rows(noise.drift, before=2, after=1)
    noises = (
        *(LinearForm(unit(i, 5), es[i]) for i in range(2)),
        *(LinearForm(minus(unit(2 + i, 5), 1.0, unit(i, 5)), ws[i]) for i in range(2)),
        LinearForm((0.0, 0.0, -noise.kappa, 0.0, 1.0), (0.0, 0.0, 0.0, 0.0, noise.deviation)),
    )
    first, second = (LinearForm(unit(2 + i, 5), plus(es[i], 1.0, ws[i])) for i in range(2))
    seen = LinearForm(unit(4, 5), plus(noises[4].nominal, noise.kappa, first.nominal))
    links = tuple((p, q) for p, q in combinations(range(5), 2) if p // 2 != q // 2)
    return (Part(noises, links, (first, second), seen, True),)


class _Stage(NamedTuple):
    # The deviation that is added to each noise.
    extra: float
    # Whether to start from the Kalman gain, and not from `point`.
    fresh: Any
    point: Vector


def _worst_case(
    layout: Callable[[Noise], tuple[Part, ...]], noise: Noise, radius: float, gain_first: bool = False
) -> tuple[Matrix, Vector, Any]:
    """The rows of the worst case's factor, the gain, and whether they were found.

    Where the radius dwarfs the noise, the optimum hugs the edge of M ≻ 0 and Newton crawls along it. Noise
    is the dual's own barrier, so adding some and letting it fade is an interior-point path. With
    `gain_first` the first step holds γ still, because γ can be guessed only once the rest is about right.
    """
    kappa, parts = noise.kappa, layout(noise)
    shape = tuple((0.0,) * len(row.basis) for part in parts for row in part.noises)
    zeros = (0.0,) * (len(parts[-1].links) + 1)
    least = smaller(smaller(kappa * noise.drift[0], noise.drift[2]), noise.deviation)
    widest = 2.0 * np.sqrt(radius)

    def turn(stage: _Stage) -> tuple[Any, tuple[Matrix, Vector, Any], Callable[[], _Stage]]:
        extra, fresh = stage.extra, stage.fresh
        inflated = Noise(
            _inflate(noise.prior, extra, kappa),
            _inflate(noise.drift, extra, kappa),
            noise.deviation + extra,
            kappa,
        )
        inflated_parts, exact = layout(inflated), extra <= 0.0

        def trial(point: Vector, count: float) -> Trial:
            keeping = where(fresh, count > float(gain_first), True)
            return evaluate(inflated_parts, kappa, radius, point, keeping, fresh & (count < 1.0) & gain_first)

        start = where(fresh, (*plain_update(inflated).gain, *zeros), stage.point)
        budget = where(exact & fresh, DIRECT_BUDGET, STAGE_BUDGET)
        found, point, worst = minimise(trial, start, shape, budget, where(exact, STILL, ROUGHLY))

        def advance() -> _Stage:
            less = FADE * extra
            less = where((less > least) & (less > 1e-15 * widest), less, 0.0)
            return _Stage(where(exact, widest, less), exact, point)

        return exact & where(fresh, found, True), (worst, point[:3], found), advance

    return repeat(
        turn, _Stage(where(np.sqrt(radius) > HOPELESS * least, widest, 0.0), True, (kappa, 0.0, 0.0, *zeros))
    )


def _inflate(root: Root, extra: float, kappa: float) -> Root:
    return root[0] + extra / kappa, root[1], root[2] + extra
