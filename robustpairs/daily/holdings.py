"""Reconciling the shares that the broker says are held with those that the journal expects."""

from collections.abc import Container
from dataclasses import dataclass, replace

import pandas as pd

from robustpairs.brokers.holdings import Holding, Holdings
from robustpairs.currencies import may_be_same, whole_unit
from robustpairs.daily.account import Order, Position, Unfilled, are_same_shares
from robustpairs.daily.events.questions import Question, about_silence
from robustpairs.daily.sessions import DAY, NEXT_BAR, Now
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import Time, a_week_after, as_timestamp, time_of
from robustpairs.errors import RobustPairsError
from robustpairs.wording import when

# Less money than this is rounding in a broker's statement.
DUST = 0.05
# The broker's price and our close may be a day apart, but not further apart than this ratio.
FAR_APART = 1.25
_IF_IT_IS_RIGHT = "If the shares are right, give the holdings as two columns, symbol and shares."


@dataclass(frozen=True)
class Activity:
    """What a connected broker tells of one symbol, beyond its shares."""

    # The shares of earlier orders that are still open.
    in_open_orders: float
    # The shares that have traded since the last order was given, if the fills go back so far.
    traded: float | None
    # The ids of our orders that it has had.
    sent: Container[str]


@dataclass
class BrokerCount:
    """One symbol in the broker's file. `holding` is None where it has no row.

    `in_open_orders` are the shares of earlier orders that are known to be on their way.
    """

    symbol: str
    holding: Holding | None
    expected: float
    close: float
    in_open_orders: float = 0.0
    # Whether a connected broker has the shares expected, or its own fills explain the difference.
    is_confirmed: bool = False
    # Whether orders are being sent, and so must start from this count and no other.
    is_binding: bool = False
    # If so, the directions in which no order can be had: 1 to buy, -1 to sell.
    barred: frozenset[int] = frozenset()

    @property
    def shares(self) -> float:
        return self.holding.shares if self.holding else 0.0

    @property
    def counted(self) -> float:
        """The shares that the broker will hold once its open orders fill."""
        return self.shares + self.in_open_orders

    @property
    def differs(self) -> bool:
        """Whether the count is off the journal's by more than dust. With no close, any gap is."""
        gap = self.counted - self.expected
        return gap != 0 and not abs(gap * self.close) < DUST


def compare_holdings(
    holdings: Holdings,
    symbols: list[SymbolDay],
    day: Time,
    now: Now,
    broker: str | None,
    activities: dict[SymbolDay, Activity] | None,
) -> dict[SymbolDay, BrokerCount]:
    """Find each symbol's shares in the holdings, and set a question on any count that cannot be trusted.

    Only a connected broker gives `activities`.
    """
    for symbol in symbols:
        _check_is_current(holdings, symbol, day, now)
    names = {symbol: symbol.names for symbol in symbols if symbol.payout is None}
    row_by_name = holdings.find([name for aliases in names.values() for name in aliases])
    broker_counts = {}
    for symbol, aliases in names.items():
        rows = [holding for name in aliases if (holding := row_by_name[name])]
        with_shares = [holding for holding in rows if holding.shares]
        row = next(iter(with_shares or rows), None)
        broker_count = BrokerCount(symbol.name, row, symbol.position.shares, symbol.price)
        activity = activities[symbol] if activities else None
        broker_count.in_open_orders = (
            activity.in_open_orders if activity else _opening_half_of_reversal(symbol, broker_count, broker)
        )
        if activity and len(with_shares) < 2:
            broker_count.is_confirmed = _is_explained(symbol.position, broker_count, activity)
        broker_counts[symbol] = broker_count
        problem = (
            _under_two_names(with_shares)
            or (not broker_count.is_confirmed and price_mismatch(symbol, broker_count, _IF_IT_IS_RIGHT))
            or _about_resting_order(symbol, broker_count, day, now, activity is not None)
        )
        if problem and not symbol.question:
            symbol.question = Question(symbol.name, problem)
        symbol.question = symbol.question or _about_vanished(symbol, broker_count, day)
        if not symbol.question:
            _count_unfilled(symbol.position, broker_count, day, activity)
    return broker_counts


def _is_explained(position: Position, broker_count: BrokerCount, activity: Activity) -> bool:
    """Whether the broker has the shares expected, or those before the last order plus its fills since."""
    if not broker_count.differs:
        return True
    if position.placed_order is None or activity.traded is None:
        return False
    return are_same_shares(broker_count.shares, position.placed_order.before + activity.traded)


def _check_is_current(holdings: Holdings, symbol: SymbolDay, day: Time, now: Now) -> None:
    """Refuse a file from before a symbol's shares last changed, since the orders would undo that change."""
    position, order = symbol.position, symbol.position.placed_order
    cure = (
        "Nothing was changed. Export your positions as they are now: an Activity statement of Interactive "
        "Brokers is a day old in the evening."
    )
    changes = [as_timestamp(balance.time) for balance in position.balances[-1:] if balance.time <= day]
    if order and order.shares:
        session = symbol.session_of(order)
        if order.timing.due.has_passed(now) or session <= as_timestamp(day):
            changes.append(session)
            # When a file was saved tells nothing if it states its own date, or the run is as of another.
            saved = None if holdings.as_of or now.end else holdings.saved
            if saved and saved < _filled_by(symbol, order, now).tz_localize("UTC"):
                raise RobustPairsError(
                    f"{holdings.origin} was saved on {saved:%Y-%m-%d at %H:%M} UTC, before the last "
                    f"order for {symbol.name} could fill on {when(session)}. {cure}"
                )
    if holdings.as_of and changes and holdings.as_of < max(changes).date():
        raise RobustPairsError(
            f"{holdings.origin} has the positions of {holdings.as_of}, but an order or an event changed your "
            f"{symbol.name} on {max(changes).date()}. {cure}"
        )


def _filled_by(symbol: SymbolDay, order: Order, now: Now) -> pd.Timestamp:
    """Return when an order would have filled, in UTC. An export from before then cannot show it."""
    schedule = symbol.position.schedule
    if order.timing.session == NEXT_BAR:
        return order.timing.due.by_clock - schedule.bar_days * DAY
    session = schedule.session_on(symbol.session_of(order))
    is_at_the_close = order.fill(symbol.usual_fill) != "next-open"
    filled_by = session.closes if is_at_the_close and session.closes <= now.clock else session.opens
    # The plain rule's hours may be later than the true ones.
    return filled_by if filled_by <= now.clock else session.date


def _about_vanished(symbol: SymbolDay, broker_count: BrokerCount, day: Time) -> Question | None:
    """Ask about held shares that have neither a row nor a price, since they may be there under a new name."""
    is_missing = broker_count.expected and not broker_count.holding and not broker_count.is_confirmed
    if not (is_missing and symbol.has_stopped(day)):
        return None
    last_close = symbol.position.state.closes[-1]
    question = about_silence(symbol.name, last_close, symbol.position.schedule.bar_after(last_close.time))
    lead = f"The holdings have no row for {symbol.name}. If you have closed it, give it one with 0 shares."
    return replace(question, text=f"{lead} {question.text}")


def _opening_half_of_reversal(symbol: SymbolDay, broker_count: BrokerCount, broker: str | None) -> float:
    """The opening half of a reversal, which Alpaca takes only once the closing half has filled.

    If that filled at today's close, the holdings show no shares, and the rest is to fill at the next open.
    """
    order = symbol.position.placed_order
    if not (order and order.crosses_zero and (order.broker or broker) == "alpaca"):
        return 0.0
    is_at_the_close = order.fill(symbol.usual_fill) != "next-open"
    was_at_this_close = is_at_the_close and symbol.session_of(order) == symbol.last_bar
    return order.target if was_at_this_close and not broker_count.shares else 0.0


def _count_unfilled(
    position: Position, broker_count: BrokerCount, day: Time, activity: Activity | None
) -> None:
    """Keep count of the orders in a row that were to add to a position and got no share at all.

    An order that filled, or that reduced the position, ends the count. One that was never sent is ignored.
    """
    if activity and position.unfilled:  # An earlier release counted orders that were never sent.
        position.unfilled.orders = [each for each in position.unfilled.orders if each in activity.sent]
    order = position.placed_order
    if not (order and order.shares and order.timing.bar < day):
        return
    side = 1 if order.shares > 0 else -1
    held_before, held_now, wanted = (
        max(side * shares, 0) for shares in (order.before, broker_count.counted, order.target)
    )
    has_failed = wanted > held_before and held_now <= held_before
    if has_failed and activity and order.id not in activity.sent:
        return
    if not has_failed:
        position.unfilled = None
    elif position.unfilled is None or position.unfilled.side != side:
        position.unfilled = Unfilled(side, [order.id])
    elif order.id not in position.unfilled.orders:
        position.unfilled.orders.append(order.id)


def about_unfilled(symbol: str, side: int, held: float, wanted: float) -> Question:
    return Question(
        symbol,
        f"Two orders in a row to {'buy' if side > 0 else 'short'} {symbol} got no share, so it is not "
        f"ordered again. You hold {held:,.6g} where its pairs want {wanted:,.6g}, and their other legs may "
        "stand unhedged. If your broker refuses it, add closed = true to each [[pair]] that has it, and run "
        "again for their exits. Or trade the missing shares by hand, so that your holdings show them.",
    )


def _under_two_names(rows: list[Holding]) -> str | None:
    if len(rows) < 2:
        return None
    return (
        f"The holdings have both {rows[0].written!r} and {rows[1].written!r}, which the list says are one "
        "stock. Remove the row that is not, or close that position, or correct the event."
    )


def price_mismatch(symbol: SymbolDay, broker_count: BrokerCount, advice: str) -> str | None:
    """Return a warning if the broker's price or currency for a symbol is far from ours, or else None."""
    holding, state = broker_count.holding, symbol.position.state
    if holding is None or not holding.shares or not state.closes:
        return None
    cure = f"so it may be another security, or in another unit. Check the symbol and your prices. {advice}"
    closes = (state.closes[-1].price, state.price)  # as quoted, and in the list's currency
    for price in holding.prices:
        if not any(1 / FAR_APART < price / close < FAR_APART for close in closes):
            return (
                f"The holdings put {holding.written!r} at {price:,.6g} a share, and our last close of "
                f"{symbol.name} is {closes[0]:,.6g}, {cure}"
            )
    if holding.currency and state.currency:
        theirs = whole_unit(holding.currency).currency
        converted = symbol.history.currency if symbol.history else None
        ours = [whole_unit(currency).currency for currency in (state.currency, converted) if currency]
        if not any(may_be_same(theirs, each) for each in ours):
            return (
                f"The holdings have {holding.written!r} in {theirs}, and our prices are in {ours[0]}, {cure}"
            )
    return None


def _about_resting_order(
    symbol: SymbolDay, broker_count: BrokerCount, day: Time, now: Now, knows_open_orders: bool
) -> str | None:
    """Return a warning if the last order may still be open at the broker: reconciling would repeat it."""
    order = symbol.position.placed_order
    if not (order and order.shares and broker_count.differs):
        return None
    # Despite a newer bar its session may be still to come: it was given late, or that bar is a coin's.
    are_prices_current = now.end is not None or time_of(now.clock) < a_week_after(day)
    is_early = are_prices_current and not order.timing.due.has_passed(now)
    is_unfilled = are_same_shares(broker_count.shares, order.before)
    if order.timing.bar < day and not (is_early and is_unfilled):
        return None
    if knows_open_orders:
        return (
            f"You will hold {broker_count.counted:,.6g} of {symbol.name} once the open orders fill, where "
            f"the journal expects {broker_count.expected:,.6g}. Its last order was not sent or not filled, "
            "and its session has begun. Trade the difference by hand, or run again after the close."
        )
    return (
        f"The holdings have {broker_count.shares:,.6g} of {symbol.name}, where the journal expects "
        f"{broker_count.expected:,.6g}. Its last order, for {order.shares:+,.6g}, may still be open. Run "
        "again after its next session."
    )
