"""Remarks on a scan's symbols and pairs: a line for each kind, and the full list for the run's folder."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustpairs.data import Universe, notes
from robustpairs.reports.document import show
from robustpairs.runs.request import Request
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.likeness import LOOSE
from robustpairs.studies.scan.groups import NO_GROUP
from robustpairs.studies.scan.panel import PricePanel
from robustpairs.studies.scan.universe.own_windows import (
    Spans,
    general_warnings,
    notes_within,
    only_within_windows,
)
from robustpairs.wording import count

SYMBOL_KINDS = {
    "late listing": "Listed after the first bar",
    "early end": "No price on the last bar, as after a delisting",
    "gaps": "Gaps or halts, on which their pairs neither decide nor fill",
    "no open": "Bars with no open, on which both legs fill at the close",
    "no group": "In no group, and so in no pair",
    "no volume": "No volume, so --min-value leaves them out",
    "copy": "Copies of another symbol, which count once",
    "jumped": "Kept out of a formation window by a suspect jump, which --actions could explain",
}
PAIR_KINDS = {
    "tracker": "The tracker warned",
    "not traded": "Could not be traded",
    "closed early": "Closed before the window's end",
}
MOST_NAMED = 5
# In a universe of up to this many symbols each is the user's own choice, so every remark is warned of.
FEW_SYMBOLS = 20
# These say why a symbol could not be picked, and so are warned of although it was not.
WHY_LEFT_OUT = (notes.LEFT_OUT, notes.DOWNLOAD, "no group", "no volume", "copy", "jumped")
# These cannot touch a pick, which needs its formation window, and has its own remark if it closes early.
HARMLESS = ("late listing", "early end")


class Remark(NamedTuple):
    """A remark on a symbol or a pair. Its `kind` is a key of `SYMBOL_KINDS` or of `PAIR_KINDS`."""

    subject: str
    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class Remarks:
    """All of a scan's remarks.

    `table` has the `symbol`, `kind` and `message` of each, and `lines` are the warnings that sum up those
    which bear on the result.
    """

    table: pd.DataFrame
    lines: list[str]

    @classmethod
    def of(
        cls,
        request: Request[Universe],
        panel: PricePanel,
        noticed: Iterable[Remark],
        picked: Spans | None = None,
    ) -> "Remarks":
        """Gather the loader's remarks, those on how the symbols' prices line up, and those `noticed` since.

        `picked` has the legs of the chosen pairs with their windows, in a scan that chooses.
        """
        plan = request.group(ScanSettings)
        universe = request.prices
        loaded = universe.notes
        bars_used = slice(-plan.formation if plan.today else 0, None)
        on_symbols = _on_symbols(panel, universe.closes.index, bars_used, plan)
        from_scan = pd.DataFrame([*on_symbols, *noticed], columns=loaded.columns)
        all_rows = [*loaded.to_numpy().tolist(), *from_scan.to_numpy().tolist()]
        table = pd.DataFrame(all_rows, columns=loaded.columns)

        # The table has every remark. The warnings of a large universe have only those relevant to its picks,
        # unless there is no pick, for which any remark may be the reason.
        if len(panel.names) > FEW_SYMBOLS and picked:
            relevant = _relevant_to(picked, notes_within(picked, universe))
            from_loading = general_warnings(request, picked, relevant)
            from_scan = only_within_windows(picked, panel, _relevant_to(picked, from_scan))
        elif plan.today:
            in_window = notes_within({name: [bars_used] for name in panel.names}, universe)
            from_loading = general_warnings(request, panel.names, in_window)
        else:
            from_loading = list(request.warnings)
        lines = [_summary_line(kind, rows) for kind, rows in from_scan.groupby("kind", sort=False)]
        return cls(table, [*from_loading, *panel.eligibility.warnings, *lines])


def _relevant_to(picked: Collection[str], remarks: pd.DataFrame) -> pd.DataFrame:
    """Keep the remarks that could affect a picked leg, say why a symbol was left out, or are on a pair."""
    on_a_leg = remarks["symbol"].isin(list(picked)) & ~remarks["kind"].isin(HARMLESS)
    return remarks[on_a_leg | remarks["kind"].isin([*WHY_LEFT_OUT, *PAIR_KINDS])]


def on_jumped(panel: PricePanel, windows: Iterable[list[int]]) -> list[Remark]:
    """Remark on each symbol that a suspect jump kept out. `windows` lists those of each window."""
    counts = Counter(symbol for jumped in windows for symbol in jumped)
    return [
        Remark(panel.names[symbol], "jumped", f"A suspect jump kept it out of {count(number, 'window')}.")
        for symbol, number in counts.items()
    ]


def on_copies(panel: PricePanel, windows: Iterable[dict[int, int]]) -> list[Remark]:
    """Remark on each symbol that was a copy, from the `copies` of each window."""
    counts = Counter(pair for copies in windows for pair in copies.items())
    remarks = []
    for (copy, original), number in counts.items():
        message = f"It is the same series as {panel.names[original]} in {count(number, 'window')}."
        remarks.append(Remark(panel.names[copy], "copy", message))
    return remarks


def loose_pairs(pairs: pd.DataFrame, plan: ScanSettings) -> list[str]:
    """Warn if the legs of the chosen pairs barely move together."""
    if pairs.empty:
        return []
    median = pairs["correlation"].abs().median()
    if median >= LOOSE:
        return []
    if plan.rank_by == "reversion" and plan.neighbours_used:
        advice = "Raise --neighbour-correlation."
    else:
        advice = "--preset statarb looks only among symbols that move together."
    return [f"The picks barely correlate (median {median:.2f}), so one leg hardly hedges the other. {advice}"]


def _on_symbols(panel: PricePanel, times: pd.Index, looked_at: slice, plan: ScanSettings) -> list[Remark]:
    """Remark on each symbol that starts late, ends early, has gaps, or lacks opens, a group or volume."""
    times = times[looked_at]
    where = " in the window" if plan.today else ""
    known = np.isfinite(panel.closes[:, looked_at])
    bars = known.sum(axis=1)
    last_bar = len(times) - 1
    first = known.argmax(axis=1)
    last = last_bar - known[:, ::-1].argmax(axis=1)
    gaps = np.where(bars > 0, last - first + 1 - bars, 0)

    remarks = []
    for at in np.flatnonzero(first > 0):
        message = f"Its first price{where} is on {show(times[first[at]], 'time')}."
        remarks.append(Remark(panel.names[at], "late listing", message))
    for at in np.flatnonzero(last < last_bar):
        message = f"Its last price is on {show(times[last[at]], 'time')}."
        remarks.append(Remark(panel.names[at], "early end", message))
    for at in np.flatnonzero(bars == 0) if plan.today else ():
        remarks.append(Remark(panel.names[at], "early end", "It has no price in the window."))
    for at in np.flatnonzero(gaps > 0):
        message = f"It lacks {count(int(gaps[at]), 'bar')} between its first and last."
        remarks.append(Remark(panel.names[at], "gaps", message))
    if panel.opens is not None:
        unopened = (known & np.isnan(panel.opens[:, looked_at])).sum(axis=1)
        for at in np.flatnonzero(unopened > 0):
            message = f"It has no open on {count(int(unopened[at]), 'bar')}."
            remarks.append(Remark(panel.names[at], "no open", message))
    for at in np.flatnonzero(panel.groups == NO_GROUP):
        remarks.append(Remark(panel.names[at], "no group", "--groups gives it no group."))
    if plan.min_value and not plan.all_pairs and panel.tape.traded_values is not None:
        unknown = np.isnan(panel.tape.traded_values[:, looked_at]).all(axis=1)
        for at in np.flatnonzero(unknown & (bars > 0)):
            remarks.append(Remark(panel.names[at], "no volume", "It has no volume."))
    return remarks


def _summary_line(kind: str, rows: pd.DataFrame) -> str:
    """Sum up the remarks of one kind in one warning."""
    names = list(rows["symbol"].unique())
    example = f"First, {names[0]}: {rows['message'].iloc[0]}"
    if kind in PAIR_KINDS:
        return f"{PAIR_KINDS[kind]} ({count(len(names), 'pair')}). {example}"
    named = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        named += f" and {len(names) - MOST_NAMED:,} more"
    line = f"{SYMBOL_KINDS[kind]} ({count(len(names), 'symbol')}): {named}."
    return f"{line} {example}" if kind == "copy" else line
