"""The orders: for each symbol, what the pairs want less what the account holds."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from robustpairs.daily.account import (
    HELD_BACK,
    TO_MATCH_HOLDINGS,
    TO_MATCH_PAIRS,
    Account,
    Order,
    OrderPart,
    are_same_shares,
)
from robustpairs.daily.holdings import BrokerCount
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.roster import Roster
from robustpairs.daily.sessions import Now, OrderTiming, Schedule
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import Time


class PairShares(NamedTuple):
    """One pair's stake in a symbol: the shares that it wants, and how many of those it is ordering."""

    work: PairDay
    wanted: float
    ordered: float


@dataclass(eq=False)
class Move:
    """One symbol's way from the shares `held` to this evening's `target`.

    The target is what its pairs want, unless a part of that must wait.
    """

    symbol: SymbolDay
    stakes: list[PairShares]
    # The broker's count, where that can be taken at its word and differs from the account's.
    counted: float | None
    target: float
    reading: BrokerCount | None

    @property
    def held(self) -> float:
        return self.symbol.position.shares if self.counted is None else self.counted

    @property
    def wanted(self) -> float:
        return math.fsum(stake.wanted for stake in self.stakes)

    @property
    def is_still(self) -> bool:
        return self.symbol.paid is not None or are_same_shares(self.held, self.target)

    @property
    def lags(self) -> bool:
        """Whether the account has yet to catch up with what its pairs decided on earlier evenings."""
        ordered = math.fsum(stake.ordered for stake in self.stakes)
        return not are_same_shares(self.symbol.position.shares + ordered, self.wanted)

    def wants_more(self, side: int) -> bool:
        """Whether its pairs want more shares on that side, long or short, than are held."""
        return side * self.wanted > max(side * self.held, 0) and not are_same_shares(self.wanted, self.held)

    @property
    def refused_pairs(self) -> list[PairDay]:
        """The pairs that want shares which the broker will not give."""
        if self.symbol.is_refused:
            return [stake.work for stake in self.stakes]
        side = self.symbol.position.refused_side
        if not self.wants_more(side):
            return []
        return [stake.work for stake in self.stakes if side * stake.wanted > 0]


@dataclass
class Orders:
    """This evening's orders are `to_place`, and `new` are those of them that no earlier run printed.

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


def plan_moves(roster: Roster, pairs: list[PairDay], readings: dict[SymbolDay, BrokerCount]) -> list[Move]:
    """Work out where each symbol is to go. This changes nothing."""
    stakes: dict[SymbolDay, list[PairShares]] = defaultdict(list)
    for work in pairs:
        ordered = work.decision.shares if work.decision else (0.0, 0.0)
        for leg, wanted, shares in zip(work.pair.legs, work.pair.wanted, ordered, strict=True):
            stakes[roster.symbol(leg.symbol)].append(PairShares(work, wanted, shares))

    moves = []
    for symbol in sorted(roster.symbols.values(), key=lambda each: each.name):
        own, reading = stakes[symbol], readings.get(symbol)
        is_ours = any(not stake.work.problem for stake in own) if own else _are_left_by_pairs(symbol, reading)
        counted = reading.counted if reading and reading.differs and is_ours and not symbol.question else None
        moves.append(Move(symbol, own, counted, math.fsum(stake.wanted for stake in own), reading))

    # Neither leg of a pair may move while the broker refuses one, or while one that lags is in doubt.
    stalled = {work for move in moves for work in move.refused_pairs}
    stalled |= {stake.work for move in moves if move.symbol.question and move.lags for stake in move.stakes}
    for move in moves:
        symbol = move.symbol
        is_frozen = symbol.is_refused or (symbol.question and symbol.position.awaits_count and move.lags)
        if is_frozen or any(stake.work in stalled for stake in move.stakes):
            others = [stake.ordered for stake in move.stakes if stake.work not in stalled]
            move.target = move.held + math.fsum(others)
    return moves


def _are_left_by_pairs(symbol: SymbolDay, reading: BrokerCount | None) -> bool:
    """Whether the broker's shares of a symbol that no pair has are all the list's, and none the user's own.

    They are after a pair's exit, and where a merger gave fewer than its stated ratio would have.
    """
    are_fewer = reading is not None and reading.expected != 0 and 0 < reading.counted / reading.expected < 1
    return symbol.position.awaits_count or are_fewer


def place_entries_for_good(roster: Roster, pairs: list[PairDay]) -> None:
    """Count as placed the orders of a pair that entered at today's close, and is now being closed."""
    for work in pairs:
        if work.entered_for_good:
            for leg in work.pair.legs:
                roster.symbol(leg.symbol).position.place()


def give_orders(
    account: Account,
    moves: list[Move],
    timing: Callable[[Schedule], OrderTiming],
    today: Time,
    now: Now,
    list_path: str,
    broker: str | None,
) -> Orders:
    """Make each move its symbol's standing order. `broker` is the one that the orders are written for."""
    orders = Orders()
    for move in moves:
        position = move.symbol.position
        if position.unfilled and not move.wants_more(position.unfilled.side):
            position.unfilled = None
        order = _order(move, today, timing(position.schedule))
        earlier = position.standing_order
        is_new = account.give(position, order and replace(order, broker=broker), list_path)
        if earlier and earlier.mends_holdings and not (order and earlier.is_like(order)):
            orders.replace_a_mend = True
        if (reading := move.reading) and (move.stakes or position.awaits_count):
            position.awaits_count = reading.differs or bool(reading.coming or position.standing_order)
        orders.prices[position.name] = move.symbol.price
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


def _order(move: Move, today: Time, timing: OrderTiming) -> Order | None:
    if move.symbol.paid is not None:
        return None
    told, held, wanted, target = move.symbol.position.shares, move.held, move.wanted, move.target
    ordering = [stake for stake in move.stakes if stake.ordered]
    parts = []
    fill_at = []
    for stake in ordering:
        assert stake.work.decision
        parts.append(OrderPart(stake.ordered, stake.work.decision.reason, stake.work.pair.label))
        fill_at.append(stake.work.decision.fill)
    shares = math.fsum(stake.ordered for stake in ordering)
    if not are_same_shares(told + shares, wanted):
        parts.append(OrderPart(wanted - told - shares, TO_MATCH_PAIRS))
    if move.counted is not None:
        parts.append(OrderPart(told - held, TO_MATCH_HOLDINGS))
    if not are_same_shares(target, wanted):
        parts.append(OrderPart(target - wanted, HELD_BACK))
    if len(parts) > len(ordering):
        shares = target - held

    if are_same_shares(held, target):
        if are_same_shares(told, target):
            return None
        shares = 0.0  # The broker has it already, and only the account is behind.
    labels = tuple(stake.work.pair.label for stake in ordering or move.stakes)
    fills = tuple(dict.fromkeys(fill_at))
    return Order(move.symbol.name, shares, held, target, today, timing, fills, labels, tuple(parts))
