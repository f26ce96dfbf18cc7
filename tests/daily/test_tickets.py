"""Tickets, and the files that brokers load."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from alpaca.trading.requests import MarketOrderRequest

import robustpairs as rp
from robustpairs.symbols.brokers import spelt_for
from tests.daily.desk import orders_of, said

PAIR = [{"y": "BRK-B", "x": "KO"}]
ENTERS = {"entry": 0.01, "whole_shares": True}


@pytest.fixture
def desk(desk):
    """Its pair enters on bar 30."""
    desk.prices = desk.prices.rename(columns={"S00": "BRK-B", "S01": "KO", "S02": "SHEL.L"})
    desk.write_prices()
    desk.write_list(PAIR, **ENTERS)
    return desk


def saved(day, folder, name):
    return day.save(folder).with_name(name).read_text()


def tickets_of(day, symbol):
    return day.tickets.query("symbol == @symbol")[["action", "quantity"]].to_numpy().tolist()


def test_a_change_across_zero_is_two_tickets_and_closing_ones_come_first(desk, tmp_path):
    targets = orders_of(desk.watch(30))
    long, short = max(targets, key=targets.get), min(targets, key=targets.get)
    assert targets[long] > 7 < -targets[short]
    day = desk.watch(30, holdings={short: 7, long: -7})
    assert tickets_of(day, short) == [["sell", 7], ["short", -targets[short]]]
    assert tickets_of(day, long) == [["cover", 7], ["buy", targets[long]]]
    assert set(day.tickets["action"][:2]) == {"sell", "cover"}
    assert orders_of(day) == {short: targets[short] - 7, long: targets[long] + 7}
    assert f"sell 7 {short}" in said(day)
    assert saved(day, tmp_path, "tickets.csv").startswith("symbol,action,quantity,")

    day = desk.watch(30, holdings={short: targets[short] - 3, long: targets[long] + 3})
    assert (tickets_of(day, short), tickets_of(day, long)) == ([["cover", 3]], [["sell", 3]])


@pytest.mark.parametrize(("fill", "ending"), [("next-open", "OPG,MKT"), ("next-close", "DAY,MOC")])
def test_a_basket_has_the_brokers_spelling_and_the_lists_fill(desk, tmp_path, fill, ending):
    bars = (
        desk.prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index().eval("open = close")
    )
    desk.write_list(PAIR, **ENTERS, fill=fill)
    day = desk.watch(30, data=bars, broker="ibkr")
    y, x = orders_of(day).values()
    id_y, id_x = day.tickets["id"]
    assert saved(day, tmp_path, "ibkr.csv").splitlines()[1:] == [
        f"{'BUY' if y > 0 else 'SELL'},{abs(y):.0f},BRK B,STK,SMART,USD,{ending},{id_y},{id_y}",
        f"{'BUY' if x > 0 else 'SELL'},{abs(x):.0f},KO,STK,SMART,USD,{ending},{id_x},{id_x}",
    ]


def test_alpacas_own_models_take_its_files_and_the_opening_half_is_kept_apart(desk, tmp_path):
    target = orders_of(desk.watch(30))["BRK-B"]
    day = desk.watch(30, holdings={"BRK.B": -7 if target > 0 else 7, "KO": 0}, broker="alpaca")
    first, later = (
        json.loads(saved(day, tmp_path, f"{name}.json")) for name in ("alpaca", "alpaca-after-fills")
    )
    for request in (*first, *later):
        assert MarketOrderRequest(**request).to_request_fields() == request
    assert [(each["symbol"], each["time_in_force"]) for each in first] == [("BRK.B", "cls"), ("KO", "cls")]
    assert [(each["symbol"], each["qty"], each["time_in_force"]) for each in later] == [
        ("BRK.B", abs(target), "day")
    ]
    assert "Once those have filled, post alpaca-after-fills.json" in said(day)
    assert "rejects cls orders from 15:50 to 19:00 in New York" in said(day)

    desk.write_list([])
    withdrawn = desk.watch(30, holdings={"BRK.B": 0, "KO": 0}, broker="alpaca").cancel
    posted = {each["client_order_id"]: each["qty"] for each in (*first, *later)}
    assert posted.items() <= dict(zip(withdrawn["id"], withdrawn["shares"].abs(), strict=True)).items()


def test_the_half_that_waits_at_alpaca_for_the_open_is_not_ordered_again(desk):
    desk.write_list(PAIR, **ENTERS, exit=-1e6)
    wanted = orders_of(desk.watch(30))
    desk.watch(30, holdings={"BRK.B": -7 if wanted["BRK-B"] > 0 else 7, "KO": 0}, broker="alpaca")
    at_the_close = {"BRK.B": 0, "KO": wanted["KO"]}
    assert orders_of(desk.watch(31, holdings=at_the_close)) == {}
    assert orders_of(desk.watch(32, holdings=at_the_close)) == {"BRK-B": wanted["BRK-B"]}


def test_ids_are_the_same_on_a_rerun_and_differ_between_orders_and_lists(desk, tmp_path):
    desk.watch(10)
    twin = shutil.copytree(desk.list.parent, tmp_path / "twin") / "pairs.toml"
    ids = desk.watch(30).tickets["id"].tolist()
    assert desk.watch(30).tickets["id"].tolist() == ids
    others = [
        *rp.watch(twin, end=desk.days[30]).tickets["id"],
        *desk.watch(30, holdings={"KO": 1, "BRK-B": 1}).tickets["id"],
        *desk.watch(30).tickets["id"],  # The first two again, but those were cancelled.
    ]
    assert len({*ids, *others}) == len(ids) + len(others) >= 8


@pytest.mark.parametrize("broker", ["ibkr", "alpaca"])
def test_a_fraction_gives_no_file_but_keeps_the_day_and_can_be_cured_that_evening(desk, cli, broker):
    desk.write_list(PAIR, entry=0.01)
    command = ("watch", desk.list, "--end", desk.days[30].date(), "--broker", broker)
    status, out, error = cli(*command)
    assert (status, "2 orders" in out, len(desk.table("days"))) == (2, True, 1)
    assert "Set whole_shares = true" in " ".join(error.split())
    assert not list(Path("reports").glob(f"*/{broker}*"))
    assert "Set whole_shares = true" in desk.watch(30).warnings[0]

    desk.write_list(PAIR, **ENTERS)
    status, out, _ = cli(*command)
    assert (status, "Cancel 2 earlier orders" in out, len(list(Path("reports").glob(f"*/{broker}*")))) == (
        0,
        True,
        1,
    )
    assert (pd.Series(orders_of(desk.watch(30))) % 1 == 0).all()


def test_a_list_of_another_market_is_refused_with_nothing_changed(desk):
    desk.write_list(PAIR, **ENTERS, calendar="XLON")
    with pytest.raises(rp.RobustPairsError, match=r"No file was written for alpaca.*not a US stock"):
        desk.watch(30, broker="alpaca")
    assert not desk.journal.exists()


@pytest.mark.parametrize("symbol", ["SHEL.L", "ORCL.K", "ABCDW"])
def test_a_pair_that_a_file_cannot_hold_gets_no_entry_and_the_others_go_on(desk, control, tmp_path, symbol):
    control.write_prices(desk.prices)
    control.write_list(PAIR, **ENTERS, cash=10_000)
    desk.write_prices(desk.prices.rename(columns={"SHEL.L": symbol}))
    desk.write_list([*PAIR, {"y": symbol, "x": "KO"}], **ENTERS)
    day = desk.watch(30, broker="ibkr")
    assert (orders_of(day), list(day.skipped)) == (orders_of(control.watch(30)), [f"{symbol}/KO"])
    assert len(saved(day, tmp_path, "ibkr.csv").splitlines()) == 3
    assert len(desk.watch(30).orders) == 3


def test_an_exit_that_a_file_cannot_hold_gives_no_file_so_that_no_leg_goes_alone(desk):
    desk.write_list([*PAIR, {"y": "SHEL.L", "x": "KO"}], **ENTERS, exit=-1e6)
    desk.watch(30)
    desk.write_list(PAIR, **ENTERS, exit=-1e6, cash=10_000)
    with pytest.raises(rp.RobustPairsError, match=r"No file was written for alpaca.*not a US stock"):
        desk.watch(31, broker="alpaca")


def test_a_file_for_a_broker_warns_where_nothing_tells_the_market(desk):
    assert 'Set calendar = "XNYS"' in desk.watch(30, broker="ibkr").warnings[0]
    assert desk.watch(30, broker="ibkr", calendar="XNYS").warnings == ()


@pytest.mark.parametrize(
    ("symbol", "ibkr", "alpaca"),
    [
        ("brk.b", "BRK B", "BRK.B"),
        ("BF-A", "BF A", "BF.A"),
        ("MKC-V", "MKC V", "MKC.V"),
        ("aapl.us", "AAPL", "AAPL"),
    ],
)
def test_each_broker_has_its_own_spelling(symbol, ibkr, alpaca):
    assert (spelt_for("ibkr", symbol), spelt_for("alpaca", symbol)) == (ibkr, alpaca)


@pytest.mark.parametrize(
    "symbol",
    ["VOD.L", "7203.T", "ABC.V", "INFY.NS", "BTC-USD", "ES=F", "^GSPC", "KO,1", "my prices"],
)
def test_no_spelling_is_guessed_for_what_is_no_us_stock(symbol):
    assert spelt_for("ibkr", symbol) is None


@pytest.mark.parametrize(("cash", "fault"), [(50, "no share at all"), (480, "off by more than 5%")])
def test_an_account_that_is_too_small_is_told_the_cash_that_would_do(desk, cash, fault):
    desk.prices["BRK-B"] = 0.6 * desk.prices["KO"] + 0.4 * desk.prices["BRK-B"]
    desk.write_prices()
    desk.write_list(PAIR, **ENTERS, cash=cash)
    (warning,) = [each for each in desk.watch(30).warnings if "too small" in each]
    assert fault in warning

    desk.journal.unlink()
    desk.write_list(PAIR, **ENTERS, cash=int(re.search(r"cash = (\d+)", warning)[1]))
    day = desk.watch(30)
    pair, (y, x) = day.pairs.iloc[0], desk.prices.iloc[30, :2]
    assert abs(pair["order_x"] + pair["beta"] * pair["order_y"]) * x < 0.05 * abs(pair["order_y"]) * y
    assert day.warnings == ()


def test_a_rerun_with_more_orders_has_a_basket_of_only_those(desk, tmp_path):
    desk.watch(30, broker="ibkr")
    desk.write_list([*PAIR, {"y": "S03", "x": "KO"}], **ENTERS)
    day = desk.watch(30, broker="ibkr")
    whole, new = (saved(day, tmp_path, name).splitlines()[1:] for name in ("ibkr.csv", "ibkr-new.csv"))
    assert [line.split(",")[2] for line in whole if line not in new] == ["BRK B"]
    assert "load only ibkr-new.csv" in said(day)
