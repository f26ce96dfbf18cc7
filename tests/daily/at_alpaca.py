"""A desk whose list is sent to the stand-in for Alpaca, an evening at a time."""

import pandas as pd
import pytest

import robustpairs as rp
from tests.brokers.alpaca.hedged import legs_alone
from tests.daily.desk import PAIRS

STAYS_IN = {"entry": 0.01, "exit": -1e6, "whole_shares": True, "fill": "next-open", "calendar": "XNYS"}
FIRST = 30


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


class Evenings:
    """The desk's list at the stand-in. Its first pair enters on the first evening."""

    def __init__(self, desk, alpaca, monkeypatch):
        self.desk, self.alpaca, self.bar = desk, alpaca, FIRST
        desk.days = pd.bdate_range(end="2024-03-11", periods=FIRST + 1).append(
            pd.bdate_range("2024-03-12", periods=9)
        )
        desk.prices = desk.prices[: len(desk.days)].set_axis(desk.days).rename_axis("date").round(2)
        desk.write_list(PAIRS[:1], **STAYS_IN)
        monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: self.clock)
        monkeypatch.setattr("robustpairs.brokers.alpaca.connection.sleep", alpaca.wait)
        self.set_time("18:00")
        alpaca.set_prices(self.closes)

    @property
    def closes(self):
        return self.desk.prices.iloc[self.bar].dropna().to_dict()

    def set_time(self, time, days_on=0):
        local = f"{self.desk.days[self.bar + days_on].date()} {time}"
        self.alpaca.set_time(local)
        self.clock = pd.Timestamp(local, tz="America/New_York").tz_convert("UTC").tz_localize(None)

    def watch(self, send=True, **keywords):
        bars = (
            self.desk.prices[: self.bar + 1]
            .rename_axis(columns="symbol")
            .stack()
            .dropna()
            .rename("close")
            .reset_index()
        )
        return rp.watch(
            self.desk.list, data=bars.eval("open = close"), connect="alpaca", send=send, **keywords
        )

    def send(self):
        """Watch, and check that no leg is left alone."""
        day = self.watch()
        assert legs_alone(self.alpaca, day, lambda name: name.replace("NEW", "S00")) == {}
        return day

    def write_list(self, pairs=PAIRS[:1], events=(), **settings):
        self.desk.write_list(pairs, events, **STAYS_IN | settings)

    def tomorrows(self, symbol, **action):
        """A corporate action whose ex-date is the next session, as the list states it."""
        return {"symbol": symbol, "date": str(self.desk.days[self.bar + 1].date())} | action

    def next_day(self, **parts):
        self.bar += 1
        self.alpaca.open_session(self.closes, parts=parts)
        self.alpaca.close_session(self.closes)
        self.set_time("18:00")

    @property
    def held(self):
        return {symbol: float(shares) for symbol, shares in self.alpaca.shares.items() if shares}

    @property
    def posts(self):
        return [call.body for call in self.alpaca.calls if call.method == "POST"]
