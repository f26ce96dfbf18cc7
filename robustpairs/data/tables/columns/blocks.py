"""Series that stand side by side, each with dates of its own."""

import re
from dataclasses import replace
from itertools import pairwise

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.action_columns import ACTIONS
from robustpairs.data.tables.columns.header import Column
from robustpairs.data.tables.columns.key_columns import holds_dates
from robustpairs.data.tables.columns.vocabulary import CLOSES, Role, role_of
from robustpairs.data.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.data.tables.values.times import is_spelt_date


def side_by_side(table: Table, columns: list[Column], date_format: str | None) -> dict[int, Table]:
    """A table for each column of dates and the columns on its right, by its position; or none.

    A lone series may have other dates too, such as those of its dividends, so the blocks must look alike.
    """
    dates = [column for column in columns if holds_dates(table, column, date_format)]
    if len(dates) < 2 or all(
        table.columns[each.position] == table.columns[dates[0].position] for each in dates
    ):
        return {}
    spans = _spans(columns, [each.position for each in dates])
    priced = [
        [
            column
            for column in columns[span]
            if column not in dates and holds_numbers(table.columns[column.position])
        ]
        for span in spans
    ]
    # pandas numbers a name that is repeated.
    names = {re.sub(r"[._ ]?\d+$", "", each.name).casefold() for each in dates}
    shapes = {(len(block), any(column.role in CLOSES for column in block)) for block in priced}
    is_alike = (len(names) == 1 and "" not in names) or (len(shapes) == 1 and all(priced))
    has_only_actions = any(
        block and all(each.role in ACTIONS and not each.name.isupper() for each in block) for block in priced
    )
    return (
        {span.start: _block(table, span) for span in spans}
        if is_alike and any(priced) and not has_only_actions
        else {}
    )


def _spans(columns: list[Column], dates: list[int]) -> list[slice]:
    """A block begins at its dates, unless each has the same columns before them, such as its symbol."""
    lead = sum(bool(each.name) and each.role is not Role.ROW_NUMBER for each in columns[: dates[0]])
    for before in (lead, 0):
        spans = [slice(*ends) for ends in pairwise([*(at - before for at in dates), len(columns)])]
        widths = {sum(bool(each.name) for each in columns[span]) for span in spans}
        if len(widths) == 1 and all(span.stop > at for span, at in zip(spans, dates, strict=True)):
            break
    return spans


def _block(table: Table, span: slice) -> Table:
    """Its `sheet` is a title above it, such as a ticker over "Date, PX_LAST"."""
    headers = [row[span] for row in table.headers if any(row[span])]
    if headers and (numbered := re.search(r"\.\d+$", headers[-1][0])):
        headers[-1] = [name.removesuffix(numbered[0]) for name in headers[-1]]
    cells = (cell for row in reversed(headers[:-1]) for cell in row if cell)
    titles = (
        cell
        for cell in cells
        if (cell.isupper() or not role_of(cell)) and not (is_spelt_date(cell) or cell.startswith("#"))
    )
    title = min(titles, key=looks_like_number, default=f"#{span.start + 1}")
    return replace(table, headers=headers, columns=table.columns[span], sheet=title)
