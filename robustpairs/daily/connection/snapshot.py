"""The account at Alpaca as a run found it, in the forms that a user's own files are read into."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from robustpairs.brokers.alpaca.address import AlpacaError
from robustpairs.brokers.alpaca.client import Alpaca
from robustpairs.brokers.alpaca.records import (
    AlpacaAccount,
    AlpacaDividend,
    AlpacaFill,
    AlpacaOrder,
    AlpacaPosition,
    MarketClock,
)
from robustpairs.brokers.fills import Execution, FoundFills, LeftOut
from robustpairs.brokers.holdings import Holdings
from robustpairs.symbols.brokers import spelt_for

ALPACA = "alpaca"
# No order waits longer than this for its session.
LONGEST_WAIT = timedelta(days=10)


@dataclass(frozen=True)
class AlpacaFills:
    """Executions whose symbols are spelt as Alpaca spells them."""

    executions: list[Execution]
    origin: str = "Alpaca"

    def find(self, symbols: Sequence[str]) -> FoundFills:
        ours = {spelt_for(ALPACA, symbol): symbol for symbol in symbols}
        by_symbol: dict[str, list[Execution]] = {symbol: [] for symbol in symbols}
        listed = [execution for execution in self.executions if execution.symbol in ours]
        for execution in listed:
            by_symbol[ours[execution.symbol]].append(execution)
        return FoundFills(by_symbol, LeftOut(unlisted=len(self.executions) - len(listed)))


@dataclass(frozen=True)
class Snapshot:
    """`fills` has every execution from `fills_since` on, and `orders` every order that may have made one."""

    account: AlpacaAccount
    clock: MarketClock
    stocks: list[AlpacaPosition]
    open_orders: list[AlpacaOrder]
    orders: list[AlpacaOrder]
    fills: AlpacaFills
    fills_since: date | None
    dividends: list[AlpacaDividend]

    @property
    def holdings(self) -> Holdings:
        rows = [(stock.symbol, stock.shares, stock.price) for stock in self.stocks]
        return Holdings.from_rows("Alpaca", rows, "USD")

    def held_as(self, names: Iterable[str]) -> list[AlpacaPosition]:
        spelt = spellings(names)
        return [each for each in self.stocks if each.symbol in spelt and each.shares]

    def traded_after(self, day: date, names: Iterable[str]) -> float | None:
        """The shares that have traded under these names, or None if the fills do not go back so far."""
        if self.fills_since is None or day < self.fills_since:
            return None
        spelt = spellings(names)
        return sum(each.shares for each in self.fills.executions if each.symbol in spelt and each.day > day)


def spellings(names: Iterable[str]) -> set[str]:
    """Return these symbols as Alpaca spells them, without any that it may not know."""
    return {spelt for name in names if (spelt := spelt_for(ALPACA, name))}


def take_snapshot(alpaca: Alpaca, first_day: date | None, last_fill: date | None) -> Snapshot:
    """Read the account, and its history since the journal's first day. Raise if any part cannot be read."""
    account, clock, open_orders = alpaca.account(), alpaca.clock(), alpaca.open_orders()
    stocks = [each for each in alpaca.positions() if each.is_stock]
    # An order that filled between those two reads would be counted twice.
    if open_orders and alpaca.open_orders() != open_orders:
        raise AlpacaError("An order at Alpaca changed while the account was being read. Run again.")
    if first_day is None:
        return Snapshot(account, clock, stocks, open_orders, [], AlpacaFills([]), None, [])
    # It goes back some days before the last fill that was read, in case one was reported late.
    since = max(first_day, last_fill - LONGEST_WAIT) if last_fill else first_day
    fills, orders = alpaca.fills_since(since), alpaca.orders_since(since - LONGEST_WAIT)
    executions = AlpacaFills(_executions(fills, orders))
    dividends = alpaca.dividends_since(first_day + timedelta(days=1))
    return Snapshot(account, clock, stocks, open_orders, orders, executions, since, dividends)


def _executions(fills: list[AlpacaFill], orders: list[AlpacaOrder]) -> list[Execution]:
    """A fill has only Alpaca's id of its order, so ours is looked up. It has no fee."""
    ids = {order.id: order.client_id for order in orders}
    return [
        Execution(
            key=f"{ALPACA}:{fill.id}",
            day=fill.day,
            symbol=fill.symbol,
            shares=fill.shares,
            price=fill.price,
            fee=0.0,
            currency="USD",
            reference=ids.get(fill.order_id, ""),
            numbering=ALPACA,
        )
        for fill in fills
    ]
