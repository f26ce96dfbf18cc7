"""A pair's signals up to today, and what would make it act next."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustpairs.compiled import Array
from robustpairs.settings.backtest import Settings
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.book import Book, is_ruined
from robustpairs.strategies.rule import ENTRY, NONE, SIGNAL
from robustpairs.studies.simulation import Signals, zscores_of


@dataclass(frozen=True, eq=False)
class Outlook:
    """The tracker sees prices in the units that it started in, so that a restatement gives it no signal."""

    settings: Settings
    # The bars after the warm-up, at today's prices.
    market: Market
    scales: tuple[float, float]
    signals: Signals

    @classmethod
    def of(cls, settings: Settings, market: Market, scale_y: float, scale_x: float) -> "Outlook":
        signals = Signals.of(settings, replace(market, y=market.y * scale_y, x=market.x * scale_x))
        return cls(settings, market[settings.tracker.warmup :], (scale_y, scale_x), signals)

    @cached_property
    def beta(self) -> Array:
        return self.signals.path.beta * (
            1.0 if self.settings.tracker.log else self.scales[1] / self.scales[0]
        )

    def waiting_for(self, book: Book) -> tuple[str, float, float]:
        """In words, once any order has filled; and the closes of Y below and above which the rule acts."""
        rule, side = self.settings.rule, book.side
        if book.planned_y or book.order == ENTRY:
            side = 1 if (book.planned_y or book.target_y) > 0 else -1
        elif book.order >= SIGNAL:
            side = 0
        if is_ruined(book):
            return "nothing: its equity reached zero", math.nan, math.nan
        if side:
            leave, stop = self._price_at(-side * rule.exit), self._price_at(-side * (rule.stop_z or math.nan))
            words = f"exit at z {'≥' if side > 0 else '≤'} {-side * rule.exit:zg}"
            return (words, stop, leave) if side > 0 else (words, leave, stop)
        if book.order > SIGNAL or (book.order == NONE and book.stop_bar >= 0):
            return f"|z| ≤ {rule.entry:g}, after a stop", math.nan, math.nan
        if (short := self.settings.bars_before_z - self.settings.tracker.warmup - len(self.market)) > 0:
            return f"{short + 1:,} more bars for a z-score", math.nan, math.nan
        return f"entry at |z| > {rule.entry:g}", self._price_at(-rule.entry), self._price_at(rule.entry)

    def _price_at(self, z: float) -> float:
        """With X unchanged. No tracker's gain depends on y, so z is a line in y, or in its logarithm."""
        level, slope = self._line
        move = (z - level) / slope if slope > 0 else math.nan
        price = float(
            self.market.y[-1] * (np.exp(min(move, 50.0)) if self.settings.tracker.log else 1 + move)
        )
        return price if price > 0 else math.nan

    @cached_property
    def _line(self) -> tuple[float, float]:
        step = 0.01
        level, moved = (
            self._z_next(1.0),
            self._z_next(math.exp(step) if self.settings.tracker.log else 1 + step),
        )
        return level, (moved - level) / step

    def _z_next(self, rise: float) -> float:
        signals = self.signals
        estimate = deepcopy(signals.tracker).update(signals.market.y[-1] * rise, signals.market.x[-1])
        spreads = np.append(signals.path.spread[-self.settings.rule.window :], estimate.spread)
        return float(zscores_of(self.settings, spreads, estimate.deviation)[-1])
