"""The interface behind which every hedge-ratio tracker sits."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters.solver.matrices import as_numbers


class Estimate(NamedTuple):
    """One bar's y ≈ alpha + beta·x, and the error to trade. On a missing bar `spread` is NaN."""

    alpha: float
    beta: float
    spread: float


class Path(NamedTuple):
    """The fields of `Estimate`, as arrays by bar."""

    alpha: Array
    beta: Array
    spread: Array


@runtime_checkable
class RegressionTracker(Protocol):
    """Follows α and β in y = α + βx, one bar at a time. `check_tracker` tests an implementation."""

    def start(self, ys: Array, xs: Array, /) -> None:
        """Forget everything, and begin from the warm-up bars."""

    def update(self, y: float, x: float, /) -> Estimate:
        """Take in the next bar. Any object with `alpha`, `beta` and `spread` may be returned."""


class BarError(Exception):
    """A failure at this index of one call to `_run`. Its message has "{bar}" for the bar's number.

    Only the outermost tracker knows that number, since wrappers drop bars from the warm-up.
    """

    def __init__(self, index: int, message: str) -> None:
        self.index, self.message = index, message


class Tracker(ABC):
    """A built-in tracker. `update` is `run` on one bar, so the two cannot disagree."""

    name = ""
    _started = False

    def start(self, ys: ArrayLike, xs: ArrayLike) -> None:
        """Forget everything, and begin from the warm-up bars. Missing bars are left out."""
        y, x = _as_series(ys, xs)
        known = np.isfinite(y) & np.isfinite(x)
        if known.sum() < 2:
            raise RobustPairsError(
                f"The warm-up has {known.sum()} usable bars, but it needs at least 2. Raise --warmup."
            )
        self._started = False
        self._start(y[known], x[known])
        self._started, self._bars = True, len(y)

    def update(self, y: float, x: float) -> Estimate:
        """Take in one bar. If y or x is NaN, the correction is skipped."""
        return Estimate(*self._checked_run(*_as_series((y,), (x,)))[:, 0].tolist())

    def run(self, ys: ArrayLike, xs: ArrayLike) -> Path:
        """Take in many bars, carrying on from the present state."""
        return Path(*self._checked_run(*_as_series(ys, xs)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of the results should know about the bars so far."""
        return ()

    def _checked_run(self, ys: Array, xs: Array) -> Array:
        if not self._started:
            raise RobustPairsError("The tracker has not been started. Call start(y_warmup, x_warmup) first.")
        try:
            out = self._run(ys, xs)
        except BarError as error:
            raise ConvergenceError(
                error.message.replace("{bar}", str(self._bars + error.index + 1))
            ) from None
        self._bars += len(ys)
        return out

    @abstractmethod
    def _start(self, ys: Array, xs: Array) -> None: ...

    @abstractmethod
    def _run(self, ys: Array, xs: Array) -> Array:
        """Rows of α, β and the spread."""


class Adopted(Tracker):
    """A user's own tracker, given `run` and spared the missing bars."""

    def __init__(self, own: RegressionTracker) -> None:
        self._own = own

    def _start(self, ys: Array, xs: Array) -> None:
        self._own.start(ys, xs)
        self._last = Estimate(np.nan, np.nan, np.nan)

    def _run(self, ys: Array, xs: Array) -> Array:
        out = np.empty((3, len(ys)))
        for bar, (y, x) in enumerate(zip(ys.tolist(), xs.tolist(), strict=True)):
            known = np.isfinite(y) and np.isfinite(x)
            self._last = as_estimate(self._own.update(y, x)) if known else self._last._replace(spread=np.nan)
            out[:, bar] = self._last
        return out


def as_estimate(returned: Any) -> Estimate:
    try:
        return Estimate(float(returned.alpha), float(returned.beta), float(returned.spread))
    except (AttributeError, TypeError, ValueError):
        raise RobustPairsError(
            f"The tracker's update returned {returned!r}, but it must return numbers named alpha, beta "
            "and spread. Return robustpairs.Estimate(alpha, beta, spread)."
        ) from None


def _as_series(ys: ArrayLike, xs: ArrayLike) -> tuple[Array, Array]:
    y, x = as_numbers("y", ys), as_numbers("x", xs)
    if y.ndim != 1 or y.shape != x.shape:
        raise RobustPairsError(
            f"y has shape {y.shape} and x has shape {x.shape}, but they must be flat and equally long."
        )
    return y, x
