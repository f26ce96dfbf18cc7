"""Parquet and Feather files, measured from their metadata before they are unpacked."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.frames import from_arrow
from robustpairs.data.tables.cells.table import Table
from robustpairs.errors import RobustPairsError

# Each field's index in its table, as Message.fbs in Arrow's specification lays them out.
_MESSAGE_HEADER = 2
_DICTIONARY_BATCH_DATA = 1
_BATCH_LENGTH, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 2, 3


def read_parquet(source: pa.NativeFile) -> Table:
    from pyarrow import parquet

    with _explaining_damage("Parquet"):
        shape = parquet.read_metadata(source)
        limits.check_shape(shape.num_rows, shape.num_columns)
        groups = [shape.row_group(at) for at in range(shape.num_row_groups)]
        _check_bytes(sum(group.total_byte_size for group in groups))
        leaves = [shape.schema.column(at) for at in range(shape.num_columns)]
        # A column of lists has many values in each row.
        values = 0
        for at, leaf in enumerate(leaves):
            if leaf.max_repetition_level:
                values += sum(group.column(at).num_values for group in groups)
        limits.check_size(values, limits.MAX_CELLS, "cells")
        # A text that is stored once may stand in every row, so it stays packed until it is measured.
        packed = []
        for at, leaf in enumerate(leaves):
            is_text = leaf.physical_type == "BYTE_ARRAY"
            if is_text and all(group.column(at).has_dictionary_page for group in groups):
                packed.append(leaf.path)
        stored = parquet.ParquetFile(source, metadata=shape, read_dictionary=packed, pre_buffer=False)
        return from_arrow(_unpacked(stored.read()), "parquet")


def read_feather(source: pa.NativeFile) -> Table:
    with _explaining_damage("Feather"):
        stored = pa.ipc.open_file(source)
        source.seek(8)  # Past its name, the file is a stream of messages.
        rows = size = 0
        for message in pa.ipc.MessageReader.open_stream(source):
            if message.type in ("record batch", "dictionary"):
                more_rows, more_bytes = _batch_size(message)
                rows += more_rows
                size += more_bytes
                limits.check_shape(rows, len(stored.schema))
                _check_bytes(size)
        return from_arrow(_unpacked(stored.read_all()), "feather")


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


def _batch_size(message: pa.ipc.Message) -> tuple[int, int]:
    """Return a batch's rows and unpacked bytes. pyarrow tells neither without unpacking it.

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
        return rows, message.body.size

    # The list of buffers is their count, and then an offset and a length for each.
    buffers = child(batch, _BATCH_BUFFERS)
    entries = metadata[buffers + 4 : buffers + 4 + 16 * number("<I", buffers)]
    body = memoryview(message.body)
    size = 0
    for offset, length in struct.iter_unpack("<qq", entries):
        if length:
            # Each compressed buffer begins with its unpacked length, or with -1 if it was left as it is.
            (unpacked_length,) = struct.unpack_from("<q", body, offset)
            size += max(unpacked_length, length)
    return rows, size
