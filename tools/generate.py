"""Write the files that are made from the declared settings. `make generated` runs this.

They are the typed keywords, which an editor and a type checker read, and the manual's reference of options.
"""

import subprocess
import sys
import textwrap
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import typer

from robustpairs.cli.commands import app
from robustpairs.settings.backtest import GROUPS, PRESETS, PresetSettings
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import Group, Spec, flag
from robustpairs.settings.filtering import FILTERS, FilterSettings
from robustpairs.settings.keywords.catalog import KEYWORDS, in_words
from robustpairs.settings.keywords.described import as_keywords
from robustpairs.settings.studies import ScanSettings

ROOT = Path(__file__).parents[1]
WARNING = "tools/generate.py made this file from the declared settings. Edit those, and run `make generated`."

# What Python may pass where the command line takes text.
OBJECTS = {
    "config": "File",
    "y": "Prices",
    "x": "Prices",
    "data": "Prices",
    "actions": "Table",
    "start": "Date",
    "end": "Date",
    "trade_from": "Date",
    "chosen_on": "Sequence[Date]",
    "event": "Sequence[Mapping[str, Any]]",
    "fx": "Prices | float | Mapping[str, Any]",
    "filter": "RegressionTracker",
    "filters": "RegressionTracker",
    "groups": "File | Mapping[str, str] | pd.Series",
    "exclude": "File | Iterable[str]",
    "members": "Table | Sequence[Sequence[str]]",
}
# The settings that `scan` names in its own signature, where a type checker refuses them among its keywords.
SCAN_ARGUMENTS = ("today", "all_pairs")
STUDY_CLASSES = {
    "backtest": "BacktestKeywords",
    "compare": "CompareKeywords",
    "walkforward": "WalkForwardKeywords",
    "scan": "ScanKeywords",
    "portfolio": "PortfolioKeywords",
    "track": "TrackKeywords",
    "watch": "WatchKeywords",
}
STUDY_IMPORTS = """
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import pandas as pd

from robustpairs.filters.tracker import RegressionTracker
from robustpairs.settings.keywords.prices import Date as Date
from robustpairs.settings.keywords.prices import File as File
from robustpairs.settings.keywords.prices import LoadKeywords, OpenEndedKeywords
from robustpairs.settings.keywords.prices import Prices as Prices
from robustpairs.settings.keywords.prices import Table as Table
from robustpairs.settings.keywords.tracker import FilterName, TrackerKeywords
"""
PRICE_IMPORTS = """
import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
import pandas as pd

File: TypeAlias = str | os.PathLike[str]



# A Polars frame or series, described so since Polars need not be installed.
class PolarsObject(Protocol):
    def to_pandas(self) -> Any: ...


Prices: TypeAlias = File | pd.Series | pd.DataFrame | np.ndarray | PolarsObject
Table: TypeAlias = File | pd.DataFrame | PolarsObject
Date: TypeAlias = str | dt.date | np.datetime64
"""
INTRODUCTION = """# Options

Every option, with its default. `robustpairs COMMAND -h` shows the usual ones. Apart from those for output,
each is also a Python keyword (`--stop-z 4` is `stop_z=4`), and a key in a
[config file](reports.md#config-files) or a [list](daily.md). An option overrides a file, a file its preset,
and a preset the defaults.
"""


def literal(choices: tuple[str, ...]) -> str:
    return f"Literal[{', '.join(map(repr, choices))}]"


def type_of(name: str, spec: Spec) -> str:
    """Write a setting's type annotation."""
    kinds = []
    if spec.choices:
        kinds.append("FilterName" if spec.choices == FILTERS else literal(spec.choices))
    if spec.objects:
        kinds.append(OBJECTS[name])
    one = " | ".join(kinds) or spec.kind.__name__
    # A list may be given as text with commas.
    return f"Iterable[{one}] | {one} | str | None" if spec.many else f"{one} | None"


def fields_of(*groups: type[Group], only: Collection[str] = (), without: Collection[str] = ()) -> str:
    """Write the body of a TypedDict: each setting's name and type, and its help as a docstring."""
    lines = []
    for group in groups:
        for name, default, spec in group.declared():
            if name not in without and (not only or name in only):
                meaning = in_words(name, default, replace(spec, choices=()))  # the type lists the choices
                lines += [
                    f"{name}: {type_of(name, spec)}",
                    textwrap.fill(f'"""{as_keywords(meaning)}"""', 106),
                ]
    return textwrap.indent("\n".join(lines), "    ")


def tracker_keywords() -> str:
    """Write settings/keywords/tracker.py. `make_tracker` names `filter` in its own signature."""
    return (
        f'"""The keywords of `make_tracker`.\n\n{WARNING}\n"""\n\nfrom typing import Literal, TypedDict\n\n'
        f"FilterName = {literal(FILTERS)}\n\n"
        f"class TrackerKeywords(TypedDict, total=False):\n{fields_of(FilterSettings, without=['filter'])}\n"
    )


def price_keywords() -> str:
    """Write settings/keywords/prices.py: one file's keywords, and those that also choose among prices."""
    for_a_file = ["actions", "raw"]
    return (
        f'"""The keywords of `load_pair` and `read_prices`.\n\n{WARNING}\n"""\n{PRICE_IMPORTS}\n'
        'class ReadKeywords(TypedDict, total=False):\n    """The keywords of `read_prices`."""\n\n'
        f"{fields_of(FileSettings)}\n{fields_of(DataSettings, only=for_a_file)}\n\n"
        "class OpenEndedKeywords(ReadKeywords, total=False):\n"
        '    """Those of `load_pair` but for `end`, which `watch` names in its own signature."""\n\n'
        f"{fields_of(DataSettings, without=[*for_a_file, 'end'])}\n\n"
        'class LoadKeywords(OpenEndedKeywords, total=False):\n    """The keywords of `load_pair`."""\n\n'
        f"{fields_of(DataSettings, only=['end'])}\n"
    )


def study_keywords() -> str:
    """Write runs/keywords.py: a class for each group, and one for each function that inherits its groups."""
    trading = [group for group in (PresetSettings, *GROUPS) if group is not FilterSettings]
    group_classes = {
        "_FilterGroup": ("TrackerKeywords", fields_of(FilterSettings, only=["filter"])),
        "_TradingGroup": ("TypedDict", fields_of(*trading)),
    }
    function_classes = []
    for function, class_name in STUDY_CLASSES.items():
        bases = []
        for group in KEYWORDS[function]:
            if group in (DataSettings, FileSettings):
                base = "OpenEndedKeywords" if function == "watch" else "LoadKeywords"
            elif group in trading:
                base = "_TradingGroup"
            else:
                base = f"_{group.__name__.removesuffix('Settings')}Group"
                group_classes.setdefault(base, ("TypedDict", fields_of(group, without=SCAN_ARGUMENTS)))
            if base not in bases:
                bases.append(base)
        function_classes.append(
            f'class {class_name}({", ".join(bases)}):\n    """The keywords of `{function}`."""\n'
        )
    heading = f'"""The keywords of the studies and of `watch`.\n\n{WARNING}\n"""\n'
    groups = [f"class {name}({base}, total=False):\n{body}\n" for name, (base, body) in group_classes.items()]
    return "\n".join([heading, STUDY_IMPORTS, *groups, *function_classes])


def reference() -> str:
    """A table for each heading of --help, with the commands that have its options."""
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"paper {name}": each for name, each in commands.pop("paper").commands.items()}
    by_heading: dict[str, dict[tuple[str, str], list[str]]] = {}
    for name, command in commands.items():
        for option in command.params:
            if option.param_type_name == "option":
                spelling = ", ".join(f"`{each}`" for each in (*option.opts, *option.secondary_opts))
                rows = by_heading.setdefault(option.rich_help_panel, {})
                rows.setdefault((spelling, option.help.replace("|", "\\|")), []).append(name)

    lines = [f"<!-- {WARNING} -->", INTRODUCTION, *preset_table()]
    for heading, rows in by_heading.items():
        usual = max(rows.values(), key=list(rows.values()).count)  # the commonest set of commands
        lines += ["", f"## {heading}", "", f"For {in_a_sentence(usual)}."]
        lines += ["", "| Option | Meaning |", "|---|---|"]
        for (spelling, text), names in rows.items():
            lines.append(f"| {spelling} | {text}{exceptions(names, usual)} |")
    return "\n".join(lines) + "\n"


def exceptions(commands: list[str], usual: list[str]) -> str:
    """Name the commands that have an option, if they are not the `usual` ones for its heading."""
    if commands == usual:
        return ""
    if set(commands) > set(usual):
        return f" Also for {in_a_sentence([name for name in commands if name not in usual])}."
    return f" Only for {in_a_sentence(commands)}."


def preset_table() -> list[str]:
    presets = {
        name: values | ScanSettings.presets.get(name, {}) for name, values in PRESETS.items() if values
    }
    lines = [
        "## What the presets set",
        "",
        "`paper` sets nothing. [Trading and costs](trading.md#presets) says what each of the others is for.",
        "",
        "| Preset | Sets |",
        "|---|---|",
    ]
    for name, values in presets.items():
        lines.append(
            f"| `{name}` | `{' '.join(as_typed(option, value) for option, value in values.items())}` |"
        )
    return lines


def as_typed(option: str, value: object) -> str:
    """Spell a setting and its value as they are typed on the command line."""
    if isinstance(value, bool):
        return flag(option if value else f"no_{option}")
    return f"{flag(option)} {value:.10g}" if isinstance(value, float) else f"{flag(option)} {value}"


def in_a_sentence(commands: list[str]) -> str:
    *others, last = (f"`{name}`" for name in commands)
    return f"{', '.join(others)} and {last}" if others else last


def formatted(source: str) -> str:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "keywords.py"]
    return subprocess.run(
        command, input=source, cwd=ROOT, capture_output=True, encoding="utf-8", check=True
    ).stdout


def generated_files() -> dict[Path, str]:
    return {
        ROOT / "robustpairs" / "settings" / "keywords" / "tracker.py": formatted(tracker_keywords()),
        ROOT / "robustpairs" / "settings" / "keywords" / "prices.py": formatted(price_keywords()),
        ROOT / "robustpairs" / "runs" / "keywords.py": formatted(study_keywords()),
        ROOT / "docs" / "options.md": reference(),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
