"""Backtest each pair of a list on its share of the cash, and add them up."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import infer_periods_per_year
from robustpairs.data.checks import check_same_kind
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.reports.document import Report, count, show
from robustpairs.reports.result import Result
from robustpairs.settings.pair_list import EXAMPLE, ListedPair, PairList, about_pair, read_list
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Market, trade
from robustpairs.strategies.book import Book
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.notices import book_warnings
from robustpairs.strategies.terms import Terms
from robustpairs.studies.cautions import by_pair, idle_cash, idle_options
from robustpairs.studies.list_prices import Legs, ListPrices
from robustpairs.studies.portfolio.findings import Findings, Holding
from robustpairs.studies.portfolio.view import describe
from robustpairs.studies.replay import held_to_saved
from robustpairs.studies.request import require_bars, settings_for
from robustpairs.studies.simulation import Signals
from robustpairs.studies.wording import pair_label


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioResult(Result):
    """The whole's `metrics` and `equity`; a row of `pairs` for each; and the net `holdings` at the end."""

    _study = "portfolio"

    metrics: Metrics
    equity: pd.Series
    pairs: pd.DataFrame
    holdings: pd.DataFrame
    warnings: tuple[str, ...]
    _found: Findings
    _source: dict[str, Any] | None

    @property
    def correlation(self) -> pd.DataFrame:
        """Of the pairs' returns."""
        return self._found.correlation

    @property
    def shares(self) -> pd.DataFrame:
        """Net over the pairs, by time and symbol."""
        return self._found.shares

    @property
    def trades(self) -> pd.DataFrame:
        return self._found.trades

    @property
    def verdict(self) -> str:
        return self._found.verdict

    def _record(self) -> dict[str, Any]:
        found, listing = self._found, self._found.listing
        source = self._source and self._source | Window.between(listing.loading.get("start"), None).keywords()
        return {
            "prices": {
                "start": found.times[0],
                "end": found.times[-1],
                "bars": len(found.times),
                "source": source,
            },
            "settings": listing.to_dict(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": found.sharpe_interval,
            "pairs": self.pairs.to_dict("records"),
            "correlation": self.correlation.to_numpy().tolist(),
            "holdings": self.holdings.to_dict("records"),
            "in_sample": found.in_sample,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            name: getattr(self, name) for name in ("pairs", "correlation", "holdings", "shares", "trades")
        }
        return tables | {"equity": pd.concat([self.equity, self._found.curves], axis=1)}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)


def portfolio(pairs: Any, **settings: Any) -> PortfolioResult:
    """Backtest a list of pairs together. The whole is the sum of the single backtests.

    `pairs` is the path of a list, or pairs such as `[("KO", "PEP"), {"y": "HD", "x": "LOW", "weight": 2}]`.
    The keywords are the options of `robustpairs portfolio`, such as `data`, `preset` and `cash`.
    """
    listing = read_list(pairs, settings)
    if not listing.pairs:
        raise RobustPairsError(f"The list has no pairs. {EXAMPLE}")
    prices, held, notes, loaded = ListPrices(listing), [], {}, []
    with progress("Backtesting pairs", len(listing.pairs)) as advance:
        for listed in listing.pairs:
            with about_pair(listed.y, listed.x):
                loaded.append(prices.legs(listed.y, listed.x, listed.start))
                check_same_kind(loaded[0].y, loaded[-1].y)
                holding, notes[listed.key] = _backtest(listed, loaded[-1], listing)
            held.append(holding)
            advance()
    times = pd.DatetimeIndex(reduce(np.union1d, (each.ledger.times.values for each in held)), name="time")
    periods = {each.pair.periods_per_year for each in held}
    yearly = listing.common.get("periods_per_year") or (
        periods.pop() if len(periods) == 1 else infer_periods_per_year(times)
    )
    whole = listing.settings.changed(periods_per_year=yearly)
    if "fill" not in listing.common:  # a preset's depends on whether there are opens
        whole = whole.changed(
            fill=next((each.settings.costs.fill for each in held if "fill" not in each.listed.table), None)
        )
    found = Findings(listing, whole, held, times)
    warnings = [
        *by_pair({each.label: notes[each.listed.key] for each in held}),
        *prices.warnings(),
        *_uneven_spans(found),
        *idle_options(whole, ()),
        *idle_cash(whole, found.metrics),
    ]
    result = PortfolioResult(
        found.metrics, found.equity, found.pairs, found.holdings, tuple(warnings), found, prices.source()
    )
    return held_to_saved(result, listing.repeats)


def _backtest(listed: ListedPair, legs: Legs, listing: PairList) -> tuple[Holding, list[str]]:
    pair = legs.pair
    settings, warnings = settings_for(pair, listed.keywords)
    require_bars(len(pair), settings.bars_needed, "--warmup, --window and two to trade")
    signals = Signals.of(settings, Market.of(pair.prices))
    times = pair.prices.index[settings.tracker.warmup :]
    traded = Window.between(listing.trade_from, None).covers(times)
    require_bars(int(traded.sum()), 2, "two after --trade-from")
    market, path = signals.market[traded], signals.path
    run = trade(Terms.of(settings), market, path.beta[traded], signals.z[traded])
    columns = {name: getattr(path, name)[traded] for name in ("alpha", "beta", "spread")}
    columns |= {"y": market.y, "x": market.x, "zscore": signals.z[traded]}
    columns |= {name: getattr(run, name) for name in ("shares_y", "shares_x", "equity")}
    ledger = Ledger(times[traded], columns, run.closed, Book(*run.book.item()))
    warnings += [*signals.tracker.warnings, *book_warnings([ledger.book], settings, "Its equity")]
    return Holding(listed, pair_label(pair.y_name, pair.x_name, listed.key), pair, settings, ledger), warnings


def _uneven_spans(found: Findings) -> list[str]:
    late, early = (
        found.pairs[found.pairs[end] != found.times[at]] for end, at in (("start", 0), ("end", -1))
    )
    messages = []
    if len(late):
        last = show(late["start"].max(), "time")
        messages.append(
            f"{count(len(late), 'pair')} began later than the rest, the last on {last}. Until then its cash "
            "earns nothing, which lowers the ratios. --trade-from starts them together."
        )
    if len(early):
        first = show(early["end"].min(), "time")
        messages.append(
            f"{count(len(early), 'pair')} ended before the rest, the first on {first}. From then on it keeps "
            "its last value."
        )
    return messages
