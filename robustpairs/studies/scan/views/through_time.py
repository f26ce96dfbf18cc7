"""The report of a scan through time, and the parts that other scans share."""

import pandas as pd

from robustpairs.reports.document import (
    Block,
    Chart,
    Column,
    Panel,
    Report,
    Series,
    Table,
    Text,
    frame_table,
    metrics_table,
    show,
    warnings,
)
from robustpairs.reports.equity import drawdown_panel, monthly_table
from robustpairs.runs.wording import assumptions, period, reproduction
from robustpairs.settings.studies import TESTED_RANKINGS, ScanSettings
from robustpairs.studies.scan.findings import BOUNDARY, SURVIVORS, Placebos, ScanFindings
from robustpairs.studies.scan.views.universe import capacity_text, legs_table, removals, removed_columns
from robustpairs.wording import count

LEG_COLUMNS = {"y": ("Y", "text"), "x": ("X", "text")}
WINDOW_COLUMNS = {
    "symbols": ("Symbols", "count"),
    "trials": ("Trials", "count"),
    "passed": ("Passed", "count"),
    "traded": ("Traded", "count"),
    "equity": ("Equity", "money"),
}


def describe(findings: ScanFindings, cautions: tuple[str, ...], remarks: int) -> Report:
    request = findings.request
    pairs = findings.pairs
    equity = findings.at_stated_costs.equity
    settings = request.settings
    plan = request.group(ScanSettings)
    window_columns = (
        {"start": ("From", "time"), "end": ("To", "time")} | removed_columns(plan) | WINDOW_COLUMNS
    )
    blocks: list[Block] = [
        metrics_table([("portfolio", findings.metrics)]),
        assumptions(settings),
        *([] if pairs.empty else _robustness(findings)),
        _chart(findings),
        Text(f"{BOUNDARY} {SURVIVORS}"),
        *warnings(cautions),
        *pointer_to_notes(remarks),
        *removals(plan, findings.removed, len(findings.windows)),
        Text(_selection(findings)),
        *capacity_text(findings.capacity),
        monthly_table(equity),
        frame_table("Windows", findings.windows, window_columns, in_terminal=False),
    ]
    if not pairs.empty:
        latest = pairs.sort_values("start", ascending=False, kind="stable")
        outcome = {"entries": ("Entries", "count"), "profit": ("Profit", "money")}
        if plan.rank_by != "reversion":  # that ranking's own figures fill a terminal's width
            outcome["variance_left"] = ("Res. var.", "percent")
        first = {"start": ("From", "time")} | LEG_COLUMNS
        blocks.append(pairs_table("Pairs traded, latest first", latest, plan, first, outcome, 10))
        blocks.append(legs_table(latest, first, terminal_rows=0))
    return Report(
        f"Scan of {len(request.prices.closes.columns):,} symbols, {settings.tracker.label}",
        f"Out of sample: {period(equity.index, settings)}",
        [*blocks, Text(findings.verdict, style="verdict"), reproduction("scan", request)],
        findings.metrics,
    )


def pairs_table(
    title: str,
    pairs: pd.DataFrame,
    plan: ScanSettings,
    before: dict[str, Column],
    after: dict[str, Column],
    terminal_rows: int,
) -> Table:
    """Tabulate the figures by which the pairs were chosen, between the columns `before` and `after`."""
    ranking = {"correlation": ("Corr.", "ratio")}
    notes = []
    if plan.rank_by in TESTED_RANKINGS:
        ranking |= {"q_value": ("q", "small"), "half_life": ("Half-life", "ratio")}
        notes.append(
            "q is the cointegration test's p-value, adjusted for the window's trials. Half-life is in bars."
        )
    elif plan.rank_by == "distance":
        ranking["distance"] = ("Distance", "small")
        notes.append("Distance is the sum of squared gaps between prices that both start at 1.")
    else:
        ranking["variance_ratio"] = ("VR", "ratio")
        notes.append("VR is the spread's variance ratio: 1 for a random walk, and less if it comes back.")
    if plan.rank_by == "reversion" or plan.today:
        ranking |= {"gain": ("Gain", "ratio"), "cost": ("Cost", "ratio")}
        notes.append(
            "Gain, a yardstick and no forecast, and the estimated cost of one side are in basis points."
        )
    note = {"note": ("Note", "text")} if pairs["note"].astype(bool).any() else {}
    in_basis_points = pairs.assign(gain=pairs["gain"] * 1e4, cost=pairs["cost"] * 1e4)
    return frame_table(
        title, in_basis_points, before | ranking | after | note, " ".join(notes), terminal_rows=terminal_rows
    )


def pointer_to_notes(remarks: int) -> list[Text]:
    """Say where all the remarks are, if there are several."""
    if remarks <= 1:
        return []
    return [Text(f"notes.csv, in the run's folder, has all {remarks:,} remarks.")]


def funnel(plan: ScanSettings, tried: str, passed: int, taken: str, trials: int) -> str:
    """Say how many pairs were tried, passed and taken, and what to try if none passed."""
    if plan.rank_by in TESTED_RANKINGS:
        test = f"passed the screens, at a false-discovery rate of {plan.fdr:g}"
        hint = "Try --preset statarb, or pass --fdr 1 to take the best-ranked pairs whatever their evidence."
    elif plan.rank_by == "reversion":
        test = "had a gain above twice their cost"
        hint = "A larger universe, or more --neighbours, gives more to try."
    else:
        test = "were ranked by distance"
        hint = "Lower --min-correlation."
    if not trials:
        hint = "A symbol must have prices through the window, and trade on nearly every bar."
        if plan.min_value or plan.min_price or plan.members:
            hint += " It must also pass any floor, and be one of any --members."
        if plan.neighbours_used:
            hint += f" Neighbours must correlate above {plan.neighbour_correlation:g}."
    summary = f"{tried}: {passed:,} {test}, and {taken}."
    return summary if passed else f"{summary} {hint}"


def _selection(findings: ScanFindings) -> str:
    """Say how many pairs were tried and traded, how full the portfolio was, and how well it was hedged."""
    windows = findings.windows
    plan = findings.request.group(ScanSettings)
    trials = int(windows["trials"].sum())
    passed = int(windows["passed"].sum())
    traded = int(windows["traded"].sum())
    tried = f"{count(trials, 'trial')} in {count(len(windows), 'window')}"
    text = funnel(plan, tried, passed, f"{traded:,} were traded", trials)
    filled = windows["traded"].mean()
    if 0 < filled < plan.top / 2:
        text += f" On average {filled:.1f} of the {plan.top:,} slots (--top) were filled."
        text += " The rest held cash."
    if findings.variance_left is not None:
        text += f" Hedging left {show(findings.variance_left, 'percent')} of Y's variance"
        if findings.variance_left_interval:
            text += f" (95%: {show(findings.variance_left_interval, 'percent')})"
        text += "."
    return text


def _robustness(findings: ScanFindings) -> list[Block]:
    """Show how the result holds at other costs, in each half of the period, and against the placebos."""
    rows = []
    for scenario in findings.scenarios:
        paying = "estimated spreads" if scenario.estimated else "stated costs"
        rebate = f"{scenario.short_rebate * 100:g}%"
        if scenario is findings.at_stated_costs:
            rebate += " (this run)"
        rows.append([paying, rebate, scenario.sharpe, scenario.sharpe_interval])
    columns = [
        ("Paying", "text"),
        ("Short proceeds earn", "text"),
        ("Sharpe", "ratio"),
        ("95% interval", "signed"),
    ]
    note = (
        "A pair's spread is estimated from the bounce in its formation window, and is never below the stated "
        f"costs. The median is {show(findings.pairs['cost'].median() * 1e4, 'ratio')} bp a side."
    )
    halves = " and ".join(
        f"{show(half.sharpe, 'ratio')} in the {name} ({show((half.start, half.end), 'time')})"
        for name, half in zip(("first half", "second"), findings.halves, strict=True)
    )
    text = f"The Sharpe ratio was {halves}."
    if findings.placebos:
        text += _against_placebos(findings.placebos)
    return [Table("The same pairs on other terms", columns, rows, note), Text(text)]


def _against_placebos(placebos: Placebos) -> str:
    sharpes = pd.Series(placebos.sharpes, dtype=float)
    return (
        f" In {count(len(sharpes), 'placebo')}, each with as many pairs drawn from the same candidates, it "
        f"was {show((sharpes.min(), sharpes.max()), 'signed')}, with a median of "
        f"{show(sharpes.median(), 'signed')}."
    )


def _chart(findings: ScanFindings) -> Chart:
    windows = findings.windows
    times = findings.cash.index
    equity = findings.at_stated_costs.equity
    curves = [
        Series("portfolio", times, equity - findings.cash),
        Series("at estimated spreads", times, findings.at_estimated_spreads.equity - findings.cash),
    ]
    if findings.placebos:
        excess = findings.placebos.equity.sub(findings.cash, axis=0)
        band = excess.min(axis=1), excess.max(axis=1)
        curves.append(Series("placebos: median and range", times, excess.median(axis=1), bounds=band))
    pairs_traded = Series(
        "pairs",
        [*windows["start"].to_numpy(), windows["end"].to_numpy()[-1]],
        [*windows["traded"], windows["traded"].iloc[-1]],
        "step",
    )
    panels = [
        Panel("Equity in excess of cash", curves, "money", [0.0], tall=True),
        drawdown_panel(equity),
        Panel("Pairs traded", [pairs_traded], levels=[0.0]),
    ]
    return Chart("Through time", panels)
