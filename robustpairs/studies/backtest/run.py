"""One backtest, on backtrader."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import pandas as pd

from robustpairs.data import Pair
from robustpairs.progress import progress
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.runs.cautions import idle_cash
from robustpairs.runs.keywords import BacktestKeywords
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import pair_request, require_bars
from robustpairs.runs.simulation import metrics_of
from robustpairs.runs.wording import merger_warnings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.spelling import for_caller
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.backtrader.cerebro import run_strategy
from robustpairs.strategies.notices import book_warnings, surge_warnings
from robustpairs.strategies.tear_sheet import NamedLedger, PyfolioTables, pyfolio_tables
from robustpairs.studies.backtest.findings import BacktestFindings
from robustpairs.studies.backtest.view import describe


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult(Result):
    """The outcome of a backtest. Print it for a summary; `save` writes the report, and `plot` draws it.

    Attributes
    ----------
    metrics : Metrics
        The Sharpe ratio, drawdown, final wealth and the like, over the bars after the warm-up.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.backtest(preset="realistic")
    >>> len(result.bars), result.trades["reason"].iloc[0]
    (773, 'signal')
    >>> round(10_000 + sum(result.account.values()), 2) == round(result.metrics.terminal_wealth, 2)
    True
    """

    _study = "backtest"

    metrics: Metrics
    warnings: tuple[str, ...]
    _found: BacktestFindings

    @property
    def bars(self) -> pd.DataFrame:
        """One row for each bar after the warm-up, by time.

        - `y`, `x`: the closes.
        - `alpha`, `beta`: the tracker's line, y = α + βx.
        - `spread`, `zscore`: how far Y is from that line, and the score that the rule acts on.
        - `shares_y`, `shares_x`: signed holdings after the bar's fills, in shares of the adjusted prices.
        - `equity`: the account's value at the close, with every cost paid.
        - `hedge`: the shares of X that hedge one share of Y. It is `beta`, unless that is a ratio of money.
        """
        return self._found.ledger.bars

    @property
    def trades(self) -> pd.DataFrame:
        """One row for each finished round trip. A position still open is in `status`.

        - `entry_time`, `exit_time`, `bars`: the bars on which it filled, and how many it was held for.
        - `side`: "long" or "short", of Y.
        - `beta`, `shares_y`, `shares_x`: the hedge ratio and the signed shares at entry.
        - `entry_y`, `entry_x`, `exit_y`, `exit_x`: the fill prices, with slippage.
        - `gross_profit`, `profit`: before and after the costs.
        - `commission`, `share_commission`, `min_commission`, `buy_tax`, `sell_tax`, `slippage`, `borrow_fee`:
          those costs. `min_commission` is what brought the two before it up to the least fee.
        - `reason`: "signal", "margin-call", "z-stop", "loss-stop", "time-stop", "day-end" or "zero-equity";
          or "feed-end", at a merger.
        - `hedge_error`: the value of X that rounding left out or added at entry, over the value of Y.
        """
        return self._found.ledger.trades

    @property
    def account(self) -> dict[str, float]:
        """The change in equity, line by line. Each is signed as it moved equity, so they add up to it.

        `closed_trades` and `open_trade` are profit before costs. Each cost in `trades` has a line of the same
        name, and the rest are `debt_interest`, `cash_interest` and `short_rebate`.
        """
        return self._found.ledger.account

    @property
    def status(self) -> dict[str, Any]:
        """Where things stand on the last bar: `time`, `alpha`, `beta`, `zscore`, `shares_y` and `shares_x`.

        `order` is None, or has the `reason`, `shares_y` and `shares_x` of the order that is waiting to fill.
        """
        return self._found.status

    @property
    def in_sample(self) -> dict[str, Any]:
        """Over all the bars: correlation, p_value, half_life, variance_ratio, gain, cost and cointegrated."""
        return asdict(self._found.in_sample)

    @property
    def verdict(self) -> str:
        """Whether the legs are a pair, and whether the Sharpe ratio can be told from zero, in words."""
        return for_caller(self._found.verdict)

    def to_pyfolio(self) -> PyfolioTables:
        """Return `returns, positions, transactions`, for pyfolio's tear sheets. quantstats takes the first.

        Returns and positions are daily, in UTC. Positions are each leg's value, and `cash`. Transactions have
        `symbol`, the signed `amount` and the fill's `price`, so fees are in the returns alone.
        """
        pair = self._found.request.prices
        return pyfolio_tables(
            self.bars["equity"], [NamedLedger(pair.y_name, pair.x_name, self._found.ledger)]
        )

    def _record(self) -> dict[str, Any]:
        book = self._found.ledger.book
        return {
            "prices": self._found.request.prices_record(),
            "settings": self._found.request.settings.to_dict(),
            "metrics": self.metrics.to_dict(),
            "later_fills": {fill: later.to_dict() for fill, later in self._found.with_later_fills.items()},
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
    """Trade one pair with backtrader. With no arguments, this is the paper's study of AMZN on GOOG.

    Parameters
    ----------
    pair : Pair, optional
        Prices from `load_pair`. Or leave it out, and give `y` and `x` with any of that function's settings.
    **settings
        The filter, rule, size and costs. `filter` may also be a tracker of your own.

    Returns
    -------
    BacktestResult
        The figures, and each bar and trade. `save` writes its report.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, or the prices cannot be read or are too few.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.backtest(filter="bcot", radius=1.0)
    >>> round(result.metrics.terminal_wealth)
    17097
    >>> taxed = rp.backtest(preset="realistic", buy_tax=0.005, min_commission=3)
    >>> taxed.account["buy_tax"] < 0
    True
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
    metrics = metrics_of(chosen, ledger.columns["equity"], ledger.book.entries)
    findings = BacktestFindings(request, ledger, metrics)
    warnings = [
        *request.warnings,
        *findings.spanned.warnings,
        *tracker_warnings,
        *book_warnings([ledger.book], chosen),
        *surge_warnings(ledger.book.refused_surge),
        *merger_warnings(request.prices),
        *idle_cash(chosen, metrics),
    ]
    if metrics.undefined:
        warnings.append(f"Some ratios are undefined: {metrics.undefined}.")
    return compare_with_saved_run(BacktestResult(metrics, tuple(warnings), findings), request.repeats)
