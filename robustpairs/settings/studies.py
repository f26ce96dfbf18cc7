"""Settings of the studies that make many runs."""

from dataclasses import dataclass
from typing import Any

from robustpairs.settings.declare import Group, setting
from robustpairs.settings.filtering import FILTERS

USUAL_FILTERS = ("kalman", "ols", "rolling-ols", "bcot", "ot", "kl")
# Multiples of each filter's default radius. For bcot and ot they are four of the paper's ten.
USUAL_RADII = (0.1, 0.2, 0.5, 1.0)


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
    seed: int = setting(0, int, "Seed of the resampling.", at_least=0)


@dataclass(frozen=True)
class WalkSettings(Group):
    title = "Windows"

    train: int = setting(252, int, "Bars on which each choice is made.", at_least=10)
    test: int = setting(63, int, "Bars traded with that choice.", at_least=2)
    choose_by: str = setting("sharpe", str, "What makes a candidate best.", choices=("sharpe", "hedge"))


@dataclass(frozen=True)
class ScanSettings(Group):
    title = "Selection"

    formation: int = setting(252, int, "Bars on which pairs are ranked.", at_least=30)
    trading: int = setting(126, int, "Bars for which they are then traded.", at_least=2)
    top: int = setting(5, int, "Pairs held at once, each with an equal share of equity.", at_least=1)
    rank_by: str = setting(
        "cointegration",
        str,
        "Order of the pairs that pass.",
        choices=("cointegration", "correlation", "half-life"),
    )
    fdr: float = setting(
        0.1, float, "False-discovery rate of the cointegration tests; 1 passes all.", above=0, at_most=1
    )
    min_correlation: float = setting(
        0.0, float, "Least absolute correlation of returns.", at_least=0, below=1
    )
    max_half_life: float | None = setting(None, float, "In bars. By default the trading window.", above=0)
    all_pairs: bool = setting(False, bool, "Select nothing: backtest every pair over its whole history.")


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
