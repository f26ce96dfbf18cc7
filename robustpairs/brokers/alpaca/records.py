"""What Alpaca's replies say, as typed records. Shares are signed: a sale or a short position is negative."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from robustpairs.brokers.alpaca.address import AlpacaError

NEW_YORK = ZoneInfo("America/New_York")
# The spec omits sell_short, which real fills have.
_SIGNS = {"buy": 1, "long": 1, "sell": -1, "sell_short": -1, "short": -1}
# Any other state, a new one too, may yet trade. A replaced order goes on under another id.
_ENDED = ("filled", "canceled", "expired", "rejected", "replaced")
_ENDED_FOR_THE_DAY = ("done_for_day", "calculated")
_CLOSED_ACCOUNT = ("INACTIVE", "REJECTED", "ACCOUNT_CLOSED", "ACCOUNT_CLOSED_PENDING")


class JsonObject:
    """An object in a reply, whose members are checked as they are read. `hide` takes secrets out of text."""

    def __init__(self, value: object, hide: Callable[[str], str]) -> None:
        if not isinstance(value, dict):
            raise unreadable("object")
        self._members = value
        self._hide = hide

    def has(self, name: str) -> bool:
        return self._members.get(name) not in (None, "")

    def text(self, name: str, default: str | None = None) -> str:
        value = self._members[name] if self.has(name) else default
        if not isinstance(value, str) or not value.isprintable():
            raise unreadable(name)
        return self._hide(value)

    def flag(self, name: str, default: bool | None = None) -> bool:
        value = self._members[name] if self.has(name) else default
        if not isinstance(value, bool):
            raise unreadable(name)
        return value

    def number(self, name: str) -> float:
        with suppress(ValueError):  # Its message would quote the reply.
            if math.isfinite(number := float(str(self._members.get(name)))):
                return number
        raise unreadable(name)

    def number_if_any(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def time(self, name: str) -> datetime:
        """Return a time by the clock in New York."""
        with suppress(ValueError, OverflowError):
            if (time := datetime.fromisoformat(self.text(name))).tzinfo:
                return time.astimezone(NEW_YORK)
        raise unreadable(name)

    def shares(self, name: str) -> float:
        """Return a quantity with the sign of its side. The spec does not say if a short one has its own."""
        sign, quantity = _SIGNS.get(self.text("side")), self.number(name)
        if sign is None or (sign > 0 and quantity < 0):
            raise unreadable("side")
        return sign * abs(quantity) + 0.0  # Never -0.0.


def unreadable(what: str) -> AlpacaError:
    return AlpacaError(f"Alpaca's reply has no {what} that can be read. Try again later.")


@dataclass(frozen=True)
class AlpacaAccount:
    """An account, in dollars. `id` tells it from any other, and `is_blocked` that it may place no order."""

    id: str
    equity: float
    buying_power: float
    is_blocked: bool
    may_short: bool

    @classmethod
    def read(cls, reply: JsonObject) -> "AlpacaAccount":
        blocks = ("account_blocked", "trading_blocked", "trade_suspended_by_user")
        return cls(
            reply.text("id"),
            reply.number("equity"),
            reply.number("buying_power"),
            any(reply.flag(name, False) for name in blocks) or reply.text("status") in _CLOSED_ACCOUNT,
            reply.flag("shorting_enabled", True),  # Optional. Shorts go first, so a refusal holds the entry.
        )


@dataclass(frozen=True)
class MarketClock:
    """Alpaca's own time, by the clock in New York, and whether the market is open."""

    now: datetime
    is_open: bool

    @classmethod
    def read(cls, reply: JsonObject) -> "MarketClock":
        return cls(reply.time("timestamp"), reply.flag("is_open"))


@dataclass(frozen=True)
class AlpacaPosition:
    """A position, with its latest price. `is_stock` is false for an option or a coin."""

    symbol: str
    shares: float
    price: float | None
    is_stock: bool

    @classmethod
    def read(cls, reply: JsonObject) -> "AlpacaPosition":
        is_stock = reply.text("asset_class", "us_equity") == "us_equity"
        return cls(reply.text("symbol"), reply.shares("qty"), reply.number_if_any("current_price"), is_stock)


@dataclass(frozen=True)
class MarketOrder:
    """An order to send. A `day` order waits for the next open; `opg` and `cls` are for the two auctions."""

    client_id: str
    symbol: str
    shares: float
    time_in_force: Literal["day", "opg", "cls"] = "day"

    def as_json(self) -> dict[str, str]:
        return {
            "symbol": self.symbol,
            "qty": f"{abs(self.shares):.9f}".rstrip("0").rstrip("."),
            "side": "buy" if self.shares > 0 else "sell",
            "type": "market",
            "time_in_force": self.time_in_force,
            "client_order_id": self.client_id,
        }


@dataclass(frozen=True)
class AlpacaOrder:
    """An order that Alpaca has, which may be anyone's. `id` is Alpaca's, and `client_id` the sender's.

    `shares` is None for an order of so many dollars, or of several options. `filled` are the shares done.
    """

    id: str
    client_id: str
    symbol: str
    shares: float | None
    filled: float
    status: str
    time_in_force: str
    # Any other kind, such as a limit or a stop order, may never trade.
    is_market: bool = True

    @classmethod
    def read(cls, reply: JsonObject) -> "AlpacaOrder":
        has_side = reply.has("side")
        return cls(
            reply.text("id"),
            reply.text("client_order_id", ""),
            reply.text("symbol", ""),
            reply.shares("qty") if has_side and reply.has("qty") else None,
            reply.shares("filled_qty") if has_side and reply.has("filled_qty") else 0.0,
            reply.text("status"),
            reply.text("time_in_force"),
            reply.text("type", "") == "market",
        )

    @property
    def is_open(self) -> bool:
        """Whether any more of it may trade."""
        if self.status in _ENDED_FOR_THE_DAY:
            return self.time_in_force == "gtc"
        return self.status not in _ENDED

    @property
    def is_withdrawn(self) -> bool:
        """Whether it has ended with some or all of it never to be traded."""
        return not self.is_open and self.status not in ("filled", "replaced") and self.filled != self.shares

    @property
    def remaining(self) -> float | None:
        """The shares that are still on their way. None where the order gives no number of shares."""
        if not self.is_open:
            return 0.0
        return None if self.shares is None else self.shares - self.filled


@dataclass(frozen=True)
class AlpacaFill:
    """One execution. `order_id` is Alpaca's id of its order. No fee is reported with it."""

    id: str
    order_id: str
    symbol: str
    shares: float
    price: float
    time: datetime

    @classmethod
    def read(cls, reply: JsonObject) -> "AlpacaFill":
        return cls(
            reply.text("id"),
            reply.text("order_id", ""),
            reply.text("symbol"),
            reply.shares("qty"),
            reply.number("price"),
            reply.time("transaction_time"),
        )

    @property
    def day(self) -> date:
        """Its date in New York."""
        return self.time.date()


@dataclass(frozen=True)
class AlpacaDividend:
    """The `cash` that a dividend brought. It is negative for a short position, and 0 if it was cancelled."""

    id: str
    symbol: str
    cash: float
    day: date

    @classmethod
    def read(cls, reply: JsonObject) -> "AlpacaDividend":
        cash = 0.0 if reply.text("status", "") == "canceled" else reply.number("net_amount")
        with suppress(ValueError):  # Its message would quote the reply.
            return cls(
                reply.text("id"), reply.text("symbol", ""), cash, date.fromisoformat(reply.text("date")[:10])
            )
        raise unreadable("date")


@dataclass(frozen=True)
class Asset:
    """What may be done with a symbol today."""

    is_tradable: bool
    is_shortable: bool
    is_easy_to_borrow: bool

    @classmethod
    def read(cls, reply: JsonObject) -> "Asset":
        is_shortable = reply.flag("shortable")
        if reply.has("borrow_status"):
            is_easy = reply.text("borrow_status") == "easy_to_borrow"
        else:
            is_easy = reply.flag("easy_to_borrow", is_shortable)
        is_tradable = reply.flag("tradable") and reply.text("status", "active") == "active"
        return cls(is_tradable, is_shortable, is_easy)

    @property
    def can_be_shorted(self) -> bool:
        """Whether a plain order can open a short. A stock that is hard to borrow must be located first."""
        return self.is_tradable and self.is_shortable and self.is_easy_to_borrow
