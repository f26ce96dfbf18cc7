"""A broker that keeps its own cash, fills badly, and exports its trades. It uses none of our code."""

import math
import random
from dataclasses import dataclass, replace

import pandas as pd

from tests.brokers.fills.trader import todays_happenings
from tests.daily.broker import Broker

COMMISSION = 0.0002
# Each way in which an order may go, as the fraction of it in each execution.
WHOLE, IN_PARTS, IN_PART, NEVER = [1], [0.25, 0.25, 0.5], [0.4], []


@dataclass(frozen=True)
class Row:
    """A line of the broker's history."""

    number: int
    traded: pd.Timestamp
    reported: pd.Timestamp
    symbol: str
    shares: float
    price: float
    fee: float
    reference: str
    is_cancellation: bool = False


class CashBroker(Broker):
    """Trades a `World`'s stocks at `slippage` from the open or the close, and books what happens to them.

    Each order goes in one of the `ways`. With a chance of `mishaps`, what is left of it fills a session late,
    and an execution is cancelled and rebooked the next day.
    """

    def __init__(self, world, at_open, slippage, ways=(WHOLE,), mishaps=0.0):
        super().__init__()
        self.world, self.at_open, self.slippage = world, at_open, slippage
        self.ways, self.mishaps = ways, mishaps
        self.random = random.Random(0)
        self.cash = 0.0
        self.dividends = []
        self.history = []
        self.ids = {}
        self.late = []

    def take(self, day, evening):
        super().take(day, evening)
        self.ids |= {(evening, self.stock(row.symbol)): row.id for row in day.tickets.itertuples()}

    def split(self, symbol, ratio):
        """The world says what happened, as the session opens."""

    def buy_out(self, symbol):
        """The same."""

    def trade_session(self):
        self._rebook_yesterdays()
        resting, late, self.resting, self.late = self.resting, self.late, [], []
        for stock in self.world.stocks:
            name = self.stock(stock.name)
            today = todays_happenings(self.world, stock)
            for happening in today:
                self._book(stock, happening)
            ratio = math.prod(each.table.get("split", 1) for each in today)
            quote = stock.closes[-1] * (1.001 if self.at_open else 1)
            for order in resting:
                if order[1] == name and stock.is_trading:
                    self._fill(stock, math.trunc(order[2] * ratio), quote, self.ids[order[:2]])
            for own, *terms in late:
                if own is stock and not today:
                    self._execute(stock, *terms)

    def profit(self):
        """Its cash and shares at the last close. Dividends that the list does not state are left out."""
        shares = sum(self.held[self.stock(stock.name)] * stock.closes[-1] for stock in self.world.stocks)
        return self.cash + shares + sum(cash for happening, cash in self.dividends if happening.is_stated)

    def holdings(self):
        return {stock.name: self.held[self.stock(stock.name)] for stock in self.world.stocks}

    def export(self, path, layout, first=None, last=None):
        """Write the rows that were reported from one day to another, as "plain", "xml" or "csv"."""
        rows = [
            row for row in self.history if (first or row.reported) <= row.reported <= (last or row.reported)
        ]
        path.write_text({"plain": _plain, "xml": _xml, "csv": _csv}[layout](rows), encoding="utf-8")
        return path

    def _book(self, stock, happening):
        name, table = self.stock(stock.name), happening.table
        if "split" in table:
            exact = self.held[name] * table["split"]
            super().split(stock.name, table["split"])
            self.cash += (exact - self.held[name]) * stock.closes[-2] / table["split"]
        elif "dividend" in table:
            self.dividends.append((happening, self.held[name] * table["dividend"]))
        elif "cash" in table:
            self.cash += self.held[name] * table["cash"]
            super().buy_out(stock.name)

    def _fill(self, stock, shares, quote, reference):
        way = self.random.choice(self.ways)
        parts = [math.trunc(shares * fraction) for fraction in way]
        if sum(way) == 1:
            parts[-1] += shares - sum(parts)
        elif self.random.random() < self.mishaps:
            self.late.append((stock, shares - sum(parts), quote, reference))
        for part in parts:
            self._execute(stock, part, quote, reference)

    def _execute(self, stock, shares, quote, reference):
        if shares:
            price = round(quote * (1 + math.copysign(1, shares) * self.slippage), 6)
            fee, today = round(abs(shares) * price * COMMISSION, 6), self.world.today
            self.held[self.stock(stock.name)] += shares
            self._enter(Row(len(self.history) + 1, today, today, stock.name, shares, price, fee, reference))

    def _rebook_yesterdays(self):
        for row in [row for row in self.history if row.traded == self.world.sessions[-2]]:
            if self.random.random() < self.mishaps:
                again = replace(row, reported=self.world.today, fee=self.random.choice([0.0, row.fee]))
                self._enter(replace(again, shares=-row.shares, fee=-again.fee, is_cancellation=True))
                self._enter(again)

    def _enter(self, row):
        self.cash -= row.shares * row.price + row.fee
        self.history.append(row)


def _plain(rows):
    lines = (
        f"{row.traded:%Y-%m-%d},{row.symbol},{row.shares},{row.price},{row.fee},{row.reference}\n"
        for row in rows
        if row.reported == row.traded
    )
    return "date,symbol,shares,price,fee,id\n" + "".join(lines)


_FIELDS = (
    "symbol transactionType tradeID origTradeID orderReference tradeDate reportDate quantity price commission"
)


def _cells(row):
    booking = ("TradeCancel", "", row.number) if row.is_cancellation else ("ExchTrade", row.number, "")
    dates = (f"{day:%Y%m%d}" for day in (row.traded, row.reported))
    symbol = row.symbol.replace(".", " ").replace("-", " ")
    return [symbol, *booking, row.reference, *dates, row.shares, row.price, -row.fee]


def _xml(rows):
    fields = (zip(_FIELDS.split(), _cells(row), strict=True) for row in rows)
    trades = "".join(
        "<TradeConfirm " + "".join(f'{name}="{cell}" ' for name, cell in each) + "/>" for each in fields
    )
    return (
        '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1">'
        f"<TradeConfirms>{trades}</TradeConfirms></FlexStatement></FlexStatements></FlexQueryResponse>"
    )


def _csv(rows):
    header = [name[0].upper() + name[1:] for name in _FIELDS.split()]
    return "".join(",".join(map(str, cells)) + "\n" for cells in [header, *map(_cells, rows)])
