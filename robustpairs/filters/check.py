"""A conformance test for users' own trackers."""

import pickle
from typing import Any

import numpy as np

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.estimate import as_estimate
from robustpairs.filters.tracker import DEVIATION, RegressionTracker

WARMUP = 100
MIDWAY = 200
BARS = 300


def check_tracker(tracker: RegressionTracker) -> None:
    """Test that a tracker of your own behaves as a backtest needs.

    On seeded prices it must give finite output, leave its inputs alone, forget the past in `start`, and
    carry on with the same numbers after pickling. If it has `run`, that must not look ahead and must
    agree with `update`.

    Parameters
    ----------
    tracker : RegressionTracker
        An instance, started or not. The checks work on copies of it.

    Raises
    ------
    RobustPairsError
        Naming the first rule that the tracker breaks, and the cure.

    Examples
    --------
    >>> import robustpairs as rp
    >>> rp.check_tracker(rp.make_tracker("ols"))
    >>> rp.check_tracker("ols")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    robustpairs.errors.RobustPairsError: 'ols' is no tracker: pass ...
    """
    if isinstance(tracker, type) or not isinstance(tracker, RegressionTracker):
        raise RobustPairsError(
            f"{tracker!r} is no tracker: pass an instance with start(ys, xs) and update(y, x)."
        )
    name = type(tracker).__name__

    def require(holds: bool | np.bool_, fault: str) -> None:
        if not holds:
            raise RobustPairsError(f"{name} {fault}")

    rng = np.random.default_rng(0)
    xs = 50.0 * np.exp(np.cumsum(rng.normal(0.0, 0.01, BARS)))
    prices = np.array([10.0 + 1.5 * xs + rng.normal(0.0, 0.5, BARS), xs])

    subject = _pickled(tracker)
    inputs = prices.copy()
    expected = _updates(_started(subject, inputs), prices[:, WARMUP:])
    require(
        np.isfinite(expected).all(), "returned NaN or infinity for ordinary prices. Output must be finite."
    )
    deviations = expected[DEVIATION:]  # no row at all, for a tracker that gives none
    require((deviations > 0).all(), "returned a deviation of 0 or less. It must be above 0.")
    require(np.array_equal(inputs, prices), "changed the arrays given to start. Copy them first.")
    again = _updates(_started(subject, inputs), prices[:, WARMUP:])
    require(
        np.array_equal(again, expected), "gave other numbers after a second start. Reset all state in start."
    )

    _updates(_started(subject, inputs), prices[:, WARMUP:MIDWAY])
    resumed = _updates(_pickled(subject), prices[:, MIDWAY:])
    require(
        np.array_equal(resumed, expected[:, MIDWAY - WARMUP :]),
        "gave other numbers after pickling midway. Keep all state on the instance.",
    )

    if hasattr(tracker, "run"):
        whole = _run(subject, inputs)
        require(np.array_equal(inputs, prices), "changed the arrays given to run. Copy them first.")
        inputs[:, MIDWAY:] *= [[3.0], [0.5]]
        early = slice(MIDWAY - WARMUP)
        require(
            np.array_equal(_run(subject, inputs)[:, early], whole[:, early]),
            "looks ahead: changing later prices changed earlier output of run. Use past bars only.",
        )
        require(
            whole.shape == expected.shape and np.allclose(whole, expected, rtol=1e-9, atol=1e-9),
            "gives other numbers through run than through update. They must agree.",
        )


def _started(tracker: RegressionTracker, prices: Array) -> RegressionTracker:
    tracker.start(*prices[:, :WARMUP])
    return tracker


def _updates(tracker: RegressionTracker, prices: Array) -> Array:
    estimates = [as_estimate(tracker.update(y, x)) for y, x in prices.T.tolist()]
    alphas, betas, spreads = np.transpose(estimates)
    return _rows(alphas, betas, spreads, [estimate.deviation for estimate in estimates])


def _run(tracker: Any, prices: Array) -> Array:
    _started(tracker, prices)
    path = tracker.run(*prices[:, WARMUP:])
    return _rows(path.alpha, path.beta, path.spread, getattr(path, "deviation", None))


def _rows(alphas: Any, betas: Any, spreads: Any, deviations: Any) -> Array:
    """Stack a tracker's output as rows, without the deviations if it gave none."""
    rows = [alphas, betas, spreads]
    if not np.isnan(np.array(deviations, dtype=float)).all():
        rows.append(deviations)
    return np.array(rows, dtype=float)


def _pickled(tracker: RegressionTracker) -> RegressionTracker:
    try:
        return pickle.loads(pickle.dumps(tracker))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise RobustPairsError(
            f"{type(tracker).__name__} cannot be pickled ({error}), which parallel runs need. Define the "
            "class at the top of a module, and hold no lambda, lock or open file."
        ) from None
