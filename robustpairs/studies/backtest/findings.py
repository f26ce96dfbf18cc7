"""What one backtest found, and what its signals would have made on other terms."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Pair
from robustpairs.errors import RobustPairsError
from robustpairs.filters.factory import build_tracker
from robustpairs.reports.document import show
from robustpairs.runs.request import Request, has_opens
from robustpairs.runs.simulation import Simulation, later_fills, metrics_of
from robustpairs.runs.wording import FILL_WORDS, against_zero
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval, quick_interval
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.book import waiting_order
from robustpairs.strategies.ledger import Ledger
from robustpairs.studies.backtest.in_sample import InSample
from robustpairs.studies.spanned_jumps import SpannedJumps


@dataclass(frozen=True, eq=False)
class BacktestFindings:
    """One backtest's ledger and figures, and the comparisons that its report works out from them."""

    request: Request[Pair]
    ledger: Ledger
    metrics: Metrics

    @property
    def status(self) -> dict[str, Any]:
        """Where things stand on the last bar, with the order that has yet to fill, if any."""
        last = self.ledger.bars.iloc[-1]
        order = None
        if waiting := waiting_order(self.ledger.book):
            reason, shares_y, shares_x = waiting
            order = {"reason": reason, "shares_y": shares_y, "shares_x": shares_x}
        figures = {name: float(last[name]) for name in ("alpha", "beta", "zscore", "shares_y", "shares_x")}
        return {"time": last.name, **figures, "order": order}

    @cached_property
    def in_sample(self) -> InSample:
        return InSample.of(self.request.prices, self.request.settings.costs)

    @cached_property
    def sharpe_interval(self) -> Interval | None:
        if self.metrics.sharpe is None:
            return None
        return quick_interval(self.ledger.columns["equity"], self.request.settings.ratios)

    @property
    def verdict(self) -> str:
        sentences = [self.in_sample.verdict, against_zero(self.metrics, self.sharpe_interval, "in-sample")]
        if self.with_later_fills and (self.metrics.sharpe or 0.0) > 0:
            fill, metrics = next(iter(self.with_later_fills.items()))
            sentences.append(f"With fills at the {FILL_WORDS[fill]} it is {show(metrics.sharpe, 'ratio')}.")
        return self.spanned.appended_to(" ".join(sentences))

    @cached_property
    def spanned(self) -> SpannedJumps:
        return SpannedJumps.of(self.request.prices, self.ledger)

    @cached_property
    def beta_se(self) -> Array | None:
        """β's standard errors, from running the tracker again. None for a user's own, or the slow solver."""
        settings = self.request.settings.tracker
        if not isinstance(settings.filter, str) or settings.solver != "dual":
            return None
        ys, xs = self._market.y, self._market.x[:, None]
        tracker = build_tracker(settings)
        tracker.start(ys[: settings.warmup], xs[: settings.warmup])
        return np.ravel(tracker.run(ys[settings.warmup :], xs[settings.warmup :]).beta_se)  # type: ignore[arg-type]

    @cached_property
    def _market(self) -> Market:
        return Market.of_pair(self.request.prices)

    @cached_property
    def simulation(self) -> Simulation:
        """This run's own signals, so that trading them on other terms does not run the tracker again."""
        settings = self.request.settings
        columns = self.ledger.columns
        market = self._market[settings.tracker.warmup :]
        return Simulation(settings, market, columns["beta"], columns["zscore"])

    @cached_property
    def with_later_fills(self) -> dict[str, Metrics]:
        """The figures with each later fill, for a run that fills at the close that gave its signal."""
        if self.request.settings.costs.fill != "close":
            return {}
        fills = later_fills("close", has_opens(self.request.prices))
        return {fill: self.simulation.metrics(fill=fill) for fill in fills}

    @cached_property
    def baselines(self) -> dict[str, tuple[pd.Series, Metrics]]:
        """Equity and figures of the plain filter on the same terms, and of holding each stock."""
        settings = self.request.settings
        curves: dict[str, tuple[Any, int | None]] = {}
        if settings.tracker.filter != "kalman":
            with suppress(RobustPairsError):  # a user's tracker can start on bars that this one cannot
                run = Simulation.of(settings.changed(filter="kalman"), self._market).run()
                curves["kalman"] = run.equity, run.entries
        for name, prices in (("hold_y", self.ledger.columns["y"]), ("hold_x", self.ledger.columns["x"])):
            curves[name] = settings.size.cash * prices / prices[0], None
        return {
            name: (pd.Series(equity, self.ledger.times), metrics_of(settings, equity, entries))
            for name, (equity, entries) in curves.items()
        }
