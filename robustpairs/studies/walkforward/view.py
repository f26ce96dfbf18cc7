"""The report of a walk-forward study."""

from robustpairs.reports.document import (
    Chart,
    Panel,
    Report,
    Series,
    Text,
    frame_table,
    metrics_table,
    show,
    warnings,
)
from robustpairs.reports.equity import drawdown_panel, equity_panel, monthly_table
from robustpairs.runs.wording import assumptions, pair_title, period, reproduction
from robustpairs.settings.studies import WalkSettings
from robustpairs.studies.walkforward.findings import BOUNDARY, WalkForwardFindings

CHOSEN, KALMAN = "chosen each window", "always kalman"


def describe(findings: WalkForwardFindings, cautions: tuple[str, ...]) -> Report:
    pair = findings.request.prices
    settings = findings.request.settings
    windows = findings.windows
    walk = findings.request.group(WalkSettings)
    train = windows["train_sharpe"].astype(float)
    test = windows["test_sharpe"].astype(float)
    columns = {
        "start": ("From", "time"),
        "choice": ("Choice", "text"),
        "train_sharpe": ("Sharpe in", "ratio"),
        "test_sharpe": ("out", "ratio"),
        "train_variance_left": ("Residual var. in", "percent"),
        "test_variance_left": ("out", "percent"),
        "entries": ("Entries", "count"),
    }
    note = (
        f"In: on the {walk.train:,} bars before, where it was chosen by {walk.choose_by}. Out: on the bars "
        f"traded. The mean Sharpe ratio was {show(train.mean(), 'ratio')} in sample and "
        f"{show(test.mean(), 'ratio')} out."
    )
    sharpes = [
        Series(name, windows["start"], values, "points")
        for name, values in (("in sample", train), ("out of sample", test))
    ]
    return Report(
        f"{pair_title(pair)}, walk-forward",
        f"Out of sample: {period(findings.equity.index, settings)}",
        [
            metrics_table([(CHOSEN, findings.metrics), (KALMAN, findings.kalman_metrics)]),
            assumptions(settings),
            Text(BOUNDARY),
            *warnings(cautions),
            frame_table("What was chosen when", windows, columns, note),
            Text(findings.verdict, style="verdict"),
            Chart(
                "Through time",
                [
                    equity_panel({CHOSEN: findings.equity, KALMAN: findings.kalman_equity}),
                    drawdown_panel(findings.equity),
                    Panel("Sharpe ratio of each choice", sharpes, "ratio", [0.0]),
                ],
            ),
            monthly_table(findings.equity),
            reproduction("walkforward", findings.request),
        ],
        findings.metrics,
    )
