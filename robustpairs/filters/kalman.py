"""The plain and robust Kalman trackers: α and β follow random walks, and y = α + βx + noise."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import ConvergenceError
from robustpairs.filters.kernels.algebra import Noise, Update, root_rows
from robustpairs.filters.kernels.checked import loop_for
from robustpairs.filters.kernels.loops import BASIS_X, L11, L22, LIMIT, Q11, new_memory, take_bar
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.multiple.columns import beta_dot_x, design_of, moved_origin
from robustpairs.filters.solver.layout import BCOT, KL, OT
from robustpairs.filters.solver.update import check_ambiguity_set, failure_message, solve_step
from robustpairs.filters.tracker import ALPHA, BETA, BarError, BarEstimate, Line, NoiseLevels, Tracker

# kl has diverged once a deviation is this many times the noise, which is past float64's 16 digits.
DIVERGED = 1e20


@dataclass(frozen=True)
class FilterStart:
    """Where a filter stands after the warm-up, and the noise that it assumes from there."""

    state: Array
    covariance: Array
    state_noise: Array
    observation_noise: float
    # The covariance's determinant, where it is known to more digits than the entries give.
    determinant: float | None = None


@dataclass(frozen=True)
class FixedNoise:
    """Starts a filter as the paper does: from least squares on the warm-up, with the noise as given."""

    state_noise: float | tuple[float, float]  # of α and β alike, or of each
    observation_noise: float
    prior_variance: float

    def __call__(self, ys: Array, xs: Array, line: Line, intercept: bool = True) -> FilterStart:
        state = _state_of(line, xs, intercept)
        alpha_noise, beta_noise = np.broadcast_to(self.state_noise, 2)
        variances = np.full(len(state), beta_noise)
        if intercept:
            variances[0] = alpha_noise
        covariance = self.prior_variance * np.eye(len(state))
        return FilterStart(state, covariance, np.diag(variances), self.observation_noise)


@dataclass(frozen=True)
class FittedNoise:
    """Starts a filter with noise that EM fits to the warm-up, from a first guess in the data's own scale."""

    def __call__(self, ys: Array, xs: Array, line: Line, intercept: bool = True) -> FilterStart:
        """Run EM from R = the residuals' variance, and a Q that moves each term by √R over the warm-up."""
        from robustpairs.filters.models.em import fit_noise  # few runs need it

        alpha, beta = line
        design = design_of(xs, intercept)
        least_variance = max(1e-12 * float(np.mean(ys**2)), 1e-100)
        variance = max(float(np.var(ys - alpha - beta_dot_x(beta, xs))), least_variance)
        scale = np.diag([variance / np.mean(column**2) for column in design.T])
        fit = fit_noise(
            ys,
            transition=np.eye(len(scale)),
            observation=design[:, None, :],
            state_noise=scale / len(ys),
            observation_noise=variance,
            initial_state=_state_of(line, xs, intercept),
            initial_covariance=scale,
            iterations=50,
        )
        return FilterStart(
            fit.final_state, fit.final_covariance, fit.state_noise, fit.observation_noise.item()
        )


def _state_of(line: Line, xs: Array, intercept: bool) -> Array:
    """Lay a line out as a state: α if there is one, and then β for each X."""
    state = np.empty(1 + xs[0].size)
    state[0], state[1:] = line
    return state if intercept else state[1:]


class RandomWalkTracker(Tracker):
    """The base of both solvers' trackers. Each solver's `_begin` sets its state from a `FilterStart`."""

    _calibrate: FixedNoise | FittedNoise

    def _start(self, ys: Array, xs: Array) -> None:
        """Fit the start to the warm-up. If the user gave α and β, filter the warm-up from there instead."""
        model = self._calibrate(ys, xs, self._given or fit_line(ys, xs, columns=self._columns))
        self._assumed = model.state_noise.tolist(), model.observation_noise
        if self._given is None:
            self._begin(model)
            return
        assert isinstance(self._calibrate, FixedNoise), "the settings refuse a start beside EM"
        self._begin(_first_bar(model, ys[0], xs[0]))
        out = self._run(ys[1:], xs[1:])
        self._reached = float(out[ALPHA][-1]), float(out[BETA][-1])

    def _noise_levels(self) -> NoiseLevels:
        state_noise, observation_noise = self._assumed
        return moved_origin(np.array(state_noise), self._origin), observation_noise

    @abstractmethod
    def _begin(self, model: FilterStart) -> None: ...


def _first_bar(model: FilterStart, y: float, x: float) -> FilterStart:
    """Correct a given start by the first bar. It is that bar's own prior, so no noise or ambiguity is added.

    With Σ = v·I and C = (1, x), the variance along C shrinks by R / (v·‖C‖² + R), and that across it stays.
    """
    variance = model.covariance[0, 0]
    along = np.array([1.0, x])
    across = np.array([-x, 1.0])
    squared_norm = 1.0 + x * x
    innovation_variance = variance * squared_norm + model.observation_noise
    shape = np.outer(across, across) + model.observation_noise / innovation_variance * np.outer(along, along)
    state = model.state + variance / innovation_variance * (y - along @ model.state) * along
    determinant = variance**2 * model.observation_noise / innovation_variance
    return replace(model, state=state, covariance=variance / squared_norm * shape, determinant=determinant)


class KalmanTracker(RandomWalkTracker):
    """Solves each robust step exactly: with the pair's own kernel, or failing that the general solver."""

    # The loop, room for one bar, and a view of it that reads and writes several times faster than NumPy's.
    _one_bar: tuple[Any, Array, Any] | None = None

    def __init__(
        self, divergence: str, radius: float, calibrate: FixedNoise | FittedNoise, forecasts: bool
    ) -> None:
        self._ball, self._radius = check_ambiguity_set(divergence, radius)  # `_ball` is the set's code
        self._calibrate = calibrate
        self._forecasts = forecasts

    def _begin(self, model: FilterStart) -> None:
        """Pack the model into the kernel's `memory`. Σ starts in the basis of x = 0, which is (α, β)."""
        state = (*model.state, 0.0, *_lower_root(model.covariance, model.determinant))
        noise = (*_lower_root(model.state_noise), model.observation_noise**0.5)
        limit = DIVERGED * max(map(abs, noise)) if self._ball == KL else np.inf
        self._memory = new_memory(state, noise, self._radius, limit, self._forecasts)

    def _upgrade(self) -> None:
        old: dict[str, Any] = vars(self)
        self._memory = new_memory(
            old.pop("_state"), old.pop("_noise"), self._radius, old.pop("_limit"), False
        )
        del old["_work"]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_one_bar"}

    def _step(self, y: float, x: float) -> BarEstimate:
        """Filter one bar in a buffer that goes in with y and x, and comes out with the estimate."""
        if self._one_bar is None:
            room = np.empty((4, 1))
            self._one_bar = loop_for(self._ball), room, room.ravel().data
        view: Any
        loop, bars, view = self._one_bar
        view[0], view[1] = y, x
        if not loop(self._memory, bars, 0):
            self._take_by_general_solver(bars, 0)
        return view.tolist()

    def _run(self, ys: Array, xs: Array) -> Array:
        loop = loop_for(self._ball)
        bars = np.empty((4, len(ys)))
        bars[0], bars[1] = ys, xs
        stopped_at = loop(self._memory, bars, 0)
        while stopped_at < len(ys):
            self._take_by_general_solver(bars, stopped_at)
            stopped_at = loop(self._memory, bars, stopped_at + 1)
        return bars

    def _standard_errors(self, origin: float) -> tuple[float, float]:
        """Return the standard errors of α + β·origin and of β, from Σ's factor L.

        L is in the basis (1, x)/κ and (−x, 1)/κ of the last x. There, a linear function f has the error
        ‖Lᵀf‖.
        """
        x, l11, l21, l22 = self._memory[BASIS_X:Q11].tolist()
        kappa = math.hypot(1.0, x)
        along, across = 1.0 + x * origin, origin - x
        alpha_se = math.hypot(along * l11 + across * l21, across * l22) / kappa
        return alpha_se, math.hypot(x * l11 + l21, l22) / kappa

    def _take_by_general_solver(self, bars: Array, bar: int) -> None:
        """Filter a bar that the pair's kernel gave up on, or raise an error that says why it cannot be."""
        if abs(self._memory[L22]) >= self._memory[LIMIT]:
            raise kl_diverged(bar, self._radius)
        if self._ball == OT and self._memory[L11] == 0.0:
            # With no last error to move, ot's worst case is bcot's, and its own dual is degenerate.
            one_bar = bars[:, bar : bar + 1].copy()
            if loop_for(BCOT)(self._memory, one_bar, 0):
                bars[:, bar] = one_bar[:, 0]
                return
        try:
            with np.errstate(all="ignore"):
                taken = take_bar(self._memory, bars, bar, self._solve_generally)
        except ConvergenceError as error:
            raise BarError(bar, str(error)) from None
        if not taken:
            raise BarError(bar, failure_message(self._ball, self._radius, np.inf, " at bar {bar}"))

    def _solve_generally(self, noise: Noise) -> tuple[Update, bool]:
        """Solve one bar with the general solver, and put its answer in the kernel's form."""
        roots = (
            np.array(root_rows(noise.prior)),
            np.array(root_rows(noise.drift)),
            np.array([[noise.deviation]]),
        )
        gain, root, worst, _ = solve_step(
            self._ball, self._radius, np.eye(2), np.array([[noise.kappa, 0.0]]), *roots, where=" at bar {bar}"
        )
        # In the worst case's factor, the last row is v, and every other row before it is one that C sees.
        innovation = noise.kappa * worst[:-1:2].sum(axis=0) + worst[-1]
        variance = innovation @ innovation
        share_left = worst[-1] @ innovation / variance
        return Update((share_left, *gain[:, 0]), (root[0, 0], root[1, 0], root[1, 1]), variance), True


def kl_diverged(bar: int, radius: float) -> BarError:
    return BarError(
        bar,
        f"kl diverged at bar {{bar}}: at radius {radius:g} it inflates the "
        "uncertainty in α and β faster than X's moves reveal them. Use a smaller radius, such as "
        f"--radius {radius / 100:g}, or --filter bcot.",
    )


def _lower_root(covariance: Array, determinant: float | None = None) -> tuple[float, float, float]:
    """Return the entries l11, l21 and l22 of a 2 × 2 covariance's Cholesky factor."""
    l11 = covariance[0, 0] ** 0.5
    if l11 == 0.0:
        return 0.0, 0.0, 0.0
    l21 = covariance[1, 0] / l11
    if determinant:
        return l11, l21, determinant**0.5 / l11
    # A fitted covariance can be singular to rounding; the solver needs a positive pivot.
    return l11, l21, max(covariance[1, 1] - l21 * l21, 1e-14 * covariance[1, 1]) ** 0.5
