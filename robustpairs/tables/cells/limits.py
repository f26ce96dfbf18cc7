"""Size limits, each checked before the work that it bounds."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain
from typing import BinaryIO

import numpy as np

from robustpairs.errors import RobustPairsError

MAX_FILE_BYTES = 1_000_000_000
# For the files of a zip archive together. Each has the limits of a file on disk as well.
MAX_ARCHIVE_BYTES = 10_000_000_000
MAX_ARCHIVE_CELLS = 1_000_000_000
MAX_JSON_BYTES = 100_000_000
MAX_WORKBOOK_BYTES = 250_000_000
MAX_CELLS = 100_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_COLUMNS = 20_000
CURE = "Keep only the symbols and dates that you need."
CHUNK_BYTES = 1 << 18
# So many lines may be titles and notes. The exact count of cells is checked once they are read.
_TITLE_LINES = 50


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise RobustPairsError(f"It holds at least {size:,} {unit}, and the limit is {limit:,}. {CURE}")


def check_shape(rows: int, columns: int, most_cells: int) -> None:
    check_size(columns, MAX_COLUMNS, "columns")
    check_size(rows * columns, most_cells, "cells")


def measure(head: bytes, rest: BinaryIO, limit: int, unit: str, width: Callable[[], int] | None) -> int:
    """Count a stream's bytes, holding none of them, and stop at a limit on those or on a text's cells.

    `width` gives the width of the text's table. It is slow, and is asked only if a limit is in reach.
    """
    chunks = chain([head], iter(partial(rest.read, CHUNK_BYTES), b""))
    size = 0
    for chunk in chunks if width is None else _within_cell_limit(head, chunks, cache(width)):
        size += len(chunk)
        check_size(size, limit, unit)
    return size


def _within_cell_limit(
    head: bytes, chunks: Iterable[bytes], exact_width: Callable[[], int]
) -> Iterator[bytes]:
    """Pass on a text's chunks, and raise once their lines hold too many cells."""
    widest = max(map(_most_possible_cells, head.splitlines()[:1000]), default=0)
    if widest > MAX_COLUMNS:
        check_size(exact_width(), MAX_COLUMNS, "columns")
    is_utf16 = b"\0" in head[:100]
    rows = -_TITLE_LINES
    for chunk in chunks:
        yield chunk
        rows += _filled_lines(chunk.replace(b"\0", b"") if is_utf16 else chunk)
        if rows * widest > MAX_CELLS:
            check_size(rows * exact_width(), MAX_CELLS, "cells")


def _most_possible_cells(line: bytes) -> int:
    """Return how many cells a line would have if every possible separator in it were one."""
    return 1 + len(line) - len(line.translate(None, b",;|\t "))


def _filled_lines(chunk: bytes) -> int:
    """Count the lines that are not empty, as the line ends that follow some other character."""
    codes = np.frombuffer(chunk, np.uint8)
    is_end = (codes == ord("\n")) | (codes == ord("\r"))
    return int(np.count_nonzero(is_end[1:] & ~is_end[:-1]))
