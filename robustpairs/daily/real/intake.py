"""Entering a run's executions in the journal, with the prices that they will be judged by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from robustpairs.brokers.fills import Execution, FoundFills
from robustpairs.brokers.fills.lookup import LeftOut
from robustpairs.currencies import may_be_same, whole_unit
from robustpairs.daily.account import Position
from robustpairs.daily.events.state import SymbolState
from robustpairs.daily.journal.trades import Trades
from robustpairs.daily.real.facts import DayClose, GivenOrder, JournalExecution
from robustpairs.daily.sessions import DAY, Now
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.ticket import order_id
from robustpairs.daily.times import Time, a_week_after, as_timestamp, date_of, just_after, time_of
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.identity import symbol_key

# No day's trading takes a price so many times from the close, but another unit or a slip of the pen does.
_FAR_FROM_CLOSE = 3.0


class FillSource(Protocol):
    """A file of fills, or a broker that gives them."""

    @property
    def origin(self) -> str: ...

    def find(self, symbols: Sequence[str]) -> FoundFills: ...


@dataclass
class Intake:
    """What became of a run's fills. The `suspect` are shown and not entered, so they can be corrected."""

    new: int = 0
    left_out: LeftOut = field(default_factory=LeftOut)
    suspect: list[JournalExecution] = field(default_factory=list)
    suspicions: list[str] = field(default_factory=list)


class Positions:
    """The account's positions by any name that they have had, and the run's work on those that are in it."""

    def __init__(self, positions: list[Position], symbols: list[SymbolDay]) -> None:
        self.all = positions
        self._by_key = {symbol_key(name): each for each in positions for name in each.former_names}
        self._by_key |= {symbol_key(each.name): each for each in positions}
        self._in_run = {symbol.name: symbol for symbol in symbols}

    def named(self, name: str) -> Position | None:
        return self._by_key.get(symbol_key(name))

    def in_run(self, name: str) -> SymbolDay | None:
        """Return this run's work on the position of that name, or None if it is not in the run."""
        position = self.named(name)
        return self._in_run.get(position.name) if position else None

    def names_of(self, position: Position) -> list[str]:
        """Return every name that a position has had, or is stated to get."""
        symbol = self.in_run(position.name)
        return [position.name, *position.former_names, *(symbol.names if symbol else ())]


def enter_orders_and_prices(
    trades: Trades, positions: Positions, symbols: list[SymbolDay], day: Time, today: Time
) -> None:
    """Keep the orders, closes and stated dividends, and the quote of each order whose session has come.

    Every run does so, since fills may be given only after a vendor has restated these prices.
    """
    closes = []
    for symbol in symbols:
        trades.enter_orders(day, symbol.position, symbol.usual_fill)
        state = symbol.position.state
        if symbol.adjusted is not None and state.closes:
            price = state.closes[-1].price * _adjustment_since(state, state.time)
            closes.append(DayClose(date_of(state.time), symbol.name, price, state.rate or 1.0))
            known_since = max(state.since, time_of(symbol.adjusted.bars.index[0]))
            symbol.position.note_dividends(symbol.stated_dividends(today), known_since)
    trades.enter_closes(closes)
    for order in trades.orders(only_unpriced=True):
        if (ordered_symbol := positions.in_run(order.symbol)) and (priced := _priced(order, ordered_symbol)):
            trades.enter_quote(priced)


def enter_fills(
    trades: Trades, source: FillSource, positions: Positions, now: Now, may_be_mistyped: bool
) -> Intake:
    """Enter the executions of the account's symbols. Raise, with none entered, if they cannot be read."""
    names: dict[str, tuple[str, Position]] = {}
    for position in positions.all:
        for name in positions.names_of(position):
            names.setdefault(symbol_key(name), (name, position))
    found = source.find([name for name, _ in names.values()])
    ids = {order.id for order in trades.orders()}
    intake = Intake(left_out=found.left_out)
    believed = []
    for name, position in names.values():
        symbol = positions.in_run(position.name)
        for execution in found.executions[name]:
            if not _has_happened(execution, now, source.origin):
                continue
            named = JournalExecution(position.name, execution)
            # A symbol's last order may fill some days after it has left the list.
            was_watched = symbol is not None or date_of(execution.day) <= a_week_after(position.state.until)
            if not was_watched and order_id(execution.reference) not in ids:
                intake.left_out = replace(intake.left_out, unlisted=intake.left_out.unlisted + 1)
            elif may_be_mistyped and (why := _why_suspect(execution, position, symbol)):
                intake.suspect.append(named)
                intake.suspicions.append(why)
            else:
                believed.append(named)
    intake.new = trades.enter_executions(believed)
    return intake


def in_quoted_units(execution: Execution, state: SymbolState) -> Execution:
    """Put an execution's money in the unit of its symbol's prices, which may be pence for its pounds."""
    if not (execution.currency and state.currency):
        return execution
    factor = whole_unit(state.currency).parts / whole_unit(execution.currency).parts
    return replace(execution, price=execution.price * factor, fee=execution.fee * factor)


def _has_happened(execution: Execution, now: Now, origin: str) -> bool:
    """Whether an execution is no later than the run's `end`. One that is in the future is an error."""
    date = as_timestamp(date_of(execution.day))
    if now.end is None and date > now.clock + DAY:
        raise RobustPairsError(
            f"{origin} has a trade in {execution.symbol!r} on {execution.day}, which is in the future. "
            "Nothing was changed. Correct its date."
        )
    return now.end is None or date <= now.end


def _why_suspect(execution: Execution, position: Position, symbol: SymbolDay | None) -> str | None:
    """Say why an execution may be of another security or in another unit, if it may."""
    state = position.state
    what = f"The fill of {execution.shares:+,.6g} {execution.symbol} on {execution.day}"
    if execution.currency and state.currency:
        theirs, ours = (whole_unit(currency).currency for currency in (execution.currency, state.currency))
        if not may_be_same(theirs, ours):
            return f"{what} is in {theirs}, and our prices are in {ours}"
    if symbol is None or symbol.adjusted is None:
        return None
    closes = symbol.adjusted.bars["close"]
    at = closes.index.searchsorted(as_timestamp(date_of(execution.day)) + DAY) - 1
    if at < 0:
        return None
    close = closes.iloc[at] * _adjustment_since(state, time_of(closes.index[at]))
    price = in_quoted_units(execution, state).price
    if close / _FAR_FROM_CLOSE < price < close * _FAR_FROM_CLOSE:
        return None
    return f"{what} is at {price:,.6g}, and our close then is {close:,.6g}"


def _priced(order: GivenOrder, symbol: SymbolDay) -> GivenOrder | None:
    """Return the order with the price that a backtest would fill it at, or None if no bar has that yet."""
    if symbol.adjusted is None:
        return None
    bars = symbol.adjusted.bars
    fill = order.fill or symbol.usual_fill
    next_bar = bars.index.searchsorted(as_timestamp(just_after(order.bar)))
    traded_bar = max(next_bar, bars.index.searchsorted(as_timestamp(order.session)))
    if next_bar == 0 or traded_bar == len(bars):
        return None
    quoted_bar = next_bar - 1 if fill == "close" else next_bar
    column = "open" if fill == "next-open" and "open" in bars else "close"
    state = symbol.position.state
    quoted_on, traded_on = time_of(bars.index[quoted_bar]), time_of(bars.index[traded_bar])
    unadjusted = bars[column].iloc[quoted_bar] * _adjustment_since(state, quoted_on)
    # It is put in the shares of the day on which it traded.
    quote = unadjusted / state.splits_between(quoted_on, traded_on)
    return replace(order, quote=float(quote) if quote > 0 else None, traded_on=date_of(traded_on))


def _adjustment_since(state: SymbolState, time: Time) -> float:
    """The cumulative adjustment factor: that time's adjusted price, times this, is the price as traded."""
    return math.prod(applied.divisor for applied in state.applied_actions if applied.date > time)
