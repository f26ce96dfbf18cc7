import numpy as np
import pykalman
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from robustpairs.errors import RobustPairsError
from robustpairs.filters import fit_noise, robust_filter, robust_update

MODEL = {
    "transition": np.array([[0.9, 0.2], [0.0, 0.7]]),
    "observation": np.array([[1.0, 0.0], [0.5, 1.0]]),
    "state_noise": np.array([[1.0, 0.3], [0.3, 0.5]]),
    "observation_noise": np.array([[2.0, -0.6], [-0.6, 1.0]]),
    "initial_state": np.array([1.0, -1.0]),
    "initial_covariance": np.eye(2),
}


def observations(steps, gaps=False):
    ys = np.random.default_rng(0).normal(size=(steps, 2)).cumsum(axis=0)
    if gaps:
        ys[3], ys[5, 0], ys[8, 1] = np.nan, np.nan, np.nan
    return ys


def statsmodels_filter(ys, model):
    a, q = model["transition"], model["state_noise"]
    peer = KalmanFilter(k_endog=2, k_states=2, tolerance=0)
    peer.bind(np.ascontiguousarray(ys))
    peer.transition, peer.selection, peer.state_cov = a, np.eye(2), q
    for name, ours in (("design", "observation"), ("obs_cov", "observation_noise")):
        peer[name] = np.moveaxis(model[ours], 0, -1) if model[ours].ndim == 3 else model[ours]
    peer.initialize_known(a @ model["initial_state"], a @ model["initial_covariance"] @ a.T + q)
    return peer.filter()


def test_the_plain_filter_matches_statsmodels_with_gaps_and_varying_matrices():
    ys, scales = observations(30, gaps=True), np.linspace(1, 2, 30)[:, None, None]
    model = MODEL | {name: scales * MODEL[name] for name in ("observation", "observation_noise")}
    model["state_noise"] = np.diag([0.0, 1.0])  # semidefinite noise is fine without a ball
    ours, peer = robust_filter("bcot", ys, radius=0, **model), statsmodels_filter(ys, model)
    np.testing.assert_allclose(ours.states, peer.filtered_state.T, atol=1e-11)
    np.testing.assert_allclose(ours.covariances, peer.filtered_state_cov.T, atol=1e-11)


@pytest.mark.parametrize("divergence", ["bcot", "ot", "kl", "wasserstein"])
def test_the_robust_filter_repeats_the_single_update_on_what_is_seen(divergence):
    ys = observations(10, gaps=True)
    a, c, q, r, state, covariance = MODEL.values()
    result = robust_filter(divergence, ys, radius=0.3, **MODEL)
    for step, y in enumerate(ys):
        state, seen = a @ state, ~np.isnan(y)
        if seen.any():
            noise = {"state_noise": q, "observation_noise": r[seen][:, seen]}
            update = robust_update(
                divergence, transition=a, observation=c[seen], covariance=covariance, radius=0.3, **noise
            )
            state, covariance = state + update.gain @ (y[seen] - c[seen] @ state), update.covariance
        else:
            covariance = a @ covariance @ a.T + q
        np.testing.assert_allclose(result.states[step], state, atol=1e-9)
        np.testing.assert_allclose(result.covariances[step], covariance, atol=1e-9)


def test_an_em_iteration_matches_pykalman():
    ys = observations(40)
    a, c, q, r, state, covariance = MODEL.values()
    peer = pykalman.KalmanFilter(a, c, q, r, initial_state_mean=state, initial_state_covariance=covariance)
    # pykalman observes its initial state, and ours is one step earlier: give it a missing first step.
    fitted = [
        "transition_covariance",
        "observation_covariance",
        "initial_state_mean",
        "initial_state_covariance",
    ]
    peer.em(np.ma.masked_invalid(np.vstack([[np.nan, np.nan], ys])), n_iter=5, em_vars=fitted)
    fit = fit_noise(ys, iterations=5, **MODEL)
    ours = (fit.state_noise, fit.observation_noise, fit.initial_state, fit.initial_covariance)
    for name, value in zip(fitted, ours, strict=True):
        np.testing.assert_allclose(value, getattr(peer, name), atol=1e-9)


def test_em_with_gaps_raises_the_likelihood_that_statsmodels_computes():
    ys = observations(40, gaps=True)
    fit = fit_noise(ys, iterations=25, **MODEL)
    assert (np.diff(fit.log_likelihoods) > 0).all()
    peer = statsmodels_filter(ys, MODEL | {name: getattr(fit, name) for name in list(MODEL)[2:]})
    assert fit.log_likelihoods[-1] == pytest.approx(peer.llf, rel=1e-10)
    np.testing.assert_allclose(fit.final_state, peer.filtered_state[:, -1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": np.zeros((3, 2, 2))}, "3 matrices for 5 steps"),
        ({"state_noise": np.zeros((5, 2, 2))}, r"state_noise\[0\] has the eigenvalue 0"),
        ({"observations": [[np.inf, 0]]}, "Mark missing values with NaN"),
    ],
)
def test_a_bad_model_is_named(change, message):
    with pytest.raises(RobustPairsError, match=message):
        robust_filter("bcot", radius=1, **{"observations": observations(5), **MODEL, **change})
