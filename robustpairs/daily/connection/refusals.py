"""The symbols in which sending has failed during a run, and what the user is told of each."""

from dataclasses import dataclass

from robustpairs.daily.events.questions import Question
from robustpairs.daily.tickets.ticket import Ticket


@dataclass(frozen=True)
class Refusal:
    """Why an order does not stand. `barred` are the directions that Alpaca rejects: 1 to buy, -1 to sell.

    There are none after an outage, or at the wrong time of day. That says nothing about the symbol, so its
    pairs stay as they are. After a rejection they make do without it.
    """

    question: Question
    barred: frozenset[int] = frozenset()

    def blocks(self, ticket: Ticket) -> bool:
        return not self.barred or ticket.direction in self.barred


def not_sent(ticket: Ticket, why: str) -> Refusal:
    outcome = (
        "The orders that hedge it are withdrawn. Run again to try once more, or pause or close its pairs."
    )
    return Refusal(_question(ticket, why, outcome))


def rejected(ticket: Ticket, why: str) -> Refusal:
    outcome = "An entry that needs it is withdrawn, and an open pair that lacks these shares is closed."
    if ticket.is_closing:
        outcome = (
            "The exit of any other leg goes ahead. These shares stay in the account, and each run tries "
            "again until they have gone. If Alpaca no longer trades them, ask it to remove them."
        )
    return Refusal(_question(ticket, why, outcome), frozenset({ticket.direction}))


def _question(ticket: Ticket, why: str, outcome: str) -> Question:
    reason = why[0].upper() + why[1:]
    return Question(ticket.order.symbol, f"The order to {ticket} does not stand. {reason}. {outcome}")
