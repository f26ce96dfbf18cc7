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
    """A number for each symbol's group, in the order of the groups' names. With no groups, all share one."""
    if groups is None:
        return np.zeros(len(symbols), int)
    origin = f"--groups {groups!r}" if isinstance(groups, str) else "groups"
    rows = _read(Path(groups), origin) if isinstance(groups, str) else list(groups.items())
    found = _groups_of(symbols, rows, origin)
    numbers = {name: number for number, name in enumerate(sorted(set(found.values())))}
    if len(numbers) == len(found):
        raise RobustPairsError(
            f"{origin} puts no two of the universe's symbols ({listing(symbols, 3)}) in one group. {FORM}"
        )
    return np.array([numbers[found[symbol]] if symbol in found else NO_GROUP for symbol in symbols])


def _groups_of(symbols: list[str], rows: Iterable[tuple[str, str]], origin: str) -> dict[str, str]:
    """A header, like any symbol that the universe lacks, matches nothing."""
    spellings = {symbol.upper(): symbol for symbol in symbols} | {symbol: symbol for symbol in symbols}
    found: dict[str, str] = {}
    for name, group in rows:
        symbol = spellings.get(name, spellings.get(name.upper()))
        if symbol is not None and group and found.setdefault(symbol, group) != group:
            raise RobustPairsError(
                f"{origin} puts {quote(symbol)} in both {quote(found[symbol])} and {quote(group)}, but a "
                "symbol has one group. Remove one line."
            )
    return found


def _read(path: Path, origin: str) -> list[tuple[str, str]]:
    try:
        text = to_utf8(path.read_bytes())[0].decode()
        separator = max(",;\t|", key=text[:10_000].count)
        lines = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in lines if len(row) > 1]
    except OSError as error:
        raise RobustPairsError(f"{origin} cannot be read: {error.strerror}. Check the path.") from None
    except (csv.Error, ValueError) as error:
        raise RobustPairsError(f"{origin} is not a table of text ({error}). {FORM}") from None
    if not rows or "\0" in text:
        raise RobustPairsError(f"{origin} is not a table of text with two columns. {FORM}")
    symbol, group = _columns(rows[0], origin)
    return [(row[symbol], row[group]) for row in rows if len(row) > max(symbol, group)]


def _columns(first: list[str], origin: str) -> tuple[int, int]:
    """Where the symbol and the group are: as a header names them, or else in that order."""
    symbols = [at for at, cell in enumerate(first) if role_of(cell) is Role.SYMBOL]
    symbols.sort(key=lambda at: first[at].lower() not in ("symbol", "ticker"))
    groups = [at for word in GROUP_WORDS for at, cell in enumerate(first) if word in cell.lower()]
    groups.sort(key=lambda at: first[at].lower() not in GROUP_WORDS)
    if symbols and groups:
        return symbols[0], groups[0]
    if any(first[2:]):
        raise RobustPairsError(
            f"{origin} has the columns {listing(first)}, and none may be guessed. Head one 'symbol' and one "
            "'group', or keep only those two."
        )
    return 0, 1
