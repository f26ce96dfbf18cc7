"""Fees by the share and lots are on the shares as they traded, whatever splits came later."""

from dataclasses import replace

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, pair_of, random_walks

SETTINGS = {"preset": "realistic", "filter": "kalman", "warmup": 20, "window": 10, "entry": 1.5}
TERMS = {"whole_shares": True, "commission_per_share": 0.005, "min_commission": 0.3, "rehedge": 0.01}


def legs(later_split):
    """Y's adjusted close allows for a split that came after these bars."""
    walks = random_walks(5, 120)
    y = pd.DataFrame({"Close": walks["S00"], "Adj Close": walks["S00"] / later_split})
    return y, walks["S01"]


@pytest.mark.parametrize("later_split", [10, 0.001])
def test_a_later_split_changes_no_fee_and_no_entry(later_split):
    before, after = (
        rp.backtest(rp.load_pair(*legs(split)), **SETTINGS | TERMS) for split in (1, later_split)
    )
    assert before.metrics.entries > 3
    assert after.account == pytest.approx(before.account)
    np.testing.assert_allclose(after.bars["shares_y"], before.bars["shares_y"] * later_split)
    np.testing.assert_allclose(after._found.simulation.run().equity, before.bars["equity"], rtol=1e-12)


def test_a_feed_may_give_its_close_as_traded_in_a_line():
    class Traded(bt.feeds.PandasData):
        lines = ("traded_close",)
        params = (("traded_close", -1),)

    y, x = legs(10)
    cerebro = bt.Cerebro()
    cerebro.adddata(Traded(dataname=y.set_axis(["traded_close", "close"], axis=1)))
    cerebro.adddata(bt.feeds.PandasData(dataname=x.to_frame("close")))
    cerebro.broker.setcommission(leverage=100)
    cerebro.addstrategy(rp.PairsStrategy, fill="next-close", **SETTINGS | TERMS)
    expected = rp.backtest(rp.load_pair(*legs(1)), **SETTINGS | TERMS)
    np.testing.assert_allclose(cerebro.run()[0].bars["equity"], expected.bars["equity"], rtol=1e-12)


def by_hand(spreads, traded_y, traded_x, **settings):
    """Adjusted prices stand at 100 and 50. The prices as traded begin at the first decision."""
    pair = pair_of([100] * (4 + len(spreads)), 50)
    traded = pd.DataFrame({"y": [np.nan] * 4 + traded_y, "x": [np.nan] * 4 + traded_x}, pair.prices.index)
    tracker = Scripted([*QUIET, *spreads])
    result = rp.backtest(
        replace(pair, traded_closes=traded), filter=tracker, commission=0, **SHORT_RULE | settings
    )
    assert result._found.simulation.run().equity == pytest.approx(result.bars["equity"].to_numpy(), abs=1e-9)
    return result


def test_a_split_during_a_trade_changes_the_shares_that_its_exit_pays_for():
    # 25 of Y are bought, and 100 sold after a 4-for-1 split. X's last price as traded is not known.
    result = by_hand([-3, 9], [400, 100], [100, np.nan], commission_per_share=0.01)
    assert result.account["share_commission"] == pytest.approx(-0.01 * (25 + 100 + 100 + 100))


@pytest.mark.parametrize(("shares", "traded"), [(100, 103), (200, 103), (100, 1000)])
def test_an_adjustment_does_not_round_away_a_lot_of_a_fixed_size(shares, traded):
    result = by_hand([-3, -6], [traded] * 2, [50] * 2, shares=shares, lot_y=100, max_leverage=99)
    assert result.bars["shares_y"].iloc[-1] * 100 == pytest.approx(shares * traded)


def test_noise_in_the_adjustment_places_no_rehedge():
    result = by_hand(
        [-3, -6, -9], [100] * 3, [50, 50.001, 49.999], whole_shares=True, rehedge=0, min_commission=1
    )
    assert result.account["min_commission"] == -2
