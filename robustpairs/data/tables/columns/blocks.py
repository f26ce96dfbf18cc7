"""Series that stand side by side, each with dates of its own."""

import re
from dataclasses import replace
from itertools import pairwise

from robustpairs.data.tables.cells.table import Table
from robustpairs.data.tables.columns.header import Column
from robustpairs.data.tables.columns.key_columns import holds_dates
from robustpairs.data.tables.columns.vocabulary import CLOSES, role_of
from robustpairs.data.tables.values.numbers import holds_numbers, looks_like_number
from robustpairs.data.tables.values.times import is_spelt_date


def side_by_side(table: Table, columns: list[Column], date_format: str | None) -> dict[int, Table]:
    """A table for each column of dates and the columns on its right, by its position; or none.

    A lone series may have other dates too, such as those of its dividends, so the blocks must look alike.
    """
    dates = [column for column in columns[:-1] if holds_dates(table, column, date_format)]
    if len(dates) < 2 or all(
        table.columns[each.position] == table.columns[dates[0].position] for each in dates
    ):
        return {}
    spans = [slice(*ends) for ends in pairwise([*(each.position for each in dates), len(columns)])]
    priced = [
        [column for column in columns[span][1:] if holds_numbers(table.columns[column.position])]
        for span in spans
    ]
    # pandas numbers a name that is repeated.
    names = {re.sub(r"[._ ]?\d+$", "", each.name).casefold() for each in dates}
    shapes = {(len(block), any(column.role in CLOSES for column in block)) for block in priced if block}
    is_alike = (len(names) == 1 and "" not in names) or (len(shapes) == 1 and all(priced))
    if not is_alike or sum(map(bool, priced)) < 2:
        return {}
    return {span.start: _block(table, span) for span in spans}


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
