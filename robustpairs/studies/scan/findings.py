"""What a scan found, and whether that is an edge."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import count, show
from robustpairs.stats.metrics import RUINED, Metrics
from robustpairs.stats.significance import LEVEL, Interval
from robustpairs.studies.request import Request
from robustpairs.studies.wording import against_zero

BOUNDARY = (
    "Equity is split again at each window, and unused shares stay in cash. A position open at a window's "
    "end, or at a leg's last price, is closed there and pays its usual costs."
)
SURVIVORS = (
    "A universe picked today holds only the symbols that survived, which flatters any result, and most of "
    "all a rule that buys what fell."
)
FEWEST_PLACEBOS = round(1 / LEVEL) - 1


@dataclass(frozen=True, eq=False)
class OnTerms:
    """The same picks at the stated costs or their estimated spreads, and at one rate on short proceeds."""

    estimated: bool
    short_rebate: float
    equity: pd.Series
    sharpe: float | None
    sharpe_interval: Interval | None

    @property
    def above_zero(self) -> bool:
        return self.sharpe_interval is not None and self.sharpe_interval[0] > 0

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("short_rebate", "sharpe", "sharpe_interval")}
        return {"costs": "estimated" if self.estimated else "stated"} | figures


@dataclass(frozen=True, eq=False)
class Placebos:
    """Portfolios drawn at random from the screen's candidates, and traded on the stated terms."""

    equity: pd.DataFrame
    metrics: list[Metrics]
    screen: Metrics

    @property
    def sharpes(self) -> list[float | None]:
        return [each.sharpe for each in self.metrics]

    @property
    def beaten(self) -> int:
        return sum(_score(each) < _score(self.screen) for each in self.metrics)

    @property
    def p_value(self) -> float:
        """The chance of ranking so high, if the screen were one more random draw."""
        return (1 + len(self.metrics) - self.beaten) / (1 + len(self.metrics))

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("sharpes", "beaten", "p_value")}
        return {"draws": len(self.metrics)} | figures


def _score(metrics: Metrics) -> float:
    """Ruin is last, and an account that never trades has no excess return."""
    return -math.inf if metrics.undefined == RUINED else metrics.sharpe or 0.0


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request[Universe]
    metrics: Metrics
    windows: pd.DataFrame
    pairs: pd.DataFrame
    # The equity of an account that only holds cash.
    cash: pd.Series
    terms: list[OnTerms]
    placebos: Placebos | None
    # The `start`, `end` and `sharpe` of each.
    halves: list[dict[str, Any]]
    # The mean variance left over the pairs traded, and its interval.
    hedge: tuple[float | None, Interval | None]

    def on_terms(self, estimated: bool) -> OnTerms:
        """At the rate on short proceeds that was asked for."""
        wanted = estimated, self.request.settings.costs.short_rebate
        return next(each for each in self.terms if (each.estimated, each.short_rebate) == wanted)

    @property
    def edge(self) -> bool:
        beats_placebos = self.placebos is not None and self.placebos.p_value <= LEVEL
        return beats_placebos and self.on_terms(False).above_zero and self.on_terms(True).above_zero

    @property
    def verdict(self) -> str:
        stated, estimated = self.on_terms(False), self.on_terms(True)
        sentences = [
            "An edge on these symbols and dates." if self.edge else "No edge is shown.",
            against_zero(self.metrics, stated.sharpe_interval),
        ]
        if stated.sharpe is None:
            return " ".join(sentences)
        doubt = ", which is not clearly above zero" * (stated.above_zero and not estimated.above_zero)
        sentences.append(f"At each pair's estimated spread it is {show(estimated.sharpe, 'ratio')}{doubt}.")
        drawn = len(self.placebos.metrics) if self.placebos else 0
        if self.placebos:
            sentences.append(
                f"The screen beat {self.placebos.beaten} of {count(drawn, 'random draw')} from its own "
                f"candidates (p = {self.placebos.p_value:.2g})."
            )
        if drawn < FEWEST_PLACEBOS and stated.above_zero:
            sentences.append(f"Telling the screen from a random choice takes --placebos {FEWEST_PLACEBOS}.")
        return " ".join(sentences)
