"""Remarks on a scan's symbols and pairs: a line for each kind, and the full list for the run's folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import count, show
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.likeness import LOOSE
from robustpairs.studies.request import Request
from robustpairs.studies.scan.groups import NO_GROUP
from robustpairs.studies.scan.panel import PricePanel

SYMBOL_KINDS = {
    "late listing": "Listed after the first bar",
    "early end": "No price on the last bar, as after a delisting",
    "gaps": "Gaps, on which their pairs neither decide nor fill",
    "no open": "Bars with no open, on which both legs fill at the close",
    "no group": "In no group, and so in no pair",
}
PAIR_KINDS = {
    "tracker": "The tracker warned",
    "not traded": "Could not be traded",
    "closed early": "Closed before the window's end",
}
MOST_NAMED = 5


class Remark(NamedTuple):
    """A remark on a symbol or a pair. Its `kind` is a key of `SYMBOL_KINDS` or of `PAIR_KINDS`."""

    subject: str
    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class Remarks:
    """All of a scan's remarks.

    `table` has the `symbol`, `kind` and `message` of each, and `lines` are the warnings that sum them up.
    """

    table: pd.DataFrame
    lines: list[str]

    @classmethod
    def of(cls, request: Request[Universe], panel: PricePanel, on_pairs: Iterable[Remark]) -> "Remarks":
        """Gather the loader's remarks, those on how the symbols' prices line up, and `on_pairs`."""
        loaded = request.prices.notes
        own = pd.DataFrame(
            [*_on_symbols(panel, request.prices.closes.index), *on_pairs], columns=loaded.columns
        )
        lines = [_line(kind, rows) for kind, rows in own.groupby("kind", sort=False)]
        table = pd.DataFrame([*loaded.to_numpy().tolist(), *own.to_numpy().tolist()], columns=loaded.columns)
        return cls(table, [*request.warnings, *lines])


def loose_pairs(pairs: pd.DataFrame, plan: ScanSettings) -> list[str]:
    """Warn if the legs of the chosen pairs barely move together."""
    if pairs.empty:
        return []
    median = pairs["correlation"].abs().median()
    if median >= LOOSE:
        return []
    if plan.rank_by == "reversion" and plan.neighbours_used:
        cure = "Raise --neighbour-correlation."
    else:
        cure = "--preset statarb looks only among symbols that move together."
    return [f"The picks barely correlate (median {median:.2f}), so one leg hardly hedges the other. {cure}"]


def _on_symbols(panel: PricePanel, times: pd.Index) -> list[Remark]:
    """Remark on each symbol that starts late, ends early, has gaps, lacks opens or is in no group."""
    known = np.isfinite(panel.closes)
    bars = known.sum(axis=1)
    last_bar = len(times) - 1
    first = known.argmax(axis=1)
    last = last_bar - known[:, ::-1].argmax(axis=1)
    gaps = np.where(bars > 0, last - first + 1 - bars, 0)

    remarks = []
    for at in np.flatnonzero(first > 0):
        message = f"Its first price is on {show(times[first[at]], 'time')}."
        remarks.append(Remark(panel.names[at], "late listing", message))
    for at in np.flatnonzero(last < last_bar):
        message = f"Its last price is on {show(times[last[at]], 'time')}."
        remarks.append(Remark(panel.names[at], "early end", message))
    for at in np.flatnonzero(gaps > 0):
        message = f"It lacks {count(int(gaps[at]), 'bar')} between its first and last."
        remarks.append(Remark(panel.names[at], "gaps", message))
    if panel.opens is not None:
        unopened = (known & np.isnan(panel.opens)).sum(axis=1)
        for at in np.flatnonzero(unopened > 0):
            message = f"It has no open on {count(int(unopened[at]), 'bar')}."
            remarks.append(Remark(panel.names[at], "no open", message))
    for at in np.flatnonzero(panel.groups == NO_GROUP):
        remarks.append(Remark(panel.names[at], "no group", "--groups gives it no group."))
    return remarks


def _line(kind: str, rows: pd.DataFrame) -> str:
    """Sum up the remarks of one kind in one warning."""
    names = list(rows["symbol"])
    if kind in PAIR_KINDS:
        return (
            f"{PAIR_KINDS[kind]} ({count(len(names), 'pair')}). First, {names[0]}: {rows['message'].iloc[0]}"
        )
    named = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        named += f" and {len(names) - MOST_NAMED:,} more"
    return f"{SYMBOL_KINDS[kind]} ({count(len(names), 'symbol')}): {named}."
