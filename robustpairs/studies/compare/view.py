"""The report of a comparison."""

from typing import Any

import pandas as pd

from robustpairs.reports.document import (
    HEADLINE,
    Chart,
    Panel,
    Report,
    Series,
    Table,
    Text,
    figures,
    warnings,
)
from robustpairs.reports.equity import equity_panel
from robustpairs.runs.request import has_opens
from robustpairs.runs.simulation import later_fills
from robustpairs.runs.wording import FILL_WORDS, assumptions, pair_title, period, reproduction
from robustpairs.settings.filtering import ROBUST_FILTERS
from robustpairs.studies.compare.findings import CandidateResult, CompareFindings


def describe(findings: CompareFindings, cautions: tuple[str, ...]) -> Report:
    pair = findings.request.prices
    settings = findings.request.settings
    rows = findings.rows
    times = pair.prices.index[settings.tracker.warmup :]
    later = later_fills(settings.costs.fill, has_opens(pair))
    if later:
        later_note = f"Later: Sharpe with fills at the {FILL_WORDS[later[0]]}."
    else:
        later_note = "Later: no fill is later than this one."
    results = Table(
        "",
        [("", "text"), *HEADLINE.values(), ("Entries", "count"), ("Later", "ratio"), ("Break-even", "ratio")],
        [
            [
                row.candidate.label,
                *figures(row.metrics),
                row.metrics.entries,
                row.later.sharpe if row.later else None,
                _in_basis_points(row.break_even_commission),
            ]
            for row in rows
        ],
        f"{later_note} Break-even: the commission, in basis points, that would erase the profit.",
        sortable=True,
    )
    evidence = Table(
        "Against kalman",
        [
            ("", "text"),
            ("Sharpe difference", "signed"),
            ("95% interval", "signed"),
            ("p", "ratio"),
            ("Residual var.", "percent"),
        ],
        [[row.candidate.label, *_cells_against_kalman(row), row.variance_left] for row in rows],
        "Intervals are from a paired block bootstrap; p allows for all the rows tried. Residual var.: the "
        "share of the variance of Y's changes that remains after hedging with the previous bar's β; lower "
        "is better.",
        sortable=True,
    )
    best_by_filter: dict[str, CandidateResult] = {}
    for row in rows:
        if row.equity is not None:
            best_by_filter.setdefault(row.candidate.settings.tracker.name, row)
    curves = {row.candidate.label: pd.Series(row.equity, times) for row in best_by_filter.values()}
    return Report(
        f"{pair_title(pair)}, filters compared",
        f"{period(times, settings)}. The best row is chosen in hindsight.",
        [
            results,
            assumptions(settings),
            *warnings(cautions),
            evidence,
            Text(findings.verdict, style="verdict"),
            *_by_radius(findings),
            Chart("The best row of each filter", [equity_panel(curves)]),
            reproduction("compare", findings.request),
        ],
        findings.best.metrics,
    )


def _in_basis_points(rate: float | None) -> float | None:
    return None if rate is None else rate * 1e4


def _cells_against_kalman(row: CandidateResult) -> list[object]:
    if row.candidate.is_usual("kalman"):
        return ["", "", ""]
    return [row.sharpe_difference, row.difference_interval, row.p_value]


def _by_radius(findings: CompareFindings) -> list[Chart]:
    """Plot each robust filter's Sharpe ratio against its radius, at the best row's window and threshold."""
    baseline = findings.best.candidate.baseline
    same_rule = [row for row in findings.rows if row.candidate.baseline == baseline and row.sharpe_interval]
    kalman_level = [row.metrics.sharpe or 0.0 for row in same_rule if row.candidate.is_usual("kalman")]
    sharpes, differences = [], []
    for name in ROBUST_FILTERS:
        row_at = {
            row.candidate.settings.tracker.radius_used: row
            for row in same_rule
            if row.candidate.is_usual(name)
        }
        radii = sorted(radius for radius in row_at if radius > 0)
        if radii:
            points = [(row_at[at].metrics.sharpe, row_at[at].sharpe_interval) for at in radii]
            sharpes.append(_error_bar_series(name, radii, points))
        if radii and kalman_level:
            gaps = [(row_at[at].sharpe_difference, row_at[at].difference_interval) for at in radii]
            differences.append(_error_bar_series(name, radii, gaps))
    panels = [
        Panel(
            "Sharpe ratio, with 95% intervals. The dotted line is kalman's",
            sharpes,
            "ratio",
            kalman_level,
            tall=True,
        ),
        Panel("Difference from kalman, with 95% intervals", differences, "ratio", [0.0], tall=True),
    ]
    drawn = [panel for panel in panels if panel.series]
    return [Chart("Sharpe ratio against radius", drawn, "radius", log_x=True)] if drawn else []


def _error_bar_series(name: str, radii: list[float], points: list[tuple[Any, Any]]) -> Series:
    values, intervals = zip(*points, strict=True)
    low, high = zip(*intervals, strict=True)
    return Series(name, radii, values, "points", (low, high))
