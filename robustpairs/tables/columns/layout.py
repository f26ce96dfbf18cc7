"""Whether a header names the fields of one series, or a symbol in each column.

Tickers are also words: SON is Turkish for "last", and LOW and OPEN are English. So no name is judged alone.
A column's role is what its name would mean as a field.
"""

import re
from dataclasses import replace

import numpy as np

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.action_columns import ACTIONS
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import CLOSES, Role, is_likely_ticker, is_measure
from robustpairs.tables.values.numbers import holds_numbers, sample_numbers, typical_move

_FIELDS = (*CLOSES, Role.OPEN, Role.HIGH, Role.LOW)
_TICKER = re.compile(r"[\^.]?(?:[A-Z0-9]{1,5}|\d{6}|[A-Z]{3,5}USDT?)(?:[-./=: ].*)?")
# No more columns with no role than this are examined, which keeps very wide tables quick.
_MOST_UNKNOWN = 30
# One series does not name more fields than this a second time, so a header that does is of symbols.
_MOST_SYNONYMS = 4


def without_false_roles(
    table: CellTable, spare: list[Column], dates: Column, shares_times: bool
) -> list[Column]:
    """Return the `spare` columns that hold numbers. Any that is really a ticker, like LOW, loses its role."""
    numeric = [column for column in spare if holds_numbers(table.columns[column.position])]
    with_role = [column for column in numeric if column.role]
    if not with_role or any(column.symbol for column in with_role) or _is_long(table, spare, shares_times):
        return numeric
    without_role = [column for column in numeric if column.name and not column.role][:_MOST_UNKNOWN]
    values = {
        column: sample_numbers(table.columns[column.position]) for column in (*with_role, *without_role)
    }
    case = _case([column.name for column in without_role or with_role])
    tickers = [column for column in with_role if _may_be_ticker(column, case, values[column])]
    surely_fields = [column for column in with_role if column not in tickers]
    if any(column.role in CLOSES for column in surely_fields):
        return numeric
    # Capitals mean more under a date column that is not in capitals.
    stands_out = case == "upper" and not dates.name.isupper()
    if not _is_wide(with_role, without_role, len(surely_fields), values, case, stands_out):
        return numeric
    return [replace(column, role=None) if column in tickers else column for column in numeric]


def _may_be_ticker(column: Column, case: str | None, values: np.ndarray) -> bool:
    """Whether a column with a role is named in the header's usual `case`, and its values belie the role."""
    return case is not None and _case([column.name], case) == case and not _values_fit_role(column, values)


def _is_long(table: CellTable, spare: list[Column], shares_times: bool) -> bool:
    """Whether it is a long table: some column of words could name each row's symbol."""
    for column in spare:
        cells = table.columns[column.position]
        is_key = column.role in (Role.SYMBOL, Role.IDENTIFIER)
        if is_key and shares_times:
            return True
        is_filled = cells.null_count < len(cells)
        if (is_key or shares_times) and is_filled and not holds_numbers(cells):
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
    with_role: list[Column],
    without_role: list[Column],
    sure_fields: int,
    values: dict[Column, np.ndarray],
    case: str | None,
    stands_out: bool,
) -> bool:
    """Decide by votes whether the columns are symbols, and not the fields of one series.

    `sure_fields` counts the columns with a role that cannot be tickers. `stands_out` is one vote for symbols:
    their names are in capitals, and the date column's is not.
    """
    fields = [column for column in with_role if column.role in _FIELDS]
    roles = {column.role for column in fields}
    if len(fields) - len(roles) > _MOST_SYNONYMS:
        return True
    closes = [column for column in fields if column.role in CLOSES]
    tracking = {column.role for column in fields if _tracks_a_close(column, closes or fields, values)}
    if {Role.HIGH, Role.LOW} <= tracking:
        return False

    priced = [each for each in without_role if not _is_count(values[each]) and _is_positive(values[each])]
    closes_may_be_tickers = all(is_likely_ticker(column.name) for column in closes)
    is_named_as_bar = {Role.OPEN, Role.HIGH, Role.LOW} <= roles and len(priced) <= len(fields)
    if is_named_as_bar and not (closes and closes_may_be_tickers):
        return False
    if closes_may_be_tickers:
        votes_for = len(priced) + int(stands_out)
        votes_against = len(without_role) - len(priced) + sure_fields
        return votes_for > 0 and votes_for >= votes_against

    # Against a name as plain as CLOSE, only columns that are named and move like stocks have a vote.
    votes_for = sum(_is_like_stock(column, values[column]) for column in priced)
    votes_against = len(without_role) - votes_for + sure_fields + 2 * len(tracking)
    votes_needed = (2 if case == "upper" else 3) - int(stands_out)
    return votes_for > votes_against and votes_for >= votes_needed


def _is_like_stock(column: Column, values: np.ndarray) -> bool:
    return bool(_TICKER.fullmatch(column.name.upper())) and not is_measure(column.name) and _varies(values)


def _tracks_a_close(column: Column, closes: list[Column], values: dict[Column, np.ndarray]) -> bool:
    """Say whether an open, a high or a low stays beside one of the closes, and on its proper side."""
    if column.role in CLOSES:
        return False
    for close in closes:
        both = np.array([values[column], values[close]])
        prices, close_prices = both[:, (both > 0).all(axis=0)]
        if close == column or not len(prices):
            continue
        log_gaps = np.log(prices / close_prices)
        usual_move = np.median(np.abs(np.diff(np.log(close_prices)))) if len(close_prices) > 1 else 0.1
        is_near = np.median(np.abs(log_gaps)) <= 4 * usual_move + 0.002  # Four bars' moves, and 0.2%.
        on_wrong_side = log_gaps < 0 if column.role is Role.HIGH else log_gaps > 0
        if is_near and (column.role is Role.OPEN or np.mean(~on_wrong_side) >= 0.9):
            return True
    return False


def _values_fit_role(column: Column, values: np.ndarray) -> bool:
    """Say whether a column named as a volume, an action, a number, a code or a part of the date holds one."""
    known = values[~np.isnan(values)]
    if column.role in _FIELDS or not len(known):
        return False
    if column.role is Role.VOLUME:
        moves_like_price = _varies(known) and typical_move(known) <= 0.15  # About 15% a bar.
        return not (_is_positive(known) and moves_like_price) or _is_count(known)
    if column.role in ACTIONS:
        is_sparse = len(known) < len(values) / 2
        mostly_repeats = np.count_nonzero(np.diff(known) == 0) >= (len(known) - 1) / 2
        return bool(is_sparse or mostly_repeats or 0 in known)
    if (known % 1).any():  # Row numbers, codes and parts of a date are whole.
        return not _is_positive(known)
    steps = np.diff(known)
    is_stamp = known[0] >= 1e4 and ((steps >= 0).all() or (steps <= 0).all())  # A date as a number.
    is_calendar = column.name.lower() in ("month", "week", "day", "period") and known.max() <= 53
    return bool(known.min() <= 1 or not steps.any() or is_stamp or is_calendar)


def _is_positive(values: np.ndarray) -> bool:
    """Say whether at least nine in ten of the known values are above zero."""
    return bool((values > 0).sum() >= 0.9 * (~np.isnan(values)).sum())


def _varies(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) < 2 or bool(np.ptp(known) > 0)


def _is_count(values: np.ndarray) -> bool:
    """Say whether values are large whole numbers that stand still, as codes do, or leap, as volumes do."""
    known = values[~np.isnan(values)]
    if not len(known) or (known % 1).any() or np.median(known) < 100:
        return False
    return not _varies(known) or typical_move(known) > 0.1
