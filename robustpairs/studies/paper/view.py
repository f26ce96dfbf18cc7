"""The reports of the paper's two experiments."""

from typing import Any

import pandas as pd

from robustpairs.reports.document import Block, Chart, Panel, Report, Series, Text, frame_table, warnings
from robustpairs.settings.studies import TrackingSettings

METHOD = {"method": ("", "text")}
RADIUS = {"radius": ("Radius", "number")}


def describe_pairs(rows: pd.DataFrame, solver: dict[str, Any], notes: tuple[str, ...]) -> Report:
    robust = rows[rows["radius"].notna()]
    figures = {
        "sharpe_paper": ("Sharpe", "fine"),
        "published_sharpe": ("paper", "fine"),
        "sortino_paper": ("Sortino", "fine"),
        "published_sortino": ("paper", "fine"),
        "terminal_wealth": ("Wealth", "count"),
        "published_wealth": ("paper", "count"),
    }
    panels = [
        Panel(
            name,
            [
                Series("ours", own["radius"], own["sharpe_paper"], "points"),
                Series("paper", own["radius"], own["published_sharpe"], "points"),
            ],
            "ratio",
            [rows["sharpe_paper"].iloc[0]],
        )
        for name, own in robust.groupby("method", sort=False)
    ]
    exact = solver["solver"] == "dual"
    options = "" if exact else f" --solver interior-point --max-iterations {solver['max_iterations']}"
    return Report(
        "The paper's pairs trading",
        "AMZN on GOOG, 2020-01-02 to 2023-01-26. Our figures, by the paper's formulas, beside Han's (2025).",
        [
            frame_table(
                "Table 3: the plain filter and each stock", rows[rows["radius"].isna()], METHOD | figures
            ),
            frame_table("Table 4: the robust filters", robust, METHOD | RADIUS | figures),
            *warnings(notes),
            Text(
                "The paper stops its optimiser before it converges, so its robust rows depend on that "
                "optimiser and "
                + ("differ from ours, which are solved exactly." if exact else "on rounding, as these do.")
                + " All rows fill at the close that gave the signal.",
            ),
            Chart(
                "Sharpe ratio against radius", panels, "radius", note="The dotted line is the plain filter's."
            ),
            Text(f"robustpairs paper pairs{options}", "Run it again", "command", in_terminal=False),
        ],
    )


def describe_tracking(
    rows: pd.DataFrame, overall: pd.DataFrame, differences: pd.DataFrame, settings: TrackingSettings
) -> Report:
    rows = rows.assign(
        ratio=rows["mean"] / rows["std"], published_ratio=rows["published_mean"] / rows["published_std"]
    )
    columns = METHOD | RADIUS
    for name, title in (("mean", "Mean"), ("std", "Deviation"), ("ratio", "Mean/dev.")):
        columns |= {name: (title, "fine"), f"published_{name}": ("paper", "fine")}
    tables: list[Block] = [
        frame_table(f"Table {number}: RMSE of {quantity}, less EM's", own, columns)
        for number, (quantity, own) in enumerate(rows.groupby("quantity", sort=False), 1)
    ]
    overall = overall.assign(band=list(zip(overall["low"], overall["high"], strict=True)))
    overall_columns = {
        "quantity": ("", "text"),
        **METHOD,
        "mean": ("Mean", "signed"),
        "band": ("95% interval", "signed"),
    }
    panels = [
        Panel(
            f"BCOT's RMSE less {'EM' if rival == 'kalman' else rival.upper()}'s",
            [
                Series(name, own["step"], own["mean"], bounds=(own["low"], own["high"]))
                for name, own in part.groupby("quantity")
            ],
            levels=[0.0],
            tall=True,
        )
        for rival, part in differences.groupby("rival")
    ]
    command = f"robustpairs paper tracking --instances {settings.instances} --seed {settings.seed}"
    return Report(
        "The paper's target tracking",
        f"{settings.instances} targets for each radius, 100 steps each. Below zero is better than the plain "
        "filter with EM's noise.",
        [
            *tables,
            frame_table(
                "Averaged over the radii", overall, overall_columns | {"published_mean": ("paper", "signed")}
            ),
            Text("The paper's random draws are not ours, so only the sign and rough size can agree."),
            Chart(
                "Differences through time",
                panels,
                "step",
                note="Means over all radii and targets, with 95% bands.",
            ),
            Text(command, "Run it again", "command", in_terminal=False),
        ],
    )
