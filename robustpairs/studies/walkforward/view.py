"""The report of a walk-forward study."""

from typing import TYPE_CHECKING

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
from robustpairs.settings.studies import WalkSettings
from robustpairs.studies.wording import against_zero, assumptions, pair_title, period, reproduction

if TYPE_CHECKING:
    from robustpairs.studies.walkforward.run import WalkForwardResult

BOUNDARY = "A position open at the end of a window is closed at that close, and pays its usual costs."


def verdict(result: "WalkForwardResult") -> str:
    sentence, gap = against_zero(result.metrics, result._intervals[0]), result._intervals[1]
    if gap is None:
        return sentence
    outcome = "beat" if gap[0] > 0 else "did worse than" if gap[1] < 0 else "cannot be told from"
    return f"{sentence} Choosing {outcome} staying with kalman (difference {show(gap, 'signed')})."


def describe(result: "WalkForwardResult") -> Report:
    pair, settings, windows = result._request.prices, result._request.settings, result.windows
    walk, (plain_equity, plain) = result._request.group(WalkSettings), result._kalman
    train, test = (windows[f"{name}_sharpe"].astype(float) for name in ("train", "test"))
    columns = {
        "start": ("From", "time"),
        "choice": ("Choice", "text"),
        "train_sharpe": ("Sharpe in", "ratio"),
        "test_sharpe": ("out", "ratio"),
        "train_variance_left": ("Variance left in", "percent"),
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
        f"Out of sample: {period(result.equity.index, settings)}",
        [
            metrics_table([("chosen each window", result.metrics), ("always kalman", plain)]),
            assumptions(settings),
            Text(BOUNDARY),
            *warnings(result.warnings),
            frame_table("What was chosen when", windows, columns, note),
            Text(verdict(result), style="verdict"),
            Chart(
                "Through time",
                [
                    equity_panel({"chosen each window": result.equity, "always kalman": plain_equity}),
                    drawdown_panel(result.equity),
                    Panel("Sharpe ratio of each choice", sharpes, "ratio", [0.0]),
                ],
            ),
            monthly_table(result.equity),
            reproduction("walkforward", result._request),
        ],
        result.metrics,
    )
