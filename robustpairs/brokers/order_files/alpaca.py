"""Order requests for Alpaca's trading API, one to be posted at a time."""

import json
from datetime import time
from typing import Any

from robustpairs.brokers.order_files.request import OrderRequest, When

FILE = "alpaca.json"
# Alpaca refuses to open a position until the order that closes the opposite one has filled.
LATER_FILE = "alpaca-after-fills.json"
TIME_IN_FORCE = {When.AT_THE_OPEN: "opg", When.AT_THE_CLOSE: "cls", When.AT_ONCE: "day"}
# From and until when, in New York, Alpaca takes no order for an auction.
REFUSED_HOURS = {When.AT_THE_OPEN: (time(9, 28), time(19)), When.AT_THE_CLOSE: (time(15, 50), time(19))}


def files(requests: list[OrderRequest]) -> dict[str, str]:
    """Return each file's text by name. Orders that must wait for a closing fill go in a second file."""
    first = [_order(each, each.when) for each in requests if not each.is_second_half]
    # By then the auction is over, so these go as plain market orders.
    later = [_order(each, When.AT_ONCE) for each in requests if each.is_second_half]
    texts = {FILE: json.dumps(first, indent=1) + "\n"}
    if later:
        texts[LATER_FILE] = json.dumps(later, indent=1) + "\n"
    return texts


def advice(requests: list[OrderRequest]) -> str:
    text = f"Post each order in {FILE}. Alpaca knows a repeat by its id, and refuses it."
    for when in dict.fromkeys(request.when for request in requests if not request.is_second_half):
        if hours := REFUSED_HOURS.get(when):
            span = f"from {hours[0]:%H:%M} to {hours[1]:%H:%M} in New York"
            text += f" It rejects {TIME_IN_FORCE[when]} orders {span}."
    if later := [request.in_words for request in requests if request.is_second_half]:
        text += (
            f" Once those have filled, post {LATER_FILE}, which has: {', '.join(later)}. Alpaca refuses "
            "these while the opposite position is open."
        )
    return text


def _order(request: OrderRequest, when: When) -> dict[str, Any]:
    return {
        "symbol": request.symbol,
        "qty": request.quantity,
        "side": "buy" if request.is_buying else "sell",
        "type": "market",
        "time_in_force": TIME_IN_FORCE[when],
        "client_order_id": request.id,
    }
