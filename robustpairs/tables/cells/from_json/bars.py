"""Bars in JSON: the tables in it that have dates, at any depth."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.encoding import to_utf8
from robustpairs.tables.cells.frames import cell_text, column_of
from robustpairs.tables.cells.from_json.tables import JsonColumn, JsonTable, TableFinder, lists_in, parse_json
from robustpairs.tables.cells.table import CellTable, dated_rows, no_table
from robustpairs.tables.columns.vocabulary import Role, role_of
from robustpairs.tables.values.times import is_numeric_date, is_spelt_date


class _NamedCells(NamedTuple):
    """A column's name, which is empty if it has none, and its cells."""

    name: str
    cells: list[Any]


Columns = list[_NamedCells]


def read_json(data: bytes, date_format: str | None) -> list[CellTable]:
    """Return a table for each set of dated rows, named for the key that it is under."""
    text, encoding = to_utf8(data)
    try:
        named_tables = list(_dated_tables(parse_json(text.decode()), "", {}, date_format))
    except RecursionError:
        raise RobustPairsError("It is JSON nested too deeply to hold bars. Export it again.") from None
    if not named_tables:
        raise no_table()
    tables = []
    for key, columns in named_tables:
        names = [column.name for column in columns]
        table = CellTable(
            headers=[names] if any(names) else [],
            columns=[_arrow_column(column.cells) for column in columns],
            format="json",
            encoding=encoding,
            sheet=key if len(named_tables) > 1 else None,
            bare_commas=True,
        )
        tables.append(table)
    return tables


def _dated_tables(
    node: Any, key: str, facts: dict[str, str], date_format: str | None
) -> Iterator[tuple[str, Columns]]:
    """Find each table of dated rows at or below `node`, and yield its name and its columns.

    `key` is the name that `node` is under. `facts` are the symbol and currency that objects around it state.
    """
    if isinstance(node, dict):
        facts = facts | _facts(node)
    columns = _columns_of(node, date_format)
    rows = zip(*(column.cells for column in columns), strict=True)
    head = [list(map(cell_text, row)) for row in islice(rows, 20) if len(row) > 1]
    if dated := dated_rows(head, date_format):
        if dated[0] == 1 and not any(column.name for column in columns):  # The first row is a header.
            columns = [_NamedCells(cell_text(column.cells[0]), column.cells[1:]) for column in columns]
        yield facts.get("symbol", key), _with_facts(columns, facts)
    elif isinstance(node, list):
        for child in node:
            if isinstance(child, dict | list):
                yield from _dated_tables(child, key, facts, date_format)
    elif isinstance(node, dict):
        for name, child in node.items():
            if isinstance(child, dict | list):
                keeps_ticker = key.isupper() and name.islower()  # As in {"KO": {"bars": ...}}.
                yield from _dated_tables(child, key if keeps_ticker else name, facts, date_format)


def _with_facts(columns: Columns, facts: dict[str, str]) -> Columns:
    """Add a column for each fact that a table with named columns does not state itself."""
    roles = {role_of(column.name) for column in columns if column.name}
    if not roles:
        return columns
    length = len(columns[0].cells)
    added = [_NamedCells(name, [fact] * length) for name, fact in facts.items() if role_of(name) not in roles]
    return columns + added


def _facts(node: dict[str, Any]) -> dict[str, str]:
    """Return the symbol and currency that an object states, in its own members or in metadata inside it."""
    metadata = [child for name, child in node.items() if "meta" in name.lower() and isinstance(child, dict)]
    facts = {}
    for members in (*metadata, node):
        for name, value in members.items():
            if isinstance(value, str) and name != "code":  # A reply's "code" is often its status.
                role = role_of(name)
                if role in (Role.SYMBOL, Role.CURRENCY):
                    facts[role.value] = value
    return facts


def _columns_of(node: Any, date_format: str | None) -> Columns:
    """Return a node's columns, with the keys or labels of its rows first. It is empty if it holds no bars."""

    def is_date(text: str) -> bool:
        return is_spelt_date(text, date_format) or is_numeric_date(text)

    if _wraps_tables(list(node.values() if isinstance(node, dict) else node)):
        return []
    table = TableFinder(limits.MAX_CELLS, is_date).table_of(node)
    if table is None or not table.columns:
        return []
    longest = max(len(column.cells) for column in table.columns)
    kept = [column for column in table.columns if len(column.cells) == longest]
    if table.is_gathered and not _are_of_one_symbol(kept):
        return []
    return _with_row_labels(_under_last_keys(kept), table, node, is_date)


def _with_row_labels(
    columns: Columns, table: JsonTable, node: Any, is_date: Callable[[str], bool]
) -> Columns:
    """Add the rows' keys or their pandas index as a first column. If the keys are no dates, return none."""
    if table.row_keys:
        if not is_date(table.row_keys[0]):
            return []
        if not isinstance(node[table.row_keys[0]], dict | list):
            columns = [_NamedCells("close", columns[0].cells)]
        return [_NamedCells("date" if columns[0].name else "", table.row_keys), *columns]
    if table.index and table.index is node.get("index"):
        return [_NamedCells("", table.index), *columns]
    if table.index and is_date(table.index[0]):
        return [_NamedCells("date", table.index), *columns]
    return columns


def _wraps_tables(rows: list[Any]) -> bool:
    """Say whether these are objects that each hold a table of their own, going by the first."""
    if not rows or not all(isinstance(row, dict) for row in rows):
        return False
    return any(len(column.cells) > 1 for column in lists_in(rows[0]))


def _are_of_one_symbol(gathered: list[JsonColumn]) -> bool:
    """Whether an object's lists are one symbol's fields: no name repeats, and one is not nested."""
    names = {column.keys[-1] for column in gathered}
    return len(names) == len(gathered) and any(len(column.keys) == 1 for column in gathered)


def _under_last_keys(columns: list[JsonColumn]) -> Columns:
    """Name each column by its innermost key alone.

    Where names clash the row's own member wins, and then that of "mid", as among a bar's bid, mid and ask.
    """
    if all(len(column.keys) < 2 for column in columns):
        return [_NamedCells("".join(column.keys), column.cells) for column in columns]
    by_name = defaultdict(list)
    for column in sorted(columns, key=lambda column: [key != "mid" for key in column.keys[:-1]]):
        by_name[column.keys[-1]].append(column.cells)
    return [_NamedCells(name, _coalesced(cells)) for name, cells in by_name.items()]


def _coalesced(columns: list[list[Any]]) -> list[Any]:
    return [next((cell for cell in row if cell is not None), None) for row in zip(*columns, strict=True)]


def _arrow_column(cells: list[Any]) -> pa.ChunkedArray:
    """Make a column of integers or floats if every cell is one. One too large for Arrow makes it text."""
    kinds = set(map(type, cells)) - {type(None)}
    try:
        if kinds and kinds <= {int, float}:
            kind = pa.int64() if kinds == {int} else pa.float64()
            return pa.chunked_array([pa.array(cells, kind, from_pandas=True)])
        return column_of(cells)
    except (pa.ArrowInvalid, OverflowError):
        return column_of(list(map(cell_text, cells)))
