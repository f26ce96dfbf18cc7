"""Both legs or neither, through backtrader's broker.

Left alone, that broker fills each order on its own feed's next bar and judges it singly, so legs can part.
Here an order is placed on the bar where it is due and executed there and then, and the second leg is
placed only once the first has filled.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import backtrader as bt

from robustpairs.errors import RobustPairsError
from robustpairs.strategies.costs import slipped
from robustpairs.strategies.terms import Terms

Both = tuple[float, float]


@dataclass(frozen=True)
class Fill:
    """Signed shares of leg 0 (Y) or 1 (X), and the commission that the broker's own scheme took."""

    leg: int
    shares: float
    quote: float
    price: float
    commission: float


def _order_sizes(held: float, wanted: float) -> tuple[float, ...]:
    """A reversal is two orders: as one, rounding can leave backtrader calling it partly filled."""
    if held * wanted < 0:
        return -held, wanted
    return () if math.isclose(held, wanted, rel_tol=1e-14) else (wanted - held,)


class Execution:
    """Moves the holdings of two feeds together."""

    def __init__(self, strategy: Any, terms: Terms) -> None:
        self._strategy, self._broker, self._terms = strategy, strategy.broker, terms
        if not isinstance(self._broker, bt.brokers.BackBroker):
            raise RobustPairsError(
                f"The broker is a {type(self._broker).__name__}, but PairsStrategy only backtests, with "
                "BackBroker or a subclass. To trade live, write a strategy on PairsIndicator."
            )
        self._feeds = strategy.datas[:2]
        self._held = [0.0, 0.0]
        self.placing = False

    def move(self, targets: Both, quotes: Both) -> tuple[list[Fill], tuple[int, str] | None]:
        """Trade towards `targets`. Returns the fills, and the leg and status of any refusal."""
        # A futures contract stands for several units of the price.
        units = [self._broker.getcommissioninfo(feed).p.mult for feed in self._feeds]
        wanted = targets[0] / units[0], targets[1] / units[1]
        fills: list[Fill] = []
        # Selling first raises the cash that the purchase needs.
        for leg in (0, 1) if wanted[0] < self._held[0] else (1, 0):
            for size in _order_sizes(self._held[leg], wanted[leg]):
                order = self._execute(leg, size, quotes[leg])
                if order is None:
                    return fills, (leg, "Rejected")
                done = order.executed
                if done.size:
                    self._held[leg] += done.size  # rounds as the broker's sum does, so a close leaves no dust
                    price = done.exbits[-1].price  # `done.price` is an average, with its rounding
                    fills.append(Fill(leg, done.size * units[leg], quotes[leg], price, done.comm))
                if order.status != order.Completed:
                    return fills, (leg, order.getstatusname())
        return fills, None

    def set_cash(self, cash: float) -> None:
        """The broker has started, so its fund shares must follow or fund mode would see a return."""
        self._broker.set_cash(cash)
        self._broker._fundshares = cash / self._broker.fundvalue

    def credit(self, amount: float) -> None:
        """Add to the broker's cash, or take from it. `add_cash` would count as an investor's deposit."""
        if amount:
            self._broker.cash += amount
            self._broker._get_value()

    def _execute(self, leg: int, size: float, quote: float) -> Any:
        feed, place = self._feeds[leg], self._strategy.buy if size > 0 else self._strategy.sell
        modes = {"coc": True, "coo": False}
        if size * self._held[leg] < 0:  # the check at submission would refuse a close for want of cash
            modes["checksubmit"] = False
        if self._terms.slippage or not math.isfinite(feed.high[0] + feed.low[0]):
            modes["slip_out"] = True  # clamping to the bar would undo our slippage, or give NaN
        with self._broker_to_ourselves(modes):
            order = place(data=feed, size=abs(size))
            if order is not None:
                # Under cheat-on-close the broker fills at this price, plus any slippage of its own.
                order.created.price = order.created.pclose = slipped(self._terms, size, quote)
                self._broker.next()
                if order.alive():  # partly filled, or slipped out of the bar
                    self._broker.cancel(order)
        return order

    @contextmanager
    def _broker_to_ourselves(self, modes: dict[str, bool]) -> Iterator[None]:
        """Set the broker's modes for one order, with all others set aside so that none fills early."""
        broker = self._broker
        queues, usual = (broker.submitted, broker.pending), {name: getattr(broker.p, name) for name in modes}
        vars(broker.p).update(modes)
        broker.submitted, broker.pending, self.placing = deque(), deque(), True
        try:
            yield
        finally:
            vars(broker.p).update(usual)
            (broker.submitted, broker.pending), self.placing = queues, False
