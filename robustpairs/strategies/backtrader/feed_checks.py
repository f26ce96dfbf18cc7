"""What `load_pair` would refuse or warn of in a file, noticed in two feeds as their bars come."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from robustpairs.data import checks
from robustpairs.data.clocks import for_fill
from robustpairs.data.history import History, make_history
from robustpairs.errors import RobustPairsError
from robustpairs.spelling import logger
from robustpairs.strategies.backtrader.feed import to_milliseconds
from robustpairs.wording import count, quote, when

log = logger(__name__)

# Enough bars to tell how long they are, and whether they move.
OPENING_BARS = 20
# A close within these multiples of the last is too ordinary to be worth the cost of a check.
CALM_FALL = 0.72
CALM_RISE = 1.4
DAYS_END = pd.Timedelta("23:59:59").as_unit("us")


class FeedClose(NamedTuple):
    """A bar's time, in backtrader's float days, and its closing price."""

    stamp: float
    price: float


@dataclass
class FeedRecord:
    """What the checks keep of one feed."""

    name: str
    zone: Any
    opening_bars: list[FeedClose] = field(default_factory=list)
    missing_closes: int = 0


def _time(stamp: float) -> pd.Timestamp:
    return pd.Timestamp(to_milliseconds(stamp), unit="ms")


def _series(bars: list[FeedClose]) -> pd.Series:
    times = pd.DatetimeIndex([_time(bar.stamp) for bar in bars])
    return pd.Series([bar.price for bar in bars], times, float)


def _opening_history(feed: FeedRecord) -> History:
    """The feed's first bars, as if they had been read from a file."""
    closes = _series(feed.opening_bars)
    zone = feed.zone
    utc = closes.index.as_unit("us")
    wall = utc if zone is None else utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    if (wall >= wall.normalize() + DAYS_END).all():  # backtrader's way to write a date
        utc = utc - (wall - wall.normalize())
        wall = wall.normalize()
    instants = None if zone is None else utc.values
    return make_history(feed.name, wall.values, instants, {"close": closes.fillna(1.0).to_numpy()})


class FeedChecks:
    """Checks two feeds bar by bar. A fault that spoils every later figure raises; others are logged once."""

    def __init__(self, y: FeedRecord, x: FeedRecord) -> None:
        self._feeds = {"Y": y, "X": x}
        # A strategy sets this. An indicator cannot know when its user fills, and so assumes the worst.
        self.fill = "close"
        self._opening_checked = False
        self._have_moved = False
        self._warned: set[tuple[str, str]] = set()

    def check_bar(self, leg: str, new: FeedClose, last: FeedClose) -> None:
        """Check a new bar of leg "Y" or "X". `last` has the previous bar's time and the last finite close."""
        feed = self._feeds[leg]
        if new.stamp <= last.stamp:
            self._check_time_order(feed.name, new, last)
            return
        if not CALM_FALL * last.price < new.price < CALM_RISE * last.price:
            self._check_odd_price(feed, new, last)
        if self._opening_checked:
            return
        if len(feed.opening_bars) < OPENING_BARS:
            feed.opening_bars.append(new)
        elif self._both_have(OPENING_BARS):
            self._check_opening()

    def warn_dropped(self, leg: str, stamp: float) -> None:
        """Warn, the first time, that leg "Y" or "X" had a bar that the other lacks."""
        if ("dropped", "") not in self._warned:
            name = self._feeds[leg].name
            other = self._feeds["X" if leg == "Y" else "Y"].name
            message = f"{quote(name)} has a bar on {when(_time(stamp))} that {quote(other)} lacks."
            self._warn_once("dropped", f"{message} Nothing is decided or filled on such bars.")

    def warn_halted(self, name: str, stamp: float) -> None:
        if ("halted", name) not in self._warned:
            message = f"{quote(name)} repeats its price with no volume on {when(_time(stamp))}, as in a halt."
            self._warn_once("halted", f"{message} Such bars count as missing.", name)

    def check_repeat(self, stamp: float, both_repeat: bool) -> None:
        """Warn if both feeds repeat a daily close, as on a filled-in holiday, once prices have ever moved."""
        self._have_moved |= not both_repeat
        if both_repeat and self._have_moved and ("repeat", "") not in self._warned:
            message = f"Both feeds repeat their last close on {when(_time(stamp))}."
            cure = "If closed days were filled in, drop them: an order would fill at its signal's own price."
            self._warn_once("repeat", f"{message} {cure}")

    def warn_ended(self, name: str, stamp: float) -> None:
        if ("ended", "") not in self._warned:
            message = f"The feed {quote(name)} ends on {when(_time(stamp))}, before the run does"
            self._warn_once(
                "ended", f"{message}, so its pair ends there. Give every feed the same last date."
            )

    def finish(self, dropped: int) -> None:
        if not self._opening_checked and self._both_have(2):
            self._check_opening()
        if dropped:
            names = " and ".join(quote(feed.name) for feed in self._feeds.values())
            self._warn_once("total", f"Dropped {count(dropped, 'bar')} that only one of {names} has.")
        for feed in self._feeds.values():
            if feed.missing_closes:
                bars = count(feed.missing_closes, "bar")
                message = f"Dropped {bars} on which {quote(feed.name)} has no finite close."
                self._warn_once("missing", message, feed.name)

    def _both_have(self, bars: int) -> bool:
        return all(len(feed.opening_bars) >= bars for feed in self._feeds.values())

    def _check_time_order(self, name: str, new: FeedClose, last: FeedClose) -> None:
        """Raise for a bar that is older than the last, or that has the same time and another close."""
        if new.stamp < last.stamp:
            raise RobustPairsError(
                f"The feed {quote(name)} has a bar on {when(_time(new.stamp))} after one on "
                f"{when(_time(last.stamp))}, but bars must come oldest first. Sort it by time."
            )
        if math.isfinite(new.price) and new.price != last.price:
            raise RobustPairsError(
                f"The feed {quote(name)} has bars for {when(_time(new.stamp))} that disagree: the close is "
                f"{last.price:g} and {new.price:g}. If they are intraday, give the feed a timeframe, such as "
                "timeframe=bt.TimeFrame.Minutes. Otherwise keep one row for each time."
            )

    def _check_odd_price(self, feed: FeedRecord, new: FeedClose, last: FeedClose) -> None:
        """Count a missing close, or warn of one that is not positive or that jumps as at a split."""
        name = feed.name
        if not math.isfinite(new.price):
            feed.missing_closes += 1
        elif new.price <= 0 and ("positive", name) not in self._warned:
            message = f"{quote(name)} has the price {new.price:g} on {when(_time(new.stamp))}"
            self._warn_once(
                "positive", f"{message}, and it is traded as given. Only futures can be so priced.", name
            )
        elif new.price > 0 and last.price > 0 and ("split", name) not in self._warned:
            for warning in checks.split_warnings(name, _series([last, new])):
                self._warn_once("split", warning, name)

    def _check_opening(self) -> None:
        """Check the first bars as `load_pair` would: for bar length, clocks, and prices that never move."""
        self._opening_checked = True
        y = _opening_history(self._feeds["Y"])
        x = _opening_history(self._feeds["X"])
        checks.check_same_kind(y, x)
        # A history warns when its dates had to be moved to the next day, which cannot be done to a feed.
        if bool(y.warnings) != bool(x.warnings):
            early = y if y.warnings else x
            raise RobustPairsError(
                f"The feed {quote(early.name)} has daily bars stamped late on Sunday to "
                "Thursday, so each would meet the other leg's bar of the day before. Stamp them with the "
                "exchange's own date."
            )
        for warning in for_fill(checks.clock_warnings([y, x]), self.fill):
            self._warn_once("clocks", warning, about=warning)
        if self._both_have(OPENING_BARS):
            self._check_opening_prices(self._feeds["Y"], self._feeds["X"])

    def _check_opening_prices(self, y: FeedRecord, x: FeedRecord) -> None:
        y_closes, x_closes = _series(y.opening_bars), _series(x.opening_bars)
        try:
            checks.check_moves(y.name, y_closes)
            checks.check_moves(x.name, x_closes)
            checks.check_different(y.name, x.name, y_closes.to_numpy(), x_closes.to_numpy())
        except RobustPairsError as error:  # only a warning, since the bars to come may be better
            fault, _, _ = str(error).rpartition(". ")  # its cure is a file's
            self._warn_once("opening", f"At the start, {fault}. Check which columns the feeds read.")

    def _warn_once(self, kind: str, message: str, about: str = "") -> None:
        """Log a warning, unless one of this kind about the same thing has been logged."""
        if (kind, about) not in self._warned:
            self._warned.add((kind, about))
            log.warning("%s", message)
