"""From the rows of one symbol to one position, counting each share once."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

from robustpairs.brokers.holdings.rows import FORM, Kind, Level, PositionRow
from robustpairs.brokers.statements import words
from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote

# Lots of one security have one market price, but for rounding.
_MAX_PRICE_RATIO = 1.05


@dataclass(frozen=True)
class Holding:
    """A position. `written` is its symbol as the file has it, and `shares` are negative if it is short.

    `prices` are the market prices of a share that the file implies: its last price, and its value over its
    shares. They are never a cost.
    """

    written: str
    shares: float
    prices: tuple[float, ...]
    currency: str | None


def holding_of(records: list[PositionRow]) -> Holding:
    """Add up one symbol's rows to a position. Raise unless it is plain which are lots, and which sums."""
    tables = defaultdict(list)
    for record in records:
        if record.fault:
            raise RobustPairsError(f"{record.fault} {FORM}")
        tables[record.table].append(record)
    counted = _across_tables([_within_table(rows) for rows in tables.values()])
    shares = _total(counted)
    prices = [record.price for record in counted if record.price > 0]
    # A sliver of a share has a value that is mostly rounding.
    implied = _implied_prices(counted, least_value=1)
    for figures in (prices, implied):
        if figures and max(figures) > _MAX_PRICE_RATIO * min(figures):
            raise _ambiguous_rows(counted, "at different prices, so they may be different securities")
    implied = implied or _implied_prices(counted, least_value=0)
    currency = next((record.currency for record in counted if record.currency), None)
    return Holding(records[0].written, shares, (*prices[:1], *implied[:1]), currency)


def _implied_prices(rows: list[PositionRow], least_value: float) -> list[float]:
    return [abs(row.value / row.shares) for row in rows if row.shares and abs(row.value) > least_value]


def without_unlabelled_lots(records: list[PositionRow]) -> list[PositionRow]:
    """Drop the rows with shares and no symbol that are the lots of the row above, or a grand total.

    One with a name of its own is kept. Any other marks the row above as in doubt, since it may be more of
    that.
    """
    kept: list[PositionRow] = []
    running_sum = 0.0
    candidates = [each for each in records if each.written or (each.kind is Kind.STOCK and each.lacks_ticker)]
    for is_labelled, group in groupby(candidates, key=lambda record: bool(record.written)):
        rows = list(group)
        if is_labelled:
            kept += rows
            running_sum += math.fsum(row.shares for row in rows if math.isfinite(row.shares))
            continue
        above = kept[-1] if kept else None
        if above is None or any(row.name and row.name != above.name and not row.opened for row in rows):
            kept += rows
            continue
        are_its_lots = math.isnan(above.shares) or _same_shares(_total(rows), above.shares)
        is_grand_total = len(rows) == 1 and not rows[0].opened and _same_shares(rows[0].shares, running_sum)
        if not are_its_lots and not is_grand_total:
            above.fault = f"Below {quote(above.written)} are shares with no symbol, which may be more of it."
    return kept


def _within_table(rows: list[PositionRow]) -> list[PositionRow]:
    """Return one table's rows of a symbol that are to be added up: its summaries if it has lots too."""
    summaries = [row for row in rows if row.level is Level.SUMMARY]
    if not summaries and any(row.level is Level.LOT for row in rows):
        summaries = [row for row in rows if row.level is None]
    elif not summaries and any(row.opened for row in rows):
        summaries = [row for row in rows if not row.opened]
    if summaries and len(summaries) < len(rows):
        # If the summaries repeat the lots, all the rows together count each share twice.
        if not _same_shares(2 * _total(summaries), _total(rows)):
            raise _ambiguous_rows(rows, "of which some seem to be lots, and do not add up to the rest")
        rows = summaries
    are_lots = all(row.level is Level.LOT for row in rows)
    if not are_lots and any(_may_be_sum(row, rows) for row in (rows[0], rows[-1])):
        raise _ambiguous_rows(rows, "of which one may only repeat the rest")
    return rows


def _may_be_sum(row: PositionRow, rows: list[PositionRow]) -> bool:
    """Say whether a row has the others' shares together, and no date or trait to show that it is a lot."""
    others = [other for other in rows if other is not row]
    if not others or not row.shares or not _same_shares(row.shares, _total(others)):
        return False
    if row.opened and all(other.opened != row.opened for other in others):
        return False
    if len(others) > 1:
        return True
    traits = zip(row.traits, others[0].traits, strict=True)
    return all(one == other or words.is_blank(one) or words.is_blank(other) for one, other in traits)


def _across_tables(tables: list[list[PositionRow]]) -> list[PositionRow]:
    """The rows to add up, of a symbol that may be in several tables. Raise unless one repeats the other."""
    if len(tables) == 1:
        return tables[0]
    without_lots = [rows for rows in tables if not all(row.opened or row.level is Level.LOT for row in rows)]
    if len(tables) == 2 and len(without_lots) == 1 and _same_shares(_total(tables[0]), _total(tables[1])):
        return without_lots[0]
    raise _ambiguous_rows([row for rows in tables for row in rows], "in different tables")


def _total(rows: list[PositionRow]) -> float:
    return math.fsum(row.shares for row in rows)


def _same_shares(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=2e-4)


def _ambiguous_rows(rows: list[PositionRow], why: str) -> RobustPairsError:
    shares = ", ".join(f"{row.shares:g}" for row in rows[:6]) + (", …" if len(rows) > 6 else "")
    return RobustPairsError(
        f"It has {len(rows):,} rows of {quote(rows[0].written)} ({shares}), {why}. "
        "Keep one row, with the whole position."
    )
