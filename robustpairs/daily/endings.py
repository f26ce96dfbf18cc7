"""Following a symbol to its end: its shares become cash, or those of the company that bought it."""

import pandas as pd

from robustpairs.daily.account import Balance, Ending, shares_after_split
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
    """Turn a bought-out symbol's shares into cash, at the stated price."""
    position = symbol.position
    symbol.payout = event.value * (position.state.rate or 1.0)
    if position.shares:
        symbol.notes.append(
            f"{symbol.name} was bought out at {event.value:,.6g}, so your {position.shares:,.6g} shares "
            "became cash."
        )
    _set_ending(symbol, Ending(time_of(event.date), cash=event.value), roster)
    _remove_shares(symbol, time_of(event.date), today)


def _merge(symbol: SymbolDay, event: Event, roster: Roster, day: Time, today: Time) -> None:
    """Exchange a merged symbol's shares for the buyer's, and value each old share as its `payout`.

    Each run does this again, so that corrected terms take the place of the earlier ones.
    """
    position, date = symbol.position, time_of(event.date)
    if not position.has_had_shares and not symbol.legs:
        symbol.payout = position.state.price
        return
    buyer = roster.symbol(event.value)
    if buyer.question:  # Its own shares are in doubt, so none can be added to them yet.
        symbol.question = buyer.question
        return
    if not buyer.position.state.closes and symbol.is_held:
        symbol.question = about_unknown_buyer(symbol.name, buyer.name)
        return
    earlier = position.ending
    was_followed = earlier is not None and earlier.buyer is not None and earlier.date == date
    last_bar = earlier.last_bar if earlier and was_followed else _last_bar(symbol, date, day)
    held = _held_at_the_end(symbol, last_bar, roster)
    received = shares_after_split(held, event.ratio, symbol.is_in_whole_shares and held.is_integer())
    buyers_shares = event.ratio * buyer.position.state.splits_between(date)
    worth = buyers_shares * buyer.price + event.cash * (position.state.rate or 1.0)
    symbol.payout = worth if buyer.position.state.closes else position.state.price
    for pair, leg in symbol.legs:
        mark_merged(pair, leg, symbol.payout)
    ending = Ending(date, event.cash, buyer.name, event.ratio, last_bar, received)
    if held != position.shares and not was_followed:
        symbol.notes.append(f"{symbol.name} has not traded since its last order, so that never filled.")
    was_reported = was_followed and earlier is not None and earlier.received == received
    if held and not was_reported:
        symbol.notes.append(_merger_note(symbol, event, buyer, held, received))
    _set_ending(symbol, ending, roster)
    _remove_shares(symbol, date, today)


def _last_bar(symbol: SymbolDay, date: Time, day: Time) -> Time:
    """Return a symbol's last traded bar. If prices cannot show it, take the weekday before its end `date`."""
    if symbol.quoted and day >= date:
        return time_of(without_halts(symbol.quoted).bars.index[-1])
    day_before = as_timestamp(date).normalize() - pd.Timedelta(days=1)
    while day_before.day_of_week not in symbol.position.schedule.weekdays:
        day_before -= pd.Timedelta(days=1)
    return max(time_of(day_before), symbol.position.state.time)


def _held_at_the_end(symbol: SymbolDay, last_bar: Time, roster: Roster) -> float:
    """Return the shares held at a symbol's last close. An order that was given after it never filled."""
    position = symbol.position
    order = position.placed_order
    if order and order.given == last_bar and order.fill_at == ("close",):
        return order.target  # It filled at that very close.
    if order and order.is_reconciling and order.given >= last_bar:
        return order.before  # It never filled, but it began from the broker's own count.
    held = position.shares_before(last_bar)
    # A split or a merger of that very day came before its close.
    for applied in position.state.applied_actions:
        if applied.date == last_bar:
            held = shares_after_split(held, applied.split, symbol.is_in_whole_shares and held.is_integer())
    for other in roster.account.positions:
        if other.ending and other.ending.date == last_bar and other.ending.buyer in symbol.names:
            held += other.ending.received
    return held


def _set_ending(symbol: SymbolDay, ending: Ending | None, roster: Roster) -> None:
    """Set a symbol's ending. Take back any shares that an earlier one gave a buyer, and add the new one's."""
    earlier = symbol.position.ending
    if earlier != ending:
        for terms, sign in ((earlier, -1), (ending, 1)):
            if terms and terms.buyer and terms.received:
                roster.symbol(terms.buyer).position.receive(sign * terms.received, terms.date)
    symbol.position.ending = ending


def _remove_shares(symbol: SymbolDay, date: Time, today: Time) -> None:
    """Set the position to zero, and remember its shares in case the ending is later undone."""
    position = symbol.position
    if position.shares:
        position.bought_out = Balance(date, position.shares)
    position.move_to(0.0, today)


def _resume_trading(symbol: SymbolDay, roster: Roster, today: Time) -> None:
    """Give back the shares of a symbol that has a price after an ending which is no longer stated."""
    position = symbol.position
    if position.ending and position.state.time >= position.ending.date:
        _set_ending(symbol, None, roster)
    if position.bought_out and position.state.time >= position.bought_out.time:
        symbol.notes.append(
            f"{symbol.name} trades, and its buy-out is no longer in the list. So you still hold the "
            f"{position.bought_out.shares:,.6g} shares."
        )
        position.move_to(position.shares + position.bought_out.shares, today)
        position.bought_out = None


def _merger_note(symbol: SymbolDay, event: Event, buyer: SymbolDay, held: float, received: float) -> str:
    cash = f", and {event.cash:,.6g} in cash for each old one" if event.cash else ""
    sentences = [
        f"{symbol.name} merged into {buyer.name}, so your {held:,.6g} shares became {received:,.6g} of "
        f"{buyer.name}{cash}."
    ]
    assert symbol.payout is not None
    if doubt := terms_warning(symbol.payout, symbol.position.state.price):
        sentences.append(doubt)
    return " ".join([*sentences, "Check your shares at your broker."])
