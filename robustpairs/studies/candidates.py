"""The grid of settings that `compare` and `walkforward` try."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from robustpairs.data import Pair
from robustpairs.errors import RobustPairsError
from robustpairs.runs.request import Request
from robustpairs.settings.backtest import Settings
from robustpairs.settings.filtering import KALMAN_FILTERS, ROBUST_FILTERS
from robustpairs.settings.studies import USUAL_FILTERS, USUAL_RADII, GridSettings
from robustpairs.settings.tracker_objects import stated_by


@dataclass(frozen=True)
class Candidate:
    """One point of the grid: a filter and its radius, with a window and a threshold."""

    settings: Settings
    label: str
    # The position in the grid of `kalman` with the same window and threshold.
    baseline: int
    # Whether a tracker object gave it filter settings that the rest of the grid does not have.
    has_own_settings: bool = False

    def is_usual(self, name: str) -> bool:
        """Tell whether this is the filter of that name, on the grid's settings."""
        return self.settings.tracker.filter == name and not self.has_own_settings

    def to_dict(self) -> dict[str, Any]:
        settings = self.settings.to_dict()
        return {name: settings[name] for name in ("filter", "radius", "window", "entry")}


def _usual_radii(radius: float) -> list[float]:
    """Return the default radii to try: fixed multiples of this one, rounded to six digits."""
    return [float(f"{radius * share:.6g}") for share in USUAL_RADII]


def with_grid(request: Request[Pair]) -> Request[Pair]:
    """Return the request with its grid filled in from any single `filter` or `radius` that was given.

    Those two are then cleared from the common settings, which get the one warm-up that all rows share.
    """
    grid = request.group(GridSettings)
    tracker = request.settings.tracker
    # The keywords of each tracker object: first that given as `filter`, and then those in `filters`.
    stated = [stated_by(each) for each in (request.settings.made_tracker, *(grid.filters or ()))]
    warnings = [*request.warnings, *_object_warnings(request)]
    if "filter" in request.given and grid.filters is None:
        grid = replace(grid, filters=(tracker.filter,))
    is_lone_radius = "radius" in request.given and grid.radii is None
    if tracker.radius is not None and (is_lone_radius or "radius" in stated[0]):
        grid = replace(grid, radii=(tracker.radius,))
    if grid.radii is None and tracker.radius:  # a radius that a preset set
        grid = replace(grid, radii=tuple(_usual_radii(tracker.radius)))
    groups = tuple(grid if isinstance(group, GridSettings) else group for group in request.groups)
    warmup = _common_warmup(request, stated)
    unset = replace(request.settings, tracker=replace(tracker, filter=None, radius=None, warmup=warmup))
    return replace(request, settings=unset, groups=groups, warnings=tuple(warnings))


def _object_warnings(request: Request[Pair]) -> list[str]:
    """Gather each tracker object's warnings about settings, and say if --radii will not apply to one."""
    grid = request.group(GridSettings)
    objects = [obj for obj in grid.filters or () if not isinstance(obj, str)]
    warnings: list[str] = []
    for obj in objects:
        warnings += Settings.of(request.keywords | {"filter": obj}).warnings
    if grid.radii and any("radius" in stated_by(obj) for obj in (request.settings.made_tracker, *objects)):
        warnings.append("A tracker object keeps its own radius, so --radii does not apply to it.")
    return list(dict.fromkeys(warnings))


def _common_warmup(request: Request[Pair], stated: list[dict[str, Any]]) -> int:
    """Find the one warm-up of the grid, whose rows must be judged on the same bars."""
    warmups = {keywords["warmup"] for keywords in stated if "warmup" in keywords}
    if len(warmups) > 1:
        raise RobustPairsError(
            f"The tracker objects have warm-ups of {sorted(warmups)}, but they must be judged on the same "
            "bars. Give them all one warmup."
        )
    return warmups.pop() if warmups else request.settings.tracker.warmup


def grid_record(request: Request[Pair]) -> dict[str, Any]:
    """Return the settings as JSON holds them."""
    record = request.settings.to_dict() | request.study_keywords()
    del record["filter"], record["radius"]
    if filters := record["filters"]:
        record["filters"] = [_label(request.settings, _settings_with(request, each)) for each in filters]
    return record


def _settings_with(request: Request[Pair], filter: object) -> Settings:
    """Return the grid's settings with this filter. An object brings its own, as it does in a backtest."""
    base = request.settings
    if isinstance(filter, str):
        return base.changed(filter=filter)
    keywords = request.keywords | {"filter": filter, "radius": None, "warmup": base.tracker.warmup}
    radius = stated_by(filter).get("radius")  # a preset's would pass for the object's
    return replace(base, tracker=replace(Settings.of(keywords).tracker, radius=radius))


def _differences(base: Settings, settings: Settings) -> dict[str, Any]:
    """Return the filter's settings that are not those of the rest of the grid."""
    usual = base.tracker.keywords()
    given = settings.tracker.keywords()
    return {name: value for name, value in given.items() if name != "filter" and value != usual[name]}


def _label(base: Settings, settings: Settings) -> str:
    """Name a filter, with any settings that only it has."""
    unusual = ", ".join(f"{name}={value!r}" for name, value in _differences(base, settings).items())
    return f"{settings.tracker.name} ({unusual})" if unusual else settings.tracker.name


def candidates(request: Request[Pair]) -> list[Candidate]:
    """List every candidate of the grid. For each window and threshold, kalman comes first."""
    base = request.settings
    grid = request.group(GridSettings)
    is_rolling = base.tracker.zscore == "rolling"
    by_default = [name for name in USUAL_FILTERS if is_rolling or name in KALMAN_FILTERS]
    filters = ["kalman", *(filter for filter in grid.filters or by_default if filter != "kalman")]
    points: list[Candidate] = []
    for window, entry in product(grid.windows or [base.rule.window], grid.thresholds or [base.rule.entry]):
        baseline = len(points)
        suffix = ""
        if grid.windows:
            suffix += f", window {window}"
        if grid.thresholds:
            suffix += f", entry {entry:g}"
        for filter in filters:
            settings = _settings_with(request, filter).changed(window=window, entry=entry)
            unusual = _differences(base, settings)  # only a tracker object has any
            name = _label(base, settings)
            has_own_settings = bool(unusual.keys() - {"radius"})
            if settings.tracker.filter == "kalman" and not has_own_settings and len(points) > baseline:
                continue  # the baseline again, as an object
            if settings.tracker.filter not in ROBUST_FILTERS or "radius" in unusual:  # no radii to try
                points.append(Candidate(settings, name + suffix, baseline, has_own_settings))
                continue
            for radius in grid.radii or _usual_radii(settings.tracker.radius_used):
                label = f"{name} {radius:g}{suffix}"
                points.append(Candidate(settings.changed(radius=radius), label, baseline, has_own_settings))
    return points
