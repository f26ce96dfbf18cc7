"""The account behind the stand-in for Alpaca: its cash, shares, orders and rules."""

import uuid
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import ROUND_DOWN, Decimal
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
OPEN, CLOSE = time(9, 30), time(16)
# From these times until 19:00, Alpaca takes no order for that auction.
CUT_OFFS = {"opg": time(9, 28), "cls": time(15, 50)}
OPEN_STATES = ("accepted", "new", "partially_filled", "pending_cancel")


def exact(number):
    return Decimal(str(number))


class RejectionError(Exception):
    def __init__(self, status, message):
        self.status, self.message = status, message


@dataclass
class Placed:
    """An order. Its `shares` and `filled` are signed."""

    id: str
    client_id: str
    symbol: str
    shares: Decimal
    time_in_force: str
    submitted: datetime
    kind: str = "market"
    status: str = "accepted"
    filled: Decimal = Decimal(0)
    cost: Decimal = Decimal(0)

    @property
    def is_open(self):
        return self.status in OPEN_STATES

    @property
    def left(self):
        return self.shares - self.filled


@dataclass(frozen=True)
class Traded:
    id: str
    order: Placed
    shares: Decimal
    price: Decimal
    time: datetime
    is_short_sale: bool
    filled_so_far: Decimal


@dataclass(frozen=True)
class Paid:
    id: str
    symbol: str
    cash: Decimal
    time: datetime


class Brokerage:
    """A margin account. A symbol is known once it has a price. Tests set the attributes as they need."""

    def __init__(self, cash=100_000, prices=None, now="2024-03-14 18:00"):
        self.account_id = str(uuid.uuid4())
        self.cash = exact(cash)
        self.shares = {}
        self.prices = {}
        self.orders = []
        self.fills = []
        self.dividends = []
        # A paper account pays no dividend, and keeps its shares as they were through any corporate action.
        self.applies_actions = True
        # How much worse than the given price each fill is, as a fraction.
        self.slippage = 0
        self.leverage = 2
        self.is_blocked = False
        self.may_short = True
        self.holidays = set()
        self.untradable = set()
        self.unshortable = set()
        self.hard_to_borrow = set()
        # Orders in these are refused, though their assets look fine.
        self.refused = set()
        # Orders in these cannot be cancelled, or stay for ever about to be.
        self.uncancellable = set()
        self.slow_to_cancel = set()
        self.set_time(now)
        self.set_prices(prices or {})

    def set_time(self, when):
        """Set the clock, which is New York's unless a zone is given. It moves only when told to."""
        when = datetime.fromisoformat(str(when))
        self.now = when.astimezone(NEW_YORK) if when.tzinfo else when.replace(tzinfo=NEW_YORK)

    def set_prices(self, prices):
        self.prices |= {symbol: exact(price) for symbol, price in prices.items()}

    def open_session(self, prices, day=None, parts=None):
        """Move to the next open, or that of `day`, and fill the orders that waited for it at these prices.

        `parts` gives, for a symbol, the fraction of its order in each execution: [0.5, 0.5] fills it in two,
        [0.4] leaves the rest, and [] fills none. Any other fills whole, if `prices` has it.
        """
        self.now = self.next_time(OPEN) if day is None else _at(date.fromisoformat(str(day)[:10]), OPEN)
        self.set_prices(prices)
        for order in self.open_orders():
            if order.time_in_force != "cls" and order.symbol in prices:
                self._fill(order, (parts or {}).get(order.symbol, [1]))
            if order.time_in_force == "opg" and order.is_open:
                order.status = "canceled"
            elif order.status == "accepted":
                order.status = "new"

    def close_session(self, prices, parts=None):
        """Move to the close, fill the orders for it, and expire all but those that are good till cancelled.

        What is left of a day order fills late, at these prices, only if `parts` names its symbol.
        """
        self.now = self.next_time(CLOSE)
        self.set_prices(prices)
        for order in self.open_orders():
            if order.symbol in prices:
                self._fill(
                    order, (parts or {}).get(order.symbol, [1] if order.time_in_force == "cls" else [])
                )
            if order.is_open and order.time_in_force != "gtc":
                order.status = "expired"

    def split(self, symbol, ratio, keep_fraction=False):
        """Make each share `ratio` shares, pay for any fraction in cash, and cancel the symbol's orders."""
        self.prices[symbol] /= exact(ratio)
        if not self.applies_actions:
            return
        shares = self.shares.get(symbol, Decimal(0)) * exact(ratio)
        kept = shares if keep_fraction else round(shares, 6).to_integral_value(ROUND_DOWN)
        self.cash += (shares - kept) * self.prices[symbol]
        self._hold(symbol, kept)
        for order in self.open_orders(symbol):
            order.status = "canceled"

    def pay_dividend(self, symbol, amount, day=None):
        if self.applies_actions and (cash := self.shares.get(symbol, 0) * exact(amount)):
            self.cash += cash
            self.dividends.append(Paid(str(uuid.uuid4()), symbol, cash, _at(day or self.now.date(), OPEN)))

    def rename(self, symbol, new):
        if not self.applies_actions:
            self.prices[new] = self.prices[symbol]
            self.delist(symbol)
            return
        self.prices[new] = self.prices.pop(symbol)
        self._hold(new, self.shares.pop(symbol, 0))
        for order in self.open_orders(symbol):
            order.symbol = new

    def buy_out(self, symbol, cash):
        if self.applies_actions:
            self.cash += self.shares.pop(symbol, 0) * exact(cash)
        self.delist(symbol)

    def delist(self, symbol):
        """Cancel the symbol's orders, and take no more. Its shares stay, at their last price."""
        self.untradable.add(symbol)
        for order in self.open_orders(symbol):
            order.status = "canceled"

    def lose_borrow(self, symbol):
        """Make it hard to borrow, which cancels any short sale that is queued."""
        self.hard_to_borrow.add(symbol)
        for order in self.open_orders(symbol):
            if order.shares < 0 and self.shares.get(symbol, 0) <= 0:
                order.status = "canceled"

    def place_by_hand(self, symbol, shares, rests=True):
        """Place an order that is not ours. One that `rests` is a limit order that never fills."""
        terms = ("gtc", "limit") if rests else ("day", "market")
        return self.place(str(uuid.uuid4()), symbol, exact(shares), *terms)

    @property
    def equity(self):
        return self.cash + sum(shares * self.prices[symbol] for symbol, shares in self.shares.items())

    @property
    def buying_power(self):
        """What margin allows, less the positions and the open orders that would add to them."""
        held = sum(abs(shares) * self.prices[symbol] for symbol, shares in self.shares.items())
        ordered = sum(self._power_needed(order.symbol, order.left) for order in self.open_orders())
        return max(self.leverage * self.equity - held - ordered, Decimal(0))

    @property
    def is_open(self):
        return self._is_session(self.now.date()) and OPEN <= self.now.time() < CLOSE

    def next_time(self, clock):
        day = self.now.date()
        while not self._is_session(day) or _at(day, clock) <= self.now:
            day += timedelta(days=1)
        return _at(day, clock)

    def open_orders(self, symbol=None):
        return [order for order in self.orders if order.is_open and symbol in (None, order.symbol)]

    def place(self, client_id, symbol, shares, time_in_force, kind="market"):
        """Take an order, or raise as Alpaca would refuse it. In market hours a day order fills at once."""
        if any(order.client_id == client_id for order in self.orders):
            raise RejectionError(422, "client_order_id must be unique")
        self._check_terms(symbol, shares, time_in_force)
        self._check_position(symbol, shares)
        if self._power_needed(symbol, shares) > self.buying_power:
            raise RejectionError(403, "insufficient buying power")
        order = Placed(str(uuid.uuid4()), client_id, symbol, shares, time_in_force, self.now, kind)
        self.orders.append(order)
        if self.is_open and time_in_force == "day":
            self._fill(order, [1])
        return order

    def cancel(self, order):
        if not order.is_open or order.symbol in self.uncancellable:
            raise RejectionError(422, "order is not cancelable")
        order.status = "pending_cancel" if order.symbol in self.slow_to_cancel else "canceled"

    def _is_session(self, day):
        return day.weekday() < 5 and day not in self.holidays

    def _check_terms(self, symbol, shares, time_in_force):
        if self.is_blocked:
            raise RejectionError(403, "account is not authorized to trade")
        if symbol not in self.prices or symbol in self.untradable:
            raise RejectionError(422, f'asset "{symbol}" not found or not tradable')
        if symbol in self.refused:
            raise RejectionError(403, f"orders in {symbol} are not being accepted")
        if time_in_force in CUT_OFFS and CUT_OFFS[time_in_force] <= self.now.time() < time(19):
            raise RejectionError(403, f"{time_in_force} orders must be submitted after 7:00pm")
        if shares % 1 and time_in_force != "day":
            raise RejectionError(422, "fractional orders must be DAY orders")

    def _check_position(self, symbol, shares):
        held = self.shares.get(symbol, 0)
        waiting = [order.left for order in self.open_orders(symbol)]
        if any(left * shares < 0 for left in waiting):
            raise RejectionError(403, "potential wash trade detected: an opposite side order exists")
        if held * shares < 0 and abs(shares + sum(waiting)) > abs(held):
            raise RejectionError(403, "insufficient qty available for order")
        if shares < 0 and held <= 0:
            if not self.may_short:
                raise RejectionError(403, "account is not allowed to short")
            if symbol in self.unshortable | self.hard_to_borrow:
                raise RejectionError(422, f'asset "{symbol}" cannot be sold short')
            if shares % 1:
                raise RejectionError(422, "fractional orders cannot be sold short")

    def _power_needed(self, symbol, shares):
        """Closing needs none, and a short sale is valued 3% above the price."""
        if self.shares.get(symbol, 0) * shares < 0:
            return 0
        return abs(shares) * self.prices[symbol] * (Decimal("1.03") if shares < 0 else 1)

    def _fill(self, order, fractions):
        if order.kind != "market":
            return
        whole, done = order.left, Decimal(0)
        for count in range(1, len(fractions) + 1):
            share = round(sum(map(exact, fractions[:count])), 9)
            target = whole if share >= 1 else (whole * share).to_integral_value(ROUND_DOWN)
            if target != done:
                self._trade(order, target - done)
            done = target

    def _trade(self, order, shares):
        held = self.shares.get(order.symbol, 0)
        price = round(self.prices[order.symbol] * (1 + exact(self.slippage) * (1 if shares > 0 else -1)), 9)
        self.cash -= shares * price
        self._hold(order.symbol, held + shares)
        order.filled += shares
        order.cost += shares * price
        order.status = "partially_filled" if order.left else "filled"
        name = f"{self.now:%Y%m%d%H%M%S}000::{uuid.uuid4()}"
        self.fills.append(
            Traded(name, order, shares, price, self.now, shares < 0 and held <= 0, order.filled)
        )

    def _hold(self, symbol, shares):
        self.shares[symbol] = shares
        if not shares:
            del self.shares[symbol]


def _at(day, clock):
    return datetime.combine(day, clock, NEW_YORK)
