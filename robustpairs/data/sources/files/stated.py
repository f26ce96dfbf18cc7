"""What a table states beside each symbol's prices: its corporate actions and its currency."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from robustpairs.data.corporate_actions.readers.price_columns import ActionColumn, Actions
from robustpairs.data.history import NO_EVENTS, History
from robustpairs.data.notes import Note
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns import currency_marks as marks
from robustpairs.tables.columns.action_columns import (
    action_columns,
    ex_date_column,
    is_adjusted_layout,
    read_action,
    returns_column,
)
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.key_columns import holds_dates
from robustpairs.tables.columns.price_columns import PriceColumns
from robustpairs.tables.columns.traded_columns import is_unadjusted_close
from robustpairs.tables.columns.vocabulary import Role
from robustpairs.tables.values.numbers import Numbers, holds_numbers, is_text
from robustpairs.tables.values.times import parse_times
from robustpairs.wording import listing, quote, when


class StatedColumns:
    """Reads the currency and the corporate actions that a table states beside its prices.

    `spare` are the table's columns other than its times and symbols. In each method, `close` is the column of
    a symbol's prices, and `rows` are the positions of that symbol's rows in the table.
    """

    def __init__(self, table: CellTable, spare: list[Column], prices: dict[str | None, PriceColumns]) -> None:
        self._table = table
        self._title_currency = marks.currency_in_titles(table)
        self._is_lone = len(prices) == 1  # one series of prices, as in any long table
        closes = {each.close.position for each in prices.values()}
        self._by_symbol: dict[str | None, list[Column]] = defaultdict(list)
        # Finding the prices may have given these columns a symbol or another role.
        renamed = {column.position: column for series in prices.values() for column in series.others}
        for column in spare:
            if column.position not in closes:
                column = renamed.get(column.position, column)
                self._by_symbol[column.symbol].append(column)
        self._values: dict[int, Numbers] = {}
        self._unchunked: dict[int, pa.Array] = {}

    def says_anything(self, close: Column) -> bool:
        """Say whether the table may state a currency or an action for these prices."""
        if self._title_currency or self._currency_column(close) or self.actions_of(close):
            return True
        cells = self._table.columns[close.position]
        if is_text(cells):
            # The first of a long table's prices may be one of those with no sign.
            if self._is_lone:
                return True
            first = cells.drop_null()[:1].to_pylist()
            if first and _may_have_currency_sign(first[0]):
                return True
        return marks.currency_above(self._table, close) is not None

    def has_adjusted(self, close: Column, mode: str | None) -> bool:
        """Whether the file has adjusted closes of its own, so that its actions are not to be applied here.

        A user who picks another column wants it as it is. A close beside an unadjusted one is adjusted too,
        but perhaps for splits alone, so there --adjust (`mode`) has the last word.
        """
        others = [each for each in self._by_symbol[close.symbol] if each.role is Role.ADJUSTED_CLOSE]
        if mode is None:
            others += filter(is_unadjusted_close, self._by_symbol[close.symbol])
        is_adjusted = close.role is Role.ADJUSTED_CLOSE or ("adj" in close.name.lower().replace("unadj", ""))
        return is_adjusted or any(holds_numbers(self._table.columns[each.position]) for each in others)

    def with_currency(self, history: History, close: Column, rows: np.ndarray) -> History:
        """Give the history the currency that the table states, or a warning if its rows state several."""
        listed = []
        if column := self._currency_column(close):
            listed = marks.listed_currencies(self._take(column, rows))
        cells = self._table.columns[close.position]
        if not listed and is_text(cells):
            signs = [marks.currency_in_cell(cells[int(row)].as_py()) for row in (rows[0], rows[-1])]
            listed = list(dict.fromkeys(filter(None, signs)))
        if len(listed) > 1:
            mixed = f"{quote(history.name)} has prices in {listing(listed)}. Keep the rows of one currency."
            return replace(history, warnings=(*history.warnings, Note(mixed)))
        candidates = (*listed, marks.currency_above(self._table, close), self._title_currency)
        stated = [currency for currency in candidates if currency]
        # A code says more than a sign that several currencies share.
        return replace(history, currency=max(stated, key=len, default=None))

    def actions(
        self, close: Column, rows: np.ndarray, times: np.ndarray, settings: FileSettings
    ) -> Actions | None:
        """Read a symbol's actions, or return None if it has none.

        `times` are those of the bars that the rows belong to. `settings` has the decimal mark.
        """
        columns = self.actions_of(close)
        strict = settings.adjust != "none" and not self.has_adjusted(close, settings.adjust)
        stated = {}
        for column in columns:
            its_rows, its_times = self._dated_rows(column, rows, times, settings.date_format)
            stated[column] = self._read(column, its_rows, its_times, settings.decimal or ".", strict)
        by_role = {column.role: each for column, each in stated.items() if len(each.values)}
        if not by_role:
            return None
        total = returns_column(columns, "ret")
        price_only = returns_column(columns, "retx")
        return Actions(
            splits=by_role.get(Role.SPLIT) or by_role.get(Role.EXTRA_SHARES),
            dividends=by_role.get(Role.DIVIDEND),
            factor=by_role.get(Role.FACTOR),
            divisor=by_role.get(Role.DIVISOR),
            returns=(stated[total], stated[price_only]) if total and price_only else None,
            known_adjusted=is_adjusted_layout(self._by_symbol[close.symbol]),
        )

    def actions_of(self, close: Column) -> list[Column]:
        """Return the columns of a symbol's actions. Among many series, only those under its symbol count."""
        return action_columns(self._by_symbol[close.symbol], close) if close.symbol or self._is_lone else []

    def _take(self, column: Column, rows: np.ndarray) -> pa.ChunkedArray:
        """Return some rows of a column. Left to itself, Arrow would join its chunks again for each symbol."""
        if column.position not in self._unchunked:
            self._unchunked[column.position] = self._table.columns[column.position].combine_chunks()
        return pa.chunked_array([self._unchunked[column.position].take(rows)])

    def _currency_column(self, close: Column) -> Column | None:
        """Return the column of currencies under this symbol, or else one that is under no symbol."""
        for symbol in (close.symbol, None):
            for column in self._by_symbol[symbol]:
                if column.role is Role.CURRENCY:
                    return column
        return None

    def _dated_rows(
        self, column: Column, rows: np.ndarray, times: np.ndarray, date_format: str | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and times of a column of actions: those given, unless it has dates of its own."""
        dates = ex_date_column(self._by_symbol[column.symbol], column)
        if dates is None or not holds_dates(self._table, dates, date_format):
            return rows, times
        days = parse_times(self._take(dates, rows), date_format).wall
        is_dated = ~np.isnat(days)
        return rows[is_dated], days[is_dated].astype("datetime64[D]").astype(times.dtype)

    def _read(
        self, column: Column, rows: np.ndarray, times: np.ndarray, decimal: str, strict: bool
    ) -> ActionColumn:
        """Read a column of actions. If `strict`, a cell that is not a number is an error."""
        cells = self._table.columns[column.position]
        if column.position not in self._values:
            self._values[column.position] = read_action(cells, column.role, decimal)
        values, unreadable = self._values[column.position].take(rows)
        if strict and unreadable.any():
            at = int(unreadable.argmax())
            raise RobustPairsError(
                f"{column.label!r} is {quote(cells[int(rows[at])].as_py())} on {when(times[at])}, "
                "which is not a number, so the prices cannot be adjusted. Correct it, or give --adjust none."
            )
        known = ~np.isnan(values)
        return ActionColumn(column.label, _by_time(times[known], values[known]))


def _by_time(times: np.ndarray, values: np.ndarray) -> pd.Series:
    """Return a Series of actions in order of time. A repeated row counts once; unequal ones both count."""
    if not len(times):
        return NO_EVENTS
    if (times[1:] > times[:-1]).all():  # As for most of a market's thousands of symbols.
        return pd.Series(values, pd.DatetimeIndex(times, name="time"))
    events = pd.DataFrame({"time": times, "value": values}).drop_duplicates()
    return events.set_index("time")["value"].sort_index(kind="stable")


def _may_have_currency_sign(cell: str) -> bool:
    return not (cell[:1].isdigit() and cell[-1:].isdigit())
