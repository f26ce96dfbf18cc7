"""The keywords of `load_pair` and `read_prices`.

tools/generate.py made this file from the declared settings. Edit those, and run `make generated`.
"""

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
import pandas as pd

File: TypeAlias = str | os.PathLike[str]


# A Polars frame or series, described so since Polars need not be installed.
class PolarsObject(Protocol):
    def to_pandas(self) -> Any: ...


Prices: TypeAlias = File | pd.Series | pd.DataFrame | np.ndarray | PolarsObject
Table: TypeAlias = File | pd.DataFrame | PolarsObject
Date: TypeAlias = str | dt.date | np.datetime64


class ReadKeywords(TypedDict, total=False):
    """The keywords of `read_prices`."""

    date_format: str | None
    """How dates are spelt, such as %d/%m/%Y."""
    decimal: Literal[".", ","] | None
    """The decimal mark."""
    price_column: str | None
    """The column that holds the price, by name or from #0."""
    date_column: str | None
    """The column that holds the time, by name or from #0."""
    adjust: Literal["all", "splits", "dividends", "none"] | None
    """Which of the stated splits and dividends a file's prices still need. By default the prices decide."""
    actions: Table | None
    """A file or folder of splits, dividends, new names and mergers."""
    raw: bool | None
    """The prices were never adjusted, so a fall of 15% may be an event."""


class OpenEndedKeywords(ReadKeywords, total=False):
    """Those of `load_pair` but for `end`, which `watch` names in its own signature."""

    data: Prices | None
    """A file or folder with many symbols, or the word 'sample'."""
    start: Date | None
    """First date, YYYY-MM-DD."""
    interval: Literal["1m", "2m", "5m", "15m", "30m", "60m", "90m", "1h", "1d", "1wk", "1mo", "3mo"] | None
    """Bar length for Yahoo downloads. Default: 1d."""
    refresh: bool | None
    """Download again, replacing the cached prices."""
    currency: str | None
    """Convert prices in other currencies to this one, such as USD."""
    fx: Prices | float | Mapping[str, Any] | None
    """Exchange rates, each a number, a file or a ticker: JPY:0.0067,EUR:eurusd.csv."""


class LoadKeywords(OpenEndedKeywords, total=False):
    """The keywords of `load_pair`."""

    end: Date | None
    """Last date, YYYY-MM-DD, inclusive."""
