"""What reaches the terminal: results on standard output; progress, notes and errors on standard error."""

import json
import logging
import sys
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import Progress

from robustpairs.progress import Advance
from robustpairs.reports.plain import plain

if TYPE_CHECKING:
    from robustpairs.reports.document import Report
    from robustpairs.reports.result import Result

# Work that ends sooner than this shows no progress.
PATIENCE_SECONDS = 1.0
SECONDS_BETWEEN_REDRAWS = 0.1
SECONDS_BETWEEN_LINES = 5.0


def note(message: str, style: str = "") -> None:
    Console(stderr=True).print(plain(message, style), soft_wrap=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Advance]:
    """Show progress as a bar on a terminal, and elsewhere as a line every few seconds."""
    console = Console(stderr=True)
    # No refresh thread, since workers are forked while the bar is up.
    bar = Progress(console=console, transient=True, auto_refresh=False, disable=not console.is_terminal)
    task = bar.add_task(description, total=total)
    done = 0
    due = time.monotonic() + PATIENCE_SECONDS

    def advance() -> None:
        nonlocal done, due
        done += 1
        if time.monotonic() < due or done == total:
            return
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=done, refresh=True)
            due = time.monotonic() + SECONDS_BETWEEN_REDRAWS
        else:
            note(f"{description}: {done:,} of {total:,}")
            due = time.monotonic() + SECONDS_BETWEEN_LINES

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def print_json(record: dict[str, Any]) -> None:
    sys.stdout.write(json.dumps(record, indent=1, allow_nan=False) + "\n")


def print_text(report: "Report") -> None:
    from robustpairs.reports.terminal import print_report

    print_report(report, Console())


def deliver(result: "Result", as_json: bool, out: str, open_page: bool) -> None:
    """Save a result in a new folder under `out`, print it, and say where its report is."""
    # Saving comes first, so a closed pipe cannot lose the report. If saving fails, the result still prints.
    try:
        page = result.save(out)
    finally:
        if as_json:
            print_json(result.to_dict())
        else:
            print_text(result._report)
    shown = page.relative_to(Path.cwd()) if page.is_relative_to(Path.cwd()) else page
    console = Console(stderr=as_json)
    if not as_json:
        console.line()
    for line in (f"Report: {shown}", *result._next_steps(shown.parent)):
        console.print(plain(line), soft_wrap=True)
    if open_page and not webbrowser.open(page.as_uri()):
        note("No browser could be opened. Open the report by hand.")
