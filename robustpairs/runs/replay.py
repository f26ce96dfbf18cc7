"""Comparing a repeated run with the figures that were saved with it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from robustpairs.reports.result import Result
from robustpairs.wording import count

AnyResult = TypeVar("AnyResult", bound=Result)
# JSON keys that are not compared: the inputs, and wording, which a release is free to improve.
NOT_FIGURES = {
    *("version", "robustpairs", "listing", "settings", "prices"),
    *("warnings", "verdict", "boundary", "survivorship", "borrowing", "note", "error", "undefined"),
}


@dataclass(frozen=True)
class SavedRun:
    """A run that was read back from its run.json. `record` is the whole of that file."""

    study: str
    # Of its prices. A portfolio's have none.
    checksum: str | None
    # False if its prices were Python objects.
    names_its_prices: bool
    record: dict[str, Any]

    @classmethod
    def of(cls, record: dict[str, Any]) -> "SavedRun":
        prices = record.get("prices", {})
        return cls(record["study"], prices.get("checksum"), prices.get("source") is not None, record)


class _ChangedFigure(NamedTuple):
    """A figure that differs from the saved one. `name` is its path in the JSON, such as metrics.sharpe."""

    name: str
    old: object
    new: object


def compare_with_saved_run(result: AnyResult, saved: dict[str, Any] | None) -> AnyResult:
    """Return the result, with a warning if it does not give the figures of the `saved` run it repeats."""
    if not saved or not (changes := list(_changes(saved, result.to_dict(), ""))):
        return result
    sharpes = [change for change in changes if change.name.endswith("metrics.sharpe")]
    name, old, new = sharpes[0] if sharpes else changes[0]
    warning = (
        f"This differs from the saved run in {count(len(changes), 'figure')}: {name} was {_shown(old)} and "
        f"is now {_shown(new)}. If the prices and any actions are the same, a release after "
        f"{saved.get('robustpairs', 'that one')} has corrected the result."
    )
    untyped: Any = result  # every result is a dataclass, though `Result` does not say so
    return replace(untyped, warnings=(*untyped.warnings, warning))


def _changes(old: object, new: object, path: str) -> Iterator[_ChangedFigure]:
    """Walk two JSON values side by side, and yield each figure that differs. `path` leads to them."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new and key not in NOT_FIGURES:
                yield from _changes(old[key], new[key], f"{path}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield _ChangedFigure(f"the number of {path}", len(old), len(new))
        for at, items in enumerate(zip(old, new, strict=False)):
            yield from _changes(*items, f"{path}[{at}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-9):  # machines round differently
            yield _ChangedFigure(path, old, new)
    elif old != new:
        yield _ChangedFigure(path, old, new)


def _shown(value: object) -> str:
    if value is None:
        return "undefined"
    if isinstance(value, float):
        return f"{value:.7g}"
    return repr(value)
