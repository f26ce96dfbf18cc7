"""Settings that choose and tune the tracker."""

from dataclasses import dataclass
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import Group, setting

ROBUST_FILTERS = ("bcot", "ot", "kl", "wasserstein")
FILTERS = (*ROBUST_FILTERS, "kalman", "ols", "rolling-ols")


@dataclass(frozen=True)
class FilterSettings(Group):
    title = "Filter"

    filter: Any = setting("bcot", str, "How α and β are tracked.", choices=FILTERS, objects=True)
    radius: float | None = setting(
        None, float, "Size of the ball of models. By default 1, or 1e-4 for kl; less on changes.", at_least=0
    )
    warmup: int = setting(100, int, "Bars used only to start the filter.", at_least=2)
    on: str = setting(
        "levels", str, "Fit prices, or their bar-to-bar changes.", choices=("levels", "changes")
    )
    spread: str = setting(
        "filtered", str, "Trade the error after the update, or before it.", choices=("filtered", "prediction")
    )
    rebase: bool = setting(False, bool, "Show the filter prices rebased to 100 at the end of the warm-up.")
    noise: str = setting(
        "fixed", str, "Take the noise as given, or fit it on the warm-up.", choices=("fixed", "em")
    )
    state_noise: float | None = setting(
        None, float, "Variance of a bar's move in α and in β. By default 1; less on changes.", above=0
    )
    observation_noise: float | None = setting(None, float, "Variance of the spread. By default 1.", above=0)
    lookback: int | None = setting(
        None, int, "Bars in rolling-ols's fit. By default the warm-up's.", at_least=3
    )
    solver: str = setting(
        "dual", str, "The exact solver, or the paper's slow one.", choices=("dual", "interior-point")
    )
    max_iterations: int = setting(20, int, "Iterations a bar for the interior-point solver.", at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        methods = [callable(getattr(self.filter, name, None)) for name in ("start", "update")]
        if not isinstance(self.filter, str) and (isinstance(self.filter, type) or not all(methods)):
            raise RobustPairsError(
                f"filter is {self.filter!r}, but it must be one of {', '.join(FILTERS)}, or an instance "
                "with the methods start(ys, xs) and update(y, x)."
            )
        if self.noise == "em" and (self.state_noise or self.observation_noise):
            raise RobustPairsError(
                "--noise em fits the noise, so it cannot be combined with --state-noise or "
                "--observation-noise. Drop one or the other."
            )
        if self.solver == "interior-point" and self.filter == "wasserstein":
            raise RobustPairsError(
                "--solver interior-point is the paper's method, which covers bcot, ot and kl but not "
                "wasserstein. Use --solver dual."
            )

    @property
    def name(self) -> str:
        """A tracker object goes by its own `name`, or else by its class."""
        if isinstance(self.filter, str):
            return self.filter
        return str(getattr(self.filter, "name", "") or type(self.filter).__name__)

    @property
    def radius_used(self) -> float:
        """The radius in force: 0 for a tracker with no ball."""
        if self.filter not in ROBUST_FILTERS:
            return 0.0
        if self.radius is not None:
            return self.radius
        if self.on == "changes":  # a ball that adds about as much variance as the state noise does
            return float(self.warmup) ** (-2 if self.filter == "kl" else -3)
        return 1e-4 if self.filter == "kl" else 1.0

    @property
    def label(self) -> str:
        """The tracker as tables name it."""
        return self.name + (f" (radius {self.radius_used:g})" if self.filter in ROBUST_FILTERS else "")
