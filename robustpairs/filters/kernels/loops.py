"""The compiled loops that filter y = α + βx + noise, bar by bar.

`memory` is all that a tracker knows, in one array because numba charges for each argument. Σ is kept as a
factor in the basis of the last x: α and β are barely separable, so in their own basis it would lose the
digits that matter. `bars` comes with rows of y and x, and leaves with α, β, the spread and the forecast's
deviation.
"""

import math
from collections.abc import Iterable

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.kernels.algebra import Root, Vector, kalman_gain, predict, root_rows
from robustpairs.filters.kernels.bcot import bcot_worst_case
from robustpairs.filters.kernels.kl import kl_worst_case
from robustpairs.filters.solver.dual import kl_inflation
from robustpairs.filters.solver.layout import BCOT, KL, ROOT, WASSERSTEIN, WORST_ROOT, Workspace
from robustpairs.filters.solver.linalg import clear
from robustpairs.filters.solver.step import GAP_TOLERANCE, robust_step

# The state and Σ's factor; Q's factor and R's; and the constants.
ALPHA, BETA, BASIS_X, L11, L21, L22, Q11, Q21, Q22, DEVIATION, RADIUS, LIMIT, FORECASTS, INFLATION = range(14)


def new_memory(
    state: Iterable[float], noise: Iterable[float], radius: float, limit: float, forecasts: bool
) -> Array:
    return np.array([*state, *noise, radius, limit, forecasts, kl_inflation(radius) if radius else 0.0])


@jitable
def _turn(root: Root, old_x: float, x: float) -> Root:
    """A factor, taken from the basis of one price to that of another. x = 0 gives the basis of (α, β)."""
    scale = 1.0 / np.sqrt((1.0 + old_x * old_x) * (1.0 + x * x))
    cos, sin = (1.0 + old_x * x) * scale, (x - old_x) * scale
    a, b = cos * root[0] + sin * root[1], sin * root[2]
    l11 = np.sqrt(a * a + b * b)
    if l11 == 0.0:  # a start that is known exactly
        return l11, l11, l11
    return l11, (a * (cos * root[1] - sin * root[0]) + b * cos * root[2]) / l11, root[0] * root[2] / l11


@jitable
def _roots(memory: Array, x: float) -> tuple[Root, Root]:
    prior = _turn((memory[L11], memory[L21], memory[L22]), memory[BASIS_X], x)
    return prior, _turn((memory[Q11], memory[Q21], memory[Q22]), 0.0, x)


@jitable
def _sum_root(prior: Root, noise: Root) -> Root:
    variance, slope, rest = predict(*root_rows(prior), *root_rows(noise))
    return np.sqrt(variance), slope * np.sqrt(variance), np.sqrt(rest)


@jitable
def _correct(memory: Array, bars: Array, bar: int, gain: Vector, root: Root, deviation: float) -> None:
    """Apply (share of the innovation left, g₁, g₂), store the new factor, and report the bar."""
    y, x = bars[0, bar], bars[1, bar]
    innovation = y - memory[ALPHA] - memory[BETA] * x
    move = innovation / np.sqrt(1.0 + x * x)
    memory[ALPHA] += (gain[1] - x * gain[2]) * move
    memory[BETA] += (x * gain[1] + gain[2]) * move
    memory[BASIS_X], memory[L11], memory[L21], memory[L22] = x, root[0], root[1], root[2]
    # After the update, y − α − βx would cancel most of its digits.
    spread = innovation if memory[FORECASTS] else gain[0] * innovation
    bars[0, bar], bars[1, bar], bars[2, bar], bars[3, bar] = memory[ALPHA], memory[BETA], spread, deviation


@jitable
def _skip(memory: Array, bars: Array, bar: int) -> None:
    """A missing bar: time passes and nothing is learnt."""
    memory[L11], memory[L21], memory[L22] = _sum_root(*_roots(memory, memory[BASIS_X]))
    bars[0, bar], bars[1, bar], bars[2, bar], bars[3, bar] = memory[ALPHA], memory[BETA], math.nan, math.nan


@compiled
def run_direct(ball: int, memory: Array, bars: Array, first: int) -> int:
    """Run the plain, kl or bcot kernel. Stops at a bar that it cannot solve or where Σ passes its limit."""
    deviation, radius = memory[DEVIATION], memory[RADIUS]
    for bar in range(first, bars.shape[1]):
        y, x = bars[0, bar], bars[1, bar]
        if not (math.isfinite(y) and math.isfinite(x)):
            _skip(memory, bars, bar)
            continue
        prior, drift = _roots(memory, x)
        kappa = np.sqrt(1.0 + x * x)
        if ball == BCOT:
            worst, variance, found = bcot_worst_case(prior, drift, deviation, kappa, radius)
        elif ball == KL:
            worst, variance, found = kl_worst_case(prior, drift, deviation, kappa, radius, memory[INFLATION])
        else:
            worst, variance, found = predict(*root_rows(prior), *root_rows(drift)), deviation**2, True
        total = kappa * kappa * worst[0] + variance
        if not (found and abs(memory[L22]) < memory[LIMIT] and total < math.inf):
            return bar
        gain = kalman_gain(worst, variance, kappa)
        l11 = np.sqrt(worst[0] * gain[0])
        _correct(memory, bars, bar, gain, (l11, worst[1] * l11, np.sqrt(worst[2])), np.sqrt(total))
    return bars.shape[1]


@compiled
def run_general(work: Workspace, memory: Array, bars: Array, first: int, stop: int) -> tuple[int, float]:
    """Run the general solver. Stops at a bar that it cannot solve, and returns that bar and its gap."""
    root, worst, joint, d = work.squares[ROOT], work.squares[WORST_ROOT], work.joint, work.size
    transition, observation = np.zeros((2, 2)), np.zeros((1, 2))
    transition[0, 0] = transition[1, 1] = 1.0
    clear(root)
    for bar in range(first, stop):
        y, x = bars[0, bar], bars[1, bar]
        if not (math.isfinite(y) and math.isfinite(x)):
            _skip(memory, bars, bar)
            continue
        prior, drift = _roots(memory, x)
        if work.ball == WASSERSTEIN:
            root[0, 0], root[1, 0], root[1, 1] = _sum_root(prior, drift)
        else:
            root[0, 0], root[1, 0], root[1, 1] = prior
            root[2, 2], root[3, 2], root[3, 3] = drift
        root[d - 1, d - 1] = memory[DEVIATION]
        observation[0, 0] = np.sqrt(1.0 + x * x)
        gap = robust_step(work, transition, observation, memory[RADIUS])
        if not gap < GAP_TOLERANCE:
            return bar, gap
        shared = 0.0  # the covariance of the observation with its own noise
        for j in range(d):
            for k in range(d):
                shared += worst[d - 1, j] * work.model[0, k] * worst[k, j]
        gain = (shared / joint[0, 0] ** 2, work.gain[0, 0], work.gain[1, 0])
        _correct(memory, bars, bar, gain, (joint[1, 1], joint[2, 1], joint[2, 2]), abs(joint[0, 0]))
    return stop, 0.0
