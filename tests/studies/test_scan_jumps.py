"""What a scan does about suspect jumps, and which of them it warns of."""

import numpy as np
import pytest

import robustpairs as rp
from tests.support import Scripted, common_factor

QUICK = {"preset": "statarb", "filter": "kalman", "rank_by": "distance", "formation": 60, "warmup": 20}
QUICK |= {"window": 10, "top": 1, "resamples": 100}
# One window of 60 bars chooses the only pair. It goes short Y on bar 62, and has no reason to leave.
HELD = {"rank_by": "distance", "formation": 60, "trading": 100, "top": 1, "warmup": 2, "window": 2}
HELD |= {"commission": 0, "shares": 10, "exit": -1e9, "resamples": 100}


def held_short(prices, **settings):
    tracker = Scripted([*[1.0, -1.0] * 30, 9.0, *[9.0] * 200], betas=1.0)
    return rp.scan(prices, filter=tracker, **HELD | settings)


@pytest.fixture
def two():
    prices = common_factor(0, 160, 2)
    is_livelier = np.log(prices[:60]).diff().std().rank() == 2
    return prices.set_axis(np.where(is_livelier, "Y", "X"), axis=1)


def short_profit(prices, last):
    moves = prices.iloc[last] - prices.iloc[62]
    return 10 * (moves["X"] - moves["Y"])


@pytest.mark.parametrize(("silence", "factor"), [(75, 13), (12, 0.2)])
def test_a_ticker_that_returns_as_another_company_is_closed_at_the_old_ones_last_price(two, silence, factor):
    reused = two.copy()
    reused.loc[two.index[71 : 71 + silence], "Y"] = np.nan
    reused.loc[two.index[71:], "Y"] *= factor
    result = held_short(reused)
    assert result.equity.iloc[-1] == pytest.approx(10_000 + short_profit(two, 70))
    assert "another company" in result.pairs["note"][0]
    assert result.to_dict()["spanned_jumps"] == []


def test_a_pair_is_held_through_a_silence_with_no_jump(two):
    halted = two.copy()
    halted.loc[two.index[71:146], "Y"] = np.nan
    assert held_short(halted).equity.iloc[-1] == pytest.approx(10_000 + short_profit(two, -1))


def test_a_trade_across_a_jump_is_named_with_what_it_made(two):
    two.loc[two.index[100:], "Y"] /= 2
    result = held_short(two)
    (trade,) = result.to_dict()["spanned_jumps"]
    profit = short_profit(two, -1)
    assert (trade["symbol"], trade["jump_time"][:10]) == ("Y", f"{two.index[100]:%F}")
    assert trade["profit"] == pytest.approx(profit)
    assert f"Y/X, entered on {two.index[62]:%F}, made {profit:+,.2f}" in " ".join(result.warnings)
    assert "raw" not in result.verdict
    every = held_short(two[["Y", "X"]], all_pairs=True).to_dict()["spanned_jumps"]
    assert [each["profit"] for each in every] == [pytest.approx(profit)]


@pytest.mark.parametrize("bar", [30, 62])
def test_a_trade_entered_on_or_after_a_jump_did_not_span_it(two, bar):
    two.loc[two.index[bar:], "Y"] /= 1.5 * two["Y"].iloc[bar] / two["Y"].iloc[bar - 1]
    result = held_short(two)
    assert (result.metrics.entries, result.to_dict()["spanned_jumps"]) == (1, [])


@pytest.mark.parametrize("symbols", [6, 30])
@pytest.mark.parametrize("loaded", [False, True])
def test_today_warns_of_nothing_that_happened_before_its_window(symbols, loaded):
    prices = common_factor(0, 300, symbols)
    prices.iloc[:100] *= 3
    prices.iloc[120, :2] = 0
    prices.iloc[130, 2:4] = prices.iloc[:20, 4] = np.nan
    result = rp.scan(rp.data.load_universe(prices) if loaded else prices, today=True, **QUICK | {"top": 3})
    assert (len(result.pairs), result.warnings) == (3, ())
    assert (result.notes["kind"] == "suspected split").sum() == symbols


def test_the_jump_that_is_named_is_the_one_in_a_picks_own_windows():
    prices = common_factor(0, 200, 30)
    prices.iloc[:75] *= np.exp(np.random.default_rng(1).normal(0, 0.01, (75, 30)))
    pairs = rp.scan(prices, trading=70, **QUICK).pairs
    late = pairs["y"].iloc[-1]
    assert late not in {pairs["y"][0], pairs["x"][0]}
    prices.loc[: prices.index[10], late] *= 10
    prices.loc[prices.index[20], late] = np.nan
    assert late not in " ".join(rp.scan(prices, trading=70, **QUICK).warnings)
    prices.loc[prices.index[190] :, late] /= 2
    warning = rp.scan(prices, trading=70, **QUICK).warnings[0]
    assert f"'{late}' jumps" in warning
    assert f"on {prices.index[190]:%F}" in warning


def test_the_odd_clock_of_a_symbol_that_was_not_picked_is_no_warning():
    prices = common_factor(0, 100, 30)
    prices["WEEKLY"] = prices["S00"][::5] + 1
    assert "longer bars" in " ".join(rp.data.load_universe(prices).warnings)
    assert rp.scan(prices, today=True, **QUICK).warnings == ()
