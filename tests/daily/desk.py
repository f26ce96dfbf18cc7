"""A folder with a price file and a list, which a test can edit from day to day."""

import json
import sqlite3
from collections import namedtuple
from contextlib import closing

import pandas as pd

import robustpairs as rp
from tests.support import random_walks

SETTINGS = {
    **{"data": "prices.csv", "filter": "kalman", "warmup": 10, "window": 10, "entry": 1.5},
    **{"fill": "next-close", "gross": 1.0, "cash": 20_000, "state_noise": 1e-6},
}
PAIRS = [{"y": "S00", "x": "S01"}, {"y": "S02", "x": "S01"}]
_DayRun = namedtuple("_DayRun", "day journal")
_DAYS_RUN = {}


def toml(settings, pairs, events=()):
    def lines(table):
        return "".join(f"{name} = {json.dumps(value)}\n" for name, value in table.items())

    tables = [
        *(f"[[pair]]\n{lines(pair)}" for pair in pairs),
        *(f"[[event]]\n{lines(each)}" for each in events),
    ]
    return lines(settings) + "".join(tables)


class Desk:
    def __init__(self, folder):
        folder.mkdir()
        self.list, self.journal = folder / "pairs.toml", folder / "pairs.journal.sqlite"
        self.prices = random_walks(2, 90, 4).rename_axis("Date")
        self.days = self.prices.index
        self.write_prices()
        self.write_list()

    def write_prices(self, prices=None):
        (self.prices if prices is None else prices).to_csv(self.list.with_name("prices.csv"))

    def write_list(self, pairs=PAIRS, events=(), **settings):
        self.list.write_text(toml(SETTINGS | settings, pairs, events))

    def watch(self, bar, **keywords):
        return rp.watch(self.list, end=self.days[bar], **keywords)

    def until(self, wanted, first=24, broker=None):
        """Watch bar by bar until a day is as wanted. Returns its bar, and the day. Any `broker` trades each.

        Many tests begin with the same folder and the same days, so each journal is made once and kept.
        """
        files = tuple(
            (path.name, path.read_bytes()) for path in sorted(self.list.parent.iterdir()) if path.is_file()
        )
        known = _DAYS_RUN.setdefault((files, tuple(self.days), first), {})
        for bar in range(first, len(self.days)):
            if bar in known and not wanted(known[bar].day):
                self.journal.write_bytes(known[bar].journal)
            else:
                known[bar] = _DayRun(self.watch(bar), self.journal.read_bytes())
            day = known[bar].day
            if broker:
                broker.open_session()
                broker.take(day, bar)
            if wanted(day):
                return bar, day
        raise AssertionError("No such day came")

    def table(self, name):
        with closing(sqlite3.connect(self.journal)) as connection:
            return pd.read_sql(f"SELECT * FROM {name}", connection)

    def contents(self):
        """All but the time of writing."""
        tables = [self.table(name) for name in ("days", "pairs", "bars", "fills", "events")]
        return [table.drop(columns="written", errors="ignore").to_csv() for table in tables]


def orders_of(day):
    return dict(zip(day.orders["symbol"], day.orders["shares"], strict=True))


def has_an_entry(day):
    return day.pairs["order"].iloc[0] == "entry"


def holds_the_first(day):
    return day.pairs["position"].iloc[0] != "flat" and not day.pairs["order"].iloc[0]


def said(day):
    return " ".join(str(day).split())
