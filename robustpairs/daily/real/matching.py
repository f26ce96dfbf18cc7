"""Finding the order that each execution belongs to."""

from collections import defaultdict
from dataclasses import dataclass

from robustpairs.brokers.fills import Execution, net_of_cancellations
from robustpairs.daily.account import ID_PREFIX, Position, are_same_shares
from robustpairs.daily.connection.snapshot import ALPACA
from robustpairs.daily.real.facts import GivenOrder, JournalExecution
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
    """An uncancelled execution, in the unit of its position's prices, and its order if it has one."""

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
        return given.quote / self.position.state.splits_between(given.traded_on, self.date)


def match_fills(
    executions: list[JournalExecution], given_orders: list[GivenOrder], positions: Positions
) -> tuple[list[RealFill], list[FilledOrder]]:
    """Match each execution to its order: by the order's id, or else by its symbol, side and session."""
    orders = {order.id: filled for order in given_orders if (filled := _to_be_filled(order, positions))}
    by_symbol = defaultdict(list)
    for order in orders.values():
        by_symbol[order.position.name].append(order)
    owners = {named.execution.key: positions.named(named.symbol) for named in executions}
    uncancelled = net_of_cancellations(named.execution for named in executions)

    shares_by_reference: dict[str, float] = defaultdict(float)
    for execution in uncancelled:
        shares_by_reference[execution.reference] += execution.shares

    fills = {}
    filled_by_id = set()
    # Those with an id come first, so that the others go to the orders that still lack shares.
    for execution in sorted(uncancelled, key=lambda each: order_id(each.reference) not in orders):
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
                size = shares_by_reference[execution.reference]
                unclaimed = [order for order in candidates if order not in filled_by_id]
                candidates = [order for order in unclaimed if are_same_shares(order.shares, size)]
            match = _by_session(execution, candidates)
        if match:
            since = match.given.traded_on or match.given.session
            match.filled += execution.shares / position.state.splits_between(since, date_of(execution.day))
        fills[execution.key] = RealFill(in_quoted_units(execution, position.state), position, match)
    return [fills[each.key] for each in uncancelled if each.key in fills], list(orders.values())


def _to_be_filled(order: GivenOrder, positions: Positions) -> FilledOrder | None:
    """Start an order's tally of fills, in its session's shares. None if its symbol is unknown."""
    position = positions.named(order.symbol)
    if position is None:
        return None
    split = position.state.splits_between(order.bar, order.traded_on or order.bar)
    return FilledOrder(order, position, order.shares * split)


def _by_session(execution: Execution, orders: list[FilledOrder]) -> FilledOrder | None:
    """Return the order of that execution's session and side that it most likely fills, if any."""
    date = date_of(execution.day)
    fitting = [each for each in orders if each.is_for_session_of(date) and each.shares * execution.shares > 0]
    # A live order comes before one that was withdrawn, and one that lacks shares before a full one.
    fitting.sort(key=lambda order: (order.given.is_withdrawn, abs(order.filled) >= abs(order.shares)))
    return fitting[0] if fitting else None
