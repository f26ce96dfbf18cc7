"""What a scan through time returns."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.spelling import for_caller
from robustpairs.stats.metrics import Metrics
from robustpairs.studies.scan.findings import BOUNDARY, SURVIVORS, ScanFindings
from robustpairs.studies.scan.views.through_time import describe


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult(Result):
    """The outcome of choosing and trading pairs, window after window. All of it is out of sample.

    Attributes
    ----------
    metrics : Metrics
        The Sharpe ratio, drawdown and the like, of all the picks traded as one account.
    equity : Series
        That account's value by time, from the first formation window's last bar.
    windows : DataFrame
        One row for each trading window.

        - `start`, `end`: its first and last bars.
        - `symbols`, `trials`, `passed`, `traded`: the symbols that took part, the pairs that were tried,
          those that passed the screen, and those that were traded.
        - `removed_by_exclude`, `removed_by_members`, `removed_by_min_price`, `removed_by_min_value`,
          `copies`: the symbols that each filter kept out, and those that were another's prices again.
        - `equity`: the account's value at its end.
    pairs : DataFrame
        One row for each pick of each window, best first.

        - `start`, `y`, `x`: the trading window's first bar, and the symbols.
        - `entries`, `profit`: its trades, and what they made after costs, without interest on cash.
        - `variance_left`: the residual variance after hedging, as a share of Y's, while it was traded.
        - `note`: why it was not traded to the window's end, or "".
        - The formation window's figures, from `correlation` to `x_traded_value`, as in `TodayResult`.
    notes : DataFrame
        The `symbol`, `kind` and `message` of every remark on a symbol or a pair.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> result = rp.scan("sample", start="2021-01-01", rank_by="distance", top=2, filter="kalman")
    >>> result.windows["traded"].tolist(), len(result.pairs)
    ([2, 2, 2, 2], 8)
    >>> result.edge
    False
    """

    _study = "scan"

    metrics: Metrics
    equity: pd.Series
    windows: pd.DataFrame
    pairs: pd.DataFrame
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _found: ScanFindings

    @property
    def edge(self) -> bool:
        """Whether the screen beat its placebos, and zero at both the stated and the estimated costs."""
        return self._found.edge

    @property
    def capacity(self) -> float | None:
        """The account at which the median order is 1% of a bar's traded value. None without volumes."""
        return self._found.capacity

    @property
    def verdict(self) -> str:
        """Whether an edge is shown, and the figures that this rests on, in words."""
        return for_caller(self._found.verdict)

    def _record(self) -> dict[str, Any]:
        findings = self._found
        return {
            "prices": findings.request.prices_record(),
            "settings": findings.request.settings.to_dict() | findings.request.study_keywords(),
            "metrics": self.metrics.to_dict(),
            "sharpe_interval": findings.at_stated_costs.sharpe_interval,
            "terms": [scenario.to_dict() for scenario in findings.scenarios],
            "placebos": findings.placebos.to_dict() if findings.placebos else None,
            "halves": [asdict(half) for half in findings.halves],
            "variance_left": findings.variance_left,
            "variance_left_interval": findings.variance_left_interval,
            "trials": int(self.windows["trials"].sum()),
            "removed": findings.removed,
            "refused_surge": findings.refused_surge,
            "capacity": self.capacity,
            "windows": self.windows.to_dict("records"),
            "pairs": self.pairs.to_dict("records"),
            "spanned_jumps": findings.spanned.records(),
            "boundary": BOUNDARY,
            "survivorship": SURVIVORS,
            "edge": self.edge,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        equity = self.equity.to_frame().assign(excess=self.equity - self._found.cash)
        return {"equity": equity, "windows": self.windows, "pairs": self.pairs, "notes": self.notes}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings, len(self.notes))
