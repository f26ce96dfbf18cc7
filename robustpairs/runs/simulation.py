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
from robustpairs.stats.metrics import Metrics, measure, residual_variance
from robustpairs.strategies.array_engine import Market, Run, trade, zscores
from robustpairs.strategies.sizing import share_ratio
from robustpairs.strategies.terms import Terms


def metrics_of(settings: Settings, equity: Array, entries: int | None) -> Metrics:
    """Measure an equity curve, at the settings' risk-free rate and bars a year."""
    return measure(equity, entries, settings.ratios.risk_free, settings.ratios.bars_a_year)


def later_fills(fill: str, has_opens: bool) -> list[str]:
    """List the fills that come after this one, soonest first."""
    order = ["close", "next-open", "next-close"] if has_opens else ["close", "next-close"]
    return order[order.index(fill) + 1 :]


def windows_from(first: int, length: int, bars: int) -> list[tuple[int, int]]:
    """Cut the bars after `first` into windows of `length`, each as (the bar before it, its last bar)."""
    return [(start, min(start + length, bars - 1)) for start in range(first, bars - 1, length)]


def idle_equity(settings: Settings, clock: Array, cash: float) -> Array:
    """Find the equity of an account that never trades, and only earns interest."""
    ones = np.ones(len(clock))
    market = Market(clock, y=ones, x=ones, y_open=ones, x_open=ones)
    no_signal = np.full(len(clock), np.nan)
    return trade(Terms.of(settings)._replace(cash=cash), market, ones, no_signal).equity


def _warmed_up(settings: Settings, market: Market) -> tuple[Tracker, Market]:
    """Start a tracker on the warm-up. Return it, and the bars that follow."""
    tracker = build_tracker(settings.tracker)
    warmup = settings.tracker.warmup
    tracker.start(market.y[:warmup], market.x[:warmup])
    return tracker, market[warmup:]


def zscores_of(settings: Settings, spreads: Array, deviations: Any) -> Array:
    """Divide each spread by its forecast deviation, or else score it against the rolling window before it."""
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
        tracker, traded = _warmed_up(settings, market)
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
        """Make a simulation from a tracker's path that is known already, as from `paths_in_lanes`."""
        z = zscores_of(settings, path.spread, path.deviation)
        return cls(settings, market[settings.tracker.warmup :], path.beta, z)

    @classmethod
    def until_failure(cls, settings: Settings, market: Market) -> "Simulation":
        """Make a simulation that keeps the bars before a tracker's failure. β is NaN from there on.

        Dropping the tracker altogether would let the future change the past.
        """
        try:
            return cls.of(settings, market)
        except ConvergenceError as error:
            warning = f"{error} It is not used after that bar."
        tracker, traded = _warmed_up(settings, market)
        betas, spreads, deviations = np.full((3, len(traded)), np.nan)
        with suppress(ConvergenceError):
            for bar in range(len(traded)):
                estimate = tracker.update(traded.y[bar], traded.x[bar])
                betas[bar] = estimate.beta
                spreads[bar] = estimate.spread
                deviations[bar] = estimate.deviation
        return cls(settings, traded, betas, zscores_of(settings, spreads, deviations), (warning,))

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.settings)

    def run(self, **changes: Any) -> Run:
        """Trade every bar, with these settings changed."""
        terms = Terms.of(self.settings.changed(**changes)) if changes else self.terms
        return trade(terms, self.market, self.beta, self.z)

    def metrics(self, **changes: Any) -> Metrics:
        run = self.run(**changes)
        return metrics_of(self.settings, run.equity, run.entries)

    def run_window(self, start: int, stop: int, cash: float, **terms: Any) -> Run:
        """Start flat at the close of bar `start`, trade the bars after it, and close out at bar `stop`.

        `terms` replace those of the settings.
        """
        bars = slice(start, stop + 1)
        z = np.append(np.nan, self.z[bars][1:])  # no signal on the first bar
        changed = self.terms._replace(cash=cash, **terms)
        return trade(changed, self.market[bars], self.beta[bars], z, close_out=True)

    def residual_variance(self, start: int = 0, stop: int | None = None) -> float | None:
        """Measure the share of the variance of Y's moves that the hedge leaves, from `start` to `stop`."""
        bars = slice(start, None if stop is None else stop + 1)
        y, x = self.market.y[bars], self.market.x[bars]
        return residual_variance(y, x, share_ratio(self.terms, self.beta[bars], y, x))

    def break_even_commission(self) -> float | None:
        """Find the commission at which trading ends level with standing aside, or None if there is none."""
        idle_wealth = idle_equity(self.settings, self.market.clock, self.terms.cash)[-1]

        def beats_idle(commission: float) -> bool:
            run = trade(self.terms._replace(commission=commission), self.market, self.beta, self.z)
            return run.equity[-1] > idle_wealth

        low, high = 0.0, 1.0
        if not beats_idle(low) or beats_idle(high):
            return None
        for _ in range(30):  # stops and refusals make wealth jump, so bisect
            middle = (low + high) / 2
            if beats_idle(middle):
                low = middle
            else:
                high = middle
        return low
