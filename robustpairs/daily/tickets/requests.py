"""Tickets that have been checked for one broker, and spelt as it spells them."""

from dataclasses import dataclass

from robustpairs.brokers.order_files.request import OrderRequest, When
from robustpairs.daily.sessions import NEXT_BAR
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.ticket import Ticket
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.brokers import spelt_for

_US_CURRENCIES = (None, "USD", "$")
US_CALENDAR = "XNYS"


@dataclass(frozen=True)
class Venue:
    """What is known of where a symbol trades, and the `fill` that its pairs trade by."""

    currency: str | None
    # As the list and as the prices have it.
    calendars: tuple[str, ...]
    fill: str

    @classmethod
    def of(cls, symbol: SymbolDay) -> "Venue":
        calendars = (symbol.position.schedule.exchange, symbol.quoted.exchange if symbol.quoted else None)
        return cls(symbol.position.state.currency, tuple(filter(None, calendars)), symbol.usual_fill)


def cannot_hold(broker: str, symbol: str, venue: Venue) -> str | None:
    """Why no order for this broker can be written in a symbol, if that is so."""
    if venue.currency not in _US_CURRENCIES or set(venue.calendars) - {US_CALENDAR}:
        return f"{symbol!r} is not a US stock, and orders for {broker} are written for no other market"
    if spelt_for(broker, symbol) is None:
        return (
            f"{symbol!r} is not a US stock that {broker} surely knows by that name. If it is a common or a "
            "preferred share, spell it as Yahoo does"
        )
    return None


def request_for(broker: str, ticket: Ticket, venue: Venue, is_new: bool) -> OrderRequest:
    """Turn a ticket into a broker's order. Raise for a stock or a fraction that it would refuse."""
    if refusal := cannot_hold(broker, ticket.order.symbol, venue):
        raise RobustPairsError(
            f"{refusal}. Place the tickets by hand, and keep such pairs in a list of their own."
        )
    symbol = spelt_for(broker, ticket.order.symbol)
    assert symbol
    if not ticket.is_whole:
        cure = "Set whole_shares = true in the list, and run again before the session opens."
        if not float(ticket.order.before).is_integer():
            cure = "You hold a fraction of a share. Set whole_shares = true, and place these tickets by hand."
        raise RobustPairsError(
            f"{broker} would refuse to {ticket}: it takes no fraction of a share for a short sale, or at the "
            f"open or the close. {cure}"
        )
    return OrderRequest(
        id=ticket.id,
        symbol=symbol,
        quantity=round(ticket.quantity),
        is_buying=ticket.is_buying,
        when=when_to_fill(ticket, venue),
        in_words=str(ticket),
        is_new=is_new,
        is_second_half=ticket.is_second_half,
    )


def when_to_fill(ticket: Ticket, venue: Venue) -> When:
    if ticket.order.timing.session == NEXT_BAR:
        return When.AT_ONCE
    return When.AT_THE_OPEN if ticket.order.fill(venue.fill) == "next-open" else When.AT_THE_CLOSE
