"""From the rows above the data to a name, a role and perhaps a symbol for each column."""

import re
from dataclasses import dataclass, replace

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.vocabulary import (
    CLOSES,
    Role,
    is_likely_ticker,
    role_of,
    roles_of,
    same_name,
    split_compound,
)
from robustpairs.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.tables.values.times import is_numeric_date, is_spelt_date
from robustpairs.wording import listing, quote

_TIMES = (Role.DATE, Role.TIME)


@dataclass(frozen=True)
class Column:
    """What the header says of one column. `symbol` is set where it names one above or beside the field.

    A column of bids may have its `ask`, and then stands for their midpoint.
    """

    position: int
    name: str
    role: Role | None
    symbol: str | None = None
    ask: "Column | None" = None

    @property
    def label(self) -> str:
        if self.ask:
            return f"({self.name} + {self.ask.name})/2"
        return self.name or f"#{self.position}"

    @property
    def is_adjusted(self) -> bool:
        """Say whether it is a price that its name calls adjusted. A ticker such as ADJ is none."""
        says_so = self.role in CLOSES and "adj" in re.sub(r"(?:un|non)[ _-]?adj", "", self.name.lower())
        return self.role is Role.ADJUSTED_CLOSE or (says_so and not self.symbol)


def name_columns(table: CellTable) -> list[Column]:
    """Name the columns from the row that holds the fields, with symbols from a second row if there is one."""
    typed = table.is_typed
    filled_columns = sum(1 for column in table.columns[1:] if column.null_count < len(column))
    rows = [row for row in table.headers if typed or _could_be_names(row)]
    has_header = any(_names_after_first(row) > filled_columns / 2 or any(map(role_of, row)) for row in rows)
    if not has_header:  # Any rows above the data are only titles.
        return [Column(at, "", None) for at in range(len(table.columns))]
    fields = _field_row(rows) if len(rows) > 1 else rows[0]
    names = _unmerged(fields, rows)
    roles = roles_of(names)
    columns = [Column(at, name, roles[at]) for at, name in enumerate(names)]
    is_level_name = columns[0].role is Role.PRICE and (len(rows) > 1 or not holds_numbers(table.columns[0]))
    if is_level_name and any(column.role in CLOSES for column in columns[1:]):
        columns[0] = Column(0, "", None)  # yfinance calls its MultiIndex level of fields "Price".
    for row in rows[rows.index(fields) + 1 :]:
        # pandas writes the names of its index on a row of their own, below the fields.
        index_names = [] if any(row[2:]) else row[:2]
        for at, name in enumerate(index_names):
            if role_of(name) in (*_TIMES, Role.SYMBOL):
                columns[at] = Column(at, name, role_of(name))
    return _with_symbols(columns, rows, fields, typed)


def pick(columns: list[Column], wanted: str, flag: str) -> list[Column]:
    """Return the columns that a flag names, by name or as #N counted from 0."""
    matching = [column for column in columns if wanted == f"#{column.position}"]
    matching = matching or [column for column in columns if column.name and column.name == wanted]
    matching = matching or [column for column in columns if column.name and same_name(column.name, wanted)]
    if not matching:
        raise RobustPairsError(
            f"{flag} is {quote(wanted)}, but the columns are {listing(labels(columns), 12)}. "
            "Give one of those, or a position counted from #0."
        )
    return matching


def labels(columns: list[Column]) -> list[str]:
    """Return the distinct labels of the columns, in order."""
    return list(dict.fromkeys(column.label for column in columns))


def with_compound_names(columns: list[Column]) -> list[Column] | None:
    """Read names such as `KO.Close` as a symbol and a field, if most of the columns are named so."""
    split = []
    for column in columns:
        if not column.name.isalnum() and (parts := split_compound(column.name)):
            symbol, field = parts
            split.append(replace(column, symbol=symbol, role=role_of(field)))
    if len(split) > len(columns) / 2 and any(column.role in CLOSES for column in split):
        return split
    return None


def _names_after_first(row: list[str]) -> int:
    """Return how many cells of a row are filled, not counting the first, which may be a title."""
    return sum(1 for cell in row[1:] if cell)


def _could_be_names(row: list[str]) -> bool:
    """Say whether a row could name columns, unlike a title in the first cell alone or a Markdown rule."""
    return role_of(row[0]) in (*_TIMES, *CLOSES) or any(re.search(r"\w", cell) for cell in row[1:])


def _field_row(rows: list[list[str]]) -> list[str]:
    """Choose the header row that names the fields, such as Date and Close. The lowest wins a tie."""
    fullest = max(map(_names_after_first, rows))
    full = [row for row in rows if _names_after_first(row) > fullest / 2 or _has_close(roles_of(row[1:]))]
    return max(reversed(full or rows), key=_rank_as_fields)


def _has_close(roles: list[Role | None]) -> bool:
    return any(role in CLOSES for role in roles)


def _rank_as_fields(row: list[str]) -> tuple[int, ...]:
    """Return a sort key for how much a header row looks like the row of field names, such as Date, Close."""
    roles = roles_of(row)
    names = [cell for cell in row[1:] if cell]
    names_time = any(role in _TIMES for role in roles)
    only_figures = all(looks_like_number(cell) and not is_numeric_date(cell) for cell in names)
    is_detail = any(is_spelt_date(cell) for cell in row) or (only_figures and not names_time)
    # "Close, Close" over "KO, PEP" is the field row too, and a lone "Price" at the left names a level.
    begins_with_close = roles[0] in CLOSES and roles[0] is not Role.PRICE
    names_close = begins_with_close or _has_close(roles[1:])
    # "KO, SON" seems to name a close too, since SON is Turkish for "last", but less surely.
    is_row_of_symbols = role_of(row[0]) is Role.SYMBOL and Role.DATE not in roles
    plain_closes = (name for name in names if role_of(name) in CLOSES and not is_likely_ticker(name))
    has_plain_close = begins_with_close or any(plain_closes)
    surely_names_close = names_close and has_plain_close and not is_row_of_symbols
    return not is_detail, names_close, surely_names_close, names_time, len(set(names))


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
    """Give the columns symbols from another header row, if one tells every close apart."""
    field_row = rows.index(fields)
    nearest_first = sorted(range(len(rows)), key=lambda at: abs(at - field_row))
    other_rows = [rows[at] for at in nearest_first if at != field_row]
    closes = [column for column in columns if column.role in CLOSES and column.name]
    is_repeated = len({column.role for column in closes}) < len(closes)
    candidates = [row for row in other_rows if role_of(row[0]) is Role.SYMBOL]
    if is_repeated or typed:
        candidates += other_rows
    for row in candidates:
        if not is_repeated and not typed and len(set(row[1:]) - {""}) > 1:
            continue  # A line of details, such as "Symbol, KO, Currency, USD".
        named = _with_symbols_of_row(columns, row)
        keys = [(named[column.position].symbol, column.name) for column in closes]
        tells_closes_apart = len(set(keys)) == len(keys) and all(symbol for symbol, _ in keys)
        if closes and tells_closes_apart:
            return named
    return columns


def _with_symbols_of_row(columns: list[Column], symbols: list[str]) -> list[Column]:
    """Give each column the symbol above it. A merged cell names only its first, so a gap repeats the last."""
    named = []
    symbol = None
    for column, cell in zip(columns, symbols, strict=True):
        is_row_label = column.position == 0 and column.role in (None, Role.PRICE, *_TIMES)
        if cell and not is_row_label:
            symbol = cell
        named.append(replace(column, symbol=symbol))
    return named
