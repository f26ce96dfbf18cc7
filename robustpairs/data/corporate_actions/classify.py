"""Dividing prices by the splits and dividends that they still lack, and never by one twice.

A ratio is what an event divides the price by: 2 for a two-for-one split, and 1 on a bar with no event. A
prior is the log odds that the prices lack an event, before looking at them.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from robustpairs.data.corporate_actions.event import Event
from robustpairs.data.corporate_actions.evidence import SURE, Moves, is_visible
from robustpairs.data.history import PRICES, History, bars_of
from robustpairs.data.notes import ADJUSTED, UNADJUSTED, Note
from robustpairs.wording import count, quote

# The priors of prices that say nothing of themselves, of those that their source calls adjusted, and of
# those that the user calls raw. The last yields only to plain evidence.
USUALLY_RAW = 2.0
KNOWN_ADJUSTED = -5.0
TOLD_RAW = 6.0


def later_splits(ratios: np.ndarray) -> np.ndarray:
    """Return, for each bar, the product of the ratios of the bars after it."""
    return np.append(np.cumprod(ratios[1:][::-1])[::-1], 1)


def divided(history: History, divisors: np.ndarray) -> History:
    """Return the history with each bar's prices divided by its divisor, as a vendor adjusts them."""
    columns = {
        name: cells / divisors if name in PRICES else cells for name, cells in history.columns().items()
    }
    return replace(history, bars=bars_of(history.bars.index.values, columns))


def bars_after(history: History, events: Collection[Event]) -> np.ndarray:
    """Return the position of the first bar after each event. One on a day with no price is the next bar's."""
    dates = np.array([event.date for event in events], dtype="datetime64[us]")
    return history.bars.index.values.searchsorted(dates)


class Adjuster:
    """Works out `divisors`, which is what each bar's price must be divided by.

    Each `apply_` method takes events with their priors, and first weighs whether the prices already allow
    for them. `marked` are the bars that have any event, and `wanted` is the value of --adjust.
    """

    def __init__(self, history: History, marked: np.ndarray, wanted: str | None) -> None:
        self._history = history
        self._columns = history.columns()
        self._marked = marked
        self._wanted = wanted
        self.divisors = np.ones(len(marked))
        self.applied: dict[Event, float] = {}
        # Whether the prices have shown that they allow for some split.
        self.found_adjusted = False
        # What was adjusted for, and what was left in doubt, in words.
        self.done: list[str] = []
        self.doubts: list[str] = []

    def moves(self) -> Moves:
        """Return the returns of the prices as adjusted so far."""
        opens = self._columns["open"] / self.divisors if "open" in self._columns else None
        return Moves(self._columns["close"] / self.divisors, self._marked, opens)

    def odds_of(self, ratios: Mapping[Event, float]) -> np.ndarray:
        """Return, for each event, the log odds by its bar alone that the prices lack it."""
        return self.moves().odds_of_falls(self.by_bar(ratios))[bars_after(self._history, ratios)]

    def by_bar(self, ratios: Mapping[Event, float]) -> np.ndarray:
        """Return each bar's ratio, from those of some events."""
        joined = np.ones(len(self.divisors))
        np.multiply.at(joined, bars_after(self._history, ratios), list(ratios.values()))
        return joined

    def inside(self, events: Collection[Event]) -> list[Event]:
        """Return the events that have bars on both sides. No other changes a return."""
        places = bars_after(self._history, events)
        return [event for event, at in zip(events, places, strict=True) if 0 < at < len(self.divisors)]

    def apply_splits(self, priors: Mapping[Event, float]) -> None:
        """Apply each split that the prices still show."""
        ratios = {split: split.value for split in self.inside(priors) if split.value != 1}
        if not ratios:
            return
        evidence = self.odds_of(ratios)
        lacking = {}
        for split, own in zip(ratios, evidence, strict=True):
            # A small split cannot be seen in the prices, so the symbol's other splits have a say.
            others = 0.0 if priors[split] >= TOLD_RAW else np.clip(evidence.sum() - own, -2 * SURE, SURE)
            odds = own + priors[split] + others
            if odds > 0 or _is_plain(split.value, own):
                lacking[split] = split.value
            elif priors[split] >= TOLD_RAW:
                self.doubts.append(
                    f"The prices of {quote(self._history.name)} do not show the split of {split.value:g} on "
                    f"{split.day}, so it was not applied. Unless they are adjusted already, check its ratio, "
                    "and that its date is the first bar after it."
                )
            elif odds > -SURE and priors[split] > KNOWN_ADJUSTED and not self._wanted:
                self.doubts.append(
                    f"The prices of {quote(self._history.name)} seem to be adjusted for the split on "
                    f"{split.day} already, and were left so. If they are not, give --adjust all."
                )
        self._apply(lacking, "split")
        if not lacking:
            self.found_adjusted = True

    def apply_dividends(self, priors: Mapping[Event, float], paid_on: np.ndarray) -> None:
        """Apply the dividends, unless the prices seem to allow for them already.

        `paid_on` has, for each bar, the close before it in the unit of its dividend. A large one is judged
        alone, as a split is. The small ones are judged together, since no one of them shows in the prices.
        """
        ratios = self._dividend_ratios(self.inside(priors), paid_on)
        if not ratios:
            return
        evidence = dict(zip(ratios, self.odds_of(ratios), strict=True))
        small = {dividend for dividend, ratio in ratios.items() if not is_visible(ratio)}
        together = math.fsum(evidence[each] for each in small if priors[each] > KNOWN_ADJUSTED)
        lacking = {}
        doubted = []
        for dividend, ratio in ratios.items():
            prior = priors[dividend]
            if dividend not in small:
                is_lacking = evidence[dividend] + min(prior, TOLD_RAW) > 0 or _is_plain(
                    ratio, evidence[dividend]
                )
            elif self.found_adjusted and KNOWN_ADJUSTED < prior < TOLD_RAW:
                is_lacking = together >= SURE
            else:
                is_lacking = prior > KNOWN_ADJUSTED and together + prior > 0
            if is_lacking:
                lacking[dividend] = ratio
            elif dividend in small and prior > KNOWN_ADJUSTED:
                doubted.append(dividend)
        self._apply(lacking, "dividend")
        trusted = [
            dividend for dividend in ratios if dividend in small and priors[dividend] <= KNOWN_ADJUSTED
        ]
        if doubted and self.found_adjusted and together > -SURE:
            self.doubt_dividends(doubted, "its prices are adjusted for splits, and may be for dividends too")
        elif doubted:
            why = "its prices do not fall on those days, so they seem to be adjusted already"
            self.doubt_dividends(doubted, why)
        elif math.fsum(evidence[each] for each in trusted) > -KNOWN_ADJUSTED and not self._wanted:
            why = "its layout is that of adjusted prices, although they do fall on those days"
            self.doubt_dividends(trusted, why)

    def doubt_dividends(self, dividends: list[Event], why: str) -> None:
        self.doubts.append(
            f"The dividends of {quote(self._history.name)} in {_origins(dividends)} were not applied: {why}. "
            "To apply them, give --adjust all."
        )

    def adjusted(self) -> History:
        """Return the history with all that was applied, and with warnings that say so."""
        history = self._history
        notes = [Note(doubt, UNADJUSTED) for doubt in self.doubts]
        if self.done:
            message = f"The prices of {quote(history.name)} were adjusted {' and '.join(self.done)}."
            if not self._wanted and not history.raw:
                message += " If they were adjusted already, give --adjust none."
            notes.insert(0, Note(message, ADJUSTED))
            were_as_traded = not (self.found_adjusted or history.adjusted or self._wanted == "dividends")
            if were_as_traded and "traded_close" not in self._columns:
                columns = self._columns | {"traded_close": self._columns["close"]}
                history = replace(history, bars=bars_of(history.bars.index.values, columns))
            history = divided(history, self.divisors)
        return replace(history, warnings=(*history.warnings, *notes))

    def _dividend_ratios(self, dividends: list[Event], paid_on: np.ndarray) -> dict[Event, float]:
        ratios = {}
        absurd = []
        for dividend, close in zip(dividends, paid_on[bars_after(self._history, dividends)], strict=True):
            if dividend.value < close:
                ratios[dividend] = 1 / (1 - dividend.value / close)
            else:
                absurd.append(dividend)
        if absurd:
            self.doubts.append(
                f"The dividend of {quote(self._history.name)} on {absurd[0].day} is not below the price, "
                "so it was ignored. Check its unit."
            )
        return ratios

    def _apply(self, ratios: dict[Event, float], noun: str) -> None:
        """Scale the bars before each event, so that the last price stays as it was traded."""
        if ratios:
            self.divisors = self.divisors * later_splits(self.by_bar(ratios))
            self.applied |= ratios
            self.done.append(f"for {count(len(ratios), noun)} in {_origins(ratios)}")


def _is_plain(ratio: float, odds: float) -> bool:
    """Say whether an event's jump is there for all to see, whatever is believed of the prices."""
    return is_visible(ratio) and odds > SURE


def _origins(events: Collection[Event]) -> str:
    return " and ".join(dict.fromkeys(event.origin or "the list" for event in events))
