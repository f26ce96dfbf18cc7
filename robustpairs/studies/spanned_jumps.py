"""The trades that were open across a suspect jump, whose profit may be a split's and not the market's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data import Pair
from robustpairs.data.corporate_actions.jumps import Jump
from robustpairs.reports.document import show
from robustpairs.strategies.array_engine import Run
from robustpairs.strategies.book import Book, trade_profit
from robustpairs.strategies.ledger import Ledger
from robustpairs.wording import count

MOST_NAMED = 5

# The suspect jumps of a pair's Y and then of its X, by symbol.
LegJumps = Mapping[str, Sequence[Jump]]


@dataclass(frozen=True)
class SpanningTrade:
    """A trade that held `symbol` when it jumped. One still open has no `exit_time`, and its profit so far."""

    y: str
    x: str
    entry_time: pd.Timestamp
    exit_time: pd.Timestamp | None
    profit: float
    symbol: str
    jump_time: pd.Timestamp

    def __str__(self) -> str:
        return (
            f"{self.y}/{self.x}, entered on {show(self.entry_time, 'time')}, made {self.profit:+,.2f} across "
            f"{self.symbol}'s on {show(self.jump_time, 'time')}"
        )


@dataclass(frozen=True)
class SpannedJumps:
    """A study's trades across suspect jumps. `raw` says that its prices are raw, and had no actions."""

    trades: Sequence[SpanningTrade]
    raw: bool

    @classmethod
    def of(cls, pair: Pair, ledger: Ledger) -> "SpannedJumps":
        """Find the trades across suspect jumps in one backtest's ledger."""
        return cls(_spanning(jumps_of(pair), ledger.times.values, ledger.closed, ledger.book), pair.raw)

    @property
    def warnings(self) -> list[str]:
        """One warning that names the trades, those that made or lost the most first."""
        if not self.trades:
            return []
        largest = sorted(self.trades, key=lambda trade: -abs(trade.profit))[:MOST_NAMED]
        named = "; ".join(str(trade) for trade in largest)
        if more := len(self.trades) - len(largest):
            named += f"; and {more:,} more, which run.json has under spanned_jumps"
        return [
            f"{count(len(self.trades), 'trade')} spanned a suspect jump: {named}. If that was a split, a "
            "spin-off or another company, the figure is not real. State it in --actions."
        ]

    def appended_to(self, verdict: str) -> str:
        """Add to a verdict on raw prices how many trades spanned a suspect jump, and what they made."""
        if not self.raw:
            return verdict
        spanned = f"{count(len(self.trades), 'trade')} spanned a suspect jump"
        if self.trades:
            spanned += f" and made {sum(trade.profit for trade in self.trades):+,.2f}, which may not be real"
        return f"{verdict} The prices are raw, with no --actions: {spanned}."

    def records(self) -> list[dict[str, object]]:
        """List the trades for the run's JSON."""
        return [dict(vars(trade)) for trade in self.trades]


def jumps_of(pair: Pair) -> LegJumps:
    return {name: pair.jumps.get(name, ()) for name in (pair.y_name, pair.x_name)}


def spanning_trades(jumps: LegJumps, clock: np.ndarray, run: Run) -> list[SpanningTrade]:
    """Find the trades across these jumps in a run of the array engine, whose bars are at `clock`."""
    if not any(jumps.values()):
        return []
    return _spanning(jumps, clock.astype("datetime64[ms]"), run.closed, Book(*run.book.item()))


def _spanning(jumps: LegJumps, times: np.ndarray, closed: np.ndarray, book: Book) -> list[SpanningTrade]:
    """List the trades that were open across a jump.

    `closed` has the book as it was after each trade, and `book` is the last, whose trade may be open.
    """
    y, x = jumps
    in_order = sorted((jump.time, symbol) for symbol in jumps for jump in jumps[symbol])
    if not in_order:
        return []
    books = [Book(*record.item()) for record in closed]
    if book.side != 0:
        books.append(book)
    trades = []
    for state in books:
        entered, last = pd.Timestamp(times[state.entry_bar]), pd.Timestamp(times[state.bar])
        # A jump comes before its bar's open, so an entry on that bar is at the new prices.
        if spanned := [(time, symbol) for time, symbol in in_order if entered < time <= last]:
            time, symbol = spanned[0]
            exit_time = last if state.side == 0 else None
            trades.append(SpanningTrade(y, x, entered, exit_time, trade_profit(state), symbol, time))
    return trades
