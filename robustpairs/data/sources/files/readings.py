"""Understanding the tables of one file or pandas object."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from robustpairs.data.history import History
from robustpairs.data.sources.table_histories import Reading
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.arrangement import KnownArrangements
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.blocks import side_by_side
from robustpairs.tables.columns.header import Column, name_columns, pick


class LoneSeries:
    """What is kept of a file with one series, whose cells are several times as large as its history.

    `read_again` gives the whole reading. The history is kept only if it `is_wanted`.
    """

    def __init__(self, reading: Reading, read_again: Callable[[], Reading], is_wanted: bool) -> None:
        self.origin = reading.origin
        self.label = reading.label
        self.symbols = reading.symbols
        self.aliases = reading.aliases
        self.read_again = read_again
        self._history = None
        if is_wanted:
            with suppress(RobustPairsError):  # It is raised again for whoever asks.
                self._history = reading.history(self.symbols[0])

    def history(self, symbol: str) -> History:
        return self._history or self.read_again().history(symbol)


class TableReader:
    """Understands the tables of one source. `unread` says why any part of it could not be read, by name."""

    def __init__(self, settings: FileSettings) -> None:
        self.unread: dict[str, str] = {}
        self._settings = settings
        self._known = KnownArrangements(settings.date_format)

    def read_sheets(self, tables: list[CellTable], origin: str, label: str) -> list[Reading]:
        """Read a file's tables, of which `label` names a lone one. Raise if none can be read."""
        if len(tables) == 1:
            return self.read(tables[0], origin, label)
        readings = []
        faults = []
        for table in tables:
            name = table.sheet or ""
            part = f"sheet {name!r}" if table.format == "xlsx" else repr(name)
            try:
                readings += self.read(table, f"{origin}, {part}", name)
            except RobustPairsError as error:
                faults.append(error)
        if not readings:
            raise faults[0]
        # A sheet of notes or dividends may have dates too.
        return [each for each in readings if each.names_a_close] or readings

    def read(self, table: CellTable, origin: str, label: str) -> list[Reading]:
        """Read a table as one, or as a block for each series if each has its own dates."""
        settings = self._settings
        columns = name_columns(table) if table.columns else []
        if like := self._known.of_like_table(table, columns):
            return [Reading(table, columns, settings, origin, label, like)]
        if not settings.date_column and (blocks := side_by_side(table, columns, settings.date_format)):
            return self._read_blocks(blocks, columns, origin)
        reading = Reading(table, columns, settings, origin, label)
        self._known.add(table, columns, reading.arrangement)
        return [reading]

    def _read_blocks(self, blocks: dict[int, CellTable], columns: list[Column], origin: str) -> list[Reading]:
        settings = self._settings
        wanted = pick(columns, settings.price_column, "--price-column") if settings.price_column else []
        readings = []
        faults = {}
        for start, block in blocks.items():
            block_settings = settings
            name = ""
            if wanted:
                positions = range(start, start + len(block.columns))
                chosen = [column for column in wanted if column.position in positions]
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
