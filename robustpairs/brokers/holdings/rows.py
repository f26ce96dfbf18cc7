"""What each row of a table of positions says."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

from robustpairs.brokers.holdings.shares import ShareColumns, shares_column
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import AccountLabel
from robustpairs.brokers.statements.figures import read_figures
from robustpairs.brokers.statements.headings import Field
from robustpairs.brokers.statements.sections import Row, Section
from robustpairs.brokers.statements.words import Topic
from robustpairs.currencies import currency_named, may_be_same
from robustpairs.symbols.matching import is_ticker
from robustpairs.wording import quote

FORM = "Give a CSV file with the columns symbol and shares, where a short position is negative."


class Kind(Enum):
    """What a row is a position in."""

    STOCK = auto()
    # It may be the stock. It is passed over if the stock has a row of its own, and refused if not.
    UNSURE = auto()
    # An option, a future, a bond, cash or a total.
    OTHER = auto()


class Level(Enum):
    LOT = auto()
    SUMMARY = auto()


@dataclass(slots=True)
class PositionRow:
    """A row. `fault` says why its shares cannot be used, and matters only if its symbol is asked for.

    `opened` is a lot's date or number, `traits` are other cells that tell one lot from another, and `table`
    is the number of the table that it is in.
    """

    written: str
    kind: Kind
    account: AccountLabel
    shares: float = math.nan
    fault: str = ""
    name: str = ""
    price: float = math.nan
    value: float = math.nan
    currency: str | None = None
    exchange: str = ""
    level: Level | None = None
    opened: str = ""
    traits: tuple[str, ...] = ()
    as_of: str = ""
    table: int = 0
    # It has shares, and a name or a number where a ticker should be.
    lacks_ticker: bool = False


def position_rows(section: Section, number: int) -> Iterator[PositionRow]:
    """Yield a `PositionRow` for each row of a table of positions, which is the file's `number`th."""
    table = _PositionTable(section)
    account = None
    above = None
    for at, row in enumerate(section.rows):
        record = table.record(at, row)
        record.table = number
        if above and above.context.account != row.context.account:
            account = None
        account = table.stated_account(row) or account  # A merged cell is filled only at its top.
        record.account = account or row.context.account
        above = row
        yield record


class _PositionTable:
    """A section's columns, with its numbers read."""

    def __init__(self, section: Section) -> None:
        self.section = section
        self.columns = columns = section.columns
        self.symbol_at = columns.symbol
        self.shares_at = shares_column(section)
        self.price_at = self._find_price()
        self.value_at = self._find_value()
        self.kind_places = columns.all(Field.KIND)
        self.trait_places = columns.all(Field.COST, Field.KIND, Field.ACCOUNT_KIND, Field.PRICE)
        counts = [self.shares_at, columns.best(Field.LONG_SHARES), columns.best(Field.SHORT_SHARES)]
        amounts = [self.price_at, self.value_at, columns.best(Field.COST)]
        share_figures, money_figures = read_figures(section, counts, amounts)
        self.shares = ShareColumns(section, self.shares_at, share_figures)
        self.prices, self.values, _ = money_figures

    def _find_price(self) -> int | None:
        """Return the column of market prices. Beside a lot's purchase date, a plain Price may be its cost."""
        may_be_cost = self.columns.has(Field.OPENED, Field.DATE, Field.TRADE_LIKE)
        if may_be_cost and not self.columns.has(Field.COST):
            return self.columns.best(Field.MARKET_PRICE)
        return self.columns.best(Field.MARKET_PRICE, Field.PRICE)

    def _find_value(self) -> int | None:
        """Return the column of market values. One whose heading names a currency is likely converted."""
        places = self.columns.all(Field.MARKET_VALUE, Field.VALUE)
        return min(places, key=lambda at: self.columns.currency_of(at) is not None, default=None)

    def stated_account(self, row: Row) -> AccountLabel | None:
        cells = (row.cell(self.columns.best(field)) for field in (Field.ACCOUNT, Field.ACCOUNT_NAME))
        account = AccountLabel(*("" if words.is_blank(cell) else cell for cell in cells))
        return account if any(account) and not words.is_total(account.number or account.name) else None

    def record(self, at: int, row: Row) -> PositionRow:
        """Read one row: its symbol, shares, prices and kind, and any reason why they cannot be trusted."""
        columns = self.columns
        written = row.cell(self.symbol_at)
        is_missing = re.fullmatch(r"[-–—]*|N/A", written)
        record = PositionRow("" if is_missing else written, Kind.STOCK, row.context.account)
        record.name = row.cell(columns.best(Field.NAME))
        record.exchange = row.cell(columns.best(Field.EXCHANGE))
        record.as_of = row.cell(columns.best(Field.AS_OF)) or self.section.sheet.facts.get("reportDate", "")
        opened = row.cell(columns.best(Field.OPENED, Field.DATE))
        record.opened = opened if re.search(r"\d", opened) and "lots" not in opened.lower() else ""
        if re.fullmatch(r"\d{1,4}[/.-]\d\d?[/.-]\d{1,4}", written):  # A lot, below its symbol.
            record.written, record.opened = "", written
        record.level = self._level(row)
        record.traits = tuple(row.cell(place) for place in self.trait_places)
        self._set_price_and_value(record, at, row)
        record.shares, record.fault = self.shares.of_row(at, row, self.values[at])
        record.kind, why_unsure = self._kind(record, row)
        record.fault = why_unsure or record.fault
        record.lacks_ticker = self._lacks_ticker(record, row)
        return record

    def _lacks_ticker(self, record: PositionRow, row: Row) -> bool:
        """Whether a row has shares, but a company's name or a number where its ticker should be."""
        # Even a number that is unreadable shows that there are shares.
        is_number = re.fullmatch(r"\D*[1-9][^/:-]*", row.cell(self.shares_at)[:40])
        if not (abs(record.shares) > 0 or is_number):
            return False
        # Under a heading such as Name, MICROSOFT is no ticker.
        is_name = self.symbol_at in self.columns.all(Field.NAME) and len(record.written) > 5
        return is_name or not is_ticker(record.written)

    def _level(self, row: Row) -> Level | None:
        """Return whether the row says that it is a tax lot or a sum of lots, or None if it says neither."""
        for at in self.columns.all(Field.LEVEL, Field.KIND, Field.OPENED, Field.NAME):
            word = row.cell(at).lower()
            if re.fullmatch(r"(?:tax ?)?lot(?: ?#?\d+)?|detail", word):
                return Level.LOT
            if word in ("summary", "position", "total", "subtotal"):
                return Level.SUMMARY
        accounts = map(row.cell, self.columns.all(Field.ACCOUNT, Field.ACCOUNT_NAME))
        return Level.SUMMARY if any(map(words.is_total, accounts)) else None

    def _set_price_and_value(self, record: PositionRow, at: int, row: Row) -> None:
        """Set a row's currency and price, and its value unless that was converted to another currency."""
        columns = self.columns
        stated = [currency_named(row.cell(place), any_code=True) for place in columns.all(Field.CURRENCY)]
        of_price, of_value = columns.currency_of(self.price_at), columns.currency_of(self.value_at)
        currencies = [currency for currency in (of_price, *stated) if currency]
        record.currency = next((currency for currency in currencies if currency.isalpha()), None)
        record.price = abs(self.prices[at])
        # A value that was converted to the account's currency says nothing of the price.
        if currencies:
            others = filter(None, (*currencies[1:], of_value))
            is_unconverted = all(may_be_same(currencies[0], other) for other in others)
        else:
            is_unconverted = of_value in (None, "$")
        if is_unconverted:
            record.value = self.values[at]

    def _kind(self, record: PositionRow, row: Row) -> tuple[Kind, str]:
        """Return what the row is a position in, and why if that is unsure.

        Its own cells are believed before its name, and its name before the title above it.
        """
        stated = {words.topic_of_kind(row.cell(at)) for at in self.kind_places} - {None}
        if Topic.DERIVATIVES in stated or self._has_contract_terms(row) or words.is_contract(record.written):
            return Kind.OTHER, ""
        topics = stated or {row.context.topic}
        by_name = self._kind_by_name(record, row, topics, is_called_stock=Topic.POSITIONS in stated)
        return by_name or self._kind_by_topic(record, row, topics)

    def _kind_by_name(
        self, record: PositionRow, row: Row, topics: set[Topic | None], is_called_stock: bool
    ) -> tuple[Kind, str] | None:
        """Judge a row by its symbol and its name: an option, a bond, cash or a total. Else return None."""
        written, name = record.written, record.name
        if words.is_contract(name) and not is_called_stock:
            # The name of a fund or of a preferred share may have a date and a call too.
            may_be_stock = is_ticker(written) and (words.is_fund(name) or "%" in name)
            return Kind.UNSURE if may_be_stock else Kind.OTHER, f"Its {quote(written)} may be an option."
        if not is_ticker(written) and self._is_no_security(record, row, topics):
            return Kind.OTHER, ""
        has_bond_name, is_among_bonds = words.is_bond(name), Topic.BONDS in topics
        if has_bond_name and is_among_bonds:
            return Kind.OTHER, ""
        if (has_bond_name and not is_called_stock) or (is_among_bonds and not words.is_fund(name)):
            return Kind.UNSURE, f"Its {quote(written)} may be a bond."
        return None

    def _kind_by_topic(self, record: PositionRow, row: Row, topics: set[Topic | None]) -> tuple[Kind, str]:
        """Judge a row by its stated kind or its table's title. With nothing against it, it is a stock."""
        symbol = quote(record.written)
        if Topic.CFD_OR_WARRANT in topics:
            return Kind.UNSURE, f"It has {symbol} only as a contract for difference or a warrant."
        if Topic.DERIVATIVES in topics and self.section.context.topic is Topic.DERIVATIVES:
            return Kind.OTHER, ""
        if Topic.DERIVATIVES in topics or row.context.topic is Topic.HISTORY:
            return Kind.UNSURE, f"It has {symbol} only below a title that is not of shares held."
        may_be_title = record.written and sum(map(bool, row.cells)) == 1
        return (Kind.UNSURE, record.fault) if may_be_title else (Kind.STOCK, "")

    def _has_contract_terms(self, row: Row) -> bool:
        """Say whether a row has a strike, a put or call, an expiry or a multiplier, as derivatives do."""
        terms = map(row.cell, self.columns.all(Field.CONTRACT_TERM))
        if any(re.search(r"(?i)[1-9]|^[cp]$|call|put", term) for term in terms):
            return True
        if any(words.is_expiry(row.cell(at)) for at in self.columns.all(Field.EXPIRY)):
            return True
        multiplier = row.cell(self.columns.best(Field.MULTIPLIER))
        return re.match(r"[2-9]|1\d|1,000", multiplier) is not None  # It is above 1.

    def _is_no_security(self, record: PositionRow, row: Row, topics: set[Topic | None]) -> bool:
        """Say whether a row without a ticker is a total, cash, a bond or a contract."""
        other_topics = topics - {None, Topic.POSITIONS, Topic.HISTORY}
        if other_topics or words.is_bond(record.written) or words.is_bond(record.name):
            return True
        labels = [record.written, *(row.cell(at) for at in self.columns.all(Field.NAME))]
        if any(map(words.is_cash, labels)):
            return True
        return any(map(words.is_total, [record.written] if record.written else row.cells))
