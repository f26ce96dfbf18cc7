"""The journal of a watched list: one SQLite file, changed by one transaction a run.

`bars`, `fills` and `events` are only ever added to. `pairs` holds where each pair stands now.
"""

import os
import sqlite3
import uuid
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from robustpairs.daily.followed import Followed
from robustpairs.errors import RobustPairsError

Outcome = TypeVar("Outcome")

FORMAT_VERSION = 1
APPLICATION_ID = 0x52504A4C
# Another run may be downloading.
WAIT_SECONDS = 900
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE days (time TEXT PRIMARY KEY, cash REAL, profit REAL, asked_end TEXT, written TEXT);
CREATE TABLE pairs (pair TEXT PRIMARY KEY, state TEXT, crc32 INTEGER);
CREATE TABLE bars (
    day TEXT, time TEXT, pair TEXT, y REAL, x REAL, beta REAL, zscore REAL, shares_y REAL, shares_x REAL,
    equity REAL, decision TEXT, order_y REAL, order_x REAL
);
CREATE TABLE fills (day TEXT, time TEXT, pair TEXT, symbol TEXT, shares REAL, price REAL, reason TEXT);
CREATE TABLE events (day TEXT, pair TEXT, event TEXT);
CREATE INDEX events_by_day ON events (day);
"""


class Day(NamedTuple):
    """A day's entry: the list's cash, the profit so far, and the --end and UTC time of its first run."""

    time: str
    cash: float
    profit: float
    asked_end: str | None
    written: str


class Journal:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self.path = connection, path
        self._stored: dict[str, str] = {}

    def days(self) -> list[Day]:
        return [Day(*row) for row in self._connection.execute("SELECT * FROM days ORDER BY time")]

    def pairs(self) -> dict[str, Followed]:
        for key, state, checksum in self._connection.execute("SELECT * FROM pairs ORDER BY rowid").fetchall():
            if not isinstance(state, str) or zlib.crc32(state.encode()) != checksum:
                raise _damaged(self.path, f"the record of {key!r} has been altered")
            self._stored[key] = state
        recorded = self._connection.execute("SELECT DISTINCT pair FROM events")
        if lost := {key for (key,) in recorded} - self._stored.keys():
            raise _damaged(self.path, f"the record of {min(lost)!r} is missing")
        return {key: Followed.from_json(state) for key, state in self._stored.items()}

    def events(self, day: str) -> list[tuple[str, str]]:
        return self._connection.execute("SELECT pair, event FROM events WHERE day = ?", [day]).fetchall()

    def keep(self, followed: Followed) -> None:
        if (state := followed.to_json()) != self._stored.get(followed.key):
            self._connection.execute(
                "REPLACE INTO pairs VALUES (?, ?, ?)", [followed.key, state, zlib.crc32(state.encode())]
            )

    def enter(self, day: Day) -> None:
        self._connection.execute("REPLACE INTO days VALUES (?, ?, ?, ?, ?)", day)

    def append(self, table: str, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            self._connection.executemany(
                f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows
            )


def journal_beside(list_path: Path) -> Path:
    return list_path.with_suffix(".journal.sqlite")


def update(path: Path, work: Callable[[Journal], Outcome]) -> Outcome:
    """Do `work` on the journal, whole or not at all, while other runs wait."""
    try:
        if not os.path.lexists(path):
            # A new journal appears complete, so that an empty file can only be damage.
            scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
            try:
                with closing(sqlite3.connect(scratch)) as connection:
                    connection.executescript(f"BEGIN; {SCHEMA} COMMIT;")
                outcome = _transaction(scratch, path, work)
                if _claim(scratch, path):
                    return outcome
            finally:
                scratch.unlink(missing_ok=True)
        return _transaction(path, path, work)
    except (sqlite3.Error, OSError) as error:
        raise _explained(path, error) from None


def _claim(scratch: Path, path: Path) -> bool:
    """False if another run made the journal first."""
    try:
        os.link(scratch, path)
    except OSError:
        if os.path.lexists(path):
            return False
        scratch.rename(path)  # this file system has no links
    return True


def _transaction(file: Path, path: Path, work: Callable[[Journal], Outcome]) -> Outcome:
    connection = sqlite3.connect(f"{file.as_uri()}?mode=rw", WAIT_SECONDS, isolation_level=None, uri=True)
    with closing(connection):  # closing without a commit undoes everything
        connection.execute("BEGIN IMMEDIATE")
        _check(connection, path)
        outcome = work(Journal(connection, path))
        connection.execute("COMMIT")
    return outcome


def _check(connection: sqlite3.Connection, path: Path) -> None:
    def pragma(name: str) -> Any:
        return connection.execute(f"PRAGMA {name}").fetchone()[0]

    if pragma("application_id") != APPLICATION_ID:
        raise _damaged(path, "it is empty, or is some other database")
    if (version := pragma("user_version")) != FORMAT_VERSION:
        raise RobustPairsError(
            f"The journal {str(path)!r} has format version {version}, but this release reads version "
            f"{FORMAT_VERSION}. Nothing was changed. Upgrade robustpairs."
        )
    if pragma("quick_check") != "ok":
        raise _damaged(path, "its pages do not fit together")


def _damaged(path: Path, how: str) -> RobustPairsError:
    return RobustPairsError(
        f"The journal {str(path)!r} is damaged: {how}. Nothing was changed. Restore it from a backup, or "
        "move it away to start flat, and then give --holdings."
    )


def _explained(path: Path, error: Exception) -> RobustPairsError:
    code = getattr(error, "sqlite_errorcode", None)
    kind = code and code & 0xFF
    if kind in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return RobustPairsError(
            f"The journal {str(path)!r} is held by another program. Close that, and run again."
        )
    unwritable = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
    if isinstance(error, OSError) or kind in unwritable:
        return RobustPairsError(
            f"The journal {str(path)!r} cannot be written: {error}. It is as it was, and no order was given. "
            "Free some space or make its folder writable, and run again."
        )
    return _damaged(path, str(error))
