"""Figures of traded value, which is the money that changed hands in a bar: its close times its volume."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustpairs.compiled import Array
from robustpairs.stats.batches import batches

# A symbol's usual traded value is its median over this many bars: a quarter of a year of days.
USUAL_BARS = 63
# A surge is looked for in this many bars, the latest included.
RECENT_BARS = 5
# A median of fewer known values than this is too unsteady to go by.
FEWEST_KNOWN = 20
# The bars that one surge depends on: the latest, and the usual ones before it.
SURGE_BARS = USUAL_BARS + 1


def usual_value(values: Array) -> Array:
    """Take the median along the last axis, passing over NaN. It is NaN where too few values are known.

    `np.nanmedian` gives the same, but takes many times as long on short rows, and warns of empty ones.
    """
    ordered = np.sort(values, axis=-1)  # NaN goes last
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (known - 1) // 2, axis=-1)  # the two middle values, or one twice
    upper = np.take_along_axis(ordered, known // 2, axis=-1)
    return np.where(known >= FEWEST_KNOWN, (lower + upper) / 2, np.nan)[..., 0]


def latest_surge(values: Array) -> Array:
    """Measure the surge on the last of `SURGE_BARS` bars, from (legs × ... × bars) traded values.

    A leg's surge is its largest recent value over its median before the last bar. The pair's is the larger
    of its legs'. It is NaN where neither leg has enough known values.
    """
    largest = np.fmax.reduce(values[..., -RECENT_BARS:], axis=-1)
    with np.errstate(all="ignore"):  # any trade at all is an infinite surge over a median of zero
        # Rounding keeps a value of exactly the limit from passing it by the last digit of a product.
        multiples = np.round(largest / usual_value(values[..., :-1]), 9)
    return np.fmax.reduce(multiples, axis=0)


def surges(values: Array, first: int = 0) -> Array:
    """Measure the surge on each bar, from (legs × bars) traded values. Those before `first` are left NaN."""
    legs, bars = values.shape
    padded = np.hstack([np.full((legs, SURGE_BARS), np.nan), values])
    windows = sliding_window_view(padded, SURGE_BARS, axis=1)[:, first + 1 :]  # one that ends on each bar
    by_batch = [latest_surge(windows[:, batch]) for batch in batches(bars - first, legs * SURGE_BARS)]
    return np.concatenate([np.full(first, np.nan), *by_batch])
