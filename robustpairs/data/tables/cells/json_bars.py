"""JSON: bars as lists, as objects, as parallel lists or by date, at any depth."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import pyarrow as pa

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.encoding import to_utf8
from robustpairs.data.tables.cells.frames import cell_text, column_of
from robustpairs.data.tables.cells.table import Table, dated_rows, no_table
from robustpairs.data.tables.columns.vocabulary import Role, role_of
from robustpairs.data.tables.values.times import is_numeric_date, is_spelt_date
from robustpairs.errors import RobustPairsError


class _JsonColumn(NamedTuple):
    """A column's name, which is empty if it has none, and its cells."""

    name: str
    cells: list[Any]


Columns = list[_JsonColumn]

# The keys under which a list of column names may stand apart from the rows.
_NAME_LISTS = ("columns", "column_names", "fields")
# An object with more members than this is data, not a wrapper round lists.
_MOST_MEMBERS = 20


def is_json(head: bytes) -> bool:
    """Say whether a file that begins with these bytes is JSON.

    A text's header may begin "[Date]", which does not count. JSON under a comment does count, so that it is
    refused as JSON.
    """
    start = head[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb'(?:(?:```|//).*)?\s*(?:\{\s*["}]|\[\s*[\[{\]])', start) is not None


def read_json(data: bytes, date_format: str | None) -> list[Table]:
    """Return a table for each set of dated rows, named for the key that it is under."""
    text, encoding = to_utf8(data)
    try:
        found = list(_search(parse_json(text.decode()), "", {}, date_format))
    except RecursionError:
        raise RobustPairsError("It is JSON nested too deeply to hold bars. Export it again.") from None
    if not found:
        raise no_table()
    tables = []
    for key, columns in found:
        names = [column.name for column in columns]
        table = Table(
            headers=[names] if any(names) else [],
            columns=[_arrow_column(column.cells) for column in columns],
            format="json",
            encoding=encoding,
            sheet=key if len(found) > 1 else None,
            bare_commas=True,
        )
        tables.append(table)
    return tables


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        fault = error
    except ValueError as error:
        raise RobustPairsError("It is JSON with a number too long to read. Correct it.") from error
    try:  # JSON Lines has a value on each line.
        return [json.loads(line) for line in text.split("\n") if line.strip()]
    except ValueError:
        raise RobustPairsError(
            f"It is damaged JSON, at line {fault.lineno} and column {fault.colno}. Get or save it again."
        ) from fault


def _search(
    node: Any, key: str, facts: dict[str, str], date_format: str | None
) -> Iterator[tuple[str, Columns]]:
    """Find each table of dated rows at or below `node`, and yield its name and its columns.

    `key` is the name that `node` is under. `facts` are the symbol and currency that objects around it state.
    """
    if isinstance(node, dict):
        facts = facts | _facts(node)
    columns = _from_list(node) if isinstance(node, list) else _from_object(node, date_format)
    rows = zip(*(column.cells for column in columns), strict=True)
    head = [list(map(cell_text, row)) for row in islice(rows, 20) if len(row) > 1]
    if dated := dated_rows(head, date_format):
        if dated[0] == 1 and not any(column.name for column in columns):  # The first row is a header.
            columns = [_JsonColumn(cell_text(column.cells[0]), column.cells[1:]) for column in columns]
        yield facts.get("symbol", key), _with_facts(columns, facts)
    elif isinstance(node, list):
        for child in node:
            if isinstance(child, dict | list):
                yield from _search(child, key, facts, date_format)
    elif isinstance(node, dict):
        for name, child in node.items():
            if isinstance(child, dict | list):
                keeps_ticker = key.isupper() and name.islower()  # As in {"KO": {"bars": ...}}.
                yield from _search(child, key if keeps_ticker else name, facts, date_format)


def _with_facts(columns: Columns, facts: dict[str, str]) -> Columns:
    """Add a column for each fact that a table with named columns does not state itself."""
    roles = {role_of(column.name) for column in columns if column.name}
    if not roles:
        return columns
    length = len(columns[0].cells)
    added = [_JsonColumn(name, [fact] * length) for name, fact in facts.items() if role_of(name) not in roles]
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


def _from_list(rows: list[Any]) -> Columns:
    """Return the columns of a list of rows, each a list or an object. It is empty if the list is no table."""
    if rows and all(isinstance(row, list) for row in rows):
        limits.check_shape(len(rows), max(map(len, rows)))
        return [_JsonColumn("", list(cells)) for cells in zip_longest(*rows)] if _are_flat(rows[0]) else []
    if not rows or not all(isinstance(row, dict) for row in rows):
        return []
    if _lists_in(rows[0], _could_hold_bars):
        return []  # Each object wraps a table of its own.
    flat = [_flattened(row) for row in rows]
    names = list(dict.fromkeys(chain.from_iterable(flat)))
    limits.check_shape(len(flat), len(names))
    return [_JsonColumn(name, [row.get(name) for row in flat]) for name in names]


def _from_object(node: Any, date_format: str | None) -> Columns:
    """Return the columns of an object that holds a table by date or by column. It is empty for any other."""
    if not isinstance(node, dict) or not node:
        return []

    def is_by_date(each: Any) -> bool:
        first = next(iter(each), "") if isinstance(each, dict) else ""
        return is_spelt_date(first, date_format) or is_numeric_date(first)

    values = list(node.values())
    if is_by_date(node):
        rows = [each if isinstance(each, dict | list) else {"close": each} for each in values]
        if columns := _from_list(rows):
            dates = _JsonColumn("date" if columns[0].name else "", list(node))
            return [dates, *columns]
    if all(isinstance(each, dict) and each and _are_flat(each.values()) for each in values):
        # As pandas writes a table: an object for each column, keyed by the index.
        index = list(dict.fromkeys(chain.from_iterable(values)))
        limits.check_shape(len(index), len(node))
        columns = [_JsonColumn("date", index)] if is_by_date(values[0]) else []
        for name, by_label in node.items():
            columns.append(_JsonColumn(name, [by_label.get(label) for label in index]))
        return columns
    if columns := _with_names_apart(node):
        return columns
    lists = _lists_in(node, _could_be_column)
    longest = max((len(column.cells) for column in lists), default=0)
    columns = [column for column in lists if len(column.cells) == longest]
    names = {column.name for column in columns}
    # Lists of one name are those of several symbols, each a table of its own.
    is_one_table = len(names) == len(columns) and any(name in node for name in names)
    return columns if is_one_table else []


def _with_names_apart(node: dict[str, Any]) -> Columns:
    """Return the columns of an object such as {"columns": [...], "index": [...], "data": [[...], ...]}."""
    names = next((node[key] for key in _NAME_LISTS if isinstance(node.get(key), list)), None)
    if not names:
        return []
    for rows in node.values():
        if not isinstance(rows, list) or rows is names:
            continue
        unnamed = _from_list(rows)
        if len(unnamed) != len(names) or unnamed[0].name:
            continue
        index = node.get("index")
        columns = [_JsonColumn("", index)] if isinstance(index, list) and len(index) == len(rows) else []
        for name, column in zip(names, unnamed, strict=True):
            label = name.get("name") if isinstance(name, dict) else name
            columns.append(_JsonColumn(cell_text(label), column.cells))
        return columns
    return []


def _lists_in(node: dict[str, Any], is_wanted: Callable[[list[Any]], bool]) -> Columns:
    """Return the wanted lists in an object and in the objects that it wraps, other than its metadata."""
    found: Columns = []
    for name, child in node.items():
        inner = child[0] if isinstance(child, list) and len(child) == 1 else child
        if isinstance(inner, dict) and len(inner) <= _MOST_MEMBERS and "meta" not in name.lower():
            found += _lists_in(inner, is_wanted)
        elif isinstance(child, list) and is_wanted(child):
            found.append(_JsonColumn(name, child))
    return found


def _could_hold_bars(values: list[Any]) -> bool:
    return len(values) > 1


def _could_be_column(values: list[Any]) -> bool:
    return len(values) > 0 and _are_flat(values)


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Lift the members of a row's inner objects into the row, under their own names.

    Where names clash the row's own member wins, and then that of "mid", as among a bar's bid, mid and ask.
    """
    mid_first = sorted(row, key=lambda name: name != "mid")
    inner = [row[name] for name in mid_first if isinstance(row[name], dict)]
    flat = {name: value for name, value in row.items() if not isinstance(value, dict | list)}
    for each in inner:
        flat |= {name: value for name, value in _flattened(each).items() if name not in flat}
    return flat


def _are_flat(values: Any) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _arrow_column(cells: list[Any]) -> pa.ChunkedArray:
    kinds = set(map(type, cells)) - {type(None)}
    try:
        if kinds and kinds <= {int, float}:
            return pa.chunked_array(
                [pa.array(cells, pa.int64() if kinds == {int} else pa.float64(), from_pandas=True)]
            )
        return column_of(cells)
    except (pa.ArrowInvalid, OverflowError):
        return column_of(list(map(cell_text, cells)))
