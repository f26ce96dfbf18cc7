import numpy as np
import pytest
from statsmodels.tsa.stattools import adfuller, coint

from robustpairs.stats.cointegration import engle_granger, has_unit_root, unit_root_p_values
from tests.support import planted, random_walks

Y, X = np.array([0]), np.array([1])


@pytest.mark.filterwarnings("ignore:adfuller currently")
@pytest.mark.parametrize("bars", [30, 41, 252, 700])
def test_the_statistics_are_those_of_statsmodels(bars):
    walks = planted(bars)
    closes = walks.assign(S01=walks["S01"].rolling(4, min_periods=1).mean()).to_numpy()  # needs lags
    y, x = np.triu_indices(8, 1)
    theirs = [tuple(coint(closes[:, one], closes[:, other]))[:2] for one, other in zip(y, x, strict=True)]
    ours = engle_granger(closes, y, x)
    np.testing.assert_allclose(ours[["statistic", "p_value"]], theirs, rtol=1e-8, atol=1e-12)
    alone = [tuple(adfuller(column))[1] for column in closes.T]
    np.testing.assert_allclose(unit_root_p_values(closes), alone, rtol=1e-8, atol=1e-12)


def test_a_pairs_figures_do_not_depend_on_its_batch():
    closes = random_walks(0, 252, 40).to_numpy()
    y, x = np.triu_indices(40, 1)
    np.testing.assert_allclose(engle_granger(closes, y, x)[-3:], engle_granger(closes, y[-3:], x[-3:]))


def test_the_half_life_is_the_planted_one():
    closes = planted(5000, persistence=0.5**0.25)[["S00", "S07"]].to_numpy()
    assert engle_granger(closes, Y, X)["half_life"][0] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("case", ["a multiple", "a constant", "too short", "one step"])
def test_what_cannot_be_tested_has_a_p_value_of_one(case):
    walk, other = random_walks(0, 100).to_numpy().T
    legs = {
        "a multiple": (3 * walk, walk),
        "a constant": (walk, np.ones(100)),
        "too short": (walk[:12], other[:12]),
        "one step": (np.r_[1.0, np.full(99, 2.0)], np.r_[1.0, 5.0, np.full(98, 2.0)]),
    }
    found = engle_granger(np.column_stack(legs[case]), Y, X).iloc[0]
    assert np.isnan(found["statistic"])
    assert found["p_value"] == 1


def test_random_walks_have_a_unit_root_and_pegs_do_not():
    assert has_unit_root(random_walks(0, 252, 2000).to_numpy()).mean() == pytest.approx(0.95, abs=0.02)
    pegs = 1 + 1e-4 * np.random.default_rng(0).integers(-1, 2, (252, 50))
    assert not has_unit_root(pegs).any()
