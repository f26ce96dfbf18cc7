"""Filters and radii on one pair at equal costs, with the uncertainty of each difference."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from robustpairs.data import Pair
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.runs.cautions import idle_cash
from robustpairs.runs.keywords import CompareKeywords
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import has_opens, pair_request, require_bars
from robustpairs.runs.simulation import Simulation, later_fills, metrics_of
from robustpairs.runs.wording import merger_warnings, run_warnings
from robustpairs.settings.backtest import Settings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.studies import BootstrapSettings, GridSettings, WorkerSettings
from robustpairs.spelling import for_caller
from robustpairs.stats.metrics import Metrics, by_sharpe
from robustpairs.stats.significance import (
    adjusted_p_values,
    deflated_sharpe,
    interval,
    resampled_sharpes,
)
from robustpairs.strategies.array_engine import Market
from robustpairs.studies.candidates import Candidate, candidates, grid_record, with_grid
from robustpairs.studies.compare.findings import CandidateResult, CompareFindings
from robustpairs.studies.compare.view import describe
from robustpairs.studies.spanned_jumps import LegJumps, jumps_of, spanning_trades
from robustpairs.workers.parallel import run_tasks

# With fewer blocks than this, the bootstrap understates the variance enough to matter.
ENOUGH_BLOCKS = 100


@dataclass(frozen=True, eq=False, repr=False)
class CompareResult(Result):
    """The outcome of comparing filters and radii on one pair.

    Attributes
    ----------
    deflated_sharpe : float or None
        The chance that the best row's true ratio beats the best that luck would give from so many rows.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.compare(filters=["bcot"], radii=[1.0], resamples=100)
    >>> result.rows["filter"].tolist(), result.edge
    (['bcot', 'kalman'], False)
    """

    _study = "compare"

    deflated_sharpe: float | None
    warnings: tuple[str, ...]
    _found: CompareFindings

    @property
    def rows(self) -> pd.DataFrame:
        """One row for each candidate, best Sharpe ratio first.

        - `filter`, `radius`, `window`, `entry`: its settings.
        - Each field of `Metrics`, such as `sharpe` and `terminal_wealth`.
        - `sharpe_low`, `sharpe_high`: the Sharpe ratio's 95% interval.
        - `sharpe_difference`, `difference_low`, `difference_high`: its lead over kalman with the same rule,
          and the 95% interval of that.
        - `p_value`: the chance that the best of all the leads would look this good by luck.
        - `later_sharpe`: the Sharpe ratio at the next later fill.
        - `break_even_commission`: the commission at which trading ends level with standing aside, with every
          other cost, such as taxes and the least fee, still paid.
        - `variance_left`: the residual variance after hedging, as a share of Y's.
        - `error`: why its tracker failed, and otherwise missing.
        """
        flat = []
        for row in self._found.rows:
            record = row.candidate.to_dict() | row.metrics.to_dict() | row.to_dict()
            for nested in ("metrics", "later", "sharpe_interval", "difference_interval"):
                del record[nested]
            record["later_sharpe"] = row.later.sharpe if row.later else None
            record["sharpe_low"], record["sharpe_high"] = row.sharpe_interval or (None, None)
            record["difference_low"], record["difference_high"] = row.difference_interval or (None, None)
            flat.append(record)
        return pd.DataFrame(flat)

    @property
    def edge(self) -> bool:
        """Whether the best row beats kalman, and zero, by more than luck would."""
        return self._found.edge

    @property
    def verdict(self) -> str:
        """Which row is best, and whether that can be told from luck, in words."""
        return for_caller(self._found.verdict)

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._found.request.prices_record(),
            "settings": grid_record(self._found.request),
            "rows": [row.to_dict() for row in self._found.rows],
            "trials": len(self._found.rows),
            "deflated_sharpe": self.deflated_sharpe,
            "spanned_jumps": self._found.spanned.records(),
            "edge": self.edge,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rows": self.rows}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


@with_described_keywords
def compare(pair: Pair | None = None, **settings: Unpack[CompareKeywords]) -> CompareResult:
    """Run several filters and radii on a pair, and say whether the best can be told from luck.

    Parameters
    ----------
    pair : Pair, optional
        Prices from `load_pair`. Or leave it out, and give `y` and `x` with any of that function's settings.
        With neither, it is the paper's AMZN on GOOG.
    **settings
        The grid, as `filters`, `radii`, `windows` and `thresholds`, and the settings of `backtest`. kalman is
        always among the filters.

    Returns
    -------
    CompareResult
        A row for each candidate, and the verdict. `save` writes its report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    >>> import robustpairs as rp
    >>> len(rp.compare(filters=["bcot"], radii=[0.1, 1], fill="next-open", resamples=100).rows)
    3
    """
    request = with_grid(
        pair_request("compare", pair, dict(settings), GridSettings, BootstrapSettings, WorkerSettings)
    )
    grid = candidates(request)
    needed = max(candidate.settings.bars_needed for candidate in grid)
    require_bars(len(request.prices), needed, "--warmup, --window and two to trade")
    later = later_fills(request.settings.costs.fill, has_opens(request.prices))[:1]
    shared = Market.of_pair(request.prices), jumps_of(request.prices), later
    rows = run_tasks(_try_candidate, shared, grid, request.group(WorkerSettings), "Comparing")
    if all(row.error for row in rows):
        raise RobustPairsError(rows[0].error)
    _resample(rows, request.settings, request.group(BootstrapSettings))

    rows.sort(key=lambda row: by_sharpe(row.metrics))
    sharpes = [row.metrics.sharpe for row in rows if row.metrics.sharpe is not None]
    best = rows[0]
    deflated = None
    if sharpes and best.equity is not None:
        deflated = deflated_sharpe(best.equity, request.settings.ratios, sharpes, len(rows))
    notes = []
    for row in rows:
        notes += [f"{row.candidate.label}: {note}" for note in (row.error, *row.warnings) if note]
    findings = CompareFindings(request, rows, deflated)
    warnings = (
        *request.warnings,
        *merger_warnings(request.prices),
        *findings.spanned.warnings,
        *notes,
        *idle_cash(request.settings, best.metrics),
        *_few_blocks(findings),
    )
    return compare_with_saved_run(CompareResult(deflated, warnings, findings), request.repeats)


def _few_blocks(findings: CompareFindings) -> list[str]:
    """Warn if the best row beats kalman on so few blocks of bars that its p-value runs low."""
    request = findings.request
    bars = len(request.prices) - request.settings.tracker.warmup
    block = request.group(BootstrapSettings).block
    if not findings.beats_kalman or bars >= ENOUGH_BLOCKS * block:
        return []
    return [
        f"p runs low on {bars:,} bars with --block {block}: on 25 blocks, pure noise gives p ≤ 0.05 up to "
        "one time in ten. Give more bars, or see whether it holds with a shorter --block."
    ]


def _try_candidate(shared: tuple[Market, LegJumps, list[str]], candidate: Candidate) -> CandidateResult:
    """Backtest one candidate in a worker. A tracker that fails gives a row with its error."""
    market, jumps, later = shared
    try:
        simulation = Simulation.of(candidate.settings, market)
    except RobustPairsError as error:
        return CandidateResult(candidate, Metrics(undefined="the tracker failed"), error=str(error))
    run = simulation.run()
    return CandidateResult(
        candidate,
        metrics_of(candidate.settings, run.equity, run.entries),
        run.equity.copy(),
        simulation.metrics(fill=later[0]) if later else None,
        simulation.break_even_commission(),
        simulation.residual_variance(),
        warnings=(*simulation.warnings, *run_warnings([run], candidate.settings)),
        across_jumps=spanning_trades(jumps, simulation.market.clock, run),
    )


def _resample(rows: list[CandidateResult], settings: Settings, bootstrap: BootstrapSettings) -> None:
    """Bootstrap all the rows together, and set each one's Sharpe interval, lead over kalman and p-value."""
    sharpes = {index: row.metrics.sharpe for index, row in enumerate(rows) if row.metrics.sharpe is not None}
    if not sharpes:
        return
    curves: list[Any] = [rows[index].equity for index in sharpes]
    draws = dict(zip(sharpes, resampled_sharpes(curves, settings.ratios, bootstrap).T, strict=True))
    rivals = []
    gaps = []
    for index, sharpe in sharpes.items():
        row = rows[index]
        baseline = row.candidate.baseline
        row.sharpe_interval = interval(draws[index])
        if baseline != index and baseline in sharpes:
            gap = draws[index] - draws[baseline]
            row.sharpe_difference = sharpe - sharpes[baseline]
            row.difference_interval = interval(gap)
            rivals.append(row)
            gaps.append(gap)
    if rivals:
        p_values = adjusted_p_values(np.array([row.sharpe_difference for row in rivals]), np.transpose(gaps))
        for row, p_value in zip(rivals, p_values.tolist(), strict=True):
            row.p_value = p_value
