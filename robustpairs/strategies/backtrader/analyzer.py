"""empyrical's figures as a backtrader analyzer."""

from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.metrics import measure
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.strategies.backtrader.strategy import PairsStrategy


class EmpyricalAnalyzer(bt.Analyzer):
    """A backtrader analyzer of Sharpe, Sortino, drawdown and the rest, for any strategy.

    `get_analysis()` returns a backtest's `metrics` as a dict. They judge the whole account: for
    `PairsStrategy` on the bars that any pair trades, and for any other strategy on every bar.

    Parameters
    ----------
    risk_free : float, optional
        The yearly risk-free rate, as a fraction.
    periods_per_year : float, optional
        Bars a year. By default they are inferred from the times.
    fund : bool, optional
        Whether to judge the fund's value, in which deposits are no returns. By default, the broker's mode.

    Examples
    --------
    >>> import backtrader as bt
    >>> import robustpairs as rp
    >>> prices = rp.load_pair().prices
    >>> cerebro = bt.Cerebro(stdstats=False)
    >>> for leg in ("y", "x"):
    ...     _ = cerebro.adddata(bt.feeds.PandasData(dataname=prices[leg].to_frame("close")))
    >>> cerebro.broker.setcommission(commission=0.0001, leverage=20)
    >>> _ = cerebro.addstrategy(rp.PairsStrategy)
    >>> cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")
    >>> (strategy,) = cerebro.run()
    >>> round(strategy.analyzers.ratios.get_analysis()["terminal_wealth"])
    17097
    """

    params = tuple((name, None) for name in (*RatioSettings.names(), "fund"))

    def start(self) -> None:
        self._ratios = RatioSettings(**{name: getattr(self.p, name) for name in RatioSettings.names()})
        self._fund = self.strategy.broker.fundmode if self.p.fund is None else self.p.fund
        # The account's value by time, in milliseconds.
        self._values: dict[float, float] = {}
        # The same, for the ticks since the last bar of any pair.
        self._later: dict[float, float] = {}
        self._entry_times: set[float] = set()

    def notify_trade(self, trade: Any) -> None:
        self._entry_times.add(trade.dtopen)  # legs opened together are one entry

    def next(self) -> None:
        """Record the account's value: on every tick, or for `PairsStrategy` on those that a pair trades."""
        strategy = self.strategy
        value = strategy.broker.fundvalue if self._fund else strategy.broker.getvalue()
        if not isinstance(strategy, PairsStrategy):
            self._values[to_milliseconds(strategy.datetime[0])] = value
        elif strategy._account.trading:
            self._values[strategy._account.time] = value
            self._later = {}
        elif self._values:
            self._later[to_milliseconds(strategy.datetime[0])] = value

    def stop(self) -> None:
        if isinstance(self.strategy, PairsStrategy):
            entries = sum(trader.book.entries for trader in self.strategy._account.traders)
        else:
            entries = len(self._entry_times)
        equity = self._equity()
        periods = self._ratios.periods_per_year
        if not periods:
            periods = infer_periods_per_year(equity.index) if len(equity) > 1 else 1
        self.rets = measure(equity.to_numpy(), entries, self._ratios.risk_free, periods).to_dict()
        if self._fund and len(equity):
            self.rets["terminal_wealth"] = self.strategy.broker.getvalue()
        self._values, self._later = {}, {}  # optstrategy pickles analyzers

    def _equity(self) -> pd.Series:
        """The account's value by time. Ticks after the pairs' last bar count only if it moved on them."""
        values = self._values
        if self._later:
            last_value = next(reversed(values.values()))
            if any(value != last_value for value in self._later.values()):
                values = values | self._later
        times = np.array(list(values)).astype("datetime64[ms]")
        return pd.Series(values.values(), times, float).dropna()
