"""Tables from cells that already have types: pandas objects, Arrow tables and rows of values."""

import datetime as dt
import json
import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.values.numbers import FLOATS, is_text


def cell_text(value: Any) -> str:
    """Return a value as the text of a cell, which is empty for any kind of missing value."""
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, dt.timedelta):
        return str(value).removeprefix("0 days ")
    return str(value).encode(errors="replace").decode().strip()


def column_of(values: Sequence[Any]) -> pa.ChunkedArray:
    """Make an Arrow column from values of any types.

    Numbers stay numbers, so that no decimal mark need be guessed. Any other mixture becomes text.
    """
    texts = [cell_text(value) for value in values]
    numeric = [isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool) for value in values]
    others = (text for text, is_number in zip(texts, numeric, strict=True) if not is_number)
    if any(numeric) and not any(character.isdigit() for text in others for character in text):
        cells = zip(values, numeric, strict=True)
        floats = [float(value) if is_number else None for value, is_number in cells]
        return pa.chunked_array([floats], pa.float64())
    return pa.chunked_array([[text or None for text in texts]], pa.string())


def from_pandas(prices: pd.DataFrame | pd.Series) -> CellTable:
    """Make a table from a pandas object. Its index, unless it only counts rows, gives the first columns."""
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    columns = [pd.Series(frame.index.get_level_values(level)) for level in _index_levels(frame)]
    columns += [column for _, column in frame.items()]
    return CellTable(_headers(frame), [_arrow_column(column) for column in columns], "pandas")


def _index_levels(frame: pd.DataFrame) -> range:
    return range(0 if isinstance(frame.index, pd.RangeIndex) else frame.index.nlevels)


def _headers(frame: pd.DataFrame) -> list[list[str]]:
    """Return a header row for each level of the columns. The index's names begin the lowest."""
    index_names = [cell_text(frame.index.names[level]) for level in _index_levels(frame)]
    headers = []
    for level in range(frame.columns.nlevels):
        is_lowest = level == frame.columns.nlevels - 1
        above_index = index_names if is_lowest else [""] * len(index_names)
        headers.append(above_index + [cell_text(name) for name in frame.columns.get_level_values(level)])
    return headers


def _arrow_column(values: pd.Series) -> pa.ChunkedArray:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return pa.chunked_array([pa.array(values.values, from_pandas=True)])
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind in "iufM" and not isinstance(values.dtype, pd.SparseDtype):
        return _chunked(pa.array(values))  # Times, and numbers of pandas' nullable types.
    if isinstance(values.dtype, pd.StringDtype):
        return _chunked(pa.array(values)).cast(pa.string())
    return _from_objects(values.astype(object))


def _chunked(cells: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _from_objects(values: pd.Series) -> pa.ChunkedArray:
    """Make a column from Python objects. Arrow is given those of one plain kind, being far quicker."""
    with suppress(pa.ArrowException, UnicodeError):
        kind = pd.api.types.infer_dtype(values)
        if kind == "string":
            texts = pc.utf8_trim_whitespace(_chunked(pa.array(values, pa.string())))
            return pc.if_else(pc.equal(texts, ""), None, texts)
        if kind == "date" and set(map(type, values.dropna())) == {dt.date}:  # A datetime is a date too.
            return pa.chunked_array([pa.array(values, pa.date32())])
    return column_of(values.tolist())


def from_arrow(cells: pa.Table, format: str) -> CellTable:
    """Make a table from an Arrow table, with any index that pandas stored in it as the first columns."""
    metadata = cells.schema.pandas_metadata or {}
    names = cells.column_names
    stored_index = [name for name in metadata.get("index_columns", ()) if isinstance(name, str)]
    index = [names.index(name) for name in stored_index if name in names]
    order = index + [at for at in range(len(names)) if at not in index]
    if len(metadata.get("column_indexes", ())) > 1:
        headers = _headers(cells.slice(0, 0).to_pandas())
    else:
        labels = {column.get("field_name"): column["name"] for column in metadata.get("columns", ())}
        headers = [
            [cell_text(labels.get(names[at], names[at]) if at in index else names[at]) for at in order]
        ]
    return CellTable(headers, [_plain_column(cells, at) for at in order], format)


def _plain_column(cells: pa.Table, at: int) -> pa.ChunkedArray:
    """Return a column as numbers, times or text. Any other type goes by way of pandas."""
    column = cells.column(at)
    metadata = cells.field(at).metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        # Arrow gives these as bare numbers until pandas has itself read or written such a file.
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        periods = pd.PeriodIndex.from_ordinals(column.fill_null(pd.NaT.value).to_numpy(), freq=frequency)
        return _arrow_column(pd.Series(periods))
    if column.type in FLOATS or pa.types.is_integer(column.type):
        return column
    column.validate(full=True)
    if is_text(column):
        return column.cast(pa.string())
    if pa.types.is_date32(column.type):
        return column
    if pa.types.is_decimal(column.type):
        return column.cast(pa.string()).cast(pa.float64())  # A direct cast may miss the nearest float.
    return _arrow_column(column.to_pandas())
