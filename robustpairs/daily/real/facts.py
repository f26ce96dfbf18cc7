"""What the journal keeps for the real record. Prices are as they were traded, in their source's units."""

from dataclasses import dataclass
from typing import NamedTuple

from robustpairs.brokers.fills import Execution
from robustpairs.daily.times import Time


@dataclass
class GivenOrder:
    """An order that a run gave after the close of `bar`, for the session of the date `session`.

    `fill` is None if it is from version 2 of the journal. Once the bars are known, `quote` is the open or
    close that a backtest would have used, and `traded_on` is the date of its session's first bar.
    """

    id: str
    symbol: str
    shares: float
    bar: Time
    session: Time
    fill: str | None
    is_withdrawn: bool
    quote: float | None
    traded_on: Time | None


class OwnExecution(NamedTuple):
    """An execution, and our name for its symbol when it was read."""

    symbol: str
    execution: Execution


class DayClose(NamedTuple):
    """A symbol's last close on one date. Times `rate`, it is in the list's currency."""

    date: Time
    symbol: str
    price: float
    rate: float
