"""Whether a header names the fields of one series, or a symbol in each column.

Tickers are also words: SON is Turkish for "last", and LOW and OPEN are English. So no name is judged alone.
"""

import re
from dataclasses import replace

import numpy as np

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.action_columns import ACTIONS
from robustpairs.data.tables.columns.header import Column
from robustpairs.data.tables.columns.vocabulary import CLOSES, Role, is_likely_ticker, is_measure
from robustpairs.data.tables.values.numbers import holds_numbers, sample_numbers

_FIELDS = (*CLOSES, Role.OPEN, Role.HIGH, Role.LOW)
_TICKER = re.compile(r"[\^.]?(?:[A-Z0-9]{1,5}|\d{6}|[A-Z]{3,5}USDT?)(?:[-./=: ].*)?")
_ENOUGH_STRANGERS = 30
_MOST_SYNONYMS = 4


def without_false_roles(table: Table, spare: list[Column], dates: Column, repeats: bool) -> list[Column]:
    """The `spare` columns that hold numbers, with no role for those that are symbols.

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


def _is_long(table: Table, spare: list[Column], repeats: bool) -> bool:
    """Whether some column could say whose each row is."""
    for column in spare:
        cells, is_key = table.columns[column.position], column.role in (Role.SYMBOL, Role.IDENTIFIER)
        if (is_key and repeats) or (
            (is_key or repeats) and cells.null_count < len(cells) and not holds_numbers(cells)
        ):
            return True
    return False


def _case(names: list[str], preferred: str = "upper") -> str | None:
    """How most of the names are written. Digits and scripts without capitals suit either case."""
    for case in dict.fromkeys((preferred, "upper", "lower")):
        # A ticker may trail words, as in "KO US Equity".
        firsts = [name if case == "lower" else name.partition(" ")[0] for name in names]
        if 2 * sum(getattr(name, case)() == name for name in firsts) > len(names):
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
    """`fields` are named like prices, `strangers` like nothing known, and `others` for what they hold."""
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
        evidence = len(priced) + stands_out
        return evidence > 0 and evidence >= len(strangers) - len(priced) + len(others)
    symbols = [
        column
        for column in priced
        if _TICKER.fullmatch(column.name.upper()) and not is_measure(column.name) and _moves(values[column])
    ]
    against = len(strangers) - len(symbols) + len(others) + 2 * len(agreeing)
    needed = 2 if case == "upper" else 3
    return len(symbols) > against and len(symbols) + stands_out >= needed


def _agrees(column: Column, closes: list[Column], values: dict[Column, np.ndarray]) -> bool:
    """Whether an open, a high or a low stays beside one of the closes, and on its proper side."""
    if column.role in CLOSES:
        return False
    for close in closes:
        both = np.array([values[column], values[close]])
        own, last = both[:, (both > 0).all(axis=0)]
        if close == column or not len(own):
            continue
        gaps = np.log(own / last)
        step = np.median(np.abs(np.diff(np.log(last)))) if len(last) > 1 else 0.1
        side = {Role.HIGH: gaps >= 0, Role.LOW: gaps <= 0}.get(column.role or Role.OPEN, np.ones(1))
        if np.median(np.abs(gaps)) <= 4 * step + 0.002 and side.mean() >= 0.9:
            return True
    return False


def _is_what_it_says(column: Column, values: np.ndarray) -> bool:
    """Whether a column named as a volume, an action, a number, a code or a part of the date holds one."""
    known = values[~np.isnan(values)]
    if column.role in _FIELDS or not len(known):
        return False
    if column.role is Role.VOLUME:
        return not _is_positive(known) or _is_count(known) or not _moves(known) or _typical_move(known) > 0.15
    if column.role in ACTIONS:
        return bool(
            len(known) < len(values) / 2 or 2 * (np.diff(known) == 0).sum() >= len(known) - 1 or 0 in known
        )
    if (known % 1).any():
        return not _is_positive(known)
    steps = np.diff(known)
    is_stamp = known[0] >= 1e4 and ((steps >= 0).all() or (steps <= 0).all())
    is_calendar = column.name.lower() in ("month", "week", "day", "period") and known.max() <= 53
    return bool(known.min() <= 1 or not steps.any() or is_stamp or is_calendar)


def _is_positive(values: np.ndarray) -> bool:
    return bool((values > 0).sum() >= 0.9 * (~np.isnan(values)).sum())


def _moves(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) < 2 or bool(np.ptp(known) > 0)


def _typical_move(values: np.ndarray) -> float:
    known = values[values > 0]
    return float(np.median(np.abs(np.diff(np.log(known))))) if len(known) > 1 else 0.0


def _is_count(values: np.ndarray) -> bool:
    """Whole numbers in the hundreds or more that stand still, as codes do, or leap, as volumes do."""
    known = values[~np.isnan(values)]
    if not len(known) or (known % 1).any() or np.median(known) < 100:
        return False
    return not _moves(known) or _typical_move(known) > 0.1
