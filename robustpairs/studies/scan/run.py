"""Rank a universe's pairs on one window, trade the best on the next, and roll on."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report, show
from robustpairs.reports.result import Result
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import BootstrapSettings, ScanSettings, WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import clustered_mean, interval, resampled_sharpes
from robustpairs.studies.cautions import idle_cash
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import Request, require_bars, universe_request
from robustpairs.studies.scan.all_pairs import AllPairsResult, all_pairs
from robustpairs.studies.scan.findings import BOUNDARY, SURVIVORS, Findings, OnTerms, Placebos
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.remarks import Remarks, loose_pairs
from robustpairs.studies.scan.selection import FIGURES
from robustpairs.studies.scan.today import TodayResult, today
from robustpairs.studies.scan.trading import Bounds, Desk, Pick, Portfolio
from robustpairs.studies.scan.view import describe
from robustpairs.studies.simulation import idle_equity, judge, windows_from
from robustpairs.studies.wording import run_warnings
from robustpairs.workers.parallel import run_tasks

PAIR_COLUMNS = ("start", "y", "x", *FIGURES[:5], "entries", "profit", "variance_left", "note", *FIGURES[5:])
# Trying more pairs than this in a window takes minutes.
MANY_PAIRS = 200_000

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult(Result):
    """The portfolio's `metrics` and `equity`, all out of sample; each window's counts; each pair traded.

    `notes` has every remark on a symbol or a pair, which `warnings` sums up.
    """

    _study = "scan"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    pairs: pd.DataFrame
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _found: Findings

    @property
    def edge(self) -> bool:
        """Whether the screen beat its placebos, and zero at both the stated and the estimated costs."""
        return self._found.edge

    @property
    def verdict(self) -> str:
        return self._found.verdict

    def _record(self) -> dict[str, Any]:
        found = self._found
        return {
            "prices": found.request.prices_record(),
            "settings": found.request.settings.to_dict() | found.request.study_keywords(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": found.on_terms(False).sharpe_interval,
            "terms": [each.to_dict() for each in found.terms],
            "placebos": found.placebos and found.placebos.to_dict(),
            "halves": found.halves,
            "variance_left": found.hedge[0],
            "variance_left_interval": found.hedge[1],
            "trials": int(self.windows["trials"].sum()),
            "windows": self.windows.to_dict("records"),
            "pairs": self.pairs.to_dict("records"),
            "boundary": BOUNDARY,
            "survivorship": SURVIVORS,
            "edge": self.edge,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        equity = self.equity.to_frame().assign(excess=self.equity - self._found.cash)
        return {"equity": equity, "windows": self.windows, "pairs": self.pairs, "notes": self.notes}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings, len(self.notes))


@dataclass(frozen=True, eq=False)
class Formed:
    """One window's picks, the counts behind them, and each placebo's pairs."""

    bounds: Bounds
    picks: list[Pick]
    counts: dict[str, int]
    draws: list[np.ndarray]


def scan(universe: Any = None, **settings: Any) -> ScanResult | TodayResult | AllPairsResult:
    """Select and trade pairs through time. `today=True` only selects; `all_pairs=True` backtests every pair.

    `universe` is a file, a folder, a wide DataFrame, a list of tickers, or "sample". The keywords are the
    options of `robustpairs scan`, such as `preset="statarb", top=20`.
    """
    request = universe_request(universe, settings, ScanSettings, BootstrapSettings, WorkerSettings)
    chosen, plan = request.settings, request.group(ScanSettings)
    if plan.all_pairs:
        return all_pairs(request)
    if plan.formation < chosen.bars_before_z:
        raise RobustPairsError(
            f"--formation is {plan.formation}, but it must cover --warmup ({chosen.tracker.warmup}) and "
            f"--window ({chosen.rule.window}). Raise it, or lower them."
        )
    desk = Desk(PricePanel.of(request), chosen, plan)
    _warn_if_slow(desk)
    return (today if plan.today else _through_time)(request, desk)


def _warn_if_slow(desk: Desk) -> None:
    sizes = np.bincount(desk.panel.groups[desk.panel.groups >= 0])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    if pairs > MANY_PAIRS and not desk.plan.neighbours_used and desk.plan.rank_by != "distance":
        log.warning(
            "Trying up to %s pairs a window, which is slow and takes memory. --neighbours 3 or --preset "
            "statarb tries only symbols that move together.",
            f"{pairs:,}",
        )


def _through_time(request: Request[Universe], desk: Desk) -> ScanResult:
    settings, plan, times = desk.settings, desk.plan, request.prices.closes.index
    bootstrap, where = request.group(BootstrapSettings), request.group(WorkerSettings)
    require_bars(len(times), plan.formation + 2, f"--formation {plan.formation} and two to trade")
    bounds = windows_from(plan.formation - 1, plan.trading, len(times))
    formed = run_tasks(_form, (desk, bootstrap.seed), bounds, where, "Scanning")

    portfolio = desk.trade((each.bounds, each.picks) for each in formed)
    equity = pd.Series(portfolio.equity, times[plan.formation - 1 :], name="equity")
    cash = pd.Series(
        idle_equity(settings, desk.panel.clock[plan.formation - 1 :], equity.iloc[0]), equity.index
    )
    metrics = judge(settings, portfolio.equity, portfolio.entries)
    windows, pairs = _tabulate(formed, portfolio, equity, times)
    found = Findings(
        request,
        metrics,
        windows,
        pairs,
        cash,
        _on_other_terms(desk, formed, equity.index, bootstrap),
        _placebos(desk, formed, metrics, equity.index, where) if plan.placebos and len(pairs) else None,
        _halves(settings, equity, cash),
        clustered_mean(pairs["variance_left"], pairs["start"], bootstrap),
    )
    on_pairs = [
        (f"{pick.remark[0]} from {show(times[each.bounds[0] + 1], 'time')}", *pick.remark[1:])
        for each in formed
        for pick in each.picks
        if pick.remark
    ]
    remarks = Remarks.of(request, desk.panel, on_pairs)
    warnings = (
        *remarks.lines,
        *run_warnings(portfolio.runs, settings, "A pair's share of equity"),
        *idle_cash(settings, metrics, mostly_idle=True),
        *loose_pairs(pairs, plan),
    )
    return held_to_saved(
        ScanResult(metrics, equity, windows, pairs, remarks.table, warnings, found), request.repeats
    )


def _form(shared: tuple[Desk, int], bounds: Bounds) -> Formed:
    """Choose on the bars up to the window's start. Each placebo holds as many pairs as the screen."""
    desk, seed = shared
    screen = desk.panel.screen(desk.settings, desk.plan, bounds[0])
    chosen, counts = screen.choose()
    draws = [screen.draw(len(chosen), [seed, number, bounds[0]]) for number in range(desk.plan.placebos)]
    return Formed(bounds, [desk.track(row, bounds) for row in chosen.to_dict("records")], counts, draws)


def _tabulate(
    formed: list[Formed], portfolio: Portfolio, equity: pd.Series, times: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each window, and one for each pair."""
    windows, pairs = [], []
    for each, trades in zip(formed, portfolio.trades, strict=True):
        before, start, end = times[[each.bounds[0], each.bounds[0] + 1, each.bounds[1]]]
        windows.append(
            {"start": start, "end": end, **each.counts, "traded": len(trades), "equity": equity[end]}
        )
        outcomes = {trade.pick: trade.outcome() for trade in trades}
        if equity[:before].min() > 0:
            pairs += [{"start": start} | pick.row | outcomes.get(pick, {}) for pick in each.picks]
    return pd.DataFrame(windows), pd.DataFrame(pairs, columns=PAIR_COLUMNS)


def _on_other_terms(
    desk: Desk, formed: list[Formed], times: pd.Index, bootstrap: BootstrapSettings
) -> list[OnTerms]:
    """Short proceeds earn nothing, or the rate that was asked for, or else what cash does."""
    settings = desk.settings
    rebate = settings.costs.short_rebate or settings.costs.cash_rate or settings.ratios.risk_free
    cases = [(estimated, rate) for estimated in (False, True) for rate in dict.fromkeys((0.0, rebate))]
    windows = [(each.bounds, each.picks) for each in formed]
    portfolios = [desk.trade(windows, estimated, short_rebate=rate) for estimated, rate in cases]
    sharpes = [judge(settings, each.equity, each.entries).sharpe for each in portfolios]
    intervals: list[Any] = [None] * len(cases)
    if any(sharpe is not None for sharpe in sharpes):
        draws = resampled_sharpes([each.equity for each in portfolios], settings.ratios, bootstrap)
        intervals = [interval(column) for column in draws.T]
    return [
        OnTerms(*case, pd.Series(each.equity, times), sharpe, None if sharpe is None else bounds)
        for case, each, sharpe, bounds in zip(cases, portfolios, sharpes, intervals, strict=True)
    ]


def _placebos(
    desk: Desk, formed: list[Formed], screen: Metrics, times: pd.Index, where: WorkerSettings
) -> Placebos:
    draws = [[(each.bounds, each.draws[number]) for each in formed] for number in range(desk.plan.placebos)]
    curves, metrics = zip(*run_tasks(_trade_placebo, desk, draws, where, "Trading placebos"), strict=True)
    return Placebos(pd.DataFrame(np.transpose(curves), times), list(metrics), screen)


def _trade_placebo(desk: Desk, draws: list[tuple[Bounds, np.ndarray]]) -> tuple[Array, Metrics]:
    portfolio = desk.trade(
        (bounds, [desk.track({"y": y, "x": x}, bounds) for y, x in pairs.tolist()]) for bounds, pairs in draws
    )
    return portfolio.equity, judge(desk.settings, portfolio.equity, portfolio.entries)


def _halves(settings: Settings, equity: pd.Series, cash: pd.Series) -> list[dict[str, Any]]:
    middle, halves = len(equity) // 2, []
    for bars in (slice(middle + 1), slice(middle, None)):
        part = equity.iloc[bars]
        # Interest comes by the calendar, so even a half spent in cash has returns that vary.
        traded = part.iloc[0] > 0 and np.ptp((part / cash.iloc[bars]).to_numpy()) > 1e-12
        sharpe = judge(settings, part.to_numpy(), None).sharpe if traded else None
        halves.append({"start": part.index[1], "end": part.index[-1], "sharpe": sharpe})
    return halves
