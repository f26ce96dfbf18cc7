"""Posting an evening's orders to Alpaca, once each, and cancelling those that it has withdrawn."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import pandas as pd

from robustpairs.brokers.alpaca.address import AlpacaError
from robustpairs.brokers.alpaca.client import Accepted, Cancelled, Refused
from robustpairs.brokers.alpaca.records import AlpacaOrder, MarketOrder
from robustpairs.brokers.order_files.alpaca import REFUSED_HOURS
from robustpairs.brokers.order_files.request import When
from robustpairs.daily import sessions
from robustpairs.daily.account import are_same_shares
from robustpairs.daily.connection.adapter import AlpacaAdapter
from robustpairs.daily.connection.groups import linked_groups
from robustpairs.daily.connection.refusals import Refusal, not_sent, rejected
from robustpairs.daily.connection.snapshot import ALPACA, spellings
from robustpairs.daily.evening import Evening
from robustpairs.daily.events.questions import Question
from robustpairs.daily.orders import Move, is_lone_leg
from robustpairs.daily.sessions import NEXT_BAR, Now
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.requests import Venue, cannot_hold, when_to_fill
from robustpairs.daily.tickets.ticket import SHORT, Ticket, order_id, tickets_for
from robustpairs.daily.times import as_timestamp
from robustpairs.symbols.brokers import spelt_for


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
    """Brings Alpaca's open orders into line with the journal's.

    `began` is our time in UTC from before Alpaca's clock was read, since loading the prices can take minutes.
    """

    def __init__(self, adapter: AlpacaAdapter, began: pd.Timestamp) -> None:
        self._adapter = adapter
        self._alpaca = adapter.alpaca
        self._alpaca.wait_out_outages()
        self._began = began
        self.delivery = Delivery(adapter.alpaca.is_live)
        # The latest that is known of each order, by Alpaca's id, and the tickets whose fate is not known.
        self._orders = {order.id: order for order in adapter.snapshot.open_orders}
        self._unconfirmed: dict[str, Ticket] = {}
        self._not_cancelled: set[str] = set()

    def deliver(self, evening: Evening) -> bool:
        """Cancel withdrawn orders and post the new. Returns False after a new refusal: decide again then."""
        known_refusals = dict(self._adapter.refusals)
        self._cancel_withdrawn(evening)
        groups = [_tickets_of(group) for group in linked_groups(evening.moves)]
        for tickets in groups:
            self._post_together(tickets)
        self.delivery.at_broker = [
            ticket for tickets in groups for ticket in tickets if self._is_at_broker(ticket)
        ]
        in_question = [move for move in evening.moves if move.symbol.question]
        is_unreconciled = any(move.is_behind_pairs or move.count_differs for move in in_question)
        self.delivery.exposed = self._exposures(evening) if is_unreconciled or self._adapter.refusals else []
        return self._adapter.refusals == known_refusals

    def _is_at_broker(self, ticket: Ticket) -> bool:
        return any(order.client_id == ticket.id and not order.is_withdrawn for order in self._orders.values())

    def _is_blocked(self, ticket: Ticket) -> bool:
        refusal = self._adapter.refusals.get(ticket.order.symbol)
        return refusal is not None and refusal.blocks(ticket)

    def _refuse(self, name: str, refusal: Refusal) -> None:
        """Record a symbol's refusal. A rejection keeps the directions that an earlier one barred."""
        earlier = self._adapter.refusals.get(name)
        if earlier and refusal.barred:
            refusal = replace(refusal, barred=earlier.barred | refusal.barred)
        self._adapter.refusals[name] = refusal

    def _post_together(self, tickets: dict[Ticket, Move]) -> None:
        """Post the tickets of a hedged group that Alpaca lacks. Stop once any of them is known to fail."""
        for ticket, move in tickets.items():
            is_to_post = not self._is_blocked(ticket) and not self._is_at_broker(ticket)
            if is_to_post and (obstacle := self._obstacle(ticket, move)):
                self._refuse(move.symbol.name, obstacle)
        for ticket, move in tickets.items():
            if any(map(self._is_blocked, tickets)):
                return
            if not self._is_at_broker(ticket):
                self._post(ticket, move.symbol)

    def _obstacle(self, ticket: Ticket, move: Move) -> Refusal | None:
        """Say why a ticket cannot be posted, or return None if it can be or Alpaca has it already."""
        symbol = move.symbol
        try:
            earlier = None if ticket.order.id in self._adapter.new else self._alpaca.order(ticket.id)
        except AlpacaError as error:
            self._unconfirmed[ticket.id] = ticket
            return not_sent(ticket, str(error).rstrip("."))
        if earlier:
            self._orders[earlier.id] = earlier
            return _refusal_of_ended_order(ticket, earlier) if earlier.is_withdrawn else None
        try:
            why = self._why_alpaca_would_reject(ticket, symbol)
        except AlpacaError as error:
            return not_sent(ticket, str(error).rstrip("."))
        if why and not self._adapter.snapshot.clock.is_open:
            return rejected(ticket, why)
        why = self._wrong_time(ticket, move)
        return Refusal(Question("sending", why)) if why else None

    def _why_alpaca_would_reject(self, ticket: Ticket, symbol: SymbolDay) -> str | None:
        is_short_sale = ticket.action == SHORT
        if why := cannot_hold(ALPACA, symbol.name, Venue.of(symbol)):
            return why
        if not ticket.is_whole and (is_short_sale or _time_in_force(ticket, symbol) != "day"):
            return "Alpaca takes no fraction of a share for a short sale, or at the close"
        return self._adapter.why_untradable(symbol, not ticket.is_closing, is_short_sale)

    def _wrong_time(self, ticket: Ticket, move: Move) -> str | None:
        """Return why the ticket may not be sent just now, or None if it may."""
        snapshot, timing, symbol = self._adapter.snapshot, ticket.order.timing, move.symbol
        if snapshot.account.is_blocked:
            return "Nothing was sent, since Alpaca has blocked trading in this account."
        if timing.session == NEXT_BAR:
            return "Nothing was sent, since --send is for a session's open or close. Use daily bars."
        our_clock = sessions.read_clock()
        in_new_york = pd.Timestamp(snapshot.clock.now) + (our_clock - self._began)
        # Either clock may be wrong, so the later one is believed.
        now = Now(max(our_clock, in_new_york.tz_convert("UTC").tz_localize(None)), None)
        first_session = symbol.position.schedule.timing(timing.bar, Now(as_timestamp(timing.bar), None))
        # A lone leg is closed on the account's word alone, so old prices are no reason to leave it.
        is_repair = bool(move.barred) or any(is_lone_leg(stake.pair_day) for stake in move.stakes)
        due = timing.due if is_repair and ticket.is_closing else first_session.due
        if snapshot.clock.is_open or due.has_passed(now):
            return (
                "Nothing was sent, since the session that these orders were for has opened. Run again after "
                "its close, with that day's prices."
            )
        first, last = REFUSED_HOURS[When.AT_THE_CLOSE]
        if _time_in_force(ticket, symbol) == "cls" and first <= in_new_york.time() < last:
            return (
                f"No order for the close was sent, since Alpaca takes none from {first:%H:%M} to "
                f"{last:%H:%M} in New York. Run again after {last:%H:%M}."
            )
        return None

    def _post(self, ticket: Ticket, symbol: SymbolDay) -> None:
        """Submit a ticket, and record it as accepted, refused, or unconfirmed if no answer came."""
        name = self._adapter.name_at_broker(symbol)
        assert name
        order = MarketOrder(ticket.id, name, ticket.shares, _time_in_force(ticket, symbol))
        outcome = self._alpaca.submit(order)
        if isinstance(outcome, Accepted):
            self._orders[outcome.order.id] = outcome.order
            self.delivery.posted.add(ticket.id)
        elif isinstance(outcome, Refused):
            refusal = rejected if outcome.is_rejection else not_sent
            self._refuse(symbol.name, refusal(ticket, f"Alpaca refused it: {outcome.reason}"))
        else:
            self._unconfirmed[ticket.id] = ticket
            self._refuse(symbol.name, not_sent(ticket, f"Alpaca did not confirm it: {outcome.reason}"))

    def _cancel_withdrawn(self, evening: Evening) -> None:
        """Cancel the open orders that the journal has withdrawn. No other is ever touched."""
        for ticket in list(self._unconfirmed.values()):
            if ticket.order.id in self._adapter.withdrawn:
                self._confirm(ticket)
        names = {spelt_for(ALPACA, name): symbol.name for symbol in evening.symbols for name in symbol.names}
        for order in list(self._orders.values()):
            is_withdrawn = order_id(order.client_id) in self._adapter.withdrawn
            if is_withdrawn and order.is_open and order.id not in self._not_cancelled:
                self._cancel(order, names.get(order.symbol, order.symbol))

    def _confirm(self, ticket: Ticket) -> None:
        """Ask whether an unconfirmed ticket reached Alpaca. If it will not say, the user is told to look."""
        try:
            order = self._alpaca.order(ticket.id)
        except AlpacaError:
            name = ticket.order.symbol
            text = f"The order {ticket.id}, to {ticket}, may stand at Alpaca with nothing to hedge it."
            self._refuse(name, Refusal(Question(name, f"{text} Look there, and cancel it, or run again.")))
            return
        del self._unconfirmed[ticket.id]
        if order:
            self._orders[order.id] = order

    def _cancel(self, order: AlpacaOrder, name: str) -> None:
        """Cancel an order at Alpaca. If that fails, or more of it has filled, the user is asked."""
        outcome = self._alpaca.cancel(order)
        latest = self._orders[order.id] = outcome.order or order
        if isinstance(outcome, Cancelled) and latest.filled == order.filled:
            self.delivery.cancelled.append(latest)
            return
        self._not_cancelled.add(order.id)
        why = "a part of it had filled" if isinstance(outcome, Cancelled) else outcome.reason
        text = (
            f"The order {order.client_id}, for {order.shares or 0:+,.6g} {name}, is withdrawn and could not "
            f"be cancelled: {why}. Cancel it at Alpaca, or run again. If it fills, the next evening trades "
            "it back."
        )
        self._refuse(name, Refusal(Question(name, text)))

    def _exposures(self, evening: Evening) -> list[Exposure]:
        """Where Alpaca will hold other shares than the pairs want, once all that may be open has filled."""
        exposed = []
        for move in evening.moves:
            symbol, shares = move.symbol, self._shares_once_filled(move.symbol)
            if symbol.payout is None and not are_same_shares(shares, move.wanted):
                held_as = self._adapter.name_at_broker(symbol)
                name = held_as if held_as and held_as != spelt_for(ALPACA, symbol.name) else symbol.name
                exposed.append(Exposure(name, shares, move.wanted, (shares - move.wanted) * symbol.price))
        return exposed

    def _shares_once_filled(self, symbol: SymbolDay) -> float:
        """Return the account's shares of a symbol if every open or unconfirmed order fills."""
        snapshot, spelt = self._adapter.snapshot, spellings(symbol.names)
        filled_before = {order.id: order.filled for order in snapshot.open_orders}
        shares = sum(stock.shares for stock in snapshot.held_as(symbol.names))
        for order in self._orders.values():
            if order.symbol in spelt:
                shares += order.filled - filled_before.get(order.id, 0.0) + (order.remaining or 0.0)
        unconfirmed = [each for each in self._unconfirmed.values() if each.order.symbol == symbol.name]
        return float(shares + sum(ticket.shares for ticket in unconfirmed))


def _tickets_of(group: list[Move]) -> dict[Ticket, Move]:
    """A group's tickets, with the short sales first, since those are the likeliest to be refused."""
    moves: dict[Ticket, Move] = {}
    for move in group:
        order = move.symbol.position.pending_order
        if order and order.shares:
            moves |= dict.fromkeys(tickets_for([order]), move)
    in_turn = sorted(moves, key=lambda ticket: (ticket.action != SHORT, not ticket.is_closing))
    return {ticket: moves[ticket] for ticket in in_turn}


def _refusal_of_ended_order(ticket: Ticket, order: AlpacaOrder) -> Refusal:
    """Explain a ticket that Alpaca has ended unfilled. A cancelled exit is no rejection: it may go again."""
    refusal = not_sent if ticket.is_closing and order.status != "rejected" else rejected
    return refusal(ticket, f"Alpaca has it as {order.status}")


def _time_in_force(ticket: Ticket, symbol: SymbolDay) -> Literal["day", "cls"]:
    """Return "cls" for the close, or else "day", which waits for the open. Alpaca's "opg" mostly expires."""
    return "cls" if when_to_fill(ticket, Venue.of(symbol)) is When.AT_THE_CLOSE else "day"
