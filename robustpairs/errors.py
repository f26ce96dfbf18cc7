"""The errors that a user is meant to see."""

from robustpairs.spelling import for_caller


class RobustPairsError(Exception):
    """A mistake that the user can put right. The message names the value, the rule and the cure.

    Examples
    --------
    >>> import robustpairs as rp
    >>> try:
    ...     rp.backtest(window=1)
    ... except rp.RobustPairsError as error:
    ...     print(error)
    window is 1, but it must be a whole number, at least 2.
    """

    def __str__(self) -> str:
        return for_caller(super().__str__())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class ConvergenceError(RobustPairsError):
    """A robust step could not be solved to its tolerance."""
