"""Tables from cells that already have types: pandas objects, Arrow tables and rows of values."""

import datetime as dt
import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.values.numbers import FLOATS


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
        floats = [
            float(value) if is_number else None for value, is_number in zip(values, numeric, strict=True)
        ]
        return pa.chunked_array([floats], pa.float64())
    return pa.chunked_array([[text or None for text in texts]], pa.string())


def from_pandas(prices: pd.DataFrame | pd.Series, format: str = "pandas") -> Table:
    """Make a table from a pandas object. Its index, unless it only counts rows, gives the first columns."""
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    index_levels = range(0 if isinstance(frame.index, pd.RangeIndex) else frame.index.nlevels)
    index_names = [cell_text(frame.index.names[level]) for level in index_levels]
    headers = []
    for level in range(frame.columns.nlevels):
        is_lowest = level == frame.columns.nlevels - 1
        above_index = index_names if is_lowest else [""] * len(index_names)
        headers.append(above_index + [cell_text(name) for name in frame.columns.get_level_values(level)])
    columns = [pd.Series(frame.index.get_level_values(level)) for level in index_levels]
    columns += [column for _, column in frame.items()]
    return Table(headers, [_arrow_column(column) for column in columns], format)


def _arrow_column(values: pd.Series) -> pa.ChunkedArray:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return pa.chunked_array([pa.array(values.values, from_pandas=True)])
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind in "iufM" and not isinstance(values.dtype, pd.SparseDtype):
        return pa.chunked_array(pa.table({"cells": pa.array(values)})["cells"])
    if isinstance(values.dtype, pd.StringDtype):
        return pa.table({"cells": pa.array(values)})["cells"].cast(pa.string())
    return column_of(values.tolist())


def from_arrow(cells: pa.Table, format: str) -> Table:
    """Make a table from an Arrow table, by way of pandas, which restores any index.

    Columns of floats are taken directly, since they need no such round trip.
    """
    layout = cells.schema.pandas_metadata or {}
    index = {name for name in layout.get("index_columns", ()) if isinstance(name, str)}
    is_flat = len(layout.get("column_indexes", ())) < 2
    names, columns = cells.column_names, cells.columns
    direct = [
        is_flat and column.type in FLOATS and name not in index
        for name, column in zip(names, columns, strict=True)
    ]
    others = cells.select([at for at, is_direct in enumerate(direct) if not is_direct])
    others.validate(full=True)
    table = from_pandas(others.to_pandas(), format)
    if not any(direct):
        return table
    # The index now comes first. Put the other columns after it in their stored order.
    converted = list(zip(table.headers[0], table.columns, strict=True))
    converted_data_columns = others.num_columns - len(index & set(names))
    index_levels = len(converted) - converted_data_columns
    named = converted[:index_levels]
    rest = iter(converted[index_levels:])
    for name, column, is_direct in zip(names, columns, direct, strict=True):
        if is_direct:
            named.append((cell_text(name), column))
        elif name not in index:
            named.append(next(rest))
    return Table([[name for name, _ in named]], [column for _, column in named], format)
