"""Rank a universe's pairs on one window, trade the best on the next, and roll on."""

import itertools
import logging
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, Unpack, overload

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report, show
from robustpairs.reports.result import Result
from robustpairs.runs.cautions import idle_cash
from robustpairs.runs.keywords import File, Prices, ScanKeywords
from robustpairs.runs.replay import held_to_saved
from robustpairs.runs.request import Request, require_bars, universe_request
from robustpairs.runs.simulation import idle_equity, metrics_of, windows_from
from robustpairs.runs.wording import run_warnings
from robustpairs.settings.backtest import Settings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.studies import BootstrapSettings, ScanSettings, WorkerSettings
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval, clustered_mean, interval, resampled_sharpes
from robustpairs.studies.scan.all_pairs import AllPairsResult, every_pair
from robustpairs.studies.scan.findings import BOUNDARY, SURVIVORS, HalfPeriod, OnTerms, Placebos, ScanFindings
from robustpairs.studies.scan.pairs_file import existing_list
from robustpairs.studies.scan.panel import LEG_FIGURES, PricePanel
from robustpairs.studies.scan.picks import ChosenPair, WindowCounts
from robustpairs.studies.scan.remarks import Remark, Remarks, loose_pairs, on_copies, on_jumped
from robustpairs.studies.scan.selection import SPREAD_FIGURES, TEST_FIGURES
from robustpairs.studies.scan.today import TodayResult, todays_pairs
from robustpairs.studies.scan.tradability import capacity_of_trades, thin_picks
from robustpairs.studies.scan.trading import Bounds, Pick, Portfolio, Scanner
from robustpairs.studies.scan.universe.own_windows import Spans
from robustpairs.studies.scan.views.through_time import describe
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
# Trying more pairs than this in a window takes minutes.
MANY_PAIRS = 200_000

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult(Result):
    """The outcome of choosing and trading pairs, window after window. All of it is out of sample.

    Attributes
    ----------
    metrics : Metrics
        The Sharpe ratio, drawdown and the like, of all the picks traded as one account.
    equity : Series
        That account's value by time, from the first formation window's last bar.
    windows : DataFrame
        One row for each trading window.

        - `start`, `end`: its first and last bars.
        - `symbols`, `trials`, `passed`, `traded`: the symbols that took part, the pairs that were tried,
          those that passed the screen, and those that were traded.
        - `removed_by_exclude`, `removed_by_members`, `removed_by_min_price`, `removed_by_min_value`,
          `copies`: the symbols that each filter kept out, and those that were another's prices again.
        - `equity`: the account's value at its end.
    pairs : DataFrame
        One row for each pick of each window, best first.

        - `start`, `y`, `x`: the trading window's first bar, and the symbols.
        - `entries`, `profit`: its trades, and what they made after costs, without interest on cash.
        - `variance_left`: the share of Y's variance that the hedge left while it was traded.
        - `note`: why it was not traded to the window's end, or "".
        - The formation window's figures, from `correlation` to `x_traded_value`, as in `TodayResult`.
    notes : DataFrame
        The `symbol`, `kind` and `message` of every remark on a symbol or a pair.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.scan("sample", start="2021-01-01", rank_by="distance", top=2, filter="kalman")
    >>> result.windows["traded"].tolist(), len(result.pairs)
    ([2, 2, 2, 2], 8)
    >>> result.edge
    False
    """

    _study = "scan"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    pairs: pd.DataFrame
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _found: ScanFindings

    @property
    def edge(self) -> bool:
        """Whether the screen beat its placebos, and zero at both the stated and the estimated costs."""
        return self._found.edge

    @property
    def capacity(self) -> float | None:
        """The account at which the median order is 1% of a bar's traded value. None without volumes."""
        return self._found.capacity

    @property
    def verdict(self) -> str:
        """Whether an edge is shown, and the figures that this rests on, in words."""
        return self._found.verdict

    def _record(self) -> dict[str, Any]:
        found = self._found
        return {
            "prices": found.request.prices_record(),
            "settings": found.request.settings.to_dict() | found.request.study_keywords(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": found.at_stated_costs.sharpe_interval,
            "terms": [each.to_dict() for each in found.terms],
            "placebos": found.placebos.to_dict() if found.placebos else None,
            "halves": [asdict(half) for half in found.halves],
            "variance_left": found.variance_left,
            "variance_left_interval": found.variance_left_interval,
            "trials": int(self.windows["trials"].sum()),
            "removed": found.removed,
            "refused_surge": found.refused_surge,
            "capacity": self.capacity,
            "windows": self.windows.to_dict("records"),
            "pairs": self.pairs.to_dict("records"),
            "spanned_jumps": found.spanned.records(),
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
    """One window's picks, the counts behind them, the symbols left out, and each placebo's pairs."""

    bounds: Bounds
    picks: list[Pick]
    counts: WindowCounts
    copies: dict[int, int]
    jumped: list[int]
    draws: list[np.ndarray]


Symbols: TypeAlias = Prices | Universe | Iterable[File] | None
Off: TypeAlias = Literal[False] | None


@overload
def scan(
    universe: Symbols = None, *, today: Off = None, all_pairs: Off = None, **settings: Unpack[ScanKeywords]
) -> ScanResult: ...


@overload
def scan(
    universe: Symbols = None,
    *,
    today: Literal[True],
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> TodayResult: ...


@overload
def scan(
    universe: Symbols = None, *, all_pairs: Literal[True], **settings: Unpack[ScanKeywords]
) -> AllPairsResult: ...


@overload
def scan(
    universe: Symbols = None,
    *,
    today: bool | None = None,
    all_pairs: bool | None = None,
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> ScanResult | TodayResult | AllPairsResult: ...


@with_described_keywords
def scan(
    universe: Symbols = None,
    *,
    today: bool | None = None,
    all_pairs: bool | None = None,
    into: File | None = None,
    **settings: Unpack[ScanKeywords],
) -> ScanResult | TodayResult | AllPairsResult:
    """Choose pairs from many symbols on one window, trade them on the next, and roll on through time.

    Parameters
    ----------
    universe : path, DataFrame, Universe or list of str, optional
        The symbols to choose from: a file, a folder or a zip of prices, a DataFrame, tickers, or "sample".
    today : bool, optional
        Trade nothing, and only choose on the latest window.
    all_pairs : bool, optional
        Choose nothing, and backtest every pair over its whole history.
    into : path, optional
        With `today`, a list for `portfolio` and `watch` to create, or in which to replace an earlier scan's
        pairs. All else in it is kept.
    **settings
        The screen, and the filter, rule, size and costs. `preset="liquid"` is the one for real use.

    Returns
    -------
    ScanResult, TodayResult or AllPairsResult
        The second with `today`, and the third with `all_pairs`. `save` writes the report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    Ask whether a screen would have paid, and then save what it picks now as a list:

    >>> import pathlib, tempfile
    >>> import robustpairs as rp
    >>> screen = dict(start="2021-01-01", rank_by="distance", top=2, filter="kalman")
    >>> rp.scan("sample", **screen).verdict[:17]
    'No edge is shown.'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pairs.toml")
    ...     today = rp.scan("sample", today=True, into=path, **screen)
    ...     path.read_text().count("[[pair]]")
    2
    """
    keywords = {**settings, "today": today, "all_pairs": all_pairs}
    list_path = None if into is None else Path(into).expanduser()
    if list_path:
        existing_list(list_path)  # A mistake should cost no download.
    request = universe_request(universe, keywords, ScanSettings, BootstrapSettings, WorkerSettings)
    chosen = request.settings
    plan = request.group(ScanSettings)
    if list_path and not plan.today:
        raise RobustPairsError("--into writes today's pairs into a list, so it needs --today. Give that too.")
    if plan.all_pairs:
        return every_pair(request)
    if plan.formation < chosen.bars_before_z:
        raise RobustPairsError(
            f"--formation is {plan.formation}, but it must cover --warmup ({chosen.tracker.warmup}) and "
            f"--window ({chosen.rule.window}). Raise it, or lower them."
        )
    scanner = Scanner(PricePanel.of(request), chosen, plan)
    _warn_if_slow(scanner)
    if plan.today:
        return todays_pairs(request, scanner, list_path)
    return _through_time(request, scanner)


def _warn_if_slow(scanner: Scanner) -> None:
    sizes = np.bincount(scanner.panel.groups[scanner.panel.groups >= 0])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    if pairs > MANY_PAIRS and not scanner.plan.neighbours_used and scanner.plan.rank_by != "distance":
        log.warning(
            "Trying up to %s pairs a window, which is slow and takes memory. --neighbours 3 or --preset "
            "statarb tries only symbols that move together.",
            f"{pairs:,}",
        )


def _through_time(request: Request[Universe], scanner: Scanner) -> ScanResult:
    """Choose pairs on each window and trade them on the next, then test how well the result holds."""
    settings = scanner.settings
    plan = scanner.plan
    times = request.prices.closes.index
    bootstrap = request.group(BootstrapSettings)
    where = request.group(WorkerSettings)
    require_bars(len(times), plan.formation + 2, f"--formation {plan.formation} and two to trade")
    bounds = [
        Bounds(start, stop) for start, stop in windows_from(plan.formation - 1, plan.trading, len(times))
    ]
    formed = run_tasks(_form, (scanner, bootstrap.seed), bounds, where, "Scanning")

    portfolio = scanner.trade((each.bounds, each.picks) for each in formed)
    equity = pd.Series(portfolio.equity, times[plan.formation - 1 :], name="equity")
    cash = pd.Series(
        idle_equity(settings, scanner.panel.clock[plan.formation - 1 :], equity.iloc[0]), equity.index
    )
    metrics = metrics_of(settings, portfolio.equity, portfolio.entries)
    windows, pairs = _tabulate(formed, portfolio, equity, times)
    terms = _on_other_terms(scanner, formed, equity.index, bootstrap)
    placebos = None
    if plan.placebos and len(pairs):
        placebos = _placebos(scanner, formed, metrics, equity.index, where)
    variance_left, variance_left_interval = clustered_mean(pairs["variance_left"], pairs["start"], bootstrap)
    found = ScanFindings(
        request=request,
        metrics=metrics,
        windows=windows,
        pairs=pairs,
        cash=cash,
        terms=terms,
        placebos=placebos,
        halves=_halves(settings, equity, cash),
        variance_left=variance_left,
        variance_left_interval=variance_left_interval,
        capacity=capacity_of_trades(itertools.chain.from_iterable(portfolio.trades), plan.top),
        refused_surge=sum(int(run.book["refused_surge"]) for run in portfolio.runs),
        spanned=SpannedJumps(scanner.across_jumps(portfolio), raw=bool(request.prices.raw_symbols)),
    )
    noticed = [
        *on_copies(scanner.panel, (each.copies for each in formed)),
        *on_jumped(scanner.panel, (each.jumped for each in formed)),
        *_remarks_on_picks(formed, times),
    ]
    remarks = Remarks.of(request, scanner.panel, noticed, _windows_of_picks(formed, plan))
    warnings = (
        *remarks.lines,
        *found.spanned.warnings,
        *run_warnings(portfolio.runs, settings, "A pair's share of equity"),
        *idle_cash(settings, metrics, mostly_idle=True),
        *thin_picks(pairs, plan.min_value),
        *loose_pairs(pairs, plan),
    )
    return held_to_saved(
        ScanResult(metrics, equity, windows, pairs, remarks.table, warnings, found), request.repeats
    )


def _windows_of_picks(formed: list[Formed], plan: ScanSettings) -> Spans:
    """List, for each leg of a pick, the bars on which it was chosen and traded."""
    spans: dict[str, list[slice]] = {}
    for window in formed:
        bars = slice(window.bounds.start + 1 - plan.formation, window.bounds.stop + 1)
        for pick in window.picks:
            for leg in (pick.y, pick.x):
                spans.setdefault(leg, []).append(bars)
    return spans


def _remarks_on_picks(formed: list[Formed], times: pd.Index) -> list[Remark]:
    """Collect the remarks on the picks, each dated by the first bar of its trading window."""
    remarks = []
    for window in formed:
        first_day = show(times[window.bounds.start + 1], "time")
        for pick in window.picks:
            if pick.remark:
                remarks.append(pick.remark._replace(subject=f"{pick.remark.subject} from {first_day}"))
    return remarks


def _form(shared: tuple[Scanner, int], bounds: Bounds) -> Formed:
    """Choose on the bars up to the window's start. Each placebo holds as many pairs as the screen."""
    scanner, seed = shared
    selection = scanner.panel.select(scanner.settings, scanner.plan, bounds.start)
    picks = [scanner.track(chosen, bounds) for chosen in selection.chosen]
    draws = [
        selection.screen.draw(len(picks), [seed, number, bounds.start])
        for number in range(scanner.plan.placebos)
    ]
    return Formed(bounds, picks, selection.counts, selection.copies, selection.jumped, draws)


def _tabulate(
    formed: list[Formed], portfolio: Portfolio, equity: pd.Series, times: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the table of windows and the table of pairs. Pairs chosen after ruin are left out."""
    windows, pairs = [], []
    for each, trades in zip(formed, portfolio.trades, strict=True):
        before = times[each.bounds.start]
        start = times[each.bounds.start + 1]
        end = times[each.bounds.stop]
        counts = each.counts.columns()
        windows.append({"start": start, "end": end, **counts, "traded": len(trades), "equity": equity[end]})
        outcomes = {trade.pick: asdict(trade.outcome()) for trade in trades}
        if equity[:before].min() > 0:
            pairs += [{"start": start, **pick.columns(), **outcomes.get(pick, {})} for pick in each.picks]
    return pd.DataFrame(windows), pd.DataFrame(pairs, columns=PAIR_COLUMNS)


def _on_other_terms(
    scanner: Scanner, formed: list[Formed], times: pd.Index, bootstrap: BootstrapSettings
) -> list[OnTerms]:
    """Trade the same picks at stated and at estimated costs, with and without interest on short proceeds.

    That interest is the rate that was asked for, or else what cash earns, or else the risk-free rate.
    """
    settings = scanner.settings
    rebate = settings.costs.short_rebate or settings.costs.cash_rate or settings.ratios.risk_free
    rates = [0.0, rebate] if rebate else [0.0]
    cases = list(itertools.product((False, True), rates))
    windows = [(each.bounds, each.picks) for each in formed]
    portfolios = [scanner.trade(windows, estimated, short_rebate=rate) for estimated, rate in cases]
    sharpes = [metrics_of(settings, each.equity, each.entries).sharpe for each in portfolios]
    intervals: list[Interval | None] = [None] * len(cases)
    if any(sharpe is not None for sharpe in sharpes):
        draws = resampled_sharpes([each.equity for each in portfolios], settings.ratios, bootstrap)
        intervals = [interval(column) for column in draws.T]
    outcomes = []
    for (estimated, rate), portfolio, sharpe, ends in zip(cases, portfolios, sharpes, intervals, strict=True):
        equity = pd.Series(portfolio.equity, times)
        outcomes.append(OnTerms(estimated, rate, equity, sharpe, None if sharpe is None else ends))
    return outcomes


def _placebos(
    scanner: Scanner, formed: list[Formed], screen: Metrics, times: pd.Index, where: WorkerSettings
) -> Placebos:
    """Trade each placebo's random pairs through all the windows."""
    draws = []
    for number in range(scanner.plan.placebos):
        draws.append([(window.bounds, window.draws[number]) for window in formed])
    curves, metrics = zip(*run_tasks(_trade_placebo, scanner, draws, where, "Trading placebos"), strict=True)
    return Placebos(pd.DataFrame(np.transpose(curves), times), list(metrics), screen)


def _trade_placebo(scanner: Scanner, draws: list[tuple[Bounds, np.ndarray]]) -> tuple[Array, Metrics]:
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
        traded = part.iloc[0] > 0 and np.ptp((part / cash.iloc[bars]).to_numpy()) > 1e-12
        sharpe = metrics_of(settings, part.to_numpy(), None).sharpe if traded else None
        halves.append(HalfPeriod(part.index[1], part.index[-1], sharpe))
    return halves
