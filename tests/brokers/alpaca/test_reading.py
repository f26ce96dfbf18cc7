"""What the client reads of an account."""

import math
from datetime import date

import pytest

from robustpairs.brokers.alpaca.address import AlpacaError
from robustpairs.brokers.alpaca.records import AlpacaAccount, AlpacaPosition, MarketOrder
from tests.brokers.alpaca.stand_in import Fault


@pytest.mark.parametrize("is_signed", [True, False])
def test_a_short_position_is_negative_whether_or_not_alpaca_signs_it(server, alpaca, is_signed):
    server.signs_short_positions = is_signed
    alpaca.submit(MarketOrder("a", "KO", 100.5))
    alpaca.submit(MarketOrder("b", "PEP", -40))
    server.open_session({"KO": 60, "PEP": 170})
    server.close_session({"KO": 62, "PEP": 171})
    assert alpaca.positions() == [
        AlpacaPosition("KO", 100.5, 62, True),
        AlpacaPosition("PEP", -40, 171, True),
    ]
    equity = 100_000 + 201 - 40
    assert alpaca.account() == AlpacaAccount(server.account_id, equity, 2 * equity - 6231 - 6840, False, True)


def test_the_clock_is_new_yorks(server, alpaca):
    server.set_time("2024-03-09 01:00+00:00")
    clock = alpaca.clock()
    assert (str(clock.now), clock.is_open) == ("2024-03-08 20:00:00-05:00", False)


def test_an_asset_says_whether_it_can_be_traded_and_shorted(server, alpaca):
    server.set_prices({"GONE": 1})
    server.hard_to_borrow, server.unshortable, server.untradable = {"KO"}, {"PEP"}, {"GONE"}
    assets = [alpaca.asset(symbol) for symbol in ("BRK.B", "KO", "PEP", "GONE")]
    assert [asset.is_tradable for asset in assets] == [True, True, True, False]
    assert [asset.can_be_shorted for asset in assets] == [True, False, False, False]
    assert alpaca.asset("NONE") is None


@pytest.mark.parametrize("page_size", [1, 2, 100])
def test_fills_come_once_each_from_their_day_on_and_join_to_our_ids(server, alpaca, page_size):
    server.page_size = page_size
    alpaca.submit(MarketOrder("old", "BRK.B", 1))
    server.open_session({"BRK.B": 400})
    server.close_session({})
    alpaca.submit(MarketOrder("a", "KO", 100))
    alpaca.submit(MarketOrder("b", "PEP", -40))
    server.open_session({"KO": 61, "PEP": 171}, parts={"KO": [0.3, 0.3, 0.4], "PEP": [0.5]})
    ids = {order.id: order.client_id for order in alpaca.orders_since(date(2024, 3, 15))}
    fills = alpaca.fills_since(date(2024, 3, 18))
    assert [(ids[fill.order_id], fill.shares, fill.price) for fill in fills] == [
        ("a", 30, 61),
        ("a", 30, 61),
        ("a", 40, 61),
        ("b", -20, 171),
    ]
    assert [(order.client_id, order.remaining) for order in alpaca.open_orders()] == [("b", -20)]


def test_more_orders_than_a_page_holds_are_all_read_though_they_share_an_instant(server, alpaca, monkeypatch):
    monkeypatch.setattr("robustpairs.brokers.alpaca.client.ORDERS_A_PAGE", 3)
    placed = [server.place_by_hand("KO", 1).id for _ in range(7)]
    assert [order.id for order in alpaca.open_orders()] == placed
    assert [order.id for order in alpaca.orders_since(date(2024, 3, 14))] == placed


def test_anothers_order_in_dollars_or_in_a_new_state_is_open_with_no_number_of_shares(server, alpaca):
    server.place_by_hand("KO", 1)
    server.after = lambda call: call.reply[0].update(qty=None, notional="500", status="being_considered")
    (order,) = alpaca.open_orders()
    assert (order.symbol, order.shares, order.remaining, order.is_market) == ("KO", None, None, False)
    server.after = lambda call: None
    assert alpaca.submit(MarketOrder("a", "PEP", 1)).order.is_market


def test_pages_that_never_end_are_refused(server, alpaca):
    server.place_by_hand("KO", 1, rests=False)
    server.open_session({"KO": 60})
    server.before = lambda call: call.query.pop("page_token", None)
    with pytest.raises(AlpacaError, match="do not come to an end"):
        alpaca.fills_since(date(2024, 3, 1))


@pytest.mark.parametrize("fault", [Fault.LOST_REQUEST, Fault.CUT_REPLY, Fault.SERVER_ERROR])
def test_a_read_outlasts_a_passing_fault_and_reports_a_lasting_one(server, alpaca, fault):
    server.fail(fault, times=2)
    assert alpaca.account().equity == 100_000
    server.fail(fault, times=math.inf)
    with pytest.raises(AlpacaError, match="Alpaca did not give an order"):
        alpaca.order("a")


@pytest.mark.parametrize(
    "reply",
    [
        b"<html>Sign in to the hotel's network</html>",
        b"",
        pytest.param(b"[" * 100_000, id="nested"),
        {"positions": []},
        [None],
        [{"symbol": "KO", "qty": "NaN", "side": "long"}],
        [{"symbol": "KO", "qty": "-5", "side": "long"}],
        [{"symbol": "KO", "qty": "5"}],
        [{"symbol": "KO\x1b[2J", "qty": "5", "side": "long"}],
    ],
)
def test_a_reply_that_is_not_plainly_positions_never_passes_for_an_empty_account(server, alpaca, reply):
    server.after = lambda call: setattr(call, "reply", reply)
    with pytest.raises(AlpacaError, match="that can be read"):
        alpaca.positions()


def test_dividends_are_signed_and_one_that_was_cancelled_brought_nothing(server, alpaca):
    def cancel_the_last(call):
        for row in call.reply[2:]:
            row["status"] = "canceled"

    server.shares |= {"KO": 100, "PEP": -10}
    for symbol in ("KO", "PEP", "KO"):
        server.pay_dividend(symbol, 0.5)
    server.after = cancel_the_last
    paid = alpaca.dividends_since(date(2024, 3, 14))
    assert [(each.symbol, each.cash) for each in paid] == [("KO", 50), ("PEP", -5), ("KO", 0)]
    assert alpaca.dividends_since(date(2024, 3, 15)) == []
