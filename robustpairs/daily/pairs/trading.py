"""One run's work on one pair: fill what was ordered, pass the days that were missed, and decide on today."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.daily.events.state import REMEMBERED_BARS
from robustpairs.daily.pairs.outlook import Outlook
from robustpairs.daily.pairs.restating import pay_out
from robustpairs.daily.pairs.state import (
    BOUGHT_OUT,
    CLOSED,
    CLOSED_BY_USER,
    CLOSING,
    LISTED,
    LONE_LEG,
    REMOVED,
    UNHEDGED,
    Decision,
    Held,
    Leg,
    PaidCosts,
    Shares,
    WatchedPair,
    changed_settings,
    stored_settings,
)
from robustpairs.daily.sessions import OrderTiming
from robustpairs.daily.times import Time
from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import Settings
from robustpairs.settings.trading import FILLS
from robustpairs.strategies import rule
from robustpairs.strategies.array_engine import Market, resume
from robustpairs.strategies.book import Book, decide, order_exit
from robustpairs.strategies.costs import fill_price
from robustpairs.strategies.notices import book_warnings
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms
from robustpairs.wording import count

# Editing one of these makes an order of today's one that a broker may not take, so it is sized again.
_LOT_SETTINGS = {"whole_shares", "lot_y", "lot_x"}
_CAUSES = {
    REMOVED: "It has left the list",
    CLOSED_BY_USER: "The list says closed = true",
    BOUGHT_OUT: "One of its legs was bought out",
}


class Prices(NamedTuple):
    y: float
    x: float


class Bar(NamedTuple):
    """A row of the journal: a pair at one close. `decision` is None on a day that was missed."""

    time: Time
    y: float
    x: float
    beta: float
    zscore: float
    shares: Shares
    equity: float
    decision: str | None = None
    ordered: Shares | None = None


class Fill(NamedTuple):
    time: Time
    symbol: str
    shares: float
    price: float
    reason: str


@dataclass(frozen=True)
class EntryHold:
    """Why a pair gets no entry though its rule asks for one, and whether the user must see to that."""

    why: str
    needs_attention: bool = False


@dataclass(eq=False)
class PairDay:
    """A pair during one run. It changes `pair`, and gathers the journal's new rows.

    `day` is the latest bar that any symbol has, and `timing` is that of any order that the pair gives now.
    """

    pair: WatchedPair
    day: Time
    timing: OrderTiming
    outlook: Outlook | None = None
    # Why nothing could be decided for it, and what it waits for if it has no outlook.
    problem: str | None = None
    waiting_for: str = "its warm-up"
    # What its legs have gained since its book's last bar, where it could not be brought up to date.
    unbooked: float = 0.0
    # Whether it is closing a position that it took at today's close, whose order cannot be withdrawn.
    entry_is_final: bool = False
    is_paused: bool = False
    entry_hold: EntryHold | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    bars: list[Bar] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)

    @property
    def decision(self) -> Decision | None:
        """The pair's decision, if it is part of the pending orders: neither placed yet nor withheld."""
        decision = self.pair.decision
        return decision if decision and not decision.is_placed and not decision.is_withheld else None

    @property
    def entry(self) -> Shares | None:
        """The position that it is opening, if that can still be held back."""
        was_decided_in_this_run = bool(self.bars)
        is_open_to_change = self.pair.can_withdraw or was_decided_in_this_run
        return self.pair.wanted if self.decision and self.decision.is_entry and is_open_to_change else None

    def follow(self, market: Market, settings: Settings) -> None:
        """Bring a pair that is on the list up to the last bar of `market`.

        On each new bar any waiting order fills and the position is marked, but only today's is decided on. A
        pair that has never run starts at today's bar. With no new bar, the last decision may be made again.
        """
        pair = self.pair
        has_run = pair.book.bar >= 0
        was_closing = pair.status == CLOSING
        pair.status = LISTED
        self._reallocate_cash(settings.size.cash)
        needed = settings.bars_before_z if pair.book.side else settings.tracker.warmup
        if len(market) <= needed:
            if not has_run:  # It is still warming up.
                return
            raise RobustPairsError(f"it has only {len(market):,} bars now, and needs more than {needed:,}")
        self.outlook = outlook = Outlook.of(settings, market, pair.y.scale, pair.x.scale)
        self.warnings += outlook.signals.tracker.warnings
        clock = outlook.market.clock
        new_bars = clock > pair.book.time if has_run else clock == self.day
        changed = changed_settings(pair.settings, stored_settings(settings))
        if new_bars.any():
            self._take_settings(settings)
            pair.held_entry = None
            decides = clock[-1] == self.day and not pair.is_unhedged
            beta, z = outlook.beta[new_bars], outlook.signals.z[new_bars]
            self._trade(settings, outlook.market[new_bars], beta, z, decides)
        elif not pair.is_unhedged and self._must_decide_again(was_closing, changed):
            self._decide_again(settings, outlook)
        elif changed and pair.book.time == self.day:
            self.warnings.append("Today's decision stands, so the new settings apply from the next bar.")
        self.warnings += book_warnings([pair.book], settings, "Its equity")
        if self.entry_hold:
            pair.held_entry = pair.held_entry or self.timing

    def close_if_unhedged(self) -> None:
        if not self.pair.is_unhedged:
            return
        if any(self.pair.wanted):
            self.notes.append("A split has left one leg with no whole share, so the other is being closed.")
        self._order_exit(UNHEDGED)
        self.pair.is_unhedged = self.pair.book.side != 0

    def close_lone_leg(self, missing: str) -> None:
        """Give up a trade whose shares of `missing` the broker will not fill. It counts as a stop."""
        self.notes.append(
            f"Its shares of {missing} cannot be had, so it is being closed. It then waits for a new signal."
        )
        self.pair.held_entry = None
        self._order_exit(LONE_LEG)

    def close(
        self, market: Market | None, last: Prices, reason: str, payouts: list[tuple[Leg, float]]
    ) -> None:
        """Wind up a pair that is closed, removed or bought out. `payouts` has each ended leg's price.

        It needs no `market`: without one, fills count at the `last` known prices.
        """
        pair = self.pair
        if self.day > pair.book.time and (pair.book.side or pair.book.order != rule.NONE):
            if market is None or market.clock[-1] <= pair.book.time:
                market = _one_bar(self.day, last.y, last.x)
                self.notes.append("It lacks new prices, so it is marked and filled at the last known.")
            self._mark_to_market(market[market.clock > pair.book.time])
        if pair.status == LISTED:
            cause = _CAUSES[reason]
            is_open = pair.book.side or (any(pair.wanted) and not pair.can_withdraw)
            self.notes.append(f"{cause}, so it is being closed." if is_open else f"{cause}.")
        self._fill_placed_entry()
        for leg, price in payouts:
            pay_out(pair, leg, price)
        self._order_exit(reason)
        pair.status = CLOSING if pair.book.side else CLOSED
        pair.closed_on = None if pair.book.side else self.day

    def _reallocate_cash(self, cash: float) -> None:
        """Give the pair its new share of the list's cash. That is no profit, and waits until it is flat."""
        pair, book = self.pair, self.pair.book
        if cash != pair.cash and not book.side and book.order == rule.NONE:
            self.notes.append(f"Its share of the cash went from {pair.cash:,.2f} to {cash:,.2f}.")
            book.equity = book.equity * cash / pair.cash
            pair.cash = cash

    def _take_settings(self, settings: Settings) -> None:
        new = stored_settings(settings)
        if changed := changed_settings(self.pair.settings, new):
            self.notes.append(f"Its settings changed: {', '.join(changed)}.")
        self.pair.settings = new

    def _terms(self, settings: Settings) -> Terms:
        """Return the rule's terms. While the entry is held back, its threshold is infinite."""
        terms = Terms.of(settings)
        return terms._replace(entry=math.inf) if self.entry_hold else terms

    def _must_decide_again(self, was_closing: bool, changed: list[str]) -> bool:
        """Whether to redo today's decision: the pair is relisted, or its lots or entry hold changed."""
        pair = self.pair
        if pair.can_withdraw and (was_closing or _LOT_SETTINGS & set(changed)):
            return True
        if self.entry_hold:
            return self.entry is not None
        return pair.held_entry is not None and (pair.can_withdraw or pair.decision is None)

    def _decide_again(self, settings: Settings, outlook: Outlook) -> None:
        """Withdraw an order that is not due yet, and ask the rule once more at the same close."""
        pair = self.pair
        pair.withdraw()
        pair.held_entry = None
        self._take_settings(settings)
        if pair.book.time == self.day and settings.costs.fill != "close":
            self._reallocate_cash(settings.size.cash)
            z, beta, surge = outlook.signals.z[-1], outlook.beta[-1], outlook.market.surge[-1]
            closing = rule.DAY_END if outlook.is_after_hours else rule.NONE
            decide(pair.book, self._terms(settings), z, beta, closing, surge)
            pair.decide(settings.costs.fill, self.timing)
        self._record_decision()

    def _fill_placed_entry(self) -> None:
        """Fill an entry that is due, since it was placed even if there has been no bar since."""
        pair = self.pair
        is_only_an_exit = pair.book.order >= rule.SIGNAL and not pair.book.planned_y
        if pair.book.order != rule.NONE and not pair.can_withdraw and not is_only_an_exit:
            self.notes.append("Its last order was due, and counts as filled at the last known prices.")
            self._mark_to_market(_one_bar(pair.time, pair.book.y, pair.book.x))

    def _order_exit(self, reason: str) -> None:
        """Order the pair's exit, in place of any other order that can still be withdrawn."""
        pair = self.pair
        self._fill_placed_entry()
        if pair.book.order != rule.NONE:
            assert pair.decision
            if pair.decision.is_placed or pair.decision.reason in (reason, BOUGHT_OUT):
                return  # Its exit is under way.
            if any(pair.wanted):
                self.notes.append("The order that it gave earlier is withdrawn.")
            pair.withdraw()
        if pair.book.side:
            self.entry_is_final = self.decision is not None
            fill = pair.settings["fill"]
            order_exit(pair.book, rule.REMOVED)
            pair.decide("next-close" if fill == "close" else fill, self.timing, reason)
            self._record_decision()

    def _mark_to_market(self, market: Market) -> None:
        """Fill any order and mark the position on these bars, and decide nothing."""
        unknown = np.full(len(market), math.nan)
        self._trade(self.pair.last_settings(), market, unknown, unknown, decides=False)

    def _trade(self, settings: Settings, market: Market, beta: Array, z: Array, decides: bool) -> None:
        """Run the array engine over new bars, and record their fills, costs and rows.

        The rule is asked only on the last bar, and only if `decides`.
        """
        pair, before = self.pair, self.pair.book
        terms = self._terms(settings)
        pending = pair.decision if before.order != rule.NONE else None
        # An order fills as it was printed, whatever the list says now.
        fill = FILLS.index(pending.fill) if pending else terms.fill
        expected = pair.wanted
        run = resume(before, terms, market, beta, z, fill, decides)
        book = pair.book = Book(*run.book.item())
        pair.profit += book.equity - before.equity
        pair.interest += book.cash_interest - before.cash_interest
        pair.paid += PaidCosts.running(book) - PaidCosts.running(before)
        for trade in run.closed:
            pair.paid += PaidCosts.of_trade(Book(*trade.item()))

        if pending:
            if fill == AT_NEXT_OPEN:
                quotes = Prices(market.y_open[0], market.x_open[0])
            else:
                quotes = Prices(market.y[0], market.x[0])
            self._record_fills(terms, pending, market.clock[0], quotes)
            if pending.is_entry:
                pair.sized_on = pending.timing.bar
        pair.decide(settings.costs.fill, self.timing)
        if pair.held != expected:  # It filled at this very close.
            traded = Shares(book.shares_y - expected.y, book.shares_x - expected.x)
            pair.decision = Decision(_reason_for_fill(book, expected), traded, "close", self.timing)
            self._record_fills(terms, pair.decision, pair.time, Prices(book.y, book.x))
            if book.shares_y != expected.y:
                pair.sized_on = pair.time
        if book.refused_surge > before.refused_surge:
            self.notes.append(
                f"It gets no entry, because of a surge: a leg has just traded {market.surge[-1]:.1f} times "
                f"its usual value, and max_surge is {terms.max_surge:g}."
            )
        if missed := int(((market.clock < self.day) & (market.clock > before.time)).sum()):
            self.notes.append(f"Nothing was decided for {count(missed, 'missed bar')}.")

        for at, time in enumerate(market.clock.tolist()):
            shares = Shares(float(run.shares_y[at]), float(run.shares_x[at]))
            self.bars.append(Bar(time, market.y[at], market.x[at], beta[at], z[at], shares, run.equity[at]))
            pair.y.recent = [*pair.y.recent, Held(time, shares.y)][-REMEMBERED_BARS:]
            pair.x.recent = [*pair.x.recent, Held(time, shares.x)][-REMEMBERED_BARS:]
        if decides:
            self.bars[-1] = self._with_decision(self.bars[-1])

    def _record_fills(self, terms: Terms, decision: Decision, time: Time, quotes: Prices) -> None:
        for leg, shares, quote in zip(self.pair.legs, decision.shares, quotes, strict=True):
            if shares:
                price = float(fill_price(terms, shares, quote))
                self.fills.append(Fill(time, leg.symbol, shares, price, decision.reason))

    def _record_decision(self) -> None:
        """Add a journal row for a decision that was made on no new bar."""
        book = self.pair.book
        bar = Bar(self.pair.time, book.y, book.x, math.nan, math.nan, self.pair.held, book.equity)
        self.bars.append(self._with_decision(bar))

    def _with_decision(self, bar: Bar) -> Bar:
        decision = self.pair.decision
        if decision is None:
            return bar._replace(decision="none", ordered=Shares())
        return bar._replace(decision=decision.reason, ordered=decision.shares)


def _one_bar(time: Time, y: float, x: float) -> Market:
    ys, xs = np.array([y]), np.array([x])
    return Market(np.array([time]), ys, xs, ys, xs)


def _reason_for_fill(book: Book, held_before: Shares) -> str:
    """Name a trade that filled at its own close, from how it changed the position."""
    if not book.side:
        return rule.REASONS[book.reason]
    if not held_before.y:
        return "entry"
    return "rehedge" if held_before.y == book.shares_y else "reversal"
