import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, pair_of, random_pair, run_python

MODES = [{"runonce": once, "preload": preload} for once in (True, False) for preload in (True, False)]
QUICK_RULE = {"filter": "kalman", "warmup": 20, "shares": 10}


def run(cerebro, **params):
    cerebro.addstrategy(rp.PairsStrategy, **params)
    return cerebro.run()[0]


def held(strategy):
    return [strategy.getposition(feed).size for feed in strategy.datas]


class Positions(bt.Analyzer):
    """The broker's own positions at the end of each bar."""

    def start(self):
        self.rets = []

    def next(self):
        self.rets.append(held(self.strategy))


@pytest.mark.parametrize("options", [*MODES, {"exactbars": 1}], ids=str)
def test_a_users_broker_reproduces_the_default_study(options, paper_pair):
    cerebro = cerebro_of(feeds_of(paper_pair), **options)
    cerebro.broker.setcommission(commission=0.0001, leverage=20)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")
    cerebro.addanalyzer(bt.analyzers.TradeAnalyzer, _name="legs")
    strategy = run(cerebro, filter="bcot", radius=1.0)
    assert cerebro.broker.getvalue() == pytest.approx(17097.40, abs=0.005)
    assert strategy.analyzers.ratios.get_analysis()["sharpe"] == pytest.approx(1.1167, abs=0.0001)
    assert strategy.analyzers.legs.get_analysis().pnl.net.total == pytest.approx(
        strategy.trades["profit"].sum()
    )
    assert not cerebro.broker.p.coc


@pytest.mark.slow
@pytest.mark.parametrize("fill", ["close", "next-open", "next-close"])
@pytest.mark.parametrize("options", MODES, ids=str)
def test_different_calendars_equal_the_aligned_pair(options, fill):
    y, x = feeds_of(random_pair(3, 160))
    y, x = y.drop(y.index[[0, 1, *range(30, 160, 7)]]), x.drop(x.index[33:160:5])
    strategy = run(cerebro_of([y, x], **options), fill=fill, **QUICK_RULE)
    pair = rp.load_pair(y, x)
    aligned = rp.backtest(pair, fill=fill, commission=0, **QUICK_RULE)
    assert aligned.metrics.entries > 2
    assert strategy.dropped == pair.dropped
    assert strategy.bars.index.equals(aligned.bars.index)
    np.testing.assert_allclose(strategy.bars, aligned.bars, rtol=1e-12)


@pytest.mark.parametrize("missing", ["absent", "nan"])
def test_nothing_is_decided_or_filled_on_a_bar_that_one_leg_lacks(missing):
    y, x = feeds_of(pair_of(np.arange(100, 109), [50] * 9))
    gap = x.index[5]  # the bar after the signal
    x = x.drop(gap) if missing == "absent" else x.drop(gap).reindex(x.index)
    tracker = Scripted([*QUIET, -3, -6, -9, -12])
    cerebro = cerebro_of([y, x])
    cerebro.addanalyzer(Positions, _name="positions")
    strategy = run(cerebro, filter=tracker, fill="next-open", shares=10, **SHORT_RULE)
    assert [seen_y for seen_y, _ in tracker.seen] == [102, 103, 104, 106, 107, 108]
    assert strategy.analyzers.positions.rets[4:7] == [[0, 0], [0, 0], [10, -20]]
    assert strategy.dropped == (1 if missing == "absent" else 0)
    assert cerebro.broker.getvalue() == 10_000 + 10 * (108 - 106)


def test_daily_feeds_with_different_stamps_still_pair(tmp_path):
    y, x = feeds_of(random_pair(3, 120))
    x.to_csv(tmp_path / "x.csv")
    cerebro = cerebro_of([y])
    unused = dict.fromkeys(("high", "low", "volume", "openinterest"), -1)
    cerebro.adddata(
        bt.feeds.GenericCSVData(
            dataname=str(tmp_path / "x.csv"), dtformat="%Y-%m-%d", open=1, close=2, **unused
        )
    )
    strategy = run(cerebro, **QUICK_RULE)
    assert (strategy.dropped, strategy.bars.index[-1]) == (0, y.index[-1])
    same_stamps = run(cerebro_of([y, x]), **QUICK_RULE)
    assert not same_stamps.trades.empty
    assert strategy.trades["profit"].tolist() == same_stamps.trades["profit"].tolist()


@pytest.mark.parametrize("checksubmit", [True, False])
@pytest.mark.parametrize(("gap", "filled"), [(100, True), (130, True), (200, False)])
def test_both_legs_or_neither_and_trading_goes_on(gap, filled, checksubmit):
    y = [100] * 5 + [gap] + [100] * 4
    cerebro = cerebro_of(feeds_of(pair_of(y, [50] * 10)))
    cerebro.broker.set_checksubmit(checksubmit)
    cerebro.addanalyzer(Positions, _name="positions")
    tracker = Scripted([*QUIET, -3, -4, 9, 2, -30, -60])
    strategy = run(cerebro, filter=tracker, fill="next-open", shares=150, entry=2.5, **SHORT_RULE)
    positions = strategy.analyzers.positions.rets
    assert positions[5] == ([150, -300] if filled else [0, 0])
    assert all(position in ([0, 0], [150, -300], [-150, 300]) for position in positions)
    assert positions[-1] == [150, -300]
    refusals = [(each.order, each.leg, each.status) for each in strategy.refusals]
    assert refusals == ([] if filled else [("entry", "Y", "Margin")])


class Rejecting(bt.brokers.BackBroker):
    """Rejects the orders whose numbers it is given."""

    params = (("rejects", ()),)
    count = 0

    def submit(self, order, check=True):
        self.count += 1
        if self.count not in self.p.rejects:
            return super().submit(order, check)
        order.reject(self)
        self.notify(order)
        return order


@pytest.mark.parametrize(
    ("rejects", "positions", "orders"),
    [
        ((4,), [[10, -20], [10, -20], [0, 0]], ["signal"]),
        ((2, 3), [[0, -20], [-10, 20], [-10, 20]], ["entry", "unwind"]),
    ],
)
def test_a_refused_exit_keeps_the_hedge_and_a_refused_unwind_is_retried(rejects, positions, orders, caplog):
    cerebro = cerebro_of(feeds_of(pair_of([100] * 7, [50] * 7)))
    cerebro.broker = Rejecting(rejects=rejects)
    cerebro.addanalyzer(Positions, _name="positions")
    strategy = run(cerebro, filter=Scripted([*QUIET, -3, 9, 20]), shares=10, **SHORT_RULE)
    assert strategy.analyzers.positions.rets[4:] == positions
    assert [refusal.order for refusal in strategy.refusals] == orders
    assert "The broker refused a leg" in caplog.text


def test_a_partial_fill_is_unwound_at_a_recorded_cost():
    y, x = feeds_of(pair_of([100] * 5, [50] * 5))
    cerebro = cerebro_of([y.assign(volume=4), x.assign(volume=99)])
    cerebro.broker.set_filler(bt.broker.fillers.FixedSize())
    cerebro.broker.setcommission(commission=0.01)
    strategy = run(cerebro, filter=Scripted([*QUIET, -3]), shares=10, **SHORT_RULE)
    assert held(strategy) == [0, 0]
    assert strategy.refusals[0].cost == pytest.approx(2 * 0.01 * (400 + 1000))
    assert cerebro.broker.getvalue() == pytest.approx(10_000 - 28)


def test_the_brokers_slippage_and_contract_size_apply():
    cerebro = cerebro_of(feeds_of(pair_of([100] * 5 + [110], [50] * 6)))
    cerebro.broker.set_slippage_fixed(0.5, slip_out=True)
    cerebro.broker.setcommission(margin=100, mult=10)
    cerebro.addanalyzer(Positions, _name="positions")
    strategy = run(cerebro, filter=Scripted([*QUIET, -3, 9]), **SHORT_RULE)
    assert strategy.analyzers.positions.rets[4] == [10, -20]
    assert strategy.trades[["gross_profit", "slippage"]].to_numpy().tolist() == [[1000, 300]]
    assert cerebro.broker.getvalue() == pytest.approx(10_700)


def test_another_strategys_order_keeps_its_own_timing():
    class Other(bt.Strategy):
        def next(self):
            if len(self) == 5:
                self.order = self.buy(self.datas[2], size=1)

    frames = feeds_of(pair_of([100] * 6, [50] * 6))
    cerebro = cerebro_of([*frames, frames[0].assign(open=np.arange(6.0) + 1)])
    cerebro.addstrategy(Other)
    other = run(cerebro, filter=Scripted([*QUIET, -3, -6]), shares=10, **SHORT_RULE)
    assert other.order.executed.price == 6


@pytest.mark.parametrize("options", MODES, ids=str)
def test_the_indicator_gives_the_trackers_lines(options):
    class Reader(bt.Strategy):
        def __init__(self):
            self.pair = rp.PairsIndicator(self.data0, self.data1, warmup=20, window=5)
            self.rows = []

        def next(self):
            if self.pair.fresh and not np.isnan(self.pair.beta[0]):
                self.rows.append(
                    [self.pair.alpha[0], self.pair.beta[0], self.pair.spread[0], self.pair.zscore[0]]
                )

    y, x = feeds_of(random_pair(5, 80))
    y, x = y.drop(y.index[40]), x.drop(x.index[[0, 50]])
    cerebro = cerebro_of([y, x], **options)
    cerebro.addstrategy(Reader)
    ys, xs = pd.concat([y["close"], x["close"]], axis=1, join="inner").to_numpy().T
    tracker = rp.make_tracker()
    tracker.start(ys[:20], xs[:20])
    path = tracker.run(ys[20:], xs[20:])
    earlier = pd.Series(path.spread).shift().rolling(5)
    np.testing.assert_allclose(
        cerebro.run()[0].rows, np.c_[*path, (path.spread - earlier.mean()) / earlier.std(ddof=0)]
    )


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_plot_shows_the_indicator():
    import backtrader.plot  # noqa: F401
    import matplotlib

    matplotlib.use("Agg")  # after that import, which asks for a window
    cerebro = cerebro_of(feeds_of(random_pair(3, 120)))
    run(cerebro, **QUICK_RULE)
    ((figure,),) = cerebro.plot(iplot=False, volume=False)
    labels = [line.get_label() for axes in figure.axes for line in axes.lines]
    assert {"beta", "zscore"} <= set(" ".join(labels).split())
    assert any("PairsIndicator (kalman)" in label for label in labels)


@pytest.mark.slow
def test_optstrategy_on_two_processes_gives_each_settings_own_result(tmp_path):
    (tmp_path / "grid.py").write_text("""
import backtrader as bt
import robustpairs as rp

if __name__ == "__main__":
    prices = rp.load_pair().prices
    cerebro = bt.Cerebro(maxcpus=2)
    for leg in "yx":
        cerebro.adddata(bt.feeds.PandasData(dataname=prices[leg].to_frame("close")))
    cerebro.broker.setcommission(commission=0.0001, leverage=20)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer)
    cerebro.addanalyzer(bt.analyzers.SharpeRatio)  # it holds its strategy, observers and all
    cerebro.optstrategy(rp.PairsStrategy, filter=["kalman", "bcot"], radius=[0.1, 1.0])
    print([round(run.analyzers[0].get_analysis()["terminal_wealth"], 2) for (run,) in cerebro.run()])
""")
    done = run_python(tmp_path / "grid.py")
    assert done.stdout.strip() == "[15988.04, 15988.04, 17279.61, 17097.4]", done.stderr


def test_the_analyzer_judges_any_strategy():
    class Hold(bt.Strategy):
        def nextstart(self):
            self.buy(size=100)

    prices = 100 * np.cumprod([1, 1.01, 0.995, 1.002, 0.999, 1.004])
    frame = feeds_of(pair_of(prices, prices))[0].assign(open=100.0)
    cerebro = cerebro_of([frame])
    cerebro.addstrategy(Hold)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer, risk_free=0)
    figures = cerebro.run()[0].analyzers[0].get_analysis()
    assert (figures["sharpe"], figures["entries"]) == (pytest.approx(5.656854, abs=1e-6), 1)


def test_a_missing_feed_a_misspelt_setting_and_too_few_bars_are_each_named(caplog):
    frames = feeds_of(random_pair(3, 30))
    with pytest.raises(rp.RobustPairsError, match="needs two"):
        run(cerebro_of(frames[:1]))
    with pytest.raises(rp.RobustPairsError, match="Did you mean 'bcot'"):
        run(cerebro_of(frames), filter="bcto")
    with pytest.raises(TypeError, match="raduis"):
        run(cerebro_of(frames), raduis=1)
    assert run(cerebro_of(frames)).bars.empty
    assert "made no decision: it needs 121 bars" in caplog.text


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Tokyo"])
def test_daily_feeds_in_two_zones_pair_on_their_own_dates(zone):
    y, x = feeds_of(random_pair(3, 160))
    zoned = run(cerebro_of([y.tz_localize("America/New_York"), x.tz_localize(zone)]), **QUICK_RULE)
    assert zoned.bars.equals(run(cerebro_of([y, x]), **QUICK_RULE).bars)


def test_intraday_feeds_pair_on_the_instant():
    times = pd.date_range("2024-01-01", periods=80, freq="h")
    y, x = (frame.set_axis(times) for frame in feeds_of(random_pair(3, 80)))
    strategy = run(cerebro_of([y, x.drop(times[[30, 48]])]), **QUICK_RULE)
    assert strategy.bars.index.tolist() == times.delete([30, 48])[20:].tolist()


def test_close_only_feeds_take_the_brokers_slippage_and_cheat_on_open():
    cerebro = bt.Cerebro(cheat_on_open=True)
    for frame in feeds_of(pair_of([100] * 6, [50] * 6)):
        cerebro.adddata(bt.feeds.PandasData(dataname=frame[["close"]]))
    cerebro.broker.set_slippage_perc(0.001)
    run(cerebro, filter=Scripted([*QUIET, -3, 9]), shares=10, **SHORT_RULE)
    assert cerebro.broker.getvalue() == pytest.approx(10_000 - 4)


def test_ruin_closes_out_under_a_default_broker_and_is_logged(caplog):
    cerebro = cerebro_of(feeds_of(pair_of([100] * 5 + [300] * 2, [50] * 7)))
    strategy = run(cerebro, filter=Scripted([*QUIET, 3, 6, 9]), **SHORT_RULE)
    assert held(strategy) == [0, 0]
    assert strategy.refusals == []
    assert cerebro.broker.getvalue() == -10_000
    assert "Equity reached zero" in caplog.text


def test_a_third_feed_with_nans_is_valued_at_its_last_price():
    class Holder(bt.Strategy):
        def nextstart(self):
            self.buy(self.datas[2], size=10)

    frames = feeds_of(pair_of([100] * 5 + [110] * 2, [50] * 7))
    others = [frames[0].assign(open=1.0, close=closes) for closes in ([1, 1, 3, *[np.nan] * 4], np.nan)]
    cerebro = cerebro_of([*frames, *others])
    cerebro.addanalyzer(Positions)  # asking for a position makes the broker value that feed
    cerebro.addstrategy(Holder)
    cerebro.addstrategy(rp.PairsStrategy, filter=Scripted([*QUIET, -3, 9, 0]), shares=10, **SHORT_RULE)
    assert cerebro.run()[1].trades["profit"].tolist() == [100]
    assert cerebro.broker.getvalue() == 10_000 + 100 + 20


def test_the_cash_parameter_is_no_return_in_fund_mode():
    cerebro = cerebro_of(feeds_of(pair_of([100] * 5, [50] * 5)))
    cerebro.broker.set_fundmode(True)
    run(cerebro, filter=Scripted([*QUIET, 0]), cash=50_000, **SHORT_RULE)
    assert (cerebro.broker.getvalue(), cerebro.broker.fundvalue) == (50_000, 100)


def test_a_subclass_may_not_order_the_pairs_legs():
    class Meddles(rp.PairsStrategy):
        def next(self):
            super().next()
            self.close(self.data1)

    cerebro = cerebro_of(feeds_of(random_pair(3, 120)))
    cerebro.addstrategy(Meddles, **QUICK_RULE)
    with pytest.raises(rp.RobustPairsError, match="cannot order its legs"):
        cerebro.run()


def test_replayed_feeds_are_refused():
    cerebro = bt.Cerebro()
    for frame in feeds_of(random_pair(3, 30)):
        cerebro.replaydata(bt.feeds.PandasData(dataname=frame), timeframe=bt.TimeFrame.Weeks)
    with pytest.raises(rp.RobustPairsError, match="Use resampledata"):
        run(cerebro)


@pytest.mark.parametrize(("lots", "contracts"), [({}, [2, -6.5]), ({"lot_y": 50, "lot_x": 20}, [2, -6])])
def test_futures_trade_in_whole_contracts_or_say_how_to(lots, contracts, caplog):
    cerebro = cerebro_of(dict(zip(("ES", "NQ"), feeds_of(pair_of([100] * 5, [50] * 5)), strict=True)))
    for name, multiplier in (("ES", 50), ("NQ", 20)):
        cerebro.broker.setcommission(margin=100, mult=multiplier, name=name)
    assert held(run(cerebro, filter=Scripted([*QUIET, -3], 1.3), **SHORT_RULE, **lots)) == contracts
    assert ("Pass lot_x=20" in caplog.text) == (not lots)
