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
def long_and_short(value_y: float, value_x: float) -> tuple[float, float]:
    """The market value held long, and that held short."""
    return max(value_y, 0.0) + max(value_x, 0.0), max(-value_y, 0.0) + max(-value_x, 0.0)


@jitable
def interest(terms: Terms, equity: float, long: float, years: float) -> tuple[float, float]:
    """What an account earns on its cash and pays on its debt.

    Short proceeds are the lender's collateral: they earn only the rebate, and do not pay for what is long.
    """
    free_cash = equity - long
    return max(free_cash, 0.0) * terms.cash_rate * years, max(-free_cash, 0.0) * terms.debt_rate * years
