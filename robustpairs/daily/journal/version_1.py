"""Bringing a journal of version 1 up to date. It had no account: each pair kept its own closes and order."""

import math
import re
import sqlite3
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustpairs.daily.account import Account, Order, Position
from robustpairs.daily.events.state import AppliedAction, Close, SymbolState
from robustpairs.daily.journal import codec, version_2
from robustpairs.daily.journal.tables import ACCOUNT_TABLES, Day, Journal, open_account
from robustpairs.daily.pairs.restating import restate
from robustpairs.daily.pairs.state import CLOSED, Decision, Held, Leg, Shares, WatchedPair
from robustpairs.daily.sessions import Schedule
from robustpairs.daily.times import LONG_AGO, Time, just_after, just_before, time_of
from robustpairs.data.corporate_actions import ratios
from robustpairs.symbols.identity import symbol_key

_RESTATED = re.compile(
    r"(?P<symbol>.+)'s past prices were restated by a factor of (?P<factor>\S+), as by a "
    r"(?:(?P<new>\S+)-for-(?P<old>\S+) split|dividend)"
)


class _Seen(NamedTuple):
    """A recent bar as version 1 stored it."""

    time: Time
    y: float
    x: float
    shares_y: float
    shares_x: float


class _OldLeg(NamedTuple):
    pair: WatchedPair
    leg: Leg
    price_source: str
    closes: list[Close]


def migrate(connection: sqlite3.Connection, journal: Journal) -> None:
    """Give the journal an account. This runs in the first run's transaction, so it is done whole or not."""
    connection.execute("ALTER TABLE days ADD COLUMN interest REAL")
    connection.execute("ALTER TABLE events ADD COLUMN symbol TEXT")
    for statement in ACCOUNT_TABLES:
        connection.execute(statement)
    open_account(connection)
    version_2.add_tables(connection)

    days = journal.days()
    pairs = []
    legs: dict[str, list[_OldLeg]] = defaultdict(list)
    for key, record in journal.pair_records().items():
        seen = [_Seen(*bar) for bar in record["seen"]]
        pair = _read_pair(key, record, seen, days[-1])
        pairs.append(pair)
        source_y, source_x = record["legs"]
        closes_y = [Close(bar.time, bar.y) for bar in seen]
        closes_x = [Close(bar.time, bar.x) for bar in seen]
        legs[symbol_key(pair.y.symbol)].append(_OldLeg(pair, pair.y, source_y, closes_y))
        legs[symbol_key(pair.x.symbol)].append(_OldLeg(pair, pair.x, source_x, closes_x))
    notes = connection.execute("SELECT DISTINCT day, event FROM events ORDER BY day").fetchall()
    account = journal.account()
    for legs_of_symbol in legs.values():
        _add_position(account, legs_of_symbol, days, notes)
    journal.keep(account, pairs)
    version_2.recall_costs_and_closes(connection, journal)


def _read_pair(key: str, record: codec.Record, seen: list[_Seen], last_day: Day) -> WatchedPair:
    """Build today's form of a pair from its record in version 1."""
    name_y, name_x = record["symbols"]
    scale_y, scale_x = record["scales"]
    book = codec.BOOK.read(record["book"])
    decision = None
    if record["order"]:
        reason, shares_y, shares_x, fill = record["order"]
        timing = _schedule([bar.time for bar in seen]).timing(record["decided"], last_day.run)
        is_placed = record["decided"] < time_of(last_day.time)
        decision = Decision(reason, Shares(shares_y, shares_x), fill, timing, is_placed)
    # Version 1 kept the bar on which a position was filled, which is the one after it was sized.
    sized_on = LONG_AGO if record["entered"] is None else record["entered"]
    if record["settings"]["fill"] != "close":
        sized_on = max((bar.time for bar in seen if bar.time < sized_on), default=sized_on)
    return WatchedPair(
        key=key,
        y=Leg(name_y, scale_y, [Held(bar.time, bar.shares_y) for bar in seen]),
        x=Leg(name_x, scale_x, [Held(bar.time, bar.shares_x) for bar in seen]),
        settings=record["settings"],
        weight=None,
        start=record["start"],
        cash=record["cash"],
        profit=record["profit"],
        interest=book.cash_interest,
        book=book,
        status=record["standing"],
        decision=decision,
        sized_on=sized_on,
        closed_on=record.get("closed_on"),
    )


def _add_position(
    account: Account, legs: list[_OldLeg], days: list[Day], notes: list[tuple[str, str]]
) -> None:
    """Add a symbol's position from its pairs' legs. The last day's orders stay pending, as they may be."""
    last_day = time_of(days[-1].time)
    newest = max(legs, key=lambda old: (old.pair.status != CLOSED, old.closes[-1:]))
    open_legs = [old for old in legs if old.pair.status != CLOSED]
    for old in open_legs:
        _catch_up(old, newest.closes)
    state = SymbolState(since=last_day, until=last_day, closes=newest.closes, rate=None)
    state.applied_actions = _applied_actions(newest.leg.symbol, state.price, days, notes)
    schedule = _schedule([close.time for close in newest.closes])
    position = Position(newest.leg.symbol, newest.price_source, state, schedule)
    account.positions.append(position)

    wanted = math.fsum(_shares_of_leg(old, old.pair.wanted) for old in open_legs)
    pending = []
    for old in open_legs:
        decision = old.pair.decision
        if decision and not decision.is_placed and _shares_of_leg(old, decision.shares):
            pending.append((_shares_of_leg(old, decision.shares), decision.fill))
    ordered = math.fsum(shares for shares, _ in pending)
    held = wanted - ordered
    for old in sorted(open_legs, key=lambda old: old.pair.sized_on):
        if shares := _shares_of_leg(old, old.pair.held):
            position.move_to(position.shares + shares, min(old.pair.sized_on, just_before(last_day)))
    position.move_to(held, just_before(last_day))
    if pending:
        fills = tuple(dict.fromkeys(fill for _, fill in pending))
        timing = schedule.timing(last_day, days[-1].run)
        account.give(position, Order(position.name, ordered, held, wanted, last_day, timing, fills), "")


def _applied_actions(
    symbol: str, price: float, days: list[Day], notes: list[tuple[str, str]]
) -> list[AppliedAction]:
    """The restatements that were followed, so that stating one now does not follow it again.

    Version 1 kept them only as sentences.
    """
    times = [time_of(day.time) for day in days]
    applied_actions = []
    for day, text in notes:
        match = _RESTATED.match(text)
        if not match or symbol_key(match["symbol"]) != symbol_key(symbol):
            continue
        until = time_of(pd.Timestamp(day))
        after = max((time for time in times if time < until), default=just_before(until))
        divisor = 1 / float(match["factor"])
        split = float(match["new"]) / float(match["old"]) if match["new"] else 1.0
        applied_actions.append(
            AppliedAction(after, until, just_after(after), divisor, split, price * divisor)
        )
    return applied_actions


def _catch_up(old: _OldLeg, newest: list[Close]) -> None:
    """Follow a split that another pair has followed, and this one missed for want of prices."""
    prices = dict(newest)
    if old.closes:
        close = old.closes[-1]
        divisor = close.price / prices.get(close.time, close.price)
        if split := ratios.unmistakable_split(divisor, 0.002):
            restate(old.pair, old.leg, AppliedAction.of_every_price(divisor, split), 1.0)


def _shares_of_leg(old: _OldLeg, shares: Shares) -> float:
    return shares.y if old.leg is old.pair.y else shares.x


def _schedule(times: list[Time]) -> Schedule:
    return Schedule.of(np.array(times, "int64").astype("datetime64[ms]"), None)
