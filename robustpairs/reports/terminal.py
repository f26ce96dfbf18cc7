"""A report as terminal text."""

import io

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from robustpairs.reports.document import Report, Table, Text, show
from robustpairs.reports.plain import plain


def print_report(report: Report, console: Console) -> None:
    console.print(plain(report.title, "bold"))
    console.print(plain(report.subtitle))
    for block in report.blocks:
        if isinstance(block, Text | Table) and block.in_terminal:
            console.print()
            if block.title:
                console.print(plain(block.title, "bold"))
            if isinstance(block, Table):
                _print_table(block, console)
            elif block.style == "warning":
                console.print(plain(f"Warning: {block.body}", "yellow"))
            else:
                console.print(plain(block.body, "bold" if block.style == "verdict" else ""))


def as_text(report: Report) -> str:
    file = io.StringIO()
    print_report(report, Console(file=file, width=80, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def _print_table(block: Table, console: Console) -> None:
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for title, kind in block.columns:
        table.add_column(plain(title), justify="left" if kind in ("text", "time") else "right")
    for row in block.rows[: block.terminal_rows]:
        table.add_row(*(plain(show(cell, kind)) for cell, (_, kind) in zip(row, block.columns, strict=True)))
    # Cutting a number short would misstate it, so a wide table overruns a narrow terminal.
    options = console.options.update(width=10_000)
    for line in console.render_lines(table, options, pad=False):
        text = RichText.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        console.print(text, soft_wrap=True)
    if len(block.rows) > block.terminal_rows:
        console.print(plain(f"... and {len(block.rows) - block.terminal_rows:,} more in the report.", "dim"))
    if block.note:
        console.print(plain(block.note, "dim"))
