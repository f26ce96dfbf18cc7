"""What every format is turned into, and where a table starts among titles and notes."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from robustpairs.errors import RobustPairsError
from robustpairs.tables.columns.vocabulary import CLOSES, Role, role_of
from robustpairs.tables.values.numbers import looks_like_number
from robustpairs.tables.values.times import is_numeric_date, is_spelt_date

HEAD_ROWS = 200
# Dates are sought in this many leading columns and the last, which keeps very wide tables quick.
_DATE_REACH = 50


@dataclass(frozen=True)
class CellTable:
    """Columns of cells, and the rows of text above them, each as long as there are columns.

    `sheet` names the table among several in one file. `bare_commas` says that it is comma-separated and
    nothing is quoted, so that no comma can be a decimal mark. `skipped_rows` counts lines that were dropped.
    If it was joined from several files or sheets, `part_rows` has how many rows each gave.
    """

    headers: list[list[str]]
    columns: list[pa.ChunkedArray]
    format: str
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    bare_commas: bool = False
    skipped_rows: int = 0
    warnings: tuple[str, ...] = ()
    part_rows: tuple[int, ...] = ()

    @property
    def is_typed(self) -> bool:
        """Say whether its headers are known to be names, and not perhaps titles."""
        return self.format.startswith(("pandas", "parquet", "feather", "json"))


def no_table() -> RobustPairsError:
    return RobustPairsError(
        "No rows with a date and a price were found. A table needs a column of each, with a bar on each row. "
        "If the dates are spelt unusually, give --date-format."
    )


def dated_rows(rows: list[list[str]], date_format: str | None) -> list[int]:
    """Return which of a file's first rows are data: those with a date in the column that has most dates."""
    filled = {at: row for at, row in enumerate(rows) if len(row) > 1}
    dated = _most_dated(filled, lambda cell: is_spelt_date(cell, date_format))
    if len(dated) <= len(filled) / 2:
        # Prices can pass for numeric dates, so those win only if there are over twice as many.
        numeric = _most_dated(filled, is_numeric_date)
        if len(numeric) > 2 * len(dated):
            dated = numeric
    if not dated:
        return []
    return _with_damaged_start(rows, _below_header(rows, dated))


def header_rows(rows: list[list[str]], width: int) -> list[list[str]]:
    """Return the rows above the data that are not empty, cut or padded to the table's width."""
    return [(row + [""] * width)[:width] for row in rows if any(row)]


def has_numbers(row: list[str]) -> bool:
    return any(map(looks_like_number, row))


def _most_dated(rows: dict[int, list[str]], is_date: Callable[[str], bool]) -> list[int]:
    """Return the rows that have a date in the column with most dates. The leftmost column wins a tie."""
    by_column = defaultdict(list)
    for at, row in rows.items():
        for column in {*range(min(len(row), _DATE_REACH)), len(row) - 1}:
            if is_date(row[column]):
                by_column[column].append(at)
    return max((by_column[column] for column in sorted(by_column)), key=len, default=[])


def _below_header(rows: list[list[str]], dated: list[int]) -> list[int]:
    """Drop from the `dated` rows any, such as an export's date, that stand above the header."""
    for position in range(1, min(len(dated), 4)):
        for at in range(dated[position - 1] + 1, dated[position]):
            roles = set(map(role_of, rows[at]))
            filled = [cell for cell in rows[at] if cell]
            is_header = roles & {Role.DATE, Role.TIME, *CLOSES} and len(filled) > 1
            if is_header and rows[at] not in rows[:at]:
                return dated[position:]
    return dated


def _with_damaged_start(rows: list[list[str]], dated: list[int]) -> list[int]:
    """Count a first bar whose date is unreadable as data, so that it is reported, not taken for a header."""
    at = dated[0] - 1
    if at < 1 or len(rows[at]) != len(rows[at + 1]) or any(map(role_of, rows[at])):
        return dated
    has_price = any(re.search(r"\d[.,]\d+$", cell) for cell in rows[at])
    return [at, *dated] if has_price and any(map(role_of, rows[at - 1])) else dated
