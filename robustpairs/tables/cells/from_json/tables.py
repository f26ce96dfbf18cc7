"""Parsing JSON, and telling whether a list or an object in it is a table."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from typing import Any, NamedTuple

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits

# The keys that lead to a value, from the outermost.
Keys = tuple[str, ...]

# The keys under which a list of column names may stand apart from the rows.
_NAME_LISTS = ("columns", "column_names", "fields")
# An object with more members than this is data, not a wrapper round lists.
_MOST_MEMBERS = 20
# Keys further out than this are dropped from a name, which could otherwise be as long as the file.
_DEEPEST_NAME = 10


class JsonColumn(NamedTuple):
    """A column's cells, and the keys that name it. There are several for a member of a row's inner object."""

    keys: Keys
    cells: list[Any]


@dataclass(frozen=True)
class JsonTable:
    """Columns, which may differ in length if each was a list.

    `row_keys` are set if each row was a member of an object, and `index` if pandas' labels came with them.
    A table that `is_gathered` from an object's lists leaves out its other members. The rows of one that
    `is_flat` are known to hold no further table.
    """

    columns: list[JsonColumn]
    row_keys: list[str] | None = None
    index: list[Any] | None = None
    is_gathered: bool = False
    is_flat: bool = False


@dataclass(frozen=True)
class TableFinder:
    """Tells the tables among lists and objects. `is_date` shows which way an object of objects runs."""

    most_cells: int
    is_date: Callable[[str], bool] = lambda text: False

    def table_of(self, node: Any) -> JsonTable | None:
        """Return the table that a node is, or None if it is a plain value or only wraps others."""
        if isinstance(node, list):
            return self._of_list(node)
        if not isinstance(node, dict):
            return None
        values = list(node.values())
        if _are_scalars(values):  # As {"KO": 300, "PEP": -120}.
            return JsonTable([JsonColumn((), values)], row_keys=list(node))
        if self.is_date(next(iter(node))) and (table := self._of_members(node)):
            return table
        holds_flat_objects = all(isinstance(value, dict) and _are_scalars(value.values()) for value in values)
        if holds_flat_objects and values[0]:
            return self._of_flat_objects(node)
        return self._with_names_apart(node) or _of_parallel_lists(node)

    def _of_list(self, rows: list[Any]) -> JsonTable | None:
        """Read a list of plain values as a column, and a list of lists or of objects as rows."""
        if _are_scalars(rows):
            return JsonTable([JsonColumn((), rows)])
        if all(isinstance(row, list) for row in rows) and _are_scalars(rows[0]):
            limits.check_shape(len(rows), max(map(len, rows)), self.most_cells)
            return JsonTable([JsonColumn((), list(cells)) for cells in zip_longest(*rows)])
        return self._of_objects(rows) if all(isinstance(row, dict) for row in rows) else None

    def _of_objects(self, rows: list[dict[str, Any]]) -> JsonTable:
        """Take each object for a row. Most have only plain members, which are far quicker to gather."""
        kinds = set(map(type, chain.from_iterable(map(dict.values, rows))))
        is_flat = kinds.isdisjoint((dict, list))
        members: list[dict[Any, Any]] = rows if is_flat else list(map(plain_members, rows))
        names = dict.fromkeys(chain.from_iterable(members))
        limits.check_shape(len(rows), len(names), self.most_cells)
        columns = [
            JsonColumn((name,) if is_flat else name, [row.get(name) for row in members]) for name in names
        ]
        return JsonTable(columns, is_flat=is_flat)

    def _of_members(self, node: dict[str, Any]) -> JsonTable | None:
        """Read an object whose every member is a row, as in {"2024-01-31": {...}}."""
        table = self._of_list(list(node.values()))
        return table and replace(table, row_keys=list(node))

    def _of_flat_objects(self, node: dict[str, dict[str, Any]]) -> JsonTable | None:
        """Read an object of objects: as columns if keyed by date or number, or else as rows by symbol."""
        first = next(iter(node.values()))
        first_cells = [str(next(iter(inner.values()), "")) for inner in node.values()]
        is_indexed = "0" in first or self.is_date(next(iter(first)))
        if is_indexed or any(map(self.is_date, first_cells)):
            index = list(dict.fromkeys(chain.from_iterable(node.values())))
            limits.check_shape(len(index), len(node), self.most_cells)
            columns = [JsonColumn((name,), list(map(cells.get, index))) for name, cells in node.items()]
            return JsonTable(columns, index=index)
        is_wrapper = any(name.islower() for name in node)  # Its keys are words, and not tickers.
        return None if is_wrapper else self._of_members(node)

    def _with_names_apart(self, node: dict[str, Any]) -> JsonTable | None:
        """Read an object such as {"columns": [...], "index": [...], "data": [[...], ...]}."""
        name_list = next((node[key] for key in _NAME_LISTS if isinstance(node.get(key), list)), None)
        if not name_list:
            return None
        names = [entry.get("name") if isinstance(entry, dict) else entry for entry in name_list]
        keys = [("" if name is None else str(name).strip(),) for name in names]
        for rows in node.values():
            is_rows = isinstance(rows, list) and rows and rows is not name_list and isinstance(rows[0], list)
            table = self._of_list(rows) if is_rows else None
            if table and len(table.columns) == len(names):
                columns = [
                    JsonColumn(key, column.cells) for key, column in zip(keys, table.columns, strict=True)
                ]
                index = node.get("index")
                has_index = isinstance(index, list) and len(index) == len(rows)
                return JsonTable(columns, index=index if has_index else None)
        return JsonTable([JsonColumn(name, []) for name in keys]) if node.get("data") == [] else None


def is_json(head: bytes) -> bool:
    """Say whether a file that begins with these bytes is JSON.

    A text's header may begin "[Date]", which does not count. JSON under a comment does count, so that it is
    refused as JSON.
    """
    start = head[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb'(?:(?:```|//).*)?\s*(?:\{\s*["}]|\[\s*[\[{\]"])', start) is not None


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


def plain_members(node: dict[str, Any], outer: Keys = ()) -> dict[Keys, Any]:
    """Return an object's plain values, and those of the objects inside it, by the keys that lead to each."""
    members: dict[Keys, Any] = {}
    for name, value in node.items():
        if isinstance(value, dict):
            members |= plain_members(value, (*outer[-_DEEPEST_NAME:], name))
        elif not isinstance(value, list):
            members[*outer, name] = value
    return members


def lists_in(node: dict[str, Any], outer: Keys = ()) -> list[JsonColumn]:
    """Return the lists in an object and in the objects that it wraps, other than its metadata."""
    columns: list[JsonColumn] = []
    for name, child in node.items():
        inner = child[0] if isinstance(child, list) and len(child) == 1 else child
        if isinstance(inner, dict) and len(inner) <= _MOST_MEMBERS and "meta" not in name.lower():
            columns += lists_in(inner, (*outer, name))
        elif isinstance(child, list):
            columns.append(JsonColumn((*outer, name), child))
    return columns


def _of_parallel_lists(node: dict[str, Any]) -> JsonTable | None:
    """Read an object such as {"t": [...], "c": [...]} as columns. None with fewer than two lists."""
    columns = [column for column in lists_in(node) if column.cells and _are_scalars(column.cells)]
    if len(columns) < 2:
        return None
    is_all_there_is = [column.keys for column in columns] == [(name,) for name in node]
    return JsonTable(columns, is_gathered=not is_all_there_is)


def _are_scalars(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)
