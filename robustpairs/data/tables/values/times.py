"""A column of times: ISO, any date with any clock and zone, epochs, or spreadsheet serials."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.data.tables.values.dates import FIRST_YEAR, LAST_YEAR, date_fields, read_dates
from robustpairs.data.tables.values.numbers import is_text, parse_numbers
from robustpairs.data.wording import quote
from robustpairs.errors import RobustPairsError

_LONGEST_TIME = 80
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
_SERIALS = (10_000, 80_000)
_SERIAL_OF_1970 = 25_569
_STAMP = "datetime64[us]"


@dataclass(frozen=True)
class Times:
    """The clock as written, NaT where a cell holds no time, and the same in UTC if zones are known."""

    wall: np.ndarray
    utc: np.ndarray | None
    spelling: str

    def take(self, rows: np.ndarray | slice) -> "Times":
        return Times(self.wall[rows], None if self.utc is None else self.utc[rows], self.spelling)


def is_spelt_date(cell: str, date_format: str | None = None) -> bool:
    """Whether a cell is shaped like a date, and is not merely a number that could be one."""
    if date_format and _strptime(cell, date_format):
        return True
    if len(cell) > _LONGEST_TIME or _NUMERIC.fullmatch(cell) or re.search(r"[;|\t]", cell):
        return False
    parts = re.match(_DAY_AND_CLOCK, unicodedata.normalize("NFKC", cell))
    return parts is not None and date_fields(parts["day"]) is not None


def is_numeric_date(cell: str) -> bool:
    """Whether a cell could be a serial, an epoch, or a date without separators."""
    if len(cell) > 24 or not _NUMERIC.fullmatch(cell):
        return False
    value = abs(float(cell.replace(",", ".")))
    return _SERIALS[0] <= value <= _SERIALS[1] or value >= 1e8 or (value.is_integer() and value >= 1e5)


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST_TIME and _read_clock(cell) is not None


def parse_times(column: pa.ChunkedArray, date_format: str | None = None) -> Times:
    times = _parse(column, date_format)
    in_range = (times.wall >= np.datetime64(str(FIRST_YEAR))) & (
        times.wall < np.datetime64(str(LAST_YEAR + 1))
    )
    return (
        times
        if in_range.all()
        else replace(times, wall=np.where(in_range, times.wall, np.datetime64("NaT", "s")))
    )


def add_clocks(days: Times, column: pa.ChunkedArray) -> Times:
    """Join a column of dates and a column of times of day."""
    texts, codes = _distinct(column)
    # Stored as a number, 00:05:00 has become 500; only the longest value shows whether there are seconds.
    width = 6 if any(text.isdecimal() and len(text) > 4 for text in texts) else 4
    texts = [text.zfill(width) if text.isdecimal() else text for text in texts]
    return _with_clocks(days.wall.astype("datetime64[D]"), texts, codes, days.spelling)


def _parse(column: pa.ChunkedArray, date_format: str | None) -> Times:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _from_typed(column)
    first = [text.strip() for text in column[:200].cast(pa.string()).to_pylist() if text and text.strip()]
    if date_format and (times := _from_format(column, first, date_format)):
        return times
    if 2 * sum(_NUMERIC.fullmatch(text) is not None for text in first) > len(first):
        return _from_numbers(column, first)
    if first and is_text(column):
        with suppress(pa.ArrowInvalid):
            return _from_iso(column, first[0])
    return _from_text(column)


def _from_typed(column: pa.ChunkedArray) -> Times:
    if getattr(column.type, "tz", None) is None:
        return Times(column.to_numpy().astype(_STAMP), None, "stored as times")
    index = pd.DatetimeIndex(column.to_pandas()).as_unit("us")
    return Times(index.tz_localize(None).values, index.tz_convert(None).values, "stored as times")


def _from_iso(column: pa.ChunkedArray, first: str) -> Times:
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
        wall = np.array([stamp and stamp.replace(tzinfo=None) for stamp in stamps], dtype=_STAMP)
        offsets = np.array([stamp and stamp.utcoffset() for stamp in stamps], dtype="timedelta64[us]")
        return Times(wall[codes], None if np.isnat(offsets).all() else (wall - offsets)[codes], date_format)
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
    values, _ = parse_numbers(column, "," if any("," in text for text in first) else ".")
    values = np.where(np.isfinite(values), values.astype(float), np.nan)
    size = np.abs(values)
    typical = 0.0 if np.isnan(size).all() else float(np.nanmedian(size))
    with_clock = 1.9e11 < typical < 2.2e11 or 1.9e13 < typical < 2.2e13
    if _SERIALS[0] <= typical <= _SERIALS[1] and not any(re.fullmatch(r"0\d{5}", text) for text in first):
        seconds = np.where(size >= 1, np.round((values - _SERIAL_OF_1970) * 86_400), np.nan)
        return Times(_from_microseconds(seconds * 1e6), None, "spreadsheet serial")
    if typical < 1e8 or with_clock:
        whole = pa.array(np.where((size < 1e15) & (values % 1 == 0), values, np.nan), from_pandas=True)
        digits = pc.utf8_lpad(whole.cast(pa.int64()).cast(pa.string()), 6 if typical < 1e6 else 8, "0")
        spaced = pc.replace_substring_regex(digits, r"^(\d{8})(\d\d)(\d\d)(\d\d)?$", r"\1 \2:\3\4")
        return _from_text(pa.chunked_array([spaced]))
    # The unit is judged a value at a time: archives have changed it in the middle of a history.
    scale = np.select([size < 5e9, size < 5e12, size < 5e15], [1e6, 1e3, 1.0], 1e-3)
    utc = _from_microseconds(np.round(np.where(size < 1e19, values, np.nan) * scale))
    return Times(utc, utc, "Unix time")


def _from_microseconds(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1e17, values, np.nan).astype(_STAMP)


def _distinct(column: pa.ChunkedArray) -> tuple[list[str], np.ndarray]:
    """The distinct texts in order of appearance, and each row's place among them."""
    encoded = column.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    return [text.strip() for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def _from_text(column: pa.ChunkedArray, date_format: str | None = None) -> Times:
    """A million bars have few distinct days and few distinct clocks, so each is read only once."""
    text = column.cast(pa.string())
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    text = pc.utf8_slice_codeunits(pc.utf8_trim(text, " \t\r\n='\""), 0, _LONGEST_TIME)
    parts = pc.extract_regex(text, _DAY_AND_CLOCK)
    texts, codes = _distinct(pc.struct_field(parts, "day"))
    if date_format:
        stamps = [_strptime(text, date_format) for text in texts]
        days = np.array([stamp and stamp.date() for stamp in stamps], dtype="datetime64[D]")
        spelling = date_format
    else:
        days, spelling = read_dates(texts)
    return _with_clocks(days[codes], *_distinct(pc.struct_field(parts, "clock")), spelling)


def _read_clock(text: str) -> tuple[int, str] | None:
    """Microseconds since midnight, and the zone as written."""
    found = _CLOCK.fullmatch(text or "0")
    if found is None:
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"][0] in "Pp" else 0)
    seconds = hour * 3600 + minute * 60 + second
    fraction = int((found["fraction"] or "").ljust(6, "0")[:6])
    return (seconds * 1_000_000 + fraction, found["zone"] or "") if seconds <= 86_400 else None


def _with_clocks(days: np.ndarray, texts: list[str], codes: np.ndarray, spelling: str) -> Times:
    clocks = [_read_clock(text) for text in texts]
    wall = days + np.array([clock and clock[0] for clock in clocks], dtype="timedelta64[us]")[codes]
    zones = [clock[1] if clock else "" for clock in clocks]
    return Times(wall, _to_utc(wall, zones, codes), spelling)


def _to_utc(wall: np.ndarray, zones: list[str], codes: np.ndarray) -> np.ndarray | None:
    """None unless every time has an offset or a named zone. Abbreviations such as CST name several zones."""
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
    found = _OFFSET.fullmatch(zone) if zone else None
    if found is None:
        return None
    sign, hours, minutes = found.groups()
    return (-1 if sign == "-" else 1) * (int(hours or 0) * 60 + int(minutes or 0))
