"""Excel workbooks: each visible sheet with dated rows is a table."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from itertools import zip_longest
from typing import IO, Any

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.frames import cell_text, column_of
from robustpairs.tables.cells.table import HEAD_ROWS, CellTable, dated_rows, header_rows, no_table

SheetRows = list[tuple[Any, ...]]

# A cell's reference in a sheet's XML, such as r="B12".
_PLACE = re.compile(rb'c r="(?P<column>[A-Z]{1,3})(?P<row>\d{1,9})"')


def read_workbook(data: bytes, date_format: str | None) -> list[CellTable]:
    sheets = read_cells(data, limits.MAX_WORKBOOK_BYTES, limits.MAX_WORKBOOK_CELLS)
    tables = [table for name, rows in sheets.items() if (table := _find_table(name, rows, date_format))]
    if not tables:
        raise no_table()
    return tables


def read_cells(data: bytes, most_bytes: int, most_cells: int) -> dict[str, SheetRows]:
    """Return the rows of each visible sheet, under its name."""
    try:
        _check_archive(data, most_bytes, most_cells)
        with _ignoring_openpyxl_warnings():
            return _read_sheets(data, most_cells)
    except (RobustPairsError, MemoryError):
        raise
    except Exception as error:  # Damaged XML surfaces as almost any exception.
        raise RobustPairsError(
            "It is a damaged workbook or archive. Save it again as xlsx or CSV."
        ) from error


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


@contextmanager
def _ignoring_openpyxl_warnings() -> Iterator[None]:
    """Hide openpyxl's warnings about the styles that it does not keep, and no others.

    One filter is added and taken away. `warnings.catch_warnings` would put back a copy of the whole list,
    which on threads leaves one reader's filter in place for good, or loses one that the user has added.
    """
    filters: Any = warnings.filters
    ignore_openpyxl = ("ignore", None, Warning, re.compile(r"openpyxl\b"), 0)
    filters.insert(0, ignore_openpyxl)
    try:
        yield
    finally:
        with suppress(ValueError):  # Another thread may have reset the filters.
            filters.remove(ignore_openpyxl)


def _check_archive(data: bytes, most_bytes: int, most_cells: int) -> None:
    """Raise if a workbook unpacks to too many bytes or cells, or if the archive is no workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares, so the declared sizes are a true bound.
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(unpacked, most_bytes, "bytes unpacked")
        if not is_workbook(archive):
            raise RobustPairsError("It is packed twice. Unpack it once.")
        cells = 0
        for name in archive.namelist():
            if re.search(r"worksheets/[^/]+$", name):
                with archive.open(name) as sheet:
                    cells = _count_cells(sheet, cells, most_cells)


def _count_cells(sheet: IO[bytes], earlier: int, most_cells: int) -> int:
    """Add a sheet's cells to the count of `earlier` sheets, and raise as soon as the limit is passed.

    They are counted from the bytes of its XML, since parsing it takes far longer.
    """
    from openpyxl.utils import column_index_from_string

    rows = last_row = width = cells = total = 0
    while chunk := sheet.read(limits.CHUNK_BYTES):
        codes = np.frombuffer(chunk + bytes(8), np.uint8)
        cells += len(_tag_offsets(codes, b"c"))
        row_starts = _tag_offsets(codes, b"row")
        rows += len(row_starts)
        # A cell's place need not be given, but where it is, empty cells and rows may be left out.
        # So look at the last cell of about fifty rows in each chunk.
        stride = 1 + len(row_starts) // 50
        for end in (*row_starts[1::stride].tolist(), len(chunk)):
            last_cell = max(chunk.rfind(b'c r="', 0, end), 0)
            if place := _PLACE.match(chunk, last_cell):
                width = max(width, column_index_from_string(place["column"].decode()))
                last_row = max(last_row, int(place["row"]))
        total = earlier + max(cells, rows, last_row * width)
        limits.check_size(total, most_cells, "cells")
    return max(total, earlier)


def _tag_offsets(codes: np.ndarray, name: bytes) -> np.ndarray:
    """Return the offsets of the opening XML tags called `name`, as in <c or <x:c. `codes` end in 8 NULs."""
    (at,) = (codes[:-8] == name[0]).nonzero()
    before = codes[at - 1]
    is_after_namespace = (before == ord(":")) & (codes[at - 3] == ord("<"))
    at = at[(before == ord("<")) | is_after_namespace]
    for offset, letter in enumerate(name[1:], 1):
        at = at[codes[at + offset] == letter]
    return at[codes[at + len(name)] < ord("A")]  # A further letter would make it a longer name.


def _read_sheets(data: bytes, most_cells: int) -> dict[str, SheetRows]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets: dict[str, SheetRows] = {}
    earlier_cells = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Exporters often declare the wrong size.
        rows = sheets[sheet.title] = []
        width = 1
        for row in sheet.iter_rows(values_only=True):
            rows.append(row)
            width = max(width, len(row))
            limits.check_size(earlier_cells + len(rows) * width, most_cells, "cells")
        earlier_cells += len(rows) * width
    return sheets


def _unmerge_first_column(columns: list[list[Any]]) -> None:
    """Fill the gaps in the first column from above, if it seems to be made of merged cells.

    A long table's outer key is often merged down its group, which leaves a value in the top cell only.
    """
    outer, inner = columns[:2]
    merged = [at for at in range(1, len(outer)) if outer[at] is None and isinstance(inner[at], str | date)]
    if 3 * len(merged) >= len(outer):
        for at in merged:
            outer[at] = outer[at - 1]


def _find_table(name: str, rows: SheetRows, date_format: str | None) -> CellTable | None:
    """Return the table in a sheet, which begins at its first dated row, or None if no row has a date."""
    rows = [row for row in rows if any(cell is not None for cell in row)]
    head = [list(map(cell_text, row)) for row in rows[:HEAD_ROWS]]
    dated = dated_rows(head, date_format)
    if not dated:
        return None
    cells = [list(column) for column in zip_longest(*rows[dated[0] :])]
    _unmerge_first_column(cells)
    columns = [column_of(column) for column in cells]
    return CellTable(header_rows(head[: dated[0]], len(columns)), columns, "xlsx", sheet=name)
