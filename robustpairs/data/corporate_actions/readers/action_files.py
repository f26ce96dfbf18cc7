"""The tables behind --actions, as columns by name, however they were saved."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from robustpairs.data.sources.paths import existing_path, price_files, price_files_below
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.formats import read_tables, unpacked_files
from robustpairs.tables.cells.frames import from_pandas
from robustpairs.tables.named import NamedColumns, NamedColumnsParser
from robustpairs.wording import about, listing, quote

# The columns that our own layout requires.
OURS = frozenset({"symbol", "date"})
# Polygon's columns of splits and of dividends, by the names under which they are read.
POLYGON = (
    {"symbol": "ticker", "date": "execution_date", "split_from": "split_from", "split_to": "split_to"},
    {"symbol": "ticker", "date": "ex_dividend_date", "dividend": "cash_amount"},
)
LAYOUT = (
    "Give the columns symbol,date,split,dividend,renamed,cash,merged,ratio, with rows such as "
    "KO,2012-08-13,2,,,,, (any but the first two may be absent), or Polygon's tables of splits and dividends."
)


@dataclass(frozen=True)
class ActionSheet:
    """`NamedColumns` of corporate actions, with the names in lower case. `origin` names it in messages."""

    origin: str
    columns: dict[str, pa.ChunkedArray]
    first_row: int = 1
    bare_commas: bool = False


def read_action_sheets(source: Any) -> list[ActionSheet]:
    """Read a file, all those below a folder, or a DataFrame. Raise if one has an unknown layout."""
    if isinstance(source, pd.DataFrame):
        with about("--actions"):
            tables = list(NamedColumnsParser(_is_header).of_columns(from_pandas(source)))
            return _action_sheets(tables, "the DataFrame of actions")
    if not isinstance(source, str | os.PathLike):
        raise RobustPairsError(f"--actions is {quote(source)}, but it must be a path or a DataFrame.")
    with about("--actions"):
        path = existing_path(source)
        files = price_files(path) + price_files_below(path) if path.is_dir() else [path]
    sheets = []
    for file in files:
        with about(f"--actions {str(file)!r}"):
            for data in unpacked_files(file, limits.MAX_FILE_BYTES):
                sheets += _action_sheets(read_tables(data, NamedColumnsParser(_is_header)), repr(file.name))
    return sheets


def _action_sheets(tables: list[NamedColumns], origin: str) -> list[ActionSheet]:
    """Keep one file's tables of actions. A workbook may have others beside them."""
    known = [table for table in tables if _is_header(table.names)]
    if tables and not known:
        names = list(filter(None, dict.fromkeys(map(_normalised, tables[0].names))))
        found = f"the columns {listing(names)}" if names else "no columns"
        raise RobustPairsError(f"It has {found}. {LAYOUT}")
    return [ActionSheet(origin, _by_name(table), table.first_row, table.bare_commas) for table in known]


def _by_name(table: NamedColumns) -> dict[str, pa.ChunkedArray]:
    named: dict[str, pa.ChunkedArray] = {}
    for name, column in zip(map(_normalised, table.names), table.columns, strict=True):
        if name in named:
            raise RobustPairsError(f"It has two columns named {quote(name)}. Keep one.")
        if name:
            named[name] = column
    return named


def _is_header(names: list[str]) -> bool:
    header = set(map(_normalised, names))
    return header.issuperset(OURS) or any(header.issuperset(layout.values()) for layout in POLYGON)


def _normalised(name: str) -> str:
    return name.strip(' "\ufeff').lower()
