"""Holdings that are only symbols and shares. Each row is a position, even that of BOF, TOTAL or CASH."""

import math

from robustpairs.brokers.holdings.rows import Kind, Level, PositionRow
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import AccountLabel, account_in_title
from robustpairs.brokers.statements.figures import read_figures
from robustpairs.brokers.statements.headings import Columns
from robustpairs.brokers.statements.sections import Context, Row, Section
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.matching import is_ticker
from robustpairs.tables.cells.rows import Sheet
from robustpairs.wording import quote

HEADER = ["symbol", "shares"]


def has_plain_header(sheet: Sheet) -> bool:
    header = next(filter(any, sheet.rows), [])
    return [cell.lower() for cell in header] == HEADER


def is_plain_file(sheets: list[Sheet]) -> bool:
    """Say whether a file has only the header, and then a ticker and a number on each line."""
    if len(sheets) != 1 or not has_plain_header(sheet := sheets[0]):
        return False
    name = sheet.name
    if sheet.facts or words.topic_of_title(name) or words.side_of_title(name) or account_in_title(name):
        return False
    _, *rows = filter(any, sheet.rows)
    return all(len(cells) == 2 and is_ticker(cells[0]) and words.is_figure(cells[1]) for cells in rows)


def plain_rows(sheet: Sheet, level: Level | None) -> list[PositionRow]:
    """Read the rows of a sheet that `has_plain_header`."""
    _, *rows = filter(any, sheet.rows)
    section = Section(sheet, Columns(HEADER), Context(), rows=[Row(cells, Context()) for cells in rows])
    (counts,), _ = read_figures(section, [HEADER.index("shares")], [])
    return [
        _position_row(symbol, cell, shares, level)
        for (symbol, cell), shares in zip(rows, counts, strict=True)
    ]


def _position_row(symbol: str, cell: str, shares: float, level: Level | None) -> PositionRow:
    """Make a symbol's row, in which `cell` was read as `shares`. Raise if there are shares and no symbol."""
    if not symbol and shares != 0:
        raise RobustPairsError(
            f"It has {quote(cell)} shares with no symbol. pandas reads the ticker NA as a missing value, "
            "unless it is given keep_default_na=False. Name the symbol, or remove the row."
        )
    record = PositionRow(symbol, Kind.STOCK, AccountLabel(), shares + 0.0, level=level)
    if math.isnan(shares):
        record.fault = f"It has {quote(cell)} shares of {quote(symbol)}, which is not plainly one number."
    if words.is_contract(symbol) or (not is_ticker(symbol) and words.is_bond(symbol)):
        record.kind = Kind.OTHER
    elif shares != 0 and not is_ticker(symbol):
        record.lacks_ticker = not (words.is_total(symbol) or words.is_cash(symbol))
    return record
