"""Posting an evening's orders to Alpaca, once each, and cancelling those that it has withdrawn."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from robustpairs.brokers.alpaca import Accepted, AlpacaError, AlpacaOrder, Cancelled, MarketOrder, Refused
from robustpairs.brokers.order_files.alpaca import REFUSED_HOURS
from robustpairs.brokers.order_files.request import When
from robustpairs.daily.account import are_same_shares
from robustpairs.daily.connection.adapter import AlpacaAdapter
from robustpairs.daily.connection.groups import linked_groups
from robustpairs.daily.connection.snapshot import ALPACA
from robustpairs.daily.evening import Evening
from robustpairs.daily.events.questions import Question
from robustpairs.daily.sessions import NEXT_BAR, Now
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.requests import Venue, cannot_hold, when_to_fill
from robustpairs.daily.tickets.ticket import SHORT, Ticket, order_id, tickets_for
from robustpairs.daily.times import as_timestamp
from robustpairs.symbols.brokers import spelt_for

_WITHDRAWN = (
    "The orders that hedge it are withdrawn. Run again to try once more, or pause or close its pairs."
)


class Exposure(NamedTuple):
    """A symbol in which the open orders will leave other `shares` than the pairs have `wanted`."""

    symbol: str
    shares: float
    wanted: float
    value: float


@dataclass
class Delivery:
    """What a run did at Alpaca. `at_broker` are the tickets that it has, `posted` now or earlier."""

    is_live: bool
    at_broker: list[Ticket] = field(default_factory=list)
    posted: set[str] = field(default_factory=set)
    cancelled: list[AlpacaOrder] = field(default_factory=list)
    exposed: list[Exposure] = field(default_factory=list)


class Sender:
    """Makes what is open at Alpaca what the journal has standing. `read_clock` gives the present in UTC."""

    def __init__(self, adapter: AlpacaAdapter, read_clock: Callable[[], pd.Timestamp]) -> None:
        self._adapter = adapter
        self._alpaca = adapter.alpaca
        self._read_clock = read_clock
        self._began = read_clock()
        self.delivery = Delivery(adapter.alpaca.is_live)
        # The latest that is known of each order, by Alpaca's id, and the tickets whose fate is not known.
        self._orders = {order.id: order for order in adapter.snapshot.open_orders}
        self._in_doubt: dict[str, Ticket] = {}
        self._not_cancelled: set[str] = set()

    def deliver(self, evening: Evening) -> bool:
        """Cancel and post. Returns False if something has failed that the evening does not allow for yet."""
        allowed_for = dict(self._adapter.refusals)
        self._cancel_withdrawn(evening)
        groups = [self._tickets([move.symbol for move in group]) for group in linked_groups(evening.moves)]
        for tickets in groups:
            self._post_together(tickets)
        self.delivery.at_broker = [
            ticket for tickets in groups for ticket, _ in tickets if self._is_there(ticket)
        ]
        is_amiss = any(
            move.symbol.question and move.reading and move.reading.differs for move in evening.moves
        )
        self.delivery.exposed = self._exposures(evening) if is_amiss or self._adapter.refusals else []
        return self._adapter.refusals == allowed_for

    def _tickets(self, symbols: list[SymbolDay]) -> list[tuple[Ticket, SymbolDay]]:
        """A group's tickets, with the short sales first, since those are the likeliest to be refused."""
        tickets = []
        for symbol in symbols:
            order = symbol.position.standing_order
            if order and order.shares:
                tickets += [(ticket, symbol) for ticket in tickets_for([order])]
        return sorted(tickets, key=lambda each: (each[0].action != SHORT, not each[0].is_closing))

    def _is_there(self, ticket: Ticket) -> bool:
        return any(order.client_id == ticket.id and not order.is_withdrawn for order in self._orders.values())

    def _post_together(self, tickets: list[tuple[Ticket, SymbolDay]]) -> None:
        """Post the tickets that Alpaca lacks. None goes while another is known to fail."""
        refusals = self._adapter.refusals
        for ticket, symbol in tickets:
            if (
                symbol.name not in refusals
                and not self._is_there(ticket)
                and (obstacle := self._obstacle(ticket, symbol))
            ):
                refusals[symbol.name] = obstacle
        for ticket, symbol in tickets:
            if any(each.name in refusals for _, each in tickets):
                return
            if not self._is_there(ticket):
                self._post(ticket, symbol)

    def _obstacle(self, ticket: Ticket, symbol: SymbolDay) -> Question | None:
        """Say what keeps a ticket from being posted, after asking whether an earlier run posted it."""
        try:
            earlier = None if ticket.order.id in self._adapter.new else self._alpaca.order(ticket.id)
        except AlpacaError as error:
            self._in_doubt[ticket.id] = ticket
            return _not_sent(ticket, str(error).rstrip("."))
        if earlier:
            self._orders[earlier.id] = earlier
            return _not_sent(ticket, f"Alpaca has it as {earlier.status}") if earlier.is_withdrawn else None
        if why := self._wrong_time(ticket, symbol):
            return Question("sending", why)
        if why := cannot_hold(ALPACA, symbol.name, Venue.of(symbol)):
            return _not_sent(ticket, why)
        if not ticket.is_whole and (ticket.action == SHORT or _time_in_force(ticket, symbol) != "day"):
            return _not_sent(ticket, "Alpaca takes no fraction of a share for a short sale, or at the close")
        return None

    def _wrong_time(self, ticket: Ticket, symbol: SymbolDay) -> str | None:
        snapshot, timing = self._adapter.snapshot, ticket.order.timing
        if snapshot.account.is_blocked:
            return "Nothing was sent, since Alpaca has blocked trading in this account."
        if timing.session == NEXT_BAR:
            return "Nothing was sent, since --send is for a session's open or close. Use daily bars."
        # Either clock may be wrong, so the later one is believed.
        clock = self._read_clock()
        theirs = pd.Timestamp(snapshot.clock.now) + (clock - self._began)
        latest = max(clock, theirs.tz_convert("UTC").tz_localize(None))
        on_time = symbol.position.schedule.timing(timing.bar, Now(as_timestamp(timing.bar), None))
        if snapshot.clock.is_open or on_time.due.has_passed(Now(latest, None)):
            return (
                "Nothing was sent, since the session that these orders were for has opened. Run again after "
                "its close, with that day's prices."
            )
        first, last = REFUSED_HOURS[When.AT_THE_CLOSE]
        if _time_in_force(ticket, symbol) == "cls" and first <= theirs.time() < last:
            return (
                f"No order for the close was sent, since Alpaca takes none from {first:%H:%M} to "
                f"{last:%H:%M} in New York. Run again after {last:%H:%M}."
            )
        return None

    def _post(self, ticket: Ticket, symbol: SymbolDay) -> None:
        spelt = spelt_for(ALPACA, symbol.name)
        assert spelt
        outcome = self._alpaca.submit(
            MarketOrder(ticket.id, spelt, ticket.shares, _time_in_force(ticket, symbol))
        )
        if isinstance(outcome, Accepted):
            self._orders[outcome.order.id] = outcome.order
            self.delivery.posted.add(ticket.id)
        elif isinstance(outcome, Refused):
            self._adapter.refusals[symbol.name] = _not_sent(ticket, f"Alpaca refused it: {outcome.reason}")
        else:
            self._in_doubt[ticket.id] = ticket
            self._adapter.refusals[symbol.name] = _not_sent(
                ticket, f"Alpaca did not confirm it: {outcome.reason}"
            )

    def _cancel_withdrawn(self, evening: Evening) -> None:
        """Cancel the open orders that the journal has withdrawn. No other is ever touched."""
        for ticket in list(self._in_doubt.values()):
            if ticket.order.id in self._adapter.withdrawn:
                self._look_for(ticket)
        names = {spelt_for(ALPACA, name): symbol.name for symbol in evening.symbols for name in symbol.names}
        for order in list(self._orders.values()):
            is_withdrawn = order_id(order.client_id) in self._adapter.withdrawn
            if is_withdrawn and order.is_open and order.id not in self._not_cancelled:
                self._cancel(order, names.get(order.symbol, order.symbol))

    def _look_for(self, ticket: Ticket) -> None:
        """Find out whether a ticket reached Alpaca. If that cannot be told, it counts as exposed."""
        try:
            order = self._alpaca.order(ticket.id)
        except AlpacaError:
            name = ticket.order.symbol
            text = f"The order {ticket.id}, to {ticket}, may stand at Alpaca with nothing to hedge it."
            self._adapter.refusals[name] = Question(name, f"{text} Look there, and cancel it, or run again.")
            return
        del self._in_doubt[ticket.id]
        if order:
            self._orders[order.id] = order

    def _cancel(self, order: AlpacaOrder, name: str) -> None:
        outcome = self._alpaca.cancel(order)
        latest = self._orders[order.id] = outcome.order or order
        if isinstance(outcome, Cancelled) and latest.filled == order.filled:
            self.delivery.cancelled.append(latest)
            return
        self._not_cancelled.add(order.id)
        why = "a part of it had filled" if isinstance(outcome, Cancelled) else outcome.reason
        self._adapter.refusals[name] = Question(
            name,
            f"The order {order.client_id}, for {order.shares or 0:+,.6g} {name}, is withdrawn and could not "
            f"be cancelled: {why}. Cancel it at Alpaca, or run again. If it fills, the next evening trades "
            "it back.",
        )

    def _exposures(self, evening: Evening) -> list[Exposure]:
        """Where Alpaca will hold other shares than the pairs want, once all that may be open has filled."""
        filled_before = {order.id: order.filled for order in self._adapter.snapshot.open_orders}
        held = {reading.symbol: reading.shares for reading in evening.readings}
        exposed = []
        for move in evening.moves:
            symbol = move.symbol
            spellings = {spelt_for(ALPACA, name) for name in symbol.names}
            shares = held.get(symbol.name, 0.0)
            for order in self._orders.values():
                if order.symbol in spellings:
                    shares += order.filled - filled_before.get(order.id, 0.0) + (order.remaining or 0.0)
            shares += sum(
                ticket.shares for ticket in self._in_doubt.values() if ticket.order.symbol == symbol.name
            )
            if symbol.paid is None and not are_same_shares(shares, move.wanted):
                exposed.append(
                    Exposure(symbol.name, shares, move.wanted, (shares - move.wanted) * symbol.price)
                )
        return exposed


def _time_in_force(ticket: Ticket, symbol: SymbolDay) -> Literal["day", "cls"]:
    """A plain order waits for the open. Users find that Alpaca's orders for that auction mostly expire."""
    return "cls" if when_to_fill(ticket, Venue.of(symbol)) is When.AT_THE_CLOSE else "day"


def _not_sent(ticket: Ticket, why: str) -> Question:
    return Question(
        ticket.order.symbol, f"The order to {ticket} does not stand. {why[0].upper()}{why[1:]}. {_WITHDRAWN}"
    )
