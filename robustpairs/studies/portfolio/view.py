"""The report of a list of pairs."""

import numpy as np

from robustpairs.reports.document import (
    HEADLINE,
    Block,
    Chart,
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
from robustpairs.reports.equity import drawdown_panel, equity_panel, monthly_table
from robustpairs.runs.wording import assumptions, period
from robustpairs.settings.pair_list import PairOnlySettings
from robustpairs.studies.portfolio.findings import PortfolioFindings
from robustpairs.wording import count

# More than these would be unreadable.
MOST_LINES = 7
MOST_COLUMNS = 12


def describe(findings: PortfolioFindings, cautions: tuple[str, ...]) -> Report:
    settings = findings.settings
    terms = [
        assumptions(settings).body,
        "Each pair trades its share of the cash, and pays its own costs, as if no orders were netted.",
    ]
    unusual = [
        each
        for each in findings.backtests
        if each.listed.table.keys() - {"y", "x", *PairOnlySettings.names()}
    ]
    if unusual:
        terms.append(f"Settings of their own: {count(len(unusual), 'pair')}.")
    pair_columns = {
        "label": ("Pair", "text"),
        "start": ("From", "time"),
        "cash": ("Cash", "count"),
        "trading_profit": ("Trading", "money"),
        "interest": ("Interest", "money"),
        "contribution": ("Of cash", "percent"),
        **{name: HEADLINE[name] for name in ("sharpe", "max_drawdown")},
        "entries": ("Entries", "count"),
    }
    holding_columns = {
        "symbol": ("Symbol", "text"),
        "shares": ("Shares", "number"),
        "price": ("Price", "number"),
        "value": ("Value", "money"),
        "exposure": ("Of equity", "percent"),
        "peak_exposure": ("Most ever", "percent"),
    }
    return Report(
        f"Portfolio of {count(len(findings.backtests), 'pair')}, {settings.tracker.label}",
        period(findings.times, settings),
        [
            metrics_table([("portfolio", findings.metrics)]),
            Text(" ".join(terms)),
            *warnings(cautions),
            Text(findings.verdict, style="verdict"),
            frame_table(
                "What each pair contributed",
                findings.pairs.assign(label=findings.curves.columns),
                pair_columns,
                "Trading is the profit after costs, and interest is what idle cash earned. Of cash: the two "
                "together, over the whole portfolio's starting cash.",
                terminal_rows=20,
            ),
            _chart(findings),
            *_correlation(findings),
            frame_table(
                f"Net holdings on {show(findings.times[-1], 'time')}",
                findings.holdings.sort_values("value", key=abs, ascending=False, kind="stable"),
                holding_columns,
                "Most ever: the largest share of equity that the symbol has been, long or short.",
                terminal_rows=10,
            ),
            monthly_table(findings.equity),
        ],
        findings.metrics,
    )


def _chart(findings: PortfolioFindings) -> Chart:
    profits = findings.curves - findings.pairs["cash"].to_numpy()
    largest = profits.iloc[-1].abs().nlargest(MOST_LINES).index
    shows_all = len(largest) == len(findings.backtests)
    which = "each pair" if shows_all else f"the {len(largest)} pairs that mattered most"
    exposures = {"gross": findings.exposure.abs().sum(axis=1), "net": findings.exposure.sum(axis=1)}
    panels = [
        equity_panel({"portfolio": findings.equity}),
        drawdown_panel(findings.equity),
        Panel(
            f"Profit and interest of {which}",
            [Series(name, findings.times, profits[name]) for name in largest],
            "money",
            [0.0],
            tall=True,
        ),
        Panel(
            "Exposure after netting by symbol, as a share of equity",
            [Series(name, findings.times, values, "step") for name, values in exposures.items()],
            "percent",
        ),
    ]
    return Chart("Through time", panels)


def _correlation(findings: PortfolioFindings) -> list[Block]:
    """Show how the pairs' returns correlate: as a matrix, or for a long list as the strongest couples."""
    labels = list(findings.reported_correlation)
    matrix = findings.reported_correlation.to_numpy()
    couples = [
        (a, b) for a, b in zip(*np.triu_indices(len(labels), 1), strict=True) if np.isfinite(matrix[a, b])
    ]
    if not couples:
        return []
    couples.sort(key=lambda couple: -abs(matrix[couple]))
    a, b = couples[0]
    mean = np.mean([matrix[couple] for couple in couples])
    summary = f"The pairs' returns from trading correlate by {mean:z.2f} on average, and most between "
    summary += f"{labels[a]} and {labels[b]} ({matrix[a, b]:z.2f})."
    title = "How their returns correlate"
    if len(labels) <= MOST_COLUMNS:
        rows = [
            [label, *(value if at != row else "" for at, value in enumerate(matrix[row].tolist()))]
            for row, label in enumerate(labels)
        ]
        table = Table(
            title,
            [("", "text"), *((label, "ratio") for label in labels)],
            rows,
            in_terminal=False,
            shaded=True,
        )
    else:
        rows = [[labels[a], labels[b], matrix[a, b]] for a, b in couples[:MOST_COLUMNS]]
        columns = [("Pair", "text"), ("With", "text"), ("Correlation", "ratio")]
        table = Table(title, columns, rows, "The strongest. correlation.csv has them all.", in_terminal=False)
    return [table, Text(summary)]
