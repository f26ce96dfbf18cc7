"""Finding symbols in a file, a folder, an archive, a workbook's sheets or a DataFrame."""

import os
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.data.history import History
from robustpairs.data.sources.paths import existing_path, price_files
from robustpairs.data.sources.symbols import matching, unknown_symbol
from robustpairs.data.sources.table_histories import Reading, WideTable
from robustpairs.data.tables.cells.formats import read_tables
from robustpairs.data.tables.cells.frames import from_pandas
from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.blocks import side_by_side
from robustpairs.data.tables.columns.header import name_columns, pick
from robustpairs.data.tables.columns.vocabulary import role_of
from robustpairs.data.window import Window
from robustpairs.data.wording import about, listing, quote, stem_of
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings


class Catalog:
    """The symbols of one source. A folder's files are read only when they are needed."""

    def __init__(self, source: Any, settings: FileSettings, label: str = "prices") -> None:
        self._settings = settings
        self._files: dict[str, list[Path]] = {}
        self._readings: list[Reading] = []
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
            self._readings = self._read_file(path)

    @property
    def symbols(self) -> list[str]:
        return list(self._places)

    def locate(self, symbol: str | None) -> tuple[Reading, str]:
        """The table that holds a symbol, and that table's name for it. None asks for the only symbol."""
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
            origins = " and ".join(reading.origin for reading, _ in places[:2])
            raise RobustPairsError(f"{quote(symbol)} is in both {origins}. Keep one of them.")
        return places[0]

    def history(self, symbol: str | None = None) -> History:
        reading, name = self.locate(symbol)
        history = reading.history(name)
        return history if symbol is None or matching(symbol, [name]) else replace(history, name=symbol)

    def wide_table(self, window: Window) -> WideTable | None:
        return self._readings[0].wide_table(window) if len(self._readings) == 1 and not self._files else None

    @cached_property
    def _places(self) -> dict[str, list[tuple[Reading, str]]]:
        for path in sorted(chain(*self._files.values())):
            try:
                self._readings += self._read_file(path)
            except RobustPairsError as error:
                self.unread[path.name] = str(error)
        if not self._readings:
            raise RobustPairsError(next(iter(self.unread.values())))
        places: dict[str, list[tuple[Reading, str]]] = {}
        for reading in self._readings:
            # Among many files or sheets, a lone series goes by the name of its own.
            is_lone = len(self._readings) > 1 and len(reading.symbols) == 1
            for symbol in reading.symbols:
                places.setdefault(reading.label if is_lone else symbol, []).append((reading, symbol))
        return places

    def _in_own_file(self, symbol: str) -> list[tuple[Reading, str]]:
        own = [path for stem in matching(symbol, self._files) for path in self._files[stem]]
        readings = [reading for path in own for reading in self._read_file(path)]
        return [(reading, reading.symbols[0]) for reading in readings if len(reading.symbols) == 1]

    def _anywhere(self, symbol: str) -> list[tuple[Reading, str]]:
        places = [place for name in matching(symbol, self._places) for place in self._places[name]]
        places = places or [
            (reading, reading.symbols[0])
            for reading in self._readings
            if len(reading.symbols) == 1 and matching(symbol, (reading.label, *reading.symbols))
        ]
        places = places or [
            (reading, reading.aliases[name])
            for reading in self._readings
            for name in matching(symbol, reading.aliases)
        ]
        if not places:
            fault = f" A file was not read: {next(iter(self.unread.values()))}" if self.unread else ""
            raise RobustPairsError(f"{unknown_symbol(symbol, self.origin, self.symbols)}{fault}")
        return places

    def _read_pandas(self, prices: pd.DataFrame | pd.Series, label: str) -> list[Reading]:
        settings = self._settings
        if isinstance(prices, pd.Series):
            parts = prices.name if isinstance(prices.name, tuple) else (prices.name,)
            label = next(
                (str(part) for part in parts if part and (str(part).isupper() or not role_of(str(part)))),
                label,
            )
            settings = replace(settings, price_column=None, date_column=None)
        with about(self.origin):
            return self._read_table(from_pandas(prices), settings, self.origin, label)

    def _read_file(self, path: Path) -> list[Reading]:
        if path not in self._opened:
            self._opened[path] = self._open(path)
        return self._opened[path]

    def _open(self, path: Path) -> list[Reading]:
        origin, unread, readings = repr(str(path)), dict[str, str](), []
        with about(origin):
            tables = read_tables(path, self._settings.date_format, unread)
            in_archive = tables[0].format.endswith(" in zip")
            if len(tables) == 1:
                label = tables[0].sheet if in_archive else stem_of(path.name)
                readings = self._read_table(tables[0], self._settings, origin, label or "")
            else:
                faults = {}
                for table in tables:
                    name = table.sheet or ""
                    part = f"{origin}, {'sheet ' * (table.format == 'xlsx')}{name!r}"
                    try:
                        readings += self._read_table(table, self._settings, part, name)
                    except RobustPairsError as error:
                        faults[name] = str(error)
                if not readings:
                    raise RobustPairsError(next(iter(faults.values())))
                if in_archive:
                    unread |= faults
                else:  # A sheet of notes or dividends may have dates too.
                    readings = [each for each in readings if each.names_a_close] or readings
        self.unread |= {name: f"{origin}, {name!r}: {why}" for name, why in unread.items()}
        return readings

    def _read_table(self, table: Table, settings: FileSettings, origin: str, label: str) -> list[Reading]:
        """One reading, or one for each of the series that stand side by side with their own dates."""
        columns = name_columns(table) if table.columns else []
        blocks = {} if settings.date_column else side_by_side(table, columns, settings.date_format)
        if not blocks:
            return [Reading(table, columns, settings, origin, label)]
        wanted = settings.price_column and pick(columns, settings.price_column, "--price-column")
        readings, faults = [], {}
        for start, block in blocks.items():
            chosen = [
                each.position - start
                for each in wanted or ()
                if 0 <= each.position - start < len(block.columns)
            ]
            if wanted and not chosen:
                continue
            own = replace(settings, price_column=f"#{chosen[0]}") if chosen else settings
            part = f"{origin}, from column #{start}"
            name = columns[start + chosen[0]].name if chosen and len(wanted or ()) == 1 else ""
            try:
                reading = Reading(block, name_columns(block), own, part, name or block.sheet or "")
            except RobustPairsError as error:
                faults[f"#{start}"] = f"{part}: {error}"
                continue
            reading.label = reading.symbols[0]
            readings.append(reading)
        if not readings:
            raise RobustPairsError(next(iter(faults.values()), "--price-column has no dates on its left."))
        self.unread |= faults
        return readings
