"""Rank a universe's pairs on one window, trade the best on the next, and roll on."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.reports.document import show
from robustpairs.runs.cautions import idle_cash
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import Request, require_bars
from robustpairs.runs.simulation import idle_equity, metrics_of, windows_from
from robustpairs.runs.wording import run_warnings
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import BootstrapSettings, ScanSettings, WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval, clustered_mean, interval, resampled_sharpes
from robustpairs.studies.scan.findings import CostScenario, HalfPeriod, Placebos, ScanFindings
from robustpairs.studies.scan.panel import LEG_FIGURES
from robustpairs.studies.scan.picks import ChosenPair, WindowCounts
from robustpairs.studies.scan.remarks import Remark, Remarks, loose_pairs, on_copies, on_jumped
from robustpairs.studies.scan.selection import SPREAD_FIGURES, TEST_FIGURES
from robustpairs.studies.scan.through_time.result import ScanResult
from robustpairs.studies.scan.tradability import capacity_of_trades, thin_picks
from robustpairs.studies.scan.trading import Bounds, Pick, Portfolio, Scanner
from robustpairs.studies.scan.universe.own_windows import Spans
from robustpairs.studies.spanned_jumps import SpannedJumps
from robustpairs.workers.parallel import run_tasks

PAIR_COLUMNS = (
    "start",
    "y",
    "x",
    *TEST_FIGURES,
    "entries",
    "profit",
    "variance_left",
    "note",
    *SPREAD_FIGURES,
    *LEG_FIGURES,
)


@dataclass(frozen=True, eq=False)
class FormedWindow:
    """One window's picks, the counts behind them, the symbols left out, and each placebo's pairs."""

    bounds: Bounds
    picks: list[Pick]
    counts: WindowCounts
    copies: dict[int, int]
    jumped: list[int]
    draws: list[np.ndarray]


def through_time(request: Request[Universe], scanner: Scanner) -> ScanResult:
    """Choose pairs on each window and trade them on the next, then test how well the result holds."""
    settings = scanner.settings
    plan = scanner.plan
    times = request.prices.closes.index
    bootstrap = request.group(BootstrapSettings)
    workers = request.group(WorkerSettings)
    require_bars(len(times), plan.formation + 2, f"--formation {plan.formation} and two to trade")
    first_bar = plan.formation - 1  # the equity curve starts on the first formation window's last bar
    bounds = [Bounds(start, stop) for start, stop in windows_from(first_bar, plan.trading, len(times))]
    formed = run_tasks(_form_window, (scanner, bootstrap.seed), bounds, workers, "Scanning")

    portfolio = scanner.trade((window.bounds, window.picks) for window in formed)
    equity = pd.Series(portfolio.equity, times[first_bar:], name="equity")
    cash = pd.Series(idle_equity(settings, scanner.panel.clock[first_bar:], equity.iloc[0]), equity.index)
    metrics = metrics_of(settings, portfolio.equity, portfolio.entries)
    windows, pairs = _tabulate(formed, portfolio, equity, times)
    scenarios = _cost_scenarios(scanner, formed, equity.index, bootstrap)
    placebos = None
    if plan.placebos and len(pairs):
        placebos = _placebos(scanner, formed, metrics, equity.index, workers)
    variance_left, variance_left_interval = clustered_mean(pairs["variance_left"], pairs["start"], bootstrap)
    runs = [trade.run for trade in portfolio.all_trades]
    findings = ScanFindings(
        request=request,
        metrics=metrics,
        windows=windows,
        pairs=pairs,
        cash=cash,
        scenarios=scenarios,
        placebos=placebos,
        halves=_halves(settings, equity, cash),
        variance_left=variance_left,
        variance_left_interval=variance_left_interval,
        capacity=capacity_of_trades(portfolio.all_trades, plan.top),
        refused_surge=sum(int(run.book["refused_surge"]) for run in runs),
        spanned=SpannedJumps(scanner.across_jumps(portfolio), raw=bool(request.prices.raw_symbols)),
    )
    noticed = [
        *on_copies(scanner.panel, (window.copies for window in formed)),
        *on_jumped(scanner.panel, (window.jumped for window in formed)),
        *_remarks_on_picks(formed, times),
    ]
    remarks = Remarks.of(request, scanner.panel, noticed, _windows_of_picks(formed, plan))
    warnings = (
        *remarks.lines,
        *findings.spanned.warnings,
        *run_warnings(runs, settings, "A pair's share of equity"),
        *idle_cash(settings, metrics, mostly_idle=True),
        *thin_picks(pairs, plan.min_value),
        *loose_pairs(pairs, plan),
    )
    return compare_with_saved_run(
        ScanResult(metrics, equity, windows, pairs, remarks.table, warnings, findings), request.repeats
    )


def _windows_of_picks(formed: list[FormedWindow], plan: ScanSettings) -> Spans:
    """List, for each leg of a pick, the bars on which it was chosen and traded."""
    spans: dict[str, list[slice]] = {}
    for window in formed:
        bars = slice(window.bounds.start + 1 - plan.formation, window.bounds.stop + 1)
        for pick in window.picks:
            for leg in (pick.y, pick.x):
                spans.setdefault(leg, []).append(bars)
    return spans


def _remarks_on_picks(formed: list[FormedWindow], times: pd.Index) -> list[Remark]:
    """Collect the remarks on the picks, each dated by the first bar of its trading window."""
    remarks = []
    for window in formed:
        first_day = show(times[window.bounds.start + 1], "time")
        for pick in window.picks:
            if pick.remark:
                remarks.append(pick.remark._replace(subject=f"{pick.remark.subject} from {first_day}"))
    return remarks


def _form_window(shared: tuple[Scanner, int], bounds: Bounds) -> FormedWindow:
    """Choose and track one window's pairs, and draw as many at random for each placebo."""
    scanner, seed = shared
    selection = scanner.panel.select(scanner.settings, scanner.plan, bounds.start)
    picks = [scanner.track(chosen, bounds) for chosen in selection.chosen]
    draws = [
        selection.screen.draw(len(picks), [seed, number, bounds.start])
        for number in range(scanner.plan.placebos)
    ]
    return FormedWindow(bounds, picks, selection.counts, selection.copies, selection.jumped, draws)


def _tabulate(
    formed: list[FormedWindow], portfolio: Portfolio, equity: pd.Series, times: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the table of windows and the table of pairs. Pairs chosen after ruin are left out."""
    windows, pairs = [], []
    for window, trades in zip(formed, portfolio.trades, strict=True):
        chosen_at = times[window.bounds.start]
        start = times[window.bounds.start + 1]
        end = times[window.bounds.stop]
        counts = window.counts.columns()
        windows.append({"start": start, "end": end, **counts, "traded": len(trades), "equity": equity[end]})
        outcomes = {trade.pick: trade.columns() for trade in trades}
        if equity[:chosen_at].min() > 0:
            pairs += [{"start": start, **pick.columns(), **outcomes.get(pick, {})} for pick in window.picks]
    return pd.DataFrame(windows), pd.DataFrame(pairs, columns=PAIR_COLUMNS)


def _cost_scenarios(
    scanner: Scanner, formed: list[FormedWindow], times: pd.Index, bootstrap: BootstrapSettings
) -> list[CostScenario]:
    """Trade the same picks at stated and at estimated costs, with and without interest on short proceeds.

    That interest is the rate that was asked for, or else what cash earns, or else the risk-free rate.
    """
    settings = scanner.settings
    rebate = settings.costs.short_rebate or settings.costs.cash_rate or settings.ratios.risk_free
    rates = [0.0, rebate] if rebate else [0.0]
    cases = list(itertools.product((False, True), rates))
    windows = [(window.bounds, window.picks) for window in formed]
    portfolios = [scanner.trade(windows, estimated, short_rebate=rate) for estimated, rate in cases]
    sharpes = [metrics_of(settings, each.equity, each.entries).sharpe for each in portfolios]
    intervals: list[Interval | None] = [None] * len(cases)
    if any(sharpe is not None for sharpe in sharpes):
        draws = resampled_sharpes([each.equity for each in portfolios], settings.ratios, bootstrap)
        intervals = [interval(column) for column in draws.T]
    outcomes = []
    for (estimated, rate), portfolio, sharpe, ends in zip(cases, portfolios, sharpes, intervals, strict=True):
        equity = pd.Series(portfolio.equity, times)
        outcomes.append(CostScenario(estimated, rate, equity, sharpe, None if sharpe is None else ends))
    return outcomes


def _placebos(
    scanner: Scanner, formed: list[FormedWindow], screen: Metrics, times: pd.Index, workers: WorkerSettings
) -> Placebos:
    """Trade each placebo's random pairs through all the windows."""
    draws = []
    for number in range(scanner.plan.placebos):
        draws.append([(window.bounds, window.draws[number]) for window in formed])
    outcomes = run_tasks(_trade_placebo, scanner, draws, workers, "Trading placebos")
    curves, metrics = zip(*outcomes, strict=True)
    return Placebos(pd.DataFrame(np.transpose(curves), times), list(metrics), screen)


def _trade_placebo(scanner: Scanner, draws: list[tuple[Bounds, np.ndarray]]) -> tuple[Array, Metrics]:
    """Track and trade one placebo's pairs in every window. Return its equity and its figures."""

    def track(bounds: Bounds, pairs: np.ndarray) -> list[Pick]:
        return [scanner.track(ChosenPair(y, x), bounds) for y, x in pairs.tolist()]

    portfolio = scanner.trade((bounds, track(bounds, pairs)) for bounds, pairs in draws)
    return portfolio.equity, metrics_of(scanner.settings, portfolio.equity, portfolio.entries)


def _halves(settings: Settings, equity: pd.Series, cash: pd.Series) -> list[HalfPeriod]:
    """Measure the Sharpe ratio of each half of the traded period."""
    middle = len(equity) // 2
    halves = []
    for bars in (slice(middle + 1), slice(middle, None)):
        part = equity.iloc[bars]
        # Interest comes by the calendar, so even a half spent in cash has returns that vary.
        has_traded = part.iloc[0] > 0 and np.ptp((part / cash.iloc[bars]).to_numpy()) > 1e-12
        sharpe = metrics_of(settings, part.to_numpy(), None).sharpe if has_traded else None
        halves.append(HalfPeriod(part.index[1], part.index[-1], sharpe))
    return halves
