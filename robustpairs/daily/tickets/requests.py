"""Tickets that have been checked for one broker, and spelt as it spells them."""

from dataclasses import dataclass
from enum import Enum, auto

from robustpairs.daily.account import Order
from robustpairs.daily.sessions import NEXT_BAR
from robustpairs.daily.tickets.ticket import Ticket
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.brokers import spelt_for

_US_CURRENCIES = (None, "USD", "$")
_US_CALENDARS = (None, "XNYS")


class When(Enum):
    AT_THE_OPEN = auto()
    AT_THE_CLOSE = auto()
    AT_ONCE = auto()


@dataclass(frozen=True)
class Venue:
    """What is known of where a symbol trades, and the `fill` that its pairs trade by."""

    currency: str | None
    calendar: str | None
    fill: str

    def fill_of(self, order: Order) -> str:
        """The open, if any of the order's pairs fills then. One that only mends goes as its pairs do."""
        fills = order.fill_at or (self.fill,)
        return "next-open" if "next-open" in fills else fills[0]


@dataclass(frozen=True)
class Request:
    ticket: Ticket
    symbol: str
    quantity: int
    when: When
    # Whether no earlier run has given it.
    is_new: bool


def requests_for(
    broker: str, tickets: list[Ticket], venues: dict[str, Venue], new: list[Order]
) -> list[Request]:
    """Make a request of every ticket or raise, so that no file has one leg of a pair without the other."""
    return [_request(broker, ticket, venues[ticket.order.symbol], ticket.order in new) for ticket in tickets]


def _request(broker: str, ticket: Ticket, venue: Venue, is_new: bool) -> Request:
    symbol = spelt_for(broker, ticket.order.symbol)
    if symbol is None or venue.currency not in _US_CURRENCIES or venue.calendar not in _US_CALENDARS:
        raise RobustPairsError(
            f"{ticket.order.symbol!r} is not a US stock, and a file for {broker} can hold no other market. "
            "Place the tickets by hand, and keep such pairs in a list of their own."
        )
    if not ticket.is_whole:
        cure = "Set whole_shares = true in the list, and run again before the session opens."
        if not float(ticket.order.before).is_integer():
            cure = "You hold a fraction of a share. Set whole_shares = true, and place these tickets by hand."
        raise RobustPairsError(
            f"{broker} would refuse to {ticket}: it takes no fraction of a share for a short sale, or at the "
            f"open or the close. {cure}"
        )
    return Request(ticket, symbol, round(ticket.quantity), _when(ticket, venue), is_new)


def _when(ticket: Ticket, venue: Venue) -> When:
    if ticket.order.timing.session == NEXT_BAR:
        return When.AT_ONCE
    return When.AT_THE_OPEN if venue.fill_of(ticket.order) == "next-open" else When.AT_THE_CLOSE
