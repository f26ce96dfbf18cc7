"""The plain and robust Kalman trackers: α and β follow random walks, and y = α + βx + noise."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robustpairs.compiled import Array
from robustpairs.filters.kernels.loops import (
    L11,
    L22,
    LIMIT,
    new_memory,
    run_direct,
    run_general,
)
from robustpairs.filters.least_squares import fit_line
from robustpairs.filters.models.em import fit_noise
from robustpairs.filters.solver.layout import BCOT, KL, OT, PLAIN, shared_workspace
from robustpairs.filters.solver.update import check_ball, failure
from robustpairs.filters.tracker import BarError, Line, Tracker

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

    state_noise: float | tuple[float, float]  # of α and β alike, or of each
    observation_noise: float
    prior_variance: float

    def __call__(self, ys: Array, xs: Array) -> Model:
        return self.at(fit_line(ys, xs))

    def at(self, line: Line) -> Model:
        identity = np.eye(2)
        return Model(
            np.array(line),
            self.prior_variance * identity,
            identity * self.state_noise,
            self.observation_noise,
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


class RandomWalkTracker(Tracker):
    """What the solvers share: a start that is fitted on the warm-up, or given and filtered through it."""

    _calibrate: FixedNoise | FittedNoise

    def _start(self, ys: Array, xs: Array) -> None:
        if self._given is None:
            self._begin(self._calibrate(ys, xs))
            return
        assert isinstance(self._calibrate, FixedNoise), "the settings refuse a start beside EM"
        self._begin(_first_bar(self._calibrate.at(self._given), ys[0], xs[0]))
        out = self._run(ys[1:], xs[1:])
        self._reached = float(out[0, -1]), float(out[1, -1])

    @abstractmethod
    def _begin(self, model: Model) -> None: ...


def _first_bar(model: Model, y: float, x: float) -> Model:
    """A given start is the first bar's own prior, so neither state noise nor a ball is added to it."""
    variance, along, across = model.covariance[0, 0], np.array([1.0, x]), np.array([-x, 1.0])
    length = 1.0 + x * x
    total = variance * length + model.observation_noise
    shape = np.outer(across, across) + model.observation_noise / total * np.outer(along, along)
    state = model.state + variance / total * (y - along @ model.state) * along
    return replace(model, state=state, covariance=variance / length * shape)


class KalmanTracker(RandomWalkTracker):
    """Solves each robust step exactly, with the pair's own kernel where there is one."""

    def __init__(
        self, divergence: str, radius: float, calibrate: FixedNoise | FittedNoise, forecasts: bool
    ) -> None:
        self._ball, self._radius = check_ball(divergence, radius)
        self._calibrate, self._forecasts = calibrate, forecasts

    def _begin(self, model: Model) -> None:
        state = (*model.state, 0.0, *_lower_root(model.covariance))
        noise = (*_lower_root(model.state_noise), model.observation_noise**0.5)
        limit = DIVERGED * max(map(abs, noise)) if self._ball == KL else np.inf
        self._memory = new_memory(state, noise, self._radius, limit, self._forecasts)

    def _upgrade(self) -> None:
        old: dict[str, Any] = vars(self)
        self._memory = new_memory(
            old.pop("_state"), old.pop("_noise"), self._radius, old.pop("_limit"), False
        )
        del old["_work"]

    def _run(self, ys: Array, xs: Array) -> Array:
        bars = np.empty((4, len(ys)))
        bars[0], bars[1] = ys, xs
        bar, direct = 0, self._ball in (PLAIN, KL, BCOT)
        while bar < len(ys):
            ball = self._ball
            if direct:
                bar = run_direct(ball, self._memory, bars, bar)
                if bar == len(ys):
                    break
                self._require_bounded(bar)
            # The general solver also takes, one at a time, the hard bars that a pair kernel gives up on.
            stop = bar + 1 if direct else len(ys)
            if ball == OT and self._memory[L11] == 0.0:  # with no last error to move, the two balls are one
                ball, stop = BCOT, bar + 1
            bar, gap = run_general(shared_workspace(ball, 2, 1), self._memory, bars, bar, stop)
            if bar < stop:
                raise BarError(bar, failure(self._ball, self._radius, gap, " at bar {bar}"))
        return bars

    def _require_bounded(self, bar: int) -> None:
        if abs(self._memory[L22]) >= self._memory[LIMIT]:
            raise BarError(
                bar,
                f"kl diverged at bar {{bar}}: at radius {self._radius:g} it inflates the "
                "uncertainty in α and β faster than X's moves reveal them. Use a smaller radius, such as "
                f"--radius {self._radius / 100:g}, or --filter bcot.",
            )


def _lower_root(covariance: Array) -> tuple[float, float, float]:
    l11 = covariance[0, 0] ** 0.5
    l21 = covariance[1, 0] / l11 if l11 else 0.0
    # A fitted covariance can be singular to rounding; the solver needs a positive pivot.
    return l11, l21, max(covariance[1, 1] - l21 * l21, 1e-14 * covariance[1, 1]) ** 0.5
