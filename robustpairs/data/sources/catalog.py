"""Finding symbols in a file, a folder, an archive, a workbook's sheets or a DataFrame."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from robustpairs.data.history import History
from robustpairs.data.sources import undated
from robustpairs.data.sources.files.file_set import FileSet, Parsed
from robustpairs.data.sources.files.readings import LoneSeries, TableReader
from robustpairs.data.sources.paths import existing_path
from robustpairs.data.sources.symbols import matching, unknown_symbol
from robustpairs.data.sources.table_histories import ParsedTable, WideTable
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.symbols.identity import symbol_key
from robustpairs.tables.cells.frames import from_pandas
from robustpairs.tables.cells.selection import Selection
from robustpairs.tables.columns.vocabulary import role_of
from robustpairs.wording import about, listing, quote

_ENOUGH_FOR_A_MARKET = 30


class Place(NamedTuple):
    """Where a symbol is: the table that holds it, and that table's name for it."""

    parsed: Parsed
    name: str


class Catalog:
    """The symbols of one source. The files of a folder or an archive are read only when they are needed.

    `only` names the symbols that will be asked for. Of a Parquet or Feather file, or of a file for each
    day, no others are then read, although all are listed.
    """

    def __init__(
        self, source: Any, settings: FileSettings, label: str = "prices", only: Iterable[str] | None = None
    ) -> None:
        self._settings = settings
        self._selection = Selection(
            symbols=None if only is None else tuple(only),
            columns=tuple(filter(None, (settings.price_column, settings.date_column))),
        )
        # Set where the source is many files. Any other is read at once.
        self._files: FileSet | None = None
        self._parsed_tables: list[Parsed] = []
        # Why each file that could not be read was not, by its name.
        self.unread: dict[str, str] = {}
        self._is_undated = False
        if isinstance(prices := undated.as_pandas(source), pd.DataFrame | pd.Series):
            self.origin = f"The {type(source).__name__} for {label}"
            self._parsed_tables += self._read_pandas(prices, label)
        elif isinstance(source, str | os.PathLike):
            self.origin = repr(str(source))
            self._path = existing_path(source)
            files = FileSet(self._path, settings, self._selection)
            self.unread = files.unread
            self._parsed_tables += files.read_if_single() or []
            self._files = None if self._parsed_tables else files
        else:
            raise RobustPairsError(f"{quote(source)} holds no prices. Give a path, an array or a DataFrame.")

    @property
    def symbols(self) -> list[str]:
        return list(self._places)

    @property
    def symbols_at_hand(self) -> list[str]:
        """Symbols to sample the whole market by: those whose rows were all kept, if they are enough."""
        symbols = self.symbols
        if not (self._files and self._files.has_dropped_rows):
            return symbols
        kept = [symbol for symbol in symbols if self._files.keeps_rows_of(symbol_key(symbol))]
        return kept if len(kept) >= _ENOUGH_FOR_A_MARKET else symbols

    def locate(self, symbol: str | None) -> tuple[ParsedTable, str]:
        """Return how a symbol's table was understood, and that table's name for it."""
        parsed, name = self._place_of(symbol)
        return parsed.read_again() if isinstance(parsed, LoneSeries) else parsed, name

    def _place_of(self, symbol: str | None) -> Place:
        """Find a symbol, or the only one if given None. Raise unless it is in exactly one place."""
        if symbol is None:
            if len(self.symbols) > 1:
                raise RobustPairsError(
                    f"{self.origin} holds {len(self.symbols):,} series: {listing(self.symbols)}. "
                    "Name the symbols and pass it as --data (symbol= in read_prices), "
                    "or pick one with --price-column. To hedge with several, use track."
                )
            symbol = self.symbols[0]
        places = self._in_own_file(symbol) or self._anywhere(symbol)
        if len(places) > 1:
            origins = " and ".join(place.parsed.origin for place in places[:2])
            raise RobustPairsError(f"{quote(symbol)} is in both {origins}. Keep one of them.")
        return places[0]

    def history(self, symbol: str | None = None) -> History:
        """Return a symbol's history, or the only one's. One that was skipped means reading it all again."""
        parsed, name = self._place_of(symbol)
        if not self._was_read(parsed, name):
            return self._unfiltered.history(symbol)
        history = parsed.history(name)
        if self._is_undated:
            history = undated.with_made_up_dates(history)
        if symbol is None or matching(symbol, [name]):
            return history
        return replace(history, name=symbol)

    def wide_table(self, window: Window) -> WideTable | None:
        """Return the source as a wide table, if it is a single table that can be read as one."""
        if len(self._parsed_tables) != 1 or self._selection.symbols is not None or self._is_undated:
            return None
        (parsed,) = self._parsed_tables
        return parsed.wide_table(window) if isinstance(parsed, ParsedTable) else None

    def _was_read(self, parsed: Parsed, name: str) -> bool:
        """Whether a symbol's prices were read in full, and not skipped for being outside `only`."""
        only = self._selection.symbols
        if only is None or not isinstance(parsed, ParsedTable):
            return True
        if self._files:
            return not self._files.has_dropped_rows or self._files.keeps_rows_of(symbol_key(name))
        return parsed.table.format not in ("parquet", "feather") or symbol_key(name) in map(symbol_key, only)

    @cached_property
    def _unfiltered(self) -> "Catalog":
        """The same source, read again with no symbol skipped."""
        return Catalog(self._path, self._settings)

    @cached_property
    def _places(self) -> dict[str, list[Place]]:
        """Return every place that each symbol is in. This reads all of a folder's files."""
        if self._files:
            self._parsed_tables = self._files.everything
        if not self._parsed_tables:
            raise RobustPairsError(next(iter(self.unread.values())))
        pa.default_memory_pool().release_unused()  # The histories to come are not made in Arrow's pool.
        places: dict[str, list[Place]] = {}
        for parsed in self._parsed_tables:
            # Among many files or sheets, a lone series is named after its file or sheet.
            is_lone = len(self._parsed_tables) > 1 and len(parsed.symbols) == 1
            for symbol in parsed.symbols:
                name = parsed.label if is_lone else symbol
                places.setdefault(name, []).append(Place(parsed, symbol))
        return places

    def _in_own_file(self, symbol: str) -> list[Place]:
        """Look only in the files that are named after the symbol, which saves reading a whole folder."""
        parsed_tables = self._files.named_after(symbol) if self._files else []
        return [Place(parsed, parsed.symbols[0]) for parsed in parsed_tables if len(parsed.symbols) == 1]

    def _anywhere(self, symbol: str) -> list[Place]:
        """Search all the tables: by a symbol's name, then by a lone series' file name, then by an alias."""
        places = [place for name in matching(symbol, self._places) for place in self._places[name]]
        if not places:
            for parsed in self._parsed_tables:
                if len(parsed.symbols) == 1 and matching(symbol, (parsed.label, *parsed.symbols)):
                    places.append(Place(parsed, parsed.symbols[0]))
        if not places:
            for parsed in self._parsed_tables:
                for alias in matching(symbol, parsed.aliases):
                    places.append(Place(parsed, parsed.aliases[alias]))
        if not places:
            fault = f" A file was not read: {next(iter(self.unread.values()))}" if self.unread else ""
            raise RobustPairsError(f"{unknown_symbol(symbol, self.origin, self.symbols)}{fault}")
        return places

    def _read_pandas(self, prices: pd.DataFrame | pd.Series, label: str) -> list[ParsedTable]:
        """Parse a pandas object as a table. If it has no dates, its whole-number index numbers the bars."""
        settings = self._settings
        if isinstance(prices, pd.Series):
            label = _symbol_of(prices) or label
            settings = replace(settings, price_column=None, date_column=None)
        reader = TableReader(settings)
        self.unread = reader.unread
        with about(self.origin):
            try:
                return reader.read(from_pandas(prices), self.origin, label)
            except RobustPairsError:  # Whole numbers are tried as dates first, since 20240131 is one.
                if settings.date_column or settings.date_format or not undated.numbers_its_bars(prices):
                    raise
            self._is_undated = True
            return reader.read(from_pandas(undated.with_numbers_as_seconds(prices)), self.origin, label)


def _symbol_of(prices: pd.Series) -> str | None:
    """Find the symbol in a Series' name, such as "KO" or ("Close", "KO"). "Close" is not one."""
    parts = prices.name if isinstance(prices.name, tuple) else (prices.name,)
    for part in parts:
        if part and (str(part).isupper() or not role_of(str(part))):
            return str(part)
    return None
