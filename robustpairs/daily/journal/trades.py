"""The rows that the realised P&L is made from: the orders given, their executions, and each day's closes."""

import sqlite3
from datetime import date

import pandas as pd

from robustpairs.brokers.fills import Execution
from robustpairs.daily.account import Position
from robustpairs.daily.real.facts import DayClose, GivenOrder, JournalExecution
from robustpairs.daily.sessions import NEXT_BAR
from robustpairs.daily.times import Time, date_of, stamp, time_of
from robustpairs.daily.wording import reasons_for

# The column of each of an execution's attributes, after `key` and `day`.
_EXECUTION_COLUMNS = {
    "written": "symbol",
    "shares": "shares",
    "price": "price",
    "fee": "fee",
    "currency": "currency",
    "reference": "reference",
    "cancellation": "is_cancellation",
    "trade_id": "trade_id",
    "rebookings": "rebookings",
    "numbering": "numbering",
}
_COLUMNS = ", ".join(("symbol", "key", "day", *_EXECUTION_COLUMNS))


class Trades:
    """Those rows, inside the journal's transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def orders(self, only_unpriced: bool = False) -> list[GivenOrder]:
        """The orders in the order that they were given."""
        rows = self._connection.execute(
            "SELECT id, symbol, shares, day, session, fill, withdrawn, quote, traded_on FROM orders "
            "WHERE traded_on IS NULL OR NOT ? ORDER BY rowid",
            [only_unpriced],
        )
        orders = []
        for name, symbol, shares, day, session, fill, withdrawn, quote, traded_on in rows:
            bar = _time(day)
            for_date = date_of(bar) if session == NEXT_BAR else _time(session)
            first_bar = _time(traded_on) if traded_on else None
            orders.append(
                GivenOrder(name, symbol, shares, bar, for_date, fill, bool(withdrawn), quote, first_bar)
            )
        return orders

    def enter_orders(self, day: Time, position: Position, usual_fill: str) -> None:
        """Enter a position's pending order, if it is new, and mark those that it has withdrawn."""
        order = position.pending_order
        if order and order.shares:
            reasons, fill = reasons_for(order), order.fill(usual_fill)
            self._connection.execute(
                "INSERT OR IGNORE INTO orders (id, day, session, symbol, shares, reasons, fill) "
                "VALUES (?, ?, ?, ?, ?, ?, ?)",
                [order.id, stamp(day), order.timing.session, order.symbol, order.shares, reasons, fill],
            )
        for order in position.withdrawn:
            self._connection.execute(
                "UPDATE orders SET withdrawn = ? WHERE id = ? AND withdrawn IS NULL", [stamp(day), order.id]
            )

    def enter_quote(self, order: GivenOrder) -> None:
        assert order.traded_on is not None
        self._connection.execute(
            "UPDATE orders SET quote = ?, traded_on = ? WHERE id = ?",
            [order.quote, stamp(order.traded_on), order.id],
        )

    def executions(self) -> list[JournalExecution]:
        """All that have been read, cancellations too, in the order that they first were."""
        rows = self._connection.execute(f"SELECT {_COLUMNS} FROM executions ORDER BY rowid")
        executions = []
        for symbol, key, day, *cells in rows:
            attributes = dict(zip(_EXECUTION_COLUMNS.values(), cells, strict=True))
            attributes["is_cancellation"] = bool(attributes["is_cancellation"])
            executions.append(JournalExecution(symbol, Execution(key, date.fromisoformat(day), **attributes)))
        return executions

    def enter_executions(self, executions: list[JournalExecution]) -> int:
        """Enter each once, and return how many were new. A known one takes any revised fee or new id."""
        known = {key for (key,) in self._connection.execute("SELECT key FROM executions")}
        rows = []
        for symbol, execution in executions:
            cells = [getattr(execution, attribute) for attribute in _EXECUTION_COLUMNS.values()]
            rows.append([symbol, execution.key, execution.day.isoformat(), *cells])
        self._connection.executemany(
            f"INSERT INTO executions ({_COLUMNS}) VALUES (?, ?, ?{', ?' * len(_EXECUTION_COLUMNS)}) "
            "ON CONFLICT (key) DO UPDATE SET fee = excluded.fee, "
            "reference = coalesce(nullif(excluded.reference, ''), reference) "
            "WHERE fee != excluded.fee OR excluded.reference NOT IN ('', reference)",
            rows,
        )
        return len({each.execution.key for each in executions} - known)

    def closes(self) -> list[DayClose]:
        rows = self._connection.execute("SELECT day, symbol, close, rate FROM closes").fetchall()
        dates = {day: _time(day) for day in {day for day, *_ in rows}}
        return [DayClose(dates[day], symbol, close, rate) for day, symbol, close, rate in rows]

    def enter_closes(self, closes: list[DayClose]) -> None:
        self._connection.executemany(
            "INSERT INTO closes VALUES (?, ?, ?, ?) ON CONFLICT (day, symbol) DO UPDATE "
            "SET close = excluded.close, rate = excluded.rate WHERE close != excluded.close OR rate != "
            "excluded.rate",
            [(stamp(close.date), close.symbol, close.price, close.rate) for close in closes],
        )


def _time(text: str) -> Time:
    return time_of(pd.Timestamp(text))
