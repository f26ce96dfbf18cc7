"""What a table says of where its symbols trade, and of the futures contracts that a series passes through."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from robustpairs.data.history import History
from robustpairs.data.notes import UNADJUSTED, Note
from robustpairs.symbols.markets import market_named
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.listing_columns import contract_column, exchange_column, is_indian_layout
from robustpairs.tables.columns.symbol_rows import encoded_names
from robustpairs.wording import count, quote, when

# A country's exchanges keep the same hours, so one calendar serves them all.
_CALENDAR_NAMES = """XNYS XTSE XLON XETR XPAR XAMS XBRU XMIL XMAD XHEL XLIS XWBO XDUB XSWX XSTO XCSE XOSL XWAR
    XIST XTAE XJSE XBOM XHKG XSHG XTKS XKRX XTAI XSES XASX XNZE BVMF XMEX"""
_CALENDARS = {market: name for name in _CALENDAR_NAMES.split() if (market := market_named(name))}


class _CategoryColumn:
    """A column with few distinct cells, read once for all its symbols."""

    def __init__(self, cells: pa.ChunkedArray) -> None:
        names, self._codes = encoded_names(cells)
        self._names = names.to_numpy(zero_copy_only=False)
        self._is_filled = self._names != ""

    def of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the rows that have a name, and their names."""
        filled = rows[self._is_filled[self._codes[rows]]]
        return filled, self._names[self._codes[filled]]


class Listings:
    """Reads a table's `spare` columns, which hold neither times nor symbols. `times` has each row's."""

    def __init__(self, table: CellTable, spare: list[Column], times: np.ndarray) -> None:
        self._times = times
        exchange, contract = exchange_column(spare), contract_column(spare)
        self._exchanges = _CategoryColumn(table.columns[exchange.position]) if exchange else None
        self._contracts = _CategoryColumn(table.columns[contract.position]) if contract else None
        self._is_indian = is_indian_layout(spare)

    @property
    def says_anything(self) -> bool:
        return bool(self._exchanges or self._contracts or self._is_indian)

    def applied(self, history: History, rows: np.ndarray) -> History:
        """Give a history its exchange, and a warning of any futures roll. Its `rows` are oldest first."""
        exchange = "NSE" if self._is_indian else ""
        if self._exchanges:
            _, stated = self._exchanges.of(rows)
            exchange = stated[-1] if len(stated) else exchange
        market = market_named(exchange)
        rolls = self._roll_warnings(history, rows)
        return replace(
            history, exchange=_CALENDARS.get(market) if market else None, warnings=(*history.warnings, *rolls)
        )

    def _roll_warnings(self, history: History, rows: np.ndarray) -> list[Note]:
        """Warn if unadjusted futures prices pass from one contract to the next."""
        if self._contracts is None or history.adjusted:
            return []
        rows, contracts = self._contracts.of(rows)
        rolls = np.flatnonzero(contracts[1:] != contracts[:-1]) + 1
        if not len(rolls):
            return []
        last = rolls[-1]
        earlier = f", after {count(len(rolls) - 1, 'earlier roll')}" if len(rolls) > 1 else ""
        message = (
            f"{quote(history.name)} rolls from the contract {quote(contracts[last - 1])} to "
            f"{quote(contracts[last])} on {when(self._times[rows[last]])}{earlier}. A gap between two "
            "contracts counts as a profit or loss that nobody made. Use a back-adjusted series."
        )
        return [Note(message, UNADJUSTED)]
