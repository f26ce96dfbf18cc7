"""The student filter for k instruments: `student.step`, with a vector β and a full covariance S.

The line is y = level + β·(x − centre). A bar is weighed by its error and by its most extreme x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.student.start import ROUNDING, ROUNDS, median
from robustpairs.filters.student.step import LEARNING_SPEED, X_TAILS, learn_noise, weight_of
from robustpairs.filters.student.tracker import FEWEST_BARS, StudentTracker
from robustpairs.filters.tracker import NoiseLevels, Rows


class _Line(NamedTuple):
    """What the filter knows beside its `STATE`. Each vector has the level's entry, and then each X's."""

    coefficients: Array
    covariance: Array
    # Where each x usually is, its usual squared distance from there, its last value, and where α is read.
    centres: Array
    x_variances: Array
    last_x: Array
    origin: Array
    # Scratch space for one bar: C = (1, x − centre), and S·Cᵀ.
    offsets: Array
    s_times_c: Array


class MultipleStudent(StudentTracker):
    def _start(self, ys: Array, xs: Array) -> None:
        """Fit the warm-up by iteratively reweighted least squares, as `student.start` does for one X.

        The first βs are each X's own median hedge ratio, divided by the number of X.
        """
        bars, k = xs.shape
        self._require_bars(bars, FEWEST_BARS + k - 1)
        fit_line(ys, xs, self._has_level, self._columns)  # refuses X that cannot be told apart
        level, centres = 0.0, np.zeros(k)
        if self._has_level:
            level, centres = median(ys), np.array([median(x) for x in xs.T])
        offsets = xs - centres
        beta = np.array([median((ys - level)[x != 0.0] / x[x != 0.0]) for x in offsets.T]) / k
        x_variances = np.array([median(x[x != 0.0] ** 2) for x in offsets.T])
        least_noise = ROUNDING**2 * (median(ys**2) or x_variances.min())
        errors = ys - level - offsets @ beta
        noise = max(median(errors**2) or float(np.mean(errors**2)), least_noise)

        for _ in range(ROUNDS):
            error_weights = weight_of(errors**2 / noise, self._tails)
            x_weights = weight_of(offsets**2 / x_variances, X_TAILS * self._tails)
            least_x_weights = x_weights.min(axis=1)
            weights = error_weights * least_x_weights
            if self._has_level:
                level, centres = weights @ ys / weights.sum(), weights @ xs / weights.sum()
                offsets = xs - centres
            weighted = weights * offsets.T
            beta = np.linalg.solve(weighted @ offsets, weighted @ (ys - level))
            errors = ys - level - offsets @ beta
            noise = max(error_weights @ errors**2 / bars, least_noise)
            x_variances = (x_weights * offsets**2).sum(axis=0) / bars

        covariance = np.zeros((1 + k, 1 + k))
        covariance[0, 0] = noise / bars if self._has_level else 0.0
        covariance[1:, 1:] = noise * np.linalg.inv(least_x_weights * offsets.T @ offsets)
        self._line = _Line(
            coefficients=np.append(level, beta),
            covariance=(covariance + covariance.T) / 2,
            centres=np.append(1.0, centres),
            x_variances=np.append(1.0, x_variances),
            last_x=np.append(1.0, xs[-1]),
            origin=np.append(1.0, np.full(k, self._origin)),
            offsets=np.ones(1 + k),
            s_times_c=np.ones(1 + k),
        )
        self._new_state(noise, least_noise, ys[-1])
        self._reached = float(level - beta @ centres), beta

    def _run(self, ys: Array, xs: Array) -> Rows:  # type: ignore[override]
        lines, errors = np.empty((2, len(ys), 1 + xs.shape[1]))
        spreads, deviations = np.empty((2, len(ys)))
        _take_bars(self._states, self._line, ys, np.ascontiguousarray(xs), lines, errors, spreads, deviations)
        return [lines[:, 0], lines[:, 1:], spreads, deviations, errors[:, 0], errors[:, 1:]]

    def _noise_levels(self) -> NoiseLevels:
        return self._noise_at(self._line.centres[1:], self._line.x_variances[1:])


@compiled
def _take_bars(
    states: np.ndarray,
    line: _Line,
    ys: Array,
    xs: Array,
    lines: Array,
    errors: Array,
    spreads: Array,
    deviations: Array,
) -> None:
    """Take in many bars. `lines` gets α and each β, and `errors` their standard errors."""
    for bar in range(len(ys)):
        spreads[bar], deviations[bar] = _take(states[0], line, ys[bar], xs[bar])
        alpha = line.coefficients[0]
        for j in range(1, len(line.offsets)):
            alpha -= line.coefficients[j] * line.centres[j]
            lines[bar, j], errors[bar, j] = line.coefficients[j], np.sqrt(line.covariance[j, j])
            line.offsets[j] = line.origin[j] - line.centres[j]
        lines[bar, 0] = alpha
        errors[bar, 0] = np.sqrt(_prediction_variance(line)) if states[0].has_level else 0.0


@jitable
def _take(state: Any, line: _Line, y: float, x: Array) -> tuple[float, float]:
    """Take in one bar. Return the spread, and the predicted deviation of the error before it."""
    covariance, offsets, size = line.covariance, line.offsets, len(line.offsets)
    drift = state.noise / (state.memory * state.memory)
    if state.has_level:
        covariance[0, 0] += drift
    error, most_extreme = y - line.coefficients[0], 0.0
    for j in range(1, size):
        covariance[j, j] += drift / (len(x) * line.x_variances[j])  # Sⱼⱼ += R / (k·Vⱼ·m²)
        offsets[j] = x[j - 1] - line.centres[j]
        error -= line.coefficients[j] * offsets[j]
        most_extreme = max(most_extreme, offsets[j] ** 2 / line.x_variances[j])
    if not math.isfinite(error * error + most_extreme):
        return math.nan, math.nan

    prediction_variance = _prediction_variance(line)
    deviation = np.sqrt(prediction_variance + state.noise * state.tails / (state.tails - 2.0))
    # u = (ν + 1) / (ν + e² / (R + min(xᵀSx, R))), and vⱼ = (7.5ν + 1) / (7.5ν + xⱼ² / Vⱼ)
    expected = state.noise + min(prediction_variance, state.noise)
    error_weight = weight_of(error * error / expected, state.tails)
    x_weight = weight_of(most_extreme, X_TAILS * state.tails)

    # g = S·x / (xᵀSx + R / (u·min v)), β += g·e, and S −= g·(Sx)ᵀ
    scale = 1.0 / (prediction_variance + state.noise / (error_weight * x_weight))
    growth = learn_noise(state, error, error_weight) if y != state.last_y else 1.0
    for i in range(size):
        gain = line.s_times_c[i] * scale
        line.coefficients[i] += gain * error
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = growth * (covariance[i, j] - gain * line.s_times_c[j])
    for j in range(1, size):
        if x[j - 1] != line.last_x[j]:  # a halted price would teach that this x never moves
            _learn_x(state, line, j)
        line.last_x[j] = x[j - 1]
    state.last_y = y
    return error if state.forecasts else error * (1.0 - prediction_variance * scale), deviation


@jitable
def _prediction_variance(line: _Line) -> float:
    """Set S·Cᵀ for the `offsets` C, and return C·S·Cᵀ, the variance of the line's error there."""
    variance = 0.0
    for i in range(len(line.offsets)):
        total = 0.0
        for j in range(len(line.offsets)):
            total += line.covariance[i, j] * line.offsets[j]
        line.s_times_c[i] = total
        variance += total * line.offsets[i]
    return variance


@jitable
def _learn_x(state: Any, line: _Line, j: int) -> None:
    """Learn Vⱼ += (vⱼ·xⱼ² − Vⱼ)·1.8/m. On levels, also move its centre, and restate the line there."""
    rate, offset, covariance = LEARNING_SPEED / state.memory, line.offsets[j], line.covariance
    weight = weight_of(offset * offset / line.x_variances[j], X_TAILS * state.tails)
    line.x_variances[j] += rate * (weight * offset * offset - line.x_variances[j])
    if state.has_level:
        move = rate * weight * offset
        line.centres[j] += move
        line.coefficients[0] += line.coefficients[j] * move
        covariance[0, 0] += move * (2.0 * covariance[0, j] + move * covariance[j, j])
        for i in range(1, len(covariance)):
            covariance[0, i] = covariance[i, 0] = covariance[0, i] + move * covariance[j, i]
