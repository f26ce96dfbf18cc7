"""Working through many series a few at a time, so that memory stays flat."""

import numpy as np

from robustpairs.compiled import Array

# Numbers in one batch: few enough to stay in the processor's cache.
BATCH = 65_000


def batches(series: int, length: int, numbers: int = BATCH) -> list[slice]:
    size = max(numbers // max(length, 1), 1)
    return [slice(first, min(first + size, series)) for first in range(0, series, size)]


def dots(u: Array, v: Array) -> Array:
    """Of each column with its fellow."""
    return np.einsum("ts,ts->s", u, v)
