"""The journal as a file: making it, locking it, and changing it whole or not at all."""

import filecmp
import logging
import os
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from robustpairs.daily.journal import version_1, version_2
from robustpairs.daily.journal.tables import APPLICATION_ID, FORMAT_VERSION, Journal, create_tables, damaged
from robustpairs.errors import RobustPairsError

Outcome = TypeVar("Outcome")

# Another run may be downloading, and will finish. A program that only reads may never let go.
SECONDS_FOR_A_WRITER = 900.0
SECONDS_FOR_A_READER = 3.0
_SECONDS_A_TRY = 0.25
_MIGRATIONS = {1: version_1.migrate, 2: version_2.migrate}

log = logging.getLogger(__name__)


def journal_beside(list_path: Path) -> Path:
    return list_path.with_suffix(".journal.sqlite")


def update(path: Path, work: Callable[[Journal], Outcome]) -> Outcome:
    """Do `work` on the journal, whole or not at all, while other runs wait."""
    try:
        if not os.path.lexists(path):
            # A new journal appears complete, so that an empty file can only be damage.
            with _scratch_beside(path) as scratch:
                with closing(_connect(scratch)) as connection:
                    create_tables(connection)
                outcome = _transaction(scratch, path, work)
                _set_aside_leftovers(path)
                if _link_if_free(scratch, path):
                    return outcome
        path.stat()  # SQLite would follow a broken link, and make an empty file at its end.
        return _transaction(path, path, work)
    except (sqlite3.Error, OSError) as error:
        raise _explained(path, error) from None


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """Keep other runs that send orders waiting, through several transactions. A kill lets go of the lock."""
    with ExitStack() as cleanup:
        try:
            lock = cleanup.enter_context(closing(_connect(path.with_suffix(".lock"))))
            _wait_to("BEGIN EXCLUSIVE", lock, path, SECONDS_FOR_A_WRITER, "sending the orders of")
        except (sqlite3.Error, OSError) as error:
            raise _explained(path, error) from None
        yield


def _connect(file: Path) -> sqlite3.Connection:
    # By its plain path, since SQLite refuses the URI of a file on a Windows share.
    return sqlite3.connect(file, timeout=_SECONDS_A_TRY, isolation_level=None)


def _transaction(file: Path, path: Path, work: Callable[[Journal], Outcome]) -> Outcome:
    """Lock `file`, migrate it if it is old, do `work` and commit. Messages call the journal `path`."""
    with closing(_connect(file)) as connection, ExitStack() as cleanup:  # Closing with no commit undoes all.
        # With less, a power cut just after a run can undo its day.
        _wait_to("PRAGMA synchronous = EXTRA", connection, path, SECONDS_FOR_A_WRITER, "writing to")
        connection.execute("PRAGMA fullfsync = ON")  # On macOS, a plain sync stops at the drive's cache.
        _wait_to("BEGIN IMMEDIATE", connection, path, SECONDS_FOR_A_WRITER, "writing to")
        journal = Journal(connection, path)
        old_copy = None
        version = _checked_version(connection, path)
        if version != FORMAT_VERSION:
            old_copy = cleanup.enter_context(_scratch_beside(path))
            with closing(_connect(file)) as old, closing(_connect(old_copy)) as copy:
                old.backup(copy)
            _MIGRATIONS[version](connection, journal)
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        outcome = work(journal)
        if old_copy:
            kept = _keep_as(old_copy, path.with_suffix(f".version-{version}.sqlite"))
            log.warning(
                "The journal is being brought up to version %d. The old one is kept as %r.",
                FORMAT_VERSION,
                str(kept),
            )
        _wait_to("COMMIT", connection, path, SECONDS_FOR_A_READER, "reading")
    return outcome


def _wait_to(statement: str, connection: sqlite3.Connection, path: Path, seconds: float, doing: str) -> None:
    """Retry a statement for up to `seconds` while another program has the lock, and say so at once."""
    deadline = time.monotonic() + seconds
    for attempt in count():
        try:
            connection.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if not _is_busy(error) or (attempt > 0 and time.monotonic() > deadline):
                raise
        if attempt == 0:
            log.warning(
                "Waiting up to %g seconds for another program that is %s %r.", seconds, doing, str(path)
            )


def _checked_version(connection: sqlite3.Connection, path: Path) -> int:
    def pragma(name: str) -> Any:
        return connection.execute(f"PRAGMA {name}").fetchone()[0]

    if pragma("application_id") != APPLICATION_ID:
        raise damaged(path, "it is empty, or is some other database")
    version = pragma("user_version")
    if version not in (*_MIGRATIONS, FORMAT_VERSION):
        raise RobustPairsError(
            f"The journal {str(path)!r} has format version {version}, but this release reads versions up to "
            f"{FORMAT_VERSION}. Nothing was changed. Upgrade robustpairs."
        )
    if pragma("quick_check") != "ok":
        raise damaged(path, "its pages do not fit together")
    return int(version)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def _set_aside_leftovers(path: Path) -> None:
    """Move away the pages that a crash left, which SQLite would play into a later file of that name."""
    for ending in ("-journal", "-wal"):
        leftover = path.with_name(path.name + ending)
        if leftover.exists() and not os.path.lexists(path):
            kept = _keep_as(leftover, leftover.with_name(f"{leftover.name}.left-over"))
            leftover.unlink(missing_ok=True)
            log.warning("%r belonged to an earlier journal, and is kept as %r.", leftover.name, str(kept))


def _keep_as(file: Path, wanted: Path) -> Path:
    """Link a file under the `wanted` name, or under a numbered one if a different file has that."""
    path = wanted
    for number in count(2):
        if _link_if_free(file, path) or (path.is_file() and filecmp.cmp(file, path, shallow=False)):
            break
        path = wanted.with_name(f"{wanted.stem}-{number}{wanted.suffix}")
    return path


def _link_if_free(file: Path, path: Path) -> bool:
    """Give a file the name `path` too, unless that exists. Returns whether it was done."""
    try:
        os.link(file, path)
    except OSError:
        if os.path.lexists(path):
            return False
        file.rename(path)  # This file system has no links.
    if os.name == "posix":  # A new name lasts through a power cut only once its folder is on the disk.
        folder = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # Not every file system can do that.
            os.fsync(folder)
        os.close(folder)
    return True


def _sqlite_code(error: Exception) -> int:
    """Return SQLite's primary result code, which is the low byte of the extended one, or else 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_busy(error: Exception) -> bool:
    return _sqlite_code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _explained(path: Path, error: Exception) -> RobustPairsError:
    """Turn an error of SQLite or of the system into one that tells the user the cause and the cure."""
    if _is_busy(error):
        return RobustPairsError(
            f"The journal {str(path)!r} is held open by another program, such as a database browser. Nothing "
            "was changed, and no order was given. Close that program, and run again."
        )
    unwritable = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
    if isinstance(error, OSError) or _sqlite_code(error) in unwritable:
        return RobustPairsError(
            f"The journal {str(path)!r} cannot be written: {error}. It is as it was, and no order was given. "
            "Free some space or make its folder writable, and run again."
        )
    return damaged(path, str(error))
