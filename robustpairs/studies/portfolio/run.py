"""Backtest each pair of a list on its share of the cash, and add them up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Unpack

import numpy as np
import pandas as pd

from robustpairs.data import infer_periods_per_year, notes
from robustpairs.data.history import History
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.reports.document import Report, show
from robustpairs.reports.result import Result
from robustpairs.runs.cautions import by_pair, idle_cash, idle_options
from robustpairs.runs.keywords import File, PortfolioKeywords, Table
from robustpairs.runs.list_prices import ListPrices
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import require_bars, settings_for
from robustpairs.runs.simulation import Signals
from robustpairs.runs.wording import merger_warnings, pair_label
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.pair_list import EXAMPLE, ListedPair, PairList, about_pair, read_list
from robustpairs.spelling import for_caller
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market, trade
from robustpairs.strategies.book import Book
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.notices import least_fee_warnings, position_warnings, surge_warnings
from robustpairs.strategies.sizing import share_ratio
from robustpairs.strategies.tear_sheet import NamedLedger, PyfolioTables, pyfolio_tables
from robustpairs.strategies.terms import Terms
from robustpairs.studies.portfolio.findings import PairBacktest, PortfolioFindings
from robustpairs.studies.portfolio.legs import LegHistories, load_legs
from robustpairs.studies.portfolio.view import describe
from robustpairs.wording import count

# Pairs trade on different days if even the longest lacks more than this share of the days in its span.
FEW_MISSED_DAYS = 0.01
A_MONTH, A_YEAR = pd.Timedelta(days=28), pd.Timedelta(days=365.25)


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioResult(Result):
    """The outcome of backtesting a list of pairs together.

    Attributes
    ----------
    metrics : Metrics
        The Sharpe ratio, drawdown and the like, of the whole.
    equity : Series
        The whole's value, at each time at which any pair has a bar.
    pairs : DataFrame
        One row for each pair, in the list's order.

        - `y`, `x`, `weight`, `cash`: its symbols, its weight, and so its share of the starting cash.
        - `start`, `end`: its first and last bars after the warm-up.
        - `profit`, `trading_profit`, `interest`: what it made, and the parts from trades and from idle cash.
        - `contribution`: its profit over the whole's starting cash.
        - `sharpe`, `sortino`, `max_drawdown`, `entries`, `terminal_wealth`: as in its own backtest.
        - `shares_y`, `shares_x`: its signed holdings at its end.
        - `refused_surge`: the entries that `max_surge` refused.
    holdings : DataFrame
        One row for each `symbol`, net over the pairs.

        - `shares`, `price`, `value`: the signed holding at the end, the last close, and their product.
        - `exposure`, `peak_exposure`: that value over equity, and the largest that it ever was, either way.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> pairs = [("AMZN", "GOOG"), ("META", "GOOG")]
    >>> result = rp.portfolio(pairs, data="sample", start="2022-01-01", gross=1, filter="kalman")
    >>> result.holdings["symbol"].tolist()
    ['AMZN', 'GOOG', 'META']
    """

    _study = "portfolio"

    metrics: Metrics
    equity: pd.Series
    pairs: pd.DataFrame
    holdings: pd.DataFrame
    warnings: tuple[str, ...]
    _found: PortfolioFindings
    _source: dict[str, Any] | None

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations of the pairs' returns from trading, without the interest on their cash."""
        return self._found.correlation

    @property
    def shares(self) -> pd.DataFrame:
        """The signed shares held, net over the pairs, with a row for each time and a column a symbol."""
        return self._found.shares

    @property
    def trades(self) -> pd.DataFrame:
        """Every finished round trip, by entry: the pair's `y` and `x`, and a backtest's columns."""
        return self._found.trades

    @property
    def verdict(self) -> str:
        """Whether the Sharpe ratio can be told from zero, and whether it is in sample, in words."""
        return for_caller(self._found.verdict)

    def to_pyfolio(self) -> PyfolioTables:
        """Return `returns, positions, transactions` as a backtest does, with positions net over the pairs."""
        pairs = [
            NamedLedger(each.pair.y_name, each.pair.x_name, each.ledger) for each in self._found.backtests
        ]
        return pyfolio_tables(self.equity, pairs)

    def _record(self) -> dict[str, Any]:
        findings = self._found
        listing = findings.listing
        source = self._source
        if source:
            source = source | Window.between(listing.loading.get("start"), None).keywords()
        return {
            "prices": {
                "start": findings.times[0],
                "end": findings.times[-1],
                "bars": len(findings.times),
                "source": source,
            },
            "settings": listing.to_dict(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": findings.sharpe_interval,
            "pairs": self.pairs.to_dict("records"),
            "correlation": findings.reported_correlation.to_numpy().tolist(),
            "holdings": self.holdings.to_dict("records"),
            "spanned_jumps": findings.spanned.records(),
            "in_sample": findings.in_sample,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "pairs": self.pairs,
            "correlation": self._found.reported_correlation,
            "holdings": self.holdings,
            "shares": self.shares,
            "trades": self.trades,
            "equity": pd.concat([self.equity, self._found.curves], axis=1),
        }

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


@with_described_keywords
def portfolio(
    pairs: Table | Iterable[Sequence[File] | Mapping[str, Any]],
    **settings: Unpack[PortfolioKeywords],
) -> PortfolioResult:
    """Backtest a list of pairs together. The whole is the sum of the single backtests.

    Parameters
    ----------
    pairs : path, DataFrame or list
        A list's file, a saved run.json, a table with the columns `y` and `x`, or pairs as in the example.
    **settings
        The prices, and the settings of `backtest`. They override the top of the list, and a pair's own
        settings override both.

    Returns
    -------
    PortfolioResult
        The whole's figures, each pair's, and the net holdings. `save` writes its report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    >>> import robustpairs as rp
    >>> pairs = [("AMZN", "GOOG"), {"y": "META", "x": "AAPL", "weight": 3}]
    >>> result = rp.portfolio(pairs, data="sample", start="2022-01-01", gross=1, filter="kalman")
    >>> result.pairs["cash"].tolist()
    [2500.0, 7500.0]
    """
    listing = read_list(pairs, dict(settings))
    if not listing.pairs:
        raise RobustPairsError(f"The list has no pairs. {EXAMPLE}")
    prices = ListPrices(listing)
    backtests = []
    by_label = {}
    all_legs = load_legs(listing, prices)
    histories = [leg for legs in all_legs for leg in legs]
    with progress("Backtesting pairs", len(listing.pairs)) as advance:
        for listed, legs in zip(listing.pairs, all_legs, strict=True):
            with about_pair(listed.y, listed.x):
                backtest, remarks = _backtest(listed, legs, listing)
            backtests.append(backtest)
            by_label[backtest.label] = [text for text in remarks if notes.kind_of(text) != notes.ADJUSTED]
            advance()
    times = reduce(np.union1d, (each.ledger.times.values for each in backtests))
    times = pd.DatetimeIndex(times, name="time")
    bars_a_year = listing.common.get("periods_per_year") or _bars_a_year(backtests, times)
    combined = listing.settings.changed(periods_per_year=bars_a_year)
    if "fill" not in listing.common:  # a preset's depends on whether there are opens
        fills = (each.settings.costs.fill for each in backtests if "fill" not in each.listed.table)
        combined = combined.changed(fill=next(fills, None))
    findings = PortfolioFindings(listing, combined, backtests, times)
    warnings = [
        *by_pair(by_label),
        *_adjusted_symbols(histories),
        *findings.spanned.warnings,
        *prices.warnings(),
        *prices.check_events([leg.name for leg in histories], strict=False),
        *surge_warnings(int(findings.pairs["refused_surge"].sum())),
        *_least_fees(backtests),
        *_uneven_spans(findings),
        *_stopped_pairs(backtests),
        *idle_options(combined, ()),
        *idle_cash(combined, findings.metrics),
    ]
    tables = findings.equity, findings.pairs, findings.holdings
    result = PortfolioResult(findings.metrics, *tables, tuple(warnings), findings, prices.source())
    return compare_with_saved_run(result, listing.repeats)


def _bars_a_year(backtests: list[PairBacktest], times: pd.DatetimeIndex) -> float:
    """Count the portfolio's bars in a year. It has more than any one pair if their trading days differ."""
    periods = {backtest.pair.periods_per_year for backtest in backtests}
    longest = max((backtest.ledger.times for backtest in backtests), key=len)
    if len(periods) == 1 and len(longest) == len(times):
        return periods.pop()
    in_its_span = times[(longest[0] <= times) & (times <= longest[-1])]
    days_missed = 1 - longest.normalize().nunique() / in_its_span.normalize().nunique()
    gaps = times[1:] - times[:-1]
    gaps = gaps[gaps <= max(A_MONTH, 3 * gaps.median())]  # A stretch in which no pair trades is no bar.
    if days_missed <= FEW_MISSED_DAYS or gaps.sum() < A_MONTH:
        return infer_periods_per_year(times)
    return float(round(A_YEAR / gaps.mean()))


def _backtest(listed: ListedPair, legs: LegHistories, listing: PairList) -> tuple[PairBacktest, list[str]]:
    """Trade one pair on its share of the cash. Also return the warnings that are its own."""
    pair = legs.aligned()
    settings, warnings = settings_for(pair, listed.keywords)
    require_bars(len(pair), settings.bars_needed, "--warmup, --window and two to trade")
    signals = Signals.of(settings, Market.of_pair(pair))
    times = pair.prices.index[settings.tracker.warmup :]
    traded = Window.between(listing.trade_from, None).covers(times)
    require_bars(int(traded.sum()), 2, "two after --trade-from")
    market = signals.market[traded]
    beta = signals.path.beta[traded]
    z = signals.z[traded]
    run = trade(Terms.of(settings), market, beta, z)
    x_quotes = market.x_open if settings.costs.fill == "next-open" else market.x
    x_direction = np.sign(np.diff(run.shares_x, prepend=0.0))
    columns = {
        "y": market.y,
        "x": market.x,
        "alpha": signals.path.alpha[traded],
        "beta": beta,
        "spread": signals.path.spread[traded],
        "zscore": z,
        "shares_y": run.shares_y,
        "shares_x": run.shares_x,
        "equity": run.equity,
        "hedge": share_ratio(settings.tracker, beta, market.y, market.x),
        "x_fill": x_quotes * (1 + settings.costs.slippage * x_direction),
    }
    ledger = Ledger(times[traded], columns, run.closed, Book(*run.book.item()))
    warnings += merger_warnings(pair)
    warnings += [*signals.tracker.warnings, *position_warnings([ledger.book], settings, "Its equity")]
    label = pair_label(pair.y_name, pair.x_name, listed.key)
    return PairBacktest(listed, label, pair, settings, ledger), warnings


def _adjusted_symbols(histories: list[History]) -> list[str]:
    """Say in one line which symbols were adjusted, since with a table of dividends nearly all are."""
    remarks = [(leg.name, text) for leg in histories for text in leg.warnings]
    adjusted = [(symbol, text) for symbol, text in remarks if notes.kind_of(text) == notes.ADJUSTED]
    return notes.summarise(notes.tabulate(adjusted))


def _least_fees(backtests: list[PairBacktest]) -> list[str]:
    """Warn once for all the pairs that pay one least fee, if it takes more than their other costs."""
    by_fee: dict[float, list[PairBacktest]] = {}
    for backtest in backtests:
        by_fee.setdefault(backtest.settings.costs.min_commission, []).append(backtest)
    warnings = []
    for paying in by_fee.values():
        warnings += least_fee_warnings([backtest.ledger.book for backtest in paying], paying[0].settings)
    return warnings


def _stopped_pairs(backtests: list[PairBacktest]) -> list[str]:
    """Warn that paused and closed pairs are traded here, since the list does not say when they stopped."""
    remark = "Paused or closed only for `watch`, and traded here like any other."
    return by_pair(
        {each.label: [remark] for each in backtests if each.listed.is_paused or each.listed.is_closed}
    )


def _uneven_spans(findings: PortfolioFindings) -> list[str]:
    """Warn of pairs that begin later or end sooner than the rest."""
    late = findings.pairs[findings.pairs["start"] != findings.times[0]]
    early = findings.pairs[findings.pairs["end"] != findings.times[-1]]
    messages = []
    if len(late):
        last = show(late["start"].max(), "time")
        messages.append(
            f"{count(len(late), 'pair')} began later than the rest, the last on {last}. Until then its cash "
            "earns nothing, which lowers the ratios. --trade-from starts them together."
        )
    if len(early):
        first = show(early["end"].min(), "time")
        messages.append(
            f"{count(len(early), 'pair')} ended before the rest, the first on {first}. From then on it keeps "
            "its last value."
        )
    return messages
