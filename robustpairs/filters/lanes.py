"""Filters several pairs at once. A processor's vector instruction works on a few numbers, each in a lane."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.estimate import Path
from robustpairs.filters.factory import build_tracker
from robustpairs.filters.kernels.checked import lanes_loop_for
from robustpairs.filters.kernels.tracing import LANES
from robustpairs.filters.tracker import BarError
from robustpairs.filters.wrappers import Wrapper
from robustpairs.settings.filtering import ROBUST_FILTERS, FilterSettings

# The prices of Y and of X, by bar.
PairPrices = tuple[Array, Array]


def paths_in_lanes(settings: FilterSettings, pairs: Sequence[PairPrices]) -> Iterator[Path | None]:
    """Yield each pair's path after its warm-up: to the last bit, what a tracker of its own would give.

    It is None where the lanes would not pay, and for a pair that fails or shares the lanes with a bar that
    needs the general solver. Run such a pair alone.
    """
    use_lanes = settings.filter in ROBUST_FILTERS and settings.radius_used > 0 and settings.solver == "dual"
    use_lanes = use_lanes and settings.intercept  # the lanes have two states
    for first in range(0, len(pairs), LANES):
        group = pairs[first : first + LANES]
        paths = _group_paths(settings, group) if use_lanes and len(group) > 1 else None
        yield from paths or repeat(None, len(group))


def _group_paths(settings: FilterSettings, group: Sequence[PairPrices]) -> list[Path] | None:
    """Filter one group of pairs together. Returns None if any of them fails, or needs the general solver."""
    trackers = [build_tracker(settings) for _ in group]
    warmup = settings.warmup
    try:
        for tracker, (ys, xs) in zip(trackers, group, strict=True):
            tracker.start(ys[:warmup], xs[:warmup])
        outs = _run(trackers, [(ys[warmup:], xs[warmup:]) for ys, xs in group])
    except (RobustPairsError, BarError):
        return None
    if outs is None:
        return None
    return [tracker._path(out) for tracker, out in zip(trackers, outs, strict=True)]


def _run(trackers: list[Any], pairs: list[PairPrices]) -> list[Array] | None:
    """Run Kalman trackers that were built alike, each on its pair, in one pass of the vector loop.

    Wrappers are peeled off one layer at a time. The trackers' states are not updated, so they cannot go on.
    """
    if isinstance(trackers[0], Wrapper):
        inner_bars = [tracker._to_inner(ys, xs) for tracker, (ys, xs) in zip(trackers, pairs, strict=True)]
        outs = _run([tracker._inner for tracker in trackers], inner_bars)
        if outs is None:
            return None
        return [
            wrapper._from_inner(out, ys, xs)
            for wrapper, out, (ys, xs) in zip(trackers, outs, pairs, strict=True)
        ]

    loop = lanes_loop_for(trackers[0]._ball)
    if loop is None:
        return None

    # Spare lanes, and those of the shorter pairs, are filled with missing bars.
    memory = np.column_stack([trackers[lane % len(trackers)]._memory for lane in range(LANES)])
    bars = np.empty((4, max(len(ys) for ys, _ in pairs), LANES))
    bars[:2] = np.nan
    for lane, (ys, xs) in enumerate(pairs):
        bars[0, : len(ys), lane] = ys
        bars[1, : len(ys), lane] = xs
    if loop(memory, bars, 0) < bars.shape[1]:
        return None
    return [bars[:, : len(ys), lane].copy() for lane, (ys, _) in enumerate(pairs)]
