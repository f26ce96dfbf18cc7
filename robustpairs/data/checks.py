"""What makes a history, or several together, unfit to trade or worth a second look."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from robustpairs.data.frequency import bar_length
from robustpairs.data.history import History
from robustpairs.data.wording import count, quote, when
from robustpairs.errors import RobustPairsError

# A two-for-one split on a day when the price also moves by a tenth.
_SPLIT_RATIO = 1.8
# Real falls of a third do happen, so a three-for-two split must fit closely.
_THREE_FOR_TWO = (1.47, 1.53)
_ENOUGH_TO_JUDGE = 10


def check_positive(name: str, closes: pd.Series) -> None:
    bad = closes[closes <= 0]
    if len(bad):
        raise RobustPairsError(
            f"{quote(name)} has the price {bad.iloc[0]:g} on {when(bad.index[0])}, but prices must be "
            "positive. Correct or remove that row, or leave it out with --start or --end."
        )


def check_moves(name: str, closes: pd.Series) -> None:
    if closes.min() == closes.max():
        raise RobustPairsError(
            f"{quote(name)} is constant, at {closes.iloc[0]:g} over {count(len(closes), 'bar')}, so no hedge "
            "ratio can be fitted. Choose other dates, or another --price-column."
        )


def split_warnings(name: str, closes: pd.Series) -> list[str]:
    values = closes.to_numpy()
    with np.errstate(over="ignore"):
        ratios = np.maximum(values[1:], values[:-1]) / np.minimum(values[1:], values[:-1])
    jumps = np.flatnonzero(
        (ratios >= _SPLIT_RATIO) | ((ratios > _THREE_FOR_TWO[0]) & (ratios < _THREE_FOR_TWO[1]))
    )
    if not len(jumps):
        return []
    at = jumps[ratios[jumps].argmax()]
    others = f" It has {count(len(jumps) - 1, 'other such jump')}." if len(jumps) > 1 else ""
    return [
        f"{quote(name)} jumps from {values[at]:g} to {values[at + 1]:g} on {when(closes.index[at + 1])}, "
        f"which looks like an unadjusted split.{others} Check that the prices are adjusted."
    ]


def check_same_kind(one: History, other: History) -> None:
    if one.intraday != other.intraday:
        fast, slow = (one, other) if one.intraday else (other, one)
        raise RobustPairsError(
            f"{quote(fast.name)} has intraday bars and {quote(slow.name)} has daily or slower ones. "
            "Give both the same bar length."
        )


def clock_warnings(histories: Sequence[History]) -> list[str]:
    """Say where equal timestamps may not be the same moment."""
    warnings = []
    zoned = {history.zoned: history.name for history in histories}
    if len(zoned) > 1:
        warnings.append(
            f"{quote(zoned[True])} has a time zone and {quote(zoned[False])} has none, so its times "
            "were taken as UTC. If they are not, add their offset."
        )
    lengths = {
        bar_length(each.bars.index): each.name for each in histories if len(each.bars) >= _ENOUGH_TO_JUDGE
    }
    if lengths and max(lengths) >= 2 * min(lengths):
        warnings.append(
            f"{quote(lengths[max(lengths)])} has longer bars than {quote(lengths[min(lengths)])}. "
            "A bar is usually stamped when it opens, so their closes may not be from the same moment."
        )
    return warnings
