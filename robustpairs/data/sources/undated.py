"""Prices with no dates: NumPy arrays, and pandas objects whose index only numbers the bars.

Each bar's number stands for a made-up weekday, of which there are 252 a year. So they align by number, and
interest and yearly figures agree on how long a bar is.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data.history import History
from robustpairs.data.notes import UNDATED, Note
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import from_polars
from robustpairs.tables.columns.vocabulary import Role, role_of

_FIRST_DAY = np.datetime64("1970-01-01")
# After so many bars a weekday is left out, as holidays leave 252 of a year's 261.
_BARS_BETWEEN_HOLIDAYS = 28
# backtrader's calendar ends in the year 9999.
_MOST_BARS = 2_000_000
NOTE = Note(
    "The prices have no dates, so they count as daily bars, 252 a year. Any date shown is made up, with "
    f"bar 0 on {_FIRST_DAY}. For other bars, give --periods-per-year or a DatetimeIndex.",
    UNDATED,
)


def as_pandas(prices: Any) -> Any:
    """Return an array, a list of numbers or a Polars object as a pandas one, and anything else as it is."""
    if not isinstance(prices, np.ndarray | list | tuple):
        return from_polars(prices)
    cells = np.ma.filled(prices.astype(float), np.nan) if np.ma.isMaskedArray(prices) else prices
    cells = np.asarray(cells, dtype=None if isinstance(prices, np.ndarray) else object)
    if cells.dtype.names:
        return pd.DataFrame(cells)
    if cells.ndim == 1 or (cells.ndim == 2 and cells.shape[1] == 1):
        return pd.Series(cells.ravel()).infer_objects()
    if cells.ndim != 2:
        raise RobustPairsError(
            f"The prices have shape {cells.shape}, but must have a row for each bar and a column a symbol."
        )
    names = [f"series {number}" for number in range(1, cells.shape[1] + 1)]
    return pd.DataFrame(cells, columns=names).infer_objects()


def check_same_length(items: list[Any]) -> None:
    """Refuse arrays of different lengths, since nothing says which end of them lines up."""
    lengths = [len(item) for item in items if isinstance(item, np.ndarray | list | tuple)]
    if len(set(lengths)) > 1:
        raise RobustPairsError(
            f"The arrays have {' and '.join(map(str, lengths))} bars, but with no dates they must be equally "
            "long. Trim them, or give Series with dates."
        )


def numbers_its_bars(prices: pd.DataFrame | pd.Series) -> bool:
    """Tell whether the index is of whole numbers, and no column is meant for dates."""
    frame = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    names = [str(name) for name in (frame.index.name, *frame.columns)]
    return (
        frame.index.dtype.kind in "iu"
        and not frame.empty
        and all(dtype.kind in "iuf" for dtype in frame.dtypes)
        and not any(role_of(name) in (Role.DATE, Role.TIME) for name in names)
    )


def with_numbers_as_seconds(prices: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Turn an index of bar numbers into seconds from 1970, so that the reader takes it for times.

    `with_made_up_dates` then turns those into days. Days at once would be too far ahead for a long history.
    """
    numbers = prices.index.to_numpy(dtype=np.int64)
    if numbers.min() < 0 or numbers.max() > _MOST_BARS:
        raise RobustPairsError(
            f"Its index runs from {numbers.min():,} to {numbers.max():,}, but bars with no dates are "
            f"numbered from 0 to {_MOST_BARS:,}. Reset the index, or give a DatetimeIndex."
        )
    return prices.set_axis(pd.DatetimeIndex(numbers.astype("datetime64[s]"), name="date"))


def with_made_up_dates(history: History) -> History:
    """Turn the seconds of a history that was read by `with_numbers_as_seconds` into days."""

    def dates_of(times: np.ndarray) -> np.ndarray:
        numbers = times.astype("datetime64[s]").astype(np.int64)
        return np.busday_offset(_FIRST_DAY, numbers + numbers // _BARS_BETWEEN_HOLIDAYS).astype(times.dtype)

    def dated(table: Any) -> Any:
        return table.set_axis(pd.DatetimeIndex(dates_of(table.index.values), name="time"))

    return replace(
        history,
        bars=dated(history.bars),
        splits=dated(history.splits),
        dividends=dated(history.dividends),
        infinite=dates_of(history.infinite),
        intraday=False,
        closing=None,
        warnings=(NOTE, *history.warnings),
    )


def bar_numbers(times: pd.Index) -> pd.Index:
    """Return the numbers of the bars that have these made-up dates."""
    weekdays = np.busday_count(_FIRST_DAY, times.values.astype("datetime64[D]"))
    return pd.Index(weekdays - weekdays // (_BARS_BETWEEN_HOLIDAYS + 1), name="bar")
