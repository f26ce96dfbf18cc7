import json
from pathlib import Path

import pandas as pd
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, feeds_of, random_pair, slow_but

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "backtests.csv")


@pytest.mark.parametrize(
    "row",
    slow_but(lambda row: row.radius in (0, 1), REFERENCE.itertuples()),
    ids=lambda row: f"{row.filter} {row.radius} {row.fill}",
)
def test_matches_the_separate_ledger(row, paper_pair):
    result = rp.backtest(paper_pair, filter=row.filter, radius=row.radius, fill=row.fill)
    assert result.metrics.entries == row.entries
    assert result.metrics.terminal_wealth == pytest.approx(row.terminal_wealth, abs=0.02)
    for name in ("sharpe", "sortino", "max_drawdown", "sharpe_paper", "sortino_paper"):
        assert getattr(result.metrics, name) == pytest.approx(getattr(row, name), abs=0.0002), name
    assert result.status["alpha"] == pytest.approx(row.last_alpha, abs=1e-5)
    assert result.status["beta"] == pytest.approx(row.last_beta, abs=1e-7)


def test_the_default_is_shown_beside_later_fills_the_plain_filter_and_each_stock():
    record = rp.backtest().to_dict()
    wealth = {
        name: round(each["terminal_wealth"])
        for name, each in (record["later_fills"] | record["baselines"]).items()
    }
    assert wealth == {
        "next-open": 14677,
        "next-close": 11630,
        "kalman": 15988,
        "hold_y": 10455,
        "hold_x": 14504,
    }


def test_the_break_even_commission_erases_the_profit(paper_pair):
    rate = rp.backtest(paper_pair, max_leverage=1000)._found.simulation.break_even_commission()
    assert rp.backtest(
        paper_pair, commission=rate, max_leverage=1000
    ).metrics.terminal_wealth == pytest.approx(10_000, abs=0.01)


def test_a_run_with_no_trade_is_undefined_with_a_reason(paper_pair):
    result = rp.backtest(paper_pair, entry=1000, cash_rate=0.05)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["metrics"]["sharpe"] is None
    assert result.warnings == ("Some ratios are undefined: no trade was made.",)
    assert "n/a" in str(result)


def test_a_failure_names_its_date():
    pair = random_pair(0, 300)
    pair.prices.loc[pair.prices.index[110:], "x"] = 100.0
    with pytest.raises(rp.RobustPairsError, match=r"On 2015-\d\d-\d\d.*kl diverged at bar \d+"):
        rp.backtest(pair, filter="kl", radius=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pair": "AMZN"}, "must come from load_pair"),
        ({"pair": random_pair(0, 200), "start": "2015-02-01"}, "already loaded"),
        ({"raduis": 1}, "Did you mean 'radius'"),
        ({"window": 2.5}, "whole number"),
        ({"rebase": "yes"}, "true or false"),
    ],
)
def test_misuse_from_python_is_named(arguments, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.backtest(**arguments)


def test_one_missing_open_is_named_when_opens_are_needed():
    y, x = feeds_of(random_pair(0, 200))
    y.loc["2015-03-02", "open"] = None
    with pytest.raises(rp.RobustPairsError, match="no usable open on 1 bar, first on 2015-03-02"):
        rp.backtest(rp.load_pair(y, x), fill="next-open")


def test_statarb_is_the_realistic_preset_on_changes_with_a_longer_window(paper_pair, tmp_path):
    spelt_out = rp.backtest(paper_pair, preset="realistic", on="changes", window=60)
    result = rp.backtest(paper_pair, preset="statarb")
    assert result.bars.equals(spelt_out.bars)
    assert "robustpairs backtest --preset statarb<" in result.save(tmp_path).read_text(encoding="utf-8")


def test_a_trade_across_a_suspect_jump_is_named():
    times = pd.bdate_range("2024-01-01", periods=7)
    y = pd.Series([100, 101, 100, 101, 100, 50, 50], times, float, "Y")
    x = pd.Series([50, 51, 50, 51, 50, 50, 50], times, float, "X")
    result = rp.backtest(
        rp.load_pair(y, x), filter=Scripted([*QUIET, -3, -6, 30]), commission=0, **SHORT_RULE
    )
    assert "entered on 2024-01-05, made -5,000.00 across Y's on 2024-01-08" in " ".join(result.warnings)
    assert [trade["profit"] for trade in result.to_dict()["spanned_jumps"]] == [-5_000]


@pytest.mark.parametrize(("date", "reasons"), [("2024-01-09", ["feed-end"]), ("2024-02-01", [])])
def test_a_merger_pays_the_buyers_shares_once_it_has_happened(date, reasons):
    closes = {"A": [100, 101, 100, 101, 100, 102, 102], "B": [50, 51, 50, 51, 50, 50, 55]}
    prices = pd.DataFrame(closes, pd.bdate_range("2024-01-01", periods=7), dtype=float)
    actions = pd.DataFrame({"symbol": ["A"], "date": [date], "merged": ["B"], "ratio": [2.0]})
    pair = rp.load_pair("A", "B", data=prices, actions=actions)
    result = rp.backtest(pair, filter=Scripted([*QUIET, -3, -6, -9]), commission=0.001, **SHORT_RULE)
    assert result.trades["reason"].tolist() == reasons
    assert ("A merged into B" in " ".join(result.warnings)) == bool(reasons)
    assert result._found.simulation.run().equity == pytest.approx(result.bars["equity"].to_numpy())
    if (
        reasons
    ):  # Y is paid 110 and gains what X loses. That leaves 0.1% of 20,000 to enter, and of X's 11,000
        assert result.metrics.terminal_wealth == pytest.approx(9_969)


def test_the_report_counts_no_more_best_trades_than_there_are_winners(tmp_path):
    result = rp.backtest(end="2020-03-31")
    profits = result.trades["profit"]
    winners = int((profits > 0).sum())
    assert 0 < winners < 5
    page = result.save(tmp_path)
    assert f"The best {winners} of {len(profits)} trades made" in page.read_text()
