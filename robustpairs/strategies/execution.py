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

    def move(self, targets: Both, quotes: Both) -> tuple[list[Fill], tuple[int, str] | None]:
        """Trade towards `targets`. Returns the fills, and the leg and status of any refusal."""
        # A futures contract stands for several units of the price.
        units = [self._broker.getcommissioninfo(feed).p.mult for feed in self._feeds]
        wanted = targets[0] / units[0], targets[1] / units[1]
        fills = []
        # Selling first raises the cash that the purchase needs.
        for leg in (0, 1) if wanted[0] < self._held[0] else (1, 0):
            for size in _order_sizes(self._held[leg], wanted[leg]):
                order = self._execute(leg, size, quotes[leg])
                done = order.executed
                if done.size:
                    self._held[leg] += done.size  # rounds as the broker's sum does, so a close leaves no dust
                    price = done.exbits[-1].price  # `done.price` is an average, with its rounding
                    fills.append(Fill(leg, done.size * units[leg], quotes[leg], price, done.comm))
                if order.status != order.Completed:
                    return fills, (leg, order.getstatusname())
        return fills, None

    def credit(self, amount: float) -> None:
        """Add to the broker's cash, or take from it. `add_cash` would count as an investor's deposit."""
        if amount:
            self._broker.cash += amount
            self._broker._get_value()

    def _execute(self, leg: int, size: float, quote: float) -> Any:
        place = self._strategy.buy if size > 0 else self._strategy.sell
        with self._broker_to_ourselves():
            order = place(data=self._feeds[leg], size=abs(size))
            # Under cheat-on-close the broker fills at this price, plus any slippage of its own.
            order.created.price = order.created.pclose = slipped(self._terms, size, quote)
            self._broker.next()
            if order.alive():  # partly filled, or slipped out of the bar
                self._broker.cancel(order)
        return order

    @contextmanager
    def _broker_to_ourselves(self) -> Iterator[None]:
        """Turn cheat-on-close on, with everyone else's orders set aside so that none fills early."""
        broker = self._broker
        before = broker.p.coc, broker.submitted, broker.pending
        broker.p.coc, broker.submitted, broker.pending = True, deque(), deque()
        try:
            yield
        finally:
            broker.p.coc, broker.submitted, broker.pending = before
