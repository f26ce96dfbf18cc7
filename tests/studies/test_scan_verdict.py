"""What a scan says of its own result: other terms, placebos, halves, and the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import robustpairs as rp
from robustpairs.settings.studies import ScanSettings
from robustpairs.studies.scan.selection import Screen
from tests.support import common_factor

STATARB = {"preset": "statarb", "top": 4, "resamples": 200, "workers": 1}


def with_twins(bars, shocks=(1, 0.3), persistence=0.7):
    """Four walks have a twin that keeps coming back to them, among twenty that move with the market alone."""
    walks, rng = common_factor(0, bars, 24), np.random.default_rng(1)
    for name in walks.columns[:4]:
        spread = lfilter(shocks, [1, -persistence], rng.normal(0, 0.01, bars))
        walks[f"T{name}"] = walks[name] * np.exp(spread)
    return walks


@pytest.fixture(scope="module")
def real():
    return rp.scan(with_twins(1000), **STATARB)


def sharpe_of(equity):
    excess = equity.pct_change()[1:] - 0.02 / 252
    return excess.mean() / excess.std() * 252**0.5


def test_real_reversion_is_an_edge(real):
    assert real.edge
    assert real.verdict.startswith("An edge")
    assert "beat 19 of 19" in real.verdict
    assert real.to_dict()["placebos"]["p_value"] == 0.05


def test_without_enough_placebos_no_edge_is_claimed():
    for placebos in (0, 3):
        result = rp.scan(with_twins(1000), placebos=placebos, **STATARB)
        assert not result.edge
        assert "is above zero" in result.verdict
        assert "takes placebos=19" in result.verdict


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_walks_with_a_common_factor_show_no_edge(seed):
    result = rp.scan(common_factor(seed, 760, 40), **STATARB)
    assert result.metrics.entries > 10
    assert not result.edge
    assert result.verdict.startswith("No edge")


def test_interest_that_any_pairs_would_earn_is_no_edge():
    result = rp.scan(common_factor(0, 760, 40), cash_rate=0.6, short_rebate=0.6, **STATARB)
    assert all(row["sharpe_interval"][0] > 0 for row in result.to_dict()["terms"])
    assert not result.edge


def test_a_bounce_that_the_spread_would_eat_is_no_edge():
    options = STATARB | {"rank_by": "distance", "fill": "close"}
    result = rp.scan(with_twins(1000, [1], 0.0), **options | {"entry": 0.5})
    record = result.to_dict()
    assert (record["sharpe_interval"][0] > 0, record["placebos"]["beaten"]) == (True, 19)
    assert not result.edge
    assert "not clearly above zero" in result.verdict


@pytest.mark.parametrize("rebate", [0.0, 0.05])
def test_each_row_of_terms_is_the_scan_on_those_terms(rebate):
    twins = with_twins(378, [1])[["S00", "TS00"]]  # one pair in one window, so one estimated spread
    options = STATARB | {"placebos": 0, "top": 1, "neighbour_correlation": 0, "rank_by": "distance"}
    result = rp.scan(twins, short_rebate=rebate, **options)
    rows, slippage = (
        result.to_dict()["terms"],
        {"stated": 0.0003, "estimated": result.pairs["cost"][0] - 0.0002},
    )
    assert [(row["costs"], row["short_rebate"]) for row in rows] == [
        (costs, rate) for costs in slippage for rate in (0.0, rebate or 0.02)
    ]
    assert len({row["sharpe"] for row in rows}) == 4
    for row in rows:
        again = rp.scan(twins, slippage=slippage[row["costs"]], short_rebate=row["short_rebate"], **options)
        assert row["sharpe"] == pytest.approx(sharpe_of(again.equity))


def test_the_halves_split_the_returns(real):
    first, second = real.to_dict()["halves"]
    assert pd.Timestamp(second["start"]) == real.equity.index[375]
    assert first["sharpe"] == pytest.approx(sharpe_of(real.equity[:375]))
    assert second["sharpe"] == pytest.approx(sharpe_of(real.equity[374:]))


@pytest.mark.slow
def test_placebos_are_seeded_and_alike_on_any_number_of_workers():
    walks = common_factor(0, 400, 20)
    first, spread, reseeded = (
        rp.scan(walks, **STATARB | {"placebos": 3} | more).to_dict()
        for more in ({}, {"workers": 2}, {"seed": 1})
    )
    assert first == spread
    assert first["metrics"] == reseeded["metrics"]
    assert len({*first["placebos"]["sharpes"], *reseeded["placebos"]["sharpes"]}) == 6
    assert first["placebos"]["beaten"] == sum(
        each < first["metrics"]["sharpe"] for each in first["placebos"]["sharpes"]
    )


def test_a_placebo_with_no_other_choice_ties_with_the_screen_and_is_not_beaten():
    record = rp.scan(with_twins(600)[["S00", "TS00"]], placebos=2, **STATARB).to_dict()
    assert record["placebos"] == {
        "draws": 2,
        "sharpes": [record["metrics"]["sharpe"]] * 2,
        "beaten": 0,
        "p_value": 1,
    }


def test_placebos_draw_evenly_from_every_pair_within_a_group():
    plan, closes = ScanSettings(rank_by="distance"), common_factor(0, 50, 7).to_numpy()
    screen = Screen.of(plan, 0.0, np.arange(7), closes, np.array([0, 1, 0, 1, 0, 2, 0]))
    drawn = pd.Series([tuple(sorted(screen.draw(1, [seed])[0])) for seed in range(1400)]).value_counts()
    assert sorted(drawn.index) == [(0, 2), (0, 4), (0, 6), (1, 3), (2, 4), (2, 6), (4, 6)]
    assert drawn.between(150, 250).all()


def test_the_terminal_and_the_page_tell_it_all_and_the_plot_leaves_out_interest(real, tmp_path):
    page = real.save(tmp_path).read_text(encoding="utf-8")
    for text in (" ".join(str(real).split()), page):
        for words in ("estimated spreads", "Short proceeds earn", "19 placebos", "first half", "survived"):
            assert words in text
    assert page.index('<p class="verdict">') < page.index('<dl class="headline">')
    days = real.equity.index.to_series().diff().dt.days.fillna(0)
    cash = 10_000 * (1 + 0.02 * days / 365).cumprod()
    np.testing.assert_allclose(real.plot().data[0].y, real.equity - cash, atol=1e-4)
