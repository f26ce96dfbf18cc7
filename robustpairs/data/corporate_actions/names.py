"""One history from those that a stock has under each of its names."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.applying import bars_before, divided
from robustpairs.data.corporate_actions.event import HOW_TO_MERGE, RENAMED, SPLIT, Event, StatedEventError
from robustpairs.data.history import History

# Two copies of one history differ by a constant factor, to within their rounding.
_SAME_SHAPE = 0.01


def across_names(events: Sequence[Event], history_under: Callable[[str], History | None]) -> History | None:
    """Join the histories that `history_under` gives for each name in a symbol's actions.

    Returns None if the symbol has had only one name, or if none of them has prices.
    """
    renamings = [event for event in events if event.kind == RENAMED]
    if not renamings:
        return None
    history = history_under(renamings[0].symbol)
    for event in renamings:
        later = history_under(event.value)
        if history and later:
            _check_not_a_merger(history, later, event, events)
            history = _joined(history, later, event.date)
        elif later:
            history = later
    return history


def _check_not_a_merger(old: History, new: History, renamed: Event, events: Sequence[Event]) -> None:
    """Refuse a merger that is stated as a renaming and a split: the new name had its own prices till then."""
    has_split = any(event.kind == SPLIT and event.date == renamed.date for event in events)
    earlier = old.bars[: bars_before(old, renamed.date)]
    both_traded = len(earlier) > 1 and earlier.index[-2:].isin(new.bars.index).all()
    if has_split and both_traded and _factor_between(earlier, new.bars) is None:
        raise StatedEventError(
            f"The event {renamed} comes with a split, but {renamed.value!r} had prices of its own until "
            f"then, so it is no new name. {HOW_TO_MERGE}"
        )


def _joined(old: History, new: History, date: dt.datetime) -> History:
    """One history from those under a symbol's old name and under the name that it took on `date`.

    A vendor may move the whole history to the new name. But that name may also have been another
    company's, so its earlier bars are used only if they are the old name's over again.
    """
    earlier = old.bars[: bars_before(old, date)]
    later = new.bars[bars_before(new, date) :]
    if earlier.empty:
        return new
    adjustment = _factor_between(earlier, new.bars)
    if adjustment is None:  # The old name's prices stand still, so they lack the splits that came later.
        adjustment = float(new.splits[new.splits.index >= date].prod())
    elif new.bars.index[0] <= earlier.index[0]:
        return new
    if later.empty:
        return replace(old, name=new.name)
    earlier = divided(replace(old, bars=earlier), np.full(len(earlier), adjustment)).bars
    return replace(new, bars=pd.concat([earlier, later], join="inner"))


def _factor_between(old: pd.DataFrame, new: pd.DataFrame) -> float | None:
    """The old closes over the new on the bars that they share, or None unless one is a copy of the other."""
    ratios = (old["close"] / new["close"].reindex(old.index)).dropna()
    is_copy = len(ratios) > 1 and ratios.max() / ratios.min() < 1 + _SAME_SHAPE
    return float(ratios.median()) if is_copy else None
