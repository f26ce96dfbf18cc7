"""The rule that no leg is left alone, judged by the stand-in's own shares and orders."""

from collections import defaultdict


def once_filled(server, stock=str):
    """The shares that the open orders will leave. `stock` gives one name for all of a stock's."""
    shares = defaultdict(float)
    for symbol, held in server.shares.items():
        shares[stock(symbol)] += float(held)
    for order in server.open_orders():
        if order.kind == "market":
            shares[stock(order.symbol)] += float(order.left)
    return {name: size for name, size in shares.items() if size}


def wanted_by(day, stock=str):
    shares = defaultdict(float)
    for pair in day.pairs.itertuples():
        shares[stock(pair.y)] += pair.shares_y + pair.order_y
        shares[stock(pair.x)] += pair.shares_x + pair.order_x
    return {name: size for name, size in shares.items() if size}


def legs_alone(server, day, stock=str):
    """The stocks that break the rule, each with the shares that it will have and those that are wanted.

    Only one that cannot be traded may differ, and it must be named. Even that may not lack shares that a pair
    wants, since the pair's other leg would then be alone with no exit.
    """
    will_hold, wanted = once_filled(server, stock), wanted_by(day, stock)
    told = " ".join([*day.warnings, *day.questions, *day.exposed["symbol"]])
    untradable = server.untradable | server.refused
    named = {stock(symbol) for symbol in untradable if symbol in told or symbol.replace(".", "-") in told}
    alone = {}
    for name in will_hold | wanted:
        has, wants = will_hold.get(name, 0), wanted.get(name, 0)
        is_excess = has * wants >= 0 and abs(has) > abs(wants)
        if has != wants and not (is_excess and name in named):
            alone[name] = (has, wants)
    return alone
