"""Warning that an account is too small to hedge in whole shares, and saying what would do."""

import math
from typing import NamedTuple

from robustpairs.runs.cautions import by_pair
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.sizing import hedge, share_ratio, shares_of_y
from robustpairs.strategies.terms import Terms

# How much X rounding may leave out or add, as a fraction of Y's value.
HEDGE_LIMIT = 0.05


class Sizing(NamedTuple):
    """What an entry at a pair's latest close would be sized on."""

    settings: Settings
    equity: float
    beta: float
    y: float
    x: float

    @property
    def ratio(self) -> float:
        """Shares of X for each share of Y."""
        return share_ratio(Terms.of(self.settings), self.beta, self.y, self.x)


def too_small(pairs: dict[str, Sizing], cash: float) -> list[str]:
    """Warn of the pairs, by label, that rounding to whole shares would leave badly hedged at the next entry.

    `cash` is the whole list's. The cure is the cash that the neediest pair calls for, or else more shares.
    """
    problems = {label: problem for label, sizing in pairs.items() if (problem := _rounding_problem(sizing))}
    sized_by_gross = [pairs[label] for label in problems if pairs[label].settings.size.gross]
    cash_needed = [cash * _equity_needed(sizing) / sizing.equity for sizing in sized_by_gross]
    remarks = {}
    for label, problem in problems.items():
        if pairs[label].settings.size.gross:
            enough = _rounded_up(max(cash_needed))
            cure = f"The account is too small: it would take cash = {enough:.0f}, or fewer pairs."
        else:
            cure = f"It would take shares = {_shares_needed(pairs[label]):.10g}."
        remarks[label] = [f"{problem} {cure}"]
    return by_pair(remarks)


def _rounding_problem(sizing: Sizing) -> str | None:
    """Say how rounding to whole shares would spoil the next entry, or return None if it would not."""
    terms = Terms.of(sizing.settings)
    if not math.isfinite(sizing.ratio) or sizing.equity <= 0:
        return None
    shares_y = shares_of_y(terms, sizing.ratio, sizing.y, sizing.x, sizing.equity)
    shares_x = hedge(terms, shares_y, sizing.ratio)
    hedge_error = abs(shares_x + sizing.ratio * shares_y) * sizing.x
    if shares_y and hedge_error <= HEDGE_LIMIT * shares_y * sizing.y:
        return None
    if not shares_y or not shares_x:
        return "At today's prices, whole shares leave one leg with no share at all."
    return f"At today's prices, whole shares leave the hedge off by more than {HEDGE_LIMIT:.0%} of Y's value."


def _equity_needed(sizing: Sizing) -> float:
    """The equity at which --gross would buy `_shares_needed` of Y: shares × (y + |ratio| × x) / gross."""
    assert sizing.settings.size.gross
    return _shares_needed(sizing) * (sizing.y + abs(sizing.ratio) * sizing.x) / sizing.settings.size.gross


def _shares_needed(sizing: Sizing) -> float:
    """The fewest shares of Y, in whole lots, of whose value half a lot of X is within MAX_HEDGE_ERROR.

    Half a lot is the most that rounding can add to X or take from it.
    """
    lot_y, lot_x = sizing.settings.size.lots
    shares = lot_x / 2 * sizing.x / (HEDGE_LIMIT * sizing.y)
    step = lot_y or 1.0
    return max(math.ceil(shares / step), 1) * step


def _rounded_up(money: float) -> float:
    """Round up to two significant digits."""
    step = 10 ** (math.floor(math.log10(money)) - 1)
    return (math.floor(money / step) + 1) * step
