"""The reports of a scan."""

import numpy as np
import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import (
    HEADLINE,
    Block,
    Chart,
    Panel,
    Report,
    Series,
    Text,
    count,
    frame_table,
    metrics_table,
    show,
    warnings,
)
from robustpairs.reports.equity import drawdown_panel, equity_panel, monthly_table
from robustpairs.settings.studies import ScanSettings
from robustpairs.studies.request import Request
from robustpairs.studies.scan.findings import BOUNDARY, Findings
from robustpairs.studies.wording import assumptions, period, reproduction

SURVIVORS = "A universe picked today holds only the symbols that survived, which flatters any result."
LEGS = {"y": ("Y", "text"), "x": ("X", "text")}


def describe(found: Findings, cautions: tuple[str, ...]) -> Report:
    request, windows, pairs = found.request, found.windows, found.pairs
    settings, plan = request.settings, request.group(ScanSettings)
    funnel = (
        f"{count(int(windows['trials'].sum()), 'trial')} in {count(len(windows), 'window')}: "
        f"{windows['passed'].sum():,} passed the screens, at a false-discovery rate of {plan.fdr:g}, and "
        f"{windows['traded'].sum():,} were traded."
    )
    if pairs.empty:
        funnel += " To trade the best-ranked pairs whatever their evidence, pass --fdr 1."
    if found.hedge[0] is not None:
        bounds = f" (95%: {show(found.hedge[1], 'percent')})" if found.hedge[1] else ""
        funnel += f" Hedging left {show(found.hedge[0], 'percent')} of Y's variance{bounds}."
    pair_columns = {
        "start": ("From", "time"),
        **LEGS,
        "correlation": ("Corr.", "ratio"),
        "q_value": ("q", "small"),
        "half_life": ("Half-life", "ratio"),
        "entries": ("Entries", "count"),
        "profit": ("Profit", "money"),
        "variance_left": ("Var. left", "percent"),
    } | ({"note": ("Note", "text")} if pairs["note"].astype(bool).any() else {})
    window_columns = {"start": ("From", "time"), "end": ("To", "time")}
    window_columns |= {
        name: (name.capitalize(), "count") for name in ("symbols", "trials", "passed", "traded")
    }
    held = Series(
        "pairs",
        [*windows["start"].to_numpy(), windows["end"].to_numpy()[-1]],
        [*windows["traded"], windows["traded"].iloc[-1]],
        "step",
    )
    panels = [
        equity_panel({"portfolio": found.equity}),
        drawdown_panel(found.equity),
        Panel("Pairs traded", [held], levels=[0.0]),
    ]
    blocks: list[Block] = [
        metrics_table([("portfolio", found.metrics)]),
        assumptions(settings),
        Text(f"{BOUNDARY} {SURVIVORS}"),
        *warnings(cautions),
        Text(funnel),
        Text(found.verdict, style="verdict"),
        Chart("Through time", panels),
        monthly_table(found.equity),
        frame_table("Windows", windows, window_columns | {"equity": ("Equity", "money")}, in_terminal=False),
    ]
    if not pairs.empty:
        note = (
            "q is the cointegration test's p-value, adjusted for the window's trials. Half-life is in bars."
        )
        blocks.append(
            frame_table(
                "Pairs traded, latest first",
                pairs.sort_values("start", ascending=False, kind="stable"),
                pair_columns,
                note,
                terminal_rows=10,
            )
        )
    return Report(
        f"Scan of {len(request.prices.closes.columns):,} symbols, {settings.tracker.label}",
        f"Out of sample: {period(found.equity.index, settings)}",
        [*blocks, reproduction("scan", request)],
        found.metrics,
    )


def describe_all_pairs(
    request: Request[Universe], rows: pd.DataFrame, deflated_sharpe: float | None, cautions: tuple[str, ...]
) -> Report:
    failed, sharpes = rows[rows["error"].notna()], rows["sharpe"].dropna()
    columns = LEGS | HEADLINE | {"entries": ("Entries", "count"), "variance_left": ("Var. left", "percent")}
    notes = list(cautions)
    if refused := int((rows["refused_entries"] > 0).sum()):
        notes.append(
            f"{count(refused, 'pair')} had entries refused for their size. --gross 1 sizes every pair alike."
        )
    if ruined := int((rows["terminal_wealth"] <= 0).sum()):
        notes.append(f"{count(ruined, 'pair')} reached zero equity and stopped.")
    blocks: list[Block] = [
        frame_table("Best first", rows[rows["error"].isna()], columns, terminal_rows=10),
        assumptions(request.settings),
        *warnings(notes),
    ]
    if len(failed):
        blocks.append(
            frame_table("Pairs that failed", failed, LEGS | {"error": ("Reason", "text")}, terminal_rows=5)
        )
    if deflated_sharpe is not None:
        verdict = (
            f"The median Sharpe ratio is {sharpes.median():.2f}. The best is one of "
            f"{count(len(rows), 'trial')} and was found in hindsight: its deflated Sharpe ratio is "
            f"{deflated_sharpe:.2f}, and under 0.95 cannot be told from luck."
        )
        ranks = Series("Sharpe", np.arange(1, len(sharpes) + 1), sharpes)
        chart = Chart("All pairs", [Panel("Sharpe ratio", [ranks], "ratio", [0.0], tall=True)], "rank")
        blocks += [Text(verdict, style="verdict"), Text(SURVIVORS), chart]
    return Report(
        f"All {count(len(rows), 'pair')}, {request.settings.tracker.label}",
        f"In sample: {period(request.prices.closes.index, request.settings)}",
        [*blocks, reproduction("scan", request)],
    )
