"""Example 3.3 of Ernest Chan's "Algorithmic Trading" (2013)."""

import numpy as np
import pytest

import robustpairs as rp
from robustpairs.settings.filtering import KALMAN_FILTERS
from tests.support import random_pair


def test_the_published_figures_and_what_is_left_of_them(shared):
    result = rp.backtest(y="EWC", x="EWA", data=shared("published") / "chan_ewa_ewc_ige.csv", preset="chan")
    assert (result.metrics.sharpe, result.metrics.entries) == (pytest.approx(2.361, abs=0.01), 549)
    assert result.metrics.annual_return == pytest.approx(0.262, abs=0.005)
    rows = {line[:17].strip(): line[17:].split()[:1] for line in str(result).splitlines()}
    assert float(*rows["at next close"]) == pytest.approx(0.44, abs=0.02)
    assert float(*rows["at 5 bp a side"]) == pytest.approx(1.49, abs=0.02)


def test_the_preset_holds_what_a_textbook_filter_would():
    pair = random_pair(11, 300)
    state, covariance, sides, betas = np.zeros(2), np.zeros((2, 2)), [], []
    for bar, (y, x) in enumerate(pair.prices[["y", "x"]].to_numpy()):
        covariance, row = covariance + (bar > 0) * 1e-4 / (1 - 1e-4) * np.eye(2), np.array([1, x])
        error, variance = y - row @ state, row @ covariance @ row + 1e-3
        gain = covariance @ row / variance
        state, covariance = state + gain * error, covariance - np.outer(gain, row @ covariance)
        sides.append(-np.sign(error) * (error**2 > variance))
        betas.append(state[1])
    bars = rp.backtest(pair, preset="chan").bars
    assert (np.abs(np.diff(sides)) == 2).sum() > 10  # reversals
    assert np.sign(bars["shares_y"]).tolist() == sides[2:]
    np.testing.assert_allclose(bars["shares_x"], -np.array(betas[2:]) * bars["shares_y"], rtol=1e-7)


def test_compare_tries_the_filters_that_can_forecast():
    rows = rp.compare(random_pair(11, 120), preset="chan", resamples=100).rows
    assert set(rows["filter"]) == set(KALMAN_FILTERS) - {"wasserstein"}
    assert rows["radius"].max() == 1e-7
