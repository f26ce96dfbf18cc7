import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters import fit_noise, make_tracker, robust_filter
from robustpairs.settings.filtering import FILTERS, KALMAN_FILTERS, ROBUST_FILTERS
from tests.filters.support import powers, started, track
from tests.filters.test_trackers import VARIATIONS
from tests.support import slow_but

FITTING = [name for name in FILTERS if name != "ratio"]
FIELDS = ("alpha", "beta", "spread", "alpha_se", "beta_se")


class MeanRatio:
    def start(self, ys, xs):
        self.beta = float(ys.mean() / xs.mean())

    def update(self, y, x):
        return rp.Estimate(0.0, self.beta, y - self.beta * x)


def market(bars=220, k=3, seed=0):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.01, (bars, 1)) + rng.normal(0, 0.01, (bars, k))
    xs = np.linspace(20, 90, k) * np.exp(returns.cumsum(axis=0))
    return 30 + xs @ np.linspace(1, -0.1, k) + rng.normal(0, 0.3, bars), xs


def with_constant(xs, intercept=True):
    return np.c_[np.ones(len(xs)), xs] if intercept else xs


def lines_and_errors(path, intercept=True):
    if intercept:
        return np.c_[path.alpha, path.beta], np.c_[path.alpha_se, path.beta_se]
    assert not np.any([path.alpha, path.alpha_se])
    return path.beta, path.beta_se


def deviations(covariances):
    return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("k", [1, 3])
def test_kalman_equals_pykalman_with_its_standard_errors_and_a_missing_bar(k, intercept):
    pykalman = pytest.importorskip("pykalman")
    ys, xs = market(k=k)
    ys[150] = np.nan
    design, identity = with_constant(xs, intercept), np.eye(k + intercept)
    means, covariances = pykalman.KalmanFilter(
        identity,
        design[100:, None],
        1e-3 * identity,
        0.1,
        initial_state_mean=np.linalg.lstsq(design[:100], ys[:100])[0],
        initial_state_covariance=(1 + 1e-3) * identity,
    ).filter(np.ma.masked_invalid(ys[100:]))
    path = track(ys, xs, "kalman", state_noise=1e-3, observation_noise=0.1, intercept=intercept)
    lines, errors = lines_and_errors(path, intercept)
    np.testing.assert_allclose(lines, means, rtol=1e-8)
    np.testing.assert_allclose(errors, deviations(covariances), rtol=1e-8)
    np.testing.assert_allclose(path.spread, ys[100:] - (design[100:] * means).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("name", ["ols", "rolling-ols", "weighted-ols"])
def test_least_squares_equals_statsmodels_with_its_standard_errors(name, k, intercept):
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    ys, xs = market(k=k)
    design = with_constant(xs, intercept)
    path = track(ys, xs, name, lookback=130, memory=40, intercept=intercept)
    lines, errors = lines_and_errors(path, intercept)
    for bar in (100, 129, 130, 219):
        rows = {"ols": slice(100), "rolling-ols": slice(max(bar - 129, 0), bar + 1)}.get(name, slice(bar + 1))
        peer = OLS(ys[rows], design[rows])
        if name == "weighted-ols":
            peer = GLM(ys[rows], design[rows], freq_weights=np.exp(-np.arange(bar, -1, -1) / 40))
        fit = peer.fit()
        np.testing.assert_allclose(lines[bar - 100], fit.params, rtol=1e-9)
        np.testing.assert_allclose(errors[bar - 100], fit.bse, rtol=1e-9)
        assert path.spread[bar - 100] == pytest.approx(ys[bar] - design[bar] @ fit.params, abs=1e-9)


def test_an_x_that_is_flat_for_a_whole_window_keeps_its_beta_and_the_others_are_refitted():
    ys, xs = market()
    xs[150:, 1] = xs[150, 1]
    path = track(ys, xs, "rolling-ols", lookback=30)
    expected = np.linalg.lstsq(with_constant(xs[-30:, [0, 2]]), ys[-30:])[0][1:]
    np.testing.assert_allclose(path.beta[-1, [0, 2]], expected, rtol=1e-9)
    assert (path.beta[78:, 1] == path.beta[78, 1]).all()
    assert np.isnan(path.beta_se[-1]).tolist() == [False, True, False]


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("name", ROBUST_FILTERS)
def test_a_robust_tracker_has_the_general_filters_states_and_worst_case_covariance(name, k, intercept):
    ys, xs = market(115, k)
    ys[105] = np.nan
    design, identity = with_constant(xs, intercept), np.eye(k + intercept)
    general = robust_filter(
        name,
        ys[100:],
        transition=identity,
        observation=design[100:, None],
        state_noise=identity,
        observation_noise=1,
        initial_state=np.linalg.lstsq(design[:100], ys[:100])[0],
        initial_covariance=identity,
        radius=0.1,
    )
    path = track(ys, xs, name, radius=0.1, intercept=intercept)
    lines, errors = lines_and_errors(path, intercept)
    np.testing.assert_allclose(lines, general.states, rtol=1e-7)
    np.testing.assert_allclose(errors, deviations(general.covariances), rtol=1e-7)
    np.testing.assert_allclose(path.spread, ys[100:] - (design[100:] * lines).sum(axis=1), atol=1e-11)


def test_student_follows_its_equations_written_in_numpy():
    ys, xs = market(400, 5)
    xs[250, 0] *= 1.25
    tracker = started(ys, xs, "student", on="changes", log=True)
    begun = tracker._inner._inner._delegate
    beta, s, v = begun._line.coefficients[1:], begun._line.covariance[1:, 1:], begun._line.x_variances[1:]
    r, expected = begun._states[0]["noise"], []
    for y, x in zip(np.diff(np.log(ys))[99:], np.diff(np.log(xs), axis=0)[99:], strict=True):
        s = s + np.diag(r / (5 * v * 60**2))
        e = y - beta @ x
        u, weights = 5 / (4 + e**2 / (r + min(x @ s @ x, r))), 31 / (30 + x**2 / v)
        gain = s @ x / (x @ s @ x + r / (u * weights.min()))
        beta, s = beta + gain * e, s - np.outer(gain, s @ x)
        r, v = 0.97 * r + 0.03 * u * e**2, 0.97 * v + 0.03 * weights * x**2
        expected.append([beta, np.sqrt(s.diagonal())])
    path = tracker.run(ys[100:], xs[100:])
    np.testing.assert_allclose(np.stack([path.beta, path.beta_se], axis=1), expected, rtol=1e-8)


@pytest.mark.parametrize("on", ["levels", "changes"])
@pytest.mark.parametrize("bar", [50, 150])
@pytest.mark.parametrize("factor", [1.25, 10])
def test_a_bad_tick_barely_moves_students_betas_even_in_the_warm_up(factor, bar, on):
    ys, xs = market(160, 5)
    clean = track(ys, xs, "student", on=on).beta[-1]
    xs[bar, 0] *= factor
    assert abs(track(ys, xs, "student", on=on).beta[-1] - clean).sum() < 0.1 * abs(clean).sum()


@settings(max_examples=60)
@given(
    st.sampled_from(FITTING), st.sampled_from(VARIATIONS), powers(-2, 3), st.integers(0, 99), st.booleans()
)
def test_with_one_x_the_form_for_several_gives_the_pairs_numbers(name, options, level, seed, forecasts):
    ys, xs = (level * prices for prices in market(50, 1, seed))
    ys[40] = np.nan
    if forecasts and "ols" not in name:
        options = options | {"zscore": "forecast"}
    flat, column = track(ys, xs[:, 0], name, 30, **options), track(ys, xs, name, 30, **options)
    forced = core = make_tracker(name, warmup=30, **options)
    while hasattr(core, "_inner"):
        core = core._inner
    core._delegate_for = lambda columns: core._make_multiple()
    forced.start(ys[:30], xs[:30])
    general = forced.run(ys[30:], xs[30:])
    for field in (*FIELDS, "deviation") if "zscore" in options else FIELDS:
        expected = getattr(column, field)
        size = np.nanmax(abs(expected))
        np.testing.assert_allclose(getattr(general, field), expected, rtol=0, atol=1e-6 * size, err_msg=field)
        if not field.endswith("_se"):  # a column is stepped through the pair's kernel, bar least squares
            rounding = 1e-9 * size if "ols" in name else 0
            np.testing.assert_allclose(expected.ravel(), getattr(flat, field), rtol=0, atol=rounding)


@pytest.mark.parametrize("options", [*VARIATIONS, {"intercept": False, "spread": "prediction"}], ids=str)
@pytest.mark.parametrize(("name", "k"), [*((name, 3) for name in FITTING), ("student", 1), ("kalman", 9)])
def test_update_gives_runs_numbers_to_the_last_bit_across_a_pickle_and_a_gap(name, k, options):
    ys, xs = market(44, k)
    xs[35, -1] = np.nan
    path = track(ys, xs, name, 30, **options)
    tracker = started(ys, xs, name, 30, **options)
    estimates = [tracker.update(y, x) for y, x in zip(ys[30:37], xs[30:37], strict=True)]
    tracker = pickle.loads(pickle.dumps(tracker))
    assert tracker.run(ys[:0], xs[:0]).beta.shape == (0, k)
    rest = tracker.run(ys[37:], xs[37:])
    for field in FIELDS:
        stepped = [*(getattr(estimate, field) for estimate in estimates), *getattr(rest, field)]
        np.testing.assert_array_equal(stepped, getattr(path, field))
    assert np.flatnonzero(np.isnan(path.spread)).tolist() == [5]
    np.testing.assert_allclose(path.beta[5], path.beta[4], rtol=1e-14)
    assert np.isfinite(path.beta_se).all()


@pytest.mark.parametrize("options", [{"rebase": True}, {"on": "changes"}], ids=str)
@pytest.mark.parametrize("name", ["bcot", "student", "rolling-ols"])
def test_standard_errors_are_in_the_units_of_the_prices(name, options):
    ys, xs = market(120)
    units = np.array([1e-2, 1, 1e3])
    plain, scaled = track(ys, xs, name, **options), track(7 * ys, xs * units, name, **options)
    np.testing.assert_allclose(scaled.beta_se, 7 * plain.beta_se / units, rtol=1e-7)
    np.testing.assert_allclose(scaled.alpha_se, 7 * plain.alpha_se, rtol=1e-7)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("name", ["student", "rolling-ols", "kalman"])
def test_centring_the_logs_leaves_the_standard_errors_of_a_fit_that_ignores_the_origin(name, k):
    ys, xs = market(k=k)
    # With no drift and a vague start, the Kalman filter is least squares too.
    vague = {"state_noise": 1e-18, "initial_variance": 1e8} if name == "kalman" else {}
    plain, centred = (track(ys, xs, name, log=True, rebase=each, **vague) for each in (False, True))
    for field in ("alpha", "alpha_se", "beta_se"):
        np.testing.assert_allclose(getattr(centred, field)[20:], getattr(plain, field)[20:], rtol=1e-5)


@pytest.mark.parametrize("options", slow_but(lambda case: len(case) == 3, VARIATIONS), ids=str)
@pytest.mark.parametrize("name", FILTERS)
def test_without_an_intercept_a_pairs_alpha_is_zero_and_the_tracker_conforms(name, options):
    ys, xs = market(120, 1)
    flat, column = (track(ys, x, name, intercept=False, **options) for x in (xs[:, 0], xs))
    assert not flat.alpha.any()
    np.testing.assert_allclose(flat.beta, column.beta[:, 0], rtol=1e-12)
    rp.check_tracker(make_tracker(name, intercept=False, **options))


@pytest.mark.slow
def test_em_fits_the_noise_of_every_state():
    ys, xs = market(110)
    design = with_constant(xs)
    start, residuals, *_ = np.linalg.lstsq(design[:100], ys[:100])
    scale = np.diag(residuals / 100 / np.mean(design[:100] ** 2, axis=0))
    guess = {"observation_noise": residuals / 100, "initial_state": start, "initial_covariance": scale}
    model = {"transition": np.eye(4), "observation": design[:100, None], "state_noise": scale / 100}
    fit = fit_noise(ys[:100], **model, **guess, iterations=50)
    state_noise, observation_noise = started(ys, xs, "bcot", noise="em")._noise_in_force()
    np.testing.assert_allclose(state_noise, fit.state_noise, rtol=1e-6)
    assert observation_noise == pytest.approx(fit.observation_noise.item())


@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_a_start_that_is_known_exactly_needs_no_fit_however_many_x_there_are(name):
    ys, xs = market(60)
    path = track(ys, xs, name, 2, initial_beta=0, initial_variance=0, delta=1e-4, radius=1e-7)
    assert np.isfinite(path.beta_se).all()
    assert abs(path.spread[-1]) < 1


def test_kl_names_the_bar_where_it_diverges_on_several_x():
    ys, xs = (np.pad(each, [(0, 900), (0, 0)][: each.ndim], "edge") for each in market(100))
    with pytest.raises(ConvergenceError, match=r"kl diverged at bar \d\d\d.*smaller radius"):
        track(ys, xs, "kl", radius=1)


@pytest.mark.parametrize("name", FITTING)
@pytest.mark.parametrize(
    ("third", "message"),
    [
        (lambda xs: 2 * xs["A"] - xs["B"] + 100, "'C' is collinear with 'A' and 'B' over"),
        (lambda xs: xs["B"].astype("float32"), "'C' is collinear with 'B' over"),
        (lambda xs: 5.0, "'C' is 5 on all 100 warm-up bars"),
    ],
)
def test_an_x_that_adds_nothing_is_refused_by_name(name, third, message):
    ys, xs = market(100, 2)
    with pytest.raises(RobustPairsError, match=message):
        make_tracker(name).start(ys, pd.DataFrame(xs, columns=["A", "B"]).assign(C=third))


@pytest.mark.parametrize(
    ("name", "options", "bars", "k", "message"),
    [
        ("kalman", {}, 6, 5, "gives 6 values to fit, but 5 X need at least 7"),
        ("student", {}, 8, 5, "at least 9 bars, but gives 8"),
        ("rolling-ols", {"lookback": 6}, 50, 5, "is 6, but 5 X need at least 7"),
        ("student", {}, 50, 21, "21 X, but a hedge takes from 1 to 20"),
        ("ratio", {}, 50, 2, "X has 2 columns, but ratio"),
        ("bcot", {"solver": "interior-point"}, 50, 2, "take only one"),
        (MeanRatio(), {}, 50, 2, "a tracker of your own"),
    ],
)
def test_too_many_x_are_refused(name, options, bars, k, message):
    with pytest.raises(RobustPairsError, match=message):
        make_tracker(name, **options).start(*market(bars, k))


def test_later_bars_must_have_the_columns_of_the_warm_up():
    ys, xs = market(102)
    frame = pd.DataFrame(xs, columns=list("ABC"))
    tracker = make_tracker("student", log=True)
    tracker.start(ys[:100], frame[:100])
    with pytest.raises(RobustPairsError, match=r"shape \(1, 2\).*must have \(1, 3\)"):
        tracker.update(ys[100], xs[100, :2])
    with pytest.raises(RobustPairsError, match=r"\['C', 'B', 'A'\].*Reorder"):
        tracker.update(ys[100], frame.iloc[100, ::-1])
    with pytest.raises(RobustPairsError, match="'B' is -1 at bar 101"):
        tracker.update(ys[100], [1.0, -1.0, 1.0])
    assert tracker.update(ys[100], frame.iloc[100]).beta.shape == (3,)
    tracker.start(ys[:100], xs[:100, 0])
    assert isinstance(tracker.update(ys[100], xs[100, 0]).beta, float)


@pytest.mark.parametrize("k", [0, 2])
def test_series_that_each_lack_another_day_get_a_warning_with_the_first_date(k):
    ys, xs = market(101, 2)
    days = pd.date_range("2024-01-01", periods=101)
    x = pd.DataFrame(xs, days).drop(days[20])
    with pytest.warns(UserWarning, match="y's 2024-01-12 meets x's 2024-01-11") as caught:
        make_tracker("ols").start(pd.Series(ys, days).drop(days[10]), x if k else x[0])
    assert caught[0].filename == __file__


def test_a_users_own_tracker_takes_one_column_as_a_pair_and_has_no_standard_errors():
    ys, xs = market(110, 1)
    path = track(ys, xs, MeanRatio(), rebase=True)
    np.testing.assert_allclose(path.beta, np.full((10, 1), ys[:100].mean() / xs[:100].mean()))
    assert np.isnan(np.c_[path.alpha_se, path.beta_se]).all()
