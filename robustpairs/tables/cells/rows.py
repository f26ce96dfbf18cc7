"""A user's small table, such as holdings or groups, as rows of text. Unlike prices, it needs no dates."""

import csv
import numbers
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.delimited import ENDLESS_ROW, as_text, unclosed_quote
from robustpairs.tables.cells.formats import read_tables, unpacked_files
from robustpairs.tables.cells.frames import cell_text
from robustpairs.tables.cells.from_json.records import Records, records_in
from robustpairs.tables.cells.separators import (
    aligning_gap,
    likely_separators,
    split_rows,
    tabbed,
    unwrapped,
)
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.cells.workbook import read_cells

MAX_BYTES = 20_000_000
MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
MAX_WORKBOOK_CELLS = 500_000
_SAMPLE_BYTES = 200_000


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its decimal mark is known to be a point."""


@dataclass(frozen=True)
class Sheet:
    """Rows of any length, the empty ones included.

    `name` is a worksheet's title, or the keys that lead to a table in JSON, joined by "/". `facts` are what
    the objects around such a table state. `separator` stood between the cells, if they came from text.
    """

    rows: list[list[str]]
    name: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    separator: str | None = None
    is_json: bool = False


def read_rows(path: str | os.PathLike[str]) -> list[list[list[str]]]:
    """Return the rows of each sheet or table in a file. Cells are trimmed, and empty rows are left out."""
    parser = SheetParser()
    sheets = [sheet for data in read_files(path) for sheet in read_tables(data, parser)]
    tables = ([row for row in sheet.rows if any(row)] for sheet in sheets)
    return [rows for rows in tables if rows]


def read_files(path: str | os.PathLike[str]) -> list[bytes]:
    """Return the bytes of a file, or of each file in an archive."""
    return unpacked_files(Path(path).expanduser(), MAX_BYTES)


def text_of(value: Any) -> str:
    """Return a value of any type as the text of a cell."""
    if isinstance(value, str):
        return value.strip() if value.isascii() else cell_text(value)
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    return StoredNumber(cell_text(value)) if is_number else cell_text(value)


class SheetParser:
    """Gives the tables of any format as sheets. Its limits are on all that it reads together."""

    def __init__(self, most_rows: int = MAX_ROWS) -> None:
        self._most_rows = most_rows
        self._rows_read = self._cells_read = 0

    def of_columns(self, table: CellTable) -> Iterator[Sheet]:
        limits.check_size(sum(map(len, table.columns)), MAX_CELLS, "cells")
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
        yield Sheet(self._as_text_rows(chain(table.headers, rows)))

    def of_workbook(self, data: bytes) -> Iterator[Sheet]:
        for name, rows in read_cells(data, MAX_BYTES, MAX_WORKBOOK_CELLS).items():
            yield Sheet(self._as_text_rows(rows), name)

    def of_json(self, data: bytes) -> Iterator[Sheet]:
        text, _ = as_text(data)
        # Parsed, an empty object takes thirty times the room.
        limits.check_size(text.count(b"{") + text.count(b"["), self._most_rows, "lists and objects")
        return map(self.of_records, records_in(text, MAX_CELLS))

    def of_records(self, records: Records) -> Sheet:
        facts = {name: text_of(value) for name, value in records.facts.items()}
        return Sheet(self._as_text_rows(records.rows()), "/".join(records.keys), facts, is_json=True)

    def of_text(self, data: bytes) -> Iterator[Sheet]:
        """Split a text at the gaps that align its columns, or else at its likeliest separator."""
        text = re.sub(rb'\A"?sep=."?\r?\n', b"", as_text(data)[0])  # A hint for Excel.
        separators = likely_separators(text[:_SAMPLE_BYTES])
        if not separators and text.startswith(b'"'):
            separators = likely_separators(unwrapped(text)[:_SAMPLE_BYTES])
            text = unwrapped(text) if separators else text
        if gap := aligning_gap(text[:_SAMPLE_BYTES]):
            yield Sheet(self._as_text_rows(_split(tabbed(text, gap), "\t")), separator=" ")
        else:
            separator = separators[0] if separators else ","
            yield Sheet(self._as_text_rows(_split(text, separator)), separator=separator)

    def _as_text_rows(self, rows: Iterable[Iterable[Any]]) -> list[list[str]]:
        """Return the rows as text, counting them against the limits."""
        taken = []
        for row in rows:
            values = list(row)
            self._rows_read += 1
            self._cells_read += len(values)
            limits.check_size(self._rows_read, self._most_rows, "rows")
            limits.check_size(len(values), limits.MAX_COLUMNS, "columns")
            limits.check_size(self._cells_read, MAX_CELLS, "cells")
            taken.append([text_of(value) for value in values])
        return taken


def _is_well_quoted(text: str, separator: str) -> bool:
    try:
        for _ in islice(split_rows(text, separator, strict=True), MAX_ROWS):
            pass
    except csv.Error:
        return False
    return True


def _split(data: bytes, separator: str) -> Iterator[list[str]]:
    """Yield the rows. A quote that is never closed would swallow some, so it is refused."""
    text = data.decode(errors="replace")
    is_well_quoted = _is_well_quoted(text, separator)
    try:
        for row in split_rows(text, separator):
            if not is_well_quoted and (swallowing := [cell for cell in row if "\n" in cell]):
                raise unclosed_quote(swallowing[0])
            yield row
    except csv.Error:
        raise RobustPairsError(ENDLESS_ROW) from None
