"""What is remembered of a symbol's prices from one run to the next, and the actions applied to them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from robustpairs.daily.times import FAR_AHEAD, LONG_AGO, Time, as_timestamp

# A vendor may adjust its history this many bars late, and still be understood.
REMEMBERED_BARS = 8


class Close(NamedTuple):
    time: Time
    price: float


@dataclass
class AppliedAction:
    """A split or a dividend as it was applied to a symbol: to its past prices, and to its shares.

    Prices up to the bar `after`, whose close was `price`, were divided by `divisor`, and each share became
    `split`. The ex-date is `date`, as far as is known, and no later than `until`. Any value that the split
    does not give back counts as cash, unless the user has stated the `dividend`. A correction has the ratio
    that it replaces as `earlier_split`.
    """

    after: Time
    until: Time
    date: Time
    divisor: float
    split: float
    price: float
    dividend: float | None = None
    earlier_split: float = 1.0

    @classmethod
    def of_every_price(cls, divisor: float, split: float = 1.0) -> "AppliedAction":
        """A change to every price so far, such as a new exchange rate. It is dated after all orders."""
        return cls(FAR_AHEAD, FAR_AHEAD, FAR_AHEAD, divisor, split, price=math.nan)

    def spans(self, date: Time) -> bool:
        return self.after < date <= self.until


@dataclass
class FollowedAction:
    """A mark that a stated action has been followed, and so must not be followed again.

    `divisor` is the ratio by which it lowers unadjusted prices. `market_drop` is the price's own drop on the
    ex-date, once that is known. The two tell on each run whether the vendor has adjusted yet.
    """

    date: Time
    kind: str
    value: float
    divisor: float
    market_drop: float | None = None
    # The day on which it was followed, and whether it has been deleted from the list since.
    followed_on: Time = LONG_AGO
    is_deleted: bool = False


@dataclass
class SymbolState:
    """A symbol's latest `closes`, as the source quotes them. Times `rate`, they are in the list's currency.

    The symbol has been watched without a break from `since` to `until`. `rate` is None in a journal that
    came from version 1, whose closes were converted already.
    """

    since: Time
    until: Time
    closes: list[Close] = field(default_factory=list)
    currency: str | None = None
    rate: float | None = 1.0
    applied_actions: list[AppliedAction] = field(default_factory=list)
    followed_actions: list[FollowedAction] = field(default_factory=list)

    @classmethod
    def unwatched(cls) -> "SymbolState":
        """That of a symbol which no run has seen."""
        return cls(since=FAR_AHEAD, until=LONG_AGO)

    @property
    def price(self) -> float:
        """The last close, in the list's currency."""
        return self.closes[-1].price * (self.rate or 1.0) if self.closes else math.nan

    @property
    def time(self) -> Time:
        return self.closes[-1].time if self.closes else LONG_AGO

    def as_series(self) -> pd.Series:
        times = pd.DatetimeIndex([as_timestamp(close.time) for close in self.closes], name="time")
        return pd.Series([close.price for close in self.closes], times.as_unit("us"), float, "close")

    def splits_between(self, after: Time, until: Time = FAR_AHEAD) -> float:
        """Return the product of the splits with ex-dates later than `after`, up to `until`."""
        return math.prod(applied.split for applied in self.applied_actions if after < applied.date <= until)

    def followed_action(self, date: Time, kind: str) -> FollowedAction | None:
        return next((each for each in self.followed_actions if (each.date, each.kind) == (date, kind)), None)
