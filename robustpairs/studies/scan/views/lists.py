"""The reports of the scans that only list pairs: today's, and all of them."""

from pathlib import Path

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
    frame_table,
    warnings,
)
from robustpairs.runs.request import Request
from robustpairs.runs.wording import assumptions, period, reproduction
from robustpairs.settings.list_editing import Rolled
from robustpairs.settings.studies import ScanSettings
from robustpairs.strategies.notices import surge_warnings
from robustpairs.studies.scan.findings import SURVIVORS
from robustpairs.studies.scan.picks import WindowCounts
from robustpairs.studies.scan.tradability import BORROWING
from robustpairs.studies.scan.views.through_time import LEG_COLUMNS, funnel, pairs_table, pointer_to_notes
from robustpairs.studies.scan.views.universe import capacity_text, legs_table, removals
from robustpairs.studies.spanned_jumps import SpannedJumps
from robustpairs.wording import count


def describe_today(
    request: Request[Universe],
    chosen_on: pd.Index,
    counts: WindowCounts,
    pairs: pd.DataFrame,
    capacity: float | None,
    cautions: tuple[str, ...],
    remarks: int,
) -> Report:
    settings = request.settings
    plan = request.group(ScanSettings)
    blocks: list[Block] = []
    if pairs.empty:
        verdict = "No pair passes the screen on the latest window, so the report has no pairs.toml."
    else:
        past_entry = int((pairs["zscore"].abs() > settings.rule.entry).sum())
        verdict = (
            f"{count(len(pairs), 'pair')} to follow, {past_entry:,} with |z| above {settings.rule.entry:g} "
            "now. The figures are in sample, and nothing was traded: run this without --today to see whether "
            "the screen would have paid."
        )
        signals = {"beta": ("β", "number"), "zscore": ("z", "signed")}
        blocks.append(pairs_table("Best first", pairs, plan, LEG_COLUMNS | signals, {}, plan.top))
        blocks += [legs_table(pairs, LEG_COLUMNS, plan.top), *capacity_text(capacity), Text(BORROWING)]
    tried = f"{count(counts.symbols, 'symbol')} took part, in {count(counts.trials, 'trial')}"
    chosen = "1 was chosen" if len(pairs) == 1 else f"{len(pairs):,} were chosen"
    return Report(
        f"Today's pairs of {len(request.prices.closes.columns):,} symbols, {settings.tracker.label}",
        f"In sample: {period(chosen_on, settings)}",
        [
            *blocks,
            *warnings(cautions),
            *pointer_to_notes(remarks),
            *removals(plan, counts.removed),
            Text(funnel(plan, tried, counts.passed, chosen, counts.trials)),
            Text(verdict, style="verdict"),
            reproduction("scan", request),
        ],
    )


def describe_rolled(path: Path, rolled: Rolled) -> list[Block]:
    """Say what --into changed in the user's list."""
    changes = [
        (rolled.came, "Came", "A new pair starts flat."),
        (rolled.stayed, "Stayed", "A pair that is picked again keeps its position."),
        (rolled.went, "Went", "The next `watch` closes any that is open."),
    ]
    counts = f"{len(rolled.came):,} came, {len(rolled.stayed):,} stayed and {len(rolled.went):,} went."
    blocks: list[Block] = [Text(f"Of the scan's pairs, {counts}", f"Written into {path}")]
    for labels, title, meaning in changes:
        if labels:
            blocks.append(Text(f"{title}: {', '.join(labels)}. {meaning}"))
    if rolled.stopped:
        named = ", ".join(f"{label} ({key})" for label, key in rolled.stopped.items())
        meaning = (
            "Such a pair stays so, picked or not, and keeps its share of the cash. Delete its paused or "
            "closed line to let it trade again, or its table to be rid of it."
        )
        blocks.append(Text(f"Stopped by you: {named}. {meaning}"))
    return blocks


def describe_all_pairs(
    request: Request[Universe],
    rows: pd.DataFrame,
    deflated_sharpe: float | None,
    cautions: tuple[str, ...],
    remarks: int,
    excluded: int,
    spanned: SpannedJumps,
) -> Report:
    failed = rows[rows["error"].notna()]
    sharpes = rows["sharpe"].dropna()
    columns = (
        LEG_COLUMNS | HEADLINE | {"entries": ("Entries", "count"), "variance_left": ("Res. var.", "percent")}
    )
    notes = list(cautions)
    if refused := int((rows["refused_entries"] > rows["refused_surge"]).sum()):
        notes.append(
            f"{count(refused, 'pair')} had entries refused for their size. --gross 1 sizes every pair alike."
        )
    notes += surge_warnings(int(rows["refused_surge"].sum()))
    if ruined := int((rows["terminal_wealth"] <= 0).sum()):
        notes.append(f"{count(ruined, 'pair')} reached zero equity and stopped.")
    blocks: list[Block] = [
        frame_table("Best first", rows[rows["error"].isna()], columns, terminal_rows=10),
        assumptions(request.settings),
        *warnings(notes),
        *pointer_to_notes(remarks),
    ]
    if request.group(ScanSettings).exclude:
        blocks.append(Text(f"--exclude removed {count(excluded, 'symbol')}."))
    if len(failed):
        blocks.append(
            frame_table(
                "Pairs that failed", failed, LEG_COLUMNS | {"error": ("Reason", "text")}, terminal_rows=5
            )
        )
    if deflated_sharpe is not None:
        verdict = (
            f"The median Sharpe ratio is {sharpes.median():.2f}. The best is one of "
            f"{count(len(rows), 'trial')} and was found in hindsight: its deflated Sharpe ratio is "
            f"{deflated_sharpe:.2f}, and under 0.95 cannot be told from luck."
        )
        ranks = Series("Sharpe", np.arange(1, len(sharpes) + 1), sharpes)
        chart = Chart("All pairs", [Panel("Sharpe ratio", [ranks], "ratio", [0.0], tall=True)], "rank")
        blocks += [Text(spanned.appended_to(verdict), style="verdict"), Text(SURVIVORS), chart]
    return Report(
        f"All {count(len(rows), 'pair')}, {request.settings.tracker.label}",
        f"In sample: {period(request.prices.closes.index, request.settings)}",
        [*blocks, reproduction("scan", request)],
    )
