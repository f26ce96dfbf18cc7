"""The prices of each pair in a list, with their corporate actions."""

from dataclasses import dataclass

from robustpairs.data import Pair
from robustpairs.data.checks import check_same_kind
from robustpairs.data.history import History
from robustpairs.data.pair import align
from robustpairs.runs.list_prices import ListPrices
from robustpairs.settings.pair_list import PairList, about_pair


@dataclass(frozen=True, eq=False)
class LegHistories:
    """The histories of one listed pair."""

    y: History
    x: History

    def aligned(self) -> Pair:
        return align(self.y, self.x, None)


def load_legs(listing: PairList, prices: ListPrices) -> list[LegHistories]:
    """Load the legs of each of the list's pairs, in its order."""
    pairs: list[LegHistories] = []
    for listed in listing.pairs:
        with about_pair(listed.y, listed.x):
            legs = LegHistories(
                prices.history(listed.y, listed.start), prices.history(listed.x, listed.start)
            )
            pairs.append(legs)
            check_same_kind(pairs[0].y, legs.y)
    return pairs
