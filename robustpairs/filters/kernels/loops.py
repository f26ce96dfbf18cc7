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
from robustpairs.filters.kernels.kl import kl_update
from robustpairs.filters.kernels.tracing import everywhere, traced, unless, where
from robustpairs.filters.kernels.worst_case import bcot_update, ot_update, wasserstein_update
from robustpairs.filters.solver.entropy import kl_inflation
from robustpairs.filters.solver.layout import AMBIGUITY_SETS, BCOT, KL, OT, PLAIN, WASSERSTEIN

# Places in `memory`: the state, the x whose basis Σ is in, and Σ's factor; Q's factor and R's; the radius,
# the L22 at which kl has diverged, whether the spread is the forecast's error, and `kl_inflation(radius)`.
ALPHA, BETA, BASIS_X, L11, L21, L22, Q11, Q21, Q22, DEVIATION, RADIUS, LIMIT, FORECASTS, INFLATION = range(14)

# Takes `memory`, `bars` and the first bar. Returns the bar at which it had to stop, or the count of bars.
Loop = Callable[[Array, Array, int], int]


def new_memory(
    state: Iterable[float], noise: Iterable[float], radius: float, limit: float, forecasts: bool
) -> Array:
    """Lay out a tracker's array. `state` fills ALPHA to L22, and `noise` fills Q11 to DEVIATION."""
    return np.array([*state, *noise, radius, limit, forecasts, kl_inflation(radius) if radius else 0.0])


def _rotate(root: Root, old_x: float, x: float) -> Root:
    """Take a covariance's factor from the basis of one price to that of another. x = 0 is that of (α, β).

    The first axis turns from (1, old_x) to (1, x). The turned factor is then made lower triangular again.
    """
    l11, l21, l22 = root
    scale = 1.0 / np.sqrt((1.0 + old_x * old_x) * (1.0 + x * x))
    cos, sin = (1.0 + old_x * x) * scale, (x - old_x) * scale
    a, b = cos * l11 + sin * l21, sin * l22  # the turned factor's first row
    new_l11 = np.sqrt(a * a + b * b)
    new_l21 = (a * (cos * l21 - sin * l11) + b * cos * l22) / new_l11  # the rows' dot product is kept
    new_l22 = l11 * l22 / new_l11  # and so is the determinant
    return where(l11 <= 0.0, root, (new_l11, new_l21, new_l22))  # a zero covariance is zero in any basis


def take_bar(memory: Array, bars: Array, bar: int, solve: Callable[[Noise], tuple[Update, Any]]) -> Any:
    """Filter one bar, and return whether it was taken.

    If it cannot be solved, or Σ has passed its limit, `memory` and the bar's prices stay as they were.
    """
    old = tuple(memory[index] for index in range(Q11))
    alpha, beta = old[ALPHA], old[BETA]
    y, x = bars[0, bar], bars[1, bar]
    observed = (abs(y) < math.inf) & (abs(x) < math.inf)
    x = where(observed, x, old[BASIS_X])

    # Solve the step in this bar's basis.
    prior = _rotate((old[L11], old[L21], old[L22]), old[BASIS_X], x)
    drift = _rotate((memory[Q11], memory[Q21], memory[Q22]), 0.0, x)
    noise = Noise(prior, drift, memory[DEVIATION], np.sqrt(1.0 + x * x))
    ((share, g1, g2), root, innovation_variance), converged = solve(noise)

    # Correct α and β along that basis's axes, which are (1, x)/κ and (−x, 1)/κ.
    innovation = y - alpha - beta * x
    move = innovation / noise.kappa
    corrected = (alpha + (g1 - x * g2) * move, beta + (x * g1 + g2) * move, x, *root)
    # On a missing bar, time passes and nothing is learnt.
    new = unless(observed, corrected, lambda: (alpha, beta, x, *root_of(nominal_prediction(noise))))
    # After the update, y − α − βx would cancel most of its digits.
    spread = where(memory[FORECASTS] > 0.0, innovation, share * innovation)
    spread_and_deviation = where(observed, (spread, np.sqrt(innovation_variance)), (math.nan, math.nan))

    solved = converged & (abs(old[L22]) < memory[LIMIT]) & (innovation_variance < math.inf)
    taken = everywhere(where(observed, solved, True))
    for index, value in enumerate(where(taken, new, old)):
        memory[index] = value
    bars[0, bar], bars[1, bar] = where(taken, (new[ALPHA], new[BETA]), (y, bars[1, bar]))
    bars[2, bar], bars[3, bar] = spread_and_deviation
    return taken


def _solve(ambiguity: int, memory: Array, noise: Noise) -> tuple[Update, Any]:
    """Make one bar's update under the ambiguity set with this code."""
    if ambiguity == PLAIN:
        return plain_update(noise), True
    if ambiguity == KL:
        return kl_update(noise, memory[RADIUS], memory[INFLATION])
    update = {BCOT: bcot_update, OT: ot_update, WASSERSTEIN: wasserstein_update}[ambiguity]
    return update(noise, memory[RADIUS])


@traced
def _take_bar(ambiguity: int, memory: Array, bars: Array, bar: int) -> Any:
    return take_bar(memory, bars, bar, partial(_solve, ambiguity, memory))


def run_in_python(ambiguity: int, memory: Array, bars: Array, first: int) -> int:
    """Do what a compiled loop does for one pair, without the compiler."""
    bar = first
    with np.errstate(all="ignore"):
        while bar < bars.shape[1] and take_bar(memory, bars, bar, partial(_solve, ambiguity, memory)):
            bar += 1
    return bar


def _loop(name: str, ambiguity: int) -> Loop:
    def run(memory: Array, bars: Array, first: int) -> int:
        bar = first
        while bar < bars.shape[1] and _take_bar(ambiguity, memory, bars, bar):
            bar += 1
        return bar

    run.__qualname__ = f"run_{name}"
    return compiled(run)


# One for each ambiguity set, so that a run compiles only those that it uses. Take them through `checked`.
LOOPS = {ambiguity: _loop(name, ambiguity) for name, ambiguity in AMBIGUITY_SETS.items()}
