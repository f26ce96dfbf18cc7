"""Two feeds as the legs of a pair: which they are, and when both have the same bar."""

import datetime
import math
from typing import Any

import backtrader as bt

from robustpairs.data.wording import listing, quote
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import did_you_mean
from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.backtrader.feed_checks import Close, FeedChecks, FeedRecord

MIDNIGHT = datetime.time()
# In backtrader's float days. A day can be 23 hours long.
NEARLY_A_DAY = 0.9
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
        _look_up(strategy.cerebro, "y", default_y if y is None else y),
        _look_up(strategy.cerebro, "x", default_x if x is None else x),
    ]


def _look_up(cerebro: Any, keyword: str, given: Any) -> Any:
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


class Leg:
    """One feed's latest bar. `label` is "Y" or "X"."""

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
        self.close = math.nan
        self.price = math.nan  # the last finite close
        self.waiting = False  # whether this bar has yet to be paired with one of the other leg's

    def day(self) -> float:
        """A daily bar's date on its own exchange; any other stamp as it is.

        backtrader holds times in UTC, and daily feeds mark a day at local midnight or at the session's end.
        """
        feed = self.feed
        if (self.zone is None and self.stamp.is_integer()) or internals.timeframe_of(
            feed
        ) < bt.TimeFrame.Days:
            return self.stamp
        local = bt.num2date(self.stamp, tz=self.zone)
        session_end = feed.p.sessionend.replace(microsecond=0)
        marks_a_day = local.time().replace(microsecond=0) in (MIDNIGHT, session_end)
        return float(local.toordinal()) if marks_a_day else self.stamp

    def traded_value(self) -> float:
        """The money that changed hands in this bar. A future's price may be below zero."""
        return abs(self.close) * float(self.feed.lines.volume[0])

    def date(self) -> datetime.date:
        """The bar's date on its own exchange."""
        return bt.num2date(self.stamp, tz=self.zone).date()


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
    """

    def __init__(self, feeds: list[Any], checked: bool) -> None:
        if len(feeds) < 2:
            raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
        self.y, self.x = Leg(feeds[0], "Y"), Leg(feeds[1], "X")
        if feeds[0] is feeds[1]:
            raise RobustPairsError(
                f"Y and X are both the feed {quote(self.y.name)}. Give two different ones."
            )
        self.checks: FeedChecks | None = None
        if checked:
            self.checks = FeedChecks(
                FeedRecord(self.y.name, self.y.zone), FeedRecord(self.x.name, self.x.zone)
            )
        self._period = _resampled_period(self.y.feed, self.x.feed)
        self._intraday = False
        self._paired_bars = 0
        # The date or instant of the last bar that both had.
        self.day = math.nan

    @property
    def dropped(self) -> int:
        """Bars that only one feed had."""
        return self.y.bars + self.x.bars - 2 * self._paired_bars

    def step(self) -> bool:
        """Whether this tick completed a bar that both feeds have."""
        y, x = self.y, self.x
        self._advance(y)
        self._advance(x)
        if not (y.waiting and x.waiting):
            return False
        day = y.stamp if self._intraday else y.day()
        if y.stamp != x.stamp:
            if self._key(y) != self._key(x):
                return False
            day = max(day, x.stamp if self._intraday else x.day())
        y.waiting = x.waiting = False
        self.day = day
        self._paired_bars += 1
        return True

    def ended(self, now: float) -> Leg | None:
        """On a tick with no common bar: a leg whose feed is over while the run goes on."""
        for leg, other in ((self.y, self.x), (self.x, self.y)):
            if not (leg.bars and other.bars and internals.has_no_later_bar(leg.feed, now)):
                continue
            other_went_on = self._key(other) > self._key(leg)
            # If both are over, a third feed's later stamp on their last day is not yet the run going on.
            last = max(leg.stamp, other.stamp)
            run_went_on = self._intraday or (now - last > NEARLY_A_DAY and int(now) > int(last))
            if other_went_on or (run_went_on and internals.has_no_later_bar(other.feed, now)):
                if self.checks:
                    self.checks.feed_ended(leg.name, leg.stamp)
                return leg
        return None

    def _key(self, leg: Leg) -> Any:
        """What two bars must share to be the same bar."""
        if self._intraday or internals.timeframe_of(leg.feed) < bt.TimeFrame.Days:
            return leg.stamp
        if self._period is None:
            return leg.date()
        return PERIODS[self._period](leg.date())

    def _advance(self, leg: Leg) -> None:
        """Take in the feed's new bar, if it has one."""
        bars = len(leg.times)
        if bars == leg.bars:
            return
        stamp = leg.times[0]
        close = leg.feed.lines.close[0]
        if self.checks:
            self.checks.bar(leg.label, Close(stamp, close), last=Close(leg.stamp, leg.price))
            if leg.waiting and stamp > leg.stamp:  # the bar before this one never found its partner
                if leg.times.mode != leg.times.UnBounded:
                    raise RobustPairsError(
                        "The feeds' calendars differ, and with exactbars=1 backtrader then loses its place "
                        "in them. Use exactbars=-1, or align the feeds first."
                    )
                self.checks.dropped(leg.label, leg.stamp)
        leg.bars = bars
        if stamp != leg.stamp:  # or else a row was repeated
            if stamp - leg.stamp < NEARLY_A_DAY:
                self._intraday = True
            leg.stamp = stamp
            leg.close = close
            leg.waiting = True
            if math.isfinite(close):
                leg.price = close
