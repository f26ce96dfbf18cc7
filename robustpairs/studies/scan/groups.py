"""The groups, such as sectors, within which a scan keeps its pairs."""

from collections.abc import Iterable

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.studies.scan.universe.exclusions import symbol_column
from robustpairs.symbols.identity import symbol_key
from robustpairs.tables.cells.rows import read_rows
from robustpairs.tables.cells.table import HEAD_ROWS
from robustpairs.wording import about, listing, quote

NO_GROUP = -1
GROUP_WORDS = ("group", "sector", "industry")
FORM = "Give a CSV file with a symbol and its group on each line, such as KO,Staples."


def group_numbers(groups: str | dict[str, str] | None, symbols: list[str]) -> np.ndarray:
    """Number each symbol's group, in the order of the groups' names. With no groups, all share one."""
    if groups is None:
        return np.zeros(len(symbols), int)
    if isinstance(groups, str):
        origin = f"--groups {groups!r}"
        rows = _read(groups, origin)
    else:
        origin = "groups"
        rows = list(groups.items())
    group_of = _groups_of(symbols, rows, origin)
    numbers = {name: number for number, name in enumerate(sorted(set(group_of.values())))}
    if len(numbers) == len(group_of):
        raise RobustPairsError(
            f"{origin} puts no two of the universe's symbols ({listing(symbols, 3)}) in one group. {FORM}"
        )
    return np.array([numbers[group_of[symbol]] if symbol in group_of else NO_GROUP for symbol in symbols])


def _groups_of(symbols: list[str], rows: Iterable[tuple[str, str]], origin: str) -> dict[str, str]:
    """Find the group of each symbol that has one. Rows that name no symbol, as a header, are passed over."""
    spellings = {symbol_key(symbol): symbol for symbol in symbols} | {symbol: symbol for symbol in symbols}
    group_of: dict[str, str] = {}
    for name, group in rows:
        symbol = spellings.get(name) or spellings.get(symbol_key(name))
        if symbol is None or not group:
            continue
        if symbol not in group_of:
            group_of[symbol] = group
        elif group_of[symbol] != group:
            raise RobustPairsError(
                f"{origin} puts {quote(symbol)} in both {quote(group_of[symbol])} and {quote(group)}, but a "
                "symbol has one group. Remove one line."
            )
    return group_of


def _read(path: str, origin: str) -> list[tuple[str, str]]:
    """Return the symbols and groups of every table that has a header, or else of the first."""
    with about(origin):
        tables = [[row for row in rows if any(row[1:])] for rows in read_rows(path)]
    tables = [rows for rows in tables if rows]
    if not tables:
        raise RobustPairsError(f"{origin} is not a table of text with two columns. {FORM}")
    headed = [(rows, columns) for rows in tables if (columns := _named_columns(rows))]
    wide = [row for row in tables[0] if any(row[2:])]
    if not headed and 2 * len(wide) >= len(tables[0]):  # A few rows of three cells or more may be titles.
        raise RobustPairsError(
            f"{origin} has the columns {listing(wide[0])}, and none may be guessed. Head one 'symbol' and "
            "one 'group', or keep only those two."
        )
    if not headed:
        return [(row[0], row[1]) for row in tables[0]]
    entries = []
    for rows, (symbol, group) in headed:
        entries += [(row[symbol], row[group]) for row in rows if len(row) > max(symbol, group)]
    return entries


def _named_columns(rows: list[list[str]]) -> tuple[int, int] | None:
    """Find the columns of the symbol and the group in a header, which may be below a title."""
    for row in rows[:HEAD_ROWS]:
        symbol = symbol_column(row)
        groups = []
        for word in GROUP_WORDS:
            groups += [at for at, cell in enumerate(row) if word in cell.lower()]
        # A header that is exactly one of the words comes before one that only contains it.
        groups.sort(key=lambda at: row[at].lower() not in GROUP_WORDS)
        if symbol is not None and groups:
            return symbol, groups[0]
    return None
