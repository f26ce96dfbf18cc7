"""Putting a pair's book in the shares and prices that an action has left one of its legs with."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial

from robustpairs.daily.account import shares_after_split
from robustpairs.daily.events.state import AppliedAction
from robustpairs.daily.pairs.state import Held, Leg, Shares, WatchedPair
from robustpairs.daily.times import Time
from robustpairs.strategies.book import waiting_order
from robustpairs.strategies.rule import ENTRY, NONE

# From the shares before a split to those after it.
Split = Callable[[float], float]


@dataclass
class BookLeg:
    """The figures of a book that belong to one leg."""

    price: float
    shares: float
    target: float
    planned: float
    entry_shares: float
    entry_price: float


def _book_fields(pair: WatchedPair, leg: Leg) -> list[str]:
    """The book's names for a leg's figures, in the order of `BookLeg`."""
    side = "y" if leg is pair.y else "x"
    return [side, *(f"{name}_{side}" for name in ("shares", "target", "planned", "entry_shares", "entry"))]


def book_leg(pair: WatchedPair, leg: Leg) -> BookLeg:
    return BookLeg(*(getattr(pair.book, name) for name in _book_fields(pair, leg)))


def trades_whole_shares(pair: WatchedPair, leg: Leg) -> bool:
    lot_y, lot_x = pair.last_settings().size.lots
    return (lot_y if leg is pair.y else lot_x) >= 1


def restate(pair: WatchedPair, leg: Leg, change: AppliedAction, rate: float) -> None:
    """Put a pair's book in one leg's new shares and prices, after a split or a dividend.

    That gives no signal, and no profit but a stated dividend's. `rate` converts the action's prices to the
    list's currency.
    """
    leg.scale *= change.divisor
    if pair.book.bar < 0:
        return
    figures = book_leg(pair, leg)
    was_hedged = all(pair.wanted)
    split = partial(shares_after_split, split=change.split, whole=trades_whole_shares(pair, leg))
    if pair.book.time <= change.after:
        _restate_on_time(pair, leg, figures, change, rate, split)
    else:
        _restate_late(pair, leg, figures, change, rate, split)
    _store(pair, leg, figures)
    if was_hedged and not all(pair.wanted):
        pair.is_unhedged = True


def _restate_on_time(
    pair: WatchedPair, leg: Leg, figures: BookLeg, change: AppliedAction, rate: float, split: Split
) -> None:
    """Restate a book whose last bar came before the action, and so is all in the old shares and prices."""
    old_price = figures.price
    figures.price = old_price / change.divisor
    lost_value = figures.shares * old_price - split(figures.shares) * figures.price
    surprise = _dividend_not_in_price(figures.shares, old_price, change, rate)
    pair.book.flow += lost_value + surprise
    _book_profit(pair, surprise)
    _split_position(leg, figures, change, split)
    figures.target = split(figures.target)
    figures.planned = split(figures.planned)
    if pair.decision and pair.book.order == NONE:  # It filled at the close that gave it.
        y, x = pair.decision.shares
        pair.decision.shares = Shares(split(y), x) if leg is pair.y else Shares(y, split(x))


def _restate_late(
    pair: WatchedPair, leg: Leg, figures: BookLeg, change: AppliedAction, rate: float, split: Split
) -> None:
    """Restate a book that has gone on past the action, and took that day's fall in price for a loss.

    It gets back the cash that was paid, and the value of any new shares. What was sized on later prices is
    in the new shares already.
    """
    is_still_held = pair.sized_on <= change.after and figures.shares != 0
    held = _held_at(leg, change.after, figures.shares if is_still_held else 0.0)
    kept = split(held) if is_still_held else held
    old_price = change.price * rate
    lost_value = held * old_price - kept * old_price / change.divisor
    cash = lost_value + _dividend_not_in_price(held, old_price, change, rate)
    _book_profit(pair, cash + (kept - held) * figures.price)
    if is_still_held:
        pair.book.flow += cash
        _split_position(leg, figures, change, split)
    order_is_older = pair.decision is not None and pair.decision.timing.bar <= change.after
    if order_is_older or (is_still_held and pair.book.order != ENTRY):
        figures.target = split(figures.target)
    if order_is_older:
        figures.planned = split(figures.planned)


def _dividend_not_in_price(shares: float, old_price: float, change: AppliedAction, rate: float) -> float:
    """The cash that a stated dividend pays on these shares, less what its price adjustment implies."""
    if change.dividend is None:
        return 0.0
    implied_dividend = old_price - old_price / change.divisor * change.split
    return shares * (change.dividend * rate - implied_dividend)


def _split_position(leg: Leg, figures: BookLeg, change: AppliedAction, split: Split) -> None:
    figures.shares = split(figures.shares)
    figures.entry_shares = split(figures.entry_shares)
    figures.entry_price /= change.split
    leg.recent = [Held(held.time, split(held.shares)) for held in leg.recent]


def _book_profit(pair: WatchedPair, money: float) -> None:
    pair.book.equity += money
    pair.profit += money


def pay_out(pair: WatchedPair, leg: Leg, price: float) -> None:
    """Turn a leg's shares into cash, at this price each."""
    figures = book_leg(pair, leg)
    _book_profit(pair, figures.shares * (price - figures.price))
    pair.is_unhedged = pair.book.side != 0  # so that it closes even if the action is deleted
    pair.book.flow += figures.shares * price
    figures.price = price
    figures.shares = figures.target = figures.planned = 0.0
    _store(pair, leg, figures)


def mark_merged(pair: WatchedPair, leg: Leg, price: float) -> None:
    """Revalue a merged leg at `price`. Its shares became the buyer's, which are held until the exit fills."""
    figures = book_leg(pair, leg)
    if pair.book.side and not figures.shares and leg.recent:
        gain = leg.recent[-1].shares * (price - figures.price)
        _book_profit(pair, gain)
        pair.book.flow += gain
        figures.price = price
        _store(pair, leg, figures)


def _held_at(leg: Leg, time: Time, otherwise: float) -> float:
    """Return a leg's shares at the last close up to `time`, or `otherwise` if none is remembered."""
    return next((held.shares for held in reversed(leg.recent) if held.time <= time), otherwise)


def _store(pair: WatchedPair, leg: Leg, figures: BookLeg) -> None:
    """Write a leg's figures back to the book, and bring any waiting decision into line with them."""
    for name, value in zip(_book_fields(pair, leg), astuple(figures), strict=True):
        setattr(pair.book, name, value)
    if pair.decision and (waiting := waiting_order(pair.book)):
        _, shares_y, shares_x = waiting
        pair.decision.shares = Shares(shares_y, shares_x)
