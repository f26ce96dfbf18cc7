"""Tables whose header is known in advance, as columns by name. A whole market's may have a million rows."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv as arrow_csv

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.delimited import as_text
from robustpairs.tables.cells.frames import cell_text
from robustpairs.tables.cells.from_json.records import records_in
from robustpairs.tables.cells.rows import Sheet, SheetParser, StoredNumber
from robustpairs.tables.cells.separators import likely_separators
from robustpairs.tables.cells.table import CellTable
from robustpairs.wording import quote


class NamedColumns(NamedTuple):
    """A table's names and columns. `first_row` is the row number that a user sees beside its first cells.

    With `bare_commas`, no comma in a cell can be a decimal mark.
    """

    names: list[str]
    columns: list[pa.ChunkedArray]
    first_row: int = 1
    bare_commas: bool = False


class NamedColumnsParser:
    """Reads a column at a time where the file allows it, and else row by row."""

    def __init__(self, is_header: Callable[[list[str]], bool]) -> None:
        self._is_header = is_header
        self._by_row = SheetParser()

    def of_columns(self, table: CellTable) -> Iterator[NamedColumns]:
        yield NamedColumns(table.headers[-1], table.columns)

    def of_workbook(self, data: bytes) -> Iterator[NamedColumns]:
        return map(self._of_sheet, self._by_row.of_workbook(data))

    def of_json(self, data: bytes) -> Iterator[NamedColumns]:
        """Yield each table in the JSON, or only that under "results" if it is an API's reply."""
        tables = list(records_in(as_text(data)[0], limits.MAX_CELLS))
        if not tables:
            yield NamedColumns([], [])
        pages = [records for records in tables if records.keys == ("results",)]  # As an API returns them.
        for records in pages or tables:
            columns = [column.cells for column in records.table.columns]
            members = records.table.row_keys
            if members and len(columns) == 1:  # A lone object is one row.
                yield NamedColumns(members, [_json_column([cell]) for cell in columns[0]])
            elif any(records.names) and len(set(map(len, columns))) == 1:
                yield NamedColumns(records.names, list(map(_json_column, columns)))
            elif any(columns):
                yield self._of_sheet(self._by_row.of_records(records))

    def of_text(self, data: bytes) -> Iterator[NamedColumns]:
        if table := self._of_regular_text(as_text(data)[0]):
            yield table
        else:
            yield from map(self._of_sheet, self._by_row.of_text(data))

    def _of_regular_text(self, text: bytes) -> NamedColumns | None:
        """Read text whose first line is its header and whose rows are all as long. None for any other."""
        first_line = re.split(rb"[\r\n]", text[:10_000], maxsplit=1)[0]
        separator = next(iter(likely_separators(first_line)), ",")
        names = first_line.decode(errors="replace").split(separator)
        if not self._is_header(names):
            return None
        places = [str(at) for at in range(len(names))]
        with suppress(pa.ArrowInvalid):
            cells = arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(column_names=places, skip_rows=1),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
            )
            return NamedColumns(names, cells.columns, first_row=2, bare_commas=separator == ",")
        return None

    def _of_sheet(self, sheet: Sheet) -> NamedColumns:
        """Take the rows below the header or, if there is none, below the first row that is filled."""
        filled = [at for at, row in enumerate(sheet.rows) if any(row)]
        if not filled:
            return NamedColumns([], [])
        header_at = next((at for at in filled if self._is_header(sheet.rows[at])), filled[0])
        names, rows = sheet.rows[header_at], sheet.rows[header_at + 1 :]
        first_row = header_at + 2
        for number, row in enumerate(rows, first_row):
            if any(row[len(names) :]) and self._is_header(names):
                raise RobustPairsError(
                    f"Row {number:,} has more cells than the header: {quote(','.join(row))}. Correct it."
                )
        columns = [cells[1:] for cells in zip_longest(names, *rows, fillvalue="")][: len(names)]
        arrays = [pa.chunked_array([[str(cell) for cell in cells]], pa.string()) for cells in columns]
        has_numbers = any(isinstance(cell, StoredNumber) for row in rows for cell in row)
        return NamedColumns(names, arrays, first_row, bare_commas=has_numbers or sheet.separator == ",")


def _json_column(cells: list[Any]) -> pa.ChunkedArray:
    """Keep a column of numbers or of texts as it is. A mixture becomes text, so that no cell is lost."""
    kinds = set(map(type, cells)) - {type(None)}
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        if kinds == {str}:
            return pa.chunked_array([cells], pa.string())
        if kinds <= {int, float}:
            return pa.chunked_array([pa.array(cells, pa.float64(), from_pandas=True)])
    return pa.chunked_array([list(map(cell_text, cells))], pa.string())
