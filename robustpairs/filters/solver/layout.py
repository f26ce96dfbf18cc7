"""Writes a state-space model and an ambiguity set in the one form that the dual solver works on.

The unknown noise is u = (last state's error, state noise, observation noise), with covariance L·Lᵀ.
Every quantity of interest is a linear function of u, and is kept as two rows: one in coordinates
where the set's cost is a plain sum of squares (`basis`), and one against the columns of L (`nominal`).
The rows are u itself, then for each *part* the observation and the estimation error. A part is a group
of coordinates that the set keeps independent of the rest. docs/maths.md has the derivation.
"""

from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustpairs.compiled import Array, jitable

# The codes of the ambiguity sets, which is what a parameter called `ambiguity` holds.
PLAIN, KL, OT, BCOT, WASSERSTEIN = range(5)
AMBIGUITY_SETS = {"kalman": PLAIN, "kl": KL, "ot": OT, "bcot": BCOT, "wasserstein": WASSERSTEIN}

# Planes of `SolverWorkspace.rows`.
BASIS, NOMINAL, BASIS_AT_BASE, NOMINAL_AT_BASE, WORST, LAST_WORST, SCALED, CROSS = range(8)
# Planes of `SolverWorkspace.squares`.
P, PULL, FACTOR, INVERSE, SHIFT, SCALED_SHIFT, ROOT, INFLATED, WHITEN, WORST_ROOT = range(10)
# Planes of `SolverWorkspace.vectors`.
POINT, TRIAL, GRADIENT, STEP = range(4)
# Planes of `SolverWorkspace.grams`.
UNDER_INVERSE, UNDER_WORST = range(2)


class SolverWorkspace(NamedTuple):
    """The sizes of one problem and all the memory that solving it needs."""

    ambiguity: int
    states: int
    observations: int
    parts: int
    size: int  # of u
    first_term_row: int  # the rows before it are in none of the `terms`
    # By row: where its part's coordinates start and stop. The row is zero outside them.
    spans: NDArray[np.int64]
    # By coordinate of u: its block of the covariance, and its part.
    groups: NDArray[np.int64]
    # The pairs of coordinates that must stay uncorrelated; each has a multiplier.
    links: NDArray[np.int64]
    # How unknowns move P: (unknown, row p, row q, sign, index of the first term in the same part).
    terms: NDArray[np.int64]
    rows: Array
    squares: Array
    grams: Array
    hessian: Array
    vectors: Array
    # (observation, state) as functions of u, and the same against a factor.
    model: Array
    joint: Array
    gain: Array
    scratch: Array
    stacked: Array


@jitable
def columns_of(spans: NDArray[np.int64], row: int) -> range:
    """The columns in which a row may be nonzero. The `max` spares inner loops a test for negative indices."""
    return range(max(spans[row, 0], 0), spans[row, 1])


def shared_workspace(ambiguity: int, states: int, observations: int) -> SolverWorkspace:
    """This thread's scratch space for such problems. No step reads what an earlier one left there."""
    return _workspace(ambiguity, states, observations, get_ident())


@lru_cache(maxsize=32)
def _workspace(ambiguity: int, states: int, observations: int, thread: int) -> SolverWorkspace:
    """Allocate a problem's arrays, and list the blocks of u, the multipliers and the Hessian's terms.

    u's blocks are the last error, the state noise and the observation noise; Wasserstein joins the first two.
    Under KL each block is a part of its own, under bcot the last error is, and otherwise all are one part.
    """
    sizes = [states, observations] if ambiguity == WASSERSTEIN else [states, states, observations]
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    parts = {KL: blocks, BCOT: np.minimum(blocks, 1)}.get(ambiguity, 0 * blocks)
    if ambiguity == WASSERSTEIN:
        blocks = parts
    size, part_count = len(blocks), int(parts[-1]) + 1
    links = np.argwhere((blocks[:, None] > blocks) & (parts[:, None] == parts))
    row_parts = np.append(parts, np.repeat(range(part_count), states + observations))
    rows = len(row_parts)
    unknowns = states * observations + len(links) + 1
    terms: list[tuple[int, ...]] = []
    for part in range(part_count):
        first, start = size + part * (states + observations), len(terms)
        for unknown, (state, seen) in enumerate(np.ndindex(states, observations)):
            terms.append((unknown, first + observations + state, first + seen, -1, start))
    # Only the last part can have links.
    terms += [(states * observations + link, p, q, 1, start) for link, (p, q) in enumerate(links)]
    return SolverWorkspace(
        ambiguity,
        states,
        observations,
        part_count,
        size,
        first_term_row=int(links.min(initial=size)),
        spans=np.column_stack([parts.searchsorted(row_parts, side) for side in ("left", "right")]),
        groups=np.array([blocks, parts]),
        links=np.ascontiguousarray(links),
        terms=np.array(terms, np.int64),
        rows=np.zeros((CROSS + 1, rows, size)),
        squares=np.zeros((WORST_ROOT + 1, size, size)),
        grams=np.zeros((2, rows, rows)),
        hessian=np.zeros((unknowns, unknowns)),
        vectors=np.zeros((STEP + 1, unknowns)),
        model=np.zeros((observations + states, size)),
        joint=np.zeros((observations + states, size)),
        gain=np.zeros((states, observations)),
        scratch=np.zeros((size, 2 * size)),
        stacked=np.zeros((2 * size, size)),
    )
