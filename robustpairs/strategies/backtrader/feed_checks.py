"""What `load_pair` would refuse or warn of in a file, noticed in two feeds as their bars come."""

import logging
import math
from typing import Any

import pandas as pd

from robustpairs.data import checks
from robustpairs.data.clocks import for_fill
from robustpairs.data.history import History, make_history
from robustpairs.data.wording import count, quote, when
from robustpairs.errors import RobustPairsError
from robustpairs.strategies.backtrader.feed import to_milliseconds

log = logging.getLogger(__name__)

# Enough bars to tell how long they are, and whether they move.
OPENING_BARS = 20
# A close within these multiples of the last is too ordinary to be worth the cost of a check.
CALM = (0.72, 1.4)
DAYS_END = pd.Timedelta("23:59:59").as_unit("us")


def _time(stamp: float) -> pd.Timestamp:
    return pd.Timestamp(to_milliseconds(stamp), unit="ms")


def _closes(bars: list[tuple[float, float]]) -> pd.Series:
    return pd.Series(
        [close for _, close in bars], pd.DatetimeIndex([_time(stamp) for stamp, _ in bars]), float
    )


def _history(name: str, zone: Any, closes: pd.Series) -> History:
    utc = closes.index.as_unit("us")
    wall = utc if zone is None else utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    if (wall >= wall.normalize() + DAYS_END).all():  # backtrader's way to write a date
        wall, utc = wall.normalize(), utc - (wall - wall.normalize())
    return make_history(
        name, wall.values, None if zone is None else utc.values, {"close": closes.fillna(1.0).to_numpy()}
    )


class FeedChecks:
    """What makes every later figure wrong is an error. The rest is logged, each kind once."""

    def __init__(self, names: tuple[str, str], zones: tuple[Any, Any]) -> None:
        self._names, self._zones = names, zones
        # An indicator cannot know when its user fills.
        self.fill = "close"
        self._opening: tuple[list[tuple[float, float]], ...] | None = ([], [])
        self._said: set[tuple[str, str]] = set()
        self._missing = [0, 0]

    def bar(self, side: int, stamp: float, close: float, last_stamp: float, last_price: float) -> None:
        """A new bar on Y (side 0) or X, after the one before it."""
        if stamp <= last_stamp:
            self._out_of_order(self._names[side], stamp, close, last_stamp, last_price)
        elif not CALM[0] * last_price < close < CALM[1] * last_price:
            self._odd_price(side, [(last_stamp, last_price), (stamp, close)])
        if self._opening is not None and stamp > last_stamp:
            if len(self._opening[side]) < OPENING_BARS:
                self._opening[side].append((stamp, close))
            elif len(self._opening[1 - side]) == OPENING_BARS:
                self._check_opening()

    def dropped(self, name: str, stamp: float) -> None:
        if ("dropped", "") not in self._said:
            other = self._names[name == self._names[0]]
            message = f"{quote(name)} has a bar on {when(_time(stamp))} that {quote(other)} lacks."
            self._say("dropped", "", f"{message} Nothing is decided or filled on such bars.")

    def feed_ended(self, name: str, stamp: float) -> None:
        if ("ended", "") not in self._said:
            message = f"The feed {quote(name)} ends on {when(_time(stamp))}, before the run does"
            self._say("ended", "", f"{message}, so its pair ends there. Give every feed the same last date.")

    def finish(self, dropped: int) -> None:
        if self._opening is not None and all(len(bars) > 1 for bars in self._opening):
            self._check_opening()
        if dropped:
            names = " and ".join(map(quote, self._names))
            self._say("total", "", f"Dropped {count(dropped, 'bar')} that only one of {names} has.")
        for name, missing in zip(self._names, self._missing, strict=True):
            if missing:
                self._say(
                    "missing",
                    name,
                    f"Dropped {count(missing, 'bar')} on which {quote(name)} has no finite close.",
                )

    def _out_of_order(
        self, name: str, stamp: float, close: float, last_stamp: float, last_price: float
    ) -> None:
        if stamp < last_stamp:
            raise RobustPairsError(
                f"The feed {quote(name)} has a bar on {when(_time(stamp))} after one on "
                f"{when(_time(last_stamp))}, but bars must come oldest first. Sort it by time."
            )
        if math.isfinite(close) and close != last_price:
            raise RobustPairsError(
                f"The feed {quote(name)} has bars for {when(_time(stamp))} that disagree: the close is "
                f"{last_price:g} and {close:g}. If they are intraday, give the feed a timeframe, such as "
                "timeframe=bt.TimeFrame.Minutes. Otherwise keep one row for each time."
            )

    def _odd_price(self, side: int, last_two: list[tuple[float, float]]) -> None:
        name, (_, last_price), (_, close) = self._names[side], *last_two
        if not math.isfinite(close):
            self._missing[side] += 1
        elif close <= 0 and ("positive", name) not in self._said:
            message = f"{quote(name)} has the price {close:g} on {when(_time(last_two[1][0]))}"
            self._say(
                "positive", name, f"{message}, and it is traded as given. Only futures can be so priced."
            )
        elif close > 0 and last_price > 0 and ("split", name) not in self._said:
            for warning in checks.split_warnings(name, _closes(last_two)):
                self._say("split", name, warning)

    def _check_opening(self) -> None:
        opening, self._opening = [_closes(bars) for bars in self._opening or ()], None
        y, x = map(_history, self._names, self._zones, opening)
        checks.check_same_kind(y, x)
        if bool(y.warnings) != bool(x.warnings):  # a file's dates would have been moved
            raise RobustPairsError(
                f"The feed {quote((y if y.warnings else x).name)} has daily bars stamped late on Sunday to "
                "Thursday, so each would meet the other leg's bar of the day before. Stamp them with the "
                "exchange's own date."
            )
        for warning in for_fill(checks.clock_warnings([y, x]), self.fill):
            self._say("clocks", warning, warning)
        if all(len(closes) == OPENING_BARS for closes in opening):
            try:  # only a warning, since the bars to come may be better
                for name, closes in zip(self._names, opening, strict=True):
                    checks.check_moves(name, closes)
                checks.check_different(*self._names, *(closes.to_numpy() for closes in opening))
            except RobustPairsError as error:
                self._say("opening", "", f"At the start, {error}")

    def _say(self, kind: str, about: str, message: str) -> None:
        if (kind, about) not in self._said:
            self._said.add((kind, about))
            log.warning("%s", message)
