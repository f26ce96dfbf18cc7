"""The interface behind which every hedge-ratio tracker sits."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import ConvergenceError, RobustPairsError
from robustpairs.filters.estimate import Estimate, Path, as_estimate
from robustpairs.filters.multiple.columns import as_bar, as_series, known_bars, labels_of, name_columns
from robustpairs.filters.recovery import recover_settings
from robustpairs.settings.tracker_objects import MadeTracker

# The version of a pickled tracker. Version 1 does not state it, and only 3 keeps the settings.
FORMAT = 3

# α and β. With a table of X, β is an array.
Line = tuple[float, Any]
# α, β, the spread and its deviation.
BarEstimate = tuple[float, float, float, float]
# What `_run` returns: the same four, each for many bars. With a table of X it is a list that also has the
# standard errors, and in which β and its error are shaped like X.
Rows = Array | list[Array]
ALPHA, BETA, SPREAD, DEVIATION, ALPHA_SE, BETA_SE = range(6)
# Q, over α and each β, and R. They are NaN where a tracker has none.
NoiseLevels = tuple[Array, float]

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

    X is flat for a pair. Or it is a table with a column for each of up to 20 instruments: β then has a value
    for each column, and comes with standard errors. It may be pickled at any bar, and goes on from there.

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
    _intercept = True
    # How messages name each column of X, and the user's own labels for them. A flat X has neither.
    _columns: tuple[str, ...] = ()
    _labels: tuple[str, ...] = ()
    # The x, in this tracker's units, at which the outermost tracker reads α off the line.
    _origin: Any = 0.0
    # What builds this filter's form for several X, and the tracker that is doing its work on a table now.
    _make_multiple: "Callable[[], Tracker] | None" = None
    _delegate: "Tracker | None" = None

    def start(self, ys: ArrayLike, xs: ArrayLike) -> None:
        """Forget everything, and begin from the warm-up bars. Missing bars are left out.

        Parameters
        ----------
        ys : array_like of shape (warmup,)
            The prices of Y, oldest first.
        xs : array_like of shape (warmup,) or (warmup, k)
            Those of X, or of k instruments. Later bars must have the same columns.
        """
        y, x = as_series(ys, xs)
        self._started = False
        self._labels = labels_of(xs) if x.ndim == 2 else ()
        self._warm_up(y, x, name_columns(x, self._labels))

    def update(self, y: float, x: ArrayLike) -> Estimate:
        """Take in one bar. If y or x is NaN, the correction is skipped.

        Parameters
        ----------
        y : float
            The bar's price of Y.
        x : float or array_like of shape (k,)
            That of X, or of each instrument.

        Returns
        -------
        Estimate
            The line and the spread after this bar.
        """
        if self._columns:
            return self._update_columns(y, x)
        if type(y) is not float or type(x) is not float:
            y, x = as_bar(y, x)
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
        ys : array_like of shape ``(bars,)``
            The prices of Y, oldest first, with NaN where one is missing.
        xs : array_like of shape ``(bars,)`` or ``(bars, k)``
            Those of X, with the columns that `start` was given. A bar that lacks any price is skipped.

        Returns
        -------
        Path
            What `update` would give on each bar, as arrays with a row for each.
        """
        return self._path(self._advance(*as_series(ys, xs), labels_of(xs) if self._labels else ()))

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
        arguments = [
            repr(settings.pop("filter", self.name)),
            *(f"{name}={value!r}" for name, value in settings.items()),
        ]
        return f"make_tracker({', '.join(arguments)})"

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

    def _warm_up(self, ys: Array, xs: Array, columns: tuple[str, ...]) -> None:
        """Start from the warm-up's complete bars. With a table of X, a delegate may do the work."""
        known = known_bars(ys, xs)
        if known.sum() < 2:
            raise RobustPairsError(
                f"The warm-up has {known.sum()} usable bars, but it needs at least 2. Raise --warmup."
            )
        self._started = False
        self._columns = columns
        self._delegate = self._delegate_for(len(columns)) if columns else None
        worker = self._delegate or self
        worker._given, worker._origin, worker._columns = self._given, self._origin, columns
        try:
            worker._start(ys[known], xs[known])
        except BarError as error:
            raise error.in_warmup() from error.__cause__
        self._reached = worker._reached
        self._started = True
        self._bars = len(ys)

    def _delegate_for(self, columns: int) -> "Tracker | None":
        """The tracker that filters a table of this many X for this one, or None if it does so itself."""
        if columns == 1:
            return OneColumn(self)
        if self._make_multiple is None:
            raise RobustPairsError(
                f"X has {columns} columns, but ratio, --solver interior-point, a tracker of your own and one "
                "that an earlier release pickled take only one. Give one X, or use a filter such as student."
            )
        return self._make_multiple()

    def _advance(self, ys: Array, xs: Array, labels: tuple[str, ...]) -> Rows:
        """Check that X has the warm-up's columns, then filter the bars and count them."""
        if not self._started:
            raise _not_started()
        shape = (len(ys), len(self._columns)) if self._columns else ys.shape
        if xs.shape != shape:
            raise RobustPairsError(f"x has shape {xs.shape}, but after this warm-up it must have {shape}.")
        if labels != self._labels and sorted(labels) == sorted(self._labels):
            raise RobustPairsError(
                f"x has the columns {list(labels)}, but the warm-up had {list(self._labels)}. Reorder them."
            )
        try:
            out = (self._delegate or self)._run(ys, xs)
        except BarError as error:
            raise error.after(self._bars) from error.__cause__
        self._bars += len(ys)
        return out

    def _update_columns(self, y: float, x: ArrayLike) -> Estimate:
        out = self._advance(*as_series([y], [np.atleast_1d(x)]), labels_of(x))
        deviation = out[DEVIATION].item() if self._forecasts else None
        estimate = Estimate(out[ALPHA].item(), out[BETA][0], out[SPREAD].item(), deviation)
        estimate.alpha_se, estimate.beta_se = out[ALPHA_SE].item(), out[BETA_SE][0]
        return estimate

    def _path(self, out: Rows) -> Path:
        path = Path(out[ALPHA], out[BETA], out[SPREAD], out[DEVIATION] if self._forecasts else None)
        if self._columns:
            path.alpha_se, path.beta_se = out[ALPHA_SE], out[BETA_SE]
        return path

    def _standard_errors(self, origin: float) -> tuple[float, float]:
        """For one X, the standard errors of α + β·origin and of β after the last bar."""
        return math.nan, math.nan

    def _noise_in_force(self) -> NoiseLevels:
        return (self._delegate or self)._noise_levels()

    def _noise_levels(self) -> NoiseLevels:
        """Return the noise that this tracker assumes or has learnt, in its own units."""
        return np.full((1 + len(self._columns),) * 2, np.nan), math.nan

    def _upgrade(self) -> None:
        """Bring the state of a started tracker of format 1 up to date."""

    @abstractmethod
    def _start(self, ys: Array, xs: Array) -> None: ...

    @abstractmethod
    def _run(self, ys: Array, xs: Array) -> Rows:
        """Take in these bars. Return rows of α, β, the spread and, if it forecasts, the deviation."""

    def _step(self, y: float, x: float) -> BarEstimate:
        """Take in one bar. Most trackers override this, since NumPy's overhead is many times their work."""
        column = np.ravel(self._run(np.array([y]), np.array([x]))).tolist()
        deviation = column[DEVIATION] if self._forecasts else math.nan
        return column[ALPHA], column[BETA], column[SPREAD], deviation


class OneColumn(Tracker):
    """Steps a pair's own kernel through a table with one column, and reads the standard errors off it."""

    def __init__(self, pair: Tracker) -> None:
        self._pair = pair

    def _start(self, ys: Array, xs: Array) -> None:
        if self._given:
            self._pair._given = self._given[0], np.ravel(self._given[1]).item()
        self._pair._start(ys, xs[:, 0])
        self._reached = self._pair._reached

    def _run(self, ys: Array, xs: Array) -> Rows:
        pair, origin = self._pair, np.ravel(self._origin).item()
        out = np.empty((6, len(ys)))
        for bar, (y, x) in enumerate(zip(ys.tolist(), xs[:, 0].tolist(), strict=True)):
            try:
                out[:, bar] = *pair._step(y, x), *pair._standard_errors(origin)
            except BarError as error:
                error.index = bar
                raise
        return [row[:, None] if index in (BETA, BETA_SE) else row for index, row in enumerate(out)]

    def _noise_levels(self) -> NoiseLevels:
        return self._pair._noise_levels()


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
