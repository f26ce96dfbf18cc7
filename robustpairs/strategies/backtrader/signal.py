"""From two backtrader feeds to α, β, the spread and its z-score, on the bars that both have."""

import datetime
import math
from collections import deque
from typing import Any

import backtrader as bt
import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.filters.factory import build_tracker
from robustpairs.settings.filtering import FilterSettings
from robustpairs.strategies.rule import zscore

MIDNIGHT = datetime.time()


def _trading_day(feed: Any, stamp: float) -> float:
    """A daily bar's date on its own exchange; any other stamp as it is.

    backtrader holds times in UTC, and daily feeds mark a day at local midnight or at the session's end.
    """
    zone = feed._tz or getattr(getattr(feed.p.dataname, "index", None), "tz", None)
    if feed._timeframe < bt.TimeFrame.Days or (zone is None and stamp.is_integer()):
        return stamp
    local = bt.num2date(stamp, tz=zone)
    marks_a_day = local.time().replace(microsecond=0) in (MIDNIGHT, feed.p.sessionend.replace(microsecond=0))
    return float(local.toordinal()) if marks_a_day else stamp


class PairSignal:
    """Call `step` on every tick of backtrader's clock, which repeats the last bar of a feed that has none."""

    def __init__(self, feeds: list[Any], settings: FilterSettings, window: int) -> None:
        if len(feeds) < 2:
            raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
        self._y, self._x = feeds[:2]
        if self._y.replaying or self._x.replaying:
            raise RobustPairsError(
                "A replayed feed revises its bar, but a tracker takes each once. Use resampledata."
            )
        self.settings, self.tracker = settings, build_tracker(settings)
        self._spreads: deque[float] = deque(maxlen=window)
        self._warmup: list[tuple[float, float]] = []
        self._seen = self._used = (0.0, 0.0)
        self._intraday, self._shared = False, 0
        # Whether this tick brought a new, finite close on both feeds; and that bar.
        self.fresh = False
        self.day, self.closes = math.nan, (math.nan, math.nan)
        # The latest α, β, spread and z-score, or None in the warm-up.
        self.estimates: tuple[float, float, float, float] | None = None

    @property
    def dropped(self) -> int:
        """Bars that only one feed had."""
        return len(self._y) + len(self._x) - 2 * self._shared

    def step(self) -> None:
        self.fresh = False
        if not self._both_have_a_new_bar():
            return
        self._shared += 1
        y, x = self.closes = self._y.lines.close[0], self._x.lines.close[0]
        self.fresh = math.isfinite(y) and math.isfinite(x)
        if len(self._warmup) == self.settings.warmup:
            self.estimates = self._update(y, x)
        elif self.fresh:
            self._warmup.append((y, x))
            if len(self._warmup) == self.settings.warmup:
                self.tracker.start(*np.transpose(self._warmup))

    def _both_have_a_new_bar(self) -> bool:
        clocks = self._y.lines.datetime, self._x.lines.datetime
        if not (len(clocks[0]) and len(clocks[1])):
            return False
        now = clocks[0][0], clocks[1][0]
        for time, before in zip(now, self._seen, strict=True):
            self._intraday |= 0 < time - before < 0.9  # a day can be 23 hours long
        self._seen = now
        if now[0] == self._used[0] or now[1] == self._used[1]:
            return False
        y, x = now if self._intraday else (_trading_day(self._y, now[0]), _trading_day(self._x, now[1]))
        if now[0] != now[1] and y != x:
            return False
        self._used, self.day = now, y
        return True

    def _update(self, y: float, x: float) -> tuple[float, float, float, float]:
        try:
            alpha, beta, spread = self.tracker.update(y, x)
        except RobustPairsError as error:
            raise type(error)(f"On {self._y.datetime.datetime(0):%Y-%m-%d %H:%M}: {error}") from None
        z, spreads = math.nan, self._spreads
        if math.isfinite(spread):
            if len(spreads) == spreads.maxlen:
                z = zscore(spread, spreads)
            spreads.append(spread)
        return alpha, beta, spread, z
