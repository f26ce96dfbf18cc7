"""The groups of settings that each study takes, as keywords in Python and as options in a terminal."""

from dataclasses import dataclass

from robustpairs.settings.backtest import GROUPS, PresetSettings
from robustpairs.settings.brokers import BrokerSettings
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import Group, Spec, setting
from robustpairs.settings.filtering import FilterSettings
from robustpairs.settings.pair_list import ListSettings, PortfolioSettings, WatchSettings
from robustpairs.settings.studies import (
    BootstrapSettings,
    GridSettings,
    ScanSettings,
    TrackPresetSettings,
    TrackSettings,
    WalkSettings,
    WorkerSettings,
)


@dataclass(frozen=True)
class ConfigSettings(Group):
    title = PresetSettings.title

    config: str | None = setting(
        None, str, "Settings from a TOML file, or from a saved run.json.", objects=True
    )


@dataclass(frozen=True)
class LegSettings(Group):
    """The command line takes these by their place."""

    title = DataSettings.title

    y: str | None = setting(
        None, str, "The traded leg: a Yahoo ticker, a file, or a symbol in --data.", objects=True
    )
    x: str | None = setting(
        None, str, "The leg that hedges it. With neither: AMZN on GOOG, offline.", objects=True
    )


_COMMON = (PresetSettings, DataSettings, *GROUPS, FileSettings)
# What a command has an option for.
OPTIONS: dict[str, tuple[type[Group], ...]] = {
    "backtest": (ConfigSettings, *_COMMON),
    "compare": (GridSettings, BootstrapSettings, ConfigSettings, *_COMMON, WorkerSettings),
    "walkforward": (WalkSettings, GridSettings, BootstrapSettings, ConfigSettings, *_COMMON, WorkerSettings),
    "scan": (ScanSettings, BootstrapSettings, ConfigSettings, *_COMMON, WorkerSettings),
    "portfolio": (PortfolioSettings, *_COMMON),
    "track": (ConfigSettings, TrackPresetSettings, DataSettings, TrackSettings, FilterSettings, FileSettings),
}
# What a function has a keyword for. One that takes a list can override anything at the list's top.
KEYWORDS: dict[str, tuple[type[Group], ...]] = {
    "backtest": (LegSettings, *OPTIONS["backtest"]),
    "compare": (LegSettings, *OPTIONS["compare"]),
    "walkforward": (LegSettings, *OPTIONS["walkforward"]),
    "scan": OPTIONS["scan"],
    "track": OPTIONS["track"],
    "portfolio": (*OPTIONS["portfolio"], ListSettings),
    "watch": (BrokerSettings, WatchSettings, *_COMMON, ListSettings),
    "make_tracker": (FilterSettings,),
    "load_pair": (DataSettings, FileSettings),
}


def in_words(name: str, default: object, spec: Spec) -> str:
    """What a setting means, with its choices and its default."""
    sentences = [spec.help]
    if spec.choices and name != "decimal":  # a full stop and a comma cannot be read in a list
        sentences.append(f"One of: {', '.join(spec.choices)}.")
    if default is not None and spec.kind is not bool:
        sentences.append(f"Default: {default}.")
    return " ".join(sentences)
