"""What a walk-forward study found."""

from dataclasses import dataclass

import pandas as pd

from robustpairs.data import Pair
from robustpairs.reports.document import show
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval
from robustpairs.studies.request import Request
from robustpairs.studies.wording import against_zero

BOUNDARY = "A position open at the end of a window is closed at that close, and pays its usual costs."


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request[Pair]
    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    kalman: tuple[pd.Series, Metrics]
    sharpe_interval: Interval | None
    # On the Sharpe ratio's difference from kalman's.
    difference_interval: Interval | None

    @property
    def verdict(self) -> str:
        sentence, gap = against_zero(self.metrics, self.sharpe_interval), self.difference_interval
        if gap is None:
            return sentence
        outcome = "beat" if gap[0] > 0 else "did worse than" if gap[1] < 0 else "cannot be told from"
        return f"{sentence} Choosing {outcome} staying with kalman (difference {show(gap, 'signed')})."
