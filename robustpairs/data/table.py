"""What every format is turned into, and where a table starts among titles and notes."""

from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

from robustpairs.data.numbers import looks_like_number
from robustpairs.data.times import is_numeric_date, is_spelt_date
from robustpairs.data.vocabulary import CLOSES, Role, role_of
from robustpairs.errors import RobustPairsError

HEAD_ROWS = 200


@dataclass(frozen=True)
class Table:
    """Columns of cells, and the rows of text above them, each as long as there are columns."""

    headers: list[list[str]]
    columns: list[pa.ChunkedArray]
    format: str
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    bare_commas: bool = False
    skipped_rows: int = 0
    warnings: tuple[str, ...] = ()


def no_table() -> RobustPairsError:
    return RobustPairsError(
        "No rows with a date and a price were found. A table needs a column of each, with a bar on each row. "
        "If the dates are spelt unusually, give --date-format."
    )


def dated_rows(rows: list[list[str]], date_format: str | None) -> list[int]:
    """Which of a file's first rows are data: those with a date in the column that has most dates."""
    filled = [(at, row) for at, row in enumerate(rows) if len(row) > 1]
    spelt = _fullest([(at, [is_spelt_date(cell, date_format) for cell in row]) for at, row in filled])
    if 2 * len(spelt) > len(filled):
        return _below_header(rows, spelt)
    numeric = _fullest([(at, [is_numeric_date(cell) for cell in row]) for at, row in filled])
    return _below_header(rows, spelt if 2 * len(spelt) >= len(numeric) else numeric)


def header_rows(rows: list[list[str]], width: int) -> list[list[str]]:
    """The rows above the data that are not empty, cut or padded to the table's width."""
    return [(row + [""] * width)[:width] for row in rows if any(row)]


def has_numbers(row: list[str]) -> bool:
    return any(map(looks_like_number, row))


def _fullest(marks: list[tuple[int, list[bool]]]) -> list[int]:
    counts = Counter(column for _, row in marks for column, marked in enumerate(row) if marked)
    best = min(counts, key=lambda column: (-counts[column], column), default=0)
    return [at for at, row in marks if best < len(row) and row[best]]


def _below_header(rows: list[list[str]], dated: list[int]) -> list[int]:
    """Leave out an export date or a date range that stands above the header."""
    for position in range(1, min(len(dated), 4)):
        for at in range(dated[position - 1] + 1, dated[position]):
            roles = set(map(role_of, rows[at]))
            is_header = roles & {Role.DATE, Role.TIME, *CLOSES} and sum(map(bool, rows[at])) > 1
            if is_header and rows[at] not in rows[:at]:
                return dated[position:]
    return dated
