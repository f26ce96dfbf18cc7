"""How many shares a row has, and whether they are long or short."""

import math
import re
from collections import Counter

from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.headings import Field
from robustpairs.brokers.statements.sections import Row, Section
from robustpairs.tables.columns.vocabulary import fold
from robustpairs.wording import quote


def shares_column(section: Section) -> int | None:
    """Return the column of shares: the first that holds numbers, since Position may hold the side."""
    columns = section.columns
    places = columns.all(Field.SHARES, Field.CLOSING_SHARES)
    if columns.has(Field.LONG_SHARES) and columns.has(Field.SHORT_SHARES):
        places = [at for at in places if fold(columns.header[at]) != "amount"]
    with_figures = (at for at in places if any(map(words.is_figure, section.cells(at))))
    return next(with_figures, places[0] if places else None)


class ShareColumns:
    """A table's columns of shares and of sides. `share_figures` are its net, long and short shares."""

    def __init__(self, section: Section, shares_at: int | None, share_figures: list[list[float]]) -> None:
        self.section = section
        self.columns = section.columns
        self.symbol_at = section.columns.symbol
        self.shares_at = shares_at
        self.quantities, self.longs, self.shorts = share_figures
        places = self.columns.all(Field.SIDE, Field.KIND, Field.ACCOUNT_KIND, Field.SHARES)
        self.side_places = [at for at in places if at != shares_at]
        self.unnamed_sides = self._find_unnamed_sides()
        self.row_counts = Counter(section.cells(self.symbol_at))
        self.has_signs = any(quantity < 0 for quantity in self.quantities)

    def _find_unnamed_sides(self) -> list[int]:
        """Return the columns that say Short or Sell under a heading that does not say what of."""
        places = []
        for at, heading in enumerate(self.columns.headings):
            if at != self.symbol_at and (heading is None or heading.field is Field.TRADE_LIKE):
                cells = {cell for cell in self.section.cells(at) if not words.is_blank(cell)}
                if all(map(words.side_of, cells)) or "short" in map(str.lower, cells):
                    places.append(at)
        return places

    def of_row(self, at: int, row: Row, value: float) -> tuple[float, str]:
        """Return a row's signed shares, or NaN and what is wrong with them."""
        symbol = quote(row.cell(self.symbol_at))
        if self.section.is_misaligned(row, self.shares_at):
            whole = f"{self.section.sheet.separator or ','} ".join(row.cells)
            return math.nan, f"It has {quote(whole)} shares of {symbol}, in cells that do not fit the header."
        quantity = self._quantity(at, row)
        if math.isnan(quantity):
            places = [self.shares_at, *self.columns.all(Field.LONG_SHARES, Field.SHORT_SHARES)]
            cells = " and ".join(quote(row.cell(place)) for place in places if place is not None)
            return math.nan, f"It has {cells} shares of {symbol}, which is not plainly one number."
        for place in self.columns.all(Field.RESTRICTED_SHARES):
            if re.search(r"[1-9]", row.cell(place)):
                where = f"{symbol} under {quote(self.columns.header[place])}"
                return math.nan, f"It has shares of {where}, which its quantity may leave out."
        side = self._side(quantity, value, row)
        if side is None:
            return math.nan, f"It does not say plainly whether {symbol} is long or short."
        return math.copysign(quantity, side) + 0.0, ""  # Never -0.0.

    def _quantity(self, at: int, row: Row) -> float:
        """Return the net shares, or NaN if the columns of net, long and short shares do not agree."""
        quantity = self.quantities[at]
        long_cell = row.cell(self.columns.best(Field.LONG_SHARES))
        short_cell = row.cell(self.columns.best(Field.SHORT_SHARES))
        is_flagged_long = short_cell.lower() in ("false", "no", "n")
        if is_flagged_long or (words.is_blank(long_cell) and words.is_blank(short_cell)):
            return quantity
        long = 0.0 if words.is_blank(long_cell) else self.longs[at]
        short = 0.0 if words.is_blank(short_cell) else abs(self.shorts[at])
        if self.shares_at is None:
            return long - short if long >= 0 else math.nan
        if not self.columns.has(Field.LONG_SHARES) and short == 0:
            return quantity
        is_only_short = long == 0 and (quantity == short or words.is_blank(row.cell(self.shares_at)))
        return long - short if is_only_short or quantity == long - short else math.nan

    def _side(self, quantity: float, value: float, row: Row) -> int | None:
        """Return 1 or -1, or None if the sign, the words and the value do not agree."""
        if quantity == 0:
            return 1
        stated = {row.context.side, *(words.side_of(row.cell(at)) for at in self._worded_sides(row))} - {0}
        if quantity < 0:
            return None if 1 in stated else -1
        side_cells = map(row.cell, self.columns.all(Field.SIDE))
        has_unknown_word = any(not words.is_blank(cell) and not words.side_of(cell) for cell in side_cells)
        if len(stated) > 1 or has_unknown_word:
            return None
        if stated == {-1}:
            return -1 if value < 0 or not self._may_be_tax_term(row) else None
        # Under an unknown heading, Short needs a negative value to count, and minus signs to be ignored.
        is_hinted_short = not stated and any(words.side_of(row.cell(at)) < 0 for at in self.unnamed_sides)
        if value < 0:
            return -1 if is_hinted_short else None
        return None if is_hinted_short and not self.has_signs else 1

    def _may_be_tax_term(self, row: Row) -> bool:
        """Whether a row's word Short may mean a short-term tax lot, and not a short position."""
        if row.context.side:
            return False
        if self.has_signs:
            return True
        is_lot = self.columns.has(Field.OPENED) or self.row_counts[row.cell(self.symbol_at)] > 1
        return is_lot and not self.columns.has(Field.SIDE)

    def _worded_sides(self, row: Row) -> list[int]:
        """Return the columns whose words may give this row's side. A lone S counts only under Side."""
        named = self.columns.all(Field.SIDE)
        return [at for at in self.side_places if at in named or len(row.cell(at)) > 2]
