"""Hands out a compiled loop only once it has given the numbers that its source gives as plain Python.

`tracing` builds the loops with private parts of numba, and with llvmlite. If a release of either changes what
those do, the loop fails this check, and the filters carry on more slowly without it.
"""

import logging
from functools import cache, partial

import numpy as np

from robustpairs.compiled import INTERPRETED, Array, numba_versions
from robustpairs.filters.kernels.loops import LOOPS, Loop, new_memory, run_in_python
from robustpairs.filters.kernels.tracing import LANES
from robustpairs.filters.solver.layout import PLAIN

log = logging.getLogger(__name__)


@cache
def loop_for(ambiguity: int) -> Loop:
    """Return the loop that filters one pair: the compiled one if it passes, or else plain Python."""
    fault = _fault(ambiguity, in_lanes=False)
    if fault is None:
        return LOOPS[ambiguity]
    _warn(fault, "It runs as plain Python instead, which is right but thousands of times slower.")
    return partial(run_in_python, ambiguity)


@cache
def lanes_loop_for(ambiguity: int) -> Loop | None:
    """Return the loop that filters `LANES` pairs at once, or None if it fails the check."""
    if INTERPRETED:
        return None
    fault = _fault(ambiguity, in_lanes=True)
    if fault is None:
        return LOOPS[ambiguity]
    _warn(fault, "Pairs are filtered one at a time instead, which is right but slower.")
    return None


def _fault(ambiguity: int, in_lanes: bool) -> str | None:
    """Run the compiled loop on a small sample, and say what is wrong with it, if anything."""
    samples = [_sample(ambiguity, lane) for lane in range(LANES if in_lanes else 1)]
    memory, bars = _stack_lanes(samples)
    for lane_memory, lane_bars in samples:
        run_in_python(ambiguity, lane_memory, lane_bars, 0)
    expected_memory, expected_bars = _stack_lanes(samples)

    try:
        taken = LOOPS[ambiguity](memory, bars, 0)
    except Exception as error:  # a changed compiler can raise anything
        log.debug("The filter did not compile.", exc_info=True)
        return f"cannot be compiled ({type(error).__name__})"
    if taken == bars.shape[1] and _agree(memory, expected_memory) and _agree(bars, expected_bars):
        return None
    return "gives wrong numbers when compiled"


def _sample(ambiguity: int, lane: int) -> tuple[Array, Array]:
    """Make a tracker's memory and two bars, of which the second is missing. Each lane gets other prices."""
    # Plain Python takes milliseconds a bar, and a small radius needs the fewest iterations.
    radius = 0.0 if ambiguity == PLAIN else 1e-3
    memory = new_memory((0.5, 2.0, 0.0, 1.0, 0.2, 0.9), (0.3, 0.1, 0.4, 0.7), radius, np.inf, False)
    ys = [6.4 + 2 * lane, np.nan]  # these numbers, like the memory's, are arbitrary
    xs = [3.0 + lane, 3.1 + lane]
    bars = np.array([ys, xs, [0.0, 0.0], [0.0, 0.0]])
    return memory, bars


def _stack_lanes(samples: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Copy the samples into the arrays that a loop takes. Several get a last axis for their lanes."""
    if len(samples) == 1:
        memory, bars = samples[0]
        return memory.copy(), bars.copy()
    memories, all_bars = zip(*samples, strict=True)
    return np.stack(memories, axis=-1), np.stack(all_bars, axis=-1)


def _agree(actual: Array, expected: Array) -> bool:
    # Not to the last bit, in which NumPy's log1p may differ from the C library's.
    return np.allclose(actual, expected, rtol=1e-10, atol=0.0, equal_nan=True)


def _warn(fault: str, instead: str) -> None:
    log.warning(
        "With %s, the filter %s. %s Upgrade robustpairs, or install an earlier numba.",
        numba_versions(),
        fault,
        instead,
    )
