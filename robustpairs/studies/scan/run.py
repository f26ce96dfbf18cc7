"""Rank a universe's pairs on one window, trade the best on the next, and roll on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import BootstrapSettings, ScanSettings, WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import clustered_mean, interval, resampled_sharpes
from robustpairs.strategies.array_engine import Run
from robustpairs.studies.cautions import idle_cash
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import require_bars, universe_request
from robustpairs.studies.scan.all_pairs import AllPairsResult, all_pairs
from robustpairs.studies.scan.findings import BOUNDARY, Findings
from robustpairs.studies.scan.panel import PricePanel, universe_warnings
from robustpairs.studies.scan.selection import select_pairs
from robustpairs.studies.scan.view import describe
from robustpairs.studies.simulation import Simulation, idle_equity, judge, windows_from
from robustpairs.studies.wording import run_warnings
from robustpairs.workers.parallel import run_tasks

PAIR_COLUMNS = (
    *("start", "y", "x", "correlation", "statistic", "p_value", "q_value", "half_life"),
    *("entries", "profit", "variance_left", "note"),
)


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult(Result):
    """The portfolio's `metrics` and `equity`, all out of sample; each window's counts; each pair traded."""

    _study = "scan"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    pairs: pd.DataFrame
    warnings: tuple[str, ...]
    _found: Findings

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._found.request.prices_record(),
            "settings": self._found.request.settings.to_dict() | self._found.request.study_keywords(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": self._found.sharpe_interval,
            "variance_left": self._found.hedge[0],
            "variance_left_interval": self._found.hedge[1],
            "trials": int(self.windows["trials"].sum()),
            "windows": self.windows.to_dict("records"),
            "pairs": self.pairs.to_dict("records"),
            "boundary": BOUNDARY,
            "verdict": self._found.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"equity": self.equity.to_frame(), "windows": self.windows, "pairs": self.pairs}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


@dataclass(frozen=True, eq=False)
class Pick:
    """A chosen pair's row, and its signals unless its tracker failed."""

    row: dict[str, Any]
    simulation: Simulation | None


def scan(universe: Any = None, **settings: Any) -> ScanResult | AllPairsResult:
    """Select and trade pairs through time, or with `all_pairs=True` backtest every pair.

    `universe` is a file, a folder, a wide DataFrame, a list of tickers, or "sample". The keywords are the
    options of `robustpairs scan`, such as `formation=252, trading=126, top=5`.
    """
    request = universe_request(universe, settings, ScanSettings, BootstrapSettings, WorkerSettings)
    chosen, plan, bootstrap = request.settings, request.group(ScanSettings), request.group(BootstrapSettings)
    if plan.all_pairs:
        return all_pairs(request)
    if plan.formation < chosen.tracker.warmup + chosen.rule.window:
        raise RobustPairsError(
            f"--formation is {plan.formation}, but it must cover --warmup ({chosen.tracker.warmup}) and "
            f"--window ({chosen.rule.window}). Raise it, or lower them."
        )
    panel, times = PricePanel.of(request), request.prices.closes.index
    require_bars(len(times), plan.formation + 2, f"--formation {plan.formation} and two to trade")
    bounds = windows_from(plan.formation - 1, plan.trading, len(times))
    formed = run_tasks(_form, (panel, chosen, plan), bounds, request.group(WorkerSettings), "Scanning")

    curve, runs, windows, pairs = [np.array([chosen.size.cash])], [], [], []
    for (start, stop), (picks, counts) in zip(bounds, formed, strict=True):
        picks = picks if curve[-1][-1] > 0 else []
        equity, traded = _trade_window(picks, panel.clock[start : stop + 1], chosen, curve[-1][-1], plan.top)
        curve.append(equity[1:])
        runs += traded
        pairs += [{"start": times[start + 1]} | pick.row for pick in picks]
        span = {"start": times[start + 1], "end": times[stop]}
        windows.append(span | counts | {"traded": len(traded), "equity": equity[-1]})

    joined, table = np.concatenate(curve), pd.DataFrame(pairs, columns=PAIR_COLUMNS)
    metrics = judge(chosen, joined, sum(run.entries for run in runs))
    notes = [
        note for picks, _ in formed for pick in picks if pick.simulation for note in pick.simulation.warnings
    ]
    warnings = [
        *universe_warnings(request),
        *notes[:1],
        *run_warnings(runs, chosen, "A pair's share of equity"),
    ]
    warnings += idle_cash(chosen, metrics, mostly_idle=True)
    found = Findings(
        request,
        metrics,
        pd.Series(joined, times[plan.formation - 1 :], name="equity"),
        pd.DataFrame(windows),
        table,
        None
        if metrics.sharpe is None
        else interval(resampled_sharpes([joined], chosen.ratios, bootstrap)[:, 0]),
        clustered_mean(table["variance_left"], table["start"], bootstrap),
    )
    return held_to_saved(
        ScanResult(metrics, found.equity, found.windows, table, tuple(warnings), found), request
    )


def _form(
    shared: tuple[PricePanel, Settings, ScanSettings], bounds: tuple[int, int]
) -> tuple[list[Pick], dict[str, int]]:
    """Choose on the bars up to `start`, and track each choice from the formation window's first bar."""
    (panel, settings, plan), (start, stop) = shared, bounds
    first = start + 1 - plan.formation
    selected, counts = select_pairs(panel.closes[:, first : start + 1], plan)
    picks = []
    for row in selected.to_dict("records"):
        market, simulation = panel.market(row["y"], row["x"], first, stop + 1), None
        row |= {"y": panel.names[row["y"]], "x": panel.names[row["x"]], "note": ""}
        try:
            formed = int(np.searchsorted(market.clock, panel.clock[start], "right"))
            require_bars(
                formed, settings.tracker.warmup + 1, "--warmup and one more, in the formation window"
            )
            simulation = Simulation.until_failure(settings, market)
            if np.isnan(simulation.beta[-1]):
                row["note"] = simulation.warnings[0]
            elif market.clock[-1] < panel.clock[stop]:
                row["note"] = "A leg's prices end early; closed at the last common close."
        except RobustPairsError as error:
            row["note"] = str(error)
        picks.append(Pick(row, simulation))
    return picks, counts


def _trade_window(
    picks: list[Pick], clock: Array, settings: Settings, equity: float, slots: int
) -> tuple[Array, list[Run]]:
    """The portfolio's equity on each bar of `clock`. Each pair gets one slot; empty ones hold cash."""
    total, runs = np.zeros(len(clock)), []
    for pick in picks:
        if (simulation := pick.simulation) is None:
            continue
        own = simulation.market.clock
        start = int(np.searchsorted(own, clock[0]))
        tracked = int(np.isfinite(simulation.beta).sum())  # a tracker that fails closes out on that bar
        stop = min(max(tracked, start), len(own) - 1)
        run = simulation.run_window(start, stop, equity / slots)
        total += run.equity[
            np.searchsorted(own[start : stop + 1], clock, "right") - 1
        ]  # gaps keep the last mark
        runs.append(run)
        profit = run.equity[-1] - run.equity[0] - run.book["cash_interest"]
        pick.row.update(
            entries=run.entries, profit=profit, variance_left=simulation.variance_left(start, stop)
        )
    return total + idle_equity(settings, clock, equity * (slots - len(runs)) / slots), runs
