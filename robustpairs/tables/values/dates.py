"""Calendar dates in any spelling, with the order of day, month and year decided by the whole column."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from robustpairs.errors import RobustPairsError
from robustpairs.tables.values.calendar_words import FILLER, month_number
from robustpairs.wording import quote

FIRST_YEAR, LAST_YEAR = 1800, 2199

# Taiwan counts its years from 1912, and Thailand from 543 BC.
_MINGUO, _BUDDHIST = 1911, -543
_ORDERS = ("ymd", "dmy", "mdy", "ym")
# The day that a text is in each order, or NaT, and how it writes its year.
_MEANINGS = np.dtype(
    [(order, "datetime64[D]") for order in _ORDERS]
    + [("is_minguo", bool), ("year_first", bool), ("year_last", bool)]
)
_MONTH_STARTS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]").astype(
    "datetime64[D]"
)
_PART_NAMES = {"y": "year", "m": "month", "d": "day"}
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_MOST_TOKENS = 7
_DECIMAL_NUMBER = re.compile(r"[+-]?\d*[.,]\d*")

# A date's numbers and any month's name, in the order written.
Fields = tuple[str, ...]


def date_fields(text: str) -> Fields | None:
    """Pick out the numbers and month's name of a text shaped like a date, even if no such day exists."""
    tokens = _TOKEN.findall(unicodedata.normalize("NFKC", text))
    numbers = [token for token in tokens if token.isdecimal()]
    if len(tokens) == 1:
        is_compact_date = numbers and len(numbers[0]) in (6, 8) and text.strip("' ") == tokens[0]
        return (tokens[0],) if is_compact_date else None
    year_digits = _year_digits(numbers)
    is_number_or_clock = _DECIMAL_NUMBER.fullmatch(text) or re.search(r"\d,\d|:", text)
    if year_digits is None or is_number_or_clock or len(tokens) > _MOST_TOKENS:
        return None
    meanings = {token: month_number(token) for token in tokens if not token.isdecimal()}
    if None in meanings.values():
        return None
    fields = [token for token in tokens if meanings.get(token) != FILLER]
    if len(fields) == 4 and fields[0] in meanings:
        del fields[0]  # "mar." is Tuesday as well as March.
    is_month_and_year = len(fields) == 2 and year_digits == 4
    return tuple(fields) if len(fields) == 3 or is_month_and_year else None


def _year_digits(numbers: list[str]) -> int | None:
    """Return 2 or 4, or None if the numbers are too many or too long for a date. Taiwan's year counts 4."""
    if not 1 <= len(numbers) <= 3:
        return None
    *shorter, longest = sorted(map(len, numbers))
    if len(numbers) == 3 and _has_minguo_year(numbers):
        longest = 4
    return longest if longest in (2, 4) and max(shorter, default=0) <= 2 else None


def meanings_of(texts: list[str]) -> np.ndarray:
    """Return the day that each text is in each order of day, month and year, as records of `_MEANINGS`."""
    meanings = np.frombuffer(b"".join(map(_meanings, texts)), _MEANINGS)
    if meanings["is_minguo"].any():
        return np.frombuffer(b"".join(_meanings(text, minguo=True) for text in texts), _MEANINGS)
    return meanings


def read_dates(texts: list[str], meanings: np.ndarray) -> tuple[np.ndarray, str]:
    """Read distinct texts, given in the file's order. Returns days, NaT where none, and the order found."""
    days_by_order = {order: meanings[order].copy() for order in _ORDERS}
    candidates = _most_regular(_most_complete(days_by_order))
    (order, days), *others = candidates.items()
    if others:
        raise _ambiguous(texts, order, days, *others[0])
    _check_one_spelling(texts, meanings, days)
    return days, "-".join(_PART_NAMES[part] for part in order)


def read_compact_dates(numbers: np.ndarray) -> np.ndarray | None:
    """Read numbers such as 20240131 as days, or return None unless every one is such a date.

    No other order can be meant, since a month and a day together make a year before 1300.
    """
    earliest, too_late = FIRST_YEAR * 10_000, (LAST_YEAR + 1) * 10_000
    if not len(numbers) or not earliest <= numbers.min() <= numbers.max() < too_late:
        return None
    whole = numbers.astype(np.int32)
    year, month, day = whole // 10_000, whole // 100 % 100, whole % 100
    if (whole != numbers).any() or month.min() < 1 or month.max() > 12 or day.min() < 1:
        return None
    months = (year - FIRST_YEAR) * 12 + month - 1
    days = _MONTH_STARTS[months] + (day - 1)
    return days if (days < _MONTH_STARTS[months + 1]).all() else None


@lru_cache(maxsize=65_536)  # A market's thousands of files all have the same few thousand dates.
def _meanings(text: str, minguo: bool = False) -> bytes:
    """Return what a text could mean, as a record of `_MEANINGS`. With `minguo`, its year may be Taiwan's."""
    fields = date_fields(text)
    if fields is None:
        return np.array((*[None] * len(_ORDERS), False, False, False), _MEANINGS).tobytes()
    is_minguo = _has_minguo_year(fields)
    if minguo:
        fields = _from_minguo(fields)
    days = [_to_date(fields, order) for order in _ORDERS]
    return np.array((*days, is_minguo, _is_year(fields[0]), not _is_year(fields[0])), _MEANINGS).tobytes()


def _from_minguo(fields: Fields) -> Fields:
    """Replace a leading year of Taiwan's calendar with the Western one."""
    year, *rest = fields
    if year.isdecimal() and len(year) < 4:
        return str(int(year) + _MINGUO), *rest
    return fields


def _most_complete(days_by_order: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Keep the orders of day, month and year that read the most dates. Of any that agree, keep the first."""
    counts = {order: np.count_nonzero(~np.isnat(days)) for order, days in days_by_order.items()}
    candidates: dict[str, np.ndarray] = {}
    for order, days in days_by_order.items():
        if counts[order] < max(counts.values()):
            continue
        if not any(np.array_equal(days, other, equal_nan=True) for other in candidates.values()):
            candidates[order] = days
    return candidates


def _to_date(fields: Fields, order: str) -> date | None:
    """Return the day that the fields mean in this order, or None. A leading four-digit year overrides it."""
    if order == "ym":
        if len(fields) > 1 or len(fields[0]) != 6:
            return None
        fields = fields[0][:4], fields[0][4:]
    if len(fields) == 1:
        fields = _split_compact(fields[0], order)
    if len(fields) == 2:
        order = "ymd" if _is_year(fields[0]) else "myd"
        fields = (*fields, "1")  # A month stands for its first day.
    elif _is_year(fields[0]):
        order = "ymd"
    elif order == "ymd" and not fields[1].isdecimal():
        return None  # Nobody means the year 2012 by 12-Jan-24.
    return _calendar_day(*(fields[order.index(part)] for part in "ymd"))


def _calendar_day(year: str, month: str, day: str) -> date | None:
    """Return the day, if it exists. The month may be a name, and the year short or Buddhist."""
    if not (year.isdecimal() and day.isdecimal() and len(year) in (2, 4)):
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if 2000 + full_year <= date.today().year + 1 else 1900
    elif 2500 <= full_year < 2600:
        full_year += _BUDDHIST
    month_of_year = int(month) if month.isdecimal() else month_number(month)
    if month_of_year and FIRST_YEAR <= full_year <= LAST_YEAR:
        with suppress(ValueError):
            return date(full_year, month_of_year, int(day))
    return None


def _has_minguo_year(fields: Sequence[str]) -> bool:
    """Say whether the first field is a year of Taiwan's calendar from 050 to 149, or 1961 to 2060."""
    return bool(fields) and re.fullmatch(r"0[5-9]\d|1[0-4]\d", fields[0]) is not None


def _is_year(field: str) -> bool:
    return len(field) == 4 and field.isdecimal()


def _split_compact(digits: str, order: str) -> Fields:
    """Return the fields of a date written without separators."""
    if order == "ymd":
        return digits[:-4], digits[-4:-2], digits[-2:]
    return digits[:2], digits[2:4], digits[4:]


def _steps(days: np.ndarray) -> np.ndarray:
    """Return the days from each date to the next, leaving out missing dates and repeats."""
    steps = np.diff(days[~np.isnat(days)]).astype(float)
    return steps[steps != 0]


def _reversals(days: np.ndarray) -> int:
    """Return how many steps go against the direction in which most of the dates run."""
    steps = _steps(days)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _most_regular(candidates: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Keep the orders under which the dates run one way in even steps.

    Read month first, monthly bars dated 01.mm.yyyy would be twelve days in every January and nothing else.
    """
    if len(candidates) == 1 or any(len(_steps(days)) < 2 for days in candidates.values()):
        return candidates
    candidates = {order: days for order, days in candidates.items() if not _reversals(days)} or candidates
    candidates = {order: days for order, days in candidates.items() if _are_trading_days(days)} or candidates
    # A misreading has a few huge steps, which lift the mean step far above the median.
    sizes = {order: np.abs(_steps(days)) for order, days in candidates.items()}
    roughness = {order: steps.mean() / np.median(steps) for order, steps in sizes.items()}
    too_rough = 5 * min(roughness.values())
    return {order: days for order, days in candidates.items() if roughness[order] < too_rough}


def _are_trading_days(days: np.ndarray) -> bool:
    """Say whether the days are a run of weekdays that skips a weekend, as no misreading is by chance."""
    days = np.unique(days[~np.isnat(days)])
    is_next = np.busday_count(days[:-1], days[1:]) == 1
    over_weekend = is_next & (np.diff(days) > np.timedelta64(1, "D"))
    return bool(len(days) > 5 and np.is_busday(days).all() and is_next.mean() >= 0.8 and over_weekend.any())


def _ambiguous(
    texts: list[str], order: str, days: np.ndarray, other_order: str, other_days: np.ndarray
) -> RobustPairsError:
    """Return the error for dates that can be read in two orders. It shows the first that differs."""
    at = int(np.argmax((days != other_days) & ~(np.isnat(days) & np.isnat(other_days))))
    text = texts[at]
    mark = next((character for character in text if not character.isalnum()), "")
    codes = {
        "y": "%Y" if re.search(r"\d{4}", text) and len(text) > 6 else "%y",
        "m": "%b" if re.search(r"[^\W\d]{3}", text) else "%m",
        "d": "%d",
    }

    def date_format(order: str) -> str:
        return "%Y%m" if order == "ym" else mark.join(codes[part] for part in order)

    return RobustPairsError(
        f"The date {quote(text)} could be {days[at]} or {other_days[at]}, and no other row settles it. "
        f"Give --date-format {date_format(order)!r} or --date-format {date_format(other_order)!r}."
    )


def _check_one_spelling(texts: list[str], meanings: np.ndarray, days: np.ndarray) -> None:
    """Raise if dates are spelt in two ways and are out of order.

    A spreadsheet in the wrong locale converts only days up to the 12th, and swaps them with the month.
    """
    if meanings["year_first"].any() and meanings["year_last"].any() and _reversals(days):
        year_first = texts[np.flatnonzero(meanings["year_first"])[-1]]
        year_last = texts[np.flatnonzero(meanings["year_last"])[-1]]
        raise RobustPairsError(
            f"Dates are spelt both like {quote(year_first)} and like {quote(year_last)}, and "
            "are out of order, as when a spreadsheet swaps day and month. Export them again in one spelling."
        )
