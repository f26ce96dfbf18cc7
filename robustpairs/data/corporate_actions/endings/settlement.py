"""The prices at which a study winds up a pair, once a buy-out or a merger has ended one of its legs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.applying import as_of
from robustpairs.data.corporate_actions.endings.payouts import terms_warning
from robustpairs.data.corporate_actions.event import CASH, Event
from robustpairs.wording import when


@dataclass(frozen=True, eq=False)
class Settlement:
    """The first bar on which a leg of a pair is gone, and the next if there is one.

    Attributes
    ----------
    times, y, x : ndarray
        Those bars' times and closes. A leg that has ended is priced at its payout.
    endings : tuple
        The action that ended Y and the one that ended X, or None for a leg that goes on.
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
    ending_dates = np.array([end.date for end in (y_ending, x_ending) if end], "datetime64[us]")
    if not len(ending_dates):
        return None
    times = np.union1d(y.index.values, x.index.values)
    if y_ending and x_ending:  # Then no leg may be left to have a bar on those dates.
        times = np.union1d(times, ending_dates)
    # The second bar is for an exit that fills a bar after it is ordered.
    times = times[times >= ending_dates.min()][:2]
    if not len(times):
        return None
    y_ended, x_ended = (end if end and end.date <= times[0] else None for end in (y_ending, x_ending))
    return Settlement(times, _value_at(y, y_ending, times), _value_at(x, x_ending, times), (y_ended, x_ended))


def _paid_in_words(ending: Event, paid: float, last_close: float) -> str:
    if ending.kind == CASH:
        return f"{ending.symbol} was bought out on {ending.day}, and is paid {paid:,.6g} a share."
    merged = f"{ending.symbol} merged into {ending.value} on {ending.day}"
    if ending.payout is None:
        return f"{merged}, and is paid its last close, since {ending.value} has no prices. Add them."
    if doubt := terms_warning(paid, last_close):
        return f"{merged}. {doubt} If it is right, state {ending.value}'s later splits and dividends."
    return f"{merged}, and is paid {paid:,.6g} a share."


def _value_at(closes: pd.Series, ending: Event | None, times: np.ndarray) -> np.ndarray:
    """Return a share's value at each time: its latest close, or from its ending on, its payout."""
    if ending is None or ending.payout is None:
        return as_of(closes, times)
    return np.where(times >= np.datetime64(ending.date), as_of(ending.payout, times), as_of(closes, times))
