"""A table once it is understood: its symbols, and the bars of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from robustpairs.data.corporate_actions.readers.price_columns import ActionsByBar
from robustpairs.data.frequency import is_intraday
from robustpairs.data.history import BarStamping, History, make_history, traded_value, without_empty_value
from robustpairs.data.notes import LOST_ROWS, TURNOVER, UNADJUSTED, Note
from robustpairs.data.sources.files.listings import Listings
from robustpairs.data.sources.files.stated import StatedColumns
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.arrangement import Arrangement, arrange
from robustpairs.tables.cells.selection import blank_column
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.key_columns import find_times, is_series_name
from robustpairs.tables.columns.price_columns import PriceColumns
from robustpairs.tables.columns.symbol_rows import name_by_ticker, ordinary_shares, rows_by_symbol
from robustpairs.tables.columns.traded_columns import TradedColumns
from robustpairs.tables.columns.vocabulary import CLOSES, Role
from robustpairs.tables.figures import Figures
from robustpairs.tables.parts import came_by_day
from robustpairs.tables.turnover import check_turnover
from robustpairs.tables.values.numbers import find_decimal
from robustpairs.tables.values.times import is_numeric_date, is_spelt_date
from robustpairs.wording import about, count, quote, when

Rows = np.ndarray | slice


class _SymbolCells(NamedTuple):
    """The columns and rows of a table that hold one symbol's prices."""

    columns: PriceColumns
    rows: Rows


@dataclass(frozen=True, eq=False)
class WideTable:
    """A table with a column for each symbol, whose symbols can be read without a `History` each.

    `template` has the times that they share, and whatever else they have in common. `prices` gives a symbol's
    columns of bars on those times, or None if only its history can say what they are.
    """

    template: History
    prices: Callable[[Any], dict[str, np.ndarray] | None]


class ParsedTable:
    """A table whose times, symbols and price columns have been found, ready to give each symbol's history.

    `origin` names the table in messages, and `label` names a series that the table itself does not. `like` is
    the arrangement of a table with the same header.
    """

    def __init__(
        self,
        table: CellTable,
        columns: list[Column],
        settings: FileSettings,
        origin: str,
        label: str,
        like: Arrangement | None = None,
    ) -> None:
        # A list of its own, from which cells are let go once they have been read.
        self.table = table = replace(table, columns=list(table.columns))
        self.origin = origin
        self.label = label
        self._settings = settings
        if not table.columns or not len(table.columns[0]):
            raise RobustPairsError("It has no rows. Give it prices by date.")
        self._columns = columns
        known_dates = like.time_columns[0] if like else None
        self.times, self.time_columns = find_times(table, columns, settings, known_dates)
        if like is None or not like.suits(self.times, self.time_columns):
            like = arrange(table, columns, self.times, self.time_columns, settings.price_column)
        self.arrangement = like
        self.symbol_column = self.arrangement.symbol_column
        spare, prices = self.arrangement.spare, self.arrangement.prices
        # Other names that a symbol answers to.
        self.aliases: dict[str, str] = {}
        self._adjusted_closes = [column for column in spare if column.role is Role.ADJUSTED_CLOSE]
        self._stated = StatedColumns(table, spare, prices)
        self._listings = Listings(table, spare if len(prices) == 1 else [], self.times.wall)
        # Whoever saves a day's prices on that day cannot allow for the splits to come.
        self._came_by_day = came_by_day(table, self.times.wall)
        self._formulas: dict[str, str] = {}
        self._dated = ~np.isnat(self.times.wall)
        self.decimal = settings.decimal or find_decimal(
            (self._dated_cells(column) for each in prices.values() for column in each.used),
            map(self._dated_cells, spare),
            bare_commas=table.bare_commas,
        )
        shares_columns = self.symbol_column is not None or len(prices) == 1
        self._figures = Figures(table, columns, self.decimal, shared=shares_columns)
        self._series = self._split_by_symbol(prices)
        if self.symbol_column and len(self._series) > 1:
            # In a market's long table these are half of the cells. An undated row's may yet be quoted.
            for column in (self.symbol_column, *(self.time_columns if self._dated.all() else ())):
                table.columns[column.position] = blank_column(len(self._dated))

    @property
    def symbols(self) -> list[str]:
        return list(self._series)

    @property
    def names_a_close(self) -> bool:
        """Say whether the header calls some series a close or a price."""
        return any(cells.columns.close.role in CLOSES for cells in self._series.values())

    def columns_of(self, symbol: str) -> PriceColumns:
        return self._series[symbol].columns

    def price_label(self, symbol: str) -> str:
        """Return the column of the price, and any factor that its history was found to need."""
        return self.columns_of(symbol).close.label + self._formulas.get(symbol, "")

    def rows_of(self, symbol: str) -> int:
        """Return how many of the table's rows could have been this symbol's bars."""
        skipped = self.table.skipped_rows if len(self._series) == 1 else 0
        return len(self.times.wall[self._series[symbol].rows]) + skipped

    def history(self, symbol: str) -> History:
        with about(self.origin):
            return self._history(symbol)

    def wide_table(self, window: Window) -> WideTable | None:
        """Return a quick way to read a column for each symbol, or None if each needs a full `History`."""
        needs_remarks = self.table.warnings or self._adjusted_closes
        if self.symbol_column or needs_remarks or len(self._series) < 2:
            return None
        times = self.times.take(self._dated)
        undated = np.flatnonzero(~self._dated)
        # With row numbers in place of prices, the history shows which row each bar comes from.
        row_numbers = {"close": np.flatnonzero(self._dated)}
        try:
            template = make_history("", times.wall, times.utc, row_numbers).within(window)
        except RobustPairsError:
            return None
        if template.warnings:
            return None
        template = self._with_flags(template, self.columns_of(self.symbols[0]).close)
        order = template.bars["close"].to_numpy(int)
        rows: Rows = slice(order[0], order[-1] + 1) if (np.diff(order) == 1).all() else order

        def prices(symbol: Any) -> dict[str, np.ndarray] | None:
            """Return None wherever the symbol's history would differ from the template, or have a warning."""
            if not isinstance(symbol, str) or symbol not in self._series:
                return None
            columns = self._series[symbol].columns
            close, unreadable = self._figures.prices(columns.close)
            if self._stated.says_anything(columns.close) or unreadable.any():
                return None
            if columns.close.is_adjusted != template.adjusted:
                return None
            if len(undated) and not np.isnan(close[undated]).all():
                return None  # A price with no date calls for a remark.
            if not np.isfinite(close[rows]).any():
                return None
            if template.intraday and not is_intraday(times.wall[np.isfinite(close)[self._dated]]):
                return None  # This symbol has daily bars among the others' intraday ones.
            bars = {"close": close[rows]}
            if columns.open:
                bars["open"] = self._figures.prices(columns.open).values[rows]
            traded, notes = self._traded_columns(columns.traded, rows)
            return None if notes else without_empty_value(bars | traded)

        return WideTable(template, prices)

    def _split_by_symbol(self, prices: dict[str | None, PriceColumns]) -> dict[str, _SymbolCells]:
        """Return each symbol's columns and rows: by the column of symbols if it is long, else by heading."""
        groups = self._symbol_rows()
        if len(prices) == 1 and groups:
            (columns,) = prices.values()
            return {symbol: _SymbolCells(columns, rows) for symbol, rows in groups.items()}
        if len(groups) > 1:
            raise RobustPairsError(
                "It has a column of symbols, and no other column is named as the close. "
                "Say which holds the price with --price-column."
            )
        return {
            symbol or self.label: _SymbolCells(columns, slice(None)) for symbol, columns in prices.items()
        }

    def _dated_cells(self, column: Column) -> pa.ChunkedArray:
        cells = self.table.columns[column.position]
        return cells if self._dated.all() else cells.filter(self._dated)

    def _symbol_rows(self) -> dict[str, np.ndarray]:
        """Return the rows of each symbol of a long table. It is empty if there is no column of symbols."""
        if self.symbol_column is None:
            return {}
        key = self.arrangement.identifier or self.symbol_column
        groups = rows_by_symbol(self.table.columns[key.position])
        groups = {symbol: rows for symbol, rows in groups.items() if self._dated[rows].any()}
        unnamed = groups.pop("", None)
        if unnamed is not None and len(groups) > 1:
            time = when(self.times.wall[unnamed[self._dated[unnamed]][0]])
            raise RobustPairsError(f"A row for {time} has no symbol. Fill in {key.label!r}.")
        if len(groups) == 1:  # A lone symbol may be written on only some of its rows.
            groups = dict.fromkeys(groups, np.arange(len(self._dated)))
        for column in self._columns:
            if is_series_name(column.name):
                groups = ordinary_shares(groups, self.table.columns[column.position])
        if key != self.symbol_column:
            tickers = self.table.columns[self.symbol_column.position]
            groups, self.aliases = name_by_ticker(groups, tickers, self.times.wall)
        return groups

    def _history(self, symbol: str) -> History:
        """Build a symbol's history from its dated, priced rows, with whatever else the table states of it."""
        columns, rows = self._series[symbol]
        times = self.times.take(rows)
        close, unreadable = self._figures.prices(columns.close).take(rows)
        dated = self._dated[rows]
        priced = ~np.isnan(close)
        if (unreadable & dated).any():
            raise self._unreadable_error(columns.close, self._positions(rows)[unreadable & dated][0])
        warnings = list(self.table.warnings)
        if (priced & ~dated).any():
            warnings.append(self._undated_warning(self._positions(rows)[priced & ~dated]))
        kept = dated & priced
        if not (kept & np.isfinite(close)).any():
            raise RobustPairsError(
                f"{quote(symbol)} has no prices in {columns.close.label!r}. Choose another."
            )
        # Blanks are ordinary where several symbols share the rows.
        if (len(self._series) == 1 or self.symbol_column) and (lost := _count_inside(dated & ~priced, kept)):
            warnings.append(f"Left out {count(lost, 'row')} of {quote(symbol)} with no price.")
        notes = [Note(f"{self.origin}: {each}", LOST_ROWS) for each in warnings]
        notes += [Note(f"{self.origin}: {each}", UNADJUSTED) for each in self._unadjusted_warnings(columns)]
        traded, turnover_notes = self._traded_columns(columns.traded, rows)
        notes += turnover_notes
        prices = self._prices(columns, rows, close) | traded
        chosen = _in_order_of_time(kept, times.wall)
        times = times.take(chosen)
        history = make_history(
            symbol, times.wall, times.utc, {name: each[chosen] for name, each in prices.items()}
        )
        history = self._with_flags(replace(history, warnings=(*notes, *history.warnings)), columns.close)
        if self._listings.says_anything:
            history = self._listings.applied(history, self._positions(rows)[chosen])
        if not self._stated.says_anything(columns.close):
            return history
        places = self._positions(rows)
        history = self._stated.with_currency(history, columns.close, places[kept])
        if not self._stated.actions_of(columns.close):
            return history
        timing = BarStamping.of(times.wall, times.utc)
        return self._with_actions(history, columns.close, places[dated], timing)

    def _with_flags(self, history: History, close: Column) -> History:
        """Set a history's `adjusted` and `raw`, by what the table shows of its prices."""
        is_raw = self._came_by_day and not close.is_adjusted and not self._stated.actions_of(close)
        return replace(history, adjusted=close.is_adjusted, raw=is_raw)

    def _positions(self, rows: Rows) -> np.ndarray:
        """Return the rows as positions in the table, even where they are given as a slice."""
        return np.arange(*rows.indices(len(self._dated))) if isinstance(rows, slice) else rows

    def _prices(self, columns: PriceColumns, rows: Rows, close: np.ndarray) -> dict[str, np.ndarray]:
        """Return the close with any open. A raw open beside an adjusted close gets the same factor."""
        prices = {"close": close}
        if columns.open:
            prices["open"] = self._figures.prices(columns.open).values[rows]
        if columns.raw_close:
            raw_close = self._figures.prices(columns.raw_close).values[rows]
            with np.errstate(all="ignore"):
                factor = np.where(raw_close > 0, np.divide(close, raw_close, dtype=float), np.nan)
                prices["open"] = prices["open"] * factor
        return prices

    def _traded_columns(self, traded: TradedColumns, rows: Rows) -> tuple[dict[str, np.ndarray], list[Note]]:
        """Return the traded value and the close as traded, so far as the table has them, and any warning."""
        bars, notes = {}, []
        if traded.amount:
            bars["value"] = self._traded_value(traded.amount, traded.price or traded.unit, rows)
        if traded.check:
            implied = self._traded_value(traded.check.volume, traded.check.price, rows)
            bars["value"], warning = check_turnover(bars["value"], implied, traded.check)
            if warning:
                notes.append(Note(f"{self.origin}: {warning}", TURNOVER))
        if traded.close:
            closes = self._figures.prices(traded.close).values[rows]
            usable = (closes > 0) & (closes < np.inf)
            if usable.any():
                bars["traded_close"] = np.where(usable, closes, np.nan)
        return bars, notes

    def _traded_value(self, amount: Column, price: Column | float, rows: Rows) -> np.ndarray:
        unit_price = self._figures.prices(price).values[rows] if isinstance(price, Column) else price
        return traded_value(self._figures.amounts(amount)[rows], unit_price)

    def _with_actions(
        self, history: History, close: Column, rows: np.ndarray, timing: BarStamping
    ) -> History:
        """Record the splits and dividends that the table states, and apply them unless it is adjusted."""
        stamps = self.times.take(rows)
        actions = self._stated.actions(
            close, rows, timing.times(stamps.wall, stamps.utc), replace(self._settings, decimal=self.decimal)
        )
        if actions is None:
            return history
        mode = self._settings.adjust
        if mode == "none" or self._stated.has_adjusted(close, mode):
            return ActionsByBar(history, actions, "none").left_as_is()
        history, formula = ActionsByBar(history, actions, mode).adjusted()
        self._formulas[history.name] = formula
        return history

    def _unadjusted_warnings(self, columns: PriceColumns) -> list[str]:
        """Warn if the plain close was used because the adjusted one is empty."""
        if self._settings.price_column or columns.close.role is Role.ADJUSTED_CLOSE:
            return []
        return [
            f"{column.label!r} holds no numbers, so {columns.close.label!r} was used. It may be unadjusted."
            for column in self._adjusted_closes
            if column.symbol == columns.close.symbol and columns.close.role
        ]

    def _unreadable_error(self, column: Column, row: int) -> RobustPairsError:
        """Return the error for a price that is no number. Of a bid and an ask, it quotes the one at fault."""
        if column.ask:
            is_the_ask = self._figures.prices(column.ask).unreadable[row]
            column = column.ask if is_the_ask else replace(column, ask=None)
        cell = self.table.columns[column.position][row].as_py()
        return RobustPairsError(
            f"{column.label!r} is {quote(cell)} on {when(self.times.wall[row])}, which is not a number with "
            f"{self.decimal!r} as its decimal mark. Correct the cell, or give --decimal."
        )

    def _undated_warning(self, rows: np.ndarray) -> str:
        """Warn of rows that have a price but no date, as a total or a note may.

        Raise instead if such a row's cell is shaped like a date, since a bar would then be lost.
        """
        columns = (self.table.columns[each.position].take(rows) for each in self.time_columns)
        texts = (each.cast(pa.string()).fill_null("").to_pylist() for each in columns)
        cells = list(zip(*texts, strict=True))
        for day, *clock in cells:
            if is_spelt_date(day.strip(), self._settings.date_format) or is_numeric_date(day.strip()):
                raise RobustPairsError(
                    f"{quote(' '.join([day, *clock]))} is not a time when read like the other rows, as "
                    f"{self.times.spelling}. Correct it, or give --date-format."
                )
        first_day, *_ = cells[0]
        example = f", such as {quote(first_day)}" if first_day else ""
        return f"Left out {count(len(rows), 'row')} with a price but no date{example}."


def _in_order_of_time(kept: np.ndarray, times: np.ndarray) -> Rows:
    """Return the kept rows from the earliest. Arrays are sorted far more quickly than a history's frame."""
    if kept.all() and (times[1:] >= times[:-1]).all():
        return slice(None)
    rows = np.flatnonzero(kept)
    return rows[np.argsort(times[rows].view(np.int64), kind="stable")]


def _count_inside(marked: np.ndarray, kept: np.ndarray) -> int:
    """Count the `marked` rows that lie between the first `kept` row and the last."""
    first = kept.argmax()
    after_last = len(kept) - kept[::-1].argmax()
    return int(np.count_nonzero(marked[first:after_last]))
