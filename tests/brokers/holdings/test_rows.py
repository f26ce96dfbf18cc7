"""A small table without dates, as rows of text."""

import gzip
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.tables.cells.rows import MAX_BYTES, read_rows

ROWS = [["symbol", "group"], ["KO", "Food, Drink"], ["BRK B", "Société"]]
TEXT = 'symbol,group\nKO,"Food, Drink"\n\n BRK B ,Société\n'
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r").encode("cp1252"),
        gzip.compress(TEXT.encode(), mtime=0),
        "sep=;\nsymbol;group\nKO;Food, Drink\nBRK B;Société".encode(),
        '"symbol,group"\n"KO,""Food, Drink"""\n"BRK B,Société"\n'.encode(),
        *(FRAME.to_json(orient=orient).encode() for orient in ("records", "columns", "split")),
        FRAME.to_json(orient="records", lines=True).encode(),
    ],
    ids=range(10),
)
def test_every_way_to_save_a_table_gives_the_same_rows(data, path):
    path.write_bytes(data)
    assert read_rows(path) == [ROWS]


def test_workbooks_archives_and_parquet_give_a_table_for_each_part(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False)
    FRAME.to_parquet(tmp_path / "b.parquet")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("a.xlsx", "b.parquet"):
            archive.write(tmp_path / name, name)
    assert read_rows(tmp_path / "a.xlsx") == [ROWS]
    assert read_rows(tmp_path / "both.zip") == [ROWS, ROWS]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("KO\nBRK B\n", [["KO"], ["BRK B"]]),
        ('["KO", "BRK B"]', [["KO"], ["BRK B"]]),
        ('{"KO": 3, "PEP": null}', [["KO", "3"], ["PEP", ""]]),
        ("KO;1,5\nPEP;2,5\n", [["KO", "1,5"], ["PEP", "2,5"]]),
        ("KO 1,200\nPEP 1,500\n", [["KO", "1,200"], ["PEP", "1,500"]]),
        ("BRK B   10\nKO      -5\n", [["BRK B", "10"], ["KO", "-5"]]),
    ],
)
def test_tables_without_a_header_are_split_where_a_reader_would(text, rows, path):
    path.write_text(text)
    assert read_rows(path) == [rows]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'KO,"Coke\nPEP,Pepsi\n', "quote is not closed"),
        (b"%PDF-1.7", "a PDF"),
        (b"a," * 30_000, "limit is 20,000"),
        (b"[" * 5000 + b"]" * 5000, "nested too deeply"),
        (gzip.compress(bytes(MAX_BYTES + 1), 1), "limit is 20,000,000"),
    ],
    ids=["quote", "pdf", "wide", "deep", "packed"],
)
def test_what_is_no_small_table_is_refused(data, message, path):
    path.write_bytes(data)
    with pytest.raises(RobustPairsError, match=message):
        read_rows(path)


def test_a_missing_file_says_to_check_the_path():
    with pytest.raises(RobustPairsError, match="Check the path"):
        read_rows(Path("absent.csv"))
