"""An evening at a stand-in for Alpaca: each order once, and both legs or neither."""

import pytest

import robustpairs as rp
from tests.brokers.alpaca.stand_in import Fault, Killed
from tests.daily.at_alpaca import FIRST, STAYS_IN
from tests.daily.desk import PAIRS, orders_of, said


def test_the_orders_are_sent_once_and_their_fills_make_the_realised_profit(evenings, entry):
    evenings.alpaca.slippage = 0.001
    assert "Sent 2 to your paper account" in said(evenings.watch())
    assert "Alpaca had 2 already" in said(evenings.watch())
    assert [(post["type"], post["time_in_force"]) for post in evenings.posts] == [("market", "day")] * 2
    evenings.next_day()
    evenings.next_day()
    day = evenings.watch()
    assert (evenings.held, len(day.orders), day.skipped) == (entry, 0, {})
    assert day.real.equity == pytest.approx(float(evenings.alpaca.equity), abs=0.005)
    assert day.real.slippage == pytest.approx(0.001, abs=1e-4)


@pytest.mark.parametrize("fault", [Fault.KILLED_BEFORE, Fault.KILLED_AFTER])
def test_a_run_that_is_killed_is_finished_by_the_next(evenings, entry, fault):
    evenings.alpaca.fail(fault, "POST", skip=int(fault is Fault.KILLED_BEFORE))
    with pytest.raises(Killed):
        evenings.watch()
    assert len(evenings.watch().sent) == 2
    evenings.next_day()
    assert (evenings.held, len(evenings.alpaca.orders)) == (entry, 2)


@pytest.mark.parametrize("leg", [0, 1])
@pytest.mark.parametrize("fill", ["next-open", "close"])
def test_a_refused_leg_takes_the_other_with_it_and_the_journal_stays_true(evenings, entry, leg, fill):
    evenings.desk.write_list(PAIRS[:1], **STAYS_IN | {"fill": fill})
    evenings.set_time("19:30")
    evenings.alpaca.refused.add(list(entry)[leg])
    day = evenings.watch()
    assert (len(day.orders), len(day.sent), list(day.skipped)) == (0, 0, ["S00/S01"])
    evenings.next_day()
    assert evenings.held == {}
    assert evenings.watch(send=False).holdings["expected"].tolist() == [0, 0]


def test_a_cancel_that_fails_says_what_is_exposed_and_the_next_evening_trades_it_back(evenings, entry):
    short, long = entry
    evenings.alpaca.refused.add(long)
    evenings.alpaca.uncancellable.add(short)
    day = evenings.watch()
    assert day.exposed[["symbol", "shares", "wanted"]].to_numpy().tolist() == [[short, entry[short], 0]]
    assert (f"You will be exposed in '{short}'" in said(day), list(day.skipped)[:1]) == (True, ["S00/S01"])
    evenings.next_day()
    evenings.desk.write_list(PAIRS[:1], **STAYS_IN, paused=True)
    assert orders_of(evenings.watch()) == {short: -entry[short]}


def test_a_withdrawn_order_is_cancelled_and_a_strangers_is_left_alone(evenings, entry):
    evenings.alpaca.place_by_hand("S03", 5, rests=False)
    evenings.watch()
    evenings.desk.write_list(PAIRS[:1], **STAYS_IN, paused=True)
    assert "Cancelled 2 orders" in said(evenings.watch())
    evenings.next_day()
    assert evenings.held == {"S03": 5}


def test_open_orders_count_as_on_their_way(evenings, entry):
    _, long = entry
    evenings.watch()
    evenings.next_day(**{long: [0.5]})
    evenings.alpaca.place_by_hand(long, entry[long] - evenings.held[long] - 3, rests=False)
    assert orders_of(evenings.watch()) == {long: 3}
    evenings.alpaca.place_by_hand(long, 3)
    assert "may or may not fill" in evenings.watch().questions[0]


def test_a_pair_whose_short_leg_cannot_be_borrowed_gets_no_entry(evenings, entry):
    evenings.alpaca.unshortable.add(next(iter(entry)))
    day = evenings.watch()
    assert (evenings.posts, day.skipped, "cannot be borrowed" in day.warnings[0]) == ([], {}, True)


def test_an_entry_beyond_the_buying_power_is_not_sent(evenings):
    evenings.desk.write_list(PAIRS, **STAYS_IN, cash=60_000)
    day = evenings.watch()
    assert (len(evenings.posts), list(day.skipped)) == (2, ["S02/S01"])
    assert "buying power" in day.skipped["S02/S01"]


def test_an_entry_across_zero_waits_for_a_day(evenings, entry):
    _, long = entry
    evenings.alpaca.place_by_hand(long, -7, rests=False)
    evenings.bar -= 1
    evenings.set_time("18:00")
    evenings.next_day()
    day = evenings.watch()
    assert (orders_of(day), "must close the position" in day.warnings[0]) == ({long: 7}, True)


def with_a_question_about(symbol, evenings):
    order = evenings.alpaca.place_by_hand(symbol, 1)
    day = evenings.watch()
    order.status = "canceled"
    return day


def test_an_exit_across_zero_goes_in_two_stages_that_are_both_hedged(evenings):
    """Two pairs hold X on opposite sides, and the larger one is closed."""
    evenings.desk.prices.iloc[FIRST] *= [1.3, 1, 0.7, 1]
    pairs = [PAIRS[0] | {"weight": 3}, PAIRS[1]]
    evenings.desk.write_list(pairs, **STAYS_IN, filter="ratio")
    large, small = evenings.watch().pairs.itertuples()
    assert large.order_x > -small.order_x > 0
    evenings.next_day()
    evenings.desk.write_list([pairs[0] | {"closed": True}, pairs[1]], **STAYS_IN, filter="ratio")
    assert "no order across zero" in said(evenings.watch())
    evenings.next_day()
    left = -small.order_x / large.order_x
    assert evenings.held == {"S00": round(left * large.order_y), "S02": small.order_y}
    assert orders_of(with_a_question_about("S00", evenings)) == {}
    evenings.watch()
    evenings.next_day()
    assert evenings.held == {"S01": small.order_x, "S02": small.order_y}


def test_a_large_position_of_the_users_own_is_not_traded_away_unasked(evenings):
    evenings.alpaca.shares["S00"] = 5000
    assert "never ordered" in evenings.watch().skipped["S00/S01"]
    assert evenings.posts == []


def test_a_leg_that_a_killed_run_never_sent_shows_as_exposed_once_the_session_has_opened(evenings, entry):
    _, long = entry
    evenings.alpaca.fail(Fault.KILLED_AFTER, "POST")
    with pytest.raises(Killed):
        evenings.watch()
    evenings.set_time("10:00", days_on=1)
    day = evenings.watch()
    assert day.exposed[["symbol", "shares", "wanted"]].to_numpy().tolist() == [[long, 0, entry[long]]]
    assert (len(evenings.posts), "was not sent" in day.questions[0]) == (1, True)


def test_orders_for_the_close_wait_for_the_hours_in_which_alpaca_takes_them(evenings):
    evenings.desk.write_list(PAIRS[:1], **STAYS_IN | {"fill": "next-close"})
    day = evenings.watch()
    assert (evenings.posts, "after 19:00" in day.skipped["S00/S01"]) == ([], True)
    evenings.set_time("19:00")
    assert evenings.watch().skipped == {}
    assert [post["time_in_force"] for post in evenings.posts] == ["cls"] * 2


@pytest.mark.parametrize("time", ["09:31", "17:00"])
def test_nothing_is_sent_for_a_session_that_has_opened(evenings, time):
    evenings.set_time(time, days_on=1)
    assert "has opened" in evenings.watch().skipped["S00/S01"]
    with pytest.raises(rp.RobustPairsError, match="in the past"):
        evenings.watch(end=evenings.desk.days[FIRST])
    with pytest.raises(rp.RobustPairsError, match="still to come"):
        evenings.watch(end=evenings.desk.days[FIRST + 2])
    assert evenings.posts == []


def test_a_broker_that_cannot_be_read_and_a_cap_that_is_passed_change_nothing(evenings):
    with pytest.raises(rp.RobustPairsError, match=r"cap is 1,000"):
        evenings.watch(cap=1000)
    evenings.alpaca.fail(Fault.SERVER_ERROR, "GET", "/v2/assets", times=99)
    with pytest.raises(rp.RobustPairsError, match="did not give the asset"):
        evenings.watch()
    assert (evenings.posts, evenings.desk.journal.exists()) == ([], False)


@pytest.mark.parametrize("given", [{}, {"live": True}, {"cap": 1e5}], ids=str)
def test_the_live_address_needs_live_and_a_cap(evenings, monkeypatch, given):
    monkeypatch.setattr("robustpairs.brokers.alpaca.address.Address.is_live", True)
    with pytest.raises(rp.RobustPairsError, match="real money"):
        evenings.watch(**given)
    assert evenings.alpaca.calls == []
    assert "Sent 2 to your live account" in said(evenings.watch(live=True, cap=1e5))
