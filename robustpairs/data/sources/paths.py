"""Telling files from tickers, and finding the files that the user means."""

import difflib
import os
import re
from pathlib import Path

from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.archives import is_hidden
from robustpairs.wording import stem_of

_PLAIN = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xls", ".xlsx", ".xlsm", ".parquet", ".pq")
_SUFFIXES = (*_PLAIN, ".gz", ".zip", ".feather", ".arrow", ".json", ".jsonl", ".ndjson")
# Yahoo's exchange suffixes have one or two letters, but for these. Any other is a file's extension.
_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9&=-]{0,24}(?:\.(?:[A-Z]{1,2}|TWO|NYB|NYM|CME|CBT|CMX|SAU|REGA))?")


def is_ticker(leg: object) -> bool:
    """Say whether to ask Yahoo for a leg. Whatever might be a mistyped file name is not sent."""
    if not isinstance(leg, str) or leg.lower().endswith(_SUFFIXES):
        return False
    # Underscores are commoner in the names of files, so they count only in a ticker that is plainly one.
    is_surely_ticker = leg.isupper() and ("." in leg or leg.startswith("^"))
    if not _TICKER.fullmatch(leg.replace("_", "-") if is_surely_ticker else leg.upper()):
        return False
    if is_file(leg):
        return False
    return leg.isupper() or not any(is_file(Path(leg).stem + suffix) for suffix in _SUFFIXES)


def names_price_file(name: str) -> bool:
    """Say whether a name is that of a file that exists, and has a price file's extension or a full path."""
    return (name.lower().endswith(_SUFFIXES) or Path(name).is_absolute()) and is_file(name)


def is_file(name: str | os.PathLike) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (Path.is_file raises on a name that is too long)


def absolute(name: str | os.PathLike) -> str:
    return str(_expanded(name).absolute())


def existing_path(name: str | os.PathLike) -> Path:
    """Return the path of a file or folder. If there is none, raise and suggest a near name."""
    path = _expanded(name)
    if name != "" and os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return path
    try:
        neighbours = [file.name for file in path.parent.iterdir() if file.suffix.lower() in _SUFFIXES]
    except (OSError, ValueError):
        neighbours = []
    near = difflib.get_close_matches(path.name, neighbours, n=1, cutoff=0.4)
    cure = f"Did you mean {str(path.with_name(near[0]))!r}?" if near else "Check the path."
    meant_a_ticker = _TICKER.fullmatch(str(name).upper()) and not str(name).isupper()
    ticker_hint = " For a Yahoo ticker, use capitals." if meant_a_ticker else ""
    raise RobustPairsError(f"There is no file or folder {str(name)!r}. {cure}{ticker_hint}")


def price_files(folder: Path) -> list[Path]:
    """Return the folder's own price files, without hidden ones or Excel's lock files."""
    entries = _visible_entries(folder)
    names = sorted(each.name for each in entries if each.name.lower().endswith(_SUFFIXES) and each.is_file())
    # An archive often lies beside what was unpacked from it.
    plain = {stem_of(name) for name in names if name.lower().endswith(_PLAIN)}
    return [folder / name for name in names if name.lower().endswith(_PLAIN) or stem_of(name) not in plain]


def price_files_below(folder: Path) -> list[Path]:
    """Return the price files of the folder's subfolders, at any depth. Links to folders are not followed."""
    entries = _visible_entries(folder)
    files = []
    for name in sorted(each.name for each in entries if each.is_dir(follow_symlinks=False)):
        files += price_files(folder / name) + price_files_below(folder / name)
    return files


def _visible_entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return [each for each in entries if not is_hidden(each.name)]
    except OSError as error:
        raise RobustPairsError(
            f"{str(folder)!r} cannot be read: {error.strerror}. Check its permissions."
        ) from error


def _expanded(name: str | os.PathLike) -> Path:
    try:
        return Path(name).expanduser()
    except (RuntimeError, ValueError):
        return Path(name)
