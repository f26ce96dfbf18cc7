"""Many symbols side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import notes
from robustpairs.data.checks import currency_warnings
from robustpairs.data.clocks import compare_clocks
from robustpairs.data.frequency import TRADING_DAYS, weekdays
from robustpairs.data.members import Member
from robustpairs.data.notes import Note
from robustpairs.data.wording import count, quote
from robustpairs.errors import RobustPairsError


def _bad_prices(symbols: Sequence[str] = (), times: Any = ()) -> pd.DataFrame:
    return pd.DataFrame({"symbol": pd.Series(symbols, dtype=str), "time": pd.DatetimeIndex(times)})


@dataclass(frozen=True, eq=False)
class Universe:
    """A column a symbol, on every time that any of them has, with NaN where a symbol has no bar.

    Times are as in `Pair`. `opens` has the shape of `closes`, with NaN where there is no usable open, and is
    None if no symbol has any. `load_universe(**source)` loads the same prices again.

    `bad_prices` has the `symbol` and `time` of each price that was zero, negative or infinite, and is NaN in
    `closes`. `notes` has the `symbol`, `kind` and `message` of every remark on a symbol, and `warnings` has
    a line for each kind.
    """

    closes: pd.DataFrame
    opens: pd.DataFrame | None
    periods_per_year: float
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None
    bad_prices: pd.DataFrame = field(default_factory=_bad_prices)
    notes: pd.DataFrame = field(default_factory=notes.tabulate)


def combine(
    members: dict[str, Member], left_out: list[tuple[str, str]], source: dict[str, Any] | None
) -> Universe:
    """`left_out` has the name of each symbol that is not a member, and why."""
    intraday = 2 * sum(each.intraday for each in members.values()) > len(members)
    unlike = f"has {'no ' if intraday else ''}intraday bars, unlike the others."
    odd = [(name, f"{quote(name)} {unlike}") for name, each in members.items() if each.intraday != intraday]
    members = {name: each for name, each in members.items() if each.intraday == intraday}
    remarks: list[tuple[str, str]] = [
        (name, Note(f"Left out: {reason}", notes.LEFT_OUT)) for name, reason in (*left_out, *odd)
    ]
    usable = sum(len(each.closes) > 0 for each in members.values())
    remarks += [(name, warning) for name, each in members.items() for warning in each.warnings]
    if usable < 2:
        faults = (each for _, each in remarks if notes.kind_of(each) in (notes.LEFT_OUT, notes.BAD_PRICE))
        reason = next(faults, "").removeprefix("Left out: ")
        raise RobustPairsError(
            f"Found {count(usable, 'usable symbol')}, but pairs need at least 2. "
            + (reason or "Name more, or give a file or folder that has them.")
        )
    table = notes.tabulate(remarks)
    closes, opens, dropped = _spread(members)
    warnings = [*notes.summarise(table), *compare_clocks([each.clock for each in members.values()])]
    warnings += currency_warnings({name: each.currency for name, each in members.items()})
    if dropped:
        warnings.append(f"Dropped {dropped:,} bars on weekend days when most symbols never trade.")
    faulty = {name: each.bad_times for name, each in members.items() if len(each.bad_times)}
    bad = _bad_prices(
        [name for name, times in faulty.items() for _ in times],
        np.concatenate([closes.index.values[:0], *faulty.values()]),
    )
    bad = bad[bad["time"].isin(closes.index)].reset_index(drop=True)
    # The median, so that one coin among stocks does not give them all a 365-day year.
    counts = [each.rhythm.periods_per_year for each in members.values() if each.rhythm.periods_per_year]
    periods = np.quantile(counts or [TRADING_DAYS], 0.5, method="lower")
    return Universe(closes, opens, float(periods), tuple(warnings), source, bad, table)


def _spread(members: dict[str, Member]) -> tuple[pd.DataFrame, pd.DataFrame | None, int]:
    """Closes and opens on one index, and how many times were dropped from it.

    NumPy joins the times: pandas 2 corrupts microsecond indexes that are evenly spaced.
    """
    calendars = {each.calendar for each in members.values()}
    used = {calendar: np.zeros(len(calendar.times), dtype=bool) for calendar in calendars}
    for each in members.values():
        used[each.calendar][each.places] = True
    pieces = [calendar.times[mask] for calendar, mask in used.items()]
    pieces += [each.bad_times for each in members.values() if len(each.bad_times)]
    times = np.unique(np.concatenate(pieces))
    # Weekend bars of a few coins would be gaps for every stock, so the calendar is the majority's.
    share = np.mean([each.rhythm.trades_on for each in members.values()], axis=0)
    usual = ((share >= 0.5) | (np.arange(7) < 5))[weekdays(times)]
    index = pd.DatetimeIndex(times[usual], name="time")
    # Where each calendar's times are in the index, or -1; None where they are the index itself.
    moves = {
        calendar: None if np.array_equal(calendar.times, index.values) else index.get_indexer(calendar.times)
        for calendar in calendars
    }

    def frame(field: str) -> pd.DataFrame:
        grid = np.empty((len(members), len(index)))
        for row, each in zip(grid, members.values(), strict=True):
            row.fill(np.nan)
            if (prices := getattr(each, field)) is None:
                continue
            if field == "opens":
                prices = np.where((prices > 0) & (prices < np.inf), prices, np.nan)
            if (move := moves[each.calendar]) is None:
                row[each.places] = prices
            else:
                places = move[each.places]
                row[places[places >= 0]] = prices[places >= 0]
        return pd.DataFrame(grid.T, index, list(members), copy=False)

    has_opens = any(each.opens is not None for each in members.values())
    return frame("closes"), frame("opens") if has_opens else None, int((~usual).sum())
