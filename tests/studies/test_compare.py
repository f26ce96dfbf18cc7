import numpy as np
import pytest
from arch.bootstrap import StationaryBootstrap
from scipy import stats

import robustpairs as rp
from robustpairs.settings.backtest import Settings
from robustpairs.stats.significance import adjusted_p_values, deflated_sharpe
from tests.support import pair_of, random_pair, random_walks


def test_rows_are_the_single_backtests_best_first(paper_pair):
    result = rp.compare(paper_pair, filters="bcot", radii=[1, 0.1])
    rows = result.to_dict()["rows"]
    assert [(row["filter"], row["radius"]) for row in rows] == [("bcot", 1), ("bcot", 0.1), ("kalman", 0)]
    assert [row["metrics"]["terminal_wealth"] for row in rows] == pytest.approx(
        [17097.40, 17279.61, 15988.04], abs=0.02
    )
    assert [row["later"]["sharpe"] for row in rows] == pytest.approx([0.7967, 0.6543, 0.4932], abs=0.0002)
    assert not result.edge
    assert result.warnings == ()
    assert "cannot be told from luck" in result.verdict

    bars = rp.backtest(paper_pair).bars
    hedged = bars["y"].diff() - bars["beta"].shift() * bars["x"].diff()
    assert rows[0]["variance_left"] == pytest.approx(hedged.var() / bars["y"].diff().var())


def test_the_interval_is_that_of_arch_on_the_paired_returns(paper_pair):
    def sharpe(returns):
        return (returns.mean() - 0.02 / 252) / returns.std(ddof=1) * 252**0.5

    robust, plain = (
        rp.backtest(paper_pair, filter=name).bars["equity"].pct_change().to_numpy()[1:]
        for name in ("bcot", "kalman")
    )
    expected = StationaryBootstrap(20, robust, plain, seed=0).conf_int(
        lambda a, b: sharpe(a) - sharpe(b), 1000, "percentile"
    )
    row = rp.compare(paper_pair, filter="bcot", radius=1).rows.iloc[0]
    assert [row["difference_low"], row["difference_high"]] == pytest.approx(expected.ravel())


def test_the_hurdle_of_the_deflated_ratio_is_the_expected_best_of_the_trials():
    rng = np.random.default_rng(0)
    expected_best = rng.normal(size=(20_000, 100)).max(axis=1).mean()
    returns = stats.zscore(rng.normal(size=1000), ddof=1) * 0.01 + 0.01 * expected_best * 0.5 / 252**0.5
    settings = Settings.of({"risk_free": 0, "periods_per_year": 252})
    equity, sharpes = (
        np.cumprod(np.r_[1, 1 + returns]),
        (0.5 * stats.zscore(rng.normal(size=100), ddof=1)).tolist(),
    )
    # A ratio equal to luck's best is an even bet, to within the 1% error of the published approximation.
    assert deflated_sharpe(equity, settings.ratios, sharpes, 100) == pytest.approx(0.5, abs=0.02)
    assert deflated_sharpe(equity, settings.ratios, sharpes[:1], 1) > 0.99


def test_p_values_allow_for_the_number_of_rows():
    draws = np.random.default_rng(0).normal(size=(20_000, 10))
    found = adjusted_p_values(np.full(10, 2.0), draws + 2.0)
    np.testing.assert_allclose(found, 1 - stats.norm.cdf(2) ** 10, atol=0.015)


def test_a_p_value_is_never_bolder_than_its_interval():
    draws = np.r_[np.full(900, 0.1), np.full(100, -0.1)][:, None]
    assert adjusted_p_values(np.array([0.1]), draws) == pytest.approx([0.2])


@pytest.mark.slow
def test_random_walks_rarely_show_an_edge():
    results = [rp.compare(random_pair(2 * seed, 500), resamples=200, workers=1) for seed in range(200)]
    assert sum(result.edge for result in results) <= 10
    assert sum("more than luck" in result.verdict for result in results) <= 10


def test_a_real_edge_is_found():
    x = random_walks(0, 1500)["S00"]
    rng, noise = np.random.default_rng(1), np.zeros(1500)
    for bar in range(1, 1500):
        noise[bar] = 0.7 * noise[bar - 1] + rng.normal()
    # With X's leg so large, the plain filter's β wanders and its hedge suffers; the true line is fixed.
    result = rp.compare(
        pair_of(500 + 3 * x + noise, x, times=x.index), filters=["ols"], state_noise=1e4, gross=1, risk_free=0
    )
    assert result.edge
    assert "an edge on these dates" in result.verdict
    assert "p runs low on 1,400 bars" in result.warnings[-1]


def test_rows_that_fail_or_never_trade_come_last():
    pair = random_pair(0, 300)
    pair.prices.loc[pair.prices.index[150:], "x"] = 100.0
    result = rp.compare(pair, filters=["kl"], radii=[1e-4, 1], thresholds=[2, 1e9])
    assert result.rows["sharpe"].isna().tolist() == [False] * 2 + [True] * 4
    assert result.rows["error"].str.contains("diverged").sum() == 2
    assert "6 rows" in result.verdict


def test_the_page_opens_with_the_verdict_and_not_the_best_row(paper_pair, tmp_path):
    page = rp.compare(paper_pair, filters=["ols"], resamples=100).save(tmp_path).read_text(encoding="utf-8")
    assert page.count('<p class="verdict">') == 1
    assert page.index('<p class="verdict">') < page.index('<dl class="headline">')
