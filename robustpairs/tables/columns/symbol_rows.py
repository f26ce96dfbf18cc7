"""Sorting the rows of a long table, which has a row for each symbol and time, by their symbols."""

from collections import Counter
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.tables.values.numbers import is_text

Groups = dict[str, np.ndarray]
# A share moves between these series, and is in one at a time.
_ORDINARY_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ")


def rows_by_symbol(column: pa.ChunkedArray) -> Groups:
    """Return the rows of each symbol, under its first spelling. Case and Unicode form make no difference."""
    if is_text(column) and column[0] == column[-1] and len(pc.unique(column)) == 1:
        # As in each of a market's files, where Arrow's calls would cost more than the work.
        return {(column[0].as_py() or "").strip().lstrip("'"): np.arange(len(column))}
    spellings, codes = encoded_names(column)
    keys = pc.utf8_upper(pc.utf8_normalize(spellings, "NFKD")).dictionary_encode()
    # NumPy sorts the smallest integers in linear time.
    symbols = keys.indices.to_numpy().astype(np.min_scalar_type(len(keys.dictionary)))[codes]
    rows = np.argsort(symbols, kind="stable").astype(np.int32 if len(symbols) < 2**31 else np.int64)
    starts = symbols[rows].searchsorted(np.arange(1, len(keys.dictionary), dtype=symbols.dtype))
    return {spellings[codes[group[0]]].as_py(): group for group in np.split(rows, starts)}


def name_by_ticker(
    groups: Groups, tickers: pa.ChunkedArray, times: np.ndarray
) -> tuple[Groups, dict[str, str]]:
    """Name securities by their last tickers. Tickers change and are used again, and identifiers are not.

    Also returns the other names that each answers to: its identifier, and former tickers that are its alone.
    """
    names, codes = encoded_names(tickers)
    tickers_of = {}  # Each security's tickers, from the newest.
    for identifier, rows in groups.items():
        newest_first = rows[np.argsort(times[rows], kind="stable")[::-1]]
        tickers_of[identifier] = [
            name for name in pc.unique(names.take(codes[newest_first])).to_pylist() if name
        ]
    last_ticker_counts = Counter(its_tickers[0] for its_tickers in tickers_of.values() if its_tickers)
    ticker_counts = Counter(chain.from_iterable(tickers_of.values()))
    named: Groups = {}
    aliases: dict[str, str] = {}
    for identifier, its_tickers in tickers_of.items():
        name = identifier
        former: list[str] = []
        if its_tickers:
            latest, *former = its_tickers
            name = latest if last_ticker_counts[latest] == 1 else f"{latest} {identifier}"
        named[name] = groups[identifier]
        aliases[identifier] = name
        aliases |= {ticker: name for ticker in former if ticker_counts[ticker] == 1}
    return named, aliases


def ordinary_shares(groups: Groups, series: pa.ChunkedArray) -> Groups:
    """Keep only the rows of a symbol's ordinary shares, if it has any.

    India's exchange lists block deals, bonds and preference shares under the same symbol, in other series.
    """
    names, codes = encoded_names(series)
    is_ordinary = np.asarray(pc.is_in(names, pa.array(_ORDINARY_SERIES)))[codes]
    return {
        symbol: rows[is_ordinary[rows]] if is_ordinary[rows].any() else rows
        for symbol, rows in groups.items()
    }


def encoded_names(column: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct cells as names, in order of appearance, and each row's place among them."""
    encoded = column.dictionary_encode(null_encoding="encode").combine_chunks()
    return symbol_names(encoded.dictionary), encoded.indices.to_numpy()


def symbol_names(cells: pa.Array) -> pa.Array:
    # A leading apostrophe keeps a spreadsheet from making a number of a code.
    return pc.utf8_ltrim(pc.utf8_trim_whitespace(cells.cast(pa.string())), "'").fill_null("")
