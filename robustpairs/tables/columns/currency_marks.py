"""Where a table says what currency its prices are in."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.currencies import currency_named
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import Role, role_of
from robustpairs.tables.values.numbers import is_text

_AROUND_A_NUMBER = re.compile(r"[-−(='\" ]*(?P<before>\D*?) ?[-−]?[.,]?\d[\d.,'’\s]*(?P<after>\D*?)[)\" ]*")
_IN_A_NAME = re.compile(r"[(\[](?:in )?(?P<in_brackets>[^()\[\]]+)[)\]]\s*$|[\s_,](?P<last_word>\w+)$")


def listed_currencies(cells: pa.ChunkedArray) -> list[str]:
    """Return the distinct currencies in a column of currencies, in order of appearance."""
    names = pc.unique(cells.drop_null()).to_pylist() if is_text(cells) else []
    currencies = [currency_named(name, any_code=True) for name in names]
    return list(dict.fromkeys(filter(None, currencies)))


def currency_in_cell(cell: str) -> str | None:
    """Return the currency of a price such as $12.50 or 12,50 €."""
    match = _AROUND_A_NUMBER.fullmatch(cell[:60].strip("\u200e\u200f"))
    if match is None:
        return None
    sign = match["before"] or match["after"]
    return currency_named(sign, any_code=True) if sign else None


def currency_above(table: CellTable, column: Column) -> str | None:
    """Find a column's currency in the header: in a name such as "Close (USD)", or in a row of units."""
    if len(table.headers) < 2 and column.name.isalnum():  # As for thousands of tickers.
        return None
    match = _IN_A_NAME.search(column.name)
    # "EUR USD" names a rate, but "Close USD" has a unit.
    unit = match and (match["in_brackets"] or (column.role and match["last_word"]))
    if unit and (currency := currency_named(unit)):
        return currency
    header_cells = [row[column.position] for row in table.headers]
    below_name = header_cells[header_cells.index(column.name) + 1 :] if column.name in header_cells else []
    in_currency_rows = [row[column.position] for row in table.headers if role_of(row[0]) is Role.CURRENCY]
    cells = below_name + in_currency_rows
    units = (currency_named(cell) for cell in cells if cell not in (column.name, column.symbol))
    return next(filter(None, units), None)


def currency_in_titles(table: CellTable) -> str | None:
    """Find the currency in a title such as "Currency: USD" or "Currency in GBp", if just one is named."""
    currencies = set()
    for row in table.headers[:-1]:
        words = re.findall(r"[^\s:;,=()]+", " ".join(row[:40]))
        for at, word in enumerate(words):
            if role_of(word) is Role.CURRENCY:
                currencies |= set(filter(None, map(currency_named, words[at + 1 : at + 3])))
    return currencies.pop() if len(currencies) == 1 else None
