"""What prices say about whether they have been adjusted already, as log odds that they have not."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustpairs.data.corporate_actions.applying import ex_bars, expected_drop_ratio
from robustpairs.data.corporate_actions.event import NEAR, SPLIT, Event
from robustpairs.data.history import History

# Evidence counts as sure from these log odds on, which are about twenty to one.
SURE = 3.0
# An action that moves a price by this ratio or more can be told from an ordinary day.
_VISIBLE_RATIO = 1.2
# As log returns: a move that few days bring, and how far a day's own move may put an action's off.
_RARE_MOVE, DAYS_MOVE = 0.15, 0.06
_LEAST_VOLATILITY = 0.01
_LEAST_OVERNIGHT_VOLATILITY = 0.005
# For normal values, the median absolute value times this is the standard deviation.
_MEDIAN_TO_DEVIATION = 1.4826


def is_visible(ratio: float) -> bool:
    """Whether an action that divides the price by `ratio` would stand out from an ordinary day's move."""
    return abs(math.log(ratio)) >= math.log(_VISIBLE_RATIO)


def is_nearer(observed: float, ratio: float) -> bool:
    """Whether an `observed` ratio is nearer to `ratio` than to 1, which is no change, on a log scale."""
    return abs(math.log(observed / ratio)) < abs(math.log(observed))


def evidence_of(history: History, ratios: dict[Event, float]) -> list[float]:
    """The log odds, by each action's ex-date, that the prices lack it. Each needs bars on both sides."""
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
        odds = _log_odds(np.log(columns["close"] / before), ratios, _LEAST_VOLATILITY)
        if "open" not in columns:
            return odds
        overnight = _log_odds(np.log(columns["open"] / before), ratios, _LEAST_OVERNIGHT_VOLATILITY)
    return np.where(np.abs(odds) < SURE, odds + overnight, odds)


def true_ex_dates(history: History, actions: Sequence[Event], is_raw: bool) -> dict[Event, Event]:
    """Find the actions that the prices plainly show near their date and not on it, and give each that date.

    Tables often have a split's record date or its effective date. Only splits and large dividends can show.
    """
    times, closes = history.bars.index, history.bars["close"].to_numpy()
    stated_bars = {
        action: at
        for action, at in zip(actions, ex_bars(history, actions).tolist(), strict=True)
        if action.kind == SPLIT or is_visible(expected_drop_ratio(action, closes[max(at - 1, 0)]))
    }
    taken_bars = {0, *stated_bars.values()}  # The first bar has no return.
    redated = {}
    for action, stated_bar in stated_bars.items():
        near_bars = range(
            times.searchsorted(action.date - NEAR), times.searchsorted(action.date + NEAR, "right")
        )
        showing_bars = [
            at for at in near_bars if at not in taken_bars and _shows(history, closes, action, at, is_raw)
        ]
        if len(showing_bars) == 1 and _evidence_at(history, action, stated_bar) <= 0:
            redated[action] = replace(action, date=times[showing_bars[0]].to_pydatetime())
            taken_bars.add(showing_bars[0])
    return redated


def _shows(history: History, closes: np.ndarray, action: Event, at: int, is_raw: bool) -> bool:
    """Whether a bar plainly moves as the action would move it. Only raw prices can show a small split."""
    if min(closes[at - 1], closes[at]) <= 0:
        return False
    log_drop = math.log(closes[at - 1] / closes[at])
    expected = math.log(expected_drop_ratio(action, closes[at - 1]))
    fits = abs(log_drop - expected) <= max(DAYS_MOVE, abs(expected) / 4)
    is_rare = abs(log_drop) >= _RARE_MOVE
    # Ten bars are tried, so more is asked of one than of a stated ex-date, unless it must be somewhere.
    needed = SURE if is_raw and is_rare else 2 * SURE
    return fits and (is_raw or is_rare) and _evidence_at(history, action, at) > needed


def _evidence_at(history: History, action: Event, at: int) -> float:
    """Return the log odds that bar `at` has the action's drop in it, or 0 if that bar has no return."""
    if not 0 < at < len(history.bars):
        return 0.0
    ratio = expected_drop_ratio(action, history.bars["close"].iloc[at - 1])
    return evidence_of(history, {replace(action, date=history.bars.index[at]): ratio})[0]


def _log_odds(returns: np.ndarray, ratios: np.ndarray, least_volatility: float) -> np.ndarray:
    """Return the log likelihood ratio of each log return: with a drop by its ratio in it, against without."""
    is_known = np.isfinite(returns)
    ordinary = np.abs(returns[is_known & (ratios == 1)])
    typical = float(np.median(ordinary)) if len(ordinary) else 0.0
    volatility = max(_MEDIAN_TO_DEVIATION * typical, least_volatility)
    without_drop = _negative_log_likelihood(returns / volatility)
    with_drop = _negative_log_likelihood((returns + np.log(ratios)) / volatility)
    return np.where(is_known, without_drop - with_drop, 0.0)


def _negative_log_likelihood(deviations: np.ndarray) -> np.ndarray:
    """That of Student's t(4), less a constant. Its heavy tails keep one outlier from outvoting the rest."""
    return 2.5 * np.log1p(deviations**2 / 4)
