"""Understanding the tables of one file or pandas object."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from robustpairs.data.history import History
from robustpairs.data.sources.table_histories import ParsedTable
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.arrangement import KnownArrangements
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.blocks import side_by_side
from robustpairs.tables.columns.header import Column, name_columns, pick


class LoneSeries:
    """What is kept of a file with one series, whose cells are several times as large as its history.

    `read_again` parses the file anew. The history is kept only if it `is_wanted`.
    """

    def __init__(self, parsed: ParsedTable, read_again: Callable[[], ParsedTable], is_wanted: bool) -> None:
        self.origin = parsed.origin
        self.label = parsed.label
        self.symbols = parsed.symbols
        self.aliases = parsed.aliases
        self.read_again = read_again
        self._history = None
        if is_wanted:
            with suppress(RobustPairsError):  # It is raised again for whoever asks.
                self._history = parsed.history(self.symbols[0])

    def history(self, symbol: str) -> History:
        return self._history or self.read_again().history(symbol)


class TableReader:
    """Understands the tables of one source. `unread` says why any part of it could not be read, by name."""

    def __init__(self, settings: FileSettings) -> None:
        self.unread: dict[str, str] = {}
        self._settings = settings
        self._known = KnownArrangements(settings.date_format)

    def read_sheets(self, tables: list[CellTable], origin: str, label: str) -> list[ParsedTable]:
        """Read a file's tables, of which `label` names a lone one. Raise if none can be read."""
        if len(tables) == 1:
            return self.read(tables[0], origin, label)
        parsed_tables = []
        faults = []
        for table in tables:
            name = table.sheet or ""
            part = f"sheet {name!r}" if table.format == "xlsx" else repr(name)
            try:
                parsed_tables += self.read(table, f"{origin}, {part}", name)
            except RobustPairsError as error:
                faults.append(error)
        if not parsed_tables:
            raise faults[0]
        # A sheet of notes or dividends may have dates too.
        return [each for each in parsed_tables if each.names_a_close] or parsed_tables

    def read(self, table: CellTable, origin: str, label: str) -> list[ParsedTable]:
        """Read a table as one, or as a block for each series if each has its own dates."""
        settings = self._settings
        columns = name_columns(table) if table.columns else []
        if like := self._known.of_like_table(table, columns):
            return [ParsedTable(table, columns, settings, origin, label, like)]
        if not settings.date_column and (blocks := side_by_side(table, columns, settings.date_format)):
            return self._read_blocks(blocks, columns, origin)
        parsed = ParsedTable(table, columns, settings, origin, label)
        self._known.add(table, columns, parsed.arrangement)
        return [parsed]

    def _read_blocks(
        self, blocks: dict[int, CellTable], columns: list[Column], origin: str
    ) -> list[ParsedTable]:
        """Parse each side-by-side block of dates and prices as a table. `blocks` are by first column."""
        settings = self._settings
        wanted = pick(columns, settings.price_column, "--price-column") if settings.price_column else []
        parsed_tables = []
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
                parsed = ParsedTable(
                    block, name_columns(block), block_settings, part, name or block.sheet or ""
                )
            except RobustPairsError as error:
                faults[f"#{start}"] = f"{part}: {error}"
                continue
            parsed.label = parsed.symbols[0]
            parsed_tables.append(parsed)
        if not parsed_tables:
            raise RobustPairsError(next(iter(faults.values()), "--price-column has no dates on its left."))
        self.unread |= faults
        return parsed_tables
