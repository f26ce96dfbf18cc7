import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import coint

import robustpairs as rp
from robustpairs.stats.cointegration import pair_statistics
from tests.support import feeds_of, random_pair, random_walks

CHOICE = ["start", "y", "x", "statistic", "q_value"]


def planted(bars, persistence=0.7):
    """S00 follows S07, among random walks."""
    walks, rng, noise = random_walks(4, bars, 10), np.random.default_rng(9), np.zeros(bars)
    for bar in range(1, bars):
        noise[bar] = persistence * noise[bar - 1] + rng.normal()
    return walks.assign(S00=20 + 1.2 * walks["S07"] + noise)


@pytest.mark.parametrize("bars", [40, 252, 700])
def test_the_statistics_are_those_of_statsmodels(bars):
    walks = planted(bars)
    closes = walks.assign(S01=walks["S01"].rolling(4, min_periods=1).mean()).to_numpy()  # needs lags
    ours = pair_statistics(closes)
    theirs = np.array(
        [tuple(coint(closes[:, y], closes[:, x]))[:2] for y, x in zip(ours["y"], ours["x"], strict=True)]
    )
    np.testing.assert_allclose(ours[["statistic", "p_value"]], theirs, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(
        ours["q_value"], multipletests(theirs[:, 1], method="fdr_bh")[1], rtol=1e-8, atol=1e-12
    )


def test_half_life_and_correlation():
    walks = planted(5000, persistence=0.5**0.25)
    found = pair_statistics(walks[["S00", "S07"]].to_numpy()).iloc[0]
    assert found["half_life"] == pytest.approx(4, rel=0.1)
    assert found["correlation"] == pytest.approx(walks["S00"].pct_change().corr(walks["S07"].pct_change()))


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
    assert best[["y", "x"]].to_numpy().tolist() == [["S00", "S07"]] * 8
    assert best["profit"].sum() > 0
    assert result.metrics.terminal_wealth - 10_000 == pytest.approx(result.pairs["profit"].sum())
    assert result.metrics.terminal_wealth > 10_000


@pytest.mark.parametrize(
    ("rank_by", "column", "sign"), [("correlation", "correlation", -1), ("half-life", "half_life", 1)]
)
def test_other_rankings(rank_by, column, sign):
    walks = random_walks(0, 300, 8)
    every = pair_statistics(walks[:252].to_numpy())[column].abs() * sign
    chosen = rp.scan(walks, fdr=1, rank_by=rank_by, max_half_life=1e9).pairs[column].abs() * sign
    assert chosen.tolist() == pytest.approx(every.nsmallest(5).tolist())


def test_empty_slots_earn_interest():
    result = rp.scan(random_walks(0, 300, 3), fdr=1e-9, cash_rate=0.0365)
    days = result.equity.index.to_series().diff().dt.days.dropna()
    assert result.metrics.terminal_wealth == pytest.approx(10_000 * (1 + 0.0001 * days).prod())
    assert "--fdr 1" in " ".join(str(result).split())


def test_late_listings_gaps_and_delistings_are_handled_and_reported():
    walks = planted(700)
    walks.iloc[:100, 1] = walks.iloc[[200, 300, 301], 0] = walks.iloc[450:, 7] = np.nan
    result = rp.scan(walks)
    assert result.windows["symbols"].tolist() == [9, 10, 9, 9]
    assert "closed at the last common close" in result.pairs.query("x == 'S07'")["note"].iloc[-1]
    assert np.isfinite(result.equity).all()
    assert [warning.split(": ")[-1] for warning in result.warnings[:3]] == ["S01.", "S07.", "S00."]


def test_all_pairs_equals_single_backtests_and_a_failure_is_a_row():
    walks = random_walks(0, 300, 4)
    walks.iloc[:250, 3] = walks.iloc[[5, 150], 1] = np.nan
    rows = rp.scan(walks, all_pairs=True).rows
    assert rows["error"].str.startswith("Too few bars").tolist() == [False] * 3 + [True] * 3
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
