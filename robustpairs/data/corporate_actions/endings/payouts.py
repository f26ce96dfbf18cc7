"""What a share was paid in a buy-out or a merger."""

from dataclasses import replace

import pandas as pd

from robustpairs.data.corporate_actions.event import CASH, SPLIT
from robustpairs.data.history import History

# By its last day a stock trades at about what it will become. Further off, the terms look mistyped.
_FAR_FROM_TERMS = 1.4


def with_payout(quoted: History, converted: History, buyer: pd.Series | None) -> History:
    """Return `converted`, with its ending's `payout` set: what a share was paid, in the unit of its closes.

    `quoted` is the same history before its currency was converted. `buyer` has the value of one share of a
    merger's buyer on each of its bars. Without that, a merger's payout stays unknown.
    """
    ending = converted.ending
    assert ending
    adjustment_factor = adjustment_at(quoted, len(quoted.bars) - 1)
    exchange_rate = converted.bars["close"].iloc[-1] / quoted.bars["close"].iloc[-1]
    if ending.kind == CASH:
        payout = pd.Series(ending.value * exchange_rate, pd.DatetimeIndex([ending.date]))
    elif buyer is not None:
        payout = ending.ratio * buyer + ending.cash * exchange_rate
    else:
        return converted
    return replace(converted, ending=replace(ending, payout=payout / adjustment_factor))


def adjustment_at(history: History, bar: int) -> float:
    """Return a bar's close as traded over its adjusted close.

    Where the source does not tell, the splits and dividends that are stated for later bars are undone.
    """
    columns = history.columns()
    closes, times = columns["close"], history.bars.index
    if "traded_close" in columns and columns["traded_close"][bar] > 0 and closes[bar] > 0:
        return float(columns["traded_close"][bar] / closes[bar])
    later = [each for each in history.events if each.moves_price and times[bar] < each.date <= times[-1]]
    adjustment = 1.0
    # A dividend is paid on the shares of the bar before, so a split of the same date is undone first.
    for action in sorted(later, key=lambda each: (each.date, each.kind == SPLIT), reverse=True):
        if action.kind == SPLIT:
            adjustment *= action.value
        else:
            adjustment += action.value / closes[times.searchsorted(action.date) - 1]
    return adjustment


def terms_warning(worth: float, last_close: float) -> str:
    """Return a sentence that doubts a merger's ratio, or "" if its `worth` is near the last close."""
    if last_close / _FAR_FROM_TERMS < worth < last_close * _FAR_FROM_TERMS:
        return ""
    return (
        f"That is worth {worth:,.6g} a share, against a last close of {last_close:,.6g}, so check the ratio: "
        "it is the buyer's shares for each old one."
    )
