"""The account at Alpaca as a run found it, in the forms that a user's own files are read into."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from robustpairs.brokers.alpaca import Alpaca, AlpacaAccount, AlpacaError, AlpacaOrder, MarketClock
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
        found: dict[str, list[Execution]] = {symbol: [] for symbol in symbols}
        listed = [execution for execution in self.executions if execution.symbol in ours]
        for execution in listed:
            found[ours[execution.symbol]].append(execution)
        return FoundFills(found, LeftOut(unlisted=len(self.executions) - len(listed)))


@dataclass(frozen=True)
class Snapshot:
    account: AlpacaAccount
    clock: MarketClock
    holdings: Holdings
    open_orders: list[AlpacaOrder]
    fills: AlpacaFills


def take_snapshot(alpaca: Alpaca, fills_since: date | None) -> Snapshot:
    """Read the account, and its fills from that date on. Raise if any part cannot be read."""
    account, clock, open_orders = alpaca.account(), alpaca.clock(), alpaca.open_orders()
    stocks = [(each.symbol, each.shares, each.price) for each in alpaca.positions() if each.is_stock]
    # An order that filled between those two reads would be counted twice.
    if open_orders and alpaca.open_orders() != open_orders:
        raise AlpacaError("An order at Alpaca changed while the account was being read. Run again.")
    executions = _executions(alpaca, fills_since) if fills_since else []
    return Snapshot(
        account, clock, Holdings.from_rows("Alpaca", stocks, "USD"), open_orders, AlpacaFills(executions)
    )


def _executions(alpaca: Alpaca, since: date) -> list[Execution]:
    """A fill has only Alpaca's id of its order, so ours is looked up. It has no fee."""
    fills = alpaca.fills_since(since)
    orders = alpaca.orders_since(since - LONGEST_WAIT) if fills else []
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
