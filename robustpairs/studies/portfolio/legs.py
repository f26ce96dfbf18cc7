"""The prices of each pair in a list, with what happened to their stocks."""

from dataclasses import dataclass, replace

import pandas as pd

from robustpairs.data import Pair
from robustpairs.data.checks import check_same_kind
from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.corporate_actions.jumps import apart_from, market_falls, suspect_jumps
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
    histories = {leg.name: leg for legs in pairs for leg in (legs.y, legs.x)}
    if not any(history.raw for history in histories.values()):
        return pairs
    closes = pd.DataFrame({name: history.bars["close"] for name, history in histories.items()})
    opens = pd.DataFrame(
        {name: each.bars.get("open") for name, each in histories.items()}, closes.index, dtype=float
    )
    falls = market_falls(closes, opens)
    return [LegHistories(_with_real(falls, legs.y), _with_real(falls, legs.x)) for legs in pairs]


def _with_real(falls: pd.DatetimeIndex, history: History) -> History:
    """Mark as real, by a split of 1, each fall of a raw history that most of the list's symbols shared."""
    jumps = suspect_jumps(history)
    suspect = apart_from(jumps, falls)
    real = [Event(history.name, jump.time, SPLIT, 1.0) for jump in jumps if jump not in suspect]
    return replace(history, events=(*history.events, *real))
