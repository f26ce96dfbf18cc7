"""How many shares a position holds."""

import math

import numpy as np

from robustpairs.compiled import jitable
from robustpairs.strategies.terms import Terms


@jitable
def shares_of_y(terms: Terms, beta: float, y: float, x: float, equity: float) -> float:
    """Unsigned: a fixed number, or as many as bring both legs to the gross exposure asked for."""
    shares = terms.shares
    if terms.gross < math.inf:
        shares = terms.gross * equity / (abs(y) + abs(beta * x))
    return float(np.floor(shares)) if terms.whole_shares else shares


@jitable
def hedge(terms: Terms, shares_y: float, beta: float) -> float:
    """The signed shares of X that go with signed shares of Y."""
    shares = -beta * shares_y
    return (float(np.rint(shares)) if terms.whole_shares else shares) + 0.0  # never −0


@jitable
def within_leverage(terms: Terms, value_y: float, value_x: float, equity: float) -> bool:
    # The allowance lets --gross equal --max-leverage despite rounding.
    return abs(value_y) + abs(value_x) <= terms.max_leverage * equity * (1.0 + 1e-12)
