"""Feeds get the checks that files get, and the indicator composes whatever their calendars."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, market_of, pair_of, random_pair

SHORT = {"filter": "kalman", "warmup": 10, "window": 5}


class OnIndicator(bt.Strategy):
    def __init__(self):
        rp.PairsIndicator(self.data0, self.data1, **SHORT)


@pytest.fixture(params=["strategy", "indicator"])
def run(request):
    """Runs a Cerebro with PairsStrategy, and again with a strategy that only has the indicator."""

    def run(cerebro):
        if request.param == "indicator":
            cerebro.addstrategy(OnIndicator)
        else:
            cerebro.addstrategy(rp.PairsStrategy, shares=5, **SHORT)
        return cerebro.run()[0]

    return run


def test_clean_feeds_get_no_warning(run, caplog):
    run(cerebro_of(market_of(1, 40, 2)))
    assert caplog.text == ""


def test_newest_first_is_refused(run):
    frames = {name: frame[::-1] for name, frame in market_of(1, 40, 2).items()}
    with pytest.raises(rp.RobustPairsError, match="'S00' has a bar on 2015-02-24 after one on 2015-02-25"):
        run(cerebro_of(frames))


def test_hourly_bars_that_share_a_days_stamp_are_refused(run, tmp_path):
    cerebro = bt.Cerebro()
    for name, frame in market_of(1, 72, 2).items():
        frame.set_axis(pd.date_range("2024-01-01", periods=72, freq="h")).to_csv(tmp_path / name)
        unused = dict.fromkeys(("high", "low", "volume", "openinterest"), -1)
        cerebro.adddata(bt.feeds.GenericCSVData(dataname=str(tmp_path / name), open=1, close=2, **unused))
    with pytest.raises(rp.RobustPairsError, match="give the feed a timeframe"):
        run(cerebro)


def test_intraday_against_daily_is_refused(run):
    y, x = market_of(1, 40, 2).values()
    with pytest.raises(rp.RobustPairsError, match="'X' has intraday bars and 'Y' has daily"):
        run(cerebro_of([y, x.set_axis(pd.date_range("2015-01-01", periods=40, freq="h"))]))


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda y, x: y.drop(y.index[[20, 25]]), "Dropped 2 bars that only one of 'Y' and 'X' has"),
        (lambda y, x: y.drop(y.index[20]), "'X' has a bar on 2015-01-29 that 'Y' lacks"),
        (lambda y, x: y.drop(y.index[20]).reindex(y.index), "Dropped 1 bar on which 'Y' has no finite close"),
        (lambda y, x: y[:-3], "The feed 'Y' ends on 2015-05-15"),
        (lambda y, x: pd.concat([y[:30], y[30:] / 2]), "on 2015-02-12, which looks like an unadjusted split"),
        (
            lambda y, x: y.drop(y.index[30]).reindex(y.index, fill_value=0),
            "'Y' has the price 0 on 2015-02-12",
        ),
        (lambda y, x: y * 0 + 7, "'Y' is constant"),
        (lambda y, x: x, "are the same series"),
        (lambda y, x: y[::5], "'Y' has longer bars than 'X'"),
    ],
)
def test_a_feed_gets_the_warning_that_a_file_would_and_only_once(run, spoil, warning, caplog):
    y, x = market_of(1, 100, 2).values()
    run(cerebro_of([spoil(y, x), x]))
    assert caplog.text.count(warning) == 1


@pytest.mark.parametrize("fill", ["close", "next-open"])
def test_closes_hours_apart_matter_to_a_fill_at_the_same_close(fill, caplog):
    y, x = market_of(1, 40, 2).values()
    cerebro = cerebro_of([y.tz_localize("Asia/Tokyo"), x.tz_localize("America/New_York")])
    cerebro.addstrategy(rp.PairsStrategy, shares=5, fill=fill, **SHORT)
    cerebro.run()
    if fill == "close":
        assert "'Y' closes about 14 hours before 'X'" in caplog.text
    else:
        assert caplog.text == ""


def test_daily_bars_stamped_at_their_own_closes_pair_on_the_date(caplog):
    y, x = market_of(1, 40, 2).values()
    cerebro = cerebro_of([y.shift(freq="16h"), x.shift(freq="21h")])
    cerebro.addstrategy(rp.PairsStrategy, shares=5, **SHORT)
    bars = cerebro.run()[0].bars
    assert [bars[leg].tolist() for leg in "yx"] == [frame["close"][10:].tolist() for frame in (y, x)]
    assert "'Y' closes about 5 hours before 'X'" in caplog.text


def test_daily_bars_dated_a_day_early_are_refused(run):
    y, x = market_of(1, 40, 2).values()
    with pytest.raises(rp.RobustPairsError, match="'Y' has daily bars stamped late on Sunday"):
        run(cerebro_of([y.shift(freq="-1h"), x]))


def test_two_calendars_are_refused_where_backtrader_cannot_follow_them(run):
    y, x = market_of(1, 40, 2).values()
    with pytest.raises(rp.RobustPairsError, match="Use exactbars=-1"):
        run(cerebro_of([y, x.drop(x.index[20])], exactbars=1))


def test_a_line_is_refused_as_a_leg():
    class OnLines(bt.Strategy):
        def __init__(self):
            rp.PairsIndicator(self.data0.close, self.data1.close)

    cerebro = cerebro_of(market_of(1, 40, 2))
    cerebro.addstrategy(OnLines)
    with pytest.raises(rp.RobustPairsError, match="Pass the feed itself"):
        cerebro.run()


def test_a_third_feed_stamped_later_on_the_last_day_ends_no_pair(caplog):
    y, x = feeds_of(pair_of([100] * 6, [50] * 6))
    cerebro = cerebro_of([y, x, x.shift(freq="86399s")])
    cerebro.addstrategy(rp.PairsStrategy, filter=Scripted([*QUIET, -3, -6]), **SHORT_RULE)
    (strategy,) = cerebro.run()
    assert strategy.trades.empty
    assert caplog.text == ""


def test_a_repeated_row_counts_once():
    y, x = market_of(1, 40, 2).values()
    runs = []
    for leg in (y, pd.concat([y[:21], y[20:]])):
        cerebro = cerebro_of([leg, x])
        cerebro.addstrategy(rp.PairsStrategy, shares=5, **SHORT)
        runs.append(cerebro.run()[0].bars)
    assert runs[0].equals(runs[1])


def test_negative_futures_prices_are_traded():
    cerebro = cerebro_of(feeds_of(pair_of([10, 9, 5, 2, -30, 12], [20] * 6)))
    cerebro.broker.setcommission(margin=100, mult=10)
    cerebro.addstrategy(rp.PairsStrategy, filter=Scripted([*QUIET, -3, 9]), shares=10, **SHORT_RULE)
    assert cerebro.run()[0].trades["profit"].tolist() == [420]
    assert cerebro.broker.getvalue() == 10_420


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize("fill", ["close", "next-open"])
def test_a_feed_that_ends_during_a_trade_closes_the_pair(fill, preload, caplog):
    y, x = feeds_of(pair_of([100] * 10, [50] * 6 + [51, 60, 70, 75]))
    cerebro = cerebro_of([y[:6], x], preload=preload)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer)
    cerebro.addstrategy(rp.PairsStrategy, filter=Scripted([*QUIET, -3, -6]), fill=fill, **SHORT_RULE)
    (strategy,) = cerebro.run()
    assert strategy.trades[["exit_time", "profit", "reason"]].to_numpy().tolist() == [
        [x.index[6], -200, "feed-end"]
    ]
    assert not any(cerebro.broker.positions.values())
    assert strategy.analyzers[0].get_analysis()["terminal_wealth"] == cerebro.broker.getvalue() == 9800
    assert "The position in 'Y' is closed" in caplog.text


def test_a_pair_whose_feeds_both_end_early_is_closed_and_the_others_go_on():
    y_bars, x_bars = feeds_of(pair_of([100] * 8, [50] * 7 + [49]))
    cerebro = cerebro_of({"a": y_bars[:5], "b": x_bars[:5], "c": y_bars, "d": x_bars})
    cerebro.addanalyzer(rp.EmpyricalAnalyzer)
    for y, x in (("a", "b"), ("c", "d")):
        tracker = Scripted([*QUIET, -3, -6, -9, -12])
        cerebro.addstrategy(rp.PairsStrategy, y=y, x=x, filter=tracker, shares=10, **SHORT_RULE)
    early, late = cerebro.run()
    assert (early.trades["reason"].tolist(), len(late.trades)) == (["feed-end"], 0)
    assert early.analyzers[0].get_analysis()["terminal_wealth"] == cerebro.broker.getvalue() == 10_020


@pytest.mark.parametrize("keep_daily", [False, True])
@pytest.mark.parametrize(
    ("timeframe", "rule", "bars"), [(bt.TimeFrame.Weeks, "W", 152), (bt.TimeFrame.Months, "ME", 520)]
)
def test_resampled_feeds_pair_on_the_period(timeframe, rule, bars, keep_daily, caplog):
    y, x = market_of(1, bars, 2).values()
    x = x.drop(x.index[x.index.day_of_week == 4][2:-2:2])
    cerebro = cerebro_of([y, x]) if keep_daily else bt.Cerebro()
    daily = list(cerebro.datas) or [bt.feeds.PandasData(dataname=frame) for frame in (y, x)]
    legs = [cerebro.resampledata(feed, timeframe=timeframe) for feed in daily]
    cerebro.addstrategy(rp.PairsStrategy, *legs, shares=5, **SHORT)
    (strategy,) = cerebro.run()
    expected = [frame["close"].resample(rule).last()[10:].tolist() for frame in (y, x)]
    assert [strategy.bars[leg].tolist() for leg in "yx"] == expected
    assert (strategy.dropped, caplog.text) == (0, "")


@pytest.mark.parametrize("lacking", [[], [0, 1, 2, 7, 15, 30]], ids=["one calendar", "two"])
def test_indicators_can_be_built_on_the_lines(lacking):
    class Wrapped(bt.Indicator):
        lines = ("level",)

        def __init__(self):
            self.lines.level = bt.ind.SMA(rp.PairsIndicator(*self.datas, **SHORT).zscore, period=3)

    class Built(bt.Strategy):
        def __init__(self):
            self.pair = pair = rp.PairsIndicator(self.data0, self.data1, **SHORT)
            self.built = {
                "z": bt.ind.EMA(pair.zscore, period=4),
                "beta": bt.ind.EMA(pair.beta, period=4),
                "alpha": bt.ind.EMA(pair, period=4),
                "twice": bt.ind.EMA(bt.ind.EMA(abs(pair.zscore) - pair.zscore(-1), period=2), period=2),
                "wrapped": bt.ind.EMA(Wrapped(self.data0, self.data1), period=2),
            }
            self.rows = []

        def next(self):
            self.rows.append({name: each[0] for name, each in self.built.items()})

    y, x = market_of(1, 50, 2).values()
    cerebro = cerebro_of([y, x.drop(x.index[lacking])])
    cerebro.addstrategy(Built)
    (strategy,) = cerebro.run()
    rows = pd.DataFrame(strategy.rows)
    assert len(rows) > 20
    assert rows.notna().all(axis=None)
    for name, line in (("z", strategy.pair.zscore), ("beta", strategy.pair.beta)):
        values = pd.Series(line.array[:50]).dropna()
        seeded = pd.concat([pd.Series([values[:4].mean()]), values[4:]]).ewm(span=4, adjust=False).mean()
        np.testing.assert_allclose(rows[name], seeded[-len(rows) :])


def test_feeds_whose_closed_days_were_filled_in_get_a_warning(caplog):
    cerebro = cerebro_of([frame.asfreq("D").ffill() for frame in feeds_of(random_pair(0, 30))])
    cerebro.addstrategy(rp.PairsStrategy, warmup=5, window=5)
    cerebro.run()
    assert caplog.text.count("Both feeds repeat their last close on 2015-01-03") == 1
