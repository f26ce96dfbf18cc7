"""Delimited text: find the separator and the table from the first lines, then let Arrow read the rest."""

import csv
import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from statistics import mode
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.encoding import to_utf8
from robustpairs.tables.cells.separators import GAPS, likely_separators, tabbed, unwrapped
from robustpairs.tables.cells.table import (
    HEAD_ROWS,
    CellTable,
    dated_rows,
    has_numbers,
    header_rows,
    no_table,
)
from robustpairs.tables.columns.vocabulary import Role, role_of
from robustpairs.tables.values.times import is_clock, is_numeric_date, is_spelt_date
from robustpairs.wording import count, quote

HEAD_BYTES = 2_000_000
ENDLESS_ROW = "A row never ends. Look for a quote that is not closed."
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
# More than the dated lines that may stand above a header, as an export's date does.
_FEW_BARS = 5
_MOST_LAYOUTS = 4


class _Layout(NamedTuple):
    """What the files of one vendor share. `roles` has those of each row above the data."""

    separator: str
    lines_above: int
    roles: tuple[tuple[Role | None, ...], ...]
    width: int


@dataclass(frozen=True)
class _Head:
    """A file's first rows, split with one separator.

    `data` are the dated rows, `above` are the titles and headers before them, and `data_offset` is the byte
    at which the data begin, after `lines_above` lines.
    """

    separator: str
    above: list[list[str]]
    data: list[list[str]]
    data_offset: int
    lines_above: int

    @property
    def layout(self) -> _Layout:
        roles = tuple(tuple(map(role_of, row)) for row in self.above)
        return _Layout(self.separator, self.lines_above, roles, self.usual_width)

    @property
    def header_fits(self) -> bool:
        """Whether the header, if there is one, has as many cells as the rows."""
        return not self.above or len(self.above[-1]) == self.usual_width

    @property
    def usual_width(self) -> int:
        return mode(len(row) for row in self.data)

    @property
    def named_width(self) -> int:
        """Return how many columns the last rows above the data give names to."""
        return max(map(filled_width, self.above[-3:]), default=0)


class TextReader:
    """Reads texts as tables. The files of a folder are mostly laid out alike, which is worked out once.

    A further file is taken to be like an earlier one if its first few bars, judged alone, give the same
    layout, and every row fits that. Any other is worked out afresh.
    """

    def __init__(self, date_format: str | None) -> None:
        self._date_format = date_format
        self._layouts: deque[_Layout] = deque(maxlen=_MOST_LAYOUTS)

    def read(self, data: bytes, may_unwrap: bool = True) -> CellTable:
        """Read delimited text. With `may_unwrap`, try again without any quotes round whole lines."""
        text, encoding = as_text(data)
        if table := self._read_like_earlier(text):
            return replace(table, encoding=encoding)
        head, gap = _find_head(text, self._date_format)
        if head.data:
            table = _read_body(tabbed(text, gap) if gap else text, head, self._date_format)
            if gap is None and head.header_fits and head.layout not in self._layouts:
                self._layouts.appendleft(head.layout)
            return replace(table, encoding=encoding, separator=" " if gap else head.separator)
        if text.startswith(b'"') and may_unwrap:
            return replace(self.read(unwrapped(text), may_unwrap=False), encoding=encoding)
        raise no_table()

    def _read_like_earlier(self, text: bytes) -> CellTable | None:
        """Read the text by an earlier file's layout, or return None if none fits without a warning."""
        for layout in self._layouts:
            head = _split_head(text, layout.separator, self._date_format, layout.lines_above + _FEW_BARS)
            is_alike = len(head.data) == _FEW_BARS and head.header_fits and head.layout == layout
            # With no header, a wrong separator could pass by cutting decimal commas.
            if is_alike and (head.above or _separators_of(text, _FEW_BARS) == [layout.separator]):
                with suppress(RobustPairsError):  # The full search may read it, and else explains it.
                    table = _read_body(text, head, self._date_format)
                    if not table.skipped_rows and not table.warnings:
                        return table
        return None


def count_columns(start: bytes, date_format: str | None) -> int:
    """Return the width of a text's table, from the text's first bytes."""
    text, _ = as_text(start)
    head, _ = _find_head(text, date_format)
    if not head.data and text.startswith(b'"'):
        head, _ = _find_head(unwrapped(text), date_format)
    if not head.data:
        raise no_table()
    return max(head.usual_width, filled_width(head.above[-1]) if head.above else 0)


def as_text(data: bytes) -> tuple[bytes, str]:
    """Return the bytes as UTF-8, without NULs or DOS's end-of-file mark, and their original encoding."""
    text, encoding = to_utf8(data)
    return text.replace(b"\0", b"").rstrip(b"\x1a"), encoding


def _find_head(text: bytes, date_format: str | None) -> tuple[_Head, bytes | None]:
    """Return the first rows, and the gap between their cells if no separator does.

    The likeliest separator is taken under which there are bars, or failing that, dates.
    """
    head = _Head(",", [], [], 0, 0)
    for separator in _separators_of(text, HEAD_ROWS):
        candidate = _split_head(text, separator, date_format)
        if any(map(has_numbers, candidate.data)):
            return candidate, None
        head = head if head.data else candidate
    if head.data:
        return head, None
    for gap in GAPS:
        spaced = _split_head(tabbed(text[:HEAD_BYTES], gap), "\t", date_format)
        if spaced.data and spaced.named_width <= len(spaced.data[0]):
            return spaced, gap
    return head, None


def _separators_of(text: bytes, lines: int) -> list[str]:
    return likely_separators(b"".join(_first_lines(text, lines)))


def _first_lines(text: bytes, most: int) -> list[bytes]:
    return [line[0] for line in islice(_LINE.finditer(text, 0, HEAD_BYTES), most)]


def _split_head(text: bytes, separator: str, date_format: str | None, most_lines: int = HEAD_ROWS) -> _Head:
    """Split the first lines by `separator`, and sort the rows into the header and the dated data."""
    lines = _first_lines(text, most_lines)
    most_separators = max((line.count(separator.encode()) for line in lines), default=0)
    limits.check_size(most_separators, limits.MAX_COLUMNS, "columns")
    decoded = (line.decode(errors="replace") for line in lines)
    reader = csv.reader(decoded, delimiter=separator, skipinitialspace=True)
    rows = []
    starts = [0]  # The line on which each row begins, since a quoted cell may span several.
    with suppress(csv.Error):
        for row in reader:
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num)
    dated = dated_rows(rows, date_format)
    first = dated[0] if dated else 0
    above = [row for row in rows[:first] if any(row)]
    data_offset = sum(len(line) for line in lines[: starts[first]])
    return _Head(separator, above, [rows[at] for at in dated], data_offset, starts[first])


def filled_width(row: Iterable[str]) -> int:
    """Return how many cells a row has, not counting empty ones at its end."""
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _read_body(text: bytes, head: _Head, date_format: str | None) -> CellTable:
    """Read all the rows from the first dated one. Lines with another number of cells are called ragged."""
    separator = head.separator
    usual_width = head.usual_width
    above = _aligned_header(head, date_format)
    width = max(usual_width, filled_width(above[-1]) if above else 0)
    body: bytes | memoryview = memoryview(text)[head.data_offset :]
    has_quotes = text.find(b'"', head.data_offset) >= 0
    if has_quotes and separator.encode() + b' "' in text:  # Arrow sees no opening quote after a space.
        body = re.sub(re.escape(separator.encode()) + rb' +"', separator.encode() + b'"', body)
    cells, ragged = _parse(body, separator, width, has_quotes)
    if has_quotes:
        _check_quotes(cells, ragged, separator)
    ends_ragged = bool(ragged) and text.endswith(ragged[-1].encode())
    is_cut_off = ends_ragged and ragged[-1].count(separator) < usual_width - 1
    rows, warnings = _repair_ragged(ragged[:-1] if is_cut_off else ragged, separator, width, date_format)
    if is_cut_off and _is_dated_row(ragged[-1].split(separator), date_format):
        warnings.append(f"The last line, {quote(ragged[-1])}, is cut short and was left out.")
    limits.check_size((len(cells) + len(rows)) * width, limits.MAX_CELLS, "cells")
    columns = cells.columns
    if rows:
        for at, column in enumerate(cells.columns):
            repaired = [row[at] if at < len(row) else None for row in rows]
            columns[at] = pa.chunked_array([*column.chunks, pa.array(repaired, pa.string())])
    return CellTable(
        header_rows(above, width),
        columns,
        "text",
        separator=separator,
        bare_commas=separator == "," and not has_quotes,
        skipped_rows=len(ragged) - len(rows),
        warnings=tuple(warnings),
    )


def _aligned_header(head: _Head, date_format: str | None) -> list[list[str]]:
    """Return the rows above the data, with an empty name put in where the header is known to lack one.

    Rows that are otherwise wider than their header are refused: an unquoted 1,234.5 would shift every
    later column.
    """
    header_width = max((len(row) for row in head.above if filled_width(row) > 1), default=0)
    widths = [filled_width(row) for row in head.data]
    if not header_width or max(widths) <= header_width:
        return head.above
    names_roles = any(any(map(role_of, row)) for row in head.above[-3:] if filled_width(row) > 1)
    if min(widths) > header_width + 1 and not names_roles:
        return head.above  # These are titles, not a header.
    if min(widths) == max(widths) == header_width + 1:
        *titles, names = head.above
        at = _unnamed_column(names, head.data[0], date_format)
        if at is not None:
            return [*titles, [*names[:at], "", *names[at:]]]
    widest_row = max(head.data, key=filled_width)
    raise _too_wide(head.separator.join(widest_row), header_width, head.separator)


def _unnamed_column(names: list[str], first_row: list[str], date_format: str | None) -> int | None:
    """Return which column has no name, in a header that is one name short, or None if that is unclear."""
    roles = [role_of(name) for name in names]
    if Role.TIME not in roles[1:]:
        for at in range(1, min(len(names), len(first_row))):
            if roles[at - 1] in (Role.DATE, Role.TIME) and ":" in first_row[at] and is_clock(first_row[at]):
                return at  # One name stands over both the date and the clock.
    # R writes no name above its row names. They are either the dates, or stand beside named dates.
    names_time = Role.DATE in roles or Role.TIME in roles
    return 0 if names_time != is_spelt_date(first_row[0], date_format) else None


def _too_wide(line: str, width: int, separator: str) -> RobustPairsError:
    return RobustPairsError(
        f"The row {quote(line)} has more than the table's {width} cells. "
        f"Put quotes round any value that contains {separator!r}, or save it with another separator."
    )


def _parse(body: bytes | memoryview, separator: str, width: int, quoted: bool) -> tuple[pa.Table, list[str]]:
    """Return the rows that have `width` cells, as text, and the lines that do not."""
    ragged = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged.append(row.text)
        return "skip"

    names = [str(at) for at in range(width)]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            # Threads would report ragged lines out of order.
            arrow_csv.ReadOptions(
                column_names=names, block_size=max(1 << 20, width << 13), use_threads=False
            ),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid as error:
        raise RobustPairsError(ENDLESS_ROW) from error
    return cells, ragged


def _check_quotes(cells: pa.Table, ragged: list[str], separator: str) -> None:
    """Raise if a cell seems to hold whole rows, as it does after a quote that is never closed."""
    mark = re.escape(separator)
    swallowed_row = rf"[\r\n](?:[^\r\n]*\d[^\r\n]*{mark}|[^\r\n]*{mark}[^\r\n]*\d)"
    for column in (*cells.columns, pa.array(ragged, pa.string())):
        swallowing = column.filter(pc.match_substring_regex(column, swallowed_row))
        if len(swallowing):
            raise unclosed_quote(swallowing[0].as_py())


def unclosed_quote(cell: str) -> RobustPairsError:
    return RobustPairsError(f"A quote is not closed near {quote(cell)}. Close or remove it.")


def _is_dated_row(row: list[str], date_format: str | None) -> bool:
    return len(row) > 1 and (is_numeric_date(row[0]) or any(is_spelt_date(cell, date_format) for cell in row))


def _repair_ragged(
    lines: list[str], separator: str, width: int, date_format: str | None
) -> tuple[list[list[str]], list[str]]:
    """Split the ragged lines that are bars into cells, and drop the rest. Returns the rows and warnings."""
    rows, short, dropped = [], [], []
    for line in lines:
        try:
            row = [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
        except csv.Error:
            row = []
        if not (_is_dated_row(row, date_format) and has_numbers(row)):
            if re.match(r"\W*\d", line):
                dropped.append(line)
            continue
        if filled_width(row) > width:
            raise _too_wide(line, width, separator)
        if len(row) < width:
            short.append(line)
        rows.append(row)
    warnings = []
    if short:
        warnings.append(
            f"{count(len(short), 'row')} had fewer than {width} cells, such as {quote(short[0])}. "
            "The missing cells were taken to be the last ones."
        )
    if dropped:
        warnings.append(
            f"Left out {count(len(dropped), 'line')} not shaped like the rest, such as {quote(dropped[0])}."
        )
    return rows, warnings
