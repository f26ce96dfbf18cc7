"""Helpers that put names, counts and times into messages."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.errors import RobustPairsError

_LONGEST_QUOTE = 70


def quote(text: object, longest: int = _LONGEST_QUOTE) -> str:
    """Return a cell or a name as a short literal, so that control characters do not reach the terminal."""
    whole = str(text)
    return repr(whole if len(whole) <= longest else whole[:longest] + "…")


def listing(names: Sequence[object], most: int = 8) -> str:
    """Return the first few names, quoted, and how many more there are."""
    shown = ", ".join(quote(name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 bar" or "1,200 bars"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def stem_of(name: str | os.PathLike) -> str:
    """Return what a file's prices are called: its name without its extension, or its two if it is gzipped."""
    return Path(re.sub(r"(?i)(\.[a-z]{3,7})\.gz$", r"\1", os.fspath(name))).stem


def when(time: Any) -> str:
    """Return a time in ISO form; midnight is just its date."""
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00")


@contextmanager
def about(origin: str) -> Iterator[None]:
    """Prefix any RobustPairsError raised in the block with `origin`, the file or object that it is about."""
    try:
        yield
    except RobustPairsError as error:
        raise RobustPairsError(f"{origin}: {error}") from error.__cause__
