"""Remarks on a scan's symbols and pairs: a line for each kind, and the full list for the run's folder."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data import Universe
from robustpairs.reports.document import count, show
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.likeness import LOOSE
from robustpairs.studies.request import Request
from robustpairs.studies.scan.groups import NO_GROUP
from robustpairs.studies.scan.panel import PricePanel

# A symbol or a pair, the kind of remark, and its message.
Remark = tuple[str, str, str]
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


@dataclass(frozen=True, eq=False)
class Remarks:
    """`table` has the `symbol`, `kind` and `message` of each; `lines` are the warnings that sum them up."""

    table: pd.DataFrame
    lines: list[str]

    @classmethod
    def of(cls, request: Request[Universe], panel: PricePanel, on_pairs: Iterable[Remark]) -> "Remarks":
        """The loader's remarks, those on how the symbols' prices line up, and these on pairs."""
        loaded = request.prices.notes
        own = pd.DataFrame(
            [*_on_symbols(panel, request.prices.closes.index), *on_pairs], columns=loaded.columns
        )
        lines = [_line(kind, rows) for kind, rows in own.groupby("kind", sort=False)]
        table = pd.DataFrame([*loaded.to_numpy().tolist(), *own.to_numpy().tolist()], columns=loaded.columns)
        return cls(table, [*request.warnings, *lines])


def loose_pairs(pairs: pd.DataFrame, plan: ScanSettings) -> list[str]:
    """A warning where the picks are hardly pairs."""
    if pairs.empty or (median := pairs["correlation"].abs().median()) >= LOOSE:
        return []
    cure = (
        "Raise --neighbour-correlation."
        if plan.rank_by == "reversion" and plan.neighbours_used
        else "--preset statarb looks only among symbols that move together."
    )
    return [f"The picks barely correlate (median {median:.2f}), so one leg hardly hedges the other. {cure}"]


def _on_symbols(panel: PricePanel, times: pd.Index) -> list[Remark]:
    known = np.isfinite(panel.closes)
    bars, last_bar = known.sum(axis=1), len(times) - 1
    first, last = known.argmax(axis=1), last_bar - known[:, ::-1].argmax(axis=1)
    gaps = np.where(bars > 0, last - first + 1 - bars, 0)
    unopened = 0 * bars if panel.opens is None else (known & np.isnan(panel.opens)).sum(axis=1)
    dates = [show(time, "time") for time in times[np.r_[first, last]]]
    found = {
        "late listing": (first > 0, lambda at: f"Its first price is on {dates[at]}."),
        "early end": (last < last_bar, lambda at: f"Its last price is on {dates[len(bars) + at]}."),
        "gaps": (gaps > 0, lambda at: f"It lacks {count(int(gaps[at]), 'bar')} between its first and last."),
        "no open": (unopened > 0, lambda at: f"It has no open on {count(int(unopened[at]), 'bar')}."),
        "no group": (panel.groups == NO_GROUP, lambda at: "--groups gives it no group."),
    }
    return [
        (panel.names[at], kind, message(at))
        for kind, (which, message) in found.items()
        for at in np.flatnonzero(which)
    ]


def _line(kind: str, rows: pd.DataFrame) -> str:
    names = list(rows["symbol"])
    if kind in PAIR_KINDS:
        return (
            f"{PAIR_KINDS[kind]} ({count(len(names), 'pair')}). First, {names[0]}: {rows['message'].iloc[0]}"
        )
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return f"{SYMBOL_KINDS[kind]} ({count(len(names), 'symbol')}): {', '.join(names[:MOST_NAMED])}{more}."
