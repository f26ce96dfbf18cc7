"""What trading and holding cost."""

import math

from robustpairs.compiled import jitable
from robustpairs.strategies.terms import Terms

MILLISECONDS_A_YEAR = 365 * 86_400_000.0


@jitable
def slipped(terms: Terms, shares: float, price: float) -> float:
    """The price at which an order for signed `shares` fills."""
    return price + math.copysign(price * terms.slippage, shares)


@jitable
def commissions(terms: Terms, shares: float, price: float) -> tuple[float, float]:
    """The commission by value, and that by share."""
    return terms.commission * abs(shares * price), terms.commission_per_share * abs(shares)


@jitable
def carry(
    terms: Terms, value_y: float, value_x: float, equity: float, years: float
) -> tuple[float, float, float]:
    """The borrow fee, interest earned and interest paid while these signed market values are held.

    Short proceeds are the lender's collateral: they earn nothing, and do not pay for the long leg.
    """
    short = max(-value_y, 0.0) + max(-value_x, 0.0)
    free_cash = equity - max(value_y, 0.0) - max(value_x, 0.0)
    earned, paid = max(free_cash, 0.0) * terms.cash_rate, max(-free_cash, 0.0) * terms.debt_rate
    return short * terms.borrow_fee * years, earned * years, paid * years
