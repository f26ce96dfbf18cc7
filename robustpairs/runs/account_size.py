"""Warning that an account is too small to hedge in whole shares, and saying what would do."""

import math
from typing import NamedTuple

from robustpairs.runs.cautions import by_pair
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.sizing import hedge, share_ratio, shares_of_y
from robustpairs.strategies.terms import Terms

# How much X rounding may leave out or add, as a fraction of Y's value.
LOOSEST_HEDGE = 0.05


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
    """Warn of those pairs, by label, whose next entry whole shares would spoil. `cash` is the list's."""
    spoilt = {label: sizing for label, sizing in pairs.items() if _rounding_problem(sizing)}
    needed = [
        cash * _enough_equity(each) / each.equity for each in spoilt.values() if each.settings.size.gross
    ]
    remarks = {}
    for label, sizing in spoilt.items():
        if sizing.settings.size.gross:
            enough = _rounded_up(max(needed))
            cure = f"The account is too small: it would take cash = {enough:.0f}, or fewer pairs."
        else:
            cure = f"It would take shares = {_enough_shares(sizing):.10g}."
        remarks[label] = [f"{_rounding_problem(sizing)} {cure}"]
    return by_pair(remarks)


def _rounding_problem(sizing: Sizing) -> str | None:
    """Say how rounding to whole shares would spoil the next entry, or return None if it would not."""
    terms = Terms.of(sizing.settings)
    if not math.isfinite(sizing.ratio) or sizing.equity <= 0:
        return None
    shares_y = shares_of_y(terms, sizing.ratio, sizing.y, sizing.x, sizing.equity)
    shares_x = hedge(terms, shares_y, sizing.ratio)
    hedge_error = abs(shares_x + sizing.ratio * shares_y) * sizing.x
    if shares_y and hedge_error <= LOOSEST_HEDGE * shares_y * sizing.y:
        return None
    if not shares_y or not shares_x:
        return "At today's prices, whole shares leave one leg with no share at all."
    return (
        f"At today's prices, whole shares leave the hedge off by more than {LOOSEST_HEDGE:.0%} of Y's value."
    )


def _enough_equity(sizing: Sizing) -> float:
    """The equity at which --gross would buy `_enough_shares` of Y."""
    assert sizing.settings.size.gross
    return _enough_shares(sizing) * (sizing.y + abs(sizing.ratio) * sizing.x) / sizing.settings.size.gross


def _enough_shares(sizing: Sizing) -> float:
    """So many shares of Y that even half a lot of X is within the limit, however the rounding falls."""
    lot_y, lot_x = sizing.settings.size.lots
    shares = lot_x / 2 * sizing.x / (LOOSEST_HEDGE * sizing.y)
    step = lot_y or 1.0
    return max(math.ceil(shares / step), 1) * step


def _rounded_up(money: float) -> float:
    """Round up to two significant digits."""
    step = 10 ** (math.floor(math.log10(money)) - 1)
    return (math.floor(money / step) + 1) * step
