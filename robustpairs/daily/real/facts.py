"""What the journal keeps for the realised P&L. Prices are as they were traded, in their source's units."""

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


class JournalExecution(NamedTuple):
    """An execution, and our name for its symbol when it was read."""

    symbol: str
    execution: Execution


class PaidDividend(NamedTuple):
    """The cash that a connected account got, or paid, for all its shares of a symbol."""

    symbol: str
    date: Time
    cash: float


@dataclass(frozen=True)
class Statement:
    """A connected account's own figures, by our names. `values` are the `shares` at the broker's prices."""

    equity: float
    shares: dict[str, float]
    values: dict[str, float]
    dividends: tuple[PaidDividend, ...]
    # The symbols whose shares may have been changed by a corporate action that is yet to be stated.
    in_question: set[str]


class DayClose(NamedTuple):
    """A symbol's last close on one date. Times `rate`, it is in the list's currency."""

    date: Time
    symbol: str
    price: float
    rate: float
