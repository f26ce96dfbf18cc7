"""The day whose positions a file says that it has."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

import pyarrow as pa

from robustpairs.brokers.holdings.rows import PositionRow
from robustpairs.brokers.statements.headings import Field, heading_of
from robustpairs.brokers.statements.sections import is_framed
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.rows import Sheet
from robustpairs.tables.columns.vocabulary import fold
from robustpairs.tables.values.times import parse_times

_PERIOD = ("period", "zeitraum", "periode", "periodo", "период")
# A line that dates the whole file. A footnote may give the date of a yield or a rating in the same words.
_DATING_LINE = re.compile(
    r"(?i)(?:(?:positions|holdings|portfolio|account statement)\b.*\b(?:as of|through)|as of|"
    r"date downloaded|generated at)\b(.*)"
)
_IN_FIGURES = r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d)"
_DATE = re.compile(
    rf"(?<![\d:])(?:\d{{4}}[/.-]\d\d?[/.-]\d\d?|{_IN_FIGURES}|(?:19|20)\d{{6}}|"
    r"\d\d?\.?[ -][^\W\d]{3,}[ ,-]+\d\d(?:\d\d)?|[^\W\d]{3,}[ -]\d\d?[ ,-]+\d{4})(?![\d:])"
)
_LONGEST_LINE = 200
_MOST_TEXTS = 50


def stated_day(sheets: list[Sheet], records: list[PositionRow], saved: datetime | None) -> date | None:
    """Return the day that the rows state, or else the file around them. None if neither does.

    A date such as 03/04/2026 is taken for the later of its readings that the file can have been `saved`
    after, so that no file seems older than it is.
    """
    for texts in ((record.as_of for record in records), _dating_texts(sheets)):
        distinct = list(dict.fromkeys(texts))[:_MOST_TEXTS]
        if days := [day for text in distinct if (day := _last_day_in(text, saved))]:
            return max(days)
    return None


def _dating_texts(sheets: list[Sheet]) -> Iterator[str]:
    """Yield the text of each fact, title or line that gives the date of the whole file."""
    for sheet in sheets:
        yield from (value for label, value in sheet.facts.items() if _is_as_of(label))
        has_frames = is_framed(sheet)
        for cells in sheet.rows:
            filled = [cell for cell in cells if cell]
            if has_frames and len(filled) > 5 and cells[0] == "BOF":
                yield cells[5]  # A Flex query's first line ends its period here.
            elif len(filled) > 3 and filled[1] == "Data" and fold(filled[2]) in _PERIOD:
                yield ", ".join(filled[3:])
            elif len(filled) == 2 and _is_as_of(filled[0]):
                yield filled[1]
            elif len(filled) == 1 and (line := _DATING_LINE.match(filled[0][:_LONGEST_LINE])):
                yield line[1]


def _is_as_of(label: str) -> bool:
    heading = heading_of(label)
    return heading is not None and heading.field is Field.AS_OF


def _last_day_in(text: str, saved: datetime | None) -> date | None:
    """Return the last date in a text, which ends any period."""
    dates = [match[0] for match in _DATE.finditer(text[:_LONGEST_LINE])]
    if not dates:
        return None
    possible = _possible_days(dates[-1])
    last_possible = saved.date() + timedelta(days=1) if saved else date.max  # A day, for its time zone.
    return max([day for day in possible if day <= last_possible] or possible, default=None)


def _possible_days(text: str) -> list[date]:
    """Return each day that a date could mean: two where its day and month could be swapped."""
    spellings = [text]
    if figures := re.fullmatch(_IN_FIGURES, text):
        first, second, year = figures.groups()
        year = year if len(year) == 4 else f"20{year}"
        spellings = [f"{year}/{first}/{second}", f"{year}/{second}/{first}"]
    days = []
    for spelling in spellings:
        with suppress(RobustPairsError):
            days += parse_times(pa.chunked_array([[spelling]])).wall.astype("datetime64[D]").tolist()
    return [day for day in days if day]
