"""Returns, positions and transactions in the shapes that pyfolio's tear sheets take."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustpairs.strategies.book import as_records
from robustpairs.strategies.ledger import Ledger

PyfolioTables = tuple[pd.Series, pd.DataFrame, pd.DataFrame]
CASH = "cash"


class NamedLedger(NamedTuple):
    """One pair's ledger, and the symbols of its legs."""

    y: str
    x: str
    ledger: Ledger


class Transaction(NamedTuple):
    """Signed shares of a symbol, filled at `price` on the bar at `time`."""

    time: pd.Timestamp
    symbol: str
    amount: float
    price: float


def pyfolio_tables(equity: pd.Series, pairs: Sequence[NamedLedger]) -> PyfolioTables:
    """Make pyfolio's three tables for an account with this equity, which holds these pairs."""
    days = equity.index.normalize()
    is_days_end = ~days.duplicated(keep="last")
    is_days_end[:1] = False  # the first bar only gives the first return its start
    closes = pd.concat([equity.iloc[:1], equity[is_days_end]])
    returns = closes.pct_change().iloc[1:].where(closes.to_numpy()[:-1] > 0, 0.0).rename("returns")

    positions = pd.DataFrame(index=equity.index)
    for pair in pairs:
        for leg, symbol in (("y", pair.y), ("x", pair.x)):
            bars = pair.ledger.bars
            values = (bars[f"shares_{leg}"] * bars[leg]).reindex(equity.index, method="ffill").fillna(0.0)
            positions[_column_name(symbol)] = positions.get(_column_name(symbol), 0.0) + values
    positions[CASH] = equity - positions.sum(axis=1)

    rows = [transaction for pair in pairs for transaction in _transactions(pair) if transaction.amount]
    rows.sort(key=lambda transaction: transaction.time)
    transactions = pd.DataFrame(rows, columns=Transaction._fields).astype({"amount": float, "price": float})
    times = pd.DatetimeIndex(transactions.pop("time"), dtype=equity.index.dtype).tz_localize("UTC")
    dates = days[is_days_end].tz_localize("UTC").rename("date")
    return returns.set_axis(dates), positions[is_days_end].set_axis(dates), transactions.set_axis(times)


def _column_name(symbol: str) -> str:
    return f"{symbol} (shares)" if symbol == CASH else symbol


def _transactions(pair: NamedLedger) -> Iterator[Transaction]:
    """Yield a pair's fills in order: for each trade its entry, any rehedges of X, and its exit."""
    ledger, y, x = pair.ledger, _column_name(pair.y), _column_name(pair.x)
    times, held_x = ledger.times, ledger.columns["shares_x"]
    open_trade = as_records([ledger.book] if ledger.book.side else [])
    for number, trade in enumerate(np.concatenate([ledger.closed, open_trade])):
        is_closed = number < len(ledger.closed)
        first, stop = trade["entry_bar"], trade["bar"] if is_closed else len(times)
        shares_x = trade["entry_shares_x"]
        yield Transaction(times[first], y, trade["entry_shares_y"], trade["entry_y"])
        yield Transaction(times[first], x, shares_x, trade["entry_x"])
        for bar in range(first + 1, stop):
            if held_x[bar] != shares_x:
                yield Transaction(times[bar], x, held_x[bar] - shares_x, ledger.columns["x_fill"][bar])
                shares_x = held_x[bar]
        if is_closed:
            yield Transaction(times[stop], y, -trade["entry_shares_y"], trade["exit_y"])
            yield Transaction(times[stop], x, -shares_x, trade["exit_x"])
