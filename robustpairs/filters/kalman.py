"""The plain and robust Kalman trackers: α and β follow random walks, and y = α + βx + noise."""

from dataclasses import dataclass

import numpy as np

from robustpairs.compiled import Array
from robustpairs.filters.kernels.loops import L22, run_direct, run_general
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.models.em import fit_noise
from robustpairs.filters.solver.layout import BCOT, KL, PLAIN, Workspace, workspace
from robustpairs.filters.solver.update import check_ball, failure
from robustpairs.filters.tracker import BarError, Tracker

# kl has diverged once a deviation is this many times the noise, which is past float64's 16 digits.
DIVERGED = 1e20


@dataclass(frozen=True)
class Model:
    """Where a filter stands after the warm-up, and the noise that it assumes from there."""

    state: Array
    covariance: Array
    state_noise: Array
    observation_noise: float


@dataclass(frozen=True)
class FixedNoise:
    """The paper's start: least squares, with the noise as given."""

    state_noise: float
    observation_noise: float
    prior_variance: float

    def __call__(self, ys: Array, xs: Array) -> Model:
        identity = np.eye(2)
        line = np.array(fit_line(ys, xs))
        return Model(
            line, self.prior_variance * identity, self.state_noise * identity, self.observation_noise
        )


@dataclass(frozen=True)
class FittedNoise:
    """Noise by EM on the warm-up, from a first guess in the data's own scale."""

    def __call__(self, ys: Array, xs: Array) -> Model:
        alpha, beta = fit_line(ys, xs)
        variance = max(float(np.var(ys - alpha - beta * xs)), 1e-12 * float(np.mean(ys**2)), 1e-100)
        scale = np.diag([variance, variance / np.mean(xs**2)])
        fit = fit_noise(
            ys,
            transition=np.eye(2),
            observation=np.stack([np.ones_like(xs), xs], axis=1)[:, None, :],
            state_noise=scale / len(ys),
            observation_noise=variance,
            initial_state=(alpha, beta),
            initial_covariance=scale,
            iterations=50,
        )
        return Model(fit.final_state, fit.final_covariance, fit.state_noise, fit.observation_noise.item())


class KalmanTracker(Tracker):
    """Solves each robust step exactly, with the pair's own kernel where there is one."""

    def __init__(self, divergence: str, radius: float, calibrate: FixedNoise | FittedNoise) -> None:
        self._ball, self._radius = check_ball(divergence, radius)
        self._calibrate = calibrate

    def _start(self, ys: Array, xs: Array) -> None:
        model = self._calibrate(ys, xs)
        self._state = np.array([*model.state, 0.0, *_lower_root(model.covariance)])
        self._noise = np.array([*_lower_root(model.state_noise), model.observation_noise**0.5])
        self._limit = DIVERGED * float(abs(self._noise).max()) if self._ball == KL else np.inf
        self._work: Workspace | None = None

    def _run(self, ys: Array, xs: Array) -> Array:
        out, bar, bars = np.empty((3, len(ys))), 0, len(ys)
        common = (self._noise, self._state, ys, xs, out)
        direct = self._ball in (PLAIN, KL, BCOT)
        while bar < bars:
            if direct:
                bar = run_direct(self._ball, self._radius, self._limit, *common, bar)
                if bar == bars:
                    break
                self._require_bounded(bar)
            # The general solver also takes, one at a time, the hard bars that a pair kernel gives up on.
            self._work = self._work or workspace(self._ball, 2, 1)
            stop = bar + 1 if direct else bars
            bar, gap = run_general(self._work, self._radius, *common, bar, stop)
            if bar < stop:
                raise BarError(bar, failure(self._ball, self._radius, gap, " at bar {bar}"))
        return out

    def _require_bounded(self, bar: int) -> None:
        if abs(self._state[L22]) >= self._limit:
            raise BarError(
                bar,
                f"kl diverged at bar {{bar}}: at radius {self._radius:g} it inflates the "
                "uncertainty in α and β faster than X's moves reveal them. Use a smaller radius, such as "
                f"--radius {self._radius / 100:g}, or --filter bcot.",
            )


def _lower_root(covariance: Array) -> tuple[float, float, float]:
    l11 = covariance[0, 0] ** 0.5
    l21 = covariance[1, 0] / l11
    # A fitted covariance can be singular to rounding; the solver needs a positive pivot.
    return l11, l21, max(covariance[1, 1] - l21 * l21, 1e-14 * covariance[1, 1]) ** 0.5
