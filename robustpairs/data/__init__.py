"""Prices from files, pandas objects, Yahoo or the bundled sample, aligned and checked.

A file passes through the same steps whatever wrote it:

    files          bytes to a Table, by way of encoding and delimited, workbook, or frames
    header         a name, a role and perhaps a symbol for each column, from vocabulary
    key_columns    the columns that say when and whose, read by times and dates
    price_columns  the columns of closes and opens, read by numbers
    reading        a History for each symbol, which catalog looks up by name

`loader` gets a History from there, from `yahoo` or from `sample`; `pair` and `universe` align histories.
"""

from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.inspection import FileDescription, SymbolDescription, describe_prices, read_prices
from robustpairs.data.load import load_pair, load_universe
from robustpairs.data.pair import Pair
from robustpairs.data.universe import Universe

__all__ = [
    "FileDescription",
    "Pair",
    "SymbolDescription",
    "Universe",
    "describe_prices",
    "infer_periods_per_year",
    "load_pair",
    "load_universe",
    "read_prices",
]
