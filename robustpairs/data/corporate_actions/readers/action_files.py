"""The tables behind --actions, as columns by name, however they were saved."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from robustpairs.data.sources.paths import existing_path, price_files, price_files_below
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.delimited import as_text
from robustpairs.tables.cells.formats import columnar_reader, unpacked_files
from robustpairs.tables.cells.frames import from_pandas
from robustpairs.tables.cells.from_json.tables import is_json, parse_json
from robustpairs.tables.cells.rows import Sheet, StoredNumber, sheets_of
from robustpairs.tables.cells.table import CellTable
from robustpairs.wording import about, listing, quote

OURS = frozenset({"symbol", "date"})
POLYGON_SPLITS = frozenset({"ticker", "execution_date", "split_from", "split_to"})
POLYGON_DIVIDENDS = frozenset({"ticker", "ex_dividend_date", "cash_amount"})
LAYOUT = (
    "Give the columns symbol,date,split,dividend,renamed,cash,merged,ratio, with rows such as "
    "KO,2012-08-13,2,,,,, (any but the first two may be absent), or Polygon's tables of splits and dividends."
)


@dataclass(frozen=True)
class ActionSheet:
    """A table of actions, with its columns under their names in lower case.

    `origin` names it in messages, and `first_row` is the number that a user sees beside its first row of
    cells. With `bare_commas`, no comma in a cell can be a decimal mark.
    """

    origin: str
    columns: dict[str, pa.ChunkedArray]
    first_row: int = 1
    bare_commas: bool = False


def read_action_sheets(source: Any) -> list[ActionSheet]:
    """Read a file, all those below a folder, or a DataFrame. Raise if one has an unknown layout."""
    if isinstance(source, pd.DataFrame):
        origin = "the DataFrame of actions"
        with about("--actions"):
            return _known([_of_table(from_pandas(source), origin)])
    if not isinstance(source, str | os.PathLike):
        raise RobustPairsError(f"--actions is {quote(source)}, but it must be a path or a DataFrame.")
    with about("--actions"):
        path = existing_path(source)
        files = price_files(path) + price_files_below(path) if path.is_dir() else [path]
    sheets = []
    for file in files:
        with about(f"--actions {str(file)!r}"):
            for data in unpacked_files(file, limits.MAX_FILE_BYTES):
                sheets += _known(list(_sheets(data, repr(file.name))))
    return sheets


def _known(sheets: list[ActionSheet]) -> list[ActionSheet]:
    """Keep one file's tables of actions. A workbook may have others beside them."""
    known = [sheet for sheet in sheets if _is_header(list(sheet.columns))]
    if sheets and not known:
        names = list(sheets[0].columns)
        raise RobustPairsError(
            f"It has {f'the columns {listing(names)}' if names else 'no columns'}. {LAYOUT}"
        )
    return known


def _sheets(data: bytes, origin: str) -> Iterator[ActionSheet]:
    """Plain files are read a column at a time, since a market's has a million rows. Others go row by row."""
    if read_columnar := columnar_reader(data):
        yield _of_table(read_columnar(pa.BufferReader(data)), origin)
    elif is_json(data) and (records := _json_records(data)) is not None:
        if records:
            yield _of_table(from_pandas(pd.DataFrame(records)), origin)
    elif plain := _of_plain_text(data, origin):
        yield plain
    else:
        for sheet in sheets_of([data]):
            yield _of_rows(sheet, origin)


def _json_records(data: bytes) -> list[dict[str, Any]] | None:
    """Return a list of objects, or the `results` of Polygon's pages. None for JSON of any other shape."""
    document = parse_json(as_text(data)[0].decode())
    records: list[Any] = []
    for each in document if isinstance(document, list) else [document]:
        is_page = isinstance(each, dict) and isinstance(each.get("results"), list)
        records += each["results"] if is_page else [each]
    is_flat = all(isinstance(each, dict) for each in records) and not any(
        isinstance(value, dict | list) for each in records[:1] for value in each.values()
    )
    return records if is_flat else None


def _of_plain_text(data: bytes, origin: str) -> ActionSheet | None:
    """Read text whose first line is its header and whose rows are all as long. None for any other."""
    if data.startswith(b"PK"):
        return None
    text, _ = as_text(data)
    first_line = re.split(rb"[\r\n]", text[:10_000], maxsplit=1)[0].decode(errors="replace")
    separator = max(",;\t|", key=first_line.count)
    names = first_line.split(separator)
    if not _is_header(names):
        return None
    places = [str(at) for at in range(len(names))]
    with suppress(pa.ArrowInvalid):
        cells = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=places, skip_rows=1),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
        )
        return ActionSheet(origin, _by_name(names, cells.columns), first_row=2, bare_commas=separator == ",")
    return None


def _of_table(table: CellTable, origin: str) -> ActionSheet:
    return ActionSheet(origin, _by_name(table.headers[-1], table.columns))


def _of_rows(sheet: Sheet, origin: str) -> ActionSheet:
    """The header is the first row that names a layout's columns, or else the first that is filled."""
    filled = [at for at, row in enumerate(sheet.rows) if any(row)]
    if not filled:
        return ActionSheet(origin, {})
    top = next((at for at in filled if _is_header(sheet.rows[at])), filled[0])
    names, rows = sheet.rows[top], sheet.rows[top + 1 :]
    for number, row in enumerate(rows, top + 2):
        if any(row[len(names) :]) and _is_header(names):
            raise RobustPairsError(
                f"Row {number:,} has more cells than the header: {quote(','.join(row))}. Correct it."
            )
    columns = [cells[1:] for cells in zip_longest(names, *rows, fillvalue="")][: len(names)]
    has_numbers = any(isinstance(cell, StoredNumber) for row in rows for cell in row)
    arrays = [pa.chunked_array([[str(cell) for cell in cells]], pa.string()) for cells in columns]
    return ActionSheet(origin, _by_name(names, arrays), top + 2, has_numbers or sheet.separator == ",")


def _by_name(names: list[str], columns: list[pa.ChunkedArray]) -> dict[str, pa.ChunkedArray]:
    named: dict[str, pa.ChunkedArray] = {}
    for name, column in zip(map(_folded, names), columns, strict=True):
        if name in named and _is_header(names):
            raise RobustPairsError(f"It has two columns named {quote(name)}. Keep one.")
        if name:
            named[name] = column
    return named


def _is_header(names: list[str]) -> bool:
    folded = set(map(_folded, names))
    return any(layout <= folded for layout in (OURS, POLYGON_SPLITS, POLYGON_DIVIDENDS))


def _folded(name: str) -> str:
    return name.strip(' "\ufeff').lower()
