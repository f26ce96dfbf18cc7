"""Symbols and shares, as a broker shows them."""

import csv
import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.data.wording import about, quote
from robustpairs.errors import RobustPairsError

# In order of preference. Headings are compared by their letters alone.
SYMBOL = (
    "symbol",
    "ticker",
    "tickersymbol",
    "financialinstrument",
    "instrument",
    "security",
    "code",
    "stock",
    "asset",
)
SHARES = ("shares", "quantity", "qty", "qtyquantity", "position", "pos", "units", "size", "holding", "amount")
SHORT = ("short", "sell short", "short sell", "sell", "sold", "s", "ss")
LONG = ("long", "buy", "bought", "l", "b")
US_LISTING = re.compile(r"^(?:NYSE|NASDAQ|AMEX|ARCA|NYSEARCA|BATS):|[. ]US(?: EQUITY)?$")
FORM = "Give a CSV file with the columns symbol and shares, where a short position is negative."
LARGEST_BYTES = 20_000_000


def _key(symbol: str) -> str:
    """Brokers write a share class as BRK.B, BRK/B or BRK B, where Yahoo has BRK-B."""
    return re.sub(r"[./ -]", "-", US_LISTING.sub("", symbol.strip().upper()))


@dataclass(frozen=True)
class Holdings:
    """Each row's symbol and shares. A cell that is no number matters only if its symbol is asked for."""

    origin: str
    rows: list[tuple[str, float | str]]

    def lists(self, symbol: str) -> bool:
        return any(_key(name) == _key(symbol) for name, _ in self.rows)

    def shares_of(self, symbol: str) -> float:
        """Over all of its lots, and 0 where it has no row."""
        lots = [shares for name, shares in self.rows if _key(name) == _key(symbol)]
        for shares in lots:
            if isinstance(shares, str):
                raise RobustPairsError(f"{self.origin} has {quote(shares)} shares of {quote(symbol)}. {FORM}")
        return math.fsum(map(float, lots))


def read_holdings(source: Any) -> Holdings:
    """From a CSV file, a mapping, a Series or a DataFrame."""
    if isinstance(source, Mapping | pd.Series):
        return Holdings("holdings", [(str(symbol), _finite(shares)) for symbol, shares in source.items()])
    if isinstance(source, pd.DataFrame):
        origin, text = "holdings", source.to_csv(index=source.index.name is not None)
    elif isinstance(source, str | os.PathLike):
        origin = f"--holdings {os.fspath(source)!r}"
        with about(origin):
            text = _text(Path(source).expanduser())
    else:
        raise RobustPairsError(
            f"holdings is a {type(source).__name__}, but it must be a path, a mapping or a table."
        )
    with about(origin):
        return Holdings(origin, _rows(text))


def _finite(shares: Any) -> float | str:
    return float(shares) if isinstance(shares, numbers.Real) and math.isfinite(shares) else str(shares)


def _text(path: Path) -> str:
    from robustpairs.data.tables.cells.encoding import to_utf8

    try:
        with path.open("rb") as stream:
            data = stream.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise RobustPairsError(f"It cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_BYTES or not data.strip():
        # An export that failed must not pass for an empty account.
        raise RobustPairsError(f"It is {'too large' if data.strip() else 'empty'}. {FORM}")
    return to_utf8(data)[0].decode(errors="replace")


def _rows(text: str) -> list[tuple[str, float | str]]:
    tables = []
    for separator in ",;\t| ":
        try:
            reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
            rows = [cells for row in reader if any(cells := [cell.strip() for cell in row])]
        except csv.Error:
            continue
        tables.append((rows, separator))
        for at, row in enumerate(rows):
            headings = [re.sub(r"[^a-z]", "", cell.lower()) for cell in row]
            symbol, shares = _column(headings, SYMBOL), _column(headings, SHARES)
            if symbol is not None and shares is not None:
                body = [each for each in rows[at + 1 :] if len(each) > max(symbol, shares)]
                # A cell beyond the headings, as from an unquoted 1,526, puts the whole row in doubt.
                found = [
                    (each[symbol], f"{separator} ".join(each) if any(each[len(row) :]) else each[shares])
                    for each in body
                ]
                return _parsed(found, _shorts(body, symbol), separator)
    for rows, separator in sorted(tables, key=lambda table: table[1] in ", "):  # no header
        if rows and all(len(row) == 2 and re.search(r"\d", row[1]) for row in rows):
            return _parsed([(row[0], row[1]) for row in rows], [False] * len(rows), separator)
    raise RobustPairsError(f"No columns of symbols and shares were found. {FORM}")


def _shorts(body: list[list[str]], symbol: int) -> list[bool]:
    """Whatever its heading, a column that marks sides is known by its words."""
    words = [[cell.lower() if at != symbol else "" for at, cell in enumerate(row)] for row in body]
    columns = [
        column for column in zip_longest(*words, fillvalue="") if set(column) <= {*SHORT, *LONG, "", "--"}
    ]
    return [any(column[at] in SHORT for column in columns) or "short" in words[at] for at in range(len(body))]


def _column(headings: list[str], names: Iterable[str]) -> int | None:
    return next((headings.index(name) for name in names if name in headings), None)


def _parsed(cells: list[tuple[str, str]], short: list[bool], separator: str) -> list[tuple[str, float | str]]:
    import pyarrow as pa

    from robustpairs.data.tables.values.numbers import find_decimal, parse_numbers

    column = pa.chunked_array([[re.sub(r"^(.*\d)-$", r"-\1", shares) for _, shares in cells]], pa.string())
    try:
        decimal = find_decimal([column], [], bare_commas=separator != ";")
    except RobustPairsError:
        raise RobustPairsError(
            "In its shares, a mark could be a decimal mark or part the thousands. Write 1200 or 1.2."
        ) from None
    values = parse_numbers(column, decimal)[0].tolist()
    return [
        (symbol, (-abs(value) if is_short else value) if math.isfinite(value) else written)
        for (symbol, written), value, is_short in zip(cells, values, short, strict=True)
    ]
