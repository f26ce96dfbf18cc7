"""Order requests for Alpaca's trading API, one to be posted at a time."""

import json
from typing import Any

from robustpairs.daily.tickets.requests import Request, When

FILE = "alpaca.json"
# Alpaca refuses to open a position until the order that closes the opposite one has filled.
LATER_FILE = "alpaca-after-fills.json"
_TIME_IN_FORCE = {When.AT_THE_OPEN: "opg", When.AT_THE_CLOSE: "cls", When.AT_ONCE: "day"}


def files(requests: list[Request]) -> dict[str, str]:
    first = [_order(each, each.when) for each in requests if not each.ticket.is_second_half]
    # By then the auction is over, so these go as plain market orders.
    later = [_order(each, When.AT_ONCE) for each in requests if each.ticket.is_second_half]
    texts = {FILE: json.dumps(first, indent=1) + "\n"}
    if later:
        texts[LATER_FILE] = json.dumps(later, indent=1) + "\n"
    return texts


def advice(requests: list[Request]) -> str:
    text = f"Post each order in {FILE}. Alpaca knows a repeat by its id, and refuses it."
    if later := [str(each.ticket) for each in requests if each.ticket.is_second_half]:
        text += (
            f" Once those have filled, post {LATER_FILE}, which has: {', '.join(later)}. Alpaca refuses "
            "these while the opposite position is open."
        )
    return text


def _order(request: Request, when: When) -> dict[str, Any]:
    return {
        "symbol": request.symbol,
        "qty": request.quantity,
        "side": "buy" if request.ticket.is_buying else "sell",
        "type": "market",
        "time_in_force": _TIME_IN_FORCE[when],
        "client_order_id": request.ticket.id,
    }
