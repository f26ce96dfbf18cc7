"""A basket for Interactive Brokers' BasketTrader."""

from robustpairs.daily.tickets.requests import Request, When

FILE = "ibkr.csv"
_HEADER = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType"
_TIME_IN_FORCE_AND_TYPE = {When.AT_THE_OPEN: "OPG,MKT", When.AT_THE_CLOSE: "DAY,MOC", When.AT_ONCE: "DAY,MKT"}


def files(requests: list[Request]) -> dict[str, str]:
    lines = [_HEADER]
    for request in requests:
        action = "BUY" if request.ticket.is_buying else "SELL"  # A short sale is a sale like any other.
        timing = _TIME_IN_FORCE_AND_TYPE[request.when]
        lines.append(f"{action},{request.quantity},{request.symbol},STK,SMART,USD,{timing}")
    return {FILE: "\n".join(lines) + "\n"}


def advice(requests: list[Request]) -> str:
    return f"Load {FILE} in BasketTrader, and only once: it cannot tell a repeat."
