"""From the rows above the data to a name, a role and perhaps a symbol for each column."""

import re
from dataclasses import dataclass, replace

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.vocabulary import (
    CLOSES,
    Role,
    is_likely_ticker,
    role_of,
    roles_of,
    same_name,
    split_compound,
)
from robustpairs.data.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.data.tables.values.times import is_numeric_date, is_spelt_date
from robustpairs.data.wording import listing, quote
from robustpairs.errors import RobustPairsError

_TIMES = (Role.DATE, Role.TIME)


@dataclass(frozen=True)
class Column:
    position: int
    name: str
    role: Role | None
    symbol: str | None = None

    @property
    def label(self) -> str:
        return self.name or f"#{self.position}"


def name_columns(table: Table) -> list[Column]:
    """Name the columns from the row that holds the fields, with symbols from a second row if there is one."""
    typed = table.is_typed
    filled = sum(column.null_count < len(column) for column in table.columns[1:])
    rows = [row for row in table.headers if typed or _could_be_names(row)]
    if not any(2 * sum(map(bool, row[1:])) > filled or any(map(role_of, row)) for row in rows):
        rows = []  # Only titles.
    if not rows:
        return [Column(at, "", None) for at in range(len(table.columns))]
    fields = _field_row(rows) if len(rows) > 1 else rows[0]
    names = _unmerged(fields, rows)
    columns = [Column(at, *named) for at, named in enumerate(zip(names, roles_of(names), strict=True))]
    is_level = columns[0].role is Role.PRICE and (len(rows) > 1 or not holds_numbers(table.columns[0]))
    if is_level and any(column.role in CLOSES for column in columns[1:]):
        columns[0] = Column(0, "", None)  # yfinance's name for its level of fields.
    # pandas writes the name of the time column on a row of its own, and the name of each level above it.
    for row in rows[rows.index(fields) + 1 :]:
        for at, name in enumerate(row):
            if role_of(name) in (*_TIMES, Role.SYMBOL) and not any(row[2:]):
                columns[at] = Column(at, name, role_of(name))
    return _with_symbols(columns, rows, fields, typed)


def pick(columns: list[Column], wanted: str, flag: str) -> list[Column]:
    """The columns that a flag names, by name or as #N counted from 0."""
    found = [column for column in columns if wanted == f"#{column.position}"]
    found = found or [column for column in columns if column.name and column.name == wanted]
    found = found or [column for column in columns if column.name and same_name(column.name, wanted)]
    if not found:
        raise RobustPairsError(
            f"{flag} is {quote(wanted)}, but the columns are {listing(labels(columns), 12)}. "
            "Give one of those, or a position counted from #0."
        )
    return found


def labels(columns: list[Column]) -> list[str]:
    return list(dict.fromkeys(column.label for column in columns))


def with_compound_names(columns: list[Column]) -> list[Column] | None:
    """Read names such as `KO.Close` as a symbol and a field, if most of the columns are named so."""
    parts = {
        column: found
        for column in columns
        if not column.name.isalnum() and (found := split_compound(column.name))
    }
    split = [replace(column, symbol=symbol, role=role_of(field)) for column, (symbol, field) in parts.items()]
    return split if 2 * len(split) > len(columns) and any(each.role in CLOSES for each in split) else None


def _could_be_names(row: list[str]) -> bool:
    """A title fills the first cell only, and a Markdown rule has no words."""
    return role_of(row[0]) in (*_TIMES, *CLOSES) or any(re.search(r"\w", cell) for cell in row[1:])


def _field_row(rows: list[list[str]]) -> list[str]:
    """The lowest row that covers most columns and names most prices and times."""
    fullest = max(sum(map(bool, row[1:])) for row in rows)
    full = [
        row for row in rows if 2 * sum(map(bool, row[1:])) > fullest or set(roles_of(row[1:])) & {*CLOSES}
    ]

    def merit(row: list[str]) -> tuple[int, ...]:
        roles = roles_of(row)
        names = [cell for cell in row[1:] if cell]
        is_detail = any(is_spelt_date(cell) for cell in row) or (
            not set(roles) & {*_TIMES}
            and all(looks_like_number(cell) and not is_numeric_date(cell) for cell in names)
        )
        # "Close, Close" over "KO, PEP" is the field row too, and a lone "Price" at the left names a level.
        names_close = any(role in CLOSES for role in roles[1:]) or roles[0] in CLOSES[:-1]
        # "KO, SON" names a close too, but less surely.
        is_surer = role_of(row[0]) is not Role.SYMBOL or bool(set(roles) & {Role.DATE})
        is_surer &= (
            any(role_of(name) in CLOSES and not is_likely_ticker(name) for name in names)
            or roles[0] in CLOSES[:-1]
        )
        return (
            not is_detail,
            names_close,
            names_close and is_surer,
            bool(set(roles) & {*_TIMES}),
            len(set(names)),
        )

    return max(reversed(full or rows), key=merit)


def _unmerged(fields: list[str], rows: list[list[str]]) -> list[str]:
    """Spread a field over the symbols below it, where a merged cell has named only the first of them."""
    below = rows[rows.index(fields) + 1 :]
    if not below or not all(below[0][1:]):
        return fields
    names = fields[:2]
    for cell in fields[2:]:
        names.append(cell or names[-1])
    return names


def _with_symbols(
    columns: list[Column], rows: list[list[str]], fields: list[str], typed: bool
) -> list[Column]:
    at = rows.index(fields)
    beside = sorted((each for each in range(len(rows)) if each != at), key=lambda each: abs(each - at))
    closes = [column for column in columns if column.role in CLOSES and column.name]
    labelled = [rows[each] for each in beside if role_of(rows[each][0]) is Role.SYMBOL]
    is_repeated = len({column.role for column in closes}) < len(closes)
    for row in labelled + [rows[each] for each in beside if is_repeated or typed]:
        if not is_repeated and not typed and len(set(row[1:]) - {""}) > 1:
            continue  # A line of details, such as "Symbol, KO, Currency, USD".
        named = _assign(columns, row)
        keys = [(named[column.position].symbol, column.name) for column in closes]
        if closes and len(set(keys)) == len(keys) and all(symbol for symbol, _ in keys):
            return named
    return columns


def _assign(columns: list[Column], symbols: list[str]) -> list[Column]:
    """Merged cells name only the first column of their group."""
    named, symbol = [], None
    for column, cell in zip(columns, symbols, strict=True):
        symbol = (
            cell if cell and (column.position or column.role not in (None, Role.PRICE, *_TIMES)) else symbol
        )
        named.append(replace(column, symbol=symbol))
    return named
