"""Telling the tables of positions from the trades, orders and summaries around them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from robustpairs.brokers.holdings.rows import FORM, Kind, PositionRow
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.headings import Columns, Field
from robustpairs.brokers.statements.sections import Context, Row, Section, sections_of
from robustpairs.brokers.statements.words import Topic
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.rows import Sheet
from robustpairs.tables.columns.vocabulary import fold
from robustpairs.wording import listing, quote

MAX_TABLES = 200
MAX_CELLS = 1_000_000
_IF_FLAT = "For an account that holds nothing, the header alone will do."


def find_tables(sheets: list[Sheet]) -> tuple[list[Section], list[Section]]:
    """Sort a file's tables into those of positions and the others. Raise if none is of positions."""
    sections = all_sections(sheets)
    with_shares = [each for each in sections if each.columns.symbol is not None and each.columns.has_shares]
    positions = [each for each in with_shares if not is_history(each)]
    titled = {tuple(each.columns.header) for each in positions if each.context.topic is Topic.POSITIONS}
    if titled:  # Then a table of another shape, whose title says nothing, is of something else.
        positions = [each for each in positions if each.context.topic or tuple(each.columns.header) in titled]
    positions = positions or _closing_positions(sections) or _without_header(sheets, with_shares)
    if not positions:
        raise _no_positions(sections, is_of_trades=bool(with_shares))
    limits.check_size(len(positions), MAX_TABLES, "tables of positions")
    for section in positions:
        _check_one_of_each(section.columns)
    chosen = set(map(id, positions))
    return positions, [each for each in sections if id(each) not in chosen]


def _no_positions(sections: list[Section], is_of_trades: bool) -> RobustPairsError:
    if is_of_trades:
        return RobustPairsError(
            "It is a history of transactions or orders, from which positions cannot be known. "
            f"Export the account's positions instead. {FORM} {_IF_FLAT}"
        )
    widest = max((table.columns.header for table in sections), key=len, default=[])
    among = f" among {listing([cell for cell in widest if cell])}" if widest else ""
    return RobustPairsError(f"No columns of symbols and shares were found{among}. {FORM} {_IF_FLAT}")


def all_sections(sheets: list[Sheet]) -> list[Section]:
    """Cut the sheets into their tables. Raise if they have too many cells."""
    limits.check_size(sum(len(cells) for sheet in sheets for cells in sheet.rows), MAX_CELLS, "cells")
    sections = list(_sections(sheets))
    # A short row takes as long to read as a full one.
    limits.check_size(sum(len(each.rows) * len(each.columns.header) for each in sections), MAX_CELLS, "cells")
    return sections


def is_history(section: Section) -> bool:
    """Say whether a table is of trades or orders, by its title, its headings or its cells."""
    columns = section.columns
    if section.context.topic is Topic.HISTORY or columns.has(Field.TRADE_ONLY):
        return True
    if section.is_tagged and section.context.topic is None:
        return True
    is_valued = columns.has(Field.MARKET_VALUE, Field.UNREALISED_PNL, Field.MARKET_PRICE)
    return (columns.has(Field.TRADE_LIKE) and not is_valued) or _has_rows_of_trades(section, is_valued)


def _has_rows_of_trades(section: Section, is_valued: bool) -> bool:
    """Look for several dates, an order's status, or Buy and Sell. `is_valued` means marked to market."""
    columns = section.columns
    rows = [row for row in section.rows if row.cell(columns.symbol)]
    is_repeated = any(count > 1 for count in Counter(row.cell(columns.symbol) for row in rows).values())
    days = {row.cell(columns.best(Field.DATE)) for row in rows} - {""}
    if len(days) > 1 and not columns.has(Field.UNREALISED_PNL):
        is_like_trades = not is_valued and columns.has(Field.PRICE, Field.COST, Field.VALUE)
        if is_repeated or is_like_trades:
            return True
    skipped = {columns.symbol, *columns.all(Field.NOT_A_SIDE)}
    cells = {cell for row in rows for at, cell in enumerate(row.cells) if at not in skipped}
    if any(map(words.is_order_state, cells)):
        return True
    has_trades = any(map(words.is_trade, cells))
    has_trade_details = bool(days) or is_repeated or columns.has(Field.PRICE)
    return has_trades and has_trade_details and not columns.has(Field.MARKET_VALUE, Field.UNREALISED_PNL)


def possible_positions(section: Section) -> Iterator[PositionRow]:
    """Yield an unsure row for each possible symbol in a table that was not understood.

    A symbol of ours that is found only there is then refused, and not taken to be absent.
    """
    columns, topic = section.columns, section.context.topic
    if topic not in (None, Topic.POSITIONS) or columns.has(Field.TRADE_ONLY):
        return
    if topic is None and is_history(section):
        return
    if topic and columns.symbol is None:
        places: Sequence[int | None] = range(len(columns.header))
    elif section.above and section.above.columns.has_shares and not is_history(section.above):
        places = [section.above.columns.symbol]
    elif topic or columns.has_shares or columns.has(Field.MARKET_VALUE):
        places = [columns.symbol]
    else:
        return
    header = listing([cell for cell in columns.header if cell], 4)
    for row in section.rows:
        if any(map(words.is_figure, row.cells)):
            for cell in filter(None, map(row.cell, places)):
                fault = f"It has {quote(cell)} only in a table that is not understood, headed {header}."
                yield PositionRow(cell, Kind.UNSURE, row.context.account, fault=fault)


def _sections(sheets: list[Sheet]) -> Iterator[Section]:
    """Yield every table but those within a row of positions in JSON, which are its lots."""
    position_paths: set[str] = set()
    for sheet in sheets:
        keys = sheet.name.split("/")
        if sheet.name and any("/".join(keys[:depth]) in position_paths for depth in range(len(keys))):
            continue
        if fold(keys[-1]) in ("error", "errors") and sheet.rows:
            raise RobustPairsError("It reports an error, so rows may be missing. Export it again.")
        for section in sections_of(sheet):
            if sheet.is_json and section.columns.has(Field.SYMBOL) and section.columns.has_shares:
                position_paths.add(sheet.name)
            yield section


def _closing_positions(sections: list[Section]) -> list[Section]:
    """Return a statement's tables of closing quantities, which stand in where it lists no positions."""
    closing = []
    for section in sections:
        if section.columns.has(Field.CLOSING_SHARES) and section.columns.has(Field.SYMBOL):
            rows = [Row(row.cells, row.context._replace(topic=None)) for row in section.rows]
            closing.append(replace(section, context=section.context._replace(topic=None), rows=rows))
    return closing


def _without_header(sheets: list[Sheet], with_shares: list[Section]) -> list[Section]:
    """Return the sheets that are only a symbol and a number on each line, or an empty list in JSON."""
    sections = []
    for sheet in sheets:
        rows = [cells for cells in sheet.rows if any(cells)]
        topic = words.topic_of_title(sheet.name)
        if sheet.is_json:
            is_named = topic is Topic.POSITIONS or not (sheet.name or with_shares)
            is_wanted = is_named and all(cells[0] == cells[0].upper() for cells in rows)
        else:
            is_wanted = bool(rows) and topic in (None, Topic.POSITIONS)
        are_pairs = (len(cells) > 1 and re.search(r"\d", cells[1]) and not any(cells[2:]) for cells in rows)
        if is_wanted and all(are_pairs):
            context = Context(side=words.side_of_title(sheet.name))
            position_rows = [Row(cells, context) for cells in rows]
            sections.append(Section(sheet, Columns(["symbol", "shares"]), context, rows=position_rows))
    return sections


def _check_one_of_each(columns: Columns) -> None:
    """Refuse a header with two columns of symbols or of shares: that is two tables, or two days."""
    for field in (Field.SYMBOL, Field.SHARES):
        places = columns.all(field)
        names = [columns.header[at] for at in places[:2]]
        is_twice = len(places) > 1 and columns.headings[places[0]] == columns.headings[places[1]]
        if is_twice and not any(" > " in name for name in names):
            raise RobustPairsError(f"It has both the columns {listing(names)}. Keep one of them.")
