"""JSON: bars as lists, as objects, as parallel lists or by date, at any depth."""

import json
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import pyarrow as pa

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.encoding import to_utf8
from robustpairs.data.tables.cells.frames import cell_text, column_of
from robustpairs.data.tables.cells.table import Table, dated_rows, no_table
from robustpairs.data.tables.columns.vocabulary import Role, role_of
from robustpairs.data.tables.values.times import is_numeric_date, is_spelt_date
from robustpairs.errors import RobustPairsError

# Each column's name, which is empty if it has none, and its cells.
Columns = list[tuple[str, list[Any]]]

_NAME_LISTS = ("columns", "column_names", "fields")
_MOST_MEMBERS = 20


def is_json(head: bytes) -> bool:
    """A text's header may begin "[Date]", but not so. JSON under a comment counts, to be refused as JSON."""
    start = head[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb'(?:(?:```|//).*)?\s*(?:\{\s*["}]|\[\s*[\[{\]])', start) is not None


def read_json(data: bytes, date_format: str | None) -> list[Table]:
    """A table for each set of dated rows, named for the key that it is under."""
    text, encoding = to_utf8(data)
    try:
        found = list(_search(_parse(text.decode()), "", {}, date_format))
    except RecursionError:
        raise RobustPairsError("It is JSON nested too deeply to hold bars. Export it again.") from None
    if not found:
        raise no_table()
    return [
        Table(
            [[name for name, _ in columns]] if any(name for name, _ in columns) else [],
            [_arrow_column(cells) for _, cells in columns],
            "json",
            encoding,
            sheet=key if len(found) > 1 else None,
            bare_commas=True,
        )
        for key, columns in found
    ]


def _parse(text: str) -> Any:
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
    """`facts` are the symbol and currency that the objects around `node` state."""
    if isinstance(node, dict):
        facts = facts | _facts(node)
    columns = _from_list(node) if isinstance(node, list) else _from_object(node, date_format)
    head = [
        [cell_text(cell) for cell in row]
        for row in islice(zip(*(each for _, each in columns), strict=True), 20)
    ]
    if dated := dated_rows([row for row in head if len(row) > 1], date_format):
        if dated[0] == 1 and not any(name for name, _ in columns):
            columns = [(cell_text(cells[0]), cells[1:]) for _, cells in columns]
        named = {role_of(name) for name, _ in columns if name}
        stated = [
            (name, [fact] * len(columns[0][1])) for name, fact in facts.items() if role_of(name) not in named
        ]
        yield facts.get("symbol", key), columns + (stated if named else [])
    elif isinstance(node, dict | list):
        for name, child in node.items() if isinstance(node, dict) else ((key, each) for each in node):
            if isinstance(child, dict | list):
                is_label = not (name.islower() and key.isupper())  # As in {"KO": {"bars": ...}}.
                yield from _search(child, name if is_label else key, facts, date_format)


def _facts(node: dict[str, Any]) -> dict[str, str]:
    """From an object's own members, and from those of a description inside it."""
    described = [child for name, child in node.items() if "meta" in name.lower() and isinstance(child, dict)]
    return {
        role.value: value
        for each in (*described, node)
        for name, value in each.items()
        if isinstance(value, str)
        and (role := role_of(name)) in (Role.SYMBOL, Role.CURRENCY)
        and name != "code"
    }


def _from_list(rows: list[Any]) -> Columns:
    if rows and all(isinstance(row, list) for row in rows):
        limits.check_shape(len(rows), max(map(len, rows)))
        return [("", list(cells)) for cells in zip_longest(*rows)] if _are_flat(rows[0]) else []
    if not rows or not all(isinstance(row, dict) for row in rows) or _lists_in(rows[0], of_bars=True):
        return []
    flat = [_flattened(row) for row in rows]
    names = list(dict.fromkeys(name for row in flat for name in row))
    limits.check_shape(len(flat), len(names))
    return [(name, [row.get(name) for row in flat]) for name in names]


def _from_object(node: Any, date_format: str | None) -> Columns:
    if not isinstance(node, dict) or not node:
        return []

    def is_by_date(each: Any) -> bool:
        first = next(iter(each), "") if isinstance(each, dict) else ""
        return is_spelt_date(first, date_format) or is_numeric_date(first)

    values = list(node.values())
    if is_by_date(node):
        rows = [each if isinstance(each, dict | list) else {"close": each} for each in values]
        if columns := _from_list(rows):
            return [("date" if columns[0][0] else "", list(node)), *columns]
    if all(isinstance(each, dict) and each and _are_flat(each.values()) for each in values):
        # As pandas writes a table: an object for each column, keyed by the index.
        index = list(dict.fromkeys(label for each in values for label in each))
        limits.check_shape(len(index), len(node))
        dates: Columns = [("date", index)] if is_by_date(values[0]) else []
        return dates + [(name, [each.get(label) for label in index]) for name, each in node.items()]
    if columns := _with_names_apart(node):
        return columns
    lists = _lists_in(node, of_bars=False)
    longest = max((len(cells) for _, cells in lists), default=0)
    columns = [(name, cells) for name, cells in lists if len(cells) == longest]
    # Lists of one name are those of several symbols, each a table of its own.
    is_one_table = len(dict(columns)) == len(columns) and any(name in node for name, _ in columns)
    return columns if is_one_table else []


def _with_names_apart(node: dict[str, Any]) -> Columns:
    """Such as {"columns": [...], "index": [...], "data": [[...], ...]}."""
    names = next((node[each] for each in _NAME_LISTS if isinstance(node.get(each), list)), None)
    for rows in node.values() if names else ():
        columns = _from_list(rows) if isinstance(rows, list) and rows is not names else []
        if names and len(columns) == len(names) and not columns[0][0]:
            index = node.get("index")
            dates: Columns = [("", index)] if isinstance(index, list) and len(index) == len(rows) else []
            labels = [cell_text(each.get("name") if isinstance(each, dict) else each) for each in names]
            return dates + [(label, cells) for label, (_, cells) in zip(labels, columns, strict=True)]
    return []


def _lists_in(node: dict[str, Any], of_bars: bool) -> Columns:
    """The lists of plain values in an object and in those that it wraps; `of_bars`, any longer list too."""
    found: Columns = []
    for name, child in node.items():
        inner = child[0] if isinstance(child, list) and len(child) == 1 else child
        if isinstance(inner, dict) and len(inner) <= _MOST_MEMBERS and "meta" not in name.lower():
            found += _lists_in(inner, of_bars)
        elif isinstance(child, list) and len(child) > of_bars and (of_bars or _are_flat(child)):
            found.append((name, child))
    return found


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """The members of an inner object, such as a bar's "mid", go by their own names."""
    inner = [row[name] for name in sorted(row, key="mid".__ne__) if isinstance(row[name], dict)]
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
