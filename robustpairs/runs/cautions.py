"""Warnings about inputs that run, but that may not mean what the user thinks."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustpairs.reports.document import show
from robustpairs.settings.backtest import GROUPS, Settings
from robustpairs.settings.declare import Group, flag
from robustpairs.settings.filtering import FORECASTING_FILTERS
from robustpairs.settings.studies import TESTED_RANKINGS, ScanSettings
from robustpairs.stats.metrics import Metrics

# How many pairs a warning names before it only counts the rest.
MOST_NAMED = 5


class _NoEffect(NamedTuple):
    """Settings that have no effect where `applies` is true. `why` ends the sentence that says so."""

    names: Collection[str]
    applies: bool
    why: str


def by_pair(remarks: dict[str, list[str]]) -> list[str]:
    """Give each remark once, led by the first few of the pairs that it is about."""
    pairs: dict[str, list[str]] = {}
    for label, messages in remarks.items():
        for message in dict.fromkeys(messages):
            pairs.setdefault(message, []).append(label)
    lines = []
    for message, labels in pairs.items():
        named = ", ".join(labels[:MOST_NAMED])
        if len(labels) > MOST_NAMED:
            named += f" and {len(labels) - MOST_NAMED:,} more"
        lines.append(f"{named}: {message}")
    return lines


def uneven_clock(times: pd.Index, periods_per_year: float) -> list[str]:
    """Warn of a long gap or uneven bars. Interest goes by the calendar, while the ratios count bars."""
    gap_days = np.diff(np.asarray(times)) / np.timedelta64(1, "D")
    years = gap_days.sum() / 365.25
    years_by_bars = len(gap_days) / periods_per_year
    longest = int(gap_days.argmax())
    if gap_days[longest] > max(30, 5 * np.median(gap_days)):  # over a month, and over five usual bars
        fault = f"There is a gap from {show((times[longest], times[longest + 1]), 'time')}"
    elif years > 0.25 and abs(years_by_bars / years - 1) > 0.15:  # a shorter span is too short to judge
        fault = f"The bars are unevenly spaced: they span {years:.1f} years but count as {years_by_bars:.1f}"
    else:
        return []
    return [
        f"{fault}. Yearly figures count bars and interest counts days, so both can mislead. "
        "Use --start and --end to keep one evenly spaced stretch."
    ]


def idle_options(settings: Settings, groups: tuple[Group, ...]) -> list[str]:
    """Warn of options that were changed from their defaults, but have no effect beside the other options."""
    values: dict[str, Any] = settings.keywords()
    for group in groups:
        values |= group.keywords()
    kinds: list[type[Group]] = [*GROUPS, *(type(group) for group in groups)]
    defaults = {name: default for kind in kinds for name, default, _ in kind.declared()}

    def may_use(*filters: str) -> bool:
        return "filters" in values or values["filter"] in filters  # a study with --filters may try any

    has_stop = any(values[name] for name in ("stop_z", "stop_loss", "stop_bars", "margin"))
    windows = ["window", "windows"] if "windows" in values else ["window"]
    cases = [
        _NoEffect(["cooldown"], not has_stop, "without a stop"),
        _NoEffect(["max_iterations"], values["solver"] == "dual", "without --solver interior-point"),
        _NoEffect(["lookback"], not may_use("rolling-ols"), "except on rolling-ols"),
        _NoEffect(["memory"], not may_use("student", "weighted-ols"), "except on student and weighted-ols"),
        _NoEffect(["delta"], not may_use(*FORECASTING_FILTERS), "except on Kalman filters"),
        _NoEffect(["alpha_noise"], not values["intercept"], "without an intercept"),
        _NoEffect(["tails"], not may_use("student"), "except on student"),
        _NoEffect(windows, values["zscore"] == "forecast", "with --zscore forecast"),
        _NoEffect(["window"], bool(values.get("windows")), "beside --windows"),
        _NoEffect(["entry"], bool(values.get("thresholds")), "beside --thresholds"),
    ]
    for group in groups:
        if isinstance(group, ScanSettings):
            cases += _no_effect_in_scan(group)
    return [
        f"{flag(name)} has no effect {case.why}."
        for case in cases
        for name in sorted(case.names)
        if case.applies and values[name] != defaults[name]
    ]


def _no_effect_in_scan(plan: ScanSettings) -> list[_NoEffect]:
    """List when a scan's options have no effect. A preset's value is no user's mistake, so is left out."""
    from_presets = [item for preset in plan.presets.values() for item in preset.items()]
    not_preset = {name for name, value in plan.keywords().items() if (name, value) not in from_presets}
    if plan.all_pairs:
        # --min-value is named even if it is the preset's, or the pairs would be taken for liquid ones.
        return [_NoEffect((not_preset | {"min_value"}) - {"all_pairs", "exclude"}, True, "with --all-pairs")]
    untested = plan.rank_by not in TESTED_RANKINGS
    return [
        _NoEffect(not_preset & {"fdr", "max_half_life"}, untested, f"with --rank-by {plan.rank_by}"),
        _NoEffect(not_preset & {"neighbour_correlation"}, not plan.neighbours_used, "without --neighbours"),
        _NoEffect(not_preset & {"placebos"}, plan.today, "with --today"),
    ]


def idle_cash(settings: Settings, metrics: Metrics, mostly_idle: bool = False) -> list[str]:
    """Explain a negative Sharpe ratio that comes from the risk-free rate, and not from losses."""
    earned = settings.costs.cash_rate
    hurdle = settings.ratios.risk_free
    if earned >= hurdle or (metrics.sharpe or 0) >= 0:
        return []
    made_money = (metrics.total_return or 0) > 0
    if not (mostly_idle or made_money):
        return []
    return [
        f"Idle cash earns {earned * 100:g}% but is judged against {hurdle * 100:g}%, which drags down the "
        f"ratios of an account that often stands aside. Pass --cash-rate {hurdle:g}, or --preset realistic."
    ]
