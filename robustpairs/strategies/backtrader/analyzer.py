"""empyrical's figures as a backtrader analyzer."""

from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from robustpairs.data import infer_periods_per_year
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.metrics import measure
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.strategies.backtrader.strategy import PairsStrategy


class EmpyricalAnalyzer(bt.Analyzer):
    """Sharpe, Sortino, drawdown and the rest, for any strategy. `get_analysis()` gives them as a dict.

    The parameters are `risk_free` (yearly) and `periods_per_year` (by default inferred from the times).
    For `PairsStrategy` it judges the common bars after the warm-up; for any other, every bar.
    """

    params = tuple((name, None) for name in RatioSettings.names())

    def start(self) -> None:
        self._ratios = RatioSettings(**{name: getattr(self.p, name) for name in RatioSettings.names()})
        self._values: dict[float, float] = {}
        self._traded_on: set[int] = set()

    def notify_trade(self, trade: Any) -> None:
        self._traded_on.add(trade.dtopen)  # legs opened together are one entry

    def next(self) -> None:
        self._values[to_milliseconds(self.strategy.datetime[0])] = self.strategy.broker.getvalue()

    def stop(self) -> None:
        if isinstance(self.strategy, PairsStrategy):
            ledger = self.strategy.ledger
            equity, entries = ledger.bars["equity"], ledger.book.entries
        else:
            times = np.array(list(self._values)).astype("datetime64[ms]")
            equity, entries = pd.Series(self._values.values(), times, float).dropna(), len(self._traded_on)
        periods = self._ratios.periods_per_year or (
            infer_periods_per_year(equity.index) if len(equity) > 1 else 1
        )
        self.rets = measure(equity.to_numpy(), entries, self._ratios.risk_free, periods).to_dict()
        self._values.clear()  # optstrategy pickles analyzers
