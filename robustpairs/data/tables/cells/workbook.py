"""Excel workbooks: each visible sheet with dated rows is a table."""

import io
import warnings
import zipfile
from datetime import date
from itertools import zip_longest
from typing import Any

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.frames import cell_text, column_of
from robustpairs.data.tables.cells.table import HEAD_ROWS, Table, dated_rows, header_rows, no_table
from robustpairs.errors import RobustPairsError

Rows = list[tuple[Any, ...]]


def read_workbook(data: bytes, date_format: str | None) -> list[Table]:
    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it does not keep.
            sheets = _read_sheets(data)
    except RobustPairsError:
        raise
    except Exception as error:  # Damaged XML surfaces as almost any exception.
        raise RobustPairsError(
            "It is a damaged workbook or archive. Save it again as xlsx or CSV."
        ) from error
    tables = [table for name, rows in sheets.items() if (table := _find_table(name, rows, date_format))]
    if not tables:
        raise no_table()
    return tables


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares, so the declared sizes are a true bound.
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(unpacked, limits.MAX_WORKBOOK_BYTES, "bytes unpacked")
        if "[Content_Types].xml" not in archive.namelist():
            raise RobustPairsError(
                "It is a zip archive but not an xlsx workbook. Unpack it, or save it as CSV."
            )


def _read_sheets(data: bytes) -> dict[str, Rows]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets: dict[str, Rows] = {}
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
            limits.check_size(earlier_cells + len(rows) * width, limits.MAX_WORKBOOK_CELLS, "cells")
        earlier_cells += len(rows) * width
    return sheets


def _unmerge_first_column(columns: list[list[Any]]) -> None:
    """A long table's outer key is often merged down its group, which leaves a value in the top cell only."""
    outer, inner = columns[:2]
    merged = [at for at in range(1, len(outer)) if outer[at] is None and isinstance(inner[at], str | date)]
    if 3 * len(merged) >= len(outer):
        for at in merged:
            outer[at] = outer[at - 1]


def _find_table(name: str, rows: Rows, date_format: str | None) -> Table | None:
    rows = [row for row in rows if any(cell is not None for cell in row)]
    head = [[cell_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    dated = dated_rows(head, date_format)
    if not dated:
        return None
    cells = [list(column) for column in zip_longest(*rows[dated[0] :])]
    _unmerge_first_column(cells)
    columns = [column_of(column) for column in cells]
    return Table(header_rows(head[: dated[0]], len(columns)), columns, "xlsx", sheet=name)
