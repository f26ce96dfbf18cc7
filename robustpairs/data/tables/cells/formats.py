"""Opening a file. Its first bytes say what it is; extensions often do not."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.delimited import read_delimited
from robustpairs.data.tables.cells.frames import read_parquet
from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.cells.workbook import read_workbook
from robustpairs.errors import RobustPairsError

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF, not a table. Export the prices as CSV",
    b"<!doctype html": "a web page, as a failed download leaves. Download the prices again",
    b"<html": "a web page, as a failed download leaves. Download the prices again",
}


def read_tables(path: Path, date_format: str | None) -> list[Table]:
    """The file's table, or one for each sheet of a workbook."""
    with suppress(OSError):
        if path.is_file():  # A pipe can be read only once.
            limits.check_size(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
            with pa.OSFile(str(path)) as stream:
                if stream.read(4) == b"PAR1":
                    return [read_parquet(stream)]
    data = _read_bytes(path)
    if not data or data.isspace():
        raise RobustPairsError("It is empty. Export the prices again.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, date_format)
    if data.startswith(b"PAR1"):
        return [read_parquet(pa.BufferReader(data))]
    for signature, explanation in _UNREAD.items():
        if data[:100].lstrip().lower().startswith(signature.lower()):
            raise RobustPairsError(f"It is {explanation}.")
    return [read_delimited(data, date_format)]


def _read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        limits.check_size(size, limits.MAX_FILE_BYTES, "bytes")
        with path.open("rb") as stream:
            data = stream.read(size or limits.MAX_FILE_BYTES + 1)  # A pipe declares no size.
    except OSError as error:
        raise RobustPairsError(f"It cannot be read: {error.strerror}. Check its permissions.") from error
    limits.check_size(len(data), limits.MAX_FILE_BYTES, "bytes")
    return data
