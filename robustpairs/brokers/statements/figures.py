"""The numbers in a table of positions, under the decimal mark that the table shows."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa

from robustpairs.brokers.statements.sections import Section
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.rows import StoredNumber
from robustpairs.tables.values.numbers import find_decimal, parse_numbers

_UNIT = re.compile(r"(?i)(?<=\d) ?(?:shares?|shs?|stk|stück|st|pcs|units?|股|株)\.?$")
# A count has no currency and no letters, which might be its side.
_COUNT = re.compile(r"[-+−(=\"' ]*[\d.,'’\s]+(?:[eE][-+]?\d+)?[)\"]?")
_WITH_DECIMALS = re.compile(r"\W{0,3}\d{1,12}([.,])\d\d?\W{0,3}")
_LONGEST_NUMBER = 40


def read_figures(
    section: Section, counts: list[int | None], amounts: list[int | None]
) -> tuple[list[list[float]], list[list[float]]]:
    """Read these columns of shares and of money. A cell that is no number, or could be two, is NaN."""
    texts = [[_count_text(cell) for cell in section.cells(at)] for at in counts]
    texts += [[_with_leading_sign(cell) for cell in section.cells(at)] for at in amounts]
    # Programs write numbers as they would between commas, with a point.
    separator = "," if section.sheet.is_json else section.sheet.separator
    has_both_marks = _has_both_marks(section)
    arrays = list(map(_without_stored_numbers, texts))
    mark = None if has_both_marks else _decimal_mark(arrays, separator)
    commas_group = separator != ";" and not has_both_marks
    figures = []
    for at, (cells, array) in enumerate(zip(texts, arrays, strict=True)):
        values = (
            parse_numbers(array, mark).values if mark else _unambiguous_numbers(cells, array, commas_group)
        )
        # A spreadsheet that writes semicolons rewrites 200.000 as 200,000, and leaves $60.00 as it was.
        distrusts_commas = separator == ";" and mark == "." and at < len(counts)
        parsed = zip(cells, values.tolist(), strict=True)
        figures.append([_figure(*each, distrusts_commas) for each in parsed])
    return figures[: len(counts)], figures[len(counts) :]


def _without_stored_numbers(cells: list[str]) -> pa.ChunkedArray:
    texts = [None if isinstance(cell, StoredNumber) else cell for cell in cells]
    return pa.chunked_array([texts], pa.string())


def _figure(cell: str, parsed: float, distrusts_commas: bool) -> float:
    """Return a cell's number, or NaN. With `distrusts_commas`, one such as 200,000 is NaN as ambiguous."""
    if distrusts_commas and re.fullmatch(r"\W?\d+,\d+\W?", cell):
        return math.nan
    value = float(cell or "nan") if isinstance(cell, StoredNumber) else parsed
    return value if math.isfinite(value) else math.nan


def _with_leading_sign(cell: str) -> str:
    """Move a minus sign to the front, from behind the number or behind its currency."""
    if isinstance(cell, StoredNumber):
        return cell
    if len(cell) > _LONGEST_NUMBER:
        return ""
    cell = cell.replace("–", "-").replace("−", "-")
    if cell.endswith("-"):
        return "-" + cell[:-1].rstrip()
    return re.sub(r"^([-+]) |^\+(?=\D)", lambda sign: sign[1] or "", cell)


def _count_text(cell: str) -> str:
    """Return a count of shares without a unit such as "shs", or an empty text if it is no bare number."""
    if isinstance(cell, StoredNumber):
        return cell
    text = _with_leading_sign(_UNIT.sub("", unicodedata.normalize("NFKC", cell)))
    return text if _COUNT.fullmatch(text) else ""


def _has_both_marks(section: Section) -> bool:
    """Say whether some cells have a decimal point and others a decimal comma, as after an edit by hand."""
    cells = (cell for row in section.rows for cell in row.cells if not isinstance(cell, StoredNumber))
    return len({match[1] for cell in cells if (match := _WITH_DECIMALS.fullmatch(cell))}) > 1


def _decimal_mark(columns: list[pa.ChunkedArray], separator: str | None) -> str | None:
    try:
        return find_decimal(columns, [], bare_commas=separator == ",")
    except RobustPairsError:
        return None


def _unambiguous_numbers(cells: list[str], array: pa.ChunkedArray, commas_group: bool) -> np.ndarray:
    """Read the cells that mean one number under either decimal mark. With `commas_group`, 1,200 is 1200."""
    with_point, with_comma = parse_numbers(array, ".").values, parse_numbers(array, ",").values
    is_grouped = np.array([commas_group and "," in cell for cell in cells], bool)
    is_plain = (with_point == with_comma) | np.isnan(with_comma) | is_grouped
    return np.where(is_plain, with_point, np.where(np.isnan(with_point), with_comma, np.nan))
