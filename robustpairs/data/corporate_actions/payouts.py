"""What a share was paid in a buy-out or a merger, and the prices at which a pair that held it is wound up."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.event import CASH, SPLIT, Event
from robustpairs.data.history import History
from robustpairs.wording import when

# By its last day a stock trades at about what it will become. Further off, the terms look mistyped.
_FAR_FROM_TERMS = 1.4


@dataclass(frozen=True, eq=False)
class Settlement:
    """The first bar on which a leg of a pair is gone, and the next if there is one.

    A leg that has ended is priced at its payout. `endings` has Y's and X's, or None for one that goes on.
    """

    times: np.ndarray
    y: np.ndarray
    x: np.ndarray
    endings: tuple[Event | None, Event | None]

    def in_words(self, last_y: float, last_x: float) -> str:
        """Say which legs ended and what each was paid, given the pair's last closes."""
        legs = zip(self.endings, (self.y[-1], self.x[-1]), (last_y, last_x), strict=True)
        paid = [_paid_in_words(ending, price, last_close) for ending, price, last_close in legs if ending]
        return f"{' '.join(paid)} The pair ends flat at the closes of {when(self.times[-1])}."


def settlement_of(
    y: pd.Series, x: pd.Series, y_ending: Event | None, x_ending: Event | None
) -> Settlement | None:
    """Return how a pair with these closes is wound up, or None if no leg has ended by their last bar."""
    dates = np.array([each.date for each in (y_ending, x_ending) if each], "datetime64[us]")
    if not len(dates):
        return None
    times = np.union1d(y.index.values, x.index.values)
    if y_ending and x_ending:  # Then no leg may be left to have a bar on those dates.
        times = np.union1d(times, dates)
    times = times[times >= dates.min()][:2]
    if not len(times):
        return None
    y_ended, x_ended = (each if each and each.date <= times[0] else None for each in (y_ending, x_ending))
    return Settlement(times, _worth(y, y_ending, times), _worth(x, x_ending, times), (y_ended, x_ended))


def with_payout(quoted: History, converted: History, buyer: pd.Series | None) -> History:
    """Return `converted`, whose ending then tells its payout in the unit of its closes.

    `quoted` is the same history before its currency was converted. `buyer` has the value of one share of a
    merger's buyer on each of its bars. Without that, a merger's payout stays unknown.
    """
    ending = converted.ending
    assert ending
    per_share = adjustment_at(quoted, len(quoted.bars) - 1)
    rate = converted.bars["close"].iloc[-1] / quoted.bars["close"].iloc[-1]
    if ending.kind == CASH:
        payout = pd.Series(ending.value * rate, pd.DatetimeIndex([ending.date]))
    elif buyer is not None:
        payout = ending.ratio * buyer + ending.cash * rate
    else:
        return converted
    return replace(converted, ending=replace(ending, payout=payout / per_share))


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


def _paid_in_words(ending: Event, paid: float, last_close: float) -> str:
    if ending.kind == CASH:
        return f"{ending.symbol} was bought out on {ending.day}, and is paid {paid:,.6g} a share."
    merged = f"{ending.symbol} merged into {ending.value} on {ending.day}"
    if ending.payout is None:
        return f"{merged}, and is paid its last close, since {ending.value} has no prices. Add them."
    if doubt := terms_warning(paid, last_close):
        return f"{merged}. {doubt} If it is right, state {ending.value}'s later splits and dividends."
    return f"{merged}, and is paid {paid:,.6g} a share."


def _worth(closes: pd.Series, ending: Event | None, times: np.ndarray) -> np.ndarray:
    """Return a share's value at each time: its latest close, or from its ending on, its payout."""
    if ending is None or ending.payout is None:
        return _latest(closes, times)
    return np.where(
        times >= np.datetime64(ending.date), _latest(ending.payout, times), _latest(closes, times)
    )


def _latest(values: pd.Series, times: np.ndarray) -> np.ndarray:
    """Return the latest value by each time, or the first of all where there is none yet."""
    return values.to_numpy(float)[(values.index.values.searchsorted(times, "right") - 1).clip(0)]
