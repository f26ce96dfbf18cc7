"""Numbers as people write them, and the decimal mark that a file uses."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.wording import quote
from robustpairs.errors import RobustPairsError

_CURRENCY = (
    r"(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|USDT|GB[px]|ZAc|[Kk]r\.?|Rs\.?|Rp|Fr\.|zł|Kč|Ft|TL|руб\.?|元|円|원)"
)
# Where these are spent, nobody writes a decimal comma.
_WITH_A_POINT = "[¥￥円元₩원£₹]"
_GRAMMAR = {
    # Groups of two are lakhs and crores.
    ".": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?$",
    ",": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][+-]?\d{1,3})?$",
}
_NUMBER_LIKE = re.compile(r"[^\d.,]{0,4}[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?[^\d]{0,5}")
_GLANCE = 1000
_TEXT_TYPES = (pa.string().id, pa.large_string().id)
FLOATS = (pa.float32(), pa.float64())


def looks_like_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER_LIKE.fullmatch(unicodedata.normalize("NFKC", cell)) is not None


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type.id in _TEXT_TYPES


def holds_numbers(column: pa.ChunkedArray) -> bool:
    """Whether a column is mostly numbers, not counting cells without a digit such as 'null'."""
    if not is_text(column):
        return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))
    with suppress(pa.ArrowInvalid):
        if np.isfinite(column[:_GLANCE].cast(pa.float64()).to_numpy()).any():
            return True
    for cells in (column[:_GLANCE], column):
        with_digits = cells.filter(pc.match_substring_regex(cells, r"\p{Nd}"))[:_GLANCE]
        if len(with_digits):
            return bool(np.mean(np.logical_or(*_fits(_bare(with_digits)))) >= 0.5)
    return False


def parse_numbers(column: pa.ChunkedArray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, with NaN where there is none, and a mask of cells that have digits yet are no number.

    Single precision stays so, to save a copy.
    """
    unreadable = np.zeros(len(column), dtype=bool)
    if column.type in FLOATS:
        return column.to_numpy(), unreadable
    values = None
    if not is_text(column) or decimal == ".":
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            values = column.cast(pa.float64(), safe=False)
    if values is None:
        bare = _bare(column.cast(pa.string()))
        readable = _matches(bare, _GRAMMAR[decimal])
        unreadable = ~readable & _matches(bare, r"\p{Nd}") & ~_matches(bare, r"^#|(?i)dividend|split")
        plain = pc.replace_substring(bare, "," if decimal == "." else ".", "")
        readable |= _matches(bare, r"(?i)^[+-]?inf(?:inity)?$")
        values = pc.if_else(readable, pc.replace_substring(plain, ",", "."), None).cast(pa.float64())
    return values.to_numpy(), unreadable


def sample_numbers(column: pa.ChunkedArray) -> np.ndarray:
    """The first values, under whichever decimal mark reads more of them, with NaN where there is none."""
    readings = (parse_numbers(column[:_GLANCE], mark)[0] for mark in (".," if is_text(column) else "."))
    values = max(readings, key=lambda each: np.isfinite(each).sum())
    return np.where(np.isfinite(values), values.astype(float), np.nan)


def find_decimal(
    prices: Iterable[pa.ChunkedArray], others: Iterable[pa.ChunkedArray], *, bare_commas: bool
) -> str:
    """Settle the mark from the prices, else from the other columns: '3,31B' explains '141.264'.

    A file whose cells are parted by commas and never quoted (`bare_commas`) cannot use a decimal comma.
    """
    texts = [column for column in prices if is_text(column)]
    if mark := _vote(_bare(column[:_GLANCE]) for column in texts[:10]) or _vote(map(_bare, texts)):
        return mark
    doubtful = (column.filter(_matches(column, r"\d[.,]\d")) for column in texts)
    example = next((column[0].as_py() for column in doubtful if len(column)), None)
    if example is None:
        return "."
    amounts = (pc.utf8_rtrim(_bare(column), "KMBT% ") for column in others if is_text(column))
    if mark := _vote(amounts) or ("." if bare_commas or re.search(_WITH_A_POINT, example) else None):
        return mark
    raise RobustPairsError(
        f"In prices such as {quote(example)} the mark could be a decimal mark or part the thousands, and "
        "nothing else in the file settles it. Give the decimal mark with --decimal '.' or --decimal ','."
    )


def _vote(columns: Iterable[pa.ChunkedArray]) -> str | None:
    lead = 0
    for column in columns:
        point, comma = _fits(column)
        lead += int(point.sum()) - int(comma.sum())
    return None if lead == 0 else "." if lead > 0 else ","


def _fits(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    return _matches(column, _GRAMMAR["."]), _matches(column, _GRAMMAR[","])


def _matches(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(column, pattern).fill_null(False))


def _bare(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells without currency signs, or the spaces and apostrophes that part thousands."""
    if not _matches(column, r"[^\d.,]").any():
        return column
    column = pc.utf8_trim(pc.utf8_normalize(column, "NFKC"), " \t\r\n='\"\u200e\u200f")
    for pattern, replacement in (
        (r"^\((.*)\)$|^−(.*)", r"-\1\2"),
        (rf"^(-?){_CURRENCY} ?| ?(?:{_CURRENCY}|p)$", r"\1"),
        (r"[ '’](\d{3})", r"\1"),
    ):
        column = pc.replace_substring_regex(column, pattern, replacement)
    return column
