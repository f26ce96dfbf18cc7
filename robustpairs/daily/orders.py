"""The orders: for each symbol, what the pairs want less what the account holds."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from robustpairs.daily.account import Account, Order, are_same_shares
from robustpairs.daily.holdings import Reading
from robustpairs.daily.pairs.state import BOUGHT_OUT, REMOVED, UNHEDGED
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.roster import Roster
from robustpairs.daily.sessions import Now, Schedule, Timing
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import (
    Time,
)

_WORDS = {
    "signal": "exit",
    REMOVED: "exit, as it has left the list,",
    BOUGHT_OUT: "exit, after a buy-out,",
    UNHEDGED: "exit, as its other leg is gone,",
}


class Part(NamedTuple):
    """One pair's stake in a symbol: the shares that it wants, and how many of those it is ordering."""

    work: PairDay
    wanted: float
    ordered: float


@dataclass
class Orders:
    """`to_place` are this evening's orders, and `new` are those of them that no earlier run printed.

    `waiting` were given on an earlier evening, for a session that is still to come. `to_cancel` were given
    and have been withdrawn. `prices` has each symbol's last close.
    """

    to_place: list[Order] = field(default_factory=list)
    new: list[Order] = field(default_factory=list)
    waiting: list[Order] = field(default_factory=list)
    to_cancel: list[Order] = field(default_factory=list)
    prices: dict[str, float] = field(default_factory=dict)
    # Whether any takes the place of an order that began from the broker's count.
    replace_a_mend: bool = False


def give_orders(
    account: Account,
    roster: Roster,
    pairs: list[PairDay],
    readings: dict[SymbolDay, Reading],
    timing: Callable[[Schedule], Timing],
    today: Time,
    now: Now,
) -> Orders:
    parts: dict[SymbolDay, list[Part]] = defaultdict(list)
    for work in pairs:
        ordered = work.decision.shares if work.decision else (0.0, 0.0)
        for leg, wanted, shares in zip(work.pair.legs, work.pair.wanted, ordered, strict=True):
            parts[roster.symbol(leg.symbol)].append(Part(work, wanted, shares))

    orders = Orders()
    for symbol in sorted(roster.symbols.values(), key=lambda each: each.name):
        position = symbol.position
        if any(part.work.entered_for_good for part in parts[symbol]):
            position.place()
        order = _order(symbol, parts[symbol], readings.get(symbol), today, timing(position.schedule))
        earlier = position.standing_order
        is_new = account.give(position, order, str(roster.listing.path))
        if earlier and earlier.mends_holdings and not (order and earlier.is_like(order)):
            orders.replace_a_mend = True
        orders.prices[symbol.name] = symbol.price
        orders.to_cancel += position.withdrawn
        standing = position.standing_order
        if standing is None or not standing.shares:
            continue
        if is_new:
            orders.new.append(standing)
        if standing.timing.repeated_until.has_passed(now):
            orders.waiting.append(standing)
        else:
            orders.to_place.append(standing)
    return orders


def _order(
    symbol: SymbolDay, parts: list[Part], reading: Reading | None, today: Time, timing: Timing
) -> Order | None:
    if symbol.paid is not None:
        return None
    told = symbol.position.shares
    target = math.fsum(part.wanted for part in parts)
    ordering = [part for part in parts if part.ordered]
    reasons = []
    fills = []
    for part in ordering:
        assert part.work.decision
        reason = _WORDS.get(part.work.decision.reason, part.work.decision.reason)
        reasons.append(f"{part.work.pair.label}: {reason} {part.ordered:+,.6g}")
        fills.append(part.work.decision.fill)
    shares = math.fsum(part.ordered for part in ordering)
    if not are_same_shares(told + shares, target):
        reasons.append(f"to match the pairs, as after a split, {target - told - shares:+,.6g}")
        shares = target - told

    held = told
    if reading and reading.differs and not symbol.question and not all(part.work.problem for part in parts):
        held = reading.shares
        shares = target - held
        reasons.append(f"holdings {told - held:+,.6g}")
    if are_same_shares(held, target):
        if are_same_shares(told, target):
            return None
        shares = 0.0  # The broker has it already, and only the account is behind.
    labels = tuple(part.work.pair.label for part in ordering or parts)
    return Order(
        symbol.name, shares, held, target, today, timing, tuple(dict.fromkeys(fills)), labels, tuple(reasons)
    )
