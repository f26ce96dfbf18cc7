"""What a backtest says of its pair."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import coint

import robustpairs as rp
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.significance import quick_interval
from tests.support import SHORT_RULE, common_factor, pair_of, planted, random_walks, run_python


def backtest(table, **options):
    return rp.backtest(pair_of(*table.to_numpy().T), **options)


def test_the_figures_are_statsmodels_and_a_scans():
    walks = planted(252)[["S00", "S07"]]
    scanned = rp.scan(walks, preset="statarb", rank_by="distance", today=True).pairs.iloc[0]
    legs = walks[[scanned["y"], scanned["x"]]]
    found = backtest(legs, preset="statarb").to_dict()["in_sample"]
    assert found.pop("cointegrated")
    assert found == pytest.approx(scanned[list(found)].to_dict())
    assert found["p_value"] == pytest.approx(coint(*legs.to_numpy().T)[1])
    assert found["correlation"] == pytest.approx(np.log(legs).diff().corr().iloc[0, 1])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (planted(500)[["S00", "S07"]], "this is a pair"),
        (common_factor(0, 500, 2), "doubtful pair: the legs move together"),
        (random_walks(0, 500), "hardly a pair"),
        (random_walks(0, 500).assign(S00=np.random.default_rng(0).normal(1, 1e-3, 500)), "keeps to a level"),
    ],
)
def test_the_verdict_says_whether_it_is_a_pair(table, words):
    assert words in backtest(table).verdict


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("bars", [6, 7, 22, 29, 30, 31])
def test_any_pair_that_backtests_has_a_report(bars):
    walks = random_walks(0, bars)
    for table in (walks, walks.assign(S00=3 * walks["S01"]), walks.assign(S00=5.0)):
        result = backtest(table, entry=0.1, **SHORT_RULE)
        assert (result.to_dict()["in_sample"]["p_value"] is None) == (bars < 30 or table is not walks)
        assert "Is it a pair?" in str(result)


def test_the_page_opens_with_the_verdict_which_tells_of_the_later_fill(paper_pair, tmp_path):
    result = rp.backtest(paper_pair)
    page = result.save(tmp_path).read_text(encoding="utf-8")
    assert page.index(result.verdict) < page.index('<dl class="headline">')
    assert "in-sample Sharpe ratio, 1.12" in result.verdict
    assert "next open it is 0.80" in result.verdict


@pytest.mark.slow
def test_the_interval_covers_the_true_ratio_and_one_lucky_bar_does_not_pass():
    ratios, returns = RatioSettings(0.0, 252), np.random.default_rng(0).normal(0.001, 0.01, (2000, 100))
    low, high = np.transpose([quick_interval(np.cumprod(1 + each), ratios) for each in returns])
    assert ((low < 0.1 * 252**0.5) & (high > 0.1 * 252**0.5)).mean() == pytest.approx(0.95, abs=0.02)
    assert quick_interval(np.repeat([1.0, 1.5], 250), ratios)[0] < 0


@pytest.mark.slow
def test_a_backtests_report_loads_no_slow_library():
    slow = "{'arch', 'statsmodels.tsa.stattools'} & set(sys.modules)"
    assert (
        run_python("-c", f"import sys, robustpairs as rp; str(rp.backtest()); print({slow})").stdout
        == "set()\n"
    )
