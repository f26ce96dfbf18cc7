import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.optimize import minimize

from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters import bcot_distance, kl_divergence, ot_distance, robust_update
from tests.filters.support import powers

CASES = json.loads((Path(__file__).parents[1] / "reference" / "steps.json").read_text())
MODEL = ("transition", "observation", "state_noise", "observation_noise", "covariance")
DISTANCES = {"bcot": bcot_distance, "ot": ot_distance, "kl": kl_divergence}


def random_model(seed, n, m):
    rng = np.random.default_rng(seed)
    roots = [rng.normal(size=(size, size + 2)) for size in (n, m, n)]
    matrices = [rng.normal(size=(n, n)), rng.normal(size=(m, n)), *(root @ root.T for root in roots)]
    return dict(zip(MODEL, matrices, strict=True))


def textbook(a, c, q, r, sigma):
    predicted = a @ sigma @ a.T + q
    gain = predicted @ c.T @ np.linalg.inv(c @ predicted @ c.T + r)
    return gain, predicted - gain @ c @ predicted


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}, {case['divergence']}")
def test_matches_the_sixty_digit_solution(case):
    step = robust_update(case["divergence"], radius=case["radius"], **{name: case[name] for name in MODEL})
    for name, expected in case["expected"].items():
        assert np.abs(getattr(step, name) - np.array(expected)).max() <= 1e-6 * np.abs(expected).max(), name
    assert 0 <= step.gap < 1e-8


@pytest.mark.parametrize("divergence", [*DISTANCES, "wasserstein", "kalman"])
def test_radius_zero_is_the_plain_filter(divergence):
    model = random_model(1, 3, 2)
    gain, covariance = textbook(*model.values())
    step = robust_update(divergence, radius=0, **model)
    np.testing.assert_allclose(step.gain, gain, rtol=1e-11)
    np.testing.assert_allclose(step.covariance, covariance, rtol=1e-11)


@settings(max_examples=120)
@given(
    st.sampled_from(list(DISTANCES)), st.integers(0, 999), st.integers(1, 4), st.integers(1, 3), powers(-2, 1)
)
def test_the_primal_formulas_confirm_the_worst_case(divergence, seed, n, m, radius):
    model = random_model(seed, n, m)
    a, c, q, r, sigma = model.values()
    step = robust_update(divergence, radius=radius, **model)
    worst = (step.worst_prior_covariance, step.worst_state_noise, step.worst_observation_noise)
    distance = DISTANCES[divergence]((sigma, q, r), worst, transition=a, observation=c)
    assert distance == pytest.approx(radius, rel=1e-7)
    gain, covariance = textbook(a, c, worst[1], worst[2], worst[0])
    np.testing.assert_allclose(step.gain, gain, atol=1e-8)
    assert step.mse == pytest.approx(covariance.trace(), rel=1e-8)


def test_wasserstein_matches_a_direct_search_over_the_joint_law():
    model = random_model(2, 2, 1)
    a, c, q, r, sigma = model.values()
    predicted = a @ sigma @ a.T + q
    root = sqrtm(np.block([[predicted, predicted @ c.T], [c @ predicted, c @ predicted @ c.T + r]]))

    def conditioned(direction):  # every law at squared distance 0.5 has a factor of this form
        factor = root + np.sqrt(0.5) * direction.reshape(3, 3) / np.linalg.norm(direction)
        joint = factor @ factor.T
        gain = joint[:2, 2:] / joint[2, 2]
        return gain, np.trace(joint[:2, :2] - gain @ joint[2:, :2])

    best = minimize(lambda direction: -conditioned(direction)[1], np.eye(3).ravel(), jac="3-point", tol=1e-10)
    step = robust_update("wasserstein", radius=0.5, **model)
    assert step.mse == pytest.approx(-best.fun, rel=1e-10)
    np.testing.assert_allclose(step.gain, conditioned(best.x)[0], atol=1e-6)


@settings(max_examples=600)
@given(
    st.sampled_from([*DISTANCES, "wasserstein"]), powers(-4, 6), powers(-8, 2), powers(-8, 2), powers(-10, 2)
)
def test_hard_regimes_are_certified(divergence, price, state_noise, observation_noise, radius):
    covariance = np.eye(2)
    for move in (1.0, 1.02, 0.97):
        try:
            step = robust_update(
                divergence,
                transition=np.eye(2),
                observation=[1.0, price * move],
                state_noise=state_noise * np.eye(2),
                observation_noise=observation_noise,
                covariance=covariance,
                radius=radius,
            )
        except ConvergenceError as error:
            excused = divergence == "kl" and "smaller radius" in str(error)
            if not excused:
                raise
            return
        covariance = step.covariance
        assert step.gap < 1e-8
        assert np.linalg.cholesky(covariance).diagonal().min() > 0


def test_an_unsolvable_step_is_an_error():
    tiny = dict.fromkeys(("state_noise", "covariance"), 1e-40 * np.eye(2)) | {"observation_noise": 1e-40}
    with pytest.raises(ConvergenceError, match=r"did not converge.*smaller radius"):
        robust_update("bcot", radius=1e18, **random_model(3, 2, 1) | tiny)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"divergence": "bcto"}, "Did you mean 'bcot'"),
        ({"radius": -1}, "-1.*at least 0"),
        ({"radius": np.nan}, "nan.*finite"),
        ({"transition": np.eye(3)}, r"transition has shape \(3, 3\).*\(2, 2\)"),
        ({"covariance": [[1, 2], [2, 1]]}, "covariance has the eigenvalue -1"),
        ({"state_noise": [[1, 0.5], [0, 1]]}, "state_noise is not symmetric"),
        ({"observation_noise": np.inf}, "observation_noise holds NaN or infinity"),
        ({"observation": "C"}, "observation must be an array of numbers"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(RobustPairsError, match=message):
        robust_update(**{"divergence": "bcot", "radius": 1, **random_model(0, 2, 1), **change})
