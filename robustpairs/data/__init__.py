"""Prices from files, pandas objects, Yahoo or the bundled sample, aligned and checked.

`tables` reads a file's cells, `sources` gets a `History` for whatever the user named, and `load` aligns
histories into a `Pair` or a `Universe`.
"""

from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.load import load_pair, load_universe
from robustpairs.data.pair import Pair
from robustpairs.data.sources.inspection import (
    FileDescription,
    SymbolDescription,
    describe_prices,
    read_prices,
)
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
