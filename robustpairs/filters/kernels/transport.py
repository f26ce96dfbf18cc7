"""The worst case of the three transport balls for a pair: the dual of `solver.dual`, for tracing.

A point is (1 − κg₁, g₁, g₂, multipliers, γ). The multipliers keep the last error e, the state noise w and
the observation noise v uncorrelated. In each part's own coordinates the transport cost is a sum of squares.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robustpairs.filters.kernels.algebra import (
    Factor,
    Matrix,
    Vector,
    combine,
    dot,
    inner,
    larger,
    minus,
    plus,
    times,
    total,
    unit,
)
from robustpairs.filters.kernels.newton import Trial
from robustpairs.filters.kernels.tracing import unless, where


class LinearForm(NamedTuple):
    """A linear function of the noise: in the ball's coordinates, and against the nominal factor."""

    basis: Vector
    nominal: Vector


class Part(NamedTuple):
    """Coordinates that the ball keeps independent of the rest."""

    noises: tuple[LinearForm, ...]
    # The pairs of `noises` that must stay uncorrelated. Only a ball's last part has any.
    links: tuple[tuple[int, int], ...]
    states: tuple[LinearForm, LinearForm]
    seen: LinearForm
    # Whether the last of `noises` is v.
    has_v: bool


class _Dual:
    """One part's P = EᵀE + Λ and pull P·L at a point; and, once γ is set, its worst case."""

    def __init__(self, part: Part, point: Vector) -> None:
        (share, g1, g2), (first, second), seen = point[:3], part.states, part.seen
        if part.has_v:  # x₁ − g₁y would cancel against the nominal factor
            nominal = minus(times(share, first.nominal), g1, part.noises[-1].nominal)
            error1 = LinearForm(minus(first.basis, g1, seen.basis), nominal)
        else:
            error1 = LinearForm(times(share, first.basis), times(share, first.nominal))
        error2 = LinearForm(minus(second.basis, g2, seen.basis), minus(second.nominal, g2, seen.nominal))
        self.part, self.errors, self.size = part, (error1, error2), len(seen.basis)

        # P is the sum of p·qᵀ over these pairs.
        pairs = [(error.basis, error) for error in self.errors]
        for index, noise in enumerate(part.noises):
            linked = LinearForm((0.0,) * self.size, (0.0,) * self.size)
            for link, weight in zip(part.links, point[3:], strict=False):
                if index in link:
                    other = part.noises[sum(link) - index]
                    linked = LinearForm(
                        plus(linked.basis, weight, other.basis), plus(linked.nominal, weight, other.nominal)
                    )
            pairs.append((noise.basis, linked))
        weights = list(zip(*(left for left, _ in pairs), strict=True))
        self.p = tuple(combine(row, tuple(right.basis for _, right in pairs)) for row in weights)
        self.pull = tuple(combine(row, tuple(right.nominal for _, right in pairs)) for row in weights)

    def set_gamma(self, gamma: float) -> None:
        self.factor = Factor([[*(-each for each in row[:i]), gamma - row[i]] for i, row in enumerate(self.p)])
        columns = [self.factor.solve(column) for column in zip(*self.pull, strict=True)]
        self.shift: Matrix = tuple(zip(*columns, strict=True))

    def worst(self, row: LinearForm) -> Vector:
        return plus(row.nominal, 1.0, combine(row.basis, self.shift))

    def add_derivatives(self, hessian: list[list[float]], downhill: list[float]) -> None:
        """Add half of this part's share, in (g₁, g₂, Λ, γ). Each but γ moves P along some p·qᵀ + q·pᵀ."""
        part, size = self.part, self.size
        solved = [self.factor.solve(unit(i, size)) for i in range(size)]
        inverse = tuple(tuple(solved[min(i, j)][max(i, j)] for j in range(size)) for i in range(size))
        again = tuple(combine(row, self.shift) for row in inverse)
        rows = [*part.noises, *self.errors, part.seen]
        worst = [self.worst(row) for row in rows]
        cross = [combine(row.basis, again) for row in rows]
        scaled = [combine(row.basis, inverse) for row in rows]
        under_m = _gram(lambda p, q: dot(rows[p].basis, scaled[q]))
        under_z = _gram(lambda p, q: dot(worst[p], worst[q]))

        seen = len(rows) - 1
        terms = [(seen - 2, seen, -1.0), (seen - 1, seen, -1.0), *((p, q, 1.0) for p, q in part.links)]
        for i, (p, q, sign) in enumerate(terms):
            downhill[i] -= sign * under_z(p, q)
            hessian[-1][i] -= sign * (dot(cross[p], worst[q]) + dot(cross[q], worst[p]))
            for j, (r, s, other_sign) in enumerate(terms[: i + 1]):
                straight = under_m(p, r) * under_z(q, s) + under_m(q, s) * under_z(p, r)
                crossed = under_m(p, s) * under_z(q, r) + under_m(q, r) * under_z(p, s)
                hessian[i][j] += sign * other_sign * (straight + crossed)
        for i in range(2):  # P is quadratic in the gain
            hessian[i][i] += under_z(seen, seen)
        hessian[-1][-1] += inner(self.shift, again)


def _gram(entry: Callable[[int, int], float]) -> Callable[[int, int], float]:
    known: dict[tuple[int, int], float] = {}

    def symmetric(p: int, q: int) -> float:
        key = min(p, q), max(p, q)
        if key not in known:
            known[key] = entry(*key)
        return known[key]

    return symmetric


def evaluate(
    parts: tuple[Part, ...], kappa: float, radius: float, point: Vector, keep_gamma: Any, hold_gamma: Any
) -> Trial:
    """The dual at `point`, with γ guessed unless `keep_gamma`. With `hold_gamma`, no step is made in γ."""
    duals = [_Dual(part, point) for part in parts]
    gamma = unless(keep_gamma, point[-1], lambda: _guess(duals, radius))
    feasible: Any = True
    for dual in duals:
        dual.set_gamma(gamma)
        feasible = feasible & dual.factor.definite
    errors = total(dot(error.nominal, error.nominal) for dual in duals for error in dual.errors)
    value = gamma * radius + total(inner(dual.pull, dual.shift) for dual in duals) + errors
    distance = total(inner(dual.shift, dual.shift) for dual in duals)
    worst = tuple(dual.worst(noise) for dual in duals for noise in dual.part.noises)

    def near(before: Matrix, still: float) -> Any:
        holds: Any = True
        for now, then in zip(worst, before, strict=True):
            change = minus(now, 1.0, then)
            holds = holds & (dot(change, change) <= still * dot(now, now))
        return holds

    def step() -> tuple[Vector, float]:
        hessian = [[0.0] * (i + 1) for i in range(len(point) - 1)]
        downhill = [*[0.0] * (len(point) - 2), 0.5 * (distance - radius)]
        for dual in duals:
            dual.add_derivatives(hessian, downhill)
        move = Factor(hessian).solve(downhill, hold_gamma)
        return (-kappa * move[0], *move), where(hold_gamma, math.inf, -2.0 * dot(move, tuple(downhill)))

    value = where(feasible, value, math.inf)
    return Trial((*point[:-1], gamma), value, worst, distance * (1.0 / radius), near, step)


def _guess(duals: list[_Dual], radius: float) -> float:
    """γ = √(pull/ε) + P's size along the pull is nearly exact. M ≻ 0 needs no more than P's norm."""
    pull = total(inner(dual.pull, dual.pull) for dual in duals)
    along = total(inner(dual.pull, tuple(combine(row, dual.pull) for row in dual.p)) for dual in duals)
    norm = np.sqrt(total(inner(dual.p, dual.p) for dual in duals))
    return larger(np.sqrt(pull * (1.0 / radius)) + along / pull, norm)
