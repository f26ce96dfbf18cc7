"""The compiled loops that filter y = α + βx + noise, bar by bar.

`state` holds α, β, the x of the basis that Σ is written in, and Σ's factor there. α and β are barely
separable, so in their own basis Σ would lose the digits that matter. `noise` holds the factor of Q and
the deviation of the observation noise. `out` receives α, β and the spread.
"""

import math

import numpy as np

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.filters.kernels.algebra import Root, kalman_gain, predict, root_rows
from robustpairs.filters.kernels.bcot import bcot_worst_case
from robustpairs.filters.kernels.kl import kl_worst_case
from robustpairs.filters.solver.dual import kl_inflation
from robustpairs.filters.solver.layout import BCOT, KL, ROOT, WASSERSTEIN, WORST_ROOT, Workspace
from robustpairs.filters.solver.step import GAP_TOLERANCE, robust_step

ALPHA, BETA, BASIS_X, L11, L21, L22 = range(6)


@jitable
def _turn(root: Root, old_x: float, x: float) -> Root:
    """A factor, taken from the basis of one price to that of another. x = 0 gives the basis of (α, β)."""
    scale = 1.0 / math.sqrt((1.0 + old_x * old_x) * (1.0 + x * x))
    cos, sin = (1.0 + old_x * x) * scale, (x - old_x) * scale
    a, b = cos * root[0] + sin * root[1], sin * root[2]
    l11 = math.sqrt(a * a + b * b)
    return l11, (a * (cos * root[1] - sin * root[0]) + b * cos * root[2]) / l11, root[0] * root[2] / l11


@jitable
def _roots(state: Array, noise: Array, x: float) -> tuple[Root, Root]:
    prior = _turn((state[L11], state[L21], state[L22]), state[BASIS_X], x)
    return prior, _turn((noise[0], noise[1], noise[2]), 0.0, x)


@jitable
def _sum_root(prior: Root, noise: Root) -> Root:
    variance, slope, rest = predict(*root_rows(prior), *root_rows(noise))
    return math.sqrt(variance), slope * math.sqrt(variance), math.sqrt(rest)


@jitable
def _correct(state: Array, y: float, x: float, gain: tuple[float, float, float], root: Root) -> float:
    """Apply (share of the innovation left, g₁, g₂) and store the new factor. Returns the spread."""
    innovation = y - state[ALPHA] - state[BETA] * x
    move = innovation / math.sqrt(1.0 + x * x)
    state[ALPHA] += (gain[1] - x * gain[2]) * move
    state[BETA] += (x * gain[1] + gain[2]) * move
    state[BASIS_X], state[L11], state[L21], state[L22] = x, root[0], root[1], root[2]
    return gain[0] * innovation  # y − α − βx would cancel most of its digits


@jitable
def _skip(state: Array, noise: Array) -> float:
    """A missing bar: time passes and nothing is learnt."""
    state[L11], state[L21], state[L22] = _sum_root(*_roots(state, noise, state[BASIS_X]))
    return math.nan


@compiled
def run_direct(
    ball: int,
    radius: float,
    limit: float,
    noise: Array,
    state: Array,
    ys: Array,
    xs: Array,
    out: Array,
    first: int,
) -> int:
    """Run the plain, kl or bcot kernel. Stops at a bar that it cannot solve or where Σ passes `limit`."""
    inflation = kl_inflation(radius) if ball == KL else 0.0
    for bar in range(first, len(ys)):
        y, x = ys[bar], xs[bar]
        if not (math.isfinite(y) and math.isfinite(x)):
            spread = _skip(state, noise)
        else:
            prior, drift = _roots(state, noise, x)
            kappa = math.sqrt(1.0 + x * x)
            if ball == BCOT:
                worst, variance, found = bcot_worst_case(prior, drift, noise[3], kappa, radius)
            elif ball == KL:
                worst, variance, found = kl_worst_case(prior, drift, noise[3], kappa, radius, inflation)
            else:
                worst, variance, found = predict(*root_rows(prior), *root_rows(drift)), noise[3] ** 2, True
            if not (found and abs(state[L22]) < limit and worst[0] * kappa * kappa < math.inf):
                return bar
            gain = kalman_gain(worst, variance, kappa)
            l11 = math.sqrt(worst[0] * gain[0])
            spread = _correct(state, y, x, gain, (l11, worst[1] * l11, math.sqrt(worst[2])))
        out[0, bar], out[1, bar], out[2, bar] = state[ALPHA], state[BETA], spread
    return len(ys)


@compiled
def run_general(
    work: Workspace,
    radius: float,
    noise: Array,
    state: Array,
    ys: Array,
    xs: Array,
    out: Array,
    first: int,
    stop: int,
) -> tuple[int, float]:
    """Run the general solver. Stops at a bar that it cannot solve, and returns that bar and its gap."""
    root, worst, joint, d = work.squares[ROOT], work.squares[WORST_ROOT], work.joint, work.size
    transition, observation = np.zeros((2, 2)), np.zeros((1, 2))
    transition[0, 0] = transition[1, 1] = 1.0
    for bar in range(first, stop):
        y, x = ys[bar], xs[bar]
        if not (math.isfinite(y) and math.isfinite(x)):
            spread = _skip(state, noise)
        else:
            prior, drift = _roots(state, noise, x)
            if work.ball == WASSERSTEIN:
                root[0, 0], root[1, 0], root[1, 1] = _sum_root(prior, drift)
            else:
                root[0, 0], root[1, 0], root[1, 1] = prior
                root[2, 2], root[3, 2], root[3, 3] = drift
            root[d - 1, d - 1] = noise[3]
            observation[0, 0] = math.sqrt(1.0 + x * x)
            gap = robust_step(work, transition, observation, radius)
            if not gap < GAP_TOLERANCE:
                return bar, gap
            shared = 0.0  # the covariance of the observation with its own noise
            for j in range(d):
                for k in range(d):
                    shared += worst[d - 1, j] * work.model[0, k] * worst[k, j]
            gain = (shared / joint[0, 0] ** 2, work.gain[0, 0], work.gain[1, 0])
            spread = _correct(state, y, x, gain, (joint[1, 1], joint[2, 1], joint[2, 2]))
        out[0, bar], out[1, bar], out[2, bar] = state[ALPHA], state[BETA], spread
    return stop, 0.0
