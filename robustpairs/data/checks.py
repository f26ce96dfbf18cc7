"""What makes a history, or several together, unfit to trade or worth a second look."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from robustpairs.data.clocks import Clock, compare_clocks
from robustpairs.data.history import History
from robustpairs.data.notes import SUSPECTED_SPLIT, Note
from robustpairs.data.tables.values.currencies import may_be_same, whole_unit
from robustpairs.data.wording import count, quote, when
from robustpairs.errors import RobustPairsError

# A two-for-one split on a day when the price also moves by a tenth.
_SPLIT_RATIO = 1.8
# Real falls of a third do happen, so a three-for-two split must fit closely.
_THREE_FOR_TWO_LOW, _THREE_FOR_TWO_HIGH = 1.47, 1.53


def check_positive(name: str, closes: pd.Series) -> None:
    """Raise if any close is zero or negative."""
    bad = closes[closes <= 0]
    if len(bad):
        raise RobustPairsError(
            f"{quote(name)} has the price {bad.iloc[0]:g} on {when(bad.index[0])}, but prices must be "
            "positive. Correct or remove that row, or leave it out with --start or --end."
        )


def check_moves(name: str, closes: pd.Series) -> None:
    """Raise if the closes never change."""
    if closes.min() == closes.max():
        raise RobustPairsError(
            f"{quote(name)} is constant, at {closes.iloc[0]:g} over {count(len(closes), 'bar')}, so no hedge "
            "ratio can be fitted. Choose other dates, or another --price-column."
        )


def check_different(y_name: str, x_name: str, ys: np.ndarray, xs: np.ndarray) -> None:
    """Raise if the two legs have the same prices."""
    if np.allclose(ys, xs, rtol=1e-12, atol=0):
        raise RobustPairsError(
            f"{quote(y_name)} and {quote(x_name)} are the same series, so their spread is always zero. "
            "Give two different ones."
        )


def split_warnings(name: str, closes: pd.Series) -> list[str]:
    """Warn if the closes jump as they would at a split that was not adjusted for."""
    return jump_warnings(name, closes.index.values, closes.to_numpy())


def jump_warnings(name: str, times: np.ndarray, values: np.ndarray) -> list[str]:
    """Do as `split_warnings` for plain arrays. The one warning names the largest jump."""
    with np.errstate(over="ignore", under="ignore"):
        moves = values[1:] / values[:-1]
        # A rough sieve first: this runs for each of thousands of symbols, and most pass.
        (large,) = ((moves > 1.4) | (moves < 0.7)).nonzero()
        if not len(large):
            return []
        before_and_after = np.array([values[large], values[large + 1]], dtype=float)
        ratios = before_and_after.max(axis=0) / before_and_after.min(axis=0)
    is_three_for_two = (ratios > _THREE_FOR_TWO_LOW) & (ratios < _THREE_FOR_TWO_HIGH)
    like_a_split = (ratios >= _SPLIT_RATIO) | is_three_for_two
    found = np.count_nonzero(like_a_split)
    if not found:
        return []
    at = large[like_a_split][ratios[like_a_split].argmax()]
    others = f" It has {count(int(found) - 1, 'other such jump')}." if found > 1 else ""
    message = (
        f"{quote(name)} jumps from {values[at]:g} to {values[at + 1]:g} on {when(times[at + 1])}, "
        f"which looks like an unadjusted split.{others} Check that the prices are adjusted."
    )
    return [Note(message, SUSPECTED_SPLIT)]


def check_same_kind(one: History, other: History) -> None:
    """Raise if one history has intraday bars and the other does not."""
    if one.intraday != other.intraday:
        fast, slow = (one, other) if one.intraday else (other, one)
        raise RobustPairsError(
            f"{quote(fast.name)} has intraday bars and {quote(slow.name)} has daily or slower ones. "
            "Give both the same bar length."
        )


def clock_warnings(histories: Sequence[History]) -> list[str]:
    """Say where equal timestamps may not be the same moment."""
    return compare_clocks([Clock.of(history) for history in histories])


def currency_warnings(currencies: Mapping[str, str | None]) -> list[str]:
    """Say if symbols, given by name, are priced in different currencies."""
    first_symbol_in: dict[str, str] = {}
    for symbol, currency in currencies.items():
        if currency:
            first_symbol_in.setdefault(currency, symbol)
    for one, other in combinations(first_symbol_in, 2):
        if not may_be_same(one, other):
            return [
                f"{quote(first_symbol_in[one])} is priced in {one} and {quote(first_symbol_in[other])} in "
                f"{other}, but their amounts are added as if they were the same. "
                f"To convert, give {_conversion_flags(one, other)}."
            ]
    return []


def _conversion_flags(source: str, target: str) -> str:
    """Return the options that would convert prices from one currency to another, in words."""
    whole = whole_unit(target).currency
    if whole.isupper():
        flags = f"--currency {whole}"
    elif whole == "$":
        flags = "--currency USD"
    else:
        flags = "--currency and a code"
    if not may_be_same(whole_unit(source).currency, whole):
        flags += ", and for files a rate with --fx"
    return flags
