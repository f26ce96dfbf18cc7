"""What a list of pairs made together, from what each made alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import Pair
from robustpairs.data.window import Window
from robustpairs.reports.document import show
from robustpairs.runs.simulation import metrics_of
from robustpairs.runs.wording import against_zero
from robustpairs.settings.backtest import Settings
from robustpairs.settings.pair_list import ListedPair, PairList
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval, quick_interval
from robustpairs.strategies.array_engine import milliseconds
from robustpairs.strategies.costs import MILLISECONDS_A_YEAR, interest, long_and_short
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.terms import Terms
from robustpairs.studies.spanned_jumps import SpannedJumps, SpanningTrade

# The most pairs whose matrix of correlations is reported.
MOST_CORRELATED = 1_000


@dataclass(frozen=True, eq=False)
class PairBacktest:
    """One listed pair, traded alone on its share of the cash."""

    listed: ListedPair
    label: str
    pair: Pair
    settings: Settings
    ledger: Ledger

    @cached_property
    def trading_returns(self) -> pd.Series:
        """Each bar's return, less the interest on cash, which every pair earns alike."""
        bars = self.ledger.bars
        terms = Terms.of(self.settings)
        years = np.diff(milliseconds(bars.index)) / MILLISECONDS_A_YEAR
        equity = bars["equity"].to_numpy()
        values_y = (bars["shares_y"] * bars["y"]).to_numpy()
        values_x = (bars["shares_x"] * bars["x"]).to_numpy()
        returns = np.full(len(bars), np.nan)
        for bar in range(len(bars) - 1):
            if equity[bar] > 0:
                long, _ = long_and_short(values_y[bar], values_x[bar])
                earned, _ = interest(terms, equity[bar], long, years[bar])
                returns[bar + 1] = (equity[bar + 1] - (equity[bar] + earned)) / equity[bar]
        return pd.Series(returns, bars.index)


@dataclass(frozen=True, eq=False)
class PortfolioFindings:
    listing: PairList
    settings: Settings
    backtests: list[PairBacktest]
    # The times at which any pair has a bar.
    times: pd.DatetimeIndex

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Each pair's equity: its cash before its first bar, and its last mark where it has no bar."""
        curves = {}
        for backtest in self.backtests:
            curves[backtest.label] = self._by_time(backtest, "equity", backtest.settings.size.cash)
        return pd.DataFrame(curves)

    @cached_property
    def equity(self) -> pd.Series:
        return self.curves.sum(axis=1).rename("equity")

    @cached_property
    def metrics(self) -> Metrics:
        entries = sum(backtest.ledger.book.entries for backtest in self.backtests)
        return metrics_of(self.settings, self.equity.to_numpy(), entries)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        rows = []
        for backtest in self.backtests:
            book = backtest.ledger.book
            cash = backtest.settings.size.cash
            profit = book.equity - cash
            metrics = metrics_of(backtest.settings, backtest.ledger.columns["equity"], book.entries)
            rows.append(
                {
                    "y": backtest.pair.y_name,
                    "x": backtest.pair.x_name,
                    "weight": backtest.listed.weight,
                    "cash": cash,
                    "start": backtest.ledger.times[0],
                    "end": backtest.ledger.times[-1],
                    "profit": profit,
                    "contribution": profit / self.settings.size.cash,
                    "sharpe": metrics.sharpe,
                    "sortino": metrics.sortino,
                    "max_drawdown": metrics.max_drawdown,
                    "entries": metrics.entries,
                    "terminal_wealth": book.equity,
                    "shares_y": book.shares_y,
                    "shares_x": book.shares_x,
                    "trading_profit": profit - book.cash_interest if book.entries else 0.0,
                    "interest": book.cash_interest,
                    "refused_surge": book.refused_surge,
                }
            )
        return pd.DataFrame(rows)

    @cached_property
    def trades(self) -> pd.DataFrame:
        tables = {
            (at, backtest.pair.y_name, backtest.pair.x_name): backtest.ledger.trades
            for at, backtest in enumerate(self.backtests)
        }
        joined = pd.concat(tables, names=["pair", "y", "x", None]).reset_index(["y", "x"])
        return joined.sort_values("entry_time", kind="stable", ignore_index=True)

    @cached_property
    def correlation(self) -> pd.DataFrame:
        """The correlations of the pairs' trading returns, on shared bars. NaN for one that never traded."""
        returns = {}
        for backtest in self.backtests:
            has_traded = backtest.ledger.book.entries > 0
            returns[backtest.label] = backtest.trading_returns.reindex(self.times) if has_traded else np.nan
        return pd.DataFrame(returns, self.times).corr().rename_axis("pair")

    @property
    def reported_correlation(self) -> pd.DataFrame:
        """`correlation`, or an empty table for a list so long that it would be too large to save."""
        return self.correlation if len(self.backtests) <= MOST_CORRELATED else pd.DataFrame()

    @cached_property
    def shares(self) -> pd.DataFrame:
        """The signed shares held, net over the pairs, by time and symbol."""
        net: dict[str, Any] = {}
        for backtest in self.backtests:
            for symbol, column in ((backtest.pair.y_name, "shares_y"), (backtest.pair.x_name, "shares_x")):
                net[symbol] = net.get(symbol, 0.0) + self._by_time(backtest, column, 0.0)
        return pd.DataFrame(net)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The last close that any pair saw, by time and symbol."""
        by_symbol: dict[str, list[pd.Series]] = {}
        for backtest in self.backtests:
            for leg, symbol in (("y", backtest.pair.y_name), ("x", backtest.pair.x_name)):
                by_symbol.setdefault(symbol, []).append(backtest.ledger.bars[leg])
        closes = {
            symbol: pd.concat(parts).groupby(level=0).first().reindex(self.times)
            for symbol, parts in by_symbol.items()
        }
        return pd.DataFrame(closes).ffill()

    @cached_property
    def exposure(self) -> pd.DataFrame:
        """Signed market value over equity, by time and symbol."""
        return (self.shares * self.prices).fillna(0.0).div(self.equity.where(self.equity > 0), axis=0)

    @cached_property
    def holdings(self) -> pd.DataFrame:
        shares = self.shares.iloc[-1]
        price = self.prices.iloc[-1]
        columns = {
            "shares": shares,
            "price": price,
            "value": shares * price,
            "exposure": self.exposure.iloc[-1],
            "peak_exposure": self.exposure.abs().max(),
        }
        return pd.DataFrame(columns).rename_axis("symbol").reset_index()

    @cached_property
    def chosen_on(self) -> Window | None:
        return Window.between(*self.listing.chosen_on) if self.listing.chosen_on else None

    @property
    def in_sample(self) -> bool | None:
        """Whether any bar traded was known when the pairs were chosen; None where the list does not say."""
        if self.chosen_on is None:
            return None
        return bool(Window(end=self.chosen_on.end).covers(self.times[:1])[0])

    @cached_property
    def sharpe_interval(self) -> Interval | None:
        if self.metrics.sharpe is None:
            return None
        return quick_interval(self.equity.to_numpy(), self.settings.ratios)

    @cached_property
    def spanned(self) -> SpannedJumps:
        trades: list[SpanningTrade] = []
        for backtest in self.backtests:
            trades += SpannedJumps.of(backtest.pair, backtest.ledger).trades
        return SpannedJumps(trades, raw=any(backtest.pair.raw for backtest in self.backtests))

    @property
    def verdict(self) -> str:
        return self.spanned.appended_to(self._sharpe_in_words())

    def _sharpe_in_words(self) -> str:
        """Say whether the Sharpe ratio can be told from zero, and whether it is in sample."""
        if self.chosen_on is None:
            sentence = against_zero(self.metrics, self.sharpe_interval, "portfolio's")
            return f"{sentence} If these years led you to the pairs, that flatters it."
        if not self.in_sample:
            sentence = against_zero(self.metrics, self.sharpe_interval, "out-of-sample")
            return f"{sentence} The pairs were chosen on earlier prices."
        sentence = against_zero(self.metrics, self.sharpe_interval, "in-sample")
        window = show((self.chosen_on.start, self.chosen_on.end), "time")
        later = self.times[~Window(end=self.chosen_on.end).covers(self.times)]
        if len(later) >= 2:
            first = later[0].isoformat().removesuffix("T00:00:00")
            advice = f"To test only later bars, give --trade-from {first}."
        else:
            advice = "There are too few later bars to test on yet."
        return (
            f"This test is in sample, and no evidence of an edge: the pairs were chosen for how they did "
            f"from {window}. {sentence} {advice}"
        )

    def _by_time(self, backtest: PairBacktest, column: str, before: float) -> pd.Series:
        """Return a column of a pair's bars on all the portfolio's times. It is `before` until the first."""
        return backtest.ledger.bars[column].reindex(self.times, method="ffill").fillna(before)
