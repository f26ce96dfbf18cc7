"""The stand-in's answer to each request, in the JSON of Alpaca's trading API."""

import uuid
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation

from tests.brokers.alpaca.brokerage import CLOSE, OPEN, RejectionError


def answer(broker, request):
    """Return the body of a success, which is None for a cancellation, or raise a RejectionError."""
    query = request.query
    match request.method, request.path.split("/")[1:]:
        case "GET", ["v2", "account"]:
            return _account(broker)
        case "GET", ["v2", "clock"]:
            return _clock(broker)
        case "GET", ["v2", "positions"]:
            return [_position(broker, symbol) for symbol in broker.shares]
        case "GET", ["v2", "assets", symbol]:
            return _asset(broker, symbol)
        case "GET", ["v2", "orders"]:
            return [_order(order) for order in _page_of_orders(broker, query)]
        case "GET", ["v2", "orders:by_client_order_id"]:
            return _order(_only(each for each in broker.orders if each.client_id == query["client_order_id"]))
        case "GET", ["v2", "account", "activities", "FILL"]:
            return [_fill(fill) for fill in _page_of(broker.fills, broker, query)]
        case "GET", ["v2", "account", "activities", "DIV"]:
            return [_dividend(paid) for paid in _page_of(broker.dividends, broker, query)]
        case "POST", ["v2", "orders"]:
            return _order(_place(broker, request.body))
        case "DELETE", ["v2", "orders", order_id]:
            return broker.cancel(_only(each for each in broker.orders if each.id == order_id))
    raise RejectionError(404, "endpoint not found")


def _only(found):
    for each in found:
        return each
    raise RejectionError(404, "order not found")


def _number(value):
    return f"{Decimal(value).normalize():f}"


def _stamp(time):
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}000Z"


def _asset_id(symbol):
    return str(uuid.uuid5(uuid.NAMESPACE_OID, symbol))


def _place(broker, body):
    try:
        quantity = Decimal(body["qty"])
        shares = quantity * {"buy": 1, "sell": -1}[body["side"]]
        terms = (body["symbol"], shares, body["time_in_force"], body["type"])
    except (KeyError, InvalidOperation):
        raise RejectionError(422, "invalid order") from None
    if not quantity.is_finite() or quantity <= 0:
        raise RejectionError(422, "qty must be > 0")
    return broker.place(body.get("client_order_id") or str(uuid.uuid4()), *terms)


def _page_of_orders(broker, query):
    orders = broker.orders
    if "after_order_id" in query:
        if "after" in query:
            raise RejectionError(422, "after_order_id cannot be combined with after")
        orders = orders[[each.id for each in orders].index(query["after_order_id"]) + 1 :]
    if "after" in query:
        after = datetime.fromisoformat(query["after"])
        orders = [each for each in orders if each.submitted > after]
    if (status := query.get("status", "open")) != "all":
        orders = [each for each in orders if each.is_open == (status == "open")]
    return _in_direction(orders, query)[: min(int(query.get("limit", 50)), 500)]


def _page_of(activities, broker, query):
    after = datetime.fromisoformat(query.get("after", "1970-01-01T00:00:00Z"))
    page = _in_direction([each for each in activities if each.time > after], query)
    if "page_token" in query:
        page = page[[each.id for each in page].index(query["page_token"]) + 1 :]
    return page[: min(int(query.get("page_size", 100)), broker.page_size)]


def _in_direction(oldest_first, query):
    return oldest_first if query.get("direction") == "asc" else oldest_first[::-1]


def _account(broker):
    return {
        "id": broker.account_id,
        "status": "ACTIVE",
        "currency": "USD",
        "cash": _number(broker.cash),
        "equity": _number(broker.equity),
        "buying_power": _number(broker.buying_power),
        "multiplier": str(broker.leverage),
        "account_blocked": False,
        "trading_blocked": broker.is_blocked,
        "shorting_enabled": broker.may_short,
    }


def _clock(broker):
    return {
        "timestamp": broker.now.isoformat(),
        "is_open": broker.is_open,
        "next_open": broker.next_time(OPEN).isoformat(),
        "next_close": broker.next_time(CLOSE).isoformat(),
    }


def _position(broker, symbol):
    shares, price = broker.shares[symbol], broker.prices[symbol]
    # It keeps no cost of a position, so each is shown as bought at today's price.
    unchanged = "unrealized_pl unrealized_plpc unrealized_intraday_pl unrealized_intraday_plpc change_today"
    return {
        "asset_id": _asset_id(symbol),
        "symbol": symbol,
        "exchange": "NYSE",
        "asset_class": "us_equity",
        "asset_marginable": True,
        "qty": _number(shares if broker.signs_short_positions else abs(shares)),
        "side": "long" if shares > 0 else "short",
        **dict.fromkeys(("current_price", "lastday_price", "avg_entry_price"), _number(price)),
        **dict.fromkeys(("market_value", "cost_basis"), _number(shares * price)),
        **dict.fromkeys(unchanged.split(), "0"),
    }


def _asset(broker, symbol):
    if symbol not in broker.prices:
        raise RejectionError(404, f"asset not found for {symbol}")
    is_easy = symbol not in broker.hard_to_borrow | broker.unshortable
    return {
        "id": _asset_id(symbol),
        "class": "us_equity",
        "exchange": "NYSE",
        "symbol": symbol,
        "name": symbol,
        "status": "active",
        "tradable": symbol not in broker.untradable,
        "marginable": True,
        "fractionable": True,
        "shortable": symbol not in broker.unshortable,
        "borrow_status": "easy_to_borrow" if is_easy else "hard_to_borrow",
        **({"easy_to_borrow": is_easy} if broker.has_retired_fields else {}),
    }


def _order(order):
    return {
        "id": order.id,
        "client_order_id": order.client_id,
        "asset_id": _asset_id(order.symbol),
        "asset_class": "us_equity",
        "symbol": order.symbol,
        "notional": None,
        "qty": _number(abs(order.shares)),
        "filled_qty": _number(abs(order.filled)),
        "filled_avg_price": _number(round(order.cost / order.filled, 9)) if order.filled else None,
        "side": "buy" if order.shares > 0 else "sell",
        "type": order.kind,
        "time_in_force": order.time_in_force,
        "status": order.status,
        "created_at": _stamp(order.submitted),
        "submitted_at": _stamp(order.submitted),
    }


def _dividend(paid):
    return {
        "id": paid.id,
        "activity_type": "DIV",
        "symbol": paid.symbol,
        "net_amount": _number(paid.cash),
        "date": str(paid.time.date()),
        "status": "executed",
    }


def _fill(fill):
    left = abs(fill.order.shares - fill.filled_so_far)
    return {
        "id": fill.id,
        "activity_type": "FILL",
        "type": "partial_fill" if left else "fill",
        "order_id": fill.order.id,
        "order_status": "partially_filled" if left else "filled",
        "symbol": fill.order.symbol,
        "side": "sell_short" if fill.is_short_sale else "buy" if fill.shares > 0 else "sell",
        "qty": _number(abs(fill.shares)),
        "cum_qty": _number(abs(fill.filled_so_far)),
        "leaves_qty": _number(left),
        "price": _number(fill.price),
        "transaction_time": _stamp(fill.time),
    }
