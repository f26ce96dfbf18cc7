"""The plain and robust Kalman filters for any number of X. The state is α, if there is one, and each β.

Σ is kept as a factor, since on prices the states are barely separable. The general solver takes robust steps.
"""

import math
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.kalman import FittedNoise, FixedNoise, kl_diverged
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.multiple.base import MultipleTracker
from robustpairs.filters.multiple.columns import design_of, known_bars, moved_origin
from robustpairs.filters.solver.layout import BCOT, KL, OT, PLAIN, SolverWorkspace, shared_workspace
from robustpairs.filters.solver.linalg import copy, triangulate
from robustpairs.filters.solver.step import GAP_TOLERANCE, innovation_terms
from robustpairs.filters.solver.update import check_ambiguity_set, failure_message, rotated_step
from robustpairs.filters.tracker import BarError, NoiseLevels

# kl has diverged once a deviation is this many times the noise. Beyond it, rounding leaks into the gain.
DIVERGED = 1e12


class _Filter(NamedTuple):
    state: Array
    # Factors of Σ and of Q, and √R. The plain filter keeps Σ's lower triangular.
    root: Array
    drift: Array
    deviation: float
    forecasts: bool
    # The row C at which α is read off the state. It is zero where there is no intercept.
    alpha_row: Array
    # Scratch space for one step.
    gain: Array
    both_roots: Array


class _Bars(NamedTuple):
    """A call's bars, and room for its results. `errors` has α's standard error, and then each state's."""

    ys: Array  # NaN where any price is missing
    design: Array
    states: Array
    errors: Array
    spreads: Array
    deviations: Array


class MultipleKalman(MultipleTracker):
    def __init__(
        self,
        divergence: str,
        radius: float,
        calibrate: FixedNoise | FittedNoise,
        forecasts: bool,
        intercept: bool,
    ) -> None:
        self._ball, self._radius = check_ambiguity_set(divergence, radius)  # `_ball` is the set's code
        self._calibrate = calibrate
        self._forecasts = forecasts
        self._intercept = intercept

    def _start(self, ys: Array, xs: Array) -> None:
        line = self._given or fit_line(ys, xs, self._intercept, self._columns)
        model = self._model = self._calibrate(ys, xs, line, self._intercept)
        n = len(model.state)
        self._filter = _Filter(
            model.state.copy(),
            _lower_root(model.covariance),
            _lower_root(model.state_noise),
            math.sqrt(model.observation_noise),
            self._forecasts,
            alpha_row=np.append(1.0, self._origins(n - 1)) if self._intercept else np.zeros(n),
            gain=np.empty(n),
            both_roots=np.empty((n, 2 * n)),
        )
        if self._given:  # it is the first bar's own prior, so no noise or ambiguity is added
            row = design_of(xs[:1], self._intercept)[0]
            _condition(self._filter, row)
            self._filter.state[:] += self._filter.gain * (ys[0] - row @ model.state)
            alphas, betas, *_ = self._run(ys[1:], xs[1:])
            self._reached = float(alphas[-1]), betas[-1].copy()

    def _run_table(self, ys: Array, xs: Array) -> list[Array]:
        """Filter the bars. Return α, β, the spread, its deviation, and the standard errors of α and β."""
        count, n = len(ys), len(self._filter.state)
        ys = np.where(known_bars(ys, xs), ys, np.nan)
        results = np.empty((count, n)), np.empty((count, 1 + n)), np.empty(count), np.empty(count)
        bars = _Bars(ys, design_of(xs, self._intercept), *results)
        first = 0
        if self._ball == OT and not self._filter.root.any():
            # With no last error to move, ot's worst case is bcot's, and its own dual is degenerate.
            first = min(count, 1)
            self._take_bars(BCOT, bars, 0, first)
        self._take_bars(self._ball, bars, first, count)
        alphas = bars.states[:, 0] if self._intercept else np.zeros(count)
        betas = slice(-xs.shape[1], None)
        return [
            alphas,
            bars.states[:, betas],
            bars.spreads,
            bars.deviations,
            bars.errors[:, 0],
            bars.errors[:, betas],
        ]

    def _take_bars(self, ambiguity: int, bars: _Bars, first: int, stop: int) -> None:
        """Filter the bars from `first` to `stop`, and raise if one diverges or cannot be solved."""
        kalman = self._filter
        limit = math.inf
        if ambiguity == PLAIN:
            reached, gap = _filter_plain(kalman, bars), math.inf
        else:
            if ambiguity == KL:
                limit = DIVERGED * max(abs(kalman.drift).max(), kalman.deviation)
            work = shared_workspace(ambiguity, len(kalman.state), 1)
            reached, gap = _filter_robust(kalman, bars, first, stop, work, self._radius, limit)
        if reached < stop:
            if abs(kalman.root).max() >= limit:
                raise kl_diverged(reached, self._radius)
            raise BarError(reached, failure_message(ambiguity, self._radius, gap, " at bar {bar}"))

    def _noise_levels(self) -> NoiseLevels:
        state_noise = np.pad(self._model.state_noise, (0 if self._intercept else 1, 0))
        return moved_origin(state_noise, self._origin), self._model.observation_noise


def _lower_root(covariance: Array) -> Array:
    variances = np.diag(covariance.diagonal())
    if np.array_equal(covariance, variances):
        return np.sqrt(variances)
    # A fitted covariance can be singular to rounding; the solver needs positive pivots.
    return np.linalg.cholesky(covariance + 1e-12 * variances)


@compiled
def _filter_plain(kalman: _Filter, bars: _Bars) -> int:
    """Filter the bars. Returns the bar on which the numbers overflowed, or the count of bars."""
    for bar in range(len(bars.ys)):
        _predict(kalman)
        deviation = share_left = math.nan
        if math.isfinite(bars.ys[bar]):
            deviation = _condition(kalman, bars.design[bar])
            if not math.isfinite(deviation):
                return bar
            share_left = (kalman.deviation / deviation) ** 2
        _finish_bar(kalman, bars, bar, deviation, share_left)
    return len(bars.ys)


@compiled
def _filter_robust(
    kalman: _Filter, bars: _Bars, first: int, stop: int, work: SolverWorkspace, radius: float, limit: float
) -> tuple[int, float]:
    """Filter these bars. Returns the bar reached and its duality gap: `stop` and 0 if all went well."""
    transition, noise_root = np.eye(len(kalman.state)), np.full((1, 1), kalman.deviation)
    for bar in range(first, stop):
        deviation = share_left = math.nan
        if not math.isfinite(bars.ys[bar]):
            _predict(kalman)
        else:
            roots = kalman.root, kalman.drift, noise_root
            gain, root, _, gap = rotated_step(work, transition, bars.design[bar : bar + 1], roots, radius)
            if not gap < GAP_TOLERANCE or max(kalman.root.max(), -kalman.root.min()) >= limit:
                return bar, gap
            deviation, share_left = innovation_terms(work)
            copy(root, kalman.root)
            for i in range(len(gain)):
                kalman.gain[i] = gain[i, 0]
        _finish_bar(kalman, bars, bar, deviation, share_left)
    return stop, 0.0


@jitable
def _predict(kalman: _Filter) -> None:
    """Σ += Q, by rotating the two factors, side by side, into one."""
    both, n = kalman.both_roots, len(kalman.state)
    for i in range(n):
        for j in range(n):
            both[i, j], both[i, n + j] = kalman.root[i, j], kalman.drift[i, j]
    triangulate(both, n)
    for i in range(n):
        for j in range(n):
            kalman.root[i, j] = both[i, j]


@jitable
def _condition(kalman: _Filter, row: Array) -> float:
    """Set the gain g = ΣCᵀ/K and Σ −= g·K·gᵀ, where K = CΣCᵀ + R. Returns √K.

    Givens rotations clear C·L against √R. Taken from the last column to the first, they keep L triangular.
    """
    root, gain, n = kalman.root, kalman.gain, len(row)
    deviation = kalman.deviation
    for j in range(n - 1, -1, -1):
        cl_j = gain[j] = 0.0
        for i in range(j, n):
            cl_j += row[i] * root[i, j]
        length = np.sqrt(deviation * deviation + cl_j * cl_j)
        cos, sin = deviation / length, cl_j / length
        for i in range(j, n):
            gain[i], root[i, j] = cos * gain[i] + sin * root[i, j], cos * root[i, j] - sin * gain[i]
        deviation = length
    for i in range(n):
        gain[i] /= deviation
    return deviation


@jitable
def _finish_bar(kalman: _Filter, bars: _Bars, bar: int, deviation: float, share_left: float) -> None:
    """Move the state by the gain times the innovation, and write the bar's results."""
    state, root, n = kalman.state, kalman.root, len(kalman.state)
    innovation = bars.ys[bar]
    for i in range(n):
        innovation -= bars.design[bar, i] * state[i]
    alpha_variance = 0.0
    for i in range(n):
        if math.isfinite(bars.ys[bar]):
            state[i] += kalman.gain[i] * innovation
        variance = of_alpha = 0.0
        for j in range(n):
            variance += root[i, j] ** 2
            of_alpha += kalman.alpha_row[j] * root[j, i]
        alpha_variance += of_alpha**2
        bars.states[bar, i], bars.errors[bar, 1 + i] = state[i], np.sqrt(variance)
    bars.errors[bar, 0] = np.sqrt(alpha_variance)
    # After the update, y − α − β·x would cancel most of its digits.
    bars.spreads[bar] = innovation if kalman.forecasts else share_left * innovation
    bars.deviations[bar] = deviation
