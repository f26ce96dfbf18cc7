"""Reading a file's own columns of splits, dividends and factors, and adjusting by them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.applying import as_of, divided, divided_by, divisors_of, later_splits
from robustpairs.data.corporate_actions.classify import (
    KNOWN_ADJUSTED,
    TOLD_RAW,
    USUALLY_RAW,
    Hints,
    classify,
    unapplied_dividends,
)
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, evidence_by_bar
from robustpairs.data.corporate_actions.verdict import (
    Verdict,
    adjusted,
    is_split_adjusted,
    likely_missing,
    with_traded_closes,
)
from robustpairs.data.history import NO_EVENTS, History
from robustpairs.data.notes import UNADJUSTED, Note
from robustpairs.wording import quote

# A factor may hold dividends too, so only its larger steps are taken for splits.
_LEAST_SPLIT = 1.09


@dataclass(frozen=True, eq=False)
class ActionColumn:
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

    splits: ActionColumn | None = None
    dividends: ActionColumn | None = None
    factor: ActionColumn | None = None
    divisor: ActionColumn | None = None
    returns: tuple[ActionColumn, ActionColumn] | None = None
    known_adjusted: bool = False


class ActionsByBar:
    """One symbol's columns of actions, with a value for each bar. `mode` is the value of --adjust."""

    def __init__(self, history: History, actions: Actions, mode: str | None) -> None:
        self._history = history
        self._times = history.bars.index
        self._adjust = mode
        self._closes = history.bars["close"].to_numpy()
        self._doubts: list[str] = []
        if actions.returns and mode != "none":
            actions = self._with_implied_actions(actions, *actions.returns)
        self._actions = actions
        self._factor: ActionColumn | None = None
        self._factor_ratios = np.ones(len(self._closes))
        self._split_label = ""
        self._split_ratios = np.ones(len(self._closes))
        self._cash = self._by_bar(actions.dividends, np.add)
        self._read_ratio_columns()

    def left_as_is(self) -> History:
        """Return the history with its splits and dividends recorded, and its prices unchanged."""
        bars = self._history.bars
        if self._actions.known_adjusted and "traded_close" in bars:
            # In this layout, even the close that stands beside the adjusted one allows for splits.
            bars = bars.assign(traded_close=bars["traded_close"] * later_splits(self._split_ratios))
        return self._with_actions_recorded(replace(self._history, bars=bars))

    def adjusted(self) -> tuple[History, str]:
        """Apply the factor, the splits and the dividends that the prices lack.

        Also returns how a factor entered the price, such as "/CFACPR", or "" if none did.
        """
        includes_factor = self._includes_factor()
        history, factor_label, formula = self._history, "", ""
        divisors = np.ones(len(self._closes))
        if self._factor and self._adjust != "dividends" and not includes_factor:
            levels = as_of(self._factor.values, self._times.values)
            divisors = levels if self._actions.divisor else later_splits(self._factor_ratios)
            if (divisors != 1).any():
                factor_label = self._factor.label
                divides = np.allclose(divisors / divisors[-1], levels / levels[-1])
                formula = f"{'/' if divides else '*'}{factor_label}"
                history = divided(with_traded_closes(history), divisors)
        verdicts = self._classify_columns(history.prices, divisors, includes_factor)
        history = adjusted(history, verdicts, self._adjust, includes_factor, factor_label)
        doubts = (Note(doubt, UNADJUSTED) for doubt in self._doubts)
        return self._with_actions_recorded(replace(history, warnings=(*history.warnings, *doubts))), formula

    def _classify_columns(
        self, bars: pd.DataFrame, divisors: np.ndarray, includes_factor: bool
    ) -> list[Verdict]:
        """Classify the splits and then the dividends, on bars that the factor's `divisors` have divided."""
        prices = History(self._history.name, bars, adjusted=self._actions.known_adjusted and not self._adjust)
        stated = self._splits_beside_factor()
        # The dividends go along so that no split is redated to the fall of one.
        paid = self._as_events(DIVIDEND, self._cash / divisors, self._cash > 0, "")
        splits = classify(prices, stated + paid, Hints(self._adjust))[: len(stated)] if stated else []
        if missing := likely_missing(splits):
            prices = replace(divided_by(prices, missing), adjusted=False)
            divisors = divisors * divisors_of(prices, missing)
        # A file that troubles to list its dividends beside bare closes has seldom applied them.
        hints = Hints(self._adjust, lambda kind: SURE, includes_factor or is_split_adjusted(splits))
        return splits + classify(prices, self._dividends_beside_factor(divisors, prices.adjusted), hints)

    def _includes_factor(self) -> bool:
        """Say whether the prices have surely been adjusted by the running factor already."""
        if self._factor is None or self._adjust == "dividends":
            return False
        by_layout = KNOWN_ADJUSTED if self._actions.known_adjusted else USUALLY_RAW
        prior = TOLD_RAW if self._adjust else by_layout
        return bool(evidence_by_bar(self._history, self._factor_ratios).sum() + prior < -SURE)

    def _splits_beside_factor(self) -> list[Event]:
        """List the splits that the file marks on bars where its running factor does not step."""
        if self._adjust == "dividends":
            return []
        marked = (self._split_ratios != 1) & (self._factor_ratios == 1)
        return self._as_events(SPLIT, self._split_ratios, marked, self._split_label)

    def _dividends_beside_factor(self, divisors: np.ndarray, is_trusted: bool) -> list[Event]:
        """List the dividends that no running factor holds, in the unit of prices divided by `divisors`."""
        stated = self._actions.dividends
        if stated is None or self._adjust == "splits":
            return []
        is_ex_date = self._cash > 0
        is_ex_date[0] = False
        # A factor that takes a small step on most days of a dividend has the dividends in it.
        steps = self._factor_ratios
        is_small_step = (steps != 1) & (np.abs(np.log(steps)) < np.log(_LEAST_SPLIT))
        if np.count_nonzero(is_ex_date & is_small_step) >= np.count_nonzero(is_ex_date) / 2:
            return []
        # The cash is in the unit of its own row, which any split of that day has changed.
        dividends = self._as_events(DIVIDEND, self._cash / divisors, is_ex_date, stated.label)
        if not (is_trusted or self._adjust) and (why := self._why_not_apply_dividends(len(dividends))):
            self._doubts.append(unapplied_dividends(self._history.name, dividends, why))
            return []
        return dividends

    def _why_not_apply_dividends(self, number: int) -> str | None:
        """Return any reason, apart from the prices, not to apply so many dividends unasked."""
        if self._actions.divisor:
            return f"the file's factor, {self._actions.divisor.label!r}, leaves them out"
        if number > max(len(self._closes) / 2, 3):
            return "most bars have one, as when the column holds a yearly rate"
        return None

    def _as_events(self, kind: str, values: np.ndarray, marked: np.ndarray, label: str) -> list[Event]:
        dates = self._times.values[marked].astype("datetime64[us]").tolist()
        dated = zip(dates, values[marked].tolist(), strict=True)
        return [Event(self._history.name, date, kind, value, origin=repr(label)) for date, value in dated]

    def _with_actions_recorded(self, history: History) -> History:
        """Set a history's `splits` and `dividends` to the file's. A factor's large steps count as splits."""
        # A divisor holds no dividends, so its every step is a split.
        least_step = 1e-9 if self._actions.divisor else np.log(_LEAST_SPLIT)
        is_split = np.abs(np.log(self._factor_ratios)) >= least_step
        from_factor = np.where(is_split, self._factor_ratios, 1)
        ratios = np.where(self._split_ratios != 1, self._split_ratios, from_factor)
        splits, dividends = self._as_series(ratios, ratios != 1), self._as_series(self._cash, self._cash > 0)
        return replace(history, splits=splits, dividends=dividends)

    def _read_ratio_columns(self) -> None:
        """Read each column of splits or factors as ratios, and keep them as the factor's or as the splits'.

        Whatever its name, a column may mark each action on its own bar, or hold a running factor.
        """
        actions = self._actions
        for stated in filter(None, (actions.divisor, actions.factor, actions.splits)):
            is_divisor = stated is actions.divisor
            is_factor = stated is actions.factor
            ratios = self._by_bar(stated, np.multiply)
            marked = ratios != 1
            comes_in_runs = np.count_nonzero(marked[1:] & marked[:-1]) > np.count_nonzero(marked) / 3
            is_running = is_divisor or comes_in_runs or (is_factor and marked[0])
            if is_running:
                levels = as_of(stated.values, self._times.values)
                ratios = np.append(1, levels[:-1] / levels[1:])
            if not is_divisor:
                if (is_running or is_factor) and np.count_nonzero(ratios < 1) > np.count_nonzero(ratios > 1):
                    ratios = 1 / ratios  # Most actions lower the price.
                ratios = self._right_way_up(ratios)
            if is_running and self._factor is None:
                self._factor = stated
                self._factor_ratios = ratios
            else:
                self._split_label = stated.label
                self._split_ratios = np.where(ratios != 1, ratios, self._split_ratios)

    def _right_way_up(self, ratios: np.ndarray) -> np.ndarray:
        """Invert the ratios if the closes clearly fit that better. Some write a two-for-one split as 0.5."""
        closes = replace(self._history, bars=self._history.bars[["close"]])
        stated, inverted = (evidence_by_bar(closes, each).sum() for each in (ratios, 1 / ratios))
        return 1 / ratios if inverted > max(stated, 0) + SURE else ratios

    def _with_implied_actions(self, actions: Actions, total: ActionColumn, bare: ActionColumn) -> Actions:
        """Add the actions that a file does not list but its returns imply, or warn of them.

        `total` has the returns with dividends, and `bare` those without. They give an action only as exactly
        as they are rounded, so it is added only if --adjust asks.
        """
        total_return = total.values.groupby(level=0).last().reindex(self._times)
        price_return = bare.values.groupby(level=0).last().reindex(self._times)
        closes = pd.Series(self._closes, self._times)
        # 1 + price return = close * split ratio / last close. A ratio within 0.5% of 1 is only rounding.
        ratios = (1 + price_return) * closes.shift() / closes
        ratios = ratios[np.isfinite(ratios) & (ratios > 0) & ((ratios - 1).abs() > 0.005)]
        cash = (total_return - price_return) * closes.shift() / ratios.reindex(self._times, fill_value=1)
        implied: dict[str, Any] = {}
        if len(ratios) and not (actions.splits or actions.factor or actions.divisor):
            implied["splits"] = ActionColumn(bare.label, ratios)
        if (cash > 0).any() and not actions.dividends:
            implied["dividends"] = ActionColumn(total.label, cash[cash > 0])
        if implied and not self._adjust:
            self._doubts.append(
                f"The returns of {quote(self._history.name)} in {total.label!r} and {bare.label!r} show "
                f"that its prices are not adjusted for {' or '.join(implied)}. To adjust them by those, give "
                "--adjust all."
            )
            return actions
        return replace(actions, **implied)

    def _by_bar(self, stated: ActionColumn | None, join: np.ufunc) -> np.ndarray:
        """Return a column's value for each bar. Those that fall on one bar are combined by `join`.

        An action on a day with no price belongs to the next bar.
        """
        joined = np.full(len(self._times) + 1, float(join.identity))
        if stated:
            values = stated.values[self._times[0] :]
            join.at(joined, self._times.values.searchsorted(values.index.values), values.to_numpy())
        return joined[:-1]

    def _as_series(self, values: np.ndarray, marked: np.ndarray) -> pd.Series:
        return pd.Series(values[marked], self._times[marked]) if marked.any() else NO_EVENTS
