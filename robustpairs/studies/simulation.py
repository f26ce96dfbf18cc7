"""Quick runs on the array engine, for the studies that make many."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import ConvergenceError
from robustpairs.filters.estimate import Path
from robustpairs.filters.factory import build_tracker
from robustpairs.filters.tracker import Tracker
from robustpairs.settings.backtest import Settings
from robustpairs.stats.metrics import Metrics, measure, variance_left
from robustpairs.strategies.array_engine import Market, Run, trade, zscores
from robustpairs.strategies.sizing import share_ratio
from robustpairs.strategies.terms import Terms


def judge(settings: Settings, equity: Array, entries: int | None) -> Metrics:
    return measure(equity, entries, settings.ratios.risk_free, settings.ratios.bars_a_year)


def later_fills(fill: str, has_opens: bool) -> list[str]:
    """The fills that come after this one, soonest first."""
    order = ["close", *["next-open"] * has_opens, "next-close"]
    return order[order.index(fill) + 1 :]


def windows_from(first: int, length: int, bars: int) -> list[tuple[int, int]]:
    """Windows of `length` bars that tile the rest, each as (the bar before it, its last bar)."""
    return [(start, min(start + length, bars - 1)) for start in range(first, bars - 1, length)]


def idle_equity(settings: Settings, clock: Array, cash: float) -> Array:
    """Equity of an account that never trades, and only earns interest."""
    ones = np.ones(len(clock))
    return trade(
        Terms.of(settings)._replace(cash=cash), Market(clock, *[ones] * 4), ones, ones * np.nan
    ).equity


def _started(settings: Settings, market: Market) -> tuple[Tracker, Market]:
    """A tracker that has had its warm-up, and the bars that follow."""
    tracker, warmup = build_tracker(settings.tracker), settings.tracker.warmup
    tracker.start(market.y[:warmup], market.x[:warmup])
    return tracker, market[warmup:]


def zscores_of(settings: Settings, spreads: Array, deviations: Any) -> Array:
    if settings.tracker.zscore == "forecast":
        return spreads / deviations
    return zscores(spreads, settings.rule.window)


class Signals(NamedTuple):
    """A tracker after its last bar, and what it made of the bars after its warm-up."""

    tracker: Tracker
    market: Market
    path: Path
    z: Array

    @classmethod
    def of(cls, settings: Settings, market: Market) -> "Signals":
        tracker, traded = _started(settings, market)
        path = tracker.run(traded.y, traded.x)
        return cls(tracker, traded, path, zscores_of(settings, path.spread, path.deviation))


@dataclass(frozen=True, eq=False)
class Simulation:
    """One tracker's signals on the bars after its warm-up, ready to be traded on any terms."""

    settings: Settings
    market: Market
    beta: Array
    z: Array
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: Settings, market: Market) -> "Simulation":
        signals = Signals.of(settings, market)
        return cls(settings, signals.market, signals.path.beta, signals.z, signals.tracker.warnings)

    @classmethod
    def along(cls, settings: Settings, market: Market, path: Path) -> "Simulation":
        """From a path that `paths_in_lanes` found."""
        z = zscores_of(settings, path.spread, path.deviation)
        return cls(settings, market[settings.tracker.warmup :], path.beta, z)

    @classmethod
    def until_failure(cls, settings: Settings, market: Market) -> "Simulation":
        """β is NaN from a failure on. Dropping the tracker would let the future change the past."""
        try:
            return cls.of(settings, market)
        except ConvergenceError as error:
            warning = f"{error} It is not used after that bar."
        tracker, traded = _started(settings, market)
        path = np.full((4, len(traded)), np.nan)
        with suppress(ConvergenceError):
            for bar in range(len(traded)):
                estimate = tracker.update(traded.y[bar], traded.x[bar])
                path[:, bar] = *estimate, estimate.deviation
        return cls(settings, traded, path[1], zscores_of(settings, path[2], path[3]), (warning,))

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.settings)

    def run(self, **changes: Any) -> Run:
        """Trade every bar, with these settings changed."""
        terms = Terms.of(self.settings.changed(**changes)) if changes else self.terms
        return trade(terms, self.market, self.beta, self.z)

    def metrics(self, **changes: Any) -> Metrics:
        run = self.run(**changes)
        return judge(self.settings, run.equity, run.entries)

    def run_window(self, start: int, stop: int, cash: float, **terms: Any) -> Run:
        """Start flat at the close of bar `start`, trade the bars after it, and close out at bar `stop`.

        `terms` replace those of the settings.
        """
        bars = slice(start, stop + 1)
        z = np.append(np.nan, self.z[bars][1:])
        changed = self.terms._replace(cash=cash, **terms)
        return trade(changed, self.market[bars], self.beta[bars], z, close_out=True)

    def variance_left(self, start: int = 0, stop: int | None = None) -> float | None:
        bars = slice(start, None if stop is None else stop + 1)
        y, x = self.market.y[bars], self.market.x[bars]
        return variance_left(y, x, share_ratio(self.terms, self.beta[bars], y, x))

    def break_even_commission(self) -> float | None:
        """The commission at which trading ends level with standing aside; None if it never gets ahead."""
        idle = idle_equity(self.settings, self.market.clock, self.terms.cash)[-1]

        def ahead(commission: float) -> bool:
            return (
                trade(self.terms._replace(commission=commission), self.market, self.beta, self.z).equity[-1]
                > idle
            )

        low, high = 0.0, 1.0
        if not ahead(low) or ahead(high):
            return None
        for _ in range(30):  # stops and refusals make wealth jump, so bisect
            middle = (low + high) / 2
            low, high = (middle, high) if ahead(middle) else (low, middle)
        return low
