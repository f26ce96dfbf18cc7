from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import multipletests
from statsmodels.tools import add_constant
from statsmodels.tsa.stattools import adfuller, coint

import robustpairs as rp
from tests.support import common_factor, feeds_of, planted, random_pair, random_walks

CHOICE = ["start", "y", "x", "statistic", "q_value"]


def test_pairs_are_not_chosen_on_the_test_period():
    walks, options = random_walks(0, 750, 20), {"formation": 500, "trading": 250, "fdr": 1}
    replaced = walks.copy()
    replaced.iloc[500:] = random_walks(1, 750, 20).iloc[500:]
    first, second = rp.scan(walks, **options), rp.scan(replaced, **options)
    assert len(first.pairs) == 5
    assert first.pairs[CHOICE].equals(second.pairs[CHOICE])
    assert first.metrics != second.metrics
    assert first.to_dict()["trials"] == 190
    assert "190 trials" in str(first)


def test_later_prices_and_delistings_change_nothing_before_a_boundary():
    walks = random_walks(0, 700, 8)
    whole = rp.scan(walks, fdr=1)
    for start in whole.windows["start"]:
        changed = walks.copy()
        changed.loc[start:] = random_walks(1, 700, 8).assign(S03=np.nan).loc[start:]
        other = rp.scan(changed, fdr=1)
        known = whole.pairs["start"] <= start
        assert other.pairs[CHOICE][: known.sum()].equals(whole.pairs[CHOICE][known])
        assert other.equity[:start][:-1].equals(whole.equity[:start][:-1])


def test_a_planted_pair_is_found_and_makes_money():
    result = rp.scan(planted(1260))
    best = result.pairs.groupby("start").head(1)
    assert [{*legs} for legs in best[["y", "x"]].to_numpy()] == [{"S00", "S07"}] * 8
    assert best["profit"].sum() > 0
    assert result.metrics.terminal_wealth - 10_000 == pytest.approx(result.pairs["profit"].sum())
    assert result.metrics.terminal_wealth > 10_000


@pytest.fixture(scope="module")
def by_statsmodels():
    """Eight walks, of which one looks stationary, and each pair's figures on the first window."""
    walks = random_walks(5, 300, 8)
    window, rows = walks[:252], []
    by_volatility = np.log(window).diff().std().sort_values(ascending=False).index
    steady = [name for name in window if tuple(adfuller(window[name]))[1] <= 0.05]
    for y, x in combinations(by_volatility, 2):
        (statistic, p_value, _), (reverse, reverse_p, _) = (
            coint(window[y], window[x]),
            coint(window[x], window[y]),
        )
        spread = OLS(window[y], add_constant(window[x])).fit().resid.to_numpy()
        rows.append(
            {"y": y, "x": x, "statistic": statistic, "p_value": p_value, "reverse_statistic": reverse}
            | {"correlation": window[y].pct_change().corr(window[x].pct_change())}
            | {"half_life": np.log(0.5) / np.log(OLS(spread[1:], spread[:-1]).fit().params[0])}
            | {"q_value": np.nan if {y, x} & {*steady} else max(p_value, reverse_p)}
        )
    table = pd.DataFrame(rows)
    table["q_value"] += multipletests(table["q_value"].fillna(1), method="fdr_bh")[1] - table["q_value"]
    assert len(steady) == 1
    return walks, table.dropna().query("half_life > 0")  # a spread that grows has none


@pytest.mark.filterwarnings("ignore:adfuller currently")
@pytest.mark.parametrize("rank_by", ["cointegration", "correlation", "half-life"])
def test_the_rankings_that_rest_on_the_cointegration_test(rank_by, by_statsmodels):
    walks, table = by_statsmodels
    order = {
        "cointegration": table[["statistic", "reverse_statistic"]].max(axis=1),
        "correlation": -table["correlation"].abs(),
        "half-life": table["half_life"],
    }
    expected = table.loc[order[rank_by].nsmallest(5).index].reset_index(drop=True)
    found = rp.scan(walks, fdr=1, rank_by=rank_by, max_half_life=1e9).pairs
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False, rtol=1e-7)


def test_a_stricter_rate_keeps_the_pairs_within_it_with_their_q_values():
    walks, options = (
        planted(260).join(common_factor(0, 260, 12).add_prefix("F")),
        {"top": 300, "resamples": 100},
    )
    every, strict = (rp.scan(walks, fdr=rate, **options).pairs[CHOICE] for rate in (1, 0.9))
    assert 0 < len(strict) < len(every)
    pd.testing.assert_frame_equal(strict, every[every["q_value"] <= 0.9])


@pytest.mark.parametrize("fault", ["pegged", "flickering", "sideways", "frozen early", "frozen late"])
def test_a_symbol_that_does_not_wander_pairs_with_nothing(fault):
    walks, rng = random_walks(0, 378, 12), np.random.default_rng(0)
    walks["S00"] = {
        "pegged": 1 + rng.normal(0, 1e-4, 378),
        "flickering": 1 + 1e-4 * (rng.random(378) < 0.05),
        "sideways": 100 + lfilter([1], [1, -0.7], rng.normal(0, 3, 378)),
        "frozen early": walks["S00"][:8].reindex(walks.index).ffill(),
        "frozen late": walks["S00"][:150].reindex(walks.index).ffill(),
    }[fault]
    assert rp.scan(walks).pairs.empty
    assert "S00" not in rp.scan(walks, fdr=1, top=66).pairs[["y", "x"]].to_numpy()


def test_a_large_cap_that_went_sideways_is_not_picked_against_anything(shared):
    closes = pd.read_csv(shared("prices") / "universe_us_largecap.csv", index_col=0, parse_dates=True)
    for first, symbol in ((3906, "AIG"), (504, "INTU")):
        pairs = rp.scan(closes[first : first + 260], preset="realistic").pairs
        assert symbol not in pairs[["y", "x"]].to_numpy()


@pytest.mark.parametrize("rank_by", ["cointegration", "correlation", "half-life", "distance", "reversion"])
def test_the_order_of_the_columns_does_not_matter(rank_by):
    walks = common_factor(0, 400, 10)
    walks["COPY"] = walks["S03"]  # so that there are ties
    first, second = (
        rp.scan(table, rank_by=rank_by, fdr=1, placebos=2, resamples=100).to_dict()
        for table in (walks, walks.iloc[:, ::-1])
    )
    assert first["pairs"]
    for key in ("pairs", "metrics", "placebos"):
        assert first[key] == second[key]


def test_picks_that_barely_correlate_point_to_the_preset():
    assert "preset='statarb'" in rp.scan(random_walks(0, 300, 8), fdr=1).warnings[-1]
    assert "barely" not in " ".join(rp.scan(common_factor(0, 300, 8), fdr=1).warnings)


def test_empty_slots_earn_interest():
    result = rp.scan(random_walks(0, 300, 3), fdr=1e-9, cash_rate=0.0365)
    days = result.equity.index.to_series().diff().dt.days.dropna()
    assert result.metrics.terminal_wealth == pytest.approx(10_000 * (1 + 0.0001 * days).prod())
    assert "fdr=1" in " ".join(str(result).split())


def test_late_listings_gaps_and_delistings_are_handled_and_reported():
    walks = planted(700)
    walks.iloc[:100, 1] = walks.iloc[[200, 300, 301], 0] = walks.iloc[450:, 7] = np.nan
    result = rp.scan(walks)
    assert result.windows["symbols"].tolist() == [9, 10, 9, 9]
    assert (
        "closed at the last common close" in result.pairs.query("x == 'S07' or y == 'S07'")["note"].iloc[-1]
    )
    assert np.isfinite(result.equity).all()
    assert [warning.split(": ")[-1] for warning in result.warnings[:3]] == ["S01.", "S07.", "S00."]


def test_all_pairs_equals_single_backtests_and_a_failure_is_a_row():
    walks = random_walks(0, 300, 4)
    walks.iloc[:250, 3] = walks.iloc[[5, 150], 1] = np.nan
    rows = rp.scan(walks, all_pairs=True).rows
    assert rows["error"].str.startswith("Too few bars", na=False).tolist() == [False] * 3 + [True] * 3
    assert rows["sharpe"][:3].is_monotonic_decreasing
    for row in rows[:3].itertuples():
        single = rp.backtest(rp.load_pair(walks[row.y], walks[row.x])).metrics
        assert (row.sharpe, row.entries) == (pytest.approx(single.sharpe), single.entries)


def test_a_tracker_that_fails_midway_keeps_its_earlier_trades():
    walks, options = random_walks(0, 400, 2), {"fdr": 1, "filter": "kl", "radius": 1, "max_half_life": 1e9}
    whole = rp.scan(walks, **options)
    walks.iloc[300:, 1] = 100.0
    failed = rp.scan(walks, **options)
    assert whole.equity.iloc[:49].nunique() > 1
    assert failed.equity.iloc[:49].equals(whole.equity.iloc[:49])
    assert "diverged" in failed.warnings[0]


def test_legs_fill_together_when_only_one_has_opens(tmp_path):
    y, x = feeds_of(random_pair(0, 300))
    y.rename_axis("date").to_csv(tmp_path / "Y.csv")
    x[["close"]].rename_axis("date").to_csv(tmp_path / "Z.csv")
    single = rp.backtest(rp.load_pair(tmp_path / "Y.csv", tmp_path / "Z.csv"), preset="realistic")
    row = rp.scan(tmp_path, all_pairs=True, preset="realistic").rows.iloc[0]
    assert row["terminal_wealth"] == pytest.approx(single.metrics.terminal_wealth, rel=1e-9)


def test_a_coins_weekends_do_not_shut_out_the_stocks():
    coin = random_walks(1, 560)["S00"].set_axis(pd.date_range("2015-01-01", periods=560))
    result = rp.scan(random_walks(0, 400, 3).reindex(coin.index).assign(COIN=coin))
    assert result.windows["symbols"].tolist() == [4, 4]
    assert "Dropped 160 bars" in result.warnings[0]


def test_nothing_is_traded_after_ruin():
    result = rp.scan("sample", fdr=1, gross=20)
    assert result.metrics.undefined == "equity reached zero"
    assert result.pairs["start"].max() <= result.equity.index[result.equity <= 0][0]
