"""The student tracker: its numbers by other routes, wrong prices, and real changes."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import stats

import robustpairs as rp
from robustpairs.errors import RobustPairsError
from robustpairs.filters import check_tracker, make_tracker
from tests.filters.support import rows, track

HEDGE = {"on": "changes", "log": True}
FITS = [HEDGE, {"on": "changes"}, {"log": True}, {}]


def prices_with(betas, seed=0, noise=0.01):
    """Y's log returns are β times X's, and noise. Each of those may differ by bar."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.015, len(betas))
    return 50 * np.exp(np.cumsum([betas * returns + noise * rng.normal(size=len(betas)), returns], axis=1))


def tied_prices(seed):
    """A pair whose line holds on levels too."""
    rng = np.random.default_rng(seed)
    xs = 50 * np.exp(np.cumsum(rng.normal(0, 0.015, 400)))
    return np.array([10 + 1.5 * xs + rng.normal(0, 0.7, 400), xs])


def test_as_its_tails_vanish_it_is_the_plain_filter_with_a_moving_noise_on_changes(prices):
    dy, dx = np.diff(np.log(prices))
    (beta,), (squares,), *_ = np.linalg.lstsq(dx[:99, None], dy[:99], rcond=None)
    noise, x_variance = squares / 99, np.mean(dx[:99] ** 2)
    peer = KalmanFilter(1, 1)
    peer.x, peer.P = np.array([beta]), np.array([[noise / np.sum(dx[:99] ** 2)]])
    expected = []
    for y, x in zip(dy[99:], dx[99:], strict=True):
        peer.predict(Q=noise / x_variance / 90**2)
        peer.update(y, R=noise, H=np.array([[x]]))
        expected.append([0.0, peer.x.item(), peer.y.item(), peer.S.item() ** 0.5])
        noise = 0.98 * noise + 0.02 * peer.y.item() ** 2
        x_variance = 0.98 * x_variance + 0.02 * x**2
    path = track(*prices, "student", **HEDGE, tails=1e15, memory=90, zscore="forecast")
    np.testing.assert_allclose(rows(path).T, expected, rtol=1e-9)


def test_as_its_tails_vanish_it_is_the_plain_filter_with_a_moving_noise_on_levels():
    """The peer's state is α and β themselves, where ours is the line's height at a moving centre."""
    ys, xs = tied_prices(0)
    design = np.c_[np.ones(100), xs[:100]]
    line, (squares,), *_ = np.linalg.lstsq(design, ys[:100], rcond=None)
    noise, centre, x_variance = squares / 100, xs[:100].mean(), xs[:100].var()
    peer = KalmanFilter(2, 1)
    peer.x, peer.P = line, noise * np.linalg.inv(design.T @ design)
    expected = []
    for y, x in zip(ys[100:], xs[100:], strict=True):
        turn = np.array([-centre, 1.0])
        peer.predict(Q=noise / 60**2 * (np.diag([1.0, 0.0]) + np.outer(turn, turn) / x_variance))
        peer.update(y, R=noise, H=np.array([[1.0, x]]))
        expected.append([*peer.x, y - peer.x @ [1.0, x]])
        noise = 0.97 * noise + 0.03 * peer.y.item() ** 2
        x_variance = 0.97 * x_variance + 0.03 * (x - centre) ** 2
        centre = 0.97 * centre + 0.03 * x
    np.testing.assert_allclose(np.transpose(track(ys, xs, "student", tails=1e15)), expected, atol=1e-8)


def test_a_bar_moves_beta_in_proportion_to_the_slope_of_students_log_density():
    """X barely moves, so the step is the gradient of the likelihood, whose scale is in the deviation."""
    ys, xs = prices_with(np.ones(100))
    x_move, moves, errors = 1e-5, [], []
    for y_move in (0.002, 0.01, 0.03, 0.2, -2.0):
        tracker = make_tracker("student", **HEDGE, tails=5, zscore="forecast")
        tracker.start(ys, xs)
        before = tracker.update(np.nan, np.nan).beta
        estimate = tracker.update(ys[-1] * np.exp(y_move), xs[-1] * np.exp(x_move))
        errors.append(estimate.spread)
        moves.append(estimate.beta - before)
    law, errors = stats.t(5, scale=estimate.deviation / stats.t(5).std()), np.array(errors)
    slopes = law.logpdf(errors - 1e-7) - law.logpdf(errors + 1e-7)
    np.testing.assert_allclose(np.divide(moves, moves[0]), slopes / slopes[0], rtol=1e-4)


@pytest.mark.parametrize("options", FITS, ids=str)
@pytest.mark.parametrize("bar", [50, 99, 300], ids=["warm-up", "last-of-warm-up", "later"])
@pytest.mark.parametrize("leg", [0, 1], ids=["y", "x"])
def test_one_wrong_price_barely_moves_beta(leg, bar, options):
    for factor in (1.25, 0.75, 10, 0.1):
        moves = []
        for seed in range(9):
            clean = tied_prices(seed)
            wrong = clean.copy()
            wrong[leg, bar] *= factor
            true, found = (track(*each, "student", **options).beta for each in (clean, wrong))
            moves.append(np.abs(found / true - 1)[max(bar - 94, 0) :].max())
        assert np.median(moves) < 0.07, factor


def test_the_same_wrong_price_wrecks_the_weighted_line():
    clean = tied_prices(0)
    clean[1, 300] *= 10
    betas = track(*clean, "weighted-ols", **HEDGE).beta
    assert betas[206] < 0.1 * betas[199]


def test_a_misplaced_decimal_point_does_not_mute_the_forecast_z_score():
    clean = prices_with(np.ones(400))
    wrong = clean.copy()
    wrong[1, 300] *= 10
    true, found = (track(*each, "student", **HEDGE, zscore="forecast").deviation for each in (clean, wrong))
    assert (found / true)[202:].max() < 1.4


@pytest.mark.parametrize("noise", [0.01, 1e-4, 1e-8, 0.0])
@pytest.mark.parametrize("after", [2.0, -1.0, 10.0])
def test_it_follows_a_lasting_change_in_beta_however_tight_the_pair_was(after, noise):
    betas = track(*prices_with(np.repeat([1.0, after], 400), noise=noise), "student", **HEDGE).beta
    left = np.abs((betas - after) / (after - 1))
    assert left[299] > 0.85
    assert left[300 + 120] < 0.5
    assert left[300 + 240 :].max() < 0.15


def test_on_levels_it_follows_a_new_line():
    ys, xs = tied_prices(1)
    ys[150:] += 30 + xs[150:]
    path = track(ys, xs, "student")
    assert path.beta[-1] == pytest.approx(2.5, abs=0.25)
    assert np.abs(path.spread[-50:]).mean() < 1.5


@pytest.mark.parametrize("halted", [[0], [1], [0, 1]], ids=["y", "x", "both"])
def test_it_recovers_from_a_very_long_halt(halted):
    returns = np.diff(np.log(prices_with(np.repeat([1.0, 2.0], [30_200, 301]), noise=0.002)))
    returns[halted, 200:30_200] = 0.0
    betas = track(*np.exp(returns.cumsum(axis=1)), "student", **HEDGE).beta
    assert np.isfinite(betas).all()
    assert betas[-1] == pytest.approx(2.0, abs=0.1)


def test_it_learns_beta_after_a_warm_up_in_which_y_never_moved():
    ys, xs = prices_with(np.ones(400))
    usual = track(ys, xs, "student", **HEDGE).beta[-1]
    ys[:100] = ys[100]
    assert track(ys, xs, "student", **HEDGE).beta[-1] == pytest.approx(usual, abs=0.05)


def test_a_shorter_memory_follows_sooner():
    prices = prices_with(np.repeat([1.0, 2.0], [300, 60]))
    short, usual, long = (track(*prices, "student", **HEDGE, memory=bars).beta[-1] for bars in (15, 60, 240))
    assert short > usual + 0.1 > long + 0.2


@pytest.mark.parametrize("options", FITS, ids=str)
def test_the_price_unit_does_not_matter(options, prices):
    ys, xs = prices
    plain, scaled = track(ys, xs, "student", **options), track(1e6 * ys, xs / 1e4, "student", **options)
    np.testing.assert_allclose(scaled.beta / (1 if options.get("log") else 1e10), plain.beta, rtol=1e-8)


def test_the_forecast_z_score_has_a_deviation_near_one_on_heavy_tailed_errors():
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.01, 20_000)
    prices = np.exp(np.cumsum([returns + 0.005 * rng.standard_t(6, 20_000), returns], axis=1))
    path = track(*prices, "student", **HEDGE, tails=6, zscore="forecast")
    assert np.std(path.spread / path.deviation) == pytest.approx(1.0, abs=0.05)
    check_tracker(make_tracker("student", **HEDGE, zscore="forecast"))


def test_it_says_which_options_have_no_effect_on_it(paper_pair):
    warnings = rp.backtest(paper_pair, filter="student", state_noise=0.1).warnings
    assert "student learns its own noise and start, so state_noise has no effect on it." in warnings
    assert "noise='em' has no effect" in make_tracker("student", noise="em", **HEDGE).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "chan"}, "at least 5 bars, but gives 2. Raise `warmup`"),
        ({"warmup": 5, "on": "changes"}, "at least 5 changes, but gives 4"),
        ({"tails": 2}, "tails is 2, but it must be a finite number, above 2"),
        ({"memory": 1}, "memory is 1, but it must be a finite number, at least 5"),
    ],
)
def test_it_refuses_what_makes_no_sense_for_it(options, message, paper_pair):
    with pytest.raises(RobustPairsError, match=message):
        rp.backtest(paper_pair, filter="student", **options)


def test_it_refuses_a_warm_up_in_which_x_never_moved():
    with pytest.raises(RobustPairsError, match="β needs it to vary"):
        make_tracker("student").start(np.arange(10.0), np.ones(10))
