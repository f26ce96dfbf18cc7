import pickle

import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st

from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters import RegressionTracker, check_tracker, make_tracker, robust_filter
from robustpairs.settings.filtering import FILTERS, KALMAN_FILTERS
from tests.filters.support import powers, rows, started, track

VARIATIONS = [
    {},
    {"on": "changes"},
    {"spread": "prediction"},
    {"rebase": True, "on": "changes", "spread": "prediction"},
    {"log": True, "rebase": True},
    {"log": True, "on": "changes", "initial_beta": 1, "spread": "prediction"},
]


@pytest.mark.parametrize("name", ["kalman", "bcot", "ot", "kl"])
def test_paths_match_the_forty_digit_ones(name, prices, reference):
    expected, path = pd.read_csv(reference / "paths.csv"), track(*prices, name)
    np.testing.assert_allclose(path.alpha, expected[f"{name}_alpha"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(path.beta, expected[f"{name}_beta"], rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", [name for name in FILTERS if name != "ratio"])
def test_the_spread_is_the_error_after_the_update(name, prices):
    (ys, xs), path = prices, track(*prices, name)
    np.testing.assert_allclose(path.spread, ys[100:] - path.alpha - path.beta * xs[100:], rtol=0, atol=1e-10)


def test_kalman_agrees_with_filterpy_and_skips_a_missing_bar(prices):
    ys, xs = prices
    ys[150] = np.nan
    peer = KalmanFilter(2, 1)
    peer.x, peer.Q, peer.R = np.polyfit(xs[:100], ys[:100], 1)[::-1], 0.01 * np.eye(2), 3.0
    expected = []
    for y, x in zip(ys[100:], xs[100:], strict=True):
        peer.predict()
        peer.update(None if np.isnan(y) else y, H=np.array([[1.0, x]]))
        expected.append(peer.x.copy())
    path = track(ys, xs, "kalman", state_noise=0.01, observation_noise=3.0)
    np.testing.assert_allclose(np.c_[path.alpha, path.beta], expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["bcot", "ot", "kl", "wasserstein"])
def test_radius_zero_is_kalman(name, prices):
    np.testing.assert_array_equal(track(*prices, name, radius=0), track(*prices, "kalman"))


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from(["bcot", "kl", "ot", "wasserstein"]),
    powers(-4, 6),
    powers(-8, 2),
    powers(-8, 2),
    powers(-10, 2),
)
def test_the_pair_kernels_agree_with_the_general_filter(name, level, state_noise, observation_noise, radius):
    rng = np.random.default_rng(0)
    xs = level * np.exp(np.cumsum(rng.normal(0, 0.02, 18)))
    ys = 2 * xs + level * rng.normal(0, 0.02, 18)
    noise = {"observation_noise": observation_noise, "radius": radius}
    path = track(ys, xs, name, warmup=10, state_noise=state_noise, **noise)
    general = robust_filter(
        name,
        ys[10:],
        transition=np.eye(2),
        observation=[[[1.0, x]] for x in xs[10:]],
        state_noise=state_noise * np.eye(2),
        initial_state=np.polyfit(xs[:10], ys[:10], 1)[::-1],
        initial_covariance=np.eye(2),
        **noise,
    )
    assert general.gaps.max() < 1e-8
    np.testing.assert_allclose(path.alpha, general.states[:, 0], rtol=0, atol=1e-7 * level)
    np.testing.assert_allclose(path.beta, general.states[:, 1], rtol=0, atol=1e-7)


@pytest.mark.parametrize("zscore", ["rolling", "forecast"])
@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_the_general_solver_takes_the_bars_that_a_kernel_gives_up_on(name, zscore, prices, monkeypatch):
    ys, xs = (leg[:110] for leg in prices)
    expected = rows(track(ys, xs, name, zscore=zscore))
    monkeypatch.setattr(
        "robustpairs.filters.kalman.loop_for", lambda ambiguity: lambda memory, bars, first: first
    )
    np.testing.assert_allclose(rows(track(ys, xs, name, zscore=zscore)), expected, rtol=1e-8)
    assert started(ys, xs, name, zscore=zscore).update(ys[100], xs[100]) == pytest.approx(expected[:3, 0])


@pytest.mark.parametrize("name", ["bcot", "ot", "wasserstein"])
def test_the_kernels_need_no_help_where_the_radius_dwarfs_the_noise(name, prices, monkeypatch):
    monkeypatch.delattr("robustpairs.filters.kalman.solve_step")
    for options in ({"noise": "em"}, {"state_noise": 1e-4, "observation_noise": 1e-3}, {"radius": 100}):
        assert np.isfinite(track(*prices, name, **options)).all()


def test_the_spread_keeps_its_digits_at_high_prices():
    tracker = make_tracker("kalman")
    tracker.start([2e6, 4e6], [1e6, 2e6])
    # Innovation 1, times R/K with K = 2(1 + x²) + 1. y − α − βx would give 0 or 5e-10.
    assert tracker.update(2e6 + 1, 1e6).spread == pytest.approx(1 / (2e12 + 3), rel=1e-9, abs=0)


@pytest.mark.parametrize("options", VARIATIONS, ids=str)
@pytest.mark.parametrize("name", FILTERS)
def test_every_tracker_conforms(name, options, prices):
    tracker = make_tracker(name, **options)
    assert isinstance(tracker, RegressionTracker)
    check_tracker(tracker)

    ys, xs = (leg[:200] for leg in prices)
    ys[149] = np.nan
    path = np.array(track(ys, xs, name, **options))
    tracker.start(ys[:100], xs[:100])
    np.testing.assert_array_equal(
        np.array([tracker.update(*bar) for bar in zip(ys[100:], xs[100:], strict=True)]).T, path
    )
    assert np.argwhere(~np.isfinite(path)).tolist() == [[2, 49]]
    np.testing.assert_array_equal(path[:2, 49], path[:2, 48])


@pytest.mark.parametrize("name", FILTERS)
def test_update_keeps_no_history(name, prices):
    tracker = make_tracker(name, on="changes", spread="prediction")
    tracker.start(prices[0][:100], prices[1][:100])
    sizes = []
    for y, x in np.transpose(prices)[300:]:
        tracker.update(y, x)
        sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes) - min(sizes) < 16  # a bar counter grows by a byte or two


def test_least_squares_baselines_match_numpy(prices):
    ys, xs = prices
    fixed, rolling = track(ys, xs, "ols"), track(ys, xs, "rolling-ols", lookback=150)
    np.testing.assert_allclose([fixed.beta[-1], fixed.alpha[-1]], np.polyfit(xs[:100], ys[:100], 1))
    for bar in (100, 148, 149, 150, 872):
        window = slice(max(bar - 149, 0), bar + 1)
        found = rolling.beta[bar - 100], rolling.alpha[bar - 100]
        np.testing.assert_allclose(found, np.polyfit(xs[window], ys[window], 1), rtol=1e-9)


@pytest.mark.parametrize("level", [0.0, 1e7])
def test_the_weighted_line_matches_numpy(level, prices):
    ys, xs = prices
    path = track(ys + level, xs + level, "weighted-ols", memory=40)
    for bar in (100, 101, 500, 872):
        weights = np.exp(-np.arange(bar, -1, -1) / 40)
        beta, alpha = np.polyfit(xs[: bar + 1], ys[: bar + 1], 1, w=np.sqrt(weights))
        found = path.beta[bar - 100], path.spread[bar - 100]
        np.testing.assert_allclose(found, [beta, ys[bar] - alpha - beta * xs[bar]], rtol=1e-7)


@pytest.mark.parametrize("on", ["levels", "changes"])
def test_the_weighted_line_keeps_its_beta_while_x_stays_flat(on, prices):
    ys, xs = (np.pad(leg, (0, 10_000), "edge") for leg in prices)
    betas = track(ys, xs, "weighted-ols", memory=10, on=on).beta
    np.testing.assert_allclose(betas[900:], betas[900], rtol=1e-3)


def test_on_changes_fits_differences_and_sums_their_residuals(prices):
    dy, dx = np.diff(prices)
    beta, alpha = np.polyfit(dx[:99], dy[:99], 1)
    path = track(*prices, "ols", on="changes")
    np.testing.assert_allclose(path.beta, beta)
    np.testing.assert_allclose(path.spread, np.cumsum(dy[99:] - alpha - beta * dx[99:]), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"on": "changes"}, {"rebase": True}, {"rebase": True, "noise": "em"}], ids=str
)
def test_scaled_trackers_ignore_the_price_unit(options, prices):
    ys, xs = prices
    plain, scaled = track(ys, xs, "bcot", **options), track(1000 * ys, xs / 50, "bcot", **options)
    np.testing.assert_allclose(scaled.beta / 50_000, plain.beta, atol=1e-8)


def test_the_prediction_spread_uses_the_previous_line(prices):
    (ys, xs), path = prices, track(*prices, "bcot")
    expected = ys[101:] - path.alpha[:-1] - path.beta[:-1] * xs[101:]
    np.testing.assert_allclose(track(ys, xs, "bcot", spread="prediction").spread[1:], expected)


def test_kl_names_the_bar_where_it_diverges():
    xs = np.r_[np.linspace(49, 50, 100), np.full(400, 50.0)]
    with pytest.raises(ConvergenceError, match=r"kl diverged at bar 1\d\d.*smaller radius"):
        track(2 * xs, xs, "kl", radius=1)
    assert np.isfinite(track(2 * xs, xs, "bcot", radius=1)).all()


@pytest.mark.parametrize("options", [each for each in VARIATIONS if "log" not in each], ids=str)
def test_an_overflow_is_an_error_at_the_users_own_bar_number(options, prices):
    ys, xs = prices
    ys[5], xs[149] = np.nan, 1e200
    with pytest.raises(ConvergenceError, match="at bar 150 "):
        track(ys, xs, "kalman", **options)


@pytest.mark.parametrize("name", ["bcot", "ot", "wasserstein"])
@pytest.mark.parametrize(
    "file", ["pair_KO_PEP", "pair_SPY_IVV", "intraday_1h_BTC_ETH", "intraday_1m_FIL_NEAR"]
)
def test_real_prices_with_a_radius_far_above_the_noise(name, file, shared):
    ys, xs = pd.read_csv(shared("prices") / f"{file}.csv", index_col=0, nrows=3000).dropna().to_numpy().T
    for legs in ((ys, xs), (xs, ys)):
        assert np.isfinite(track(*legs, name, state_noise=1e-4, observation_noise=1e-3, radius=1)).all()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: make_tracker("kalmann"), "Did you mean 'kalman'"),
        (lambda: make_tracker("bcot", raduis=1), "Did you mean 'radius'"),
        (lambda: make_tracker(object()), "start.*update"),
        (lambda: make_tracker("bcot", noise="em", state_noise=1), "cannot be combined"),
        (lambda: make_tracker("wasserstein", solver="interior-point"), "Use solver='dual'"),
        (lambda: make_tracker().update(1, 2), "has not been started"),
        (lambda: make_tracker().start([1, 2, 3], [1, 2]), "equally long"),
        (lambda: make_tracker().start([1, 2, 3], [5, 5, 5]), "X is 5 on all 3 warm-up bars"),
        (lambda: make_tracker().start([1, np.nan], [1, 2]), "1 usable bars"),
    ],
)
def test_misuse_is_named(act, message):
    with pytest.raises(RobustPairsError, match=message):
        act()
