"""X as a flat series or as a table with a column for each instrument: reading it, and arithmetic on it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError
from robustpairs.filters.solver.matrices import as_numbers

MOST_COLUMNS = 20
# A column is collinear if the others leave less than this share of its deviation. float32 rounds below it.
COLLINEAR = 1e-5


def as_bar(y: Any, x: Any) -> tuple[float, float]:
    if isinstance(y, (float, int)) and isinstance(x, (float, int)):
        return float(y), float(x)
    ys, xs = as_series((y,), (x,))
    if xs.ndim > 1:
        raise RobustPairsError("x must be one number, since the warm-up's X was flat. Start on a table of X.")
    return ys.item(), xs.item()


def as_series(ys: ArrayLike, xs: ArrayLike) -> tuple[Array, Array]:
    y, x = as_numbers("y", ys), as_numbers("x", xs)
    if y.ndim != 1 or x.ndim > 2 or x.shape[:1] != y.shape:
        raise RobustPairsError(
            f"y has shape {y.shape} and x has shape {x.shape}, but they must be flat and equally long. "
            "Or x may be a table, with a row for each bar and a column for each instrument."
        )
    _warn_of_other_dates(ys, xs)
    return y, x


def _warn_of_other_dates(ys: Any, xs: Any) -> None:
    """Warn of pandas objects whose indexes differ. It is no error, since a lag may be deliberate."""
    are_pandas = all(hasattr(getattr(series, "index", None), "equals") for series in (ys, xs))
    if not are_pandas or ys.index.equals(xs.index):
        return
    for y_label, x_label in zip(ys.index, xs.index, strict=True):
        if y_label != x_label:
            y_time, x_time = (str(label).removesuffix(" 00:00:00") for label in (y_label, x_label))
            warnings.warn(
                f"y and x are paired by position, but their indexes differ: y's {y_time} meets x's {x_time}. "
                "Align them first, as load_pair and track do, or pass arrays if the lag is deliberate.",
                stacklevel=4,
            )
            return


def labels_of(xs: Any) -> tuple[str, ...]:
    """Return a frame's column labels, or those of one of its rows. An array has none."""
    labels = xs.keys() if hasattr(xs, "keys") else getattr(xs, "columns", ())
    return tuple(map(str, labels))


def name_columns(xs: Array, labels: tuple[str, ...]) -> tuple[str, ...]:
    """Name each column of a table for messages. A flat X has no columns."""
    if xs.ndim == 1:
        return ()
    require_column_count(xs.shape[1])
    return tuple(map(repr, labels)) or tuple(f"X[:, {column}]" for column in range(xs.shape[1]))


def require_column_count(columns: int) -> None:
    if not 1 <= columns <= MOST_COLUMNS:
        raise RobustPairsError(
            f"There are {columns:,} X, but a hedge takes from 1 to {MOST_COLUMNS}. "
            "Give the few that are most correlated with Y."
        )


def known_bars(ys: Array, xs: Array) -> np.ndarray:
    """Mark the bars that have every price."""
    return np.isfinite(ys) & (np.isfinite(xs) if xs.ndim == 1 else np.isfinite(xs).all(axis=1))


def beta_dot_x(beta: Any, xs: Any) -> Array:
    """Return β·x for each bar. Columns are added in order, so that one bar alone gives the same bits."""
    terms = beta * xs
    return terms if terms.ndim == 1 else terms.cumsum(axis=1)[:, -1]


def design_of(xs: Array, intercept: bool) -> Array:
    """Return each bar's row C of the model y = C·state: a 1 if there is an intercept, and then x."""
    return np.column_stack((np.ones(len(xs)), xs) if intercept else (xs,))


def moved_origin(covariance: Array, origin: Any) -> Array:
    """Turn the covariance of (α, β) into that of (α + β·origin, β)."""
    change = np.eye(len(covariance))
    change[0, 1:] = origin
    return change @ covariance @ change.T


def fit_columns(ys: Array, xs: Array, intercept: bool, columns: tuple[str, ...]) -> tuple[float, Array]:
    """Fit y = α + β·x on several X. Raise if the bars are too few, or if the others explain a column."""
    bars, count = xs.shape
    if bars <= count + intercept:
        raise RobustPairsError(
            f"The warm-up gives {bars} values to fit, but {count} X need at least {count + intercept + 1}. "
            "Raise --warmup, or give fewer X."
        )
    table = np.column_stack((xs, ys))
    means = table.mean(axis=0) if intercept else np.zeros(count + 1)
    # R's diagonal is what is left of each column once those before it are taken out.
    r: Any = np.linalg.qr(table - means, mode="r")
    sizes = np.sqrt((r * r).sum(axis=0))
    for column in np.flatnonzero(abs(r.diagonal()[:count]) <= COLLINEAR * sizes[:count]):
        slopes = np.linalg.solve(r[:column, :column], r[:column, column])  # of its fit on those before it
        shares = slopes * sizes[:column] / sizes[column]
        others = " and ".join(columns[other] for other in np.flatnonzero(abs(shares) > 100 * COLLINEAR))
        raise RobustPairsError(
            f"{columns[column]} is collinear with {others} over the warm-up, so their βs cannot be told "
            f"apart. Leave out {columns[column]}."
        )
    beta = np.linalg.solve(r[:count, :count], r[:count, count])
    return float(means[-1] - beta @ means[:-1]), beta
