"""A list of pairs: a config file with a `[[pair]]` table for each."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.settings.backtest import (
    GROUPS,
    PresetSettings,
    Settings,
    merge_with_tracker,
    noise_refinements,
    overlay,
)
from robustpairs.settings.config import beside, read_config
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import Group, from_polars, setting, split_keywords
from robustpairs.settings.studies import ScanSettings
from robustpairs.settings.tracker_objects import MadeTracker, stated_by
from robustpairs.settings.trading import RatioSettings

EXAMPLE = 'Write [[pair]], and under it y = "KO" and x = "PEP".'
# Room for every pair of a hundred symbols.
MAX_PAIRS = 5_000
MAX_EVENTS = 10_000
MAX_NEW_NAMES = 500


@dataclass(frozen=True)
class PortfolioSettings(Group):
    title = "Prices"

    trade_from: Any = setting(
        None, str, "Start flat on this date. Earlier bars only feed the trackers.", objects=True
    )


@dataclass(frozen=True)
class WatchSettings(Group):
    title = "Orders"

    calendar: str | None = setting(
        None, str, "The exchange whose sessions the orders are for, such as XNYS. By default Yahoo's, if any."
    )


@dataclass(frozen=True)
class ListSettings(Group):
    """What only the top of a list has."""

    title = "List"

    chosen_on: Any = setting(
        None, str, "The first and last dates that a scan chose the pairs on.", objects=True
    )
    trading: int = setting(
        ScanSettings.trading, int, "Bars for which that scan trades its picks.", at_least=2
    )
    event: Any = setting(None, str, "The [[event]] tables: what happened to a symbol.", objects=True)
    paused: bool = setting(False, bool, "watch gives no pair a new entry. Exits go on.")
    closed: bool = setting(False, bool, "watch gives every pair its exit, and keeps it flat.")

    def __post_init__(self) -> None:
        super().__post_init__()
        dates = self.chosen_on
        if dates is not None and not (isinstance(dates, list | tuple) and len(dates) == 2):
            raise RobustPairsError(f"chosen_on is {dates!r}, but it must be a first and a last date.")


@dataclass(frozen=True)
class PairOnlySettings(Group):
    """What only a pair's own table has."""

    title = "Pair"

    weight: float = setting(1.0, float, "This pair's share of the cash, against the others'.", above=0)
    start: Any = setting(None, str, "This pair's first date.", objects=True)
    scanned: bool = setting(False, bool, "A scan wrote this pair, and the next `scan --into` may drop it.")
    paused: bool | None = setting(None, bool, "watch gives it no new entry. By default as the list's top.")
    closed: bool | None = setting(None, bool, "watch gives it its exit, and keeps it flat. The same default.")


# The settings that one pair cannot have for itself.
_LIST_WIDE = {
    "cash",
    *DataSettings.names(),
    *FileSettings.names(),
    *RatioSettings.names(),
    *WatchSettings.names(),
} - {"start"}


@dataclass(frozen=True)
class ListedPair:
    """`y` and `x` are as typed. `key` is "Y ON X", with a number if those legs are listed again."""

    key: str
    y: str
    x: str
    weight: float
    start: Any
    # The keywords of its single backtest, with its share of the cash.
    keywords: dict[str, Any]
    # Its table in the list.
    table: dict[str, Any]
    is_paused: bool = False
    is_closed: bool = False

    def saved_table(self) -> dict[str, Any]:
        """Return its table for a saved run, with a tracker object as the keywords that it stands for."""
        from_tracker = stated_by(self.keywords.get("filter"))
        if not from_tracker:
            return self.table
        # A state noise in the table would displace the list's refinements, so they are repeated here.
        return merge_with_tracker(self.table | noise_refinements(self.keywords), from_tracker)


@dataclass(frozen=True)
class PairList:
    path: Path | None
    pairs: list[ListedPair]
    loading: dict[str, Any]
    common: dict[str, Any]
    trade_from: Any
    # The first and last dates of the prices that a scan chose the pairs on.
    chosen_on: Sequence[Any] | None
    # For how many bars after those the scan trades its picks.
    trading: int
    # Its [[event]] tables as they were written. `ListPrices` reads them.
    event_tables: Any
    calendar: str | None
    # The saved run that this list was read from, unless a keyword changes it.
    repeats: dict[str, Any] | None

    @property
    def settings(self) -> Settings:
        return Settings.of(self.common)

    def item(self, typed: str) -> str:
        """Resolve a leg as typed: to the file of that name beside the list, if there is one."""
        return beside(self.path, typed) if self.path else typed

    def to_dict(self) -> dict[str, Any]:
        """Return the list as a saved run's JSON holds it, without the settings that load its prices."""
        tables = [
            pair.saved_table() | {"y": self.item(pair.y), "x": self.item(pair.x)} for pair in self.pairs
        ]
        common = self.common
        if all("filter" not in pair.table for pair in self.pairs):
            common = merge_with_tracker(common, stated_by(common.get("filter")))
        list_only = {
            "chosen_on": self.chosen_on,
            "trade_from": self.trade_from,
            "calendar": self.calendar,
            "pair": tables,
            "event": self.event_tables or None,
        }
        return dict(_as_json(common | list_only))


@contextmanager
def about_pair(y: str, x: str) -> Iterator[None]:
    """Prefix any RobustPairsError raised in the block with the pair that it is about."""
    try:
        yield
    except RobustPairsError as error:
        raise type(error)(f"{y!r} on {x!r}: {error}") from None


def read_list(source: Any, keywords: dict[str, Any]) -> PairList:
    """Read a list from a file or from Python. Keywords override it, and a pair's own table overrides both."""
    path = Path(source).expanduser().absolute() if isinstance(source, str | os.PathLike) else None
    stored: dict[str, Any] = read_config(path, "portfolio", "The list") if path else {"pair": _tables(source)}
    given = overlay({}, keywords)  # less those that are None
    saved = stored.pop("saved", None)
    merged = overlay(overlay({}, stored), given)
    tables = merged.pop("pair", [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables) or "y" in merged:
        raise RobustPairsError(f"Each pair in a list needs a table of its own, in double brackets. {EXAMPLE}")
    groups = (DataSettings, FileSettings, PortfolioSettings, WatchSettings, ListSettings)
    data, file, portfolio, watch, list_only, *_ = split_keywords(merged, *groups, PresetSettings, *GROUPS)
    taken = data | file | portfolio | watch | list_only
    common = {name: value for name, value in merged.items() if name not in taken}
    top = ListSettings(**list_only)
    _check_length(tables, top.event)
    return PairList(
        path=path,
        pairs=_pairs(tables, common, data.get("start"), top),
        loading=data | file,
        common=common,
        trade_from=PortfolioSettings(**portfolio).trade_from,
        chosen_on=top.chosen_on,
        trading=top.trading,
        event_tables=[] if top.event is None else top.event,
        calendar=WatchSettings(**watch).calendar,
        repeats=None if given else saved,
    )


def _check_length(pairs: list[dict[str, Any]], events: Any) -> None:
    events = events if isinstance(events, list | tuple) else []
    new_names = [event for event in events if isinstance(event, Mapping) and "renamed" in event]
    for tables, limit, noun, cure in (
        (pairs, MAX_PAIRS, "pairs", "Split it into several lists."),
        (events, MAX_EVENTS, "events", "Remove those of symbols that it no longer has."),
        (new_names, MAX_NEW_NAMES, "new names", "Remove those of symbols that it no longer has."),
    ):
        if len(tables) > limit:
            raise RobustPairsError(f"The list has {len(tables):,} {noun}, and the limit is {limit:,}. {cure}")


def _tables(pairs: Any) -> list[dict[str, Any]]:
    """Turn pairs that were given in Python into the tables that a file would hold."""
    pairs = from_polars(pairs)
    if hasattr(pairs, "columns") and {"y", "x"} <= set(pairs.columns):  # such as a scan's pairs
        pairs = zip(pairs["y"], pairs["x"], strict=True)
    items = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    for item in items:
        if not isinstance(item, Mapping) and not (isinstance(item, tuple | list) and len(item) == 2):
            raise RobustPairsError(
                f"{item!r} is not a pair. Give a file's path, or a list such as "
                '[("KO", "PEP"), {"y": "HD", "x": "LOW", "weight": 2}].'
            )
    return [dict(item) if isinstance(item, Mapping) else {"y": item[0], "x": item[1]} for item in items]


def _pairs(
    tables: list[dict[str, Any]], common: dict[str, Any], start: Any, top: ListSettings
) -> list[ListedPair]:
    """Check each pair's table, and give the pair its share of the cash and a key that no other has."""
    cash = Settings.of(common).size.cash
    checked = [_check_table(number, table) for number, table in enumerate(tables, 1)]
    total_weight = sum(pair_only.weight for _, pair_only, _ in checked)
    seen = Counter[str]()
    pairs = []
    for table, pair_only, overrides in checked:
        y, x = table["y"], table["x"]
        keywords = overlay(common, overrides) | {"cash": cash * pair_only.weight / total_weight}
        with about_pair(y, x):
            Settings.of(keywords)
        key = f"{y} on {x}".upper()
        seen[key] += 1
        if seen[key] > 1:
            key += f" ({seen[key]})"
        is_paused = top.paused if pair_only.paused is None else pair_only.paused
        is_closed = top.closed if pair_only.closed is None else pair_only.closed
        first = pair_only.start or start
        pairs.append(ListedPair(key, y, x, pair_only.weight, first, keywords, table, is_paused, is_closed))
    return pairs


def _check_table(
    number: int, table: dict[str, Any]
) -> tuple[dict[str, Any], PairOnlySettings, dict[str, Any]]:
    """Check a pair's table. Return it, the settings that only a pair has, and its backtest's keywords."""
    table = {str(name).replace("-", "_"): value for name, value in table.items()}
    for leg in "yx":
        if not isinstance(table.get(leg), str | os.PathLike) or not table[leg]:
            fault = f"has {leg} = {table[leg]!r:.40}" if leg in table else f"has no {leg}"
            raise RobustPairsError(
                f"Pair {number} {fault}, but each leg must be a symbol or a path. {EXAMPLE}"
            )
        table[leg] = os.fspath(table[leg])
    rest = {name: value for name, value in table.items() if name not in ("y", "x")}
    with about_pair(table["y"], table["x"]):
        for name in rest.keys() & _LIST_WIDE:
            cure = "Use weight." if name == "cash" else "Move it above the first [[pair]]."
            raise RobustPairsError(f"{name} is the whole list's, and one pair cannot have its own. {cure}")
        pair_only = split_keywords(rest, PairOnlySettings, PresetSettings, *GROUPS)[0]
        overrides = {name: value for name, value in rest.items() if name not in pair_only}
        return table, PairOnlySettings(**pair_only), overrides


def _as_json(value: Any) -> Any:
    """Settings as they were given, with dates as text and a tracker by its class."""
    if isinstance(value, Mapping):
        return {name: _as_json(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Real):  # NumPy's
        return float(value)
    if isinstance(value, MadeTracker):
        return _as_json(value.settings.get("filter"))
    return type(value).__name__ if hasattr(value, "update") else str(value)
