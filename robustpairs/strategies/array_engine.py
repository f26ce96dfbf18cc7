"""The compiled engine for many runs: the strategy's own rule, sizing and costs, around a cash ledger."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array, compiled, jitable
from robustpairs.stats.liquidity import surges
from robustpairs.strategies.book import (
    BOOK_DTYPE,
    Book,
    accrue,
    as_records,
    begin_entry,
    complete,
    decide,
    record_leg,
)
from robustpairs.strategies.costs import slipped
from robustpairs.strategies.rule import END, NONE, zscore
from robustpairs.strategies.terms import AT_NEXT_OPEN, Terms

EMPTY_BOOK = as_records([Book()])


@dataclass(frozen=True)
class Market:
    """A pair's aligned bars. Times are in milliseconds; where there are no opens, they are the closes.

    `surge` is each bar's recent traded value as a multiple of the usual. It is NaN where that is not known,
    which is on every bar unless it is given.
    """

    clock: Array
    y: Array
    x: Array
    y_open: Array
    x_open: Array
    surge: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.surge):
            object.__setattr__(self, "surge", np.full(len(self.clock), np.nan))

    @classmethod
    def of(cls, prices: pd.DataFrame, traded_values: pd.DataFrame | None = None) -> "Market":
        """From the `prices` and the `traded_values` of a `Pair`."""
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
        columns = (self.clock, self.y, self.x, self.y_open, self.x_open, self.surge)
        return Market(*(column[bars] for column in columns))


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


def milliseconds(times: pd.Index) -> Array:
    return np.asarray(times).astype("datetime64[ms]").astype(float)


def trade(terms: Terms, market: Market, beta: Array, z: Array, close_out: bool = False) -> Run:
    """Trade every bar of `market`. With `close_out`, end flat at the last close and pay for it."""
    return _run(EMPTY_BOOK, terms, market, beta, z, terms.fill, first_decision=0, close_out=close_out)


def resume(book: Book, terms: Terms, market: Market, beta: Array, z: Array, fill: int, decides: bool) -> Run:
    """Go on from a book, whose waiting order has this `fill`.

    If it `decides`, the rule is asked on the last bar only. Otherwise it is not asked at all.
    """
    cash = book.equity - book.shares_y * book.y - book.shares_x * book.x
    first_decision = len(market) - 1 if decides else len(market)
    start = as_records([book])
    return _run(start, terms._replace(cash=cash), market, beta, z, fill, first_decision, close_out=False)


def _run(
    start: np.ndarray,
    terms: Terms,
    market: Market,
    beta: Array,
    z: Array,
    fill: int,
    first_decision: int,
    close_out: bool,
) -> Run:
    books = np.empty(len(market) + 2, BOOK_DTYPE)  # the live book, then a copy after each trade
    books[:1] = start
    shares_y = np.empty(len(market))
    shares_x = np.empty(len(market))
    equity = np.empty(len(market))
    quotes = (market.y_open, market.x_open) if fill == AT_NEXT_OPEN else (market.y, market.x)
    bars = (market.clock, market.y, market.x, *quotes, market.surge)
    trades = _trade(
        tuple(terms), *bars, beta, z, first_decision, close_out, books, shares_y, shares_x, equity
    )
    books = books[: trades + 1].copy()
    return Run(shares_y, shares_x, equity, closed=books[1:], book=books[0])


@compiled
def zscores(spreads: Array, window: int) -> Array:
    """Each spread against the `window` before it. Missing spreads are passed over."""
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
def _fill(books: np.ndarray, terms: Terms, y: float, x: float, trades: int) -> tuple[float, int]:
    """Fill the live book's order. Returns the cash received, and the new count of trades."""
    book = books[0]
    cash = 0.0
    while book.order != NONE:  # a reversal is an exit and an entry
        buy_y, buy_x = book.target_y - book.shares_y, book.target_x - book.shares_x
        price_y, price_x = slipped(terms, buy_y, y), slipped(terms, buy_x, x)
        fees = record_leg(book, terms, buy_y, y, price_y) + record_leg(book, terms, buy_x, x, price_x)
        cash += -buy_y * price_y - buy_x * price_x - fees
        if complete(book, price_y, price_x):
            trades += 1
            books[trades] = book
            begin_entry(book)
    return cash, trades


@compiled
def _trade(
    numbers: tuple[Any, ...],
    clock: Array,
    y: Array,
    x: Array,
    quote_y: Array,
    quote_x: Array,
    surge: Array,
    beta: Array,
    z: Array,
    first_decision: int,
    close_out: bool,
    books: np.ndarray,
    shares_y: Array,
    shares_x: Array,
    equity: Array,
) -> int:
    """Writes its results into the last four arguments, and returns the number of closed trades."""
    terms = Terms(*numbers)  # numba types a plain tuple much faster than a named one
    book = books[0]
    cash = terms.cash
    trades = 0
    for bar in range(len(clock)):
        cash += accrue(book, terms, clock[bar], alone=True)
        if book.order != NONE:
            received, trades = _fill(books, terms, quote_y[bar], quote_x[bar], trades)
            cash += received
        book.y, book.x = y[bar], x[bar]
        book.equity = cash + book.shares_y * book.y + book.shares_x * book.x
        closing = END if close_out and bar == len(clock) - 1 else NONE
        if bar >= first_decision and decide(book, terms, z[bar], beta[bar], closing, surge[bar]):
            received, trades = _fill(books, terms, book.y, book.x, trades)
            cash += received
            book.equity = cash + book.shares_y * book.y + book.shares_x * book.x
        shares_y[bar] = book.shares_y
        shares_x[bar] = book.shares_x
        equity[bar] = book.equity
    return trades
