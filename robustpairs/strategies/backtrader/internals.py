"""Every use of backtrader's private parts, each with what would go wrong without it.

None is here for speed. docs/architecture.md lists them, and a test fails if backtrader changes one.
"""

import math
from collections import deque
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any

import backtrader as bt
from backtrader.metabase import ItemCollection

from robustpairs.errors import RobustPairsError


def name_of(feed: Any) -> str:
    """Return a feed's name. `cerebro.datasbyname` will not do, since it keeps one feed of each name."""
    return str(feed._name)


def timeframe_of(feed: Any) -> int:
    """The length of the bars that the feed delivers. Intraday bars must not be paired by their date."""
    return int(feed._timeframe)


def check_release() -> None:
    """Refuse a fork under backtrader's name. Its private parts differ, and the pair would never trade."""
    if not bt.__version__.startswith("1.9."):
        raise RobustPairsError(
            f"The backtrader in {Path(bt.__file__).parent} is version {bt.__version__}, but robustpairs "
            "needs the original, 1.9.78.123. Uninstall that fork, and run: pip install backtrader==1.9.78.123"
        )


def zone_of(feed: Any) -> Any:
    """The exchange's time zone, or None. In UTC, a daily bar from Tokyo has the date of the day before."""
    if zone := feed._tz or input_zone_of(feed):
        return zone
    index = getattr(feed.p.dataname, "index", None)
    return getattr(index, "tz", None)


def input_zone_of(feed: Any) -> Any:
    """The zone in which a feed's times were written, if it was given as `tzinput`. They are now in UTC."""
    while feed._clone:
        feed = feed.data
    return feed._tzinput


def has_no_later_bar(feed: Any, now: float) -> bool:
    """Whether a feed is over. One that is only waiting has its next bar loaded, or its source has."""
    # A resampled clone has loaded nothing ahead, so by itself it would seem to end after each bar.
    source = feed.data if feed._clone else feed
    return not source.islive() and all(
        len(data) >= data.buflen() and data.datetime[0] < now for data in (feed, source)
    )


def set_cash(broker: Any, cash: float) -> None:
    """Give a broker that has started other cash, for this run only."""
    with overriding(broker.p, cash=cash):  # each later run starts from this parameter
        broker.set_cash(cash)
    broker._fundshares = cash / broker.fundvalue  # or else fund mode would see the change as a return


def revalue(broker: Any) -> float:
    """Return the account's value now. `getvalue` lacks the fills made since the broker's turn."""
    return float(broker._get_value())


class overriding:
    """Give one object other attributes or methods for the length of a `with` block.

    Use it only on what belongs to a single Cerebro, since another thread would see the change.
    """

    def __init__(self, owner: Any, **attributes: Any) -> None:
        self._owner = owner
        self._attributes = attributes

    def __enter__(self) -> None:
        current = vars(self._owner)
        self._usual = {name: current[name] for name in self._attributes if name in current}
        current.update(self._attributes)

    def __exit__(self, *_: object) -> None:
        current = vars(self._owner)
        for name, value in self._attributes.items():
            if current.get(name) is not value:  # someone else has replaced it since, and theirs stays
                continue
            if name in self._usual:
                current[name] = self._usual[name]
            else:
                del current[name]


def execute(broker: Any, place: Callable[[], Any], price: float, stamp: float, **modes: bool) -> Any:
    """Place one market order and put it through the broker's own checks, slippage and accounts at once.

    The broker alone would fill it on its feed's next bar, whatever became of the other leg. Other orders are
    set aside meanwhile, so that they keep their own timing. Returns what `place` did.
    """
    with (
        overriding(broker.p, coc=True, coo=False, **modes),
        overriding(broker, submitted=deque(), pending=deque()),
    ):
        orders_before = len(broker.orders)
        order = place()
        if order is None:
            return None
        if len(broker.orders) == orders_before:  # the broker lists only those that it checks at submission
            broker.orders.append(order)
        # Under cheat-on-close the broker fills at this price and time.
        order.created.price = order.created.pclose = price
        order.created.dt = stamp
        if broker.submitted:
            broker.check_submitted()
        if broker.pending:
            broker._try_exec(broker.pending.pop())
            if order.alive():  # partly filled, or slipped out of the bar
                broker.pending.append(order)
                broker.cancel(order)
            elif order.status == order.Completed:
                broker._bracketize(order)
    position = broker.getposition(order.data)
    if abs(position.size) < 1e-12 * abs(order.created.size):  # pairs that share a leg add up with rounding
        position.size = 0
        position.price = 0.0
    elif order.executed.size:  # futures settle to the close, as at the end of the broker's own turn
        close = order.data.close[0]
        broker.cash += broker.getcommissioninfo(order.data).cashadjust(position.size, position.adjbase, close)
        position.adjbase = close
    return order


def mark_as_opening_or_closing(order: Any, closing: bool) -> None:
    """Record a fill as opening or closing this pair's trade, whatever it did to the net position.

    backtrader judges that by the account's position, which is wrong where two pairs share a leg.
    """
    executed = order.executed
    if order.status not in (order.Partial, order.Completed):
        return
    (bit,) = executed.exbits
    # The broker adds the part that closed to the part that opened, and rounding can leave that sum short.
    if math.isclose(executed.size, order.created.size, rel_tol=1e-12):
        bit.size = executed.size = order.created.size
        executed.remsize = 0
        order.status = order.Completed
    if closing:
        bit.closed, bit.closedvalue, bit.closedcomm = bit.size, bit.value, bit.comm
        bit.opened, bit.openedvalue, bit.openedcomm = 0, 0.0, 0.0
    else:
        bit.opened, bit.openedvalue, bit.openedcomm = bit.size, bit.value, bit.comm
        bit.closed, bit.closedvalue, bit.closedcomm = 0, 0.0, 0.0


class LendingBroker(bt.brokers.BackBroker):
    """Lets cash go negative, where BackBroker would refuse one leg. The strategy caps the pair's leverage."""

    def _execute(self, order: Any, **details: Any) -> None:
        """Lend ample cash for this fill. The cash check is here, and no leverage helps once cash is gone."""
        size, price = order.created.size, order.created.price
        cost = abs(size * price) + self.getcommissioninfo(order.data).getcommission(size, price)
        loan = max(-self.cash, 0.0) + 2.0 * cost
        self.cash += loan
        super()._execute(order, **details)
        self.cash -= loan


class StrategyBase(bt.Strategy):
    """A strategy that can report a fill made in its own `next`, and come back from another process."""

    _orderspending: list[Any]
    _tradespending: list[Any]

    def notify_again(self) -> None:
        """Tell this strategy and its analyzers of the fills and the value since the broker's turn.

        Otherwise they would hear of those fills a bar late, and never of one on the last bar.
        """
        # What has been told already is set aside, and then put back for the observers, which have yet to run.
        notified_orders, notified_trades = self._orderspending, self._tradespending
        self._orderspending, self._tradespending = [], []
        own_orders = [order for order in self.broker.notifs if order.owner is self]
        for order in own_orders:
            self.broker.notifs.remove(order)
            self._addnotification(order, quicknotify=self.cerebro.p.quicknotify)
        self._notify()
        self._orderspending = notified_orders + self._orderspending
        self._tradespending = notified_trades + self._tradespending

    def __getstate__(self) -> dict[str, Any]:
        """Without DataTrades. No other process has its generated classes, so `optstrategy` would hang."""
        kept = [each for each in self.getobservers() if not isinstance(each, bt.observers.DataTrades)]
        stats = ItemCollection()
        for name, observer in self.stats.getitems():
            if not isinstance(observer, bt.observers.DataTrades):
                stats.append(observer, name)
        iterators = copy(self._lineiterators)
        iterators[bt.LineIterator.ObsType] = kept
        return vars(self) | {"stats": stats, "observers": stats, "_lineiterators": iterators}


class IndicatorBase(bt.Indicator):
    """An indicator whose lines, and so whatever is built on them, may be warm later than planned."""

    # backtrader's batch mode pairs feeds by row and not by time, so run bar by bar.
    _nextforce = True

    def finish(self) -> None:
        """Called when the run is over."""

    def is_due(self, line: Any) -> bool:
        """Whether backtrader takes this line to have a value by now."""
        return bool(len(line) >= line._minperiod)

    def postpone(self, lines: list[Any]) -> None:
        """Have these lines, and the indicators built on them, wait one more bar.

        backtrader fixes minimum periods before the run. A moving average that began on a NaN would stay NaN.
        """
        strategy = self._owner
        while not isinstance(strategy, bt.Strategy):
            strategy = strategy._owner
        for line in lines:
            line._minperiod += 1
        self._minperiod = 1  # the strategy waits for what is built on the lines, and not for this indicator
        self._postpone_below(strategy, {id(line) for line in lines})
        strategy._periodset()

    def _postpone_below(self, owner: Any, late_lines: set[int]) -> bool:
        """Postpone those of the owner's indicators that read a late line. Returns whether any is late.

        Each is listed after its inputs, so one pass finds them all.
        """
        if not isinstance(owner, bt.LineIterator):
            return False
        any_late = False
        for indicator in owner.getindicators():
            if indicator is self:
                any_late |= bool(late_lines)
                continue
            # Arithmetic on lines, such as `a - b`, is no LineIterator, and keeps its inputs elsewhere.
            inputs = indicator.datas if isinstance(indicator, bt.LineIterator) else indicator._datas
            reads_late_line = any(id(line) in late_lines for source in inputs for line in source.lines)
            if self._postpone_below(indicator, late_lines) or reads_late_line:
                indicator._minperiod += 1
                late_lines.update(id(line) for line in indicator.lines)
                any_late = True
        return any_late

    def _stage1(self) -> None:
        """Stand in for the `stop` that indicators lack, or the warnings about the whole run would be lost."""
        super()._stage1()
        self.finish()
