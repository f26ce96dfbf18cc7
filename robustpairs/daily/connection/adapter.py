"""What an evening learns from a connected account, and the entries that it rules out."""

import hashlib
import math
from dataclasses import dataclass, field
from datetime import datetime

from robustpairs.brokers.alpaca.client import Alpaca
from robustpairs.brokers.alpaca.records import AlpacaOrder, Asset
from robustpairs.daily.account import are_same_shares, crosses_zero
from robustpairs.daily.connection import statement
from robustpairs.daily.connection.groups import stop_at_zero
from robustpairs.daily.connection.refusals import Refusal
from robustpairs.daily.connection.snapshot import ALPACA, Snapshot, spellings, take_snapshot
from robustpairs.daily.events.questions import Question
from robustpairs.daily.holdings import Activity, BrokerCount, other_price
from robustpairs.daily.journal.tables import Journal
from robustpairs.daily.orders import Move, Orders
from robustpairs.daily.pairs.trading import EntryHold, PairDay
from robustpairs.daily.real.facts import Statement
from robustpairs.daily.real.intake import Positions
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.adapter import BrokerAdapter
from robustpairs.daily.tickets.requests import US_CALENDAR
from robustpairs.daily.tickets.ticket import order_id, tickets_for
from robustpairs.daily.times import as_timestamp
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.brokers import spelt_for
from robustpairs.wording import listing as names_of

# Alpaca sets aside this multiple of a short sale's value.
_SHORT_MARGIN = 1.03
_AFTER_HOURS = "Or it has moved after hours. Its shares are accounted for, so its orders go ahead."


@dataclass(eq=False, kw_only=True)
class AlpacaAdapter(BrokerAdapter):
    """An account that is read, and to which the orders may be sent, up to a `cap` on their value.

    It serves every pass of one run. `cash` is the list's.
    `refusals` has the symbols in which sending has failed so far.
    """

    is_connected = True
    calendar = US_CALENDAR

    alpaca: Alpaca
    cash: float
    is_sending: bool
    cap: float | None
    end: datetime | None
    refusals: dict[str, Refusal] = field(default_factory=dict)
    # The ids of the orders that this run has given, and of all that the journal has withdrawn.
    new: set[str] = field(default_factory=set)
    withdrawn: set[str] = field(default_factory=set)
    _ours: set[str] = field(default_factory=set)
    _snapshot: Snapshot | None = None
    _assets: dict[str, Asset | None] = field(default_factory=dict)

    @property
    def destination(self) -> str:
        return ALPACA

    @property
    def snapshot(self) -> Snapshot:
        assert self._snapshot, "the account is read when the evening begins"
        return self._snapshot

    def begin(self, journal: Journal) -> None:
        """Read the account on the first pass. Nothing trades between the passes, since the market is shut."""
        if self._snapshot is None:
            self._snapshot = self._read_account(journal)
            self.holdings, self.fills = self._snapshot.holdings, self._snapshot.fills
            journal.belong_to(hashlib.sha256(self._snapshot.account.id.encode()).hexdigest())
        if self.is_sending and self.end and self.end.date() > self._snapshot.clock.now.date():
            # It would count tonight's open orders as filled, and they could no longer be withdrawn.
            raise RobustPairsError(
                f"--end is {self.end.date()}, which by Alpaca's clock is still to come. Drop --end or --send."
            )
        self._read_orders(journal)

    def _read_account(self, journal: Journal) -> Snapshot:
        days = journal.days()
        executions = [own.execution for own in journal.trades.executions()]
        last_fill = max((each.day for each in executions if each.numbering == ALPACA), default=None)
        return take_snapshot(self.alpaca, days[0].time.date() if days else None, last_fill)

    def activities(self, symbols: list[SymbolDay]) -> dict[SymbolDay, Activity]:
        sent = {order_id(order.client_id) for order in self.snapshot.orders}
        activities = {}
        for symbol in symbols:
            order = symbol.position.placed_order
            traded = (
                self.snapshot.traded_after(as_timestamp(order.given).date(), symbol.names) if order else None
            )
            activities[symbol] = Activity(self._on_their_way(symbol), traded, sent)
        return activities

    def _on_their_way(self, symbol: SymbolDay) -> float:
        """The shares of the open orders, but for those that this evening gives or takes back.

        Someone else's order that may never fill brings a question.
        """
        standing = symbol.position.standing_order
        unplaced = [ticket.shares for ticket in tickets_for([standing])] if standing else []
        being_cancelled = (
            self.withdrawn if self.is_sending else {order.id for order in symbol.position.withdrawn}
        )
        coming = 0.0
        for order in self._open_orders(symbol):
            ours = order_id(order.client_id)
            if standing and ours == standing.id:
                coming -= order.filled  # The position has these, and the journal does not expect them yet.
            elif ours in being_cancelled:
                continue
            elif order.remaining is None or self._may_never_fill(order):
                symbol.question = symbol.question or _about_strangers_order(symbol)
            elif not self.is_sending and order.remaining in unplaced:
                unplaced.remove(order.remaining)  # The user has placed this evening's ticket by hand.
            else:
                coming += order.remaining
        return coming

    def _may_never_fill(self, order: AlpacaOrder) -> bool:
        """Whether it is someone else's limit or stop order, or is for no set number of shares."""
        return order.remaining is None or not (order.is_market or order_id(order.client_id) in self._ours)

    def restrict(self, readings: dict[SymbolDay, BrokerCount]) -> list[str]:
        if self.is_sending:
            is_all_confirmed = self._is_all_confirmed(list(readings.values()))
            for symbol, reading in readings.items():
                # With nothing else in the account, shares that have gone cannot be there under a new name.
                if is_all_confirmed and symbol.question and reading.holding is None:
                    reading.is_confirmed = True
                self._bind(symbol, reading)
        confirmed = [symbol for symbol, reading in readings.items() if reading.is_confirmed]
        return [text for symbol in confirmed if (text := other_price(symbol, readings[symbol], _AFTER_HOURS))]

    def _is_all_confirmed(self, readings: list[BrokerCount]) -> bool:
        confirmed = {each.holding.written for each in readings if each.holding and each.is_confirmed}
        return all(stock.symbol in confirmed for stock in self.snapshot.stocks)

    def _bind(self, symbol: SymbolDay, reading: BrokerCount) -> None:
        """Make a symbol's count the start of any order, and say in which directions none can be had."""
        position = symbol.position
        reading.is_binding = not self.snapshot.clock.is_open  # In a session nothing is sent.
        if any(map(self._may_never_fill, self._open_orders(symbol))):
            reading.is_confirmed = False
        if reading.is_binding:
            reading.barred = _sides_not_to_be_had(symbol, reading)
        is_untraded = not position.steps and not position.standing_order
        if refusal := self.refusals.get(symbol.name):
            symbol.question, symbol.is_refused = refusal.question, True
            reading.barred = reading.barred | refusal.barred if refusal.barred else frozenset()
        elif is_untraded and abs(reading.counted) * symbol.price > self.cash:
            symbol.question = symbol.question or _about_own_shares(reading)

    def statement(self, positions: Positions, readings: dict[SymbolDay, BrokerCount]) -> Statement | None:
        executions = self.snapshot.fills.executions
        if self.end and any(each.day > self.end.date() for each in executions):
            return None  # The account has moved on since the run's date.
        return statement.of_positions(self.snapshot, positions, readings)

    def stranded(self, positions: Positions) -> list[str]:
        return statement.stranded(self.snapshot, positions)

    def entry_holds(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        holds = super().entry_holds(moves)
        for move in moves:
            for stake in move.stakes:
                is_entering = stake.work.entry and stake.work not in holds
                if is_entering and (hold := self._hold(move, stake.wanted)):
                    holds[stake.work] = hold
        return holds or self._beyond_buying_power(moves)

    def limit(self, moves: list[Move]) -> list[str]:
        stopped = stop_at_zero(moves) if self.is_sending else []
        if not stopped:
            return []
        return [
            f"Alpaca takes no order across zero, so {names_of(stopped)} can go only that far tonight. The "
            "orders that hedge it go as far in proportion, and the next evening gives the rest."
        ]

    def finish(self, journal: Journal, orders: Orders) -> None:
        """Refuse a day whose orders are worth more than the cap."""
        self._read_orders(journal)
        self.new |= {order.id for order in orders.new}
        value = sum(
            abs(order.shares) * orders.prices[order.symbol] for order in (*orders.to_place, *orders.waiting)
        )
        if self.is_sending and self.cap is not None and not value <= self.cap:
            raise RobustPairsError(
                f"The day's orders are worth {value:,.2f}, and --cap is {self.cap:,.2f}. Nothing was sent or "
                "changed. Run without --send to see them, and raise the cap if they are right."
            )

    def name_at_broker(self, symbol: SymbolDay) -> str | None:
        """The name under which the account has a symbol's shares, or else ours as Alpaca spells it."""
        held = self.snapshot.held_as(symbol.names)
        return held[0].symbol if held else spelt_for(ALPACA, symbol.name)

    def why_untradable(self, symbol: SymbolDay, is_opening: bool, is_short_sale: bool) -> str | None:
        """Why Alpaca may not be sent such an order, if it may not. Each asset is asked for once."""
        name = self.name_at_broker(symbol)
        if is_opening and name != spelt_for(ALPACA, symbol.name):
            # That ticker may be another company's by now.
            return f"Alpaca has the shares of {symbol.name} as {name}, under which they can only be closed"
        if name and name not in self._assets:
            self._assets[name] = self.alpaca.asset(name)
        asset = self._assets[name] if name else None
        if asset is None or not asset.is_tradable:
            return f"Alpaca does not trade {name or symbol.name}"
        if is_short_sale and not (asset.can_be_shorted and self.snapshot.account.may_short):
            return f"{symbol.name} cannot be borrowed at Alpaca, so it cannot be sold short"
        return None

    def _read_orders(self, journal: Journal) -> None:
        given = journal.trades.orders()
        self._ours = {order.id for order in given}
        self.withdrawn = {order.id for order in given if order.is_withdrawn}

    def _open_orders(self, symbol: SymbolDay) -> list[AlpacaOrder]:
        spelt = spellings(symbol.names)
        return [order for order in self.snapshot.open_orders if order.symbol in spelt]

    def _hold(self, move: Move, wanted: float) -> EntryHold | None:
        """Why a pair may not enter with these shares of one leg, if it may not."""
        name = move.symbol.name
        is_short_sale = wanted < 0 and move.wanted < 0
        if why := self.why_untradable(move.symbol, is_opening=True, is_short_sale=is_short_sale):
            return EntryHold(why)
        if not self.is_sending:
            return None
        if not are_same_shares(wanted, round(wanted)):
            why = f"it would hold a fraction of a share of {name}. Set whole_shares = true in the list"
            return EntryHold(why, needs_attention=True)
        wanted_by_others = math.fsum(stake.wanted for stake in move.stakes if not stake.work.entry)
        if crosses_zero(move.held, move.wanted) and are_same_shares(wanted_by_others, 0):
            return EntryHold(f"Alpaca must close the position in {name} first. The next close decides again")
        return None

    def _beyond_buying_power(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        """Hold back the last entry that needs more money, if the orders need more than there is."""
        if not self.is_sending:
            return {}
        needs = {move: self._money_needed(move) for move in moves if not move.is_still}
        needed, has = sum(needs.values()), self.snapshot.account.buying_power
        entering = [
            stake.work
            for move, money in needs.items()
            for stake in move.stakes
            if money > 0 and stake.work.entry and not stake.work.entry_hold
        ]
        if needed <= has or not entering:
            return {}
        why = f"the orders would take {needed:,.0f} of buying power, and Alpaca gives {has:,.0f}"
        # An entry that an earlier run gave may be at Alpaca already, so a new one goes first.
        last = max(reversed(entering), key=lambda work: bool(work.bars))
        return {last: EntryHold(why, needs_attention=True)}

    def _money_needed(self, move: Move) -> float:
        """What a move takes beyond what our open orders have set aside. A sale frees none until it fills."""
        side = 1 if move.target > 0 else -1
        standing = move.symbol.position.standing_order
        is_open = standing and any(
            order_id(order.client_id) == standing.id for order in self._open_orders(move.symbol)
        )
        ordered = standing.target if standing and is_open else 0.0
        provided_for = max(side * move.held, side * ordered, 0)
        shares = side * move.target - provided_for
        if shares <= 0:
            return 0.0
        return shares * move.symbol.price * (1 if side > 0 else _SHORT_MARGIN)


def _sides_not_to_be_had(symbol: SymbolDay, reading: BrokerCount) -> frozenset[int]:
    """The direction, if any, in which no order may add to a position: 1 to buy, -1 to sell.

    With no question, it is the one whose orders keep going unfilled. With one, it is the position's own side,
    if the broker's count is sure to differ. An order that reduces a position is not barred here.
    """
    side = symbol.position.refused_side
    if symbol.question:
        is_known_to_differ = reading.is_confirmed and reading.differs
        side = int(math.copysign(1, reading.expected or reading.counted)) if is_known_to_differ else 0
    return frozenset({side}) if side and side * reading.counted >= 0 else frozenset()


def _about_own_shares(reading: BrokerCount) -> Question:
    return Question(
        reading.symbol,
        f"Alpaca has {reading.counted:,.6g} of {reading.symbol}, which this list never ordered, and which "
        "are worth more than all its cash. The orders would trade them away. If that is meant, run once "
        "without --send and check them. If not, take its pairs off the list.",
    )


def _about_strangers_order(symbol: SymbolDay) -> Question:
    return Question(
        symbol.name,
        f"An order for {symbol.name} is open at Alpaca that is not this list's, and it may or may not fill. "
        "It is left alone. Cancel it or let it fill, and run again.",
    )
