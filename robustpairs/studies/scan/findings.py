"""What a scan found, and whether that is an edge."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import show
from robustpairs.runs.request import Request
from robustpairs.runs.wording import against_zero
from robustpairs.stats.metrics import RUINED, Metrics
from robustpairs.stats.significance import LEVEL, Interval
from robustpairs.studies.scan.picks import removed_column
from robustpairs.studies.scan.universe.eligibility import SYMBOL_FILTERS
from robustpairs.studies.spanned_jumps import SpannedJumps
from robustpairs.wording import count

BOUNDARY = (
    "Equity is split again at each window, and unused shares stay in cash. A position open at a window's "
    "end, or at a leg's last price, is closed there and pays its usual costs."
)
SURVIVORS = (
    "A universe picked today holds only the symbols that survived, which flatters any result, and most of "
    "all a rule that buys what fell."
)
# With n placebos the least p-value is 1 / (n + 1), so fewer than this can never reach `LEVEL`.
FEWEST_PLACEBOS = round(1 / LEVEL) - 1


@dataclass(frozen=True, eq=False)
class CostScenario:
    """How the scan's picks fare under one assumption about costs.

    They pay the stated costs or, if `estimated`, each pair's own estimated spread. The proceeds of their
    short sales earn `short_rebate`.
    """

    estimated: bool
    short_rebate: float
    equity: pd.Series
    sharpe: float | None
    sharpe_interval: Interval | None

    @property
    def above_zero(self) -> bool:
        """Whether the whole of the Sharpe ratio's 95% interval is above zero."""
        return self.sharpe_interval is not None and self.sharpe_interval[0] > 0

    def to_dict(self) -> dict[str, Any]:
        return {
            "costs": "estimated" if self.estimated else "stated",
            "short_rebate": self.short_rebate,
            "sharpe": self.sharpe,
            "sharpe_interval": self.sharpe_interval,
        }


@dataclass(frozen=True, eq=False)
class Placebos:
    """Portfolios drawn at random from the screen's candidates, and traded on the stated terms."""

    equity: pd.DataFrame
    metrics: list[Metrics]
    screen: Metrics

    @property
    def sharpes(self) -> list[float | None]:
        return [metrics.sharpe for metrics in self.metrics]

    @property
    def beaten(self) -> int:
        """The number of placebos that did worse than the screen."""
        return sum(_score(placebo) < _score(self.screen) for placebo in self.metrics)

    @property
    def p_value(self) -> float:
        """The chance of ranking so high, if the screen were one more random draw."""
        return (1 + len(self.metrics) - self.beaten) / (1 + len(self.metrics))

    def to_dict(self) -> dict[str, Any]:
        return {
            "draws": len(self.metrics),
            "sharpes": self.sharpes,
            "beaten": self.beaten,
            "p_value": self.p_value,
        }


def _score(metrics: Metrics) -> float:
    """Score a portfolio by its Sharpe ratio. A ruined one comes last, and one that never trades scores 0."""
    if metrics.undefined == RUINED:
        return -math.inf
    return metrics.sharpe or 0.0


@dataclass(frozen=True)
class HalfPeriod:
    """One half of the traded period. It has no Sharpe ratio if it was spent in cash."""

    start: pd.Timestamp
    end: pd.Timestamp
    sharpe: float | None


@dataclass(frozen=True, eq=False)
class ScanFindings:
    """Everything that a scan through time measured, from which its report and its JSON are made."""

    request: Request[Universe]
    metrics: Metrics
    windows: pd.DataFrame
    pairs: pd.DataFrame
    # The equity of an account that only holds cash.
    cash: pd.Series
    scenarios: list[CostScenario]
    placebos: Placebos | None
    halves: list[HalfPeriod]
    # The residual variance after hedging, as a share of Y's: its mean over the pairs traded.
    variance_left: float | None
    variance_left_interval: Interval | None
    capacity: float | None
    # The entries that --max-surge refused.
    refused_surge: int
    spanned: SpannedJumps

    @property
    def removed(self) -> dict[str, int]:
        """The number of symbols that each filter removed, summed over the windows."""
        return {name: int(self.windows[removed_column(name)].sum()) for name in SYMBOL_FILTERS}

    @property
    def at_stated_costs(self) -> CostScenario:
        return self._scenario(estimated=False)

    @property
    def at_estimated_spreads(self) -> CostScenario:
        return self._scenario(estimated=True)

    def _scenario(self, estimated: bool) -> CostScenario:
        """Find the outcome at these costs, and at the rate on short proceeds that the user asked for."""
        rebate = self.request.settings.costs.short_rebate
        return next(
            each for each in self.scenarios if each.estimated == estimated and each.short_rebate == rebate
        )

    @property
    def edge(self) -> bool:
        beats_placebos = self.placebos is not None and self.placebos.p_value <= LEVEL
        return beats_placebos and self.at_stated_costs.above_zero and self.at_estimated_spreads.above_zero

    @property
    def verdict(self) -> str:
        """Whether an edge is shown, at stated and at estimated costs and against the placebos, in words."""
        stated, estimated = self.at_stated_costs, self.at_estimated_spreads
        sentences = [
            "An edge on these symbols and dates." if self.edge else "No edge is shown.",
            against_zero(self.metrics, stated.sharpe_interval),
        ]
        if stated.sharpe is None:
            return self.spanned.appended_to(" ".join(sentences))
        caveat = ""
        if stated.above_zero and not estimated.above_zero:
            caveat = ", which is not clearly above zero"
        sentences.append(f"At each pair's estimated spread it is {show(estimated.sharpe, 'ratio')}{caveat}.")
        drawn = len(self.placebos.metrics) if self.placebos else 0
        if self.placebos:
            sentences.append(
                f"The screen beat {self.placebos.beaten} of {count(drawn, 'random draw')} from its own "
                f"candidates (p = {self.placebos.p_value:.2g})."
            )
        if drawn < FEWEST_PLACEBOS and stated.above_zero:
            sentences.append(f"Telling the screen from a random choice takes --placebos {FEWEST_PLACEBOS}.")
        return self.spanned.appended_to(" ".join(sentences))
