"""Sorting the rows of a long table, which has a row for each symbol and time, by their symbols."""

from collections import Counter
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Groups = dict[str, np.ndarray]


def rows_by_symbol(column: pa.ChunkedArray) -> Groups:
    """Return the rows of each symbol, under its first spelling. Case is not a difference."""
    names = _names(column)
    rows = pa.table({"name": pc.utf8_upper(names), "row": np.arange(len(names))})
    groups = rows.group_by("name", use_threads=False).aggregate([("row", "list")])["row_list"]
    by_symbol = {}
    for group in groups:
        first_row = group[0].as_py()
        by_symbol[names[first_row].as_py()] = group.values.to_numpy()
    return by_symbol


def under_tickers(
    groups: Groups, tickers: pa.ChunkedArray, times: np.ndarray
) -> tuple[Groups, dict[str, str]]:
    """Name securities by their last tickers. Tickers change and are used again, and identifiers are not.

    Also returns the other names that each answers to: its identifier, and former tickers that are its alone.
    """
    names = _names(tickers)
    held = {}  # Each security's tickers, from the newest.
    for identifier, rows in groups.items():
        newest_first = rows[np.argsort(times[rows], kind="stable")[::-1]]
        held[identifier] = [name for name in pc.unique(names.take(newest_first)).to_pylist() if name]
    last_holders = Counter(own[0] for own in held.values() if own)
    holders = Counter(chain.from_iterable(held.values()))
    named: Groups = {}
    aliases: dict[str, str] = {}
    for identifier, own in held.items():
        name = identifier
        former: list[str] = []
        if own:
            latest, *former = own
            name = latest if last_holders[latest] == 1 else f"{latest} {identifier}"
        named[name] = groups[identifier]
        aliases[identifier] = name
        aliases |= {ticker: name for ticker in former if holders[ticker] == 1}
    return named, aliases


def _names(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # A leading apostrophe keeps a spreadsheet from making a number of a code.
    return pc.utf8_ltrim(pc.utf8_trim_whitespace(column.cast(pa.string())), "'").fill_null("")
