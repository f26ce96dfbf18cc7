"""A pair's signals up to today, and what would make it act next."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.runs.simulation import Signals, zscores_of
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.book import Book, is_ruined
from robustpairs.strategies.day_end import is_late
from robustpairs.strategies.rule import ENTRY, NONE, SIGNAL, is_surging
from robustpairs.strategies.terms import Terms

MOST_CORRECTIONS = 20
# A log return is capped here, so that its exponential cannot overflow.
_LARGEST_LOG_RETURN = 50.0


class Triggers(NamedTuple):
    """What a pair waits for in words, and the closes of Y below and above which the rule acts."""

    words: str
    below: float = math.nan
    above: float = math.nan


@dataclass(frozen=True, eq=False)
class Outlook:
    """A pair's signals. The tracker sees prices in its first units, so a restatement gives no signal."""

    settings: Settings
    # The bars after the warm-up, at today's prices.
    market: Market
    scale_y: float
    scale_x: float
    signals: Signals

    @classmethod
    def of(cls, settings: Settings, market: Market, scale_y: float, scale_x: float) -> "Outlook":
        signals = Signals.of(settings, replace(market, y=market.y * scale_y, x=market.x * scale_x))
        return cls(settings, market[settings.tracker.warmup :], scale_y, scale_x, signals)

    @cached_property
    def beta(self) -> Array:
        """The hedge ratio in today's shares. On logs it is a ratio of money, so it needs no rescaling."""
        if self.settings.tracker.log:
            return self.signals.path.beta
        return self.signals.path.beta * (self.scale_x / self.scale_y)

    @property
    def is_after_hours(self) -> bool:
        """Whether --flat-at keeps it flat at the last bar."""
        flat_at = Terms.of(self.settings).flat_at
        return flat_at is not None and is_late(flat_at, self.market.clock[-1])

    def waiting_for(self, book: Book) -> Triggers:
        """What would make the rule act next, once any order has filled."""
        rule = self.settings.rule
        side = _side_once_filled(book)
        if is_ruined(book):
            return Triggers("nothing: its equity reached zero")
        if self.is_after_hours:
            return Triggers("the next day")
        if side > 0:
            stop = self._price_at(-(rule.stop_z or math.nan))
            return Triggers(f"exit at z ≥ {-rule.exit:zg}", stop, self._price_at(-rule.exit))
        if side < 0:
            stop = self._price_at(rule.stop_z or math.nan)
            return Triggers(f"exit at z ≤ {rule.exit:zg}", self._price_at(rule.exit), stop)
        is_stopping_out = book.order > SIGNAL  # Every later reason is a stop or a forced exit.
        if is_stopping_out or (book.order == NONE and book.stop_bar >= 0):
            return Triggers(f"|z| ≤ {rule.entry:g}, after a stop")
        lacking = self.settings.bars_before_z - self.settings.tracker.warmup - len(self.market)
        if lacking > 0:
            return Triggers(f"{lacking + 1:,} more bars for a z-score")
        if is_surging(Terms.of(self.settings), self.market.surge[-1]):
            return Triggers("a surge in volume to pass")
        return Triggers(
            f"entry at |z| > {rule.entry:g}", self._price_at(-rule.entry), self._price_at(rule.entry)
        )

    def _price_at(self, z: float) -> float:
        """The next close of Y that gives this z, with X unchanged.

        z is a line in y, or in its logarithm, wherever a tracker's gain does not depend on y. `student` bends
        it a little, so the line's answer is corrected until it holds.
        """
        z_if_unchanged, slope = self._z_and_slope
        if not slope > 0 or math.isnan(z):
            return math.nan
        move, z_reached = 0.0, z_if_unchanged
        for _ in range(MOST_CORRECTIONS):
            move += (z - z_reached) / slope
            price_ratio = math.exp(min(move, _LARGEST_LOG_RETURN)) if self.settings.tracker.log else 1 + move
            if not price_ratio > 0:
                return math.nan
            if self.settings.tracker.filter != "student":
                break
            z_reached = self._z_next(price_ratio)
            if abs(z - z_reached) < 1e-9:
                break
        return float(self.market.y[-1] * price_ratio)

    @cached_property
    def _z_and_slope(self) -> tuple[float, float]:
        """The next z-score if Y is unchanged, and its slope in Y's return."""
        step = 0.01
        level = self._z_next(1.0)
        moved = self._z_next(math.exp(step) if self.settings.tracker.log else 1 + step)
        return level, (moved - level) / step

    def _z_next(self, price_ratio: float) -> float:
        """Return the next bar's z-score if Y's price is multiplied by `price_ratio` and X's is unchanged."""
        signals = self.signals
        estimate = deepcopy(signals.tracker).update(signals.market.y[-1] * price_ratio, signals.market.x[-1])
        spreads = np.append(signals.path.spread[-self.settings.rule.window :], estimate.spread)
        return float(zscores_of(self.settings, spreads, estimate.deviation)[-1])


def _side_once_filled(book: Book) -> int:
    """Return 1, -1 or 0 for long, short or flat, once any waiting order has filled."""
    if book.planned_y or book.order == ENTRY:
        return 1 if (book.planned_y or book.target_y) > 0 else -1
    return 0 if book.order >= SIGNAL else book.side
