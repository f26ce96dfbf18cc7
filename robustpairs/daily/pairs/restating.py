"""Putting a pair's book in the shares and prices that an event has left one of its legs with."""

from dataclasses import dataclass

from robustpairs.daily.account import shares_after_split
from robustpairs.daily.events.memory import Change
from robustpairs.daily.pairs.state import Held, Leg, Shares, WatchedPair
from robustpairs.strategies.book import waiting_order
from robustpairs.strategies.rule import ENTRY, NONE


@dataclass
class BookLeg:
    """The figures of a book that belong to one leg."""

    price: float
    shares: float
    target: float
    planned: float
    entry_shares: float
    entry_price: float


def book_leg(pair: WatchedPair, leg: Leg) -> BookLeg:
    book = pair.book
    if leg is pair.y:
        return BookLeg(
            book.y, book.shares_y, book.target_y, book.planned_y, book.entry_shares_y, book.entry_y
        )
    return BookLeg(book.x, book.shares_x, book.target_x, book.planned_x, book.entry_shares_x, book.entry_x)


def trades_whole_shares(pair: WatchedPair, leg: Leg) -> bool:
    lot_y, lot_x = pair.last_settings().size.lots
    return (lot_y if leg is pair.y else lot_x) >= 1


def restate(pair: WatchedPair, leg: Leg, change: Change, rate: float) -> None:
    """Follow a change with no signal, and no profit but a stated dividend's. `rate` converts its prices."""
    book = pair.book
    leg.scale *= change.fall
    if book.bar < 0:
        return
    figures = book_leg(pair, leg)
    was_hedged = all(pair.wanted)
    whole = trades_whole_shares(pair, leg)

    def split(shares: float) -> float:
        return shares_after_split(shares, change.split, whole)

    # The news may come days late. What was sized on later prices is in the new shares already.
    is_on_time = book.time <= change.after
    position_is_older = is_on_time or pair.sized_on <= change.after
    order_is_older = is_on_time or (pair.decision is not None and pair.decision.timing.bar <= change.after)
    held = figures.shares if is_on_time else _held_at(leg, change.after, figures.shares, position_is_older)
    old_price = figures.price if is_on_time else change.price * rate
    new_price = old_price / change.fall
    splits_now = position_is_older and figures.shares != 0
    kept = split(held) if splits_now else held
    cash = held * old_price - kept * new_price
    # Where the news is late, the fall on the event's day was taken for a loss.
    gain = 0.0 if is_on_time else cash + (kept - held) * figures.price
    if change.dividend is not None:
        unpaid = held * (old_price - new_price * change.split - change.dividend * rate)
        cash -= unpaid
        gain -= unpaid
    book.equity += gain
    pair.profit += gain

    if position_is_older:
        book.flow += cash
        figures.shares = split(figures.shares)
        figures.entry_shares = split(figures.entry_shares)
        figures.entry_price /= change.split
        leg.recent = [Held(each.time, split(each.shares)) for each in leg.recent]
    if order_is_older or (position_is_older and book.order != ENTRY):
        figures.target = split(figures.target)
    if order_is_older:
        figures.planned = split(figures.planned)
    if is_on_time:
        figures.price = new_price
    _store(pair, leg, figures)
    if pair.decision and book.order == NONE and order_is_older:  # It filled at the close that gave it.
        ordered = pair.decision.shares
        if leg is pair.y:
            pair.decision.shares = Shares(split(ordered.y), ordered.x)
        else:
            pair.decision.shares = Shares(ordered.y, split(ordered.x))
    if was_hedged and not all(pair.wanted):
        pair.is_unhedged = True


def pay_out(pair: WatchedPair, leg: Leg, price: float) -> None:
    """The leg's shares are gone, for this price each."""
    figures = book_leg(pair, leg)
    gain = figures.shares * (price - figures.price)
    pair.book.equity += gain
    pair.profit += gain
    pair.book.flow += figures.shares * price
    figures.price = price
    figures.shares = figures.target = figures.planned = 0.0
    _store(pair, leg, figures)


def _held_at(leg: Leg, time: float, shares_now: float, position_is_older: bool) -> float:
    for each in reversed(leg.recent):
        if each.time <= time:
            return each.shares
    return shares_now if position_is_older else 0.0


def _store(pair: WatchedPair, leg: Leg, figures: BookLeg) -> None:
    book = pair.book
    if leg is pair.y:
        book.y = figures.price
        book.shares_y = figures.shares
        book.target_y = figures.target
        book.planned_y = figures.planned
        book.entry_shares_y = figures.entry_shares
        book.entry_y = figures.entry_price
    else:
        book.x = figures.price
        book.shares_x = figures.shares
        book.target_x = figures.target
        book.planned_x = figures.planned
        book.entry_shares_x = figures.entry_shares
        book.entry_x = figures.entry_price
    if pair.decision and (waiting := waiting_order(book)):
        _, shares_y, shares_x = waiting
        pair.decision.shares = Shares(shares_y, shares_x)
