"""Whether a header names the fields of one series, or a symbol in each column.

Tickers are also words: SON is Turkish for "last", and LOW and OPEN are English. So no name is judged alone.
A column's role is what its name would mean as a field. Here, a "word" is a column whose name has a role,
and a "stranger" is one whose name has none.
"""

import re
from dataclasses import replace

import numpy as np

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.action_columns import ACTIONS
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import CLOSES, Role, is_likely_ticker, is_measure
from robustpairs.tables.values.numbers import holds_numbers, sample_numbers

_FIELDS = (*CLOSES, Role.OPEN, Role.HIGH, Role.LOW)
_TICKER = re.compile(r"[\^.]?(?:[A-Z0-9]{1,5}|\d{6}|[A-Z]{3,5}USDT?)(?:[-./=: ].*)?")
# No more strangers than this are examined, which keeps very wide tables quick.
_ENOUGH_STRANGERS = 30
# One series does not name more fields than this a second time, so a header that does is of symbols.
_MOST_SYNONYMS = 4


def without_false_roles(table: CellTable, spare: list[Column], dates: Column, repeats: bool) -> list[Column]:
    """Return the `spare` columns that hold numbers, with no role for those that are symbols.

    `repeats` says whether rows share times.
    """
    numeric = [column for column in spare if holds_numbers(table.columns[column.position])]
    words = [column for column in numeric if column.role]
    if not words or any(column.symbol for column in words) or _is_long(table, spare, repeats):
        return numeric
    strangers = [column for column in numeric if column.name and not column.role][:_ENOUGH_STRANGERS]
    values = {column: sample_numbers(table.columns[column.position]) for column in (*words, *strangers)}
    case = _case([column.name for column in strangers or words])
    tickers = [
        column
        for column in words
        if case and _case([column.name], case) == case and not _is_what_it_says(column, values[column])
    ]
    fields = [column for column in words if column.role in _FIELDS]
    if any(column not in tickers for column in fields if column.role in CLOSES):
        return numeric
    # Capitals mean more under a date column that is not in capitals.
    stands_out = case == "upper" and not dates.name.isupper()
    others = [column for column in words if column not in tickers]
    if not _is_wide(fields, strangers, others, values, case, stands_out):
        return numeric
    return [replace(column, role=None) if column in tickers else column for column in numeric]


def _is_long(table: CellTable, spare: list[Column], repeats: bool) -> bool:
    """Say whether some column could say whose each row is."""
    for column in spare:
        cells = table.columns[column.position]
        is_key = column.role in (Role.SYMBOL, Role.IDENTIFIER)
        if is_key and repeats:
            return True
        is_filled = cells.null_count < len(cells)
        if (is_key or repeats) and is_filled and not holds_numbers(cells):
            return True
    return False


def _case(names: list[str], preferred: str = "upper") -> str | None:
    """Say whether most of the names are in "upper" or "lower" case, or None if neither.

    Digits and scripts without capitals suit both, and are then taken to be in the `preferred` case.
    """
    first_words = [name.partition(" ")[0] for name in names]  # A ticker may trail words: "KO US Equity".
    suiting = {
        "upper": [word for word in first_words if word == word.upper()],
        "lower": [name for name in names if name == name.lower()],
    }
    for case in (preferred, "upper", "lower"):
        if len(suiting[case]) > len(names) / 2:
            return case
    return None


def _is_wide(
    fields: list[Column],
    strangers: list[Column],
    others: list[Column],
    values: dict[Column, np.ndarray],
    case: str | None,
    stands_out: bool,
) -> bool:
    """Weigh the evidence that each column is a symbol, against its being a field of one series.

    `fields` are named like prices, `strangers` like nothing known, and `others` for what they hold.
    `stands_out` says that the names are in capitals although the date column's is not.
    """
    closes = [column for column in fields if column.role in CLOSES]
    agreeing = {column.role for column in fields if _agrees(column, closes or fields, values)}
    synonyms = len(fields) - len({column.role for column in fields})
    if {Role.HIGH, Role.LOW} <= agreeing and synonyms <= _MOST_SYNONYMS:
        return False
    priced = [
        column for column in strangers if not _is_count(values[column]) and _is_positive(values[column])
    ]
    has_all_fields = {Role.OPEN, Role.HIGH, Role.LOW} <= {column.role for column in fields}
    if synonyms > _MOST_SYNONYMS:
        return True
    could_be_tickers = all(is_likely_ticker(column.name) for column in closes)
    if has_all_fields and len(priced) <= len(fields) and not (closes and could_be_tickers):
        return False
    if could_be_tickers:
        evidence = len(priced)
        if stands_out:
            evidence += 1
        return evidence > 0 and evidence >= len(strangers) - len(priced) + len(others)
    symbols = [
        column
        for column in priced
        if _TICKER.fullmatch(column.name.upper()) and not is_measure(column.name) and _moves(values[column])
    ]
    against = len(strangers) - len(symbols) + len(others) + 2 * len(agreeing)
    needed = 2 if case == "upper" else 3
    if stands_out:
        needed -= 1
    return len(symbols) > against and len(symbols) >= needed


def _agrees(column: Column, closes: list[Column], values: dict[Column, np.ndarray]) -> bool:
    """Say whether an open, a high or a low stays beside one of the closes, and on its proper side."""
    if column.role in CLOSES:
        return False
    for close in closes:
        both = np.array([values[column], values[close]])
        own, last = both[:, (both > 0).all(axis=0)]
        if close == column or not len(own):
            continue
        gaps = np.log(own / last)
        step = np.median(np.abs(np.diff(np.log(last)))) if len(last) > 1 else 0.1
        if column.role is Role.HIGH:
            share_on_its_side = float(np.mean(gaps >= 0))
        elif column.role is Role.LOW:
            share_on_its_side = float(np.mean(gaps <= 0))
        else:
            share_on_its_side = 1.0
        if np.median(np.abs(gaps)) <= 4 * step + 0.002 and share_on_its_side >= 0.9:
            return True
    return False


def _is_what_it_says(column: Column, values: np.ndarray) -> bool:
    """Say whether a column named as a volume, an action, a number, a code or a part of the date holds one."""
    known = values[~np.isnan(values)]
    if column.role in _FIELDS or not len(known):
        return False
    if column.role is Role.VOLUME:
        return not _is_positive(known) or _is_count(known) or not _moves(known) or _typical_move(known) > 0.15
    if column.role in ACTIONS:
        is_sparse = len(known) < len(values) / 2
        mostly_repeats = np.count_nonzero(np.diff(known) == 0) >= (len(known) - 1) / 2
        return bool(is_sparse or mostly_repeats or 0 in known)
    if (known % 1).any():
        return not _is_positive(known)
    steps = np.diff(known)
    is_stamp = known[0] >= 1e4 and ((steps >= 0).all() or (steps <= 0).all())
    is_calendar = column.name.lower() in ("month", "week", "day", "period") and known.max() <= 53
    return bool(known.min() <= 1 or not steps.any() or is_stamp or is_calendar)


def _is_positive(values: np.ndarray) -> bool:
    """Say whether at least nine in ten of the known values are above zero."""
    return bool((values > 0).sum() >= 0.9 * (~np.isnan(values)).sum())


def _moves(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) < 2 or bool(np.ptp(known) > 0)


def _typical_move(values: np.ndarray) -> float:
    """Return the median size of the log change from one positive value to the next."""
    known = values[values > 0]
    return float(np.median(np.abs(np.diff(np.log(known))))) if len(known) > 1 else 0.0


def _is_count(values: np.ndarray) -> bool:
    """Say whether values are large whole numbers that stand still, as codes do, or leap, as volumes do."""
    known = values[~np.isnan(values)]
    if not len(known) or (known % 1).any() or np.median(known) < 100:
        return False
    return not _moves(known) or _typical_move(known) > 0.1
