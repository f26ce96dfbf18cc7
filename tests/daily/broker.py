"""A broker that keeps its own count of shares, and shares no code with the product."""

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

    def stock(self, symbol):
        return self.first_names.get(plain(symbol), plain(symbol))

    def take(self, day, evening):
        """Cancel what the day withdraws, and place each order that was not placed earlier that evening."""
        for row in day.to_dict().get("cancel", []):
            self.cancel(row["symbol"], row["shares"])
        for row in day.orders.itertuples():
            order = (evening, self.stock(row.symbol), row.shares)
            if order not in self.resting:
                self.resting.append(order)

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

    def once_filled(self):
        shares = defaultdict(float, self.held)
        for _, stock, size in self.resting:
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
