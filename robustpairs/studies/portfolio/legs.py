"""The prices of each pair in a list, with their corporate actions."""

from typing import NamedTuple

from robustpairs.data import Pair
from robustpairs.data.checks import check_same_kind
from robustpairs.data.history import History
from robustpairs.data.pair import align
from robustpairs.runs.list_prices import ListPrices
from robustpairs.settings.pair_list import PairList, about_pair


class LegHistories(NamedTuple):
    y: History
    x: History

    def aligned(self) -> Pair:
        return align(self.y, self.x, None)


def load_legs(listing: PairList, prices: ListPrices) -> list[LegHistories]:
    """Load the legs of each of the list's pairs, in its order."""
    pairs: list[LegHistories] = []
    for listed in listing.pairs:
        with about_pair(listed.y, listed.x):
            y, x = (prices.history(symbol, listed.start) for symbol in (listed.y, listed.x))
            pairs.append(LegHistories(y, x))
            check_same_kind(pairs[0].y, y)
    return pairs
