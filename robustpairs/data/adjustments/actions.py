"""Adjusting raw prices by the splits, dividends and factors that their file states, and never twice.

A ratio is what an event divides the price by: 2 for a two-for-one split, and 1 on a bar with no event.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustpairs.data.adjustments.evidence import SURE, Moves
from robustpairs.data.history import NO_EVENTS, PRICES, History, bars_of
from robustpairs.data.notes import ADJUSTED, UNADJUSTED, Note
from robustpairs.data.wording import count, quote, when

# The log odds that prices are raw, before looking at them. They are lower in a layout known to be adjusted.
# They are higher if the user says so with --adjust, and then yield only to plain evidence in the prices.
_USUALLY_RAW = 2.0
_KNOWN_ADJUSTED = -5.0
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
    """The columns in which a file states one symbol's corporate actions.

    A `factor` may be either way up, whereas a `divisor` is known to divide the prices as it stands. `returns`
    are those with dividends, then those without. `known_adjusted` marks a layout whose prices are adjusted
    already.
    """

    splits: Stated | None = None
    dividends: Stated | None = None
    factor: Stated | None = None
    divisor: Stated | None = None
    returns: tuple[Stated, Stated] | None = None
    known_adjusted: bool = False


def with_events(history: History, actions: Actions) -> History:
    """Record the splits and dividends of prices that are to stay as they are."""
    adjuster = _Adjuster(history, actions, "none")
    bars = history.bars
    if actions.known_adjusted and "traded_close" in bars:
        # In this layout, even the close that stands beside the adjusted one allows for splits.
        bars = bars.assign(traded_close=bars["traded_close"] * later_splits(adjuster.split_ratios))
    return replace(history, bars=bars, splits=adjuster.split_events(), dividends=adjuster.dividend_events())


def later_splits(ratios: np.ndarray) -> np.ndarray:
    """Return, for each bar, the product of the ratios of the bars after it."""
    return np.append(np.cumprod(ratios[1:][::-1])[::-1], 1)


def adjust(history: History, actions: Actions, wanted: str | None) -> tuple[History, str]:
    """Adjust a history by its actions. `wanted` is the value of --adjust.

    Returns the adjusted history, and how a factor entered its price, such as "/CFACPR", or "" if none did.
    """
    if wanted == "none":
        return with_events(history, actions), ""
    adjuster = _Adjuster(history, actions, wanted)
    formula = adjuster.apply_factor()
    adjuster.apply_splits()
    adjuster.apply_dividends()
    raw = history.columns()
    columns = {name: values / adjuster.divisors if name in PRICES else values for name, values in raw.items()}
    if adjuster.were_as_traded:
        columns.setdefault("traded_close", raw["close"])
    adjusted = replace(
        history,
        bars=bars_of(history.bars.index.values, columns),
        warnings=(*history.warnings, *adjuster.notes()),
        splits=adjuster.split_events(),
        dividends=adjuster.dividend_events(),
    )
    return adjusted, formula


class _Adjuster:
    """Works out `divisors`, which is what each bar's raw price must be divided by.

    Each `apply_` method first weighs whether the prices already allow for that kind of action.
    """

    def __init__(self, history: History, actions: Actions, wanted: str | None) -> None:
        self._name = quote(history.name)
        self._times = history.bars.index
        self._wanted = wanted
        self._raw = history.bars["close"].to_numpy()
        self.divisors = np.ones(len(self._raw))
        self._done: list[str] = []
        self._doubts: list[str] = []
        if actions.returns and wanted != "none":
            actions = self._with_implied(actions, *actions.returns)
        self._actions = actions
        self._prior = _KNOWN_ADJUSTED if actions.known_adjusted else _USUALLY_RAW
        self._found_adjusted = False
        self._factor: Stated | None = None
        self._factor_ratios = np.ones(len(self._raw))
        self._split_label = ""
        self.split_ratios = np.ones(len(self._raw))
        self._cash = self._by_bar(actions.dividends, np.add)
        self._sort_ratios()

    def apply_factor(self) -> str:
        """Apply the running factor, if any, and return how it entered the price, such as "/CFACPR"."""
        if self._factor is None or self._wanted == "dividends":
            return ""
        prior = _TOLD_RAW if self._wanted else self._prior
        odds = self._moves().odds_of_falls(self._factor_ratios).sum() + prior
        if odds < -SURE:
            self._found_adjusted = True
            return ""
        self._apply(self._factor_ratios)
        if self._actions.divisor:
            self.divisors = self._levels(self._factor)
        if (self.divisors == 1).all():
            return ""
        self._done.append(f"by the factor {self._factor.label!r}")
        levels = self._levels(self._factor)
        divides = np.allclose(self.divisors / self.divisors[-1], levels / levels[-1])
        return f"{'/' if divides else '*'}{self._factor.label}"

    def apply_splits(self) -> None:
        """Apply each split that the prices still show, unless the factor has dealt with it."""
        events = (self.split_ratios != 1) & (self._factor_ratios == 1)
        events[0] = False
        if not events.any() or self._wanted == "dividends":
            return
        own = self._moves().odds_of_falls(np.where(events, self.split_ratios, 1))
        if self._wanted:
            odds = own + _TOLD_RAW
        else:
            # A small split cannot be seen in the prices, so the file's other splits have a say.
            others = np.clip(own.sum() - own, -2 * SURE, SURE)
            odds = own + (self._prior + others)
        raw = events & (odds > 0)
        self._apply(np.where(raw, self.split_ratios, 1))
        if raw.any():
            self._done.append(f"for {count(int(raw.sum()), 'split')} in {self._split_label!r}")
            self._prior = _USUALLY_RAW
        else:
            self._found_adjusted = True
        doubtful = events & ~raw & (np.abs(odds) < SURE)
        if doubtful.any() and not self._wanted and not self._actions.known_adjusted:
            self._doubts.append(
                f"The prices of {self._name} seem to be adjusted for the split on "
                f"{when(self._times[doubtful][0])} already, and were left so. "
                "If they are not, give --adjust all."
            )

    def apply_dividends(self) -> None:
        """Apply the dividends, unless the factor or the prices seem to allow for them already."""
        stated = self._actions.dividends
        if stated is None or self._wanted == "splits":
            return
        events = self._cash > 0
        events[0] = False
        # A factor that takes a small step on most days of a dividend has the dividends in it.
        steps = self._factor_ratios
        is_small_step = (steps != 1) & (np.abs(np.log(steps)) < np.log(_LEAST_SPLIT))
        if np.count_nonzero(events & is_small_step) >= np.count_nonzero(events) / 2:
            return
        with np.errstate(all="ignore"):
            previous_close = np.roll(self._raw / self.divisors, 1)
            yields = np.where(events, self._cash / self.divisors / previous_close, 0)
        absurd = ~((yields >= 0) & (yields < 1))
        if absurd.any():
            self._doubts.append(
                f"The dividend of {self._name} on {when(self._times[absurd][0])} is not below the price, "
                "so it was ignored. Check its unit."
            )
        ratios = 1 / (1 - np.where(absurd, 0, yields))
        if (ratios != 1).any() and (self._wanted or self._lacks_dividends(stated.label, ratios)):
            self._apply(ratios)
            self._done.append(f"for {count(int((ratios != 1).sum()), 'dividend')} in {stated.label!r}")

    @property
    def were_as_traded(self) -> bool:
        """Say whether the prices needed adjusting, and showed no sign of having had any."""
        return bool(self._done) and not self._found_adjusted and self._wanted != "dividends"

    def notes(self) -> list[Note]:
        """Say what was adjusted, and what was left in doubt."""
        notes = []
        if self._done:
            message = f"The prices of {self._name} were adjusted {' and '.join(self._done)}."
            if not self._wanted:
                message += " If they were adjusted already, give --adjust none."
            notes.append(Note(message, ADJUSTED))
        return notes + [Note(doubt, UNADJUSTED) for doubt in self._doubts]

    def split_events(self) -> pd.Series:
        """Return the splits by time: those that the file lists, and its factor's steps that look so."""
        # A divisor holds no dividends, so its every step is a split.
        least_step = 1e-9 if self._actions.divisor else np.log(_LEAST_SPLIT)
        is_split = np.abs(np.log(self._factor_ratios)) >= least_step
        from_factor = np.where(is_split, self._factor_ratios, 1)
        ratios = np.where(self.split_ratios != 1, self.split_ratios, from_factor)
        return self._events(ratios, ratios != 1)

    def dividend_events(self) -> pd.Series:
        return self._events(self._cash, self._cash > 0)

    def _lacks_dividends(self, label: str, ratios: np.ndarray) -> bool:
        """Say whether the prices still need adjusting for the dividends. A doubtful no leaves a warning."""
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
        """Read each column of splits or factors as ratios, and keep them as the factor's or as the splits'.

        Whatever its name, a column may mark each event on its own bar, or hold a running factor.
        """
        actions = self._actions
        for stated in filter(None, (actions.divisor, actions.factor, actions.splits)):
            is_divisor = stated is actions.divisor
            is_factor = stated is actions.factor
            marks = self._by_bar(stated, np.multiply)
            marked = marks != 1
            comes_in_runs = np.count_nonzero(marked[1:] & marked[:-1]) > np.count_nonzero(marked) / 3
            is_running = is_divisor or comes_in_runs or (is_factor and marked[0])
            if is_running:
                levels = self._levels(stated)
                ratios = np.append(1, levels[:-1] / levels[1:])
            else:
                ratios = marks
            if not is_divisor:
                if (is_running or is_factor) and np.count_nonzero(ratios < 1) > np.count_nonzero(ratios > 1):
                    ratios = 1 / ratios  # Most events lower the price.
                ratios = Moves(self._raw, ratios != 1).right_way_up(ratios)
            if is_running and self._factor is None:
                self._factor = stated
                self._factor_ratios = ratios
            else:
                self._split_label = stated.label
                self.split_ratios = np.where(ratios != 1, ratios, self.split_ratios)

    def _with_implied(self, actions: Actions, total: Stated, bare: Stated) -> Actions:
        """Add the events that a file does not list but its returns imply, or warn of them.

        `total` has the returns with dividends, and `bare` those without. They give an event only as exactly
        as they are rounded, so it is added only if --adjust asks.
        """
        with_cash = total.values.groupby(level=0).last().reindex(self._times)
        without = bare.values.groupby(level=0).last().reindex(self._times)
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
        splits = implied.get("splits", actions.splits)
        dividends = implied.get("dividends", actions.dividends)
        return replace(actions, splits=splits, dividends=dividends)

    def _by_bar(self, stated: Stated | None, join: np.ufunc) -> np.ndarray:
        """Return a column's value for each bar. Those that fall on one bar are combined by `join`.

        An event on a day with no price belongs to the next bar.
        """
        joined = np.full(len(self._times) + 1, float(join.identity))
        if stated:
            values = stated.values[self._times[0] :]
            join.at(joined, self._times.values.searchsorted(values.index.values), values.to_numpy())
        return joined[:-1]

    def _levels(self, stated: Stated) -> np.ndarray:
        """Return a running factor's value on each bar: the latest stated by then, or else the first."""
        latest = stated.values.index.values.searchsorted(self._times.values, side="right") - 1
        return stated.values.to_numpy()[latest.clip(0)]

    def _moves(self) -> Moves:
        """Return the returns of the prices as adjusted so far."""
        events = (self.split_ratios != 1) | (self._factor_ratios != 1) | (self._cash > 0)
        return Moves(self._raw / self.divisors, events)

    def _apply(self, ratios: np.ndarray) -> None:
        """Scale the bars before each event, so that the last price stays as it was traded."""
        self.divisors = self.divisors * later_splits(ratios)

    def _events(self, values: np.ndarray, marked: np.ndarray) -> pd.Series:
        return pd.Series(values[marked], self._times[marked]) if marked.any() else NO_EVENTS
