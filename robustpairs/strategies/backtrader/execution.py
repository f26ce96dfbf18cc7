"""Both legs or neither, through backtrader's broker.

Left alone, that broker fills each order on its own feed's next bar and judges it singly, so legs can part.
Here an order is held back until the bar on which it is due, and the second leg is placed only once the
first has filled.
"""

import math
from dataclasses import dataclass
from typing import Any

from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.costs import commissions, slipped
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


class _Surcharged:
    """A commission scheme with the pair's own commissions on top.

    The scheme itself must not be changed, even briefly: other brokers may be using it on other threads.
    backtrader's default scheme is one object for the whole process.
    """

    def __init__(self, scheme: Any, terms: Terms, shares_a_contract: float) -> None:
        self.scheme = scheme
        self._terms = terms
        self._shares_a_contract = shares_a_contract

    def __getattr__(self, name: str) -> Any:
        return getattr(self.scheme, name)

    def getcommission(self, size: float, price: float) -> float:
        ours = sum(commissions(self._terms, size * self._shares_a_contract, price))
        return float(self.scheme.getcommission(size, price)) + ours


def _order_sizes(held: float, wanted: float) -> tuple[float, ...]:
    """A reversal is two orders, so that each one either opens or closes."""
    if held * wanted < 0:
        return -held, wanted
    return () if math.isclose(held, wanted, rel_tol=1e-14) else (wanted - held,)


class Execution:
    """Moves one pair's holdings of two feeds together. Other pairs may hold the same feeds."""

    def __init__(self, strategy: Any, feeds: list[Any], terms: Terms) -> None:
        self._strategy, self._broker, self._feeds, self._terms = strategy, strategy.broker, feeds, terms
        self._held = [0.0, 0.0]
        self.placing = False

    def units(self) -> list[float]:
        """A futures contract stands for several units of the price."""
        return [self._broker.getcommissioninfo(feed).p.mult for feed in self._feeds]

    def move(self, targets: Both, quotes: Both, stamps: Both) -> tuple[list[Fill], tuple[int, str] | None]:
        """Trade towards `targets`. Returns the fills, and the leg and status of any refusal.

        `stamps` are when the order was decided on, and now.
        """
        units = self.units()
        wanted = targets[0] / units[0], targets[1] / units[1]
        fills: list[Fill] = []
        # Selling first raises the cash that the purchase needs.
        for leg in (0, 1) if wanted[0] < self._held[0] else (1, 0):
            for size in _order_sizes(self._held[leg], wanted[leg]):
                order = self._send(leg, size, units[leg], quotes[leg], stamps[1])
                if order is None:
                    return fills, (leg, "Rejected")
                order.created.dt, done = stamps[0], order.executed
                if done.size:
                    self._held[leg] += done.size  # rounds as the trade's sum does, so a close leaves no dust
                    # `done.price` is an average, with its rounding.
                    shares, price = done.size * units[leg], done.exbits[-1].price
                    ours = sum(commissions(self._terms, shares, price))
                    fills.append(Fill(leg, shares, quotes[leg], price, done.comm - ours))
                if order.status != order.Completed:
                    return fills, (leg, order.getstatusname())
        return fills, None

    def _send(self, leg: int, size: float, unit: float, quote: float, stamp: float) -> Any:
        """Fill an order for `size` signed contracts now. Returns the order, or None if none was placed."""
        broker = self._broker
        feed = self._feeds[leg]
        closing = size * self._held[leg] < 0
        scheme_of = broker.getcommissioninfo
        brokers_notify = broker.notify

        def place() -> Any:
            if size > 0:
                return self._strategy.buy(data=feed, size=size)
            return self._strategy.sell(data=feed, size=abs(size))

        def surcharged_scheme_of(data: Any) -> _Surcharged:
            return _Surcharged(scheme_of(data), self._terms, unit)

        def notify(order: Any) -> None:
            if isinstance(order.comminfo, _Surcharged):
                order.addcomminfo(order.comminfo.scheme)  # the user sees their own scheme on the order
            internals.restate(order, closing)
            brokers_notify(order)

        modes = {}
        if closing:  # the check at submission would refuse a close for want of cash
            modes["checksubmit"] = False
        if self._terms.slippage or not math.isfinite(feed.high[0] + feed.low[0]):
            modes["slip_out"] = True  # clamping to the bar would undo our slippage, or give NaN
        with (
            internals.overriding(self, placing=True),
            internals.overriding(broker, getcommissioninfo=surcharged_scheme_of, notify=notify),
        ):
            return internals.execute(broker, place, slipped(self._terms, size, quote), stamp, **modes)
