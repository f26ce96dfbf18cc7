"""From settings to a tracker."""

from typing import Any

from robustpairs.filters.kalman import FittedNoise, FixedNoise, KalmanTracker
from robustpairs.filters.least_squares import FixedLeastSquares, RollingLeastSquares
from robustpairs.filters.tracker import Adopted, RegressionTracker, Tracker
from robustpairs.filters.wrappers import OnChanges, PredictionSpread, Rebased, Standardised
from robustpairs.settings.declare import split_keywords
from robustpairs.settings.filtering import FilterSettings


def make_tracker(filter: str | RegressionTracker = "bcot", **settings: Any) -> Tracker:
    """Build a tracker, with `start`, `update` and `run`.

    `filter` is "bcot", "ot", "kl", "wasserstein", "kalman", "ols", "rolling-ols" or a tracker of your
    own. The keywords are the command line's filter options, such as `radius=1.0` or `on="changes"`.
    """
    (keywords,) = split_keywords(settings, FilterSettings)
    chosen = FilterSettings(filter=filter, **keywords)
    tracker = build_tracker(chosen)
    tracker.name = chosen.label
    return tracker


def build_tracker(settings: FilterSettings) -> Tracker:
    tracker = _core(settings)
    if settings.spread == "prediction":
        tracker = PredictionSpread(tracker)
    if settings.on == "changes":
        tracker = OnChanges(tracker)
    return Rebased(tracker) if settings.rebase else tracker


def _core(settings: FilterSettings) -> Tracker:
    if not isinstance(settings.filter, str):
        return settings.filter if isinstance(settings.filter, Tracker) else Adopted(settings.filter)
    if settings.filter == "ols":
        return FixedLeastSquares()
    if settings.filter == "rolling-ols":
        return RollingLeastSquares(settings.lookback)

    # On standardised changes, the defaults give the plain filter a memory as long as the warm-up.
    prior_variance = 1.0 / settings.warmup if settings.on == "changes" else 1.0
    fixed = FixedNoise(
        settings.state_noise or prior_variance**2, settings.observation_noise or 1.0, prior_variance
    )
    calibrate = FittedNoise() if settings.noise == "em" else fixed
    tracker: Tracker
    if settings.solver == "interior-point" and settings.radius_used > 0:
        from robustpairs.filters.interior_point import InteriorPointTracker

        tracker = InteriorPointTracker(
            settings.filter, settings.radius_used, calibrate, settings.max_iterations
        )
    else:
        tracker = KalmanTracker(settings.filter, settings.radius_used, calibrate)
    return Standardised(tracker) if settings.on == "changes" else tracker
