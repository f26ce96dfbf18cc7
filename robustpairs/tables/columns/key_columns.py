"""Which columns say when a bar is, and which says whose it is."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column, labels, pick
from robustpairs.tables.columns.vocabulary import Role, fold
from robustpairs.tables.values.numbers import FLOATS, holds_numbers, is_text
from robustpairs.tables.values.times import (
    Times,
    add_clocks,
    first_texts,
    is_clock,
    is_numeric_date,
    is_spelt_date,
    parse_times,
)
from robustpairs.wording import listing


def find_times(
    table: CellTable, columns: list[Column], settings: FileSettings, dates: Column | None = None
) -> tuple[Times, list[Column]]:
    """Return the time of each row, and the one or two columns that it came from. `dates` may be known."""
    if settings.date_column is not None:
        chosen = pick(columns, settings.date_column, "--date-column")[0]
    else:
        chosen = dates or _date_column(table, columns, settings.date_format)
    times = parse_times(table.columns[chosen.position], settings.date_format)
    if np.isnat(times.wall).all():
        raise RobustPairsError(
            f"The column {chosen.label!r} holds no readable dates: it begins "
            f"{listing(_first_cells(table, chosen)[:1]) or 'empty'}. "
            "Give --date-format, or another --date-column."
        )
    if clocks := _clock_column(table, columns, chosen, times):
        return add_clocks(times, table.columns[clocks.position]), [chosen, clocks]
    is_named_utc = re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z]| ?[+-])", chosen.name)
    if is_named_utc and times.utc is None:
        times = replace(times, utc=times.wall)
    return times, [chosen]


def _clock_column(table: CellTable, columns: list[Column], dates: Column, times: Times) -> Column | None:
    """Return the column with each row's time of day, if the `times` read from the `dates` have none."""
    clocks = [column for column in columns if column != dates and _holds_clocks(table, column, dates)]
    if not clocks or _has_time_of_day(times):
        return None
    if len(clocks) > 1:  # Try text such as 09:30 before bare numbers.
        clocks.sort(key=lambda column: holds_numbers(table.columns[column.position]))
    for column in clocks:
        # The prices of ORA, which is Italian for "time", can pass for clocks. One bar a day needs none.
        samples = set(_first_cells(table, column))
        could_be_prices = len(samples) > 1 and holds_numbers(table.columns[column.position])
        past_59 = [cell for cell in samples if re.search(r"\.[6-9]\d?$", cell)]  # No minute is written so.
        if not could_be_prices or (rows_share_times(times) and len(past_59) <= len(samples) / 10):
            return column
    return None


def rows_share_times(times: Times) -> bool:
    """Say whether at least a tenth of the dated rows repeat a time, as those of a long table do."""
    is_undated = np.isnat(times.wall)
    dated = (times.wall[~is_undated] if is_undated.any() else times.wall).view(np.int64)
    runs_one_way = (dated[1:] > dated[:-1]).all() or (dated[1:] < dated[:-1]).all()
    return not runs_one_way and pc.count_distinct(dated).as_py() <= 0.9 * len(dated)


def find_symbols(table: CellTable, columns: list[Column], times: Times) -> Column | None:
    """Return a long table's column of symbols. Of several so named, it has the most distinct values."""
    named = [column for column in columns if column.role is Role.SYMBOL and _first_cells(table, column)]
    if len(named) == 1:
        return named[0]
    if named:
        return max(named, key=lambda column: pc.count_distinct(table.columns[column.position]).as_py())
    if identifier := find_identifier(table, columns):
        return identifier
    texts = [column for column in columns if column.role is None and is_text(table.columns[column.position])]
    filled = [column for column in texts if _first_cells(table, column)]
    of_words = [column for column in filled if not holds_numbers(table.columns[column.position])]
    if not of_words or not rows_share_times(times):
        return None
    dated = times.wall[~np.isnat(times.wall)]
    # Whatever its name, a column that tells apart the rows of one time holds the symbols.
    for column in of_words:
        rows = pa.table({"time": times.wall, "symbol": table.columns[column.position]}).drop_null()
        is_key = len(rows.group_by(["time", "symbol"]).aggregate([])) > 0.99 * len(dated)
        if is_key and 2 * pc.count_distinct(rows["symbol"]).as_py() <= len(dated):
            return column
    return None


def find_identifier(table: CellTable, columns: list[Column]) -> Column | None:
    """Return the column of numbers that stay with a security when its ticker changes."""
    identifiers = (column for column in columns if column.role is Role.IDENTIFIER)
    return next((column for column in identifiers if _first_cells(table, column)), None)


def is_series_name(name: str) -> bool:
    """Say whether a column tells which kind of a company's securities each row is of."""
    return fold(name) in ("series", "sctysrs")


def holds_dates(table: CellTable, column: Column, date_format: str | None = None) -> bool:
    """Say whether a column holds dates. Bare numbers count as dates only under a name that says so."""
    cells = table.columns[column.position]
    is_named = column.role is Role.DATE
    # It is slow to show that text holds no numbers, and plain of cells such as 2024-01-31.
    has_three_parts = is_text(cells) and len(cells) and re.match(r"\d+[-/]\w+[-/]\d", cells[0].as_py() or "")
    if not is_named and not has_three_parts and (cells.type in FLOATS or holds_numbers(cells)):
        return False
    first = _first_cells(table, column)
    if _at_least_half(first[:3], lambda cell: is_spelt_date(cell, date_format)):
        return True
    if not is_named or not first:
        return False
    numbers = [float(cell.replace(",", ".")) for cell in first if is_numeric_date(cell)]
    # Dates run one way, as the prices of the ticker DAY do not.
    runs_one_way = sorted(numbers) in (numbers, numbers[::-1])
    return len(numbers) >= len(first) / 2 and runs_one_way


def check_one_calendar(table: CellTable, dates: Column, spare: list[Column]) -> None:
    """Refuse a wide table with a second, different column of dates, since it is not plain whose they are."""
    for column in spare[:-1]:
        is_apart = abs(column.position - dates.position) > 1 and holds_dates(table, column)
        if is_apart and table.columns[column.position] != table.columns[dates.position]:
            raise RobustPairsError(
                f"Its series have different dates, in the columns #{dates.position} and #{column.position}. "
                "Save each series to its own file or sheet."
            )


def _first_cells(table: CellTable, column: Column) -> list[str]:
    return first_texts(table.columns[column.position])


def _at_least_half(cells: list[str], passes: Callable[[str], bool]) -> bool:
    """Say whether at least half of the cells pass a test. It is put to as few as will settle that."""
    passed = failed = 0
    for cell, repeats in Counter(cells).items():
        if passes(cell):
            passed += repeats
        else:
            failed += repeats
        if 2 * passed >= len(cells) or 2 * failed > len(cells):
            break
    return passed > 0 and 2 * passed >= len(cells)


def _date_column(table: CellTable, columns: list[Column], date_format: str | None) -> Column:
    """Choose the column of dates. Of several, take the finest, as a full timestamp beside a date.

    Columns named as dates or times are tried first, then any with spelt dates, then a leading one of numbers.
    """
    named = [column for column in columns if column.role in (Role.DATE, Role.TIME)]
    has_rivals = len(named) > 1
    ranks = _date_ranks(table, named, date_format, has_rivals)
    if not ranks:
        ranks = _date_ranks(table, columns, date_format, has_rivals, may_be_numeric=False)
        if len({tuple(_first_cells(table, column)) for column in ranks}) > 1:
            raise RobustPairsError(
                f"The columns {listing(labels(list(ranks)))} all hold dates. Choose one with --date-column."
            )
    if ranks := ranks or _date_ranks(table, _leading_numeric_dates(table, columns), date_format, has_rivals):
        return max(ranks, key=lambda column: ranks[column])
    if named:
        return named[0]
    raise RobustPairsError(
        f"None of the columns {listing(labels(columns))} holds dates. Name one with --date-column, "
        "or give a pandas object a DatetimeIndex."
    )


def _date_ranks(
    table: CellTable,
    candidates: list[Column],
    date_format: str | None,
    has_rivals: bool,
    may_be_numeric: bool = True,
) -> dict[Column, tuple[int, bool]]:
    """Rank the candidates that hold dates: by their first cells' distinct dates, then text over numbers.

    `has_rivals` says that several columns are named for times. One of times of day is then left out.
    """
    ranks = {}
    for column in candidates:
        cells = _first_cells(table, column)
        is_spelt = _at_least_half(cells[:40], lambda cell: is_spelt_date(cell, date_format))
        is_dates = is_spelt or (may_be_numeric and _at_least_half(cells, is_numeric_date))
        if is_dates and not (has_rivals and _holds_clocks(table, column, None)):
            ranks[column] = (len(set(cells)), is_spelt)
    return ranks


def _leading_numeric_dates(table: CellTable, columns: list[Column]) -> list[Column]:
    """Return the first column of numbers, in a list, if it could hold dates such as 20240131.

    A bare number is taken for a date only at the start of a row, and never from a row count or a price.
    """
    for column in columns:
        if holds_numbers(table.columns[column.position]):
            cells = _first_cells(table, column)
            is_small = _at_least_half(cells, lambda cell: len(cell.partition(".")[0]) < 6)
            may_be_prices = is_small and (column.name or table.format == "pandas")
            return [] if column.role or may_be_prices else [column]
    return []


def _holds_clocks(table: CellTable, column: Column, dates: Column | None) -> bool:
    """Say whether a column holds times of day. It must be named so, or stand just after the `dates`."""
    is_next = dates is not None and column.position == dates.position + 1
    if column.role is not Role.TIME and not (is_next and column.role is None):
        return False
    cells = _first_cells(table, column)
    if column.role is Role.TIME:
        return _at_least_half(cells, lambda cell: is_clock(cell.zfill(6) if cell.isdecimal() else cell))
    is_padded = any(len(cell) in (4, 6) and cell.isdecimal() and cell[0] == "0" for cell in cells)
    return _at_least_half(cells, lambda cell: is_clock(cell) and (":" in cell or is_padded))


def _has_time_of_day(times: Times) -> bool:
    return bool((times.wall > times.wall.astype("datetime64[D]")).any())
