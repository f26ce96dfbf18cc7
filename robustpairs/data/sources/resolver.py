"""From one thing that the user named (a ticker, a file, a symbol, a pandas object) to its history."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from robustpairs.data.history import History
from robustpairs.data.sources import paths, yahoo
from robustpairs.data.sources.rates import Converter, portable
from robustpairs.data.sources.sample import SAMPLE, Sample
from robustpairs.data.sources.symbols import matching
from robustpairs.data.window import Window
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import split_keywords

if TYPE_CHECKING:
    from robustpairs.data.sources.catalog import Catalog
    from robustpairs.data.sources.table_histories import WideTable

_DAILY = DataSettings.interval
_RATES_EARLIER = pd.Timedelta(days=10)


def is_sample(source: Any) -> bool:
    return isinstance(source, str) and source == SAMPLE


class Resolver:
    """Loads histories under one set of settings.

    `only` may name the symbols that will be asked for, so that the rest of a large file need not be read.
    Any other still loads, at the cost of reading it all.
    """

    def __init__(self, keywords: dict[str, Any], only: Iterable[str] | None = None) -> None:
        data, file = split_keywords(keywords, DataSettings, FileSettings)
        self.settings = DataSettings(**data)
        self.file_settings = FileSettings(**file)
        self.window = Window.between(self.settings.start, self.settings.end)
        self.converter = Converter(self.settings.currency, self.settings.fx, self._rates)
        self._only = None if only is None else [*only, *self.converter.rate_names()]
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

    def history(self, item: Any, label: str) -> History:
        """Load an item, and convert its currency as asked. `label` names a pandas object with no name."""
        return self.converted(self.unconverted(item, label), item)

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

    def recipe(self, items: list[Any]) -> tuple[list[str], dict[str, Any]] | None:
        """Return the items and settings as JSON that loads the same prices from any folder.

        Pandas objects cannot be saved so, and give None. `refresh` is left out, because downloading again
        could give other prices.
        """
        data = self.settings.data
        rates = portable(self.converter.rates, self._portable_rate)
        if rates is None or any(isinstance(item, pd.Series | pd.DataFrame) for item in (*items, data)):
            return None
        keywords: dict[str, Any] = self.window.keywords()
        if data is not None:
            keywords["data"] = data if is_sample(data) else paths.absolute(data)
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

    def unconverted(self, item: Any, label: str) -> History:
        if self.is_download(item):
            return self.downloader.history(item.upper(), self.window, self.settings.interval)
        history = self.catalog.history(item) if self.is_symbol(item) else self._open(item, label).history()
        history = history.within(self.window)
        if self.settings.interval == _DAILY:
            return history
        unused = f"--interval applies to Yahoo only, so {history.name!r} keeps its own bar length."
        return replace(history, warnings=(*history.warnings, unused))

    def _portable(self, item: str | os.PathLike) -> str:
        """Return an item as text that names the same thing from any working folder."""
        if self.is_download(item):
            return str(item).upper()
        return str(item) if self.is_symbol(item) else paths.absolute(item)

    def _rates(self, source: Any) -> History:
        """Load exchange rates from a symbol in `data`, a Yahoo ticker, a file or a pandas object.

        A download begins a little before the window, so that the first bar has a rate.
        """
        if self._holds(source):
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

    def _holds(self, name: Any) -> bool:
        """Say whether a name is that of a symbol in `data`, and not of a file."""
        return self.is_symbol(name) and not paths.is_file(name) and bool(matching(name, self.catalog.symbols))

    def _portable_rate(self, source: Any) -> str:
        return source if self._holds(source) or paths.is_ticker(source) else paths.absolute(source)

    def _open(
        self, source: Any, label: str, settings: FileSettings | None = None, only: list[str] | None = None
    ) -> "Catalog":
        # Imported here, since the sample and Yahoo do without the file reader.
        from robustpairs.data.sources.catalog import Catalog

        return Catalog(source, settings or self.file_settings, label, only)
