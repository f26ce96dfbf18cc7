"""One bar of the student filter, for y = level + β·(x − centre) + noise.

It is the plain Kalman step, with the noise divided by the bar's weight. Duran-Martin and others (2024) call
that weighting the likelihood. On changes the line goes through zero, so the level and the centre stay at 0.
"""

import math
from typing import Any

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.tracker import ALPHA, BETA, DEVIATION, SPREAD, BarEstimate

# Everything that the filter knows. One record, so that compiled code can change it in place.
STATE = np.dtype(
    (
        np.record,
        [
            ("memory", float),
            ("tails", float),
            ("has_level", bool),
            ("forecasts", bool),
            # The line, and the covariance of the errors in its two numbers.
            ("level", float),
            ("beta", float),
            ("level_variance", float),
            ("covariance", float),
            ("beta_variance", float),
            # The squared scale of the errors, and a floor for it at the prices' rounding.
            ("noise", float),
            ("least_noise", float),
            # Where x usually is, and its usual squared distance from there.
            ("centre", float),
            ("x_variance", float),
            ("last_y", float),
            ("last_x", float),
            # How many errors in a row have been surprises, and the least of their squares.
            ("surprises", np.int64),
            ("least_surprise", float),
        ],
    )
)
# A large x with a small error teaches the most about β, so x has this many times the degrees of freedom.
X_TAILS = 7.5
# The noise and the spread of x are learnt this many times faster than the line.
LEARNING_SPEED = 1.8
# An error is a surprise if its square is this many times the noise.
SURPRISE = 25.0
# An outlier makes two surprises. This many in a row mean that the noise is wrong.
LASTING = 5


@jitable
def weight_of(square: Any, tails: float) -> Any:
    """Weigh a value, given its square in units of its scale, as a Student-t law with these tails does."""
    return (tails + 1.0) / (tails + square)


@compiled
def take_bar(states: np.ndarray, y: float, x: float) -> BarEstimate:
    """Take in one bar. `states` is an array of one `STATE`."""
    return _take(states[0], y, x)


@compiled
def take_bars(states: np.ndarray, ys: Array, xs: Array, out: Array) -> None:
    """Take in many bars, and write α, β, the spread and the deviation to `out`, which is (4 × bars)."""
    for bar in range(len(ys)):
        alpha, beta, spread, deviation = _take(states[0], ys[bar], xs[bar])
        out[ALPHA, bar] = alpha
        out[BETA, bar] = beta
        out[SPREAD, bar] = spread
        out[DEVIATION, bar] = deviation


@jitable
def _take(state: Any, y: float, x: float) -> BarEstimate:
    """Take in one bar. Return α, β, the spread, and the predicted deviation of the error before it."""
    _drift(state)
    offset = x - state.centre
    error = y - state.level - state.beta * offset
    if not math.isfinite(error * error + offset * offset):
        return state.level - state.beta * state.centre, state.beta, math.nan, math.nan

    # The covariances of the level's and β's errors with the line's error at this x, and its variance.
    with_level = state.level_variance + state.covariance * offset
    with_beta = state.covariance + state.beta_variance * offset
    prediction_variance = with_level + with_beta * offset
    deviation = np.sqrt(prediction_variance + state.noise * state.tails / (state.tails - 2.0))

    # That variance excuses an error only up to R. Or else a wild x, which raises it, would excuse itself.
    # u = (ν + 1) / (ν + e² / (R + min(S·x², R))), and v = (7.5ν + 1) / (7.5ν + x² / V)
    expected = state.noise + min(prediction_variance, state.noise)
    error_weight = weight_of(error * error / expected, state.tails)
    x_weight = weight_of(offset * offset / state.x_variance, X_TAILS * state.tails)

    # g = S·x / (S·x² + R / (u·v)), β += g·e, and S ×= 1 − g·x
    total = prediction_variance + state.noise / (error_weight * x_weight)
    state.level += with_level / total * error
    state.beta += with_beta / total * error
    state.level_variance -= with_level / total * with_level
    state.covariance -= with_level / total * with_beta
    state.beta_variance -= with_beta / total * with_beta

    # A halted price would teach that there is no noise, or that x never moves.
    if y != state.last_y:
        growth = learn_noise(state, error, error_weight)
        if growth > 1.0:
            state.level_variance *= growth
            state.covariance *= growth
            state.beta_variance *= growth
    if x != state.last_x:
        _learn_x(state, offset, x_weight)
    state.last_y = y
    state.last_x = x
    spread = error if state.forecasts else error * (1.0 - prediction_variance / total)
    return state.level - state.beta * state.centre, state.beta, spread, deviation


@jitable
def _drift(state: Any) -> None:
    """Let the line drift for a bar: S += R / (V·m²), which makes the filter remember about m bars."""
    drift = state.noise / (state.memory * state.memory)
    state.beta_variance += drift / state.x_variance
    if state.has_level:
        state.level_variance += drift


@jitable
def learn_noise(state: Any, error: float, weight: float) -> float:
    """Learn R += (u·e² − R)·1.8/m, or jump after a run of surprises. Returns how much S must grow with it."""
    square = error * error
    if square > SURPRISE * state.noise:
        state.least_surprise = min(state.least_surprise, square) if state.surprises else square
        state.surprises += 1
    else:
        state.surprises = 0

    if state.surprises < LASTING:
        rate = LEARNING_SPEED / state.memory
        state.noise = max(state.noise + rate * (weight * square - state.noise), state.least_noise)
        return 1.0
    # Left to creep up, a noise that is far too low would have the filter ignore a new β for months.
    growth = max(state.least_surprise / state.noise, 1.0)
    state.noise *= growth
    state.surprises = 0
    return growth


@jitable
def _learn_x(state: Any, offset: float, weight: float) -> None:
    """Learn V += (v·x² − V)·1.8/m. On levels, also move the centre towards x, and restate the line there."""
    rate = LEARNING_SPEED / state.memory
    state.x_variance += rate * (weight * offset * offset - state.x_variance)
    if state.has_level:
        move = rate * weight * offset
        state.centre += move
        state.level += state.beta * move
        state.level_variance += move * (2.0 * state.covariance + move * state.beta_variance)
        state.covariance += move * state.beta_variance
