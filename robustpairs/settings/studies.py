"""Settings of the studies that make many runs."""

import csv
import io
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import PRESETS, PresetSettings
from robustpairs.settings.declare import Group, setting
from robustpairs.settings.filtering import FILTERS

USUAL_FILTERS = ("kalman", "ols", "rolling-ols", "bcot", "ot", "kl")
# Multiples of each filter's default radius. For bcot and ot they are four of the paper's ten.
USUAL_RADII = (0.1, 0.2, 0.5, 1.0)
# The rankings whose pairs must first pass the cointegration test.
TESTED_RANKINGS = ("cointegration", "correlation", "half-life")
USUAL_NEIGHBOURS = 3
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".parquet", ".gz", ".zip")
# The least that a symbol of the liquid preset trades in a bar, in money.
LIQUID_VALUE = 1e6
REVERSION_SCREEN = {
    "rank_by": "reversion",
    "top": 50,
    "neighbours": USUAL_NEIGHBOURS,
    "disjoint": True,
    "placebos": 19,
}
# What a preset adds with --today. A list is there to be traded, and no broker lends part of a share.
TODAY_PRESETS: dict[str, dict[str, Any]] = {"liquid": {"whole_shares": True}}


@dataclass(frozen=True)
class GridSettings(Group):
    title = "Candidates (lists with commas)"

    filters: tuple[Any, ...] | None = setting(
        None,
        str,
        f"By default {','.join(USUAL_FILTERS)}. kalman is always included.",
        choices=FILTERS,
        objects=True,
        many=True,
    )
    radii: tuple[float, ...] | None = setting(
        None, float, "By default 0.1, 0.2, 0.5 and 1 times each filter's own.", at_least=0, many=True
    )
    windows: tuple[int, ...] | None = setting(None, int, "Values of --window to try.", at_least=2, many=True)
    thresholds: tuple[float, ...] | None = setting(
        None, float, "Values of --entry to try.", above=0, many=True
    )


@dataclass(frozen=True)
class BootstrapSettings(Group):
    title = "Intervals"

    resamples: int = setting(1000, int, "Bootstrap resamples.", at_least=100, below=100_001)
    block: int = setting(20, int, "Mean length of a resampled block, in bars.", at_least=1)
    seed: int = setting(0, int, "Seed of the resampling, and of a scan's placebos.", at_least=0)


@dataclass(frozen=True)
class WalkSettings(Group):
    title = "Windows"

    train: int = setting(252, int, "Bars on which each choice is made.", at_least=10)
    test: int = setting(63, int, "Bars traded with that choice.", at_least=2)
    choose_by: str = setting("sharpe", str, "What makes a candidate best.", choices=("sharpe", "hedge"))


@dataclass(frozen=True)
class ScanSettings(Group):
    title = "Selection"
    presets: ClassVar = {
        "liquid": REVERSION_SCREEN | {"min_value": LIQUID_VALUE},
        "statarb": REVERSION_SCREEN,
    }

    formation: int = setting(252, int, "Bars on which pairs are ranked.", at_least=30)
    trading: int = setting(126, int, "Bars for which they are then traded.", at_least=2)
    top: int = setting(5, int, "Pairs held at once, each with an equal share of equity.", at_least=1)
    rank_by: str = setting(
        "cointegration",
        str,
        "The screen, and the order of the pairs that pass it.",
        choices=("reversion", "distance", *TESTED_RANKINGS),
    )
    neighbours: int | None = setting(
        None,
        int,
        "Pair each symbol only with this many most correlated others; 0 tries all pairs. By default "
        f"{USUAL_NEIGHBOURS} for reversion, else 0.",
        at_least=0,
    )
    neighbour_correlation: float = setting(
        0.5, float, "A neighbour's correlation must be above this.", at_least=-1, below=1
    )
    disjoint: bool | None = setting(None, bool, "One pair a symbol. By default only for reversion.")
    groups: Any = setting(
        None,
        str,
        "A CSV file of symbol and group, such as a sector. Pairs stay within a group.",
        objects=True,
    )
    min_value: float | None = setting(
        None, float, "Least median traded value (close × volume) of a symbol's last 63 bars.", at_least=0
    )
    min_price: float | None = setting(None, float, "Least price of a symbol, as it was traded.", at_least=0)
    exclude: Any = setting(None, str, "Symbols to leave out, with commas, or a file of them.", objects=True)
    members: Any = setting(
        None,
        str,
        "A file of ticker, start_date and end_date. A symbol is chosen only while it is a member.",
        objects=True,
    )
    fdr: float = setting(
        0.1, float, "False-discovery rate of the cointegration tests; 1 passes all.", above=0, at_most=1
    )
    min_correlation: float = setting(
        0.0, float, "Least absolute correlation of returns.", at_least=0, below=1
    )
    max_half_life: float | None = setting(None, float, "In bars. By default the trading window.", above=0)
    placebos: int = setting(
        0,
        int,
        "Portfolios drawn at random from the same candidates, to compare with.",
        at_least=0,
        below=10_000,
    )
    today: bool = setting(False, bool, "Trade nothing: screen the latest window, and write pairs.toml.")
    all_pairs: bool = setting(False, bool, "Select nothing: backtest every pair over its whole history.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.today and self.all_pairs:
            raise RobustPairsError("--today selects pairs, and --all-pairs selects none. Give only one.")
        object.__setattr__(self, "groups", _storable_groups(self.groups))
        object.__setattr__(self, "exclude", _storable_exclusions(self.exclude))
        object.__setattr__(self, "members", _storable_members(self.members))

    @property
    def neighbours_used(self) -> int:
        """How many of its most correlated others a symbol is paired with. 0 means all others."""
        if self.neighbours is not None:
            return self.neighbours
        return USUAL_NEIGHBOURS if self.rank_by == "reversion" else 0

    @property
    def symbols_repeat(self) -> bool:
        """Whether a symbol may be in more than one of the pairs held."""
        if self.disjoint is not None:
            return not self.disjoint
        return self.rank_by != "reversion"


def _absolute(path: str | os.PathLike[str]) -> str:
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111 (Path's raises on an unknown user)


def _storable_groups(groups: Any) -> str | dict[str, str] | None:
    """Turn `groups` into an absolute path or a plain dict, so that a saved run repeats from any folder."""
    if groups is None:
        return None
    if isinstance(groups, str | os.PathLike):
        return _absolute(groups)
    if hasattr(groups, "items") and not hasattr(groups, "columns"):
        missing = ("", "None", "nan", "<NA>")
        return {str(symbol): str(group) for symbol, group in groups.items() if str(group) not in missing}
    raise RobustPairsError(
        f"groups is a {type(groups).__name__}, but it must be a path, or a dict or Series by symbol."
    )


def _storable_exclusions(exclude: Any) -> str | tuple[str, ...] | None:
    """Turn `exclude` into an absolute path or a tuple of symbols."""
    if exclude is None:
        return None
    if isinstance(exclude, os.PathLike) or (isinstance(exclude, str) and _names_a_file(exclude)):
        return _absolute(exclude)
    if isinstance(exclude, str):
        exclude = exclude.split(",")
    if not isinstance(exclude, Iterable) or hasattr(exclude, "columns"):
        raise RobustPairsError(
            f"exclude is a {type(exclude).__name__}, but it must be a path, or a list of symbols."
        )
    return tuple(sorted({str(symbol).strip() for symbol in exclude} - {""})) or None


def _names_a_file(text: str) -> bool:
    """Tell a file from symbols. A mistyped file's name must be an error, and not an unknown symbol."""
    if os.path.isfile(_absolute(text)):  # noqa: PTH113 (Path's raises on a long list of symbols)
        return True
    return Path(text).is_absolute() or text.lower().endswith(TABLE_SUFFIXES)


def _storable_members(members: Any) -> str | list[list[str]] | None:
    """Turn `members` into an absolute path, or into rows of text under a header."""
    if members is None:
        return None
    if isinstance(members, str | os.PathLike):
        return _absolute(members)
    if hasattr(members, "columns") and hasattr(members, "to_csv"):
        members = list(csv.reader(io.StringIO(members.to_csv(index=members.index.name is not None))))
    if isinstance(members, list) and all(isinstance(row, list | tuple) for row in members):
        return [[str(cell).strip() for cell in row] for row in members]
    raise RobustPairsError(
        f"members is a {type(members).__name__}, but it must be a path, or a DataFrame of ticker, "
        "start_date and end_date."
    )


@dataclass(frozen=True)
class WorkerSettings(Group):
    title = "Workers"

    workers: int | None = setting(
        None, int, "Local processes. By default one a core.", at_least=1, below=1025
    )
    scheduler: str | None = setting(None, str, "Run on this Dask scheduler, as tcp://HOST:PORT.")


@dataclass(frozen=True)
class TrackingSettings(Group):
    title = "Simulation"

    instances: int = setting(10, int, "Simulated targets for each radius.", at_least=2)
    seed: int = setting(0, int, "Seed of the simulation.", at_least=0)


@dataclass(frozen=True)
class TrackSettings(Group):
    title = "Prices"

    returns: bool = setting(
        False, bool, "The inputs are simple returns, such as 0.01 for 1%, and not prices."
    )


@dataclass(frozen=True)
class TrackPresetSettings(PresetSettings):
    preset: str = setting(
        "hedge",
        str,
        "Replaces the filter's defaults. hedge is student on log returns.",
        choices=tuple(PRESETS),
    )
