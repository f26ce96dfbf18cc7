"""The keywords of the studies and of `watch`.

tools/generate.py made this file from the declared settings. Edit those, and run `make generated`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import pandas as pd

from robustpairs.filters.tracker import RegressionTracker
from robustpairs.settings.keywords.prices import Date as Date
from robustpairs.settings.keywords.prices import File as File
from robustpairs.settings.keywords.prices import LoadKeywords, OpenEndedKeywords
from robustpairs.settings.keywords.prices import Prices as Prices
from robustpairs.settings.keywords.prices import Table as Table
from robustpairs.settings.keywords.tracker import FilterName, TrackerKeywords


class _FilterGroup(TrackerKeywords, total=False):
    filter: FilterName | RegressionTracker | None
    """How the line Y = α + β·X is tracked. Default: bcot."""


class _TradingGroup(TypedDict, total=False):
    preset: Literal["liquid", "statarb", "realistic", "chan", "hedge", "paper"] | None
    """Defaults that other options override; liquid is for real use. Default: paper."""
    window: int | None
    """Earlier spreads that a z-score is measured against. Default: 20."""
    entry: float | None
    """Enter when |z| is beyond this. Default: 2.0."""
    exit: float | None
    """Exit when z is back within this of zero. Default: 0.0."""
    reverse: bool | None
    """Let a position turn round in one bar."""
    stop_z: float | None
    """Stop when z reaches this against the position."""
    stop_loss: float | None
    """Stop when a trade has lost this much money."""
    stop_bars: int | None
    """Stop after holding this many bars."""
    cooldown: int | None
    """Bars to sit out after a stop. Default: 0."""
    rehedge: float | None
    """Trade X back to β when it is off by this fraction of Y's value."""
    max_surge: float | None
    """No entry while a leg's traded value, on any of the last 5 bars, is over this many times its usual."""
    flat_at: str | None
    """On intraday bars, be flat from this time until the next day: 15:50, or '15:50 Asia/Tokyo'."""
    cash: float | None
    """Equity at the start. Default: 10000.0."""
    shares: float | None
    """Shares of Y a trade. By default 100."""
    gross: float | None
    """Or size both legs together as this multiple of equity."""
    whole_shares: bool | None
    """Trade whole shares only."""
    lot_y: float | None
    """Trade Y in multiples of this: a board lot, a contract's multiplier or a coin's step."""
    lot_x: float | None
    """The same for X."""
    max_leverage: float | None
    """Refuse an entry beyond this multiple of equity. Default: 20.0."""
    margin: float | None
    """Close the pair, or refuse an entry, when equity is under this fraction of the gross value."""
    fill: Literal["close", "next-open", "next-close"] | None
    """When an order fills. Default: close."""
    commission: float | None
    """Fraction of the value traded. Default: 0.0001."""
    commission_per_share: float | None
    """Money for each share traded. Default: 0.0."""
    min_commission: float | None
    """The least that both commissions together come to, for each leg's order. Default: 0.0."""
    buy_tax: float | None
    """Fraction of the value bought. Default: 0.0."""
    sell_tax: float | None
    """Fraction of the value sold. Default: 0.0."""
    slippage: float | None
    """Fraction by which each fill is worse. Default: 0.0."""
    borrow_fee: float | None
    """Yearly fraction of the short leg's market value. Default: 0.0."""
    short_rebate: float | None
    """Yearly interest earned on short proceeds, as a fraction. Default: 0.0."""
    cash_rate: float | None
    """Yearly interest earned on cash, as a fraction. Default: 0.0."""
    debt_rate: float | None
    """Yearly interest paid on debt, as a fraction. Default: 0.0."""
    risk_free: float | None
    """Yearly risk-free rate, as a fraction. Default: 0.02."""
    periods_per_year: float | None
    """Bars a year. By default inferred."""


class _LegGroup(TypedDict, total=False):
    y: Prices | None
    """The traded leg: a Yahoo ticker, a file, or a symbol in `data`."""
    x: Prices | None
    """The leg that hedges it. With neither: AMZN on GOOG, offline."""


class _ConfigGroup(TypedDict, total=False):
    config: File | None
    """Settings from a TOML file, or from a saved run.json."""


class _GridGroup(TypedDict, total=False):
    filters: Iterable[FilterName | RegressionTracker] | FilterName | RegressionTracker | str | None
    """By default kalman,ols,rolling-ols,bcot,ot,kl. kalman is always included."""
    radii: Iterable[float] | float | str | None
    """By default 0.1, 0.2, 0.5 and 1 times each filter's own."""
    windows: Iterable[int] | int | str | None
    """Values of `window` to try."""
    thresholds: Iterable[float] | float | str | None
    """Values of `entry` to try."""


class _BootstrapGroup(TypedDict, total=False):
    resamples: int | None
    """Bootstrap resamples. Default: 1000."""
    block: int | None
    """Mean length of a resampled block, in bars. Default: 20."""
    seed: int | None
    """Seed of the resampling, and of a scan's placebos. Default: 0."""


class _WorkerGroup(TypedDict, total=False):
    workers: int | None
    """Local processes. By default one a core."""
    scheduler: str | None
    """Run on this Dask scheduler, as tcp://HOST:PORT."""


class _WalkGroup(TypedDict, total=False):
    train: int | None
    """Bars on which each choice is made. Default: 252."""
    test: int | None
    """Bars traded with that choice. Default: 63."""
    choose_by: Literal["sharpe", "hedge"] | None
    """What makes a candidate best. Default: sharpe."""


class _ScanGroup(TypedDict, total=False):
    formation: int | None
    """Bars on which pairs are ranked. Default: 252."""
    trading: int | None
    """Bars for which they are then traded. Default: 126."""
    top: int | None
    """Pairs held at once, each with an equal share of equity. Default: 5."""
    rank_by: Literal["reversion", "distance", "cointegration", "correlation", "half-life"] | None
    """The screen, and the order of the pairs that pass it. Default: cointegration."""
    neighbours: int | None
    """Pair each symbol only with this many most correlated others; 0 tries all pairs. By default 3 for
    reversion, else 0."""
    neighbour_correlation: float | None
    """A neighbour's correlation must be above this. Default: 0.5."""
    disjoint: bool | None
    """One pair a symbol. By default only for reversion."""
    groups: File | Mapping[str, str] | pd.Series | None
    """A CSV file of symbol and group, such as a sector. Pairs stay within a group."""
    min_value: float | None
    """Least median traded value (close × volume) of a symbol's last 63 bars."""
    min_price: float | None
    """Least price of a symbol, as it was traded."""
    exclude: File | Iterable[str] | None
    """Symbols to leave out, with commas, or a file of them."""
    members: Table | Sequence[Sequence[str]] | None
    """A file of ticker, start_date and end_date. A symbol is chosen only while it is a member."""
    fdr: float | None
    """False-discovery rate of the cointegration tests; 1 passes all. Default: 0.1."""
    min_correlation: float | None
    """Least absolute correlation of returns. Default: 0.0."""
    max_half_life: float | None
    """In bars. By default the trading window."""
    placebos: int | None
    """Portfolios drawn at random from the same candidates, to compare with. Default: 0."""


class _PortfolioGroup(TypedDict, total=False):
    trade_from: Date | None
    """Start flat on this date. Earlier bars only feed the trackers."""


class _ListGroup(TypedDict, total=False):
    chosen_on: Sequence[Date] | None
    """The first and last dates that a scan chose the pairs on."""
    trading: int | None
    """Bars for which that scan trades its picks. Default: 126."""
    event: Sequence[Mapping[str, Any]] | None
    """The [[event]] tables: what happened to a symbol."""
    paused: bool | None
    """watch gives no pair a new entry. Exits go on."""
    closed: bool | None
    """watch gives every pair its exit, and keeps it flat."""


class _TrackPresetGroup(TypedDict, total=False):
    preset: Literal["liquid", "statarb", "realistic", "chan", "hedge", "paper"] | None
    """Replaces the filter's defaults. hedge is student on log returns. Default: hedge."""


class _TrackGroup(TypedDict, total=False):
    returns: bool | None
    """The inputs are simple returns, such as 0.01 for 1%, and not prices."""


class _BrokerGroup(TypedDict, total=False):
    broker: Literal["ibkr", "alpaca"] | None
    """Also write the orders as this broker's file."""
    account: str | None
    """Which account to read, where `holdings` or `fills` has several."""
    connect: Literal["alpaca"] | None
    """Read the positions, fills and open orders from this broker."""
    send: bool | None
    """With `connect`: post the orders, and cancel any that are withdrawn."""
    live: bool | None
    """Let `send` reach an account with real money. It needs `cap`."""
    cap: float | None
    """Send nothing if the day's orders are worth more than this."""


class _WatchGroup(TypedDict, total=False):
    calendar: str | None
    """The exchange whose sessions the orders are for, such as XNYS. By default Yahoo's, if any."""


class BacktestKeywords(_LegGroup, _ConfigGroup, _TradingGroup, LoadKeywords, _FilterGroup):
    """The keywords of `backtest`."""


class CompareKeywords(
    _LegGroup,
    _GridGroup,
    _BootstrapGroup,
    _ConfigGroup,
    _TradingGroup,
    LoadKeywords,
    _FilterGroup,
    _WorkerGroup,
):
    """The keywords of `compare`."""


class WalkForwardKeywords(
    _LegGroup,
    _WalkGroup,
    _GridGroup,
    _BootstrapGroup,
    _ConfigGroup,
    _TradingGroup,
    LoadKeywords,
    _FilterGroup,
    _WorkerGroup,
):
    """The keywords of `walkforward`."""


class ScanKeywords(
    _ScanGroup, _BootstrapGroup, _ConfigGroup, _TradingGroup, LoadKeywords, _FilterGroup, _WorkerGroup
):
    """The keywords of `scan`."""


class PortfolioKeywords(_PortfolioGroup, _TradingGroup, LoadKeywords, _FilterGroup, _ListGroup):
    """The keywords of `portfolio`."""


class TrackKeywords(_ConfigGroup, _TrackPresetGroup, LoadKeywords, _TrackGroup, _FilterGroup):
    """The keywords of `track`."""


class WatchKeywords(_BrokerGroup, _WatchGroup, _TradingGroup, OpenEndedKeywords, _FilterGroup, _ListGroup):
    """The keywords of `watch`."""
