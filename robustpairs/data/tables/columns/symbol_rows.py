"""Which rows of a long table are whose."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Groups = dict[str, np.ndarray]


def rows_by_symbol(column: pa.ChunkedArray) -> Groups:
    """The rows of each symbol, under its first spelling. Case is not a difference."""
    names = _names(column)
    rows = pa.table({"name": pc.utf8_upper(names), "row": np.arange(len(names))})
    groups = rows.group_by("name", use_threads=False).aggregate([("row", "list")])["row_list"]
    return {names[each[0].as_py()].as_py(): each.values.to_numpy() for each in groups}


def under_tickers(
    groups: Groups, tickers: pa.ChunkedArray, times: np.ndarray
) -> tuple[Groups, dict[str, str]]:
    """Name securities by their last tickers. Tickers change and are used again, and identifiers are not.

    Also returns the other names that each answers to: its identifier, and former tickers that are its alone.
    """
    names = _names(tickers)
    held = {}
    for identifier, rows in groups.items():
        newest_first = rows[np.argsort(times[rows], kind="stable")[::-1]]
        held[identifier] = [name for name in pc.unique(names.take(newest_first)).to_pylist() if name]
    last_holders = Counter(each[0] for each in held.values() if each)
    holders = Counter(name for each in held.values() for name in each)
    named: Groups = {}
    aliases: dict[str, str] = {}
    for identifier, own in held.items():
        is_shared = bool(own) and last_holders[own[0]] > 1
        name = f"{own[0]} {identifier}" if is_shared else next(iter(own), identifier)
        named[name] = groups[identifier]
        aliases |= dict.fromkeys([identifier, *(each for each in own[1:] if holders[each] == 1)], name)
    return named, aliases


def _names(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # A leading apostrophe keeps a spreadsheet from making a number of a code.
    return pc.utf8_ltrim(pc.utf8_trim_whitespace(column.cast(pa.string())), "'").fill_null("")
