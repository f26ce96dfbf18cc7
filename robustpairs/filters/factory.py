"""Builds the tracker that a set of settings describes."""

from functools import partial
from typing import Unpack

from robustpairs.filters.kalman import FittedNoise, FixedNoise, KalmanTracker
from robustpairs.filters.least_squares import FixedLeastSquares, RollingLeastSquares, WeightedLeastSquares
from robustpairs.filters.ratio import PriceRatio
from robustpairs.filters.student.tracker import StudentTracker
from robustpairs.filters.tracker import Adopted, RegressionTracker, Tracker
from robustpairs.filters.wrappers import Logged, OnChanges, PredictionSpread, Rebased, Standardised
from robustpairs.settings.backtest import Settings, overlay
from robustpairs.settings.declare import flag, split_keywords
from robustpairs.settings.filtering import FITTED_BY_EM, KALMAN_FILTERS, FilterSettings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.keywords.tracker import FilterName, TrackerKeywords
from robustpairs.settings.tracker_objects import stated_by
from robustpairs.spelling import logger

log = logger(__name__)


@with_described_keywords
def make_tracker(
    filter: FilterName | RegressionTracker = "bcot", **settings: Unpack[TrackerKeywords]
) -> Tracker:
    """Build a tracker, which follows the line y = α + βx between two prices, or on several X at once.

    Parameters
    ----------
    filter : str or RegressionTracker, default "bcot"
        The tracker's name, or one of your own. "bcot", "ot", "kl" and "wasserstein" guard against wrong
        noise, and "student" against a wrong price. "kalman", "ols", "rolling-ols", "weighted-ols" and "ratio"
        are the baselines.
    **settings
        The filter's settings, such as `on`, `log` and `radius`.

    Returns
    -------
    Tracker
        Give its `start` the warm-up. Then `update` takes one bar, and `run` takes many. Given as the
        `filter` of a study or a strategy, it counts as its name with these settings.

    Examples
    --------
    A misplaced decimal point barely moves `student`'s hedge:

    >>> import robustpairs as rp
    >>> ys, xs = rp.load_pair().prices[["y", "x"]].to_numpy().T
    >>> tracker = rp.make_tracker("student", on="changes", log=True)
    >>> tracker.start(ys[:100], xs[:100])
    >>> before = tracker.run(ys[100:200], xs[100:200]).beta[-1]
    >>> after = tracker.update(ys[200], 10 * xs[200]).beta
    >>> bool(abs(after / before - 1) < 0.001)
    True
    """
    (keywords,) = split_keywords(dict(settings), FilterSettings)
    if isinstance(filter, str):  # checking a backtest's other settings would take as long as a run
        chosen = FilterSettings(filter=filter, **keywords)
    else:
        resolved = Settings.of(keywords | {"filter": filter})
        chosen = resolved.tracker
        for warning in resolved.warnings:
            log.warning(warning)
    tracker = build_tracker(chosen)
    tracker.name = chosen.label
    given = overlay({"filter": filter}, keywords) | stated_by(filter)
    checked = chosen.keywords()
    tracker._settings = {name: checked[name] for name in given if checked[name] is not None}
    return tracker


def build_tracker(settings: FilterSettings) -> Tracker:
    """Build the filter itself, inside a wrapper for each setting that changes what it sees or reports."""
    if settings.filter == "ratio":
        ignored = []
        if settings.on == "changes":
            ignored.append("--on changes")
        if settings.spread != "filtered":
            ignored.append("--spread prediction")
        return PriceRatio(settings.log, ignored)
    tracker = _bare_filter(settings)
    if settings.spread == "prediction" and not tracker._forecasts:
        tracker = PredictionSpread(tracker)
    if settings.on == "changes":
        tracker = OnChanges(tracker)
    if settings.log:  # rebasing shifts a log price, and so leaves its changes alone
        # A shift would also give a line through zero an intercept.
        tracker = Logged(tracker, centred=settings.rebase and settings.on == "levels" and settings.intercept)
    elif settings.rebase:
        tracker = Rebased(tracker)
    start_is_given = settings.initial_alpha is not None or settings.initial_beta is not None
    if settings.filter in KALMAN_FILTERS and start_is_given:
        tracker._given = settings.initial_alpha or 0.0, settings.initial_beta or 0.0
    return tracker


def _bare_filter(settings: FilterSettings) -> Tracker:
    """Build the filter that the wrappers go around. A Kalman filter on changes gets them standardised."""
    forecasts = settings.zscore == "forecast"
    if not isinstance(settings.filter, str):
        return Adopted(settings.filter, forecasts)
    tracker: Tracker
    if settings.solver == "interior-point" and settings.radius_used > 0:
        from robustpairs.filters.interior_point import InteriorPointTracker

        tracker = InteriorPointTracker(*_kalman_model(settings), settings.max_iterations, forecasts)
    elif settings.intercept or settings.filter == "student":
        tracker = _pair_form(settings, forecasts)
        tracker._make_multiple = partial(multiple_form, settings, forecasts)
    else:  # the other kernels for a pair always fit α
        tracker = multiple_form(settings, forecasts)
    return (
        Standardised(tracker) if settings.on == "changes" and settings.filter in KALMAN_FILTERS else tracker
    )


def _pair_form(settings: FilterSettings, forecasts: bool) -> Tracker:
    if settings.filter == "ols":
        return FixedLeastSquares()
    if settings.filter == "rolling-ols":
        return RollingLeastSquares(settings.lookback)
    if settings.filter == "weighted-ols":
        return WeightedLeastSquares(settings.memory)
    if settings.filter == "student":
        return _student(StudentTracker, settings, forecasts)
    return KalmanTracker(*_kalman_model(settings), forecasts)


def multiple_form(settings: FilterSettings, forecasts: bool) -> Tracker:
    """Build a filter's form for several X, which a pair never imports. Pickles name this function."""
    from robustpairs.filters.multiple import kalman, least_squares, student

    if settings.filter == "student":
        return _student(student.MultipleStudent, settings, forecasts)
    if settings.filter in KALMAN_FILTERS:
        return kalman.MultipleKalman(*_kalman_model(settings), forecasts, settings.intercept)
    return least_squares.MultipleLeastSquares(settings)


def _student(form: type[StudentTracker], settings: FilterSettings, forecasts: bool) -> Tracker:
    ignored = [flag(name) for name in FITTED_BY_EM if getattr(settings, name) is not None]
    if settings.noise == "em":
        ignored.append("--noise em")
    has_level = settings.on == "levels" and settings.intercept
    return form(settings.memory, settings.tails, has_level, forecasts, ignored)


def _kalman_model(settings: FilterSettings) -> tuple[str, float, FixedNoise | FittedNoise]:
    """Return what every Kalman tracker takes first: the divergence, the radius and the noise's source."""
    if settings.noise == "em":
        return settings.filter, settings.radius_used, FittedNoise()
    used = settings.noise_used
    state_noise = used["alpha_noise"], used["beta_noise"]
    noise = FixedNoise(state_noise, used["observation_noise"], used["initial_variance"])
    return settings.filter, settings.radius_used, noise
