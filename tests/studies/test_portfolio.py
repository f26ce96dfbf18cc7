import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import random_walks

RULE = {"preset": "statarb", "filter": "kalman", "warmup": 20, "window": 10, "entry": 1.5}
LIST = """data = "prices.csv"
preset = "statarb"
filter = "kalman"
warmup = 20
window = 10
entry = 1.5
cash = 40000

[[pair]]
y = "S00"
x = "S01"

[[pair]]
y = "S02"
x = "S01"
weight = 3
stop-bars = 3
"""


@pytest.fixture
def prices():
    frame = random_walks(4, 160, 3)
    frame.iloc[:30, 2] = np.nan  # it lists late
    return frame.drop(frame.index[90]).assign(S00=frame["S00"].drop(frame.index[100]))


@pytest.fixture
def listed(prices, tmp_path):
    (tmp_path / "lists").mkdir()
    prices.rename_axis("Date").to_csv(tmp_path / "lists" / "prices.csv")
    (tmp_path / "lists" / "pairs.toml").write_text(LIST)
    return tmp_path / "lists" / "pairs.toml"


def test_the_whole_is_the_sum_of_the_single_backtests(listed, prices):
    result = rp.portfolio(listed)
    singles = [
        rp.backtest(rp.load_pair(prices[y], prices["S01"]), **RULE | own)
        for y, own in (("S00", {"cash": 10_000}), ("S02", {"cash": 30_000, "stop_bars": 3}))
    ]
    first, second = (single.bars.reindex(result.equity.index).ffill() for single in singles)
    np.testing.assert_allclose(result.equity, first["equity"] + second["equity"].fillna(30_000), rtol=1e-10)
    np.testing.assert_allclose(
        result.shares["S01"], first["shares_x"] + second["shares_x"].fillna(0), atol=1e-8
    )
    assert result.pairs["sharpe"].tolist() == pytest.approx([single.metrics.sharpe for single in singles])
    assert result.pairs["contribution"].sum() == pytest.approx(result.metrics.total_return)
    assert result.metrics.entries == sum(single.metrics.entries for single in singles) > 10
    assert len(result.trades) == sum(len(single.trades) for single in singles)

    held = result.holdings.set_index("symbol")
    assert held["value"].tolist() == pytest.approx(
        (result.shares.iloc[-1] * prices.iloc[-1])[held.index].tolist()
    )
    assert any("1 pair began later" in warning for warning in result.warnings)


def test_python_lists_and_files_agree(listed, prices):
    pairs = [("S00", "S01"), {"y": "S02", "x": "S01", "weight": 3, "stop_bars": 3}]
    assert rp.portfolio(pairs, data=prices, cash=40_000, **RULE).equity.tolist() == pytest.approx(
        rp.portfolio(listed).equity.tolist()
    )


def test_options_override_the_list_but_not_a_pairs_own(listed):
    reasons = (
        rp.portfolio(listed, stop_bars=1).trades.query("reason == 'time-stop'").groupby("y")["bars"].max()
    )
    assert reasons.to_dict() == {"S00": 2, "S02": 4}  # the exit fills a bar after the stop


def test_pairs_in_different_currencies_are_not_added_in_silence(prices):
    rows = (
        prices.rename_axis("Date")
        .assign(S03=prices["S00"] + 9)
        .melt(var_name="Symbol", value_name="Close", ignore_index=False)
    )
    rows["Currency"] = np.where(rows["Symbol"] < "S02", "USD", "JPY")
    result = rp.portfolio([("S00", "S01"), ("S02", "S03")], data=rows.reset_index(), **RULE)
    assert "'S00' is priced in USD and 'S02' in JPY" in " ".join(result.warnings)


def test_a_scans_list_knows_when_it_is_in_sample(tmp_path):
    chosen = rp.scan("sample", preset="statarb", rank_by="distance", today=True, top=2, end="2021-12-31")
    path = chosen.save(tmp_path).with_name("pairs.toml")
    whole, later = rp.portfolio(path), rp.portfolio(path, trade_from="2022-01-01")
    assert whole.pairs[["y", "x"]].to_numpy().tolist() == chosen.pairs[["y", "x"]].to_numpy().tolist()
    assert (whole.to_dict()["in_sample"], whole.verdict.startswith("This test is in sample")) == (True, True)
    assert (later.to_dict()["in_sample"], later.equity.index[0]) == (False, pd.Timestamp("2022-01-03"))
    assert rp.watch(path, end="2021-12-31").pairs["zscore"].tolist() == pytest.approx(
        chosen.pairs["zscore"].tolist()
    )


def test_the_command_saves_a_run_that_repeats(listed, cli):
    status, out, _ = cli("portfolio", listed, "--json", "--entry", 1.2)
    (folder,) = Path("reports").glob("*-portfolio-*")
    assert {path.stem for path in folder.glob("*.csv")} == {
        "pairs",
        "equity",
        "correlation",
        "holdings",
        "shares",
        "trades",
    }
    again = json.loads(cli("portfolio", folder / "run.json", "--json")[1])
    assert (status, again) == (0, json.loads(out))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('x = "S01"\nweight', "weight", "Pair 2 has no x"),
        ("weight = 3", "weight = 0", "'S02' on 'S01': weight is 0"),
        ("weight = 3", "wieght = 3", "Did you mean 'weight'"),
        ("weight = 3", "cash = 3", "Use weight"),
        ("weight = 3", 'data = "sample"', "Move it above the first"),
        ('"S02"', '"S09"', "'S09' on 'S01': 'S09' is not in"),
        ('"S02"', "7203", "Pair 2 has y = 7203"),
        (LIST[LIST.index("[[") :], '[pair]\ny = "S00"\nx = "S01"', "in double brackets"),
        (LIST[LIST.index("[[") :], "", "The list has no pairs"),
        ("cash = 40000", 'chosen_on = "2020"', "must be a first and a last date"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_in_a_list_are_named(listed, old, new, message):
    listed.write_text(LIST.replace(old, new))
    with pytest.raises(rp.RobustPairsError, match=re.escape(message)):
        rp.portfolio(listed)


def test_pairs_whose_sessions_do_not_overlap_are_judged_by_the_bars_of_the_whole():
    days = pd.bdate_range("2024-01-01", periods=30)
    walks = random_walks(1, 30 * 6, 4)
    frames = {}
    for symbol, first_hour in zip(walks, (1, 1, 14, 14), strict=True):
        times = [day + pd.Timedelta(hours=first_hour + hour) for day in days for hour in range(6)]
        frames[symbol] = walks[symbol].set_axis(pd.DatetimeIndex(times))
    data = pd.concat(frames, names=["symbol", "time"]).rename("close").reset_index()
    result = rp.portfolio([("S00", "S01"), ("S02", "S03")], data=data, **RULE, risk_free=0)
    returns = result.equity.pct_change().dropna()
    assert result.metrics.sharpe == pytest.approx(returns.mean() / returns.std() * np.sqrt(252 * 12))


def test_interest_is_shown_apart_and_makes_no_correlation(prices):
    pairs = [("S00", "S01"), ("S02", "S01")]
    idle = rp.portfolio(pairs, data=prices, **RULE | {"entry": 1e6})
    assert idle.correlation.isna().all(axis=None)
    assert idle.pairs["trading_profit"].tolist() == [0, 0]
    assert idle.pairs["interest"].sum() == pytest.approx(idle.equity.iloc[-1] - 10_000)

    # Trades of a hundredth of a share move equity far less than interest does.
    small = {"data": prices, "shares": 0.01, **RULE}
    with_interest, without = (rp.portfolio(pairs, cash_rate=rate, **small) for rate in (0.05, 0))
    np.testing.assert_allclose(with_interest.correlation, without.correlation, atol=0.005)
    np.testing.assert_allclose(with_interest.pairs["trading_profit"], without.pairs["profit"], atol=1e-8)


def test_a_test_in_sample_names_the_first_date_that_is_not(listed, prices):
    last, after = (str(day.date()) for day in prices.index[[120, 121]])
    chosen_on = [str(prices.index[0].date()), last]
    assert (
        f"give trade_from={str(after)!r}."
        in rp.portfolio(listed, chosen_on=chosen_on, trade_from=last).verdict
    )
    assert "chosen on earlier prices" in rp.portfolio(listed, chosen_on=chosen_on, trade_from=after).verdict
    assert "too few later bars" in rp.portfolio(listed, chosen_on=chosen_on, end=last).verdict


def test_the_correlation_is_that_of_the_single_backtests_returns(prices):
    settings = RULE | {"cash_rate": 0}
    result = rp.portfolio([("S00", "S01"), ("S02", "S01")], data=prices, cash=20_000, **settings)
    singles = [rp.backtest(rp.load_pair(prices[y], prices["S01"]), **settings) for y in ("S00", "S02")]
    returns = pd.concat([single.bars["equity"].pct_change() for single in singles], axis=1, sort=True)
    assert result.correlation.iloc[0, 1] == pytest.approx(np.corrcoef(returns.dropna().T)[0, 1])


def test_the_report_of_a_very_long_list_leaves_out_the_correlations(listed, monkeypatch, tmp_path):
    monkeypatch.setattr("robustpairs.studies.portfolio.findings.MOST_CORRELATED", 1)
    result = rp.portfolio(listed)
    saved = json.loads(result.save(tmp_path).with_name("run.json").read_text())
    assert (saved["correlation"], "correlate" in str(result), result.correlation.shape) == ([], False, (2, 2))


@pytest.mark.parametrize(
    ("first_days", "second_days", "days_a_week"),
    [("Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri", 6), ("Thu", "Fri", 2)],
)
def test_pairs_that_trade_on_different_days_are_judged_by_the_bars_of_the_whole(
    first_days, second_days, days_a_week
):
    walks = random_walks(0, 300, 4)
    first = walks.iloc[:, :2].set_axis(
        pd.bdate_range("2015-01-01", periods=300, freq="C", weekmask=first_days)
    )
    second = walks.iloc[:, 2:].set_axis(
        pd.bdate_range("2015-01-01", periods=300, freq="C", weekmask=second_days)
    )
    prices = pd.concat([first, second], axis=1, sort=True)
    result = rp.portfolio([("S00", "S01"), ("S02", "S03")], data=prices, risk_free=0, **RULE)
    returns = result.equity.pct_change().dropna()
    expected = returns.mean() / returns.std() * np.sqrt(days_a_week * 365.25 / 7)
    assert result.metrics.sharpe == pytest.approx(expected, rel=3e-3)
