"""Workbooks, Parquet, folders and pandas objects; the size limits; and the description of a file."""

import datetime as dt
import gzip
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from robustpairs.data import describe_prices, load_pair, read_prices
from robustpairs.data.tables.cells import limits
from robustpairs.errors import RobustPairsError

DAYS = pd.date_range("2024-01-29", periods=3, name="Date")
KO = pd.DataFrame({"Open": [1.125, 2.125, 3.125], "Close": [1.375, 1.875, 2.375]}, DAYS)
PEP = pd.DataFrame({"Open": [7.0, 9.0, 8.0], "Close": [7.5, 9.5, 8.5]}, DAYS)
BY_TICKER = pd.concat({"PEP": PEP, "KO": KO}, axis=1, names=["Ticker", "Price"])
LONG = pd.concat({"PEP": PEP, "KO": KO}, names=["Ticker"]).swaplevel().sort_index()
LAYOUTS = {
    "ticker, field": BY_TICKER,
    "field, ticker": BY_TICKER.swaplevel(axis=1).sort_index(axis=1),
    "unnamed levels": BY_TICKER.rename_axis(index=None, columns=[None, None]),
    "long": LONG,
    "long by ticker": LONG.swaplevel().sort_index(),
    "long in columns": LONG.reset_index(),
}


@pytest.mark.parametrize("suffix", [None, "csv", "xlsx", "parquet"])
@pytest.mark.parametrize("frame", LAYOUTS.values(), ids=LAYOUTS)
def test_two_level_and_long_tables_equal_flat_ones(frame, suffix):
    data = frame
    if suffix:
        data = f"prices.{suffix}"
        {"csv": frame.to_csv, "xlsx": frame.to_excel, "parquet": frame.to_parquet}[suffix](data)
    expected = {"y": KO.Close, "x": PEP.Close, "y_open": KO.Open, "x_open": PEP.Open}
    for pair in (load_pair("KO", "PEP", data=data), load_pair(KO, PEP)):
        assert pair.prices.to_dict() == pd.DataFrame(expected).to_dict()


@pytest.mark.parametrize(
    "leg",
    [
        KO.Close,
        KO.Close.astype("Float64"),
        KO.Close.map("{:.4f}".format),
        KO.Close.astype(object),
        KO.Close.set_axis(DAYS.date),
        KO.Close.set_axis(DAYS.strftime("%d %b %Y")),
        KO.Close.to_period("D"),
        KO.Close.tz_localize("Asia/Tokyo"),
        KO.Close.set_axis(DAYS.as_unit("s").asi8),
        KO.Close.to_frame(0),
        KO.reset_index(),
        KO.reset_index().iloc[[2, 0, 1]],
        KO.reset_index().convert_dtypes(dtype_backend="pyarrow"),
        BY_TICKER[["KO"]],
    ],
)
def test_pandas_legs(leg):
    before = leg.copy()
    pair = load_pair(leg, PEP)
    assert pair.prices["y"].to_dict() == KO.Close.to_dict()
    assert pair.source is None
    assert leg.equals(before)


@pytest.mark.parametrize(
    ("leg", "message"),
    [
        (pd.Series([45000.0, 45001.0]), "DatetimeIndex"),
        (pd.DataFrame(), "no rows"),
        ([1.0, 2.0], "Give a path, a Series or a DataFrame"),
        (pd.Series(float("nan"), DAYS), "no prices"),
    ],
)
def test_objects_that_are_not_prices(leg, message):
    with pytest.raises(RobustPairsError, match=message):
        load_pair(leg, PEP)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def test_the_table_is_found_among_a_workbooks_notes():
    day = dt.date(2024, 1, 2)
    bars = [
        [None, day, dt.time(9, 30), 1.125],
        [None, day, dt.time(9, 31), "#N/A"],
        [None, day, "9:32", 1.375],
    ]
    path = workbook(
        Notes=[["Made", day]],
        Dividends=[["Date", "Amount"], [day, 0.5]],
        Prices=[["KO"], [], [None, "Date", "Time", "Close"], *bars, [None, "Mean", None, 1.25]],
    )
    closes = read_prices(path)["close"]
    assert closes.to_dict() == {
        pd.Timestamp("2024-01-02 09:30"): 1.125,
        pd.Timestamp("2024-01-02 09:32"): 1.375,
    }


def test_each_sheet_may_be_a_symbol():
    with pd.ExcelWriter("book.xlsx") as writer:
        KO.to_excel(writer, sheet_name="KO")
        PEP.to_excel(writer, sheet_name="PEP")
    assert load_pair("PEP", "KO", data="book.xlsx").prices["y"].tolist() == [7.5, 9.5, 8.5]


def test_a_folder_mixes_formats(write):
    write("Not prices", "folder/notes.txt")
    write(KO.assign(Symbol="KO.US").to_csv(), "folder/coke.CSV")
    PEP.to_parquet("folder/pep.parquet")
    for name in ("coke", "KO.US"):
        pair = load_pair(name, "PEP", data="folder")
        assert (pair.y_name, pair.prices["x"].tolist()) == (name, [7.5, 9.5, 8.5])
    PEP.to_csv("folder/pep.csv")
    with pytest.raises(RobustPairsError, match="'PEP' is in both"):
        load_pair("coke", "PEP", data="folder")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04 cut", "damaged workbook"),
        (b"PAR1 cut", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as plain xlsx"),
        (gzip.compress(b"Date,Close"), "Unpack it"),
    ],
)
def test_other_files_are_named_for_what_they_are(write, content, message):
    with pytest.raises(RobustPairsError, match=message):
        read_prices(write(content))


def test_a_huge_file_is_refused_unread(write):
    path = write("Date,Close\n")
    with path.open("ab") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(RobustPairsError, match="limit is 1,000,000,000"):
        read_prices(path)


def test_a_workbook_is_measured_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1_000_000)
    KO.to_excel("book.xlsx")
    with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", b" " * 1_000_000)
    with pytest.raises(RobustPairsError, match="bytes unpacked"):
        read_prices("book.xlsx")


def test_a_far_cell_does_not_fill_memory():
    book = openpyxl.Workbook()
    book.active["XFD100000"] = 1
    book.save("book.xlsx")
    with pytest.raises(RobustPairsError, match="cells, and the limit"):
        read_prices("book.xlsx")


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_COLUMNS"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_cells_and_columns_are_limited(monkeypatch, limit, suffix):
    getattr(KO, f"to_{suffix}")(f"ko.{suffix}")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(RobustPairsError, match="limit is 1\\."):
        read_prices(f"ko.{suffix}")


def test_the_description_is_strict_json(write):
    text = "Datum;Société;KO\n31.01.2024;2,5;\n30.01.2024;;\n29.01.2024;1,5;\n"
    description = describe_prices(write(text, encoding="cp1252")).to_dict()
    assert json.loads(json.dumps(description, allow_nan=False)) == description
    found = [
        description[name] for name in ("encoding", "separator", "decimal", "date_format", "date_columns")
    ]
    assert found == ["cp1252", ";", ",", "day-month-year", ["Datum"]]
    good, empty = description["symbols"]
    assert list(good.values()) == [
        "Société",
        "Société",
        None,
        2,
        1,
        "2024-01-29",
        1.5,
        "2024-01-31",
        2.5,
        None,
        None,
    ]
    assert "no prices" in empty["problem"]
