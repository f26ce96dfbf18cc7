"""Prices from files, pandas objects, Yahoo or the bundled sample, aligned and checked.

`sources` gets a `History` for whatever the user named, `corporate_actions` adjusts it, and `load` aligns
histories into a `Pair` or a `Universe`.
"""

from typing import TYPE_CHECKING

from robustpairs.lazy import loader

if TYPE_CHECKING:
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

# Each is imported when first used, so that the backtrader plugin loads no file reader and no source.
_HOMES = {
    **dict.fromkeys(
        ("FileDescription", "SymbolDescription", "describe_prices", "read_prices"), "sources.inspection"
    ),
    **dict.fromkeys(("load_pair", "load_universe"), "load"),
    "Pair": "pair",
    "Universe": "universe",
    "infer_periods_per_year": "frequency",
}

if not TYPE_CHECKING:
    __getattr__ = loader(__name__, _HOMES)
