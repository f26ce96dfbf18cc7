"""Reconciling the fills with a connected account, whose shares and equity are facts.

Nothing of this is stored. Each run works it out afresh, so a fill or a split that is known late corrects it.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

from robustpairs.daily.account import Position, are_same_shares
from robustpairs.daily.real.facts import DayClose, Statement
from robustpairs.daily.real.intake import Positions
from robustpairs.daily.real.ledger import ActionKey, Adjustments, Opening, RealLedger
from robustpairs.daily.real.matching import RealFill
from robustpairs.daily.times import FAR_AHEAD, Time


@dataclass(frozen=True)
class Reconciler:
    """Explains the account's shares by the corporate actions that it ignored, and by opening positions."""

    fills: list[RealFill]
    positions: Positions
    statement: Statement
    # Whether a split's fractions of a share are paid for in cash.
    cash_in_lieu: bool

    def adjustments(self, closes: list[DayClose], day: Time) -> Adjustments:
        """Find the actions that the account ignored, and then the opening positions for any shares left."""
        so_far = Adjustments(dividends=self.statement.dividends)
        left = self._shares_left(so_far)
        differing = [each for each in self.positions.all if self._unexplained(each, left)]
        # Whether a merger was applied decides the buyer's shares too, so it is settled first.
        for position in sorted(differing, key=lambda each: each.ending.date if each.ending else FAR_AHEAD):
            so_far = self._with_ignored_actions(position, so_far)
        left = self._shares_left(so_far)
        openings = [self._opening(position, left, so_far, closes, day) for position in differing]
        return replace(so_far, openings=tuple(filter(None, openings)))

    def _shares_left(self, adjustments: Adjustments) -> dict[str, float]:
        return RealLedger(self.fills, self.positions, self.cash_in_lieu, adjustments).final_shares()

    def _unexplained(self, position: Position, left: dict[str, float]) -> float:
        """Return the account's shares of a symbol, less those that the fills have `left`."""
        held, filled = self.statement.shares.get(position.name, 0.0), left.get(position.name, 0.0)
        return 0.0 if are_same_shares(held, filled) else held - filled

    def _with_ignored_actions(self, position: Position, so_far: Adjustments) -> Adjustments:
        """Take as ignored the fewest of a symbol's actions that bring its shares nearest the account's."""
        dates = [applied.date for applied in position.state.applied_actions if applied.split != 1]
        if position.ending:
            dates.append(position.ending.date)
        actions = [ActionKey(position.name, date) for date in dates]
        candidates = [
            replace(so_far, ignored=so_far.ignored.union(chosen))
            for number in range(len(actions) + 1)
            for chosen in combinations(actions, number)
        ]
        return min(candidates, key=lambda each: abs(self._unexplained(position, self._shares_left(each))))

    def _opening(
        self,
        position: Position,
        left: dict[str, float],
        so_far: Adjustments,
        closes: list[DayClose],
        day: Time,
    ) -> Opening | None:
        """Return the shares that no fill explains, as a position held at the symbol's first close, if any."""
        name, state = position.name, position.state
        # Shares that went when the prices stopped, or that a question is about, await a stated action.
        has_vanished = state.time < min(state.until, day) and not self.statement.shares.get(name)
        its_closes = [close for close in closes if self.positions.named(close.symbol) is position]
        if has_vanished or name in self.statement.in_question or not its_closes:
            return None
        first = min(its_closes)
        applied_splits = math.prod(
            applied.split
            for applied in state.applied_actions
            if applied.date > first.date and ActionKey(name, applied.date) not in so_far.ignored
        )
        shares = self._unexplained(position, left) / applied_splits
        return Opening(name, first.date, shares, first.price) if shares else None


def to_equity(
    ledger: RealLedger, positions: Positions, statement: Statement, cash: float, profit: float
) -> dict[str, float]:
    """Return the amounts that add up from the list's cash to the account's equity."""
    unapplied, repriced = 0.0, 0.0
    for position in positions.all:
        unapplied -= ledger.not_received.get(position.name, 0.0) * (position.state.rate or 1.0)
        shares = ledger.shares.get(position.name, 0.0)
        at_our_close = shares * position.state.price if shares else 0.0
        repriced += statement.values.get(position.name, 0.0) - at_our_close
    steps = {"cash": cash, "profit": profit, "unapplied_actions": unapplied, "valuation": repriced}
    return steps | {"other": statement.equity - math.fsum(steps.values())}
