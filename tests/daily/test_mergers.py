"""A merger for stock: the shares join the buyer's, and every pair that held the old symbol gets its exit."""

import math
import tomllib

import pandas as pd
import pytest

import robustpairs as rp
from tests.daily.desk import has_an_entry, holds_the_first, orders_of, said
from tests.daily.test_events import STAYS_IN, Story


def merge(story, buyer, ratio, stated=True, **more):
    """S00 has had its last bar, and becomes the buyer's shares before tomorrow's open."""
    date = story.tomorrow
    story.desk.prices.loc[date:, "S00"] = math.nan
    story.desk.write_prices()
    story.broker.merge("S00", buyer, ratio)
    if stated:
        story.state("S00", date, merged=buyer, ratio=ratio, **more)
    return date


@pytest.fixture
def story(desk):
    story = Story(desk, commission=0)
    story.pairs = STAYS_IN[:1]
    for _ in range(2):
        story.before = story.next_day()
    return story


def test_where_one_leg_buys_the_other_only_the_difference_is_ordered(story):
    y, x = story.before.pairs.loc[0, ["shares_y", "shares_x"]]
    merge(story, "S01", 1.45)
    day = story.next_day()
    assert orders_of(day) == {"S01": -(math.trunc(y * 1.45) + x)}
    assert "S00 merged into S01" in said(day)
    assert orders_of(story.again()) == orders_of(day)
    assert (orders_of(story.next_day()), story.broker.once_filled()) == ({}, {})


def test_the_shares_of_a_buyer_that_is_in_no_pair_are_closed_too_and_a_mistyped_one_gets_no_order(story):
    y, x = story.before.pairs.loc[0, ["shares_y", "shares_x"]]
    merge(story, "S03", 2)
    story.events[-1]["merged"] = "S033"
    day = story.next_day()
    assert (orders_of(day), "S033, which has no prices" in day.skipped["S00/S01"]) == ({}, True)
    story.events[-1]["merged"] = "S03"
    assert orders_of(story.again()) == {"S01": -x, "S03": -2 * y}
    assert story.ends_flat()


def test_holdings_keep_a_ratio_that_is_too_high_from_selling_the_buyer_short(story):
    merge(story, "S03", 1.45)
    story.events[-1]["ratio"] = 1.54
    story.next_day(holdings=dict(story.broker.held))
    assert story.broker.once_filled() == {}


def test_the_record_gains_what_the_new_shares_and_the_cash_are_worth(story):
    y, x = story.before.pairs.loc[0, ["shares_y", "shares_x"]]
    before = story.desk.prices.iloc[story.bar]
    merge(story, "S03", 0.8, cash=3)
    # They are held at the merger's first close, and sold at the next.
    for _ in range(2):
        day = story.next_day()
        now = story.desk.prices.iloc[story.bar]
        gain = y * (0.8 * now["S03"] + 3 - before["S00"]) + x * (now["S01"] - before["S01"])
        assert day.equity.iloc[-1] - story.before.equity.iloc[-1] == pytest.approx(gain)
        assert story.again().equity.iloc[-1] == day.equity.iloc[-1]


@pytest.mark.parametrize("when", [has_an_entry, holds_the_first], ids=["ordered", "held"])
@pytest.mark.parametrize("terms", [{"cash": 0}, {"cash": 300}, {"merged": "S03", "ratio": 0.8, "cash": 3}])
def test_a_portfolio_makes_what_watch_made(desk, when, terms):
    costs = {"commission": 0.001, "slippage": 0.002, "borrow_fee": 0.03, "cash_rate": 0.04}
    story = Story(desk, when, trade_from=str(desk.days[24].date()), **costs)
    desk.prices.loc[story.tomorrow :, "S00"] = math.nan
    desk.write_prices()
    story.state("S00", story.tomorrow, **terms)
    for _ in range(3):
        day = story.next_day()
    tested = rp.portfolio(desk.list, end=day.time)
    assert tested.pairs["profit"].tolist() == pytest.approx(day.pairs["profit"].tolist(), rel=1e-9)


def test_an_order_that_was_waiting_for_the_old_symbol_never_filled(desk):
    story = Story(desk, has_an_entry)
    merge(story, "S03", 2)
    day = story.next_day()
    assert "S03" not in orders_of(day)
    assert "never filled" in said(day)
    assert story.ends_flat()


def test_an_exit_that_never_filled_is_mended_though_the_pair_has_left_the_list(story):
    story.pairs = []
    story.again()
    date = merge(story, "S03", 2, stated=False)
    for _ in range(3):
        story.next_day()
    story.state("S00", date, merged="S03", ratio=2)
    assert story.ends_flat()


def test_a_buyer_that_is_bought_the_next_day_passes_the_shares_on(story):
    merge(story, "S03", 2)
    story.next_day()
    story.desk.prices.loc[story.tomorrow :, "S03"] = math.nan
    story.desk.write_prices()
    story.broker.merge("S03", "S02", 0.5)
    story.state("S03", story.tomorrow, merged="S02", ratio=0.5)
    assert story.ends_flat()


def test_a_merger_is_offered_as_an_answer_and_may_be_stated_late_or_corrected(story):
    date = merge(story, "S03", 1.5, stated=False)
    day = story.next_day()
    (question,) = day.questions
    assert not orders_of(day)
    assert "merged" in tomllib.loads(question.partition("\n")[2])["event"][-1]
    story.next_day()
    story.state("S00", date, merged="S02", ratio=15)
    assert "check the ratio" in said(story.again())
    story.events[0] |= {"merged": "S03", "ratio": 1.5}
    story.again()
    assert story.ends_flat()


def test_shares_that_the_holdings_have_shown_already_are_not_added_again(desk):
    story = Story(desk)
    date = merge(story, "S02", 1.5, stated=False)
    story.next_day()
    story.again(holdings=dict(story.broker.held))
    story.next_day()
    story.state("S00", date, merged="S02", ratio=1.5)
    assert story.ends_flat()


def test_a_merger_in_the_actions_of_a_stock_that_once_had_the_ticker_is_passed_over(story):
    old = pd.DataFrame([{"symbol": "S00", "date": "1999-01-04", "merged": "S03", "ratio": 2}])
    assert orders_of(story.next_day(actions=old)) == {}


def test_a_merger_that_is_stated_as_a_new_name_and_a_split_is_refused(story):
    story.state("S00", story.tomorrow, renamed="S01")
    story.state("S00", story.tomorrow, split=1.45)
    with pytest.raises(rp.RobustPairsError, match='state merged = "BUYER"'):
        story.next_day()
