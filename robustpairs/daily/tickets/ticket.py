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
    def is_whole(self) -> bool:
        return are_same_shares(self.quantity, round(self.quantity))

    def __str__(self) -> str:
        return f"{self.action} {self.quantity:,.6g} {self.order.symbol}"


def tickets_for(orders: list[Order]) -> list[Ticket]:
    """Split orders into tickets. Those that close come first, to free the money that the others need."""
    tickets = [ticket for order in orders for ticket in _split_at_zero(order)]
    return sorted(tickets, key=lambda ticket: not ticket.is_closing)


def _split_at_zero(order: Order) -> list[Ticket]:
    closing, opening = (COVER, BUY) if order.shares > 0 else (SELL, SHORT)
    if are_same_shares(order.before, 0) or (order.before > 0) == (order.shares > 0):
        return [Ticket(order, opening, abs(order.shares), order.id)]
    if are_same_shares(order.target, 0) or (order.target > 0) == (order.before > 0):
        return [Ticket(order, closing, abs(order.shares), order.id)]
    return [
        Ticket(order, closing, abs(order.before), f"{order.id}-1"),
        Ticket(order, opening, abs(order.target), f"{order.id}-2", is_second_half=True),
    ]
