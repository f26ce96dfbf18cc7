"""Which times count for a universe. A time that only a few symbols have would be a gap in all the others."""

import numpy as np
import pandas as pd

from robustpairs.data.checks import repeat_warnings
from robustpairs.data.frequency import weekdays
from robustpairs.data.members import Member
from robustpairs.data.notes import has_filled_days
from robustpairs.wording import count, when

# So many last bars may be stray rows, or an update that has reached only some symbols.
_RAGGED_END = 3


def common_times(members: list[Member], last_bars: int | None = None) -> tuple[pd.DatetimeIndex, list[str]]:
    """Return the times of the universe, and warnings about any that were dropped.

    A time counts if at least half of the symbols then listed have a price. A symbol is listed from its first
    price to its last. With `last_bars`, the warnings are only about the span of so many last times.
    """
    times = _all_times(members)
    priced, listed = _count_symbols(members, times)
    # Coins may be listed before any stock is, so weekends have a rule of their own.
    share_trading = np.mean([member.frequency.trades_on for member in members], axis=0)
    is_monday_to_friday = np.arange(7) < 5
    on_usual_day = (is_monday_to_friday | (share_trading >= 0.5))[weekdays(times)]
    is_stray = on_usual_day & (2 * priced < listed)
    kept = on_usual_day & ~is_stray
    is_shown = np.ones(len(times), dtype=bool)
    if last_bars and np.count_nonzero(kept) > last_bars:
        is_shown = times >= times[kept][-last_bars]
    is_stray &= is_shown

    warnings = []
    if weekend := np.count_nonzero(~on_usual_day & is_shown):
        warnings.append(f"Dropped {weekend:,} bars on weekend days when most symbols never trade.")
    if is_stray.any():
        warnings.append(
            f"Dropped {count(int(is_stray.sum()), 'bar')} on which fewer than half of the symbols then "
            f"listed have a price, first on {when(times[is_stray][0])}."
        )
    if not members[0].intraday:
        is_repeat = kept & _only_repeats(members, times, priced > 1)
        were_filled = 2 * sum(has_filled_days(member.warnings) for member in members) > len(members)
        warnings += repeat_warnings("All symbols", pd.DatetimeIndex(times[is_repeat & is_shown]), were_filled)
        kept &= ~(is_repeat & were_filled)
    return pd.DatetimeIndex(times[kept], name="time"), warnings + _ragged_end(times[kept], priced[kept])


def _all_times(members: list[Member]) -> np.ndarray:
    """Return every time at which a symbol has a row.

    NumPy joins them, since pandas 2 corrupts microsecond indexes that are evenly spaced.
    """
    calendars = {member.calendar for member in members}
    used = {calendar: np.zeros(len(calendar.times), dtype=bool) for calendar in calendars}
    for member in members:
        used[member.calendar][member.places] = True
    pieces = [calendar.times[mask] for calendar, mask in used.items()]
    pieces += [member.bad_times for member in members if len(member.bad_times)]
    return np.unique(np.concatenate(pieces))


def _count_symbols(members: list[Member], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how many symbols have a price at each time, and how many are listed."""
    calendars = {member.calendar for member in members}
    positions = {calendar: times.searchsorted(calendar.times) for calendar in calendars}
    priced = np.zeros(len(times), dtype=int)
    listed = np.zeros(len(times), dtype=int)
    for member in members:
        its_positions = positions[member.calendar][member.places]
        if not len(its_positions):
            continue
        span = slice(its_positions[0], its_positions[-1] + 1)
        listed[span] += 1
        is_unbroken = len(its_positions) == span.stop - span.start
        priced[span if is_unbroken else its_positions] += 1
    return priced, listed


def _only_repeats(members: list[Member], times: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Mark the times, of those marked in `among`, at which every symbol only repeats its last close."""
    is_repeat = among.copy()
    for member in members:
        if not is_repeat.any():  # as it is after the first few, in a real market
            break
        is_new = np.diff(member.bars["close"], prepend=np.nan) != 0
        is_repeat[times.searchsorted(member.calendar.times[member.places][is_new])] = False
    return is_repeat


def _ragged_end(times: np.ndarray, priced: np.ndarray) -> list[str]:
    """Warn if most symbols' prices stop a few bars before the end, since they then count as delisted."""
    last = len(times) - 1
    for at in reversed(range(max(last - _RAGGED_END, 0), last)):
        if priced[at] > 2 * priced[-1]:
            return [
                f"Only {priced[-1]:,} of {priced[at]:,} symbols go on to {when(times[-1])}, so the rest "
                f"count as delisted. If they are not, give --end {when(times[at]).replace(' ', 'T')}."
            ]
    return []
