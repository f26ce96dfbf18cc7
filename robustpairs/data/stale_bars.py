"""Bars that have a price though nothing traded: halts, and closed days that were filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from robustpairs.data.checks import repeat_warnings
from robustpairs.data.frequency import weekdays
from robustpairs.data.history import History
from robustpairs.data.notes import Note, filled_days_note, halt_note, has_filled_days

_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6
# Fewer unchanged Saturdays could be chance, and an exchange may hold the odd session on one.
_FEWEST_WEEKENDS, _NEARLY_ALWAYS = 3, 0.8


def halted_bars(closes: np.ndarray, traded_values: np.ndarray) -> np.ndarray:
    """Say which bars, along the last axis, only repeat the close before them while nothing is traded.

    Some sources write 0 for a volume that they do not know. So a bar counts only after one that had volume,
    and only if the price has moved at most once since, as when an exchange sets a reference price. No bar is
    judged by a later one, and those with a NaN close are passed over.
    """
    is_idle = traded_values == 0
    if not is_idle.any():
        return is_idle
    has_close = ~np.isnan(closes)
    repeats = np.zeros(closes.shape, bool)
    repeats[..., 1:] = closes[..., 1:] == _forward_filled(closes, has_close)[..., :-1]
    moves = np.cumsum(has_close & ~repeats, axis=-1, dtype=float)
    moves_since_volume = moves - _forward_filled(moves, has_close & (traded_values > 0))
    return is_idle & repeats & (moves_since_volume <= 1)


def _forward_filled(values: np.ndarray, is_valid: np.ndarray) -> np.ndarray:
    """For each bar, the value on the latest bar so far that `is_valid`, or NaN if none has."""
    places = np.maximum.accumulate(np.where(is_valid, np.arange(values.shape[-1]), -1), axis=-1)
    return np.where(places >= 0, np.take_along_axis(values, places, axis=-1), np.nan)


def filled_weekends(times: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """Say which bars only fill a day on which the market is closed, as after `asfreq("D").ffill()`.

    That is a weekend day on which the price hardly ever moves, though it does in the week.
    """
    days = weekdays(times)
    is_filled = np.zeros(len(days), bool)
    if np.count_nonzero(days == _SATURDAY) < _FEWEST_WEEKENDS:
        return is_filled
    is_unchanged = closes[1:] == closes[:-1]
    copies_last, copies_next = np.append(False, is_unchanged), np.append(is_unchanged, False)
    in_the_week = copies_last[days < _FRIDAY]
    if in_the_week.sum() >= len(in_the_week) / 2:
        return is_filled

    def nearly_always(copies: np.ndarray, day: int) -> bool:
        on_that_day = copies[days == day]
        return len(on_that_day) >= _FEWEST_WEEKENDS and on_that_day.mean() >= _NEARLY_ALWAYS

    if nearly_always(copies_last, _SATURDAY):
        for day in (_FRIDAY, _SATURDAY, _SUNDAY):  # some markets close on Friday, and open on Sunday
            if nearly_always(copies_last, day):
                is_filled |= copies_last & (days == day)
    elif nearly_always(copies_next, _SATURDAY) and nearly_always(copies_next, _SUNDAY):  # filled backwards
        is_filled = copies_next & (days >= _SATURDAY)
    return is_filled


def untraded_bars(
    name: str, times: np.ndarray, bars: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[Note]]:
    """Find the bars on which no order could have filled, with a warning for each kind."""
    is_untraded = filled_weekends(times, bars["close"])
    warnings = [filled_days_note(name, times[is_untraded])] if is_untraded.any() else []
    if "value" in bars:
        is_halted = halted_bars(bars["close"], bars["value"]) & ~is_untraded
        if is_halted.any():
            warnings.append(halt_note(name, times[is_halted]))
        is_untraded |= is_halted
    return is_untraded, warnings


def without_halts(history: History) -> History:
    """Leave out the bars on which a symbol was halted, or its market closed, with a warning."""
    is_untraded, warnings = untraded_bars(history.name, history.bars.index.values, history.columns())
    if not warnings:
        return history
    return replace(history, bars=history.bars[~is_untraded], warnings=(*history.warnings, *warnings))


def _only_repeats(bars: pd.DataFrame) -> np.ndarray:
    """Say which bars have the close before them, and no volume of their own to show that they are real."""
    repeats = bars["close"].diff() == 0
    if "value" in bars:
        repeats &= ~((bars["value"] > 0) & (bars["value"].diff() != 0))
    return repeats.to_numpy()


def filled_holidays(
    who: str, histories: Sequence[History], times: pd.DatetimeIndex
) -> tuple[np.ndarray, list[str]]:
    """Warn of the common `times` on which every symbol repeats its close, and say which to leave out.

    They go only if every symbol's weekends were filled in too. Otherwise they may be chance.
    """
    is_repeat = np.full(len(times), not histories[0].intraday)
    for history in histories:
        is_repeat &= _only_repeats(history.bars.reindex(times))
    were_filled = all(has_filled_days(history.warnings) for history in histories)
    return is_repeat & were_filled, repeat_warnings(who, times[is_repeat], were_filled)
