"""One pair's book, kept in step with the orders that the broker fills or refuses."""

import logging
import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustpairs.settings.trading import FlatTime
from robustpairs.strategies.backtrader.execution import ByLeg, LegFill, PairOrders, UnfilledLeg
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.strategies.backtrader.signal import NO_READING, PairSignal
from robustpairs.strategies.book import (
    Book,
    accrue,
    as_records,
    begin_entry,
    cancel,
    complete,
    decide,
    gross_value,
    record_leg,
    trade_costs,
)
from robustpairs.strategies.day_end import is_another_day, is_late, needs_intraday_bars
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.recent_volumes import RecentVolumes
from robustpairs.strategies.rule import DAY_END, FEED_END, NONE, REASONS
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms
from robustpairs.wording import quote

log = logging.getLogger(__name__)

# Gives the time of this tick, in backtrader's float days. It is a function because few ticks need it.
Now = Callable[[], float]


@dataclass(frozen=True)
class Refusal:
    """The broker refused `leg` ("Y" or "X") of an order, with this status. `cost` went on unwinding."""

    time: datetime
    order: str
    leg: str
    status: str
    cost: float


class _LedgerRow(NamedTuple):
    """One bar of the ledger: its time in milliseconds, and the ledger's columns."""

    time: float
    y: float
    x: float
    alpha: float
    beta: float
    spread: float
    zscore: float
    shares_y: float
    shares_x: float
    equity: float
    hedge: float
    x_fill: float


class Trader:
    """On each tick the account calls `step`; then, if that brought a bar, the other methods in order."""

    def __init__(self, strategy: Any, signal: PairSignal, terms: Terms) -> None:
        self.signal = signal
        self.terms = terms
        self.book = Book(equity=strategy.broker.getcash())
        self.orders = PairOrders(strategy, signal.legs.y.feed, signal.legs.x.feed, terms)
        self.refusals: list[Refusal] = []
        self.volumes = RecentVolumes() if terms.max_surge < math.inf else None
        # The time of this bar, in milliseconds.
        self.time = math.nan
        # Whether the rule has yet to be asked about this bar.
        self.undecided = False
        # Whether a feed has ended, so that the position must close on this bar.
        self.ending = False
        # Whether the broker refused an unwind, and so holds something other than the book's position.
        self._unbalanced = False
        # Whether `flat_at` wants the pair flat at this bar's close.
        self._must_be_flat = False
        # How often a day ended before `flat_at`, unforeseen, while a position was held.
        self.nights_held = 0
        self._other_gross = 0.0
        self._last_x_fill = math.nan
        self._warned_of_opens = False
        self._decided_at = 0.0
        self._closed: list[Book] = []
        self._rows: list[_LedgerRow] = []

    @property
    def ledger(self) -> Ledger:
        table = np.array(self._rows).reshape(-1, len(_LedgerRow._fields))
        columns = dict(zip(_LedgerRow._fields, table.T.copy(), strict=True))
        clock = columns.pop("time").astype("datetime64[ms]")
        times = pd.DatetimeIndex(clock, name="time").as_unit("us")  # the unit of a Pair's times
        return Ledger(times, columns, as_records(self._closed), self.book)

    def step(self, now: Now) -> bool:
        """Advance the signal. Say if there is a bar to trade: a shared one, or the first once a feed ends."""
        signal = self.signal
        legs = signal.legs
        signal.step()
        self.undecided = False
        self.ending = False
        if signal.has_new_bar and self.volumes is not None:
            self.volumes.add_bar(legs.y.paired.traded_value, legs.x.paired.traded_value)
        if signal.fresh:
            self.time = to_milliseconds(legs.day)
            self.book.adjustment_y, self.book.adjustment_x = legs.y.adjustment(), legs.x.adjustment()
            if self.terms.flat_at is not None and signal.reading is not None:
                self._check_day_end(self.terms.flat_at)
            return signal.reading is not None
        ended = legs.ended(now())
        if ended is None:
            return False
        cancel(self.book)
        other = legs.x if ended is legs.y else legs.y
        self.time = to_milliseconds(other.day(other.stamp) if other.stamp == now() else now())
        holds_shares = self.book.side != 0 or self._unbalanced
        self.ending = holds_shares and self.time > self.book.time
        if self.ending and not self.refusals:
            log.warning(
                "The position in %s is closed at its last price, and the other leg with it.",
                quote(ended.name),
            )
        return self.ending

    def _check_day_end(self, flat_at: FlatTime) -> None:
        """Set whether `flat_at` wants this bar to end flat. Only preloaded feeds show a day's last bar."""
        book, legs = self.book, self.signal.legs
        if not legs.is_intraday:
            raise needs_intraday_bars()
        self._must_be_flat = is_late(flat_at, self.time)
        if legs.y.is_preloaded and legs.x.is_preloaded and not self._must_be_flat:
            following = legs.next_common_stamp()
            self._must_be_flat = following is None or is_another_day(
                flat_at, self.time, to_milliseconds(following)
            )
        if book.bar >= 0 and is_another_day(flat_at, book.time, self.time):
            cancel(book)
            if book.side != 0:
                self.nights_held += 1
                self._must_be_flat = True

    def accrue(self) -> float:
        return accrue(self.book, self.terms, self.time, alone=False)

    def fill_waiting(self, now: Now) -> bool:
        """Fill the order from an earlier bar, or retry a refused unwind. Returns whether there was either."""
        if self._unbalanced:
            cost, not_unwound = self._unwind([], self._closes(), now())
            if not_unwound is not None:
                self._note_refusal("unwind", not_unwound, cost)
            return True
        if self.book.order != NONE:
            quotes = self._opens() if self.terms.fill == AT_NEXT_OPEN else self._closes()
            self._fill(quotes, now())
            return True
        return False

    def mark(self, equity: float, gross: float) -> None:
        """Give the book this bar's closes, and the account's equity and gross value, to decide on.

        Nothing is decided on an account that has no value, as after a NaN close on a futures position.
        """
        book = self.book
        book.y, book.x = self._closes()
        self._other_gross = gross - gross_value(book)
        if math.isfinite(equity):
            book.equity = equity
            self.undecided = not self._unbalanced

    def decide(self, now: Now) -> bool:
        """Ask the rule, and fill its order if that is due at this close. Returns whether it was."""
        reading = self.signal.reading or NO_READING
        self.undecided = False
        closing = NONE
        if self.ending:
            closing = FEED_END
        elif self._must_be_flat:
            closing = DAY_END
        surge = math.nan if self.volumes is None else self.volumes.surge()
        due = decide(self.book, self.terms, reading.zscore, reading.beta, closing, surge, self._other_gross)
        if self.book.order != NONE:
            self._decided_at = now()
        if due:
            self._fill(self._closes(), self._decided_at)
        return due

    def record(self, equity: float) -> None:
        """Write this bar's row of the ledger, in place of any that it has already."""
        book = self.book
        if math.isfinite(equity):
            book.equity = equity
        reading = self.signal.reading or NO_READING
        if self.ending:  # one leg has no new price, so there is no spread
            reading = reading._replace(spread=math.nan, zscore=math.nan)
        del self._rows[book.bar :]
        self._rows.append(
            _LedgerRow(
                time=book.time,
                y=book.y,
                x=book.x,
                alpha=reading.alpha,
                beta=reading.beta,
                spread=reading.spread,
                zscore=reading.zscore,
                shares_y=book.shares_y,
                shares_x=book.shares_x,
                equity=book.equity,
                hedge=reading.hedge,
                x_fill=self._last_x_fill,
            )
        )

    def _closes(self) -> ByLeg:
        return ByLeg(self.signal.legs.y.price, self.signal.legs.x.price)

    def _adjustments(self) -> ByLeg:
        return ByLeg(self.book.adjustment_y, self.book.adjustment_x)

    def _opens(self) -> ByLeg:
        opens = ByLeg(self.signal.legs.y.feed.open[0], self.signal.legs.x.feed.open[0])
        if all(price and math.isfinite(price) for price in opens):
            return opens
        if not self._warned_of_opens:
            self._warned_of_opens = True
            log.warning(
                "A feed lacks the open that fill='next-open' needs, so the order filled at that close."
            )
        return self._closes()

    def _fill(self, quotes: ByLeg, stamp: float) -> None:
        """Send the book's order to the broker. If a leg is refused, unwind the other and record that."""
        book = self.book
        targets = ByLeg(book.target_y, book.target_x)
        fills, unfilled = self.orders.move(targets, quotes, self._adjustments(), self._decided_at, stamp)
        if unfilled is not None:
            order = REASONS[book.order]
            cancel(book)
            cost, not_unwound = self._unwind(fills, quotes, stamp)
            self._note_refusal(order, unfilled, cost)
            if not_unwound is not None:
                self._note_refusal("unwind", not_unwound, cost=0.0)  # counted with the order
            return
        self._book_fills(book, fills)
        prices = {fill.leg: fill.price for fill in fills}
        self._last_x_fill = prices.get("X", quotes.x)
        if complete(book, prices.get("Y", quotes.y), prices.get("X", quotes.x)):
            self._closed.append(copy(book))
            begin_entry(book)
            if book.order != NONE:  # a reversal's entry
                self._fill(quotes, stamp)

    def _book_fills(self, book: Book, fills: list[LegFill]) -> None:
        for fill in fills:
            record_leg(book, self.terms, fill.shares, fill.quote, fill.price, fill.adjustment)
            book.commission += fill.commission
            book.total_other_costs += fill.commission

    def _unwind(self, fills: list[LegFill], quotes: ByLeg, stamp: float) -> tuple[float, UnfilledLeg | None]:
        """Go back to the book's position, after these fills of an order that did not complete.

        Returns the cost of going there and back, and any leg refused again, which is retried on each bar.
        """
        position = ByLeg(self.book.shares_y, self.book.shares_x)
        fills_back, unfilled = self.orders.move(
            position, quotes, self._adjustments(), decided_at=stamp, now=stamp
        )
        self._unbalanced = unfilled is not None
        # These fills are part of no trade, so their cost is added up in a book of its own.
        spare = Book()
        self._book_fills(spare, fills + fills_back)
        return trade_costs(spare), unfilled

    def _note_refusal(self, order: str, unfilled: UnfilledLeg, cost: float) -> None:
        time = self.signal.legs.y.times.datetime(0)
        self.refusals.append(Refusal(time, order, unfilled.leg, unfilled.status, cost))
