"""The symbols that --exclude names, one by one or in a file."""

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.symbols.identity import symbol_key
from robustpairs.tables.cells.rows import read_rows
from robustpairs.tables.cells.table import HEAD_ROWS
from robustpairs.tables.columns.vocabulary import Role, role_of
from robustpairs.wording import about, listing


def excluded_symbols(
    exclude: str | tuple[str, ...] | None, symbols: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Flag each of `symbols` that is named, in a tuple or in the file at this path. Also return warnings."""
    if exclude is None:
        return np.zeros(len(symbols), bool), []
    names = _read(exclude) if isinstance(exclude, str) else list(exclude)
    named = {symbol_key(name) for name in names}
    flags = np.array([symbol_key(symbol) in named for symbol in symbols])
    if np.count_nonzero(~flags) < 2:
        raise RobustPairsError(
            f"--exclude names {flags.sum():,} of the {len(symbols):,} symbols, but a pair needs two to be "
            "left. Exclude fewer."
        )
    present = {symbol_key(symbol) for symbol in symbols}
    absent = [name for name in names if symbol_key(name) not in present]
    # A file, as of every levered fund, is expected to name more than one universe holds.
    if not absent or (isinstance(exclude, str) and flags.any()):
        return flags, []
    return flags, [f"--exclude names {listing(absent, 5)}, which the prices do not have. Check the spelling."]


def symbol_column(header: list[str]) -> int | None:
    """Find the column that a header gives to symbols. "Ticker" is preferred to, say, "Security"."""
    columns = [at for at, cell in enumerate(header) if role_of(cell) is Role.SYMBOL]
    plainest = [at for at in columns if header[at].lower() in ("symbol", "ticker")]
    return next(iter(plainest or columns), None)


def _read(path: str) -> list[str]:
    with about(f"--exclude {path!r}"):
        return [name for rows in read_rows(path) for name in _symbols_in(rows) if name]


def _symbols_in(rows: list[list[str]]) -> list[str]:
    """Take a single line's cells, or the column that a header names, or else the first column."""
    if len(rows) == 1:
        return rows[0]
    for number, row in enumerate(rows[:HEAD_ROWS]):
        column = symbol_column(row)
        # In a single column, a word such as SYM or TIC may well be a ticker.
        if column is not None and len(row) > 1:
            return [below[column] for below in rows[number + 1 :] if len(below) > column]
    return [row[0] for row in rows]
