"""Opening a file. Its first bytes say what it is; extensions often do not."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pyarrow as pa

from robustpairs.data.tables.cells import limits
from robustpairs.data.tables.cells.columnar import read_feather, read_parquet
from robustpairs.data.tables.cells.delimited import HEAD_BYTES, count_columns, read_delimited
from robustpairs.data.tables.cells.json_bars import is_json, read_json
from robustpairs.data.tables.cells.selection import Selection
from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.cells.workbook import is_workbook, read_workbook
from robustpairs.data.wording import stem_of
from robustpairs.errors import RobustPairsError

try:  # isal has three times zlib's speed, and a limit may be a gigabyte away.
    from isal.igzip import IGzipFile as GzipFile
    from isal.isal_zlib import error as InflateError
except ImportError:
    from gzip import GzipFile  # type: ignore[assignment]
    from zlib import error as InflateError  # type: ignore[assignment]

# Opens a file's bytes at their start. They are measured in one pass and read in another.
Opener = Callable[[], Any]

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_COLUMNAR = {b"PAR1": read_parquet, b"ARROW1": read_feather}
# How the files that cannot be read begin, and what to tell the user that each is.
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain xlsx or CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed, but not as gzip or zip. Unpack it",
    rb"(?s).{257}ustar": "a tar archive. Unpack it, and give the folder",
    rb"FEA1": "a Feather file of version 1. Save it again as version 2, or as Parquet",
    rb"\s*%PDF": "a PDF, not a table. Export it as CSV",
    rb"(?i)\s*<(?:!doctype )?html": "a web page, as a failed download leaves. Download it again",
}
# Deflate cannot pack tighter, so a larger claim is damage.
_BEST_RATIO = 1032
_DAMAGE: Any = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, InflateError, EOFError)


class _Measured(NamedTuple):
    """A file's first bytes, its size in bytes, and an estimate of its cells."""

    head: bytes
    size: int
    cells: int


def read_tables(
    path: Path, date_format: str | None, unread: dict[str, str], selection: Selection
) -> list[Table]:
    """Return the file's table, or one for each sheet of a workbook or file of an archive.

    Why any file of an archive could not be read is put in `unread`, under its name. Of a Parquet or
    Feather file that is not packed, only the `selection` is read.
    """
    with _opening(path, limits.MAX_FILE_BYTES) as opener:
        return _unpack(opener, date_format, unread, selection)


def unpacked_files(path: Path, most_bytes: int) -> list[bytes]:
    """Return a small file's bytes, out of any gzip, or those of each file in a zip archive."""
    with _opening(path, most_bytes) as opener, opener() as stream:
        start = stream.read(4)
        stream.seek(0)
        files = [(_gunzip(stream) if start.startswith(_GZIP) else stream).read(most_bytes + 1)]
        limits.check_size(len(files[0]), most_bytes, "bytes")
        if start.startswith(_ZIP):
            with _archive(stream) as archive:
                if not is_workbook(archive):
                    files = [_open_member(archive, each).read() for each in _members(archive, most_bytes)]
    for data in files:
        _check_kind(data)
    return files


@contextmanager
def _opening(path: Path, most_bytes: int) -> Iterator[Opener]:
    """Give a way to open the file, and explain whatever goes wrong with it in the block."""
    try:
        if path.is_file():
            limits.check_size(path.stat().st_size, most_bytes, "bytes")
            opener: Opener = partial(path.open, "rb")
        else:
            with path.open("rb") as pipe:  # It declares no size, and can be read only once.
                opener = partial(io.BytesIO, pipe.read(most_bytes + 1))
        yield opener
    except _DAMAGE as error:
        raise RobustPairsError("It is a damaged workbook or archive. Get or save it again.") from error
    except OSError as error:
        cure = "Check the path" if isinstance(error, FileNotFoundError) else "Check its permissions"
        raise RobustPairsError(f"It cannot be read: {error.strerror}. {cure}.") from error
    except MemoryError:
        raise limits.TooLargeError(f"It does not fit in memory. {limits.CURE}") from None


def _unpack(
    opener: Opener, date_format: str | None, unread: dict[str, str], selection: Selection
) -> list[Table]:
    with opener() as stream:
        start = stream.read(8)
        if isinstance(stream, io.BufferedReader) and (columnar := columnar_reader(start)):
            with pa.OSFile(stream.name) as file:  # Its bytes need never be in memory beside its cells.
                return [columnar(file, selection)]
        if start.startswith(_GZIP):
            _check_declared_size(stream)
            return _read(partial(_gunzip, stream), date_format, " in gzip")
        if start.startswith(_ZIP):
            with _archive(stream) as archive:
                if not is_workbook(archive):
                    return _read_members(archive, date_format, unread)
    return _read(opener, date_format)


def _check_declared_size(stream: Any) -> None:
    """Refuse a gzip file at once if it says that it unpacks to more than the limit."""
    packed_size = stream.seek(0, io.SEEK_END)
    if packed_size <= 4:
        return
    # The last four bytes have the unpacked size, less any multiple of 4 GB.
    body_size = stream.seek(-4, io.SEEK_END)
    declared = int.from_bytes(stream.read(4), "little")
    if declared <= _BEST_RATIO * body_size:
        limits.check_size(declared, limits.MAX_FILE_BYTES, "bytes unpacked")


def _gunzip(stream: Any) -> gzip.GzipFile:
    stream.seek(0)
    return GzipFile(fileobj=stream)


def _archive(stream: Any) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(stream)
    except (ValueError, NotImplementedError, OSError) as error:
        raise zipfile.BadZipFile from error


def _members(archive: zipfile.ZipFile, most_bytes: int) -> list[zipfile.ZipInfo]:
    # zipfile never unpacks more than a member declares, so the declared sizes are a true bound.
    members = [each for each in archive.infolist() if each.file_size and not _is_hidden(each.filename)]
    limits.check_size(sum(each.file_size for each in members), most_bytes, "bytes unpacked")
    return sorted(members, key=lambda each: each.filename)


def _read_members(archive: zipfile.ZipFile, date_format: str | None, unread: dict[str, str]) -> list[Table]:
    members = _members(archive, limits.MAX_FILE_BYTES)
    if len(members) > 1:  # Together they may pass the limit, so all are measured before any is read.
        estimate = 0
        for member in members:
            with _setting_aside(member, unread):
                estimate += _measure(partial(_open_member, archive, member), date_format, packed=True).cells
            limits.check_size(estimate, limits.MAX_CELLS, "cells")
    tables = []
    cells = 0
    for member in members:
        with _setting_aside(member, unread):
            found = _read(partial(_open_member, archive, member), date_format, " in zip")
            cells += sum(len(table.columns) * len(table.columns[0]) for table in found if table.columns)
            limits.check_size(cells, limits.MAX_CELLS, "cells")
            stem = stem_of(member.filename)
            tables += [replace(table, sheet=table.sheet if len(found) > 1 else stem) for table in found]
    if not tables:
        message = "It is a zip archive with no prices in it."
        if unread:
            name, why = next(iter(unread.items()))
            message += f" {name!r}: {why}"
        raise RobustPairsError(message)
    return tables


@contextmanager
def _setting_aside(member: zipfile.ZipInfo, unread: dict[str, str]) -> Iterator[None]:
    """Record in `unread` why a member cannot be read, and go on. Passing a limit still stops the read."""
    try:
        yield
    except limits.TooLargeError:
        raise
    except RobustPairsError as error:
        unread[member.filename] = str(error)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    has_password = member.flag_bits & 1
    if has_password or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RobustPairsError("It has a password, or is packed in an unusual way. Unpack it first.")
    try:
        return archive.open(member)
    except (ValueError, NotImplementedError, OSError) as error:
        raise zipfile.BadZipFile from error


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def _check_kind(head: bytes) -> None:
    for signature, explanation in _UNSUPPORTED.items():
        if re.match(signature, head[:300]):
            raise RobustPairsError(f"It is {explanation}.")
    if head.startswith(_GZIP):
        raise RobustPairsError("It is packed twice. Unpack it once.")


def _measure(opener: Opener, date_format: str | None, packed: bool) -> _Measured:
    """Measure a file without holding it in memory. Raise if it is past a limit or of an unsupported kind."""
    with opener() as stream:
        head = stream.read(HEAD_BYTES)
        _check_kind(head)
        is_text = not (head.startswith((_ZIP, *_COLUMNAR)) or is_json(head))
        most = limits.MAX_JSON_BYTES if is_json(head) else limits.MAX_FILE_BYTES
        columns = partial(count_columns, head, date_format) if is_text else None
        unit = "bytes unpacked" if packed else "bytes"
        size, cells = limits.measure(head, stream, most, unit, columns)
        return _Measured(head, size, cells)


def _read(opener: Opener, date_format: str | None, packing: str = "") -> list[Table]:
    """Read the tables of one unpacked file. `packing`, such as " in zip", is added to their format."""
    measured = _measure(opener, date_format, packed=bool(packing))
    data = measured.head
    if measured.size > len(data):
        with opener() as stream:
            data = stream.read(measured.size)
    if not data or data.isspace():
        raise RobustPairsError("It is empty. Export the prices again.")
    if columnar := columnar_reader(data):
        tables = [columnar(pa.BufferReader(data))]
    elif data.startswith(_ZIP):
        tables = read_workbook(data, date_format)
    elif is_json(data):
        tables = read_json(data, date_format)
    else:
        tables = [read_delimited(data, date_format)]
    return [replace(table, format=table.format + packing) for table in tables]


def columnar_reader(start: bytes) -> Callable[..., Table] | None:
    return next((read for mark, read in _COLUMNAR.items() if start.startswith(mark)), None)
