"""The files in a zip archive."""

import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits

ZIP = b"PK\x03\x04"


def open_archive(source: Path | IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(source)
    except (ValueError, NotImplementedError, OSError) as error:
        raise zipfile.BadZipFile from error


def members_of(archive: zipfile.ZipFile, most_bytes: int) -> list[zipfile.ZipInfo]:
    """Return the files that are not hidden, by name. Raise if together they unpack to over `most_bytes`."""
    members = [member for member in archive.infolist() if _is_visible_file(member.filename)]
    # zipfile never unpacks more than a member declares, so the declared sizes are a true bound.
    limits.check_size(sum(member.file_size for member in members), most_bytes, "bytes unpacked")
    return sorted(members, key=lambda member: member.filename)


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    has_password = member.flag_bits & 1
    if has_password or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RobustPairsError("It has a password, or is packed in an unusual way. Unpack it first.")
    try:
        return archive.open(member)
    except (ValueError, NotImplementedError, OSError) as error:
        raise zipfile.BadZipFile from error


def is_hidden(name: str) -> bool:
    """Say whether a file or folder is one that a system or a spreadsheet keeps for itself."""
    return name.startswith((".", "~$", "__MACOSX"))


def _is_visible_file(name: str) -> bool:
    return bool(name) and not name.endswith("/") and not any(map(is_hidden, PurePosixPath(name).parts))
