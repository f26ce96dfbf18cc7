"""A strategy on live feeds, which places no order until both have finished their backfill.

`Rehearsal` stands in for your broker's feed. It plays stored bars, with one backfill ahead of the other.
"""

from collections import deque
from typing import Any

import backtrader as bt
import pandas as pd

import robustpairs as rp


class LivePair(bt.Strategy):
    params = (("shares", 20), ("entry", 2.0))

    def __init__(self) -> None:
        self.pair = rp.PairsIndicator(self.data0, self.data1, filter="bcot", window=20)
        self.statuses: dict[int, int] = {}
        self.orders: list[Any] = []

    def notify_data(self, data: Any, status: int, *args: Any, **kwargs: Any) -> None:
        self.statuses[id(data)] = status

    def next(self) -> None:
        # Old bars can be fresh too, when both feeds backfill in step. Only a feed knows that it is live.
        is_live = all(self.statuses.get(id(data)) == data.LIVE for data in self.datas)
        if not is_live or not self.pair.fresh or any(order.alive() for order in self.orders):
            return
        z = self.pair.zscore[0]
        held = self.getposition(self.data0).size
        if not held and abs(z) > self.p.entry:
            shares = self.p.shares if z < 0 else -self.p.shares
            self.hold(shares, round(-shares * self.pair.hedge[0]))
        elif held and held * z >= 0:
            self.hold(0, 0)

    def hold(self, shares_y: int, shares_x: int) -> None:
        """Order both legs. A real strategy must also decide what to do if the broker refuses one."""
        placed = [self.order_target_size(self.data0, shares_y), self.order_target_size(self.data1, shares_x)]
        self.orders = [order for order in placed if order is not None]


class Rehearsal(bt.feed.DataBase):
    """Answers nothing for `delay` polls, then gives `backfill` old closes, and then the rest as live ones."""

    params = (("closes", None), ("backfill", 0), ("delay", 0))

    def islive(self) -> bool:
        return True

    def start(self) -> None:
        super().start()
        self.unsent = deque(self.p.closes.items())
        self.polls = 0

    def _load(self) -> bool | None:
        self.polls += 1
        if self.polls <= self.p.delay:
            return None
        if not self.unsent:
            return False
        sent = len(self.p.closes) - len(self.unsent)
        self.put_notification(self.DELAYED if sent < self.p.backfill else self.LIVE)
        time, close = self.unsent.popleft()
        self.lines.datetime[0] = bt.date2num(time)
        for line in (self.lines.open, self.lines.high, self.lines.low, self.lines.close):
            line[0] = close
        return True


def rehearse(prices: pd.DataFrame, backfill: int, delay: int) -> bt.Cerebro:
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(Rehearsal(closes=prices["y"], backfill=backfill))
    cerebro.adddata(Rehearsal(closes=prices["x"], backfill=backfill, delay=delay))
    cerebro.addstrategy(LivePair)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")
    return cerebro


if __name__ == "__main__":
    (strategy,) = rehearse(rp.load_pair().prices, backfill=400, delay=300).run()
    first = bt.num2date(strategy.broker.orders[0].created.dt)
    sharpe = strategy.analyzers.ratios.get_analysis()["sharpe"]
    print(f"The first order was on {first:%Y-%m-%d}. Sharpe {sharpe:.2f}")
