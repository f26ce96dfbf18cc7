"""All the settings of one backtest, and the presets."""

from dataclasses import dataclass, field, replace
from typing import Any

from robustpairs.settings.declare import Group, setting, split_keywords
from robustpairs.settings.filtering import FITTED_BY_EM, FilterSettings
from robustpairs.settings.tracker_objects import MadeTracker, overruled, preset_for, stated_by
from robustpairs.settings.trading import CostSettings, RatioSettings, RuleSettings, SizeSettings

REALISTIC = {
    "fill": "next-open",
    "gross": 1.0,
    "rebase": True,
    "commission": 0.0002,
    "slippage": 0.0003,
    "borrow_fee": 0.005,
    "cash_rate": RatioSettings.risk_free,  # so that standing aside scores zero, not less
    "debt_rate": 0.07,
}
STATARB = REALISTIC | {"on": "changes", "window": 60}
PRESETS: dict[str, dict[str, Any]] = {
    "liquid": STATARB | {"exit": 0.5, "max_surge": 3.0},
    "statarb": STATARB,
    "realistic": REALISTIC,
    # Example 3.3 of Ernest Chan's "Algorithmic Trading" (2013).
    "chan": {
        "filter": "kalman",
        "radius": 1e-7,  # so that a robust filter adds about as much variance as the state noise does
        "warmup": 2,
        "initial_alpha": 0.0,
        "initial_beta": 0.0,
        "initial_variance": 0.0,
        "state_noise": 1e-4 / (1 - 1e-4),
        "observation_noise": 1e-3,
        "zscore": "forecast",
        "entry": 1.0,
        "exit": 1.0,
        "reverse": True,
        "rehedge": 0.0,
        "gross": 1.0,
        "commission": 0.0,
        "risk_free": 0.0,
    },
    "hedge": {"filter": "student", "on": "changes", "log": True},
    "paper": {},
}
# The settings that prices with no volume cannot serve.
NEED_VOLUME = ("min_value", "max_surge")


@dataclass(frozen=True)
class PresetSettings(Group):
    title = "Presets and output"

    preset: str = setting(
        "paper", str, "Defaults that other options override; liquid is for real use.", choices=tuple(PRESETS)
    )


GROUPS: tuple[type[Group], ...] = (FilterSettings, RuleSettings, SizeSettings, CostSettings, RatioSettings)


def without_volume(preset: dict[str, Any]) -> dict[str, Any]:
    """Return what is left of a preset on prices that have no volume."""
    return {name: value for name, value in preset.items() if name not in NEED_VOLUME}


def overlay(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of keywords, with those of `above` winning. A value of None counts as not given.

    A size, a state noise or EM in `above` also removes what it replaces, as `shares` removes `gross`.
    """
    above = {name: value for name, value in above.items() if value is not None}
    displaced = set()
    if "shares" in above or "gross" in above:
        displaced |= {"shares", "gross"}
    if above.get("noise") == "em":
        displaced |= set(FITTED_BY_EM)
    if "state_noise" in above or "delta" in above:
        displaced |= {"state_noise", "delta", "alpha_noise", "beta_noise"}
    return {name: value for name, value in below.items() if name not in displaced} | above


def merge_with_tracker(given: dict[str, Any], from_tracker: dict[str, Any]) -> dict[str, Any]:
    """Merge a run's keywords with those of its tracker object, which win.

    The noise of α or of β alone refines the object's state noise, as it would beside the filter's name.
    """
    merged = overlay(given, from_tracker)
    if from_tracker.get("noise") == "em":
        return merged
    return noise_refinements(given) | merged


def noise_refinements(keywords: dict[str, Any]) -> dict[str, Any]:
    """Pick out the state noise that is given for α or for β alone."""
    return {name: keywords[name] for name in ("alpha_noise", "beta_noise") if name in keywords}


@dataclass(frozen=True)
class Settings:
    """One backtest's settings, by concern."""

    tracker: FilterSettings
    rule: RuleSettings
    size: SizeSettings
    costs: CostSettings
    ratios: RatioSettings
    # The object from `make_tracker` that `tracker` stands for, if one was given.
    made_tracker: MadeTracker | None = field(default=None, compare=False)
    # What a tracker object overruled, or was not prepared for.
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, keywords: dict[str, Any], has_opens: bool = True, has_volume: bool = True) -> "Settings":
        """Make checked settings from flat keywords. The preset that they name supplies the rest.

        Every run's settings come through here, so here a `make_tracker` object is turned into its keywords.
        """
        keywords = dict(keywords)
        preset = PRESETS[PresetSettings(keywords.pop("preset", None)).preset]
        if not has_opens and preset.get("fill") == "next-open":
            preset = preset | {"fill": "next-close"}
        if not has_volume:
            preset = without_volume(preset)
        split_keywords(keywords, *GROUPS)  # refuses an unknown name, even one whose value is None
        tracker = keywords.get("filter")
        used = merge_with_tracker(overlay({}, keywords), stated_by(tracker))
        preset, input_warnings = preset_for(used, preset)
        parts = split_keywords(overlay(preset, used), *GROUPS)
        groups: list[Any] = [group(**part) for group, part in zip(GROUPS, parts, strict=True)]
        made = tracker if isinstance(tracker, MadeTracker) else None
        return replace(
            cls(*groups), made_tracker=made, warnings=(*overruled(keywords, used), *input_warnings)
        )

    def keywords(self) -> dict[str, Any]:
        """Return the flat keywords that give these settings."""
        keywords: dict[str, Any] = {}
        for group in (self.tracker, self.rule, self.size, self.costs, self.ratios):
            keywords |= group.keywords()
        return keywords

    def tracker_keywords(self) -> dict[str, Any]:
        """Return the filter's keywords, with the user's object in place of the name that it stands for."""
        return self.tracker.keywords() | {"filter": self.made_tracker or self.tracker.filter}

    def changed(self, **changes: Any) -> "Settings":
        return Settings.of(overlay(self.keywords(), changes))

    def to_dict(self) -> dict[str, Any]:
        """Return the keywords as JSON holds them: the tracker by name, and the radius in force."""
        return self.keywords() | {"filter": self.tracker.name, "radius": self.tracker.radius_used}

    @property
    def bars_before_z(self) -> int:
        """The number of bars that pass before the first z-score."""
        if self.tracker.zscore == "rolling":
            return self.tracker.warmup + self.rule.window
        return self.tracker.warmup

    @property
    def bars_needed(self) -> int:
        """The fewest bars for a backtest: those before a z-score, one to decide on and one to judge by."""
        return self.bars_before_z + 2
