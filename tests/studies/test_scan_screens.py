"""The reversion and distance screens, neighbours, groups, and the remarks on symbols."""

import json
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data import load_universe
from tests.support import common_factor, for_python, random_walks

STATARB = {"preset": "statarb", "placebos": 0, "resamples": 100}
CHOICE = ["start", "y", "x", "correlation", "variance_ratio", "gain", "cost"]


def legs(result):
    return list(zip(result.pairs["y"], result.pairs["x"], strict=True))


def without_repeats(pairs):
    kept = []
    for pair in pairs:
        if not {*pair[:2]} & {symbol for other in kept for symbol in other[:2]}:
            kept.append(pair)
    return kept


def screened_by_hand(window, neighbours):
    """The steps of docs/scan.md, one pair at a time."""
    returns = np.log(window).diff()[1:]
    returns = returns.loc[
        :, returns.notna().all() & ((returns == 0).mean() < 0.1) & (returns.abs().max() <= 0.5)
    ]
    alike, rows = returns.corr(), []
    near = {
        frozenset((a, b))
        for a in alike
        for b in alike[a].drop(a).nlargest(neighbours).index
        if alike[a][b] > 0.5
    }
    for pair in near:
        x, y = sorted(pair, key=lambda name: returns[name].std())
        b = returns[y] @ returns[x] / (returns[x] @ returns[x])
        e = returns[y] - b * returns[x]
        e -= e.mean()
        ratio = (e.cumsum().diff(20).var(ddof=0) / 20) / (e.cumsum().diff(2).var(ddof=0) / 2)
        sigma, rho = e.std(ddof=0) / (1 + abs(b)), (e * e.shift()).mean() / e.var(ddof=0)
        gain, cost = sigma * (1 + rho) ** 0.5 * (1 - ratio), max(0.0005, 1.2 * sigma * max(0, -rho) ** 0.5)
        if gain > 2 * cost:
            rows.append((y, x, alike[y][x], ratio, gain, cost))
    return sorted(rows, key=lambda row: row[3]), len(near)


@pytest.mark.parametrize("options", [{}, {"neighbours": 1, "top": 3}, {"neighbours": 6, "disjoint": False}])
def test_the_reversion_screen_is_its_documented_steps(options):
    walks = common_factor(0, 300, 40)
    walks.iloc[100, 0], walks.iloc[50:90, 1] = np.nan, walks.iloc[50, 1]
    walks.iloc[200:, 2] *= 2
    passed, trials = screened_by_hand(walks[:252], options.get("neighbours", 3))
    expected = (without_repeats(passed) if options.get("disjoint", True) else passed)[
        : options.get("top", 50)
    ]
    result = rp.scan(walks, **STATARB | options)
    assert legs(result) == [row[:2] for row in expected]
    np.testing.assert_allclose(result.pairs[CHOICE[3:]], [row[2:] for row in expected])
    assert result.windows.loc[0, ["symbols", "trials", "passed"]].tolist() == [37, trials, len(passed)]


def test_the_ranking_alone_is_the_presets_screen_and_other_scans_keep_their_defaults():
    walks = common_factor(0, 300, 30)
    alone = rp.scan(walks, preset="realistic", rank_by="reversion", top=50)
    assert alone.pairs[CHOICE].equals(rp.scan(walks, **STATARB).pairs[CHOICE])
    usual = rp.scan(walks, preset="realistic", fdr=1, top=30)
    assert (usual.to_dict()["trials"], usual.to_dict()["placebos"]) == (435, None)
    assert max(Counter(np.ravel(legs(usual))).values()) > 1


@pytest.mark.slow
def test_the_market_gives_the_reference_picks(shared):
    """On the first three windows. benchmarks/evidence.py checks them all."""
    closes = pd.read_parquet(shared("market") / "us_2005_2015.parquet")[: 252 + 3 * 126]
    found = rp.scan(closes.dropna(axis=1, how="all"), workers=1, **STATARB).pairs[CHOICE]
    picks = pd.read_csv(shared("market") / "picks.csv", parse_dates=["start"], keep_default_na=False)
    pd.testing.assert_frame_equal(found, picks[:150], check_dtype=False, rtol=1e-5)


@pytest.mark.parametrize("rank_by", ["reversion", "distance"])
def test_prices_after_a_boundary_change_no_pick_or_placebo_before_it(rank_by):
    walks, options = common_factor(0, 600, 16), STATARB | {"rank_by": rank_by, "placebos": 1}
    whole = rp.scan(walks, **options)
    for start in whole.windows["start"]:
        changed = walks.copy()
        changed.loc[start:] = common_factor(1, 600, 16).assign(S03=np.nan, S04=-1.0).loc[start:]
        other, known = rp.scan(changed, **options), whole.pairs["start"] <= start
        assert other.pairs[CHOICE][: known.sum()].equals(whole.pairs[CHOICE][known])
        assert other._found.placebos.equity[:start][:-1].equals(whole._found.placebos.equity[:start][:-1])


@pytest.mark.parametrize("once", [False, True])
def test_distance_takes_the_nearest_normalised_prices(once):
    walks = random_walks(0, 260, 60)
    paths = walks[:252] / walks.iloc[0]
    every = sorted(
        ((a, b, ((paths[a] - paths[b]) ** 2).sum()) for a, b in combinations(walks, 2)),
        key=lambda row: row[2],
    )
    expected = (without_repeats(every) if once else every)[:12]
    result = rp.scan(walks, rank_by="distance", top=12, disjoint=once, resamples=100)
    assert [sorted(pair) for pair in legs(result)] == [list(row[:2]) for row in expected]
    assert result.pairs["distance"].tolist() == pytest.approx([row[2] for row in expected])
    assert result.windows.loc[0, ["trials", "passed"]].tolist() == [1770, 1770]


@pytest.mark.parametrize("rank_by", ["reversion", "distance", "cointegration"])
def test_a_bad_price_costs_a_symbol_only_the_windows_that_hold_it(rank_by):
    walks = common_factor(0, 760, 4)
    walks.iloc[251, 0] = 0.0  # the last bar of the first window, and within the second
    walks.iloc[504, 1] = -5.0  # just after the third
    assert rp.scan(walks, rank_by=rank_by, resamples=100).windows["symbols"].tolist() == [3, 3, 4, 3, 3]


@pytest.mark.parametrize(
    "options",
    [{}, {"rank_by": "distance", "neighbours": 0}, {"rank_by": "correlation", "fdr": 1, "neighbours": 0}],
)
def test_groups_scan_as_separate_universes_would(options):
    walks, options = common_factor(0, 260, 21), STATARB | options
    groups = pd.Series(["odd", "even"] * 10, walks.columns[:20])
    result = rp.scan(walks, groups=groups, **options)
    apart = [rp.scan(walks[groups.index[groups == name]], **options) for name in ("odd", "even")]
    assert sorted(legs(result)) == sorted(legs(apart[0]) + legs(apart[1])) != []
    assert "In no group, and so in no pair (1 symbol): S20." in result.warnings


@pytest.mark.parametrize(
    "text",
    [
        "AAPL,a\nmeta, a\nGOOG,b\nNVDA,b\nKO,a\nNFLX,\n",
        '\ufeffName;GICS Sub-Industry;Sector;Ticker\r\n"A; Inc";1;a;AAPL\r\n'
        "M;2;a;META\r\nG;3;b;GOOG\r\nN;4;b;NVDA",
    ],
)
def test_a_file_of_groups_is_read_and_replayed(text, cli, tmp_path):
    (tmp_path / "sectors.csv").write_bytes(text.encode())
    options = ["--rank-by", "distance", "--start", "2022-01-01", "--resamples", "100", "--json"]
    record = json.loads(cli("scan", "sample", "--groups", "sectors.csv", *options)[1])
    assert {"".join(sorted((row["y"], row["x"]))) for row in record["pairs"]} == {"AAPLMETA", "GOOGNVDA"}
    assert record["settings"]["groups"] == str(tmp_path / "sectors.csv")
    assert rp.scan(config=next(tmp_path.glob("reports/*/run.json"))).to_dict() == for_python(record)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("AAPL\nMETA\n", "two columns"),
        ("KO,a\nPEP,a\nAAPL,a\n", "no two of the universe's symbols"),
        ("AAPL,a\nMETA,a\nAAPL,b\n", "'AAPL' in both 'a' and 'b'"),
        ("AAPL,Apple,a\nMETA,Meta,a\n", "Head one 'symbol'"),
    ],
)
def test_a_bad_file_of_groups_is_explained(text, message, tmp_path):
    if text:
        (tmp_path / "sectors.csv").write_text(text)
    with pytest.raises(rp.RobustPairsError, match=f"groups=.*sectors.csv.*{message}"):
        rp.scan("sample", groups=tmp_path / "sectors.csv")


def test_a_thousand_symbols_give_warnings_about_the_picks_and_a_full_list_of_remarks(tmp_path):
    walks = common_factor(0, 300, 1000)
    walks.iloc[:5, :400] = walks.iloc[150, 400:700] = walks.iloc[290:, 700:] = np.nan
    walks.iloc[100:, :250] *= 2
    result = rp.scan(walks, **STATARB)
    saved = pd.read_csv(result.save(tmp_path).with_name("notes.csv"))
    counts = {"suspected split": 250, "late listing": 400, "early end": 300, "gaps": 300, "closed early": 50}
    assert saved["kind"].value_counts().to_dict() == counts
    assert saved.to_numpy().tolist() == result.notes.to_numpy().tolist()
    (warning,) = result.warnings  # those with a split, a late start or a gap could not be picked
    assert "Closed before the window's end (50 pairs)" in warning
    assert "notes.csv" in str(result)


def test_a_large_universe_warns_of_faults_in_the_picks_and_of_symbols_left_out():
    walks = common_factor(0, 300, 30).assign(FLAT=1.0)
    ((picked, partner),) = legs(rp.scan(walks, top=1, **STATARB))
    other = next(name for name in walks if name not in (picked, partner))
    walks.loc[walks.index[270] :, [picked, other]] *= 2
    walks.loc[walks.index[280], [picked, other]] = np.nan
    left_out, split, gaps = rp.scan(walks, top=1, **STATARB).warnings
    assert "FLAT" in left_out
    for warning in (split, gaps):
        assert picked in warning
        assert other not in warning


def test_a_scan_leaves_the_universe_as_it_was():
    universe = load_universe(common_factor(0, 300, 8))
    copy = replace(universe, closes=universe.closes.copy())
    rp.scan(universe, **STATARB)
    rp.scan(universe, all_pairs=True)
    assert universe.closes.equals(copy.closes)


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"fdr": 0.5}, ["`fdr` has no effect with rank_by='reversion'."]),
        ({"all_pairs": True}, []),
        (
            {"neighbours": 0, "neighbour_correlation": 0.7},
            ["neighbour_correlation has no effect without `neighbours`."],
        ),
    ],
)
def test_only_the_users_own_idle_options_are_pointed_out(options, idle):
    warnings = rp.scan(common_factor(0, 260, 3), **STATARB | options).warnings
    assert [warning for warning in warnings if "no effect" in warning] == idle
