"""A basket for Interactive Brokers' BasketTrader."""

from robustpairs.brokers.order_files.request import OrderRequest, When

FILE = "ibkr.csv"
NEW_FILE = "ibkr-new.csv"
_HEADER = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,OrderRef"
_TIME_IN_FORCE_AND_TYPE = {When.AT_THE_OPEN: "OPG,MKT", When.AT_THE_CLOSE: "DAY,MOC", When.AT_ONCE: "DAY,MKT"}


def files(requests: list[OrderRequest]) -> dict[str, str]:
    """Return each basket's text by name: all the orders, and the new ones apart if some were given before."""
    texts = {FILE: _basket(requests)}
    if _is_partly_new(requests):
        texts[NEW_FILE] = _basket([request for request in requests if request.is_new])
    return texts


def advice(requests: list[OrderRequest]) -> str:
    if _is_partly_new(requests):
        return (
            f"If you loaded this evening's earlier basket, load only {NEW_FILE} in BasketTrader. If you did "
            f"not, load {FILE}, which has every order."
        )
    return f"Load {FILE} in BasketTrader, and only once: it cannot tell a repeat."


def _is_partly_new(requests: list[OrderRequest]) -> bool:
    return {request.is_new for request in requests} == {True, False}


def _basket(requests: list[OrderRequest]) -> str:
    lines = [_HEADER]
    for request in requests:
        action = "BUY" if request.is_buying else "SELL"  # A short sale is a sale like any other.
        timing = _TIME_IN_FORCE_AND_TYPE[request.when]
        ids = f"{request.id},{request.id}"  # Either may come back as a fill's order reference.
        lines.append(f"{action},{request.quantity},{request.symbol},STK,SMART,USD,{timing},{ids}")
    return "\n".join(lines) + "\n"
