"""What a comparison found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from robustpairs.compiled import Array
from robustpairs.data import Pair
from robustpairs.runs.request import Request
from robustpairs.stats.metrics import Metrics
from robustpairs.stats.significance import LEVEL, Interval
from robustpairs.studies.candidates import Candidate
from robustpairs.studies.spanned_jumps import SpannedJumps, SpanningTrade
from robustpairs.wording import count


@dataclass(eq=False)
class CandidateResult:
    """One candidate's outcome. The last four fields come from resampling all the rows together."""

    candidate: Candidate
    metrics: Metrics
    equity: Array | None = None
    later: Metrics | None = None
    break_even_commission: float | None = None
    variance_left: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    across_jumps: Sequence[SpanningTrade] = ()
    sharpe_interval: Interval | None = None
    sharpe_difference: float | None = None
    difference_interval: Interval | None = None
    p_value: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return self.candidate.to_dict() | {
            "metrics": self.metrics.to_dict(),
            "later": self.later.to_dict() if self.later else None,
            "break_even_commission": self.break_even_commission,
            "variance_left": self.variance_left,
            "error": self.error,
            "sharpe_interval": self.sharpe_interval,
            "sharpe_difference": self.sharpe_difference,
            "difference_interval": self.difference_interval,
            "p_value": self.p_value,
        }


@dataclass(frozen=True, eq=False)
class CompareFindings:
    """Every candidate's outcome, and whether the best of them can be told from luck."""

    request: Request[Pair]
    rows: list[CandidateResult]  # best first
    deflated_sharpe: float | None

    @property
    def best(self) -> CandidateResult:
        return self.rows[0]

    @property
    def edge(self) -> bool:
        return self.beats_kalman and self.beats_zero

    @property
    def beats_kalman(self) -> bool:
        """Whether the best row's lead over kalman is significant, allowing for all the rows tried."""
        return (self.best.p_value or 1.0) <= LEVEL

    @property
    def beats_zero(self) -> bool:
        """Whether the best row's deflated Sharpe ratio is at least 0.95."""
        return (self.deflated_sharpe or 0.0) >= 1 - LEVEL

    @property
    def spanned(self) -> SpannedJumps:
        """The best row's trades across suspect jumps."""
        return SpannedJumps(self.best.across_jumps, self.request.prices.raw)

    @property
    def verdict(self) -> str:
        return self.spanned.appended_to(self._best_in_words())

    def _best_in_words(self) -> str:
        """Say whether the best row beats kalman, and zero, by more than luck would."""
        best = self.best
        tried = count(len(self.rows), "row")
        if self.deflated_sharpe is None:
            return "No row has a Sharpe ratio, so there is nothing to tell from luck."
        side = "above" if self.beats_zero else "short of"
        deflated = f"its deflated Sharpe ratio is {self.deflated_sharpe:.3f}, {side} 0.95"
        lead = f"The best of {tried}, {best.candidate.label},"
        if best.sharpe_difference is None:
            rival = (
                "is the plain filter, so no other helps"
                if best.candidate.is_usual("kalman")
                else "has no kalman ratio to beat"
            )
            return f"{lead} {rival} here; {deflated}."
        gap = f"{lead} beats kalman by {best.sharpe_difference:.2f} in Sharpe"
        if not self.beats_kalman:
            return f"{gap}, which cannot be told from luck (p = {best.p_value:.2f}); {deflated}."
        outcome = "an edge on these dates" if self.edge else "no proven edge"
        return f"{gap}, which is more than luck would give (p = {best.p_value:.3f}); {deflated}: {outcome}."
