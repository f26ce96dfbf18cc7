"""Cutting a sheet into its tables, each with the title and the account that stand above it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import (
    LONGEST_TITLE,
    AccountLabel,
    account_in_facts,
    account_in_title,
)
from robustpairs.brokers.statements.headings import Columns, Field, heading_of
from robustpairs.brokers.statements.words import Topic
from robustpairs.tables.cells.rows import Sheet

# Some statements begin each line with its section and one of these, in either order.
_HEADER_TAGS = ("Header", "HEADER")
# A Flex query may mark the beginning and end of its file, of each account and of each section.
_FRAME_TAGS = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")
_AMOUNT = re.compile(r"\W*\d{1,3}[\d,]*\.\d+")


class Context(NamedTuple):
    """What the lines above a row say of it. `side` is -1 under a title such as "Short Positions"."""

    topic: Topic | None = None
    side: int = 0
    account: AccountLabel = AccountLabel()


class Row(NamedTuple):
    cells: list[str]
    context: Context

    def cell(self, at: int | None) -> str:
        return self.cells[at] if at is not None and at < len(self.cells) else ""


@dataclass
class Section:
    """A header and its rows. `above` is the table that it interrupts, if its own headings are unknown."""

    sheet: Sheet
    columns: Columns
    context: Context
    title: str = ""
    is_tagged: bool = False
    above: "Section | None" = None
    rows: list[Row] = field(default_factory=list)

    def cells(self, at: int | None) -> list[str]:
        return [row.cell(at) for row in self.rows]

    def is_misaligned(self, row: Row, shares_at: int | None) -> bool:
        """Say whether a row's cells may not be under their headings.

        An unquoted 1,526 moves every later cell along, and between spaces an empty cell is lost.
        """
        width, separator = len(self.columns.header), self.sheet.separator
        if separator is None:
            return False
        if any(row.cells[width:]) or (separator == " " and len(row.cells) != width):
            return True
        if separator != "," or shares_at is None or len(row.cells) <= self._narrowest:
            return False
        has_room = len(row.cells) > width or self.columns.headings[min(shares_at + 1, width - 1)] is None
        next_is_digit_group = re.fullmatch(r"\d{3}", row.cell(shares_at + 1)) is not None
        return has_room and next_is_digit_group

    @cached_property
    def _narrowest(self) -> int:
        return min((len(row.cells) for row in self.rows if sum(map(bool, row.cells)) > 1), default=0)


def is_framed(sheet: Sheet) -> bool:
    """Say whether a sheet begins with a Flex query's BOF line. Below a header, BOF is a ticker."""
    first = next((cells for cells in sheet.rows[:3] if cells[:1] == ["BOF"] or any(cells[1:])), [""])
    is_position = len(first) > 1 and not any(first[2:]) and re.fullmatch(r"[\W\d]+", first[1])
    return first[0] == "BOF" and not is_position


def sections_of(sheet: Sheet) -> list[Section]:
    splitter = _SectionSplitter(sheet)
    for cells in sheet.rows:
        splitter.take(cells)
    return splitter.sections


class _SectionSplitter:
    """Goes down a sheet, and sorts its lines into titles, headers and rows."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.sections: list[Section] = []
        account = account_in_facts(sheet.facts.items()) or account_in_title(sheet.name) or AccountLabel()
        # What the sheet's own name says, which holds wherever no title says otherwise.
        self.default = Context(words.topic_of_title(sheet.name), words.side_of_title(sheet.name))
        self.context = self.default._replace(account=account)
        self.title = ""
        self.is_after_break = True
        # Whether a title since the last row has said what comes next.
        self.has_topic = False
        # A title such as "Stocks", right below one such as "Trades", is a part of it.
        self.is_below_history = False
        self.is_framed = is_framed(sheet)
        # The code of the Flex section that has begun and not yet ended.
        self.open_section: list[str] | None = None

    @property
    def current(self) -> Section | None:
        return self.sections[-1] if self.sections else None

    def take(self, cells: list[str]) -> None:
        """Sort the next line: a gap, a header, a Flex marker, a title, an account, or a table's row."""
        filled = [cell for cell in cells if cell]
        if not filled:
            self.is_after_break = True
            self.is_below_history = False
        elif self._is_tagged_header(cells):
            self._take_tagged_header(cells)
        elif self._is_frame(cells):
            self._take_frame(cells)
        elif self.current and self.current.is_tagged:
            self._take_tagged_row(self.current, cells)
        elif len(filled) == 1 and not self._is_lone_cell_of_table(cells, filled[0]):
            self._take_title(filled[0], cells)
        elif account := self._labelled_account(filled):
            self._set_account(account)
        elif self._is_header(cells, filled):
            self._take_header(cells)
        elif self.current:
            self.current.rows.append(Row(cells, self.context))
            self.title, self.is_after_break, self.has_topic = "", False, False
        else:
            self._take_title(" ".join(filled), cells)

    def _is_tagged_header(self, cells: list[str]) -> bool:
        """Say whether a line is a header in a statement that tags its lines, as in `Trades,Header,Symbol`."""
        if len(cells) <= 2 or not any(cell in _HEADER_TAGS for cell in cells[:2]):
            return False
        is_in_untagged_table = self.current is not None and not self.current.is_tagged
        return not (is_in_untagged_table and any(map(words.is_figure, cells)))  # Else it is a ticker's row.

    def _is_frame(self, cells: list[str]) -> bool:
        """Whether a line is a Flex marker such as BOS. Inside a section, any but its end is a ticker."""
        if not self.is_framed or cells[0] not in _FRAME_TAGS:
            return False
        if self.open_section is None:
            return True
        return cells[0] == "EOS" and (cells[1:2] == self.open_section or not any(cells[1:]))

    def _take_frame(self, cells: list[str]) -> None:
        self.is_after_break = True
        self.open_section = cells[1:2] if cells[0] == "BOS" else None
        if cells[0] == "BOA" and any(cells[1:2]):
            self.context = self.context._replace(account=AccountLabel(cells[1]))

    def _take_tagged_header(self, cells: list[str]) -> None:
        title = cells[0] if cells[1] in _HEADER_TAGS else cells[1]
        topic = Topic.POSITIONS if title == "POST" else words.topic_of_title(title)  # Flex's code for them.
        self.context = Context(topic, words.side_of_title(title), self.context.account)
        self.sections.append(Section(self.sheet, Columns(cells[2:]), self.context, title, is_tagged=True))

    def _take_tagged_row(self, section: Section, cells: list[str]) -> None:
        tags = [cell for cell in cells[:2] if cell != section.title]
        if len(tags) == 2 or any(words.is_total(tag) or tag == "Notes" for tag in tags):
            return  # It is of another section, or no row of this one.
        if account := self._labelled_account([cell for cell in cells[2:] if cell]):
            self._set_account(account)
        else:
            section.rows.append(Row(cells[2:], self.context))

    def _is_lone_cell_of_table(self, cells: list[str], cell: str) -> bool:
        """Say whether a line's only cell is the shares of a row, or the heading beside an unnamed index."""
        if self.current is None:
            return len(cells) == 2 and not cells[0] and Columns(cells).has(Field.SHARES)
        return words.is_figure(cell) and cells.index(cell) == self.current.columns.best(Field.SHARES)

    def _take_title(self, title: str, cells: list[str]) -> None:
        """Let a title set the account, the topic and the side of the rows below it."""
        self.is_after_break = True
        if account := account_in_title(title):
            self._set_account(account)
        if len(title) > LONGEST_TITLE:  # A notice.
            return
        if self.current and Row(cells, self.context).cell(self.current.columns.symbol) and not account:
            self.current.rows.append(Row(cells, self.context))  # It may be a symbol that lacks its shares.
        self._take_topic_and_side(title)
        self.title = title

    def _take_topic_and_side(self, title: str) -> None:
        """Let a title say what the rows below are, and their side. A neutral one undoes an earlier one."""
        is_end = words.is_total(title)
        topic = None if is_end else words.topic_of_title(title)
        if self.is_below_history and self.has_topic and words.topic_of_kind(title):
            topic = Topic.HISTORY
        self.is_below_history = topic is Topic.HISTORY
        side = 0 if is_end else words.side_of_title(title)
        if topic or side or not self.has_topic:
            account = self.context.account
            self.context = Context(topic or self.default.topic, side or self.default.side, account)
        self.has_topic = self.has_topic or bool(topic or side)

    def _labelled_account(self, filled: list[str]) -> AccountLabel | None:
        """Return the account of a line such as `Account Number:,U123`."""
        if len(filled) != 2 or heading_of(filled[1]) or _AMOUNT.fullmatch(filled[1]):
            return None
        if words.is_cash(filled[1]) and not re.search(r"\d", filled[1]):  # The header of a summary.
            return None
        is_ticker = filled[0].isupper() and self.current is not None and self.current.columns.has_shares
        return None if is_ticker else account_in_facts([(filled[0], filled[1])])

    def _set_account(self, account: AccountLabel) -> None:
        """Put the rows below in this account. Its number and its name may come on two lines."""
        before = self.context.account
        is_other_half = not (before.number and account.number) and not (before.name and account.name)
        if is_other_half and not (self.current and self.current.columns.has_shares):
            account = AccountLabel(account.number or before.number, account.name or before.name)
        self.context = self.context._replace(account=account)

    def _is_header(self, cells: list[str], filled: list[str]) -> bool:
        """Say whether a line is a header: no number or ticker, and known headings or words after a break."""
        if any(map(words.is_figure, filled)):
            return False
        table = self.current and (self.current.above or self.current)
        symbol_at = table.columns.symbol if table and table.columns.has_shares else None
        symbol = Row(cells, self.context).cell(symbol_at)
        is_like_ticker = re.fullmatch(r"[A-Za-z]{1,5}(?:\W\w+)?", symbol) and not heading_of(symbol)
        if is_like_ticker and symbol.isupper():
            return False
        columns = Columns(cells)
        if columns.symbol is not None and columns.has_shares:
            return True
        is_wordy = sum(not words.is_blank(cell) for cell in filled) > 1
        known_fields = {heading.field for heading in columns.headings if heading}
        return len(known_fields) > 2 or (self.is_after_break and is_wordy and not is_like_ticker)

    def _take_header(self, cells: list[str]) -> None:
        """Begin a new table, unless the header only repeats. With no title, it drops the last one's topic."""
        last = self.current
        if last and last.columns.header == cells and not self.title:  # A new page of the same table.
            return
        if last and not self.title:
            self.context = self.default._replace(account=self.context.account)
        columns = Columns(cells)
        above = (last.above or last) if last and columns.symbol is None else None
        self.sections.append(Section(self.sheet, columns, self.context, self.title, above=above))
        self.title, self.is_after_break, self.has_topic = "", False, False
