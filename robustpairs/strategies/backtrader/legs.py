"""Two feeds as the legs of a pair: which they are, and when both have the same bar."""

import datetime
import math
from collections import deque
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import backtrader as bt

from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import did_you_mean
from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.backtrader.feed_checks import FeedChecks, FeedClose, FeedRecord
from robustpairs.wording import listing, quote

MIDNIGHT = datetime.time()
# In backtrader's float days. A day can be 23 hours long.
NEARLY_A_DAY = 0.9
# The most bars of one feed that wait for the other's, as when one backfill arrives first.
LONGEST_WAIT = 10_000
# What the bars of a resampled feed share, whichever day each exchange last traded on.
PERIODS = {
    bt.TimeFrame.Weeks: lambda day: day.isocalendar()[:2],
    bt.TimeFrame.Months: lambda day: (day.year, day.month),
    bt.TimeFrame.Years: lambda day: (day.year,),
}


def choose_feeds(strategy: Any, y: Any, x: Any) -> list[Any]:
    """Y's feed and X's: as given by keyword, or by position in `addstrategy`, or else Cerebro's first two."""
    feeds = strategy.cerebro.datas
    passed = strategy.datas[len(feeds) :]  # backtrader puts these after all of Cerebro's
    if passed and (len(passed) != 2 or y is not None or x is not None):
        raise RobustPairsError("Give a pair's legs one way: two feeds by position, Y then X, or y= and x=.")
    if len(feeds) < 2:
        raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
    default_y, default_x = passed or feeds[:2]
    return [
        _find_feed(strategy.cerebro, "y", default_y if y is None else y),
        _find_feed(strategy.cerebro, "x", default_x if x is None else x),
    ]


def _find_feed(cerebro: Any, keyword: str, given: Any) -> Any:
    if any(given is feed for feed in cerebro.datas):
        return given
    if not isinstance(given, str):
        raise RobustPairsError(
            f"{keyword} is a {type(given).__name__} that this Cerebro does not have. Give a feed's name, or "
            "what cerebro.adddata or resampledata returned."
        )
    named = [feed for feed in cerebro.datas if internals.name_of(feed) == given]
    if len(named) == 1:
        return named[0]
    if named:
        raise RobustPairsError(f"{len(named)} feeds are named {quote(given)}. Give each its own name.")
    names = [name for name in cerebro.datasbyname if name]
    known = f"The feeds are {listing(names)}." if names else "Name each in cerebro.adddata(feed, name=...)."
    raise RobustPairsError(
        f"{keyword} is {quote(given)}, but no feed has that name.{did_you_mean(given, names)} {known}"
    )


class FeedBar(NamedTuple):
    """One feed's bar: its time in backtrader's float days, its close, and the money that changed hands."""

    stamp: float
    close: float
    traded_value: float


@dataclass
class Halts:
    """The rule of `data.stale_bars.halted_bars`, for a feed whose bars come one at a time."""

    price: float = math.nan
    moves_since_volume: float = math.inf

    def is_halted(self, bar: FeedBar) -> bool:
        """Take in the feed's next bar, and say whether it only repeats the price while nothing is traded."""
        if math.isnan(bar.close):
            return False
        repeats = bar.close == self.price
        self.price = bar.close
        if bar.traded_value > 0:
            self.moves_since_volume = 0
        elif not repeats:
            self.moves_since_volume += 1
        reports_volume = self.moves_since_volume <= 1  # or else its zeros mean only that none is known
        return repeats and bar.traded_value == 0 and reports_volume


class FeedLeg:
    """One feed's latest bar, and those that wait for the other leg's. `label` is "Y" or "X"."""

    def __init__(self, feed: Any, label: str) -> None:
        if not isinstance(feed, bt.AbstractDataBase):
            raise RobustPairsError(
                f"{label} is a line or an indicator, but a leg must be a data feed, which has its own times. "
                "Pass the feed itself."
            )
        if feed.replaying:
            raise RobustPairsError(
                "A replayed feed revises its bar, but a tracker takes each once. Use resampledata."
            )
        self.feed = feed
        self.label = label
        self.name = internals.name_of(feed) or label
        self.zone = internals.zone_of(feed)
        self.times = feed.lines.datetime
        self.bars = 0  # how many the feed has delivered
        self.stamp = 0.0  # in backtrader's float days
        self.price = math.nan  # the last finite close
        self.waiting: deque[FeedBar] = deque()  # those yet to be paired with one of the other leg's
        self.paired = FeedBar(0.0, math.nan, math.nan)  # the latest that was
        self.halts = Halts()
        self.is_preloaded = feed.buflen() > 0
        self._traded_closes = getattr(feed.lines, "traded_close", None)
        self._adjustment = 1.0

    def bar(self, offset: int) -> FeedBar:
        """The bar that many after the feed's latest. A future's price may be below zero."""
        lines = self.feed.lines
        close = lines.close[offset]
        return FeedBar(self.times[offset], close, abs(close) * lines.volume[offset])

    def only_repeats(self) -> bool:
        """Whether the oldest waiting bar has the last paired close, and no volume of its own."""
        bar = self.waiting[0]
        has_own_volume = bar.traded_value > 0 and bar.traded_value != self.paired.traded_value
        return bar.close == self.paired.close and not has_own_volume

    def adjustment(self) -> float:
        """The feed's `traded_close` line over its close. Where that is unknown the last holds, or 1."""
        if self._traded_closes is not None and self.price:
            ratio = self._traded_closes[0] / self.price
            if 0 < ratio < math.inf:
                self._adjustment = ratio
        return self._adjustment

    def later_stamps(self) -> Iterator[float]:
        """The times of a preloaded feed's bars to come, less those that cannot be traded on."""
        halts = copy(self.halts)
        for offset in range(1, self.feed.buflen() - self.bars + 1):
            bar = self.bar(offset)
            if bar.stamp > self.stamp and not halts.is_halted(bar) and math.isfinite(bar.close):
                yield bar.stamp

    def day(self, stamp: float) -> float:
        """A daily bar's date on its own exchange; any other stamp as it is.

        backtrader holds times in UTC, and daily feeds mark a day at local midnight or at the session's end.
        """
        feed = self.feed
        if (self.zone is None and stamp.is_integer()) or internals.timeframe_of(feed) < bt.TimeFrame.Days:
            return stamp
        local = bt.num2date(stamp, tz=self.zone)
        session_end = feed.p.sessionend.replace(microsecond=0)
        marks_a_day = local.time().replace(microsecond=0) in (MIDNIGHT, session_end)
        return float(local.toordinal()) if marks_a_day else stamp

    def date(self, stamp: float) -> datetime.date:
        """A bar's date on its own exchange."""
        return bt.num2date(stamp, tz=self.zone).date()


def _resampled_period(y_feed: Any, x_feed: Any) -> int | None:
    """The timeframe, if both feeds are resampled to the same one of `PERIODS`."""
    timeframe = internals.timeframe_of(y_feed)
    both_resampled = y_feed.resampling and x_feed.resampling
    if both_resampled and timeframe in PERIODS and timeframe == internals.timeframe_of(x_feed):
        return timeframe
    return None


class PairedFeeds:
    """Y's feed and X's, and the bars that both have.

    Call `step` on every tick of backtrader's clock, which repeats the last bar of a feed that has none.
    Live feeds may come out of step, so a bar waits until the other feed has reached its time.
    """

    def __init__(self, feeds: list[Any], checked: bool) -> None:
        if len(feeds) < 2:
            raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
        self.y, self.x = FeedLeg(feeds[0], "Y"), FeedLeg(feeds[1], "X")
        if feeds[0] is feeds[1]:
            raise RobustPairsError(
                f"Y and X are both the feed {quote(self.y.name)}. Give two different ones."
            )
        self.checks: FeedChecks | None = None
        if checked:
            self.checks = FeedChecks(*(FeedRecord(leg.name, leg.zone) for leg in (self.y, self.x)))
        self._period = _resampled_period(self.y.feed, self.x.feed)
        self._intraday = False
        self._paired_bars = 0
        self._halted_bars = 0
        # The date or instant of the last bar that both had.
        self.day = math.nan

    @property
    def dropped(self) -> int:
        """Bars that only one feed had, or has had so far. Those of a halt are no bars."""
        return self.y.bars + self.x.bars - self._halted_bars - 2 * self._paired_bars

    @property
    def is_intraday(self) -> bool:
        return self._intraday or internals.timeframe_of(self.y.feed) < bt.TimeFrame.Days

    @property
    def are_in_step(self) -> bool:
        """Whether the last bar that both had is the newest of each."""
        return self.y.paired.stamp == self.y.stamp and self.x.paired.stamp == self.x.stamp

    def step(self) -> bool:
        """Queue the feeds' new bars, drop any that the other lacks, and return whether one was paired."""
        y, x = self.y, self.x
        self._queue_new_bars(y)
        self._queue_new_bars(x)
        while y.waiting and x.waiting:
            y_stamp, x_stamp = y.waiting[0].stamp, x.waiting[0].stamp
            if y_stamp == x_stamp or self._pairing_key(y, y_stamp) == self._pairing_key(x, x_stamp):
                self._pair_oldest()
                return True
            self._drop_oldest(y if self._pairing_key(y, y_stamp) < self._pairing_key(x, x_stamp) else x)
        return False

    def next_common_stamp(self) -> float | None:
        """The time of the next intraday bar that both preloaded feeds can trade on, if there is one."""
        x_stamps = self.x.later_stamps()
        x_stamp = 0.0
        for y_stamp in self.y.later_stamps():
            while x_stamp < y_stamp:
                x_stamp = next(x_stamps, math.inf)
            if x_stamp == y_stamp:
                return y_stamp
        return None

    def _pair_oldest(self) -> None:
        """Take each leg's oldest waiting bar as the pair's new bar."""
        y, x = self.y, self.x
        if self.checks and not self._intraday and self._paired_bars:
            self.checks.check_repeat(y.waiting[0].stamp, both_repeat=y.only_repeats() and x.only_repeats())
        y.paired, x.paired = y.waiting.popleft(), x.waiting.popleft()
        y_stamp, x_stamp = y.paired.stamp, x.paired.stamp
        self.day = y_stamp if self._intraday else y.day(y_stamp)
        if y_stamp != x_stamp:
            self.day = max(self.day, x_stamp if self._intraday else x.day(x_stamp))
        self._paired_bars += 1

    def _drop_oldest(self, leg: FeedLeg) -> None:
        bar = leg.waiting.popleft()
        if self.checks:
            self.checks.warn_dropped(leg.label, bar.stamp)

    def ended(self, now: float) -> FeedLeg | None:
        """A leg whose feed has run out while the run goes on, if any. Call it when no bar is shared."""
        for leg, other in ((self.y, self.x), (self.x, self.y)):
            if not (leg.bars and other.bars and internals.has_no_later_bar(leg.feed, now)):
                continue
            other_went_on = self._pairing_key(other, other.stamp) > self._pairing_key(leg, leg.stamp)
            # If both are over, a third feed's later stamp on their last day is not yet the run going on.
            last = max(leg.stamp, other.stamp)
            run_went_on = self._intraday or (now - last > NEARLY_A_DAY and int(now) > int(last))
            if other_went_on or (run_went_on and internals.has_no_later_bar(other.feed, now)):
                if self.checks:
                    self.checks.warn_ended(leg.name, leg.stamp)
                return leg
        return None

    def _pairing_key(self, leg: FeedLeg, stamp: float) -> Any:
        """Return what two bars must share to be paired: their time, their date, or their resampled period."""
        if self._intraday or internals.timeframe_of(leg.feed) < bt.TimeFrame.Days:
            return stamp
        if self._period is None:
            return leg.date(stamp)
        return PERIODS[self._period](leg.date(stamp))

    def _queue_new_bars(self, leg: FeedLeg) -> None:
        """Queue a feed's new bars. X may have several, since no indicator is run until Y has one."""
        bars = len(leg.times)
        if bars == leg.bars:
            return
        keeps_history = leg.times.mode == leg.times.UnBounded
        new_bars = bars - leg.bars if keeps_history else 1
        for offset in range(1 - new_bars, 1):  # 0 is the latest bar, and -1 the one before
            bar = leg.bar(offset)
            if self.checks:
                self.checks.check_bar(
                    leg.label, FeedClose(bar.stamp, bar.close), last=FeedClose(leg.stamp, leg.price)
                )
                if leg.waiting and bar.stamp > leg.stamp and not keeps_history:
                    raise RobustPairsError(
                        "The feeds' calendars differ, and with exactbars=1 backtrader then loses its place "
                        "in them. Use exactbars=-1, or align the feeds first."
                    )
            if bar.stamp != leg.stamp:  # or else a row was repeated
                self._queue(leg, bar)
        leg.bars = bars

    def _queue(self, leg: FeedLeg, bar: FeedBar) -> None:
        """Queue a leg's new bar to be paired, unless the stock is halted."""
        if bar.stamp - leg.stamp < NEARLY_A_DAY:
            self._intraday = True
        leg.stamp = bar.stamp
        if math.isfinite(bar.close):
            leg.price = bar.close
        if self.checks and leg.halts.is_halted(bar):  # feeds that are not checked have had theirs left out
            self._halted_bars += 1
            self.checks.warn_halted(leg.name, bar.stamp)
            return
        leg.waiting.append(bar)
        if len(leg.waiting) > LONGEST_WAIT:
            self._drop_oldest(leg)
