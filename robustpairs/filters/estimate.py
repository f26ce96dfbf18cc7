"""What a tracker returns: a tuple of α, β and the spread, with the spread's deviation as an attribute."""

import math
from typing import Any, NamedTuple, Self

from robustpairs.compiled import Array
from robustpairs.errors import RobustPairsError


class _Numbers(NamedTuple):
    alpha: float
    beta: float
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
        return type(self)(*super()._replace(**changes), deviation)  # type: ignore[misc]

    __replace__ = _replace

    def __repr__(self) -> str:
        fields = super().__repr__()
        if "deviation" not in vars(self):
            return fields
        return f"{fields.removesuffix(')')}, deviation={self.deviation!r})"


class Estimate(_Deviation, _Numbers):
    """One bar's y ≈ alpha + beta·x, and the error to trade. On a missing bar `spread` is NaN.

    With `zscore="forecast"`, `deviation` is the spread's predicted standard deviation. Otherwise it is NaN.
    """

    deviation: float = math.nan


class Path(_Deviation, _Arrays):
    """The fields of `Estimate`, as arrays by bar. `deviation` is None unless `zscore="forecast"`."""

    deviation: Array | None = None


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
