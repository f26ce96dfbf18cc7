"""The prices of a list's symbols. Each is loaded once, follows its new names, and fails alone."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from robustpairs.data.checks import mixed_currency_warnings
from robustpairs.data.corporate_actions.readers.reading import read_events
from robustpairs.data.history import History
from robustpairs.data.notes import is_undated
from robustpairs.data.sources.resolver import Resolver, file_beside
from robustpairs.data.sources.symbols import matching
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.settings.pair_list import PairList
from robustpairs.wording import listing as names_of
from robustpairs.wording import stem_of


class ListPrices:
    """Loads and caches the prices of a list's legs. A `leg_source` is a symbol or a path, as the list has it.

    `changes` override the list's data settings, but each pair brings its own start.
    Of a large file, only the list's symbols are read, and any `others` that will be asked for.
    """

    def __init__(self, listing: PairList, others: Iterable[str] = (), **changes: Any) -> None:
        self._listing = listing
        self._loading = listing.loading | changes | {"start": None}
        self._legs = list(dict.fromkeys(leg for pair in listing.pairs for leg in (pair.y, pair.x)))
        listed_events = read_events(listing.event_tables)
        wanted = [*others, *self._legs, *(event.symbol for event in listed_events)]
        self._resolver = Resolver(self._loading, wanted, listed_events)
        self.record = self._resolver.record
        # The list's own, and those of any table of actions.
        self.events = self.record.events
        for pair in listing.pairs:
            self.events.check_distinct(pair.y, pair.x)
        # By item and start, since a download is asked for from its pair's. A file is read whole, under None.
        self._loaded: dict[tuple[str, Any], History | RobustPairsError] = {}
        self._converters: dict[Any, Resolver] = {}
        self._currencies: dict[str, str | None] = {}
        self._files_by_name: dict[str, str] = {}
        self._unreadable: RobustPairsError | None = None

    def history(self, leg_source: str, start: Any) -> History:
        """A symbol's prices from `start`, adjusted for every corporate action and in the list's currency."""
        history = self.record.applied(self._full_history(leg_source, start)).within(self._resolver.window)
        history = self.with_market_falls(self.record.named(history))
        converted = self.converted(history, leg_source, start)
        files = (self._listing.item(leg) for leg in self._legs if self.is_file(leg))
        paid = self._resolver.with_payout(history, converted, self._listing.item(leg_source), files)
        return paid.within(Window.between(start, None))

    def quoted(self, leg_source: str, start: Any) -> History:
        """A symbol's prices as its source quotes them, joined across all the names that it has had.

        They reach back at least to `start`, if the source does.
        """
        history = self._full_history(leg_source, start)
        if is_undated(history.warnings):
            raise RobustPairsError(
                "The prices have no dates, but an order is for a session. Give them dates."
            )
        return history.within(self._resolver.window)

    def goes_past_the_end(self, leg_source: str, start: Any) -> bool:
        """Whether a symbol's source has later bars than those that are `quoted`."""
        return not self._resolver.window.covers(self._full_history(leg_source, start).bars.index[-1:])[0]

    def converted(self, history: History, leg_source: str, start: Any) -> History:
        """The `quoted` prices in the currency that the list asks for."""
        item = self._listing.item(leg_source)
        history = self._currency_converter(self._download_start(item, start)).converted(history, item)
        self._currencies[history.name] = history.currency
        return history

    def with_market_falls(self, history: History) -> History:
        """Give a raw history with a large fall the dates on which the whole market fell, to explain it.

        The market is the symbols in the data file, or else the list's own files.
        """
        return self._resolver.with_market_falls(history, self._file_histories())

    def beside(self, leg_source: str, symbol: str) -> str:
        """How to ask for `symbol`: as the file beside this leg's if that is a file, or else by name."""
        return file_beside(leg_source, symbol) if self.is_file(leg_source) else symbol

    def is_file(self, leg_source: str) -> bool:
        """Whether a leg is a price file of its own, so that only reading it tells its symbol."""
        item = self._listing.item(leg_source)
        return not (self._resolver.is_symbol(item) or self._resolver.is_download(item))

    def check_events(self, symbols: list[str], strict: bool) -> list[str]:
        """Warn of actions that are about none of these symbols, and refuse one that looks mistyped.

        Such an action may be about a pair that has left the list. So it is refused only if the price file
        lacks its symbol too, or if there is no such file and the caller is `strict`.
        """
        events = self.events
        known = {events.canonical_key(symbol) for symbol in symbols}
        unused = [event for event in events.all if events.canonical_key(event.symbol) not in known]
        has_file = self._resolver.settings.data is not None
        for event in unused:
            names = [event.symbol, *(renaming.value for renaming in events.new_names(event.symbol))]
            is_mistyped = not any(map(self._is_in_data_file, names)) if has_file else strict
            if is_mistyped:
                raise RobustPairsError(
                    f"The event {event} is about a symbol that no pair has. The pairs have "
                    f"{names_of(list(dict.fromkeys(symbols)))}. Correct the event, or remove it."
                )
        if not unused:
            return []
        about = names_of(list(dict.fromkeys(event.symbol for event in unused)))
        return [f"No pair has {about}, so the events that name it change nothing."]

    def warnings(self) -> list[str]:
        """Warn of mixed currencies, and of exchange rates that no symbol used. Call it after loading."""
        messages = mixed_currency_warnings(self._currencies)
        unused = [resolver.converter.unused_warnings() for resolver in self._converters.values()]
        if unused:
            messages += [warning for warning in unused[0] if all(warning in other for other in unused)]
        return messages

    def source(self) -> dict[str, Any] | None:
        """Settings that load the same prices again; None for pandas objects."""
        saved_form = self._resolver.saved_form([])
        return None if saved_form is None else saved_form[1]

    def _is_in_data_file(self, symbol: str) -> bool:
        try:
            self._read_data_file()
        except RobustPairsError:
            return False
        return bool(matching(symbol, self._resolver.catalog.symbols))

    def _file_histories(self) -> Iterator[History]:
        """Yield the history of each leg that is a file of its own and can be read."""
        for leg_source in self._legs:
            if self.is_file(leg_source):
                with suppress(RobustPairsError):
                    yield self._full_history(leg_source, None)

    def _full_history(self, leg_source: str, start: Any) -> History:
        """A leg's prices as loaded, joined across all the tickers that it has had."""
        item = self._listing.item(leg_source)
        return self._resolver.under_every_name(item, lambda name: self._load_once(name, start))

    def _load_once(self, item: str, start: Any) -> History:
        """Load one file or symbol once. A failure is remembered too, and raised again."""
        first = self._download_start(item, start)
        if (item, first) not in self._loaded:
            try:
                if self._resolver.is_symbol(item):
                    self._read_data_file()
                history = self._resolver.whole(item, item, Window(first, self._resolver.window.end))
                if self.is_file(item):
                    history = replace(history, name=self._unique_name(history, item))
                self._loaded[item, first] = history
            except RobustPairsError as error:
                self._loaded[item, first] = error
        loaded = self._loaded[item, first]
        if isinstance(loaded, RobustPairsError):
            raise loaded
        return loaded

    def _download_start(self, item: str, start: Any) -> Any:
        """The date from which to download an item, or None if it is in a file, which is read whole."""
        window = Window.between(start, self._loading.get("end"))
        return window.start if self._resolver.is_download(item) else None

    def _currency_converter(self, start: Any) -> Resolver:
        """The resolver that converts prices which begin at `start`. It downloads any rates from that date."""
        if start not in self._converters:
            resolver = self._resolver
            if start is not None:
                resolver = Resolver(self._loading | {"start": start, "actions": None})
                # Once Yahoo refuses one start, it is asked for no other.
                resolver.downloader = self._resolver.downloader
            self._converters[start] = resolver
        return self._converters[start]

    def _read_data_file(self) -> None:
        """Read the list's price file. A failure is kept, or else it would be read again for each symbol."""
        if self._unreadable is None:
            try:
                _ = self._resolver.catalog
            except RobustPairsError as error:
                self._unreadable = error
        if self._unreadable:
            raise self._unreadable

    def _unique_name(self, history: History, item: str) -> str:
        """Choose for a file's history a name that no other file has, since shares are netted by name."""
        file = str(Path(item).expanduser().resolve())
        for name in (history.name, stem_of(item), file):
            if self._files_by_name.setdefault(name, file) == file:
                break
        return name
