"""The numbers in a table of positions, under the decimal mark that the table shows."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa

from robustpairs.data.tables.cells.rows import StoredNumber
from robustpairs.data.tables.values.numbers import find_decimal, parse_numbers
from robustpairs.errors import RobustPairsError

_UNIT = re.compile(r"(?i)(?<=\d) ?(?:shares?|shs?|stk|stück|st|pcs|units?|股|株)\.?$")
# A count has no currency and no letters, which might be its side.
_COUNT = re.compile(r"[-+−(=\"' ]*[\d.,'’\s]+(?:[eE][-+]?\d+)?[)\"]?")
_LONGEST_NUMBER = 40


def read_figures(
    counts: list[list[str]], amounts: list[list[str]], separator: str | None
) -> tuple[list[list[float]], list[list[float]]]:
    """Read columns of shares and of money. A cell that is no number, or could be two, is NaN."""
    texts = [[_count_text(cell) for cell in column] for column in counts]
    texts += [[_signed(cell) for cell in column] for column in amounts]
    typed = [[None if isinstance(cell, StoredNumber) else cell for cell in column] for column in texts]
    arrays = [pa.chunked_array([column], pa.string()) for column in typed]
    mark = _decimal_mark(arrays[: len(counts)], arrays[len(counts) :], separator)
    figures = []
    for cells, array in zip(texts, arrays, strict=True):
        values = parse_numbers(array, mark).values if mark else _either_way(cells, array, separator)
        pairs = zip(cells, values.tolist(), strict=True)
        read = [float(cell or "nan") if isinstance(cell, StoredNumber) else value for cell, value in pairs]
        figures.append([value if math.isfinite(value) else math.nan for value in read])
    return figures[: len(counts)], figures[len(counts) :]


def _signed(cell: str) -> str:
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
    if isinstance(cell, StoredNumber):
        return cell
    text = _signed(_UNIT.sub("", unicodedata.normalize("NFKC", cell)))
    return text if _COUNT.fullmatch(text) else ""


def _decimal_mark(
    counts: list[pa.ChunkedArray], amounts: list[pa.ChunkedArray], separator: str | None
) -> str | None:
    try:
        return find_decimal([*counts, *amounts], [], bare_commas=separator == ",")
    except RobustPairsError:
        return None


def _either_way(cells: list[str], array: pa.ChunkedArray, separator: str | None) -> np.ndarray:
    """Keep the numbers that need no decimal mark. Away from semicolons, 1,200 is twelve hundred."""
    with_point, with_comma = parse_numbers(array, ".").values, parse_numbers(array, ",").values
    is_grouped = np.array([separator != ";" and "," in cell for cell in cells], bool)
    return np.where((with_point == with_comma) | is_grouped, with_point, np.nan)
