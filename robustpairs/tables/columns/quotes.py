"""Columns of bids and asks, which are one series at their midpoint."""

import re
from dataclasses import replace
from typing import NamedTuple

from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import CLOSES, Role, role_of, split_compound

_SIDE = re.compile(r"(?i)bid|ask|offer")
_SHORT_FIELDS = {"o": Role.OPEN, "h": Role.HIGH, "l": Role.LOW, "c": Role.CLOSE}


class _Quote(NamedTuple):
    """A column's side of the quote, and the symbol and the field of a bar that its name gives."""

    is_bid: bool
    symbol: str | None
    field: Role | None


def with_midpoints(numeric: list[Column]) -> list[Column] | None:
    """Join each bid to its ask, or return None unless the table's only prices are quotes."""
    quotes = {column: quote for column in numeric if (quote := _quote(column))}
    others = [column for column in numeric if column not in quotes]
    # A table of many symbols may have one whose name only looks like a quote's.
    unknown = [column for column in others if not column.role and not _SIDE.search(column.name)]
    if len(unknown) > len(quotes) or any(column.role in CLOSES for column in others):
        return None
    by_quote = {quote: column for column, quote in quotes.items()}
    joined = []
    for quote, column in by_quote.items():
        opposite = by_quote.get(quote._replace(is_bid=not quote.is_bid))
        if quote.is_bid or opposite is None:
            joined.append(replace(column, role=quote.field, symbol=quote.symbol, ask=opposite))
    return joined + others if any(column.role in CLOSES for column in joined) else None


def _quote(column: Column) -> _Quote | None:
    """Read a name such as `BidClose`, `close_ask`, `bid.c` or `EURUSD_BidClose`.

    A bare `Bid` names no field of a bar, and stays a series of its own.
    """
    sides = list(_SIDE.finditer(column.name))
    if not sides:
        return None
    side = sides[-1]
    is_bid = side[0].lower() == "bid"
    before, after = column.name[: side.start()], column.name[side.end() :]
    rest = " ".join(f"{before} {after}".replace("()", "").split()).strip("_.-:()[]<> ")
    is_one_word = column.name.isalnum() and column.name.isupper()
    if is_one_word and len(column.name) <= 5:  # A ticker, such as BIDU or TASK.
        return None
    if field := _SHORT_FIELDS.get(rest.lower()) or role_of(rest):
        return _Quote(is_bid, column.symbol, field) if field is not Role.VOLUME else None
    if parts := split_compound(rest):
        symbol, name = parts
        return _Quote(is_bid, symbol, role_of(name))
    return None
