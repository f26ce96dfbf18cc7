"""A plain table of trades: date, symbol, shares, price, fee and maybe id."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from robustpairs.brokers.fills.execution import Execution, with_key
from robustpairs.brokers.fills.rows import Places, TradeRow, TradeTable
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.headings import Field
from robustpairs.brokers.statements.sections import Row, Section
from robustpairs.brokers.statements.words import Topic
from robustpairs.errors import RobustPairsError
from robustpairs.tables.columns.vocabulary import fold
from robustpairs.wording import quote

HEADINGS = ("date", "symbol", "shares", "price", "fee")
_MORE_FEES = re.compile(r"(?:comm(?:ission)?|fee|tax(?:e)?|stampduty|charge)s?")
_NOT_SHARES = {Topic.DERIVATIVES, Topic.BONDS, Topic.CFD_OR_WARRANT}


def is_plain_table(section: Section) -> bool:
    return set(HEADINGS) <= set(_headings(section))


def read_plain_table(section: Section) -> list[TradeRow]:
    """Read every row. Identical rows are so many trades, and are numbered in their keys."""
    headings = _headings(section)
    _check_headings(section, headings)
    day, symbol, shares, price, fee = map(headings.index, HEADINGS)
    table = TradeTable(section, Places(day, symbol, shares, price, (fee,)))
    id_at = headings.index("id") if "id" in headings else None
    numbering = "table with ids" if any(section.cells(id_at)) else "table"
    side_places = _side_places(section, symbol)
    seen: Counter[tuple[object, ...]] = Counter()
    rows = []
    for at, row in enumerate(section.rows):
        if table.is_remark(row):
            continue
        exchange = row.cell(section.columns.best(Field.EXCHANGE))
        kinds = {words.topic_of_kind(row.cell(place)) for place in section.columns.all(Field.KIND)}
        trade_row = table.describe(row, is_shares=kinds.isdisjoint(_NOT_SHARES), exchange=exchange)
        rows.append(trade_row)
        try:
            execution = table.execution(at, trade_row)
            if execution is None:
                continue
            _check_side(table, row, side_places, execution)
            reference = table.id_in(row, id_at)
        except RobustPairsError as error:
            trade_row.fault = str(error)
            continue
        execution = replace(execution, reference=reference, numbering=numbering)
        # Only so much of an id is the same in every encoding.
        ascii_id = unicodedata.normalize("NFC", reference).encode("ascii", "ignore").decode()
        signature = (trade_row.account.key, execution.day, execution.ticker, execution.terms, ascii_id)
        seen[signature] += 1
        trade_row.execution = with_key(execution, execution.ticker, ascii_id, seen[signature])
    _check_fees([row.execution for row in rows if row.execution])
    return rows


def _headings(section: Section) -> list[str]:
    """Return the headings without their case, or a note such as the (USD) of `Price (USD)`."""
    return [fold(re.sub(r"\((?:[A-Z]{3}|\W)\)$", "", cell)) for cell in section.columns.header]


def _check_headings(section: Section, headings: list[str]) -> None:
    for cell, heading in zip(section.columns.header, headings, strict=True):
        if heading in (*HEADINGS, "id") and headings.count(heading) > 1:
            raise RobustPairsError(f"It has two columns called {quote(cell)}. Keep one of them.")
        if heading != "fee" and _MORE_FEES.fullmatch(heading):
            raise RobustPairsError(
                f"It has {quote(cell)} beside the fee, which may or may not include it. Put all that was "
                "paid under fee, and remove that column."
            )


def _side_places(section: Section, symbol_at: int) -> list[int]:
    """Return the columns that say Buy or Sell, under any heading."""
    named = section.columns.all(Field.SIDE)
    places = (at for at in range(len(section.columns.header)) if at != symbol_at)
    return [at for at in places if at in named or any(map(words.is_trade, set(section.cells(at))))]


def _check_side(table: TradeTable, row: Row, side_places: list[int], execution: Execution) -> None:
    """Raise if a column of sides disagrees with the sign, as it does where shares are never negative."""
    for at in side_places:
        first_word = row.cell(at).partition(" ")[0].lower().replace("sld", "sold")
        if (words.side_of(row.cell(at)) or words.side_of(first_word)) * execution.shares < 0:
            raise table.bad_cell(
                row, at, f"and {execution.shares:+,g} shares. Give sales, and only sales, a minus sign."
            )


def _check_fees(executions: list[Execution]) -> None:
    """Raise if every fee is negative, which is how brokers write what was paid, and not rebates."""
    fees = [trade.fee for trade in executions if trade.fee]
    if fees and max(fees) < 0:
        raise RobustPairsError(
            f"Its fees, such as {fees[0]:g}, are all negative. Write what was paid as a positive number."
        )
