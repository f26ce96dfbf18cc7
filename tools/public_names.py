"""The public functions and classes, and the classes of all that they return."""

import inspect
from collections.abc import Iterator
from typing import Any, get_args, get_type_hints

import robustpairs
from robustpairs import filters


def exported() -> dict[str, Any]:
    """Each public name as a user would import it."""
    names = {f"robustpairs.{name}": getattr(robustpairs, name) for name in robustpairs.__all__}
    only_in_filters = [name for name in filters.__all__ if name not in robustpairs.__all__]
    return names | {f"robustpairs.filters.{name}": getattr(filters, name) for name in only_in_filters}


def returned() -> dict[str, type]:
    """The classes that the public functions return, and those of their public attributes, by full name."""
    public = list(exported().values())
    hints = [get_type_hints(each).get("return") for each in public if inspect.isfunction(each)]
    found: list[type] = []
    for hint in hints:  # It grows as classes are found.
        for kind in _our_classes(hint):
            if kind not in found and kind not in public:
                found.append(kind)
                hints += attribute_types(kind).values()
    return {f"{kind.__module__}.{kind.__name__}": kind for kind in found}


def attribute_types(kind: type) -> dict[str, Any]:
    """The type of each public field and property."""
    hints = get_type_hints(kind)
    for name, member in inspect.getmembers(kind):
        if getter := getattr(member, "fget", None) or getattr(member, "func", None):
            hints[name] = get_type_hints(getter).get("return")
    return {name: hint for name, hint in hints.items() if not name.startswith("_")}


def _our_classes(hint: Any) -> Iterator[type]:
    if inspect.isclass(hint) and hint.__module__.startswith("robustpairs."):
        yield hint
    for part in get_args(hint):
        yield from _our_classes(part)
