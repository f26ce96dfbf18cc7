"""Bringing a journal of version 2 up to date."""

import sqlite3

from robustpairs.daily.account import TO_MATCH_HOLDINGS, TO_MATCH_PAIRS
from robustpairs.daily.journal import codec
from robustpairs.daily.journal.tables import SINCE_VERSION_2, Journal
from robustpairs.daily.pairs.state import BOUGHT_OUT, REMOVED, UNHEDGED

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
    pairs = {key: _pair(key, record) for key, record in journal.pair_records().items()}
    journal.keep_records("pairs", pairs)
    symbols = {name: _position(record) for name, record in journal.records("symbols").items()}
    journal.keep_records("symbols", symbols)


def _pair(key: str, record: codec.Record) -> codec.Record:
    if decision := record["decision"]:
        decision["shares"] = [decision.pop("shares_y"), decision.pop("shares_x")]
    return record | {"key": key}


def _position(record: codec.Record) -> codec.Record:
    record["schedule"] = {name: record.pop(name) for name in ("exchange", "bar_days", "weekdays")}
    for order in (record["standing_order"], record["placed_order"], *record["withdrawn"]):
        if order:
            order["fill_at"] = order.pop("fills")
            order["parts"] = [_part(sentence) for sentence in order.pop("reasons")]
    return record


def _part(sentence: str) -> codec.Record:
    pair, _, rest = sentence.rpartition(": ")
    words, _, shares = rest.rpartition(" ")
    return {
        "shares": float(shares.replace(",", "")),
        "reason": _REASONS.get(words, words),
        "pair": pair or None,
    }
