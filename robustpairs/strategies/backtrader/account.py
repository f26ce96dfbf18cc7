"""The account that a Cerebro's pairs share, and their part in the broker's turn.

On each tick backtrader advances the feeds, calls `broker.next()`, and only then tells strategies, analyzers
and observers what was filled and what the account is worth. So the pairs trade at the end of that call.
"""

import math
from contextlib import ExitStack
from typing import Any

import backtrader as bt

from robustpairs.errors import RobustPairsError
from robustpairs.spelling import logger
from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.backtrader.trader import Trader
from robustpairs.strategies.book import earn_interest, is_ruined
from robustpairs.strategies.costs import MILLISECONDS_A_YEAR
from robustpairs.strategies.rule import ENTRY
from robustpairs.strategies.terms import Terms

log = logger(__name__)


class SharedAccount:
    """Stands in for `broker.next` during one run."""

    def __init__(self, cerebro: Any) -> None:
        broker = self._broker = cerebro.broker
        self._clocks = [feed.lines.datetime for feed in cerebro.datas]
        self._original_next = broker.next
        self._original_start = broker.start
        self._original_stop = broker.stop
        # backtrader stops nothing after an exception. Then we detach when the broker is next started.
        self._overrides = ExitStack()
        self._overrides.enter_context(
            internals.overriding(broker, next=self, start=self._detach_and_start, stop=self._detach_and_stop)
        )
        self._is_detached = False
        self.traders: list[Trader] = []
        # Those whose strategy asks the rule itself, from a `next` of its own.
        self._deciding_in_next: list[Trader] = []
        self._never_asked: list[Trader] = []
        # The account's cash and rates, each as the first pair to give it did.
        self._cash_and_rates: dict[str, float] = {}
        # Terms that hold the account's rates, or None if it has none.
        self._interest_terms: Terms | None = None
        # By the id of a feed: its last finite close, and how many of its bars have been searched for it.
        self._last_prices: dict[int, tuple[float, int]] = {}
        # The pairs that have a bar on this tick.
        self.trading: list[Trader] = []
        # As of the last tick on which any pair had a bar: the time, the value and the long holdings.
        self.time = math.nan
        self._equity = 0.0
        self._long = 0.0

    @classmethod
    def of(cls, cerebro: Any) -> "SharedAccount":
        """The account that this run's earlier pairs joined, or else a new one."""
        broker = cerebro.broker
        if not isinstance(broker, bt.brokers.BackBroker):
            raise RobustPairsError(
                f"The broker is a {type(broker).__name__}, but PairsStrategy only backtests, with "
                "BackBroker or a subclass. To trade live, write a strategy on PairsIndicator."
            )
        return broker.next if isinstance(broker.next, SharedAccount) else cls(cerebro)

    def join(self, trader: Trader, decides_in_next: bool, cash: float | None) -> None:
        """Add a pair, with its cash and rates. If it `decides_in_next`, its strategy asks the rule itself."""
        tracker = trader.signal.settings.filter
        is_shared = any(tracker is other.signal.settings.filter for other in self.traders)
        if is_shared and not isinstance(tracker, str):
            raise RobustPairsError(
                "Two pairs were given one tracker object, which would mix them. Make one each."
            )
        self.traders.append(trader)
        if decides_in_next:
            self._deciding_in_next.append(trader)
            self._never_asked.append(trader)
        terms = trader.terms
        for name, value in {"cash": cash, "cash_rate": terms.cash_rate, "debt_rate": terms.debt_rate}.items():
            if value and self._cash_and_rates.setdefault(name, value) != value:
                log.warning(
                    "%s is the whole account's, so the first pair's %g applies and not %g.",
                    name,
                    self._cash_and_rates[name],
                    value,
                )
        if "cash" in self._cash_and_rates:
            internals.set_cash(self._broker, self._cash_and_rates["cash"])
        cash_rate = self._cash_and_rates.get("cash_rate", 0.0)
        debt_rate = self._cash_and_rates.get("debt_rate", 0.0)
        if cash_rate or debt_rate:
            self._interest_terms = terms._replace(cash_rate=cash_rate, debt_rate=debt_rate)

    def _detach(self) -> None:
        """Give the broker its own methods back."""
        self._is_detached = True
        self._overrides.close()

    def _detach_and_start(self) -> None:
        self._detach()
        self._original_start()

    def _detach_and_stop(self) -> None:
        self._detach()
        if any(trader.book.bar >= 0 for trader in self._never_asked):
            log.warning(
                "A subclass of PairsStrategy never called super().next() once the warm-up was over, so its "
                "pair was never traded. Call it from the subclass's next."
            )
        self._original_stop()

    def __call__(self) -> None:
        """Stand in for `broker.next`: let the broker take its turn, and then trade the pairs."""
        try:
            self._original_next()
            if not self._is_detached:  # a user's own stand-in for `broker.next` may still be calling this one
                self._trade()
        except BaseException:
            self._detach()
            raise

    def _trade(self) -> None:
        """Trade every pair that has a bar on this tick: pay carry, fill waiting orders, then ask the rule."""
        self.trading = [trader for trader in self.traders if trader.step(self._now)]
        if not self.trading:
            # This mends the value that analyzers are about to be told, if it is NaN.
            self._account_value(changed=False)
            return
        carry = self._pay_carry()
        filled = self._fill_waiting_orders()
        equity = self._account_value(changed=filled or carry != 0)
        self._record(changed=self._decide(equity))

    def _pay_carry(self) -> float:
        """Pay the interest, borrow fees and rebates since the last bar. Returns the cash that came in."""
        carry = self._earn_interest(max(trader.time for trader in self.trading))
        for trader in self.trading:
            carry += trader.accrue()
        if carry:
            self._broker.cash += carry  # `add_cash` would count as an investor's deposit
        return carry

    def _fill_waiting_orders(self) -> bool:
        """Fill the orders from earlier bars, exits first to free cash. Returns whether there were any."""
        exits_first = sorted(self.trading, key=lambda trader: trader.book.order == ENTRY)
        filled = [trader.fill_waiting(self._now) for trader in exits_first]
        return any(filled)

    def _decide(self, equity: float) -> bool:
        """Ask each pair's rule. Returns whether an order was filled at once."""
        filled = False
        any_open = any(trader.book.side for trader in self.trading)
        gross = sum(map(abs, self._position_values())) if any_open else 0.0
        for trader in self.trading:  # all are sized on the same equity, so their order does not matter
            trader.mark(equity, gross)
            left_to_strategy = trader in self._deciding_in_next and not trader.ending
            if trader.undecided and not left_to_strategy and trader.decide(self._now):
                filled = True
        return filled

    def decide_late(self, trader: Trader) -> bool:
        """Ask the rule from a strategy's `next`. Returns whether an order was filled."""
        if trader.undecided and trader in self._never_asked:
            self._never_asked.remove(trader)
        filled = trader.undecided and trader.decide(self._now)
        if filled:
            self._record(changed=True)
        return filled

    def _record(self, changed: bool) -> None:
        """Give each trading pair the account's value, and keep what the next bar's interest is paid on."""
        equity = self._account_value(changed)
        for trader in self.trading:
            trader.record(equity)
            if math.isnan(self.time) or trader.time > self.time:
                self.time = trader.time
        if self._interest_terms is not None and math.isfinite(equity):
            self._equity = equity
            self._long = sum(max(value, 0.0) for value in self._position_values())

    def _account_value(self, changed: bool) -> float:
        """The account's value, which the broker works out again if its cash or holdings have `changed`.

        A NaN close on any feed that the broker has been asked about would make the whole account NaN. Such a
        feed is valued at its last price.
        """
        broker = self._broker
        value = internals.revalue(broker) if changed else float(broker.getvalue())
        if math.isnan(value):
            with ExitStack() as stack:
                for feed in [feed for feed in broker.positions if math.isnan(feed.close[0])]:
                    stack.enter_context(internals.overriding(feed, close=[self._last_price(feed)]))
                value = internals.revalue(broker)
        return value

    def _last_price(self, feed: Any) -> float:
        """The feed's last finite close, or 0. Only the bars since the last call are searched."""
        price, searched = self._last_prices.get(id(feed), (0.0, 0))
        for ago in range(min(len(feed) - searched, feed.close.buflen())):
            if math.isfinite(feed.close[-ago]):
                price = feed.close[-ago]
                break
        self._last_prices[id(feed)] = price, len(feed)
        return float(price)

    def _now(self) -> float:
        return float(max(clock[0] for clock in self._clocks if len(clock)))

    def _earn_interest(self, time: float) -> float:
        """Book the account's interest since the last close in the first pair's book. Returns the cash."""
        if self._interest_terms is None or math.isnan(self.time) or time <= self.time:
            return 0.0
        if any(is_ruined(trader.book) for trader in self.traders):
            return 0.0
        years = (time - self.time) / MILLISECONDS_A_YEAR
        return earn_interest(self.traders[0].book, self._interest_terms, self._equity, self._long, years)

    def _position_values(self) -> list[float]:
        """The signed value of what the account holds of each feed, netted over all its strategies."""
        return [
            position.size * self._broker.getcommissioninfo(feed).p.mult * self._last_price(feed)
            for feed, position in self._broker.positions.items()
            if position.size
        ]
