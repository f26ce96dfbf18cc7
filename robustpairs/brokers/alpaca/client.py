"""Reading an account at Alpaca, and placing and cancelling one order at a time."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import quote

from robustpairs.brokers.alpaca.address import Address, AlpacaError
from robustpairs.brokers.alpaca.connection import Connection, Reply
from robustpairs.brokers.alpaca.records import (
    AlpacaAccount,
    AlpacaDividend,
    AlpacaFill,
    AlpacaOrder,
    AlpacaPosition,
    Asset,
    JsonObject,
    MarketClock,
    MarketOrder,
    unreadable,
)

# The most that Alpaca gives at once.
ORDERS_A_PAGE, FILLS_A_PAGE = 500, 100
MAX_PAGES = 1_000
# The pause in seconds before each try of a request that got no clear answer.
_RETRY_PAUSES = (0.0, 0.2, 0.8)
# Once orders are going out, an outage is waited out for this many seconds in all, with these pauses.
OUTAGE_SECONDS, _OUTAGE_PAUSE = 180.0, 5.0
# The pauses while waiting for an order to be seen to be cancelled.
_CANCEL_POLL_PAUSES = (0.0, 0.2, 0.8, 2.0)
# Real keys are longer. To hide a shorter one in ids and symbols would only corrupt them.
_SHORTEST_KEY = 8
_MAY_BE_A_REPEAT = (HTTPStatus.CONFLICT, HTTPStatus.UNPROCESSABLE_ENTITY)
_ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY)
_ORDER_IS_REJECTED = (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, *_ABSENT)

Activity = TypeVar("Activity", AlpacaFill, AlpacaDividend)


@dataclass(frozen=True)
class Accepted:
    """Alpaca has the order, open or traded, from this request or an earlier one."""

    order: AlpacaOrder


@dataclass(frozen=True)
class Refused:
    """Nothing stands or has traded under the id. If there is an `order`, it has ended and used the id up.

    It `is_rejection` if Alpaca judged the order itself, and not just the request, as a rate limit does.
    """

    reason: str
    order: AlpacaOrder | None = None
    is_rejection: bool = True


@dataclass(frozen=True)
class Unknown:
    """The order may or may not be at Alpaca. To submit it again under the same id is safe."""

    reason: str


@dataclass(frozen=True)
class Cancelled:
    """No more of the order will trade. `order.filled` says how much did first."""

    order: AlpacaOrder


@dataclass(frozen=True)
class NotCancelled:
    """The order has filled, or may yet. `order` is its latest state, or None if that could not be read."""

    reason: str
    order: AlpacaOrder | None


class Alpaca:
    """One account. A read raises AlpacaError if it fails; `submit` and `cancel` return what happened."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._connection = Connection(address)
        self._seconds_to_wait = 0.0

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None) -> "Alpaca":
        """Take the keys and the address from Alpaca's usual variables. It makes no request."""
        return cls(Address.from_environment(os.environ if environment is None else environment))

    @property
    def is_live(self) -> bool:
        """Whether its orders may trade real money."""
        return self._address.is_live

    def wait_out_outages(self) -> None:
        """From now on retry for some minutes, since to give up may leave one leg without the other."""
        self._seconds_to_wait = OUTAGE_SECONDS

    def account(self) -> AlpacaAccount:
        return AlpacaAccount.read(self._object(self._get("the account", "account")))

    def clock(self) -> MarketClock:
        return MarketClock.read(self._object(self._get("the time", "clock")))

    def positions(self) -> list[AlpacaPosition]:
        return [AlpacaPosition.read(each) for each in self._objects(self._get("the positions", "positions"))]

    def asset(self, symbol: str) -> Asset | None:
        """Return what may be done with a symbol, or None if Alpaca does not know it."""
        reply = self._get(f"the asset {symbol!r}", f"assets/{quote(symbol, safe='')}", absent=_ABSENT)
        return None if reply.problem else Asset.read(self._object(reply))

    def order(self, client_id: str) -> AlpacaOrder | None:
        """Return the order that was sent under this id, in any state, or None if there is none."""
        query = {"client_order_id": client_id}
        reply = self._get("an order", "orders:by_client_order_id", query, absent=(HTTPStatus.NOT_FOUND,))
        return None if reply.problem else AlpacaOrder.read(self._object(reply))

    def open_orders(self) -> list[AlpacaOrder]:
        """Return every order that may yet trade, whoever placed it, oldest first."""
        return [order for order in self._orders("open", {}) if order.is_open]

    def orders_since(self, day: date) -> list[AlpacaOrder]:
        """Return the orders, in any state, that were submitted on that day or later, oldest first."""
        return self._orders("all", {"after": _start_of(day)})

    def fills_since(self, day: date) -> list[AlpacaFill]:
        """Return the executions of that day in New York and later, oldest first."""
        fills = self._activities("fills", "FILL", day, AlpacaFill.read)
        return sorted(fills, key=lambda fill: fill.time)

    def dividends_since(self, day: date) -> list[AlpacaDividend]:
        """Return the dividends that were paid or charged on that day or later. A paper account has none."""
        return self._activities("dividends", "DIV", day, AlpacaDividend.read, absent=_ABSENT)

    def submit(self, order: MarketOrder) -> Accepted | Refused | Unknown:
        """Place an order at most once, however often this is called with its id.

        After any answer but a clear yes, Alpaca is asked for the id. The order is sent again only if its
        fate was unknown and Alpaca says that it has none.
        """
        for tries_before, pause in enumerate(self._pauses()):
            is_retry = tries_before > 0
            self._connection.pause(pause)
            reply = self._connection.request("POST", "orders", body=order.as_json())
            is_refusal = bool(reply.problem) and not reply.is_inconclusive
            refused = Refused(reply.problem, is_rejection=reply.status in _ORDER_IS_REJECTED)
            may_be_a_repeat = reply.status in _MAY_BE_A_REPEAT
            try:
                placed = self._order_in(reply) or self.order(order.client_id)
            except AlpacaError as error:
                if is_refusal and not may_be_a_repeat and not is_retry:
                    return refused
                return Unknown(f"{reply.problem or 'its reply could not be read'}. {error}".rstrip("."))
            if placed:
                return _outcome(order, placed)
            if is_refusal:
                # It may be refused as a repeat of our own lost request, which cannot be looked up yet.
                return Unknown(reply.problem) if may_be_a_repeat and is_retry else refused
        return Unknown(reply.problem or "its reply could not be read")

    def cancel(self, order: AlpacaOrder) -> Cancelled | NotCancelled:
        """Cancel an order, and look to see that it is. That Alpaca takes the request proves nothing."""
        reply = self._idempotent_request("DELETE", f"orders/{quote(order.id, safe='')}")
        latest = None
        for pause in _CANCEL_POLL_PAUSES:
            self._connection.pause(pause)
            try:
                latest = self.order(order.client_id)
            except AlpacaError as error:
                return NotCancelled(str(error).rstrip("."), None)
            if latest and latest.is_withdrawn:
                return Cancelled(latest)
            if latest and not latest.is_open:
                return NotCancelled(f"it has already been {latest.status}", latest)
            if reply.problem and not (latest and latest.status == "pending_cancel"):
                break
        return NotCancelled(reply.problem or "Alpaca has not yet confirmed the cancellation", latest)

    def _orders(self, status: str, start: dict[str, str]) -> list[AlpacaOrder]:
        """Read all the pages of orders with this status. `start` has the query for the first page."""
        orders: dict[str, AlpacaOrder] = {}
        for _ in range(MAX_PAGES):
            query = {"status": status, "direction": "asc", "limit": str(ORDERS_A_PAGE), **start}
            reply = self._get("the orders", "orders", query)
            page = [AlpacaOrder.read(each) for each in self._objects(reply)]
            if page and page[-1].id in orders:
                break
            orders |= {order.id: order for order in page}
            if len(page) < ORDERS_A_PAGE:
                return list(orders.values())
            start = {"after_order_id": page[-1].id}  # By time, orders of one instant could be skipped.
        raise _endless_pages("orders")

    def _activities(
        self,
        what: str,
        kind: str,
        day: date,
        read: Callable[[JsonObject], Activity],
        absent: tuple[int, ...] = (),
    ) -> list[Activity]:
        """Read all the pages of one `kind` of account activity from `day` on. `what` names it in errors."""
        query = {"after": _start_of(day), "direction": "asc", "page_size": str(FILLS_A_PAGE)}
        by_id: dict[str, Activity] = {}
        for _ in range(MAX_PAGES):
            reply = self._get(f"the {what}", f"account/activities/{kind}", query, absent)
            page = [] if reply.problem else [read(each) for each in self._objects(reply)]
            if not page:  # The spec does not promise that a short page is the last.
                return [each for each in by_id.values() if each.day >= day]
            if page[-1].id in by_id:
                break
            by_id |= {each.id: each for each in page}
            query["page_token"] = page[-1].id
        raise _endless_pages(what)

    def _pauses(self) -> Iterator[float]:
        """The pause before each try. The long ones are shared by all requests, so that a run does end."""
        yield from _RETRY_PAUSES
        while self._seconds_to_wait > 0:
            self._seconds_to_wait -= _OUTAGE_PAUSE
            yield _OUTAGE_PAUSE

    def _order_in(self, reply: Reply) -> AlpacaOrder | None:
        """Return the order in a successful reply, or None if it failed or cannot be read."""
        try:
            return None if reply.problem else AlpacaOrder.read(self._object(reply))
        except AlpacaError:
            return None

    def _get(
        self, what: str, path: str, query: dict[str, str] | None = None, absent: tuple[int, ...] = ()
    ) -> Reply:
        """Return a success, or a reply whose status says that the thing is `absent`. Raise for any other."""
        reply = self._idempotent_request("GET", path, query)
        if reply.problem and reply.status not in absent:
            raise AlpacaError(f"Alpaca did not give {what}: {reply.problem}.")
        return reply

    def _idempotent_request(self, method: str, path: str, query: dict[str, str] | None = None) -> Reply:
        """Make a request that does no harm twice, until it gets a clear answer or has had its tries."""
        for pause in self._pauses():
            self._connection.pause(pause)
            reply = self._connection.request(method, path, query)
            if not reply.is_inconclusive:
                break
        return reply

    def _object(self, reply: Reply) -> JsonObject:
        return JsonObject(reply.body, self._redacted)

    def _objects(self, reply: Reply) -> list[JsonObject]:
        if not isinstance(reply.body, list):
            raise unreadable("list")
        return [JsonObject(each, self._redacted) for each in reply.body]

    def _redacted(self, text: str) -> str:
        return self._address.redacted(text, _SHORTEST_KEY)


def _outcome(sent: MarketOrder, placed: AlpacaOrder) -> Accepted | Refused | Unknown:
    """Judge the order that Alpaca has under our id: ours and live, ended unfilled, or some other order."""
    if placed.is_withdrawn and not placed.filled:
        return Refused(f"Alpaca has it as {placed.status}", placed)
    if placed.symbol != sent.symbol or not math.isclose(placed.shares or 0.0, sent.shares, abs_tol=1e-9):
        return Unknown("Alpaca has a different order under its id")
    return Accepted(placed)


def _start_of(day: date) -> str:
    """Return a time a few hours before the day begins in New York."""
    return f"{day:%Y-%m-%d}T00:00:00Z"


def _endless_pages(what: str) -> AlpacaError:
    return AlpacaError(f"Alpaca's pages of {what} do not come to an end. Try again later.")
