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

    pair_day: PairDay
    wanted: float
    ordered: float


@dataclass(eq=False)
class Move:
    """The change in one symbol's position, from the shares `held` to this evening's `target`.

    The target is the sum of what its pairs want, unless a part of that must wait.
    """

    symbol: SymbolDay
    stakes: list[PairShares]
    # The broker's count, where that can be taken at its word and differs from the account's.
    counted: float | None
    target: float
    broker_count: BrokerCount | None

    @property
    def held(self) -> float:
        """The shares that the order starts from: the broker's count if followed, or else the journal's."""
        return self.symbol.position.shares if self.counted is None else self.counted

    @property
    def wanted(self) -> float:
        return math.fsum(stake.wanted for stake in self.stakes)

    @property
    def needs_no_order(self) -> bool:
        return self.symbol.payout is not None or are_same_shares(self.held, self.target)

    @property
    def is_behind_pairs(self) -> bool:
        """Whether the account differs from what its pairs want by more than their decisions of today."""
        ordered = math.fsum(stake.ordered for stake in self.stakes)
        return not are_same_shares(self.symbol.position.shares + ordered, self.wanted)

    def wants_more(self, side: int) -> bool:
        """Whether its pairs want more shares on that side, long or short, than are held."""
        return side * self.wanted > max(side * self.held, 0) and not are_same_shares(self.wanted, self.held)

    @property
    def refused_pairs(self) -> list[PairDay]:
        """The pairs that want shares which the broker will not give."""
        if self.symbol.is_refused:
            return [stake.pair_day for stake in self.stakes]
        side = self.symbol.position.refused_side
        if not self.wants_more(side):
            return []
        return [stake.pair_day for stake in self.stakes if side * stake.wanted > 0]

    @property
    def is_binding(self) -> bool:
        return self.broker_count is not None and self.broker_count.is_binding

    @property
    def count_differs(self) -> bool:
        return self.broker_count is not None and self.broker_count.differs

    @property
    def barred(self) -> frozenset[int]:
        return self.broker_count.barred if self.broker_count else frozenset()

    @property
    def is_in_question(self) -> bool:
        """Whether it has an open question, and its order would also have to correct the account."""
        is_uncertain = self.is_binding and self.count_differs
        return self.symbol.question is not None and (self.is_behind_pairs or is_uncertain)

    @property
    def is_frozen(self) -> bool:
        """Whether the symbol may get no order at all, because of a refusal or an open question."""
        symbol = self.symbol
        if self.barred:
            return any(direction * (self.wanted - self.held) > 0 for direction in self.barred)
        if symbol.is_refused:
            return True
        if not symbol.question:
            return False
        if self.broker_count and self.is_binding:
            return self.is_in_question or not self.broker_count.is_confirmed
        # The journal alone cannot tell how many shares a lone leg's exit has to close.
        has_lone_leg = any(is_lone_leg(stake.pair_day) for stake in self.stakes)
        return has_lone_leg or (self.is_behind_pairs and symbol.position.awaits_count)

    @property
    def stalled_pairs(self) -> list[PairDay]:
        """The pairs whose order in this symbol cannot go ahead, so that their other leg's must wait too."""
        if self.barred:  # An exit never waits for a leg that cannot be traded.
            opening = [stake.pair_day for stake in self.stakes if stake.ordered and stake.wanted]
            return opening if self.is_frozen else []
        return [stake.pair_day for stake in self.stakes] if self.is_in_question else self.refused_pairs

    @property
    def pairs_lacking_a_leg(self) -> list[PairDay]:
        """The open pairs that still lack shares in a barred direction, the latest entry first."""
        for side in self.barred:
            # A pair that fills at today's close has tonight's shares in its book. Those are only held back.
            is_adding_tonight = any(
                side * stake.ordered > 0 and stake.wanted and not stake.pair_day.pair.can_withdraw
                for stake in self.stakes
            )
            if self.wants_more(side) and not is_adding_tonight:
                lacking = [stake.pair_day for stake in self.stakes if side * stake.wanted > 0]
                return sorted(lacking, key=lambda pair_day: -pair_day.pair.sized_on)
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


def plan_moves(
    roster: Roster, pairs: list[PairDay], broker_counts: dict[SymbolDay, BrokerCount]
) -> list[Move]:
    """Work out each symbol's target: what its pairs want, less the orders that must wait. Nothing changes."""
    stakes: dict[SymbolDay, list[PairShares]] = defaultdict(list)
    for pair_day in pairs:
        ordered = pair_day.decision.shares if pair_day.decision else (0.0, 0.0)
        for leg, wanted, shares in zip(pair_day.pair.legs, pair_day.pair.wanted, ordered, strict=True):
            stakes[roster.symbol(leg.symbol)].append(PairShares(pair_day, wanted, shares))

    moves = []
    for symbol in sorted(roster.symbols.values(), key=lambda each: each.name):
        broker_count, counted = broker_counts.get(symbol), None
        if broker_count and _follows_count(symbol, stakes[symbol], broker_count):
            counted = broker_count.counted
        wanted = math.fsum(stake.wanted for stake in stakes[symbol])
        moves.append(Move(symbol, stakes[symbol], counted, wanted, broker_count))

    stalled = {pair_day for move in moves for pair_day in move.stalled_pairs if not is_lone_leg(pair_day)}
    for move in moves:
        if move.is_frozen:
            move.target = move.held
        elif any(stake.pair_day in stalled for stake in move.stakes):
            move.target = _target_without(move, stalled)
    return moves


def _follows_count(symbol: SymbolDay, stakes: list[PairShares], broker_count: BrokerCount) -> bool:
    """Whether a symbol's order is to start from the broker's count of shares, in place of the journal's.

    While the symbol has a question, it does only if orders are being sent and the count is beyond doubt.
    Otherwise it does if one of its pairs could be decided or is sending an order, or if past pairs left the
    shares.
    """
    is_fact = broker_count.is_binding and (broker_count.is_confirmed or bool(broker_count.barred))
    if not broker_count.differs or (symbol.question and not is_fact):
        return False
    if not stakes:
        return _are_left_by_pairs(symbol, broker_count)
    is_exiting = broker_count.is_binding and any(stake.ordered for stake in stakes)
    return is_fact or is_exiting or any(not stake.pair_day.problem for stake in stakes)


def _are_left_by_pairs(symbol: SymbolDay, broker_count: BrokerCount) -> bool:
    """Whether the broker's shares of a symbol that no pair has are the list's, and not the user's own.

    They are the list's after an exit that is yet to be confirmed, or if they are a part of those expected, as
    when a merger gave fewer. A count of none is trusted only from a connected account, since a file may spell
    the symbol otherwise.
    """
    part_held = broker_count.counted / broker_count.expected if broker_count.expected else math.inf
    return symbol.position.awaits_count or (part_held < 1 and (part_held > 0 or broker_count.is_binding))


def _target_without(move: Move, stalled: set[PairDay]) -> float:
    """Return a symbol's target if the orders of the `stalled` pairs are left out."""
    target = move.held + math.fsum(stake.ordered for stake in move.stakes if stake.pair_day not in stalled)
    if not move.is_binding:
        return target
    # A pair's exit may be for more shares than it ever got.
    lowest, highest = sorted((move.held, move.wanted))
    return min(max(target, lowest), highest)


def is_lone_leg(pair_day: PairDay) -> bool:
    """Whether the pair is being closed because the broker will not fill one of its legs."""
    return pair_day.decision is not None and pair_day.decision.reason == LONE_LEG


def close_lone_legs(
    roster: Roster, pairs: list[PairDay], broker_counts: dict[SymbolDay, BrokerCount]
) -> None:
    """Close the pairs that lack a leg. Each exit changes what the others lack, so they go one at a time."""
    closed: set[PairDay] = set()
    while lacking := [
        (pair_day, move.symbol.name)
        for move in plan_moves(roster, pairs, broker_counts)
        for pair_day in move.pairs_lacking_a_leg
        if pair_day not in closed
    ]:
        pair_day, missing = lacking[0]
        pair_day.close_lone_leg(missing)
        closed.add(pair_day)


def place_final_entries(roster: Roster, pairs: list[PairDay]) -> None:
    """Count as placed the orders of a pair that entered at today's close, and is now being closed."""
    for pair_day in pairs:
        if pair_day.entry_is_final:
            for leg in pair_day.pair.legs:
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
    """Make each move its symbol's pending order, and sort those into new, waiting and withdrawn."""
    orders = Orders()
    for move in moves:
        position = move.symbol.position
        if position.unfilled and not move.wants_more(position.unfilled.side):
            position.unfilled = None
        order = _order(move, today, timing(position.schedule))
        earlier = position.pending_order
        is_new = account.give(position, order and replace(order, broker=broker), list_path)
        if earlier and earlier.is_reconciling and not (order and earlier.is_like(order)):
            orders.replaces_reconciling = True
        if (broker_count := move.broker_count) and (move.stakes or position.awaits_count):
            has_open_order = bool(broker_count.in_open_orders or position.pending_order)
            position.awaits_count = broker_count.differs or has_open_order
        orders.prices[position.name] = move.symbol.price
        orders.to_cancel += position.withdrawn
        pending = position.pending_order
        if pending is None or not pending.shares:
            continue
        if is_new:
            orders.new.append(pending)
        if pending.timing.repeated_until.has_passed(now):
            orders.waiting.append(pending)
        else:
            orders.to_place.append(pending)
    return orders


def _order(move: Move, today: Time, timing: OrderTiming) -> Order | None:
    """The order for a move, with a part for each pair's decision and for each kind of correction."""
    if move.symbol.payout is not None:
        return None
    expected, held, wanted, target = move.symbol.position.shares, move.held, move.wanted, move.target
    ordering = [stake for stake in move.stakes if stake.ordered]
    parts = []
    fill_at = []
    for stake in ordering:
        assert stake.pair_day.decision
        parts.append(OrderPart(stake.ordered, stake.pair_day.decision.reason, stake.pair_day.pair.label))
        fill_at.append(stake.pair_day.decision.fill)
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
    labels = tuple(stake.pair_day.pair.label for stake in ordering or move.stakes)
    fills = tuple(dict.fromkeys(fill_at))
    return Order(move.symbol.name, shares, held, target, today, timing, fills, labels, tuple(parts))
