"""Runs PairsStrategy on one aligned pair, in a Cerebro of its own."""

from collections.abc import Callable
from typing import Any

import backtrader as bt

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.backtrader.feed import ArrayFeed
from robustpairs.strategies.backtrader.internals import LendingBroker
from robustpairs.strategies.backtrader.signal import PairSignal
from robustpairs.strategies.backtrader.strategy import PARAMETERS, PairsStrategy
from robustpairs.strategies.ledger import Ledger


class _Unplotted(PairsStrategy):
    """Does without the indicator, which nobody will plot, and calls `on_bar` to show its progress."""

    params = (("on_bar", None),)

    def _make_signal(self, feeds: list[Any]) -> PairSignal:
        return PairSignal(feeds, self.settings.tracker, self.settings.rule.window, checked=False)

    def notify_cashvalue(self, cash: float, value: float) -> None:
        self.p.on_bar()

    def stop(self) -> None:
        """The result carries the warnings, so none is logged."""
        self._trader.signal.finish()


def run_strategy(
    settings: Settings, market: Market, on_bar: Callable[[], None]
) -> tuple[Ledger, tuple[str, ...]]:
    """Returns the ledger, and the tracker's warnings."""
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(ArrayFeed(clock=market.clock, opens=market.y_open, closes=market.y), name="y")
    cerebro.adddata(ArrayFeed(clock=market.clock, opens=market.x_open, closes=market.x), name="x")
    cerebro.broker = LendingBroker(checksubmit=False)
    keywords = settings.keywords()
    cerebro.addstrategy(_Unplotted, on_bar=on_bar, **{name: keywords.get(name) for name in PARAMETERS})
    (strategy,) = cerebro.run()
    return strategy.ledger, strategy._trader.signal.tracker.warnings
