"""What a walk-forward study found."""

from dataclasses import dataclass

import pandas as pd

from robustpairs.data import Pair
from robustpairs.reports.document import show
from robustpairs.runs.request import Request
from robustpairs.runs.wording import against_zero
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import Interval
from robustpairs.studies.spanned_jumps import SpannedJumps

BOUNDARY = "A position open at the end of a window is closed at that close, and pays its usual costs."


@dataclass(frozen=True, eq=False)
class WalkForwardFindings:
    """How choosing anew on each window fared out of sample, beside staying with kalman throughout."""

    request: Request[Pair]
    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    kalman_equity: pd.Series
    kalman_metrics: Metrics
    sharpe_interval: Interval | None
    # The interval on the Sharpe ratio's difference from kalman's.
    difference_interval: Interval | None
    spanned: SpannedJumps

    @property
    def verdict(self) -> str:
        """Whether the Sharpe ratio can be told from zero, and from kalman's, in words."""
        sentence = against_zero(self.metrics, self.sharpe_interval)
        gap = self.difference_interval
        if gap is None:
            return self.spanned.appended_to(sentence)
        low, high = gap
        if low > 0:
            outcome = "beat"
        elif high < 0:
            outcome = "did worse than"
        else:
            outcome = "cannot be told from"
        sentence += f" Choosing {outcome} staying with kalman (difference {show(gap, 'signed')})."
        return self.spanned.appended_to(sentence)
