"""What reaches the terminal: results on standard output; progress, notes and errors on standard error."""

import json
import logging
import sys
import webbrowser
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from robustpairs.progress import Advance, on_terminal, paced
from robustpairs.reports.plain import plain

if TYPE_CHECKING:
    from robustpairs.reports.document import Report
    from robustpairs.reports.result import Result

SECONDS_BETWEEN_LINES = 5.0


def note(message: str, style: str = "") -> None:
    Console(stderr=True).print(plain(message, style), soft_wrap=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def progress_bar(description: str, total: int) -> AbstractContextManager[Advance]:
    """Show progress as a bar on a terminal, and elsewhere as a line every few seconds."""
    if Console(stderr=True).is_terminal:
        return on_terminal(description, total)
    return nullcontext(
        paced(lambda done: note(f"{description}: {done:,} of {total:,}"), total, SECONDS_BETWEEN_LINES)
    )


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
