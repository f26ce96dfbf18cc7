"""The grid of settings that `compare` and `walkforward` try."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from robustpairs.data import Pair
from robustpairs.runs.request import Request
from robustpairs.settings.backtest import Settings
from robustpairs.settings.filtering import KALMAN_FILTERS, ROBUST_FILTERS
from robustpairs.settings.studies import USUAL_FILTERS, USUAL_RADII, GridSettings


@dataclass(frozen=True)
class Candidate:
    """One point of the grid: a filter and its radius, with a window and a threshold."""

    settings: Settings
    label: str
    # The position in the grid of `kalman` with the same window and threshold.
    baseline: int

    def to_dict(self) -> dict[str, Any]:
        settings = self.settings.to_dict()
        return {name: settings[name] for name in ("filter", "radius", "window", "entry")}


def _usual_radii(radius: float) -> list[float]:
    return [float(f"{radius * share:.6g}") for share in USUAL_RADII]


def with_grid(request: Request[Pair]) -> Request[Pair]:
    """Read a lone `filter` or `radius` as a list of one, so that neither is ignored."""
    grid = request.group(GridSettings)
    tracker = request.settings.tracker
    if "filter" in request.given and grid.filters is None:
        grid = replace(grid, filters=(tracker.filter,))
    if "radius" in request.given and grid.radii is None and tracker.radius is not None:
        grid = replace(grid, radii=(tracker.radius,))
    if grid.radii is None and tracker.radius:  # a radius that a preset set
        grid = replace(grid, radii=tuple(_usual_radii(tracker.radius)))
    groups = tuple(grid if isinstance(group, GridSettings) else group for group in request.groups)
    unset = replace(request.settings, tracker=replace(tracker, filter=None, radius=None))
    return replace(request, settings=unset, groups=groups)


def grid_record(request: Request[Pair]) -> dict[str, Any]:
    """Return the settings as JSON holds them."""
    record = request.settings.to_dict() | request.study_keywords()
    del record["filter"], record["radius"]
    if record["filters"]:
        record["filters"] = [request.settings.changed(filter=each).tracker.name for each in record["filters"]]
    return record


def candidates(request: Request[Pair]) -> list[Candidate]:
    """List every candidate of the grid. For each window and threshold, kalman comes first."""
    base = request.settings
    grid = request.group(GridSettings)
    able = [each for each in USUAL_FILTERS if base.tracker.zscore == "rolling" or each in KALMAN_FILTERS]
    filters = ["kalman", *(each for each in grid.filters or able if each != "kalman")]
    found: list[Candidate] = []
    for window, entry in product(grid.windows or [base.rule.window], grid.thresholds or [base.rule.entry]):
        baseline = len(found)
        rule = base.changed(window=window, entry=entry)
        suffix = ""
        if grid.windows:
            suffix += f", window {window}"
        if grid.thresholds:
            suffix += f", entry {entry:g}"
        for each in filters:
            usual = rule.changed(filter=each)
            if each not in ROBUST_FILTERS:
                found.append(Candidate(usual, usual.tracker.name + suffix, baseline))
                continue
            for radius in grid.radii or _usual_radii(usual.tracker.radius_used):
                found.append(Candidate(usual.changed(radius=radius), f"{each} {radius:g}{suffix}", baseline))
    return found
