"""What each of a table's columns is for, worked out once for all the files that are arranged alike."""

from dataclasses import dataclass
from enum import Enum, auto

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.key_columns import (
    check_one_calendar,
    find_identifier,
    find_symbols,
    holds_dates,
    rows_share_times,
)
from robustpairs.tables.columns.layout import without_false_roles
from robustpairs.tables.columns.price_columns import PriceColumns, find_prices
from robustpairs.tables.columns.vocabulary import CLOSES, Role, is_likely_ticker
from robustpairs.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.tables.values.times import Times, first_texts, is_clock, is_numeric_date, is_spelt_date


@dataclass(frozen=True)
class Arrangement:
    """The uses of a table's columns. `spare` are those that hold neither times nor symbols.

    `shares_times` says that rows often have the same time, as in a long table.
    """

    time_columns: list[Column]
    symbol_column: Column | None
    identifier: Column | None
    spare: list[Column]
    prices: dict[str | None, PriceColumns]
    shares_times: bool

    def suits(self, times: Times, time_columns: list[Column]) -> bool:
        """Say whether this fits another table with the same header, whose times must be laid out alike."""
        return time_columns == self.time_columns and rows_share_times(times) == self.shares_times


def arrange(
    table: CellTable,
    columns: list[Column],
    times: Times,
    time_columns: list[Column],
    price_column: str | None,
) -> Arrangement:
    """Find the symbols and the prices among the columns that do not hold the times."""
    shares_times = rows_share_times(times)
    spare = [column for column in columns if column not in time_columns]
    numeric = without_false_roles(table, spare, time_columns[0], shares_times)
    # A column in `numeric` may have lost its role, so it replaces the one in `spare`.
    corrected = {column.position: column for column in numeric}
    spare = [corrected.get(column.position, column) for column in spare]
    symbol_column = find_symbols(table, spare, times)
    identifier = find_identifier(table, spare)
    if symbol_column:
        spare = [column for column in spare if column != symbol_column]
        numeric = [column for column in numeric if column != symbol_column]
    prices = find_prices(table, columns, spare, numeric, price_column)
    if len(prices) > 1:
        check_one_calendar(table, time_columns[0], spare)
    return Arrangement(time_columns, symbol_column, identifier, spare, prices, shares_times)


class _CellKind(Enum):
    EMPTY = auto()
    DATES = auto()
    NUMBERS = auto()
    WORDS = auto()


_Signature = tuple[tuple[Column, _CellKind], ...]


class KnownArrangements:
    """A cache of arrangements by header and kinds of cell, so that a folder's like files share one.

    An arrangement is kept only if the column names alone settled it, since another file's values might have
    told otherwise. Every table's own cells still decide how its dates and numbers are spelt.
    """

    def __init__(self, date_format: str | None) -> None:
        self._date_format = date_format
        self._known: dict[_Signature, Arrangement] = {}

    def of_like_table(self, table: CellTable, columns: list[Column]) -> Arrangement | None:
        return self._known.get(self._signature(table, columns)) if self._known else None

    def add(self, table: CellTable, columns: list[Column], arrangement: Arrangement) -> None:
        """Keep an arrangement if it is of one series, whose close and dates are plain from the header."""
        if len(arrangement.prices) > 1 or arrangement.shares_times:
            return
        (prices,) = arrangement.prices.values()
        close = columns[prices.close.position]
        names_its_close = close.role in CLOSES and prices.close.role and not is_likely_ticker(close.name)
        signature = self._signature(table, columns)
        date_columns = [column for column, kind in signature if kind is _CellKind.DATES]
        symbol_columns = [column for column in columns if column.role is Role.SYMBOL]
        if names_its_close and date_columns == arrangement.time_columns[:1] and len(symbol_columns) <= 1:
            self._known[signature] = arrangement

    def _signature(self, table: CellTable, columns: list[Column]) -> _Signature:
        return tuple((column, self._kind(table, column)) for column in columns)

    def _kind(self, table: CellTable, column: Column) -> _CellKind:
        """Say what a column holds. The first cell tells, unless it may only stand for a missing value."""
        cells = table.columns[column.position]
        if cells.null_count == len(cells):
            return _CellKind.EMPTY
        first = "".join(first_texts(cells[:1]))
        is_stamp = column.role in (Role.DATE, Role.TIME) and is_numeric_date(first) and not is_clock(first)
        if is_stamp or is_spelt_date(first, self._date_format):
            return _CellKind.DATES
        if first and column.role is Role.SYMBOL:
            return _CellKind.WORDS
        if looks_like_number(first):
            return _CellKind.NUMBERS
        if first and column.role is None:
            return _CellKind.WORDS
        if holds_numbers(cells):
            return _CellKind.NUMBERS
        return _CellKind.DATES if holds_dates(table, column, self._date_format) else _CellKind.WORDS
