"""With --holdings, the orders bring what the broker says is held to what the pairs want."""

import csv
import os
from pathlib import Path

import pandas as pd
import pytest

import robustpairs as rp
from tests.daily.desk import PAIRS, has_an_entry, holds_the_first, orders_of, said

BROKERS = Path(__file__).parents[1] / "brokers" / "holdings" / "exports"
with (BROKERS / "expected.csv").open(encoding="utf-8") as lines:
    EXPECTED = list(csv.DictReader(lines))
US = {"KO": 60, "PEP": 170, "BRK-B": 400}
INDIA = {"INFY.NS": 1530, "TCS.NS": 3430}


def idle_list(desk, closes):
    """Pairs that never enter, on prices that end at these closes. The orders then undo whatever is held."""
    prices = desk.prices.iloc[:31, : len(closes)].set_axis(list(closes), axis=1)
    desk.write_prices(prices / prices.iloc[-1] * list(closes.values()))
    first, *others = closes
    desk.write_list([{"y": other, "x": first} for other in others], entry=1e6)


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case['file']} {case['account']}".strip())
def test_each_brokers_layout_is_read_right_or_refused(desk, case):
    is_indian = case["file"].startswith("zerodha")
    idle_list(desk, INDIA if is_indian else US)
    given = {"holdings": BROKERS / case["file"], "account": case["account"] or None}
    if case["outcome"] == "refused":
        with pytest.raises(rp.RobustPairsError, match=case["file"]):
            desk.watch(30, **given)
        assert not desk.journal.exists()
        return
    held = {"INFY.NS": 300, "TCS.NS": 120} if is_indian else {symbol: float(case[symbol]) for symbol in US}
    day = desk.watch(30, **given)
    assert (orders_of(day), day.skipped) == ({name: -shares for name, shares in held.items() if shares}, {})
    assert day.holdings.set_index("symbol")["shares"].to_dict() == held


def test_what_was_read_is_shown_beside_what_the_journal_expects(desk, cli):
    idle_list(desk, US)
    holdings = BROKERS / "fidelity_two_accounts.csv"
    out = cli("watch", desk.list, "--holdings", holdings, "--account", "X00000001")[1]
    assert "BRK-B BRKB 10 0 400 400" in " ".join(out.split())
    assert "Give those too" in cli("watch", desk.list, "--account", "X00000001")[2]


@pytest.mark.parametrize("row", ["{shares},{cents},", "{shares},,{value_in_cents}"], ids=["price", "value"])
@pytest.mark.parametrize("was_run_before", [False, True])
def test_a_price_far_from_our_close_holds_that_symbols_pairs(desk, control, tmp_path, row, was_run_before):
    bar, usual = control.until(has_an_entry)
    desk.until(lambda day: day.time == desk.days[bar if was_run_before else bar - 1])
    cents = 100 * desk.prices["S00"].iloc[bar]
    cells = row.format(shares=5, cents=cents, value_in_cents=5 * cents)
    (tmp_path / "held.csv").write_text(f"Symbol,Quantity,Last Price,Market Value\nS00,{cells}\n")
    day = desk.watch(bar, holdings=tmp_path / "held.csv")
    assert (list(day.skipped), "S00" in orders_of(day)) == (["S00/S01"], False)
    assert "may be another security" in day.questions[0]
    assert ("S00" in day.cancel["symbol"].tolist()) == was_run_before
    assert orders_of(desk.watch(bar)) == orders_of(usual)


def test_an_order_that_was_withheld_is_not_taken_as_placed(desk, tmp_path):
    desk.write_list(PAIRS[:1], entry=1.5)
    bar, _ = desk.until(has_an_entry)
    (tmp_path / "held.csv").write_text("Symbol,Quantity,Last Price\nS00,5,0.01\n")
    assert len(desk.watch(bar, holdings=tmp_path / "held.csv").cancel) == 2
    desk.write_list([])
    assert orders_of(desk.watch(bar + 1)) == {}


def test_an_order_that_may_still_be_open_is_neither_repeated_nor_reversed(desk):
    desk.write_list(PAIRS[:1])
    bar, _ = desk.until(has_an_entry)
    desk.write_prices(desk.prices[: bar + 1])
    desk.write_list([])
    day = desk.watch(bar + 1, holdings={"S00": 0, "S01": 0})
    assert (orders_of(day), "may still be open" in day.skipped["S00/S01"]) == ({}, True)


def test_a_broker_may_still_have_the_old_name(desk):
    desk.write_list([PAIRS[0] | {"exit": -1e6}])
    bar, before = desk.until(holds_the_first)
    renamed = {"symbol": "S00", "date": str(desk.days[bar + 1].date()), "renamed": "NEW"}
    desk.write_list([PAIRS[0] | {"exit": -1e6}], [renamed])
    held = {"S00": before.pairs["shares_y"][0], "S01": before.pairs["shares_x"][0]}
    assert orders_of(desk.watch(bar + 1, holdings=held)) == {}
    assert "both 'NEW' and 'S00'" in said(desk.watch(bar + 1, holdings=held | {"NEW": 1}))


@pytest.mark.parametrize(("currency", "skipped"), [("USD", []), ("EUR", ["S00/S01"])])
def test_a_listing_in_another_currency_is_asked_about_though_its_price_is_near(
    desk, tmp_path, currency, skipped
):
    bars = desk.prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
    row = f"S00,5,{desk.prices['S00'].iloc[30]:.2f},{currency}"
    (tmp_path / "held.csv").write_text(f"Symbol,Quantity,Last Price,Currency\n{row}\n")
    day = desk.watch(30, data=bars.assign(currency="USD"), holdings=tmp_path / "held.csv")
    assert list(day.skipped) == skipped


def test_an_order_that_was_given_late_and_still_rests_is_not_given_again(desk):
    desk.write_list(PAIRS[:1], entry=0.01)
    desk.write_prices(desk.prices[:31])
    assert len(desk.watch(31).orders) == 2  # The prices are a day behind, so these are for the day after.
    desk.write_prices()
    day = desk.watch(31, holdings={"S00": 0, "S01": 0})
    assert (orders_of(day), "may still be open" in day.skipped["S00/S01"]) == ({}, True)


def test_a_split_that_holdings_have_mended_is_not_traded_again_when_it_is_stated(desk):
    stays_in = [PAIRS[0] | {"exit": -1e6}]
    desk.write_list(stays_in)
    bar, before = desk.until(holds_the_first)
    y, x = before.pairs.loc[0, ["shares_y", "shares_x"]]
    desk.prices.iloc[bar + 1 :, 0] /= 1.1
    desk.write_prices()
    held = 1.1 * y + orders_of(desk.watch(bar + 1, holdings={"S00": 1.1 * y, "S01": x}))["S00"]
    desk.write_list(stays_in, [{"symbol": "S00", "date": str(desk.days[bar + 1].date()), "split": 1.1}])
    day = desk.watch(bar + 2)
    assert held + orders_of(day)["S00"] == pytest.approx(day.pairs["shares_y"][0]) == 1.1 * y


FLEX = """<FlexQueryResponse type="AF"><FlexStatements count="1">
<FlexStatement accountId="U1" fromDate="{date:%Y%m%d}" toDate="{date:%Y%m%d}"><OpenPositions>
<OpenPosition accountId="U1" assetCategory="STK" symbol="S00" position="{y}" levelOfDetail="SUMMARY"/>
<OpenPosition accountId="U1" assetCategory="STK" symbol="S01" position="{x}" levelOfDetail="SUMMARY"/>
</OpenPositions></FlexStatement></FlexStatements></FlexQueryResponse>"""


def test_a_statement_from_before_the_last_order_is_refused_and_repeats_no_exit(desk, tmp_path):
    desk.write_list(PAIRS[:1], whole_shares=True)
    bar, leaving = desk.until(lambda day: day.pairs["order"][0] == "signal")
    y, x = leaving.pairs.loc[0, ["shares_y", "shares_x"]]
    statement, before = tmp_path / "held.xml", desk.contents()
    statement.write_text(FLEX.format(date=desk.days[bar], y=y, x=x))
    assert orders_of(desk.watch(bar, holdings=statement)) == orders_of(leaving)
    with pytest.raises(rp.RobustPairsError, match=f"has the positions of {desk.days[bar].date()}"):
        desk.watch(bar + 1, holdings=statement)
    assert desk.contents() == before
    statement.write_text(FLEX.format(date=desk.days[bar + 1], y=0, x=0))
    assert "holdings" not in " ".join(desk.watch(bar + 1, holdings=statement).orders["reasons"])


@pytest.mark.parametrize(("saved", "is_stale"), [("11 14:00", True), ("11 20:00", True), ("11 21:05", False)])
def test_a_file_with_no_date_is_judged_by_when_it_was_saved(desk, tmp_path, monkeypatch, saved, is_stale):
    """The order is for New York's close on the 11th, at 21:00 UTC."""
    prices = desk.prices.set_axis(pd.bdate_range(end="2024-01-11", periods=90, name="Date"))
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, calendar="XNYS")
    monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp("2024-01-10 23:00"))
    rp.watch(desk.list, data=prices[:-1])
    desk.write_prices(prices)
    monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp("2024-01-11 23:00"))
    held = tmp_path / "held.csv"
    held.write_text("symbol,shares\nS00,0\nS01,0\n")
    os.utime(held, (0, pd.Timestamp(f"2024-01-{saved}", tz="UTC").timestamp()))
    if is_stale:
        with pytest.raises(rp.RobustPairsError, match=f"was saved on 2024-01-11 at {saved[3:]} UTC"):
            rp.watch(desk.list, holdings=held)
    assert len(rp.watch(desk.list, holdings=held, end="2024-01-11" if is_stale else None).orders) == 2


def test_a_leg_that_is_refused_twice_brings_a_question_and_closed_gets_out(desk):
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, whole_shares=True)
    entry = orders_of(desk.watch(30))
    short, long = sorted(entry, key=entry.get)
    held = {short: 0, long: entry[long]}
    for _ in range(2):
        assert orders_of(desk.watch(31, holdings=held)) == {short: entry[short]}
    for bar in (32, 32, 33):
        day = desk.watch(bar, holdings=held)
        assert (orders_of(day), list(day.skipped)) == ({}, ["S00/S01"])
        assert f"to short {short} got no share" in day.questions[0]
        assert "closed = true" in day.questions[0]
    desk.write_list([PAIRS[0] | {"closed": True}], entry=0.01, exit=-1e6, whole_shares=True)
    day = desk.watch(33, holdings=held)
    assert (orders_of(day), day.questions) == ({long: -entry[long]}, [])


def test_the_question_about_a_refused_leg_lapses_once_the_shares_are_held(desk):
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, whole_shares=True)
    entry = orders_of(desk.watch(30))
    desk.watch(31, holdings={"S00": 0, "S01": entry["S01"]})
    assert desk.watch(32, holdings={"S00": 0, "S01": entry["S01"]}).questions
    day = desk.watch(33, holdings=entry)
    assert (orders_of(day), day.skipped) == ({}, {})


def test_what_a_removed_pair_leaves_is_ordered_until_it_is_gone_and_then_left_alone(desk):
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, whole_shares=True)
    entry = orders_of(desk.watch(30))
    desk.write_list([])
    assert len(desk.watch(31, holdings=entry).orders) == 2
    for bar, left in ((32, 9), (33, 9), (34, 4), (35, 0)):
        assert orders_of(desk.watch(bar, holdings={"S00": left})) == ({"S00": -left} if left else {})
    assert orders_of(desk.watch(36, holdings={"S00": 50})) == {}


def test_a_removed_leg_with_no_row_and_no_price_is_not_taken_for_closed(desk):
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, whole_shares=True)
    entry = orders_of(desk.watch(30))
    desk.watch(31, holdings=entry)
    desk.write_prices(desk.prices.drop(columns="S00"))
    desk.write_list([])
    held = {"NEW": entry["S00"], "S01": entry["S01"]}
    day = desk.watch(32, holdings=held)
    assert (orders_of(day), f"date = {desk.days[32].date()}\nrenamed" in day.questions[0]) == ({}, True)
    desk.write_list([], [{"symbol": "S00", "date": str(desk.days[32].date()), "renamed": "NEW"}])
    desk.write_prices(desk.prices.rename(columns={"S00": "NEW"}))
    assert orders_of(desk.watch(32, holdings=held)) == {symbol: -shares for symbol, shares in held.items()}


def test_a_new_name_that_is_stated_after_both_were_traded_repeats_no_order(desk):
    stays_in = {"entry": 0.01, "exit": -1e6, "whole_shares": True}
    desk.write_list(PAIRS[:1], **stays_in)
    desk.watch(30)
    desk.write_list(PAIRS[:1], **stays_in, closed=True)
    desk.watch(31)
    desk.watch(32)
    desk.write_prices(desk.prices.rename(columns={"S00": "NEW"}))
    anew = [{"y": "NEW", "x": "S02"}]
    desk.write_list(anew, **stays_in)
    entry = desk.watch(34, holdings={})
    desk.write_list(
        anew, [{"symbol": "S00", "date": str(desk.days[33].date()), "renamed": "NEW"}], **stays_in
    )
    day = desk.watch(34, holdings={})
    assert (len(day.tickets), day.tickets["id"].tolist()) == (2, entry.tickets["id"].tolist())
