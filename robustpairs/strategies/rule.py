"""The rolling z-score rule. A side is +1 for long Y, −1 for short Y and 0 for flat."""

import math
from collections.abc import Sequence

from robustpairs.compiled import Array, jitable
from robustpairs.strategies.terms import Terms

# Why an order is placed. Every reason from SIGNAL on closes the position. Journals hold these numbers.
NONE, ENTRY, REHEDGE, SIGNAL, Z_STOP, LOSS_STOP, TIME_STOP, RUIN, END, FEED_END, REMOVED = range(11)
MARGIN_CALL, DAY_END = 11, 12
REASONS = (
    "",
    "entry",
    "rehedge",
    "signal",
    "z-stop",
    "loss-stop",
    "time-stop",
    "zero-equity",
    "window-end",
    "feed-end",
    "removed",
    "margin-call",
    "day-end",
)


@jitable
def zscore(spread: float, earlier: Sequence[float] | Array) -> float:
    """The z-score of `spread` by the mean and population deviation of `earlier`; NaN if that is zero."""
    # Measuring from one of the values avoids cancellation, and gives a constant window no variance at all.
    origin = earlier[0]
    total = 0.0
    squares = 0.0
    for value in earlier:
        gap = value - origin
        total += gap
        squares += gap * gap
    mean = total / len(earlier)
    variance = squares / len(earlier) - mean * mean
    return (spread - origin - mean) / math.sqrt(variance) if variance > 0.0 else math.nan


@jitable
def entry_side(terms: Terms, z: float) -> int:
    """Long when z is below −entry and short when it is above entry, unless it is already at the stop."""
    if terms.entry < abs(z) < terms.stop_z:
        return 1 if z < 0.0 else -1
    return 0


@jitable
def is_surging(terms: Terms, surge: float) -> bool:
    """Whether volume is too far above its usual to enter: such a gap is more often news. False for NaN."""
    return surge > terms.max_surge


@jitable
def exit_reason(terms: Terms, side: int, z: float, profit: float, bars_held: int, lacks_margin: bool) -> int:
    """Why the position should close now, or NONE. `side * z` is negative at entry, and rises as it pays."""
    if side * z >= -terms.exit:
        return SIGNAL
    if lacks_margin:
        return MARGIN_CALL
    if side * z <= -terms.stop_z:
        return Z_STOP
    if profit <= -terms.stop_loss:
        return LOSS_STOP
    return TIME_STOP if bars_held >= terms.stop_bars else NONE


@jitable
def may_resume(terms: Terms, z: float, bars_since_stop: int) -> bool:
    """Whether entries may resume after a stop: the cooldown is over, and z is back inside the entry band."""
    return bars_since_stop >= terms.cooldown and abs(z) <= terms.entry
