"""Choose on one window, trade the next, and join what was traded."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from robustpairs.data import Pair
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.runs.cautions import idle_cash
from robustpairs.runs.keywords import WalkForwardKeywords
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import pair_request, require_bars
from robustpairs.runs.simulation import Simulation, metrics_of, windows_from
from robustpairs.runs.wording import merger_warnings, run_warnings
from robustpairs.settings.backtest import Settings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.studies import BootstrapSettings, GridSettings, WalkSettings, WorkerSettings
from robustpairs.spelling import for_caller
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import interval, resampled_sharpes
from robustpairs.strategies.array_engine import Market, Run
from robustpairs.studies.candidates import Candidate, candidates, grid_record, with_grid
from robustpairs.studies.spanned_jumps import SpannedJumps, jumps_of, spanning_trades
from robustpairs.studies.walkforward.findings import BOUNDARY, WalkForwardFindings
from robustpairs.studies.walkforward.view import describe
from robustpairs.workers.parallel import run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class WalkForwardResult(Result):
    """The outcome of choosing a filter on each window and trading it on the next.

    Attributes
    ----------
    metrics : Metrics
        The Sharpe ratio, drawdown and the like, out of sample.
    equity : Series
        The account's value by time, from the first training window's last bar.
    windows : DataFrame
        One row for each window that was traded.

        - `start`, `end`: its first and last bars.
        - `choice`, `filter`, `radius`, `window`, `entry`: the candidate that was chosen, and its settings.
        - `train_sharpe`, `test_sharpe`: its Sharpe ratio where it was chosen, and where it was traded.
        - `train_variance_left`, `test_variance_left`: its residual variance in each, as a share of Y's.
        - `entries`, `equity`: its trades, and the account's value at the window's end.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.walkforward(filters=["bcot"], radii=[1.0], test=252, resamples=100)
    >>> bool(result.windows["equity"].iloc[-1] == result.equity.iloc[-1])
    True
    """

    _study = "walkforward"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    warnings: tuple[str, ...]
    _found: WalkForwardFindings

    @property
    def verdict(self) -> str:
        """Whether the Sharpe ratio can be told from zero, and from always using kalman, in words."""
        return for_caller(self._found.verdict)

    def _record(self) -> dict[str, Any]:
        return {
            "prices": self._found.request.prices_record(),
            "settings": grid_record(self._found.request),
            "metrics": self.metrics.to_dict(),
            "kalman": self._found.kalman_metrics.to_dict(),
            "sharpe_interval": self._found.sharpe_interval,
            "difference_interval": self._found.difference_interval,
            "windows": self.windows.to_dict("records"),
            "spanned_jumps": self._found.spanned.records(),
            "boundary": BOUNDARY,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "equity": pd.DataFrame({"equity": self.equity, "kalman": self._found.kalman_equity}),
            "windows": self.windows,
        }

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


class Score(NamedTuple):
    """How a candidate did on one training window. A figure that is undefined is None."""

    sharpe: float | None
    variance_left: float | None


@dataclass(frozen=True, eq=False)
class Trained:
    """A candidate's signals, and its score on each training window."""

    candidate: Candidate
    simulation: Simulation
    scores: list[Score]

    def loss(self, window: int, choose_by: str) -> float:
        """Return a number that is lowest for the best candidate of this window."""
        score = self.scores[window]
        if choose_by == "sharpe":
            return np.inf if score.sharpe is None else -score.sharpe
        return np.inf if score.variance_left is None else score.variance_left


@with_described_keywords
def walkforward(pair: Pair | None = None, **settings: Unpack[WalkForwardKeywords]) -> WalkForwardResult:
    """Pick the filter and radius on each training window and trade them on the next.

    Parameters
    ----------
    pair : Pair, optional
        Prices from `load_pair`. Or leave it out, and give `y` and `x` with any of that function's settings.
        With neither, it is the paper's AMZN on GOOG.
    **settings
        The windows, as `train`, `test` and `choose_by`, and the settings of `compare`.

    Returns
    -------
    WalkForwardResult
        What was chosen when, and how that did out of sample. `save` writes its report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.walkforward(filters=["bcot"], train=252, test=126, choose_by="hedge", resamples=100)
    >>> len(result.windows)
    5
    """
    groups = (GridSettings, WalkSettings, BootstrapSettings, WorkerSettings)
    request = with_grid(pair_request("walkforward", pair, dict(settings), *groups))
    base = request.settings
    walk = request.group(WalkSettings)
    prices = request.prices.prices
    grid = candidates(request)
    warmup = base.tracker.warmup
    require_bars(
        len(prices), warmup + walk.train + 3, f"--warmup {warmup}, --train {walk.train} and three to test on"
    )
    times = prices.index[warmup:]
    bounds = windows_from(walk.train, walk.test, len(times))
    market = Market.of_pair(request.prices)
    shared = market, [(start - walk.train, start) for start, _ in bounds]
    trained = run_tasks(_train, shared, grid, request.group(WorkerSettings), "Training")

    # Ties, and windows in which nothing has a score, go to the first candidate, which is kalman.
    chosen = [
        min(trained, key=lambda trial: trial.loss(window, walk.choose_by)) for window in range(len(bounds))
    ]
    kalman = trained[0]
    runs, equity, metrics = _trade(chosen, bounds, times[walk.train :], base)
    _, kalman_equity, kalman_metrics = _trade([kalman] * len(bounds), bounds, times[walk.train :], base)
    windows = _tabulate(chosen, runs, bounds, times, base)

    curves = [equity.to_numpy(), kalman_equity.to_numpy()]
    chosen_draws, kalman_draws = resampled_sharpes(curves, base.ratios, request.group(BootstrapSettings)).T
    sharpe_interval = difference_interval = None
    if metrics.sharpe is not None:
        sharpe_interval = interval(chosen_draws)
        if kalman_metrics.sharpe is not None:
            difference_interval = interval(chosen_draws - kalman_draws)
    notes = []
    for trial in trained:
        notes += [f"{trial.candidate.label}: {note}" for note in trial.simulation.warnings]
    across_jumps = []
    for run, (start, _) in zip(runs, bounds, strict=True):
        across_jumps += spanning_trades(jumps_of(request.prices), market.clock[warmup + start :], run)
    spanned = SpannedJumps(across_jumps, request.prices.raw)
    warnings = (
        *request.warnings,
        *merger_warnings(request.prices),
        *spanned.warnings,
        *notes,
        *run_warnings(runs, base),
        *idle_cash(base, metrics),
    )
    findings = WalkForwardFindings(
        request,
        metrics,
        equity,
        windows,
        kalman_equity,
        kalman_metrics,
        sharpe_interval,
        difference_interval,
        spanned,
    )
    return compare_with_saved_run(
        WalkForwardResult(metrics, equity, windows, warnings, findings), request.repeats
    )


def _train(shared: tuple[Market, list[tuple[int, int]]], candidate: Candidate) -> Trained:
    """Score a candidate on each training window. A tracker sees only the past, so one pass serves all."""
    market, spans = shared
    settings = candidate.settings
    simulation = Simulation.until_failure(settings, market)
    scores = []
    for start, stop in spans:
        run = simulation.run_window(start, stop, settings.size.cash)
        if np.isfinite(simulation.beta[stop]):
            sharpe = metrics_of(settings, run.equity, run.entries).sharpe
            scores.append(Score(sharpe, simulation.residual_variance(start, stop)))
        else:  # the tracker has failed
            scores.append(Score(None, None))
    return Trained(candidate, simulation, scores)


def _trade(
    picks: list[Trained], bounds: list[tuple[int, int]], times: pd.Index, settings: Settings
) -> tuple[list[Run], pd.Series, Metrics]:
    """Trade each window with its pick, compounding. Return the runs, their joined equity and its figures."""
    runs = []
    cash = settings.size.cash
    for pick, (start, stop) in zip(picks, bounds, strict=True):
        run = pick.simulation.run_window(start, stop, cash)
        runs.append(run)
        cash = run.equity[-1]
    equity = np.concatenate([runs[0].equity[:1], *(run.equity[1:] for run in runs)])
    entries = sum(run.entries for run in runs)
    return runs, pd.Series(equity, times, name="equity"), metrics_of(settings, equity, entries)


def _tabulate(
    picks: list[Trained], runs: list[Run], bounds: list[tuple[int, int]], times: pd.Index, settings: Settings
) -> pd.DataFrame:
    """Make a row for each window: what was chosen, and how it did in training and when traded."""
    rows = []
    for window, (pick, run, (start, stop)) in enumerate(zip(picks, runs, bounds, strict=True)):
        rows.append(
            {
                "start": times[start + 1],
                "end": times[stop],
                "choice": pick.candidate.label,
                **pick.candidate.to_dict(),
                "train_sharpe": pick.scores[window].sharpe,
                "test_sharpe": metrics_of(settings, run.equity, run.entries).sharpe,
                "train_variance_left": pick.scores[window].variance_left,
                "test_variance_left": pick.simulation.residual_variance(start, stop),
                "entries": run.entries,
                "equity": run.equity[-1],
            }
        )
    return pd.DataFrame(rows)
