"""An order's parts in words."""

from robustpairs.daily.account import HELD_BACK, TO_MATCH_HOLDINGS, TO_MATCH_PAIRS, Order, OrderPart
from robustpairs.daily.pairs.state import BOUGHT_OUT, CLOSED_BY_USER, REMOVED, UNHEDGED

_WORDS = {
    "signal": "exit",
    REMOVED: "exit, as it has left the list,",
    CLOSED_BY_USER: "exit, as it is closed,",
    BOUGHT_OUT: "exit, after a buy-out,",
    UNHEDGED: "exit, as its other leg is gone,",
    TO_MATCH_PAIRS: "to match the pairs, as after a split,",
    TO_MATCH_HOLDINGS: "holdings",
    HELD_BACK: "held back",
}


def reasons_for(order: Order) -> str:
    return "; ".join(map(_in_words, order.parts))


def _in_words(part: OrderPart) -> str:
    words = f"{_WORDS.get(part.reason, part.reason)} {part.shares:+,.6g}"
    return f"{part.pair}: {words}" if part.pair else words
