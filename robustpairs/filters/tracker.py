"""The interface behind which every hedge-ratio tracker sits."""

import math
from abc import abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters.estimate import Estimate, Path, as_estimate
from robustpairs.filters.recovery import recover_settings
from robustpairs.filters.solver.matrices import as_numbers
from robustpairs.settings.tracker_objects import MadeTracker

# The version of a pickled tracker. Version 1 does not state it, and only 3 keeps the settings.
FORMAT = 3

# α and β.
Line = tuple[float, float]
# α, β, the spread and its deviation.
BarEstimate = tuple[float, float, float, float]
# The rows in which `_run` returns the same four, for many bars.
ALPHA, BETA, SPREAD, DEVIATION = range(4)

_new_tuple = tuple.__new__  # half the time of a named tuple's constructor


@runtime_checkable
class RegressionTracker(Protocol):
    """The two methods that a tracker of your own needs, to follow α and β in y = α + βx bar by bar.

    There is nothing to inherit. Pass an instance as `filter` to any study or strategy, and test it with
    `check_tracker`. Reports use its `name`, if it has one. It may state what it expects to be fed with the
    attributes `on`, `log` and `rebase`, and a preset then leaves its input alone.

    Examples
    --------
    >>> import robustpairs as rp
    >>> class MeanRatio:
    ...     def start(self, ys, xs):
    ...         self.beta = float(ys.mean() / xs.mean())
    ...
    ...     def update(self, y, x):
    ...         return rp.Estimate(alpha=0.0, beta=self.beta, spread=y - self.beta * x)
    >>> isinstance(MeanRatio(), rp.RegressionTracker)
    True
    >>> tracker = rp.make_tracker(MeanRatio())
    >>> tracker.start([20.0, 22.0], [10.0, 11.0])
    >>> tracker.update(25.0, 12.0)
    Estimate(alpha=0.0, beta=2.0, spread=1.0)
    """

    def start(self, ys: Array, xs: Array, /) -> None:
        """Forget everything, and begin from the warm-up bars.

        Parameters
        ----------
        ys, xs : ndarray of shape (warmup,)
            The prices of Y and of X, oldest first, with no NaN. They must be left as they are.
        """

    def update(self, y: float, x: float, /) -> Estimate:
        """Take in the next bar.

        Parameters
        ----------
        y, x : float
            The bar's prices, which are never NaN.

        Returns
        -------
        Estimate
            The line and the spread after this bar. Any object with `alpha`, `beta` and `spread` will do.
        """


class BarError(Exception):
    """A failure at this index of one call to `_run`. Its message has "at bar {bar}" for the place.

    Only the outermost tracker knows the bar's number, since wrappers drop bars from the warm-up.
    """

    def __init__(self, index: int, message: str, kind: type[RobustPairsError] = ConvergenceError) -> None:
        self.index = index
        self.message = message
        self.kind = kind

    def after(self, bars: int) -> RobustPairsError:
        """Make the user's error, given how many bars came before the call that failed."""
        return self.kind(self.message.replace("{bar}", str(bars + self.index + 1)))

    def in_warmup(self) -> RobustPairsError:
        return self.kind(self.message.replace("at bar {bar}", "in the warm-up"))


class Tracker(MadeTracker):
    """What `make_tracker` returns. `update` and `run` give the same numbers, to the last bit.

    It may be pickled at any bar, and goes on from there.

    Attributes
    ----------
    name : str
        The tracker as tables name it, such as "bcot (radius 1)".
    """

    name = ""
    _settings: dict[str, Any] | None = None
    _started = False
    # Whether the spread is a forecast error, which comes with its deviation.
    _forecasts = False
    # Where the user starts α and β, and where they then stand after the warm-up, in this tracker's units.
    _given: Line | None = None
    _reached: Line | None = None

    def start(self, ys: ArrayLike, xs: ArrayLike) -> None:
        """Forget everything, and begin from the warm-up bars. Missing bars are left out.

        Parameters
        ----------
        ys, xs : array_like of shape (warmup,)
            The prices of Y and of X, oldest first.
        """
        y, x = _as_series(ys, xs)
        known = np.isfinite(y) & np.isfinite(x)
        if known.sum() < 2:
            raise RobustPairsError(
                f"The warm-up has {known.sum()} usable bars, but it needs at least 2. Raise --warmup."
            )
        self._started = False
        try:
            self._start(y[known], x[known])
        except BarError as error:
            raise error.in_warmup() from error.__cause__
        self._started = True
        self._bars = len(y)

    def update(self, y: float, x: float) -> Estimate:
        """Take in one bar. If y or x is NaN, the correction is skipped.

        Parameters
        ----------
        y, x : float
            The bar's prices.

        Returns
        -------
        Estimate
            The line and the spread after this bar.
        """
        if type(y) is not float or type(x) is not float:
            y, x = _as_bar(y, x)
        if not self._started:
            raise _not_started()
        try:
            alpha, beta, spread, deviation = self._step(y, x)
        except BarError as error:
            raise error.after(self._bars) from error.__cause__
        self._bars += 1
        estimate = _new_tuple(Estimate, (alpha, beta, spread))
        if self._forecasts:
            estimate.deviation = deviation
        return estimate

    def run(self, ys: ArrayLike, xs: ArrayLike) -> Path:
        """Take in many bars, carrying on from the present state.

        Parameters
        ----------
        ys, xs : array_like of shape ``(bars,)``
            The prices of Y and of X, oldest first, with NaN where one is missing.

        Returns
        -------
        Path
            What `update` would give on each bar, as arrays of shape ``(bars,)``.
        """
        y, x = _as_series(ys, xs)
        if not self._started:
            raise _not_started()
        try:
            out = self._run(y, x)
        except BarError as error:
            raise error.after(self._bars) from error.__cause__
        self._bars += len(y)
        return self._path(out)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of the results should know about the bars so far."""
        return ()

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that `make_tracker` was given, with `filter` among them."""
        return dict(self._settings or recover_settings(self))

    @property
    def beta_unit(self) -> str:
        """What β is a ratio of: "shares", or "money" if the tracker fits logs."""
        return "money" if self.settings.get("log") else "shares"

    def __repr__(self) -> str:
        settings = self.settings
        words = [
            repr(settings.pop("filter", self.name)),
            *(f"{name}={value!r}" for name, value in settings.items()),
        ]
        return f"make_tracker({', '.join(words)})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_format", 1)
        if version > FORMAT:
            raise RobustPairsError(
                f"This tracker was pickled in format {version}, but this robustpairs reads formats up to "
                f"{FORMAT}. Upgrade robustpairs, or start a new tracker."
            )
        for name, value in state.items():
            setattr(self, name, value)
        if version == 1 and self._started:
            self._upgrade()

    def _path(self, out: Array) -> Path:
        return Path(out[ALPHA], out[BETA], out[SPREAD], out[DEVIATION] if self._forecasts else None)

    def _upgrade(self) -> None:
        """Bring the state of a started tracker of format 1 up to date."""

    @abstractmethod
    def _start(self, ys: Array, xs: Array) -> None: ...

    @abstractmethod
    def _run(self, ys: Array, xs: Array) -> Array:
        """Take in these bars. Return rows of α, β, the spread and, if it forecasts, the deviation."""

    def _step(self, y: float, x: float) -> BarEstimate:
        """Take in one bar. Most trackers override this, since NumPy's overhead is many times their work."""
        column = self._run(np.array([y]), np.array([x]))[:, 0].tolist()
        deviation = column[DEVIATION] if self._forecasts else math.nan
        return column[ALPHA], column[BETA], column[SPREAD], deviation


class Stepped(Tracker):
    """A tracker whose work is in `_step`."""

    @abstractmethod
    def _step(self, y: float, x: float) -> BarEstimate: ...

    def _run(self, ys: Array, xs: Array) -> Array:
        out = np.empty((4, len(ys)))
        for bar, (y, x) in enumerate(zip(ys.tolist(), xs.tolist(), strict=True)):
            try:
                out[:, bar] = self._step(y, x)
            except BarError as error:
                error.index = bar
                raise
        return out


class Adopted(Stepped):
    """Wraps a user's own tracker, to give it a `run` method and to keep missing bars from it."""

    def __init__(self, own: RegressionTracker, forecasts: bool) -> None:
        self._own = own
        self._forecasts = forecasts

    def _start(self, ys: Array, xs: Array) -> None:
        try:
            self._own.start(ys, xs)
        except Exception as error:
            raise self._failure(
                error, f"{len(ys)} bars that end with y = {ys[-1]:g} and x = {xs[-1]:g}"
            ) from error
        self._last = Estimate(math.nan, math.nan, math.nan)

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (math.isfinite(y) and math.isfinite(x)):
            return self._last.alpha, self._last.beta, math.nan, math.nan
        try:
            returned = self._own.update(y, x)
        except Exception as error:
            raise self._failure(error, f"y = {y:g} and x = {x:g}") from error
        last = self._last = as_estimate(returned)
        if self._forecasts and math.isfinite(last.spread) and not 0.0 < last.deviation < math.inf:
            raise BarError(
                0,
                f"The tracker's deviation is {last.deviation:g} at bar {{bar}}, but --zscore forecast needs "
                "one above 0. Return Estimate(alpha, beta, spread, deviation=...), or use --zscore rolling.",
                RobustPairsError,
            )
        return last.alpha, last.beta, last.spread, last.deviation

    def _failure(self, error: Exception, fed: str) -> BarError:
        """Say where the user's own code failed. What it was fed may not be the prices."""
        return BarError(
            0,
            f"{type(self._own).__name__} raised {error!r} at bar {{bar}}, where it was given {fed}. If it "
            'expects the prices themselves, give it the attribute on = "levels".',
            type(error) if isinstance(error, ConvergenceError) else RobustPairsError,
        )


def _not_started() -> RobustPairsError:
    return RobustPairsError("The tracker has not been started. Call start(y_warmup, x_warmup) first.")


def _as_bar(y: Any, x: Any) -> tuple[float, float]:
    if isinstance(y, (float, int)) and isinstance(x, (float, int)):
        return float(y), float(x)
    ys, xs = _as_series((y,), (x,))
    return ys.item(), xs.item()


def _as_series(ys: ArrayLike, xs: ArrayLike) -> tuple[Array, Array]:
    y, x = as_numbers("y", ys), as_numbers("x", xs)
    if y.ndim != 1 or y.shape != x.shape:
        raise RobustPairsError(
            f"y has shape {y.shape} and x has shape {x.shape}, but they must be flat and equally long."
        )
    return y, x
