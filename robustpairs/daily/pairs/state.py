"""All that is remembered of one pair from day to day. Its tracker is not: that is run afresh each time."""

import json
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from robustpairs.daily.sessions import Now, OrderTiming
from robustpairs.daily.times import LONG_AGO, Time
from robustpairs.runs.wording import pair_label
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.book import Book, cancel, trade_costs, waiting_order
from robustpairs.strategies.rule import NONE

# A pair's status: on the list, off it with a position to close, or closed.
LISTED, CLOSING, CLOSED = "listed", "closing", "closed"
# Why a pair is closed whatever its signal says.
REMOVED, BOUGHT_OUT, UNHEDGED = "removed", "buy-out", "unhedged"
CLOSED_BY_USER = "closed"
LONE_LEG = "lone-leg"


class Shares(NamedTuple):
    y: float = 0.0
    x: float = 0.0


class Held(NamedTuple):
    """The shares of a leg at one recent close."""

    time: Time
    shares: float


@dataclass(frozen=True)
class PaidCosts:
    """The costs in a model's profit. `financing` is borrow fees and interest on debt, less any rebate."""

    fees: float = 0.0
    slippage: float = 0.0
    financing: float = 0.0

    @classmethod
    def of_trade(cls, book: Book) -> "PaidCosts":
        """Return the costs of a book's latest trade."""
        return cls(trade_costs(book) - book.slippage - book.borrow_fee, book.slippage, book.borrow_fee)

    @classmethod
    def running(cls, book: Book) -> "PaidCosts":
        """Return the costs of a book's open trade, if any, plus its debt interest less its short rebate."""
        of_account = cls(financing=book.debt_interest - book.short_rebate)
        return of_account + cls.of_trade(book) if book.side else of_account

    def __add__(self, other: "PaidCosts") -> "PaidCosts":
        return PaidCosts(
            self.fees + other.fees, self.slippage + other.slippage, self.financing + other.financing
        )

    def __sub__(self, other: "PaidCosts") -> "PaidCosts":
        return PaidCosts(
            self.fees - other.fees, self.slippage - other.slippage, self.financing - other.financing
        )


@dataclass
class Leg:
    """One symbol of a pair. Today's prices times `scale` are in the units that its tracker started in."""

    symbol: str
    scale: float = 1.0
    recent: list[Held] = field(default_factory=list)


@dataclass
class Decision:
    """The order that a pair decided on. It `is_withheld` while there is a question about one of its legs."""

    reason: str
    shares: Shares
    fill: str
    timing: OrderTiming
    is_placed: bool = False
    is_withheld: bool = False

    @property
    def is_entry(self) -> bool:
        return self.reason in ("entry", "reversal")


@dataclass
class WatchedPair:
    # Its name in the journal, which never changes.
    key: str
    y: Leg
    x: Leg
    # Its settings when it last traded, as `stored_settings` gives them.
    settings: dict[str, Any]
    weight: float | None
    # Where the tracker starts, whatever the source goes on to keep. It is empty until the pair has prices.
    start: str
    # Its share of the list's cash, its equity less all that was paid in, and the interest within that.
    cash: float
    profit: float = 0.0
    interest: float = 0.0
    paid: PaidCosts = field(default_factory=PaidCosts)
    book: Book = field(default_factory=Book)
    status: str = LISTED
    decision: Decision | None = None
    # The bar on whose prices its position was sized.
    sized_on: Time = LONG_AGO
    closed_on: Time | None = None
    # Whether an action has left one leg with no share, so that the other must be closed.
    is_unhedged: bool = False
    # The times of an entry that was held back. Until it would have been due, a run may still give it.
    held_entry: OrderTiming | None = None

    @property
    def label(self) -> str:
        return pair_label(self.y.symbol, self.x.symbol, self.key)

    @property
    def legs(self) -> tuple[Leg, Leg]:
        return self.y, self.x

    @property
    def time(self) -> Time:
        """The last bar that its book has had."""
        return Time(self.book.time)

    @property
    def held(self) -> Shares:
        return Shares(self.book.shares_y, self.book.shares_x)

    @property
    def wanted(self) -> Shares:
        """The shares held once its order has filled. A reversal's new position is the book's `planned`."""
        book = self.book
        if book.order == NONE or (self.decision and self.decision.is_withheld):
            return self.held
        if book.planned_y:
            return Shares(book.planned_y, book.planned_x)
        return Shares(book.target_y, book.target_x)

    @property
    def can_withdraw(self) -> bool:
        """Whether it has an order that is neither filled nor due."""
        return self.book.order != NONE and self.decision is not None and not self.decision.is_placed

    def last_settings(self) -> Settings:
        """The settings that it last traded by, less the tracker, which may have been a Python object."""
        return Settings.of(self.settings | {"filter": None, "zscore": None})

    def decide(self, fill: str, timing: OrderTiming, reason: str | None = None) -> None:
        """Take the order that waits in the book, if any, as the pair's decision."""
        self.decision = None
        if waiting := waiting_order(self.book):
            own_reason, shares_y, shares_x = waiting
            self.decision = Decision(reason or own_reason, Shares(shares_y, shares_x), fill, timing)

    def withdraw(self) -> None:
        cancel(self.book)
        self.decision = None

    def settle(self, latest_bar: Time, now: Now) -> None:
        """Mark a decision that has come due as placed, or drop it if it was withheld."""
        if self.decision and self.decision.timing.is_due(latest_bar, now):
            self.decision.is_placed = True
            if self.decision.is_withheld:
                self.withdraw()
        if self.held_entry and self.held_entry.is_due(latest_bar, now):
            self.held_entry = None


def stored_settings(settings: Settings) -> dict[str, Any]:
    """Settings as the journal holds them. Bars a year are inferred anew each day, and change no order."""
    return dict(json.loads(json.dumps(settings.to_dict() | {"periods_per_year": None})))


def changed_settings(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The names of those that differ, other than the cash, which moves with every other pair's weight.

    A setting that is newer than the `old` ones was then at its default.
    """
    old = _defaults() | old
    return [name for name in new if name != "cash" and old.get(name) != new[name]]


@cache
def _defaults() -> dict[str, Any]:
    return stored_settings(Settings.of({}))
