"""Tracking the pairs chosen for each window, and trading them as one portfolio."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.runs.request import require_bars
from robustpairs.runs.simulation import Simulation, idle_equity
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import ScanSettings
from robustpairs.strategies.array_engine import Market, Run
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.picks import ChosenPair, PickFigures
from robustpairs.studies.scan.remarks import Remark
from robustpairs.studies.scan.universe.jumps import NewCompany
from robustpairs.studies.spanned_jumps import SpanningTrade, spanning_trades


class Bounds(NamedTuple):
    """A trading window. `start` is the last bar on which its pairs are chosen, and `stop` its own last."""

    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Pick:
    """A chosen pair by its symbols' names, with its signals unless its tracker could not start.

    `note` says why it was not traded to its window's end, and is empty if it was.
    """

    y: str
    x: str
    figures: PickFigures
    simulation: Simulation | None
    note: str
    remark: Remark | None

    def columns(self) -> dict[str, str | float]:
        """Return its part of a row of a scan's `pairs`."""
        return {"y": self.y, "x": self.x, **asdict(self.figures), "note": self.note}


@dataclass(frozen=True, eq=False)
class Trade:
    """What became of a pick, from bar `start` to bar `stop` of its own market."""

    pick: Pick
    simulation: Simulation
    run: Run
    start: int
    stop: int

    def columns(self) -> dict[str, float | None]:
        """Return its part of a row of a scan's `pairs`. The profit leaves out interest on cash."""
        return {
            "entries": self.run.entries,
            "profit": self.run.equity[-1] - self.run.equity[0] - self.run.book["cash_interest"],
            "variance_left": self.simulation.residual_variance(self.start, self.stop),
        }


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The picks of all the windows, traded as one account.

    `equity` runs from the first formation window's last bar. `trades` has a list for each window.
    """

    equity: Array
    trades: list[list[Trade]]

    @property
    def all_trades(self) -> list[Trade]:
        return [trade for window in self.trades for trade in window]

    @property
    def entries(self) -> int:
        return sum(trade.run.entries for trade in self.all_trades)


@dataclass(frozen=True, eq=False)
class Scanner:
    """Tracks and trades a scan's pairs. It holds the prices and settings, and goes to each worker once."""

    panel: PricePanel
    settings: Settings
    plan: ScanSettings

    def track(self, chosen: ChosenPair, bounds: Bounds) -> Pick:
        """Run a chosen pair's tracker from the formation window's first bar to the trading window's last.

        If it fails, or its prices end early, the pick's note says why.
        """
        start, stop = bounds
        panel = self.panel
        formation = self.plan.formation
        new_company = panel.jumps.first_new_company((chosen.y, chosen.x), start, stop)
        end = new_company.bar if new_company else stop + 1
        market = panel.market(chosen.y, chosen.x, start + 1 - formation, end, untraded=formation)
        y, x = panel.names[chosen.y], panel.names[chosen.x]
        simulation = None
        kind = "tracker"
        note = ""
        try:
            formation_bars = int(np.searchsorted(market.clock, panel.clock[start], "right"))
            warmup = self.settings.tracker.warmup
            require_bars(formation_bars, warmup + 1, "--warmup and one more, in the formation window")
            simulation = Simulation.until_failure(self.settings, market)
            if np.isnan(simulation.beta[-1]):
                note = simulation.warnings[0]
            elif market.clock[-1] < panel.clock[stop]:
                kind = "closed early"
                note = self._why_ended(market, new_company)
        except RobustPairsError as error:
            kind = "not traded"
            note = str(error)
        message = note
        if not message and simulation is not None:
            message = " ".join(simulation.warnings)
        remark = Remark(f"{y} on {x}", kind, message) if message else None
        return Pick(y, x, chosen.figures, simulation, note, remark)

    def _why_ended(self, market: Market, new_company: NewCompany | None) -> str:
        """Say why a pair's prices stop before its window does."""
        if market.settlement:
            return market.settlement.in_words(market.y[-1], market.x[-1])
        why = "A leg's prices end early"
        if new_company:
            name = self.panel.names[new_company.symbol]
            why = f"{name} stops, and comes back after such a jump that it is taken for another company"
        return f"{why}; closed at the last common close."

    def trade(
        self, windows: Iterable[tuple[Bounds, list[Pick]]], estimated: bool = False, **terms: float
    ) -> Portfolio:
        """Trade each window's picks, starting from the equity that the window before left.

        Equity is split into `top` equal shares, or slots. Each pair gets one, and the rest hold cash.
        `terms` replace those of the settings. With `estimated`, each pair pays its own estimated `cost`.
        """
        slots = self.plan.top
        curve = [np.array([self.settings.size.cash])]
        trades = []
        solvent = True
        for (start, stop), picks in windows:
            clock = self.panel.clock[start : stop + 1]
            equity = curve[-1][-1]
            total = np.zeros(len(clock))
            traded = []
            for pick in picks:
                if solvent and pick.simulation is not None:
                    pair_terms = (terms | self._estimated_slippage(pick)) if estimated else terms
                    trade, pair_equity = _trade_pair(pick, pick.simulation, clock, equity / slots, pair_terms)
                    total += pair_equity
                    traded.append(trade)
            total += idle_equity(self.settings, clock, equity * (slots - len(traded)) / slots)
            solvent = solvent and total.min() > 0
            curve.append(total[1:])
            trades.append(traded)
        return Portfolio(np.concatenate(curve), trades)

    def across_jumps(self, portfolio: Portfolio) -> list[SpanningTrade]:
        """Find the portfolio's trades that spanned a suspect jump."""
        numbers = {name: number for number, name in enumerate(self.panel.names)}
        spanning = []
        for trade in portfolio.all_trades:
            jumps = self.panel.jumps_of(numbers[trade.pick.y], numbers[trade.pick.x])
            spanning += spanning_trades(jumps, trade.simulation.market.clock[trade.start :], trade.run)
        return spanning

    def _estimated_slippage(self, pick: Pick) -> dict[str, float]:
        """Return the slippage that brings a pick's costs up to its estimate, if that is the higher."""
        costs = self.settings.costs
        return {"slippage": costs.slippage + float(np.fmax(pick.figures.cost - costs.one_side, 0.0))}


def _trade_pair(
    pick: Pick, simulation: Simulation, clock: Array, cash: float, terms: dict[str, float]
) -> tuple[Trade, Array]:
    """Trade one pick. Also return its equity on each bar of `clock`, which stands still through a gap."""
    pair_clock = simulation.market.clock
    start = int(np.searchsorted(pair_clock, clock[0]))
    tracked = int(np.isfinite(simulation.beta).sum())  # a tracker that fails closes out on that bar
    stop = min(max(tracked, start), len(pair_clock) - 1)
    run = simulation.run_window(start, stop, cash, **terms)
    equity = run.equity[np.searchsorted(pair_clock[start : stop + 1], clock, "right") - 1]
    return Trade(pick, simulation, run, start, stop), equity
