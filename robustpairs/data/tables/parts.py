"""Files that are parts of one table, as when a market comes as a file for each day or year."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.header import Column, name_columns
from robustpairs.data.tables.columns.key_columns import holds_dates
from robustpairs.data.tables.columns.layout import without_false_roles
from robustpairs.data.tables.columns.price_columns import find_prices
from robustpairs.data.tables.columns.vocabulary import CLOSES, Role, fold, is_measure
from robustpairs.data.tables.values.numbers import holds_numbers, is_text
from robustpairs.errors import RobustPairsError


class _Part(NamedTuple):
    """A table of many symbols. Those of one `layout` may belong together. Only a wide one has `dates`."""

    layout: Hashable
    symbols: pa.Array
    dates: pa.Array | None = None


def find_parts(tables: list[Table], date_format: str | None) -> list[list[int]]:
    """Return the positions of each set of tables that have one layout, and symbols in common.

    Tables with a column for each symbol must have no date in common, since they may be of closes and opens.
    """
    alike: dict[Hashable, dict[int, _Part]] = defaultdict(dict)
    for at, table in enumerate(tables):
        if part := _as_part(table, date_format):
            alike[part.layout][at] = part
    return [list(parts) for parts in alike.values() if _belong_together(list(parts.values()))]


def with_parts_joined(tables: list[Table], date_format: str | None) -> list[Table]:
    """Join the parts among the files of an archive, or the sheets of a workbook."""
    if len(tables) < 2:
        return tables
    remaining = dict(enumerate(tables))
    wholes = [joined([remaining.pop(at) for at in parts]) for parts in find_parts(tables, date_format)]
    return wholes + list(remaining.values())


def joined(tables: list[Table]) -> Table:
    """Put parts one below another, matching their columns by name. One that a part lacks is empty there."""
    named = [_by_name(table) for table in tables]
    names = {key: name for columns in reversed(named) for key, (name, _) in columns.items()}
    order = dict.fromkeys(key for columns in named for key in columns)
    stacked = []
    for key in order:
        kind = _common_type({columns[key][1].type for columns in named if key in columns})
        chunks = []
        for table, columns in zip(tables, named, strict=True):
            if key in columns:
                chunks += columns[key][1].cast(kind, safe=False).chunks
            else:
                chunks.append(pa.nulls(len(table.columns[0]), kind))
        stacked.append(pa.chunked_array(chunks, kind))
    first = tables[0]
    return replace(
        first,
        headers=[[names[key] for key in order]] if any(names.values()) else [],
        columns=stacked,
        bare_commas=all(table.bare_commas for table in tables),
        skipped_rows=sum(table.skipped_rows for table in tables),
        warnings=tuple(dict.fromkeys(warning for table in tables for warning in table.warnings)),
    )


def _as_part(table: Table, date_format: str | None) -> _Part | None:
    if not table.columns or not len(table.columns[0]):
        return None
    columns = name_columns(table)
    if any(column.symbol for column in columns):
        return None
    if key := _symbol_column(table, columns, date_format):
        symbols = pc.unique(table.columns[key.position].cast(pa.string()))
        vital = [column for column in columns if column == key or column.role in (*CLOSES, Role.DATE)]
        layout = frozenset(fold(column.name) for column in vital) if key.name else len(columns)
        return _Part(layout, symbols)
    return _as_wide_part(table, columns, date_format)


def _as_wide_part(table: Table, columns: list[Column], date_format: str | None) -> _Part | None:
    dates, *others = columns
    is_one_series = any(each.role in CLOSES and not each.name.isupper() for each in others)
    if is_one_series or not holds_dates(table, dates, date_format):
        return None
    try:
        numeric = without_false_roles(table, others, dates, repeats=False)
        symbols = find_prices(table, columns, others, numeric, wanted=None)
    except RobustPairsError:
        return None
    # Columns such as "Bid" and "Ask" are figures of one symbol, which the next file need not share.
    if sum(1 for symbol in symbols if symbol and not is_measure(symbol)) < 2:
        return None
    return _Part("wide", pa.array(list(symbols)), pc.unique(table.columns[0].cast(pa.string())))


def _symbol_column(table: Table, columns: list[Column], date_format: str | None) -> Column | None:
    """Return the column named as the symbol, or with no header, a first column of words."""
    for column in columns:
        if column.role in (Role.SYMBOL, Role.IDENTIFIER):
            return column
    first, cells = columns[0], table.columns[0]
    is_words = is_text(cells) and not holds_numbers(cells) and not holds_dates(table, first, date_format)
    return first if is_words and not any(column.name for column in columns) else None


def _belong_together(parts: list[_Part]) -> bool:
    # A file of one symbol goes by its own name, so that two vendors' prices of it can be compared.
    if all(len(part.symbols) < 2 for part in parts) or not _overlap([part.symbols for part in parts]):
        return False
    return parts[0].dates is None or not _overlap([part.dates for part in parts])


def _overlap(sets: list[pa.Array]) -> bool:
    together = pa.chunked_array(sets)
    return bool(pc.count_distinct(together).as_py() < len(together) - together.null_count)


def _by_name(table: Table) -> dict[Hashable, tuple[str, pa.ChunkedArray]]:
    """Return each column's name and cells, under a key that is the same in every part."""
    columns: dict[Hashable, tuple[str, pa.ChunkedArray]] = {}
    for column in name_columns(table):
        key = column.name.casefold()
        is_unique = key and key not in columns
        columns[key if is_unique else column.position] = (column.name, table.columns[column.position])
    return columns


def _common_type(kinds: set[pa.DataType]) -> pa.DataType:
    if len(kinds) == 1:
        return kinds.pop()
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
        return pa.float64()
    return pa.string()
