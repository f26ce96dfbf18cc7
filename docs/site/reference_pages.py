"""A reference page for each public name, written from its docstring and the declared settings."""

import inspect
from pathlib import Path
from typing import Any, get_args, get_type_hints

from public_names import exported, returned

from robustpairs.settings.backtest import PRESETS
from robustpairs.settings.declare import Group
from robustpairs.settings.keywords.catalog import KEYWORDS
from robustpairs.settings.keywords.described import KEYWORDS_NOTE, as_keywords


def write_pages(folder: Path) -> None:
    """Write the pages, and remove those of names that have gone."""
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.md"):
        old.unlink()
    elsewhere = returned()
    for name, public in exported().items():
        results = {each: kind for each, kind in returned().items() if kind in _results_of(public)}
        # A class that several functions return is described under the first.
        own = {each: elsewhere.pop(each) for each in results if each in elsewhere}
        parts = [f"# {public.__name__}", _entry(name, public), *_keyword_tables(public)]
        if own:
            parts += ["## Result", *(_entry(each, kind) for each, kind in own.items())]
        _write(folder / f"{public.__name__}.md", parts)
    entries = [_entry(name, kind) for name, kind in elsewhere.items()]
    _write(folder / "parts.md", ["# Parts of results", *entries])


def _write(path: Path, parts: list[str]) -> None:
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def _results_of(public: Any) -> tuple[Any, ...]:
    hint = get_type_hints(public).get("return") if inspect.isfunction(public) else None
    return get_args(hint) or (hint,)


def _is_plugin(public: Any) -> bool:
    return public.__module__.startswith("robustpairs.strategies.backtrader")


def _entry(name: str, public: Any) -> str:
    if inspect.isfunction(public):
        directive = f".. autofunction:: {name}"
    elif _is_plugin(public) or issubclass(public, Exception):
        directive = f".. autoclass:: {name}()\n   :members:"
    else:
        directive = f".. autoclass:: {name}()\n   :members:\n   :inherited-members: tuple"
    return f"```{{eval-rst}}\n{directive}\n```"


def _settings_of(public: Any) -> tuple[tuple[type[Group], ...], set[str]]:
    """The groups that declare a function's keywords or a plugin's parameters, and the names that it takes."""
    if public.__name__ in KEYWORDS:
        groups = KEYWORDS[public.__name__]
        return groups, {name for group in groups for name in group.names()}
    if public.__name__ == "read_prices":
        (typed,) = get_args(inspect.signature(public).parameters["settings"].annotation)
        return KEYWORDS["load_pair"], set(typed.__annotations__)
    if _is_plugin(public):
        # Here the legs are feeds, which the docstring describes.
        return KEYWORDS["backtest"], set(public.params._getkeys()) - {"y", "x"}
    return (), set()


def _defaults_of(public: Any, groups: tuple[type[Group], ...]) -> dict[str, Any]:
    """The value of each setting where no keyword is given: its own default, or the default preset's."""
    declared = {name: default for group in groups for name, default, _ in group.declared()}
    # In a user's Cerebro, the broker has the cash and charges the commission.
    left_to_broker = {"cash": None, "commission": 0.0} if _is_plugin(public) else {}
    return declared | PRESETS.get(declared.get("preset"), {}) | left_to_broker


def _keyword_tables(public: Any) -> list[str]:
    """A table for each kind of setting."""
    groups, taken = _settings_of(public)
    defaults = _defaults_of(public, groups)
    rows_by_title: dict[str, list[str]] = {}
    for group in groups:
        for name, _, spec in group.declared():
            if name in taken:
                choices = ", ".join(f"`{choice!r}`" for choice in spec.choices or ())
                meaning = as_keywords(spec.help).replace("|", "\\|")
                meaning += f" One of {choices}." if choices else ""
                rows_by_title.setdefault(group.title, []).append(
                    f"| `{name}` = `{defaults[name]!r}` | {meaning} |"
                )
    if not rows_by_title:
        return []
    header = ["| Keyword and default | Meaning |", "|---|---|"]
    tables = ["\n".join([f"### {title}", "", *header, *rows]) for title, rows in rows_by_title.items()]
    presets = "[Options](../../docs/options.md#what-the-presets-set) has the presets' values."
    return ["## Keywords", f"{KEYWORDS_NOTE} {presets}", *tables]
