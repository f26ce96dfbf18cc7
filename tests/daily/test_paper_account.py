"""The realised P&L of a connected account, whether or not that applies corporate actions."""

import pytest

from tests.daily.at_alpaca import slow
from tests.daily.desk import PAIRS, orders_of, said

CENT = 0.005


def gain(evenings):
    return float(evenings.alpaca.equity) - 20_000


@pytest.mark.parametrize("ratio", [4, *slow(0.5, 1.5)])
@pytest.mark.parametrize("applies", [False, *slow(True)])
def test_a_split_that_the_account_ignores_is_warned_of_and_has_a_line_of_its_own(evenings, ratio, applies):
    evenings.alpaca.applies_actions, evenings.alpaca.leverage = applies, 10
    evenings.send()
    evenings.next_day()
    evenings.send()
    held, new_price = evenings.held["S00"], evenings.closes["S00"] / ratio
    evenings.write_list(events=[evenings.tomorrows("S00", split=ratio)])
    evenings.desk.prices["S00"] /= ratio
    evenings.alpaca.split("S00", ratio)
    error = 0 if applies else -held * (ratio - 1) * new_price
    for evening in range(3):
        evenings.next_day()
        day = evenings.send()
        assert ("has not applied the split of S00" in said(day)) == (evening == 0 and not applies)
        assert day.real.profit == pytest.approx(gain(evenings) - error, abs=CENT)
        parts = {
            "cash": 20_000,
            "profit": day.real.profit,
            "unapplied_actions": error,
            "valuation": 0,
            "other": 0,
        }
        assert day.to_dict()["real"]["reconciliation"] == pytest.approx(parts, abs=CENT)
    assert evenings.held["S00"] == int(held * ratio)
    assert f"The account's equity {evenings.alpaca.equity:,.2f}" in said(day)


@pytest.mark.parametrize("shares", [1, *slow(-3)])
def test_shares_held_before_the_first_run_are_an_opening_position_at_that_close(evenings, shares):
    evenings.write_list([PAIRS[0] | {"paused": True}])
    evenings.alpaca.shares["S00"] = shares
    first_close = evenings.closes["S00"]
    day = evenings.send()
    assert (orders_of(day), day.real.profit) == ({"S00": -shares}, 0)
    evenings.next_day()
    day = evenings.send()
    assert day.real.profit == pytest.approx(shares * (evenings.closes["S00"] - first_close))
    assert (len(day.fills), "an opening position" in said(day)) == (1, True)


@pytest.mark.parametrize(
    ("is_stated", "is_paid"),
    [(True, False), *(pytest.param(stated, True, marks=pytest.mark.slow) for stated in (True, False))],
)
def test_only_the_dividends_that_the_broker_reports_count(evenings, is_stated, is_paid):
    evenings.send()
    evenings.next_day()
    evenings.send()
    evenings.write_list(events=[evenings.tomorrows("S00", dividend=0.4)] * is_stated)
    evenings.next_day()
    evenings.alpaca.applies_actions = is_paid
    evenings.alpaca.pay_dividend("S00", 0.4)
    assert evenings.send().real.profit == pytest.approx(gain(evenings), abs=CENT)


@pytest.mark.parametrize("way", [[1], []], ids=["filled", "unfilled"])
def test_a_trade_by_hand_matches_no_order_that_was_sent(evenings, entry, way):
    _, long = entry
    evenings.send()
    evenings.bar += 1
    evenings.alpaca.open_session(evenings.closes, parts={long: way})
    by_hand = evenings.alpaca.place_by_hand(long, 5, rests=False)
    evenings.alpaca.close_session(evenings.closes)
    evenings.set_time("18:00")
    fills = evenings.send().fills
    assert fills.loc[fills["order"] == "", "id"].tolist() == [by_hand.client_id]


@pytest.mark.slow
def test_a_ticket_that_was_placed_by_hand_matches_its_order(evenings):
    for symbol, shares in orders_of(evenings.watch(send=False)).items():
        evenings.alpaca.place_by_hand(symbol, shares, rests=False)
    evenings.next_day()
    assert evenings.watch(send=False).fills["order"].str.startswith("rp-").tolist() == [True, True]
