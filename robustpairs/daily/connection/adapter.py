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
from robustpairs.daily.holdings import Activity, BrokerCount, price_mismatch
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
        executions = [each.execution for each in journal.trades.executions()]
        last_fill = max((each.day for each in executions if each.numbering == ALPACA), default=None)
        return take_snapshot(self.alpaca, days[0].time.date() if days else None, last_fill)

    def activities(self, symbols: list[SymbolDay]) -> dict[SymbolDay, Activity]:
        """Return each symbol's shares in open orders, and those traded since its last order was given."""
        sent = {order_id(order.client_id) for order in self.snapshot.orders}
        activities = {}
        for symbol in symbols:
            traded = None
            if order := symbol.position.placed_order:
                traded = self.snapshot.traded_after(as_timestamp(order.given).date(), symbol.names)
            activities[symbol] = Activity(self._shares_in_open_orders(symbol), traded, sent)
        return activities

    def _shares_in_open_orders(self, symbol: SymbolDay) -> float:
        """Return the shares that open orders will add to a symbol, beyond what the journal has pending.

        Orders that this run cancels are left out. Someone else's order that may never fill sets a question.
        """
        pending = symbol.position.pending_order
        unplaced = [ticket.shares for ticket in tickets_for([pending])] if pending else []
        being_cancelled = (
            self.withdrawn if self.is_sending else {order.id for order in symbol.position.withdrawn}
        )
        shares = 0.0
        for order in self._open_orders(symbol):
            journal_id = order_id(order.client_id)
            if pending and journal_id == pending.id:
                shares -= order.filled  # The position has these, and the journal does not expect them yet.
            elif journal_id in being_cancelled:
                continue
            elif order.remaining is None or self._may_never_fill(order):
                symbol.question = symbol.question or _about_foreign_order(symbol)
            elif not self.is_sending and order.remaining in unplaced:
                unplaced.remove(order.remaining)  # The user has placed this evening's ticket by hand.
            else:
                shares += order.remaining
        return shares

    def _may_never_fill(self, order: AlpacaOrder) -> bool:
        """Whether it is someone else's limit or stop order, or is for no set number of shares."""
        return order.remaining is None or not (order.is_market or order_id(order.client_id) in self._ours)

    def restrict(self, broker_counts: dict[SymbolDay, BrokerCount]) -> list[str]:
        """When sending, make each order start from the account's shares. Returns warnings about prices."""
        if self.is_sending:
            is_all_confirmed = self._is_all_confirmed(list(broker_counts.values()))
            for symbol, broker_count in broker_counts.items():
                # With nothing else in the account, shares that have gone cannot be there under a new name.
                if is_all_confirmed and symbol.question and broker_count.holding is None:
                    broker_count.is_confirmed = True
                self._make_count_binding(symbol, broker_count)
        return [
            warning
            for symbol, broker_count in broker_counts.items()
            if broker_count.is_confirmed and (warning := price_mismatch(symbol, broker_count, _AFTER_HOURS))
        ]

    def _is_all_confirmed(self, broker_counts: list[BrokerCount]) -> bool:
        """Whether every stock in the account belongs to a symbol whose count has been reconciled."""
        confirmed = {each.holding.written for each in broker_counts if each.holding and each.is_confirmed}
        return all(stock.symbol in confirmed for stock in self.snapshot.stocks)

    def _make_count_binding(self, symbol: SymbolDay, broker_count: BrokerCount) -> None:
        """Make a symbol's order start from the account's count, and bar directions that cannot be traded."""
        position = symbol.position
        broker_count.is_binding = not self.snapshot.clock.is_open  # In a session nothing is sent.
        if any(map(self._may_never_fill, self._open_orders(symbol))):
            broker_count.is_confirmed = False
        if broker_count.is_binding:
            broker_count.barred = _barred_directions(symbol, broker_count)
        is_untraded = not position.has_had_shares and not position.pending_order
        if refusal := self.refusals.get(symbol.name):
            symbol.question, symbol.is_refused = refusal.question, True
            broker_count.barred = broker_count.barred | refusal.barred if refusal.barred else frozenset()
        elif is_untraded and abs(broker_count.counted) * symbol.price > self.cash:
            symbol.question = symbol.question or _about_own_shares(broker_count)

    def statement(
        self, positions: Positions, broker_counts: dict[SymbolDay, BrokerCount]
    ) -> Statement | None:
        executions = self.snapshot.fills.executions
        if self.end and any(each.day > self.end.date() for each in executions):
            return None  # The account has moved on since the run's date.
        return statement.of_positions(self.snapshot, positions, broker_counts)

    def stranded(self, positions: Positions) -> list[str]:
        return statement.stranded(self.snapshot, positions)

    def entry_holds(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        """Add the entries that Alpaca cannot take. If there are none, check the buying power."""
        holds = super().entry_holds(moves)
        for move in moves:
            for stake in move.stakes:
                is_entering = stake.pair_day.entry and stake.pair_day not in holds
                if is_entering and (hold := self._entry_hold(move, stake.wanted)):
                    holds[stake.pair_day] = hold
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
        pending = [*orders.to_place, *orders.waiting]
        value = sum(abs(order.shares) * orders.prices[order.symbol] for order in pending)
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

    def _entry_hold(self, move: Move, wanted: float) -> EntryHold | None:
        """Return why a pair may not enter with `wanted` shares of this leg, or None if it may."""
        name = move.symbol.name
        is_short_sale = wanted < 0 and move.wanted < 0
        if why := self.why_untradable(move.symbol, is_opening=True, is_short_sale=is_short_sale):
            return EntryHold(why)
        if not self.is_sending:
            return None
        if not are_same_shares(wanted, round(wanted)):
            why = f"it would hold a fraction of a share of {name}. Set whole_shares = true in the list"
            return EntryHold(why, needs_attention=True)
        wanted_by_others = math.fsum(stake.wanted for stake in move.stakes if not stake.pair_day.entry)
        if crosses_zero(move.held, move.wanted) and are_same_shares(wanted_by_others, 0):
            return EntryHold(f"Alpaca must close the position in {name} first. The next close decides again")
        return None

    def _beyond_buying_power(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        """Hold back the last entry that needs more money, if the orders need more than there is."""
        if not self.is_sending:
            return {}
        needs = {move: self._money_needed(move) for move in moves if not move.needs_no_order}
        needed, available = sum(needs.values()), self.snapshot.account.buying_power
        entering = [
            stake.pair_day
            for move, money in needs.items()
            for stake in move.stakes
            if money > 0 and stake.pair_day.entry and not stake.pair_day.entry_hold
        ]
        if needed <= available or not entering:
            return {}
        why = f"the orders would take {needed:,.0f} of buying power, and Alpaca gives {available:,.0f}"
        # An entry that an earlier run gave may be at Alpaca already, so a new one goes first.
        last = max(reversed(entering), key=lambda pair_day: bool(pair_day.bars))
        return {last: EntryHold(why, needs_attention=True)}

    def _money_needed(self, move: Move) -> float:
        """The buying power that a move needs beyond our open orders'. A sale frees none until it fills."""
        side = 1 if move.target > 0 else -1
        pending = move.symbol.position.pending_order
        open_ids = {order_id(order.client_id) for order in self._open_orders(move.symbol)}
        ordered = pending.target if pending and pending.id in open_ids else 0.0
        provided_for = max(side * move.held, side * ordered, 0)
        shares = side * move.target - provided_for
        if shares <= 0:
            return 0.0
        return shares * move.symbol.price * (1 if side > 0 else _SHORT_MARGIN)


def _barred_directions(symbol: SymbolDay, broker_count: BrokerCount) -> frozenset[int]:
    """Return the direction, if any, in which no order may add to a position: 1 to buy, -1 to sell.

    It is the one in which orders keep going unfilled. While the symbol has a question, it is instead the
    position's own side, and only if the broker's count is known to differ from the journal's.
    """
    side = symbol.position.refused_side
    if symbol.question:
        is_known_to_differ = broker_count.is_confirmed and broker_count.differs
        position_side = int(math.copysign(1, broker_count.expected or broker_count.counted))
        side = position_side if is_known_to_differ else 0
    return frozenset({side}) if side and side * broker_count.counted >= 0 else frozenset()


def _about_own_shares(broker_count: BrokerCount) -> Question:
    return Question(
        broker_count.symbol,
        f"Alpaca has {broker_count.counted:,.6g} of {broker_count.symbol}, which this list never ordered, "
        "and which are worth more than all its cash. The orders would trade them away. If that is meant, run "
        "once without --send and check them. If not, take its pairs off the list.",
    )


def _about_foreign_order(symbol: SymbolDay) -> Question:
    return Question(
        symbol.name,
        f"An order for {symbol.name} is open at Alpaca that is not this list's, and it may or may not fill. "
        "It is left alone. Cancel it or let it fill, and run again.",
    )
