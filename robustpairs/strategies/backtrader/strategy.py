"""The pairs strategy for backtrader."""

from typing import Any

import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import GROUPS, Settings
from robustpairs.settings.declare import refuse_unknown
from robustpairs.settings.trading import RatioSettings
from robustpairs.spelling import logger
from robustpairs.strategies.backtrader.account import SharedAccount
from robustpairs.strategies.backtrader.indicator import PairsIndicator
from robustpairs.strategies.backtrader.internals import StrategyBase, check_release, input_zone_of, name_of
from robustpairs.strategies.backtrader.legs import FeedLeg, choose_feeds
from robustpairs.strategies.backtrader.signal import PairSignal
from robustpairs.strategies.backtrader.trader import Trader
from robustpairs.strategies.day_end import zone_warnings
from robustpairs.strategies.ledger import Ledger
from robustpairs.strategies.notices import book_warnings, surge_warnings
from robustpairs.strategies.tear_sheet import NamedLedger, PyfolioTables, pyfolio_tables
from robustpairs.strategies.terms import Terms
from robustpairs.wording import count, quote

log = logger(__name__)

# Every setting of a backtest but those of the ratios, which the analyzer takes.
PARAMETERS = ("preset", *(name for group in GROUPS if group is not RatioSettings for name in group.names()))


class PairsStrategy(StrategyBase):
    """A backtrader strategy that trades the z-score of feed `y` against feed `x`, as one position.

    Add one for each pair. It needs `BackBroker` or a subclass, whose cash and commission scheme apply. Costs
    that are given here, or by a preset, come on top.

    Parameters
    ----------
    y, x : feed or str, optional
        The legs, or their names. By default they are Cerebro's first two feeds.
    **settings
        `preset`, and the filter, rule, size and cost keywords of `robustpairs.backtest`.

    Attributes
    ----------
    indicator : PairsIndicator
        The signal, for plots and for other indicators.
    refusals : list of Refusal
        Each order of which the broker refused a leg: its `time`, `order`, `leg`, `status` and `cost`.

    Examples
    --------
    >>> import backtrader as bt
    >>> import robustpairs as rp
    >>> prices = rp.load_pair().prices
    >>> cerebro = bt.Cerebro(stdstats=False)
    >>> for leg in ("y", "x"):
    ...     _ = cerebro.adddata(bt.feeds.PandasData(dataname=prices[leg].to_frame("close")))
    >>> cerebro.broker.setcommission(commission=0.0001, leverage=20)
    >>> _ = cerebro.addstrategy(rp.PairsStrategy, filter="bcot", radius=1.0)
    >>> (strategy,) = cerebro.run()
    >>> round(strategy.bars["equity"].iloc[-1])
    17097
    """

    params = tuple((name, None) for name in (*PARAMETERS, "y", "x"))

    def __init__(self, **unknown: Any) -> None:
        check_release()
        refuse_unknown(unknown, (*PARAMETERS, "y", "x"))
        given = {name: getattr(self.p, name) for name in PARAMETERS}
        if given["preset"] is None and given["commission"] is None:
            given["commission"] = 0.0
        self.settings = Settings.of(given)
        self._feeds = choose_feeds(self, self.p.y, self.p.x)
        terms = _on_feeds_clock(Terms.of(self.settings), self._feeds)
        self._trader = Trader(self, self._make_signal(self._feeds), terms)
        self.refusals = self._trader.refusals
        # A subclass may choose when the rule is asked, by when it calls `next`.
        kind = type(self)
        self._decides_in_next = (
            kind.prenext is not PairsStrategy.prenext
            or kind.nextstart is not PairsStrategy.nextstart
            or kind.next is not PairsStrategy.next
        )
        cash = self.settings.size.cash if self.p.cash else None  # unless it is given, the broker's applies
        self._account = SharedAccount.of(self.cerebro)
        self._account.join(self._trader, self._decides_in_next, cash)
        self._usual_sizer = self.getsizer()

    def _make_signal(self, feeds: list[Any]) -> PairSignal:
        """Take the signal from an indicator, which `cerebro.plot()` shows and others can be built on."""
        rule = self.settings.rule
        self.indicator = PairsIndicator(*feeds, window=rule.window, **self.settings.tracker_keywords())
        self.indicator.plotinfo.plothlines = [-rule.entry, 0.0, rule.entry]
        self.indicator._steps_signal = False
        signal = self.indicator._signal
        if signal.legs.checks:
            signal.legs.checks.fill = self.settings.costs.fill
        return signal

    @property
    def ledger(self) -> Ledger:
        return self._trader.ledger

    @property
    def bars(self) -> pd.DataFrame:
        """As a backtest's `bars`, with this pair's shares and the whole account's equity."""
        return self.ledger.bars

    @property
    def trades(self) -> pd.DataFrame:
        """As a backtest's `trades`, for this pair. A `reason` may also be "feed-end"."""
        return self.ledger.trades

    @property
    def dropped(self) -> int:
        """Bars that only one feed had. Nothing is decided or filled on them."""
        return self._trader.signal.legs.dropped

    def to_pyfolio(self) -> PyfolioTables:
        """After a run, return `returns, positions, transactions` as a backtest does.

        They are the whole account's, with all of its pairs. Another strategy's holdings count as cash.
        """
        pairs = []
        for trader in self._account.traders:
            legs = trader.signal.legs
            pairs.append(NamedLedger(self._symbol_of(legs.y), self._symbol_of(legs.x), trader.ledger))
        equity = pd.concat([pair.ledger.bars["equity"] for pair in pairs]).groupby(level=0).last()
        return pyfolio_tables(equity, pairs)

    def _symbol_of(self, leg: FeedLeg) -> str:
        """A leg's name for pyfolio. Among several pairs, an unnamed feed is `data0`, `data1` and so on."""
        if name_of(leg.feed) or len(self._account.traders) == 1:
            return leg.name
        return next(f"data{place}" for place, feed in enumerate(self.datas) if feed is leg.feed)

    def start(self) -> None:
        if self.getsizer() is not self._usual_sizer:
            log.warning(
                "PairsStrategy sizes both legs together, so the %s sizer does not apply to them. Give it "
                "shares= or gross= instead.",
                type(self.getsizer()).__name__,
            )

    def prenext(self) -> None:
        self.next()  # a third feed that starts late must not hold the pair back

    def next(self) -> None:
        """Ask the rule, if a subclass overrides `next`. Otherwise the pair traded in the broker's turn."""
        if self._decides_in_next and self._account.decide_late(self._trader):
            self.notify_again()

    def buy(self, data: Any = None, *args: Any, **details: Any) -> Any:
        return super().buy(self._feed_unless_leg(data), *args, **details)

    def sell(self, data: Any = None, *args: Any, **details: Any) -> Any:
        return super().sell(self._feed_unless_leg(data), *args, **details)

    def _feed_unless_leg(self, data: Any) -> Any:
        """The feed that `data` stands for, unless a subclass is ordering one of the pair's legs.

        Such an order would leave the book wrong, and the pair's next exit would open a position.
        """
        if data is None:
            feed = self.data0
        elif isinstance(data, str):
            feed = self.getdatabyname(data)
        else:
            feed = data
        if not self._trader.orders.placing and any(feed is leg for leg in self._feeds):
            raise RobustPairsError(
                "PairsStrategy keeps the pair's position itself, so a subclass cannot order its legs. "
                "Use its stops, or write your own strategy on PairsIndicator."
            )
        return feed

    def stop(self) -> None:
        legs = self._trader.signal.legs
        if self._lacked_volume() and self.p.max_surge is not None:
            self._trader.signal.finish()  # backtrader stops nothing more after an error
            raise RobustPairsError(
                f"max_surge is {self.p.max_surge:g}, but neither {quote(legs.y.name)} nor "
                f"{quote(legs.x.name)} had any volume. Give the feeds a volume column, or drop max_surge."
            )
        y, x = (leg.name if leg.name.isprintable() else quote(leg.name) for leg in (legs.y, legs.x))
        which_pair = "" if len(self._account.traders) == 1 else f"{y} on {x}: "
        for warning in self._warnings():
            log.warning("%s%s", which_pair, warning)

    def _lacked_volume(self) -> bool:
        """Whether the rule needed volumes and had none, which only the end of a run can show."""
        volumes = self._trader.volumes
        return volumes is not None and not volumes.any_known and self._trader.book.bar >= 0

    def _warnings(self) -> list[str]:
        book = self._trader.book
        warnings = [*self.settings.warnings, *self._trader.signal.tracker.warnings]
        warnings += book_warnings([book], self.settings)
        warnings += surge_warnings(book.refused_surge)
        if book.bar + self.settings.tracker.warmup < self.settings.bars_before_z:
            warnings.append(
                f"PairsStrategy made no decision: it needs {self.settings.bars_needed - 1} bars that both "
                f"feeds have, and dropped {self.dropped} that only one had. Give it more bars, on the same "
                "clock, or lower warmup and window."
            )
        if self._lacked_volume():
            warnings.append(f"The feeds had no volume, so preset {self.p.preset!r} ran without max_surge.")
        if self.refusals:
            warnings.append(
                f"The broker refused a leg of {len(self.refusals)} order(s), and the other was unwound: see "
                "strategy.refusals. Give it more cash or leverage, or lower shares or gross."
            )
        if book.entries:
            warnings += self._part_contract_warnings()
        return warnings + self._flat_at_warnings()

    def _flat_at_warnings(self) -> list[str]:
        if self.settings.rule.flat_at is None:
            return []
        legs = self._trader.signal.legs
        warnings = []
        if not any(input_zone_of(feed) for feed in self._feeds):
            zoned = legs.y.zone is not None or legs.x.zone is not None
            warnings = zone_warnings(self.settings.rule.flat_at, zoned)
        if nights := self._trader.nights_held:
            warnings.append(
                f"A position outlasted its day {count(nights, 'time')}, and was closed on the next bar. "
                "Feeds that are not preloaded cannot show that a day ends before flat_at: preload them, or "
                "give an earlier time."
            )
        return warnings

    def _part_contract_warnings(self) -> list[str]:
        warnings = []
        for keyword, feed, lot in zip(("lot_y", "lot_x"), self._feeds, self.settings.size.lots, strict=True):
            shares = self._trader.orders.contract_multiplier(feed)
            trades_whole_contracts = lot and (lot / shares).is_integer()
            if shares != 1 and not trades_whole_contracts:
                warnings.append(
                    f"A contract is {shares:g} shares, so fractions of one were traded. "
                    f"Pass {keyword}={shares:g}."
                )
        return warnings


def _on_feeds_clock(terms: Terms, feeds: list[Any]) -> Terms:
    """Read a `flat_at` that names no zone on the clock in which the feeds' times were written."""
    flat_at = terms.flat_at
    zones = [zone for feed in feeds if (zone := input_zone_of(feed))]
    if flat_at is None or flat_at.zone is not None or not zones:
        return terms
    if str(zones[0]) != str(zones[-1]):
        log.warning(
            "The feeds' clocks differ, so flat_at is on Y's, %s. Name a zone in it to choose.", zones[0]
        )
    return terms._replace(flat_at=flat_at._replace(zone=zones[0]))
