"""Every pair of a universe, each backtested over all the bars that it has."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import Universe
from robustpairs.errors import RobustPairsError
from robustpairs.filters.lanes import LANES, paths_in_lanes
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import Request, require_bars
from robustpairs.runs.simulation import Simulation, metrics_of
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import deflated_sharpe
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.remarks import Remark, Remarks
from robustpairs.studies.scan.views.lists import describe_all_pairs
from robustpairs.studies.spanned_jumps import SpannedJumps, SpanningTrade, spanning_trades
from robustpairs.workers.parallel import run_tasks

# Bars in one task: enough to bury the cost of sending it, few enough to share out evenly.
BARS_A_TASK = 100_000
COLUMNS = (
    "y",
    "x",
    "bars",
    *Metrics().to_dict(),
    "variance_left",
    "refused_entries",
    "error",
    "refused_surge",
)
TEXT_COLUMNS = ("y", "x", "undefined", "error")
COUNT_COLUMNS = ("bars", "entries", "refused_entries", "refused_surge")


@dataclass(frozen=True, eq=False, repr=False)
class AllPairsResult(Result):
    """The backtests of every pair of a universe, all in sample.

    Attributes
    ----------
    rows : DataFrame
        One row for each pair, best Sharpe ratio first.

        - `y`, `x`, `bars`: the symbols, and the bars that both have.
        - Each field of `Metrics`, such as `sharpe` and `terminal_wealth`.
        - `variance_left`: the residual variance after hedging, as a share of Y's.
        - `refused_entries`, `refused_surge`: all the entries refused, and those that `max_surge` did.
        - `error`: why a pair could not be backtested, and otherwise missing.
    deflated_sharpe : float or None
        The chance that the best pair's true ratio beats the best that luck would give from so many.
    notes : DataFrame
        The `symbol`, `kind` and `message` of every remark on a symbol or a pair.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> len(rp.scan("sample", all_pairs=True, start="2022-01-01", gross=1, filter="kalman").rows)
    15
    """

    _study = "scan"

    rows: pd.DataFrame
    deflated_sharpe: float | None
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _request: Request[Universe]
    _excluded: int
    _spanned: SpannedJumps

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._request.prices_record(),
            "settings": self._request.settings.to_dict() | self._request.study_keywords(),
            "trials": len(self.rows),
            "removed": {"exclude": self._excluded},
            "deflated_sharpe": self.deflated_sharpe,
            "rows": self.rows.to_dict("records"),
            "spanned_jumps": self._spanned.records(),
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"pairs": self.rows, "notes": self.notes}

    def _describe(self) -> Report:
        return describe_all_pairs(
            self._request,
            self.rows,
            self.deflated_sharpe,
            self.warnings,
            len(self.notes),
            self._excluded,
            self._spanned,
        )


def every_pair(request: Request[Universe]) -> AllPairsResult:
    """Backtest every pair of the universe, and say how much of the best Sharpe ratio is luck."""
    panel = PricePanel.of(request)
    settings = request.settings
    symbols = np.flatnonzero(~panel.eligibility.excluded)
    pairs = symbols[np.column_stack(np.triu_indices(len(symbols), 1))]
    size = max(BARS_A_TASK // len(panel.clock), 1)
    size = min(size, 1 + len(pairs) // 16)  # a small universe still gives each worker some tasks
    size = math.ceil(size / LANES) * LANES  # the filter takes this many pairs at once
    tasks = [pairs[first : first + size] for first in range(0, len(pairs), size)]
    parts = run_tasks(
        _try_pairs, (panel, settings), tasks, request.group(WorkerSettings), "Backtesting pairs"
    )
    records, on_pairs, across_jumps = [], [], []
    for task_records, task_remarks, task_trades in parts:
        across_jumps += task_trades
        records += task_records
        on_pairs += task_remarks
    rows = pd.DataFrame(records, columns=COLUMNS)
    if rows["error"].notna().all():
        raise RobustPairsError(f"Every pair failed. For the first: {rows['error'].iloc[0]}")
    numeric = [name for name in COLUMNS if name not in TEXT_COLUMNS]
    rows = rows.astype({name: "Int64" if name in COUNT_COLUMNS else float for name in numeric})
    rows = rows.sort_values("sharpe", ascending=False, kind="stable")

    sharpes = rows["sharpe"].dropna().tolist()
    deflated = None
    if sharpes:
        best_y, best_x = pairs[rows.index[0]]
        best = Simulation.of(settings, panel.market(best_y, best_x)).run()
        deflated = deflated_sharpe(best.equity, settings.ratios, sharpes, len(rows))
    remarks = Remarks.of(request, panel, on_pairs)
    excluded = len(panel.names) - len(symbols)
    spanned = SpannedJumps(across_jumps, raw=bool(request.prices.raw_symbols))
    warnings = (*remarks.lines, *spanned.warnings)
    result = AllPairsResult(
        rows.reset_index(drop=True), deflated, remarks.table, warnings, request, excluded, spanned
    )
    return compare_with_saved_run(result, request.repeats)


def _try_pairs(
    shared: tuple[PricePanel, Settings], pairs: np.ndarray
) -> tuple[list[tuple[Any, ...]], list[Remark], list[SpanningTrade]]:
    """Backtest these pairs. Return rows of `COLUMNS`, the trackers' warnings, and trades across jumps."""
    panel, settings = shared
    rows: list[tuple[Any, ...]] = []
    remarks: list[Remark] = []
    across_jumps: list[SpanningTrade] = []
    markets = [panel.market(y, x) for y, x in pairs.tolist()]
    paths = paths_in_lanes(settings.tracker, [(market.y, market.x) for market in markets])
    for (y, x), market, path in zip(pairs.tolist(), markets, paths, strict=True):
        y_name, x_name = panel.names[y], panel.names[x]
        try:
            require_bars(len(market), settings.bars_needed, "--warmup, --window and two to trade")
            if market.y[0] == market.x[0] and np.array_equal(market.y, market.x):
                raise RobustPairsError("The two legs are the same series.")
            simulation = Simulation.along(settings, market, path) if path else Simulation.of(settings, market)
        except RobustPairsError as error:
            blank = Metrics().to_dict().values()
            rows.append((y_name, x_name, len(market), *blank, None, None, str(error), None))
            continue
        if simulation.warnings:
            remarks.append(Remark(f"{y_name} on {x_name}", "tracker", " ".join(simulation.warnings)))
        run = simulation.run()
        across_jumps += spanning_trades(panel.jumps_of(y, x), simulation.market.clock, run)
        metrics = metrics_of(settings, run.equity, run.entries).to_dict().values()
        on_surges = int(run.book["refused_surge"])
        refused = int(run.book["refused_leverage"] + run.book["refused_too_small"]) + on_surges
        variance_left = simulation.residual_variance()
        rows.append((y_name, x_name, len(market), *metrics, variance_left, refused, None, on_surges))
    return rows, remarks, across_jumps
