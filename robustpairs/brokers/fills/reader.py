"""From a file or a DataFrame to the trades of one account."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from robustpairs.brokers.fills import ibkr, plain
from robustpairs.brokers.fills.lookup import Fills
from robustpairs.brokers.fills.rows import FORM, TradeRow
from robustpairs.brokers.holdings.reader import read_export, sheet_of_frame
from robustpairs.brokers.holdings.tables import MAX_TABLES, all_sections
from robustpairs.brokers.statements.accounts import choose_account
from robustpairs.brokers.statements.sections import Section
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import from_polars
from robustpairs.tables.cells import limits
from robustpairs.wording import about, listing, quote


def read_fills(source: Any, account: str | None = None) -> Fills:
    """Read a plain table or Interactive Brokers' trade confirmations, from a file or a DataFrame.

    `account` is a number or a name. A file that names no account is taken to be of that one.
    """
    source = from_polars(source)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise RobustPairsError(f"fills is a {type(source).__name__}, but it must be a path or a DataFrame.")
    origin = "fills" if isinstance(source, pd.DataFrame) else f"--fills {os.fspath(source)!r}"
    with about(origin):
        if isinstance(source, pd.DataFrame):
            sheets = [sheet_of_frame(source)]
        else:
            sheets = read_export(source, "trades", FORM, ibkr.read_confirmations_xml)
        tables = _tables_of_trades(all_sections(sheets))
        rows: list[TradeRow] = []
        for table in tables:
            rows += (
                plain.read_plain_table(table)
                if plain.is_plain_table(table)
                else ibkr.read_confirmations(table)
            )
        # A statement with no trades still says whose it is.
        accounts = [row.account for row in rows] + [each.context.account for each in tables if not each.rows]
        if not any(each.key for each in accounts):
            return Fills(origin, rows)
        if unowned := [row for row in rows if not row.account.key]:
            raise RobustPairsError(
                f"A row of {quote(unowned[0].written)} names no account, and others do. Fill it in."
            )
        chosen = choose_account(dict.fromkeys(accounts), None if account is None else str(account))
    of_account = [row for row in rows if row.account.key == chosen]
    return Fills(origin, of_account, len(rows) - len(of_account))


def _tables_of_trades(sections: list[Section]) -> list[Section]:
    """Return the tables in a layout that is known. Raise if there is none, or if another may have trades."""
    tables: list[Section] = []
    unknown = []
    for section in sections:
        is_known = plain.is_plain_table(section) or ibkr.is_confirmations(section)
        if tables and _continues(tables[-1], section, is_known):
            tables[-1].rows += section.rows
        elif is_known:
            tables.append(replace(section, rows=list(section.rows)))
        elif section.columns.has_shares and not section.is_tagged:
            unknown.append(section)
    # A Flex query may have other sections, but beside a plain table they may be more trades.
    if not tables or (unknown and any(map(plain.is_plain_table, tables))):
        widest = max((each.columns.header for each in unknown or sections), key=len, default=[])
        headed = f"the columns {listing([cell for cell in widest if cell])}" if any(widest) else "no header"
        raise RobustPairsError(f"It has {headed}, which is no layout of trades that is known. {FORM}")
    limits.check_size(len(tables), MAX_TABLES, "tables of trades")
    return tables


def _continues(table: Section, section: Section, is_known: bool) -> bool:
    """Say whether a section is more of the table above, after its header again or after a remark."""
    if section.sheet is not table.sheet or section.is_tagged:
        return False
    return section.columns.header == table.columns.header or (not is_known and section.columns.symbol is None)
