"""The compiled engine for many runs: the strategy's own rule, sizing and costs, around a cash ledger."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.data.corporate_actions.endings.settlement import Settlement
from robustpairs.data.pair import Pair
from robustpairs.stats.liquidity import surges
from robustpairs.strategies.book import (
    BOOK_DTYPE,
    Book,
    accrue,
    as_records,
    begin_entry,
    complete,
    decide,
    order_exit,
    record_leg,
)
from robustpairs.strategies.costs import fill_price
from robustpairs.strategies.day_end import flat_bars, is_another_day
from robustpairs.strategies.rule import DAY_END, END, FEED_END, NONE, zscore
from robustpairs.strategies.terms import AT_NEXT_CLOSE, AT_NEXT_OPEN, Terms

EMPTY_BOOK = as_records([Book()])


@dataclass(frozen=True)
class Market:
    """A pair's aligned bars. Times are in milliseconds; where there are no opens, they are the closes.

    `surge` is each bar's recent traded value as a multiple of the usual. It is NaN where that is not known,
    which is on every bar unless it is given. A leg's adjustment is its price as traded over its adjusted
    price, and is 1 unless it is given. A buy-out's or a merger's `settlement` follows the last bar.
    """

    clock: Array
    y: Array
    x: Array
    y_open: Array
    x_open: Array
    surge: Array = field(default_factory=lambda: np.empty(0))
    y_adjustment: Array = field(default_factory=lambda: np.empty(0))
    x_adjustment: Array = field(default_factory=lambda: np.empty(0))
    settlement: Settlement | None = None

    def __post_init__(self) -> None:
        for name, usual in (("surge", np.nan), ("y_adjustment", 1.0), ("x_adjustment", 1.0)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.clock), usual))

    @classmethod
    def of_pair(cls, pair: Pair) -> "Market":
        """Make the market of a pair, with its settlement and its prices as traded, where it has them."""
        market = replace(cls.of(pair.prices, pair.traded_values), settlement=pair.settlement)
        if pair.traded_closes is None:
            return market
        return replace(
            market,
            y_adjustment=adjustments(market.y, pair.traded_closes["y"].to_numpy(float)),
            x_adjustment=adjustments(market.x, pair.traded_closes["x"].to_numpy(float)),
        )

    @classmethod
    def of(cls, prices: pd.DataFrame, traded_values: pd.DataFrame | None = None) -> "Market":
        """From the `prices` and the `traded_values` of a `Pair`, whose shares are taken to be as traded."""
        y_open, x_open = ("y_open", "x_open") if "y_open" in prices else ("y", "x")
        market = cls(
            clock=milliseconds(prices.index),
            y=np.array(prices["y"], float),
            x=np.array(prices["x"], float),
            y_open=np.array(prices[y_open], float),
            x_open=np.array(prices[x_open], float),
        )
        if traded_values is None:
            return market
        return replace(market, surge=surges(traded_values[["y", "x"]].to_numpy(float).T))

    def __len__(self) -> int:
        return len(self.clock)

    def __getitem__(self, bars: slice | np.ndarray) -> "Market":
        prices = (self.y[bars], self.x[bars], self.y_open[bars], self.x_open[bars])
        by_leg = (self.y_adjustment[bars], self.x_adjustment[bars])
        clock = self.clock[bars]
        keeps_last_bar = self.settlement is not None and self.clock[-1] in clock[-1:]
        return Market(clock, *prices, self.surge[bars], *by_leg, self.settlement if keeps_last_bar else None)


@dataclass(frozen=True)
class Run:
    """Shares and equity by bar, and records of the book after each trade and at the end."""

    shares_y: Array
    shares_x: Array
    equity: Array
    closed: np.ndarray
    book: np.void

    @property
    def entries(self) -> int:
        return int(self.book["entries"])


def milliseconds(times: pd.Index | np.ndarray) -> Array:
    return np.asarray(times).astype("datetime64[ms]").astype(float)


def adjustments(closes: Array, traded_closes: Array) -> Array:
    """One leg's price as traded over its adjusted price. Where that is unknown the last known holds, or 1."""
    with np.errstate(all="ignore"):
        ratios = traded_closes / closes
    is_known = np.isfinite(ratios) & (ratios > 0)
    if is_known.all():
        return ratios
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(len(ratios)), -1))
    return np.where(last_known >= 0, ratios[last_known], 1.0)


def trade(terms: Terms, market: Market, beta: Array, z: Array, close_out: bool = False) -> Run:
    """Trade every bar of `market` from flat. With `close_out`, or after a buy-out or a merger, end flat."""
    closing = _day_ends(terms, market, more_to_come=False)
    if close_out and market.settlement is None:
        closing[-1:] = END
    run = _run(EMPTY_BOOK, terms, market, beta, z, terms.fill, closing, first_decision=0)
    if market.settlement is None:
        return run
    book, closed = settle(Book(*run.book.item()), terms, market.settlement)
    run.shares_y[-1], run.shares_x[-1], run.equity[-1] = 0.0, 0.0, book.equity
    return replace(run, closed=np.concatenate([run.closed, closed]), book=as_records([book])[0])


def settle(book: Book, terms: Terms, settlement: Settlement) -> tuple[Book, np.ndarray]:
    """Wind up a pair after its last bar, as `watch` does. Returns the book, and the trades that this closed.

    On the settlement's first bar any waiting order fills, and a leg that has ended is paid out, at no cost.
    Only then is the news known, so the other leg is closed on the next. All of it counts on the last bar.
    """
    if book.side == 0 and book.order == NONE:
        return book, EMPTY_BOOK[:0]
    book, closed = _settlement_bar(book, terms, settlement, 0)
    if book.side != 0:
        paid_y = book.shares_y if settlement.endings[0] else 0.0
        paid_x = book.shares_x if settlement.endings[1] else 0.0
        book.flow += paid_y * settlement.y[-1] + paid_x * settlement.x[-1]
        book.equity += paid_y * (settlement.y[-1] - book.y) + paid_x * (settlement.x[-1] - book.x)
        book.shares_y -= paid_y
        book.shares_x -= paid_x
        order_exit(book, FEED_END)
        book, exits = _settlement_bar(book, terms, settlement, -1)
        # The exit had no order in a leg that was paid out, and so no slippage.
        exits["exit_y"] = book.y if paid_y else book.exit_y
        exits["exit_x"] = book.x if paid_x else book.exit_x
        closed = np.concatenate([closed, exits])
    if book.equity <= 0.0:
        book.ruin_time = min(book.ruin_time, book.time)
    return book, closed


def _settlement_bar(book: Book, terms: Terms, settlement: Settlement, index: int) -> tuple[Book, np.ndarray]:
    """Fill any waiting order at one of a settlement's closes, without counting another bar."""
    y, x, unknown = settlement.y[[index]], settlement.x[[index]], np.full(1, math.nan)
    by_leg = (np.full(1, book.adjustment_y), np.full(1, book.adjustment_x))
    market = Market(milliseconds(settlement.times[[index]]), y, x, y, x, unknown, *by_leg)
    run = resume(
        replace(book, bar=book.bar - 1), terms, market, unknown, unknown, AT_NEXT_CLOSE, decides=False
    )
    return Book(*run.book.item()), run.closed


def resume(book: Book, terms: Terms, market: Market, beta: Array, z: Array, fill: int, decides: bool) -> Run:
    """Trade on from an existing book, whose waiting order fills as `fill` says.

    If it `decides`, the rule is asked on the last bar only. Otherwise it is not asked at all. Under
    `flat_at`, a position or an order that has outlasted its day is closed on that bar.
    """
    cash = book.equity - book.shares_y * book.y - book.shares_x * book.x
    first_decision = len(market) - 1 if decides else len(market)
    closing = _day_ends(terms, market, more_to_come=True)
    is_exposed = book.side != 0 or book.order != NONE
    flat_at = terms.flat_at
    if flat_at and is_exposed and len(market) and is_another_day(flat_at, book.time, market.clock[-1]):
        closing[-1] = DAY_END
    start = as_records([book])
    return _run(start, terms._replace(cash=cash), market, beta, z, fill, closing, first_decision)


def _day_ends(terms: Terms, market: Market, more_to_come: bool) -> np.ndarray:
    """For each bar, DAY_END if `flat_at` wants the pair flat at its close, and otherwise NONE."""
    closing = np.full(len(market), NONE, np.int8)
    if terms.flat_at is not None:
        closing[flat_bars(terms.flat_at, market.clock, more_to_come)] = DAY_END
    return closing


def _run(
    start: np.ndarray,
    terms: Terms,
    market: Market,
    beta: Array,
    z: Array,
    fill: int,
    closing: np.ndarray,
    first_decision: int,
) -> Run:
    """Trade `market` from the book `start`, by the compiled loop.

    `closing` has, for each bar, a reason to be flat at its close, or NONE. The rule is asked from the bar
    `first_decision` on.
    """
    books = np.empty(len(market) + 2, BOOK_DTYPE)  # the live book, then a copy after each trade
    books[:1] = start
    shares_y = np.empty(len(market))
    shares_x = np.empty(len(market))
    equity = np.empty(len(market))
    quotes = (market.y_open, market.x_open) if fill == AT_NEXT_OPEN else (market.y, market.x)
    bars = (market.clock, market.y, market.x, *quotes, market.surge, market.y_adjustment, market.x_adjustment)
    plain_terms = tuple(terms._replace(flat_at=None))
    trades = _trade(plain_terms, *bars, beta, z, closing, first_decision, books, shares_y, shares_x, equity)
    books = books[: trades + 1].copy()
    return Run(shares_y, shares_x, equity, closed=books[1:], book=books[0])


@compiled
def zscores(spreads: Array, window: int) -> Array:
    """Return each spread's z-score against the `window` finite spreads before it, or NaN with too few."""
    z = np.empty(len(spreads))
    known = np.empty(len(spreads))  # the first `count` are the finite spreads so far
    count = 0
    for bar in range(len(spreads)):
        z[bar] = math.nan
        if math.isfinite(spreads[bar]):
            if count >= window:
                z[bar] = zscore(spreads[bar], known[count - window : count])
            known[count] = spreads[bar]
            count += 1
    return z


@jitable
def _fill_leg(
    book: Book, terms: Terms, position: float, target: float, quote: float, adjustment: float
) -> tuple[float, float]:
    """Move one leg to its target. Returns the cash received, and the fill's price."""
    shares = target - position
    price = fill_price(terms, shares, quote)
    if position * target < 0.0:  # one order closes and another opens, and each pays the least fee
        fees = record_leg(book, terms, -position, quote, price, adjustment)
        fees += record_leg(book, terms, target, quote, price, adjustment)
    else:
        fees = record_leg(book, terms, shares, quote, price, adjustment)
    return -shares * price - fees, price


@jitable
def _fill(books: np.ndarray, terms: Terms, y: float, x: float, trades: int) -> tuple[float, int]:
    """Fill the live book's order. Returns the cash received, and the new count of trades."""
    book = books[0]
    cash = 0.0
    while book.order != NONE:  # a reversal is an exit and an entry
        from_y, price_y = _fill_leg(book, terms, book.shares_y, book.target_y, y, book.adjustment_y)
        from_x, price_x = _fill_leg(book, terms, book.shares_x, book.target_x, x, book.adjustment_x)
        cash += from_y + from_x
        if complete(book, price_y, price_x):
            trades += 1
            books[trades] = book
            begin_entry(book)
    return cash, trades


@compiled
def _trade(
    plain_terms: tuple[Any, ...],
    clock: Array,
    y: Array,
    x: Array,
    quote_y: Array,
    quote_x: Array,
    surge: Array,
    adjustment_y: Array,
    adjustment_x: Array,
    beta: Array,
    z: Array,
    closing: np.ndarray,
    first_decision: int,
    books: np.ndarray,
    shares_y: Array,
    shares_x: Array,
    equity: Array,
) -> int:
    """On each bar: accrue interest, fill any waiting order, mark to market, and ask the rule.

    It writes its results into the last four arguments, and returns the number of closed trades.
    """
    terms = Terms(*plain_terms)  # numba types a plain tuple much faster than a named one
    book = books[0]
    cash = terms.cash
    trades = 0
    for bar in range(len(clock)):
        cash += accrue(book, terms, clock[bar], alone=True)
        book.adjustment_y, book.adjustment_x = adjustment_y[bar], adjustment_x[bar]
        if book.order != NONE:
            received, trades = _fill(books, terms, quote_y[bar], quote_x[bar], trades)
            cash += received
        book.y, book.x = y[bar], x[bar]
        book.equity = cash + book.shares_y * book.y + book.shares_x * book.x
        if bar >= first_decision and decide(book, terms, z[bar], beta[bar], closing[bar], surge[bar]):
            received, trades = _fill(books, terms, book.y, book.x, trades)
            cash += received
            book.equity = cash + book.shares_y * book.y + book.shares_x * book.x
        shares_y[bar] = book.shares_y
        shares_x[bar] = book.shares_x
        equity[bar] = book.equity
    return trades
