"""What is remembered of a symbol's prices from one run to the next, and the changes found in them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

# A vendor may adjust its history this many bars late, and still be understood.
REMEMBERED_BARS = 8


class Close(NamedTuple):
    time: float
    price: float


@dataclass(frozen=True)
class Change:
    """A symbol's prices up to the bar `after` are now `fall` times lower, and each share became `split`.

    Orders that were given before `date` are in the old shares. `price` is the old close at `after`. The
    value that the fall takes and the split does not give back counts as cash, unless the user has stated the
    `dividend`. A change that corrects an earlier one has that one's ratio as `booked_split`.
    """

    after: float
    date: float
    fall: float
    split: float
    price: float
    dividend: float | None = None
    booked_split: float = 1.0

    @classmethod
    def of_every_price(cls, fall: float, split: float = 1.0) -> "Change":
        """A change to all prices so far, which so comes after whatever has been held or ordered."""
        return cls(after=math.inf, date=math.inf, fall=fall, split=split, price=math.nan)


@dataclass
class Booking:
    """A change that was followed. It happened after the bar `after`, and no later than `until`."""

    after: float
    until: float
    date: float
    fall: float
    split: float
    price: float


@dataclass
class Answer:
    """An [[event]] that has been followed, and so must not be followed again.

    `fall` is the ratio by which it lowers unadjusted prices. `real_fall` is how far the price fell on its
    date without it, once that is known. The two tell on each run whether the vendor has adjusted yet.
    """

    date: float
    kind: str
    value: float
    fall: float
    real_fall: float | None = None
    # The day on which it was followed, and whether it has been deleted from the list since.
    followed_on: float = 0.0
    is_deleted: bool = False


@dataclass
class Memory:
    """`closes` are the latest, as the source quotes them. Times `rate`, they are in the list's currency.

    The symbol has been watched without a break from `since` to `until`. `rate` is None in a journal that
    came from version 1, whose closes were converted already.
    """

    since: float
    until: float
    closes: list[Close] = field(default_factory=list)
    currency: str | None = None
    rate: float | None = 1.0
    bookings: list[Booking] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)

    @property
    def price(self) -> float:
        """The last close, in the list's currency."""
        return self.closes[-1].price * (self.rate or 1.0) if self.closes else math.nan

    @property
    def time(self) -> float:
        return self.closes[-1].time if self.closes else -math.inf

    def splits_after(self, date: float) -> float:
        return math.prod(booking.split for booking in self.bookings if booking.date > date)

    def answer_to(self, date: float, kind: str) -> Answer | None:
        return next((each for each in self.answers if (each.date, each.kind) == (date, kind)), None)
