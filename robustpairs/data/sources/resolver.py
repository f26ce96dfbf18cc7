"""From one thing that the user named (a ticker, a file, a symbol, a pandas object) to its history."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from robustpairs.data.corporate_actions.applying import bars_before
from robustpairs.data.corporate_actions.endings.payouts import adjustment_at, with_payout
from robustpairs.data.corporate_actions.event import MERGED, RENAMED, Event
from robustpairs.data.corporate_actions.jumps import market_falls_of, suspect_jumps
from robustpairs.data.corporate_actions.names import across_names
from robustpairs.data.corporate_actions.record import EventRecord
from robustpairs.data.history import History
from robustpairs.data.sources import paths, yahoo
from robustpairs.data.sources.currency.rates import Converter, portable
from robustpairs.data.sources.sample import SAMPLE, Sample
from robustpairs.data.sources.symbols import matching
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import split_keywords
from robustpairs.symbols.identity import symbol_key, yahoo_spelling
from robustpairs.wording import stem_of

if TYPE_CHECKING:
    from robustpairs.data.sources.catalog import Catalog
    from robustpairs.data.sources.table_histories import WideTable

_DAILY = DataSettings.interval
# So many symbols are enough to tell whether most of a market fell.
_MARKET_SAMPLE = 200
_RATES_EARLIER = pd.Timedelta(days=10)


def is_sample(source: Any) -> bool:
    return isinstance(source, str) and source == SAMPLE


def file_beside(file: str | os.PathLike, symbol: str) -> str:
    """Return where another symbol's prices would be, if they were kept as this file's are."""
    path = Path(file)
    return str(path.parent / f"{symbol}{path.name.removeprefix(stem_of(file))}")


class Resolver:
    """Loads the history of an `item`: a ticker, a path, a symbol in `data`, or an object in memory.

    `only` may name the symbols that will be asked for, so that the rest of a large file need not be read. Any
    other still loads, at the cost of reading it all. `listed` are a list's own actions.
    """

    def __init__(
        self, keywords: dict[str, Any], only: Iterable[str] | None = None, listed: Iterable[Event] = ()
    ) -> None:
        data, file = split_keywords(keywords, DataSettings, FileSettings)
        self.settings = DataSettings(**data)
        self.file_settings = FileSettings(**file)
        self.window = Window.between(self.settings.start, self.settings.end)
        self.converter = Converter(self.settings.currency, self.settings.fx, self._rates)
        self.record = EventRecord(
            self.settings.actions, self.settings.raw, listed, self.file_settings, self._histories_with_actions
        )
        self._only = (
            None if only is None else [*self._with_other_names_and_buyers(only), *self.converter.rate_names()]
        )
        self.downloader = yahoo.Downloader(self.settings.refresh)

    @cached_property
    def catalog(self) -> "Catalog | Sample":
        """Return the symbols in the `data` setting. It is opened on first use."""
        if is_sample(self.settings.data):
            return Sample()
        return self._open(self.settings.data, "data", only=self._only)

    def is_symbol(self, item: Any) -> bool:
        """Say whether an item is a name to look up in `data`. A price file may stand beside such names."""
        return self.settings.data is not None and isinstance(item, str) and not paths.names_price_file(item)

    def is_download(self, item: Any) -> bool:
        return self.settings.data is None and paths.is_ticker(item)

    def history(self, item: Any, label: str, others: Iterable[Any] = ()) -> History:
        """Load an item with its corporate actions in it, in the currency asked for.

        `label` names a nameless object, and `others` are the items that are loaded with it.
        """
        history = self.record.named(self._adjusted(item, label).within(self.window))
        return self.with_payout(history, self.converted(history, item), item, others)

    def with_payout(self, quoted: History, converted: History, item: Any, others: Iterable[Any]) -> History:
        """Return an item's `converted` history, with what a share was paid if a buy-out or merger ends it."""
        ending = converted.ending
        if ending is None:
            return converted
        buyer = self._buyers_closes(ending, item, others) if ending.kind == MERGED else None
        return with_payout(quoted, converted, buyer)

    def _buyers_closes(self, merger: Event, item: Any, others: Iterable[Any]) -> pd.Series | None:
        """Return the buyer's closes, scaled to one of its shares as they were on the day of the merger.

        Its prices are looked for where the item's are, and then among the `others`.
        """
        key = self.record.events.canonical_key
        candidates = [merger.value]
        if not (self.is_symbol(item) or self.is_download(item)):
            candidates = [file_beside(item, merger.value)] if isinstance(item, str | os.PathLike) else []
            candidates += [merger.value] if self.is_symbol(merger.value) else []
        for candidate in (*candidates, *(other for other in others if not self.is_symbol(other))):
            with suppress(RobustPairsError):
                buyer = self._adjusted(candidate, "buyer")
                if key(buyer.name) == key(merger.value):
                    merger_bar = min(bars_before(buyer, merger.date), len(buyer.bars) - 1)
                    closes = self.converted(buyer.within(self.window), candidate).bars["close"]
                    return closes[closes > 0] * adjustment_at(buyer, merger_bar)
        return None

    def _adjusted(self, item: Any, label: str) -> History:
        return self.record.applied(self.under_every_name(item, lambda each: self.whole(each, label)))

    def under_every_name(self, item: Any, load: Callable[[Any], History]) -> History:
        """Load an item, and join it to the histories under its symbol's earlier and later names.

        If the item is a file, the others are looked for beside it: META.csv beside FB.csv.
        """
        from_file = None if self.is_symbol(item) or self.is_download(item) else load(item)
        name = from_file.name if from_file else item

        def load_as(other: str) -> History | None:
            if from_file and symbol_key(other) == symbol_key(name):
                return from_file
            if not isinstance(item, str | os.PathLike):
                return None
            try:
                return load(file_beside(item, other) if from_file else other)
            except yahoo.YahooUnavailableError:
                raise  # The prices may well exist, and to go on without them would be a guess.
            except RobustPairsError:
                return None

        joined = across_names(self.record.events.of(name), load_as)
        return self.record.marked(joined or from_file or load(item))

    def with_market_falls(self, history: History, others: Iterable[History] = ()) -> History:
        """If a raw history has a large fall, tell it when its whole market fell, which may explain that.

        The market is the symbols in `data`, or else the `others`.
        """
        if not (history.raw and any(jump.only_if_raw for jump in suspect_jumps(history))):
            return history
        falls = market_falls_of(list(others)) if self.settings.data is None else self._market_falls
        return replace(history, market_falls=falls)

    @cached_property
    def _market_falls(self) -> tuple[pd.Timestamp, ...]:
        symbols = self.catalog.symbols_at_hand
        histories = []
        for symbol in symbols[:: 1 + len(symbols) // _MARKET_SAMPLE]:
            with suppress(RobustPairsError):
                histories.append(self.catalog.history(symbol))
        return market_falls_of(histories)

    def converted(self, history: History, item: Any) -> History:
        return history if self.converter.is_idle else self.converter.convert(history, self.is_download(item))

    def wide_table(self) -> "WideTable | None":
        """Return `data` as a wide table, if it is one whose symbols need only their own columns."""
        if self.settings.data is None or is_sample(self.settings.data) or self.settings.interval != _DAILY:
            return None
        if not self.converter.is_idle:
            return None
        return cast("Catalog", self.catalog).wide_table(self.window)

    def release(self) -> None:
        """Give back the memory of `data`'s tables, which are as large as a universe."""
        opened = vars(self).pop("catalog", None)  # That is where `cached_property` keeps it.
        if opened and not is_sample(self.settings.data):
            import pyarrow

            pyarrow.default_memory_pool().release_unused()

    def saved_form(self, items: list[Any]) -> tuple[list[str], dict[str, Any]] | None:
        """Return the items and settings as JSON that loads the same prices from any folder.

        Objects in memory cannot be saved so, and give None. `refresh` is left out, because downloading again
        could give other prices.
        """
        data = self.settings.data
        rates = portable(self.converter.rates, self._portable_rate)
        actions = self.settings.actions
        named = [each for each in (*items, data, actions) if each is not None]
        if rates is None or not all(isinstance(each, str | os.PathLike) for each in named):
            return None
        keywords: dict[str, Any] = self.window.keywords()
        if data is not None:
            keywords["data"] = data if is_sample(data) else paths.absolute(data)
        if actions is not None:
            keywords["actions"] = paths.absolute(actions)
        if self.settings.raw:
            keywords["raw"] = True
        if self.settings.interval != _DAILY:
            keywords["interval"] = self.settings.interval
        if self.settings.currency:
            keywords["currency"] = self.settings.currency
        if rates:
            keywords["fx"] = rates
        keywords |= {
            name: value for name, value in self.file_settings.keywords().items() if value is not None
        }
        return [self._portable(item) for item in items], keywords

    def whole(self, item: Any, label: str, window: Window | None = None) -> History:
        """Load an item as its source has it, uncut and unadjusted. Only a download keeps to `window`."""
        if self.is_download(item):
            return self.downloader.history(
                yahoo_spelling(item), window or self.window, self.settings.interval
            )
        history = self.catalog.history(item) if self.is_symbol(item) else self._open(item, label).history()
        if self.settings.interval == _DAILY:
            return history
        unused = f"--interval applies to Yahoo only, so {history.name!r} keeps its own bar length."
        return replace(history, warnings=(*history.warnings, unused))

    def _with_other_names_and_buyers(self, symbols: Iterable[str]) -> list[str]:
        """Return the symbols, with every other name that they have had, and with any buyer of one."""
        related = list(symbols)
        for symbol in related[:]:
            for event in self.record.events.of(symbol):
                if event.kind in (RENAMED, MERGED):
                    related += [event.symbol, event.value]
        return related

    def _histories_with_actions(self) -> Iterator[History]:
        """Yield the histories in `data` that have a split or a dividend. A folder is too slow to search."""
        data = self.settings.data
        if data is None or (isinstance(data, str | os.PathLike) and not paths.is_file(paths.absolute(data))):
            return
        for symbol in self.catalog.symbols:
            with suppress(RobustPairsError):
                if any(event.moves_price for event in self.record.events.of(symbol)):
                    yield self.catalog.history(symbol)

    def _portable(self, item: str | os.PathLike) -> str:
        """Return an item as text that names the same thing from any working folder."""
        if self.is_download(item):
            return str(item).upper()
        return str(item) if self.is_symbol(item) else paths.absolute(item)

    def _rates(self, source: Any) -> History:
        """Load exchange rates from a symbol in `data`, a Yahoo ticker, a file or a pandas object.

        A download begins a little before the window, so that the first bar has a rate.
        """
        if self._is_in_data(source):
            return self.catalog.history(source)
        if paths.is_ticker(source):
            start, end = self.window.start, self.window.end
            if start is not None:
                start = (start - _RATES_EARLIER).normalize()
            if end is not None:
                end = end.normalize()
            # Daily rates serve longer bars too, and reach further back than intraday ones.
            return self.downloader.history(source.upper(), Window(start, end), _DAILY)
        spelling = FileSettings(
            date_format=self.file_settings.date_format, decimal=self.file_settings.decimal
        )
        return self._open(source, "--fx", spelling).history()

    def _is_in_data(self, name: Any) -> bool:
        """Say whether a name is that of a symbol in `data`, and not of a file."""
        return self.is_symbol(name) and not paths.is_file(name) and bool(matching(name, self.catalog.symbols))

    def _portable_rate(self, source: Any) -> str:
        return source if self._is_in_data(source) or paths.is_ticker(source) else paths.absolute(source)

    def _open(
        self, source: Any, label: str, settings: FileSettings | None = None, only: list[str] | None = None
    ) -> "Catalog":
        # Imported here, since the sample and Yahoo do without the file reader.
        from robustpairs.data.sources.catalog import Catalog

        return Catalog(source, settings or self.file_settings, label, only)
