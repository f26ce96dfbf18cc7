"""Settings that choose and tune the tracker."""

from dataclasses import dataclass, replace
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import Group, flag, setting

# A robust filter takes the worst model in an ambiguity set: all within a radius of the stated one.
ROBUST_FILTERS = ("bcot", "ot", "kl", "wasserstein")
# Those that are told their noise and their start.
KALMAN_FILTERS = (*ROBUST_FILTERS, "kalman")
# Those that predict the deviation of their next error.
FORECASTING_FILTERS = (*KALMAN_FILTERS, "student")
FILTERS = (*FORECASTING_FILTERS, "ols", "rolling-ols", "weighted-ols", "ratio")
# What --noise em fits, and so cannot be given beside it.
FITTED_BY_EM = (
    "state_noise",
    "delta",
    "alpha_noise",
    "beta_noise",
    "observation_noise",
    "initial_alpha",
    "initial_beta",
    "initial_variance",
)
# The default variance of a spread in logs: a deviation of about 3%.
LOG_VARIANCE = 1e-3


@dataclass(frozen=True)
class FilterSettings(Group):
    title = "Filter"

    filter: Any = setting("bcot", str, "How the line Y = α + β·X is tracked.", choices=FILTERS, objects=True)
    radius: float | None = setting(
        None,
        float,
        "How wrong the noise may be; 0 is the plain filter. By default 1, or 1e-4 for kl, and less on "
        "changes or logs.",
        at_least=0,
    )
    warmup: int = setting(100, int, "Bars used only to start the filter.", at_least=2)
    on: str = setting(
        "levels", str, "Fit prices, or their bar-to-bar changes.", choices=("levels", "changes")
    )
    log: bool = setting(False, bool, "Fit log prices. β is then a ratio of money, and not of shares.")
    intercept: bool = setting(True, bool, "Fit α, as by default. Without it, the line goes through zero.")
    spread: str = setting(
        "filtered", str, "Trade the error after the update, or before it.", choices=("filtered", "prediction")
    )
    zscore: str = setting(
        "rolling",
        str,
        "Judge the spread by its last --window values, or the forecast error by its predicted deviation.",
        choices=("rolling", "forecast"),
    )
    rebase: bool = setting(False, bool, "Show the filter prices rebased to 100 at the end of the warm-up.")
    noise: str = setting(
        "fixed", str, "Take the noise as given, or fit it on the warm-up.", choices=("fixed", "em")
    )
    state_noise: float | None = setting(
        None, float, "Variance of a bar's move in α and in β. By default 1; less on changes or logs.", above=0
    )
    delta: float | None = setting(
        None, float, "The state noise in Chan's form: it is delta / (1 − delta).", above=0, below=1
    )
    alpha_noise: float | None = setting(None, float, "The state noise of α alone.", above=0)
    beta_noise: float | None = setting(None, float, "The state noise of β alone.", above=0)
    observation_noise: float | None = setting(
        None, float, "Variance of the spread. By default 1; less on logs.", above=0
    )
    initial_alpha: float | None = setting(
        None, float, "Start from this α, and filter the warm-up instead of fitting it."
    )
    initial_beta: float | None = setting(None, float, "The same for β. Given one, the other is 0 by default.")
    initial_variance: float | None = setting(
        None, float, "Variance of α and of β at the start. By default 1; less on changes.", at_least=0
    )
    lookback: int | None = setting(
        None, int, "Bars in rolling-ols's fit. By default the warm-up's.", at_least=3
    )
    solver: str = setting(
        "dual", str, "The exact solver, or the paper's slow one.", choices=("dual", "interior-point")
    )
    max_iterations: int = setting(20, int, "Iterations a bar for the interior-point solver.", at_least=1)
    memory: float = setting(
        60.0, float, "Bars that student and weighted-ols remember. 60 is a half-life of 42.", at_least=5
    )
    tails: float = setting(
        4.0, float, "student's degrees of freedom. With fewer, it trusts an extreme bar less.", above=2
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.filter, str) and not _is_tracker(self.filter):
            raise RobustPairsError(
                f"filter is {self.filter!r}, but it must be one of {', '.join(FILTERS)}, or an instance "
                "with the methods start(ys, xs) and update(y, x)."
            )
        given = [flag(name) for name in FITTED_BY_EM if getattr(self, name) is not None]
        if self.noise == "em" and given:
            raise RobustPairsError(
                "--noise em fits the noise and the start, so it cannot be combined with "
                f"{' or '.join(given)}. Drop one or the other."
            )
        cannot_forecast = isinstance(self.filter, str) and self.filter not in FORECASTING_FILTERS
        if self.zscore == "forecast" and cannot_forecast:
            raise RobustPairsError(
                f"--zscore forecast needs a predicted deviation, which {self.filter} does not have. "
                f"Use --zscore rolling, or one of {', '.join(FORECASTING_FILTERS)}."
            )
        if self.solver == "interior-point" and self.filter == "wasserstein":
            raise RobustPairsError(
                "--solver interior-point is the paper's method, which covers bcot, ot and kl but not "
                "wasserstein. Use --solver dual."
            )
        if self.delta is not None and self.state_noise is not None:
            raise RobustPairsError("--delta and --state-noise both set the state noise. Give only one.")
        if not self.intercept:
            self._check_no_intercept()

    def __getstate__(self) -> dict[str, Any]:
        """Leave the defaults, which the class supplies, out of a pickled tracker."""
        return {name: value for name, value in vars(self).items() if value != getattr(FilterSettings, name)}

    def _check_no_intercept(self) -> None:
        """Raise if another setting needs the α that --no-intercept fixes at 0."""
        if self.initial_alpha:
            fault = f"--initial-alpha is {self.initial_alpha:g}"
        elif self.solver == "interior-point" and self.radius_used > 0:
            fault = "--solver interior-point always fits α"
        elif not isinstance(self.filter, str):
            fault = f"{self.name} is your own tracker, and fits its own α"
        else:
            return
        raise RobustPairsError(f"With --intercept off, α is 0, but {fault}. Drop one or the other.")

    @property
    def name(self) -> str:
        """The tracker's name. A tracker object goes by its own `name`, or else by that of its class."""
        if isinstance(self.filter, str):
            return self.filter
        return str(getattr(self.filter, "name", "") or type(self.filter).__name__)

    @property
    def radius_used(self) -> float:
        """The radius in force: 0 for a tracker with no ambiguity set."""
        if self.filter not in ROBUST_FILTERS:
            return 0.0
        if self.radius is not None:
            return self.radius
        if self.on == "levels" and not self.log:
            return 1e-4 if self.filter == "kl" else 1.0
        # An ambiguity set that adds about as much variance as the default state noise does.
        warmup = float(self.warmup)
        if self.filter == "kl":
            return warmup**-2
        return self.usual_variance * warmup**-3

    @property
    def usual_variance(self) -> float:
        """The default observation noise, in the units that the filter sees."""
        return LOG_VARIANCE if self.log and self.on == "levels" else 1.0

    @property
    def noise_used(self) -> dict[str, float]:
        """The variances in force for a Kalman filter with fixed noise, by the names of their settings."""
        # Its memory is about √(observation noise / state noise) bars. On standardised changes and on logs,
        # the defaults make that as long as the warm-up.
        scale = 1.0 / self.warmup if self.on == "changes" or self.log else 1.0
        given_noise = self.delta / (1.0 - self.delta) if self.delta else self.state_noise
        state_noise = given_noise or self.usual_variance * scale**2
        default_initial = scale if self.on == "changes" else 1.0
        return {
            "alpha_noise": self.alpha_noise or state_noise,
            "beta_noise": self.beta_noise or state_noise,
            "observation_noise": self.observation_noise or self.usual_variance,
            "initial_variance": default_initial if self.initial_variance is None else self.initial_variance,
        }

    def gives_same_tracker(self, other: "FilterSettings") -> bool:
        """Say whether both build the same tracker. The warm-up counts only through the defaults it sets."""
        same_defaults = self.noise_used == other.noise_used and self.radius_used == other.radius_used
        return same_defaults and replace(self, warmup=other.warmup) == other

    @property
    def fitted(self) -> str:
        """What the line is fitted to, such as "changes in log prices"."""
        prices = "log prices" if self.log else "prices"
        if self.on == "changes" and self.filter != "ratio":
            return f"changes in {prices}"
        return f"levels of {prices}"

    @property
    def label(self) -> str:
        """The tracker as tables name it."""
        if self.filter in ROBUST_FILTERS:
            return f"{self.name} (radius {self.radius_used:g})"
        return self.name


def _is_tracker(candidate: Any) -> bool:
    """Tell whether this is an instance, and not a class, that has a tracker's two methods."""
    if isinstance(candidate, type):
        return False
    return callable(getattr(candidate, "start", None)) and callable(getattr(candidate, "update", None))
