"""An order's parts, and the commands that are offered to the user, in words."""

from robustpairs.daily.account import HELD_BACK, TO_MATCH_HOLDINGS, TO_MATCH_PAIRS, Order, OrderPart
from robustpairs.daily.pairs.state import BOUGHT_OUT, CLOSED_BY_USER, LONE_LEG, REMOVED, UNHEDGED
from robustpairs.reports.shell import command_line
from robustpairs.settings.pair_list import PairList

_WORDS = {
    "signal": "exit",
    REMOVED: "exit, as it has left the list,",
    CLOSED_BY_USER: "exit, as it is closed,",
    BOUGHT_OUT: "exit, after a buy-out,",
    UNHEDGED: "exit, as its other leg is gone,",
    LONE_LEG: "exit, as one leg cannot be had,",
    TO_MATCH_PAIRS: "to match the pairs, as after a split,",
    TO_MATCH_HOLDINGS: "holdings",
    HELD_BACK: "held back",
}


def reasons_for(order: Order) -> str:
    return "; ".join(map(_in_words, order.parts))


def scan_command(listing: PairList, *options: str) -> str:
    """The command that scans a list's prices with its preset, and with these options."""
    words = ["scan", "PRICES"]
    if isinstance(data := listing.loading.get("data"), str):
        words[-1] = data
    if "preset" in listing.common:
        words += ["--preset", listing.common["preset"]]
    if isinstance(actions := listing.loading.get("actions"), str):
        words += ["--actions", actions]
    if listing.loading.get("raw"):
        words.append("--raw")
    return command_line(*words, *options)


def _in_words(part: OrderPart) -> str:
    words = f"{_WORDS.get(part.reason, part.reason)} {part.shares:+,.6g}"
    return f"{part.pair}: {words}" if part.pair else words
