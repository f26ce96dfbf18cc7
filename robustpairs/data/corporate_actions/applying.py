"""Applying stated events to a symbol's history."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustpairs.data.corporate_actions.classify import (
    KNOWN_ADJUSTED,
    TOLD_RAW,
    USUALLY_RAW,
    Adjuster,
    bars_after,
    divided,
    later_splits,
)
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, is_visible
from robustpairs.data.history import History
from robustpairs.data.pair import without_halts

# Below this share of the price, a dividend hides in the day's move, and the user is taken at their word.
_HIDDEN_YIELD = 0.04


@dataclass(frozen=True)
class Hints:
    """What is known of prices, beside the prices themselves.

    `adjust` is the value of --adjust. `from_others` gives the log odds that the source's other symbols lack
    their events of one kind. That may mean reading them, so it is called only where a symbol cannot tell.
    """

    adjust: str | None = None
    from_others: Callable[[str], float] = lambda kind: 0.0


def apply_events(history: History, events: Sequence[Event], hints: Hints) -> History:
    """Return a history with one symbol's events in it.

    It is adjusted for each split and dividend that it lacks, and stops before a merger or a buy-out.
    """
    if not events:
        return history
    # A price that is carried through a halt is in the old shares, whatever its date.
    history = without_halts(ended(history, events))
    return replace(_weighed(history, events, hints).adjusted(), events=(*history.events, *events))


def lacking_events(history: History, events: Sequence[Event], hints: Hints) -> dict[Event, float]:
    """Return the splits and dividends that `apply_events` would adjust for, each with its ratio."""
    return _weighed(history, events, hints).applied


def odds_of_raw(history: History, events: Sequence[Event], kind: str) -> float:
    """Return the log odds, by its bars alone, that a history lacks its splits or its dividends."""
    adjuster = _adjuster(history, events, None)
    inside = adjuster.inside([event for event in events if event.kind == kind])
    closes = history.bars["close"].to_numpy()[bars_after(history, inside) - 1]
    ratios = {event: expected_fall(event, close) for event, close in zip(inside, closes, strict=True)}
    return float(adjuster.odds_of(ratios).sum())


def ended(history: History, events: Sequence[Event]) -> History:
    """Return the history up to any merger or buy-out. Bars that all come after one are another company's."""
    for event in events:
        if event.ends_symbol and (kept := bars_before(history, event.date)):
            return replace(history, bars=history.bars[:kept], ending=event)
    return history


def bars_before(history: History, date: dt.datetime) -> int:
    return int(history.bars.index.values.searchsorted(np.datetime64(date)))


def close_before(history: History, date: dt.datetime) -> float:
    """The last close before `date`, or the first of all if there is none."""
    return float(history.bars["close"].iloc[max(bars_before(history, date) - 1, 0)])


def fall_at(history: History, date: dt.datetime) -> float | None:
    """The last close before `date` over the first from then on, or None if either is missing."""
    at = bars_before(history, date)
    closes = history.bars["close"].to_numpy()
    if not 0 < at < len(closes) or min(closes[at - 1], closes[at]) <= 0:
        return None
    return float(closes[at - 1] / closes[at])


def expected_fall(event: Event, last_close: float) -> float:
    """The ratio by which a split or a dividend lowers an unadjusted price that stood at `last_close`."""
    if event.kind == SPLIT:
        return float(event.value)
    return last_close / (last_close - event.value) if event.value < last_close else 1.0


def divided_by(history: History, ratios: Mapping[Event, float]) -> History:
    """The history with its prices before each event divided by that event's ratio."""
    if not ratios:
        return history
    by_bar = np.ones(len(history.bars) + 1)
    np.multiply.at(by_bar, bars_after(history, ratios), list(ratios.values()))
    return divided(history, later_splits(by_bar)[:-1])


def divided_before(history: History, date: dt.datetime, ratio: float) -> History:
    """The history with its prices before `date` divided by `ratio`."""
    return divided(history, np.where(np.arange(len(history.bars)) < bars_before(history, date), ratio, 1.0))


def _adjuster(history: History, events: Sequence[Event], adjust: str | None) -> Adjuster:
    marked = np.zeros(len(history.bars) + 1, dtype=bool)
    marked[bars_after(history, events)] = True
    return Adjuster(history, marked[:-1], adjust)


def _weighed(history: History, events: Sequence[Event], hints: Hints) -> Adjuster:
    adjuster = _adjuster(history, events, hints.adjust)
    moving = adjuster.inside([event for event in events if event.moves_price])
    splits = [event for event in moving if event.kind == SPLIT and event.value != 1]
    dividends = [event for event in moving if event.kind == DIVIDEND]
    priors = _Priors(history, hints, speaks_for_itself=any(is_visible(split.value) for split in splits))
    adjuster.apply_splits(priors.of(splits))
    if not dividends:
        return adjuster
    in_prices = {split: split.value for split in splits if split not in adjuster.applied}
    paid_on = np.roll(_as_traded(history, adjuster.by_bar(in_prices)), 1)
    odds = priors.of(dividends)
    if adjuster.found_adjusted and max(odds.values()) > 0 and hints.from_others(DIVIDEND) > 2 * SURE:
        # The source adjusts for splits alone, as Polygon does.
        odds = {dividend: TOLD_RAW if prior > 0 else prior for dividend, prior in odds.items()}
    for dividend, close in zip(dividends, paid_on[bars_after(history, dividends)], strict=True):
        is_hidden = dividend.value < _HIDDEN_YIELD * close
        is_vouched_for = history.raw or hints.adjust or (dividend.is_listed and not adjuster.found_adjusted)
        if is_hidden and is_vouched_for and odds[dividend] > 0:
            odds[dividend] = math.inf
    adjuster.apply_dividends(odds, paid_on)
    return adjuster


def _as_traded(history: History, ratios: np.ndarray) -> np.ndarray:
    """Undo the splits that the closes allow for, since a dividend is stated on its own day's shares."""
    columns = history.columns()
    undone = columns["close"] * later_splits(ratios)
    traded = columns.get("traded_close", undone)
    return np.where(np.isnan(traded), undone, traded)


@dataclass(frozen=True)
class _Priors:
    """The log odds that a history lacks each event, before its bars are looked at."""

    history: History
    hints: Hints
    speaks_for_itself: bool

    def of(self, events: list[Event]) -> dict[Event, float]:
        """The events are of one kind. One that the source states itself has been dealt with there."""
        if not events:
            return {}
        kind = events[0].kind
        own = self.history.splits if kind == SPLIT else self.history.dividends
        times = self.history.bars.index.values
        is_dealt_with = np.isin(bars_after(self.history, events), times.searchsorted(own.index.values))
        usual = self._of_kind(kind)
        return {
            event: KNOWN_ADJUSTED if is_own else usual
            for event, is_own in zip(events, is_dealt_with, strict=True)
        }

    def _of_kind(self, kind: str) -> float:
        if self.history.adjusted:
            return KNOWN_ADJUSTED
        if self.hints.adjust:
            is_wanted = self.hints.adjust in ("all", "splits" if kind == SPLIT else "dividends")
            return TOLD_RAW if is_wanted else KNOWN_ADJUSTED
        if self.history.raw:
            return TOLD_RAW
        if self.speaks_for_itself:
            return USUALLY_RAW + SURE * (kind == DIVIDEND)
        return USUALLY_RAW + float(np.clip(self.hints.from_others(kind), -2 * SURE, SURE))
