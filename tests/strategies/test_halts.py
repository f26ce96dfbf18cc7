"""A bar that repeats its price with no volume is a missing one. A volume of 0 that means unknown is not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.data.stale_bars import halted_bars
from robustpairs.strategies.backtrader.legs import FeedBar, Halts
from tests.support import cerebro_of, market_of

SETTINGS = {"filter": "kalman", "warmup": 10, "window": 10, "entry": 1.5, "gross": 1, "commission": 0.0001}
HALT = slice(40, 50)
NAN = np.nan


def legs_with_a_halt():
    """Y stands still for ten bars while X rises 12%, and then catches up."""
    y, x = (frame.assign(volume=1000.0) for frame in market_of(3, 80, 2).values())
    y.iloc[HALT] = [y["close"].iloc[39], y["close"].iloc[39], 0.0]
    x.iloc[40:, :2] *= np.minimum(1 + 0.012 * np.arange(1, 41), 1.12)[:, None]
    y.iloc[50:, :2] *= 1.12
    return y, x


@pytest.mark.parametrize("fill", ["close", "next-open", "next-close"])
def test_a_halt_gives_what_leaving_its_bars_out_gives(fill, caplog):
    y, x = legs_with_a_halt()
    expected = rp.backtest(rp.load_pair(y.drop(y.index[HALT]), x), fill=fill, **SETTINGS)
    result = rp.backtest(rp.load_pair(y, x), fill=fill, **SETTINGS)
    pd.testing.assert_frame_equal(result.bars, expected.bars)
    assert "no volume on 10 bars, first on 2015-02-26" in " ".join(result.warnings)

    cerebro = cerebro_of([y, x])
    cerebro.broker.setcommission(leverage=100)
    cerebro.addstrategy(rp.PairsStrategy, fill=fill, **SETTINGS)
    (strategy,) = cerebro.run()
    pd.testing.assert_frame_equal(strategy.bars, expected.bars, rtol=1e-12, check_freq=False)
    assert (strategy.dropped, caplog.text.count("as in a halt")) == (10, 1)

    # Without its volumes the same frozen price is traded on.
    blind = rp.backtest(rp.load_pair(y.drop(columns="volume"), x), fill=fill, **SETTINGS)
    assert blind.bars["shares_y"].diff()[y.index[HALT]].any()


@pytest.mark.parametrize(
    ("closes", "volumes", "halted"),
    [
        ([5, 5, 5, 6], [9, 0, 0, 9], [1, 2]),
        ([5, 5, 5], [9, 9, 9], []),
        ([5, 5, 5], [0, 0, 0], []),
        ([5, 5, 5], [9, NAN, NAN], []),
        ([5, 6, 7], [9, 0, 0], []),
        ([5, 6, 7, 7, 8], [9, 0, 0, 0, 0], []),
        ([5, 6, 6, 6], [9, 0, 0, 0], [2, 3]),
        ([5, NAN, 5], [9, NAN, 0], [2]),
    ],
    ids=[
        "a halt",
        "a still price with trades",
        "no volume yet",
        "unknown volume",
        "zero for unknown",
        "a chance repeat among unknowns",
        "a halt at a reference price",
        "across a gap",
    ],
)
def test_which_bars_are_halted(closes, volumes, halted):
    assert np.flatnonzero(halted_bars(np.array(closes, float), np.array(volumes, float))).tolist() == halted


@given(st.lists(st.tuples(st.sampled_from([5, 5, 6, NAN]), st.sampled_from([0, 0, 9, NAN])), min_size=1))
def test_a_feed_bar_by_bar_finds_the_halts_that_a_whole_history_shows(bars):
    halts = Halts()
    one_by_one = [halts.is_halted(FeedBar(0.0, close, value)) for close, value in bars]
    assert halted_bars(*np.array(bars, float).T).tolist() == one_by_one
