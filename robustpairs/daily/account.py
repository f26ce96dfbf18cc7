"""The account: for each symbol, the shares that the user has been told to hold, and the latest order."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from robustpairs.daily.events.state import AppliedAction, SymbolState
from robustpairs.daily.sessions import Now, OrderTiming, Schedule
from robustpairs.daily.times import LONG_AGO, Time, as_timestamp
from robustpairs.symbols.identity import symbol_key


def are_same_shares(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-12, abs_tol=1e-9)


def crosses_zero(before: float, after: float) -> bool:
    """Whether a position goes from long to short, or from short to long."""
    return before * after < 0 and not (are_same_shares(before, 0) or are_same_shares(after, 0))


def shares_after_split(shares: float, split: float, whole: bool) -> float:
    """The shares held after a split. With `whole` a fraction is dropped, since brokers pay it in cash."""
    if whole and split != 1:
        return float(math.trunc(round(shares * split, 6)))
    return shares * split


# The reasons for a part of an order that no pair decided on.
TO_MATCH_PAIRS, TO_MATCH_HOLDINGS, HELD_BACK = "match-pairs", "match-holdings", "held-back"
# After so many orders in a row that got no share, the user is asked before there is another.
MOST_UNFILLED = 2
ID_PREFIX = "rp-"


@dataclass(frozen=True)
class OrderPart:
    """Signed shares within an order: those that a `pair` decided on, or a correction of the account."""

    shares: float
    reason: str
    pair: str | None = None


@dataclass(frozen=True)
class Order:
    """An order for signed `shares`, which take a symbol from those held `before` it to its `target`.

    `given` is the day on which it was first printed. `pairs` are those that it is for, and `fill_at`
    has the `fill` setting of each that decided on a part.
    """

    symbol: str
    shares: float
    before: float
    target: float
    given: Time
    timing: OrderTiming
    fill_at: tuple[str, ...] = ()
    pairs: tuple[str, ...] = ()
    parts: tuple[OrderPart, ...] = ()
    id: str = ""
    # The broker that it was written for, if any.
    broker: str | None = None

    @property
    def crosses_zero(self) -> bool:
        return crosses_zero(self.before, self.target)

    def fill(self, usual: str) -> str:
        """Return its fill timing: the next open if any pair asks for that, and `usual` if no pair decided."""
        fills = self.fill_at or (usual,)
        return "next-open" if "next-open" in fills else fills[0]

    @property
    def is_reconciling(self) -> bool:
        """Whether it starts from the broker's count of shares, which differed from the journal's."""
        return any(part.reason == TO_MATCH_HOLDINGS for part in self.parts)

    def is_like(self, other: "Order") -> bool:
        """Whether both have one symbol, start, target and timing, so that either can stand for the other."""
        return (
            symbol_key(self.symbol) == symbol_key(other.symbol)
            and are_same_shares(self.before, other.before)
            and are_same_shares(self.target, other.target)
            and (self.fill_at == other.fill_at or not other.fill_at)
        )


class Balance(NamedTuple):
    """The shares held after an order or a split, with the day of the order or the date of the split."""

    time: Time
    shares: float


@dataclass(frozen=True)
class Ending:
    """A buy-out or a merger that has been followed. Each share became `cash`, and `ratio` of any `buyer`'s.

    After a merger, the shares held at the symbol's `last_bar` have given the buyer's position `received`.
    """

    date: Time
    cash: float
    buyer: str | None = None
    ratio: float = 0.0
    last_bar: Time = LONG_AGO
    received: float = 0.0


class Dividend(NamedTuple):
    """The cash that was stated for each share held before a date, in the unit of the symbol's prices."""

    date: Time
    cash: float


@dataclass
class Unfilled:
    """The ids of the orders in a row that would have added to one `side`, long or short, and got no share."""

    side: int
    orders: list[str]


@dataclass
class Position:
    """One symbol in the account. Its `balances` lead to the shares that all placed orders have left."""

    name: str
    # How its prices are asked for: a symbol, a ticker or a file.
    price_source: str
    state: SymbolState
    schedule: Schedule = field(default_factory=Schedule)
    balances: list[Balance] = field(default_factory=list)
    # The order that has been given and can still be withdrawn, and the last one that came due.
    pending_order: Order | None = None
    placed_order: Order | None = None
    # Orders that the user is to cancel. Each is forgotten once it would have been due.
    withdrawn: list[Order] = field(default_factory=list)
    # The last day on which an order began from the broker's own count.
    counted_on: Time = LONG_AGO
    # The date of a buy-out or a merger, and the shares that it took.
    bought_out: Balance | None = None
    ending: Ending | None = None
    unfilled: Unfilled | None = None
    # Whether holdings are being given, and have yet to show that its last order was done.
    awaits_count: bool = False
    # What the realised P&L needs to carry old fills up to today.
    former_names: list[str] = field(default_factory=list)
    dividends: list[Dividend] = field(default_factory=list)

    @property
    def refused_side(self) -> int:
        """The side on which the broker seems to refuse more shares: 1 for long, -1 for short, or 0."""
        return self.unfilled.side if self.unfilled and len(self.unfilled.orders) >= MOST_UNFILLED else 0

    @property
    def shares(self) -> float:
        return self.balances[-1].shares if self.balances else 0.0

    @property
    def has_had_shares(self) -> bool:
        return bool(self.balances)

    @property
    def is_flat(self) -> bool:
        """Whether it has neither shares nor an order."""
        return not self.shares and self.pending_order is None

    def shares_before(self, time: Time) -> float:
        """Return the shares held just before `time`, without any order or split of that time."""
        earlier = [balance.shares for balance in self.balances if balance.time < time]
        return earlier[-1] if earlier else 0.0

    def settle(self, latest_bar: Time, now: Now) -> None:
        """Count an order that has come due as placed, whatever happens afterwards."""
        self.withdrawn = [order for order in self.withdrawn if not order.timing.is_due(latest_bar, now)]
        if self.pending_order and self.pending_order.timing.is_due(latest_bar, now):
            self.place()

    def place(self) -> None:
        """Take the pending order as filled: its target becomes the shares held."""
        if order := self.pending_order:
            self.move_to(order.target, order.given)
            self.placed_order = order
            self.pending_order = None
            if order.is_reconciling:
                self.counted_on = order.given

    def rename(self, name: str) -> None:
        if symbol_key(name) != symbol_key(self.name) and self.name not in self.former_names:
            self.former_names.append(self.name)
        self.name = name

    def note_dividends(self, stated: dict[Time, float], since: Time) -> None:
        """Take these as all the dividends after `since`, so that one whose date is corrected counts once."""
        earlier = [dividend for dividend in self.dividends if dividend.date <= since]
        self.dividends = earlier + [Dividend(date, cash) for date, cash in stated.items() if date > since]

    def move_to(self, shares: float, time: Time) -> None:
        """Record `shares` as the new balance, dated no earlier than the last one."""
        if shares != self.shares:
            latest = self.balances[-1].time if self.balances else time
            self.balances.append(Balance(max(time, latest), shares))

    def follow_split(self, change: AppliedAction, whole: bool) -> None:
        """Split the shares that were held on the ex-date, though the news of it may come later.

        If `change` corrects the ratio of an earlier split, only the difference is added.
        """
        held = self.shares_before(change.date)
        whole = whole and held.is_integer()
        by_earlier_ratio = shares_after_split(held, change.earlier_split, whole)
        by_true_ratio = shares_after_split(held, change.split * change.earlier_split, whole)
        self._add(by_true_ratio - by_earlier_ratio, change.date, by_earlier_ratio)

    def receive(self, shares: float, date: Time) -> None:
        """Add the shares that a merger gave on that date, though the news of it may come later."""
        self._add(shares, date, self.shares_before(date))

    def _add(self, extra: float, date: Time, held: float) -> None:
        """Back-date `extra` shares: add a balance on that date, on top of `held`, and raise later ones."""
        if not extra or self.counted_on >= date:  # The broker's count had the new shares already.
            return
        extra *= self.state.splits_between(date)
        earlier = [balance for balance in self.balances if balance.time < date]
        later = [
            Balance(balance.time, balance.shares + extra) for balance in self.balances if balance.time >= date
        ]
        self.balances = [*earlier, Balance(date, held + extra), *later]


@dataclass
class Account:
    """All the positions. `name` is random and `orders_given` counts up, so no two orders share an id."""

    name: str
    orders_given: int = 0
    positions: list[Position] = field(default_factory=list)

    def give(self, position: Position, order: Order | None, list_path: str) -> bool:
        """Make `order` the position's pending order, and withdraw any other. Returns whether it is new.

        An order like the pending one keeps that one's id, so that it is never placed twice.
        """
        pending = position.pending_order
        if pending and order and pending.is_like(order):
            # Once a pair's other leg is due, this leg's order has no parts left to describe it.
            described = order if order.fill_at or not pending.fill_at else pending
            position.pending_order = replace(
                pending,
                symbol=order.symbol,
                pairs=described.pairs,
                parts=described.parts,
                broker=order.broker or pending.broker,
            )
            return False
        if pending:
            position.pending_order = None
            if pending.shares:
                position.withdrawn.append(pending)
        if order is None:
            return False
        self.orders_given += 1
        # The path tells apart two lists whose journals began as copies of one.
        facts = repr((self.name, list_path, self.orders_given, order.symbol, order.before, order.target))
        digest = hashlib.sha256(facts.encode()).hexdigest()[:16]
        position.pending_order = replace(order, id=f"{ID_PREFIX}{as_timestamp(order.given):%Y%m%d}-{digest}")
        position.withdrawn = [old for old in position.withdrawn if not old.is_like(order)]
        return bool(order.shares)
