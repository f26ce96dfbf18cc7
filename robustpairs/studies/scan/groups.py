"""The groups, such as sectors, within which a scan keeps its pairs."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from robustpairs.data.tables.cells.encoding import to_utf8
from robustpairs.data.tables.columns.vocabulary import Role, role_of
from robustpairs.data.wording import listing, quote
from robustpairs.errors import RobustPairsError

NO_GROUP = -1
GROUP_WORDS = ("group", "sector", "industry")
FORM = "Give a CSV file with a symbol and its group on each line, such as KO,Staples."


def group_numbers(groups: str | dict[str, str] | None, symbols: list[str]) -> np.ndarray:
    """Number each symbol's group, in the order of the groups' names. With no groups, all share one."""
    if groups is None:
        return np.zeros(len(symbols), int)
    if isinstance(groups, str):
        origin = f"--groups {groups!r}"
        rows = _read(Path(groups), origin)
    else:
        origin = "groups"
        rows = list(groups.items())
    found = _groups_of(symbols, rows, origin)
    numbers = {name: number for number, name in enumerate(sorted(set(found.values())))}
    if len(numbers) == len(found):
        raise RobustPairsError(
            f"{origin} puts no two of the universe's symbols ({listing(symbols, 3)}) in one group. {FORM}"
        )
    return np.array([numbers[found[symbol]] if symbol in found else NO_GROUP for symbol in symbols])


def _groups_of(symbols: list[str], rows: Iterable[tuple[str, str]], origin: str) -> dict[str, str]:
    """Find the group of each symbol that has one. Rows that name no symbol, as a header, are passed over."""
    spellings = {symbol.upper(): symbol for symbol in symbols} | {symbol: symbol for symbol in symbols}
    found: dict[str, str] = {}
    for name, group in rows:
        symbol = spellings.get(name, spellings.get(name.upper()))
        if symbol is None or not group:
            continue
        if symbol not in found:
            found[symbol] = group
        elif found[symbol] != group:
            raise RobustPairsError(
                f"{origin} puts {quote(symbol)} in both {quote(found[symbol])} and {quote(group)}, but a "
                "symbol has one group. Remove one line."
            )
    return found


def _read(path: Path, origin: str) -> list[tuple[str, str]]:
    try:
        content, _ = to_utf8(path.read_bytes())
        text = content.decode()
        separator = max(",;\t|", key=text[:10_000].count)
        lines = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        rows = []
        for line in lines:
            if len(line) > 1:
                rows.append([cell.strip() for cell in line])
    except OSError as error:
        raise RobustPairsError(f"{origin} cannot be read: {error.strerror}. Check the path.") from None
    except (csv.Error, ValueError) as error:
        raise RobustPairsError(f"{origin} is not a table of text ({error}). {FORM}") from None
    if not rows or "\0" in text:
        raise RobustPairsError(f"{origin} is not a table of text with two columns. {FORM}")
    symbol, group = _columns(rows[0], origin)
    return [(row[symbol], row[group]) for row in rows if len(row) > max(symbol, group)]


def _columns(first: list[str], origin: str) -> tuple[int, int]:
    """Find the columns of the symbol and the group: those that a header names, or else the first two."""
    symbols = [at for at, cell in enumerate(first) if role_of(cell) is Role.SYMBOL]
    symbols.sort(key=lambda at: first[at].lower() not in ("symbol", "ticker"))
    groups = []
    for word in GROUP_WORDS:
        groups += [at for at, cell in enumerate(first) if word in cell.lower()]
    # A header that is exactly one of the words comes before one that only contains it.
    groups.sort(key=lambda at: first[at].lower() not in GROUP_WORDS)
    if symbols and groups:
        return symbols[0], groups[0]
    if any(first[2:]):
        raise RobustPairsError(
            f"{origin} has the columns {listing(first)}, and none may be guessed. Head one 'symbol' and one "
            "'group', or keep only those two."
        )
    return 0, 1
