"""What is followed is what was tested."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from tests.daily.desk import PAIRS, orders_of, said, toml
from tests.support import market_of

COMMON = st.fixed_dictionaries(
    {"fill": st.sampled_from(["close", "next-open", "next-close"]), "entry": st.floats(0.7, 1.3)},
    optional={
        "preset": st.just("statarb"),
        **{name: st.floats(0, 0.003) for name in ("commission", "slippage", "buy_tax", "sell_tax")},
        "min_commission": st.floats(0, 20),
        **{name: st.floats(0, 0.3) for name in ("borrow_fee", "short_rebate", "cash_rate", "debt_rate")},
    },
)
OWN = st.fixed_dictionaries(
    {"weight": st.integers(1, 3), "filter": st.sampled_from(["kalman", "bcot", "rolling-ols"])},
    optional={
        "gross": st.sampled_from([0.5, 2.0, 19.0]),
        "whole_shares": st.just(True),
        "lot_x": st.just(5),
        "margin": st.sampled_from([0.05, 0.49]),
        "log": st.just(True),
        "reverse": st.just(True),
        "rehedge": st.floats(0, 0.02),
        "stop_z": st.floats(1.5, 3),
        "stop_loss": st.floats(10, 200),
        "stop_bars": st.integers(1, 4),
        "cooldown": st.integers(0, 3),
    },
)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 999), COMMON, OWN, OWN)
def test_watching_each_bar_holds_what_the_portfolio_holds(seed, common, first, second):
    check_that_watch_holds_what_the_portfolio_holds(seed, common, first, second)


@pytest.mark.parametrize("fill", ["close", "next-open"])
def test_it_does_so_on_a_brokers_terms(fill):
    common = {
        "fill": fill,
        "entry": 0.8,
        "slippage": 0.001,
        "min_commission": 5,
        "buy_tax": 0.002,
        "borrow_fee": 0.1,
    }
    first = {"weight": 1, "filter": "bcot", "reverse": True, "whole_shares": True}
    second = {"weight": 2, "filter": "kalman", "gross": 2.0, "margin": 0.49, "stop_bars": 3}
    check_that_watch_holds_what_the_portfolio_holds(3, common, first, second)


def check_that_watch_holds_what_the_portfolio_holds(seed, common, first, second):
    frames = market_of(seed, 34, 3)
    frames["S02"] = frames["S02"].drop(frames["S02"].index[25])
    data = pd.concat(frames, names=["symbol", "date"]).reset_index()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pairs.toml"
        path.write_text(toml({"warmup": 8, "window": 4} | common, [PAIRS[0] | first, PAIRS[1] | second]))
        tested = rp.portfolio(path, data=data, trade_from=frames["S00"].index[15])
        ordered = pd.Series(0.0, tested.shares.columns)
        for time, equity in tested.equity.items():
            before, day = ordered, rp.watch(path, end=time, data=data)
            held = (
                pd.concat([day.pairs.set_index(leg)[f"shares_{leg}"] for leg in "yx"]).groupby(level=0).sum()
            )
            assert held.to_dict() == pytest.approx(tested.shares.loc[time].to_dict(), abs=1e-8)
            if day.skipped:  # S02 lacks this bar. The portfolio keeps its pair's value, and watch marks S01.
                move = frames["S01"]["close"].diff()[time]
                equity += day.pairs["shares_x"][1] * move
            assert day.equity.iloc[-1] == pytest.approx(equity, rel=1e-9)
            # Someone who placed each order as it was printed holds the same.
            ordered = ordered.add(pd.Series(orders_of(day), dtype=float), fill_value=0)
            if not day.skipped and "nothing" not in " ".join(day.pairs["waiting_for"]):
                filled = ordered if common["fill"] == "close" else before
                assert filled.to_dict() == pytest.approx(held.to_dict(), abs=1e-6)
    assert tested.metrics.entries > 0


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"filter": "bcot", "on": "changes", "rebase": True},
        {"log": True},
        {"zscore": "forecast"},
        {"filter": "student"},
        {"filter": "student", "on": "changes", "log": True},
    ],
    ids=str,
)
def test_the_trigger_price_is_where_the_rule_would_act(desk, options):
    desk.write_list(PAIRS[:1], **options)
    bar, day = desk.until(lambda day: day.pairs["waiting_for"].item().startswith("entry"), 30)
    journal, row = desk.journal.read_bytes(), day.pairs.iloc[0]
    for price, order in (
        (row["trigger_above"] * 1.00001, -1),
        (row["trigger_above"] * 0.99999, 0),
        (row["trigger_below"] * 1.00001, 0),
        (row["trigger_below"] * 0.99999, 1),
    ):
        desk.journal.write_bytes(journal)
        desk.prices.iloc[bar + 1, :2] = price, desk.prices["S01"].iloc[bar]
        desk.write_prices()
        shares = desk.watch(bar + 1).pairs["order_y"].item()
        assert (shares > 0) - (shares < 0) == order


def test_a_pair_that_is_still_warming_up_says_so(desk):
    assert desk.watch(5).pairs["waiting_for"].tolist() == ["its warm-up"] * 2
    day = desk.watch(12)
    assert (day.pairs["waiting_for"][0], day.skipped, len(day.orders)) == ("8 more bars for a z-score", {}, 0)


def test_a_surge_bars_the_same_entries_as_in_the_portfolio_and_is_named(desk):
    bars = desk.prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
    bars["volume"] = 1000.0
    bars.loc[(bars["symbol"] == "S00") & (bars["date"] == desk.days[75]), "volume"] = 5000.0
    desk.write_list(PAIRS[:1], entry=0.01, max_surge=3)
    tested = rp.portfolio(desk.list, data=bars, trade_from=desk.days[75])
    days = [desk.watch(bar, data=bars) for bar in range(75, 82)]
    assert [bool(len(day.orders)) for day in days[:6]] == [False] * 5 + [True]
    assert "no entry, because of a surge" in said(days[0])
    assert days[0].pairs["waiting_for"][0] == "a surge in volume to pass"
    assert days[-1].pairs["shares_y"][0] == pytest.approx(tested.shares["S00"][desk.days[81]])


def test_a_halted_leg_holds_its_pair_as_a_missing_bar_does(desk):
    desk.prices.iloc[30:33, 0] = desk.prices.iloc[29, 0]
    bars = desk.prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
    bars["volume"] = 1000.0
    bars.loc[(bars["symbol"] == "S00") & bars["date"].isin(desk.days[30:33]), "volume"] = 0.0
    desk.write_list(PAIRS[:1], entry=0.01)
    for bar in (30, 31, 32):
        day = desk.watch(bar, data=bars)
        assert (orders_of(day), "S00 did not trade" in day.skipped["S00/S01"]) == ({}, True)
    assert len(desk.watch(33, data=bars).orders) == 2


@pytest.mark.parametrize("fill", ["close", "next-close"])
def test_flat_at_gives_the_portfolios_exits_and_leaves_no_share_overnight(desk, fill):
    hours = [day + pd.Timedelta(hours=hour) for day in desk.days[:15] for hour in range(10, 16)]
    desk.write_prices(desk.prices.set_axis(pd.DatetimeIndex(hours, name="Date")))
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, flat_at="14:00", fill=fill)
    tested = rp.portfolio(desk.list, trade_from=hours[30], end=hours[41])
    placed = 0.0
    for time in hours[30:42]:
        day = rp.watch(desk.list, end=time)
        placed += orders_of(day).get("S00", 0.0)
        assert day.pairs["shares_y"][0] == pytest.approx(tested.shares["S00"][time])
        assert (abs(placed) < 1e-9, day.pairs["waiting_for"][0] == "the next day") == (time.hour >= 14,) * 2
