"""Write the files that are made from the declared settings. `make generated` runs this.

They are the typed keywords, which an editor and a type checker read, and the manual's reference of options.
"""

import subprocess
import sys
import textwrap
from pathlib import Path

import typer

from robustpairs.cli.commands import app
from robustpairs.settings.backtest import PRESETS
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import Group, Spec, flag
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
# The arguments that a function names itself.
NAMED = {"make_tracker": {"filter"}, "scan": {"today", "all_pairs"}, "watch": {"end"}}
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
from robustpairs.settings.keywords.prices import Prices as Prices
from robustpairs.settings.keywords.prices import Table as Table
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


def type_of(name: str, spec: Spec) -> str:
    kinds = [f"Literal[{', '.join(map(repr, spec.choices))}]"] if spec.choices else []
    if spec.objects:
        kinds.append(OBJECTS[name])
    one = " | ".join(kinds) or spec.kind.__name__
    # A list may be given as text with commas.
    return f"Iterable[{one}] | {one} | str | None" if spec.many else f"{one} | None"


def fields_of(group: type[Group], left_out: set[str]) -> str:
    lines = []
    for name, default, spec in group.declared():
        if name not in left_out:
            text = textwrap.fill(f'"""{as_keywords(in_words(name, default, spec))}"""', 104)
            lines += [f"{name}: {type_of(name, spec)}", text]
    return textwrap.indent("\n".join(lines), "    ")


def tracker_keywords() -> str:
    (group,) = KEYWORDS["make_tracker"]
    (choices,) = [spec.choices for name, _, spec in group.declared() if name == "filter"]
    return (
        f'"""The keywords of `make_tracker`.\n\n{WARNING}\n"""\n\nfrom typing import Literal, TypedDict\n\n'
        f"FilterName = Literal[{', '.join(map(repr, choices))}]\n\n"
        f"class TrackerKeywords(TypedDict, total=False):\n{fields_of(group, NAMED['make_tracker'])}\n"
    )


def price_keywords() -> str:
    """One file's keywords, and those that also choose among prices."""
    for_a_file = {"actions", "raw"}
    others = set(DataSettings.names()) - for_a_file
    return (
        f'"""The keywords of `load_pair` and `read_prices`.\n\n{WARNING}\n"""\n{PRICE_IMPORTS}\n'
        'class ReadKeywords(TypedDict, total=False):\n    """The keywords of `read_prices`."""\n\n'
        f"{fields_of(FileSettings, set())}\n{fields_of(DataSettings, others)}\n\n"
        'class LoadKeywords(ReadKeywords, total=False):\n    """The keywords of `load_pair`."""\n\n'
        f"{fields_of(DataSettings, for_a_file)}\n"
    )


def study_keywords() -> str:
    """A class for each group, and one for each function that gathers its groups."""
    parts: dict[str, str] = {}
    wholes = []
    for function, whole in STUDY_CLASSES.items():
        bases = []
        for group in KEYWORDS[function]:
            left_out = NAMED.get(function, set()) & set(group.names())
            name = "_" + group.__name__.removesuffix("Settings") + "Group"
            if left_out:
                name += f"For{function.title()}"
            parts[name] = f"class {name}(TypedDict, total=False):\n{fields_of(group, left_out)}\n"
            bases.append(name)
        wholes.append(f'class {whole}({", ".join(bases)}):\n    """The keywords of `{function}`."""\n')
    heading = f'"""The keywords of the studies and of `watch`.\n\n{WARNING}\n"""\n'
    return "\n".join([heading, STUDY_IMPORTS, *parts.values(), *wholes])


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

    lines = [
        f"<!-- {WARNING} -->",
        INTRODUCTION,
        *preset_table(),
    ]
    for heading, rows in by_heading.items():
        usual = max(rows.values(), key=list(rows.values()).count)
        lines += ["", f"## {heading}", "", f"For {in_a_sentence(usual)}."]
        lines += ["", "| Option | Meaning |", "|---|---|"]
        for (spelling, text), names in rows.items():
            lines.append(f"| {spelling} | {text}{exceptions(names, usual)} |")
    return "\n".join(lines) + "\n"


def exceptions(commands: list[str], usual: list[str]) -> str:
    """A sentence for an option that other commands have than the rest under its heading."""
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
