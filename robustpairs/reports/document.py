"""What a report says, apart from how it is shown. All strings are plain text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import pandas as pd

from robustpairs.stats.metrics import Metrics

# How a cell is written. Every kind but "text" and "time" is a number.
FORMATS = {
    "count": ",d",
    "money": ",.2f",
    "ratio": ".2f",
    "signed": "+.2f",
    "fine": ".4f",
    "percent": ".1%",
    "number": ",.6g",
    "small": ".2g",
}
Column = tuple[str, str]  # its title, and its kind


def show(value: Any, kind: str) -> str:
    """Write a cell as text. A pair of numbers is an interval, and what is undefined is "n/a"."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return "n/a"
    if isinstance(value, tuple | list):
        return " to ".join(show(end, kind) for end in value)
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00").removesuffix(":00")
    if kind == "number" and abs(value) >= 1e6:
        return f"{value:,.0f}"
    if kind == "count":
        return format(round(value), FORMATS[kind])
    if kind == "signed":
        return format(value, FORMATS[kind])
    return format(value, "z" + FORMATS[kind])  # z writes -0.00 as 0.00


@dataclass(frozen=True)
class Text:
    body: str
    title: str = ""
    style: Literal["plain", "verdict", "warning", "command"] = "plain"
    in_terminal: bool = True
    in_page: bool = True


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    in_terminal: bool = True
    sortable: bool = False
    # Shade cells by sign and size, as in a table of monthly returns.
    shaded: bool = False
    # The terminal shows this many rows at most.
    terminal_rows: int = 60


@dataclass(frozen=True)
class Series:
    """One line, or one set of marks, in a chart's panel.

    `bounds` are the lower and upper ends of a band, or of error bars if the style is "points".
    """

    name: str
    x: Any
    y: Any
    style: Literal["line", "step", "area", "points", "up", "down", "cross"] = "line"
    bounds: tuple[Any, Any] | None = None
    on_right: bool = False

    @classmethod
    def with_errors(cls, name: str, x: Any, y: Any, errors: Any) -> "Series":
        """Make a line with a 95% band from its standard errors, unless none is known."""
        bounds = None if errors is None or pd.isna(errors).all() else (y - 1.96 * errors, y + 1.96 * errors)
        return cls(name, x, y, bounds=bounds)


@dataclass(frozen=True)
class Panel:
    title: str
    series: Sequence[Series]
    kind: str = "number"
    levels: Sequence[float] = ()
    tall: bool = False


@dataclass(frozen=True)
class Chart:
    """Panels that share one horizontal axis. Pages show charts; the terminal does not."""

    title: str
    panels: Sequence[Panel]
    x_title: str = ""
    log_x: bool = False
    note: str = ""


Block = Text | Table | Chart


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    blocks: Sequence[Block]
    # The figures shown large at the top of the page.
    headline: Metrics | None = None


HEADLINE = {
    "sharpe": ("Sharpe", "ratio"),
    "sortino": ("Sortino", "ratio"),
    "terminal_wealth": ("Wealth", "money"),
    "max_drawdown": ("Drawdown", "percent"),
}
CURVE_FIGURES = HEADLINE | {"annual_return": ("Return", "percent"), "annual_volatility": ("Vol.", "percent")}


def figures(metrics: Metrics, names: Iterable[str] = HEADLINE) -> list[Any]:
    return [getattr(metrics, name) for name in names]


def metrics_table(rows: Sequence[tuple[str, Metrics]]) -> Table:
    """Tabulate all the figures of each named row, with a note on why any Sharpe ratio is undefined."""
    cells = []
    reasons = []
    for name, metrics in rows:
        entries = "" if metrics.entries is None else metrics.entries
        cells.append([name, *figures(metrics, CURVE_FIGURES), entries])
        if metrics.sharpe is None:
            reasons.append(f"{name.strip()}: {metrics.undefined}")
    note = f"n/a for {'; '.join(reasons)}." if reasons else ""
    return Table("", [("", "text"), *CURVE_FIGURES.values(), ("Entries", "count")], cells, note)


def frame_table(
    title: str, frame: pd.DataFrame, columns: dict[str, Column], note: str = "", **options: Any
) -> Table:
    """Make a sortable table of these columns of a DataFrame."""
    rows = list(frame[list(columns)].itertuples(index=False, name=None))
    return Table(title, list(columns.values()), rows, note, sortable=True, **options)


def warnings(messages: Iterable[str]) -> list[Text]:
    return [Text(message, style="warning") for message in messages]
