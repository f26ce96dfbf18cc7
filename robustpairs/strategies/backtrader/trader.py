"""One pair's book, kept in step with the orders that the broker fills or refuses."""

import logging
import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data.wording import quote
from robustpairs.strategies.backtrader.execution import Both, Execution, Fill
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.strategies.backtrader.signal import PairSignal
from robustpairs.strategies.book import (
    Book,
    accrue,
    as_records,
    begin_entry,
    cancel,
    complete,
    decide,
    record_leg,
)
from robustpairs.strategies.ledger import BAR_COLUMNS, Ledger
from robustpairs.strategies.rule import FEED_END, NONE, REASONS
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms

log = logging.getLogger(__name__)

# Gives the time of this tick, which few ticks need.
Now = Callable[[], float]


@dataclass(frozen=True)
class Refusal:
    """The broker refused `leg` ("Y" or "X") of an order, with this status. `cost` went on unwinding."""

    time: datetime
    order: str
    leg: str
    status: str
    cost: float


class Trader:
    """On each tick the account calls `step`; then, if that brought a bar, the other methods in order."""

    def __init__(self, strategy: Any, signal: PairSignal, terms: Terms) -> None:
        self.signal, self.terms, self.book = signal, terms, Book(equity=strategy.broker.getcash())
        self.execution = Execution(strategy, [signal.legs.y.feed, signal.legs.x.feed], terms)
        self.refusals: list[Refusal] = []
        # The time of this bar in milliseconds, and whether the rule has yet to be asked about it.
        self.time, self.undecided = math.nan, False
        self._closed: list[Book] = []
        self._rows: list[tuple[float, ...]] = []
        self._decided_at = 0.0
        self.ending = self._unbalanced = self._warned_of_opens = False

    @property
    def ledger(self) -> Ledger:
        clock, *columns = np.array(self._rows).reshape(-1, 1 + len(BAR_COLUMNS)).T.copy()
        times = pd.DatetimeIndex(clock.astype("datetime64[ms]"), name="time").as_unit("us")  # as a Pair's
        return Ledger(
            times, dict(zip(BAR_COLUMNS, columns, strict=True)), as_records(self._closed), self.book
        )

    def step(self, now: Now) -> bool:
        """Whether there is a bar to trade: one that both feeds have, or the first after a feed has ended."""
        signal, legs = self.signal, self.signal.legs
        signal.step()
        self.undecided = self.ending = False
        if signal.fresh:
            self.time = to_milliseconds(legs.day)
            return signal.estimates is not None
        if not (ended := legs.ended(now())):
            return False
        cancel(self.book)
        other = legs.x if ended is legs.y else legs.y
        self.time = to_milliseconds(other.day() if other.stamp == now() else now())
        self.ending = (self.book.side != 0 or self._unbalanced) and self.time > self.book.time
        if self.ending and not self.refusals:
            log.warning(
                "The position in %s is closed at its last price, and the other leg with it.",
                quote(ended.name),
            )
        return self.ending

    def accrue(self) -> float:
        return accrue(self.book, self.terms, self.time, alone=False)

    def fill_waiting(self, now: Now) -> bool:
        """Returns whether there was anything to fill."""
        if self._unbalanced:
            self._unwind(NONE, None, [], self._closes(), now())
        elif self.book.order != NONE:
            self._fill(self._opens() if self.terms.fill == AT_NEXT_OPEN else self._closes(), now())
        else:
            return False
        return True

    def mark(self, equity: float) -> None:
        """Nothing is decided on an account that has no value, as after a NaN close on a futures position."""
        book = self.book
        book.y, book.x = self._closes()
        if math.isfinite(equity):
            book.equity, self.undecided = equity, not self._unbalanced

    def decide(self, now: Now) -> bool:
        """Returns whether an order was filled."""
        _, beta, _, z = self.signal.estimates or (math.nan,) * 4
        self.undecided = False
        due = decide(self.book, self.terms, z, beta, FEED_END if self.ending else NONE)
        if self.book.order != NONE:
            self._decided_at = now()
        if due:
            self._fill(self._closes(), self._decided_at)
        return due

    def record(self, equity: float) -> None:
        """Write this bar's row, or write it again."""
        book = self.book
        estimates: tuple[float, ...] = self.signal.estimates or ()
        if math.isfinite(equity):
            book.equity = equity
        if self.ending:
            estimates = (*estimates[:2], math.nan, math.nan)
        self._rows[book.bar :] = [
            (book.time, book.y, book.x, *estimates, book.shares_y, book.shares_x, book.equity)
        ]

    def _closes(self) -> Both:
        return self.signal.legs.y.price, self.signal.legs.x.price

    def _opens(self) -> Both:
        opens = self.signal.legs.y.feed.open[0], self.signal.legs.x.feed.open[0]
        if all(price and math.isfinite(price) for price in opens):
            return opens
        if not self._warned_of_opens:
            self._warned_of_opens = True
            log.warning(
                "A feed lacks the open that fill='next-open' needs, so the order filled at that close."
            )
        return self._closes()

    def _fill(self, quotes: Both, stamp: float) -> None:
        book = self.book
        fills, refused = self.execution.move(
            (book.target_y, book.target_x), quotes, (self._decided_at, stamp)
        )
        if refused:
            order = book.order
            cancel(book)
            self._unwind(order, refused, fills, quotes, stamp)
            return
        self._record(book, fills)
        prices = {fill.leg: fill.price for fill in fills}
        if complete(book, prices.get(0, quotes[0]), prices.get(1, quotes[1])):
            self._closed.append(copy(book))
            begin_entry(book)
            if book.order != NONE:
                self._fill(quotes, stamp)

    def _record(self, book: Book, fills: list[Fill]) -> None:
        for fill in fills:
            record_leg(book, self.terms, fill.shares, fill.quote, fill.price)
            book.commission += fill.commission

    def _unwind(
        self, order: int, refused: tuple[int, str] | None, fills: list[Fill], quotes: Both, stamp: float
    ) -> None:
        """Go back to the book's position. If that is refused too, it is tried again on each bar."""
        back, refused_again = self.execution.move(
            (self.book.shares_y, self.book.shares_x), quotes, (stamp, stamp)
        )
        self._unbalanced = refused_again is not None
        scrap = Book()
        self._record(scrap, fills + back)
        cost = scrap.commission + scrap.share_commission + scrap.slippage
        for name, refusal in ((REASONS[order], refused), ("unwind", refused_again)):
            if refusal:
                time = self.signal.legs.y.times.datetime(0)
                self.refusals.append(Refusal(time, name, "YX"[refusal[0]], refusal[1], cost))
                cost = 0.0
