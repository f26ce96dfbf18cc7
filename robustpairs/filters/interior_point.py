"""The paper's own method: SciPy's trust-constr on the primal, with LDLᵀ pivots as constraints.

It is here for comparison. It is tens of thousands of times slower than the dual, and it is stopped early.
"""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import BFGS, NonlinearConstraint, minimize

from robustpairs.compiled import Array
from robustpairs.filters.kalman import FilterStart, FittedNoise, FixedNoise, RandomWalkTracker
from robustpairs.filters.solver.primal import (
    Model,
    bicausal,
    kalman_update,
    relative_entropy,
    square_root,
    transport,
)
from robustpairs.filters.tracker import BarError, BarEstimate, Stepped

DISTANCES = {"bcot": bicausal, "ot": transport, "kl": relative_entropy}
# The paper's δ: each pivot stays above this share of its nominal value.
FLOOR = 1e-6


def pivots(matrix: Array) -> tuple[Array, Array]:
    """Factor a matrix as L·D·Lᵀ. Return the pivots, which are D's diagonal, and L⁻¹.

    Row j of L⁻¹ gives pivot j's gradient as an outer product.
    Each pivot is concave in the matrix, and all are positive exactly when it is positive definite.
    """
    augmented = np.hstack((matrix, np.eye(len(matrix))))  # Gaussian elimination turns this into [D·Lᵀ  L⁻¹]
    for j in range(len(matrix) - 1):
        augmented[j + 1 :] -= np.outer(augmented[j + 1 :, j] / augmented[j, j], augmented[j])
    return augmented.diagonal(), augmented[:, len(matrix) :]


class _QuietBFGS(BFGS):
    """SciPy's default estimate of a Hessian, which skips a step on a linear stretch without warning of it.

    Filtering that warning out would change the warning filters of every thread in the process.
    """

    def update(self, delta_x: Array, delta_grad: Array) -> None:
        if delta_grad.any():
            super().update(delta_x, delta_grad)


class Primal:
    """The paper's problem, with exact first derivatives.

    The unknown `values` are the lower triangles of the three blocks of Z̄ = blockdiag(Σ̄, Q̄, R̄).
    """

    def __init__(self, divergence: str, nominal: Model, a: Array, c: Array, radius: float) -> None:
        self.divergence = divergence
        self.nominal = nominal
        self.a = a
        self.c = c
        self.radius = radius
        m, n = c.shape
        self.nominal_z = block_diag(*nominal)
        self.blocks = slice(n), slice(n, 2 * n), slice(2 * n, None)
        self.entries = np.nonzero(np.tril(block_diag(*(np.ones_like(matrix) for matrix in nominal))))
        # An entry off the diagonal stands twice.
        self.multiplicity = np.where(np.equal(*self.entries), 1.0, 2.0)
        nominal_pivots, _ = pivots(self.nominal_z)
        self.floors = FLOOR * nominal_pivots
        # These map (last error, w, v) to the state and the observation. `cost` is the transport distance's N.
        self.to_state = np.hstack((a, np.eye(n), np.zeros((n, m))))
        self.to_y = np.hstack((c @ a, c, np.eye(m)))
        last_error_cost = np.diag(np.arange(2 * n + m) < n)
        self.cost = self.to_state.T @ self.to_state + self.to_y.T @ self.to_y + last_error_cost
        if divergence == "bcot":
            self.cost[:n, n:] = self.cost[n:, :n] = 0.0

    def z_of(self, values: Array) -> Array:
        matrix = np.zeros_like(self.nominal_z)
        matrix[self.entries] = matrix.T[self.entries] = values
        return matrix

    def model(self, values: Array) -> Model:
        matrix = self.z_of(values)
        return [matrix[block, block] for block in self.blocks]

    def loss(self, values: Array) -> tuple[float, Array]:
        """Return minus the filter's mean square error under this model, and the gradient of that."""
        gain, covariance = kalman_update(self.model(values), self.a, self.c)
        error_map = self.to_state - gain @ self.to_y
        return -covariance.trace(), -(error_map.T @ error_map)[self.entries] * self.multiplicity

    def slack(self, values: Array) -> Array:
        """Return how far inside each constraint this model is: the pivots' floors, and then the radius."""
        model_pivots, _ = pivots(self.z_of(values))
        room = self.radius - DISTANCES[self.divergence](self.nominal, self.model(values), self.a, self.c)
        return np.append(model_pivots - self.floors, room)

    def slack_jacobian(self, values: Array) -> Array:
        """Return the gradient of each of `slack`'s constraints, as a row."""
        z = self.z_of(values)
        _, l_inverse = pivots(z)
        rows, columns = self.entries
        of_pivots = l_inverse[:, rows] * l_inverse[:, columns]
        return np.vstack((of_pivots, -self._distance_gradient(z)[self.entries])) * self.multiplicity

    def _distance_gradient(self, z: Array) -> Array:
        """Return the gradient in Z̄ of the distance from the nominal model Z.

        It is ½ (Z⁻¹ − Z̄⁻¹) for the KL divergence, and for transport N − B·(BᵀZ̄B)^-½·Bᵀ, with B = N√Z.
        """
        if self.divergence == "kl":
            return (np.linalg.inv(self.nominal_z) - np.linalg.inv(z)) / 2
        b = self.cost @ square_root(self.nominal_z)
        u, singular, _ = np.linalg.svd(b.T @ square_root(z))
        singular = singular.clip(1e-15 * singular[0])  # a trial point may not be positive definite
        return self.cost - (b @ u / singular) @ (b @ u).T

    def solve(self, iterations: int) -> tuple[Model, bool]:
        """Optimise from the nominal model. Return the model reached, and whether the optimiser converged."""
        limits = NonlinearConstraint(
            self.slack, 0.0, np.inf, jac=self.slack_jacobian, hess=_QuietBFGS(), keep_feasible=True
        )
        with np.errstate(all="ignore"):
            result = minimize(
                self.loss,
                self.nominal_z[self.entries],
                jac=True,
                hess=_QuietBFGS(),
                method="trust-constr",
                constraints=limits,
                options={"maxiter": iterations},
            )
        return self.model(result.x), result.status in (1, 2)  # gtol or xtol was met


class InteriorPointTracker(RandomWalkTracker, Stepped):
    """A robust Kalman tracker that takes whatever the optimiser reaches, and counts unconverged bars."""

    def __init__(
        self,
        divergence: str,
        radius: float,
        calibrate: FixedNoise | FittedNoise,
        iterations: int,
        forecasts: bool,
    ) -> None:
        self._divergence = divergence
        self._radius = radius
        self._forecasts = forecasts
        self._calibrate = calibrate
        self._iterations = iterations

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self._started or not self._cut_short:
            return ()
        return (
            f"The interior-point solver did not converge on {self._cut_short} of {self._solved} bars within "
            f"{self._iterations} iterations, so the result depends on rounding. --solver dual is exact.",
        )

    def _begin(self, model: FilterStart) -> None:
        # An interior-point method cannot start on the boundary, where a start that is known exactly lies.
        self._covariance = model.covariance if model.covariance.any() else FLOOR * model.state_noise
        self._state = model.state
        self._noise = (model.state_noise, np.array([[model.observation_noise]]))
        self._solved = self._cut_short = 0

    def _step(self, y: float, x: float) -> BarEstimate:
        spread = deviation = math.nan
        if math.isfinite(y) and math.isfinite(x):
            spread, deviation = self._correct(y, np.array([[1.0, x]]))
        else:
            state_noise, _ = self._noise
            self._covariance = self._covariance + state_noise
        alpha, beta = self._state
        return float(alpha), float(beta), spread, deviation

    def _correct(self, y: float, c: Array) -> tuple[float, float]:
        """Correct the state by one bar, and return the spread and the forecast's deviation."""
        a = np.eye(2)
        nominal = (self._covariance, *self._noise)
        try:
            worst, converged = Primal(self._divergence, nominal, a, c, self._radius).solve(self._iterations)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise BarError(
                0, f"The interior-point solver broke down at bar {{bar}} ({error}). Use --solver dual."
            ) from None
        self._solved += 1
        if not converged:
            self._cut_short += 1
        gain, covariance = kalman_update(worst, a, c)
        innovation = float(y - c[0] @ self._state)
        self._state = self._state + gain[:, 0] * innovation
        self._covariance = (covariance + covariance.T) / 2
        prior, state_noise, observation_noise = worst
        deviation = math.sqrt((c @ (prior + state_noise) @ c.T + observation_noise).item())
        spread = innovation if self._forecasts else float(y - c[0] @ self._state)
        return spread, deviation
