"""The orders: for each symbol, what the pairs want less what the account holds."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from robustpairs.daily.account import (
    TO_MATCH_HOLDINGS,
    TO_MATCH_PAIRS,
    Account,
    Order,
    OrderPart,
    are_same_shares,
)
from robustpairs.daily.holdings import Reading
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.roster import Roster
from robustpairs.daily.sessions import Now, Schedule, Timing
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import (
    Time,
)


class PairShares(NamedTuple):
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
    stakes: dict[SymbolDay, list[PairShares]] = defaultdict(list)
    for work in pairs:
        ordered = work.decision.shares if work.decision else (0.0, 0.0)
        for leg, wanted, shares in zip(work.pair.legs, work.pair.wanted, ordered, strict=True):
            stakes[roster.symbol(leg.symbol)].append(PairShares(work, wanted, shares))

    orders = Orders()
    for symbol in sorted(roster.symbols.values(), key=lambda each: each.name):
        position = symbol.position
        if any(stake.work.entered_for_good for stake in stakes[symbol]):
            position.place()
        order = _order(symbol, stakes[symbol], readings.get(symbol), today, timing(position.schedule))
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
    symbol: SymbolDay, stakes: list[PairShares], reading: Reading | None, today: Time, timing: Timing
) -> Order | None:
    if symbol.paid is not None:
        return None
    told = symbol.position.shares
    target = math.fsum(stake.wanted for stake in stakes)
    ordering = [stake for stake in stakes if stake.ordered]
    parts = []
    fill_at = []
    for stake in ordering:
        assert stake.work.decision
        parts.append(OrderPart(stake.ordered, stake.work.decision.reason, stake.work.pair.label))
        fill_at.append(stake.work.decision.fill)
    shares = math.fsum(stake.ordered for stake in ordering)
    if not are_same_shares(told + shares, target):
        parts.append(OrderPart(target - told - shares, TO_MATCH_PAIRS))
        shares = target - told

    held = told
    if reading and reading.differs and not symbol.question and not all(each.work.problem for each in stakes):
        held = reading.shares
        shares = target - held
        parts.append(OrderPart(told - held, TO_MATCH_HOLDINGS))
    if are_same_shares(held, target):
        if are_same_shares(told, target):
            return None
        shares = 0.0  # The broker has it already, and only the account is behind.
    labels = tuple(stake.work.pair.label for stake in ordering or stakes)
    return Order(
        symbol.name, shares, held, target, today, timing, tuple(dict.fromkeys(fill_at)), labels, tuple(parts)
    )
