"""How many shares a position holds.

Shares are those of the adjusted prices, but lots are of shares as traded. A leg's `adjustment` is its
price as traded over its adjusted price, and so the adjusted shares that one traded share stands for.
"""

import math
from typing import TypeVar

import numpy as np

from robustpairs.compiled import Array, jitable
from robustpairs.settings.filtering import FilterSettings
from robustpairs.strategies.terms import Terms

Number = TypeVar("Number", float, Array)


@jitable
def share_ratio(terms: Terms | FilterSettings, beta: Number, y: Number, x: Number) -> Number:
    """Shares of X for each share of Y. On log prices, β is a ratio of money."""
    return beta * y / x if terms.log else beta


@jitable
def shares_of_y(
    terms: Terms, ratio: float, y: float, x: float, equity: float, adjustment: float = 1.0
) -> float:
    """The unsigned shares of Y to enter with, in whole lots if Y has a lot.

    They are a fixed number or, with --gross, as many as bring both legs to that exposure. `ratio` is the
    `share_ratio`, and `y` and `x` are the prices.
    """
    shares = terms.shares
    if terms.gross < math.inf:
        shares = terms.gross * equity / (abs(y) + abs(ratio * x))
    if terms.lot_y == 0.0:
        return shares
    if terms.gross < math.inf:
        lots = _whole_lots(shares / adjustment, terms.lot_y)
    else:
        lots = _whole_lots(shares, terms.lot_y)
        if lots > 0.0:  # the nearest, since rounding down again would let one dividend take away a whole lot
            lots = max(np.rint(lots / adjustment), 1.0)
    return _lots_to_shares(lots, terms.lot_y) * adjustment


@jitable
def hedge(terms: Terms, shares_y: float, ratio: float, adjustment: float = 1.0) -> float:
    """The signed shares of X that go with signed shares of Y."""
    shares = -ratio * shares_y
    if terms.lot_x > 0.0:
        shares = _lots_to_shares(np.rint(shares / adjustment / terms.lot_x), terms.lot_x) * adjustment
    return shares + 0.0  # adding zero turns −0.0 into 0.0


@jitable
def _whole_lots(shares: float, lot: float) -> float:
    return float(np.floor(shares / lot * (1.0 + 1e-14)))  # in floating point, 0.3 / 0.1 is just under 3


@jitable
def _lots_to_shares(lots: float, lot: float) -> float:
    """Turn lots into shares. Three lots of 0.1 must be 0.3, which dividing gives and multiplying does not."""
    lots_a_share = np.rint(1.0 / lot)
    if lots_a_share * lot == 1.0:
        return float(lots / lots_a_share)
    return float(lots * lot)


@jitable
def within_leverage(terms: Terms, value_y: float, value_x: float, equity: float, other_gross: float) -> bool:
    """Whether a position passes neither --max-leverage nor, with the account's other holdings, --margin."""
    gross = abs(value_y) + abs(value_x)
    allowed = equity * (1.0 + 1e-12)  # so that --gross may be exactly at a limit, despite rounding
    has_margin = terms.margin * (gross + other_gross) <= allowed
    return has_margin and gross <= terms.max_leverage * allowed
