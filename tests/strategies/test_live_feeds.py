"""Live feeds that come out of step give the z-scores of feeds that arrive together."""

import importlib
from collections import deque
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.strategies.backtrader import legs
from tests.support import random_walks

SETTINGS = {"filter": "kalman", "warmup": 10, "window": 5}
PRICES = random_walks(2, 60).set_axis(pd.date_range("2024-03-04 09:30", periods=60, freq="min"))
Y, X = PRICES["S00"], PRICES["S01"]


class Live(bt.feed.DataBase):
    """`silences` has, by a bar's number, how many polls get no answer before that bar."""

    params = (("closes", None), ("silences", None), ("timeframe", bt.TimeFrame.Minutes))

    def islive(self):
        return True

    def start(self):
        super().start()
        self.answers = deque()
        for number, bar in enumerate(self.p.closes.items()):
            self.answers += [None] * self.p.silences.get(number, 0) + [bar]

    def _load(self):
        if not self.answers:
            return False
        if (bar := self.answers.popleft()) is None:
            return None
        self.lines.datetime[0] = bt.date2num(bar[0])
        for line in (self.lines.open, self.lines.high, self.lines.low, self.lines.close):
            line[0] = bar[1]
        return True


class Listener(bt.Strategy):
    def __init__(self):
        self.pair = rp.PairsIndicator(self.data0, self.data1, **SETTINGS)
        self.smoothed = bt.ind.EMA(self.pair.zscore, period=3)
        self.fresh = {}

    def prenext(self):
        self.next()

    def next(self):
        if self.pair.fresh:
            assert self.data0.datetime[0] == self.data1.datetime[0]
            self.fresh[self.data0.datetime.datetime()] = self.pair.zscore[0]


def run(y_silences, x_silences, strategy=Listener, y=Y, x=X, **parameters):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(Live(closes=y, silences=y_silences))
    cerebro.adddata(Live(closes=x, silences=x_silences))
    cerebro.broker.setcommission(leverage=100)
    cerebro.addstrategy(strategy, **parameters)
    return cerebro.run()[0]


def assert_has_the_zscores_of_a_backtest(listener, y=Y, x=X):
    expected = rp.backtest(rp.load_pair(y, x), **SETTINGS).bars["zscore"]
    found = pd.Series(listener.fresh)
    np.testing.assert_allclose(found, expected.reindex(found.index), rtol=1e-9)
    assert found.index[-1] == expected.index[-1]


@pytest.mark.parametrize("silences", [({}, {0: 200}), ({0: 200}, {})], ids=["y first", "x first"])
def test_a_whole_backfill_waits_for_the_other_and_only_its_newest_bar_is_fresh(silences, caplog):
    listener = run(*silences)
    assert_has_the_zscores_of_a_backtest(listener)
    assert (len(listener.fresh), listener.pair.dropped, caplog.text) == (1, 0, "")


def test_a_feed_that_drops_out_and_is_backfilled_loses_no_bar():
    listener = run({}, {30: 10})
    assert_has_the_zscores_of_a_backtest(listener)
    assert Y.index[30] not in listener.fresh
    assert listener.pair.dropped == 0


def test_an_indicator_built_on_the_zscore_is_warm_after_a_late_backfill():
    assert np.isfinite(run({}, {0: 60}).smoothed[0])


SILENCES = st.dictionaries(st.integers(0, 59), st.integers(1, 50), max_size=3)
LOST = st.lists(st.integers(0, 58), unique=True, max_size=4)


@settings(max_examples=25)
@given(SILENCES, SILENCES, LOST, LOST)
def test_the_order_of_arrival_changes_no_zscore(y_silences, x_silences, y_lost, x_lost):
    y, x = Y.drop(Y.index[y_lost]), X.drop(X.index[x_lost])
    listener = run(y_silences, x_silences, y=y, x=x)
    assert_has_the_zscores_of_a_backtest(listener, y, x)
    assert listener.pair.dropped == len(set(y_lost) ^ set(x_lost))


def test_the_wait_is_bounded(monkeypatch, caplog):
    monkeypatch.setattr(legs, "LONGEST_WAIT", 40)
    listener = run({}, {0: 200})
    assert_has_the_zscores_of_a_backtest(listener, Y[20:], X[20:])
    assert "Dropped 40 bars" in caplog.text


def test_pairs_strategy_trades_on_no_bar_that_it_is_catching_up_on():
    strategy = run({}, {0: 60}, rp.PairsStrategy, entry=0.5, **SETTINGS)
    assert strategy.bars.index[0] >= Y.index[29]
    assert len(strategy.trades)


@pytest.mark.parametrize("delay", [0, 200], ids=["in step", "one backfill first"])
def test_the_example_places_no_order_during_the_backfill(delay, paper_pair, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    rehearse = importlib.import_module("live_feeds").rehearse
    prices = paper_pair.prices[:320]

    def order_times(backfill):
        (strategy,) = rehearse(prices, backfill, delay).run()
        return [bt.num2date(order.created.dt) for order in strategy.broker.orders]

    assert min(order_times(backfill=0)) < prices.index[250] <= min(order_times(backfill=250))
