"""The BCOT step as a semidefinite program, for CVXPY and Clarabel."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import sqrtm


def solve_conic(model: dict[str, Any]) -> tuple[float, float]:
    """The worst-case mean square error, and Clarabel's own solve time in seconds."""
    a, c, sigma = (np.array(model[name]) for name in ("transition", "observation", "covariance"))
    m, n = c.shape
    prior, q, r = (cp.Variable((size, size), PSD=True) for size in (n, n, m))
    posterior = cp.Variable((n, n), symmetric=True)

    def joint(state: Any, noise: Any) -> Any:
        return cp.bmat([[state, state @ c.T], [c @ state, c @ state @ c.T + noise]])

    h = sqrtm(np.eye(n) + a.T @ a + a.T @ c.T @ c @ a)
    nominal = joint(np.array(model["state_noise"]), np.array(model["observation_noise"]))
    cost, constraints = 0, []
    for first, second in ((h @ sigma @ h, h @ prior @ h), (nominal, joint(q, r))):
        coupling = cp.Variable(first.shape)
        constraints.append(cp.bmat([[first, coupling], [coupling.T, second]]) >> 0)
        cost += cp.trace(first + second - 2 * coupling)
    states = np.eye(n + m, n)
    constraints += [cost <= model["radius"], joint(a @ prior @ a.T + q, r) >> states @ posterior @ states.T]
    problem = cp.Problem(cp.Maximize(cp.trace(posterior)), constraints)
    problem.solve(solver=cp.CLARABEL)
    return problem.value, problem.solver_stats.solve_time
