"""Runs PairsStrategy on one aligned pair, in a Cerebro of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market, settle
from robustpairs.strategies.backtrader.feed import ArrayFeed
from robustpairs.strategies.backtrader.internals import LendingBroker
from robustpairs.strategies.backtrader.signal import PairSignal
from robustpairs.strategies.backtrader.strategy import PARAMETERS, PairsStrategy
from robustpairs.strategies.ledger import Ledger


class _Unplotted(PairsStrategy):
    """Does without the indicator, which nobody will plot, and calls `on_bar` to show its progress."""

    params = (("on_bar", None),)

    def _make_signal(self, feeds: list[Any]) -> PairSignal:
        return PairSignal(feeds, self.settings, checked=False)

    def notify_cashvalue(self, cash: float, value: float) -> None:
        self.p.on_bar()

    def stop(self) -> None:
        """The result carries the warnings, so none is logged."""
        self._trader.signal.finish()


def run_strategy(
    settings: Settings, market: Market, on_bar: Callable[[], None], traded_values: pd.DataFrame | None = None
) -> tuple[Ledger, tuple[str, ...]]:
    """Backtest a market in a new Cerebro. Returns the ledger, and the tracker's warnings."""
    cerebro = bt.Cerebro(stdstats=False)
    for leg, opens, closes, adjustment in (
        ("y", market.y_open, market.y, market.y_adjustment),
        ("x", market.x_open, market.x, market.x_adjustment),
    ):
        values = np.nan if traded_values is None else traded_values[leg].to_numpy()
        feed = ArrayFeed(
            clock=market.clock,
            opens=opens,
            closes=closes,
            traded_closes=closes * adjustment,
            volumes=values / closes,
        )
        cerebro.adddata(feed, name=leg)
    cerebro.broker = LendingBroker(checksubmit=False)
    keywords = settings.keywords() | settings.tracker_keywords()
    parameters = {name: keywords.get(name) for name in PARAMETERS}
    cerebro.addstrategy(_Unplotted, on_bar=on_bar, **parameters)
    (strategy,) = cerebro.run()
    ledger = strategy.ledger
    if market.settlement:
        book, closed = settle(ledger.book, strategy._trader.terms, market.settlement)
        for column in ("shares_y", "shares_x", "equity"):
            ledger.columns[column][-1] = getattr(book, column)
        ledger = replace(ledger, closed=np.concatenate([ledger.closed, closed]), book=book)
    return ledger, strategy._trader.signal.tracker.warnings
