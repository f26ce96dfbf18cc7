"""The compiled loops that filter y = α + βx + noise, bar by bar.

`memory` is all that a tracker knows, in one array because numba charges for each argument. Σ is kept as a
factor in the basis of the last x: α and β are barely separable, so in their own basis it would lose the
digits that matter. `bars` comes with rows of y and x, and leaves with α, β, the spread and the forecast's
deviation.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from robustpairs.compiled import Array, compiled
from robustpairs.filters.kernels.algebra import Noise, Root, Update, nominal_prediction, plain_update, root_of
from robustpairs.filters.kernels.balls import bcot_update, ot_update, wasserstein_update
from robustpairs.filters.kernels.kl import kl_update
from robustpairs.filters.kernels.tracing import everywhere, traced, unless, where
from robustpairs.filters.solver.entropy import kl_inflation
from robustpairs.filters.solver.layout import BALLS, BCOT, KL, OT, PLAIN, WASSERSTEIN

# The state and Σ's factor; Q's factor and R's; and the constants.
ALPHA, BETA, BASIS_X, L11, L21, L22, Q11, Q21, Q22, DEVIATION, RADIUS, LIMIT, FORECASTS, INFLATION = range(14)

# Takes `memory`, `bars` and the first bar. Returns the bar at which it had to stop, or the count of bars.
Loop = Callable[[Array, Array, int], int]


def new_memory(
    state: Iterable[float], noise: Iterable[float], radius: float, limit: float, forecasts: bool
) -> Array:
    return np.array([*state, *noise, radius, limit, forecasts, kl_inflation(radius) if radius else 0.0])


def _turn(root: Root, old_x: float, x: float) -> Root:
    """A factor, taken from the basis of one price to that of another. x = 0 gives the basis of (α, β)."""
    scale = 1.0 / np.sqrt((1.0 + old_x * old_x) * (1.0 + x * x))
    cos, sin = (1.0 + old_x * x) * scale, (x - old_x) * scale
    a, b = cos * root[0] + sin * root[1], sin * root[2]
    l11 = np.sqrt(a * a + b * b)
    turned = l11, (a * (cos * root[1] - sin * root[0]) + b * cos * root[2]) / l11, root[0] * root[2] / l11
    return where(root[0] <= 0.0, root, turned)  # a start that is known exactly is so in any basis


def take_bar(memory: Array, bars: Array, bar: int, solve: Callable[[Noise], tuple[Update, Any]]) -> Any:
    """Filter one bar, and say so. If it cannot be solved, or Σ has passed its limit, nothing changes."""
    old = tuple(memory[index] for index in range(Q11))
    alpha, beta, y, x = old[ALPHA], old[BETA], bars[0, bar], bars[1, bar]
    known = (abs(y) < math.inf) & (abs(x) < math.inf)
    x = where(known, x, old[BASIS_X])
    prior = _turn((old[L11], old[L21], old[L22]), old[BASIS_X], x)
    drift = _turn((memory[Q11], memory[Q21], memory[Q22]), 0.0, x)
    noise = Noise(prior, drift, memory[DEVIATION], np.sqrt(1.0 + x * x))
    ((share, g1, g2), root, variance), found = solve(noise)

    innovation = y - alpha - beta * x
    move = innovation / noise.kappa
    corrected = (alpha + (g1 - x * g2) * move, beta + (x * g1 + g2) * move, x, *root)
    # On a missing bar, time passes and nothing is learnt.
    new = unless(known, corrected, lambda: (alpha, beta, x, *root_of(nominal_prediction(noise))))
    # After the update, y − α − βx would cancel most of its digits.
    spread = where(memory[FORECASTS] > 0.0, innovation, share * innovation)
    errors = where(known, (spread, np.sqrt(variance)), (math.nan, math.nan))

    sound = found & (abs(old[L22]) < memory[LIMIT]) & (variance < math.inf)
    taken = everywhere(where(known, sound, True))
    for index, value in enumerate(where(taken, new, old)):
        memory[index] = value
    bars[0, bar], bars[1, bar] = where(taken, new[:2], (y, bars[1, bar]))
    bars[2, bar], bars[3, bar] = errors
    return taken


def _solve(ball: int, memory: Array, noise: Noise) -> tuple[Update, Any]:
    if ball == PLAIN:
        return plain_update(noise), True
    if ball == KL:
        return kl_update(noise, memory[RADIUS], memory[INFLATION])
    return {BCOT: bcot_update, OT: ot_update, WASSERSTEIN: wasserstein_update}[ball](noise, memory[RADIUS])


@traced
def _take_bar(ball: int, memory: Array, bars: Array, bar: int) -> Any:
    return take_bar(memory, bars, bar, partial(_solve, ball, memory))


def run_in_python(ball: int, memory: Array, bars: Array, first: int) -> int:
    """Do what a compiled loop does for one pair, without the compiler."""
    bar = first
    with np.errstate(all="ignore"):
        while bar < bars.shape[1] and take_bar(memory, bars, bar, partial(_solve, ball, memory)):
            bar += 1
    return bar


def _loop(name: str, ball: int) -> Loop:
    def run(memory: Array, bars: Array, first: int) -> int:
        bar = first
        while bar < bars.shape[1] and _take_bar(ball, memory, bars, bar):
            bar += 1
        return bar

    run.__qualname__ = f"run_{name}"
    return compiled(run)


# One for each ball, so that a run compiles only those that it uses. Take them through `checked`.
LOOPS = {ball: _loop(name, ball) for name, ball in BALLS.items()}
