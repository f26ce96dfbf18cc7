"""`paused` stops a pair's entries, and `closed` gets out of it, while it stays on the list."""

import pytest

from tests.daily.desk import PAIRS, has_an_entry, holds_the_first, orders_of, said

ALWAYS_IN = {"entry": 0.01, "exit": -1e6}


@pytest.mark.parametrize("fill", ["close", "next-close"])
def test_a_paused_pair_gets_no_entry_and_the_others_go_on(desk, fill):
    desk.write_list([PAIRS[0] | {"paused": True}, PAIRS[1]], fill=fill, **ALWAYS_IN)
    day = desk.watch(30)
    assert (set(orders_of(day)), day.skipped) == ({"S01", "S02"}, {})
    assert day.pairs["waiting_for"][0] == "nothing: it is paused"
    assert "S00/S01: It gets no entry, because it is paused." in day.warnings
    assert orders_of(desk.watch(31)) == {}


def test_the_top_of_the_list_pauses_every_pair_that_does_not_say_otherwise(desk):
    desk.write_list([PAIRS[0], PAIRS[1] | {"paused": False}], paused=True, **ALWAYS_IN)
    assert set(orders_of(desk.watch(30))) == {"S01", "S02"}


def test_a_paused_pair_still_gets_its_exit_but_does_not_reverse(desk, control):
    for each in (desk, control):
        each.write_list(PAIRS[:1], entry=0.2, reverse=True)
    bar, usual = control.until(lambda day: day.pairs["order"][0] == "reversal")
    desk.until(lambda day: day.time == desk.days[bar - 1])
    desk.write_list(PAIRS[:1], entry=0.2, reverse=True, paused=True)
    held = usual.pairs.iloc[0]
    assert orders_of(desk.watch(bar)) == {"S00": -held["shares_y"], "S01": -held["shares_x"]}


def test_pausing_withdraws_this_evenings_entry_and_resuming_gives_it_again(desk):
    desk.write_list(PAIRS[:1])
    bar, entry = desk.until(has_an_entry)
    desk.write_list(PAIRS[:1], paused=True)
    day = desk.watch(bar)
    assert (orders_of(day), day.cancel["id"].tolist()) == ({}, entry.tickets["id"].tolist())
    before = desk.contents()
    desk.watch(bar)
    assert desk.contents() == before
    desk.write_list(PAIRS[:1])
    assert orders_of(desk.watch(bar)) == orders_of(entry)


def test_a_closed_pair_gets_its_exit_stays_flat_and_keeps_its_profit(desk):
    desk.write_list(PAIRS[:1], **ALWAYS_IN)
    bar, before = desk.until(holds_the_first)
    desk.write_list([PAIRS[0] | {"closed": True}], **ALWAYS_IN)
    day = desk.watch(bar + 1)
    assert orders_of(day) == {"S00": -before.pairs["shares_y"][0], "S01": -before.pairs["shares_x"][0]}
    assert "exit, as it is closed" in said(day)
    flat, later = desk.watch(bar + 2), desk.watch(bar + 3)
    assert (orders_of(flat), orders_of(later), later.skipped) == ({}, {}, {})
    assert later.equity.iloc[-1] == flat.equity.iloc[-1] != 20_000
    assert later.pairs["profit"].tolist() == flat.pairs["profit"].tolist()
    desk.write_list(PAIRS[:1], **ALWAYS_IN)
    assert has_an_entry(desk.watch(bar + 4))


def test_a_pair_that_was_closed_by_hand_needs_no_order(desk):
    desk.write_list(PAIRS[:1], **ALWAYS_IN)
    bar, _ = desk.until(holds_the_first)
    desk.write_list(PAIRS[:1], closed=True, **ALWAYS_IN)
    assert orders_of(desk.watch(bar + 1, holdings={"S00": 0, "S01": 0})) == {}
    assert orders_of(desk.watch(bar + 2)) == {}
