"""Runs PairsStrategy on one aligned pair, in a Cerebro of its own."""

from collections.abc import Callable

import backtrader as bt

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.feed import ArrayFeed
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.signal import PairSignal
from robustpairs.strategies.strategy import PARAMETERS, PairsStrategy


class _Unplotted(PairsStrategy):
    """Does without the indicator, whose lines and bar-by-bar mode cost a quarter of a run."""

    params = (("on_bar", None),)  # type: ignore[assignment]

    def _make_signal(self) -> PairSignal:
        return PairSignal(self.datas, self.settings.tracker, self.settings.rule.window)

    def next(self) -> None:
        self._signal.step()
        super().next()
        self.p.on_bar()


def run_strategy(
    settings: Settings, market: Market, on_bar: Callable[[], None]
) -> tuple[Ledger, tuple[str, ...]]:
    """Returns the ledger, and the tracker's warnings."""
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(ArrayFeed(clock=market.clock, opens=market.y_open, closes=market.y), name="y")
    cerebro.adddata(ArrayFeed(clock=market.clock, opens=market.x_open, closes=market.x), name="x")
    # The broker would refuse single legs for want of cash. The strategy caps leverage on the pair instead.
    cerebro.broker.set_checksubmit(False)
    cerebro.broker.setcommission(leverage=1e12)
    keywords = settings.keywords()
    cerebro.addstrategy(_Unplotted, on_bar=on_bar, **{name: keywords.get(name) for name in PARAMETERS})
    strategy = cerebro.run()[0]
    return strategy.ledger, strategy._signal.tracker.warnings
