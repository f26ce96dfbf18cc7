"""Numbers as people write them, and the decimal mark that a file uses."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote

_CURRENCY = (
    r"(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|USDT|GB[px]|ZAc|[Kk]r\.?|Rs\.?|Rp|Fr\.|zł|Kč|Ft|TL|руб\.?|元|円|원)"
)
# Where these are spent, nobody writes a decimal comma.
_WITH_A_POINT = "[¥￥円元₩원£₹]"
# The pattern of a number under each decimal mark.
_GRAMMAR = {
    # Groups of two are lakhs and crores.
    ".": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?$",
    ",": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][+-]?\d{1,3})?$",
}
_NUMBER_LIKE = re.compile(r"[^\d.,]{0,4}[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?[^\d]{0,5}")
# How many of a column's first cells are enough to judge it by.
_SAMPLE_CELLS = 1000
_TEXT_TYPES = (pa.string().id, pa.large_string().id)
_NO_NUMBER = ("", "-", "null", "NA", "N/A")
_PLAIN_NUMBER = re.compile(r"(?i)[+-]?(?:[\d.]+(?:e[+-]?\d+)?|nan|inf|infinity)")
# A point that cannot be a thousands separator.
_SURE_POINT = re.compile(r" *\d+\.(?:\d\d?|\d{4,})")
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}
FLOATS = (pa.float32(), pa.float64())


class Numbers(NamedTuple):
    """A column's `values`, with NaN where there is none, and a mask of cells with digits but no number."""

    values: np.ndarray
    unreadable: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Numbers":
        return Numbers(self.values[rows], self.unreadable[rows])


def looks_like_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER_LIKE.fullmatch(unicodedata.normalize("NFKC", cell)) is not None


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type.id in _TEXT_TYPES


def holds_numbers(column: pa.ChunkedArray) -> bool:
    """Say whether a column is mostly numbers, not counting cells without a digit such as 'null'."""
    if not is_text(column):
        return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))
    sample = plain_numbers(_without_dollars(column[:_SAMPLE_CELLS]))
    if sample is not None and np.isfinite(sample.to_numpy()).any():
        return True
    for cells in (column[:_SAMPLE_CELLS], column):
        # A column of symbols has millions of cells and few distinct ones.
        distinct = pc.unique(cells)
        distinct = distinct.filter(_has_digits(distinct))
        if len(distinct):
            with_digits = cells.filter(pc.is_in(cells, distinct))[:_SAMPLE_CELLS]
            with_point, with_comma = _fits(_undecorated(with_digits))
            return bool(np.mean(with_point | with_comma) >= 0.5)
    return False


def parse_numbers(column: pa.ChunkedArray, decimal: str) -> Numbers:
    """Read a column as numbers under a decimal mark. Single precision stays so, to save a copy."""
    unreadable = np.zeros(len(column), dtype=bool)
    if column.type in FLOATS:
        return Numbers(column.to_numpy(), unreadable)
    values = None
    if not is_text(column) or decimal == ".":
        values = plain_numbers(_without_dollars(column))
    elif not _matches(column, r"\.").any():
        values = plain_numbers(pc.replace_substring(column, ",", "."))
    if values is None:
        undecorated = _undecorated(column.cast(pa.string()))
        readable = _matches(undecorated, _GRAMMAR[decimal])
        unreadable = ~readable & _has_digits(undecorated) & ~_matches(undecorated, r"^#|(?i)dividend|split")
        plain = pc.replace_substring(undecorated, "," if decimal == "." else ".", "")
        readable |= _matches(undecorated, r"(?i)^[+-]?inf(?:inity)?$")
        values = pc.if_else(readable, pc.replace_substring(plain, ",", "."), None).cast(pa.float64())
    return Numbers(values.to_numpy(), unreadable)


def plain_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Read a column in which each cell is a number as programs write it, or a word for none. Else None."""
    if is_text(column):
        # Check the first cell, since a cast that fails on many cells is slow.
        first = _first_text(column)
        if first.strip() not in _NO_NUMBER and not _PLAIN_NUMBER.fullmatch(first.strip()):
            return None
        if first.startswith(" "):
            column = pc.ascii_trim(column, " ")
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return column.cast(pa.float64(), safe=False)  # An integer above 2⁵³ may be rounded.
    if is_text(column):  # Try again, with "NA" and the like made null.
        with suppress(pa.ArrowInvalid):
            return pc.if_else(pc.is_in(column, pa.array(_NO_NUMBER)), None, column).cast(pa.float64())
    return None


def parse_amounts(column: pa.ChunkedArray, decimal: str) -> np.ndarray:
    """Read a column of volumes, which may be as short as 1.5M. A cell that cannot be read is NaN."""
    if is_text(column) and decimal == "." and (plain := plain_numbers(column)) is not None:
        return plain.to_numpy()
    if not is_text(column) or not _matches(column, r"\d ?[KMBk]\s*$").any():
        return parse_numbers(column, decimal).values
    amounts = parse_numbers(pc.replace_substring_regex(column, r" ?[KMBk]\s*$", ""), decimal).values
    for letter, multiple in _MULTIPLES.items():
        amounts = np.where(_matches(column, rf"(?i){letter}\s*$"), amounts * multiple, amounts)
    return amounts


def sample_numbers(column: pa.ChunkedArray) -> np.ndarray:
    """Read the first values under whichever decimal mark suits more of them, with NaN for the rest."""
    cells = column[:_SAMPLE_CELLS]
    values = parse_numbers(cells, ".").values
    if is_text(cells) and not np.isfinite(values).all():
        values = max(values, parse_numbers(cells, ",").values, key=lambda parsed: np.isfinite(parsed).sum())
    return np.where(np.isfinite(values), values.astype(float), np.nan)


def typical_move(values: np.ndarray) -> float:
    """Return the median size of the log change from one positive value to the next."""
    known = values[values > 0]
    return float(np.median(np.abs(np.diff(np.log(known))))) if len(known) > 1 else 0.0


def find_decimal(
    prices: Iterable[pa.ChunkedArray], others: Iterable[pa.ChunkedArray], *, bare_commas: bool
) -> str:
    """Settle the mark from the prices, else from the other columns: '3,31B' explains '141.264'.

    A file whose cells are separated by commas and never quoted (`bare_commas`) cannot use a decimal comma.
    """
    texts = [column for column in prices if is_text(column)]
    samples = [_without_dollars(column[:_SAMPLE_CELLS]) for column in texts[:10]]
    if samples and _plainly_have_points(samples, bare_commas):
        return "."
    if mark := _majority_mark(map(_undecorated, samples)) or _majority_mark(map(_undecorated, texts)):
        return mark
    ambiguous = (column.filter(_matches(column, r"\d[.,]\d")) for column in texts)
    example = next((column[0].as_py() for column in ambiguous if len(column)), None)
    if example is None:
        return "."
    amounts = (pc.utf8_rtrim(_undecorated(column), "KMBT% ") for column in others if is_text(column))
    if mark := _majority_mark(amounts):
        return mark
    if bare_commas or re.search(_WITH_A_POINT, example):
        return "."
    raise RobustPairsError(
        f"In prices such as {quote(example)} the mark could be a decimal mark or part the thousands, and "
        "nothing else in the file settles it. Give the decimal mark with --decimal '.' or --decimal ','."
    )


def settled_decimal(column: pa.ChunkedArray) -> str | None:
    """Return the mark that a column's first cells settle, if they do. Stored numbers have a point."""
    return _majority_mark([_undecorated(column[:_SAMPLE_CELLS])]) if is_text(column) else "."


def _plainly_have_points(samples: list[pa.ChunkedArray], bare_commas: bool) -> bool:
    """A quick test for a decimal point: some first cell surely has one, and no cell can have a comma."""
    has_sure_point = any(_SURE_POINT.fullmatch(cell or "") for cell in samples[0][:100].to_pylist())
    return has_sure_point and (bare_commas or all(plain_numbers(sample) is not None for sample in samples))


def _majority_mark(columns: Iterable[pa.ChunkedArray]) -> str | None:
    """Return the decimal mark under which more of the cells are numbers, or None for a tie."""
    point_lead = 0
    for column in columns:
        point, comma = _fits(column)
        point_lead += int(point.sum()) - int(comma.sum())
    if point_lead == 0:
        return None
    return "." if point_lead > 0 else ","


def _fits(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the cells that are numbers with a decimal point, and with a decimal comma."""
    return _matches(column, _GRAMMAR["."]), _matches(column, _GRAMMAR[","])


def _matches(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(column, pattern).fill_null(False))


def _has_digits(column: pa.ChunkedArray) -> np.ndarray:
    """Return a mask of the cells with a digit of any script. That pattern is slow to compile."""
    is_ascii = pc.all(pc.string_is_ascii(column)).as_py()
    return _matches(column, r"\d" if is_ascii else r"\p{Nd}")


def _first_text(column: pa.ChunkedArray) -> str:
    return (column[0].as_py() or "") if len(column) else ""


def _without_dollars(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Strip leading dollar signs. `_undecorated` does so too, but takes thirty times as long."""
    has_dollars = is_text(column) and _first_text(column).startswith("$")
    return pc.ascii_ltrim(column, "$") if has_dollars else column


def _undecorated(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Strip cells of currency signs, and of the spaces and apostrophes that group thousands."""
    if not _matches(column, r"[^\d.,]").any():
        return column
    column = pc.utf8_trim(pc.utf8_normalize(column, "NFKC"), " \t\r\n='\"\u200e\u200f")
    for pattern, replacement in (
        (r"^\((.*)\)$|^−(.*)", r"-\1\2"),  # Brackets or a true minus sign mark a negative number.
        (rf"^(-?){_CURRENCY} ?| ?(?:{_CURRENCY}|p)$", r"\1"),
        (r"[ '’](\d{3})", r"\1"),
    ):
        column = pc.replace_substring_regex(column, pattern, replacement)
    return column
