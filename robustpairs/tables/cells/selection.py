"""Which columns and rows of a Parquet or Feather file are worth unpacking.

What is left out must change nothing about how the rest is understood. So every column keeps its name and its
place, every symbol keeps a row, and the first rows and columns, by which a layout is judged, are all read.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.symbols.identity import spelling_key, symbol_key
from robustpairs.tables.columns.action_columns import is_action_detail
from robustpairs.tables.columns.key_columns import is_series_name
from robustpairs.tables.columns.listing_columns import is_listing_name
from robustpairs.tables.columns.symbol_rows import symbol_names
from robustpairs.tables.columns.traded_columns import is_traded_name
from robustpairs.tables.columns.vocabulary import CLOSES, Role, is_likely_ticker, roles_of, same_name

_FIRST_ROWS = 1000
_FIRST_COLUMNS = 200
_BLANK_ROWS = 1 << 18
# Within a longer name, a symbol keeps the country that its own key drops.
_KEY_FUNCTIONS = (symbol_key, spelling_key)
_TIMES = (Role.DATE, Role.TIME)


@dataclass(frozen=True)
class Selection:
    """What will be asked of a file: some `symbols`, or None for all, and any `columns` named by flag."""

    symbols: tuple[str, ...] | None = None
    columns: tuple[str, ...] = ()


class ReadPlan:
    """What to read of one file. `used` has the positions of its columns, and `counted` how many hold cells.

    A long table's column of symbols is not counted, since it holds what a wide table has in its header.
    """

    def __init__(self, schema: pa.Schema, selection: Selection | None) -> None:
        self._names = schema.names
        self._types = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in schema.types]
        self.used = list(range(len(schema)))
        self.counted = len(schema)
        # The columns by which rows are chosen: the symbols, and then any dates that are text.
        self._filter_columns: list[str] = []
        is_flat = len(set(self._names)) == len(schema) and not any(map(pa.types.is_nested, self._types))
        if selection is None or not is_flat or any(name.startswith("#") for name in selection.columns):
            return
        self._selection = selection
        self._roles = roles_of(self._names)
        self._names_its_symbols = bool(self._with_role(Role.SYMBOL, Role.IDENTIFIER))
        if self._is_long():
            self.used = [at for at in self.used if self._is_used_in_long(at)]
            self.counted = len(self.used) - 1
            self._filter_columns = self._find_filter_columns()
        elif selection.symbols is not None and not selection.columns and self._is_wide():
            wanted = {_words(key(symbol[:100])) for symbol in selection.symbols for key in _KEY_FUNCTIONS}
            self.used = [at for at in self.used if self._is_used_in_wide(at, wanted)]
            self.counted = len(self.used)

    @property
    def chooses_rows(self) -> bool:
        return bool(self._filter_columns)

    def chosen_rows(self, batches: Iterable[pa.RecordBatch]) -> list[pa.RecordBatch]:
        """Keep the rows of the wanted symbols, and the first row of each other symbol or date."""
        wanted = {symbol_key(symbol) for symbol in self._selection.symbols or ()}
        symbols, *dates = self._filter_columns
        row_filters = {name: RowFilter(lambda _: False) for name in dates}
        row_filters[symbols] = RowFilter(lambda key: key in wanted)
        chosen = []
        first_rows = _FIRST_ROWS
        for batch in batches:
            kept = np.zeros(len(batch), dtype=bool)
            kept[:first_rows] = True
            first_rows = max(first_rows - len(batch), 0)
            for key, row_filter in row_filters.items():
                kept |= row_filter.passes(batch[key])
            chosen.append(batch.take(np.flatnonzero(kept)))
        return chosen

    def _with_role(self, *roles: Role) -> list[int]:
        return [at for at, role in enumerate(self._roles) if role in roles]

    def _is_text(self, at: int) -> bool:
        return self._types[at] in (pa.string(), pa.large_string(), pa.string_view())

    def _is_number(self, at: int) -> bool:
        kind = self._types[at]
        return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)

    def _is_long(self) -> bool:
        """Say whether the names and types leave no doubt that each row has a time, a symbol and a close."""
        closes = [at for at in self._with_role(*CLOSES) if not is_likely_ticker(self._names[at])]
        has_times = self._with_role(*_TIMES) or any(map(pa.types.is_temporal, self._types))
        if not closes or not all(map(self._is_number, closes)) or not has_times:
            return False
        if self._with_role(Role.IDENTIFIER) or any(map(self._is_text, self._with_role(Role.SYMBOL))):
            return True
        is_bar = {Role.OPEN, Role.HIGH, Role.LOW} <= set(self._roles)
        return is_bar and any(self._is_text(at) for at, role in enumerate(self._roles) if role is None)

    def _is_used_in_long(self, at: int) -> bool:
        """Whether a long table's column may matter: as a price, a key, a volume or a corporate action."""
        name, role = self._names[at], self._roles[at]
        if any(same_name(name, flagged) for flagged in self._selection.columns):
            return True
        if role is not None:
            return role not in (Role.HIGH, Role.LOW)  # No study uses these.
        may_be_symbols = self._is_text(at) and not self._names_its_symbols
        may_be_times = pa.types.is_temporal(self._types[at]) or (at > 0 and self._roles[at - 1] in _TIMES)
        is_known = is_traded_name(name) or is_action_detail(name) or is_series_name(name)
        return may_be_symbols or may_be_times or is_known or is_listing_name(name)

    def _find_filter_columns(self) -> list[str]:
        """Return the columns by which rows can be dropped: the symbols, then any dates that are text."""
        symbols = self._with_role(Role.SYMBOL)
        # With an identifier, a security's rows may be under tickers that it has since given up.
        if self._selection.symbols is None or len(symbols) != 1 or self._with_role(Role.IDENTIFIER):
            return []
        # The order of day and month is settled by all the dates together.
        dates = [at for at in self._with_role(*_TIMES) if self._is_text(at)]
        return [self._names[at] for at in (*symbols, *dates)]

    def _is_wide(self) -> bool:
        """Say whether all the columns hold numbers or nothing, but for one of times."""
        others = [kind for at, kind in enumerate(self._types) if not self._is_number(at)]
        return sum(1 for kind in others if not pa.types.is_null(kind)) <= 1

    def _is_used_in_wide(self, at: int, wanted: set[tuple[str, ...]]) -> bool:
        """Whether to read a wide table's column. A wanted symbol may be in its name, as in `KO.Close`."""
        if at < _FIRST_COLUMNS or self._roles[at] or not self._is_number(at):
            return True
        for key in _KEY_FUNCTIONS:
            words = _words(key(self._names[at][:100]))
            runs = (words[start:stop] for stop in range(len(words) + 1) for start in range(stop))
            if words in wanted or any(run in wanted for run in runs):
                return True
        return False


def blank_column(rows: int) -> pa.ChunkedArray:
    """Return a column to stand for one that was not read. All such share a little memory."""
    whole_chunks, rest = divmod(rows, _BLANK_ROWS)
    return pa.chunked_array([_blank_chunk()] * whole_chunks + [_blank_chunk()[:rest]])


@cache
def _blank_chunk() -> pa.Array:
    return pa.nulls(_BLANK_ROWS, pa.float64())


def _words(key: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", key))


class RowFilter:
    """Passes every row of the symbols whose key `is_wanted`, and the first row of each other value."""

    def __init__(self, is_wanted: Callable[[str], bool]) -> None:
        self._wants_key = is_wanted
        self._seen = pa.array([], pa.string())
        self._seen_is_wanted = np.empty(0, dtype=bool)

    def passes(self, cells: pa.Array) -> np.ndarray:
        """Return a mask of the rows to keep, given a batch of the column's cells."""
        places = self._places(cells)
        if places.min(initial=0) >= 0:
            return self._seen_is_wanted.take(places)
        new_rows = np.flatnonzero(places < 0)
        new_cells = _texts(cells.take(new_rows))
        distinct = pc.unique(new_cells)
        is_wanted = [self._wants_key(symbol_key(name)) for name in symbol_names(distinct).to_pylist()]
        self._seen_is_wanted = np.append(self._seen_is_wanted, is_wanted)
        self._seen = pa.concat_arrays([self._seen, distinct])
        passed = self._seen_is_wanted[self._places(cells)]
        passed[new_rows[pc.index_in(distinct, new_cells).to_numpy()]] = True
        return passed

    def _places(self, cells: pa.Array) -> np.ndarray:
        """Return each cell's place among those seen so far, or -1."""
        if pa.types.is_dictionary(cells.type) and not cells.null_count:
            return self._places(cells.dictionary).take(cells.indices.to_numpy())
        return pc.index_in(_texts(cells), self._seen).fill_null(-1).to_numpy()


def _texts(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string()).fill_null("")
