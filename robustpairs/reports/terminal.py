"""A report as terminal text."""

import io
import sys
from collections.abc import Callable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from robustpairs.reports.document import Report, Table, Text, show
from robustpairs.reports.plain import WORDS, plain, spelt_for

ASCII_BOX = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


def print_report(report: Report, console: Console) -> None:
    _print(report, console, lambda text: spelt_for(console.encoding, text))


def as_text(report: Report, symbols: bool) -> str:
    """Render a report as text that standard output can take.

    Without `symbols`, ours (such as β) are written as words, so that any stream can take them.
    """
    file = io.StringIO()
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    words = str.maketrans({} if symbols else WORDS)
    console = Console(file=file, width=80, force_jupyter=False, color_system=None, legacy_windows=False)
    _print(report, console, lambda text: spelt_for(encoding, text.translate(words)))
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def _print(report: Report, console: Console, spell: Callable[[str], str]) -> None:
    """Print a report. `spell` replaces symbols before text is laid out, so that columns still line up."""

    def say(text: str, style: str = "") -> None:
        console.print(plain(spell(text), style))

    say(report.title, "bold")
    say(report.subtitle)
    for block in report.blocks:
        if not isinstance(block, Text | Table) or not block.in_terminal:
            continue
        console.print()
        if block.title:
            say(block.title, "bold")
        if isinstance(block, Table):
            _print_table(block, console, spell)
            if len(block.rows) > block.terminal_rows:
                say(f"... and {len(block.rows) - block.terminal_rows:,} more in the report.", "dim")
            if block.note:
                say(block.note, "dim")
        elif block.style == "command":  # It is to be copied, so no line of it may be wrapped.
            for line in block.body.split("\n"):
                console.print(plain(spell(line)), soft_wrap=True)
        elif block.style == "warning":
            say(f"Warning: {block.body}", "yellow")
        else:
            say(block.body, "bold" if block.style == "verdict" else "")


def _print_table(block: Table, console: Console, spell: Callable[[str], str]) -> None:
    has_line_drawing = spell("─") == "─" and not console.options.ascii_only
    table = RichTable(
        box=box.SIMPLE_HEAD if has_line_drawing else ASCII_BOX,
        show_edge=False,
        pad_edge=False,
        padding=(0, 1, 0, 0),
    )
    for title, kind in block.columns:
        table.add_column(plain(spell(title)), justify="left" if kind in ("text", "time") else "right")
    for row in block.rows[: block.terminal_rows]:
        cells = (show(cell, kind) for cell, (_, kind) in zip(row, block.columns, strict=True))
        table.add_row(*(plain(spell(cell)) for cell in cells))
    # Cutting a number short would misstate it, so a wide table overruns a narrow terminal.
    options = console.options.update(width=10_000)
    for line in console.render_lines(table, options, pad=False):
        text = RichText.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        console.print(text, soft_wrap=True)
