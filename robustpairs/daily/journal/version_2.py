"""Bringing a journal of version 2 up to date."""

import sqlite3

from robustpairs.daily.journal import codec
from robustpairs.daily.journal.tables import SINCE_VERSION_2, Journal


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
    return record
