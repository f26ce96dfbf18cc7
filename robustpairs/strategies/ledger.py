"""What a run leaves behind, whichever engine made it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.strategies.book import Book, trade_profit
from robustpairs.strategies.rule import REASONS

TRADE_COSTS = (
    "commission",
    "share_commission",
    "min_commission",
    "buy_tax",
    "sell_tax",
    "slippage",
    "borrow_fee",
)
BAR_COLUMNS = ("y", "x", "alpha", "beta", "spread", "zscore", "shares_y", "shares_x", "equity", "hedge")


@dataclass(frozen=True, eq=False)
class Ledger:
    """`BAR_COLUMNS` by bar, a record of the book after each trade, and the book at the end.

    One more column, `x_fill`, has X's fill price on each bar that rehedged.
    """

    times: pd.DatetimeIndex
    columns: dict[str, Array]
    closed: np.ndarray
    book: Book

    @cached_property
    def bars(self) -> pd.DataFrame:
        return pd.DataFrame({name: self.columns[name] for name in BAR_COLUMNS}, index=self.times)

    @cached_property
    def trades(self) -> pd.DataFrame:
        """One row for each round trip. Prices are the fills; `gross_profit` is before every cost."""
        closed = self.closed
        return pd.DataFrame(
            {
                "entry_time": self.times[closed["entry_bar"]],
                "exit_time": self.times[closed["bar"]],
                "bars": closed["bar"] - closed["entry_bar"],
                "side": np.where(closed["entry_shares_y"] > 0, "long", "short"),
                "beta": closed["beta"],
                "shares_y": closed["entry_shares_y"],
                "shares_x": closed["entry_shares_x"],
                "entry_y": closed["entry_y"],
                "entry_x": closed["entry_x"],
                "exit_y": closed["exit_y"],
                "exit_x": closed["exit_x"],
                "gross_profit": closed["flow"],
                **{name: closed[name] for name in TRADE_COSTS},
                "profit": closed["flow"] - sum(closed[name] for name in TRADE_COSTS),
                "reason": np.array(REASONS)[closed["reason"]],
                "hedge_error": closed["hedge_error"],
            }
        )

    @property
    def hedge_error(self) -> dict[str, float]:
        """The value of X that rounding to lots left out or added at each entry, over the value of Y."""
        errors = self.closed["hedge_error"].tolist()
        if self.book.side != 0:
            errors.append(self.book.hedge_error)
        if not errors:
            return {"mean": 0.0, "worst": 0.0}
        return {"mean": sum(errors) / len(errors), "worst": max(errors)}

    @property
    def account(self) -> dict[str, float]:
        """The change in equity, line by line. Each line is signed as it moved equity."""
        book = self.book
        open_costs = dict.fromkeys(TRADE_COSTS, 0.0)
        open_profit = 0.0  # before those costs
        if book.side != 0:
            open_costs = {name: getattr(book, name) for name in TRADE_COSTS}
            open_profit = trade_profit(book) + sum(open_costs.values())
        # Subtracting from 0.0 keeps a cost of nothing from showing as -0.0.
        return {
            "closed_trades": float(self.closed["flow"].sum()),
            "open_trade": open_profit,
            **{name: 0.0 - float(self.closed[name].sum() + open_costs[name]) for name in TRADE_COSTS},
            "debt_interest": 0.0 - book.debt_interest,
            "cash_interest": book.cash_interest,
            "short_rebate": book.short_rebate,
        }
