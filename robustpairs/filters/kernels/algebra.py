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
# Variance of the first state, slope of the second on it, and the second's remaining variance.
Prediction = tuple[float, float, float]


class Noise(NamedTuple):
    """One bar's nominal model: factors of Σ, Q and R, and κ."""

    prior: Root
    drift: Root
    deviation: float
    kappa: float


class Update(NamedTuple):
    """What one bar's observation does."""

    # The share of the innovation that the update leaves (1 − κg₁, to full precision), and the gain.
    gain: Vector
    root: Root
    innovation_variance: float


def total(numbers: Iterable[float]) -> float:
    """In order, as compiled code adds. From Python 3.12, `sum` does not."""
    return reduce(add, numbers, 0.0)


def larger(a: float, b: float) -> float:
    return where(a > b, a, b)


def smaller(a: float, b: float) -> float:
    return where(a < b, a, b)


def dot(u: Vector, v: Vector) -> float:
    return total(a * b for a, b in zip(u, v, strict=True))


def times(a: float, u: Vector) -> Vector:
    return tuple(a * each for each in u)


def plus(u: Vector, a: float, v: Vector) -> Vector:
    """u + a·v."""
    return tuple(left + a * right for left, right in zip(u, v, strict=True))


def minus(u: Vector, a: float, v: Vector) -> Vector:
    """u − a·v."""
    return tuple(left - a * right for left, right in zip(u, v, strict=True))


def combine(weights: Vector, rows: Matrix) -> Vector:
    return tuple(dot(weights, column) for column in zip(*rows, strict=True))


def inner(left: Matrix, right: Matrix) -> float:
    return total(dot(u, v) for u, v in zip(left, right, strict=True))


def unit(index: int, size: int) -> Vector:
    return tuple(float(each == index) for each in range(size))


class Factor:
    """L·D·Lᵀ of a symmetric matrix, given its lower triangle by rows."""

    def __init__(self, lower: Sequence[Sequence[float]]) -> None:
        self.definite: Any = True
        self._below: list[list[float]] = []
        self._reciprocals: list[float] = []
        for i, row in enumerate(lower):
            scaled: list[float] = []
            for j in range(i):
                scaled.append(_less(row[j], scaled, self._below[j]))
            self._below.append([a * b for a, b in zip(scaled, self._reciprocals, strict=True)])
            pivot = _less(row[i], scaled, self._below[i])
            self._reciprocals.append(1.0 / pivot)
            self.definite = self.definite & (pivot > 0.0)

    def solve(self, right: Sequence[float], hold_last: Any = False) -> Vector:
        """With `hold_last`, the last unknown is zero and its equation is left out."""
        values: list[float] = []
        for number, below in zip(right, self._below, strict=True):
            values.append(_less(number, values, below))
        values = [a * b for a, b in zip(values, self._reciprocals, strict=True)]
        values[-1] = where(hold_last, 0.0, values[-1])
        for i in reversed(range(len(values))):
            for j in range(i):
                values[j] = values[j] - self._below[i][j] * values[i]
        return tuple(values)


def _less(number: float, u: Sequence[float], v: Sequence[float]) -> float:
    for a, b in zip(u, v, strict=True):
        number = number - a * b
    return number


def root_rows(root: Root, before: int = 0, after: int = 0) -> Matrix:
    """The factor's two rows, with this many zeros on each side."""
    return tuple((0.0,) * before + row + (0.0,) * after for row in ((root[0], 0.0), root[1:]))


def predict(*parts: Matrix) -> Prediction:
    """The covariance of a sum of independent parts, from their factors' rows so that nothing cancels."""
    variance = total(dot(first, first) for first, _ in parts)
    slope = total(dot(first, second) for first, second in parts) / variance
    rests = [minus(second, slope, first) for first, second in parts]
    return variance, slope, total(dot(rest, rest) for rest in rests)


def root_of(prediction: Prediction) -> Root:
    first = np.sqrt(prediction[0])
    return first, prediction[1] * first, np.sqrt(prediction[2])


def nominal_prediction(noise: Noise) -> Prediction:
    return predict(root_rows(noise.prior), root_rows(noise.drift))


def condition(prediction: Prediction, observation_noise: float, kappa: float) -> Update:
    """The plain Kalman update."""
    variance, slope, rest = prediction
    innovation_variance = kappa * kappa * variance + observation_noise
    scale = 1.0 / innovation_variance
    share, gain = observation_noise * scale, kappa * variance * scale
    return Update((share, gain, slope * gain), root_of((variance * share, slope, rest)), innovation_variance)


def plain_update(noise: Noise) -> Update:
    return condition(nominal_prediction(noise), noise.deviation * noise.deviation, noise.kappa)
