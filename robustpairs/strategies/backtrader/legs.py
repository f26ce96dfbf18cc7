"""Two feeds as the legs of a pair: which they are, and when both have the same bar."""

import datetime
import math
from typing import Any

import backtrader as bt

from robustpairs.data.wording import listing, quote
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import did_you_mean
from robustpairs.strategies.backtrader import internals
from robustpairs.strategies.backtrader.feed_checks import FeedChecks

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
    """By keyword, by position in `addstrategy`, or else Cerebro's first two."""
    feeds = strategy.cerebro.datas
    passed = strategy.datas[len(feeds) :]  # backtrader puts these after all of Cerebro's
    if passed and (len(passed) != 2 or y is not None or x is not None):
        raise RobustPairsError("Give a pair's legs one way: two feeds by position, Y then X, or y= and x=.")
    if len(feeds) < 2:
        raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
    return [
        _look_up(strategy.cerebro, keyword, usual if given is None else given)
        for keyword, given, usual in zip("yx", (y, x), passed or feeds, strict=False)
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
    """One feed's latest bar. `price` is its last finite close."""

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
        self.zone = internals.zone_of(feed)
        self.feed, self.name = feed, internals.name_of(feed) or label
        self.times, self.closes = feed.lines.datetime, feed.lines.close
        self.bars, self.stamp, self.close, self.price = 0, 0.0, math.nan, math.nan
        self.used = True

    def day(self) -> float:
        """A daily bar's date on its own exchange; any other stamp as it is.

        backtrader holds times in UTC, and daily feeds mark a day at local midnight or at the session's end.
        """
        feed, zone = self.feed, self.zone
        if (zone is None and self.stamp.is_integer()) or internals.timeframe_of(feed) < bt.TimeFrame.Days:
            return self.stamp
        local = bt.num2date(self.stamp, tz=zone)
        marks_a_day = local.time().replace(microsecond=0) in (
            MIDNIGHT,
            feed.p.sessionend.replace(microsecond=0),
        )
        return float(local.toordinal()) if marks_a_day else self.stamp

    def date(self) -> int:
        return int(bt.num2date(self.stamp, tz=self.zone).toordinal())


class PairedFeeds:
    """Call `step` on every tick of backtrader's clock, which repeats the last bar of a feed that has none."""

    def __init__(self, feeds: list[Any], checked: bool) -> None:
        if len(feeds) < 2:
            raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
        self.y, self.x = Leg(feeds[0], "Y"), Leg(feeds[1], "X")
        if feeds[0] is feeds[1]:
            raise RobustPairsError(
                f"Y and X are both the feed {quote(self.y.name)}. Give two different ones."
            )
        self.checks = FeedChecks((self.y.name, self.x.name), (self.y.zone, self.x.zone)) if checked else None
        frames = {internals.timeframe_of(feed) if feed.resampling else None for feed in feeds[:2]}
        self._period = frames.pop() if len(frames) == 1 and frames <= PERIODS.keys() else None
        self._intraday, self._shared = False, 0
        # The date or instant of the last bar that both had.
        self.day = math.nan

    @property
    def dropped(self) -> int:
        """Bars that only one feed had."""
        return self.y.bars + self.x.bars - 2 * self._shared

    def step(self) -> bool:
        """Whether this tick completed a bar that both feeds have."""
        y, x = self.y, self.x
        self._advance(y, 0)
        self._advance(x, 1)
        if y.used or x.used:
            return False
        day = y.stamp if self._intraday else y.day()
        if y.stamp != x.stamp:
            if self._key(y) != self._key(x):
                return False
            day = max(day, x.stamp if self._intraday else x.day())
        y.used = x.used = True
        self.day, self._shared = day, self._shared + 1
        return True

    def ended(self, now: float) -> Leg | None:
        """On a tick with no common bar: a leg whose feed is over while the run goes on."""
        for leg, other in ((self.y, self.x), (self.x, self.y)):
            if not (leg.bars and other.bars and internals.has_no_later_bar(leg.feed, now)):
                continue
            passed, last = self._key(other) > self._key(leg), max(leg.stamp, other.stamp)
            waited = self._intraday or (now - last > NEARLY_A_DAY and int(now) > int(last))
            if passed or (waited and internals.has_no_later_bar(other.feed, now)):
                if self.checks:
                    self.checks.feed_ended(leg.name, leg.stamp)
                return leg
        return None

    def _key(self, leg: Leg) -> Any:
        """What two bars must share to be the same bar."""
        if self._intraday or internals.timeframe_of(leg.feed) < bt.TimeFrame.Days:
            return leg.stamp
        return (
            leg.date()
            if self._period is None
            else PERIODS[self._period](datetime.date.fromordinal(leg.date()))
        )

    def _advance(self, leg: Leg, side: int) -> None:
        bars = len(leg.times)
        if bars == leg.bars:
            return
        stamp, close = leg.times[0], leg.closes[0]
        if self.checks:
            self.checks.bar(side, stamp, close, leg.stamp, leg.price)
            if not leg.used and stamp > leg.stamp:
                if leg.times.mode != leg.times.UnBounded:
                    raise RobustPairsError(
                        "The feeds' calendars differ, and with exactbars=1 backtrader then loses its place "
                        "in them. Use exactbars=-1, or align the feeds first."
                    )
                self.checks.dropped(leg.name, leg.stamp)
        leg.bars = bars
        if stamp != leg.stamp:  # or else a row was repeated
            self._intraday |= stamp - leg.stamp < NEARLY_A_DAY
            leg.stamp, leg.close, leg.used = stamp, close, False
            if math.isfinite(close):
                leg.price = close
