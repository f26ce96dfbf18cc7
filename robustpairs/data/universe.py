"""Many symbols side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import notes
from robustpairs.data.checks import currency_warnings
from robustpairs.data.clocks import compare_clocks
from robustpairs.data.frequency import TRADING_DAYS
from robustpairs.data.market_calendar import common_times
from robustpairs.data.members import Member
from robustpairs.data.notes import Note
from robustpairs.data.wording import count, quote
from robustpairs.errors import RobustPairsError


def _bad_prices(symbols: Sequence[str] = (), times: Any = ()) -> pd.DataFrame:
    return pd.DataFrame({"symbol": pd.Series(symbols, dtype=str), "time": pd.DatetimeIndex(times)})


@dataclass(frozen=True, eq=False)
class Universe:
    """The prices of many symbols: a column each, with NaN where one has no bar.

    A time counts if at least half of the symbols then listed have a price. Times are as in `Pair`.
    `opens` has the shape of `closes`, with NaN where there is no usable open, and is None if no symbol has
    any. `load_universe(**source)` loads the same prices again.

    `bad_prices` has the `symbol` and `time` of each price that was zero, negative or infinite, and is NaN in
    `closes`. `notes` has the `symbol`, `kind` and `message` of every remark on a symbol, and `warnings` has a
    line for each kind.

    `traded_values` has the money that changed hands, with NaN where that is unknown, and is None if no symbol
    has a volume. `traded_closes` has the closes before any adjustment. It is None if no symbol's are known;
    otherwise a symbol whose source has only one close has that. Both have the shape of `closes`.
    """

    closes: pd.DataFrame
    opens: pd.DataFrame | None
    periods_per_year: float
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None
    bad_prices: pd.DataFrame = field(default_factory=_bad_prices)
    notes: pd.DataFrame = field(default_factory=notes.tabulate)
    traded_values: pd.DataFrame | None = None
    traded_closes: pd.DataFrame | None = None


def combine(
    members: dict[str, Member], left_out: list[tuple[str, str]], source: dict[str, Any] | None
) -> Universe:
    """Join members into a universe. `left_out` has the name of each symbol that is not a member, and why."""
    members, odd_ones = _of_the_usual_kind(members)
    remarks: list[tuple[str, str]] = [
        (name, Note(f"Left out: {reason}", notes.LEFT_OUT)) for name, reason in (*left_out, *odd_ones)
    ]
    for name, member in members.items():
        remarks += [(name, warning) for warning in member.warnings]
    _check_enough(members, remarks)

    table = notes.tabulate(remarks)
    index, calendar_warnings = common_times(list(members.values()))
    frames = _frames(members, index)
    warnings = notes.summarise(table)
    warnings += compare_clocks([member.clock for member in members.values()])
    warnings += currency_warnings({name: member.currency for name, member in members.items()})
    warnings += calendar_warnings
    # The median, so that one coin among stocks does not give them all a 365-day year.
    counts = [each.rhythm.periods_per_year for each in members.values() if each.rhythm.periods_per_year]
    periods = np.quantile(counts or [TRADING_DAYS], 0.5, method="lower")
    return Universe(
        closes=frames["close"],
        opens=frames.get("open"),
        periods_per_year=float(periods),
        warnings=tuple(warnings),
        source=source,
        bad_prices=_bad_prices_of(members, index),
        notes=table,
        traded_values=frames.get("value"),
        traded_closes=frames.get("traded_close"),
    )


def _of_the_usual_kind(members: dict[str, Member]) -> tuple[dict[str, Member], list[tuple[str, str]]]:
    """Keep the intraday members if most are so, else the rest. Also name each other one, with the reason."""
    intraday = sum(1 for member in members.values() if member.intraday) > len(members) / 2
    fault = "has no intraday bars" if intraday else "has intraday bars"
    kept = {name: member for name, member in members.items() if member.intraday == intraday}
    odd_ones = [(name, f"{quote(name)} {fault}, unlike the others.") for name in members if name not in kept]
    return kept, odd_ones


def _check_enough(members: dict[str, Member], remarks: list[tuple[str, str]]) -> None:
    """Raise if fewer than two members have prices, giving the first reason why one was lost."""
    usable = sum(1 for member in members.values() if len(member.bars["close"]))
    if usable >= 2:
        return
    faults = (remark for _, remark in remarks if notes.kind_of(remark) in (notes.LEFT_OUT, notes.BAD_PRICE))
    reason = next(faults, "").removeprefix("Left out: ")
    raise RobustPairsError(
        f"Found {count(usable, 'usable symbol')}, but pairs need at least 2. "
        + (reason or "Name more, or give a file or folder that has them.")
    )


def _bad_prices_of(members: dict[str, Member], index: pd.DatetimeIndex) -> pd.DataFrame:
    """List the symbol and time of each price that cannot be traded, at the times in the index."""
    symbols: list[str] = []
    times = [np.empty(0, dtype=index.dtype)]
    for name, member in members.items():
        if len(member.bad_times):
            symbols += [name] * len(member.bad_times)
            times.append(member.bad_times)
    bad = _bad_prices(symbols, np.concatenate(times))
    return bad[bad["time"].isin(index)].reset_index(drop=True)


def _frames(members: dict[str, Member], index: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    """Return a frame of all the members, on one index, for each column of bars that any of them has."""
    calendars = {member.calendar for member in members.values()}
    # For each calendar that is not the index itself, where its times are in the index, or -1.
    positions = {
        calendar: index.get_indexer(calendar.times)
        for calendar in calendars
        if not np.array_equal(calendar.times, index.values)
    }

    def frame(all_prices: Iterable[np.ndarray | None]) -> pd.DataFrame:
        grid = np.empty((len(members), len(index)))
        for row, member, prices in zip(grid, members.values(), all_prices, strict=True):
            row.fill(np.nan)
            if prices is None:
                continue
            if member.calendar in positions:
                places = positions[member.calendar][member.places]
                row[places[places >= 0]] = prices[places >= 0]
            else:
                row[member.places] = prices
        return pd.DataFrame(grid.T, index, list(members), copy=False)

    columns = {column for member in members.values() for column in member.bars}
    return {column: frame(_usable(member, column) for member in members.values()) for column in columns}


def _usable(member: Member, column: str) -> np.ndarray | None:
    values = member.bars.get(column)
    if column == "open" and values is not None:
        return np.where((values > 0) & (values < np.inf), values, np.nan)
    if column == "traded_close" and values is None:
        return member.bars["close"]
    return values
