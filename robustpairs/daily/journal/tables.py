"""The journal's tables. `pairs` and `symbols` say how things stand, and the others are only added to."""

import json
import sqlite3
import uuid
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from robustpairs.daily.account import Account
from robustpairs.daily.journal import codec
from robustpairs.daily.journal.trades import Trades
from robustpairs.daily.pairs.state import CLOSED, WatchedPair
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.sessions import Now
from robustpairs.daily.times import stamp
from robustpairs.errors import RobustPairsError
from robustpairs.version import __version__
from robustpairs.wording import when

FORMAT_VERSION = 3
APPLICATION_ID = 0x52504A4C
# The tables that version 1 lacked.
ACCOUNT_TABLES = (
    "CREATE TABLE account (name TEXT, orders_given INTEGER, symbols INTEGER)",
    "CREATE TABLE symbols (symbol TEXT PRIMARY KEY, state TEXT, crc32 INTEGER)",
    """CREATE TABLE orders (
        id TEXT PRIMARY KEY, day TEXT, session TEXT, symbol TEXT, shares REAL, reasons TEXT, withdrawn TEXT
    )""",
)
# What version 2 lacked. A new journal is built by the same steps, so that it is like a migrated one.
SINCE_VERSION_2 = (
    "ALTER TABLE days ADD COLUMN release TEXT",
    "ALTER TABLE account ADD COLUMN connected TEXT",
    "ALTER TABLE orders ADD COLUMN fill TEXT",
    "ALTER TABLE orders ADD COLUMN quote REAL",
    "ALTER TABLE orders ADD COLUMN traded_on TEXT",
    "CREATE TABLE closes (day TEXT, symbol TEXT, close REAL, rate REAL, PRIMARY KEY (day, symbol))",
    """CREATE TABLE executions (
        key TEXT PRIMARY KEY, day TEXT, symbol TEXT, written TEXT, shares REAL, price REAL, fee REAL,
        currency TEXT, reference TEXT, cancellation INTEGER, trade_id TEXT, rebookings INTEGER, numbering TEXT
    )""",
)
_TABLES = (
    """CREATE TABLE days (
        time TEXT PRIMARY KEY, cash REAL, profit REAL, asked_end TEXT, written TEXT, interest REAL
    )""",
    "CREATE TABLE pairs (pair TEXT PRIMARY KEY, state TEXT, crc32 INTEGER)",
    """CREATE TABLE bars (
        day TEXT, time TEXT, pair TEXT, y REAL, x REAL, beta REAL, zscore REAL, shares_y REAL, shares_x REAL,
        equity REAL, decision TEXT, order_y REAL, order_x REAL
    )""",
    "CREATE TABLE fills (day TEXT, time TEXT, pair TEXT, symbol TEXT, shares REAL, price REAL, reason TEXT)",
    "CREATE TABLE events (day TEXT, pair TEXT, event TEXT, symbol TEXT)",
    "CREATE INDEX events_by_day ON events (day)",
    *ACCOUNT_TABLES,
    *SINCE_VERSION_2,
)


class Day(NamedTuple):
    """A day's entry: the list's cash, the profit so far, the interest in that, and when it was first run."""

    time: pd.Timestamp
    cash: float
    profit: float
    # Version 1 did not keep it.
    interest: float | None
    run: Now


class JournalNote(NamedTuple):
    """Something that happened to the pair with this key, to a symbol, or to a symbol in that pair."""

    pair: str | None
    symbol: str | None
    text: str


def create_tables(connection: sqlite3.Connection) -> None:
    connection.execute("BEGIN")
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for statement in _TABLES:
        connection.execute(statement)
    open_account(connection)
    connection.execute("COMMIT")


def open_account(connection: sqlite3.Connection) -> None:
    connection.execute(
        "INSERT INTO account (name, orders_given, symbols) VALUES (?, 0, 0)", [uuid.uuid4().hex]
    )


def damaged(path: Path, how: str) -> RobustPairsError:
    return RobustPairsError(
        f"The journal {str(path)!r} is damaged: {how}. Nothing was changed. Restore it from a backup, or "
        "move it away to start flat, and then give --holdings."
    )


class Journal:
    """The journal inside one transaction. A row that would not change is not written."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.path = path
        self.trades = Trades(connection)
        self._connection = connection
        self._stored: dict[str, dict[str, str]] = {}

    def days(self) -> list[Day]:
        rows = self._connection.execute(
            "SELECT time, cash, profit, interest, asked_end, written FROM days ORDER BY time"
        )
        days = []
        for time, cash, profit, interest, end, written in rows:
            first_run = Now(pd.Timestamp(written), end and pd.Timestamp(end))
            days.append(Day(pd.Timestamp(time), cash, profit, interest, first_run))
        return days

    def pairs(self) -> list[WatchedPair]:
        return [codec.PAIR.read(record) for record in self.pair_records().values()]

    def pair_records(self) -> dict[str, codec.Record]:
        """Read the pairs' records, and refuse a journal whose notes name a pair that has none."""
        records = self.records("pairs")
        mentioned = self._connection.execute("SELECT DISTINCT pair FROM events WHERE pair IS NOT NULL")
        if lost := {key for (key,) in mentioned} - records.keys():
            raise damaged(self.path, f"the record of {min(lost)!r} is missing")
        return records

    def account(self) -> Account:
        rows = self._connection.execute("SELECT name, orders_given, symbols FROM account").fetchall()
        positions = [codec.POSITION.read(record) for record in self.records("symbols").values()]
        if rows:
            name, orders_given, symbols = rows[0]
            if symbols == len(positions):
                return Account(name, orders_given, positions)
        raise damaged(self.path, "a part of its account is missing")

    def belong_to(self, account: str) -> None:
        """Remember the connected account that the journal is of, and refuse any other."""
        self._connection.execute("UPDATE account SET connected = ? WHERE connected IS NULL", [account])
        if self._connection.execute("SELECT 1 FROM account WHERE connected != ?", [account]).fetchone():
            raise RobustPairsError(
                f"The journal {str(self.path)!r} has the fills and orders of another account than the one "
                "that these keys open. Nothing was changed. Watch a copy of the list for each account."
            )

    def notes(self, time: pd.Timestamp) -> list[JournalNote]:
        rows = self._connection.execute("SELECT pair, symbol, event FROM events WHERE day = ?", [when(time)])
        return [JournalNote(*row) for row in rows]

    def write(
        self,
        day: Day,
        account: Account,
        pairs: list[WatchedPair],
        pair_days: list[PairDay],
        notes: list[JournalNote],
    ) -> None:
        """Enter a run: its day, how things stand after it, and what it saw."""
        date = when(day.time)
        self._enter_day(day)
        self.keep(account, pairs)
        for pair_day in pair_days:
            self._enter_bars_and_fills(date, pair_day)
        self._insert("events", [(date, note.pair, note.text, note.symbol) for note in notes])

    def keep(self, account: Account, pairs: list[WatchedPair]) -> None:
        """Store how things stand. A symbol that never had a price is not worth a row."""
        in_use = {leg.symbol for pair in pairs if pair.status != CLOSED for leg in pair.legs}
        positions = [each for each in account.positions if each.state.closes or each.name in in_use]
        self.keep_records("pairs", {pair.key: codec.PAIR.write(pair) for pair in pairs})
        self.keep_records("symbols", {each.name: codec.POSITION.write(each) for each in positions})
        self._connection.execute(
            "UPDATE account SET orders_given = :orders, symbols = :symbols "
            "WHERE orders_given != :orders OR symbols != :symbols",
            {"orders": account.orders_given, "symbols": len(positions)},
        )

    def records(self, table: str) -> dict[str, codec.Record]:
        """Read the states in `pairs` or `symbols`, and refuse one that has been altered."""
        stored = self._stored[table] = {}
        rows = self._connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
        for key, state, checksum in rows:
            if not isinstance(state, str) or zlib.crc32(state.encode()) != checksum:
                raise damaged(self.path, f"the record of {key!r} has been altered")
            stored[key] = state
        return {key: json.loads(state) for key, state in stored.items()}

    def keep_records(self, table: str, records: dict[str, codec.Record]) -> None:
        """Make the rows of `pairs` or `symbols` equal these records. Only those that changed are written."""
        stored = self._stored[table]
        column = "pair" if table == "pairs" else "symbol"
        for key in stored.keys() - records.keys():  # a symbol's old name
            self._connection.execute(f"DELETE FROM {table} WHERE {column} = ?", [key])
        for key, record in records.items():
            state = json.dumps(record)
            if state != stored.get(key):
                self._connection.execute(
                    f"INSERT INTO {table} VALUES (:key, :state, :crc32) "
                    f"ON CONFLICT ({column}) DO UPDATE SET state = :state, crc32 = :crc32",
                    {"key": key, "state": state, "crc32": zlib.crc32(state.encode())},
                )

    def _enter_day(self, day: Day) -> None:
        end = None if day.run.end is None else when(day.run.end)
        self._connection.execute(
            "INSERT INTO days (time, cash, profit, interest, asked_end, written, release) "
            "VALUES (?, ?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (time) DO UPDATE SET profit = excluded.profit, interest = excluded.interest "
            "WHERE profit != excluded.profit",
            [when(day.time), day.cash, day.profit, day.interest, end, day.run.clock.isoformat(), __version__],
        )

    def _enter_bars_and_fills(self, date: str, pair_day: PairDay) -> None:
        key = pair_day.pair.key
        bars = []
        for bar in pair_day.bars:
            figures = (bar.y, bar.x, bar.beta, bar.zscore, bar.shares.y, bar.shares.x, bar.equity)
            ordered = (bar.ordered.y, bar.ordered.x) if bar.ordered else (None, None)
            bars.append((date, stamp(bar.time), key, *map(float, figures), bar.decision, *ordered))
        self._insert("bars", bars)
        fills = [
            (date, stamp(fill.time), key, fill.symbol, fill.shares, fill.price, fill.reason)
            for fill in pair_day.fills
        ]
        self._insert("fills", fills)

    def _insert(self, table: str, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            places = ", ".join("?" for _ in rows[0])
            self._connection.executemany(f"INSERT INTO {table} VALUES ({places})", rows)
