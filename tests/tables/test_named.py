"""A table with a known header, as columns by name."""

import json

import pytest

from robustpairs.tables.cells.formats import read_tables
from robustpairs.tables.named import NamedColumnsParser

ROWS = [{"symbol": "KO", "split": "2"}, {"symbol": "7203", "split": "5"}]


def rows_in(text):
    tables = read_tables(text.encode(), NamedColumnsParser(lambda names: "symbol" in names))
    return [
        {name: cell.as_py() for name, cell in zip(table.names, cells, strict=True)}
        for table in tables
        for cells in zip(*table.columns, strict=True)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "symbol|split\nKO|2\n7203|5\n",
        "A title\nsymbol;split\nKO;2\n7203;5\n",
        json.dumps(ROWS),
        json.dumps([ROWS[0], {"symbol": 7203, "split": "5"}]),
        json.dumps([{"results": [row], "status": "OK"} for row in ROWS]),
        json.dumps([["symbol", "split"], ["KO", "2"], ["7203", "5"]]),
    ],
)
def test_every_way_to_save_a_table_gives_the_same_columns(text):
    assert rows_in(text) == ROWS


def test_a_lone_object_is_one_row_and_empty_pages_are_none():
    assert rows_in(json.dumps(ROWS[0])) == ROWS[:1]
    assert rows_in(json.dumps([{"results": [], "status": "OK"}])) == []
