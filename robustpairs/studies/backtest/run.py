"""One backtest, on backtrader."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from robustpairs.data import Pair
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.backtrader.cerebro import run_strategy
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.notices import book_warnings
from robustpairs.strategies.rule import NONE, REASONS
from robustpairs.studies.backtest.view import describe
from robustpairs.studies.cautions import idle_cash
from robustpairs.studies.request import Request, has_opens, pair_request, require_bars
from robustpairs.studies.simulation import Simulation, judge, later_fills


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult(Result):
    """Print it for the summary; `save` writes the report, and `plot` draws it."""

    _study = "backtest"

    metrics: Metrics
    warnings: tuple[str, ...]
    _request: Request[Pair]
    _ledger: Ledger

    @property
    def bars(self) -> pd.DataFrame:
        """By time, after the warm-up: y, x, alpha, beta, spread, zscore, shares_y, shares_x and equity."""
        return self._ledger.bars

    @property
    def trades(self) -> pd.DataFrame:
        """One row for each finished round trip. A position still open is in `status`."""
        return self._ledger.trades

    @property
    def account(self) -> dict[str, float]:
        """Profit before costs, each cost, and interest. They add up to the change in equity."""
        return self._ledger.account

    @property
    def status(self) -> dict[str, Any]:
        """Where things stand on the last bar, with the order that is waiting to fill, if any."""
        book, last = self._ledger.book, self.bars.iloc[-1]
        order = None
        if book.order != NONE:
            change = {"shares_y": book.target_y - book.shares_y, "shares_x": book.target_x - book.shares_x}
            order = {"reason": REASONS[book.order], **change}
        names = ("alpha", "beta", "zscore", "shares_y", "shares_x")
        return {"time": last.name, **{name: float(last[name]) for name in names}, "order": order}

    @cached_property
    def _simulation(self) -> Simulation:
        """This run's own signals, so that trading them on other terms does not run the tracker again."""
        settings, columns = self._request.settings, self._ledger.columns
        market = Market.of(self._request.prices.prices)[settings.tracker.warmup :]
        return Simulation(settings, market, columns["beta"], columns["zscore"])

    @cached_property
    def _later(self) -> dict[str, Metrics]:
        fill = self._request.settings.costs.fill
        fills = later_fills(fill, has_opens(self._request.prices)) if fill == "close" else []
        return {fill: self._simulation.metrics(fill=fill) for fill in fills}

    @cached_property
    def _baselines(self) -> dict[str, tuple[pd.Series, Metrics]]:
        """Equity and figures of the plain filter on the same terms, and of holding each stock."""
        settings, pair = self._request.settings, self._request.prices
        curves: dict[str, tuple[Any, int | None]] = {}
        if settings.tracker.filter != "kalman":
            with suppress(RobustPairsError):  # a user's tracker can start on bars that this one cannot
                run = Simulation.of(settings.changed(filter="kalman"), Market.of(pair.prices)).run()
                curves["kalman"] = run.equity, run.entries
        for leg in "yx":
            prices = self._ledger.columns[leg]
            curves[f"hold_{leg}"] = settings.size.cash * prices / prices[0], None
        return {
            name: (pd.Series(equity, self._ledger.times), judge(settings, equity, entries))
            for name, (equity, entries) in curves.items()
        }

    def _record(self) -> dict[str, Any]:
        book = self._ledger.book
        return {
            "prices": self._request.prices_record(),
            "settings": self._request.settings.to_dict(),
            "metrics": self.metrics.to_dict(),
            "later_fills": {fill: metrics.to_dict() for fill, metrics in self._later.items()},
            "baselines": {name: metrics.to_dict() for name, (_, metrics) in self._baselines.items()},
            "account": self.account,
            "refused_entries": book.refused_leverage + book.refused_too_small,
            "status": self.status,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"bars": self.bars, "trades": self.trades}

    def _describe(self) -> Report:
        return describe(self)


def backtest(pair: Pair | None = None, **settings: Any) -> BacktestResult:
    """Trade a pair with backtrader. With no arguments, this is the paper's study of AMZN on GOOG.

    The keywords are the options of `robustpairs backtest`, with _ for -: `filter`, `radius`, `fill`,
    `preset`, `config` and so on. `filter` may also be a tracker of your own.
    """
    request = pair_request("backtest", pair, settings)
    chosen, prices = request.settings, request.prices.prices
    parts = f"--warmup {chosen.tracker.warmup}, --window {chosen.rule.window} and two to trade"
    require_bars(len(prices), chosen.bars_needed, parts)
    with progress("Backtesting", len(prices)) as advance:
        ledger, tracker_warnings = run_strategy(chosen, Market.of(prices), advance)
    ledger = replace(ledger, times=prices.index[chosen.tracker.warmup :])  # finer than backtrader keeps them
    metrics = judge(chosen, ledger.columns["equity"], ledger.book.entries)
    warnings = [*request.warnings, *tracker_warnings, *book_warnings([ledger.book], chosen)]
    warnings += idle_cash(chosen, metrics)
    if metrics.undefined:
        warnings.append(f"Some ratios are undefined: {metrics.undefined}.")
    return BacktestResult(metrics, tuple(warnings), request, ledger)
