"""Arithmetic on tuples, for the two-state kernels. It is traced, so its loops cost nothing when it runs.

The kernels work in the basis where the observation is C = (κ, 0), κ = √(1 + x²): the first state is
the one that this bar reveals, and the second is the one that it does not.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from robustpairs.filters.kernels.tracing import where

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]
# The lower triangle (l11, l21, l22) of a covariance's factor.
Root = tuple[float, float, float]
# A covariance: the first state's variance, the slope of the second on it, and the second's residual variance.
Prediction = tuple[float, float, float]


class Noise(NamedTuple):
    """One bar's nominal model."""

    # Factors of Σ, Q and R.
    prior: Root
    drift: Root
    deviation: float
    kappa: float


class Update(NamedTuple):
    """What one bar's observation does."""

    # (1 − κg₁, g₁, g₂). The first is the share of the innovation that the update leaves, to full precision.
    gain: Vector
    # The factor of the new Σ.
    root: Root
    innovation_variance: float


def total(numbers: Iterable[float]) -> float:
    """Add in order, as compiled code does. From Python 3.12, `sum` does not."""
    return reduce(add, numbers, 0.0)


def larger(a: float, b: float) -> float:
    return where(a > b, a, b)


def smaller(a: float, b: float) -> float:
    return where(a < b, a, b)


def dot(u: Vector, v: Vector) -> float:
    return total(a * b for a, b in zip(u, v, strict=True))


def times(a: float, u: Vector) -> Vector:
    return tuple(a * entry for entry in u)


def plus(u: Vector, v: Vector) -> Vector:
    return tuple(left + right for left, right in zip(u, v, strict=True))


def minus(u: Vector, v: Vector) -> Vector:
    return tuple(left - right for left, right in zip(u, v, strict=True))


def plus_scaled(u: Vector, a: float, v: Vector) -> Vector:
    """u + a·v."""
    return tuple(left + a * right for left, right in zip(u, v, strict=True))


def minus_scaled(u: Vector, a: float, v: Vector) -> Vector:
    """u − a·v."""
    return tuple(left - a * right for left, right in zip(u, v, strict=True))


def combine(weights: Vector, rows: Matrix) -> Vector:
    """The weighted sum of the rows: a row vector times a matrix."""
    return tuple(dot(weights, column) for column in zip(*rows, strict=True))


def inner(left: Matrix, right: Matrix) -> float:
    """tr(leftᵀ·right), the sum of the products of their entries."""
    return total(dot(u, v) for u, v in zip(left, right, strict=True))


def unit(index: int, size: int) -> Vector:
    return tuple(float(i == index) for i in range(size))


class LDL:
    """The factorisation L·D·Lᵀ of a symmetric matrix, given its lower triangle by rows."""

    def __init__(self, lower: Sequence[Sequence[float]]) -> None:
        self.positive_definite: Any = True
        # The rows of L, left of its diagonal of ones, and 1 over each pivot in D.
        self._l_rows: list[list[float]] = []
        self._inverse_pivots: list[float] = []
        for i, row in enumerate(lower):
            ld_row: list[float] = []  # row i of L·D
            for j in range(i):
                ld_row.append(_minus_dot(row[j], ld_row, self._l_rows[j]))
            self._l_rows.append([a * b for a, b in zip(ld_row, self._inverse_pivots, strict=True)])
            pivot = _minus_dot(row[i], ld_row, self._l_rows[i])
            self._inverse_pivots.append(1.0 / pivot)
            self.positive_definite = self.positive_definite & (pivot > 0.0)

    def solve(self, right: Sequence[float], freeze_last: Any = False) -> Vector:
        """Solve L·D·Lᵀ·x = right. With `freeze_last`, the last unknown is 0 and its equation is left out."""
        x: list[float] = []
        for number, l_row in zip(right, self._l_rows, strict=True):  # forward substitution
            x.append(_minus_dot(number, x, l_row))
        x = [a * b for a, b in zip(x, self._inverse_pivots, strict=True)]
        x[-1] = where(freeze_last, 0.0, x[-1])
        for i in reversed(range(len(x))):  # back substitution
            for j in range(i):
                x[j] = x[j] - self._l_rows[i][j] * x[i]
        return tuple(x)


def _minus_dot(number: float, u: Sequence[float], v: Sequence[float]) -> float:
    for a, b in zip(u, v, strict=True):
        number = number - a * b
    return number


def root_rows(root: Root, before: int = 0, after: int = 0) -> Matrix:
    """The factor's two rows, with this many zeros on each side."""
    l11, l21, l22 = root
    left, right = (0.0,) * before, (0.0,) * after
    return (*left, l11, 0.0, *right), (*left, l21, l22, *right)


def predict(*parts: Matrix) -> Prediction:
    """The covariance of a sum of independent parts, from their factors' rows so that nothing cancels."""
    variance = total(dot(first, first) for first, _ in parts)
    slope = total(dot(first, second) for first, second in parts) / variance
    residuals = [minus_scaled(second, slope, first) for first, second in parts]
    return variance, slope, total(dot(residual, residual) for residual in residuals)


def root_of(prediction: Prediction) -> Root:
    """The Cholesky factor of a covariance."""
    variance, slope, residual_variance = prediction
    l11 = np.sqrt(variance)
    return l11, slope * l11, np.sqrt(residual_variance)


def nominal_prediction(noise: Noise) -> Prediction:
    """Σ + Q."""
    return predict(root_rows(noise.prior), root_rows(noise.drift))


def correct(prediction: Prediction, observation_noise: float, kappa: float) -> Update:
    """The plain Kalman update. With p the first state's variance, g₁ = κp / (κ²p + R) and g₂ = slope·g₁."""
    variance, slope, residual_variance = prediction
    innovation_variance = kappa * kappa * variance + observation_noise
    precision = 1.0 / innovation_variance
    share = observation_noise * precision
    g1 = kappa * variance * precision
    gain = (share, g1, slope * g1)
    return Update(gain, root_of((variance * share, slope, residual_variance)), innovation_variance)


def plain_update(noise: Noise) -> Update:
    return correct(nominal_prediction(noise), noise.deviation * noise.deviation, noise.kappa)
