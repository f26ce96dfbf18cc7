"""Files that are parts of one table, as when a market comes as a file for each day or year."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.cells.selection import RowFilter, blank_column
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column, name_columns
from robustpairs.tables.columns.key_columns import holds_dates
from robustpairs.tables.columns.layout import without_false_roles
from robustpairs.tables.columns.price_columns import find_prices
from robustpairs.tables.columns.traded_columns import is_traded_name
from robustpairs.tables.columns.vocabulary import CLOSES, Role, fold, is_measure, role_of
from robustpairs.tables.values.numbers import holds_numbers, is_text, plain_numbers, settled_decimal

# So few columns, with all these among them, are one symbol's fields even if they are in capitals.
_BAR = {Role.OPEN, Role.HIGH, Role.LOW, Role.CLOSE}
_MOST_FIELDS = 8
_SAMPLE_ROWS = 50
# A table is of one day if it has at least this many symbols for each row.
_ONE_DAYS_SHARE = 0.75
_FIGURES = (*CLOSES, Role.OPEN, Role.ADJUSTED_OPEN, Role.VOLUME)


@dataclass(frozen=True)
class TablePart:
    """A table of many symbols. Those of one `layout` may belong together. Only a wide one has `dates`.

    `names` has each symbol at least once. Unless there is only one, its first two differ.
    """

    layout: Hashable
    names: pa.Array
    dates: pa.Array | None = None

    @property
    def has_several(self) -> bool:
        return len(self.names) > 1

    @property
    def symbols(self) -> pa.Array:
        """Each symbol once. This is slow over thousands of days' files, and is seldom needed."""
        return pc.unique(self.names)


class _NamedCells(NamedTuple):
    name: str
    cells: pa.ChunkedArray


def find_parts(candidates: Sequence[TablePart | None]) -> list[list[int]]:
    """Return the positions of each set of tables that have one layout, and symbols in common.

    Tables with a column for each symbol must have no date in common, since they may be of closes and opens.
    """
    alike: dict[Hashable, dict[int, TablePart]] = defaultdict(dict)
    for at, part in enumerate(candidates):
        if part:
            alike[part.layout][at] = part
    return [list(parts) for parts in alike.values() if _belong_together(list(parts.values()))]


def with_parts_joined(tables: list[CellTable], date_format: str | None) -> list[CellTable]:
    """Join the parts among the sheets of a workbook."""
    if len(tables) < 2:
        return tables
    remaining = dict(enumerate(tables))
    sets = find_parts([as_part(table, date_format) for table in tables])
    wholes = [joined([remaining.pop(at) for at in parts]) for parts in sets]
    return wholes + list(remaining.values())


def joined(tables: list[CellTable]) -> CellTable:
    """Put parts one below another, matching their columns by name. One that a part lacks is empty there."""
    named = [_by_name(table) for table in tables]
    names = {key: name for columns in reversed(named) for key, (name, _) in columns.items()}
    order = dict.fromkeys(key for columns in named for key in columns)
    stacked = [_stacked(names[key], tables, [columns.get(key) for columns in named]) for key in order]
    return replace(
        tables[0],
        headers=[[names[key] for key in order]] if any(names.values()) else [],
        columns=stacked,
        bare_commas=all(table.bare_commas for table in tables),
        skipped_rows=sum(table.skipped_rows for table in tables),
        warnings=tuple(dict.fromkeys(warning for table in tables for warning in table.warnings)),
        part_rows=tuple(rows for table in tables for rows in table.part_rows or [len(table.columns[0])]),
    )


def _stacked(name: str, tables: list[CellTable], pieces: list[_NamedCells | None]) -> pa.ChunkedArray:
    """Join one column's cells from each of the tables. Its piece is None where a table lacks it."""
    present = [(table.separator, piece.cells) for table, piece in zip(tables, pieces, strict=True) if piece]
    kind = _common_type([cells for _, cells in present])
    if kind == pa.string() and role_of(name) in CLOSES:
        _check_one_mark(present)
    chunks = []
    for table, piece in zip(tables, pieces, strict=True):
        if piece and piece.cells.type == kind:
            chunks += piece.cells.chunks
        elif piece and piece.cells.null_count < len(piece.cells):
            chunks += piece.cells.cast(kind, safe=False).chunks
        else:
            chunks.append(pa.nulls(len(table.columns[0]), kind))
    return pa.chunked_array(chunks, kind)


def came_by_day(table: CellTable, times: np.ndarray) -> bool:
    """Say whether a table was joined from parts that mostly hold one day each. `times` has each row's."""
    if not table.part_rows:
        return False
    starts = np.cumsum([0, *table.part_rows[:-1]])
    first_days = np.fmin.reduceat(times, starts).astype("datetime64[D]")
    last_days = np.fmax.reduceat(times, starts).astype("datetime64[D]")
    return bool(np.mean(first_days == last_days) > 0.5)


def with_rows_filtered(table: CellTable, part: TablePart, row_filter: RowFilter) -> CellTable:
    """Drop the rows of a day's table that the filter of symbols does not pass. Any other table stays whole.

    Its first rows stay too, since they show its date and how its numbers are spelt.
    """
    columns = name_columns(table)
    keys = [column for column in columns if column.role in (Role.SYMBOL, Role.IDENTIFIER)]
    # With an identifier, a security's rows may be under tickers that it has since given up.
    has_only_tickers = [key.role for key in keys] == [Role.SYMBOL]
    if not has_only_tickers or len(part.symbols) < _ONE_DAYS_SHARE * len(table.columns[0]):
        return table
    kept = row_filter.passes(table.columns[keys[0].position].combine_chunks())
    kept[:_SAMPLE_ROWS] = True
    rows = pa.array(np.flatnonzero(kept))
    return replace(table, columns=[cells.take(rows) for cells in table.columns])


def compacted(table: CellTable, settings: FileSettings) -> CellTable:
    """Return a long table of text in less memory, since thousands may be held at once.

    Plain prices and volumes become numbers, and beside a close, the highs and lows are emptied.
    """
    is_chosen_by_flag = settings.price_column or settings.date_column
    if not table.bare_commas or settings.decimal == "," or is_chosen_by_flag:
        return table
    columns = name_columns(table)
    if not any(column.role in (Role.SYMBOL, Role.IDENTIFIER) for column in columns):
        return table
    cells = list(table.columns)
    for column in columns:
        if column.role in _FIGURES or (column.role is None and is_traded_name(column.name)):
            numbers = plain_numbers(cells[column.position])
            if numbers is not None and numbers.null_count < len(numbers):
                cells[column.position] = numbers
    if any(column.role in CLOSES and not is_text(cells[column.position]) for column in columns):
        for column in columns:
            if column.role in (Role.HIGH, Role.LOW):
                cells[column.position] = blank_column(len(cells[0]))
    return replace(table, columns=cells)


def as_part(table: CellTable, date_format: str | None) -> TablePart | None:
    """Return a table's layout and symbols, to match it with others by. None if it cannot be a part."""
    if not table.columns or not len(table.columns[0]):
        return None
    columns = name_columns(table)
    if any(column.symbol for column in columns):
        return None
    if key := _symbol_column(table, columns, date_format):
        cells = table.columns[key.position].cast(pa.string())
        # A day's table has each symbol once already, which saves finding the distinct ones.
        is_like_a_day = cells.num_chunks == 1 and len(cells) > 1 and cells[0] != cells[1]
        symbols = cells.chunk(0) if is_like_a_day else pc.unique(cells)
        essential = [column for column in columns if column == key or column.role in (*CLOSES, Role.DATE)]
        layout = frozenset(fold(column.name) for column in essential) if key.name else len(columns)
        return TablePart(layout, symbols)
    return _as_wide_part(table, columns, date_format)


def _as_wide_part(table: CellTable, columns: list[Column], date_format: str | None) -> TablePart | None:
    """Describe a table with a column for each symbol as a part, or return None if it is not one."""
    dates, *others = columns
    is_one_series = any(column.role in CLOSES and not column.name.isupper() for column in others)
    is_bar = len(others) <= _MOST_FIELDS and {column.role for column in others} >= _BAR
    if is_one_series or is_bar or not any(column.name for column in others):
        return None
    if not holds_dates(table, dates, date_format):
        return None
    try:
        numeric = without_false_roles(table, others, dates, shares_times=False)
        symbols = find_prices(table, columns, others, numeric, wanted=None)
    except RobustPairsError:
        return None
    # Columns such as "Bid" and "Ask" are figures of one symbol, which the next file need not share.
    if sum(1 for symbol in symbols if symbol and not is_measure(symbol)) < 2:
        return None
    return TablePart("wide", pa.array(list(symbols)), pc.unique(table.columns[0].cast(pa.string())))


def _symbol_column(table: CellTable, columns: list[Column], date_format: str | None) -> Column | None:
    """Return the column named as the symbol, or with no header, a first column of words."""
    for column in columns:
        if column.role in (Role.SYMBOL, Role.IDENTIFIER):
            return column
    first, cells = columns[0], table.columns[0]
    if any(column.name for column in columns) or not is_text(cells):
        return None
    return None if holds_dates(table, first, date_format) or holds_numbers(cells) else first


def _belong_together(parts: list[TablePart]) -> bool:
    """Whether parts of one layout are one table: they share symbols, and if they are wide, no dates."""
    # A file of one symbol goes by its own name, so that two vendors' prices of it can be compared.
    if not any(part.has_several for part in parts):
        return False
    # Two days usually settle it, of thousands.
    if not any(_share_a_value([part.symbols for part in some]) for some in (parts[-2:], parts)):
        return False
    return parts[0].dates is None or not _share_a_value([part.dates for part in parts])


def _share_a_value(sets: list[pa.Array]) -> bool:
    together = pa.chunked_array(sets)
    return bool(pc.count_distinct(together).as_py() < len(together) - together.null_count)


def _by_name(table: CellTable) -> dict[Hashable, _NamedCells]:
    """Return each column's name and cells, under a key that is the same in every part."""
    columns: dict[Hashable, _NamedCells] = {}
    for column in name_columns(table):
        key = column.name.casefold()
        is_unique = key and key not in columns
        cells = table.columns[column.position]
        columns[key if is_unique else column.position] = _NamedCells(column.name, cells)
    return columns


def _check_one_mark(closes: list[tuple[str | None, pa.ChunkedArray]]) -> None:
    """Raise if parts may differ in their decimal mark. Each gives its separator and its closes.

    Prices such as 1,234 settle nothing, so they count as differing unless a part saved the same way does.
    """
    marks: dict[str | None, set[str]] = defaultdict(set)
    for separator, cells in closes:
        if mark := settled_decimal(cells):
            marks[separator].add(mark)
    settled = set().union(*marks.values())
    ambiguous = (cells for separator, cells in closes if settled and separator not in marks)
    other_mark = "," if settled == {"."} else "."
    if len(settled) > 1 or any(pc.any(pc.match_substring(cells, other_mark)).as_py() for cells in ambiguous):
        raise RobustPairsError(
            "Some of them have a decimal point, and some seem to have a decimal comma. Save them all alike."
        )


def _common_type(columns: list[pa.ChunkedArray]) -> pa.DataType:
    """Return the type that holds the cells of all the columns. An empty column has no say."""
    filled = [column for column in columns if column.null_count < len(column)]
    kinds = {column.type for column in filled or columns}
    if len(kinds) == 1:
        return kinds.pop()
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
        return pa.float64()
    return pa.string()
