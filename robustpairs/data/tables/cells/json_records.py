"""Tables in JSON that have no dates: lists of objects or of rows, and objects of columns or of values."""

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import Any, NamedTuple

# An object with more plain members than this is data, and not facts about the tables in it.
_MOST_FACTS = 50


class Records(NamedTuple):
    """A table's rows, the keys that lead to it, and the plain members of the objects around it."""

    keys: tuple[str, ...]
    facts: dict[str, Any]
    rows: Iterable[Iterable[Any]]


def find_records(
    node: Any, keys: tuple[str, ...] = (), facts: dict[str, Any] | None = None
) -> Iterator[Records]:
    """Yield each table at or below `node`, an outer one before those inside it."""
    facts = facts or {}
    if isinstance(node, list):
        if node and all(isinstance(each, dict) for each in node):
            yield Records(keys, facts, _rows_of_objects(node))
            for each in node:
                yield from _inner_records(each, keys, facts)
        elif all(map(_is_flat_list, node)):
            yield Records(keys, facts, node)
        elif _is_flat_list(node):
            yield Records(keys, facts, ([each] for each in node))
        else:
            for each in node:
                yield from find_records(each, keys, facts)
    elif isinstance(node, dict) and (node or keys):
        if (rows := _rows_of_object(node)) is not None:
            yield Records(keys, facts, rows)
        else:
            yield from _inner_records(node, keys, facts, with_objects=True)


def _inner_records(
    node: dict[str, Any], keys: tuple[str, ...], facts: dict[str, Any], with_objects: bool = False
) -> Iterator[Records]:
    """Yield the tables inside an object. Those of a row are its lists, as its objects are part of the row."""
    own = _flattened(node)
    if len(own) > _MOST_FACTS:
        own = {name: value for name, value in own.items() if name in node}
    if len(own) <= _MOST_FACTS:
        facts = facts | own
    for name, child in node.items():
        if isinstance(child, list) or with_objects:
            yield from find_records(child, (*keys, name), facts)
        elif isinstance(child, dict):
            yield from _inner_records(child, (*keys, name), facts)


def _rows_of_object(node: dict[str, Any]) -> Iterable[Iterable[Any]] | None:
    """Return the rows of an object that is a table, or None if it only wraps others."""
    values = list(node.values())
    if not any(map(_is_nested, values)):
        return node.items()
    if _is_flat_list(node.get("columns")) and isinstance(node.get("data"), list):
        return chain([node["columns"]], filter(_is_flat_list, node["data"]))
    if len(values) > 1 and all(_is_flat_list(each) and each for each in values):
        return chain([node], zip_longest(*values))
    is_flat = all(isinstance(each, dict) and not any(map(_is_nested, each.values())) for each in values)
    if not is_flat or len(values[0]) == 0:
        return None
    if "0" in values[0]:  # As pandas writes a table: an object for each column, keyed by the row's number.
        labels = dict.fromkeys(chain.from_iterable(values))
        return chain([node], ([column.get(label) for column in values] for label in labels))
    if not any(name.islower() for name in node):  # An object for each symbol.
        return _rows_of_objects([{"": name} | members for name, members in node.items()])
    return None


def _rows_of_objects(objects: list[dict[str, Any]]) -> Iterator[Iterable[Any]]:
    flat = [_flattened(each) for each in objects]
    names = list(dict.fromkeys(chain.from_iterable(flat)))
    yield names
    for members in flat:
        yield [members.get(name) for name in names]


def _flattened(node: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the plain members, with those of inner objects under names such as "cost > amount"."""
    flat: dict[str, Any] = {}
    for name, value in node.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name[:50]} > "[-100:])
        elif not isinstance(value, list):
            flat[prefix + name] = value
    return flat


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_flat_list(value: Any) -> bool:
    return isinstance(value, list) and not any(map(_is_nested, value))
