"""Which columns hold each symbol's close and open."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column, labels, pick, with_compound_names
from robustpairs.tables.columns.quotes import with_midpoints
from robustpairs.tables.columns.traded_columns import TradedColumns, find_traded, is_unadjusted_close
from robustpairs.tables.columns.vocabulary import CLOSES, Role, fold, is_measure
from robustpairs.tables.values.numbers import is_text, parse_numbers, sample_numbers
from robustpairs.wording import listing

_BAR_FIELDS = (Role.OPEN, Role.HIGH, Role.LOW, Role.VOLUME)
_NOTHING_TRADED = TradedColumns()


@dataclass(frozen=True)
class PriceColumns:
    """The columns that hold one symbol's prices.

    `raw_close` is given where the close is adjusted and the open is not yet. `others` are all the columns of
    numbers under the same symbol.
    """

    close: Column
    open: Column | None = None
    raw_close: Column | None = None
    others: tuple[Column, ...] = ()
    traded: TradedColumns = _NOTHING_TRADED

    @property
    def used(self) -> list[Column]:
        return [column for column in (self.close, self.open, self.raw_close) if column]


def find_prices(
    table: CellTable, columns: list[Column], spare: list[Column], numeric: list[Column], wanted: str | None
) -> dict[str | None, PriceColumns]:
    """Find the price columns of each symbol that the header names, or under None if it names none.

    `spare` are the `columns` that hold neither times nor symbols, and `numeric` those of them with numbers.
    """
    numeric = _with_price_roles(table, spare, numeric, may_be_quotes=wanted is None)
    by_position = {column.position: column for column in (*spare, *numeric)}
    if wanted is not None:
        chosen = {column.position for column in pick(columns, wanted, "--price-column")}
        numeric = _with_chosen_close(list(by_position.values()), chosen)
    by_symbol = {}
    for symbol, group in _by_symbol(numeric).items():
        if prices := _from_fields(group):
            by_symbol[symbol] = replace(prices, others=tuple(group))
    by_symbol = by_symbol or _one_symbol_per_column(table, spare, numeric)
    if len(by_symbol) > 1 and not any(prices.close.symbol for prices in by_symbol.values()):
        return by_symbol  # A column for each symbol leaves none for its volume.
    beside = _by_symbol(by_position.values())
    layout = {fold(column.name) for column in columns}
    return {
        symbol: replace(prices, traded=find_traded(table, prices.close, beside[prices.close.symbol], layout))
        for symbol, prices in by_symbol.items()
    }


def _with_price_roles(
    table: CellTable, spare: list[Column], numeric: list[Column], may_be_quotes: bool
) -> list[Column]:
    """Find a close where no name is plainly one: by position, from quotes, or inside longer names."""
    named = [column for column in numeric if column.name]
    if not named:
        return _by_position(table, numeric, has_header=any(column.name for column in spare))
    if may_be_quotes and (midpoints := with_midpoints(numeric)):
        return midpoints
    if any(column.role in CLOSES for column in numeric):
        return numeric
    return with_compound_names(named) or _with_close_found_by_range(table, numeric)


def _by_symbol(columns: Iterable[Column]) -> dict[str | None, list[Column]]:
    groups: dict[str | None, list[Column]] = defaultdict(list)
    for column in columns:
        groups[column.symbol].append(column)
    return groups


def _with_chosen_close(columns: list[Column], chosen: set[int]) -> list[Column]:
    """Make the chosen columns the close. The open is kept only if it is, or can be, adjusted alike."""
    picked = [column for column in columns if column.position in chosen]
    if not picked:
        raise RobustPairsError("--price-column names the column of times or symbols. Name one of prices.")
    if picked[0].role is Role.ADJUSTED_CLOSE:
        kept: tuple[Role, ...] = (Role.OPEN, Role.ADJUSTED_OPEN, Role.CLOSE)
    else:
        kept = (Role.OPEN,) if picked[0].role in CLOSES else ()
        picked = [replace(column, role=Role.CLOSE) for column in picked]
    return picked + [column for column in columns if column.role in kept and column.position not in chosen]


def _from_fields(columns: list[Column]) -> PriceColumns | None:
    """Choose the best close and its open among one symbol's columns, or return None if none is a close."""
    by_role: dict[Role, list[Column]] = {}
    for column in columns:
        if column.role:
            by_role.setdefault(column.role, []).append(column)
    close_roles = [role for role in CLOSES if role in by_role]
    if not close_roles:
        return None
    best_role, *lesser_roles = close_roles
    # "Close (unadjusted)" is named like the close that it stands beside.
    candidates = [column for column in by_role[best_role] if not is_unadjusted_close(column)]
    close, *namesakes = candidates or by_role[best_role]
    if namesakes:
        positions = [f"#{column.position}" for column in by_role[best_role]]
        raise _unclear_price_error(positions, f"are all named like {close.name!r}")
    opens = by_role.get(Role.OPEN, [])
    opening = opens[0] if len(opens) == 1 else None
    if best_role is not Role.ADJUSTED_CLOSE:
        return PriceColumns(close, opening)
    if opening and lesser_roles:
        return PriceColumns(close, opening, raw_close=by_role[lesser_roles[0]][0])
    adjusted_opens = by_role.get(Role.ADJUSTED_OPEN)
    return PriceColumns(close, adjusted_opens[0] if adjusted_opens else None)


def _by_position(table: CellTable, numeric: list[Column], has_header: bool) -> list[Column]:
    """Give roles to columns that have no names.

    A lone column is the close. Otherwise, look for four whose values behave as open, high, low and close.
    """
    if len(numeric) == 1 and not has_header:
        return [replace(numeric[0], role=Role.CLOSE)]
    for first in range(min(len(numeric) - 3, 3)):
        for decimal in ".,":
            if roles := _bar_roles(table, numeric[first : first + 5], decimal):
                bar = zip(numeric[first:], roles, strict=False)
                return [replace(column, role=role) for column, role in bar]
    return numeric


def _with_close_found_by_range(table: CellTable, numeric: list[Column]) -> list[Column]:
    """Find a close under an unknown name: the one other column that stays between the low and the high."""
    fields = {column.role: column for column in numeric}
    if not {Role.OPEN, Role.HIGH, Role.LOW} <= set(fields):
        return numeric
    low = sample_numbers(table.columns[fields[Role.LOW].position])
    high = sample_numbers(table.columns[fields[Role.HIGH].position])
    inside = []
    for column in numeric:
        if not column.role and not is_measure(column.name):
            values = sample_numbers(table.columns[column.position])
            if ((low <= values) & (values <= high)).sum() > 0.95 * (low <= high).sum():
                inside.append(column)
    if len(inside) != 1:
        return numeric
    return [replace(column, role=Role.CLOSE) if column in inside else column for column in numeric]


def _bar_roles(table: CellTable, columns: list[Column], decimal: str) -> list[Role]:
    """Return the columns' roles if they behave as open, high, low, close and perhaps adjusted close."""
    bars = np.array([parse_numbers(table.columns[each.position][:1000], decimal).values for each in columns])
    first_four = bars[:4]
    is_complete = ((first_four > 0) & np.isfinite(first_four)).all(axis=0)
    opening, high, low, close, *fifth = bars[:, is_complete]
    fits = (high >= np.maximum(opening, close)) & (low <= np.minimum(opening, close))
    if not len(fits) or fits.mean() < 0.95:
        return []
    roles = [Role.OPEN, Role.HIGH, Role.LOW, Role.CLOSE]
    if fifth and len(close) > 1 and np.ptp(close) > 0:
        # An adjusted close is a steady fraction of the close, as no volume is.
        with np.errstate(all="ignore"):
            factor = fifth[0] / close
            if (factor <= 1).all() and np.median(np.abs(np.diff(np.log(factor)))) < 1e-5:
                roles.append(Role.ADJUSTED_CLOSE)
    return roles


def _one_symbol_per_column(
    table: CellTable, spare: list[Column], numeric: list[Column]
) -> dict[str | None, PriceColumns]:
    """Take each column for a symbol, or raise if the names are rather the fields of a bar with no close.

    One name such as LOW or OPEN does not settle it, since those are tickers too.
    """
    if not numeric:
        if not spare:
            raise RobustPairsError("It has times but no column of prices. Export both.")
        raise _unclear_price_error(labels(spare), "hold no numbers")
    if closes := [column for column in spare if column.role in CLOSES and not _is_short_ticker(column)]:
        raise _unclear_price_error(labels(closes), "hold no numbers")
    ignored = (Role.ROW_NUMBER, Role.VOLUME, Role.DATE, Role.TIME)
    named = [each for each in numeric if each.name and (each.role not in ignored or _is_short_ticker(each))]
    if not named or _is_named_as_bar(numeric):
        raise _unclear_price_error(labels(numeric), "include no close")
    blank = [column for column in spare if column.name and _is_blank(table, column)]
    named = sorted(named + blank, key=lambda column: column.position)
    if len(labels(named)) < len(named):
        raise _unclear_price_error([column.name for column in named], "repeat a name")
    return {column.name: PriceColumns(column) for column in named}


def _is_named_as_bar(numeric: list[Column]) -> bool:
    """Say whether the names are a bar's fields, such as Open and High, and not a few tickers like them."""
    fields = [column for column in numeric if column.role in _BAR_FIELDS]
    has_plain_field = any(not each.name.isupper() and each.role is not Role.VOLUME for each in fields)
    return len(fields) >= len(numeric) / 4 and (len(fields) > 1 or has_plain_field)


def _is_short_ticker(column: Column) -> bool:
    return column.name.isupper() and len(column.name) <= 3


def _is_blank(table: CellTable, column: Column) -> bool:
    cells = table.columns[column.position]
    return is_text(cells) and cells.null_count == len(cells)


def _unclear_price_error(names: list[str], fault: str) -> RobustPairsError:
    return RobustPairsError(
        f"The columns {listing(names)} {fault}. Give the price's name or #N as --price-column."
    )
