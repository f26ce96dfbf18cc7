"""An order is placed at most once, and what became of it is told truly."""

import math
from itertools import product

import pytest

from robustpairs.brokers.alpaca.client import Accepted, Cancelled, NotCancelled, Refused, Unknown
from robustpairs.brokers.alpaca.records import MarketOrder
from tests.brokers.alpaca.stand_in import Fault, Killed

ORDER = MarketOrder("rp-1", "KO", 100)
DOUBTS = [Fault.LOST_REQUEST, Fault.LOST_REPLY, Fault.CUT_REPLY, Fault.SERVER_ERROR, Fault.SERVER_ERROR_AFTER]


def requests(server):
    return [call.method if call.method != "GET" else call.query["client_order_id"] for call in server.calls]


@pytest.mark.parametrize("fault", [*DOUBTS, Fault.LATE_REPLY])
def test_after_a_doubt_our_id_is_asked_for_before_anything_else(server, alpaca, fault, monkeypatch):
    if fault is Fault.LATE_REPLY:
        monkeypatch.setattr("robustpairs.brokers.alpaca.connection.TIMEOUT_SECONDS", 0.5)
    server.fail(fault, "POST")
    assert isinstance(alpaca.submit(ORDER), Accepted)
    never_arrived = fault in (Fault.LOST_REQUEST, Fault.SERVER_ERROR)
    assert requests(server) == ["POST", "rp-1"] + ["POST"] * never_arrived
    assert len(server.orders) == 1


def test_under_any_three_faults_an_order_is_placed_at_most_once_and_never_falsely_reported(server, alpaca):
    faults = [Fault.LOST_REQUEST, Fault.LOST_REPLY, Fault.TOO_MANY_REQUESTS, Fault.REDIRECT, None]
    outcomes = set()
    for number, sequence in enumerate(product(faults, repeat=3)):
        server.orders.clear()
        server.heal()
        for fault in sequence:
            server.fail(fault)
        outcome = alpaca.submit(MarketOrder(f"rp-{number}", "KO", 1))
        outcomes.add(type(outcome))
        assert len(server.orders) in {Accepted: [1], Refused: [0], Unknown: [0, 1]}[type(outcome)], sequence
    assert outcomes == {Accepted, Refused, Unknown}


def test_an_order_that_cannot_be_looked_up_is_unknown_and_is_not_sent_again(server, alpaca):
    server.fail(Fault.LOST_REPLY, times=math.inf)
    assert isinstance(alpaca.submit(ORDER), Unknown)
    assert requests(server).count("POST") == 1


@pytest.mark.parametrize(("fault", "placed"), [(Fault.KILLED_BEFORE, 0), (Fault.KILLED_AFTER, 1)])
def test_a_run_after_a_killed_one_leaves_one_order(server, alpaca, fault, placed):
    server.fail(fault)
    with pytest.raises(Killed):
        alpaca.submit(ORDER)
    assert len(server.orders) == placed
    assert alpaca.submit(ORDER).order.id == server.orders[0].id
    assert len(server.orders) == 1


def test_a_refusal_has_alpacas_reason(alpaca):
    assert alpaca.submit(MarketOrder("rp-1", "KO", 1e6)) == Refused("insufficient buying power (HTTP 403)")


def test_an_id_that_is_used_up_or_is_another_orders_is_not_taken_for_accepted(alpaca):
    placed = alpaca.submit(ORDER).order
    assert isinstance(alpaca.submit(MarketOrder("rp-1", "KO", 99)), Unknown)
    cancelled = alpaca.cancel(placed).order
    assert alpaca.submit(ORDER) == Refused("Alpaca has it as canceled", cancelled)


@pytest.mark.parametrize("fault", [None, *DOUBTS, Fault.TOO_MANY_REQUESTS])
def test_a_cancellation_is_seen_through_and_says_what_had_filled(server, alpaca, fault):
    placed = alpaca.submit(ORDER).order
    server.open_session({"KO": 60}, parts={"KO": [0.25]})
    server.fail(fault, "DELETE")
    outcome = alpaca.cancel(placed)
    assert (type(outcome), outcome.order.filled, server.open_orders()) == (Cancelled, 25, [])


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda server: server.uncancellable.add("KO"), "accepted"),
        (lambda server: server.slow_to_cancel.add("KO"), "pending_cancel"),
        (lambda server: server.open_session({"KO": 60}), "filled"),
        (lambda server: server.fail(Fault.LOST_REQUEST, times=math.inf), None),
    ],
)
def test_an_order_that_is_not_seen_to_be_cancelled_is_not_called_so(server, alpaca, spoil, status):
    placed = alpaca.submit(ORDER).order
    spoil(server)
    outcome = alpaca.cancel(placed)
    assert (type(outcome), outcome.order and outcome.order.status) == (NotCancelled, status)


def test_an_outage_is_waited_out_for_three_minutes_however_many_orders_meet_it(server, alpaca, pauses):
    alpaca.wait_out_outages()
    server.fail(Fault.SERVER_ERROR, times=math.inf)
    assert {type(alpaca.submit(MarketOrder(f"rp-{number}", "KO", 1))) for number in range(5)} == {Unknown}
    assert 180 <= sum(pauses) < 190
