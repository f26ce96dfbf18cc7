"""Y and each X, loaded as a pair's legs are and aligned on the times that all of them have."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import Pair, checks, load_pair
from robustpairs.data.corporate_actions.jumps import suspect_jumps
from robustpairs.data.history import History
from robustpairs.data.notes import is_undated
from robustpairs.data.sources import undated
from robustpairs.data.sources.resolver import Resolver, is_sample
from robustpairs.data.stale_bars import filled_holidays, without_halts
from robustpairs.errors import RobustPairsError
from robustpairs.filters.multiple.columns import require_column_count
from robustpairs.reports.document import show
from robustpairs.runs.request import is_list_of_legs
from robustpairs.wording import count, quote


@dataclass(frozen=True, eq=False)
class Legs:
    """`table` has Y and then each X, as prices or as returns. `source` loads them again, if anything can."""

    table: pd.DataFrame
    warnings: tuple[str, ...]
    source: dict[str, Any] | None
    # A sentence on which leg has the fewest bars.
    shortest: str = ""

    @classmethod
    def of_pair(cls, pair: Pair) -> "Legs":
        table = pair.prices[["y", "x"]].set_axis([pair.y_name, pair.x_name], axis=1)
        warnings = tuple(each for each in pair.warnings if each not in (*pair.missing_opens, undated.NOTE))
        return cls(_by_bar_number(table) if is_undated(pair.warnings) else table, warnings, pair.source)


def load_legs(keywords: dict[str, Any], are_returns: bool) -> Legs:
    """Load `y` and `x`, which is one source or a list. Of a source that is given alone, the first is Y."""
    settings = dict(keywords)
    y, x = settings.pop("y", None), settings.pop("x", None)
    resolver = Resolver(settings)
    data = resolver.settings.data
    if y is None and x is None and (data is None or is_sample(data)) and not are_returns:
        return Legs.of_pair(load_pair(**settings))
    if y is None and x is None and data is not None:
        y, *x = resolver.catalog.symbols
    if y is None:
        raise RobustPairsError("Y was not given. Name it and then each X, as in AMZN GOOG META.")
    xs = [] if x is None else list(x) if is_list_of_legs(x) else [x]
    require_column_count(max(len(xs), 1))
    undated.check_same_length([y, *xs])

    histories = _histories(resolver, settings, y, "Y")
    if xs and len(histories) > 1:
        raise RobustPairsError(f"Y holds {len(histories)} series, but it must be one. Give the others as X.")
    for number, item in enumerate(xs, 1):
        histories += _histories(resolver, settings, item, f"X{number}" if len(xs) > 1 else "X")
    if len(histories) == 1:
        raise RobustPairsError("Only Y was given. Name at least one X to hedge it, as in AMZN GOOG META.")
    source = None
    if saved_form := resolver.saved_form([y, *xs]):
        (y_item, *x_items), loading = saved_form
        source = {"y": y_item, "x": x_items, **loading}
    legs = _aligned(histories, are_returns)
    return replace(legs, warnings=(*legs.warnings, *resolver.converter.unused_warnings()), source=source)


def _histories(resolver: Resolver, settings: dict[str, Any], item: Any, label: str) -> list[History]:
    """Load every symbol that an item holds. A ticker or a Series is one; a file or a frame may be more."""
    if not (resolver.is_symbol(item) or resolver.is_download(item) or np.ndim(item) == 1):
        source = Resolver(settings | {"data": item})
        source.converter = resolver.converter
        if len(symbols := source.catalog.symbols) > 1:
            require_column_count(len(symbols) - (label == "Y"))
            return [source.with_market_falls(source.history(symbol, label)) for symbol in symbols]
    return [resolver.with_market_falls(resolver.history(item, label))]


def _aligned(histories: list[History], are_returns: bool) -> Legs:
    """Keep the times that every leg has, check the legs, and gather the warnings about them."""
    for other in histories[1:]:
        checks.check_same_kind(histories[0], other)
    if not are_returns:
        histories = [without_halts(history) for history in histories]
    warnings = [each for history in histories for each in history.warnings if each != undated.NOTE]
    warnings += checks.clock_warnings(histories)
    # NumPy joins the times, since pandas 2 corrupts microsecond indexes that have a `freq`.
    every_time = reduce(np.union1d, (history.bars.index.values for history in histories))
    times = pd.DatetimeIndex(every_time, name="time")
    closes = np.column_stack([history.bars["close"].reindex(times) for history in histories])
    with_gaps = pd.DataFrame(closes, times, _distinct_names(histories))
    common_times = with_gaps.dropna().index
    if not are_returns:
        is_holiday, repeat_warnings = filled_holidays("All legs", histories, common_times)
        with_gaps = with_gaps.drop(common_times[is_holiday])
        warnings += repeat_warnings
    if is_undated(histories[0].warnings):
        with_gaps = _by_bar_number(with_gaps)
    table = with_gaps.dropna()

    for name in with_gaps.columns[with_gaps.isna().any()]:
        missing = with_gaps.index[with_gaps[name].isna()]
        warnings.append(
            f"{quote(name)} lacks {count(len(missing), 'bar')} that another leg has, {_from_to(missing)}. "
            "Only the bars that all have are used."
        )
    if len(table) > 1:
        _check_legs(table, are_returns)
    if len(table) > 1 and not are_returns:
        warnings += checks.mixed_currency_warnings({each.name: each.currency for each in histories})
        for history in histories:
            jumps = [
                jump for jump in suspect_jumps(history) if common_times[0] < jump.time <= common_times[-1]
            ]
            warnings += checks.warn_of_jumps(history.name, jumps)
    shortest = with_gaps[with_gaps.count().idxmin()].dropna()
    about_shortest = f"{quote(shortest.name)} has {count(len(shortest), 'bar')}, {_from_to(shortest.index)}. "
    return Legs(table, tuple(dict.fromkeys(warnings)), None, about_shortest)


def _distinct_names(histories: list[History]) -> list[str]:
    """Tell legs of one name apart by their place, as in "close (X2)"."""
    names = [history.name for history in histories]
    places = ["Y", *(f"X{number}" for number in range(1, len(names)))]
    return [
        f"{name} ({place})" if names.count(name) > 1 else name
        for name, place in zip(names, places, strict=True)
    ]


def _check_legs(table: pd.DataFrame, are_returns: bool) -> None:
    """Refuse legs that are not positive prices or plausible returns, are constant, or repeat each other."""
    for name, values in table.items():
        lowest = f"{quote(name)} is {values.min():g} at {show(values.idxmin(), 'count')}"
        if are_returns and (values.min() <= -1 or values.median() > 0.5):
            raise RobustPairsError(
                f"{lowest}, and {values.median():g} at the median, but --returns takes simple returns as "
                "fractions, such as 0.01 for 1%. Divide percentages by 100, and give prices without it."
            )
        if not are_returns and values.min() <= 0:
            raise RobustPairsError(
                f"{lowest}, but prices must be positive. Correct that row, or give --returns for returns."
            )
        checks.check_moves(str(name), values)
    for one, other in combinations(table.columns, 2):
        if np.allclose(table[one], table[other], rtol=1e-12, atol=0):
            fault = "Y cannot hedge itself" if one == table.columns[0] else "their βs cannot be told apart"
            raise RobustPairsError(
                f"{quote(one)} and {quote(other)} are the same series, so {fault}. Leave out {quote(other)}."
            )


def _by_bar_number(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(undated.bar_numbers(table.index))


def _from_to(times: pd.Index) -> str:
    first, last = show(times[0], "count"), show(times[-1], "count")
    return f"at {first}" if len(times) == 1 else f"from {first} to {last}"
