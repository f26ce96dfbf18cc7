"""The account that a Cerebro's pairs share, and their part in the broker's turn.

On each tick backtrader advances the feeds, calls `broker.next()`, and only then tells strategies, analyzers
and observers what was filled and what the account is worth. So the pairs trade at the end of that call.
"""

import logging
import math
from contextlib import ExitStack
from typing import Any

import backtrader as bt

from robustpairs.errors import RobustPairsError
from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.backtrader.trader import Trader
from robustpairs.strategies.book import earn_interest, is_ruined
from robustpairs.strategies.costs import MILLISECONDS_A_YEAR
from robustpairs.strategies.rule import ENTRY

log = logging.getLogger(__name__)


class Account:
    """Stands in for `broker.next` during one run."""

    def __init__(self, cerebro: Any) -> None:
        broker = self._broker = cerebro.broker
        self._clocks = [feed.lines.datetime for feed in cerebro.datas]
        self._brokers_turn = broker.next
        self._brokers_start = broker.start
        self._brokers_stop = broker.stop
        # backtrader stops nothing after an exception. Then we leave when the broker is next started.
        self._on_broker = ExitStack()
        self._on_broker.enter_context(
            internals.overriding(broker, next=self, start=self._leave_and_start, stop=self._leave_and_stop)
        )
        self._has_left = False
        self.traders: list[Trader] = []
        # Those whose strategy asks the rule itself, from a `next` of its own.
        self._steered: list[Trader] = []
        self._stated: dict[str, float] = {}
        self._interest: Any = None
        # By feed: its last finite close, and how many of its bars have been looked through for it.
        self._known: dict[int, tuple[float, int]] = {}
        # The pairs that have a bar on this tick; and the time, value and long holdings at the last such tick.
        self.trading: list[Trader] = []
        self.time, self._equity, self._long = math.nan, 0.0, 0.0

    @classmethod
    def of(cls, cerebro: Any) -> "Account":
        broker = cerebro.broker
        if not isinstance(broker, bt.brokers.BackBroker):
            raise RobustPairsError(
                f"The broker is a {type(broker).__name__}, but PairsStrategy only backtests, with "
                "BackBroker or a subclass. To trade live, write a strategy on PairsIndicator."
            )
        return broker.next if isinstance(broker.next, Account) else cls(cerebro)

    def join(self, trader: Trader, steered: bool, cash: float | None) -> None:
        own = trader.signal.settings.filter
        if not isinstance(own, str) and any(own is each.signal.settings.filter for each in self.traders):
            raise RobustPairsError(
                "Two pairs were given one tracker object, which would mix them. Make one each."
            )
        self.traders.append(trader)
        self._steered += [trader] * steered
        terms = trader.terms
        for name, value in {"cash": cash, "cash_rate": terms.cash_rate, "debt_rate": terms.debt_rate}.items():
            if value and self._stated.setdefault(name, value) != value:
                log.warning(
                    "%s is the whole account's, so the first pair's %g applies and not %g.",
                    name,
                    self._stated[name],
                    value,
                )
        if "cash" in self._stated:
            internals.set_cash(self._broker, self._stated["cash"])
        rates: Any = {name: self._stated.get(name, 0.0) for name in ("cash_rate", "debt_rate")}
        self._interest = terms._replace(**rates) if any(rates.values()) else None

    def _leave(self) -> None:
        """Give the broker its own methods back."""
        self._has_left = True
        self._on_broker.close()

    def _leave_and_start(self) -> None:
        self._leave()
        self._brokers_start()

    def _leave_and_stop(self) -> None:
        self._leave()
        self._brokers_stop()

    def __call__(self) -> None:
        """The broker's turn, and then the pairs'."""
        try:
            self._brokers_turn()
            if not self._has_left:  # the user's own stand-in for `broker.next` may still be calling this one
                self._trade()
        except BaseException:
            self._leave()
            raise

    def _trade(self) -> None:
        trading = self.trading = [trader for trader in self.traders if trader.step(self._now)]
        if not trading:
            self._worth(changed=False)
            return
        carry = self._earn_interest(max(trader.time for trader in trading)) if self._interest else 0.0
        changed = False
        for trader in trading:
            carry += trader.accrue()
        if carry:
            self._broker.cash += carry  # `add_cash` would count as an investor's deposit
        # Exits go first, since they free the cash that entries need.
        for trader in sorted(trading, key=lambda each: each.book.order == ENTRY) if trading[1:] else trading:
            changed |= trader.fill_waiting(self._now)
        equity = self._worth(changed or bool(carry))
        changed = False
        for trader in trading:  # all are sized on the same equity, so their order does not matter
            trader.mark(equity)
            if trader.undecided and (trader.ending or trader not in self._steered):
                changed |= trader.decide(self._now)
        self.record(changed)

    def decide_late(self, trader: Trader) -> bool:
        """Ask the rule from a strategy's `next`. Returns whether an order was filled."""
        filled = trader.undecided and trader.decide(self._now)
        if filled:
            self.record(changed=True)
        return filled

    def record(self, changed: bool) -> None:
        equity = self._worth(changed)
        for trader in self.trading:
            trader.record(equity)
            if not trader.time <= self.time:
                self.time = trader.time
        if self._interest and math.isfinite(equity):
            self._equity, self._long = equity, self._long_value()

    def _worth(self, changed: bool) -> float:
        """A NaN close on any feed that the broker has been asked about would make the whole account NaN."""
        broker = self._broker
        value = internals.revalue(broker) if changed else float(broker.getvalue())
        if math.isnan(value):
            with ExitStack() as stack:
                for feed in [feed for feed in broker.positions if math.isnan(feed.close[0])]:
                    stack.enter_context(internals.overriding(feed, close=[self._last_price(feed)]))
                value = internals.revalue(broker)
        return value

    def _last_price(self, feed: Any) -> float:
        price, searched = self._known.get(id(feed), (0.0, 0))
        for ago in range(min(len(feed) - searched, feed.close.buflen())):
            if math.isfinite(feed.close[-ago]):
                price = feed.close[-ago]
                break
        self._known[id(feed)] = price, len(feed)
        return float(price)

    def _now(self) -> float:
        return float(max(clock[0] for clock in self._clocks if len(clock)))

    def _earn_interest(self, time: float) -> float:
        """On what was held at the last close. It goes in the first pair's book, to be counted once."""
        if not time > self.time or any(is_ruined(trader.book) for trader in self.traders):
            return 0.0
        years = (time - self.time) / MILLISECONDS_A_YEAR
        return earn_interest(self.traders[0].book, self._interest, self._equity, self._long, years)

    def _long_value(self) -> float:
        """Of every strategy's holdings, net by feed."""
        broker = self._broker
        return float(
            sum(
                max(position.size * broker.getcommissioninfo(feed).p.mult * self._last_price(feed), 0.0)
                for feed, position in broker.positions.items()
                if position.size
            )
        )
