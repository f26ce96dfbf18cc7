import numpy as np
import pytest
from scipy.linalg import ldl

from robustpairs.filters import bcot_distance, kl_divergence, make_tracker, ot_distance, robust_update
from robustpairs.filters.interior_point import Primal, pivots
from robustpairs.filters.solver.primal import kalman_update


def test_distances_by_hand_when_only_the_last_state_differs():
    models = ((1.0, 1.0, 1.0), (4.0, 1.0, 1.0))
    system = {"transition": 0.5, "observation": 2.0}
    # Stretching a deviation from 1 to 2 costs 1² in the last state, 0.5² in the state and 1² in y.
    assert bcot_distance(*models, **system) == pytest.approx(2.25)
    assert 0 < ot_distance(*models, **system) < 2.25  # a plan free to look ahead does better
    assert kl_divergence(*models, **system) == pytest.approx((4 - 1 - np.log(4)) / 2)


def test_pivots_are_those_of_scipy():
    matrix = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, 0.2], [0.5, 0.2, 2.0]])
    np.testing.assert_allclose(pivots(matrix)[0], ldl(matrix)[1].diagonal())


@pytest.mark.slow
@pytest.mark.parametrize("divergence", ["bcot", "ot", "kl"])
def test_given_time_the_papers_method_reaches_the_dual_solution(divergence):
    a, c, nominal = np.eye(2), np.array([[1.0, 1.5]]), (np.eye(2), np.eye(2), np.eye(1))
    worst, converged = Primal(divergence, nominal, a, c, 0.5).solve(1000)
    exact = robust_update(
        divergence, transition=a, observation=c, covariance=a, state_noise=a, observation_noise=1, radius=0.5
    )
    assert converged
    assert kalman_update(worst, a, c)[1].trace() == pytest.approx(exact.mse, rel=1e-6)


def test_a_solver_cut_short_says_so(paper_pair):
    ys, xs = paper_pair.prices[["y", "x"]].to_numpy().T
    tracker = make_tracker("bcot", solver="interior-point", max_iterations=5, rebase=True)
    tracker.start(ys[:100], xs[:100])
    assert np.isfinite(tracker.run(ys[100:103], xs[100:103])).all()
    assert "did not converge on 3 of 3 bars" in tracker.warnings[0]
