"""Choose on one window, trade the next, and join what was traded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Pair
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.studies import BootstrapSettings, GridSettings, WalkSettings, WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import interval, resampled_sharpes
from robustpairs.strategies.array_engine import Market, Run
from robustpairs.studies.candidates import Candidate, candidates, grid_record, with_grid
from robustpairs.studies.cautions import idle_cash
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import Request, pair_request, require_bars
from robustpairs.studies.simulation import Simulation, judge, windows_from
from robustpairs.studies.walkforward.findings import BOUNDARY, Findings
from robustpairs.studies.walkforward.view import describe
from robustpairs.studies.wording import run_warnings
from robustpairs.workers.parallel import run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class WalkForwardResult(Result):
    """`metrics` and `equity` are out of sample. `windows` says what was chosen when, and how it did."""

    _study = "walkforward"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    warnings: tuple[str, ...]
    _found: Findings

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._found.request.prices_record(),
            "settings": grid_record(self._found.request),
            "metrics": self.metrics.to_dict(),
            "kalman": self._found.kalman[1].to_dict(),
            "sharpe_interval": self._found.sharpe_interval,
            "difference_interval": self._found.difference_interval,
            "windows": self.windows.to_dict("records"),
            "boundary": BOUNDARY,
            "verdict": self._found.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "equity": pd.DataFrame({"equity": self.equity, "kalman": self._found.kalman[0]}),
            "windows": self.windows,
        }

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


@dataclass(frozen=True, eq=False)
class Trained:
    """A candidate's signals, and its Sharpe ratio and variance left on each training window."""

    candidate: Candidate
    simulation: Simulation
    scores: list[tuple[float | None, float | None]]

    def loss(self, window: int, choose_by: str) -> float:
        sharpe, left = self.scores[window]
        if choose_by == "sharpe":
            return np.inf if sharpe is None else -sharpe
        return np.inf if left is None else left


def walkforward(pair: Pair | None = None, **settings: Any) -> WalkForwardResult:
    """Pick the filter and radius on each training window and trade them on the next.

    The keywords are the options of `robustpairs walkforward`, such as `train=252, choose_by="hedge"`.
    """
    groups = (GridSettings, WalkSettings, BootstrapSettings, WorkerSettings)
    request = with_grid(pair_request("walkforward", pair, settings, *groups))
    base, walk, prices = request.settings, request.group(WalkSettings), request.prices.prices
    grid, warmup = candidates(request), base.tracker.warmup
    require_bars(
        len(prices), warmup + walk.train + 3, f"--warmup {warmup}, --train {walk.train} and three to test on"
    )
    times = prices.index[warmup:]
    bounds = windows_from(walk.train, walk.test, len(times))
    shared = Market.of(prices), [(start - walk.train, start) for start, _ in bounds]
    trained = run_tasks(_train, shared, grid, request.group(WorkerSettings), "Training")

    # Ties, and windows in which nothing has a score, go to the first candidate, which is kalman.
    chosen = [
        min(trained, key=lambda each: each.loss(window, walk.choose_by)) for window in range(len(bounds))
    ]
    runs, plain_runs = (
        _trade(picks, bounds, base.size.cash) for picks in (chosen, trained[:1] * len(bounds))
    )
    (equity, metrics), (plain_equity, plain) = (
        _joined(each, request, times[walk.train :]) for each in (runs, plain_runs)
    )
    windows = pd.DataFrame(
        {"start": times[start + 1], "end": times[stop], "choice": pick.candidate.label}
        | pick.candidate.to_dict()
        | {
            "train_sharpe": pick.scores[window][0],
            "test_sharpe": judge(base, run.equity, run.entries).sharpe,
            "train_variance_left": pick.scores[window][1],
            "test_variance_left": pick.simulation.variance_left(start, stop),
            "entries": run.entries,
            "equity": run.equity[-1],
        }
        for window, (pick, run, (start, stop)) in enumerate(zip(chosen, runs, bounds, strict=True))
    )
    draws = resampled_sharpes(
        [equity.to_numpy(), plain_equity.to_numpy()], base.ratios, request.group(BootstrapSettings)
    )
    intervals = (
        None if metrics.sharpe is None else interval(draws[:, 0]),
        None if None in (metrics.sharpe, plain.sharpe) else interval(draws[:, 0] - draws[:, 1]),
    )
    notes = [f"{each.candidate.label}: {note}" for each in trained for note in each.simulation.warnings]
    warnings = (*request.warnings, *notes, *run_warnings(runs, base), *idle_cash(base, metrics))
    found = Findings(request, metrics, equity, windows, (plain_equity, plain), *intervals)
    return held_to_saved(WalkForwardResult(metrics, equity, windows, warnings, found), request.repeats)


def _train(shared: tuple[Market, list[tuple[int, int]]], candidate: Candidate) -> Trained:
    """A tracker sees only the past, so one pass over all the bars serves every window."""
    (market, spans), settings = shared, candidate.settings
    simulation = Simulation.until_failure(settings, market)
    scores: list[tuple[float | None, float | None]] = []
    for start, stop in spans:
        run = simulation.run_window(start, stop, settings.size.cash)
        alive = np.isfinite(simulation.beta[stop])
        score = judge(settings, run.equity, run.entries).sharpe, simulation.variance_left(start, stop)
        scores.append(score if alive else (None, None))
    return Trained(candidate, simulation, scores)


def _trade(picks: list[Trained], bounds: list[tuple[int, int]], cash: float) -> list[Run]:
    runs: list[Run] = []
    for pick, (start, stop) in zip(picks, bounds, strict=True):
        runs.append(pick.simulation.run_window(start, stop, runs[-1].equity[-1] if runs else cash))
    return runs


def _joined(runs: list[Run], request: Request[Pair], times: pd.Index) -> tuple[pd.Series, Metrics]:
    equity: Array = np.concatenate([runs[0].equity[:1], *(run.equity[1:] for run in runs)])
    return pd.Series(equity, times, name="equity"), judge(
        request.settings, equity, sum(run.entries for run in runs)
    )
