"""From two backtrader feeds to α, β, the spread and its z-score, on the bars that both have."""

import math
from collections import deque
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.filters.factory import build_tracker
from robustpairs.filters.tracker import Tracker
from robustpairs.settings.backtest import Settings
from robustpairs.settings.filtering import FilterSettings
from robustpairs.strategies.backtrader.legs import PairedFeeds
from robustpairs.strategies.rule import zscore
from robustpairs.strategies.sizing import share_ratio
from robustpairs.strategies.tracker_loan import Loan


class TrackerReading(NamedTuple):
    """What the tracker made of one bar, with the spread's z-score."""

    alpha: float
    beta: float
    spread: float
    zscore: float
    # β in shares of X for one share of Y.
    hedge: float


NO_READING = TrackerReading(math.nan, math.nan, math.nan, math.nan, math.nan)


class PairSignal:
    """Call `step` on every tick of backtrader's clock. Feeds made from a `Pair` need not be `checked`."""

    def __init__(self, feeds: list[Any], settings: Settings, checked: bool = True) -> None:
        self.legs = PairedFeeds(feeds, checked)
        self.settings = settings.tracker
        self._loan: Loan | None = None
        self.tracker = self._make_tracker(settings, run=feeds[0].getenvironment().runningstrats)
        self._spreads: deque[float] = deque(maxlen=settings.rule.window)
        self._warmup: list[tuple[float, float]] = []
        # Whether this tick completed a bar with a finite close on both feeds.
        self.has_new_bar = False
        # Whether that bar is also the newest of both, and so can be traded on.
        self.fresh = False
        # The latest, or None in the warm-up.
        self.reading: TrackerReading | None = None

    def _make_tracker(self, settings: Settings, run: object) -> Tracker:
        """Build the tracker, or borrow the user's object so that they can go on with it after the run."""
        chosen = settings.tracker
        made = settings.made_tracker
        if made is not None and FilterSettings(**made.settings).gives_same_tracker(chosen):
            self._loan = Loan(made, run)
            return self._loan.tracker
        if not isinstance(chosen.filter, str):
            self._loan = Loan(chosen.filter, run)
            chosen = replace(chosen, filter=self._loan.tracker)
        return build_tracker(chosen)

    def step(self) -> None:
        """Feed the tracker the pair's new bar, if this tick has one, and set `reading` after the warm-up."""
        legs = self.legs
        if not legs.step():
            self.has_new_bar = self.fresh = False
            return
        y, x = legs.y.paired.close, legs.x.paired.close
        self.has_new_bar = math.isfinite(y) and math.isfinite(x)
        self.fresh = self.has_new_bar and legs.are_in_step
        if len(self._warmup) == self.settings.warmup:
            self.reading = self._update(y, x)
        elif self.has_new_bar:
            self._warmup.append((y, x))
            if len(self._warmup) == self.settings.warmup:
                ys, xs = np.transpose(self._warmup)
                with self._using_tracker():
                    self.tracker.start(ys, xs)

    def finish(self) -> None:
        """Call when the run is over."""
        if self._loan is not None:
            self._loan.end()
            self._loan = None  # optstrategy could not pickle its lock
        if self.legs.checks:
            self.legs.checks.finish(self.legs.dropped)

    def _using_tracker(self) -> AbstractContextManager[object]:
        return nullcontext() if self._loan is None else self._loan.lock

    def _update(self, y: float, x: float) -> TrackerReading:
        try:
            with self._using_tracker():
                estimate = self.tracker.update(y, x)
        except RobustPairsError as error:
            time = self.legs.y.feed.num2date(self.legs.y.paired.stamp)
            raise type(error)(f"On {time:%Y-%m-%d %H:%M}: {error}") from error.__cause__
        if self.settings.zscore == "forecast":
            z = estimate.spread / estimate.deviation
        else:
            z = self._rolling_zscore(estimate.spread)
        hedge = share_ratio(self.settings, estimate.beta, y, x)
        return TrackerReading(estimate.alpha, estimate.beta, estimate.spread, z, hedge)

    def _rolling_zscore(self, spread: float) -> float:
        """Judge a spread by the window before it, and then add it to that window."""
        if not math.isfinite(spread):
            return math.nan
        window_is_full = len(self._spreads) == self._spreads.maxlen
        z = zscore(spread, self._spreads) if window_is_full else math.nan
        self._spreads.append(spread)
        return z
