"""What a tracker returns: a tuple of α, β and the spread, with the spread's deviation as an attribute."""

import math
from typing import Any, NamedTuple, Self

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError


class _LineAndSpread(NamedTuple):
    alpha: float
    beta: Any  # a float, or an array for a table of X
    spread: float


class _Arrays(NamedTuple):
    alpha: Array
    beta: Array
    spread: Array


class _Deviation:
    """Gives a named tuple a `deviation`, outside the tuple so that it still unpacks as three values."""

    deviation: Any

    def __new__(cls, alpha: Any, beta: Any, spread: Any, deviation: Any = None) -> Self:
        self = tuple.__new__(cls, (alpha, beta, spread))  # type: ignore[type-var]
        if deviation is not None:
            self.deviation = deviation
        return self

    def _replace(self: Any, **changes: Any) -> Any:
        deviation = changes.pop("deviation", vars(self).get("deviation"))
        new = type(self)(*super()._replace(**changes), deviation)  # type: ignore[misc]
        vars(new).update({name: value for name, value in vars(self).items() if name != "deviation"})
        return new

    __replace__ = _replace

    def __repr__(self) -> str:
        fields = super().__repr__()
        if "deviation" not in vars(self):
            return fields
        return f"{fields.removesuffix(')')}, deviation={self.deviation!r})"


class Estimate(_Deviation, _LineAndSpread):
    """What a tracker makes of one bar: the line y ≈ alpha + beta·x, and the error to trade.

    It unpacks as the three values `alpha, beta, spread`. A tracker of your own may return one from `update`.

    Attributes
    ----------
    alpha : float
        The line's intercept, in Y's price unit, or in logs with ``log=True``.
    beta : float or ndarray of shape (k,)
        The shares of X, or of each X, that hedge one share of Y. With ``log=True`` it is a ratio of money.
    spread : float
        The error that the rule trades. It is NaN on a missing bar.
    deviation : float, optional
        With ``zscore="forecast"``, the spread's predicted standard deviation. Otherwise it is NaN.
    alpha_se, beta_se : float or ndarray
        Their standard errors, where X is a table, even of one column. Otherwise they are NaN.

    Examples
    --------
    >>> from robustpairs import Estimate
    >>> estimate = Estimate(alpha=1.0, beta=2.0, spread=-0.5, deviation=0.25)
    >>> alpha, beta, spread = estimate
    >>> spread / estimate.deviation
    -2.0
    """

    deviation: float = math.nan
    alpha_se: float = math.nan
    beta_se: Any = math.nan


class Path(_Deviation, _Arrays):
    """The fields of `Estimate`, for each bar that a tracker's `run` was given.

    Attributes
    ----------
    alpha, beta, spread : ndarray of shape ``(bars,)``
        The line and the error to trade. It unpacks as these three. For a table of X, β is shaped like it.
    deviation : ndarray of shape ``(bars,)`` or None
        The spread's predicted standard deviation. It is None unless ``zscore="forecast"``.
    alpha_se, beta_se : ndarray or None
        The standard errors, which are NaN for a filter that has none. They are None unless X is a table.
    """

    deviation: Array | None = None
    alpha_se: Array | None = None
    beta_se: Array | None = None


def as_estimate(returned: Any) -> Estimate:
    """Check what a user's tracker returned, and turn it into an `Estimate`."""
    try:
        deviation = getattr(returned, "deviation", None)
        return Estimate(
            float(returned.alpha),
            float(returned.beta),
            float(returned.spread),
            None if deviation is None else float(deviation),
        )
    except (AttributeError, TypeError, ValueError):
        raise RobustPairsError(
            f"The tracker's update returned {returned!r}, but it must return numbers named alpha, beta "
            "and spread. Return robustpairs.Estimate(alpha, beta, spread)."
        ) from None
