"""Working through many series a few at a time, so that memory stays flat."""

import numpy as np

from robustpairs.compiled import Array

# Numbers in one batch: few enough to stay in the processor's cache.
BATCH = 65_000


def batches(series: int, length: int, numbers: int = BATCH) -> list[slice]:
    """Split `series` series, each of this `length`, into slices that hold about `numbers` numbers."""
    size = max(numbers // max(length, 1), 1)
    return [slice(first, min(first + size, series)) for first in range(0, series, size)]


def dots(u: Array, v: Array) -> Array:
    """Take the dot product of each column of `u` with the same column of `v`."""
    return np.einsum("ts,ts->s", u, v)
