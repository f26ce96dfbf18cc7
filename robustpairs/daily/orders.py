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
from robustpairs.daily.pairs.state import LONE_LEG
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

    @property
    def is_binding(self) -> bool:
        return self.reading is not None and self.reading.is_binding

    @property
    def barred(self) -> frozenset[int]:
        return self.reading.barred if self.reading else frozenset()

    @property
    def is_in_question(self) -> bool:
        """Whether it has a question, and an order would act on more than its pairs' decisions of today."""
        is_uncertain = self.is_binding and self.reading is not None and self.reading.differs
        return self.symbol.question is not None and (self.lags or is_uncertain)

    @property
    def is_frozen(self) -> bool:
        """Whether it may have no order at all."""
        symbol = self.symbol
        if self.barred:
            return any(direction * (self.wanted - self.held) > 0 for direction in self.barred)
        if symbol.is_refused:
            return True
        if not symbol.question:
            return False
        if self.reading and self.is_binding:
            return self.is_in_question or not self.reading.is_confirmed
        # The journal alone cannot tell how many shares a lone leg's exit has to close.
        has_lone_leg = any(is_lone_leg(stake.work) for stake in self.stakes)
        return has_lone_leg or (self.lags and symbol.position.awaits_count)

    @property
    def stalled_pairs(self) -> list[PairDay]:
        """The pairs whose other legs must wait for this one."""
        if self.barred:  # An exit never waits for a leg that cannot be traded.
            opening = [stake.work for stake in self.stakes if stake.ordered and stake.wanted]
            return opening if self.is_frozen else []
        return [stake.work for stake in self.stakes] if self.is_in_question else self.refused_pairs

    @property
    def pairs_lacking_a_leg(self) -> list[PairDay]:
        """The open pairs that want shares which cannot be had, the latest entry first."""
        for side in self.barred:
            # A pair that fills at today's close has tonight's shares in its book. Those are only held back.
            is_adding_tonight = any(
                side * stake.ordered > 0 and stake.wanted and not stake.work.pair.can_withdraw
                for stake in self.stakes
            )
            if self.wants_more(side) and not is_adding_tonight:
                lacking = [stake.work for stake in self.stakes if side * stake.wanted > 0]
                return sorted(lacking, key=lambda work: -work.pair.sized_on)
        return []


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
    replaces_reconciling: bool = False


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
        counted = reading.counted if reading and _follows_count(symbol, own, reading) else None
        moves.append(Move(symbol, own, counted, math.fsum(stake.wanted for stake in own), reading))

    stalled = {work for move in moves for work in move.stalled_pairs if not is_lone_leg(work)}
    for move in moves:
        if move.is_frozen:
            move.target = move.held
        elif any(stake.work in stalled for stake in move.stakes):
            move.target = _target_without(move, stalled)
    return moves


def _follows_count(symbol: SymbolDay, stakes: list[PairShares], reading: BrokerCount) -> bool:
    """Whether a symbol's order is to start from the broker's count, in place of the journal's.

    A question rules that out, unless orders are being sent and the count is beyond doubt. Any other count
    also needs a pair that could be decided or is sending an order, or shares that past pairs have left.
    """
    is_fact = reading.is_binding and (reading.is_confirmed or bool(reading.barred))
    if not reading.differs or (symbol.question and not is_fact):
        return False
    if not stakes:
        return _are_left_by_pairs(symbol, reading)
    is_exiting = reading.is_binding and any(stake.ordered for stake in stakes)
    return is_fact or is_exiting or any(not stake.work.problem for stake in stakes)


def _are_left_by_pairs(symbol: SymbolDay, reading: BrokerCount) -> bool:
    """Whether the broker's shares of a symbol that no pair has are all the list's, and none the user's own.

    They are after a pair's exit, and where a merger gave fewer than its stated ratio would have. A file with
    none may only spell them otherwise, but an account with none has none.
    """
    part_held = reading.counted / reading.expected if reading.expected else math.inf
    return symbol.position.awaits_count or (part_held < 1 and (part_held > 0 or reading.is_binding))


def _target_without(move: Move, stalled: set[PairDay]) -> float:
    """Where a symbol goes on the orders of those of its pairs that need not wait."""
    target = move.held + math.fsum(stake.ordered for stake in move.stakes if stake.work not in stalled)
    if not move.is_binding:
        return target
    # A pair's exit may be for more shares than it ever got.
    lowest, highest = sorted((move.held, move.wanted))
    return min(max(target, lowest), highest)


def is_lone_leg(work: PairDay) -> bool:
    return work.decision is not None and work.decision.reason == LONE_LEG


def close_lone_legs(roster: Roster, pairs: list[PairDay], readings: dict[SymbolDay, BrokerCount]) -> None:
    """Close the pairs that lack a leg. Each exit changes what the others lack, so they go one at a time."""
    closed: set[PairDay] = set()
    while lacking := [
        (work, move.symbol.name)
        for move in plan_moves(roster, pairs, readings)
        for work in move.pairs_lacking_a_leg
        if work not in closed
    ]:
        work, missing = lacking[0]
        work.close_lone_leg(missing)
        closed.add(work)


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
        is_replaced = earlier is not None and not (order and earlier.is_like(order))
        if earlier and is_replaced and earlier.mends_holdings:
            orders.replaces_reconciling = True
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
    """The order for a move, with a part for each pair's decision and for each kind of correction."""
    if move.symbol.paid is not None:
        return None
    expected, held, wanted, target = move.symbol.position.shares, move.held, move.wanted, move.target
    ordering = [stake for stake in move.stakes if stake.ordered]
    parts = []
    fill_at = []
    for stake in ordering:
        assert stake.work.decision
        parts.append(OrderPart(stake.ordered, stake.work.decision.reason, stake.work.pair.label))
        fill_at.append(stake.work.decision.fill)
    shares = math.fsum(stake.ordered for stake in ordering)
    if not are_same_shares(expected + shares, wanted):
        parts.append(OrderPart(wanted - expected - shares, TO_MATCH_PAIRS))
    if move.counted is not None:
        parts.append(OrderPart(expected - held, TO_MATCH_HOLDINGS))
    if not are_same_shares(target, wanted):
        parts.append(OrderPart(target - wanted, HELD_BACK))
    has_correction = len(parts) > len(ordering)
    if has_correction:
        shares = target - held

    if are_same_shares(held, target):
        if are_same_shares(expected, target):
            return None
        shares = 0.0  # The broker has it already, and only the journal is behind.
    labels = tuple(stake.work.pair.label for stake in ordering or move.stakes)
    fills = tuple(dict.fromkeys(fill_at))
    return Order(move.symbol.name, shares, held, target, today, timing, fills, labels, tuple(parts))
