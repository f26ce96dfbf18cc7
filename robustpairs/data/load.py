"""From what the user typed to a `Pair` or a `Universe`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, Unpack

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.by_symbol import Events
from robustpairs.data.corporate_actions.event import StatedEventError
from robustpairs.data.history import History
from robustpairs.data.members import Calendar, Member, member_of, member_on
from robustpairs.data.pair import Pair, align
from robustpairs.data.sources import paths
from robustpairs.data.sources.resolver import Resolver, is_sample
from robustpairs.data.sources.sample import PAPER_END, PAPER_LEGS, PAPER_START, SAMPLE
from robustpairs.data.sources.undated import check_same_length
from robustpairs.data.sources.yahoo import YahooUnavailableError
from robustpairs.data.universe import Universe, combine
from robustpairs.errors import RobustPairsError
from robustpairs.settings.declare import from_polars
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.keywords.prices import LoadKeywords, Prices
from robustpairs.wording import listing, quote, stem_of

Loaded = TypeVar("Loaded", Pair, Universe)


@with_described_keywords
def load_pair(y: Prices | None = None, x: Prices | None = None, **settings: Unpack[LoadKeywords]) -> Pair:
    """Load two legs, apply their corporate actions, and keep the times that both have.

    With no legs, this is the paper's AMZN on GOOG, from the bundled sample.

    Parameters
    ----------
    y : str, path, Series, DataFrame or array, optional
        The traded leg: a Yahoo ticker, a file, a pandas or Polars object, an array, or a symbol in `data`. A
        source with exactly two symbols may be given alone, and its first is then Y. Bars with no dates count
        252 a year.
    x : str, path, Series, DataFrame or array, optional
        The leg that hedges it, in the same forms.
    **settings
        Where the prices are, which dates to keep, and how to read a file.

    Returns
    -------
    Pair
        The aligned prices, with any warnings about them. Every study of one pair takes it.

    Raises
    ------
    RobustPairsError
        If a setting is wrong, a leg cannot be read, or the two cannot be traded together.

    Examples
    --------
    >>> import robustpairs as rp
    >>> pair = rp.load_pair("AAPL", "META", data="sample", start="2022-01-03", end="2022-12-30")
    >>> len(pair), list(pair.prices)
    (251, ['y', 'x', 'y_open', 'x_open'])
    """
    return _load_pair(y, x, dict(settings))


def _load_pair(y: Prices | None, x: Prices | None, settings: dict[str, Any]) -> Pair:
    """Work out which two legs are meant, load each, and align them."""
    resolver = Resolver(settings)
    data = resolver.settings.data
    if y is None and x is None and (data is None or is_sample(data)):
        return _paper_pair(resolver, settings)
    if x is None and y is not None and data is None and not resolver.is_download(y):
        return _load_pair(None, None, settings | {"data": y})
    if y is None and x is None:
        y, x = _only_two(resolver)
    if y is None or x is None:
        raise RobustPairsError("Only one leg was given, but a pair has two. Name both, as in KO PEP.")
    if isinstance(y, str) and isinstance(x, str):
        resolver.record.events.check_distinct(y, x)
    check_same_length([y, x])
    legs = {"Y": y, "X": x}
    # Files first, so that a mistake in one costs no download.
    order = sorted(legs, key=lambda label: resolver.is_download(legs[label]))
    histories = {
        label: resolver.with_market_falls(resolver.history(legs[label], label, [y, x])) for label in order
    }
    if histories["Y"].name == histories["X"].name:
        histories = {label: _named_after_file(histories[label], legs[label]) for label in legs}
    source = None
    if saved_form := resolver.saved_form([y, x]):
        (y_item, x_item), keywords = saved_form
        source = {"y": y_item, "x": x_item, **keywords}
    return _with_fx_warnings(align(histories["Y"], histories["X"], source), resolver)


def load_universe(symbols: Any, **settings: Any) -> Universe:
    """Load many symbols, leaving out with a warning any that is unfit.

    `symbols` is a file, a folder, a DataFrame or "sample"; or a list of tickers, of files, or of symbols in
    `data`. The settings are those of `load_pair`.
    """
    return load_latest(symbols, None, settings)


def load_latest(symbols: Any, last_bars: int | None, settings: dict[str, Any]) -> Universe:
    """Load a universe as `load_universe` does, but keep only its `last_bars`, if a number is given."""
    items = _as_list(symbols)
    if len(items) == 1 and settings.get("data") is None and _is_collection(items[0]):
        return load_latest(None, last_bars, settings | {"data": items[0]})
    check_same_length(items)
    resolver = Resolver(settings)
    members, left_out = _members(resolver, items)
    source = None
    if saved_form := resolver.saved_form(items):
        saved_items, keywords = saved_form
        source = {"symbols": saved_items or None, **keywords}
    resolver.release()
    return _with_fx_warnings(combine(members, left_out, source, last_bars), resolver)


def _with_fx_warnings(prices: Loaded, resolver: Resolver) -> Loaded:
    """Add a warning for each rate in --fx that converted nothing."""
    return replace(prices, warnings=(*prices.warnings, *resolver.converter.unused_warnings()))


def _paper_pair(resolver: Resolver, settings: dict[str, Any]) -> Pair:
    """Load the paper's pair. Its dates stand in for those not given, unless they would leave no bars."""
    start, end = resolver.window.start, resolver.window.end
    if start is None and (end is None or end > pd.Timestamp(PAPER_START)):
        start = PAPER_START
    if end is None and pd.Timestamp(start) < pd.Timestamp(PAPER_END):
        end = PAPER_END
    pair = _load_pair(*PAPER_LEGS, settings | {"data": SAMPLE, "start": start, "end": end})
    is_unaltered = resolver.converter.is_idle and resolver.settings.actions is None
    return replace(pair, source=resolver.window.keywords()) if is_unaltered else pair


def _only_two(resolver: Resolver) -> list[str]:
    """Return the two symbols in `data`. Raise if it holds more or fewer."""
    symbols = resolver.catalog.symbols
    if len(symbols) != 2:
        cure = (
            "Give a second leg."
            if len(symbols) == 1
            else "Name the two to use, and pass it as --data. To hedge with several, use track."
        )
        raise RobustPairsError(
            f"{resolver.catalog.origin} holds {listing(symbols)}, but a pair has exactly two legs. {cure}"
        )
    return symbols


def _named_after_file(history: History, item: Any) -> History:
    """Name a history for its file, if it came from one. That tells apart two files with one header."""
    is_file = isinstance(item, str | os.PathLike) and paths.is_file(item)
    return replace(history, name=stem_of(item)) if is_file else history


def _as_list(symbols: Any) -> list[Any]:
    """Return the symbols as a list. A path, a frame or an array of prices is one item, and not many."""
    if symbols is None:
        return []
    symbols = from_polars(symbols)
    is_prices = isinstance(symbols, np.ndarray) and symbols.dtype.kind not in "OSU"
    is_one = isinstance(symbols, str | pd.DataFrame | pd.Series) or not isinstance(symbols, Iterable)
    return [symbols] if is_prices or is_one else list(symbols)


def _is_collection(item: Any) -> bool:
    """Say whether an item may hold many symbols, as anything but a Yahoo ticker may."""
    return is_sample(item) or not paths.is_ticker(item) or Path(item).is_dir()


def _one_name_each(items: list[Any], events: Events) -> list[Any]:
    """Keep only the first of a stock's names, since any of them loads its prices under all."""
    kept = []
    seen = set()
    for item in items:
        if isinstance(item, str) and events.new_names(item):
            if events.canonical_key(item) in seen:
                continue
            seen.add(events.canonical_key(item))
        kept.append(item)
    return kept


def _members(resolver: Resolver, items: list[Any]) -> tuple[dict[str, Member], list[tuple[str, str]]]:
    """Load the universe's symbols. Returns those that can be traded, and each other one's name and fault."""
    members: dict[str, Member] = {}
    left_out: list[tuple[str, str]] = []
    if resolver.settings.data is not None:
        items = items or resolver.catalog.symbols
        left_out += resolver.catalog.unread.items()
    # The columns of a wide table share their times, and a History for each would cost ten times the reading.
    wide = resolver.wide_table()
    wide_calendar = Calendar(wide.template.bars.index.values) if wide else None
    calendar = wide_calendar
    record, events = resolver.record, resolver.record.events
    # The template stands for the symbols that no action names.
    template = record.covered(replace(record.marked(wide.template), name="")) if wide else None
    for number, item in enumerate(_one_name_each(items, events), 1):
        label = f"series {number}"
        try:
            prices = wide.prices(item) if wide else None
            if prices and wide_calendar and template and not (events.of(item) or events.unmatched(item)):
                member = member_on(wide_calendar, item, prices, template)
            else:
                history = resolver.history(item, label, items)
                if history.name in members:
                    history = _named_after_file(history, item)
                member = member_of(history, calendar)
        except (YahooUnavailableError, StatedEventError):
            raise
        except RobustPairsError as error:
            name = str(item) if isinstance(item, str | os.PathLike) else label
            left_out.append((name, str(error)))
            continue
        calendar = member.calendar
        name = member.clock.name
        if name in members:
            left_out.append((name, f"{quote(name)} was given a second time."))
        else:
            members[name] = member
    return members, left_out
