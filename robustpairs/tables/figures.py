"""A table's prices and volumes as numbers, however its vendor encodes them."""

import numpy as np
import pyarrow as pa

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.action_columns import is_signed
from robustpairs.tables.columns.header import Column
from robustpairs.tables.values.numbers import Numbers, is_text, parse_amounts, parse_numbers

# Unless asked for decimals, Databento writes a price in billionths, and no price as the largest integer.
_DATABENTO_TIMES = {"ts_event", "ts_recv"}
_BILLION = 1e9
_NO_PRICE = float(np.iinfo(np.int64).max)
# In billionths this is a hundredth of a cent. Hardly anything is priced so high in whole units.
_LEAST_BILLIONTHS = 1e5


class Figures:
    """Reads columns under a decimal mark. If all the symbols have `shared` ones, each is read only once."""

    def __init__(self, table: CellTable, columns: list[Column], decimal: str, shared: bool) -> None:
        self._table = table
        self._decimal = decimal
        self._shared = shared
        self._is_databento = any(column.name in _DATABENTO_TIMES for column in columns)
        self._prices: dict[Column, Numbers] = {}
        self._amounts: dict[Column, np.ndarray] = {}

    def prices(self, column: Column) -> Numbers:
        """Return a column of prices, or for a bid with its `ask`, their midpoints."""
        if column in self._prices:
            return self._prices[column]
        numbers = self._decoded_prices(column)
        if column.ask:
            numbers = _midpoints(numbers, self._decoded_prices(column.ask))
        if self._shared:
            self._prices[column] = numbers
        return numbers

    def amounts(self, column: Column) -> np.ndarray:
        """Return a column of volumes or turnovers, with NaN for a cell that cannot be read."""
        if column in self._amounts:
            return self._amounts[column]
        amounts = parse_amounts(self._table.columns[column.position], self._decimal)
        if self._shared:
            self._amounts[column] = amounts
            self._share_memory(column, amounts)
        return amounts

    def _decoded_prices(self, column: Column) -> Numbers:
        values, unreadable = parse_numbers(self._table.columns[column.position], self._decimal)
        if self._shared:
            self._share_memory(column, values)
        if is_signed(column):
            values = np.where(values == 0, np.nan, np.abs(values))
        if self._is_databento:
            values = _from_billionths(values)
        return Numbers(values, unreadable)

    def _share_memory(self, column: Column, values: np.ndarray) -> None:
        """Replace a column of numbers in the table with a view of `values`, so as not to hold both."""
        if not is_text(self._table.columns[column.position]):
            self._table.columns[column.position] = pa.chunked_array([pa.array(values)])


def _midpoints(bids: Numbers, asks: Numbers) -> Numbers:
    """Return (bid + ask) / 2, or NaN where either is zero, which means no quote."""
    is_quoted = (bids.values != 0) & (asks.values != 0)
    with np.errstate(all="ignore"):
        values = np.where(is_quoted, (bids.values + asks.values) / 2, np.nan)
    return Numbers(values, bids.unreadable | asks.unreadable)


def _from_billionths(values: np.ndarray) -> np.ndarray:
    """Return Databento's prices in whole units, if they are not so already."""
    values = np.where(values == _NO_PRICE, np.nan, values)
    known = values[np.isfinite(values)]
    if not len(known) or (known % 1).any():
        return values
    # Ticks are round numbers of billionths, unlike a price that is merely high.
    is_scaled = np.median(np.abs(known)) >= _LEAST_BILLIONTHS and np.mean(known % 1000 == 0) > 0.5
    return values / _BILLION if is_scaled else values
