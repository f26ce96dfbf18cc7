"""A broker that keeps its own count of shares, and shares no code with the product."""

import json
import math
import re
from collections import defaultdict


def plain(symbol):
    return re.sub(r"\W", "", symbol)


class Broker:
    """Orders rest until a session opens. `held` is by each stock's first name."""

    def __init__(self):
        self.held = defaultdict(float)
        self.resting = []
        self.first_names = {}
        self.delisted = set()
        self.cancelled = set()
        # False while something has happened that the user has not stated, and that the prices hide.
        self.is_all_known = True

    def stock(self, symbol):
        return self.first_names.get(plain(symbol), plain(symbol))

    def take(self, day, evening):
        """Cancel what the day withdraws, and place each order that was not placed earlier that evening."""
        for symbol, shares in self.newly_withdrawn(day):
            self.cancel(symbol, shares)
        for row in day.orders.itertuples():
            order = (evening, self.stock(row.symbol), row.shares)
            if order not in self.resting:
                self.resting.append(order)

    def newly_withdrawn(self, day):
        """The symbol and the shares of each order. The halves of one have its id and a number."""
        shares = defaultdict(float)
        for row in day.cancel.itertuples():
            if row.id not in self.cancelled:
                shares[row.symbol, *row.id.split("-")[:3]] += row.shares
        self.cancelled |= set(day.cancel["id"])
        return [(symbol, size) for (symbol, *_), size in shares.items()]

    def cancel(self, symbol, shares):
        for order in reversed(self.resting):
            _, stock, size = order
            if (stock, size) == (self.stock(symbol), shares):
                self.resting.remove(order)
                return

    def open_session(self):
        for _, stock, shares in self.resting:
            if stock not in self.delisted:
                self.held[stock] += shares
        self.resting = []

    def split(self, symbol, ratio):
        stock = self.stock(symbol)
        self.held[stock] = float(math.trunc(round(self.held[stock] * ratio, 6)))

    def rename(self, symbol, new):
        self.first_names[plain(new)] = self.stock(symbol)

    def buy_out(self, symbol):
        self.held[self.stock(symbol)] = 0.0
        self.delisted.add(self.stock(symbol))

    def merge(self, symbol, buyer, ratio):
        self.held[self.stock(buyer)] += math.trunc(round(self.held[self.stock(symbol)] * ratio, 6))
        self.buy_out(symbol)

    def closes_what_it_holds(self, day, symbol):
        """Only a connected account's shares are sure enough for an order in a symbol that has a question."""
        return False

    def orders_to_fill(self):
        return [(stock, shares) for _, stock, shares in self.resting]

    def once_filled(self):
        shares = defaultdict(float, self.held)
        for stock, size in self.orders_to_fill():
            if stock not in self.delisted:
                shares[stock] += size
        return {stock: size for stock, size in shares.items() if abs(size) > 1e-6}

    def wanted_by(self, day):
        """The shares that a day's pairs hold or have ordered."""
        shares = defaultdict(float)
        for pair in day.pairs.itertuples():
            shares[self.stock(pair.y)] += pair.shares_y
            shares[self.stock(pair.x)] += pair.shares_x
            if pair.order != "zero-equity":  # That one counts as filled at once.
                shares[self.stock(pair.y)] += pair.order_y
                shares[self.stock(pair.x)] += pair.order_x
        return {stock: size for stock, size in shares.items() if abs(size) > 1e-6}


class InteractiveBrokers(Broker):
    """Takes a basket as BasketTrader does. It cannot tell a repeat, so its user loads each order once."""

    def take(self, day, evening):
        for symbol, shares in self.newly_withdrawn(day):
            self.cancel(symbol, shares)
        lines = day._texts()["ibkr.csv"].splitlines()
        assert (
            lines[0]
            == "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,OrderRef"
        )
        shares = defaultdict(float)
        for line in lines[1:]:
            found = re.fullmatch(
                r"(BUY|SELL),([1-9]\d*),(\w+(?: [A-Z])?),STK,SMART,USD,(OPG,MKT|DAY,MOC),(rp-[\w-]+),\5", line
            )
            assert found, f"Refused: {line}"
            action, quantity, symbol, *_ = found.groups()
            shares[self.stock(symbol)] += int(quantity) if action == "BUY" else -int(quantity)
        for stock, size in shares.items():
            if (evening, stock, size) not in self.resting:
                self.resting.append((evening, stock, size))


class Alpaca(Broker):
    """Is posted every file. It refuses a repeated id, a fraction, and an order across zero."""

    def __init__(self):
        super().__init__()
        self.seen = {}
        self.second_halves = {}

    def take(self, day, evening):
        for symbol, shares in self.newly_withdrawn(day):
            stock = self.stock(symbol)
            self.cancel(stock, shares - self.second_halves.pop(stock, 0))
        files = day._texts()
        for request in json.loads(files["alpaca.json"]):
            if order := self.accept(request):
                stock, shares = order
                held = self.once_filled().get(stock, 0)
                if self.is_all_known:
                    assert held * (held + shares) >= 0, f"Refused, as it crosses zero: {request}"
                self.resting.append((evening, stock, shares))
        for request in json.loads(files.get("alpaca-after-fills.json", "[]")):
            if order := self.accept(request):
                stock, shares = order
                if self.is_all_known:
                    assert stock not in self.once_filled(), f"Refused, as a position is open: {request}"
                self.second_halves[stock] = self.second_halves.get(stock, 0) + shares

    def accept(self, request):
        is_repeat = request["client_order_id"] in self.seen
        assert self.seen.setdefault(request["client_order_id"], request) == request, "Two orders share an id"
        assert re.fullmatch(r"\w+(\.[A-Z])?", request["symbol"])
        assert request["qty"] == int(request["qty"]) > 0
        shares = request["qty"] if request["side"] == "buy" else -request["qty"]
        return None if is_repeat else (self.stock(request["symbol"]), shares)

    def open_session(self):
        self.resting += [(None, stock, shares) for stock, shares in self.second_halves.items()]
        self.second_halves = {}
        super().open_session()

    def orders_to_fill(self):
        return [*super().orders_to_fill(), *self.second_halves.items()]
