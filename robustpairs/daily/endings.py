"""Following a symbol to its end: its shares become cash, or those of the company that bought it."""

import pandas as pd

from robustpairs.daily.account import Ending, Step, shares_after_split
from robustpairs.daily.events.questions import about_unknown_buyer
from robustpairs.daily.pairs.restating import mark_merged
from robustpairs.daily.roster import Roster
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import FAR_AHEAD, Time, as_timestamp, time_of
from robustpairs.data.corporate_actions.endings.payouts import terms_warning
from robustpairs.data.corporate_actions.event import MERGED, Event
from robustpairs.data.stale_bars import without_halts


def follow_endings(roster: Roster, day: Time, today: Time) -> None:
    """Follow each buy-out and merger up to `today`, and undo any that turns out not to have happened.

    The oldest comes first, since a buyer may have been bought in its turn. `day` is the latest bar.
    """
    symbols = roster.symbols.values()
    for symbol in sorted(symbols, key=lambda each: time_of(each.ending.date) if each.ending else FAR_AHEAD):
        event = symbol.ending
        if symbol.question:
            continue
        if event is None or time_of(event.date) > today:
            _resume_trading(symbol, roster, today)
        elif event.kind == MERGED:
            _merge(symbol, event, roster, day, today)
        else:
            _buy_out(symbol, event, roster, today)


def _buy_out(symbol: SymbolDay, event: Event, roster: Roster, today: Time) -> None:
    position = symbol.position
    symbol.paid = event.value * (position.memory.rate or 1.0)
    if position.shares:
        symbol.notes.append(
            f"{symbol.name} was bought out at {event.value:,.6g}, so your {position.shares:,.6g} shares "
            "became cash."
        )
    _record(symbol, Ending(time_of(event.date), cash=event.value), roster)
    _empty(symbol, time_of(event.date), today)


def _merge(symbol: SymbolDay, event: Event, roster: Roster, day: Time, today: Time) -> None:
    position, date = symbol.position, time_of(event.date)
    if not position.steps and not symbol.legs:
        symbol.paid = position.memory.price
        return
    buyer = roster.symbol(event.value)
    if buyer.question:  # Its own shares are in doubt, so none can be added to them yet.
        symbol.question = buyer.question
        return
    if not buyer.position.memory.closes and symbol.is_held:
        symbol.question = about_unknown_buyer(symbol.name, buyer.name)
        return
    earlier = position.ending
    is_followed = earlier is not None and earlier.buyer is not None and earlier.date == date
    last_bar = earlier.last_bar if earlier and is_followed else _last_bar(symbol, date, day)
    held = _held_at_the_end(symbol, last_bar, roster)
    received = shares_after_split(held, event.ratio, symbol.is_in_whole_shares and held.is_integer())
    buyers_shares = event.ratio * buyer.position.memory.splits_between(date)
    worth = buyers_shares * buyer.price + event.cash * (position.memory.rate or 1.0)
    symbol.paid = worth if buyer.position.memory.closes else position.memory.price
    for pair, leg in symbol.legs:
        mark_merged(pair, leg, symbol.paid)
    ending = Ending(date, event.cash, buyer.name, event.ratio, last_bar, received)
    if held != position.shares and not is_followed:
        symbol.notes.append(f"{symbol.name} has not traded since its last order, so that never filled.")
    if held and not (earlier and earlier.received == received and is_followed):
        symbol.notes.append(_in_words(symbol, event, buyer, held, received))
    _record(symbol, ending, roster)
    _empty(symbol, date, today)


def _last_bar(symbol: SymbolDay, date: Time, day: Time) -> Time:
    """The last bar on which a symbol traded. Where prices cannot show that, it is the eve of its end."""
    if symbol.quoted and day >= date:
        return time_of(without_halts(symbol.quoted).bars.index[-1])
    eve = as_timestamp(date).normalize() - pd.Timedelta(days=1)
    while eve.day_of_week not in symbol.position.schedule.weekdays:
        eve -= pd.Timedelta(days=1)
    return max(time_of(eve), symbol.position.memory.time)


def _held_at_the_end(symbol: SymbolDay, last_bar: Time, roster: Roster) -> float:
    """The shares at the last close. An order that was given after it never filled."""
    position = symbol.position
    order = position.placed_order
    if order and order.given == last_bar and order.fill_at == ("close",):
        return order.target  # It filled at that very close.
    if order and order.mends_holdings and order.given >= last_bar:
        return order.before  # It never filled, but it began from the broker's own count.
    # What happened on that very day came before its close.
    held = position.shares_before(last_bar)
    for booking in position.memory.bookings:
        if booking.date == last_bar:
            held = shares_after_split(held, booking.split, symbol.is_in_whole_shares and held.is_integer())
    for other in roster.account.positions:
        if other.ending and other.ending.date == last_bar and other.ending.buyer in symbol.names:
            held += other.ending.received
    return held


def _record(symbol: SymbolDay, ending: Ending | None, roster: Roster) -> None:
    """Put an ending in place of any that was followed before, with the shares that each gave a buyer."""
    earlier = symbol.position.ending
    if earlier != ending:
        for each, sign in ((earlier, -1), (ending, 1)):
            if each and each.buyer and each.received:
                roster.symbol(each.buyer).position.receive(sign * each.received, each.date)
    symbol.position.ending = ending


def _empty(symbol: SymbolDay, date: Time, today: Time) -> None:
    position = symbol.position
    if position.shares:
        position.bought_out = Step(date, position.shares)
    position.move_to(0.0, today)


def _resume_trading(symbol: SymbolDay, roster: Roster, today: Time) -> None:
    """Give back the shares of a symbol that has a price after an ending which is no longer stated."""
    position = symbol.position
    if position.ending and position.memory.time >= position.ending.date:
        _record(symbol, None, roster)
    if position.bought_out and position.memory.time >= position.bought_out.time:
        symbol.notes.append(
            f"{symbol.name} trades, and its buy-out is no longer in the list. So you still hold the "
            f"{position.bought_out.shares:,.6g} shares."
        )
        position.move_to(position.shares + position.bought_out.shares, today)
        position.bought_out = None


def _in_words(symbol: SymbolDay, event: Event, buyer: SymbolDay, held: float, received: float) -> str:
    cash = f", and {event.cash:,.6g} in cash for each old one" if event.cash else ""
    sentences = [
        f"{symbol.name} merged into {buyer.name}, so your {held:,.6g} shares became {received:,.6g} of "
        f"{buyer.name}{cash}."
    ]
    assert symbol.paid is not None
    if doubt := terms_warning(symbol.paid, symbol.position.memory.price):
        sentences.append(doubt)
    return " ".join([*sentences, "Check your shares at your broker."])
