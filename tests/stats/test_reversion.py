import numpy as np
import pytest
from scipy.signal import lfilter

from robustpairs.stats.reversion import reversion, trades_freely

BARS = 200_000


def figures(spread, stated_cost=0.0):
    """Of a Y that is X times 1, plus this spread, in logs."""
    x = np.random.default_rng(0).normal(0, 0.02, len(spread) - 1)
    returns = np.column_stack((x + np.diff(spread), x))
    return reversion(returns, np.array([0]), np.array([1]), stated_cost).iloc[0]


def noise(deviation, seed=1):
    return np.random.default_rng(seed).normal(0, deviation, BARS)


def test_a_random_walk_has_a_ratio_of_one_and_no_gain():
    found = figures(noise(0.01).cumsum(), stated_cost=0.0005)
    assert found["variance_ratio"] == pytest.approx(1, abs=0.03)
    assert found["gain"] == pytest.approx(0, abs=2e-4)
    assert found["cost"] == 0.0005


def test_an_autoregression_has_its_textbook_figures():
    phi, shock = 0.9, 0.01
    found = figures(lfilter([1], [1, -phi], noise(shock)))
    ratio = ((1 - phi**20) / 20) / ((1 - phi**2) / 2)
    deviation, echo = shock * np.sqrt(2 / (1 + phi)) / 2, -(1 - phi) / 2
    expected = [ratio, deviation * np.sqrt(1 + echo) * (1 - ratio), 1.2 * deviation * np.sqrt(-echo)]
    assert found.tolist() == pytest.approx(expected, rel=0.03)


def test_a_bid_ask_bounce_is_a_cost_and_gains_too_little_to_pass():
    found = figures(0.004 * np.sign(noise(1)))
    # Y's half spread is 0.004, and Y is half of the gross value.
    assert found["cost"] == pytest.approx(1.2 * 0.002, rel=0.02)
    assert found["gain"] < found["cost"]


@pytest.mark.parametrize("spread", [np.zeros(300), noise(0.01)[:20]], ids=["one series", "too short"])
def test_figures_that_cannot_be_measured_are_missing(spread):
    assert figures(spread).isna().all()


def test_stale_gappy_and_jumping_symbols_do_not_trade_freely():
    returns = np.full((100, 6), 0.01)
    returns[:9, 1] = returns[:10, 2] = 0.0
    returns[5, 3:] = -0.5, -0.51, np.nan
    assert trades_freely(returns).tolist() == [True, True, False, True, False, False]
