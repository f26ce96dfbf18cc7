"""The parts of a scan's report that say who took part, and whether the picks can be traded."""

from collections.abc import Mapping

import pandas as pd

from robustpairs.reports.document import Column, Table, Text, frame_table
from robustpairs.settings.declare import flag
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.liquidity import USUAL_BARS
from robustpairs.studies.scan.picks import removed_column
from robustpairs.studies.scan.tradability import PARTICIPATION
from robustpairs.studies.scan.universe.eligibility import SYMBOL_FILTERS


def removed_columns(plan: ScanSettings) -> dict[str, Column]:
    """Make a column of the table of windows for each filter in use."""
    return {removed_column(name): (f"Removed by {flag(name)}", "count") for name in _in_use(plan)}


def removals(plan: ScanSettings, removed: Mapping[str, int], windows: int = 1) -> list[Text]:
    """Say how many symbols each filter in use removed. `removed` has their totals over the windows."""
    parts = []
    for name in _in_use(plan):
        setting = getattr(plan, name)
        option = f"{flag(name)} {setting:,.10g}" if isinstance(setting, float) else flag(name)
        number = f"{removed[name]:,}" if windows == 1 else f"{removed[name] / windows:,.1f}"
        parts.append(f"{option} removed {number}")
    if not parts:
        return []
    text = f"Of the symbols that would have taken part, {', then '.join(parts)}"
    return [Text(f"{text}." if windows == 1 else f"{text}, on average in a window.")]


def capacity_text(capacity: float | None) -> list[Text]:
    if capacity is None:
        return []
    to_two_digits = float(f"{capacity:.2g}")
    return [
        Text(
            f"Capacity: in an account of {to_two_digits:,.0f}, the median order is "
            f"{PARTICIPATION:.0%} of what its symbol usually trades in a bar."
        )
    ]


def legs_table(pairs: pd.DataFrame, before: dict[str, Column], terminal_rows: int) -> Table:
    """Tabulate each leg's price and traded value, after the columns `before`. 0 rows is for the page only."""
    columns = before | {"y_price": ("Y price", "money"), "x_price": ("X price", "money")}
    note = "Prices are those of the last bar that the pair was chosen on."
    if pairs[["y_traded_value", "x_traded_value"]].notna().any(axis=None):
        columns |= {
            "y_traded_value": ("Y traded value", "count"),
            "x_traded_value": ("X traded value", "count"),
        }
        note += f" Traded value is the median of close × volume over the {USUAL_BARS} bars to then."
    else:
        note += " There are no volumes, so nothing is known of how much the legs trade."
    return frame_table(
        "What the legs trade",
        pairs,
        columns,
        note,
        in_terminal=terminal_rows > 0,
        terminal_rows=terminal_rows,
    )


def _in_use(plan: ScanSettings) -> list[str]:
    return [name for name in SYMBOL_FILTERS if getattr(plan, name)]
