"""Watching prices that were never adjusted, with a table of actions and without one."""

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.daily.broker import Broker
from tests.daily.desk import orders_of, said, toml
from tests.daily.test_events import Story

FIRST = "S00/S01"


def actions(date, **what):
    return pd.DataFrame([{"symbol": "S00", "date": date, **what}])


def test_a_fall_of_a_sixth_is_asked_about_only_on_raw_prices(desk, control):
    raw, adjusted = Story(desk, raw=True), Story(control)
    for story in (raw, adjusted):
        story.divide("S00", 1.21, since=story.tomorrow)
    assert not adjusted.next_day().questions
    raw.broker.split("S00", 1.2)
    day = raw.next_day()
    assert (list(day.skipped), "S00" in orders_of(day)) == ([FIRST], False)
    assert raw.paste(day, "new shares")["split"] == 1.2
    assert (raw.again().skipped, raw.ends_flat()) == ({}, True)


def test_a_real_fall_of_raw_prices_is_asked_about_once(desk):
    story = Story(desk, raw=True)
    story.divide("S00", 1.25, since=story.tomorrow)
    story.paste(story.next_day(), "really moved")
    day = story.again()
    assert (day.questions, "jumps from" in said(day)) == ([], False)
    assert (story.next_day().questions, story.ends_flat()) == ([], True)


def test_a_day_on_which_most_symbols_fall_is_no_event(desk):
    story = Story(desk, raw=True)
    for symbol, ratio in {"S00": 1.25, "S02": 1.1, "S03": 1.1}.items():
        story.divide(symbol, ratio, since=story.tomorrow)
    assert story.next_day().questions == []


def test_with_actions_a_fall_on_bad_results_is_traded(desk):
    story = Story(desk, raw=True)
    story.divide("S00", 1.25, since=story.tomorrow)
    assert story.next_day(actions=actions("2001-01-02", split=2)).questions == []


@pytest.mark.parametrize("raw", [False, True])
def test_a_split_that_the_actions_date_a_day_early_is_asked_about(desk, raw):
    story = Story(desk, raw=raw)
    early = actions(story.tomorrow, split=1.25)
    story.divide("S00", 1.25, since=desk.days[story.bar + 2])
    story.next_day(actions=early)
    story.broker.split("S00", 1.25)
    assert list(story.next_day(actions=early).skipped) == [FIRST]
    story.state("S00", desk.days[story.bar], split=1.25)
    assert (story.again(actions=early).skipped, story.ends_flat()) == ({}, True)


@pytest.mark.parametrize(("split", "bars_late"), [(4, -1), (4, 2), (1.25, 1)])
def test_the_question_on_a_misdated_split_has_both_dates_and_its_answer_gives_the_brokers_shares(
    desk, split, bars_late
):
    story = Story(desk, raw=True)
    ex_date, stated = desk.days[story.bar + 2], desk.days[story.bar + 2 + bars_late]
    table = actions(stated, split=split)
    story.divide("S00", split, since=ex_date)
    story.next_day(actions=table)
    story.broker.split("S00", split)
    day = story.next_day(actions=table)
    assert "S00" not in orders_of(day)
    assert all(f"{date:%F}" in day.skipped[FIRST] for date in (ex_date, stated))
    story.paste(day, "its ex-date")
    assert story.again(actions=table).pairs["shares_y"][0] == story.broker.held["S00"]


def test_a_stated_dividend_costs_a_short_the_same_in_watch_and_in_portfolio(desk, control):
    stated, silent = Story(desk), Story(control)
    shares = stated.before.pairs["shares_y"][0]
    date = stated.tomorrow
    for story in (stated, silent):
        story.divide("S00", 1 / (1 - 1.5 / story.desk.prices["S00"].iloc[story.bar]), since=date)
    stated.state("S00", date, dividend=1.5)
    watched = [story.next_day().pairs["equity"][0] for story in (stated, silent)]
    assert watched[0] - watched[1] == pytest.approx(1.5 * shares)
    curves = [rp.portfolio(each.list, end=date)._found.curves.iloc[:, 0] for each in (desk, control)]
    gains = [curve.iloc[-1] - curve.iloc[-2] for curve in curves]
    # The study puts the cash back into the stock, so that day's own move is on a little more.
    assert gains[0] - gains[1] == pytest.approx(1.5 * shares, rel=0.05)


INDIAN_PAIRS = """HDFC/HDFCBANK IDFC/IDFCFIRSTB POWERGRID/NTPC PFC/RECLTD BERGEPAINT/ASIANPAINT SIEMENS/ABB
    HINDPETRO/BPCL OIL/ONGC RELIANCE/ONGC ZOMATO/ITC"""


def indian_desk(shared, folder, **settings):
    prices = pd.read_parquet(shared("market") / "nse_raw.parquet")
    legs = [pair.split("/") for pair in INDIAN_PAIRS.split()]
    settings = {"preset": "statarb", "entry": 1, "whole_shares": True, "cash": 1e7, **settings}
    return prices, folder / "pairs.toml", settings, [{"y": y, "x": x} for y, x in legs]


def happen(broker, event):
    if not np.isnan(event.split):
        broker.split(event.symbol, round(event.split * 60) / 60)
    elif isinstance(event.renamed, str):
        broker.rename(event.symbol, event.renamed)
    elif isinstance(event.merged, str):
        broker.merge(event.symbol, event.merged, event.ratio)


@pytest.mark.slow
def test_real_raw_prices_with_their_actions_leave_a_broker_flat(shared, tmp_path):
    file = shared("market") / "nse_actions.csv"
    events = pd.read_csv(file, parse_dates=["date"])
    prices, path, settings, pairs = indian_desk(shared, tmp_path, actions=str(file))
    days = pd.DatetimeIndex(prices["Date"].unique()).sort_values()
    places = days.searchsorted(events["date"][events["date"] >= "2023-06"])
    watched = set(days[np.unique([places - 2, places - 1, places])]) | set(days[-3:])
    broker = Broker()
    for date in days[days >= "2023-06"]:
        for event in events[events["date"] == date].itertuples():
            happen(broker, event)
        broker.open_session()
        if date in watched:
            path.write_text(toml(settings, pairs if date < days[-2] else []))
            day = rp.watch(path, end=date, data=prices[prices["Date"] <= date])
            broker.take(day, date)
            assert (day.questions, broker.once_filled()) == ([], broker.wanted_by(day))
    assert broker.once_filled() == {}
