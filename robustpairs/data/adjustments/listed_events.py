"""Applying to a symbol's prices the events that a list states: new names, splits and dividends."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from robustpairs.data.history import History
from robustpairs.settings.events import DIVIDEND, SPLIT, Event

# An event that moves a price by this ratio or more can be told from an ordinary day.
VISIBLE_RATIO = 1.2
# Two copies of one history differ by a constant factor, to within their rounding.
_SAME_SHAPE = 0.01


def bars_before(history: History, date: dt.datetime) -> int:
    return int(history.bars.index.values.searchsorted(np.datetime64(date)))


def fall_at(history: History, date: dt.datetime) -> float | None:
    """The last close before `date` over the first from then on, or None if either is missing."""
    at = bars_before(history, date)
    closes = history.bars["close"].to_numpy()
    if not 0 < at < len(closes) or min(closes[at - 1], closes[at]) <= 0:
        return None
    return float(closes[at - 1] / closes[at])


def expected_fall(event: Event, last_close: float) -> float:
    """The ratio by which a split or a dividend lowers an unadjusted price that stood at `last_close`."""
    if event.kind == SPLIT:
        return float(event.value)
    return last_close / (last_close - event.value) if event.value < last_close else 1.0


def is_visible(ratio: float) -> bool:
    return abs(math.log(ratio)) >= math.log(VISIBLE_RATIO)


def is_nearer(found: float, ratio: float) -> bool:
    """Whether a ratio that was `found` is nearer to `ratio` than to no change at all."""
    return abs(math.log(found / ratio)) < abs(math.log(found))


def divided_before(history: History, date: dt.datetime, ratio: float) -> History:
    """The history with its prices before `date` divided by `ratio`, as a vendor adjusts them."""
    divisors = np.ones(len(history.bars))
    divisors[: bars_before(history, date)] = ratio
    prices = {name: history.bars[name] / divisors for name in ("close", "open") if name in history.bars}
    return replace(history, bars=history.bars.assign(**prices))


def without_jumps(history: History, events: list[Event]) -> History:
    """Adjust for each stated split or dividend whose jump can still be seen in the prices."""
    for event in events:
        fall = fall_at(history, event.date)
        if event.kind not in (SPLIT, DIVIDEND) or fall is None:
            continue
        last_close = history.bars["close"].iloc[bars_before(history, event.date) - 1]
        ratio = expected_fall(event, last_close)
        if is_visible(ratio) and is_nearer(fall, ratio):
            history = divided_before(history, event.date, ratio)
    return history


def ended_before(history: History, date: dt.datetime) -> History:
    """The history without any bars from `date` on, unless those are all that it has."""
    kept = bars_before(history, date)
    return replace(history, bars=history.bars[:kept]) if kept else history


def joined(old: History, new: History, date: dt.datetime) -> History:
    """One history from those under a symbol's old name and under the name that it took on `date`.

    A vendor may move the whole history to the new name. But that name may also have been another
    company's, so its earlier bars are used only if they are the old name's over again.
    """
    earlier = old.bars[: bars_before(old, date)]
    later = new.bars[bars_before(new, date) :]
    if earlier.empty:
        return new
    ratios = (earlier["close"] / new.bars["close"].reindex(earlier.index)).dropna()
    if len(ratios) > 1 and ratios.max() / ratios.min() < 1 + _SAME_SHAPE:
        if new.bars.index[0] <= earlier.index[0]:
            return new
        adjustment = float(ratios.median())
    else:  # The old name's prices stand still, so they lack the splits that came later.
        adjustment = float(new.splits[new.splits.index >= date].prod())
    if later.empty:
        return replace(old, name=new.name)
    earlier = divided_before(old, date, adjustment).bars[: len(earlier)]
    return replace(new, bars=pd.concat([earlier, later], join="inner"))
