"""Reports as HTML that works offline."""

import math
from functools import cache
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from robustpairs.reports.charts import panel_figure
from robustpairs.reports.document import HEADLINE, Chart, Report, Table, Text, show
from robustpairs.reports.plain import visible
from robustpairs.version import __version__

# In every page that the product writes, so that it can tell its own index from a user's file.
SIGNATURE = '<meta name="generator" content="robustpairs'
MOST_ROWS = 1000


def render_page(report: Report) -> str:
    charted = any(isinstance(block, Chart) for block in report.blocks)
    return _render("report.html", report=report, plotly=_plotly_source() if charted else "")


def render_summary(report: Report) -> str:
    """Render what the terminal shows, as a fragment for a notebook."""
    blocks = [block for block in report.blocks if isinstance(block, Text | Table) and block.in_terminal]
    return _render("summary.html", report=report, blocks=blocks)


def render_index(runs: list[dict[str, Any]]) -> str:
    return _render("index.html", runs=runs)


def _render(template: str, **values: Any) -> str:
    # A file name that is not valid Unicode must not stop the page from being written.
    return _environment().get_template(template).render(values).encode(errors="replace").decode()


def _escape_controls(value: Any) -> Any:
    """Escape the control characters in any text that a template prints, other than markup of our own."""
    return visible(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def _plotly_source() -> str:
    package: Any = find_spec("plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _sort_key(cell: Any) -> str:
    """Return what a cell sorts on: its number in full, or nothing where that is undefined."""
    if isinstance(cell, tuple | list):  # an interval sorts on its lower end
        cell = cell[0]
    return repr(float(cell)) if isinstance(cell, Real) and math.isfinite(cell) else ""


def _shade(cell: Any) -> str:
    """Return a cell's CSS background: blue for a gain and vermilion for a loss, and deeper for more."""
    if not isinstance(cell, float) or math.isnan(cell):
        return ""
    colour = "0,114,178" if cell > 0 else "213,94,0"
    opacity = min(abs(cell) * 4, 0.45)
    return f"background:rgba({colour},{opacity:.2f})"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("robustpairs.reports"),
        autoescape=True,
        finalize=_escape_controls,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(show=show, sort_key=_sort_key, shade=_shade)
    environment.tests.update(
        table=lambda block: isinstance(block, Table),
        chart=lambda block: isinstance(block, Chart),
        verdict=lambda block: isinstance(block, Text) and block.style == "verdict",
    )
    environment.globals.update(
        figure=panel_figure, HEADLINE=HEADLINE, MOST_ROWS=MOST_ROWS, version=__version__
    )
    return environment
