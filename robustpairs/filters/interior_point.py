"""The paper's own method: SciPy's trust-constr on the primal, with LDLᵀ pivots as constraints.

It is here for comparison. It is tens of thousands of times slower than the dual, and it is stopped early.
"""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import BFGS, NonlinearConstraint, minimize

from robustpairs.compiled import Array
from robustpairs.filters.kalman import FittedNoise, FixedNoise, RandomWalkTracker
from robustpairs.filters.kalman import Model as Start
from robustpairs.filters.solver.primal import (
    Model,
    bicausal,
    kalman_update,
    relative_entropy,
    square_root,
    transport,
)
from robustpairs.filters.tracker import Bar, BarError, Stepped

DISTANCES = {"bcot": bicausal, "ot": transport, "kl": relative_entropy}
# The paper's δ: each pivot stays above this share of its nominal value.
FLOOR = 1e-6


def pivots(matrix: Array) -> tuple[Array, Array]:
    """The diagonal of D in L·D·Lᵀ, and L⁻¹, whose row j gives pivot j's gradient as an outer product.

    Each pivot is concave in the matrix, and all are positive exactly when it is positive definite.
    """
    both = np.hstack((matrix, np.eye(len(matrix))))
    for j in range(len(matrix) - 1):
        both[j + 1 :] -= np.outer(both[j + 1 :, j] / both[j, j], both[j])
    return both.diagonal(), both[:, len(matrix) :]


class _QuietBFGS(BFGS):
    """SciPy's default estimate of a Hessian, which skips a step on a linear stretch without warning of it.

    Filtering that warning out would change the warning filters of every thread in the process.
    """

    def update(self, delta_x: Array, delta_grad: Array) -> None:
        if delta_grad.any():
            super().update(delta_x, delta_grad)


class Primal:
    """The paper's problem in the lower triangles of (Σ̄, Q̄, R̄), with exact first derivatives."""

    def __init__(self, divergence: str, nominal: Model, a: Array, c: Array, radius: float) -> None:
        self.divergence, self.nominal, self.a, self.c, self.radius = divergence, nominal, a, c, radius
        (m, n), self.joined = c.shape, block_diag(*nominal)
        self.blocks = slice(n), slice(n, 2 * n), slice(2 * n, None)
        self.entries = np.nonzero(np.tril(block_diag(*(np.ones_like(matrix) for matrix in nominal))))
        self.counts = 2.0 - np.equal(*self.entries)  # an entry off the diagonal stands twice
        self.floors = FLOOR * pivots(self.joined)[0]
        self.state = np.hstack((a, np.eye(n), np.zeros((n, m))))
        self.seen = np.hstack((c @ a, c, np.eye(m)))
        self.cost = self.state.T @ self.state + self.seen.T @ self.seen + np.diag(np.arange(2 * n + m) < n)
        if divergence == "bcot":
            self.cost[:n, n:] = self.cost[n:, :n] = 0.0

    def join(self, values: Array) -> Array:
        matrix = np.zeros_like(self.joined)
        matrix[self.entries] = matrix.T[self.entries] = values
        return matrix

    def model(self, values: Array) -> Model:
        matrix = self.join(values)
        return [matrix[block, block] for block in self.blocks]

    def loss(self, values: Array) -> tuple[float, Array]:
        """−F and its gradient."""
        gain, covariance = kalman_update(self.model(values), self.a, self.c)
        error = self.state - gain @ self.seen
        return -covariance.trace(), -(error.T @ error)[self.entries] * self.counts

    def slack(self, values: Array) -> Array:
        room = self.radius - DISTANCES[self.divergence](self.nominal, self.model(values), self.a, self.c)
        return np.append(pivots(self.join(values))[0] - self.floors, room)

    def slack_jacobian(self, values: Array) -> Array:
        matrix = self.join(values)
        if self.divergence == "kl":
            slope = (np.linalg.inv(self.joined) - np.linalg.inv(matrix)) / 2
        else:
            pull = self.cost @ square_root(self.joined)
            turn, sizes, _ = np.linalg.svd(pull.T @ square_root(matrix))
            sizes = sizes.clip(1e-15 * sizes[0])  # trial points can leave the cone before they are refused
            slope = self.cost - (pull @ turn / sizes) @ (pull @ turn).T
        inverse = pivots(matrix)[1]
        of_pivots = inverse[:, self.entries[0]] * inverse[:, self.entries[1]]
        return np.vstack((of_pivots, -slope[self.entries])) * self.counts

    def solve(self, iterations: int) -> tuple[Model, bool]:
        """The model reached from the nominal one, and whether the optimiser converged."""
        limits = NonlinearConstraint(
            self.slack, 0.0, np.inf, jac=self.slack_jacobian, hess=_QuietBFGS(), keep_feasible=True
        )
        with np.errstate(all="ignore"):
            found = minimize(
                self.loss,
                self.joined[self.entries],
                jac=True,
                hess=_QuietBFGS(),
                method="trust-constr",
                constraints=limits,
                options={"maxiter": iterations},
            )
        return self.model(found.x), found.status in (1, 2)


class InteriorPointTracker(RandomWalkTracker, Stepped):
    """A robust Kalman tracker that takes whatever the optimiser has reached, and counts such bars."""

    def __init__(
        self,
        divergence: str,
        radius: float,
        calibrate: FixedNoise | FittedNoise,
        iterations: int,
        forecasts: bool,
    ) -> None:
        self._divergence, self._radius, self._forecasts = divergence, radius, forecasts
        self._calibrate, self._iterations = calibrate, iterations

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self._started or not self._cut_short:
            return ()
        return (
            f"The interior-point solver did not converge on {self._cut_short} of {self._solved} bars within "
            f"{self._iterations} iterations, so the result depends on rounding. --solver dual is exact.",
        )

    def _begin(self, model: Start) -> None:
        # An interior-point method cannot start on the boundary, where a start that is known exactly lies.
        self._covariance = model.covariance if model.covariance.any() else FLOOR * model.state_noise
        self._state, self._noise = model.state, (model.state_noise, np.array([[model.observation_noise]]))
        self._solved = self._cut_short = 0

    def _step(self, y: float, x: float) -> Bar:
        spread = deviation = math.nan
        if math.isfinite(y) and math.isfinite(x):
            spread, deviation = self._correct(y, np.array([[1.0, x]]))
        else:
            self._covariance = self._covariance + self._noise[0]
        return float(self._state[0]), float(self._state[1]), spread, deviation

    def _correct(self, y: float, c: Array) -> tuple[float, float]:
        a, nominal = np.eye(2), (self._covariance, *self._noise)
        try:
            worst, converged = Primal(self._divergence, nominal, a, c, self._radius).solve(self._iterations)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise BarError(
                0, f"The interior-point solver broke down at bar {{bar}} ({error}). Use --solver dual."
            ) from None
        self._solved, self._cut_short = self._solved + 1, self._cut_short + (not converged)
        gain, covariance = kalman_update(worst, a, c)
        innovation = float(y - c[0] @ self._state)
        self._state = self._state + gain[:, 0] * innovation
        self._covariance = (covariance + covariance.T) / 2
        deviation = math.sqrt((c @ (worst[0] + worst[1]) @ c.T + worst[2]).item())
        return innovation if self._forecasts else float(y - c[0] @ self._state), deviation
