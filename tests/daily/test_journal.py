"""The journal is as before or as after, whatever happens to the process or the disk."""

import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import fields
from inspect import signature
from itertools import count
from pathlib import Path

import pytest

import robustpairs as rp
from robustpairs.daily.events.state import AppliedAction
from robustpairs.daily.journal import codec, file
from robustpairs.daily.journal.forms import Fields
from robustpairs.strategies.book import Book
from tests.daily.desk import has_an_entry, orders_of

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
resource = pytest.importorskip("resource", reason="these tests fork and kill, which Windows cannot")
FORK = multiprocessing.get_context("fork")


def in_process(work):
    """Start `work` in a process of its own. Returns a function that waits for its exit code and answer."""
    ours, theirs = FORK.Pipe()

    def answer():
        try:
            theirs.send(work())
        except rp.RobustPairsError as error:
            theirs.send(str(error))

    process = FORK.Process(target=answer)
    process.start()

    def wait():
        process.join(60)
        return process.exitcode, ours.recv() if process.exitcode == 0 else None

    return wait


@pytest.mark.parametrize("is_new", [True, False])
def test_runs_at_once_give_the_same_orders_and_one_entry(desk, control, is_new):
    for each in (desk, control):
        each.write_list(entry=0.01)
        if not is_new:
            each.watch(19)
    expected, gate = orders_of(control.watch(30)), FORK.Barrier(3)
    runs = [in_process(lambda: (gate.wait(), orders_of(desk.watch(30)))[1]) for _ in range(3)]
    assert [wait() for wait in runs] == [(0, expected)] * 3 != [(0, {})] * 3
    assert desk.contents() == control.contents()


@pytest.mark.slow
@pytest.mark.parametrize("is_new", [True, False])
def test_a_kill_at_any_statement_leaves_it_as_before(desk, control, is_new):
    for each in (desk, control):
        each.write_list(entry=0.01)
        if not is_new:
            each.watch(25)
    before, connect = None if is_new else desk.contents(), sqlite3.connect
    control.watch(30)

    def killed_at(statement):
        statements = count()

        def doomed(*arguments, **keywords):
            connection = connect(*arguments, **keywords)
            connection.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the file
            connection.set_trace_callback(
                lambda _: next(statements) == statement and os.kill(os.getpid(), signal.SIGKILL)
            )
            return connection

        sqlite3.connect = doomed
        desk.watch(30)

    for statement in count():
        status, _ = in_process(lambda statement=statement: killed_at(statement))()
        if status == 0:
            break
        assert status == -signal.SIGKILL
        assert (desk.contents() if desk.journal.exists() else None) == before
    assert statement > 15
    assert desk.contents() == control.contents()


@pytest.mark.parametrize("room", [0, 5000, 20_000])
def test_a_full_disk_leaves_it_as_before(desk, room):
    desk.watch(20)
    before = desk.contents()

    def on_a_full_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        desk.watch(80)

    assert "cannot be written" in in_process(on_a_full_disk)()[1]
    assert desk.contents() == before
    assert desk.watch(80).skipped == {}


def altered(statement):
    def alter(path):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(statement)

    return alter


@pytest.mark.parametrize(
    ("spoil", "bar", "message"),
    [
        (lambda path: path.write_bytes(b""), 40, "is damaged: it is empty"),
        (lambda path: path.write_text("my notes" * 100), 40, "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), 40, "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096), 40, "is damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b'"entries": ', b'"entries":1')),
            40,
            "has been altered",
        ),
        (altered("DROP TABLE fills"), 40, "is damaged"),
        (altered("DELETE FROM pairs WHERE pair LIKE 'S00%'"), 40, "is damaged"),
        (altered("DELETE FROM symbols WHERE symbol = 'S00'"), 40, "is damaged"),
        (altered("PRAGMA user_version = 4"), 40, "format version 4.*Upgrade"),
        (lambda path: None, 19, "never repainted"),
    ],
)
def test_a_refusal_changes_nothing(desk, spoil, bar, message):
    desk.until(has_an_entry)
    spoil(desk.journal)
    before = desk.journal.read_bytes()
    with pytest.raises(rp.RobustPairsError, match=message):
        desk.watch(bar)
    assert desk.journal.read_bytes() == before


def test_a_journal_of_version_1_goes_on(tmp_path):
    """It watched each bar from 2023-01-03 to 2023-01-30, and holds two positions and an order."""
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "desk")
    day = rp.watch(folder / "pairs.toml", end="2023-01-31")
    tested = rp.portfolio(folder / "pairs.toml", trade_from="2023-01-03", end="2023-01-31")
    assert day.pairs["shares_y"].tolist() == tested.pairs["shares_y"].tolist() == [-137, -202, -61]
    assert day.equity.tolist() == pytest.approx(tested.equity.tolist(), rel=1e-9)


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone(), list(connection.iterdump())


def test_version_1_is_migrated_whole_or_not_at_all_and_a_copy_is_kept(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "desk")
    journal, taken = folder / "pairs.journal.sqlite", folder / "pairs.journal.version-1.sqlite"
    taken.write_text("my notes")
    before, old = journal.read_bytes(), dump(journal)
    with pytest.raises(rp.RobustPairsError, match="never repainted"):
        rp.watch(folder / "pairs.toml", end="2023-01-10")
    assert (journal.read_bytes(), len(list(folder.iterdir()))) == (before, 3)

    rp.watch(folder / "pairs.toml", end="2023-01-31")
    assert dump(folder / "pairs.journal.version-1-2.sqlite") == old
    assert (dump(journal)[0], taken.read_text()) == ((3,), "my notes")


def test_every_field_of_a_book_is_stored():
    numbers = {field.name: field.type(number % 10 + 1) for number, field in enumerate(fields(Book))}
    assert codec.BOOK.read(json.loads(json.dumps(codec.BOOK.write(Book(**numbers))))) == Book(**numbers)


def test_every_field_of_a_pair_and_a_position_has_a_stored_name():
    of_one_run = {"dividend", "earlier_split"}  # read only on the evening that applies the action
    forms = [codec.PAIR, codec.POSITION]
    for form in forms:
        if isinstance(form, Fields):
            assert {form.attribute(name) for name in form.names} == set(signature(form.make).parameters) - (
                of_one_run if form.make is AppliedAction else set()
            )
            forms += form.names.values()
        elif hasattr(form, "form"):
            forms.append(form.form)
    assert len(forms) > 100


def test_each_day_says_which_release_wrote_it(desk):
    desk.watch(20)
    assert desk.table("days")["release"].tolist() == [rp.__version__]


def test_a_program_that_only_reads_the_journal_is_named_at_once(desk, monkeypatch, caplog):
    monkeypatch.setattr(file, "SECONDS_FOR_A_READER", 0.4)
    desk.watch(20)
    before = desk.contents()
    with closing(sqlite3.connect(desk.journal, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM days").fetchall()
        with pytest.raises(rp.RobustPairsError, match=r"held open by another program.*no order was given"):
            desk.watch(21)
    assert "another program that is reading" in caplog.text
    assert desk.contents() == before


def test_what_a_crash_left_is_kept_out_of_a_new_journal(desk, control):
    desk.watch(25)

    def crash():
        connection = sqlite3.connect(desk.journal)
        connection.execute("PRAGMA cache_size = 1")
        connection.execute("UPDATE pairs SET state = zeroblob(200000)")
        os.kill(os.getpid(), signal.SIGKILL)

    in_process(crash)()
    leftover = desk.journal.with_name("pairs.journal.sqlite-journal").read_bytes()
    desk.journal.rename(desk.journal.with_name("damaged.sqlite"))
    for bar in (30, 31):
        desk.watch(bar)
        control.watch(bar)
    assert desk.contents() == control.contents()
    assert desk.journal.with_name("pairs.journal.sqlite-journal.left-over").read_bytes() == leftover


def test_a_journal_is_opened_by_its_path_since_sqlite_refuses_the_uri_of_a_share(desk, monkeypatch):
    opened, connect = [], sqlite3.connect

    def recording(database, *arguments, **keywords):
        opened.append((database, keywords.get("uri")))
        return connect(database, *arguments, **keywords)

    desk.watch(20)
    monkeypatch.setattr(sqlite3, "connect", recording)
    desk.watch(21)
    assert opened == [(desk.journal, None)]


def test_a_journal_is_opened_as_newer_pythons_require_and_synced_as_macos_requires(desk, monkeypatch):
    statements, connect = [], sqlite3.connect

    def by_keywords_only(database, **keywords):
        connection = connect(database, **keywords)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", by_keywords_only)
    desk.watch(20)
    assert statements.index("PRAGMA fullfsync = ON") < statements.index("BEGIN IMMEDIATE")
