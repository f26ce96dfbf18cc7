"""The pair as one position: what is held, what is wanted next, and what each has cost.

On each bar an engine calls `accrue`, fills a waiting order, calls `decide`, and fills that order if it is
due at once. Filling is `record_leg` for each leg, then `complete`; after an exit, `begin_entry` may bring
a second order. The functions take a `Book` in Python, and a record with the same fields when compiled.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from robustpairs.compiled import jitable
from robustpairs.strategies.costs import MILLISECONDS_A_YEAR, interest, long_and_short, order_fees
from robustpairs.strategies.rule import (
    DAY_END,
    ENTRY,
    MARGIN_CALL,
    NONE,
    REASONS,
    REHEDGE,
    RUIN,
    SIGNAL,
    entry_side,
    exit_reason,
    is_surging,
    may_resume,
)
from robustpairs.strategies.sizing import hedge, share_ratio, shares_of_y, within_leverage
from robustpairs.strategies.terms import AT_CLOSE, Terms


@dataclass(slots=True)
class Book:
    """A pair's position, waiting order and running totals.

    A copy taken when a position has just closed is that trade's record.
    """

    # The last close.
    bar: int = -1
    time: float = math.nan  # in milliseconds
    y: float = 0.0
    x: float = 0.0
    equity: float = 0.0
    # Each leg's price as traded on this bar, over its adjusted price.
    adjustment_y: float = 1.0
    adjustment_x: float = 1.0
    # The position, and the one that the waiting order would bring. `order` is its reason, or NONE.
    side: int = 0
    shares_y: float = 0.0
    shares_x: float = 0.0
    order: int = NONE
    target_y: float = 0.0
    target_x: float = 0.0
    # An entry that waits for the exit before it. There is none while `planned_y` is 0.
    planned_y: float = 0.0
    planned_x: float = 0.0
    planned_beta: float = 0.0
    planned_error: float = 0.0
    # The latest trade. `flow` is the cash that its fills would have brought with no cost of any kind.
    beta: float = 0.0
    hedge_error: float = 0.0
    entry_bar: int = -1
    entry_shares_y: float = 0.0
    entry_shares_x: float = 0.0
    entry_y: float = 0.0
    entry_x: float = 0.0
    exit_y: float = 0.0
    exit_x: float = 0.0
    reason: int = NONE
    flow: float = 0.0
    commission: float = 0.0
    share_commission: float = 0.0
    min_commission: float = 0.0  # what brought the two above up to the least fee
    buy_tax: float = 0.0
    sell_tax: float = 0.0
    slippage: float = 0.0
    borrow_fee: float = 0.0
    # The account.
    short_rebate: float = 0.0
    cash_interest: float = 0.0
    debt_interest: float = 0.0
    total_top_ups: float = 0.0  # `min_commission`, over all trades
    total_other_costs: float = 0.0  # the trades' other costs
    peak_leverage: float = 0.0  # the most that gross value has been at a close, as a multiple of equity
    peak_leverage_time: float = 0.0
    margin_calls: int = 0
    entries: int = 0
    refused_leverage: int = 0
    refused_too_small: int = 0
    refused_surge: int = 0
    worst_hedge_error: float = 0.0
    stop_bar: int = -1  # of the stop that is holding entries back, or -1
    ruin_time: float = math.inf


# Compiled code reads a record's fields as attributes. np.record allows that when numba is switched off too.
BOOK_DTYPE = np.dtype((np.record, np.dtype([(field.name, field.type) for field in fields(Book)], align=True)))


def as_records(books: list[Book]) -> np.ndarray:
    return np.array([tuple(getattr(book, name) for name in Book.__slots__) for book in books], BOOK_DTYPE)


def waiting_order(book: Book) -> tuple[str, float, float] | None:
    """The reason for the order that has yet to fill, and the signed shares of Y and of X that it trades."""
    if book.order == NONE:
        return None
    if book.planned_y:
        return "reversal", book.planned_y - book.shares_y, book.planned_x - book.shares_x
    return REASONS[book.order], book.target_y - book.shares_y, book.target_x - book.shares_x


@jitable
def is_ruined(book: Book) -> bool:
    return book.ruin_time < math.inf


@jitable
def accrue(book: Book, terms: Terms, time: float, alone: bool) -> float:
    """Move the book to a new bar. Returns the carry since the last: interest and rebate, less borrow fee.

    Interest on cash and debt is the account's, and so is included only for a pair that is `alone` in it.
    """
    years = (time - book.time) / MILLISECONDS_A_YEAR
    book.bar += 1
    book.time = time
    if book.bar == 0 or is_ruined(book):
        return 0.0
    if not (alone or terms.borrow_fee or terms.short_rebate):
        return 0.0
    long, short = long_and_short(book.shares_y * book.y, book.shares_x * book.x)
    fee = short * terms.borrow_fee * years
    rebate = short * terms.short_rebate * years
    book.short_rebate += rebate
    book.borrow_fee += fee
    book.total_other_costs += fee
    net_interest = earn_interest(book, terms, book.equity, long, years) if alone else 0.0
    return net_interest - fee + rebate


@jitable
def earn_interest(book: Book, terms: Terms, equity: float, long: float, years: float) -> float:
    """Book an account's interest on cash and on debt. Returns the cash that it brought."""
    earned, paid = interest(terms, equity, long, years)
    book.cash_interest += earned
    book.debt_interest += paid
    return earned - paid


@jitable
def trade_profit(book: Book) -> float:
    """The latest trade's profit at the last close, from shares and prices, less its costs so far."""
    value = book.flow + book.shares_y * book.y + book.shares_x * book.x
    return value - trade_costs(book)


@jitable
def trade_costs(book: Book) -> float:
    """All that the latest trade has cost so far."""
    commissions = book.commission + book.share_commission + book.min_commission
    return commissions + book.buy_tax + book.sell_tax + book.slippage + book.borrow_fee


@jitable
def gross_value(book: Book) -> float:
    """The value of both legs at the last close, long and short alike."""
    return abs(book.shares_y * book.y) + abs(book.shares_x * book.x)


@jitable
def decide(
    book: Book, terms: Terms, z: float, beta: float, closing: int, surge: float, other_gross: float = 0.0
) -> bool:
    """Set the order that the rule wants at this close, and say whether it is due at once.

    The engine has set the book's prices and equity. `closing` is a reason to close out now, or NONE.
    `surge` is the pair's recent traded value as a multiple of the usual, or NaN if that is not known.
    The first case that applies wins: wait after a stop; close out; exit, reverse or rehedge; enter.
    `other_gross` is what the account's other holdings add to its gross value, since they need margin too.
    """
    gross = gross_value(book) + other_gross
    if book.side != 0 and book.equity > 0.0 and gross > book.peak_leverage * book.equity:
        book.peak_leverage, book.peak_leverage_time = gross / book.equity, book.time
    if book.equity <= 0.0:
        book.ruin_time = min(book.ruin_time, book.time)
    if book.side == 0 and book.stop_bar >= 0 and closing in (NONE, DAY_END):
        if may_resume(terms, z, book.bar - book.stop_bar):
            book.stop_bar = -1
        return False
    if is_ruined(book) or closing != NONE:
        if book.side == 0:
            reason = NONE
        elif is_ruined(book):
            reason = RUIN
        else:
            reason = closing
        order_exit(book, reason)
        return book.order != NONE
    if book.side != 0:
        lacks_margin = book.equity < terms.margin * gross * (1.0 - 1e-12)  # exactly at it is not under
        reason = exit_reason(terms, book.side, z, trade_profit(book), book.bar - book.entry_bar, lacks_margin)
        if reason != NONE:
            order_exit(book, reason)
            if reason == SIGNAL and terms.reverse and entry_side(terms, z) == -book.side:
                _plan_entry(book, terms, -book.side, beta, surge, other_gross)
        elif terms.rehedge < math.inf:
            _consider_rehedge(book, terms, beta, other_gross)
    elif entry_side(terms, z) != 0:
        _plan_entry(book, terms, entry_side(terms, z), beta, surge, other_gross)
        begin_entry(book)
    return book.order != NONE and terms.fill == AT_CLOSE


@jitable
def order_exit(book: Book, reason: int) -> None:
    _order(book, reason, 0.0, 0.0)


def cancel(book: Book) -> None:
    """Drop the waiting order, and any entry that was planned to follow it."""
    book.order = NONE
    book.planned_y = 0.0


@jitable
def _order(book: Book, reason: int, target_y: float, target_x: float) -> None:
    book.order = reason
    book.target_y, book.target_x = target_y, target_x


@jitable
def _plan_entry(book: Book, terms: Terms, side: int, beta: float, surge: float, other_gross: float) -> None:
    """Size an entry on this `side` and keep it as planned, or count why it is refused."""
    if not math.isfinite(beta):
        return
    if is_surging(terms, surge):
        book.refused_surge += 1
        return
    ratio = share_ratio(terms, beta, book.y, book.x)
    shares_y = side * shares_of_y(terms, ratio, book.y, book.x, book.equity, book.adjustment_y)
    shares_x = hedge(terms, shares_y, ratio, book.adjustment_x)
    if shares_y == 0.0:
        book.refused_too_small += 1
    elif not within_leverage(terms, shares_y * book.y, shares_x * book.x, book.equity, other_gross):
        book.refused_leverage += 1
    else:
        book.planned_y, book.planned_x = shares_y, shares_x
        book.planned_beta = beta
        rounded_off = (shares_x + ratio * shares_y) * book.x  # the value of X that rounding to lots changed
        book.planned_error = abs(rounded_off / (shares_y * book.y)) if book.y else 0.0


@jitable
def begin_entry(book: Book) -> None:
    """Make a planned entry the order. The record of the last trade is lost."""
    if book.planned_y != 0.0:
        _order(book, ENTRY, book.planned_y, book.planned_x)
        book.planned_y = 0.0
        book.beta = book.planned_beta
        book.hedge_error = book.planned_error
        book.worst_hedge_error = max(book.worst_hedge_error, book.hedge_error)
        book.flow = book.commission = book.share_commission = book.slippage = book.borrow_fee = 0.0
        book.min_commission = book.buy_tax = book.sell_tax = 0.0


@jitable
def _consider_rehedge(book: Book, terms: Terms, beta: float, other_gross: float) -> None:
    """Order X back to the hedge ratio, if it has drifted by more than `rehedge` of Y's value."""
    target = hedge(terms, book.shares_y, share_ratio(terms, beta, book.y, book.x), book.adjustment_x)
    # Less is rounding, in the adjustment or in the last digit, for which an order would pay the least fee.
    least_order = max(terms.lot_x * book.adjustment_x / 2, 1e-12 * abs(target))
    if abs(target - book.shares_x) < least_order:
        return
    value_y = book.shares_y * book.y
    drifted = abs((target - book.shares_x) * book.x) > terms.rehedge * abs(value_y)
    smaller = abs(target) < abs(book.shares_x)
    if drifted and (smaller or within_leverage(terms, value_y, target * book.x, book.equity, other_gross)):
        _order(book, REHEDGE, book.shares_y, target)


@jitable
def record_leg(
    book: Book, terms: Terms, shares: float, quote: float, price: float, adjustment: float
) -> float:
    """Book one order for signed `shares`, quoted at `quote` and filled at `price`. Returns the fees due."""
    by_value, by_share, top_up, tax = order_fees(terms, shares, price, adjustment)
    slippage = shares * (price - quote)
    book.flow -= shares * quote
    book.slippage += slippage
    book.commission += by_value
    book.share_commission += by_share
    book.min_commission += top_up
    if shares > 0.0:
        book.buy_tax += tax
    else:
        book.sell_tax += tax
    book.total_top_ups += top_up
    book.total_other_costs += by_value + by_share + tax + slippage
    return by_value + by_share + top_up + tax


@jitable
def complete(book: Book, price_y: float, price_x: float) -> bool:
    """Update the position once both legs of its order have filled. Returns whether that ended a trade."""
    order = book.order
    book.order = NONE
    book.shares_y, book.shares_x = book.target_y, book.target_x
    if order == ENTRY:
        book.side = 1 if book.shares_y > 0.0 else -1
        book.entry_bar = book.bar
        book.entries += 1
        book.entry_shares_y, book.entry_shares_x = book.shares_y, book.shares_x
        book.entry_y, book.entry_x = price_y, price_x
    elif order >= SIGNAL:
        book.side = 0
        book.reason = order
        book.exit_y, book.exit_x = price_y, price_x
        if order == MARGIN_CALL:
            book.margin_calls += 1
        if order not in (SIGNAL, DAY_END):  # a stop, after which `may_resume` must agree to the next entry
            book.stop_bar = book.bar
    return order >= SIGNAL
