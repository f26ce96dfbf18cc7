"""A column of times: ISO, any date with any clock and zone, epochs, or spreadsheet serials."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.errors import RobustPairsError
from robustpairs.tables.values.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    date_fields,
    meanings_of,
    read_compact_dates,
    read_dates,
)
from robustpairs.tables.values.numbers import is_text, parse_numbers
from robustpairs.wording import quote

_LONGEST_TIME = 80
_SAMPLE_CELLS = 200
# From this many rows on, each distinct time is read only once.
_MANY_ROWS = 20_000
_HALF_DAY = r"[AaPp]\.? ?[Mm]\.?"
# Arrow and Python both run this pattern, so it keeps to the syntax that they share.
_DAY_AND_CLOCK = (
    r"^(?P<day>.{6,}?)(?:(?:[T_ ,;-]+| at )(?P<clock>(?:\d\d?:\d\d|\d\d?[- ]?" + _HALF_DAY + r"|\d{6}\b).*"
    r"|\d{6}Z|\d\d?\.\d\d\.\d\d))?$"
)
_CLOCK = re.compile(
    r"(?:(?:1899-12-3[01]|1900-01-01)[T ])?"  # The date that spreadsheets and pandas give a bare time.
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    rf"(?:[- ]?(?P<half>{_HALF_DAY})(?![A-Za-z]))? *(?P<zone>[A-Za-z].*|[+-]\d\d?:?(?:\d\d)?(?: .*)?)?"
)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([+-])(\d\d?):?(\d\d)?)?(?: \(.*\)| UTC)?")
_NUMERIC = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
# A spreadsheet's serial counts days from 1900. Those in this range, 1927 to 2119, are taken for dates.
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 80_000
_SERIAL_OF_1970 = 25_569
_STAMP = "datetime64[us]"


@dataclass(frozen=True)
class Times:
    """The time of each row of a table.

    `wall` is the clock as written, with NaT where a cell holds no time. `utc` is the same in UTC, if zones
    are known. `spelling` tells the user how the dates were read.
    """

    wall: np.ndarray
    utc: np.ndarray | None
    spelling: str

    def take(self, rows: np.ndarray | slice) -> "Times":
        return Times(self.wall[rows], None if self.utc is None else self.utc[rows], self.spelling)


class _TimeOfDay(NamedTuple):
    """A clock reading: the microseconds since midnight, and the zone as written."""

    microseconds: int
    zone: str


def is_spelt_date(cell: str, date_format: str | None = None) -> bool:
    """Say whether a cell is shaped like a date, and is not merely a number that could be one."""
    if date_format and _strptime(cell, date_format):
        return True
    if len(cell) > _LONGEST_TIME or _NUMERIC.fullmatch(cell) or re.search(r"[;|\t]", cell):
        return False
    return _is_date_shaped(cell)


@lru_cache(maxsize=16_384)
def _is_date_shaped(cell: str) -> bool:
    parts = re.match(_DAY_AND_CLOCK, unicodedata.normalize("NFKC", cell))
    return parts is not None and date_fields(parts["day"]) is not None


def is_numeric_date(cell: str) -> bool:
    """Say whether a cell could be a serial, an epoch, or a date without separators."""
    if len(cell) > 24 or not _NUMERIC.fullmatch(cell):
        return False
    value = abs(float(cell.replace(",", ".")))
    # Unix times pass 1e8 in 1973, and a date such as 240131 is whole and has at least six digits.
    return _FIRST_SERIAL <= value <= _LAST_SERIAL or value >= 1e8 or (value.is_integer() and value >= 1e5)


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST_TIME and _read_clock(cell) is not None


def first_texts(column: pa.ChunkedArray) -> list[str]:
    """Return the text of a column's first cells, which are enough to judge it by, without the empty ones."""
    cells = column[:_SAMPLE_CELLS]
    if pa.types.is_timestamp(cells.type):  # Arrow would first load the zone database.
        return [str(time) for time in cells.drop_null().to_numpy().astype(_STAMP)]
    texts = (cells if is_text(cells) else cells.cast(pa.string())).to_pylist()
    return list(filter(None, map(str.strip, filter(None, texts))))


def parse_times(column: pa.ChunkedArray, date_format: str | None = None) -> Times:
    """Read a column as times. One outside the years that prices can have counts as missing."""
    is_long_text = is_text(column) and len(column) >= _MANY_ROWS
    # A whole market's first rows have few distinct times.
    if is_long_text and pc.count_distinct(column[:_MANY_ROWS]).as_py() < _MANY_ROWS / 4:
        encoded = column.dictionary_encode(null_encoding="encode").combine_chunks()
        distinct = parse_times(pa.chunked_array([encoded.dictionary]), date_format)
        return distinct.take(encoded.indices.to_numpy())
    times = _parse(column, date_format)
    earliest = np.datetime64(str(FIRST_YEAR), "us")
    too_late = np.datetime64(str(LAST_YEAR + 1), "us")
    in_range = (times.wall >= earliest) & (times.wall < too_late)
    if in_range.all():
        return times
    return replace(times, wall=np.where(in_range, times.wall, np.datetime64("NaT", "s")))


def add_clocks(days: Times, column: pa.ChunkedArray) -> Times:
    """Join a column of dates and a column of times of day."""
    texts, codes = _distinct(column)
    if texts == ["000000"]:  # As in each file of Stooq's daily archive.
        return replace(days, utc=None)
    # Stored as a number, 00:05:00 has become 500; only the longest value shows whether there are seconds.
    width = 6 if any(text.isdecimal() and len(text) > 4 for text in texts) else 4
    texts = [text.zfill(width) if text.isdecimal() else text for text in texts]
    return _with_clocks(days.wall.astype("datetime64[D]"), texts, codes, days.spelling)


def _parse(column: pa.ChunkedArray, date_format: str | None) -> Times:
    """Choose how to read a column from its type and its first cells, and read it so."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _from_typed(column)
    first = first_texts(column)
    if date_format and (times := _from_format(column, first, date_format)):
        return times
    if len(list(filter(_NUMERIC.fullmatch, first))) > len(first) / 2:
        return _from_numbers(column, first)
    if first and is_text(column) and re.match(r"\d{4}-", first[0]):  # Arrow is slow to fail.
        with suppress(pa.ArrowInvalid):
            return _from_iso(column, first[0])
    if first and date_fields(first[0]) and (times := _from_bare_dates(column)):
        return times
    return _from_text(column)


def _from_typed(column: pa.ChunkedArray) -> Times:
    if pa.types.is_date(column.type):
        return Times(column.to_numpy().astype(_STAMP), None, "year-month-day")
    if column.type.tz is None:
        return Times(column.to_numpy().astype(_STAMP), None, "stored as times")
    index = pd.DatetimeIndex(column.to_pandas()).as_unit("us")
    return Times(index.tz_localize(None).values, index.tz_convert(None).values, "stored as times")


def _from_iso(column: pa.ChunkedArray, first: str) -> Times:
    """Read ISO times. If the `first` has an offset, keep both the clock as written and UTC."""
    zone = re.search(r":\d\d(?:\.\d+)?(Z|[+-]\d\d:?\d\d)$", first)
    if zone is None:
        return Times(column.cast(pa.timestamp("us")).to_numpy(), None, "year-month-day")
    utc = column.cast(pa.timestamp("us", "UTC")).to_numpy()
    wall = pc.binary_slice(column.cast(pa.binary()), 0, -len(zone[1])).cast(pa.string())
    return Times(wall.cast(pa.timestamp("us")).to_numpy(), utc, "year-month-day")


def _from_format(column: pa.ChunkedArray, first: list[str], date_format: str) -> Times | None:
    """Apply the user's format to whole cells or to their dates. None for ISO dates, which need no format."""
    if any(_strptime(text, date_format) for text in first):
        texts, codes = _distinct(column)
        stamps = [_strptime(text, date_format) for text in texts]
        wall = np.array([stamp.replace(tzinfo=None) if stamp else None for stamp in stamps], dtype=_STAMP)
        offsets = np.array([stamp.utcoffset() if stamp else None for stamp in stamps], "timedelta64[us]")
        utc = None if np.isnat(offsets).all() else (wall - offsets)[codes]
        return Times(wall[codes], utc, date_format)
    times = _from_text(column, date_format)
    if not np.isnat(times.wall).all():
        return times
    if not first or re.match(r"\d{4}-\d\d-\d\d", first[0]):
        return None
    raise RobustPairsError(
        f"--date-format is {quote(date_format)}, which does not match dates such as {quote(first[0])}. "
        "Spell it with %Y, %m and %d in the file's order."
    )


def _strptime(text: str, date_format: str) -> datetime | None:
    try:
        return datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return None


def _from_numbers(column: pa.ChunkedArray, first: list[str]) -> Times:
    """Read numbers as spreadsheet serials, as dates such as 20240131, or as Unix times, by their size."""
    values, _ = parse_numbers(column, "," if "," in "".join(first) else ".")
    if (days := read_compact_dates(values)) is not None:
        return Times(days.astype(_STAMP), None, "year-month-day")
    values = np.where(np.isfinite(values), values.astype(float), np.nan)
    size = np.abs(values)
    typical = 0.0 if np.isnan(size).all() else float(np.nanmedian(size))
    with_clock = 1.9e11 < typical < 2.2e11 or 1.9e13 < typical < 2.2e13  # As 202401311600, or with seconds.
    has_leading_zero = any(re.fullmatch(r"0\d{5}", text) for text in first)  # As in 050131, but in no serial.
    if _FIRST_SERIAL <= typical <= _LAST_SERIAL and not has_leading_zero:
        seconds = np.where(size >= 1, np.round((values - _SERIAL_OF_1970) * 86_400), np.nan)
        return Times(_from_microseconds(seconds * 1e6), None, "spreadsheet serial")
    if typical < 1e8 or with_clock:  # A date without separators, which may have lost a leading zero.
        whole = pa.array(np.where((size < 1e15) & (values % 1 == 0), values, np.nan), from_pandas=True)
        digits = pc.utf8_lpad(whole.cast(pa.int64()).cast(pa.string()), 6 if typical < 1e6 else 8, "0")
        spaced = pc.replace_substring_regex(digits, r"^(\d{8})(\d\d)(\d\d)(\d\d)?$", r"\1 \2:\3\4")
        return _from_text(pa.chunked_array([spaced]))
    # The unit is judged a value at a time: archives have changed it in the middle of a history.
    # It is seconds, milliseconds, microseconds or else nanoseconds, and is scaled to microseconds.
    scale = np.select([size < 5e9, size < 5e12, size < 5e15], [1e6, 1e3, 1.0], 1e-3)
    utc = _from_microseconds(np.round(np.where(size < 1e19, values, np.nan) * scale))
    return Times(utc, utc, "Unix time")


def _from_microseconds(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1e17, values, np.nan).astype(_STAMP)  # Within 3,000 years of 1970.


def _distinct(column: pa.ChunkedArray) -> tuple[list[str], np.ndarray]:
    """Return the distinct texts in order of appearance, and each row's place among them."""
    texts = column if is_text(column) else column.cast(pa.string())
    encoded = texts.dictionary_encode(null_encoding="encode").combine_chunks()
    return [(text or "").strip() for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def _from_bare_dates(column: pa.ChunkedArray) -> Times | None:
    """Read a column of nothing but dates, whose cells need not be split. Return None for any other."""
    texts, codes = _distinct(column)
    meanings = meanings_of(texts)
    if not (meanings["year_first"] | meanings["year_last"]).all():
        return None
    days, spelling = read_dates(texts, meanings)
    return Times(days.astype(_STAMP)[codes], None, spelling)


def _from_text(column: pa.ChunkedArray, date_format: str | None = None) -> Times:
    """Read times from text in any spelling, by splitting each into its date and its clock.

    A million bars have few distinct days and few distinct clocks, so each is read only once.
    """
    text = column.cast(pa.string())
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    text = pc.utf8_slice_codeunits(pc.utf8_trim(text, " \t\r\n='\""), 0, _LONGEST_TIME)
    parts = pc.extract_regex(text, _DAY_AND_CLOCK)
    texts, codes = _distinct(pc.struct_field(parts, "day"))
    if date_format:
        stamps = [_strptime(text, date_format) for text in texts]
        days = np.array([stamp.date() if stamp else None for stamp in stamps], dtype="datetime64[D]")
        spelling = date_format
    else:
        days, spelling = read_dates(texts, meanings_of(texts))
    clock_texts, clock_codes = _distinct(pc.struct_field(parts, "clock"))
    return _with_clocks(days[codes], clock_texts, clock_codes, spelling)


def _read_clock(text: str) -> _TimeOfDay | None:
    """Read a time of day, or return None if the text is not one. An empty text is midnight."""
    match = _CLOCK.fullmatch(text or "0")
    if match is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"][0] in "Pp" else 0)
    seconds = hour * 3600 + minute * 60 + second
    fraction = int((match["fraction"] or "").ljust(6, "0")[:6])
    if seconds > 86_400:
        return None
    return _TimeOfDay(seconds * 1_000_000 + fraction, match["zone"] or "")


def _with_clocks(days: np.ndarray, texts: list[str], codes: np.ndarray, spelling: str) -> Times:
    """Add a time of day to each row's date. `codes` has each row's place among the distinct `texts`."""
    clocks = [_read_clock(text) for text in texts]
    since_midnight = [clock.microseconds if clock else None for clock in clocks]
    wall = days + np.array(since_midnight, dtype="timedelta64[us]")[codes]
    zones = [clock.zone if clock else "" for clock in clocks]
    return Times(wall, _to_utc(wall, zones, codes), spelling)


def _to_utc(wall: np.ndarray, zones: list[str], codes: np.ndarray) -> np.ndarray | None:
    """Return the times in UTC, or None unless every one has an offset or a zone such as Europe/London.

    An abbreviation does not count, since one such as CST names several zones.
    """
    if not any(zones):
        return None
    utc = wall - np.array([_offset_minutes(zone) for zone in zones], dtype="timedelta64[m]")[codes]
    for name in {zone for zone in zones if "/" in zone}:
        try:
            pd.Timestamp(0, tz=name)
        except (KeyError, ValueError, OSError):
            return None
        rows = np.array([zone == name for zone in zones])[codes]
        local = pd.DatetimeIndex(wall[rows]).tz_localize(name, ambiguous="NaT", nonexistent="NaT")
        utc[rows] = local.tz_convert(None).values
    return utc if np.array_equal(np.isnat(utc), np.isnat(wall)) else None


def _offset_minutes(zone: str) -> int | None:
    """Return the minutes ahead of UTC of a zone such as +05:30 or GMT, or None if it gives no offset."""
    match = _OFFSET.fullmatch(zone) if zone else None
    if match is None:
        return None
    sign, hours, minutes = match.groups()
    offset = int(hours or 0) * 60 + int(minutes or 0)
    return -offset if sign == "-" else offset
