"""Bringing a journal of version 2 up to date."""

import sqlite3
from itertools import pairwise

import pandas as pd

from robustpairs.daily.account import TO_MATCH_HOLDINGS, TO_MATCH_PAIRS
from robustpairs.daily.journal import codec
from robustpairs.daily.journal.tables import SINCE_VERSION_2, Journal
from robustpairs.daily.pairs.state import BOUGHT_OUT, REMOVED, UNHEDGED, PaidCosts, WatchedPair
from robustpairs.daily.real.facts import DayClose
from robustpairs.daily.times import date_of, time_of
from robustpairs.strategies.costs import MILLISECONDS_A_YEAR, fill_price, long_and_short, order_fees
from robustpairs.strategies.terms import Terms

# Version 2 kept an order's parts only in words, such as "KO/PEP: exit +1,200".
_REASONS = {
    "exit": "signal",
    "exit, as it has left the list,": REMOVED,
    "exit, after a buy-out,": BOUGHT_OUT,
    "exit, as its other leg is gone,": UNHEDGED,
    "to match the pairs, as after a split,": TO_MATCH_PAIRS,
    "holdings": TO_MATCH_HOLDINGS,
}


def add_tables(connection: sqlite3.Connection) -> None:
    for statement in SINCE_VERSION_2:
        connection.execute(statement)


def migrate(connection: sqlite3.Connection, journal: Journal) -> None:
    """Add the new tables, and store each pair and position in today's form."""
    add_tables(connection)
    pairs = {key: _upgraded_pair(key, record) for key, record in journal.pair_records().items()}
    journal.keep_records("pairs", pairs)
    symbols = {name: _upgraded_position(record) for name, record in journal.records("symbols").items()}
    journal.keep_records("symbols", symbols)
    recall_costs_and_closes(connection, journal)


def recall_costs_and_closes(connection: sqlite3.Connection, journal: Journal) -> None:
    """Fill in what version 2 did not keep, from its rows: each pair's costs so far, and each day's closes."""
    pairs, account = journal.pairs(), journal.account()
    converted = {position.name for position in account.positions if position.state.rate not in (None, 1)}
    for pair in pairs:
        fills = connection.execute("SELECT shares, price FROM fills WHERE pair = ?", [pair.key]).fetchall()
        bars = connection.execute(
            "SELECT time, y, x, shares_y, shares_x FROM bars WHERE pair = ? ORDER BY rowid", [pair.key]
        ).fetchall()
        bars = [(time_of(pd.Timestamp(time)), *figures) for time, *figures in bars]
        pair.paid = _costs(pair, fills, bars)
        closes = [
            DayClose(date_of(time), leg.symbol, price, 1.0)
            for time, y, x, *_ in bars
            for leg, price in ((pair.y, y), (pair.x, x))
            if leg.symbol not in converted
        ]
        journal.trades.enter_closes(closes)
    journal.keep(account, pairs)


def _costs(pair: WatchedPair, fills: list[tuple[float, float]], bars: list[tuple[float, ...]]) -> PaidCosts:
    """Work out the fees, slippage and financing of a pair's old fills and bars, at its last settings."""
    terms = Terms.of(pair.last_settings())
    fees = sum(sum(order_fees(terms, shares, price, 1.0)) for shares, price in fills)
    slippage = sum(shares * (price - price / fill_price(terms, shares, 1.0)) for shares, price in fills)
    financing = pair.book.debt_interest - pair.book.short_rebate
    for (time, y, x, shares_y, shares_x), (next_time, *_) in pairwise(bars):
        _, short = long_and_short(shares_y * y, shares_x * x)
        financing += short * terms.borrow_fee * (next_time - time) / MILLISECONDS_A_YEAR
    return PaidCosts(fees, slippage, financing)


def _upgraded_pair(key: str, record: codec.Record) -> codec.Record:
    if decision := record["decision"]:
        decision["shares"] = [decision.pop("shares_y"), decision.pop("shares_x")]
    return record | {"key": key}


def _upgraded_position(record: codec.Record) -> codec.Record:
    record["schedule"] = {name: record.pop(name) for name in ("exchange", "bar_days", "weekdays")}
    for order in (record["standing_order"], record["placed_order"], *record["withdrawn"]):
        if order:
            order["fill_at"] = order.pop("fills")
            order["parts"] = [_parse_order_part(sentence) for sentence in order.pop("reasons")]
    return record


def _parse_order_part(sentence: str) -> codec.Record:
    pair, _, rest = sentence.rpartition(": ")
    words, _, shares = rest.rpartition(" ")
    return {
        "shares": float(shares.replace(",", "")),
        "reason": _REASONS.get(words, words),
        "pair": pair or None,
    }
