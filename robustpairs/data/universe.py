"""Many symbols side by side."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import notes
from robustpairs.data.checks import currency_warnings, warn_of_jumps
from robustpairs.data.clocks import Clock, compare_clocks
from robustpairs.data.corporate_actions.event import Event
from robustpairs.data.corporate_actions.jumps import Jump, apart_from, market_falls
from robustpairs.data.frequency import TRADING_DAYS
from robustpairs.data.history import PRICES
from robustpairs.data.market_calendar import common_times
from robustpairs.data.members import Calendar, Member
from robustpairs.data.notes import Note
from robustpairs.errors import RobustPairsError
from robustpairs.wording import count, quote

# A checksum is taken over this many prices at a time, so that it needs no copy of them all.
_PRICES_A_BLOCK = 8_000_000


@dataclass(frozen=True)
class Extent:
    """What a saved run keeps of its prices, to tell later whether they are the same."""

    start: pd.Timestamp
    end: pd.Timestamp
    bars: int
    checksum: str

    @classmethod
    def of(cls, prices: pd.DataFrame) -> "Extent":
        values = prices.to_numpy()
        return cls.of_blocks(prices.index, (values[bars] for bars in _blocks(*values.shape)))

    @classmethod
    def of_blocks(cls, times: pd.Index, blocks: Iterable[np.ndarray]) -> "Extent":
        """Measure prices that come as one (bars × symbols) block after another."""
        checksum = 0
        for block in blocks:
            checksum = zlib.crc32(block.tobytes(), checksum)
        return cls(times[0], times[-1], len(times), f"{checksum:08x}")


def _blocks(bars: int, symbols: int) -> list[slice]:
    """Cut so many bars into slices that each hold about `_PRICES_A_BLOCK` prices."""
    step = max(_PRICES_A_BLOCK // symbols, 1)
    return [slice(first, first + step) for first in range(0, bars, step)]


def _bad_prices(symbols: Sequence[str] = (), times: Any = ()) -> pd.DataFrame:
    return pd.DataFrame({"symbol": pd.Series(symbols, dtype=str), "time": pd.DatetimeIndex(times)})


@dataclass(frozen=True, eq=False)
class Universe:
    """The prices of many symbols side by side, as `load_universe` gives them and `scan` takes them.

    Attributes
    ----------
    closes : DataFrame
        A column for each symbol, with NaN where it has no bar or is halted. Times are as in `Pair`, and one
        counts if at least half of the symbols then listed have a price.
    opens : DataFrame or None
        In the shape of `closes`, with NaN where there is no usable open. None if no symbol has any.
    periods_per_year : float
        The bars in a year, of the median symbol.
    warnings : tuple of str
        A line for each kind of remark in `notes`, and those on the symbols together.
    source : dict or None
        `load_universe(**source)` loads the same prices again. None for pandas objects.
    bad_prices : DataFrame
        The `symbol` and `time` of each price that was zero, negative or infinite, and is NaN in `closes`.
    notes : DataFrame
        The `symbol`, `kind` and `message` of every remark on a symbol.
    traded_values : DataFrame or None
        The money that changed hands, with NaN where that is unknown. None if no symbol has a volume.
    traded_closes : DataFrame or None
        The closes before any adjustment, or the only close of a symbol that has one. None if none is known.
    jumps : mapping
        For each symbol that has any, the suspect jumps that no stated action explains.
    endings : mapping
        For each symbol that a merger or a buy-out ends, that action.
    raw_symbols : frozenset of str
        Those whose prices were never adjusted, and had no actions.

    Examples
    --------
    >>> from robustpairs.data import load_universe
    >>> load_universe("sample", start="2023-09-18").closes.shape
    (4, 6)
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
    jumps: Mapping[str, Sequence[Jump]] = field(default_factory=dict)
    endings: Mapping[str, Event] = field(default_factory=dict)
    raw_symbols: frozenset[str] = frozenset()
    _clocks: Mapping[str, Clock] = field(default_factory=dict)
    # The extent of all the closes that were read, where the frames hold only the last of them.
    _cut_from: Extent | None = None

    @property
    def zoned(self) -> bool:
        """Whether the times are intraday and came with a zone."""
        return any(clock.zoned for clock in self._clocks.values())

    def clock_warnings(self, symbols: Iterable[str]) -> list[str]:
        """Say where equal times may not be the same moment for these symbols."""
        return compare_clocks([self._clocks[name] for name in symbols if name in self._clocks])

    @property
    def extent(self) -> Extent:
        """The first and last times, the length and the checksum of all the closes that were read."""
        return self._cut_from or Extent.of(self.closes)


def combine(
    members: dict[str, Member],
    left_out: list[tuple[str, str]],
    source: dict[str, Any] | None,
    last_bars: int | None = None,
) -> Universe:
    """Join members into a universe. `left_out` has the name of each symbol that is not a member, and why.

    With `last_bars`, the frames hold only so many bars. A few old symbols would otherwise give every other
    one decades of NaN, which in a whole market come to gigabytes.
    """
    members, odd_ones = _of_majority_frequency(members)
    remarks: list[tuple[str, str]] = [
        (name, Note(f"Left out: {reason}", notes.LEFT_OUT)) for name, reason in (*left_out, *odd_ones)
    ]
    _check_enough(members, [*remarks, *_remarks_on(members, {})])

    index, calendar_warnings = common_times(list(members.values()), last_bars)
    jumps = _suspect_jumps(members, index)
    table = notes.tabulate([*remarks, *_remarks_on(members, jumps)])
    cut_from = None
    if last_bars is not None and last_bars < len(index):
        blocks = (_grid(members, "close", index[bars]) for bars in _blocks(len(index), len(members)))
        cut_from = Extent.of_blocks(index, blocks)
        index = index[-last_bars:]
    frames = {
        column: pd.DataFrame(_grid(members, column, index), index, list(members), copy=False)
        for column in {column for member in members.values() for column in member.bars}
    }
    warnings = notes.summarise(table)
    warnings += compare_clocks([member.clock for member in members.values()])
    warnings += currency_warnings({name: member.currency for name, member in members.items()})
    warnings += calendar_warnings
    # The median, so that one coin among stocks does not give them all a 365-day year.
    counts = [each.frequency.periods_per_year for each in members.values() if each.frequency.periods_per_year]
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
        jumps=jumps,
        endings={name: member.ending for name, member in members.items() if member.ending},
        raw_symbols=frozenset(name for name, member in members.items() if member.raw),
        _clocks={name: member.clock for name, member in members.items()},
        _cut_from=cut_from,
    )


def _of_majority_frequency(members: dict[str, Member]) -> tuple[dict[str, Member], list[tuple[str, str]]]:
    """Keep the intraday members if they are most, or else the daily. Also return why each other one goes."""
    intraday = sum(1 for member in members.values() if member.intraday) > len(members) / 2
    fault = "has no intraday bars" if intraday else "has intraday bars"
    kept = {name: member for name, member in members.items() if member.intraday == intraday}
    odd_ones = [(name, f"{quote(name)} {fault}, unlike the others.") for name in members if name not in kept]
    return kept, odd_ones


def _remarks_on(members: dict[str, Member], jumps: Mapping[str, Sequence[Jump]]) -> list[tuple[str, str]]:
    """List (symbol, warning) for each of the members' warnings, and for each member's suspect jumps."""
    return [
        (name, warning)
        for name, member in members.items()
        for warning in (*member.warnings, *warn_of_jumps(name, jumps.get(name, ())))
    ]


def _suspect_jumps(members: dict[str, Member], index: pd.DatetimeIndex) -> dict[str, list[Jump]]:
    """Gather the members' jumps, less the falls of raw prices that the whole market shared."""
    falls = index[:0]
    if any(jump.only_if_raw for member in members.values() for jump in member.jumps):
        for bars in _blocks(len(index), len(members)):
            times = index[bars.start : bars.stop + 1]  # with the next block's first bar, which may be a fall
            closes, opens = (pd.DataFrame(_grid(members, column, times), times) for column in PRICES)
            falls = falls.append(market_falls(closes, opens))
    jumps = {name: apart_from(member.jumps, falls) for name, member in members.items()}
    return {name: remaining for name, remaining in jumps.items() if remaining}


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


def _grid(members: dict[str, Member], column: str, index: pd.DatetimeIndex) -> np.ndarray:
    """Lay out one column of the members' bars as (times × symbols), with NaN where a member has none."""
    # For each calendar, its run of times from the index's first to its last, and where each is in it, or -1.
    overlaps: dict[Calendar, tuple[slice, np.ndarray]] = {}
    for calendar in {member.calendar for member in members.values()}:
        run = calendar.between(index.values[0], index.values[-1])
        overlaps[calendar] = run, index.get_indexer(calendar.times[run])

    grid = np.full((len(members), len(index)), np.nan)
    for row, member in zip(grid, members.values(), strict=True):
        values = member.bars.get(column, member.bars["close"] if column == "traded_close" else None)
        if values is None:
            continue
        run, positions = overlaps[member.calendar]
        bars_in_run, places = member.within(run)
        values, positions = values[bars_in_run], positions[places]
        if column == "open":
            values = np.where((values > 0) & (values < np.inf), values, np.nan)
        row[positions[positions >= 0]] = values[positions >= 0]
    return grid.T
