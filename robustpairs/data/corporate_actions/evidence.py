"""What prices say about whether they have been adjusted already, as log odds that they have not."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustpairs.data.corporate_actions.applying import ex_bars, expected_fall
from robustpairs.data.corporate_actions.event import NEAR, SPLIT, Event
from robustpairs.data.history import History

# Evidence counts as sure from these log odds on, which are about twenty to one.
SURE = 3.0
# An action that moves a price by this ratio or more can be told from an ordinary day.
_VISIBLE_RATIO = 1.2
# As log returns: a move that few days bring, and how far a day's own move may put an action's off.
_RARE_MOVE, DAYS_MOVE = 0.15, 0.06
_LEAST_SPREAD = 0.01
_LEAST_OVERNIGHT_SPREAD = 0.005
# For normal values, the median absolute value times this is the standard deviation.
_MEDIAN_TO_DEVIATION = 1.4826


def is_visible(ratio: float) -> bool:
    return abs(math.log(ratio)) >= math.log(_VISIBLE_RATIO)


def is_nearer(found: float, ratio: float) -> bool:
    """Whether a ratio that was `found` is nearer to `ratio` than to no change at all."""
    return abs(math.log(found / ratio)) < abs(math.log(found))


def evidence_of(history: History, ratios: dict[Event, float]) -> list[float]:
    """Return the evidence of each action's ex-date. Each must have bars on both sides."""
    bars = ex_bars(history, ratios)
    by_bar = np.ones(len(history.bars))
    np.multiply.at(by_bar, bars, list(ratios.values()))
    return list(evidence_by_bar(history, by_bar)[bars].tolist())


def evidence_by_bar(history: History, ratios: np.ndarray) -> np.ndarray:
    """Return each bar's log odds that its price was divided by its ratio, and not left alone.

    Where the close leaves doubt, any open is weighed too: it has the action without the day's own move.
    """
    columns = history.columns()
    with np.errstate(all="ignore"):
        before = np.append(np.nan, columns["close"][:-1])
        odds = _odds(np.log(columns["close"] / before), ratios, _LEAST_SPREAD)
        if "open" not in columns:
            return odds
        overnight = _odds(np.log(columns["open"] / before), ratios, _LEAST_OVERNIGHT_SPREAD)
    return np.where(np.abs(odds) < SURE, odds + overnight, odds)


def true_ex_dates(history: History, actions: Sequence[Event], is_raw: bool) -> dict[Event, Event]:
    """Find the actions that the prices plainly show near their date and not on it, and give each that date.

    Tables often have a split's record date or its effective date. Only splits and large dividends can show.
    """
    times, closes = history.bars.index, history.bars["close"].to_numpy()
    large = {
        action: at
        for action, at in zip(actions, ex_bars(history, actions).tolist(), strict=True)
        if action.kind == SPLIT or is_visible(expected_fall(action, closes[max(at - 1, 0)]))
    }
    taken = {0, *large.values()}  # The first bar has no return.
    redated = {}
    for action, stated_bar in large.items():
        near = range(times.searchsorted(action.date - NEAR), times.searchsorted(action.date + NEAR, "right"))
        shown = [at for at in near if at not in taken and _shows(history, closes, action, at, is_raw)]
        if len(shown) == 1 and _evidence_at(history, action, stated_bar) <= 0:
            redated[action] = replace(action, date=times[shown[0]].to_pydatetime())
            taken.add(shown[0])
    return redated


def _shows(history: History, closes: np.ndarray, action: Event, at: int, is_raw: bool) -> bool:
    """Whether a bar plainly moves as the action would move it. Only raw prices can show a small split."""
    if min(closes[at - 1], closes[at]) <= 0:
        return False
    fall, expected = math.log(closes[at - 1] / closes[at]), math.log(expected_fall(action, closes[at - 1]))
    fits = abs(fall - expected) <= max(DAYS_MOVE, abs(expected) / 4)
    is_rare = abs(fall) >= _RARE_MOVE
    # Ten bars are tried, so more is asked of one than of a stated ex-date, unless it must be somewhere.
    needed = SURE if is_raw and is_rare else 2 * SURE
    return fits and (is_raw or is_rare) and _evidence_at(history, action, at) > needed


def _evidence_at(history: History, action: Event, at: int) -> float:
    if not 0 < at < len(history.bars):
        return 0.0
    ratio = expected_fall(action, history.bars["close"].iloc[at - 1])
    return evidence_of(history, {replace(action, date=history.bars.index[at]): ratio})[0]


def _odds(returns: np.ndarray, ratios: np.ndarray, least_spread: float) -> np.ndarray:
    """Weigh log returns against the usual size of one, which is taken from the bars with no action."""
    is_known = np.isfinite(returns)
    ordinary = np.abs(returns[is_known & (ratios == 1)])
    spread = max(_MEDIAN_TO_DEVIATION * float(np.median(ordinary)) if len(ordinary) else 0.0, least_spread)
    odds = _surprise(returns / spread) - _surprise((returns + np.log(ratios)) / spread)
    return np.where(is_known, odds, 0.0)


def _surprise(deviations: np.ndarray) -> np.ndarray:
    """The negative log likelihood under Student's t(4), so that one outlier cannot outvote the rest."""
    return 2.5 * np.log1p(deviations**2 / 4)
