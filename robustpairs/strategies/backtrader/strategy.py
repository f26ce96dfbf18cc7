"""The pairs strategy for backtrader."""

import logging
import math
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import GROUPS, Settings
from robustpairs.strategies.backtrader.execution import Both, Execution, Fill
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.strategies.backtrader.indicator import PairsIndicator
from robustpairs.strategies.backtrader.signal import PairSignal
from robustpairs.strategies.book import Book, accrue, as_records, complete, decide, record_leg
from robustpairs.strategies.ledger import BAR_COLUMNS, Ledger
from robustpairs.strategies.notices import book_warnings
from robustpairs.strategies.rule import NONE, REASONS
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms

log = logging.getLogger(__name__)

# The ratio settings are the analyzer's.
PARAMETERS = ("preset", *(name for group in GROUPS[:-1] for name in group.names()))


@dataclass(frozen=True)
class Refusal:
    """The broker refused `leg` ("Y" or "X") of an order, with this status. `cost` went on unwinding."""

    time: datetime
    order: str
    leg: str
    status: str
    cost: float


class PairsStrategy(bt.Strategy):
    """Trades the z-score of `datas[0]` (Y) against `datas[1]` (X), as one position.

    The parameters are the keywords of `robustpairs.backtest`. The broker's cash and commission scheme
    apply; costs given here, or by a preset, come on top. Afterwards, see `bars`, `trades`, `refusals`
    and `dropped`.
    """

    params = tuple((name, None) for name in PARAMETERS)

    def __init__(self) -> None:
        given = {name: getattr(self.p, name) for name in PARAMETERS}
        if given["preset"] is None and given["commission"] is None:
            given["commission"] = 0.0
        self.settings = Settings.of(given)
        self._terms = Terms.of(self.settings)
        self._signal = self._make_signal()
        self._execution = Execution(self, self._terms)
        if self.p.cash is not None:
            self._execution.set_cash(self.settings.size.cash)
        self.refusals: list[Refusal] = []
        self._book = Book(equity=self.broker.getcash())
        self._closed: list[Book] = []
        self._rows: list[tuple[float, ...]] = []
        self._unbalanced = self._warned_of_opens = False

    def _make_signal(self) -> PairSignal:
        """Through an indicator, which steps it, so that `cerebro.plot()` shows it."""
        keywords = self.settings.tracker.keywords() | {"window": self.settings.rule.window}
        self.indicator = PairsIndicator(*self.datas[:2], **keywords)
        self.indicator.plotinfo.plothlines = [-self._terms.entry, 0.0, self._terms.entry]
        return self.indicator._signal

    @property
    def ledger(self) -> Ledger:
        clock, *columns = np.array(self._rows).reshape(-1, 1 + len(BAR_COLUMNS)).T.copy()
        times = pd.DatetimeIndex(clock.astype("datetime64[ms]"), name="time")
        return Ledger(
            times, dict(zip(BAR_COLUMNS, columns, strict=True)), as_records(self._closed), self._book
        )

    @property
    def bars(self) -> pd.DataFrame:
        """Prices, estimates, shares and equity on each common bar after the warm-up."""
        return self.ledger.bars

    @property
    def trades(self) -> pd.DataFrame:
        """One row for each round trip of the pair."""
        return self.ledger.trades

    @property
    def dropped(self) -> int:
        """Bars that only one feed had. Nothing is decided or filled on them."""
        return self._signal.dropped

    def prenext(self) -> None:
        self.next()  # a third feed that starts late must not hold the pair back

    def next(self) -> None:
        book, terms, signal = self._book, self._terms, self._signal
        estimates, closes = signal.estimates, signal.closes
        if estimates is None or not signal.fresh:
            return
        self._execution.credit(accrue(book, terms, to_milliseconds(signal.day)))
        if self._unbalanced:
            self._unwind(NONE, None, [], closes)
        elif book.order != NONE:
            self._fill(self._opens(closes) if terms.fill == AT_NEXT_OPEN else closes)
        book.y, book.x = closes
        value = self.broker.getvalue()
        valued = math.isfinite(value)  # a NaN close on some other feed makes it NaN for a bar
        book.equity = value if valued else book.equity
        if valued and not self._unbalanced and decide(book, terms, estimates[3], estimates[1], False):
            self._fill(closes)
            book.equity = self.broker.getvalue()
        self._rows.append((book.time, *closes, *estimates, book.shares_y, book.shares_x, book.equity))

    def buy(self, data: Any = None, *args: Any, **details: Any) -> Any:
        return super().buy(self._not_a_leg(data), *args, **details)

    def sell(self, data: Any = None, *args: Any, **details: Any) -> Any:
        return super().sell(self._not_a_leg(data), *args, **details)

    def _not_a_leg(self, data: Any) -> Any:
        """A subclass's own order would leave the book wrong, and its next exit would open a position."""
        feed = self.getdatabyname(data) if isinstance(data, str) else self.data0 if data is None else data
        if not self._execution.placing and (feed is self.data0 or feed is self.data1):
            raise RobustPairsError(
                "PairsStrategy keeps the pair's position itself, so a subclass cannot order its legs. "
                "Use its stops, or write your own strategy on PairsIndicator."
            )
        return feed

    def stop(self) -> None:
        book = self._book
        for warning in (*self._signal.tracker.warnings, *book_warnings([book], self.settings)):
            log.warning("%s", warning)
        if book.bar < self.settings.rule.window:
            log.warning(
                "PairsStrategy made no decision: it needs %d bars that both feeds have, and dropped %d that "
                "only one had. Give it more bars, on the same clock, or lower warmup and window.",
                self.settings.bars_needed - 1,
                self.dropped,
            )
        if self.refusals:
            log.warning(
                "The broker refused a leg of %d order(s), and the other was unwound: see strategy.refusals. "
                "Give it more cash or leverage, or lower shares or gross.",
                len(self.refusals),
            )

    def _opens(self, closes: Both) -> Both:
        opens = self.data0.open[0], self.data1.open[0]
        if all(price and math.isfinite(price) for price in opens):
            return opens
        if not self._warned_of_opens:
            self._warned_of_opens = True
            log.warning(
                "A feed lacks the open that fill='next-open' needs, so the order filled at that close."
            )
        return closes

    def _fill(self, quotes: Both) -> None:
        book = self._book
        fills, refused = self._execution.move((book.target_y, book.target_x), quotes)
        if refused:
            order, book.order = book.order, NONE
            self._unwind(order, refused, fills, quotes)
            return
        self._record(book, fills)
        prices = {fill.leg: fill.price for fill in fills}
        if complete(book, prices.get(0, quotes[0]), prices.get(1, quotes[1])):
            self._closed.append(copy(book))

    def _record(self, book: Book, fills: list[Fill]) -> None:
        for fill in fills:
            self._execution.credit(-record_leg(book, self._terms, fill.shares, fill.quote, fill.price))
            book.commission += fill.commission

    def _unwind(self, order: int, refused: tuple[int, str] | None, fills: list[Fill], quotes: Both) -> None:
        """Go back to the book's position. If that is refused too, it is tried again on each bar."""
        back, refused_again = self._execution.move((self._book.shares_y, self._book.shares_x), quotes)
        self._unbalanced = refused_again is not None
        scrap = Book()
        self._record(scrap, fills + back)
        cost = scrap.commission + scrap.share_commission + scrap.slippage
        for name, refusal in ((REASONS[order], refused), ("unwind", refused_again)):
            if refusal:
                self.refusals.append(
                    Refusal(self.data0.datetime.datetime(0), name, "YX"[refusal[0]], refusal[1], cost)
                )
                cost = 0.0
