"""How many shares a position holds."""

import math
from typing import TypeVar

import numpy as np

from robustpairs.compiled import Array, jitable
from robustpairs.strategies.terms import Terms

Number = TypeVar("Number", float, Array)


@jitable
def share_ratio(terms: Terms, beta: Number, y: Number, x: Number) -> Number:
    """Shares of X for each share of Y. On log prices, β is a ratio of money."""
    return beta * y / x if terms.log else beta


@jitable
def shares_of_y(terms: Terms, ratio: float, y: float, x: float, equity: float) -> float:
    """Unsigned: a fixed number, or as many as bring both legs to the gross exposure asked for."""
    shares = terms.shares
    if terms.gross < math.inf:
        shares = terms.gross * equity / (abs(y) + abs(ratio * x))
    if terms.lot_y == 0.0:
        return shares
    lots = np.floor(shares / terms.lot_y * (1.0 + 1e-14))  # in floating point, 0.3 / 0.1 is just under 3
    return _in_shares(lots, terms.lot_y)


@jitable
def hedge(terms: Terms, shares_y: float, ratio: float) -> float:
    """The signed shares of X that go with signed shares of Y."""
    shares = -ratio * shares_y
    if terms.lot_x > 0.0:
        shares = _in_shares(np.rint(shares / terms.lot_x), terms.lot_x)
    return shares + 0.0  # adding zero turns −0.0 into 0.0


@jitable
def _in_shares(lots: float, lot: float) -> float:
    """Three lots of 0.1 must be 0.3, which dividing by ten gives and multiplying does not."""
    lots_a_share = np.rint(1.0 / lot)
    if lots_a_share * lot == 1.0:
        return float(lots / lots_a_share)
    return float(lots * lot)


@jitable
def within_leverage(terms: Terms, value_y: float, value_x: float, equity: float) -> bool:
    # The allowance lets --gross equal --max-leverage despite rounding.
    return abs(value_y) + abs(value_x) <= terms.max_leverage * equity * (1.0 + 1e-12)
