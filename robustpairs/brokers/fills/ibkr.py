"""Interactive Brokers' trade confirmations, from a Flex query as XML or CSV."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from xml.etree.ElementTree import Element

from robustpairs.brokers.fills.execution import Execution, with_key
from robustpairs.brokers.fills.rows import Places, TradeRow, TradeTable
from robustpairs.brokers.statements.flex import flex_sheet, flex_statements
from robustpairs.brokers.statements.sections import Row, Section
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.rows import Sheet
from robustpairs.wording import quote

CURE = "Run a Flex query of Trade Confirmations, at the level of Executions and with all its fields."
# The other names of a field: in CSV, and in an Activity query.
_OTHER_NAMES = {
    "tradeprice": "price",
    "ibcommission": "commission",
    "ibcommissioncurrency": "commissioncurrency",
    "taxes": "tax",
    "ibexecid": "execid",
    "assetclass": "assetcategory",
    "notes": "code",
    "notescodes": "code",
}
_NEEDED = ["symbol", "quantity", "price", "commission", "tradedate", "tradeid"]
_IBKR_ONLY_FIELDS = {"tradeid", "execid", "clientaccountid", "levelofdetail", "orderreference", "tradedate"}
_SHARES = ("", "STK", "FUND", "CRYPTO")


def read_confirmations_xml(data: bytes, most_rows: int) -> list[Sheet]:
    """Return the trades of each statement. That of an account with none may leave out the section."""
    statements = flex_statements(data, most_rows, CURE)
    sections = [[*each.iterfind("TradeConfirms"), *each.iterfind("Trades")] for each in statements]
    if not any(sections):
        raise RobustPairsError(f"It is a Flex statement without trades. {CURE}")
    sheets = []
    for statement, its_sections in zip(statements, sections, strict=True):
        for section in its_sections or [Element("Trades")]:
            # Orders, lots and sums stand among the executions, under other tags.
            records = [each.attrib for each in section if each.tag in ("TradeConfirm", "Trade")]
            if len(section) and not records:
                raise _no_executions()
            sheets.append(flex_sheet(statement, "Trades", records, _NEEDED))
    return sheets


def is_confirmations(section: Section) -> bool:
    fields = _fields(section).keys()
    return {"symbol", "quantity", "price"} <= fields and not fields.isdisjoint(_IBKR_ONLY_FIELDS)


def read_confirmations(section: Section) -> list[TradeRow]:
    """Read the rows that are executions, and not orders, lots or sums of them."""
    confirmations = _Confirmations(section)
    places = [at for at, row in enumerate(section.rows) if confirmations.is_execution(row)]
    if section.rows and not places:
        raise _no_executions()
    rows, bookings = [], []
    for at in places:
        trade_row = confirmations.describe(section.rows[at])
        rows.append(trade_row)
        try:
            if booking := confirmations.booking(at, trade_row):
                bookings.append(booking)
        except RobustPairsError as error:
            trade_row.fault = str(error)
    for history in _rows_by_trade(bookings):
        _give_keys(history, confirmations.id_field)
    return rows


def _no_executions() -> RobustPairsError:
    return RobustPairsError(f"It has orders or sums of trades, and no executions. {CURE}")


def _fields(section: Section) -> dict[str, int]:
    """Return where each field is. Its name has no spaces, unlike other brokers' "Trade ID"."""
    names = (cell.lower().replace("/", "") for cell in section.columns.header)
    return {_OTHER_NAMES.get(name, name): at for at, name in enumerate(names)}


@dataclass(frozen=True)
class _ConfirmRow:
    """A row that books a trade or cancels it, with the day on which it was `reported`."""

    row: TradeRow
    execution: Execution
    reported: date


class _Confirmations:
    """A table of confirmations, whose cells are asked for by the name of their field."""

    def __init__(self, section: Section) -> None:
        self.fields = fields = _fields(section)
        self.id_field = "execid" if "execid" in fields and "tradeid" not in fields else "tradeid"
        if "tradedate" not in fields and "datetime" in fields:
            fields["tradedate"] = fields["datetime"]
        if missing := [name for name in (*_NEEDED[:-1], self.id_field) if name not in fields]:
            raise RobustPairsError(f"It lacks the field {quote(missing[0])}. {CURE}")
        fees = tuple(fields[name] for name in ("commission", "tax") if name in fields)
        places = Places(fields["tradedate"], fields["symbol"], fields["quantity"], fields["price"], fees)
        days = [fields[name] for name in ("reportdate", "origtradedate", "settledate") if name in fields]
        self.table = TradeTable(section, places, tuple(days))
        self.marks_cancellations = not fields.keys().isdisjoint({"transactiontype", "buysell", "code"})
        ids = [row.cell(fields[self.id_field]) for row in section.rows if self.is_execution(row)]
        self.has_repeated_ids = len(set(ids)) < len(ids)

    def cell(self, row: Row, field: str) -> str:
        return row.cell(self.fields.get(field))

    def is_execution(self, row: Row) -> bool:
        return self.cell(row, "levelofdetail").upper() in ("EXECUTION", "") and not self.table.is_remark(row)

    def describe(self, row: Row) -> TradeRow:
        is_shares = self.cell(row, "assetcategory").upper() in _SHARES
        # Its Exchange is where the trade was made, which may be far from where the stock is listed.
        return self.table.describe(row, is_shares, self.cell(row, "listingexchange"))

    def booking(self, at: int, trade_row: TradeRow) -> _ConfirmRow | None:
        """Read a row as a trade or as a cancellation. None if it has no shares or fee; raise if in doubt."""
        row = self.table.section.rows[at]
        execution = self.table.execution(at, trade_row)
        if execution is None:
            return None
        execution = replace(
            execution,
            fee=0.0 - execution.fee,  # IBKR writes what was paid as negative.
            reference=self.cell(row, "orderreference"),
            is_cancellation=self._is_cancellation(row),
            trade_id=self.table.id_in(row, self.fields[self.id_field]),
            numbering=f"ibkr {self.id_field}",
        )
        self._check(row, execution)
        reported = self.table.days.get(self.cell(row, "reportdate"), date.min)
        if execution.is_cancellation:
            # It takes the day and the id of the trade that it cancels, where those are given.
            day = self.table.days.get(self.cell(row, "origtradedate"), execution.day)
            original_id = self.table.id_in(row, self.fields.get("origtradeid"))
            has_original = self.id_field == "tradeid" and original_id.strip("0")
            trade_id = original_id if has_original else execution.trade_id
            execution = replace(execution, day=day, trade_id=trade_id)
        return _ConfirmRow(trade_row, execution, reported)

    def _is_cancellation(self, row: Row) -> bool:
        return (
            self.cell(row, "transactiontype").lower().endswith("cancel")
            or "(ca.)" in self.cell(row, "buysell").lower()
            or "ca" in re.split(r"\W+", self.cell(row, "code").lower())
        )

    def _check(self, row: Row, execution: Execution) -> None:
        """Raise if a row lacks its id, is cut short, or contradicts itself on its side or its currency."""

        def bad(field: str, why: str) -> RobustPairsError:
            return self.table.bad_cell(row, self.fields[field], why)

        if not execution.trade_id and not execution.is_cancellation:
            raise bad(self.id_field, f"so it may be a cancellation or a sum of other rows. {CURE}")
        if self.has_repeated_ids and not self.marks_cancellations:
            raise RobustPairsError(f"It has an id twice, and does not say which rows are cancelled. {CURE}")
        if "levelofdetail" in self.fields and len(row.cells) <= self.fields["levelofdetail"]:
            raise bad("levelofdetail", "so the file may have been cut short. Export it again.")
        side = self.cell(row, "buysell").upper()
        if not execution.is_cancellation and side == ("SELL" if execution.shares > 0 else "BUY"):
            raise bad("buysell", f"and {execution.shares:+,g} shares. Give the file as it was exported.")
        paid_in = self.cell(row, "commissioncurrency").upper()
        if execution.fee and paid_in and execution.currency not in (None, paid_in):
            raise bad(
                "commissioncurrency",
                f"and a price in {execution.currency}. Give a plain table, with the fee in that currency.",
            )


def _rows_by_trade(bookings: list[_ConfirmRow]) -> list[list[_ConfirmRow]]:
    """Group the rows of each trade, in the order that they happened."""
    days = [each.execution.day for each in bookings if not each.execution.is_cancellation]
    is_newest_first = days and days[0] > days[-1] and days == sorted(days, reverse=True)
    if is_newest_first:
        bookings = bookings[::-1]
    trade_ids = defaultdict(set)
    for execution in (each.execution for each in bookings if not each.execution.is_cancellation):
        trade_ids[execution.day, execution.ticker, execution.terms].add(execution.trade_id)
    histories = defaultdict(list)
    for booking in sorted(bookings, key=lambda each: each.reported):
        execution = booking.execution
        signature = (execution.day, execution.ticker, execution.terms)
        # Without the field OrigTradeID, a cancellation has no id.
        only_id = next(iter(trade_ids[signature])) if len(trade_ids[signature]) == 1 else ""
        histories[execution.trade_id or only_id, signature].append(booking)
    return list(histories.values())


def _give_keys(history: list[_ConfirmRow], id_field: str) -> None:
    """Give one trade's bookings and cancellations keys that are the same in every export that has them.

    Booked, cancelled and booked again, its rows have 0, 0 and 1 `rebookings`. An export may lack the first.
    """
    cancellations = [row for row in history if row.execution.is_cancellation]
    trades = [row for row in history if not row.execution.is_cancellation]
    # An export that begins with the cancellation has the rebooking, and not the first booking.
    lacks_first = history[0].execution.is_cancellation and len(trades) <= len(cancellations)
    for number, booking in enumerate(cancellations):
        execution = replace(booking.execution, rebookings=number)
        booking.row.execution = with_key(execution, execution.trade_id, number)
    for number, booking in enumerate(trades, start=int(lacks_first)):
        # With no cancellation to explain it, a trade's id comes again only where exports were joined.
        rebookings = min(number, len(cancellations))
        occurrence = rebookings if id_field == "tradeid" else number
        execution = replace(booking.execution, rebookings=rebookings)
        booking.row.execution = with_key(execution, execution.trade_id, occurrence)
