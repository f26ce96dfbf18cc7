"""From a file or a Python object to the holdings of one account."""

import os
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.brokers.holdings.dating import stated_day
from robustpairs.brokers.holdings.lookup import Holdings
from robustpairs.brokers.holdings.lots import without_unlabelled_lots
from robustpairs.brokers.holdings.plain import HEADER, has_plain_header, is_plain_file, plain_rows
from robustpairs.brokers.holdings.rows import FORM, Kind, Level, PositionRow, position_rows
from robustpairs.brokers.holdings.tables import find_tables, possible_positions
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import (
    AccountLabel,
    account_in_facts,
    choose_account,
    merged_accounts,
    no_account_named,
)
from robustpairs.brokers.statements.flex import is_xml, read_open_positions
from robustpairs.brokers.statements.headings import Field
from robustpairs.brokers.statements.sections import Section
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import from_polars
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.encoding import to_utf8
from robustpairs.tables.cells.formats import read_tables
from robustpairs.tables.cells.frames import cell_text, from_pandas
from robustpairs.tables.cells.rows import Sheet, SheetParser, read_files, text_of
from robustpairs.wording import about, listing

MAX_ROWS = 20_000


def read_holdings(source: Any, account: str | None = None, *, may_be_unnamed: bool = False) -> Holdings:
    """Read a file, a mapping, a Series or a DataFrame. `account` is a number or a name.

    With `may_be_unnamed`, holdings that name no account are taken to be of that one.
    """
    source = from_polars(source)
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and not isinstance(source, Mapping | pd.Series | pd.DataFrame):
        raise RobustPairsError(
            f"holdings is a {type(source).__name__}, but it must be a path, a mapping or a table."
        )
    origin = f"--holdings {os.fspath(source)!r}" if is_file else "holdings"
    wanted = None if account is None else str(account)
    with about(origin):
        read_xml = partial(read_open_positions, account=wanted)
        sheets = read_export(source, "positions", FORM, read_xml) if is_file else [_sheet_of_object(source)]
        saved = _time_saved(Path(source).expanduser()) if is_file else None
        is_plain = is_plain_file(sheets) if is_file else has_plain_header(sheets[0])
        if is_plain:
            if wanted is not None and not may_be_unnamed:
                raise no_account_named(wanted)
            # Called lots, the items of a Series that has a symbol twice are added up.
            level = Level.LOT if isinstance(source, Mapping | pd.Series) else None
            return Holdings(origin, plain_rows(sheets[0], level), saved=saved)
        records = _rows_of_account(sheets, wanted, may_be_unnamed)
        _check_one_day(records)
    return Holdings(origin, records, stated_day(sheets, records, saved), saved)


def _check_one_day(records: list[PositionRow]) -> None:
    days = sorted({record.as_of[:10] for record in records if words.is_figure(record.as_of)})
    if len(days) > 1:
        raise RobustPairsError(f"It has the positions of several days: {listing(days, 3)}. Export one day.")


def _time_saved(path: Path) -> datetime | None:
    """Return when a file was last written. A pipe has no such time."""
    return datetime.fromtimestamp(path.stat().st_mtime, UTC) if path.is_file() else None


def read_export(
    path: str | os.PathLike[str], what: str, form: str, read_xml: Callable[[bytes, int], list[Sheet]]
) -> list[Sheet]:
    """Return the sheets of a broker's export of `what`. `form` says what a good one looks like."""
    files = read_files(path)
    if not any(to_utf8(data[:1000])[0].strip() or len(data) > 1000 for data in files):
        # An export that failed must not pass for an empty account.
        raise RobustPairsError(f"It is empty. {form}")
    if len(files) > 1:
        raise RobustPairsError(f"It is an archive of {len(files):,} files. Unpack it, and give the {what}.")
    data = files[0]
    return read_xml(data, MAX_ROWS) if is_xml(data) else read_tables(data, SheetParser(MAX_ROWS))


def sheet_of_frame(frame: pd.DataFrame) -> Sheet:
    limits.check_size(len(frame), MAX_ROWS, "rows")
    return next(SheetParser().of_columns(from_pandas(frame)))


def _sheet_of_object(source: Mapping[Any, Any] | pd.Series | pd.DataFrame) -> Sheet:
    if isinstance(source, pd.DataFrame):
        is_plain = [str(name).lower() for name in source.columns] == HEADER
        return sheet_of_frame(source.reset_index(drop=True) if is_plain else source)
    limits.check_size(len(source), MAX_ROWS, "rows")
    if isinstance(source, pd.Series) and len(source) and source.index.equals(pd.RangeIndex(len(source))):
        raise RobustPairsError(
            "It is a Series with no symbols for its index. Give a mapping, or a table of symbol and shares."
        )
    rows = [[cell_text(symbol), text_of(shares) or str(shares)] for symbol, shares in source.items()]
    return Sheet([HEADER, *rows])


def _rows_of_account(sheets: list[Sheet], wanted: str | None, may_be_unnamed: bool) -> list[PositionRow]:
    """Return the rows of the wanted account, and those that are of none."""
    position_tables, other_tables = find_tables(sheets)
    listed = [account for section in other_tables for account in _listed_accounts(section)]
    has_several_sheets = len({id(section.sheet) for section in position_tables}) > 1
    records: list[PositionRow] = []
    accounts: list[AccountLabel] = []
    for number, section in enumerate(position_tables):
        rows = without_unlabelled_lots(list(position_rows(section, number)))
        accounts += _assign_accounts(rows, partial(_account_of_table, section, listed, has_several_sheets))
        records += rows
    # A summary of the accounts may give the name of one that the positions give only the number of.
    keys = {account.key for account in set(accounts)}
    accounts += [account for account in listed if account.key in keys]
    if may_be_unnamed and not any(keys):
        wanted = None
    other_keys = keys - {choose_account(dict.fromkeys(accounts), wanted)}
    records += [record for section in other_tables for record in possible_positions(section)]
    distinct = {record.account for record in records}
    kept = {account for account in distinct if account.key not in other_keys}
    return [record for record in records if record.account in kept]


def _assign_accounts(rows: list[PositionRow], find_owner: Callable[[], AccountLabel]) -> list[AccountLabel]:
    """Return a table's accounts. If a stock's row names none, rows without one get the table's owner."""
    relevant = [row for row in rows if row.account.key or row.kind is Kind.STOCK]
    accounts = []
    if not relevant or not all(row.account.key for row in relevant):
        owner = find_owner()
        for row in rows:
            row.account = row.account if row.account.key else owner
        if owner.key:
            accounts.append(owner)
    return accounts + [row.account for row in relevant if row.kind is Kind.STOCK or row.written]


def _listed_accounts(section: Section) -> list[AccountLabel]:
    """Return the accounts in a summary of them, which is a table with accounts and no symbols."""
    columns = section.columns
    if columns.has(Field.SYMBOL) or not columns.has(Field.ACCOUNT, Field.ACCOUNT_NAME):
        return []
    number_at, name_at = columns.best(Field.ACCOUNT), columns.best(Field.ACCOUNT_NAME, Field.ACCOUNT_KIND)
    filled = (row for row in section.rows if sum(map(bool, row.cells)) > 1)
    rows = (row for row in filled if not any(map(words.is_total, row.cells)))
    accounts = (AccountLabel(row.cell(number_at), row.cell(name_at)) for row in rows)
    return [account for account in accounts if account.key]


def _account_of_table(section: Section, listed: list[AccountLabel], has_several_sheets: bool) -> AccountLabel:
    """Return the account of a table whose rows do not say."""
    sheet = section.sheet
    if section.context.account.key:
        return section.context.account
    if stated := account_in_facts(sheet.facts.items()):
        return stated
    if has_several_sheets and not (words.topic_of_title(sheet.name) or words.side_of_title(sheet.name)):
        return AccountLabel(name=sheet.name)
    accounts = {account.key: account for account in listed}
    if len(accounts) > 1 and not section.columns.has(Field.ACCOUNT, Field.ACCOUNT_NAME):
        raise merged_accounts(accounts.values())
    return listed[0] if len(accounts) == 1 else AccountLabel()
