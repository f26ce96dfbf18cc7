"""Where a run's orders go, and what that rules out before the day is entered."""

from dataclasses import dataclass

from robustpairs.daily.orders import Move
from robustpairs.daily.pairs.trading import EntryHold, PairDay
from robustpairs.daily.real.intake import FillSource
from robustpairs.daily.roster import Roster
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.tickets.requests import Venue, cannot_hold
from robustpairs.data.holdings import Holdings
from robustpairs.errors import RobustPairsError


@dataclass(eq=False)
class Outlet:
    """Orders that the user places, perhaps from a file for `broker`, and the user's own exports."""

    broker: str | None = None
    holdings: Holdings | None = None
    fills: FillSource | None = None

    def check_list(self, roster: Roster) -> None:
        """Raise if the broker could take no order of any pair."""
        refusals = [self._refusal(entry.y) or self._refusal(entry.x) for entry in roster.entries]
        if refusals and all(refusals):
            raise RobustPairsError(
                f"No file was written for {self.broker}, and nothing was changed: {refusals[0]}. Run without "
                "--broker, and place the tickets by hand."
            )

    def entry_holds(self, moves: list[Move]) -> dict[PairDay, EntryHold]:
        """The entries that the broker could not take whole."""
        holds = {}
        for move in moves:
            refusal = self._refusal(move.symbol)
            for stake in move.stakes:
                if not stake.work.entry:
                    continue
                if refusal:
                    holds[stake.work] = EntryHold(
                        f"{refusal}. Keep it in a list of its own", needs_attention=True
                    )
                elif stake.wanted * move.symbol.position.refused_side > 0:
                    holds[stake.work] = EntryHold(f"the last orders for {move.symbol.name} were not filled")
        return holds

    def _refusal(self, symbol: SymbolDay) -> str | None:
        return cannot_hold(self.broker, symbol.name, Venue.of(symbol)) if self.broker else None
