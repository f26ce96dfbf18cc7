"""Every pair of a universe, each backtested over all the bars that it has."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import Universe
from robustpairs.errors import RobustPairsError
from robustpairs.filters.lanes import LANES, paths_in_lanes
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import deflated_sharpe
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import Request, require_bars
from robustpairs.studies.scan.list_views import describe_all_pairs
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.remarks import Remark, Remarks
from robustpairs.studies.simulation import Simulation, judge
from robustpairs.workers.parallel import run_tasks

# Bars in one task: enough to bury the cost of sending it, few enough to share out evenly.
BARS_A_TASK = 100_000
COLUMNS = ("y", "x", "bars", *Metrics().to_dict(), "variance_left", "refused_entries", "error")
TEXT_COLUMNS = ("y", "x", "undefined", "error")


@dataclass(frozen=True, eq=False, repr=False)
class AllPairsResult(Result):
    """`rows` has one row a pair, best Sharpe ratio first. A pair that failed has its reason in `error`."""

    _study = "scan"

    rows: pd.DataFrame
    deflated_sharpe: float | None
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _request: Request[Universe]

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._request.prices_record(),
            "settings": self._request.settings.to_dict() | self._request.study_keywords(),
            "trials": len(self.rows),
            "deflated_sharpe": self.deflated_sharpe,
            "rows": self.rows.to_dict("records"),
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"pairs": self.rows, "notes": self.notes}

    def _describe(self) -> Report:
        return describe_all_pairs(
            self._request, self.rows, self.deflated_sharpe, self.warnings, len(self.notes)
        )


def all_pairs(request: Request[Universe]) -> AllPairsResult:
    panel, settings = PricePanel.of(request), request.settings
    pairs = np.column_stack(np.triu_indices(len(panel.names), 1))
    size = min(max(BARS_A_TASK // len(panel.clock), 1), 1 + len(pairs) // 16)
    size = -(-size // LANES) * LANES  # so that no lane runs empty
    tasks = [pairs[first : first + size] for first in range(0, len(pairs), size)]
    parts = run_tasks(
        _try_pairs, (panel, settings), tasks, request.group(WorkerSettings), "Backtesting pairs"
    )
    rows = pd.DataFrame([row for part, _ in parts for row in part], columns=COLUMNS)
    if rows["error"].notna().all():
        raise RobustPairsError(f"Every pair failed. For the first: {rows['error'].iloc[0]}")
    counts = dict.fromkeys(("bars", "entries", "refused_entries"), "Int64")
    rows = rows.astype({name: counts.get(name, float) for name in COLUMNS if name not in TEXT_COLUMNS})
    rows = rows.sort_values("sharpe", ascending=False, kind="stable")

    sharpes, deflated = rows["sharpe"].dropna().tolist(), None
    if sharpes:
        best = Simulation.of(settings, panel.market(*pairs[rows.index[0]])).run()
        deflated = deflated_sharpe(best.equity, settings.ratios, sharpes, len(rows))
    remarks = Remarks.of(request, panel, [remark for _, part in parts for remark in part])
    result = AllPairsResult(
        rows.reset_index(drop=True), deflated, remarks.table, tuple(remarks.lines), request
    )
    return held_to_saved(result, request.repeats)


def _try_pairs(
    shared: tuple[PricePanel, Settings], pairs: np.ndarray
) -> tuple[list[tuple[Any, ...]], list[Remark]]:
    """Each pair's `COLUMNS`, and what its tracker warned of."""
    panel, settings = shared
    rows: list[tuple[Any, ...]] = []
    remarks: list[Remark] = []
    markets = [panel.market(y, x) for y, x in pairs.tolist()]
    paths = paths_in_lanes(settings.tracker, [(market.y, market.x) for market in markets])
    for (y, x), market, path in zip(pairs.tolist(), markets, paths, strict=True):
        names = panel.names[y], panel.names[x], len(market)
        try:
            require_bars(len(market), settings.bars_needed, "--warmup, --window and two to trade")
            if market.y[0] == market.x[0] and np.array_equal(market.y, market.x):
                raise RobustPairsError("The two legs are the same series.")
            simulation = Simulation.along(settings, market, path) if path else Simulation.of(settings, market)
        except RobustPairsError as error:
            rows.append((*names, *Metrics().to_dict().values(), None, None, str(error)))
            continue
        if simulation.warnings:
            remarks.append((f"{names[0]} on {names[1]}", "tracker", " ".join(simulation.warnings)))
        run = simulation.run()
        metrics = judge(settings, run.equity, run.entries).to_dict().values()
        refused = int(run.book["refused_leverage"] + run.book["refused_too_small"])
        rows.append((*names, *metrics, simulation.variance_left(), refused, None))
    return rows, remarks
