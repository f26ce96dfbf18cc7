"""The adapter for where a run's orders go, and what that rules out before the day is entered."""

from dataclasses import dataclass
from typing import ClassVar

from robustpairs.brokers.holdings import Holdings
from robustpairs.daily.holdings import Activity, BrokerCount
from robustpairs.daily.journal.tables import Journal
from robustpairs.daily.orders import Move, Orders
from robustpairs.daily.pairs.trading import EntryHold, PairDay
from robustpairs.daily.real.facts import Statement
from robustpairs.daily.real.intake import FillSource, Positions
from robustpairs.daily.roster import Roster
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.requests import Venue, cannot_hold
from robustpairs.errors import RobustPairsError


@dataclass(eq=False)
class BrokerAdapter:
    """Orders that the user places, perhaps from a file for `broker`, and the user's own exports.

    A connected broker has an adapter of its own, which does more at each of these steps.
    """

    is_connected: ClassVar[bool] = False
    # The calendar for a list that names none.
    calendar: ClassVar[str | None] = None

    broker: str | None = None
    holdings: Holdings | None = None
    fills: FillSource | None = None

    @property
    def destination(self) -> str | None:
        """The broker that must be able to take the orders."""
        return self.broker

    def begin(self, journal: Journal) -> None:
        """Get ready for an evening, before anything is decided."""

    def activities(self, symbols: list[SymbolDay]) -> dict[SymbolDay, Activity] | None:
        """Each symbol's open orders and latest fills, or None if those cannot be known."""
        return None

    def restrict(self, broker_counts: dict[SymbolDay, BrokerCount]) -> list[str]:
        """Mark the symbols in which some or all orders cannot be sent. Returns warnings."""
        return []

    def statement(
        self, positions: Positions, broker_counts: dict[SymbolDay, BrokerCount]
    ) -> Statement | None:
        """The account's own figures, with which the realised P&L is reconciled."""
        return None

    def stranded(self, positions: Positions) -> list[str]:
        """Name the shares that the account still has of a stock that has ended, or under a former name."""
        return []

    def limit(self, moves: list[Move]) -> list[str]:
        """Cut short any move that the broker cannot take in one evening. Returns warnings."""
        return []

    def finish(self, journal: Journal, orders: Orders) -> None:
        """Take a last look at the orders, and raise if the day must not be entered."""

    def check_list(self, roster: Roster) -> None:
        """Raise if the broker could take no order of any pair."""
        refusals = [self._refusal(entry.y) or self._refusal(entry.x) for entry in roster.entries]
        if refusals and all(refusals):
            outcome = f"No file was written for {self.broker}" if self.broker else "No order was given"
            raise RobustPairsError(
                f"{outcome}, and nothing was changed: {refusals[0]}. Run without --broker or --connect, and "
                "place the tickets by hand."
            )

    def entry_holds(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        """The entries that the broker could not take whole."""
        holds = {}
        for move in moves:
            refusal = self._refusal(move.symbol)
            for stake in move.stakes:
                if not stake.pair_day.entry:
                    continue
                if refusal:
                    why = f"{refusal}. Keep it in a list of its own"
                    holds[stake.pair_day] = EntryHold(why, needs_attention=True)
                elif stake.wanted * move.symbol.position.refused_side > 0:
                    why = f"the last orders for {move.symbol.name} were not filled"
                    holds[stake.pair_day] = EntryHold(why)
        return holds

    def _refusal(self, symbol: SymbolDay) -> str | None:
        return cannot_hold(self.destination, symbol.name, Venue.of(symbol)) if self.destination else None
