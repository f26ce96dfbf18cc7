"""Several pairs in one Cerebro."""

import backtrader as bt
import numpy as np
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, market_of, pair_of

RULE = {"filter": "kalman", "warmup": 10, "window": 5, "entry": 1.2, "shares": 10, "commission": 0.001}


def alone(frames, y, x):
    return rp.backtest(rp.load_pair(frames[y], frames[x]), **RULE)


@pytest.mark.parametrize("naming", ["position", "names", "feeds"])
@pytest.mark.parametrize("second", [("S02", "S03"), ("S02", "S01"), ("S01", "S00")], ids=str)
def test_each_trades_its_own_pair_and_profits_add_up(naming, second):
    frames = market_of(1, 80, 4)
    pairs = [("S00", "S01"), second]
    cerebro = cerebro_of(frames)
    for y, x in pairs:
        y_feed, x_feed = cerebro.datasbyname[y], cerebro.datasbyname[x]
        if naming == "position":
            cerebro.addstrategy(rp.PairsStrategy, y_feed, x_feed, **RULE)
        elif naming == "names":
            cerebro.addstrategy(rp.PairsStrategy, y=y, x=x, **RULE)
        else:
            cerebro.addstrategy(rp.PairsStrategy, y=y_feed, x=x_feed, **RULE)
    strategies = cerebro.run()
    expected = [alone(frames, y, x) for y, x in pairs]
    for strategy, single in zip(strategies, expected, strict=True):
        assert len(single.trades) > 3
        np.testing.assert_allclose(strategy.trades["profit"], single.trades["profit"])
    profits = sum(single.metrics.terminal_wealth - 10_000 for single in expected)
    assert cerebro.broker.getvalue() == pytest.approx(10_000 + profits)


@pytest.mark.parametrize("pairs", [1, 2, 3])
def test_interest_accrues_once(pairs, paper_pair):
    cerebro = cerebro_of(feeds_of(paper_pair), stdstats=False)
    for _ in range(pairs):
        cerebro.addstrategy(rp.PairsStrategy, filter="ols", entry=1e9, cash_rate=0.05)
    cerebro.run()
    days = paper_pair.prices.index[100:].diff().days[1:].to_numpy()
    assert cerebro.broker.getvalue() == pytest.approx(10_000 * np.prod(1 + 0.05 * days / 365))
    assert round(cerebro.broker.getvalue()) == 11_658


def scripted_pairs(*scripts, **common):
    """Run a pair for each script, all on the same two feeds. A script is its spreads and its own settings."""
    cerebro = cerebro_of(feeds_of(pair_of([100] * 6, [50] * 6)))
    for spreads, own in scripts:
        cerebro.addstrategy(
            rp.PairsStrategy, filter=Scripted([*QUIET, *spreads]), **SHORT_RULE, **common | own
        )
    return cerebro, cerebro.run()


def test_interest_is_on_the_accounts_net_holdings():
    # Long 30 and short 10 of Y leave 2,000 of the 10,000 invested, over a weekend.
    cerebro, _ = scripted_pairs(([-3, -6], {"shares": 30}), ([3, 6], {"shares": 10}), cash_rate=0.0365)
    friday = 10_000 * 1.0001**2
    assert cerebro.broker.getvalue() == pytest.approx(friday + (friday - 2000) * 0.0003)


def test_gross_and_max_leverage_are_each_pairs_own_multiple_of_the_whole_account():
    enters = ([-3, -6], {})
    _, strategies = scripted_pairs(enters, enters, enters, gross=0.3, max_leverage=0.3, commission=0.01)
    assert [strategy.bars["shares_y"].iloc[-1] for strategy in strategies] == pytest.approx([15] * 3)


def test_pairs_that_share_a_leg_close_it_to_exactly_zero():
    cerebro, _ = scripted_pairs(([-3, 9], {"shares": 0.1}), ([-3, 9], {"shares": 0.2}))
    assert [position.size for position in cerebro.broker.positions.values()] == [0, 0]


def test_rates_that_disagree_are_reported(caplog):
    scripted_pairs(([0, 0], {"cash_rate": 0.05}), ([0, 0], {"cash_rate": 0.01}))
    assert "cash_rate is the whole account's, so the first pair's 0.05 applies" in caplog.text


def test_a_cerebro_can_be_run_again_and_is_left_as_it_was():
    cerebro = cerebro_of(market_of(1, 80, 2))
    cerebro.addstrategy(rp.PairsStrategy, cash_rate=0.05, **RULE)
    first, second = (cerebro.run()[0].bars for _ in range(2))
    assert first.equals(second)
    assert "next" not in vars(cerebro.broker)


def test_a_sizer_is_not_ignored_in_silence(caplog):
    cerebro = cerebro_of(market_of(1, 30, 2))
    cerebro.addstrategy(rp.PairsStrategy, **RULE)
    cerebro.run()
    assert caplog.text == ""
    cerebro.addsizer(bt.sizers.FixedSize, stake=5)
    cerebro.run()
    assert "shares= or gross=" in caplog.text


@pytest.mark.parametrize(
    ("legs", "message"),
    [
        ({"y": "S0O", "x": "S01"}, "no feed has that name.* 'S00', 'S01'"),
        ({"y": "S01"}, "both the feed 'S01'"),
        ({"y": bt.feeds.PandasData(dataname=market_of(1, 3, 1)["S00"])}, "this Cerebro does not have"),
        ({"filter": Scripted([])}, "one tracker object"),
    ],
)
def test_mistaken_legs_are_named(legs, message):
    cerebro = cerebro_of(market_of(1, 30, 2))
    for _ in range(2):
        cerebro.addstrategy(rp.PairsStrategy, **legs)
    with pytest.raises(rp.RobustPairsError, match=message):
        cerebro.run()
