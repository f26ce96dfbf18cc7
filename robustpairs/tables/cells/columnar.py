"""Parquet and Feather files, measured from their metadata before they are unpacked."""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.frames import from_arrow
from robustpairs.tables.cells.selection import ReadPlan, Selection, blank_column
from robustpairs.tables.cells.table import CellTable

_BATCH_ROWS = 1 << 18
# Each field's index in its table, as Message.fbs and File.fbs in Arrow's specification lay them out.
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_HEADER = 2
_DICTIONARY_BATCH_DATA = 1
_BATCH_LENGTH, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 2, 3


def read_parquet(source: pa.NativeFile, selection: Selection | None = None) -> CellTable:
    """Read the selected columns and rows, after checking their size from the file's metadata."""
    from pyarrow import parquet

    with _explaining_damage("Parquet"):
        meta = parquet.read_metadata(source)
        limits.check_size(meta.num_columns, limits.MAX_COLUMNS, "columns")
        schema = meta.schema.to_arrow_schema()
        plan = ReadPlan(schema, selection)
        # A nested column is stored as several leaves, and then the plan uses everything.
        is_whole = len(plan.used) == len(schema)
        leaves = {at: meta.schema.column(at) for at in (range(meta.num_columns) if is_whole else plan.used)}
        limits.check_shape(meta.num_rows, plan.counted + len(leaves) - len(plan.used), limits.MAX_CELLS)
        groups = [meta.row_group(at) for at in range(meta.num_row_groups)]
        _check_row_groups(groups, leaves, is_whole)
        # A text that is stored once may stand in every row, so it is not decoded until it is measured.
        texts = {at: leaf.path for at, leaf in leaves.items() if leaf.physical_type == "BYTE_ARRAY"}
        coded = [texts[at] for at in texts if all(group.column(at).has_dictionary_page for group in groups)]
        reader = parquet.ParquetFile(source, metadata=meta, read_dictionary=coded, pre_buffer=False)
        names = None if is_whole else [schema.field(at).name for at in plan.used]
        if plan.chooses_rows and meta.num_rows:
            batches = reader.iter_batches(_BATCH_ROWS, columns=names)
            cells = pa.Table.from_batches(plan.chosen_rows(_without_views(batches)))
        else:
            cells = _table_without_views(reader.read(names))
        return from_arrow(_with_unread_columns(_dictionaries_decoded(cells), schema), "parquet")


def _check_row_groups(groups: list[Any], leaves: dict[int, Any], is_whole: bool) -> None:
    """Raise if the stored columns that will be read, the `leaves`, are past a limit."""
    if is_whole:
        _check_bytes(sum(group.total_byte_size for group in groups))
    else:
        _check_bytes(sum(group.column(at).total_uncompressed_size for group in groups for at in leaves))
    list_leaves = [at for at, leaf in leaves.items() if leaf.max_repetition_level]
    values = sum(group.column(at).num_values for group in groups for at in list_leaves)
    limits.check_size(values, limits.MAX_CELLS, "cells")


def read_feather(source: pa.NativeFile, selection: Selection | None = None) -> CellTable:
    with _explaining_damage("Feather"):
        schema = pa.ipc.open_file(source).schema
        limits.check_size(len(schema), limits.MAX_COLUMNS, "columns")
        plan = ReadPlan(schema, selection)
        rows = _check_feather(source, schema, plan)
        reader = pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(included_fields=plan.used))
        if plan.chooses_rows and rows:
            batches = map(reader.get_batch, range(reader.num_record_batches))
            cells = pa.Table.from_batches(plan.chosen_rows(_without_views(batches)))
        else:
            cells = _table_without_views(reader.read_all())
        return from_arrow(_with_unread_columns(_dictionaries_decoded(cells), schema), "feather")


def _check_feather(source: pa.NativeFile, schema: pa.Schema, plan: ReadPlan) -> int:
    """Raise if the columns that will be read are past a limit, or else return how many rows there are."""
    is_used = np.isin(np.arange(len(schema)), plan.used)
    buffers = [0 if pa.types.is_null(kind) else kind.num_buffers for kind in schema.types]
    is_used_buffer = np.repeat(is_used, buffers)
    rows = size = 0
    for message in _messages(source):
        more_rows, sizes = _batch_size(message)
        rows += more_rows
        if message.type == "record batch" and len(sizes) == len(is_used_buffer):
            sizes = list(compress(sizes, is_used_buffer))
        size += sum(sizes)
        limits.check_shape(rows, plan.counted, limits.MAX_CELLS)
        _check_bytes(size)
    return rows


def _messages(source: pa.NativeFile) -> Iterator[pa.ipc.Message]:
    """Yield the dictionaries and batches that a Feather file's footer lists.

    The file is meant to be a stream of messages too, but as Polars writes it, it is not.
    """
    footer_end = source.size() - len(b"ARROW1") - 4  # The footer's length, an int32, and the magic follow.
    (length,) = struct.unpack("<i", source.read_at(4, footer_end))
    footer = _Flatbuffer(source.read_at(length, footer_end - length))
    for index in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for offset, _, _ in footer.structs(footer.root, index, "<qi4xq"):  # An offset and two lengths.
            source.seek(offset)
            yield pa.ipc.read_message(source)


def _table_without_views(cells: pa.Table) -> pa.Table:
    if not any(map(_is_view, cells.schema.types)) or not len(cells):
        return cells
    return pa.Table.from_batches(list(_without_views(cells.to_batches())))


def _without_views(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Rewrite as plain text the `string_view` columns that Polars writes, for which Arrow has few kernels."""
    size = 0
    for batch in batches:
        columns, schema = batch.columns, batch.schema
        for at, column in enumerate(batch.columns):
            if not _is_view(column.type):
                continue
            is_dictionary = pa.types.is_dictionary(column.type)
            views = column.dictionary if is_dictionary else column
            views.validate(full=True)
            # A view is four integers, of which the first is its length. Many may show the same bytes.
            lengths = np.frombuffer(views.buffers()[1] or b"", np.uint32)[::4]
            size += int(lengths[views.offset : views.offset + len(views)].sum())
            _check_bytes(size)
            texts = _as_strings(views)
            columns[at] = pa.DictionaryArray.from_arrays(column.indices, texts) if is_dictionary else texts
            schema = schema.set(at, schema.field(at).with_type(columns[at].type))
        yield pa.RecordBatch.from_arrays(columns, schema=schema)


def _is_view(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string_view(kind.value_type if pa.types.is_dictionary(kind) else kind))


def _as_strings(views: pa.Array) -> pa.Array:
    try:
        return views.cast(pa.string())
    except pa.ArrowNotImplementedError:  # Before pyarrow 18.
        return pa.array(views.to_pylist(), pa.string())


def _with_unread_columns(cells: pa.Table, schema: pa.Schema) -> pa.Table:
    """Put an empty column in the place of each that was not read."""
    if cells.num_columns == len(schema):
        return cells.replace_schema_metadata(schema.metadata)
    blank = blank_column(len(cells))
    read = {field.name: (field, column) for field, column in zip(cells.schema, cells.columns, strict=True)}
    in_order = [read.get(name) or (pa.field(name, blank.type), blank) for name in schema.names]
    fields, columns = zip(*in_order, strict=True)
    return pa.Table.from_arrays(list(columns), schema=pa.schema(fields, schema.metadata))


@contextmanager
def _explaining_damage(format: str) -> Iterator[None]:
    try:
        yield
    except (RobustPairsError, MemoryError):
        raise
    except Exception as error:  # Damaged metadata surfaces as almost any exception.
        raise RobustPairsError(f"It is a damaged {format} file. Save it again.") from error


def _check_bytes(size: int) -> None:
    limits.check_size(size, limits.MAX_FILE_BYTES, "bytes unpacked")


def _dictionaries_decoded(cells: pa.Table) -> pa.Table:
    """Decode the dictionary-encoded columns, after checking the size that they will have."""
    encoded = [at for at, kind in enumerate(cells.schema.types) if pa.types.is_dictionary(kind)]
    size = 0
    for at in encoded:
        cells.column(at).validate(full=True)
        for chunk in cells.column(at).chunks:
            if not pa.types.is_primitive(chunk.dictionary.type):
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
                _check_bytes(size)
    for at in encoded:
        column = cells.column(at)
        cells = cells.set_column(at, cells.field(at).name, column.cast(column.type.value_type))
    return cells


class _Flatbuffer:
    """Reads the tables in which Arrow writes a file's metadata. A table is known by where it is stored."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.root = self.number("<I", 0)

    def number(self, code: str, at: int) -> int:
        return struct.unpack_from(code, self._data, at)[0]

    def field(self, table: int, index: int) -> int:
        """Return where a table's field is stored, or 0 if it is absent."""
        vtable = table - self.number("<i", table)  # Field offsets, after its own size and the table's.
        entry = 4 + 2 * index
        if entry >= self.number("<H", vtable):
            return 0
        offset = self.number("<H", vtable + entry)
        return table + offset if offset else 0

    def child(self, table: int, index: int) -> int:
        """Return where the table or list that a field points to is stored, or 0 if it is absent."""
        at = self.field(table, index)
        return at + self.number("<I", at) if at else 0

    def structs(self, table: int, index: int, code: str) -> Iterator[tuple[int, ...]]:
        """Return the items of a field that is a list. It is stored as their count, and then each."""
        at = self.child(table, index)
        size = struct.calcsize(code) * self.number("<I", at) if at else 0
        return struct.iter_unpack(code, self._data[at + 4 : at + 4 + size])


def _batch_size(message: pa.ipc.Message) -> tuple[int, list[int]]:
    """Return a batch's rows and each buffer's unpacked bytes. pyarrow tells neither without unpacking it."""
    metadata = _Flatbuffer(message.metadata.to_pybytes())
    batch = metadata.child(metadata.root, _MESSAGE_HEADER)
    rows = 0
    if message.type == "dictionary":
        batch = metadata.child(batch, _DICTIONARY_BATCH_DATA)
    elif length_at := metadata.field(batch, _BATCH_LENGTH):
        rows = metadata.number("<q", length_at)
    if not metadata.child(batch, _BATCH_COMPRESSION):
        return rows, [message.body.size]

    body = memoryview(message.body)
    sizes = []
    for offset, length in metadata.structs(batch, _BATCH_BUFFERS, "<qq"):
        # Each compressed buffer begins with its unpacked length, or with -1 if it was left as it is.
        unpacked_length = struct.unpack_from("<q", body, offset)[0] if length else 0
        sizes.append(max(unpacked_length, length))
    return rows, sizes
