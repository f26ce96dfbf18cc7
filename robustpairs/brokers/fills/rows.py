"""What both layouts have in a row: whose it is, what was traded, on which day, and for how much."""

import math
import re
from dataclasses import dataclass

from robustpairs.brokers.fills import days
from robustpairs.brokers.fills.execution import Execution
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import AccountLabel
from robustpairs.brokers.statements.figures import read_figures
from robustpairs.brokers.statements.headings import Field
from robustpairs.brokers.statements.sections import Row, Section
from robustpairs.currencies import currency_named
from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote

FORM = (
    "Give a CSV file with the columns date, symbol, shares, price and fee, where a sale has negative shares, "
    "or Interactive Brokers' trade confirmations."
)


@dataclass(slots=True)
class TradeRow:
    """A row of a history. It has an `execution`, unless it has no shares or there is a `fault`.

    A fault matters only if the row's symbol is asked for. `is_shares` is false for an option, a future, a
    bond or a currency.
    """

    written: str
    account: AccountLabel
    exchange: str
    currency: str | None
    is_shares: bool
    execution: Execution | None = None
    fault: str = ""


@dataclass(frozen=True)
class Places:
    """Which columns hold what every layout has. The `fees` are added up."""

    day: int
    symbol: int
    shares: int
    price: int
    fees: tuple[int, ...]


class TradeTable:
    """A table of trades, with its numbers and dates read. `other_days` are columns of more dates."""

    def __init__(self, section: Section, places: Places, other_days: tuple[int, ...] = ()) -> None:
        self.section = section
        self.places = places
        counts, amounts = read_figures(section, [places.shares], [places.price, *places.fees])
        self._shares, self._prices, *self._fees = counts + amounts
        self.days = days.read_days([cell for at in (places.day, *other_days) for cell in section.cells(at)])

    def is_remark(self, row: Row) -> bool:
        """Say whether a row is a total, a note or a line of units, and no trade."""
        places = self.places
        day, symbol, shares, price = map(row.cell, (places.day, places.symbol, places.shares, places.price))
        if words.is_total(day) or not (shares or price):
            return True
        return day not in self.days and (not symbol or words.is_total(symbol))

    def id_in(self, row: Row, place: int | None) -> str:
        """Return an id as it is before and after a spreadsheet, which makes 05 into 5 and pandas into 5.0."""
        text = row.cell(place).strip("=\"' ")
        if place is not None and re.fullmatch(r"\d[.,]\d+E\+\d+", text):
            raise self.bad_cell(row, place, "which a spreadsheet has rounded. Save that column as text.")
        number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)
        return number[1] if number else text

    def describe(self, row: Row, is_shares: bool, exchange: str) -> TradeRow:
        """Return whose a row is and what it is of, with no execution yet."""
        columns = self.section.columns
        written = row.cell(self.places.symbol)
        number_at, name_at = columns.best(Field.ACCOUNT), columns.best(Field.ACCOUNT_NAME)
        account = AccountLabel(row.cell(number_at), row.cell(name_at))
        currency = currency_named(row.cell(columns.best(Field.CURRENCY)), any_code=True)
        return TradeRow(
            written,
            account if account.key else row.context.account,
            exchange,
            currency or columns.currency_of(self.places.price),
            is_shares and not words.is_contract(written),
        )

    def execution(self, at: int, trade_row: TradeRow) -> Execution | None:
        """Read a row, with the fee as the file signs it and no key. None if it has no shares and no fee."""
        places, row = self.places, self.section.rows[at]
        is_cut_short = self.section.sheet.separator and len(row.cells) <= places.fees[0]
        if is_cut_short or self.section.is_misaligned(row, places.shares):
            raise RobustPairsError(f"The cells of {quote(', '.join(row.cells))} do not fit the header.")
        shares = self._checked(self._shares[at], row, places.shares)
        fee = math.fsum(
            self._checked(column[at], row, place)
            for column, place in zip(self._fees, places.fees, strict=True)
            if not re.fullmatch(r"\W*", row.cell(place))
        )
        if shares == 0 and fee == 0:
            return None
        price = self._checked(self._prices[at], row, places.price)
        if price <= 0:
            raise self.bad_cell(row, places.price, "and a price must be above 0. Correct it.")
        day = self.days.get(row.cell(places.day))
        if day is None:
            raise self.bad_cell(row, places.day, f"which is no date. {days.CURE}")
        return Execution("", day, trade_row.written, shares, price, fee, trade_row.currency)

    def bad_cell(self, row: Row, place: int, why: str) -> RobustPairsError:
        """Return the error for a cell. `why` ends the sentence, and gives the cure."""
        symbol, heading = row.cell(self.places.symbol), self.section.columns.header[place]
        return RobustPairsError(
            f"A row of {quote(symbol)} has {quote(row.cell(place))} under {quote(heading)}, {why}"
        )

    def _checked(self, number: float, row: Row, place: int) -> float:
        if math.isnan(number):
            raise self.bad_cell(row, place, "which is not plainly one number. Write it as in 1200.5.")
        return number
