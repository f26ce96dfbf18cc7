"""Opening a file. Its first bytes say what it is; extensions often do not."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits
from robustpairs.tables.cells.archives import ZIP, members_of, open_archive, open_member
from robustpairs.tables.cells.columnar import read_feather, read_parquet
from robustpairs.tables.cells.delimited import HEAD_BYTES, TextReader, count_columns
from robustpairs.tables.cells.from_json.bars import read_json
from robustpairs.tables.cells.from_json.tables import is_json
from robustpairs.tables.cells.selection import Selection
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.cells.workbook import is_workbook, read_workbook
from robustpairs.wording import stem_of

try:  # isal has three times zlib's speed, and a limit may be a gigabyte away.
    from isal.igzip import IGzipFile as GzipFile
    from isal.isal_zlib import error as InflateError
except ImportError:
    from gzip import GzipFile  # type: ignore[assignment]
    from zlib import error as InflateError  # type: ignore[assignment]

# Opens a file's bytes at their start. They are measured in one pass and read in another.
Opener = Callable[[], Any]
Table_co = TypeVar("Table_co", covariant=True)

_GZIP = b"\x1f\x8b"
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
_MAX_DEFLATE_RATIO = 1032
_DAMAGE: Any = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, InflateError, EOFError)


class Parser(Protocol[Table_co]):
    """Makes one kind of table from each format: dated bars, rows of text, or columns by name."""

    def of_columns(self, table: CellTable) -> Iterable[Table_co]: ...
    def of_workbook(self, data: bytes) -> Iterable[Table_co]: ...
    def of_json(self, data: bytes) -> Iterable[Table_co]: ...
    def of_text(self, data: bytes) -> Iterable[Table_co]: ...


def read_tables(data: bytes, parser: Parser[Table_co]) -> list[Table_co]:
    """Return the tables in one unpacked file, whatever its format."""
    if read_columnar := _columnar_reader(data):
        return list(parser.of_columns(read_columnar(pa.BufferReader(data))))
    if data.startswith(ZIP):
        return list(parser.of_workbook(data))
    if is_json(data):
        return list(parser.of_json(data))
    return list(parser.of_text(data))


class _BarParser:
    """Finds the tables that have a date on each row."""

    def __init__(self, date_format: str | None) -> None:
        self._date_format = date_format
        self._text = TextReader(date_format)

    def of_columns(self, table: CellTable) -> list[CellTable]:
        return [table]

    def of_workbook(self, data: bytes) -> list[CellTable]:
        return read_workbook(data, self._date_format)

    def of_json(self, data: bytes) -> list[CellTable]:
        return read_json(data, self._date_format)

    def of_text(self, data: bytes) -> list[CellTable]:
        return [self._text.read(data)]


@dataclass(frozen=True, eq=False)
class PriceFile:
    """A file on disk, or a `member` of the zip archive at that path."""

    path: Path
    member: zipfile.ZipInfo | None = None

    @cached_property
    def stem(self) -> str:
        return stem_of(self.member.filename if self.member else self.path.name)

    @property
    def origin(self) -> str:
        """Its name in messages."""
        return f"{str(self.path)!r}, {self.member.filename!r}" if self.member else repr(str(self.path))


class FileReader:
    """Reads the files of one source. Of Parquet or Feather that is not packed, only the `selection`."""

    def __init__(self, date_format: str | None, selection: Selection) -> None:
        self._date_format = date_format
        self._selection = selection
        self._parser = _BarParser(date_format)
        self._piped: dict[Path, bytes] = {}
        # Only the latest is kept open, since a folder may hold more archives than a process may have files.
        self._latest_archive: tuple[Path, zipfile.ZipFile] | None = None

    def files_in(self, path: Path) -> list[PriceFile]:
        """Return the members of a zip archive, or any other file as itself."""
        with _explaining_faults():
            if not path.is_file():  # A pipe declares no size, and can be read only once.
                self._piped[path] = _read_up_to(path, limits.MAX_FILE_BYTES)
            with self._open(path) as stream:
                is_zip = stream.read(len(ZIP)) == ZIP
            if not is_zip or is_workbook(self._archive(path)):
                return [PriceFile(path)]
            members = members_of(self._archive(path), limits.MAX_ARCHIVE_BYTES)
        if not members:
            raise RobustPairsError("It is a zip archive with no prices in it.")
        return [PriceFile(path, member) for member in members]

    def tables(self, file: PriceFile) -> list[CellTable]:
        """Return the file's table, or one for each sheet of a workbook or each table in JSON."""
        with _explaining_faults():
            if file.member:
                limits.check_size(file.member.file_size, limits.MAX_FILE_BYTES, "bytes unpacked")
                return self._read(partial(open_member, self._archive(file.path), file.member), " in zip")
            with self._open(file.path) as stream:
                start = stream.read(8)
                limits.check_size(stream.seek(0, io.SEEK_END), limits.MAX_FILE_BYTES, "bytes")
                if file.path not in self._piped and (columnar := _columnar_reader(start)):
                    # Its bytes need never be in memory beside its cells. Arrow takes a name in text to be
                    # UTF-8, which under some locales it is not.
                    with pa.OSFile(os.fsencode(file.path)) as source:
                        return [columnar(source, self._selection)]
                if start.startswith(_GZIP):
                    _check_declared_size(stream)
                    return self._read(partial(_gunzip, stream), " in gzip")
            return self._read(partial(self._open, file.path))

    def _open(self, path: Path) -> Any:
        return io.BytesIO(self._piped[path]) if path in self._piped else path.open("rb")

    def _archive(self, path: Path) -> zipfile.ZipFile:
        if self._latest_archive is None or self._latest_archive[0] != path:
            self._latest_archive = path, open_archive(self._open(path) if path in self._piped else path)
        return self._latest_archive[1]

    def _read(self, opener: Opener, packing: str = "") -> list[CellTable]:
        """Read the tables of one unpacked file. `packing`, such as " in zip", is added to their format."""
        data = _read_within_limits(opener, self._date_format, packed=bool(packing))
        if not data or data.isspace():
            raise RobustPairsError("It is empty. Export the prices again.")
        return [replace(table, format=table.format + packing) for table in read_tables(data, self._parser)]


def unpacked_files(path: Path, most_bytes: int) -> list[bytes]:
    """Return a small file's bytes, out of any gzip, or those of each file in a zip archive."""
    with _explaining_faults():
        data = _read_up_to(path, most_bytes)
        files = [data]
        if data.startswith(_GZIP):
            files = [_gunzip(io.BytesIO(data)).read(most_bytes + 1)]
            limits.check_size(len(files[0]), most_bytes, "bytes")
        elif data.startswith(ZIP):
            with open_archive(io.BytesIO(data)) as archive:
                if not is_workbook(archive):
                    members = members_of(archive, most_bytes)
                    files = [open_member(archive, member).read() for member in members if member.file_size]
    for data in files:
        _refuse_unsupported(data)
    return files


@contextmanager
def _explaining_faults() -> Iterator[None]:
    """Turn a damaged archive, an OS error or a lack of memory into a RobustPairsError."""
    try:
        yield
    except _DAMAGE as error:
        raise RobustPairsError("It is a damaged workbook or archive. Get or save it again.") from error
    except OSError as error:
        cure = "Check the path" if isinstance(error, FileNotFoundError) else "Check its permissions"
        raise RobustPairsError(f"It cannot be read: {error.strerror}. {cure}.") from error
    except MemoryError:
        raise RobustPairsError(f"It does not fit in memory. {limits.CURE}") from None


def _read_up_to(path: Path, most_bytes: int) -> bytes:
    limits.check_size(path.stat().st_size, most_bytes, "bytes")
    with path.open("rb") as stream:
        data = stream.read(most_bytes + 1)
    limits.check_size(len(data), most_bytes, "bytes")  # A pipe declares no size.
    return data


def _check_declared_size(stream: Any) -> None:
    """Refuse a gzip file at once if it says that it unpacks to more than the limit."""
    packed_size = stream.seek(0, io.SEEK_END)
    if packed_size <= 4:
        return
    # The last four bytes have the unpacked size, less any multiple of 4 GB.
    body_size = stream.seek(-4, io.SEEK_END)
    declared = int.from_bytes(stream.read(4), "little")
    if declared <= _MAX_DEFLATE_RATIO * body_size:
        limits.check_size(declared, limits.MAX_FILE_BYTES, "bytes unpacked")


def _gunzip(stream: Any) -> gzip.GzipFile:
    stream.seek(0)
    return GzipFile(fileobj=stream)


def _refuse_unsupported(head: bytes) -> None:
    for signature, explanation in _UNSUPPORTED.items():
        if re.match(signature, head[:300]):
            raise RobustPairsError(f"It is {explanation}.")
    if head.startswith(_GZIP):
        raise RobustPairsError("It is packed twice. Unpack it once.")


def _read_within_limits(opener: Opener, date_format: str | None, packed: bool) -> bytes:
    """Return a file's bytes, if it is of a supported kind. A large one is measured before it is held."""
    with opener() as stream:
        head = stream.read(HEAD_BYTES)
        _refuse_unsupported(head)
        if len(head) < HEAD_BYTES:
            return head
        is_text = not (head.startswith((ZIP, *_COLUMNAR)) or is_json(head))
        most = limits.MAX_JSON_BYTES if is_json(head) else limits.MAX_FILE_BYTES
        columns = partial(count_columns, head, date_format) if is_text else None
        size = limits.measure(head, stream, most, "bytes unpacked" if packed else "bytes", columns)
    with opener() as stream:
        return stream.read(size)


def _columnar_reader(start: bytes) -> Callable[..., CellTable] | None:
    return next((read for mark, read in _COLUMNAR.items() if start.startswith(mark)), None)
