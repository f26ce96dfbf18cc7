"""An order that has come due was placed. Until then an edit may withdraw it."""

from dataclasses import replace

import exchange_calendars
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data.sources import yahoo
from robustpairs.data.sources.resolver import Resolver
from tests.daily.desk import PAIRS, has_an_entry, holds_the_first, orders_of, said, toml

# New York was closed on the Monday.
FRIDAY, HOLIDAY, TUESDAY = "2024-01-12", "2024-01-15", "2024-01-16"


def reversed_orders(day):
    return {symbol: -shares for symbol, shares in orders_of(day).items()}


@pytest.fixture
def before_a_holiday(desk):
    """The prices end on a Friday, when the first pair enters."""
    desk.write_prices(desk.prices.set_axis(pd.bdate_range(end=FRIDAY, periods=90, name="Date")))
    return desk


@pytest.mark.parametrize("prices", ["stale", "gone"])
def test_an_entry_that_came_due_gets_its_exit_though_no_bar_has_come(desk, prices):
    desk.write_list(PAIRS[:1])
    bar, entry = desk.until(has_an_entry)
    desk.write_prices(desk.prices[: bar + 1])
    if prices == "gone":
        desk.list.with_name("prices.csv").unlink()
    desk.write_list([])
    for _ in range(2):
        day = desk.watch(bar + 1)
        assert (orders_of(day), len(day.cancel), day.skipped) == (reversed_orders(entry), 0, {})
    assert orders_of(desk.watch(bar + 2)) == {}


def test_an_exit_that_came_due_is_not_printed_again(desk):
    desk.write_list(PAIRS[:1])
    bar, _ = desk.until(lambda day: day.pairs["order"][0] == "signal")
    desk.write_prices(desk.prices[: bar + 1])
    desk.write_list([])
    assert orders_of(desk.watch(bar + 1)) == {}
    desk.write_prices()
    assert orders_of(desk.watch(bar + 2)) == {}


def test_removing_a_pair_before_its_entry_is_due_says_what_to_cancel(desk):
    desk.write_list(PAIRS[:1])
    bar, entry = desk.until(has_an_entry)
    desk.write_list([])
    day = desk.watch(bar)
    assert (orders_of(day), "Cancel 2 earlier orders" in said(day)) == ({}, True)
    pd.testing.assert_frame_equal(day.cancel, entry.orders.assign(id=entry.tickets["id"]))
    assert desk.table("orders")["withdrawn"].notna().tolist() == [True, True]
    later = desk.watch(bar + 1)
    assert (orders_of(later), len(later.cancel)) == ({}, 0)


def test_a_pair_that_is_put_back_on_the_same_evening_keeps_its_position(desk):
    desk.write_list(PAIRS[:1])
    bar, before = desk.until(holds_the_first)
    desk.write_list([])
    closing = desk.watch(bar)
    desk.write_list(PAIRS[:1])
    day = desk.watch(bar)
    assert (orders_of(day), day.cancel["shares"].tolist()) == ({}, closing.orders["shares"].tolist())
    assert desk.watch(bar + 1).pairs["shares_y"][0] == before.pairs["shares_y"][0]


def test_an_entry_at_the_close_cannot_be_withdrawn(desk):
    desk.write_list(PAIRS[:1], fill="close")
    bar, entry = desk.until(has_an_entry)
    desk.write_list([], fill="close")
    day = desk.watch(bar)
    assert (orders_of(day), len(day.cancel)) == (reversed_orders(entry), 0)


@pytest.mark.parametrize("flat_one", [0, 1])
def test_of_two_pairs_with_the_same_legs_the_one_that_is_deleted_is_the_one_that_goes(desk, flat_one):
    holder = PAIRS[0] | {"exit": -1e6}
    tables = [holder]
    tables.insert(flat_one, PAIRS[0] | {"entry": 1e6})
    desk.write_list(tables)
    bar, before = desk.until(lambda day: day.pairs["shares_y"].any())
    desk.write_list([holder])
    day = desk.watch(bar + 1)
    assert (orders_of(day), day.pairs["shares_y"][0]) == ({}, before.pairs["shares_y"].sum())


def test_by_the_calendar_an_order_waits_out_a_holiday_and_can_still_be_withdrawn(before_a_holiday):
    desk = before_a_holiday
    desk.write_list(PAIRS[:1], entry=0.01, calendar="nyse")
    friday = rp.watch(desk.list, end=FRIDAY)
    assert (said(friday).count(TUESDAY), "With no calendar" in said(friday)) == (2, False)
    assert orders_of(rp.watch(desk.list, end="2024-01-14")) == orders_of(friday)
    holiday = rp.watch(desk.list, end=HOLIDAY)
    assert (orders_of(holiday), holiday.skipped, "Given before" in said(holiday)) == ({}, {}, True)
    desk.write_list([], calendar="XNYS")
    assert rp.watch(desk.list, end=HOLIDAY).cancel["shares"].tolist() == friday.orders["shares"].tolist()


def test_with_no_calendar_the_rule_is_stated_and_an_order_is_due_on_the_next_weekday(before_a_holiday):
    desk = before_a_holiday
    desk.write_list(PAIRS[:1], entry=0.01)
    friday = rp.watch(desk.list, end=FRIDAY)
    assert (said(friday).count(HOLIDAY), "taken to open at 09:00" in said(friday)) == (2, True)
    desk.write_list([])
    assert orders_of(rp.watch(desk.list, end=HOLIDAY)) == reversed_orders(friday)


def test_by_the_clock_an_order_is_due_when_its_exchange_opens(before_a_holiday, monkeypatch, in_utc):
    def watch_at(utc):
        monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp(utc))
        return rp.watch(before_a_holiday.list)

    before_a_holiday.write_list(PAIRS[:1], entry=0.01, calendar="XNYS", whole_shares=True)
    assert watch_at("2024-01-13 01:00").warnings == ()
    assert watch_at(f"{TUESDAY} 14:29").skipped == {}
    assert "no new bar" in watch_at(f"{TUESDAY} 14:30").skipped["S00/S01"]


def test_an_order_that_is_given_after_its_session_opened_says_so(before_a_holiday, monkeypatch):
    monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp(f"{TUESDAY} 16:00"))
    before_a_holiday.write_list(PAIRS[:1], entry=0.01, calendar="XNYS")
    assert f"{TUESDAY} has opened already" in rp.watch(before_a_holiday.list).warnings[-1]


def test_a_market_that_never_closes_gets_its_orders_for_the_session_that_has_just_begun(desk, monkeypatch):
    def watch_at(utc):
        monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp(utc))
        return rp.watch(desk.list)

    desk.write_prices(desk.prices.set_axis(pd.date_range(end=FRIDAY, periods=90, name="Date")))
    desk.write_list(PAIRS[:1], entry=0.01, calendar="24/7", lot_y=0.01, lot_x=0.01)
    day = watch_at("2024-01-13 00:05")
    assert (set(day.tickets["session"]), day.warnings) == ({"2024-01-13"}, ())
    assert watch_at("2024-01-13 00:30").tickets.equals(day.tickets)


def test_a_calendar_that_has_run_out_says_to_upgrade_its_package(desk):
    last = exchange_calendars.exchange_calendar_xshg.XSHGExchangeCalendar.bound_max()
    desk.write_prices(desk.prices.set_axis(pd.bdate_range(end=last, periods=90, name="Date")))
    desk.write_list(PAIRS[:1], entry=0.01, calendar="XSHG")
    assert "--upgrade" not in said(rp.watch(desk.list, end=last - pd.Timedelta(days=10)))
    words = said(rp.watch(desk.list, end=last))
    assert ("--upgrade exchange-calendars" in words, "With no calendar" in words) == (True, False)


def test_an_unknown_calendar_is_refused(desk):
    with pytest.raises(rp.RobustPairsError, match=r"calendar is 'XNYZ'.*such as XNYS"):
        desk.watch(30, calendar="XNYZ")


def test_interest_is_not_called_profit(desk):
    desk.write_list(entry=1e6, cash_rate=0.0365)
    desk.watch(30)
    day = desk.watch(31)
    days = (desk.days[31] - desk.days[30]).days
    assert f"trading has made 0.00 and cash has earned {2 * days:.2f} in interest" in said(day)


def test_a_leg_keeps_its_order_when_the_other_legs_exchange_has_opened(desk, monkeypatch):
    def download(ticker, window, interval, refresh):
        history = Resolver({"data": desk.prices}).history(ticker, ticker)
        return replace(history, exchange={"S00": "XNYS", "S01": "XLON"}[ticker])

    def watch_at(utc):
        monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: pd.Timestamp(utc))
        return rp.watch(desk.list)

    desk.prices = desk.prices.set_axis(pd.bdate_range(end="2024-01-10", periods=90))
    monkeypatch.setattr(yahoo, "download", download)
    desk.list.write_text(toml({"warmup": 10, "entry": 0.01, "fill": "next-close"}, PAIRS[:1]))
    evening, morning = watch_at("2024-01-10 22:00"), watch_at("2024-01-11 10:00")
    assert morning.cancel.empty
    pd.testing.assert_frame_equal(
        morning.tickets, evening.tickets.query("symbol == 'S00'").reset_index(drop=True)
    )
