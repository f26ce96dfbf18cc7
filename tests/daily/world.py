"""A small market in which things happen to stocks, and a vendor that reports them, some of them late."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

# The New York Stock Exchange's holidays in these months.
HOLIDAYS = pd.to_datetime(["2023-12-25", "2024-01-01", "2024-01-15", "2024-02-19", "2024-03-29"])
WEEKDAYS = pd.bdate_range("2023-11-20", "2024-05-24")
FIRST_EVENING = 21


@dataclass(eq=False)
class Happening:
    """`table` states it in a list. Prices fall by `fall`, and the vendor adjusts for that in `lag` bars."""

    table: dict
    fall: float = 1.0
    lag: float = 0
    is_stated: bool = False
    # Whether prices alone leave it in doubt, or hide it, until the user states it.
    needs_stating: bool = False


@dataclass(eq=False)
class Stock:
    name: str
    closes: list
    happenings: list = field(default_factory=list)
    is_trading: bool = True


class World:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.evening = FIRST_EVENING
        self.sessions = list(WEEKDAYS[: FIRST_EVENING + 1])
        walks = 80 * np.exp(self.random.normal(0, 0.01, (4, len(self.sessions))).cumsum(axis=1))
        names = ["AAA", "BRK.B", "CCC", "DDD"]
        self.stocks = [Stock(name, list(walk)) for name, walk in zip(names, walks, strict=True)]

    @property
    def today(self):
        return WEEKDAYS[self.evening]

    def next_weekday(self):
        """Returns whether it has a session."""
        self.evening += 1
        if self.today in HOLIDAYS:
            return False
        self.sessions.append(self.today)
        for stock in self.stocks:
            stock.closes.append(stock.closes[-1] * np.exp(self.random.normal(0, 0.01)))
            for happening in stock.happenings:
                happening.lag -= 1
        return True

    def happen(self, stock, kind, value, fall=1.0, **facts):
        """Something happens at the start of today's session."""
        table = {"symbol": stock.name, "date": str(self.today.date()), kind: value}
        stock.closes[-1] /= fall
        stock.happenings.append(Happening(table, fall, **facts))

    def prices(self, bars_behind=0, without=None):
        """The vendor's file."""
        index = pd.DatetimeIndex(self.sessions, name="Date")
        columns = {}
        for stock in self.stocks:
            closes = pd.Series(stock.closes, index)
            for happening in stock.happenings:
                before = index < happening.table["date"]
                if "cash" in happening.table or "merged" in happening.table:
                    closes = closes.where(before)
                elif happening.lag <= 0:
                    closes = closes.where(~before, closes / happening.fall)
            if stock is not without:
                columns[stock.name] = closes
        return pd.DataFrame(columns)[: len(index) - bars_behind]
