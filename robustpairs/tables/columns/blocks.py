"""Series that stand side by side, each with dates of its own."""

import re
from dataclasses import replace
from itertools import pairwise

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.action_columns import ACTIONS
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.key_columns import holds_dates
from robustpairs.tables.columns.vocabulary import CLOSES, Role, role_of
from robustpairs.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.tables.values.times import is_spelt_date


def side_by_side(table: CellTable, columns: list[Column], date_format: str | None) -> dict[int, CellTable]:
    """Cut a table into blocks, each a column of dates and the columns on its right, by first position.

    The result is empty if the table is not laid out so. A lone series may have other dates too, such as those
    of its dividends, so the blocks must look alike.
    """
    dates = [column for column in columns if holds_dates(table, column, date_format)]
    if len(dates) < 2:
        return {}
    first_dates = table.columns[dates[0].position]
    if all(table.columns[column.position] == first_dates for column in dates):
        return {}
    spans = _spans(columns, [column.position for column in dates])
    others = [[column for column in columns[span] if column not in dates] for span in spans]
    numeric = [[each for each in block if holds_numbers(table.columns[each.position])] for block in others]
    if not any(numeric) or not _are_alike(dates, numeric) or any(map(_has_only_actions, numeric)):
        return {}
    return {span.start: _block(table, span) for span in spans}


def _are_alike(dates: list[Column], blocks: list[list[Column]]) -> bool:
    """Say whether the blocks' dates have one name, or else their columns of numbers have one shape."""
    # pandas numbers a name that is repeated.
    names = {re.sub(r"[._ ]?\d+$", "", column.name).casefold() for column in dates}
    shapes = {(len(block), any(column.role in CLOSES for column in block)) for block in blocks}
    return (len(names) == 1 and "" not in names) or (len(shapes) == 1 and all(blocks))


def _has_only_actions(block: list[Column]) -> bool:
    """Say whether a block lists dividends or splits and no prices. A name in capitals may be a ticker."""
    return bool(block) and all(column.role in ACTIONS and not column.name.isupper() for column in block)


def _spans(columns: list[Column], dates: list[int]) -> list[slice]:
    """Return the columns of each block, given the positions of the columns of dates.

    A block begins at its dates, unless each has the same columns before them, such as its symbol.
    """
    leading = [each for each in columns[: dates[0]] if each.name and each.role is not Role.ROW_NUMBER]
    spans = _spans_from([at - len(leading) for at in dates], len(columns))
    named_widths = {sum(1 for column in columns[span] if column.name) for span in spans}
    hold_their_dates = all(span.stop > at for span, at in zip(spans, dates, strict=True))
    if len(named_widths) == 1 and hold_their_dates:
        return spans
    return _spans_from(dates, len(columns))


def _spans_from(starts: list[int], end: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise([*starts, end])]


def _block(table: CellTable, span: slice) -> CellTable:
    """Return one block as a table. Its `sheet` is a title above it, such as a ticker over "Date, PX_LAST"."""
    headers = [row[span] for row in table.headers if any(row[span])]
    if headers:
        names = headers[-1]
        if numbered := re.search(r"\.\d+$", names[0]):  # pandas numbers repeated names, as in "Date.1".
            headers[-1] = [name.removesuffix(numbered.group()) for name in names]
    cells = (cell for row in reversed(headers[:-1]) for cell in row if cell)
    not_fields = (cell for cell in cells if cell.isupper() or not role_of(cell))
    titles = (cell for cell in not_fields if not is_spelt_date(cell) and not cell.startswith("#"))
    # The nearest title is taken, but any in words comes before one that is a number.
    title = min(titles, key=looks_like_number, default=f"#{span.start + 1}")
    return replace(table, headers=headers, columns=table.columns[span], sheet=title)
