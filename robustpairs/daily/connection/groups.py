"""The moves that hedge each other, and so must go together or not at all."""

from collections import defaultdict

from robustpairs.daily.account import crosses_zero
from robustpairs.daily.orders import Move
from robustpairs.daily.pairs.trading import PairDay


def linked_groups(moves: list[Move]) -> list[list[Move]]:
    """Group the symbols that are joined, however indirectly, by pairs that are trading."""
    legs: dict[PairDay, list[Move]] = defaultdict(list)
    for move in moves:
        for stake in move.stakes:
            legs[stake.pair_day].append(move)
    group_of = {move: [move] for move in moves}
    for pair_day, (y, x) in legs.items():
        is_trading = pair_day.decision is not None or not (y.needs_no_order or x.needs_no_order)
        if is_trading and group_of[y] is not group_of[x]:
            joined = group_of[y] + group_of[x]
            group_of |= dict.fromkeys(joined, joined)
    return [group for move, group in group_of.items() if move is group[0]]


def stop_at_zero(moves: list[Move]) -> list[str]:
    """Cut short each group in which a symbol would cross zero, and return those symbols.

    Alpaca opens no position until the opposite one is closed, which is not before the morning. So every move
    of the group goes only as far along its way as that symbol can. Both ends of the way are hedged, and so
    is each point between. The next evening orders the rest.
    """
    stopped = []
    for group in linked_groups(moves):
        crossing = [
            move for move in group if not move.needs_no_order and crosses_zero(move.held, move.target)
        ]
        if not crossing:
            continue
        first = min(crossing, key=_fraction_to_zero)
        fraction = _fraction_to_zero(first)
        for move in group:
            target = move.held + round(fraction * (move.target - move.held))
            move.target = 0.0 if move is first or crosses_zero(move.held, target) else target
        stopped.append(first.symbol.name)
    return stopped


def _fraction_to_zero(move: Move) -> float:
    """How much of a move across zero is done when its position is flat."""
    return move.held / (move.held - move.target)
