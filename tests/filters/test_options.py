"""The forecast z-score, logs, the ratio, separate noise and a given start."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pykalman
import pytest

from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters import Estimate, check_tracker, make_tracker, robust_update
from robustpairs.settings.filtering import KALMAN_FILTERS, ROBUST_FILTERS
from tests.filters.support import rows, started, track

DELTA = 1e-4 / (1 - 1e-4)
CHAN = {
    "warmup": 2,
    "initial_alpha": 0,
    "initial_beta": 0,
    "initial_variance": 0,
    "state_noise": DELTA,
    "observation_noise": 1e-3,
    "zscore": "forecast",
}


def textbook(ys, xs):
    """Chan's recursion: α, β, the forecast error and its deviation."""
    state, covariance = np.zeros(2), np.zeros((2, 2))
    for y, c in zip(ys, np.c_[np.ones_like(xs), xs], strict=True):
        error, variance = y - c @ state, c @ covariance @ c + 1e-3
        gain = covariance @ c / variance
        state, covariance = state + gain * error, covariance - np.outer(gain, c @ covariance)
        covariance += DELTA * np.eye(2)
        yield *state, error, variance**0.5


def test_chans_filter_on_our_prices(prices):
    expected = np.transpose(list(textbook(*prices)))[:, 2:]
    np.testing.assert_allclose(rows(track(*prices, "kalman", **CHAN)), expected, rtol=1e-7)


def test_chans_filter_gives_his_sharpe_ratio(shared):
    ys, xs = pd.read_csv(shared("published") / "chan_ewa_ewc_ige.csv")[["EWC", "EWA"]].to_numpy().T
    path = track(ys, xs, "kalman", **CHAN)
    np.testing.assert_allclose(rows(path), np.transpose(list(textbook(ys, xs)))[:, 2:], rtol=0, atol=1e-10)
    z, ys, xs = path.spread / path.deviation, ys[2:], xs[2:]
    side = 1 * (z < -1) - (z > 1)
    returns = side[:-1] * (np.diff(ys) - path.beta[:-1] * np.diff(xs)) / (ys + path.beta * xs)[:-1]
    assert returns.mean() / returns.std(ddof=1) * 252**0.5 == pytest.approx(2.361, abs=0.01)
    assert ((side != 0) & (np.diff(side, prepend=0) != 0)).sum() == 549


@pytest.mark.parametrize("radius", [1e-7, 1e-4, 1])
@pytest.mark.parametrize("name", ROBUST_FILTERS)
def test_an_exact_start_is_the_limit_of_a_nearly_exact_one(name, radius, prices):
    ys, xs = (leg[:12] / 40 for leg in prices)
    exact, near = (
        rows(track(ys, xs, name, radius=radius, **CHAN | {"initial_variance": variance}))
        for variance in (0, 1e-18)
    )
    np.testing.assert_allclose(exact, near, rtol=1e-5)


def test_a_given_start_and_separate_noise_agree_with_pykalman(prices):
    ys, xs = (leg[:200] for leg in prices)
    peer = pykalman.KalmanFilter(
        np.eye(2),
        np.c_[np.ones_like(xs), xs][:, None],
        np.diag([0.5, 1e-5]),
        2.0,
        initial_state_mean=[3.0, 1.2],
        initial_state_covariance=0.7 * np.eye(2),
    )
    start = {"initial_alpha": 3, "initial_beta": 1.2, "initial_variance": 0.7, "observation_noise": 2}
    states = peer.filter(ys)[0]
    for noise in ({"alpha_noise": 0.5, "state_noise": 1e-5}, {"state_noise": 0.5, "beta_noise": 1e-5}):
        path = track(ys, xs, "kalman", warmup=5, spread="prediction", **start, **noise)
        np.testing.assert_allclose(np.c_[path.alpha, path.beta], states[5:], rtol=1e-8)
        np.testing.assert_allclose(
            path.spread, ys[5:] - states[4:-1, 0] - states[4:-1, 1] * xs[5:], rtol=1e-6
        )


@pytest.mark.parametrize("on", ["levels", "changes"])
@pytest.mark.parametrize("log", [False, True])
def test_a_start_is_given_in_the_units_that_are_reported(on, log, prices):
    frozen = {"initial_alpha": 0.3, "initial_beta": 1.2, "initial_variance": 0, "state_noise": 1e-30}
    path = track(*prices, "kalman", rebase=True, on=on, log=log, **frozen)
    np.testing.assert_allclose([path.alpha[0], path.beta[0]], [0.3, 1.2])


def test_a_diffuse_start_with_no_drift_is_least_squares_on_all_the_bars(prices):
    diffuse = {"initial_beta": 0, "initial_variance": 1e14, "observation_noise": 1e-4, "state_noise": 1e-30}
    path = track(*prices, "kalman", warmup=2, **diffuse)
    np.testing.assert_allclose([path.beta[-1], path.alpha[-1]], np.polyfit(*prices[::-1], 1), rtol=1e-7)


def test_a_variance_alone_is_that_of_the_fitted_start(prices):
    path = track(*prices, "kalman", initial_variance=0, state_noise=1e-30)
    np.testing.assert_allclose(path.beta, np.polyfit(prices[1][:100], prices[0][:100], 1)[0])


@pytest.mark.parametrize("name", ["bcot", "ot", "kl"])
def test_the_deviation_is_the_worst_cases(name, prices):
    ys, xs = (leg / 400 for leg in prices)
    c, identity = np.array([1.0, xs[100]]), np.eye(2)
    model = dict.fromkeys(("transition", "state_noise", "covariance"), identity)
    step = robust_update(name, observation=c, observation_noise=1, radius=0.3, **model)
    worst = (
        c @ (step.worst_prior_covariance + step.worst_state_noise) @ c + step.worst_observation_noise.item()
    )
    error = ys[100] - np.polyval(np.polyfit(xs[:100], ys[:100], 1), xs[100])
    for solver, close in (("dual", 1e-9), ("interior-point", 1e-3)):
        tracker = started(ys, xs, name, radius=0.3, zscore="forecast", solver=solver, max_iterations=300)
        estimate = tracker.update(ys[100], xs[100])
        assert (estimate.spread, estimate.deviation) == pytest.approx((error, worst**0.5), rel=close)


def test_the_papers_solver_takes_an_exact_start(prices):
    ys, xs = (leg[:4] / 400 for leg in prices)
    assert np.isfinite(rows(track(ys, xs, "bcot", radius=1e-4, solver="interior-point", **CHAN))).all()


@pytest.mark.parametrize(
    "options", [{}, {"on": "changes", "rebase": True}, {"log": True, "rebase": True}, CHAN], ids=str
)
@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_forecasts_conform_and_are_the_last_lines_errors(name, options, prices):
    options = options | {"zscore": "forecast", "warmup": 100}
    check_tracker(make_tracker(name, **options))
    ys, xs = (leg[:140] for leg in prices)
    ys[-2] = np.nan
    path, tracker = track(ys, xs, name, **options), started(ys, xs, name, **options)
    steps = [tracker.update(*bar) for bar in zip(ys[100:], xs[100:], strict=True)]
    np.testing.assert_array_equal(np.transpose([(*step, step.deviation) for step in steps]), rows(path))
    assert np.argwhere(np.isnan(rows(path))).tolist() == [[2, 38], [3, 38]]

    seen = np.log([ys, xs]) if "log" in options else np.array([ys, xs])
    ys, xs = np.diff(seen, prepend=0) if "on" in options else seen
    expected = ys[101:] - path.alpha[:-1] - path.beta[:-1] * xs[101:]
    np.testing.assert_allclose(path.spread[1:-2], expected[:-2], atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"on": "changes"}, {"rebase": True}, {"log": True, "rebase": True}], ids=str
)
def test_the_forecast_zscore_ignores_the_price_unit(options, prices):
    ys, xs = prices
    one, other = (
        track(*legs, "bcot", zscore="forecast", **options) for legs in ((ys, xs), (9 * ys, xs / 50))
    )
    np.testing.assert_allclose(one.spread / one.deviation, other.spread / other.deviation, atol=1e-7)


@pytest.mark.parametrize("on", ["levels", "changes"])
@pytest.mark.parametrize("name", ["bcot", "rolling-ols"])
def test_log_fits_log_prices(name, on, prices):
    options = {"on": on, "state_noise": 1e-5, "observation_noise": 1e-3, "radius": 1e-6}
    np.testing.assert_array_equal(
        track(*prices, name, log=True, **options), track(*np.log(prices), name, **options)
    )


@pytest.mark.parametrize("options", [{}, {"rebase": True}, {"on": "changes"}], ids=str)
@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_the_defaults_on_logs_find_a_known_ratio_of_money(name, options):
    rng = np.random.default_rng(1)
    xs = 4 + rng.normal(0, 0.02, 1000).cumsum()
    path = track(np.exp(1 + 0.7 * xs + rng.normal(0, 0.005, 1000)), np.exp(xs), name, log=True, **options)
    assert np.mean((path.beta - 0.7) ** 2) ** 0.5 < 0.05  # two standard errors of a fit to 200 changes


def test_the_ratio_holds_equal_money_in_each_leg():
    ys, xs = np.array([1, 6, np.nan, 8, 3, 9.0]), np.array([1, 2, 5, 2, np.inf, 4.5])
    np.testing.assert_array_equal(
        track(ys, xs, "ratio", warmup=2, rebase=True), [[0] * 4, [3, 4, 4, 2], [np.nan, 4, np.nan, 2]]
    )
    np.testing.assert_array_equal(
        track(ys, xs, "ratio", warmup=2, log=True), [[0] * 4, [1] * 4, np.log([np.nan, 4, np.nan, 2])]
    )
    assert make_tracker("ratio", on="changes").warnings == (
        "ratio fits nothing, so on='changes' has no effect on it.",
    )


@pytest.mark.parametrize(
    "options", [{"filter": "ratio"}, {"log": True}, {"log": True, "on": "changes"}], ids=str
)
def test_a_price_that_is_not_positive_is_named_and_changes_nothing(options):
    tracker = make_tracker(**options)
    with pytest.raises(RobustPairsError, match=r"X is 0 in the warm-up, but .* needs prices above 0"):
        tracker.start([1, 2, 3], [1, 0, 2])
    tracker.start([1, 2, 4], [1, 3, 4])
    untouched = copy.deepcopy(tracker)
    with pytest.raises(RobustPairsError, match="Y is -2 at bar 5,"):
        tracker.run([3, -2], [3, 3])
    with pytest.raises(RobustPairsError, match="X is 0 at bar 4,"):
        tracker.update(3.0, 0.0)
    assert tracker.update(5, 4) == untouched.update(5, 4)


class Own:
    def __init__(self, deviation):
        self.deviation = deviation

    def start(self, ys, xs):
        pass

    def update(self, y, x):
        return Estimate(0.0, 1.0, y - x, deviation=self.deviation)


def test_a_users_tracker_may_supply_the_deviation():
    ys, xs = np.array([100, 200, 206.0]), np.array([50, 100, 101.0])
    path = track(ys, xs, Own(0.5), warmup=2, zscore="forecast", rebase=True)
    assert (path.spread[0], path.deviation[0]) == pytest.approx((4, 1))
    assert track(ys, xs, Own(0.5), warmup=2).deviation is None
    for deviation in (None, 0, np.inf):
        with pytest.raises(RobustPairsError, match="at bar 3, but zscore='forecast' needs one above 0"):
            track(ys, xs, Own(deviation), warmup=2, zscore="forecast")
    with pytest.raises(RobustPairsError, match="deviation of 0 or less"):
        check_tracker(Own(-1))


def test_an_estimate_is_still_a_tuple_of_three():
    plain, full = Estimate(1, 2, 3), Estimate(alpha=1, beta=2, spread=3, deviation=4)
    assert plain == full == (1, 2, 3) == Estimate._make([1, 2, 3])
    assert np.isnan(plain.deviation)
    assert full._asdict() == dict(zip(Estimate._fields, (1, 2, 3), strict=True))
    assert repr(plain) == "Estimate(alpha=1, beta=2, spread=3)"
    assert repr(full._replace(beta=5)) == "Estimate(alpha=1, beta=5, spread=3, deviation=4)"
    assert plain._replace(deviation=7).deviation == 7
    assert repr(pickle.loads(pickle.dumps(full))) == repr(copy.copy(full)) == repr(full)


def test_a_failure_in_a_filtered_warmup_says_so():
    with pytest.raises(ConvergenceError, match="step in the warm-up did not converge"):
        make_tracker("kalman", initial_beta=1).start([1, 2, 3], [1, 2, 1e200])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": "ols", "zscore": "forecast"}, "which ols does not have. Use zscore='rolling'"),
        ({"filter": "ratio", "zscore": "forecast"}, "which ratio does not have"),
        ({"noise": "em", "beta_noise": 1, "initial_alpha": 0}, "with beta_noise or initial_alpha"),
        ({"initial_variance": -1}, "at least 0"),
    ],
)
def test_contradictions_are_named(options, message):
    with pytest.raises(RobustPairsError, match=message):
        make_tracker(**options)


def test_a_pickle_holds_its_version_and_no_scratch_space(prices, monkeypatch):
    tracker = started(*prices, "wasserstein")
    tracker.update(100.0, 50.0)
    assert len(pickle.dumps(tracker)) < 1000
    with monkeypatch.context() as later:
        later.setattr("robustpairs.filters.tracker.FORMAT", 4)
        newer = pickle.dumps(tracker)
    with pytest.raises(RobustPairsError, match=r"format 4, but .* up to 3\. Upgrade"):
        pickle.loads(newer)


def test_the_interior_point_solver_is_quiet_without_touching_the_warning_filters(monkeypatch, recwarn):
    from robustpairs.filters import interior_point

    filters_in_solver = []
    minimize = interior_point.minimize

    def spy(*arguments, **keywords):
        filters_in_solver.append(list(warnings.filters))
        return minimize(*arguments, **keywords)

    monkeypatch.setattr(interior_point, "minimize", spy)
    xs = np.linspace(50, 60, 101)
    track(2 * xs + np.sin(xs), xs, "bcot", solver="interior-point")
    assert filters_in_solver == [warnings.filters]
    assert not recwarn.list
