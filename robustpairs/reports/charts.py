"""Panels as Plotly figures, written as plain dictionaries because importing Plotly is slow."""

import math
from html import escape
from typing import Any

import numpy as np

from robustpairs.reports.document import Chart, Panel, Series
from robustpairs.reports.plain import visible

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and shapes repeat the cue.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("solid", "dash", "dot", "dashdot")
SHAPES = ("circle", "square-open", "diamond", "triangle-up-open")
MARKERS = {
    "up": {"symbol": "triangle-up", "color": GREEN, "size": 9},
    "down": {"symbol": "triangle-down", "color": VERMILION, "size": 9},
    "cross": {"symbol": "x-thin", "size": 6, "line": {"color": "#222", "width": 1.2}},
}
TICKS = {"percent": ",.1~%", "money": ",.0f", "ratio": ".2~f", "number": ",.6~g"}
MOST_POINTS = 3000
GRID = "#e8ebef"


def thinned(values: np.ndarray) -> np.ndarray:
    """Choose which positions of a long series to draw: both ends, and each stretch's lowest and highest."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    width = math.ceil(2 * len(values) / MOST_POINTS)
    stretches = np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)
    starts = width * np.arange(len(stretches))
    missing = np.isnan(stretches)
    lows = np.where(missing, np.inf, stretches).argmin(axis=1)
    highs = np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.r_[0, starts + lows, starts + highs, len(values) - 1])


def panel_figure(chart: Chart, panel: Panel) -> dict[str, Any]:
    """Return one of a chart's panels as a Plotly figure's `data` and `layout`, for a page."""
    traces = []
    for index, series in enumerate(panel.series):
        traces += _traces(series, index)
    axis = {"gridcolor": GRID, "zeroline": False}
    layout = {
        "height": 320 if panel.tall else 200,
        "margin": {"l": 62, "r": 44, "t": 6, "b": 44 if chart.x_title else 36},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
        "plot_bgcolor": "#fff",
        "hovermode": "x unified",
        "showlegend": len(panel.series) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis | {"title": {"text": chart.x_title}} | _x_scale(chart),
        "yaxis": axis | {"tickformat": _tick_format(panel), "ticklabelstandoff": 3},
        "shapes": [
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
            | {"line": {"color": "#66707c", "width": 1, "dash": "dot"}}
            for level in panel.levels
        ],
    }
    if any(series.on_right for series in panel.series):
        layout["yaxis2"] = {
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "zeroline": False,
            "tickmode": "auto",
        }
    return {"data": traces, "layout": layout}


def notebook_figure(chart: Chart) -> Any:
    """Draw all of a chart's panels as one `plotly.graph_objects.Figure`."""
    from plotly.subplots import make_subplots

    panels = chart.panels
    figure = make_subplots(
        rows=len(panels),
        shared_xaxes=True,
        specs=[[{"secondary_y": True}] for _ in panels],
        subplot_titles=[escape(visible(panel.title), quote=False) for panel in panels],
        vertical_spacing=0.25 / len(panels),
    )
    in_legend = set()
    for row, panel in enumerate(panels, 1):
        for trace in panel_figure(chart, panel)["data"]:
            if "name" in trace:  # a series that is in several panels gets one entry
                trace |= {"legendgroup": trace["name"], "showlegend": trace["name"] not in in_legend}
                in_legend.add(trace["name"])
            figure.add_trace(trace, row, 1, secondary_y=trace.pop("yaxis") == "y2")
        for level in panel.levels:
            figure.add_hline(level, row=row, col=1, line={"dash": "dot", "width": 1})
        figure.update_yaxes(tickformat=TICKS[panel.kind], row=row, secondary_y=False)
    if chart.log_x:
        figure.update_xaxes(type="log")
    return figure.update_layout(
        height=150 + 220 * len(panels),
        template="plotly_white",
        hovermode="x unified",
        legend_traceorder="normal",
    )


def _tick_format(panel: Panel) -> str:
    """Choose how the y axis writes numbers. Large ones become 2.5M, to fit the margin that panels share."""
    large = any((np.abs(np.asarray(series.y, float)) >= 1e6).any() for series in panel.series)
    return "~s" if large else TICKS[panel.kind]


def _x_scale(chart: Chart) -> dict[str, Any]:
    """Lay out the x axis. Panels in time get one range, or Plotly would pad those with markers."""
    if chart.log_x:
        return {"type": "log", "dtick": 1, "tickformat": "~g", "tickangle": 0, "tickfont": {"size": 10}}
    drawn = []
    for panel in chart.panels:
        drawn += [np.asarray(series.x) for series in panel.series if len(series.x)]
    if not drawn or drawn[0].dtype.kind != "M":
        return {}
    return {"range": [str(min(x[0] for x in drawn)), str(max(x[-1] for x in drawn))]}


def _traces(series: Series, index: int) -> list[dict[str, Any]]:
    """Draw a panel's series number `index`: one Plotly trace, and two more if it has a band."""
    values = np.asarray(series.y, float)
    colour = COLOURS[index % len(COLOURS)]
    keep = thinned(values)
    x = np.asarray(series.x)[keep]
    xs = (np.datetime_as_string(x, "auto") if x.dtype.kind == "M" else x).tolist()
    common = {"type": "scatter", "x": xs, "yaxis": "y2" if series.on_right else "y"}
    # Plotly reads tags in names, so a user's symbol must be escaped.
    name = escape(visible(series.name), quote=False)
    if series.on_right:
        name += " (right axis)"
    trace: dict[str, Any] = common | {"name": name, "y": _json_numbers(values[keep]), "mode": "lines"}
    trace["line"] = {"color": colour, "width": 1.3 if index else 1.7, "dash": DASHES[index % len(DASHES)]}
    if series.style in MARKERS:
        trace |= {"mode": "markers", "marker": MARKERS[series.style]}
    elif series.style == "area":
        trace |= {"fill": "tozeroy", "fillcolor": _translucent(colour)}
    elif series.style == "step":
        trace["line"] |= {"shape": "hv", "dash": "solid", "width": 1}
    elif series.style == "points":
        trace |= {
            "mode": "lines+markers",
            "cliponaxis": False,
            "marker": {"symbol": SHAPES[index % len(SHAPES)], "size": 8 + 4 * (index % 2)},
        }
    if series.bounds is None:
        return [trace]
    low, high = (np.asarray(bound, float)[keep] for bound in series.bounds)
    if series.style == "points":
        bars = {"array": _json_numbers(high - values[keep]), "arrayminus": _json_numbers(values[keep] - low)}
        return [trace | {"error_y": bars | {"thickness": 1, "width": 4 + 2 * index}}]
    edge = common | {"mode": "lines", "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
    band = edge | {"y": _json_numbers(high), "fill": "tonexty", "fillcolor": _translucent(colour)}
    return [edge | {"y": _json_numbers(low)}, band, trace]


def _json_numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values]


def _translucent(colour: str) -> str:
    return "rgba({}, {}, {}, 0.18)".format(*bytes.fromhex(colour[1:]))
