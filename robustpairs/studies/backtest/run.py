"""One backtest, on backtrader."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import pandas as pd

from robustpairs.data import Pair
from robustpairs.keywords.described import with_described_keywords
from robustpairs.progress import progress
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.backtrader.cerebro import run_strategy
from robustpairs.strategies.notices import book_warnings, surge_warnings
from robustpairs.studies.backtest.findings import BacktestFindings
from robustpairs.studies.backtest.view import describe
from robustpairs.studies.cautions import idle_cash
from robustpairs.studies.keywords import BacktestKeywords
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import pair_request, require_bars
from robustpairs.studies.simulation import judge


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult(Result):
    """The outcome of a backtest. Print it for a summary; `save` writes the report, and `plot` draws it."""

    _study = "backtest"

    metrics: Metrics
    warnings: tuple[str, ...]
    _found: BacktestFindings

    @property
    def bars(self) -> pd.DataFrame:
        """By time, after the warm-up: y, x, alpha, beta, spread, zscore, shares_y, shares_x and equity."""
        return self._found.ledger.bars

    @property
    def trades(self) -> pd.DataFrame:
        """One row for each finished round trip. A position still open is in `status`."""
        return self._found.ledger.trades

    @property
    def account(self) -> dict[str, float]:
        """Profit before costs, each cost, and interest. They add up to the change in equity."""
        return self._found.ledger.account

    @property
    def status(self) -> dict[str, Any]:
        """Where things stand on the last bar, with the order that is waiting to fill, if any."""
        return self._found.status

    @property
    def in_sample(self) -> dict[str, Any]:
        """Over all the bars: correlation, p_value, half_life, variance_ratio, gain, cost and cointegrated."""
        return asdict(self._found.in_sample)

    @property
    def verdict(self) -> str:
        return self._found.verdict

    def _record(self) -> dict[str, Any]:
        book = self._found.ledger.book
        return {
            "prices": self._found.request.prices_record(),
            "settings": self._found.request.settings.to_dict(),
            "metrics": self.metrics.to_dict(),
            "later_fills": {fill: metrics.to_dict() for fill, metrics in self._found.later.items()},
            "baselines": {name: metrics.to_dict() for name, (_, metrics) in self._found.baselines.items()},
            "account": self.account,
            "refused_entries": book.refused_leverage + book.refused_too_small + book.refused_surge,
            "refused_surge": book.refused_surge,
            "hedge_error": self._found.ledger.hedge_error,
            "status": self.status,
            "in_sample": self.in_sample,
            "spanned_jumps": self._found.spanned.records(),
            "sharpe_interval": self._found.sharpe_interval,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"bars": self.bars, "trades": self.trades}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


@with_described_keywords
def backtest(pair: Pair | None = None, **settings: Unpack[BacktestKeywords]) -> BacktestResult:
    """Trade a pair with backtrader. With no arguments, this is the paper's study of AMZN on GOOG.

    `pair` comes from `load_pair`, or else give `y` and `x`. `filter` may also be a tracker of your own.
    """
    request = pair_request("backtest", pair, dict(settings))
    chosen = request.settings
    prices = request.prices.prices
    parts = f"--warmup {chosen.tracker.warmup}, --window {chosen.rule.window} and two to trade"
    require_bars(len(prices), chosen.bars_needed, parts)
    with progress("Backtesting", len(prices)) as advance:
        ledger, tracker_warnings = run_strategy(
            chosen, Market.of_pair(request.prices), advance, request.prices.traded_values
        )
    # backtrader rounds times, so the ledger takes them from the prices.
    ledger = replace(ledger, times=prices.index[chosen.tracker.warmup :])
    metrics = judge(chosen, ledger.columns["equity"], ledger.book.entries)
    found = BacktestFindings(request, ledger, metrics)
    warnings = [
        *request.warnings,
        *found.spanned.warnings,
        *tracker_warnings,
        *book_warnings([ledger.book], chosen),
    ]
    warnings += surge_warnings(ledger.book.refused_surge)
    warnings += idle_cash(chosen, metrics)
    if metrics.undefined:
        warnings.append(f"Some ratios are undefined: {metrics.undefined}.")
    return held_to_saved(BacktestResult(metrics, tuple(warnings), found), request.repeats)
