"""The brokers that a file can be written for."""

from dataclasses import dataclass, field

from robustpairs.brokers.order_files import alpaca, ibkr
from robustpairs.daily.account import Order
from robustpairs.daily.tickets.requests import Venue, request_for
from robustpairs.daily.tickets.ticket import Ticket
from robustpairs.errors import RobustPairsError

_WRITERS = {"ibkr": ibkr, "alpaca": alpaca}


@dataclass(frozen=True)
class BrokersFiles:
    """Each file's text by its name, and what to do with them. Or else there are none, and a `refusal`."""

    texts: dict[str, str] = field(default_factory=dict)
    advice: str = ""
    refusal: str = ""


def files_for(broker: str, tickets: list[Ticket], venues: dict[str, Venue], new: list[Order]) -> BrokersFiles:
    """Write every ticket or none, so that no file has one leg of a pair without the other."""
    try:
        requests = [
            request_for(broker, ticket, venues[ticket.order.symbol], ticket.order in new)
            for ticket in tickets
        ]
    except RobustPairsError as error:
        return BrokersFiles(refusal=f"No file was written for {broker}. {error}")
    writer = _WRITERS[broker]
    return BrokersFiles(writer.files(requests), writer.advice(requests) if requests else "")
