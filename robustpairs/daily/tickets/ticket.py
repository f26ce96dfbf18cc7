"""Turning signed orders into tickets."""

from dataclasses import dataclass

from robustpairs.daily.account import Order, are_same_shares

BUY, SELL, SHORT, COVER = "buy", "sell", "short", "cover"


@dataclass(frozen=True)
class Ticket:
    """All or half of an `order`. One that `is_second_half` opens a position after another has closed it."""

    order: Order
    action: str
    quantity: float
    id: str
    is_second_half: bool = False

    @property
    def is_closing(self) -> bool:
        return self.action in (SELL, COVER)

    @property
    def is_buying(self) -> bool:
        return self.action in (BUY, COVER)

    @property
    def direction(self) -> int:
        return 1 if self.is_buying else -1

    @property
    def shares(self) -> float:
        return self.direction * self.quantity

    @property
    def is_whole(self) -> bool:
        return are_same_shares(self.quantity, round(self.quantity))

    def __str__(self) -> str:
        return f"{self.action} {self.quantity:,.6g} {self.order.symbol}"


def tickets_for(orders: list[Order]) -> list[Ticket]:
    """Split orders into tickets. Those that close come first, to free the money that the others need."""
    tickets = [ticket for order in orders for ticket in _split_at_zero(order)]
    return sorted(tickets, key=lambda ticket: not ticket.is_closing)


def order_id(ticket_id: str) -> str:
    """The id of the order that a ticket is all or half of."""
    return ticket_id[:-2] if ticket_id.endswith(("-1", "-2")) else ticket_id


def _split_at_zero(order: Order) -> list[Ticket]:
    """Make an order one ticket, or two if it crosses zero: one to close, and one to open."""
    closing, opening = (COVER, BUY) if order.shares > 0 else (SELL, SHORT)
    if not order.crosses_zero:
        is_opening = are_same_shares(order.before, 0) or order.before * order.shares > 0
        return [Ticket(order, opening if is_opening else closing, abs(order.shares), order.id)]
    return [
        Ticket(order, closing, abs(order.before), f"{order.id}-1"),
        Ticket(order, opening, abs(order.target), f"{order.id}-2", is_second_half=True),
    ]
