"""What a scan found."""

from dataclasses import dataclass

import pandas as pd

from robustpairs.data import Universe
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval
from robustpairs.studies.request import Request
from robustpairs.studies.wording import against_zero

BOUNDARY = (
    "Equity is split again at each window, and unused shares stay in cash. A position open at a window's "
    "end, or at a leg's last price, is closed there and pays its usual costs."
)


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request[Universe]
    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    pairs: pd.DataFrame
    sharpe_interval: Interval | None
    # The mean variance left over the pairs traded, and its interval.
    hedge: tuple[float | None, Interval | None]

    @property
    def verdict(self) -> str:
        return against_zero(self.metrics, self.sharpe_interval)
