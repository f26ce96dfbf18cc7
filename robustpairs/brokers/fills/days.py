"""The dates of trades. They are too few and uneven for their spacing to tell the day from the month."""

import re
from datetime import date

import pyarrow as pa

from robustpairs.errors import RobustPairsError
from robustpairs.tables.values.times import parse_times
from robustpairs.wording import quote

CURE = "Write the dates year first, as in 2024-03-01."
_YEAR_FIRST = re.compile(r"\W*(?:19|20)\d\d(?:\D|\d{4})")
# The two numbers that lead a date such as 3/4/2024.
_DAY_AND_MONTH = re.compile(r"\W*(\d\d?)\W+(\d\d?)\W+\d\d|\W*(\d\d)(\d\d)(?:19|20)\d\d\b")
_MONTH_ALONE = re.compile(r"\d{4}\W\d\d?|\w+\W+\d{4}|\d{6}")


def read_days(cells: list[str]) -> dict[str, date]:
    """Return the day that each cell means, leaving out those that mean none. Raise if it could be two."""
    texts = [cell for cell in dict.fromkeys(cells) if cell and not _MONTH_ALONE.fullmatch(cell)]
    year_first = _parse([text for text in texts if _YEAR_FIRST.match(text)])
    others = [text for text in texts if not _YEAR_FIRST.match(text)]
    _check_day_and_month(others)
    year_last = _parse(others)
    # A spreadsheet in the wrong locale rewrites only the days up to the 12th, and swaps them with the month.
    rewritten = [parsed.day for parsed in year_first.values()]
    untouched = [parsed.day for parsed in year_last.values()]
    if rewritten and untouched and max(rewritten) <= 12 < min(untouched):
        raise _ambiguous(next(iter(year_last)))
    return year_first | year_last


def _parse(texts: list[str]) -> dict[str, date]:
    if not texts:
        return {}
    try:
        stamps = parse_times(pa.chunked_array([texts], pa.string())).wall
    except RobustPairsError:
        raise _ambiguous(texts[0]) from None
    days = stamps.astype("datetime64[D]").tolist()
    return {text: day for text, day in zip(texts, days, strict=True) if day}


def _check_day_and_month(texts: list[str]) -> None:
    """Raise unless some number above 12 shows which comes first, and no other date says the opposite."""
    leading_numbers = {}
    for text in texts:
        if match := _DAY_AND_MONTH.match(text):
            first, second = map(int, filter(None, match.groups()))
            if first != second:
                leading_numbers[text] = (first, second)
    is_day_first = any(first > 12 for first, _ in leading_numbers.values())
    is_month_first = any(second > 12 for _, second in leading_numbers.values())
    if leading_numbers and is_day_first == is_month_first:
        raise _ambiguous(next(iter(leading_numbers)))


def _ambiguous(text: str) -> RobustPairsError:
    return RobustPairsError(f"Its dates, such as {quote(text)}, can be read in more than one order. {CURE}")
