"""The columns that state a symbol's dividends, splits and adjustment factors."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import Role, same_name
from robustpairs.tables.values.numbers import Numbers, is_text, parse_numbers

ACTIONS = (Role.DIVIDEND, Role.SPLIT, Role.EXTRA_SHARES, Role.FACTOR, Role.DIVISOR)
_RATIO = r"(?i)^\D*?(?P<new>\d[\d.,]*) *(?:[:/-]|-?for-?|to) *(?P<old>\d[\d.,]*)\D*$"
_EX_DATE = re.compile(r"(?i)ex.{0,12}date|date\.\d")
# CRSP's prices, in which a minus marks the midpoint of the quotes, and zero a missing price.
_SIGNED = ("prc", "dlyprc", "mthprc", "altprc", "openprc")


def is_signed(column: Column) -> bool:
    """Say whether a column holds CRSP's prices, whose minus sign does not mean a negative price."""
    return column.role is not None and column.name.strip().lower() in _SIGNED


def is_action_detail(name: str) -> bool:
    """Say whether a column with no role may be read beside the actions, as their dates or as returns."""
    return bool(_EX_DATE.fullmatch(name) or re.fullmatch(r"(?i)(?:dly|mth)?retx?", name))


def action_columns(columns: list[Column], close: Column) -> list[Column]:
    """Find the first column of each kind of action and, beside CRSP's prices, its total and price returns."""
    firsts = {column.role: column for column in reversed(columns) if column.role in ACTIONS}
    actions = list(firsts.values())
    if is_signed(close):
        total = returns_column(columns, "ret")
        price_only = returns_column(columns, "retx")
        if total and price_only:
            actions += [total, price_only]
    return actions


def ex_date_column(columns: list[Column], action: Column) -> Column | None:
    """Return the column of ex-dates just left of a column of actions, if it has one."""
    left = next((column for column in columns if column.position == action.position - 1), None)
    is_dates = left and (left.role is Role.DATE or _EX_DATE.fullmatch(left.name))
    return left if is_dates else None


def returns_column(columns: list[Column], name: str) -> Column | None:
    """Return the column of CRSP's returns called `name`, under its plain, daily or monthly spelling."""
    return next((each for each in columns if each.name.lower() in (name, f"dly{name}", f"mth{name}")), None)


def is_adjusted_layout(columns: list[Column]) -> bool:
    """Say whether the columns are named as yfinance names the actions that it has already applied."""
    return any(
        same_name(column.name, name) for column in columns for name in ("Stock Splits", "Capital Gains")
    )


def read_action(cells: pa.ChunkedArray, role: Role | None, decimal: str) -> Numbers:
    """Read a column of actions, with NaN where a cell says that nothing happened. A split may be "3:2"."""
    values, unreadable = parse_numbers(cells, decimal)
    values = values.astype(float)
    if role not in ACTIONS:
        return Numbers(values, np.zeros_like(unreadable))
    if role is Role.SPLIT and is_text(cells):
        parts = pc.extract_regex(cells, _RATIO)
        new = parse_numbers(pc.struct_field(parts, "new"), decimal).values
        old = parse_numbers(pc.struct_field(parts, "old"), decimal).values
        is_ratio = old > 0
        with np.errstate(all="ignore"):
            values = np.where(is_ratio, new / old, values)
        unreadable = unreadable & ~is_ratio
    if role is Role.EXTRA_SHARES:
        values += 1  # Extra shares for each old one, as a split ratio.
    # Vendors write 0 for no action, and a value outside these bounds is no real one either.
    return Numbers(np.where((values > 1e-12) & (values < 1e12), values, np.nan), unreadable)
