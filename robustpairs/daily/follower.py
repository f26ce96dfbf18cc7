"""One run's work on one pair: fill what was ordered, pass the days that were missed, and decide on today."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.daily.followed import CLOSED, CLOSING, LISTED, Followed, Order, Seen
from robustpairs.daily.outlook import Outlook
from robustpairs.daily.restatement import follow_restatements
from robustpairs.data.wording import when
from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import Settings
from robustpairs.settings.trading import FILLS
from robustpairs.strategies.array_engine import Market, resume
from robustpairs.strategies.book import Book, cancel, order_exit, waiting_order
from robustpairs.strategies.costs import slipped
from robustpairs.strategies.notices import book_warnings
from robustpairs.strategies.rule import NONE, REASONS, REMOVED
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms
from robustpairs.studies.list_prices import Legs

# How many bars late a vendor may adjust its history and still be understood.
REMEMBERED = 8


def stamp(time: float) -> str:
    return when(pd.Timestamp(time, unit="ms"))


def stored(settings: Settings) -> dict[str, Any]:
    """As the journal holds them. Bars a year are inferred anew each day, and change no order."""
    return dict(json.loads(json.dumps(settings.to_dict() | {"periods_per_year": None})))


@dataclass(eq=False)
class Follower:
    """Changes `followed`, and gathers the journal's new rows. `day` is the latest bar that any symbol has."""

    followed: Followed
    day: float
    outlook: Outlook | None = None
    # Why it has no order today.
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)
    bars: list[tuple[Any, ...]] = field(default_factory=list)
    fills: list[tuple[Any, ...]] = field(default_factory=list)
    events: list[str] = field(default_factory=list)

    @property
    def order(self) -> Order | None:
        return self.followed.order if self.followed.decided == self.day and not self.problem else None

    def follow(self, legs: Legs, settings: Settings) -> None:
        """A pair that is on the list."""
        followed, market = self.followed, Market.of(legs.pair.prices)
        self._restate(legs, settings)
        if len(market) > settings.tracker.warmup:
            self.outlook = outlook = Outlook.of(settings, market, *followed.scales)
            self.warnings += outlook.signals.tracker.warnings
            book, clock = followed.book, outlook.market.clock
            new = clock == self.day if book.bar < 0 else clock > book.time
            if new.any():
                self._take_settings(settings)
                decides = bool(market.clock[-1] == self.day)
                self._trade(settings, outlook.market[new], outlook.beta[new], outlook.signals.z[new], decides)
                self._remember(market)
            elif stored(settings) != followed.settings and followed.decided == self.day:
                self.warnings.append("Today's decision stands, so the new settings apply from the next bar.")
        elif followed.book.bar >= 0:
            raise RobustPairsError(
                f"it has {len(market):,} bars now, and its warm-up alone needs {settings.tracker.warmup:,}"
            )
        self.warnings += book_warnings([followed.book], settings, "Its equity")
        if market.clock[-1] < self.day:
            late = min(legs.y, legs.x, key=lambda history: history.bars.index[-1])
            self.problem = (
                f"{late.name} has no bar for {stamp(self.day)}; its last is {when(late.bars.index[-1])}"
            )

    def close(self, legs: Legs | None) -> None:
        """A pair that has left the list. It needs no prices: without them, fills count at the last known."""
        followed = self.followed
        settings = Settings.of(followed.settings | {"filter": None, "zscore": None})
        if legs:
            self._restate(legs, settings)
        book = followed.book
        if self.day > book.time and (book.side or book.order != NONE):
            market = Market.of(legs.pair.prices) if legs else None
            if market is None or market.clock[-1] <= book.time:
                y, x = np.array([book.y]), np.array([book.x])
                market = Market(np.array([self.day]), y, x, y, x)
                self.events.append("It has no new prices, so it is marked and filled at the last known.")
            market = market[market.clock > book.time]
            unknown = np.full(len(market), math.nan)
            self._trade(settings, market, unknown, unknown, decides=False)
        book = followed.book
        if followed.standing == LISTED:
            self.events.append("It has left the list" + (", so it is being closed." if book.side else "."))
            if book.order != NONE:
                self.events.append("The order that it gave earlier today is withdrawn.")
            cancel(book)
            followed.order = None
            if book.side:
                order_exit(book, REMOVED)
                self._give_order(
                    self._waiting("next-close" if settings.costs.fill == "close" else settings.costs.fill)
                )
                self._row(
                    book.time,
                    book.y,
                    book.x,
                    math.nan,
                    math.nan,
                    book.shares_y,
                    book.shares_x,
                    book.equity,
                    True,
                )
        followed.standing, followed.closed_on = (CLOSING, None) if book.side else (CLOSED, self.day)

    def share_out(self, cash: float) -> None:
        """Give the pair its new share of the list's cash. That is no profit, and waits until it is flat."""
        followed, book = self.followed, self.followed.book
        if cash != followed.cash and not book.side and book.order == NONE:
            self.events.append(f"Its share of the cash went from {followed.cash:,.2f} to {cash:,.2f}.")
            book.equity, followed.cash = book.equity * cash / followed.cash, cash

    def _take_settings(self, settings: Settings) -> None:
        now = stored(settings)
        changed = [
            name
            for name, value in self.followed.settings.items()
            if name != "cash" and now.get(name) != value
        ]
        if changed:
            self.events.append(f"Its settings changed: {', '.join(changed)}.")
        self.followed.settings = now

    def _restate(self, legs: Legs, settings: Settings) -> None:
        self.followed.symbols = [legs.pair.y_name, legs.pair.x_name]
        self.events += follow_restatements(self.followed, (legs.y, legs.x), settings.size.lots)
        if (order := self.followed.order) and self.followed.book.order != NONE:
            self.followed.order = self._waiting(order.fill)

    def _trade(self, settings: Settings, market: Market, beta: Array, z: Array, decides: bool) -> None:
        followed, before, terms = self.followed, self.followed.book, Terms.of(settings)
        waiting = followed.order if before.order != NONE else None
        fill = FILLS.index(waiting.fill) if waiting else terms.fill  # as printed, whatever the list says now
        run = resume(before, terms, market, beta, z, fill, decides)
        book = followed.book = Book(*run.book.item())
        followed.profit += book.equity - before.equity
        if book.entries > before.entries:
            followed.entered = float(market.clock[book.entry_bar - before.bar - 1])

        held = before.shares_y, before.shares_x
        if waiting:
            quotes = (market.y_open, market.x_open) if fill == AT_NEXT_OPEN else (market.y, market.x)
            self._filled(terms, waiting, market.clock[0], quotes[0][0], quotes[1][0])
            held = (
                (before.planned_y, before.planned_x)
                if before.planned_y
                else (before.target_y, before.target_x)
            )
        order = self._waiting(settings.costs.fill)
        if (book.shares_y, book.shares_x) != held:  # it filled at this close
            order = Order(_reason(book, held[0]), book.shares_y - held[0], book.shares_x - held[1], "close")
            self._filled(terms, order, book.time, book.y, book.x)
        followed.order = None
        if decides:
            self._give_order(order)
        if missed := int((market.clock < self.day).sum()):
            self.events.append(f"Nothing was decided for {missed:,} missed bar{'s' * (missed > 1)}.")
        rows = zip(
            market.clock, market.y, market.x, beta, z, run.shares_y, run.shares_x, run.equity, strict=True
        )
        for row in rows:
            self._row(*row, decides and row[0] == self.day)

    def _waiting(self, fill: str) -> Order | None:
        waiting = waiting_order(self.followed.book)
        return waiting and Order(*waiting, fill)

    def _give_order(self, order: Order | None) -> None:
        self.followed.decided, self.followed.order = self.day, order

    def _filled(self, terms: Terms, order: Order, time: float, *quotes: float) -> None:
        for symbol, shares, quote in zip(
            self.followed.symbols, (order.shares_y, order.shares_x), quotes, strict=True
        ):
            if shares:
                price = float(slipped(terms, shares, quote))
                self.fills.append(
                    (stamp(self.day), stamp(time), self.followed.key, symbol, shares, price, order.reason)
                )

    def _row(self, time: float, *figures: Any) -> None:
        *numbers, decided = figures
        decision = (self.followed.order or ("none", 0.0, 0.0))[:3] if decided else (None,) * 3
        self.bars.append((stamp(self.day), stamp(time), self.followed.key, *map(float, numbers), *decision))

    def _remember(self, market: Market) -> None:
        """The latest closes, by which a restatement will be known."""
        followed, recent = self.followed, market[-REMEMBERED:]
        held = {bar.time: bar[3:] for bar in followed.seen}
        by_stamp = {row[1]: row[7:9] for row in self.bars}
        fresh = [
            Seen(time, y, x, *by_stamp.get(stamp(time), held.get(time, (0.0, 0.0))))
            for time, y, x in zip(recent.clock.tolist(), recent.y.tolist(), recent.x.tolist(), strict=True)
        ]
        followed.seen = [*(bar for bar in followed.seen if bar.time < fresh[0].time), *fresh][-REMEMBERED:]


def _reason(book: Book, held_y: float) -> str:
    if not book.side:
        return REASONS[book.reason]
    return "entry" if not held_y else "rehedge" if held_y == book.shares_y else "reversal"


def started(key: str, typed: list[str], legs: Legs, settings: Settings, earlier: Followed | None) -> Followed:
    """A pair that is new to the list is flat. If it was on it before, its profit stays in the record."""
    cash, names = settings.size.cash, [legs.pair.y_name, legs.pair.x_name]
    fresh = Followed(
        key, typed, names, stored(settings), when(legs.pair.prices.index[0]), cash, book=Book(equity=cash)
    )
    return replace(fresh, profit=earlier.profit) if earlier else fresh
