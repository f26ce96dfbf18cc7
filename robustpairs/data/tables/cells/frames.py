"""Tables from cells that already have types: pandas objects, Parquet files and workbook rows."""

import datetime as dt
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.table import Table
from robustpairs.errors import RobustPairsError


def cell_text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, dt.timedelta):
        return str(value).removeprefix("0 days ")
    return str(value).encode(errors="replace").decode().strip()


def column_of(values: Sequence[Any]) -> pa.ChunkedArray:
    """Numbers stay numbers, so that no decimal mark need be guessed. Any other mixture becomes text."""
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
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    levels = range(frame.columns.nlevels)
    index = [] if isinstance(frame.index, pd.RangeIndex) else range(frame.index.nlevels)
    headers = [
        [cell_text(frame.index.names[at] if level == levels[-1] else None) for at in index]
        + [cell_text(name) for name in frame.columns.get_level_values(level)]
        for level in levels
    ]
    cells = [frame.index.get_level_values(at) for at in index] + [column for _, column in frame.items()]
    return Table(headers, [_arrow_column(pd.Series(each)) for each in cells], format)


def _arrow_column(values: pd.Series) -> pa.ChunkedArray:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind in "iufM" and not isinstance(values.dtype, pd.SparseDtype):
        return pa.chunked_array(pa.table({"cells": pa.array(values)})["cells"])
    if isinstance(values.dtype, pd.StringDtype):
        return pa.table({"cells": pa.array(values)})["cells"].cast(pa.string())
    return column_of(values.tolist())


def read_parquet(data: bytes) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(data))
        shape = stored.metadata
        groups = [shape.row_group(at) for at in range(shape.num_row_groups)]
        limits.check_size(shape.num_columns, limits.MAX_COLUMNS, "columns")
        limits.check_size(shape.num_rows * shape.num_columns, limits.MAX_CELLS, "cells")
        limits.check_size(
            sum(group.total_byte_size for group in groups), limits.MAX_FILE_BYTES, "bytes unpacked"
        )
        cells = stored.read()
        cells.validate(full=True)
        frame = cells.to_pandas()
    except RobustPairsError:
        raise
    except Exception as error:  # Damaged metadata surfaces as almost any exception.
        raise RobustPairsError("It is a damaged Parquet file. Save it again.") from error
    return from_pandas(frame, "parquet")
