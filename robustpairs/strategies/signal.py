"""From two backtrader feeds to α, β, the spread and its z-score, on the bars that both have."""

import math
from collections import deque
from typing import Any

import backtrader as bt
import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.filters.factory import build_tracker
from robustpairs.settings.filtering import FilterSettings
from robustpairs.strategies.rule import zscore


class PairSignal:
    """Call `step` on every tick of backtrader's clock, which repeats the last bar of a feed that has none."""

    def __init__(self, feeds: list[Any], settings: FilterSettings, window: int) -> None:
        if len(feeds) < 2:
            raise RobustPairsError("There is one data feed, but a pair needs two. Add Y, then X.")
        self._y, self._x = feeds[:2]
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
        self.day = self._used[0]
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
            self._intraday |= time != before and int(time) == int(before)
        self._seen = now
        if now[0] == self._used[0] or now[1] == self._used[1]:
            return False
        if now[0] != now[1]:
            # Daily feeds stamp one day differently: PandasData at midnight, CSV feeds at the day's end.
            daily = min(self._y._timeframe, self._x._timeframe) >= bt.TimeFrame.Days and not self._intraday
            if not daily or int(now[0]) != int(now[1]):
                return False
        self._used = now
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
