"""The files of a folder or a zip archive, each read only when it is needed."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from robustpairs.data.sources.files.readings import LoneSeries, TableReader
from robustpairs.data.sources.paths import price_files, price_files_below
from robustpairs.data.sources.symbols import matching
from robustpairs.data.sources.table_histories import ParsedTable
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.settings.data import FileSettings
from robustpairs.symbols.identity import symbol_key
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.formats import FileReader, PriceFile
from robustpairs.tables.cells.selection import RowFilter, Selection
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.parts import (
    TablePart,
    as_part,
    compacted,
    find_parts,
    joined,
    with_parts_joined,
    with_rows_filtered,
)
from robustpairs.wording import about, count, stem_of

Parsed = ParsedTable | LoneSeries
# Of the symbols that nobody asked for, one in so many is kept as a sample of the market.
_ONE_KEPT_IN = 32


class FileSet:
    """The price files at a path. A zip archive stands for its members, and is read as a folder is.

    `unread` says why each file that could not be read was not, by its name. If it `has_dropped_rows`, a
    table of many symbols has all the rows only of those that it `keeps_rows_of`.
    """

    def __init__(self, path: Path, settings: FileSettings, selection: Selection) -> None:
        self._table_reader = TableReader(settings)
        self.unread = self._table_reader.unread
        self.has_dropped_rows = False
        self._root = path
        self._settings = settings
        self._wanted = None if selection.symbols is None else set(map(symbol_key, selection.symbols))
        self._is_folder = path.is_dir()
        # One filter serves all the files, so that each other symbol keeps a row in just one of them.
        self._row_filter = None if self._wanted is None else RowFilter(self.keeps_rows_of)
        own_selection = replace(selection, symbols=None) if self._is_folder else selection
        self._file_reader = FileReader(settings.date_format, own_selection)
        self._contents: dict[Path, list[PriceFile]] = {}
        self._parsed: dict[PriceFile, list[Parsed]] = {}
        self._parts: dict[PriceFile, TablePart] = {}
        # Tables of many symbols wait here until it is known whether they are parts of one.
        self._waiting: dict[PriceFile, CellTable] = {}
        self._joined: set[PriceFile] = set()
        self._dated: set[PriceFile] = set()
        self._cells_unpacked: Counter[Path] = Counter()
        self._paths = self._list_folder() if self._is_folder else [path]

    def keeps_rows_of(self, key: str) -> bool:
        """Whether the symbol with this key keeps all its rows.

        A fixed sample of the unwanted ones does, since they show on which days the whole market fell.
        """
        if self._wanted is None or key in self._wanted or not key:
            return True
        return zlib.crc32(key.encode(errors="replace")) % _ONE_KEPT_IN == 0

    def read_if_single(self) -> list[ParsedTable] | None:
        """Parse the source if it is one file, packed or not. Returns None for a folder or many files."""
        if self._is_folder or len(files := self._files_in(self._root)) > 1:
            return None
        return self._interpret(files[0], self._tables(files[0]))

    def named_after(self, symbol: str) -> list[Parsed]:
        """Read only the files that are named after a symbol. Those on disk come before those in archives."""
        on_disk = [file.path for file in self._on_disk.named(symbol)]
        files = [file for path in on_disk for file in self._files_in(path)] or self._packed.named(symbol)
        parsed = []
        for file in files:
            # An archive that is named after a symbol may hold its notes too.
            with self._recording_errors(file) if on_disk and len(files) > len(on_disk) else nullcontext():
                parsed += [] if file in self._joined else self._parsed_alone(file)
        return parsed

    @cached_property
    def everything(self) -> list[Parsed]:
        """Read every file. Those that are parts of one table, such as a file for each day, are joined."""
        files = self._files_of(self._paths)
        with progress("Reading files", len(files)) as advance:
            for file in files:
                with self._recording_errors(file):
                    self._read_once(file)
                with about(repr(str(file.path))):
                    limits.check_size(self._cells_unpacked[file.path], limits.MAX_ARCHIVE_CELLS, "cells")
                advance()
        candidates = [file for file in files if file in self._parts]
        groups = find_parts([self._parts.pop(file) for file in candidates])
        parsed: list[Parsed] = []
        for positions in groups:
            parsed += self._join([candidates[at] for at in positions], files)
        for file in files:
            if file not in self._joined and (file in self._parsed or file in self._waiting):
                with self._recording_errors(file):
                    parsed += self._parsed_alone(file)
        return parsed

    def _list_folder(self) -> list[Path]:
        """Return the folder's own files if any has prices, and else those of its subfolders."""
        paths = price_files(self._root)
        if not any(map(self._has_prices, paths)):
            paths = price_files_below(self._root) or paths
        if not paths:
            raise RobustPairsError(
                f"{str(self._root)!r} has no price files. Put CSV, xlsx or Parquet files in it."
            )
        return paths

    def _has_prices(self, path: Path) -> bool:
        """Say whether a file holds a dated table, as a vendor's notes do not."""
        with suppress(RobustPairsError):
            for file in self._files_in(path):
                with suppress(RobustPairsError):
                    self._read_once(file)
                if file in self._dated:
                    return True
        return False

    @cached_property
    def _on_disk(self) -> "_ByStem":
        return _ByStem(PriceFile(path) for path in self._paths if self._is_folder)

    @cached_property
    def _packed(self) -> "_ByStem":
        archives = [path for path in self._paths if not self._is_folder or path.suffix.lower() == ".zip"]
        return _ByStem(self._files_of(archives))

    def _files_of(self, paths: list[Path]) -> list[PriceFile]:
        files = []
        for path in paths:
            with self._recording_errors(PriceFile(path)):
                files += self._files_in(path)
        return files

    def _files_in(self, path: Path) -> list[PriceFile]:
        if path not in self._contents:
            with about(repr(str(path))):
                self._contents[path] = self._file_reader.files_in(path)
        return self._contents[path]

    def _tables(self, file: PriceFile) -> list[CellTable]:
        with about(file.origin):
            return with_parts_joined(self._file_reader.tables(file), self._settings.date_format)

    def _interpret(self, file: PriceFile, tables: list[CellTable]) -> list[ParsedTable]:
        with about(file.origin):
            return self._table_reader.read_sheets(tables, file.origin, file.stem)

    def _read_once(self, file: PriceFile) -> None:
        """Read a file, once. A table of many symbols is set aside, since it may be a part of a larger one."""
        if file in self._parsed or file in self._waiting:
            return
        tables = self._tables(file)
        self._dated.add(file)
        if file.member:
            self._cells_unpacked[file.path] += sum(sum(map(len, table.columns)) for table in tables)
        if len(tables) == 1 and (part := as_part(tables[0], self._settings.date_format)):
            self._parts[file] = part
            if part.has_several:
                table = (
                    with_rows_filtered(tables[0], part, self._row_filter) if self._row_filter else tables[0]
                )
                self.has_dropped_rows |= table is not tables[0]
                self._waiting[file] = compacted(table, self._settings)
                return
        self._parsed[file] = self._shrink_for_cache(file, self._interpret(file, tables))

    def _parsed_alone(self, file: PriceFile) -> list[Parsed]:
        """Return a file's parsed tables, when it is read on its own and not as a part of a larger table."""
        self._read_once(file)
        if file not in self._parsed:
            self._parsed[file] = self._shrink_for_cache(file, self._interpret(file, [self._waiting[file]]))
        return self._parsed[file]

    def _shrink_for_cache(self, file: PriceFile, parsed_tables: list[ParsedTable]) -> list[Parsed]:
        """Drop the raw cells of a file with one series, to save memory. It is read again if need be."""
        if len(parsed_tables) > 1 or len(parsed_tables[0].symbols) > 1:
            return list(parsed_tables)
        (parsed,) = parsed_tables
        names = (stem_of(file.path.name), parsed.label, *parsed.symbols)
        is_wanted = self._wanted is None or not self._wanted.isdisjoint(map(symbol_key, names))
        return [LoneSeries(parsed, lambda: self._interpret(file, self._tables(file))[0], is_wanted)]

    def _join(self, parts: list[PriceFile], files: list[PriceFile]) -> list[ParsedTable]:
        """Parse the files `parts` as one table. All the `files` are given, to warn of a part that failed."""
        self._joined.update(parts)
        tables = []
        for file in parts:
            # Alone, a day's file may not have settled the order of day and month.
            self.unread.pop(self._name(file), None)
            self._parsed.pop(file, None)
            waiting = self._waiting.pop(file, None)
            tables.append(waiting or compacted(self._tables(file)[0], self._settings))
        origin = f"{parts[0].origin} and {count(len(parts) - 1, 'file')} like it"
        with self._recording_errors(parts[0]), about(origin):
            table = joined(tables)
            table = replace(table, warnings=(*table.warnings, *self._lost_parts(parts[0], files)))
            return self._table_reader.read(table, origin, parts[0].stem)
        return []

    def _lost_parts(self, part: PriceFile, files: list[PriceFile]) -> list[str]:
        """Warn of the files that are named like a part but could not be read, since a day may be missing."""
        failed = [self._name(file) for file in files if self._name(file) in self.unread]
        shape = _without_digits(self._name(part))
        lost = [name for name in failed if _without_digits(name) == shape]
        if not lost:
            return []
        return [f"Left out {count(len(lost), 'file')} that could not be read, such as {self.unread[lost[0]]}"]

    def _name(self, file: PriceFile) -> str:
        """Return a file's path within the source, with that inside its archive if it is packed."""
        on_disk = [file.path.relative_to(self._root).as_posix()] if self._is_folder else []
        return "/".join([*on_disk, file.member.filename] if file.member else on_disk)

    @contextmanager
    def _recording_errors(self, file: PriceFile) -> Iterator[None]:
        """Record an error in the block as the reason why this file is `unread`, and go on."""
        try:
            yield
        except RobustPairsError as error:
            self.unread[self._name(file)] = str(error)


class _ByStem:
    """Finds the files that are named after a symbol, without going through thousands for each."""

    def __init__(self, files: Iterable[PriceFile]) -> None:
        self._by_key: dict[str, list[PriceFile]] = defaultdict(list)
        for file in files:
            self._by_key[symbol_key(file.stem)].append(file)

    def named(self, symbol: str) -> list[PriceFile]:
        alike = self._by_key.get(symbol_key(symbol), [])
        stems = matching(symbol, [file.stem for file in alike])
        return [file for file in alike if file.stem in stems]


def _without_digits(name: str) -> str:
    return re.sub(r"\d", "", name)
