"""Warnings about inputs that run, but that may not mean what the user thinks."""

from typing import Any

import numpy as np
import pandas as pd

from robustpairs.reports.document import show
from robustpairs.settings.backtest import GROUPS, Settings
from robustpairs.settings.declare import Group, flag
from robustpairs.settings.studies import TESTED_RANKINGS, ScanSettings
from robustpairs.stats.metrics import Metrics

NAMED = 5


def by_pair(remarks: dict[str, list[str]]) -> list[str]:
    """Each remark once, led by the first few of the pairs that it is about."""
    pairs: dict[str, list[str]] = {}
    for label, messages in remarks.items():
        for message in dict.fromkeys(messages):
            pairs.setdefault(message, []).append(label)
    return [
        ", ".join(labels[:NAMED])
        + f" and {len(labels) - NAMED:,} more" * (len(labels) > NAMED)
        + f": {message}"
        for message, labels in pairs.items()
    ]


def uneven_clock(times: pd.Index, periods_per_year: float) -> list[str]:
    """Interest accrues by the calendar and ratios count bars, so the two must keep the same time."""
    days = np.diff(np.asarray(times)) / np.timedelta64(1, "D")
    years, counted, longest = days.sum() / 365.25, len(days) / periods_per_year, int(days.argmax())
    if days[longest] > max(30, 5 * np.median(days)):
        fault = f"There is a gap from {show((times[longest], times[longest + 1]), 'time')}"
    elif years > 0.25 and abs(counted / years - 1) > 0.15:
        fault = f"The bars are unevenly spaced: they span {years:.1f} years but count as {counted:.1f}"
    else:
        return []
    return [
        f"{fault}. Yearly figures count bars and interest counts days, so both can mislead. "
        "Use --start and --end to keep one evenly spaced stretch."
    ]


def idle_options(settings: Settings, groups: tuple[Group, ...]) -> list[str]:
    """Options that were changed from their defaults, where the other options leave them nothing to do."""
    values: dict[str, Any] = settings.keywords()
    for group in groups:
        values |= group.keywords()
    kinds: list[type[Group]] = [*GROUPS, *(type(group) for group in groups)]
    defaults = {name: default for kind in kinds for name, default, _ in kind.declared()}
    stops = any(values[name] for name in ("stop_z", "stop_loss", "stop_bars"))
    forecast = values["zscore"] == "forecast"
    cases = [
        (["cooldown"], not stops, "without a stop"),
        (["max_iterations"], values["solver"] == "dual", "without --solver interior-point"),
        (
            ["lookback"],
            "filters" not in values and values["filter"] != "rolling-ols",
            "except on rolling-ols",
        ),
        (["window", "windows"] if "windows" in values else ["window"], forecast, "with --zscore forecast"),
        (["window"], values.get("windows"), "beside --windows"),
        (["entry"], values.get("thresholds"), "beside --thresholds"),
        *(case for group in groups if isinstance(group, ScanSettings) for case in _idle_in_scan(group)),
    ]
    return [
        f"{flag(name)} has no effect {why}."
        for names, idle, why in cases
        for name in sorted(names)
        if idle and values[name] != defaults[name]
    ]


def _idle_in_scan(plan: ScanSettings) -> list[tuple[Any, Any, str]]:
    """What a preset set is not the user's mistake."""
    from_presets = [each for preset in plan.presets.values() for each in preset.items()]
    own = {name for name, value in plan.keywords().items() if (name, value) not in from_presets}
    if plan.all_pairs:
        return [(own - {"all_pairs"}, True, "with --all-pairs")]
    return [
        (
            own & {"fdr", "max_half_life"},
            plan.rank_by not in TESTED_RANKINGS,
            f"with --rank-by {plan.rank_by}",
        ),
        (own & {"neighbour_correlation"}, not plan.neighbours_used, "without --neighbours"),
        (own & {"placebos"}, plan.today, "with --today"),
    ]


def idle_cash(settings: Settings, metrics: Metrics, mostly_idle: bool = False) -> list[str]:
    """Explains a negative Sharpe ratio that comes from the hurdle and not from losses."""
    earned, hurdle = settings.costs.cash_rate, settings.ratios.risk_free
    if earned >= hurdle or (metrics.sharpe or 0) >= 0 or not (mostly_idle or (metrics.total_return or 0) > 0):
        return []
    return [
        f"Idle cash earns {earned * 100:g}% but is judged against {hurdle * 100:g}%, which drags down the "
        f"ratios of an account that often stands aside. Pass --cash-rate {hurdle:g}, or --preset realistic."
    ]
