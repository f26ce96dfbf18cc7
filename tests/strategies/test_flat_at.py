"""Being flat overnight. The rule always wants to be long, so only `flat_at` closes the pair."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market, resume
from robustpairs.strategies.book import Book
from robustpairs.strategies.terms import Terms
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, pair_of

FULL_DAY = ["15:30", "15:40", "15:50", "16:00"]
SHORT_DAY = ["12:40", "12:50", "13:00"]


def days_of(*days, first="2024-03-07"):
    """A pair on these times of day, after a day of warm-up. Y rises by 1 on each bar."""
    dates = pd.bdate_range(first, periods=len(days) + 1)
    times = [f"{date:%F} {time}" for date, day in zip(dates, [FULL_DAY, *days], strict=True) for time in day]
    return pair_of(100.0 + np.arange(len(times)), 50, times=pd.DatetimeIndex(times))


def always_long(pair):
    return SHORT_RULE | {
        "filter": Scripted([*QUIET, *-(3.0 ** np.arange(1, len(pair) - 3))]),
        "commission": 0,
    }


def backtest(pair, **settings):
    result = rp.backtest(pair, **always_long(pair) | settings)
    assert result._found.simulation.run().equity == pytest.approx(result.bars["equity"].to_numpy(), abs=1e-9)
    return result


def held(run):
    return (run.bars["shares_y"][2:] / 100).tolist()


def in_cerebro(pair, frames=None, preload=True, **settings):
    cerebro = cerebro_of(frames or feeds_of(pair), preload=preload)
    cerebro.broker.setcommission(leverage=100)
    for feed in cerebro.datas:
        feed.p.timeframe = bt.TimeFrame.Minutes
    cerebro.addstrategy(rp.PairsStrategy, **always_long(pair) | settings)
    return cerebro.run()[0]


@pytest.mark.parametrize(
    ("fill", "day", "profit"), [("close", [1, 1, 0, 0], 200), ("next-close", [0, 1, 0, 0], 100)]
)
def test_the_pair_is_flat_from_that_close_whatever_the_fill_and_may_enter_next_morning(fill, day, profit):
    result = backtest(days_of(FULL_DAY, FULL_DAY), flat_at="15:50", fill=fill, cooldown=9)
    assert held(result) == day * 2
    assert result.trades[["reason", "profit"]].values.tolist() == [["day-end", profit]] * 2
    assert result.status["order"] is None


def test_a_time_between_bars_closes_on_the_first_bar_after_it():
    assert held(backtest(days_of(FULL_DAY), flat_at="15:41")) == [1, 1, 0, 0]


def test_a_day_that_ends_early_is_closed_on_its_last_bar_and_leaves_no_order():
    pair = days_of(SHORT_DAY, ["09:30"], FULL_DAY, SHORT_DAY)
    settings = {"flat_at": "15:50", "fill": "next-close"}
    expected = [0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0]
    assert held(backtest(pair, **settings)) == expected
    assert held(in_cerebro(pair, **settings)) == expected


def test_a_day_ends_with_the_last_bar_that_both_feeds_can_trade_on():
    pair = days_of(FULL_DAY, FULL_DAY)
    y, x = feeds_of(pair)
    y["volume"] = 1.0
    y.loc["2024-03-08 15:50", ["close", "volume"]] = y["close"]["2024-03-08 15:40"], 0  # halted
    strategy = in_cerebro(pair, [y, x.drop(pd.Timestamp("2024-03-08 16:00"))], flat_at="16:00")
    assert strategy.trades["exit_time"][0] == pd.Timestamp("2024-03-08 15:40")


def test_feeds_that_cannot_show_an_early_end_close_on_the_next_bar_and_say_so(caplog):
    strategy = in_cerebro(days_of(SHORT_DAY, FULL_DAY), preload=False, flat_at="15:50")
    assert held(strategy) == [1, 1, 1, 0, 1, 0, 0]
    assert "outlasted its day 1 time" in caplog.text


def test_a_zone_follows_summer_time():
    # New York's 15:50 is 20:50 UTC on the Friday, and 19:50 on the Monday.
    day = ["19:40", "19:50", "20:40", "20:50", "21:00"]
    pair = days_of(day, day)
    expected = [1, 1, 1, 0, 0, 1, 0, 0, 0, 0]
    assert held(backtest(pair, flat_at="15:50 America/New_York")) == expected
    assert held(in_cerebro(pair, flat_at="15:50 America/New_York")) == expected


@pytest.mark.parametrize("flat_at", ["15:50", "15:50 America/New_York"])
def test_feeds_written_in_local_time_are_flat_by_that_clock(flat_at, caplog):
    day = ["10:40", "10:50", "11:50", "15:40", "15:50", "16:00"]
    pair = days_of(day, day)
    cerebro = bt.Cerebro()
    cerebro.broker.setcash(1e6)
    for frame in feeds_of(pair):
        cerebro.adddata(bt.feeds.PandasData(dataname=frame, tzinput="America/New_York"))
    cerebro.addstrategy(rp.PairsStrategy, flat_at=flat_at, **always_long(pair))
    (strategy,) = cerebro.run()
    assert held(strategy) == [1, 1, 1, 1, 0, 0] * 2
    assert "zone" not in caplog.text


def test_a_day_is_the_zones_own_even_where_it_spans_midnight_in_utc():
    pair = days_of(["23:30", "23:50"], ["00:10", "04:50"], first="2024-03-05")
    assert held(backtest(pair, flat_at="15:50 Australia/Sydney")) == [1, 1, 1, 0]


@pytest.mark.parametrize(("bar", "side"), [(5, 1), (7, 0)], ids=["the same day", "the next day"])
def test_going_on_from_a_book_closes_only_what_has_outlasted_its_day(bar, side):
    market = Market.of_pair(days_of(SHORT_DAY, FULL_DAY))
    book = Book(bar=0, time=market.clock[4], y=104, x=50, equity=10_000, side=1, shares_y=100, shares_x=-200)
    terms = Terms.of(Settings.of({"flat_at": "15:50"}))
    run = resume(
        book, terms, market[bar : bar + 1], np.array([2.0]), np.array([-3.0]), terms.fill, decides=True
    )
    assert run.book["side"] == side


@pytest.mark.parametrize(
    ("flat_at", "message"),
    [
        ("3:50pm", "24-hour clock"),
        ("24:00", "24-hour clock"),
        ("", "24-hour clock"),
        ("15:50 America/NewYork", "Did you mean 'America/New_York'"),
        ("15:50 ../x", "not known"),
        ("15:50", "bars are daily or slower"),
    ],
)
def test_a_time_that_cannot_be_used_is_refused(flat_at, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.backtest(flat_at=flat_at)


def test_a_zone_on_only_one_side_gets_a_warning(caplog):
    pair = days_of(FULL_DAY)
    in_cerebro(pair, flat_at="15:50 Asia/Tokyo")
    assert "the bars have none" in caplog.text
    in_cerebro(pair, [frame.tz_localize("America/New_York") for frame in feeds_of(pair)], flat_at="15:50")
    assert "is in UTC too" in caplog.text
