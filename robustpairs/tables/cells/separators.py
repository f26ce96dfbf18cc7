"""What delimits the cells of a text: a separator, or the gaps between aligned columns."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise

from robustpairs.tables.cells.table import HEAD_ROWS
from robustpairs.tables.columns.vocabulary import role_of

# Wide gaps come first, since "Adj Close" has a space.
GAPS = (rb" {2,}", rb" +")
# Earlier ones win a tie, since a comma is often part of a name or a number.
_SEPARATORS = "\t;|,"
_CELLS_SEARCHED = 100  # for column names, since a wide file has thousands
# A comma counts as one unless it groups thousands, after the line's first word.
_HAS_SEPARATOR = re.compile(rb"[\t;|]|,(?!\d{3}\b)|^\S*,|[^\d],")


def likely_separators(start: bytes) -> list[str]:
    """Return the separators that split any of a text's first rows, the best fitting first."""
    sample = start.decode(errors="replace")
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS if separator in sample}
    return sorted((mark for mark in scores if any(scores[mark])), key=lambda mark: scores[mark], reverse=True)


def aligning_gap(start: bytes) -> bytes | None:
    """Return the pattern of the spaces between the cells, if most lines have numbers and no separator."""
    lines = [line[:1000].strip() for line in start.splitlines() if line.strip()][:HEAD_ROWS]
    unseparated = [line for line in lines if not _HAS_SEPARATOR.search(line)]
    for gap in GAPS:
        with_numbers = sum(re.search(gap + rb"[-+($]*\d", line) is not None for line in unseparated)
        if with_numbers and 2 * with_numbers >= len(lines):
            return gap
    return None


def tabbed(text: bytes, gap: bytes) -> bytes:
    """Rewrite text that is aligned with spaces so that tabs separate its cells."""
    return re.sub(gap, b"\t", re.sub(rb"(?m)^ +", b"", text))


def unwrapped(text: bytes) -> bytes:
    """Take off the quotes that a spreadsheet puts round each line of a file opened as a single column."""
    return re.sub(rb'(?m)^"|"(?=\r?$)', b"", text).replace(b'""', b'"')


def split_rows(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline=None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _score(sample: str, separator: str) -> tuple[int, int, int]:
    """Score a separator: by the most column names in a row, then rows of equal width, then rows split.

    Names come first, since a wrong separator can cut decimal commas evenly but leaves the header whole.
    """
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(any, split_rows(sample, separator)), HEAD_ROWS))
    # A title or a footnote may hold a comma, but the line below it seldom does too.
    # The last row has none below, so it is paired with itself.
    in_tables = [row for row, below in pairwise([*rows, *rows[-1:]]) if len(row) > 1 and len(below) > 1]
    known_names = [sum(role_of(cell) is not None for cell in row[:_CELLS_SEARCHED]) for row in in_tables]
    as_wide_as_next = sum(len(row) > 1 and len(row) == len(below) for row, below in pairwise(rows))
    rows_split = sum(len(row) > 1 for row in rows)
    return max(known_names, default=0), as_wide_as_next, rows_split
