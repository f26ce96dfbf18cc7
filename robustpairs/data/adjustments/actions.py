"""Adjusting raw prices by the splits, dividends and factors that their file states, and never twice.

A ratio is what an event divides the price by: 2 for a two-for-one split, and 1 on a bar with no event.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustpairs.data.adjustments.evidence import SURE, Moves
from robustpairs.data.history import NO_EVENTS, History
from robustpairs.data.notes import ADJUSTED, UNADJUSTED, Note
from robustpairs.data.wording import count, quote, when

# Log odds that prices are raw before a look at them: in general, and in a layout known to be adjusted.
_USUALLY_RAW, _KNOWN_ADJUSTED = 2.0, -5.0
# The user's word, which yields only to a split that is plainly not in the prices.
_TOLD_RAW = 6.0
# A factor may hold dividends too, so only its larger steps are taken for splits.
_LEAST_SPLIT = 1.09


@dataclass(frozen=True, eq=False)
class Stated:
    """A column's name, and its values by ascending time."""

    label: str
    values: pd.Series


@dataclass(frozen=True, eq=False)
class Actions:
    """A `divisor` is a factor to divide by as it stands. `returns` are with dividends, then without."""

    splits: Stated | None = None
    dividends: Stated | None = None
    factor: Stated | None = None
    divisor: Stated | None = None
    returns: tuple[Stated, Stated] | None = None
    known_adjusted: bool = False


def with_events(history: History, actions: Actions) -> History:
    """Record the splits and dividends of prices that are to stay as they are."""
    adjuster = _Adjuster(history, actions, "none")
    return replace(history, splits=adjuster.split_events(), dividends=adjuster.dividend_events())


def adjust(history: History, actions: Actions, wanted: str | None) -> tuple[History, str]:
    """The adjusted history, and how a factor entered its price, such as "/CFACPR". `wanted` is --adjust."""
    if wanted == "none":
        return with_events(history, actions), ""
    adjuster = _Adjuster(history, actions, wanted)
    formula = adjuster.apply_factor()
    adjuster.apply_splits()
    adjuster.apply_dividends()
    return replace(
        history,
        bars=history.bars.div(adjuster.divisors, axis=0),
        warnings=(*history.warnings, *adjuster.notes()),
        splits=adjuster.split_events(),
        dividends=adjuster.dividend_events(),
    ), formula


class _Adjuster:
    def __init__(self, history: History, actions: Actions, wanted: str | None) -> None:
        self._name, self._times, self._wanted = quote(history.name), history.bars.index, wanted
        self._raw = history.bars["close"].to_numpy()
        self.divisors = np.ones(len(self._raw))
        self._done: list[str] = []
        self._doubts: list[str] = []
        if actions.returns and wanted != "none":
            actions = self._with_implied(actions, *actions.returns)
        self._actions, self._prior = actions, _KNOWN_ADJUSTED if actions.known_adjusted else _USUALLY_RAW
        self._factor: Stated | None = None
        self._steps, self._splits = np.ones(len(self._raw)), np.ones(len(self._raw))
        self._split_label, self._found_adjusted = "", False
        self._cash = self._by_bar(actions.dividends, np.add)
        self._sort_ratios()

    def apply_factor(self) -> str:
        if self._factor is None or self._wanted == "dividends":
            return ""
        odds = self._moves().odds_of_falls(self._steps).sum() + (_TOLD_RAW if self._wanted else self._prior)
        if odds < -SURE:
            self._found_adjusted = True
            return ""
        self._apply(self._steps)
        if self._actions.divisor:
            self.divisors = self._levels(self._factor)
        if (self.divisors == 1).all():
            return ""
        self._done.append(f"by the factor {self._factor.label!r}")
        levels = self._levels(self._factor)
        divides = np.allclose(self.divisors / self.divisors[-1], levels / levels[-1])
        return f"{'/' if divides else '*'}{self._factor.label}"

    def apply_splits(self) -> None:
        events = (self._splits != 1) & (self._steps == 1)
        events[0] = False
        if not events.any() or self._wanted == "dividends":
            return
        own = self._moves().odds_of_falls(np.where(events, self._splits, 1))
        # A small split cannot be seen in the prices, so the file's other splits have a say.
        odds = own + (_TOLD_RAW if self._wanted else self._prior + np.clip(own.sum() - own, -2 * SURE, SURE))
        raw, unsure = events & (odds > 0), events & (np.abs(odds) < SURE)
        self._apply(np.where(raw, self._splits, 1))
        if raw.any():
            self._done.append(f"for {count(int(raw.sum()), 'split')} in {self._split_label!r}")
            self._prior = _USUALLY_RAW
        self._found_adjusted |= not raw.any()
        if (left := unsure & ~raw).any() and not self._wanted and not self._actions.known_adjusted:
            self._doubts.append(
                f"The prices of {self._name} seem to be adjusted for the split on "
                f"{when(self._times[left][0])} already, and were left so. If they are not, give --adjust all."
            )

    def apply_dividends(self) -> None:
        stated, events = self._actions.dividends, self._cash > 0
        events[0] = False
        # A factor that steps on the days of the dividends has them in it.
        in_factor = (
            2 * (events & (self._steps != 1) & (np.abs(np.log(self._steps)) < np.log(_LEAST_SPLIT))).sum()
        )
        if stated is None or in_factor >= events.sum() or self._wanted == "splits":
            return
        with np.errstate(all="ignore"):
            yields = np.where(events, self._cash / self.divisors / np.roll(self._raw / self.divisors, 1), 0)
        if (absurd := ~((yields >= 0) & (yields < 1))).any():
            self._doubts.append(
                f"The dividend of {self._name} on {when(self._times[absurd][0])} is not below the price, "
                "so it was ignored. Check its unit."
            )
        ratios = 1 / (1 - np.where(absurd, 0, yields))
        if (ratios != 1).any() and (self._wanted or self._lacks_dividends(stated.label, ratios)):
            self._apply(ratios)
            self._done.append(f"for {count(int((ratios != 1).sum()), 'dividend')} in {stated.label!r}")

    def notes(self) -> list[Note]:
        undo = "" if self._wanted else " If they were adjusted already, give --adjust none."
        done = f"The prices of {self._name} were adjusted {' and '.join(self._done)}.{undo}"
        return [Note(done, ADJUSTED)] * bool(self._done) + [Note(each, UNADJUSTED) for each in self._doubts]

    def split_events(self) -> pd.Series:
        is_split = np.abs(np.log(self._steps)) >= (1e-9 if self._actions.divisor else np.log(_LEAST_SPLIT))
        ratios = np.where(self._splits != 1, self._splits, np.where(is_split, self._steps, 1))
        return self._events(ratios, ratios != 1)

    def dividend_events(self) -> pd.Series:
        return self._events(self._cash, self._cash > 0)

    def _lacks_dividends(self, label: str, ratios: np.ndarray) -> bool:
        odds = self._moves().odds_of_falls(ratios).sum()
        if self._prior == _KNOWN_ADJUSTED:
            if odds + self._prior < 0:
                return False
            why = "its layout is that of adjusted prices, although they do fall on those days"
        elif self._actions.divisor:
            why = f"the file's factor, {self._actions.divisor.label!r}, leaves them out"
        elif (ratios != 1).sum() > max(len(ratios) / 2, 3):
            why = "most bars have one, as when the column holds a yearly rate"
        elif odds + self._prior < -SURE:
            why = "its prices do not fall on those days, so they seem to be adjusted already"
        elif self._found_adjusted and odds < SURE:
            why = "its prices are adjusted for splits, and may be for dividends too"
        else:
            return True
        self._doubts.append(
            f"The dividends of {self._name} in {label!r} were not applied: {why}. "
            "To apply them, give --adjust all."
        )
        return False

    def _sort_ratios(self) -> None:
        """Whatever its name, a column may mark each event or hold a running factor."""
        actions = self._actions
        for stated in filter(None, (actions.divisor, actions.factor, actions.splits)):
            marks = self._by_bar(stated, np.multiply)
            runs = ((marks[1:] != 1) & (marks[:-1] != 1)).sum() > (marks != 1).sum() / 3
            is_level = stated is actions.divisor or runs or (stated is actions.factor and marks[0] != 1)
            levels = self._levels(stated)
            ratios = np.append(1, levels[:-1] / levels[1:]) if is_level else marks
            if stated is not actions.divisor:
                if (is_level or stated is actions.factor) and (ratios < 1).sum() > (ratios > 1).sum():
                    ratios = 1 / ratios  # Most events lower the price.
                ratios = Moves(self._raw, ratios != 1).right_way_up(ratios)
            if is_level and self._factor is None:
                self._factor, self._steps = stated, ratios
            else:
                self._splits, self._split_label = np.where(ratios != 1, ratios, self._splits), stated.label

    def _with_implied(self, actions: Actions, total: Stated, bare: Stated) -> Actions:
        """Returns imply the events that a file does not list, but only as exactly as they are rounded."""
        with_cash, without = (
            each.values.groupby(level=0).last().reindex(self._times) for each in (total, bare)
        )
        closes = pd.Series(self._raw, self._times)
        ratios = (1 + without) * closes.shift() / closes
        ratios = ratios[np.isfinite(ratios) & (ratios > 0) & ((ratios - 1).abs() > 0.005)]
        cash = (with_cash - without) * closes.shift() / ratios.reindex(self._times, fill_value=1)
        implied = {}
        if len(ratios) and not (actions.splits or actions.factor or actions.divisor):
            implied["splits"] = Stated(bare.label, ratios)
        if (cash > 0).any() and not actions.dividends:
            implied["dividends"] = Stated(total.label, cash[cash > 0])
        if implied and not self._wanted:
            self._doubts.append(
                f"The returns of {self._name} in {total.label!r} and {bare.label!r} show that its prices are "
                f"not adjusted for {' or '.join(implied)}. To adjust them by those, give --adjust all."
            )
            return actions
        splits, dividends = implied.get("splits", actions.splits), implied.get("dividends", actions.dividends)
        return replace(actions, splits=splits, dividends=dividends)

    def _by_bar(self, stated: Stated | None, join: np.ufunc) -> np.ndarray:
        """An event on a day with no price belongs to the next bar."""
        joined = np.full(len(self._times) + 1, float(join.identity))
        if stated:
            values = stated.values[self._times[0] :]
            join.at(joined, self._times.values.searchsorted(values.index.values), values.to_numpy())
        return joined[:-1]

    def _levels(self, stated: Stated) -> np.ndarray:
        latest = stated.values.index.values.searchsorted(self._times.values, side="right") - 1
        return stated.values.to_numpy()[latest.clip(0)]

    def _moves(self) -> Moves:
        return Moves(self._raw / self.divisors, (self._splits != 1) | (self._steps != 1) | (self._cash > 0))

    def _apply(self, ratios: np.ndarray) -> None:
        """Scale the bars before each event, so that the last price stays as it was traded."""
        self.divisors = self.divisors * np.append(np.cumprod(ratios[:0:-1])[::-1], 1)

    def _events(self, values: np.ndarray, marked: np.ndarray) -> pd.Series:
        return pd.Series(values[marked], self._times[marked]) if marked.any() else NO_EVENTS
