"""Parquet and Feather files, measured from their metadata before they are unpacked."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.frames import from_arrow
from robustpairs.data.tables.cells.selection import Plan, Selection
from robustpairs.data.tables.cells.table import Table
from robustpairs.errors import RobustPairsError

_BATCH_ROWS = 1 << 18
# Each field's index in its table, as Message.fbs in Arrow's specification lays them out.
_MESSAGE_HEADER = 2
_DICTIONARY_BATCH_DATA = 1
_BATCH_LENGTH, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 2, 3


def read_parquet(source: pa.NativeFile, selection: Selection | None = None) -> Table:
    from pyarrow import parquet

    with _explaining_damage("Parquet"):
        shape = parquet.read_metadata(source)
        limits.check_size(shape.num_columns, limits.MAX_COLUMNS, "columns")
        schema = shape.schema.to_arrow_schema()
        plan = Plan(schema, selection)
        # A nested column is stored as several leaves, and then the plan uses everything.
        is_whole = len(plan.used) == len(schema)
        leaves = {at: shape.schema.column(at) for at in (range(shape.num_columns) if is_whole else plan.used)}
        limits.check_shape(shape.num_rows, plan.counted + len(leaves) - len(plan.used))
        groups = [shape.row_group(at) for at in range(shape.num_row_groups)]
        if is_whole:
            _check_bytes(sum(group.total_byte_size for group in groups))
        else:
            _check_bytes(sum(group.column(at).total_uncompressed_size for group in groups for at in leaves))
        # A column of lists has many values in each row.
        values = 0
        for at, leaf in leaves.items():
            if leaf.max_repetition_level:
                values += sum(group.column(at).num_values for group in groups)
        limits.check_size(values, limits.MAX_CELLS, "cells")
        # A text that is stored once may stand in every row, so it stays packed until it is measured.
        packed = []
        for at, leaf in leaves.items():
            is_text = leaf.physical_type == "BYTE_ARRAY"
            if is_text and all(group.column(at).has_dictionary_page for group in groups):
                packed.append(leaf.path)
        stored = parquet.ParquetFile(source, metadata=shape, read_dictionary=packed, pre_buffer=False)
        names = None if is_whole else [schema.field(at).name for at in plan.used]
        if plan.chooses_rows and shape.num_rows:
            cells = pa.Table.from_batches(plan.chosen_rows(stored.iter_batches(_BATCH_ROWS, columns=names)))
        else:
            cells = stored.read(names)
        return from_arrow(_with_blanks(_unpacked(cells), schema), "parquet")


def read_feather(source: pa.NativeFile, selection: Selection | None = None) -> Table:
    with _explaining_damage("Feather"):
        schema = pa.ipc.open_file(source).schema
        limits.check_size(len(schema), limits.MAX_COLUMNS, "columns")
        plan = Plan(schema, selection)
        rows = _check_feather(source, schema, plan)
        stored = pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(included_fields=plan.used))
        if plan.chooses_rows and rows:
            batches = map(stored.get_batch, range(stored.num_record_batches))
            cells = pa.Table.from_batches(plan.chosen_rows(batches))
        else:
            cells = stored.read_all()
        return from_arrow(_with_blanks(_unpacked(cells), schema), "feather")


def _check_feather(source: pa.NativeFile, schema: pa.Schema, plan: Plan) -> int:
    """Raise if the columns that will be read are past a limit, or else return how many rows there are."""
    is_used = np.isin(np.arange(len(schema)), plan.used)
    buffers = [0 if pa.types.is_null(kind) else kind.num_buffers for kind in schema.types]
    is_used_buffer = np.repeat(is_used, buffers)
    source.seek(8)  # Past its name, the file is a stream of messages.
    rows = size = 0
    for message in pa.ipc.MessageReader.open_stream(source):
        if message.type in ("record batch", "dictionary"):
            more_rows, sizes = _batch_size(message)
            rows += more_rows
            if message.type == "record batch" and len(sizes) == len(is_used_buffer):
                sizes = list(compress(sizes, is_used_buffer))
            size += sum(sizes)
            limits.check_shape(rows, plan.counted)
            _check_bytes(size)
    return rows


def _with_blanks(cells: pa.Table, schema: pa.Schema) -> pa.Table:
    """Put an empty column in the place of each that was not read. They all share a little memory."""
    if cells.num_columns == len(schema):
        return cells.replace_schema_metadata(schema.metadata)
    whole_batches, rest = divmod(len(cells), _BATCH_ROWS)
    nothing = pa.nulls(_BATCH_ROWS, pa.float64())
    blank = pa.chunked_array([nothing] * whole_batches + [nothing[:rest]])
    read = {field.name: (field, column) for field, column in zip(cells.schema, cells.columns, strict=True)}
    fields, columns = zip(
        *(read.get(name) or (pa.field(name, blank.type), blank) for name in schema.names), strict=True
    )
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


def _unpacked(cells: pa.Table) -> pa.Table:
    """Spell out the columns that hold only an index into a dictionary."""
    packed = [at for at, kind in enumerate(cells.schema.types) if pa.types.is_dictionary(kind)]
    size = 0
    for at in packed:
        cells.column(at).validate(full=True)
        for chunk in cells.column(at).chunks:
            if not pa.types.is_primitive(chunk.dictionary.type):
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
                _check_bytes(size)
    for at in packed:
        column = cells.column(at)
        cells = cells.set_column(at, cells.field(at).name, column.cast(column.type.value_type))
    return cells


def _batch_size(message: pa.ipc.Message) -> tuple[int, list[int]]:
    """Return a batch's rows and each buffer's unpacked bytes. pyarrow tells neither without unpacking it.

    The metadata is a flatbuffer, laid out by Message.fbs in Arrow's specification.
    """
    metadata = message.metadata.to_pybytes()

    def number(code: str, at: int) -> int:
        return struct.unpack_from(code, metadata, at)[0]

    def field(table: int, index: int) -> int:
        """Return where a table's field is stored, or 0 if it is absent."""
        offsets = table - number("<i", table)  # This list begins with its own size and the table's.
        entry = 4 + 2 * index
        if entry >= number("<H", offsets):
            return 0
        offset = number("<H", offsets + entry)
        return table + offset if offset else 0

    def child(table: int, index: int) -> int:
        """Return where the table or list that a field points to is stored, or 0 if it is absent."""
        at = field(table, index)
        return at + number("<I", at) if at else 0

    batch = child(number("<I", 0), _MESSAGE_HEADER)
    rows = 0
    if message.type == "dictionary":
        batch = child(batch, _DICTIONARY_BATCH_DATA)
    elif length_at := field(batch, _BATCH_LENGTH):
        rows = number("<q", length_at)
    if not child(batch, _BATCH_COMPRESSION):
        return rows, [message.body.size]

    # The list of buffers is their count, and then an offset and a length for each.
    buffers = child(batch, _BATCH_BUFFERS)
    entries = metadata[buffers + 4 : buffers + 4 + 16 * number("<I", buffers)]
    body = memoryview(message.body)
    sizes = []
    for offset, length in struct.iter_unpack("<qq", entries):
        unpacked_length = 0
        if length:
            # Each compressed buffer begins with its unpacked length, or with -1 if it was left as it is.
            (unpacked_length,) = struct.unpack_from("<q", body, offset)
        sizes.append(max(unpacked_length, length))
    return rows, sizes
