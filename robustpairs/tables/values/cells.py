"""Columns as Python's values: None where a cell is empty, and its own text where it is unreadable."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.tables.values.numbers import find_decimal, is_text, parse_numbers
from robustpairs.tables.values.times import parse_times

# How programs write that a cell is empty. NA is left out of those for names, since it is a ticker.
NO_NAME = ("", "-", "nan", "NaN", "None", "null", "NULL", "<NA>", "#N/A", "N/A")
_NO_VALUE = (*NO_NAME, "NA", "NaT")


def decimal_mark(amounts: list[pa.ChunkedArray], bare_commas: bool, stated: str | None) -> str:
    """Find the amounts' decimal mark. `stated` is --decimal, meant for the prices, so only a fallback."""
    try:
        return find_decimal(amounts, (), bare_commas=bare_commas)
    except RobustPairsError as error:
        if stated is None:
            cure = "That option is for the prices too. If they differ, write 1.25 or 1250 here."
            raise RobustPairsError(f"{error} {cure}") from None
        return stated


def text_cells(column: pa.ChunkedArray, empty: tuple[str, ...]) -> pa.ChunkedArray:
    texts = pc.utf8_trim_whitespace(column.cast(pa.string()))
    return pc.if_else(pc.is_in(texts, pa.array(empty)), None, texts)


def date_cells(column: pa.ChunkedArray, date_format: str | None) -> np.ndarray:
    """Return a column's times as datetimes: a bare date as written, and any other in UTC if it has a zone."""
    if is_text(column):
        column = text_cells(column, _NO_VALUE)
    if column.null_count == len(column):
        return np.full(len(column), None)
    try:
        times = parse_times(column, date_format)
    except RobustPairsError:  # The format may be that of the prices alone.
        if date_format is None:
            raise
        times = parse_times(column)
    is_day = times.wall == times.wall.astype("datetime64[D]")
    moments = times.wall if times.utc is None else np.where(is_day, times.wall, times.utc)
    return _with_unreadable(moments.astype("datetime64[us]"), np.isnat(moments), column)


def amount_cells(column: pa.ChunkedArray, decimal: str) -> np.ndarray:
    if column.type == pa.float32():  # By way of text, so that 1.2 stays 1.2.
        column = column.cast(pa.string())
        decimal = "."
    if is_text(column):
        column = text_cells(column, _NO_VALUE)
    values = parse_numbers(column, decimal).values
    return _with_unreadable(values, np.isnan(values), column)


def _with_unreadable(values: np.ndarray, is_missing: np.ndarray, column: pa.ChunkedArray) -> np.ndarray:
    """Return the values as objects, with the cell itself in place of each that is missing."""
    cells = np.full(len(values), None)
    cells[~is_missing] = values[~is_missing].astype(object)
    unreadable = is_missing & ~np.asarray(column.is_null(nan_is_null=True))
    cells[unreadable] = column.filter(unreadable).cast(pa.string()).to_pylist()
    return cells
