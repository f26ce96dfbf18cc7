"""What makes a history, or several together, unfit to trade or worth a second look."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from robustpairs.currencies import may_be_same, whole_unit
from robustpairs.data.clocks import Clock, compare_clocks
from robustpairs.data.corporate_actions.jumps import Jump, find_jumps
from robustpairs.data.history import History
from robustpairs.data.notes import SUSPECTED_SPLIT, Note, is_undated
from robustpairs.errors import RobustPairsError
from robustpairs.wording import count, quote, when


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


def repeat_warnings(who: str, times: pd.DatetimeIndex, are_left_out: bool) -> list[str]:
    """Warn of the daily bars on which every symbol only repeats its last close. `who` begins the text."""
    if times.empty:
        return []
    cure = (
        "If those are holidays that were filled in, drop them: an order would fill at its signal's own price."
    )
    if are_left_out:
        cure = "Since the weekends were filled in, those are taken for holidays, and left out too."
    return [f"{who} repeat their last close on {count(len(times), 'bar')}, first on {when(times[0])}. {cure}"]


def split_warnings(name: str, closes: pd.Series) -> list[str]:
    """Warn if a feed's closes jump as they would at a split that was not adjusted for."""
    priced = closes[closes > 0]
    jumps = find_jumps(priced.index.values, priced.to_numpy())
    return warn_of_jumps(name, jumps, cure="Give the feed adjusted prices.")


def warn_of_jumps(
    name: str, jumps: Sequence[Jump], cure: str = "Check that the prices are adjusted, or give --actions."
) -> list[str]:
    """Return one warning that names the largest of a symbol's suspect jumps, or none if it has none."""
    if not jumps:
        return []
    jump = max(jumps, key=lambda each: max(each.before, each.after) / min(each.before, each.after))
    others = f" It has {count(len(jumps) - 1, 'other such jump')}." if len(jumps) > 1 else ""
    cause = "may be a bonus issue or a spin-off" if jump.only_if_raw else "looks like an unadjusted split"
    message = (
        f"{quote(name)} jumps from {jump.before:g} to {jump.after:g} on {when(jump.time)}, which {cause}."
        f"{others} {cure}"
    )
    return [Note(message, SUSPECTED_SPLIT)]


def check_same_kind(one: History, other: History) -> None:
    """Raise if one history has intraday bars and the other does not, or if only one has dates."""
    if is_undated(one.warnings) != is_undated(other.warnings):
        dated, undated = (other, one) if is_undated(one.warnings) else (one, other)
        raise RobustPairsError(
            f"{quote(dated.name)} has dates and {quote(undated.name)} has none, so they cannot be aligned. "
            "Give dates for both, or for neither."
        )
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
    """Say if symbols, given by name, are priced in different currencies, or all in a unit such as pence."""
    stated = {currency for currency in currencies.values() if currency}
    units = {whole_unit(currency) for currency in stated}
    if len(units) != 1 or (unit := units.pop()).parts == 1:
        return mixed_currency_warnings(currencies)
    name = {"GBP": "pence (GBp)", "ILS": "agorot (ILA)", "KWD": "fils (KWF)"}.get(
        unit.currency, f"cents ({min(stated)})"
    )
    return [
        f"The prices are in {name}, and so are --cash and every amount shown: {unit.parts:,} of them make "
        f"1 {unit.currency}. To count in {unit.currency}, give --currency {unit.currency}."
    ]


def mixed_currency_warnings(currencies: Mapping[str, str | None]) -> list[str]:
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
