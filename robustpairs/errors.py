"""The errors that a user is meant to see."""


class RobustPairsError(Exception):
    """A mistake that the user can put right. The message names the value, the rule and the cure."""


class ConvergenceError(RobustPairsError):
    """A robust step could not be solved to its tolerance."""
