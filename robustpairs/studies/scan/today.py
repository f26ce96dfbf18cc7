"""The screen on the latest window: the pairs to hold from here on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.reports.shell import command_line
from robustpairs.runs.replay import compare_with_saved_run
from robustpairs.runs.request import Request, require_bars
from robustpairs.settings.list_editing import Rolled
from robustpairs.studies.scan.pairs_file import PAIRS_FILE, pairs_toml, write_into
from robustpairs.studies.scan.panel import LEG_FIGURES
from robustpairs.studies.scan.picks import WindowCounts
from robustpairs.studies.scan.remarks import Remarks, loose_pairs, on_copies, on_jumped
from robustpairs.studies.scan.selection import FIGURES
from robustpairs.studies.scan.tradability import BORROWING, capacity_today, thin_picks, tradability_warnings
from robustpairs.studies.scan.trading import Bounds, Scanner
from robustpairs.studies.scan.views.lists import describe_rolled, describe_today

COLUMNS = ("y", "x", "beta", "zscore", *FIGURES, "note", *LEG_FIGURES)


@dataclass(frozen=True, eq=False, repr=False)
class TodayResult(Result):
    """The pairs that the screen chooses on the latest window. `save` also writes them to pairs.toml.

    Attributes
    ----------
    pairs : DataFrame
        One row for each pick, best first. The figures are in sample. `portfolio` takes this table as a list.

        - `y`, `x`: the symbols. Y is the more volatile.
        - `beta`, `zscore`: the hedge ratio and the score on the last bar.
        - `correlation`: of the legs' returns.
        - `statistic`, `p_value`, `reverse_statistic`: the Engle–Granger test of Y on X, and of X on Y.
        - `q_value`: the weaker direction's p-value, adjusted for the trials. NaN where pairs are ranked by
          reversion or distance.
        - `half_life`: of the spread, in bars.
        - `variance_ratio`: 1 for a spread that is a random walk, and less for one that is mean-reverting.
        - `gain`, `cost`: a yardstick of that reversion, and one side's estimated cost, both as fractions of
          the gross value.
        - `distance`: the sum of squared gaps between prices that both start at 1.
        - `note`: why its tracker failed, or "".
        - `y_price`, `x_price`, `y_traded_value`, `x_traded_value`: each leg's last price as traded, and its
          median close × volume over the last 63 bars.
    notes : DataFrame
        The `symbol`, `kind` and `message` of every remark on a symbol or a pair.
    warnings : tuple of str
        Whatever makes the prices or the result doubtful.

    Examples
    --------
    >>> import robustpairs as rp
    >>> today = rp.scan("sample", today=True, rank_by="distance", top=2, filter="kalman")
    >>> today.pairs[["y", "x", "beta", "zscore"]].shape
    (2, 4)
    """

    _study = "scan"

    pairs: pd.DataFrame
    notes: pd.DataFrame
    warnings: tuple[str, ...]
    _request: Request[Universe]
    _chosen_on: pd.Index
    _counts: WindowCounts
    # The list that --into wrote, and what came and went there.
    _into: Path | None = None
    _rolled: Rolled | None = None

    @property
    def capacity(self) -> float | None:
        """The account at which the median order is 1% of a bar's traded value. None without volumes."""
        return capacity_today(self._tradable, self._request.settings)

    def _record(self) -> dict[str, Any]:
        record = {
            "prices": self._request.prices_record(),
            "settings": self._request.settings.to_dict() | self._request.study_keywords(),
            "chosen_on": [self._chosen_on[0], self._chosen_on[-1]],
            **self._counts.columns(),
            "removed": self._counts.removed,
            "capacity": self.capacity,
            "pairs": self.pairs.to_dict("records"),
            "borrowing": BORROWING,
            "warnings": self.warnings,
        }
        if rolled := self._rolled:
            record["into"] = {
                "path": str(self._into),
                "came": rolled.came,
                "stayed": rolled.stayed,
                "went": rolled.went,
                "stopped": rolled.stopped,
            }
        return record

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"pairs": self.pairs, "notes": self.notes}

    def _texts(self) -> dict[str, str]:
        if self._tradable.empty:
            return {}
        return {PAIRS_FILE: pairs_toml(self._request, self._chosen_on, self._tradable)}

    def _next_steps(self, folder: Path) -> list[str]:
        if self._tradable.empty and not self._into:
            return []
        file = self._into or folder / PAIRS_FILE
        return [
            f"Pairs: {file}",
            "Test them together, or follow them each evening:",
            f"  {command_line('portfolio', file.as_posix())}",
            f"  {command_line('watch', file.as_posix())}",
        ]

    def _describe(self) -> Report:
        report = describe_today(
            self._request,
            self._chosen_on,
            self._counts,
            self.pairs,
            self.capacity,
            self.warnings,
            len(self.notes),
        )
        if self._into and self._rolled:
            return replace(report, blocks=[*report.blocks, *describe_rolled(self._into, self._rolled)])
        return report

    @property
    def _tradable(self) -> pd.DataFrame:
        """The pairs whose trackers work. One that has failed here would fail in the next command too."""
        return self.pairs[self.pairs["beta"].notna()]


def todays_pairs(request: Request[Universe], scanner: Scanner, into: Path | None) -> TodayResult:
    """Screen the latest window, track each chosen pair to its last bar, and write them `into` any list."""
    plan = scanner.plan
    times = request.prices.closes.index
    require_bars(len(times), plan.formation, "--formation")
    last = len(times) - 1
    selection = scanner.panel.select(scanner.settings, plan, last)
    picks = [scanner.track(chosen, Bounds(last, last)) for chosen in selection.chosen]
    rows = []
    for pick in picks:
        row = pick.columns()
        if pick.simulation is not None:
            row["beta"] = pick.simulation.beta[-1]
            row["zscore"] = pick.simulation.z[-1]
        rows.append(row)
    pairs = pd.DataFrame(rows, columns=COLUMNS)
    noticed = [
        *on_copies(scanner.panel, [selection.copies]),
        *on_jumped(scanner.panel, [selection.jumped]),
        *(pick.remark for pick in picks if pick.remark),
    ]
    window = slice(-plan.formation, None)
    picked = {leg: [window] for pick in picks for leg in (pick.y, pick.x)}
    remarks = Remarks.of(request, scanner.panel, noticed, picked)
    warnings = (
        *remarks.lines,
        *thin_picks(pairs, plan.min_value),
        *tradability_warnings(pairs, scanner.settings),
        *loose_pairs(pairs, plan),
    )
    result = TodayResult(pairs, remarks.table, warnings, request, times[-plan.formation :], selection.counts)
    if into:
        rolled, more = write_into(into, request, result._chosen_on, result._tradable)
        result = replace(result, warnings=(*warnings, *more), _into=into, _rolled=rolled)
    return compare_with_saved_run(result, request.repeats)
