"""Finding the order that each execution belongs to."""

from collections import defaultdict
from dataclasses import dataclass

from robustpairs.brokers.fills import Execution, standing_executions
from robustpairs.daily.account import ID_PREFIX, Position, are_same_shares
from robustpairs.daily.connection.snapshot import ALPACA
from robustpairs.daily.real.facts import GivenOrder, OwnExecution
from robustpairs.daily.real.intake import Positions, in_quoted_units
from robustpairs.daily.tickets.ticket import order_id
from robustpairs.daily.times import Time, date_of


@dataclass(eq=False)
class FilledOrder:
    """An order, and the shares that it has got. `shares` allows for a split on the way to its session."""

    given: GivenOrder
    position: Position
    shares: float
    filled: float = 0.0

    @property
    def is_complete(self) -> bool:
        return are_same_shares(self.filled, self.shares)

    def is_for_session_of(self, date: Time) -> bool:
        """With no calendar, an order for a holiday trades on the next day that has a bar."""
        return self.given.session <= date <= (self.given.traded_on or self.given.session)


@dataclass(frozen=True)
class RealFill:
    """An execution that stands, in the unit of its position's prices, and its order if it has one."""

    execution: Execution
    position: Position
    order: FilledOrder | None

    @property
    def date(self) -> Time:
        return date_of(self.execution.day)

    @property
    def quote(self) -> float | None:
        """The price that a backtest would have used, in the shares of the execution's day."""
        given = self.order and self.order.given
        if not (given and given.quote and given.traded_on):
            return None
        return given.quote / self.position.memory.splits_between(given.traded_on, self.date)


def match_fills(
    executions: list[OwnExecution], given: list[GivenOrder], positions: Positions
) -> tuple[list[RealFill], list[FilledOrder]]:
    """Match each standing execution by its order's id, or else by its symbol, its side and its session."""
    orders = {order.id: filled for order in given if (filled := _to_be_filled(order, positions))}
    by_symbol = defaultdict(list)
    for order in orders.values():
        by_symbol[order.position.name].append(order)
    owners = {own.execution.key: positions.named(own.symbol) for own in executions}
    standing = standing_executions(own.execution for own in executions)

    by_reference: dict[str, float] = defaultdict(float)
    for execution in standing:
        by_reference[execution.reference] += execution.shares

    fills = {}
    filled_by_id = set()
    # Those with an id come first, so that the others go to the orders that still lack shares.
    for execution in sorted(standing, key=lambda each: order_id(each.reference) not in orders):
        position = owners[execution.key]
        if position is None:
            continue
        match = orders.get(order_id(execution.reference))
        if match and match.position is not position:
            match = None
        if match:
            filled_by_id.add(match)
        elif not execution.reference.startswith(ID_PREFIX):  # Or it is another list's.
            candidates = by_symbol[position.name]
            if execution.numbering == ALPACA and execution.reference:
                # Alpaca names every order. Another than ours is ours only if it was placed by hand instead.
                size = by_reference[execution.reference]
                candidates = [
                    each
                    for each in candidates
                    if each not in filled_by_id and are_same_shares(each.shares, size)
                ]
            match = _by_session(execution, candidates)
        if match:
            since = match.given.traded_on or match.given.session
            match.filled += execution.shares / position.memory.splits_between(since, date_of(execution.day))
        fills[execution.key] = RealFill(in_quoted_units(execution, position.memory), position, match)
    return [fills[each.key] for each in standing if each.key in fills], list(orders.values())


def _to_be_filled(order: GivenOrder, positions: Positions) -> FilledOrder | None:
    position = positions.named(order.symbol)
    if position is None:
        return None
    split = position.memory.splits_between(order.bar, order.traded_on or order.bar)
    return FilledOrder(order, position, order.shares * split)


def _by_session(execution: Execution, orders: list[FilledOrder]) -> FilledOrder | None:
    date = date_of(execution.day)
    fitting = [each for each in orders if each.is_for_session_of(date) and each.shares * execution.shares > 0]
    # An order that stands comes before one that was withdrawn, and one that lacks shares before a full one.
    return min(
        fitting,
        key=lambda each: (each.given.is_withdrawn, abs(each.filled) >= abs(each.shares)),
        default=None,
    )
