"""Finding symbols in a file, a folder, an archive, a workbook's sheets or a DataFrame."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from robustpairs.data.history import History
from robustpairs.data.sources.paths import existing_path, price_files
from robustpairs.data.sources.symbols import matching, unknown_symbol
from robustpairs.data.sources.table_histories import Reading, WideTable
from robustpairs.data.tables.cells.formats import read_tables
from robustpairs.data.tables.cells.frames import from_pandas
from robustpairs.data.tables.cells.selection import Selection
from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.blocks import side_by_side
from robustpairs.data.tables.columns.header import name_columns, pick
from robustpairs.data.tables.columns.vocabulary import role_of
from robustpairs.data.tables.parts import find_parts, joined, with_parts_joined
from robustpairs.data.window import Window
from robustpairs.data.wording import about, count, listing, quote, stem_of
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.symbols.identity import symbol_key


class Place(NamedTuple):
    """Where a symbol is: the table that holds it, and that table's name for it."""

    reading: Reading
    name: str


class Catalog:
    """The symbols of one source. A folder's files are read only when they are needed.

    `only` names the symbols that will be asked for. Of a Parquet or Feather file, no others are then read,
    although all are listed.
    """

    def __init__(
        self, source: Any, settings: FileSettings, label: str = "prices", only: Iterable[str] | None = None
    ) -> None:
        self._settings = settings
        self._selection = Selection(
            columns=tuple(filter(None, (settings.price_column, settings.date_column)))
        )
        self._files: dict[str, list[Path]] = {}
        self._readings: list[Reading] = []
        self._unpacked: dict[Path, list[Table]] = {}
        self._opened: dict[Path, list[Reading]] = {}
        # Why each file that could not be read was not, by its name.
        self.unread: dict[str, str] = {}
        if isinstance(source, pd.DataFrame | pd.Series):
            self.origin = f"The {type(source).__name__} for {label}"
            self._readings = self._read_pandas(source, label)
        elif not isinstance(source, str | os.PathLike):
            raise RobustPairsError(f"{quote(source)} holds no prices. Give a path, a Series or a DataFrame.")
        elif (path := existing_path(source)).is_dir():
            self.origin = repr(str(source))
            for file in price_files(path):
                self._files.setdefault(stem_of(file.name), []).append(file)
        else:
            self.origin = repr(str(source))
            self._path = path
            if only is not None:
                self._selection = replace(self._selection, symbols=tuple(only))
            self._readings = self._read_file(path)

    @property
    def symbols(self) -> list[str]:
        return list(self._places)

    def locate(self, symbol: str | None) -> Place:
        """Find a symbol, or the only one if given None. Raise unless it is in exactly one place."""
        if symbol is None:
            if len(self.symbols) > 1:
                raise RobustPairsError(
                    f"{self.origin} holds {len(self.symbols):,} series: {listing(self.symbols)}. "
                    "Name the symbols and pass it as --data (symbol= in read_prices), "
                    "or pick one with --price-column."
                )
            symbol = self.symbols[0]
        places = self._in_own_file(symbol) or self._anywhere(symbol)
        if len(places) > 1:
            origins = " and ".join(place.reading.origin for place in places[:2])
            raise RobustPairsError(f"{quote(symbol)} is in both {origins}. Keep one of them.")
        return places[0]

    def history(self, symbol: str | None = None) -> History:
        reading, name = self.locate(symbol)
        if not self._was_read(reading, name):
            return self._whole.history(symbol)
        history = reading.history(name)
        if symbol is None or matching(symbol, [name]):
            return history
        return replace(history, name=symbol)

    def wide_table(self, window: Window) -> WideTable | None:
        """Return the source as a wide table, if it is a single table that can be read as one."""
        if self._files or len(self._readings) != 1 or self._selection.symbols is not None:
            return None
        return self._readings[0].wide_table(window)

    def _was_read(self, reading: Reading, name: str) -> bool:
        """Say whether all of a symbol's cells were read, or it was perhaps passed over."""
        only = self._selection.symbols
        if only is None or reading.table.format not in ("parquet", "feather"):
            return True
        return symbol_key(name) in map(symbol_key, only)

    @cached_property
    def _whole(self) -> "Catalog":
        return Catalog(self._path, self._settings)

    @cached_property
    def _places(self) -> dict[str, list[Place]]:
        """Return every place that each symbol is in. This reads all of a folder's files."""
        self._join_files()
        for path in sorted(chain(*self._files.values())):
            with self._setting_aside(path):
                self._readings += self._read_file(path)
        if not self._readings:
            raise RobustPairsError(next(iter(self.unread.values())))
        places: dict[str, list[Place]] = {}
        for reading in self._readings:
            # Among many files or sheets, a lone series goes by the name of its own.
            is_lone = len(self._readings) > 1 and len(reading.symbols) == 1
            for symbol in reading.symbols:
                name = reading.label if is_lone else symbol
                places.setdefault(name, []).append(Place(reading, symbol))
        return places

    def _join_files(self) -> None:
        """Read as one table those of a folder's files that are parts of one, and strike them off its list."""
        lone = {}
        for path in sorted(chain(*self._files.values())):
            with self._setting_aside(path):
                if len(tables := self._tables(path)) == 1:
                    lone[path] = tables[0]
        paths = list(lone)
        for positions in find_parts(list(lone.values()), self._settings.date_format):
            parts = [paths[at] for at in positions]
            origin = f"{str(parts[0])!r} and {count(len(parts) - 1, 'file')} like it"
            with self._setting_aside(parts[0]), about(origin):
                table = joined([lone[path] for path in parts])
                self._readings += self._read_table(table, self._settings, origin, stem_of(parts[0].name))
            for path in parts:
                self._files[stem_of(path.name)].remove(path)
        self._files = {stem: paths for stem, paths in self._files.items() if paths}

    @contextmanager
    def _setting_aside(self, path: Path) -> Iterator[None]:
        try:
            yield
        except RobustPairsError as error:
            self.unread[path.name] = str(error)

    def _in_own_file(self, symbol: str) -> list[Place]:
        """Look only in the files that are named after the symbol, which saves reading a whole folder."""
        readings = []
        for stem in matching(symbol, self._files):
            for path in self._files[stem]:
                readings += self._read_file(path)
        return [Place(reading, reading.symbols[0]) for reading in readings if len(reading.symbols) == 1]

    def _anywhere(self, symbol: str) -> list[Place]:
        """Look for the symbol by its listed name, then by either name of a lone series, then as an alias."""
        places = []
        for name in matching(symbol, self._places):
            places += self._places[name]
        if not places:
            for reading in self._readings:
                if len(reading.symbols) == 1 and matching(symbol, (reading.label, *reading.symbols)):
                    places.append(Place(reading, reading.symbols[0]))
        if not places:
            for reading in self._readings:
                for alias in matching(symbol, reading.aliases):
                    places.append(Place(reading, reading.aliases[alias]))
        if not places:
            fault = f" A file was not read: {next(iter(self.unread.values()))}" if self.unread else ""
            raise RobustPairsError(f"{unknown_symbol(symbol, self.origin, self.symbols)}{fault}")
        return places

    def _read_pandas(self, prices: pd.DataFrame | pd.Series, label: str) -> list[Reading]:
        settings = self._settings
        if isinstance(prices, pd.Series):
            label = _symbol_of(prices) or label
            settings = replace(settings, price_column=None, date_column=None)
        with about(self.origin):
            return self._read_table(from_pandas(prices), settings, self.origin, label)

    def _read_file(self, path: Path) -> list[Reading]:
        if path not in self._opened:
            self._opened[path] = self._open(path)
        return self._opened[path]

    def _tables(self, path: Path) -> list[Table]:
        if path not in self._unpacked:
            unread: dict[str, str] = {}
            with about(repr(str(path))):
                tables = read_tables(path, self._settings.date_format, unread, self._selection)
            self._unpacked[path] = with_parts_joined(tables, self._settings.date_format)
            self._note_unread(path, unread)
        return self._unpacked[path]

    def _note_unread(self, path: Path, faults: dict[str, str]) -> None:
        self.unread |= {name: f"{str(path)!r}, {name!r}: {why}" for name, why in faults.items()}

    def _open(self, path: Path) -> list[Reading]:
        origin = repr(str(path))
        tables = self._tables(path)
        with about(origin):
            in_archive = tables[0].format.endswith(" in zip")
            if len(tables) == 1:
                label = tables[0].sheet if in_archive else stem_of(path.name)
                readings = self._read_table(tables[0], self._settings, origin, label or "")
            else:
                readings, faults = self._read_several(tables, origin)
                if in_archive:
                    self._note_unread(path, faults)
                else:  # A sheet of notes or dividends may have dates too.
                    readings = [each for each in readings if each.names_a_close] or readings
        return readings

    def _read_several(self, tables: list[Table], origin: str) -> tuple[list[Reading], dict[str, str]]:
        """Read a file's tables, and say by name why any could not be read. Raise if none could."""
        readings = []
        faults = {}
        for table in tables:
            name = table.sheet or ""
            part = f"sheet {name!r}" if table.format == "xlsx" else repr(name)
            try:
                readings += self._read_table(table, self._settings, f"{origin}, {part}", name)
            except RobustPairsError as error:
                faults[name] = str(error)
        if not readings:
            raise RobustPairsError(next(iter(faults.values())))
        return readings, faults

    def _read_table(self, table: Table, settings: FileSettings, origin: str, label: str) -> list[Reading]:
        """Read a table as one, or as a block for each series if each has its own dates."""
        columns = name_columns(table) if table.columns else []
        blocks = {} if settings.date_column else side_by_side(table, columns, settings.date_format)
        if not blocks:
            return [Reading(table, columns, settings, origin, label)]
        wanted = pick(columns, settings.price_column, "--price-column") if settings.price_column else []
        readings = []
        faults = {}
        for start, block in blocks.items():
            block_settings = settings
            name = ""
            if wanted:
                chosen = [
                    column for column in wanted if start <= column.position < start + len(block.columns)
                ]
                if not chosen:
                    continue
                block_settings = replace(settings, price_column=f"#{chosen[0].position - start}")
                if len(wanted) == 1:
                    name = chosen[0].name
            part = f"{origin}, from column #{start}"
            try:
                reading = Reading(block, name_columns(block), block_settings, part, name or block.sheet or "")
            except RobustPairsError as error:
                faults[f"#{start}"] = f"{part}: {error}"
                continue
            reading.label = reading.symbols[0]
            readings.append(reading)
        if not readings:
            raise RobustPairsError(next(iter(faults.values()), "--price-column has no dates on its left."))
        self.unread |= faults
        return readings


def _symbol_of(prices: pd.Series) -> str | None:
    """Find the symbol in a Series' name, such as "KO" or ("Close", "KO"). "Close" is not one."""
    parts = prices.name if isinstance(prices.name, tuple) else (prices.name,)
    for part in parts:
        if part and (str(part).isupper() or not role_of(str(part))):
            return str(part)
    return None
