"""Where a table says what currency its prices are in."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.header import Column
from robustpairs.data.tables.columns.vocabulary import Role, role_of
from robustpairs.data.tables.values.currencies import currency_named
from robustpairs.data.tables.values.numbers import is_text

_AROUND_A_NUMBER = re.compile(r"[-−(='\" ]*(\D*?) ?[-−]?[.,]?\d[\d.,'’\s]*(\D*?)[)\" ]*")
_IN_A_NAME = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]\s*$|[\s_,](\w+)$")


def listed_currencies(cells: pa.ChunkedArray) -> list[str]:
    """Those in a column of currencies, in order of appearance."""
    names = pc.unique(cells.drop_null()).to_pylist() if is_text(cells) else []
    return list(dict.fromkeys(filter(None, (currency_named(name, any_code=True) for name in names))))


def sign_on(cell: str) -> str | None:
    """The currency of a price such as $12.50 or 12,50 €."""
    found = _AROUND_A_NUMBER.fullmatch(cell[:60].strip("\u200e\u200f"))
    return currency_named(found[1] or found[2], any_code=True) if found and any(found.groups()) else None


def currency_above(table: Table, column: Column) -> str | None:
    """From a name such as "Close (USD)", or from a row of units."""
    if len(table.headers) < 2 and column.name.isalnum():  # As for thousands of tickers.
        return None
    found = _IN_A_NAME.search(column.name)
    # "EUR USD" names a rate, but "Close USD" has a unit.
    if found and (found[1] or column.role) and (currency := currency_named(found[1] or found[2])):
        return currency
    cells = [row[column.position] for row in table.headers]
    below = cells.index(column.name) + 1 if column.name in cells else len(cells)
    cells = cells[below:] + [
        row[column.position] for row in table.headers if role_of(row[0]) is Role.CURRENCY
    ]
    units = (currency_named(cell) for cell in cells if cell not in (column.name, column.symbol))
    return next(filter(None, units), None)


def currency_in_titles(table: Table) -> str | None:
    """From a line such as "Currency: USD" or "Currency in GBp" above the table, if it names just one."""
    found = set()
    for row in table.headers[:-1]:
        words = re.findall(r"[^\s:;,=()]+", " ".join(row[:40]))
        for at, word in enumerate(words):
            if role_of(word) is Role.CURRENCY:
                found |= set(filter(None, map(currency_named, words[at + 1 : at + 3])))
    return found.pop() if len(found) == 1 else None
