"""Both legs or neither, through backtrader's broker.

Left alone, that broker fills each order on its own feed's next bar and judges it singly, so legs can part.
Here an order is held back until the bar on which it is due, and the second leg is placed only once the
first has filled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.costs import fill_price, order_fees
from robustpairs.strategies.terms import Terms


class ByLeg(NamedTuple):
    """A number for each leg."""

    y: float
    x: float


@dataclass(frozen=True)
class LegFill:
    """Signed shares of leg "Y" or "X", and the commission that the broker's own scheme took."""

    leg: str
    shares: float
    quote: float
    price: float
    adjustment: float
    commission: float


@dataclass(frozen=True)
class UnfilledLeg:
    """The broker did not fill all of leg "Y" or "X", and gave its order this status."""

    leg: str
    status: str


@dataclass
class _Contracts:
    """What this pair holds of one feed, in the broker's contracts."""

    leg: str
    feed: Any
    contracts: float = 0.0


class _Surcharged:
    """A commission scheme with one order's own fees and tax on top.

    The scheme itself must not be changed, even briefly: other brokers may be using it on other threads.
    backtrader's default scheme is one object for the whole process.
    """

    def __init__(self, scheme: Any, surcharge: Callable[[float, float], float]) -> None:
        self.scheme = scheme
        self._surcharge = surcharge

    def __getattr__(self, name: str) -> Any:
        return getattr(self.scheme, name)

    def getcommission(self, size: float, price: float) -> float:
        return float(self.scheme.getcommission(size, price)) + self._surcharge(size, price)


def _order_sizes(position: float, target: float) -> tuple[float, ...]:
    """Return the signed orders from `position` to `target`. A reversal is two: one closes, one opens."""
    if position * target < 0:
        return -position, target
    if math.isclose(position, target, rel_tol=1e-14):
        return ()
    return (target - position,)


class PairOrders:
    """Moves one pair's holdings of two feeds together. Other pairs may hold the same feeds."""

    def __init__(self, strategy: Any, y_feed: Any, x_feed: Any, terms: Terms) -> None:
        self._strategy = strategy
        self._broker = strategy.broker
        self._terms = terms
        self._y = _Contracts("Y", y_feed)
        self._x = _Contracts("X", x_feed)
        # True while we place an order, which is how the strategy tells ours from a subclass's own.
        self.placing = False

    def contract_multiplier(self, feed: Any) -> float:
        """One for a stock. A futures contract stands for several units of the price."""
        return self._broker.getcommissioninfo(feed).p.mult

    def move(
        self, targets: ByLeg, quotes: ByLeg, adjustments: ByLeg, decided_at: float, now: float
    ) -> tuple[list[LegFill], UnfilledLeg | None]:
        """Trade towards `targets`, in shares. Returns the fills, and the leg at which it stopped, if any."""
        legs = [(self._y, targets.y, quotes.y, adjustments.y), (self._x, targets.x, quotes.x, adjustments.x)]
        sells_y = targets.y / self.contract_multiplier(self._y.feed) < self._y.contracts
        if not sells_y:  # selling first raises the cash that the purchase needs
            legs.reverse()
        fills: list[LegFill] = []
        for holding, target, quote, adjustment in legs:
            multiplier = self.contract_multiplier(holding.feed)
            for size in _order_sizes(holding.contracts, target / multiplier):
                order = self._send(holding, size, quote, adjustment, now)
                if order is None:
                    return fills, UnfilledLeg(holding.leg, "Rejected")
                order.created.dt = decided_at
                executed = order.executed
                if executed.size:
                    holding.contracts += executed.size  # rounds as backtrader's Trade, so both close at 0
                    shares = executed.size * multiplier
                    price = executed.exbits[-1].price  # `executed.price` is an average, with its rounding
                    our_fees = sum(order_fees(self._terms, shares, price, adjustment))
                    commission = executed.comm - our_fees
                    fills.append(LegFill(holding.leg, shares, quote, price, adjustment, commission))
                if order.status != order.Completed:
                    return fills, UnfilledLeg(holding.leg, order.getstatusname())
        return fills, None

    def _send(self, holding: _Contracts, size: float, quote: float, adjustment: float, now: float) -> Any:
        """Fill an order for `size` signed contracts now. Returns the order, or None if none was placed."""
        broker = self._broker
        feed = holding.feed
        closing = size * holding.contracts < 0
        multiplier = self.contract_multiplier(feed)
        scheme_of = broker.getcommissioninfo
        brokers_notify = broker.notify

        def place() -> Any:
            if size > 0:
                return self._strategy.buy(data=feed, size=size)
            return self._strategy.sell(data=feed, size=abs(size))

        def surcharge(part: float, price: float) -> float:
            # The broker may ask about an order in two parts, but the least fee is for the whole.
            return sum(order_fees(self._terms, size * multiplier, price, adjustment)) * abs(part / size)

        def surcharged_scheme_of(data: Any) -> _Surcharged:
            return _Surcharged(scheme_of(data), surcharge)

        def notify(order: Any) -> None:
            if isinstance(order.comminfo, _Surcharged):
                order.addcomminfo(order.comminfo.scheme)  # the user sees their own scheme on the order
            internals.mark_as_opening_or_closing(order, closing)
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
            return internals.execute(broker, place, fill_price(self._terms, size, quote), now, **modes)
