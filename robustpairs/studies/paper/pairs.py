"""The paper's two trading tables, run again."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.runs.request import pair_request
from robustpairs.runs.simulation import Simulation, metrics_of
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market
from robustpairs.studies.paper.published import BASELINES, TRADING, TRADING_RADII
from robustpairs.studies.paper.view import describe_pairs
from robustpairs.workers.parallel import run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class PaperPairsResult(Result):
    """Our figures for the paper's trading tables, beside its own.

    Ratios here follow the paper's formulas. Columns starting with `published_` are the paper's figures.
    """

    _study = "paper"

    rows: pd.DataFrame
    solver: dict[str, Any]
    warnings: tuple[str, ...]

    def _record(self) -> dict[str, Any]:
        rows = self.rows.to_dict("records")
        return {"experiment": "pairs", "settings": self.solver, "rows": rows, "warnings": self.warnings}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rows": self.rows}

    def _describe(self) -> Report:
        return describe_pairs(self.rows, self.solver, self.warnings)


def paper_pairs(solver: str | None = None, max_iterations: int | None = None) -> PaperPairsResult:
    """Backtest AMZN on GOOG with each filter and radius of the paper's Tables 3 and 4."""
    request = pair_request("paper", None, {"solver": solver, "max_iterations": max_iterations})
    base = request.settings
    market = Market.of(request.prices.prices)
    grid = []
    tasks = [base.changed(filter="kalman")]
    for name, table in TRADING.items():
        for radius, *figures in zip(TRADING_RADII, *table, strict=True):
            grid.append((name, radius, figures))
            tasks.append(base.changed(filter=name, radius=radius))
    (plain, _), *robust = run_tasks(_backtest, market, tasks, WorkerSettings(), "Trading")

    traded = market[base.tracker.warmup :]
    rows = [_row("kalman", None, plain, BASELINES["kalman"])]
    for name, prices in (("GOOG", traded.x), ("AMZN", traded.y)):
        buy_and_hold = base.size.cash * prices / prices[0]
        rows.append(_row(name, None, metrics_of(base, buy_and_hold, None), BASELINES[name]))
    warnings: tuple[str, ...] = ()
    for (name, radius, figures), (metrics, notes) in zip(grid, robust, strict=True):
        rows.append(_row(name, radius, metrics, figures))
        if not warnings:  # every row would warn of the same solver, so the first speaks for all
            warnings = notes[:1]
    used = {"solver": base.tracker.solver, "max_iterations": base.tracker.max_iterations}
    return PaperPairsResult(pd.DataFrame(rows), used, warnings)


def _backtest(market: Market, settings: Settings) -> tuple[Metrics, tuple[str, ...]]:
    simulation = Simulation.of(settings, market)
    return simulation.metrics(), simulation.warnings


def _row(name: str, radius: float | None, ours: Metrics, published: Any) -> dict[str, Any]:
    sharpe, sortino, wealth = published
    return {
        "method": name,
        "radius": radius,
        "sharpe_paper": ours.sharpe_paper,
        "sortino_paper": ours.sortino_paper,
        "terminal_wealth": ours.terminal_wealth,
        "published_sharpe": sharpe,
        "published_sortino": sortino,
        "published_wealth": wealth,
    }
