"""With --send no leg is left alone, and an order closes only what the account holds."""

import math

import pytest

from tests.brokers.alpaca.hedged import once_filled
from tests.brokers.alpaca.stand_in import Fault
from tests.daily.at_alpaca import slow
from tests.daily.desk import PAIRS, orders_of, said

CLOSED = [PAIRS[0] | {"closed": True}]


@pytest.fixture
def holding(evenings):
    """The shares of the first pair, on the evening after they have filled."""
    evenings.send()
    evenings.next_day()
    evenings.send()
    return evenings.held


def stop_prices(evenings, symbol):
    prices = evenings.desk.prices
    prices.loc[prices.index[evenings.bar + 1 :], symbol] = math.nan


@pytest.mark.parametrize("fill", ["next-open", *slow("next-close", "close")])
def test_a_short_that_is_cancelled_overnight_gives_the_long_its_exit_until_a_new_signal(evenings, fill):
    evenings.write_list(fill=fill)
    evenings.set_time("19:30")
    entry = orders_of(evenings.watch())
    short, long = sorted(entry, key=entry.get)
    evenings.alpaca.lose_borrow(short)
    evenings.next_day()
    evenings.set_time("19:30")
    for _ in range(2):
        day = evenings.send()
        assert (orders_of(day), "one of its legs cannot be had" in day.warnings[0]) == (
            {long: -entry[long]},
            True,
        )
    evenings.alpaca.hard_to_borrow.clear()
    for _ in range(2):
        evenings.next_day()
        assert (orders_of(evenings.send()), evenings.held) == ({}, {})


@pytest.mark.slow
@pytest.mark.parametrize("leg", ["S00", "S01"])
def test_a_leg_that_is_unfilled_twice_gives_the_other_its_exit(evenings, leg):
    entry = orders_of(evenings.send())
    evenings.next_day(**{leg: []})
    assert orders_of(evenings.send()) == {leg: entry[leg]}
    evenings.next_day(**{leg: []})
    assert orders_of(evenings.send()) == {symbol: -shares for symbol, shares in evenings.held.items()}
    evenings.next_day()
    assert (orders_of(evenings.send()), evenings.held) == ({}, {})


@pytest.mark.slow
def test_a_part_of_a_short_that_cannot_be_completed_is_covered_too(evenings, entry):
    short, _ = entry
    evenings.send()
    evenings.next_day(**{short: [0.4]})
    evenings.alpaca.refused.add(short)
    evenings.alpaca.after = lambda call: call.status == 403 and evenings.alpaca.refused.clear()
    evenings.send()
    assert once_filled(evenings.alpaca) == {}


@pytest.mark.slow
def test_of_two_pairs_that_share_a_leg_only_the_one_that_lacks_it_is_closed(evenings):
    twins = [PAIRS[0], PAIRS[0] | {"y": "S02"}]
    prices = evenings.desk.prices
    prices.loc[prices.index[evenings.bar :], "S00"] *= 1.15
    prices["S02"] = prices["S00"]
    evenings.write_list([twins[0], twins[1] | {"paused": True}], filter="ratio")
    evenings.alpaca.set_prices(evenings.closes)
    first = orders_of(evenings.send())
    evenings.next_day()
    evenings.write_list(twins, filter="ratio")
    second = orders_of(evenings.send())
    assert first["S01"] * second["S01"] > 0
    evenings.next_day(S01=[])
    evenings.alpaca.refused.add("S01")
    evenings.send()
    assert once_filled(evenings.alpaca) == first


@pytest.mark.slow
def test_a_leg_that_is_delisted_before_its_entry_fills_gives_the_other_its_exit(evenings):
    evenings.send()
    stop_prices(evenings, "S00")
    evenings.alpaca.delist("S00")
    evenings.next_day()
    assert list(evenings.held) == ["S01"]
    evenings.send()
    assert once_filled(evenings.alpaca) == {}


@pytest.mark.slow
def test_a_lone_leg_gets_its_exit_though_the_prices_are_late(evenings, entry):
    short, long = entry
    evenings.send()
    evenings.next_day(**{short: []})
    evenings.bar -= 1
    assert orders_of(evenings.send()) == {long: -entry[long]}
    evenings.bar += 1
    evenings.send()
    assert once_filled(evenings.alpaca) == {}


@pytest.mark.slow
@pytest.mark.parametrize("is_under_a_new_name", [False, True])
def test_a_leg_that_vanishes_closes_the_other_only_if_it_cannot_be_there_under_another_name(
    evenings, holding, is_under_a_new_name
):
    stop_prices(evenings, "S00")
    if is_under_a_new_name:
        evenings.alpaca.rename("S00", "NEW")
    else:
        evenings.alpaca.buy_out("S00", 50)
    evenings.next_day()
    day = evenings.send()
    assert (orders_of(day), len(day.questions)) == (
        {} if is_under_a_new_name else {"S01": -holding["S01"]},
        1,
    )


@pytest.mark.parametrize("is_old_name_traded", [False, *slow(True)])
def test_after_a_new_ticker_no_order_is_sent_in_a_name_that_the_account_lacks(
    evenings, holding, is_old_name_traded
):
    renamed = [evenings.tomorrows("S00", renamed="NEW")]
    evenings.alpaca.applies_actions = False
    evenings.alpaca.rename("S00", "NEW")
    if is_old_name_traded:
        evenings.alpaca.untradable.clear()
    evenings.desk.prices = evenings.desk.prices.rename(columns={"S00": "NEW"})
    for pairs in (PAIRS[:1], CLOSED, []):
        evenings.write_list(pairs, renamed)
        evenings.next_day()
        assert f"Alpaca still has {holding['S00']:g} of S00, which is now NEW" in said(evenings.send())
        if pairs is CLOSED:
            assert once_filled(evenings.alpaca) == ({} if is_old_name_traded else {"S00": holding["S00"]})
    assert "NEW" not in [post["symbol"] for post in evenings.posts]


@pytest.mark.parametrize("how", ["closed", *slow("emptied", "cash", "merged")])
def test_a_delisted_leg_blocks_no_exit_and_is_named_until_it_has_gone(evenings, holding, how):
    terms = {"cash": {"cash": 30}, "merged": {"merged": "S03", "ratio": 1}}.get(how)
    pairs = {"closed": CLOSED, "emptied": []}.get(how, PAIRS[:1])
    evenings.write_list(pairs, [evenings.tomorrows("S00", **terms)] if terms else [])
    stop_prices(evenings, "S00")
    evenings.alpaca.delist("S00")
    for _ in range(4):
        evenings.next_day()
        day = evenings.send()
        assert (once_filled(evenings.alpaca), day._needs_attention) == ({"S00": holding["S00"]}, True)
        assert day.real.reconciliation["other"] == pytest.approx(0, abs=0.005)
    del evenings.alpaca.shares["S00"]
    for _ in range(2):
        evenings.next_day()
        day = evenings.send()
    assert (day._needs_attention, len(evenings.posts)) == (False, 3)


@pytest.mark.slow
def test_a_leg_whose_exit_was_rejected_goes_as_soon_as_it_can(evenings, holding):
    evenings.alpaca.refused.add("S00")
    evenings.write_list(CLOSED)
    day = evenings.send()
    assert day.exposed[["symbol", "shares", "wanted"]].to_numpy().tolist() == [["S00", holding["S00"], 0]]
    evenings.next_day()
    evenings.alpaca.refused.clear()
    assert orders_of(evenings.send()) == {"S00": -holding["S00"]}


def test_orders_that_were_only_read_are_no_failed_orders(evenings, entry):
    for _ in range(4):
        assert evenings.watch(send=False).questions == []
        evenings.next_day()
    day = evenings.send()
    assert (once_filled(evenings.alpaca), day.skipped) == (entry, {})


@pytest.mark.parametrize("seconds", [5, 150])
def test_an_outage_between_two_legs_is_waited_out(evenings, entry, seconds):
    evenings.alpaca.go_down(seconds, after_orders=1)
    assert (evenings.send().skipped, once_filled(evenings.alpaca)) == ({}, entry)


def test_a_longer_outage_is_named_and_the_next_run_repairs_it(evenings, entry):
    evenings.alpaca.go_down(3600, after_orders=1)
    assert evenings.watch().exposed["symbol"].tolist() == sorted(entry)
    evenings.alpaca.heal()
    evenings.send()
    assert once_filled(evenings.alpaca) == entry


@pytest.mark.slow
def test_a_rate_limit_is_no_rejection_so_the_pair_stays_hedged(evenings, holding):
    evenings.write_list(CLOSED)
    evenings.alpaca.fail(Fault.TOO_MANY_REQUESTS, "POST", times=math.inf, skip=1)
    evenings.watch()
    assert once_filled(evenings.alpaca) == holding


@pytest.mark.parametrize("move", [0.79, *slow(0.2, 1.5)])
def test_a_move_after_hours_blocks_no_exit(evenings, holding, move):
    evenings.alpaca.set_prices({"S00": evenings.closes["S00"] * move})
    evenings.write_list(CLOSED)
    day = evenings.send()
    assert (once_filled(evenings.alpaca), "moved after hours" in said(day)) == ({}, True)


@pytest.mark.slow
def test_shares_that_nothing_explains_at_another_price_still_get_no_order(evenings, holding):
    evenings.alpaca.split("S00", 4)
    evenings.write_list(CLOSED)
    day = evenings.watch()
    assert (orders_of(day), "another security" in day.questions[0]) == ({}, True)
