"""A pair's dual under the three optimal transport ambiguity sets: that of `solver.dual`, for tracing.

The coordinates make the transport cost a sum of squares, so the N of docs/maths.md is I here. With ε the
radius and L the factor of the nominal covariance Z, the manual's equations are:

    the dual objective   φ = γε + tr PZ + tr P M⁻¹ P Z,   where P = EᵀE + Λ and M = γI − P ≻ 0
    the worst case       Z̄ has the factor L + WL,         where W = M⁻¹P; its distance from Z is ‖WL‖²
    the dual gradient    dφ = (ε − ‖WL‖²) dγ + tr Z̄ dP
    the dual curvature   d²φ = 2 tr VᵀM⁻¹VZ + 2 tr dG K̄ dGᵀ,   where V = dP·(I + W) − dγ·W

A point is (1 − κg₁, g₁, g₂, Λ, γ), with G = (g₁, g₂) the gain. The multipliers Λ keep the last error e, the
state noise w and the observation noise v uncorrelated. K̄ is the innovation's variance in the worst case.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from robustpairs.filters.kernels.algebra import (
    LDL,
    Matrix,
    Vector,
    combine,
    dot,
    inner,
    larger,
    minus,
    minus_scaled,
    plus,
    plus_scaled,
    times,
    total,
    unit,
)
from robustpairs.filters.kernels.newton import Trial
from robustpairs.filters.kernels.tracing import unless, where


class LinearForm(NamedTuple):
    """A random variable that is linear in the noise, such as a state or the observation."""

    # Its coefficients on the coordinates.
    basis: Vector
    # Those times L, so that the dot product of two is their nominal covariance.
    nominal: Vector

    def times(self, a: float) -> "LinearForm":
        return LinearForm(times(a, self.basis), times(a, self.nominal))

    def plus_scaled(self, a: float, other: "LinearForm") -> "LinearForm":
        return LinearForm(
            plus_scaled(self.basis, a, other.basis), plus_scaled(self.nominal, a, other.nominal)
        )


class Part(NamedTuple):
    """Coordinates that the ambiguity set keeps independent of the rest. φ has a term for each part."""

    noises: tuple[LinearForm, ...]
    # The pairs of `noises` that must stay uncorrelated, each by one multiplier. Only the last part has any.
    uncorrelated: tuple[tuple[int, int], ...]
    # This part's share of the two predicted states, and of the observation y.
    states: tuple[LinearForm, LinearForm]
    observation: LinearForm
    # Whether the last of `noises` is v.
    has_v: bool


def evaluate(
    parts: tuple[Part, ...], kappa: float, radius: float, point: Vector, has_gamma: Any, freeze_gamma: Any
) -> Trial:
    """Evaluate the dual objective and the worst case at `point`.

    Unless the point `has_gamma`, γ is guessed. With `freeze_gamma`, Newton's step from here leaves γ alone.
    """
    duals = [_PartDual(part, point) for part in parts]
    gamma = unless(has_gamma, point[-1], lambda: _guess_gamma(duals, radius))
    feasible: Any = True
    for dual in duals:
        dual.set_gamma(gamma)
        feasible = feasible & dual.m.positive_definite

    # tr PZ is the nominal mean square error, and tr P M⁻¹ P Z is the inner product of PL and WL.
    nominal_error = total(dot(error.nominal, error.nominal) for dual in duals for error in dual.errors)
    objective = gamma * radius + total(inner(dual.pl, dual.wl) for dual in duals) + nominal_error
    distance = total(inner(dual.wl, dual.wl) for dual in duals)
    worst = tuple(dual.in_worst_case(noise) for dual in duals for noise in dual.part.noises)

    def newton_step() -> tuple[Vector, float]:
        unknowns = len(point) - 1  # the point's first entry follows from g₁
        hessian = [[0.0] * (i + 1) for i in range(unknowns)]
        downhill = [0.0] * unknowns
        downhill[-1] = 0.5 * (distance - radius)
        for dual in duals:
            dual.add_derivatives(hessian, downhill)
        move = LDL(hessian).solve(downhill, freeze_last=freeze_gamma)
        step = (-kappa * move[0], *move)
        slope = -2.0 * dot(move, tuple(downhill))
        return step, where(freeze_gamma, math.inf, slope)

    return Trial(
        point=(*point[:-1], gamma),
        value=where(feasible, objective, math.inf),
        worst=worst,
        relative_distance=distance * (1.0 / radius),
        is_near=partial(_is_near, worst),
        step=newton_step,
    )


class _PartDual:
    """One part's matrices at a point: `p` is P and `pl` is PL. Once γ is set, `m` is M and `wl` is WL."""

    def __init__(self, part: Part, point: Vector) -> None:
        self.part = part
        self.size = len(part.observation.basis)
        self.errors = _error_map(part, gain=point[:3])
        # P = EᵀE + Λ is the sum of the outer products of each of `lefts` with its match in `rights`.
        lefts = (*self.errors, *part.noises)
        rights = (*self.errors, *_multiplier_rows(part, multipliers=point[3:-1]))
        weights = list(zip(*(left.basis for left in lefts), strict=True))
        self.p = tuple(combine(row, tuple(right.basis for right in rights)) for row in weights)
        self.pl = tuple(combine(row, tuple(right.nominal for right in rights)) for row in weights)

    def set_gamma(self, gamma: float) -> None:
        """Factor M = γI − P, and solve M·WL = PL."""
        self.m = LDL([[*(-entry for entry in row[:i]), gamma - row[i]] for i, row in enumerate(self.p)])
        columns = [self.m.solve(column) for column in zip(*self.pl, strict=True)]
        self.wl: Matrix = tuple(zip(*columns, strict=True))

    def in_worst_case(self, form: LinearForm) -> Vector:
        """The form's coefficients times L + WL. The dot product of two is their worst-case covariance."""
        return plus(form.nominal, combine(form.basis, self.wl))

    def add_derivatives(self, hessian: list[list[float]], downhill: list[float]) -> None:
        """Add half of this part's dual curvature to `hessian`, and take half its gradient from `downhill`.

        The unknowns are (g₁, g₂, Λ, γ). Each but γ moves P by dP = ±(p·qᵀ + q·pᵀ) for two forms p and q, so
        its derivatives need only the forms' inner products under M⁻¹ and under Z̄.
        """
        part, size = self.part, self.size
        columns = [self.m.solve(unit(i, size)) for i in range(size)]
        m_inverse = tuple(tuple(columns[min(i, j)][max(i, j)] for j in range(size)) for i in range(size))
        m_inverse_wl = tuple(combine(row, self.wl) for row in m_inverse)

        forms = [*part.noises, *self.errors, part.observation]
        error1, error2, y = range(len(part.noises), len(forms))  # their places in `forms`
        worst = [self.in_worst_case(form) for form in forms]
        times_m_inverse_wl = [combine(form.basis, m_inverse_wl) for form in forms]
        times_m_inverse = [combine(form.basis, m_inverse) for form in forms]
        under_m = _symmetric(lambda p, q: dot(forms[p].basis, times_m_inverse[q]))
        under_z = _symmetric(lambda p, q: dot(worst[p], worst[q]))

        # For each unknown but γ: p, q and the sign of its dP.
        moves = [(error1, y, -1.0), (error2, y, -1.0), *((p, q, 1.0) for p, q in part.uncorrelated)]
        gamma_row = hessian[-1]
        for i, (p, q, sign) in enumerate(moves):
            downhill[i] -= sign * under_z(p, q)
            gamma_row[i] -= sign * (
                dot(times_m_inverse_wl[p], worst[q]) + dot(times_m_inverse_wl[q], worst[p])
            )
            for j, (r, s, other_sign) in enumerate(moves[: i + 1]):
                straight = under_m(p, r) * under_z(q, s) + under_m(q, s) * under_z(p, r)
                crossed = under_m(p, s) * under_z(q, r) + under_m(q, r) * under_z(p, s)
                hessian[i][j] += sign * other_sign * (straight + crossed)
        for i in range(2):  # P is quadratic in the gain, which gives the term in K̄
            hessian[i][i] += under_z(y, y)
        gamma_row[-1] += inner(self.wl, m_inverse_wl)


def _error_map(part: Part, gain: Vector) -> tuple[LinearForm, LinearForm]:
    """The rows of E: what the update leaves of each state, xᵢ − gᵢ·y."""
    share, g1, g2 = gain
    x1, x2 = part.states
    y = part.observation
    if part.has_v:
        # x₁ − g₁·y would cancel against the nominal factor. As y = κx₁ + v, it equals (1 − κg₁)·x₁ − g₁·v.
        v = part.noises[-1]
        nominal = minus_scaled(times(share, x1.nominal), g1, v.nominal)
        error1 = LinearForm(minus_scaled(x1.basis, g1, y.basis), nominal)
    else:
        error1 = x1.times(share)
    return error1, LinearForm(minus_scaled(x2.basis, g2, y.basis), minus_scaled(x2.nominal, g2, y.nominal))


def _multiplier_rows(part: Part, multipliers: Vector) -> list[LinearForm]:
    """Λ's row for each noise: the sum of those that it must be uncorrelated with, times their multipliers."""
    zeros = (0.0,) * len(part.observation.basis)
    rows = []
    for index in range(len(part.noises)):
        row = LinearForm(zeros, zeros)
        for (p, q), multiplier in zip(part.uncorrelated, multipliers, strict=False):
            if index in (p, q):
                row = row.plus_scaled(multiplier, part.noises[q if index == p else p])
        rows.append(row)
    return rows


def _guess_gamma(duals: list[_PartDual], radius: float) -> float:
    """Guess the γ at which the worst case's distance ‖(γI − P)⁻¹·PL‖² is the radius ε.

    If P were a number p, that would be ‖PL‖/√ε + p. P's Rayleigh quotient along PL stands in for p, which is
    nearly exact. The guess is at least P's norm, so that M ≻ 0.
    """
    squared_pl = total(inner(dual.pl, dual.pl) for dual in duals)
    p_along_pl = total(inner(dual.pl, tuple(combine(row, dual.pl) for row in dual.p)) for dual in duals)
    p_norm = np.sqrt(total(inner(dual.p, dual.p) for dual in duals))
    return larger(np.sqrt(squared_pl * (1.0 / radius)) + p_along_pl / squared_pl, p_norm)


def _is_near(worst: Matrix, before: Matrix, squared_tolerance: float) -> Any:
    """Say whether each row of the worst case has hardly moved, relative to its own length."""
    all_near: Any = True
    for now, then in zip(worst, before, strict=True):
        change = minus(now, then)
        all_near = all_near & (dot(change, change) <= squared_tolerance * dot(now, now))
    return all_near


def _symmetric(entry: Callable[[int, int], float]) -> Callable[[int, int], float]:
    """Wrap a symmetric matrix's `entry`, so that (p, q) and (q, p) are computed once between them."""
    remembered = cache(entry)
    return lambda p, q: remembered(min(p, q), max(p, q))
