"""The cash and the shares that the real fills have left, carried through each corporate action."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from robustpairs.daily.account import Ending, Position, shares_after_split
from robustpairs.daily.events.state import AppliedAction
from robustpairs.daily.real.facts import PaidDividend
from robustpairs.daily.real.intake import Positions
from robustpairs.daily.real.matching import RealFill
from robustpairs.daily.times import FAR_AHEAD, Time

# The order of what happens on one date. A dividend is for each share as it is after any split that day.
_SPLIT, _DIVIDEND, _ENDING, _TRADE = range(4)


class ActionKey(NamedTuple):
    """A split, a buy-out or a merger, by its symbol and its ex-date."""

    symbol: str
    date: Time


class Opening(NamedTuple):
    """Shares that were held before any fill, at the close of `date`."""

    symbol: str
    date: Time
    shares: float
    price: float


@dataclass(frozen=True)
class Adjustments:
    """How a connected account departs from its fills. Its `dividends` replace those that were stated."""

    dividends: tuple[PaidDividend, ...] | None = None
    ignored: frozenset[ActionKey] = frozenset()
    openings: tuple[Opening, ...] = ()


@dataclass(frozen=True)
class _Posting:
    time: Time
    priority: int
    apply: Callable[[], None]


class RealLedger:
    """The `shares` and the `cash` of each symbol by its name, in the unit of its prices.

    With `cash_in_lieu`, a split or a merger pays for a fraction of a share in cash, as most brokers do.
    An action that the account ignored leaves the shares alone. Its worth counts as cash, in `not_received`.
    """

    def __init__(
        self, fills: list[RealFill], positions: Positions, cash_in_lieu: bool, adjustments: Adjustments
    ) -> None:
        self.shares: dict[str, float] = defaultdict(float)
        self.cash: dict[str, float] = defaultdict(float)
        self.not_received: dict[str, float] = defaultdict(float)
        self._adjustments = adjustments
        self._positions = positions
        self._cash_in_lieu = cash_in_lieu
        postings = [_Posting(fill.date, _TRADE, partial(self._trade, fill)) for fill in fills]
        postings += [_Posting(each.date, _TRADE, partial(self._open, each)) for each in adjustments.openings]
        for paid in adjustments.dividends or ():
            postings.append(_Posting(paid.date, _DIVIDEND, partial(self._receive_dividend, paid)))
        for position in positions.all:
            postings += self._action_postings(position)
        self._to_come = deque(sorted(postings, key=lambda each: (each.time, each.priority)))

    def advance_to(self, time: Time) -> None:
        while self._to_come and self._to_come[0].time <= time:
            self._to_come.popleft().apply()

    def final_shares(self) -> dict[str, float]:
        self.advance_to(FAR_AHEAD)
        return self.shares

    def _action_postings(self, position: Position) -> list[_Posting]:
        name = position.name
        postings = [
            _Posting(applied.date, _SPLIT, partial(self._split, name, applied))
            for applied in position.state.applied_actions
            if applied.split != 1
        ]
        if self._adjustments.dividends is None:
            for paid in position.dividends:
                postings.append(_Posting(paid.date, _DIVIDEND, partial(self._pay_per_share, name, paid.cash)))
        if ending := position.ending:
            postings.append(_Posting(ending.date, _ENDING, partial(self._end, position, ending)))
        return postings

    def _trade(self, fill: RealFill) -> None:
        execution = fill.execution
        self.shares[fill.position.name] += execution.shares
        self.cash[fill.position.name] -= execution.shares * execution.price + execution.fee

    def _open(self, opening: Opening) -> None:
        self.shares[opening.symbol] += opening.shares
        self.cash[opening.symbol] -= opening.shares * opening.price

    def _receive_dividend(self, dividend: PaidDividend) -> None:
        self.cash[dividend.symbol] += dividend.cash

    def _credit_unapplied(self, name: str, worth_a_share: float) -> None:
        """Count what an action that the account ignored was worth: as cash, and as `not_received`."""
        self._pay_per_share(name, worth_a_share)
        self.not_received[name] += self.shares[name] * worth_a_share

    def _pay_per_share(self, name: str, cash: float) -> None:
        self.cash[name] += self.shares[name] * cash

    def _split(self, name: str, applied: AppliedAction) -> None:
        """Split a symbol's shares, with cash in lieu of any fraction."""
        new_price = applied.price / applied.divisor
        if ActionKey(name, applied.date) in self._adjustments.ignored:
            self._credit_unapplied(name, (applied.split - 1) * new_price)
            return
        held = self.shares[name]
        self.shares[name] = self._shares_after(held, applied.split)
        if fraction := held * applied.split - self.shares[name]:
            self.cash[name] += fraction * new_price

    def _end(self, position: Position, ending: Ending) -> None:
        """Turn a bought-out or merged symbol's shares into cash and any buyer's shares."""
        if ActionKey(position.name, ending.date) in self._adjustments.ignored:
            if not ending.buyer:  # A merger's terms are taken to be worth the last close.
                self._credit_unapplied(position.name, ending.cash - position.state.closes[-1].price)
            return
        self._pay_per_share(position.name, ending.cash)
        held = self.shares.pop(position.name)
        if held and ending.buyer and (buyer := self._positions.named(ending.buyer)):
            received = self._shares_after(held, ending.ratio)
            self.shares[buyer.name] += received
            # Old shares that make no whole new one are paid for at what the stock part was last worth.
            left_over = held - received / ending.ratio
            self.cash[position.name] += left_over * (position.state.closes[-1].price - ending.cash)

    def _shares_after(self, held: float, ratio: float) -> float:
        return shares_after_split(held, ratio, self._cash_in_lieu and held.is_integer())
