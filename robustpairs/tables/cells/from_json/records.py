"""The tables in JSON as rows, for a file that needs no dates."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.from_json.tables import JsonTable, Keys, TableFinder, parse_json, plain_members

# An object with more plain members than this is data, and not facts about the tables in it.
_MOST_FACTS = 50


class Records(NamedTuple):
    """A table, the keys that lead to it, and the plain members of the objects around it."""

    keys: Keys
    facts: dict[str, Any]
    table: JsonTable

    @property
    def names(self) -> list[str]:
        return [_name(column.keys) for column in self.table.columns]

    def rows(self) -> Iterator[Iterable[Any]]:
        """Yield any names of the columns, and then the rows, each after its key if it has one."""
        names, cells = self.names, [column.cells for column in self.table.columns]
        if self.table.row_keys is not None:
            names, cells = ["", *names], [self.table.row_keys, *cells]
        if any(column.keys for column in self.table.columns):
            yield names
        yield from zip_longest(*cells)


def records_in(text: bytes, most_cells: int) -> Iterator[Records]:
    try:
        yield from _find_records(parse_json(text.decode()), TableFinder(most_cells), (), {})
    except RecursionError:
        raise RobustPairsError("It is JSON nested too deeply to hold a table. Export it again.") from None


def _find_records(node: Any, finder: TableFinder, keys: Keys, facts: dict[str, Any]) -> Iterator[Records]:
    """Yield each table at or below `node`, an outer one before those inside it."""
    if node == {} and not keys:
        return
    table = finder.table_of(node)
    if table and not table.is_gathered:
        yield Records(keys, facts, table)
        if isinstance(node, list) and not table.is_flat:
            for row in node:
                if isinstance(row, dict):
                    yield from _inner_records(row, finder, keys, facts)
    elif isinstance(node, list):
        for child in node:
            yield from _find_records(child, finder, keys, facts)
    elif isinstance(node, dict):
        yield from _inner_records(node, finder, keys, facts, with_objects=True)


def _inner_records(
    node: dict[str, Any], finder: TableFinder, keys: Keys, facts: dict[str, Any], with_objects: bool = False
) -> Iterator[Records]:
    """Yield the tables nested in an object. Its plain members become their `facts`.

    An inner object can be a table only `with_objects`. In a row it is a part of that row, and only its lists
    count.
    """
    members = plain_members(node)
    if len(members) > _MOST_FACTS:
        members = {member: value for member, value in members.items() if len(member) == 1}
    if len(members) <= _MOST_FACTS:
        facts = facts | {_name(member): value for member, value in members.items()}
    for name, child in node.items():
        if isinstance(child, list) or with_objects:
            yield from _find_records(child, finder, (*keys, name), facts)
        elif isinstance(child, dict):
            yield from _inner_records(child, finder, (*keys, name), facts)


def _name(keys: Keys) -> str:
    """Name the member of an inner object as in "cost > amount"."""
    outer = "".join(f"{key[:50]} > " for key in keys[:-1])
    return outer[-100:] + "".join(keys[-1:])
