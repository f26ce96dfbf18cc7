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
    kalman_sharpe = rows.loc[rows["method"] == "kalman", "sharpe_paper"].item()
    panels = []
    for name, method_rows in robust.groupby("method", sort=False):
        ours = Series("ours", method_rows["radius"], method_rows["sharpe_paper"], "points")
        published = Series("paper", method_rows["radius"], method_rows["published_sharpe"], "points")
        panels.append(Panel(name, [ours, published], "ratio", [kalman_sharpe]))
    if solver["solver"] == "dual":
        options = ""
        ending = "differ from ours, which are solved exactly."
    else:
        options = f" --solver interior-point --max-iterations {solver['max_iterations']}"
        ending = "on rounding, as these do."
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
                f"optimiser and {ending} All rows fill at the close that gave the signal.",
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
    columns = {
        **METHOD,
        **RADIUS,
        "mean": ("Mean", "fine"),
        "published_mean": ("paper", "fine"),
        "std": ("Deviation", "fine"),
        "published_std": ("paper", "fine"),
        "ratio": ("Mean/dev.", "fine"),
        "published_ratio": ("paper", "fine"),
    }
    tables: list[Block] = [
        frame_table(f"Table {number}: RMSE of {quantity}, less EM's", part_rows, columns)
        for number, (quantity, part_rows) in enumerate(rows.groupby("quantity", sort=False), 1)
    ]
    overall = overall.assign(band=list(zip(overall["low"], overall["high"], strict=True)))
    overall_columns = {
        "quantity": ("", "text"),
        **METHOD,
        "mean": ("Mean", "signed"),
        "band": ("95% interval", "signed"),
    }
    panels = []
    for rival, part in differences.groupby("rival"):
        curves = [
            Series(name, part_rows["step"], part_rows["mean"], bounds=(part_rows["low"], part_rows["high"]))
            for name, part_rows in part.groupby("quantity")
        ]
        rival_name = "EM" if rival == "kalman" else rival.upper()
        panels.append(Panel(f"BCOT's RMSE less {rival_name}'s", curves, levels=[0.0], tall=True))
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
