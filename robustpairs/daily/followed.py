"""All that the journal remembers of one pair from day to day. Its tracker is not part of it."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from robustpairs.strategies.book import Book

# A pair's standing with the list.
LISTED, CLOSING, CLOSED = "listed", "closing", "closed"


class Seen(NamedTuple):
    """A recent bar as it was then, and what was held at its close. Times are in milliseconds."""

    time: float
    y: float
    x: float
    shares_y: float
    shares_x: float


class Order(NamedTuple):
    reason: str
    shares_y: float
    shares_x: float
    fill: str

    @property
    def shares(self) -> tuple[float, float]:
        return self.shares_y, self.shares_x


@dataclass
class Followed:
    """New fields need a default, or a new version of the journal."""

    key: str
    # The legs as typed, and the symbols that they turned out to be.
    legs: list[str]
    symbols: list[str]
    settings: dict[str, Any]
    # Where the tracker starts, whatever the source goes on to keep.
    start: str
    # Its share of the list's cash, and its equity less all that was paid in.
    cash: float
    profit: float = 0.0
    book: Book = field(default_factory=Book)
    standing: str = LISTED
    # The bar of the latest decision, and the order that it gave.
    decided: float | None = None
    order: Order | None = None
    entered: float | None = None
    closed_on: float | None = None
    # Today's prices times these are in the units that the tracker started in.
    scales: list[float] = field(default_factory=lambda: [1.0, 1.0])
    seen: list[Seen] = field(default_factory=list)

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"book": {name: getattr(self.book, name) for name in Book.__slots__}})

    @classmethod
    def from_json(cls, text: str) -> "Followed":
        state = json.loads(text)
        state |= {"book": Book(**state["book"]), "seen": [Seen(*bar) for bar in state["seen"]]}
        return cls(**state | {"order": state["order"] and Order(*state["order"])})
