"""Every use of backtrader's private parts. A test fails if one of them changes."""

import math
import operator
from collections import deque
from collections.abc import Callable
from copy import copy
from typing import Any

import backtrader as bt
from backtrader.metabase import ItemCollection

_INDICATORS, _OBSERVERS = bt.LineIterator.IndType, bt.LineIterator.ObsType
_STANDARD = (bt.observers.Broker, bt.observers.BuySell, bt.observers.DataTrades)
# An order finds its parameters only after a failed look-up.
_OFTEN_READ = ("data", "owner", "exectype", "tradeid", "parent")


def name_of(feed: Any) -> str:
    return str(feed._name)


def timeframe_of(feed: Any) -> int:
    return int(feed._timeframe)


def zone_of(feed: Any) -> Any:
    return feed._tz or getattr(getattr(feed.p.dataname, "index", None), "tz", None)


def bind_lines(feed: Any) -> None:
    """Spare `feed.close` and the like a failed look-up, which the broker pays for several times a bar."""
    vars(feed).update({name: getattr(feed.lines, name) for name in feed.lines.getlinealiases()})


def has_no_later_bar(feed: Any, now: float) -> bool:
    """Whether a feed is over. One that is only waiting has its next bar loaded, or its source has."""
    source = feed.data if feed._clone else feed
    return not source.islive() and all(
        len(each) >= each.buflen() and each.datetime[0] < now for each in (feed, source)
    )


def set_cash(broker: Any, cash: float) -> None:
    """The broker has started, so its fund shares must follow or fund mode would see a return."""
    broker.set_cash(cash)
    broker._fundshares = cash / broker.fundvalue


def revalue(broker: Any) -> float:
    return float(broker._get_value())


class overriding:
    """Give one object other attributes or methods for the length of a `with` block."""

    def __init__(self, owner: Any, **attributes: Any) -> None:
        self._own, self._attributes = vars(owner), attributes

    def __enter__(self) -> None:
        self._usual = [(name, self._own.get(name, self)) for name in self._attributes]
        self._own.update(self._attributes)

    def __exit__(self, *_: object) -> None:
        for name, value in self._usual:
            if value is self:
                del self._own[name]
            else:
                self._own[name] = value


def execute(broker: Any, place: Callable[[], Any], price: float, stamp: float, **modes: bool) -> Any:
    """Place one market order and put it through the broker's own checks, slippage and accounts at once.

    Other orders are set aside meanwhile, so that they keep their own timing. Returns what `place` did.
    """
    with (
        overriding(broker.p, coc=True, coo=False, **modes),
        overriding(broker, submitted=deque(), pending=deque()),
    ):
        order = place()
        if order is None:
            return None
        vars(order).update({name: getattr(order, name) for name in _OFTEN_READ})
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
        position.size, position.price = 0, 0.0
    elif order.executed.size:  # futures settle to the close, as at the end of the broker's own turn
        close = order.data.close[0]
        broker.cash += broker.getcommissioninfo(order.data).cashadjust(position.size, position.adjbase, close)
        position.adjbase = close
    return order


def notify(broker: Any, order: Any) -> None:
    """`broker.notify`. BackBroker's spends most of its time in `copy.copy`."""
    if type(broker).notify is not bt.brokers.BackBroker.notify:
        type(broker).notify(broker, order)
        return
    order.executed.markpending()
    clone, executed = object.__new__(type(order)), object.__new__(type(order.executed))
    vars(executed).update(vars(order.executed))
    vars(clone).update(vars(order), executed=executed)
    broker.notifs.append(clone)


def restate(order: Any, closing: bool) -> None:
    """Have a fill open or close the pair's own trade, whatever it did to the account's net position."""
    done = order.executed
    if order.status not in (order.Partial, order.Completed):
        return
    (bit,) = done.exbits
    if math.isclose(done.size, order.created.size, rel_tol=1e-12):  # its two parts add up with rounding
        bit.size = done.size = order.created.size
        done.remsize, order.status = 0, order.Completed
    whole, none = (bit.size, bit.value, bit.comm), (0, 0.0, 0.0)
    bit.closed, bit.closedvalue, bit.closedcomm = whole if closing else none
    bit.opened, bit.openedvalue, bit.openedcomm = none if closing else whole


class LendingBroker(bt.brokers.BackBroker):
    """Lets cash go negative, where BackBroker would refuse one leg. The strategy caps the pair's leverage."""

    def _execute(self, order: Any, **details: Any) -> None:
        size, price = order.created.size, order.created.price
        cost = abs(size * price) + self.getcommissioninfo(order.data).getcommission(size, price)
        loan = max(-self.cash, 0.0) + 2.0 * cost
        self.cash += loan
        super()._execute(order, **details)
        self.cash -= loan


class TicklessFeed(bt.feed.DataBase):
    """Ticks exist for replayed bars. Without them the broker reads the bar itself."""

    def _tick_fill(self, force: bool = False) -> None:
        pass

    def _tick_nullify(self) -> None:
        pass


def _extend(lines: list[Any], bars: int) -> None:
    """`forward` on lines that are short of `bars`, at a third of its cost."""
    for line in lines:
        if line.lencount != bars and line.mode == line.UnBounded:
            line._idx, line.lencount = line._idx + 1, line.lencount + 1
            line.array.append(math.nan)
        elif line.lencount != bars:
            line.forward()


class StrategyBase(bt.Strategy):
    """The first three methods do what backtrader's do, and pay for the pair's orders by doing it sooner."""

    _orderspending: list[Any]
    _tradespending: list[Any]
    _clocks: list[Any] | None = None

    def _clk_update(self) -> int:
        if self._oldsync:
            return int(super()._clk_update())
        if self._clocks is None:
            self._clocks = [feed.lines.datetime for feed in self.datas]
        own, lengths = self.lines.lines, [clock.lencount for clock in self._clocks]
        if any(map(operator.gt, lengths, self._dlens)):
            _extend(own, own[0].lencount + 1)
        self._dlens: list[int] = lengths
        own[0][0] = max([clock.array[clock._idx] for clock in self._clocks if clock.lencount])
        return int(own[0].lencount)

    def _getminperstatus(self) -> int:
        lengths = map(len, self.datas) if self._clocks is None else self._dlens
        self._minperstatus = max(map(operator.sub, self._minperiods, lengths))
        return int(self._minperstatus)

    def _next_observers(self, minperstatus: int, once: bool = False) -> None:
        observers = self._lineiterators[_OBSERVERS]
        if once or any(type(each) not in _STANDARD for each in observers):
            super()._next_observers(minperstatus, once)
            return
        for observer in observers:
            if (bars := observer._clock.lines.lines[0].lencount) > observer._minperiod:
                _extend(observer.lines.lines, bars)
                observer.next()
            else:
                observer._next()

    def notify_again(self) -> None:
        """Tell this strategy and its analyzers of the fills and the value since the broker's turn."""
        orders, trades = self._orderspending, self._tradespending
        self._orderspending, self._tradespending = [], []
        for order in [order for order in self.broker.notifs if order.owner is self]:
            self.broker.notifs.remove(order)
            self._addnotification(order, quicknotify=self.cerebro.p.quicknotify)
        self._notify()
        self._orderspending[:0], self._tradespending[:0] = orders, trades

    def __getstate__(self) -> dict[str, Any]:
        """Without DataTrades. No other process has its generated classes, so `optstrategy` would hang."""
        kept = [
            each for each in self._lineiterators[_OBSERVERS] if not isinstance(each, bt.observers.DataTrades)
        ]
        stats = ItemCollection()
        for name, observer in self.stats.getitems():
            if not isinstance(observer, bt.observers.DataTrades):
                stats.append(observer, name)
        iterators = copy(self._lineiterators)
        iterators[_OBSERVERS] = kept
        return vars(self) | {"stats": stats, "observers": stats, "_lineiterators": iterators}


class IndicatorBase(bt.Indicator):
    """An indicator whose lines, and so whatever is built on them, may be warm later than planned."""

    # backtrader's batch mode pairs feeds by row and not by time, so run bar by bar.
    _nextforce = True
    label = ""

    def finish(self) -> None:
        """Called when the run is over."""

    def _next(self) -> None:
        """As backtrader's, but quicker. Every bar goes to `next`."""
        if self._lineiterators[_INDICATORS] or self._minperiod > 1:
            super()._next()
        elif bars := self._clock.lines.lines[0].lencount:
            _extend(self.lines.lines, bars)
            self.next()

    def show(self, values: tuple[float, ...]) -> None:
        """`line[0] = value` for each line."""
        for line, value in zip(self.lines.lines, values, strict=False):
            if line.bindings:
                line[0] = value
            else:
                line.array[line._idx] = value

    def is_due(self, line: Any) -> bool:
        return bool(len(line) >= line._minperiod)

    def postpone(self, lines: list[Any]) -> None:
        """Have these lines and their dependants wait one more bar. The strategy waits only for dependants."""
        strategy = self._owner
        while not isinstance(strategy, bt.Strategy):
            strategy = strategy._owner
        for line in lines:
            line._minperiod += 1
        self._minperiod = 1
        self._postpone_below(strategy, {id(line) for line in lines})
        strategy._periodset()

    def _postpone_below(self, owner: Any, late: set[int]) -> bool:
        """Returns whether any of the owner's indicators is late. They are listed after their inputs."""
        found = False
        for each in owner._lineiterators[_INDICATORS] if isinstance(owner, bt.LineIterator) else ():
            if each is self:
                found |= bool(late)
                continue
            inputs = each.datas if isinstance(each, bt.LineIterator) else each._datas
            depends = any(id(line) in late for source in inputs for line in source.lines)
            if self._postpone_below(each, late) or depends:
                each._minperiod += 1
                late.update(id(line) for line in each.lines)
                found = True
        return found

    def _stage1(self) -> None:
        super()._stage1()
        self.finish()

    def _plotlabel(self) -> list[str]:
        return [self.label]
