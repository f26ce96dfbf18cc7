"""Workbooks, Parquet, Feather, JSON, archives, folders and pandas objects; and the description of a file."""

import bz2
import datetime as dt
import gzip
import json
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from robustpairs.data import describe_prices, load_pair, read_prices
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells.frames import from_arrow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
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


@pytest.mark.parametrize("suffix", [None, "csv", "xlsx", "parquet", "feather", "csv.gz", "csv.zip"])
@pytest.mark.parametrize("frame", LAYOUTS.values(), ids=LAYOUTS)
def test_two_level_and_long_tables_equal_flat_ones(frame, suffix):
    data = frame
    if suffix:
        data = f"prices.{suffix}"
        writers = {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "feather": frame.to_feather}
        writers.get(suffix, frame.to_csv)(data)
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
        (pd.Series([45000.0, 45001.0]), "Give dates for both"),
        (pd.DataFrame(), "no rows"),
        ({1.0, 2.0}, "Give a path"),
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


def test_a_zip_archive_is_read_as_a_folder():
    with zipfile.ZipFile("prices.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("daily/ko.csv", KO.to_csv())
        archive.writestr("daily/pep.parquet", PEP.to_parquet())
        archive.writestr("__MACOSX/daily/._ko.csv", "Finder")
        archive.writestr("README.txt", "Not prices")
    pair = load_pair("prices.zip")
    assert (pair.y_name, pair.x_name, pair.prices["x"].tolist()) == ("ko", "pep", [7.5, 9.5, 8.5])
    (warning,) = describe_prices("prices.zip").warnings
    assert "'README.txt': No rows" in warning


def test_a_folder_of_packed_files(write):
    write(gzip.compress(KO.to_csv().encode()), "folder/KO.csv.gz")
    write(gzip.compress(PEP.to_json(date_format="iso").encode()), "folder/PEP.json.gz")
    KO.to_csv("folder/KO.csv")
    assert load_pair("PEP", "KO", data="folder").prices["y"].tolist() == [7.5, 9.5, 8.5]
    assert load_pair(data="folder").x_name == "PEP"


DATES, EPOCHS = DAYS.strftime("%F").tolist(), DAYS.as_unit("s").asi8.tolist()
BARS = [{"o": o, "h": 9, "l": 1, "c": c} for o, c in [(1.125, 1.375), (2.125, 1.875), (3.125, 2.375)]]
BY_DATE, BY_EPOCH = dict(zip(DATES, BARS, strict=True)), dict(zip(EPOCHS, BARS, strict=True))
QUOTE = KO.rename(columns=str.lower).to_dict("list")
JSON_SHAPES = {
    **{
        orient: KO.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
    "records": KO.reset_index().to_json(orient="records", date_format="iso"),
    "lines": KO.reset_index().to_json(orient="records", date_format="iso", lines=True),
    "numbered rows": KO.reset_index().to_json(date_format="iso"),
    "lists": [[1000 * time, *bar.values(), 500] for time, bar in BY_EPOCH.items()],
    "lists of text": {
        "result": {"KO": [[time, *map(str, bar.values())] for time, bar in BY_EPOCH.items()], "last": 1}
    },
    "lists under names": [
        ["Date", "Open", "Close"],
        *([day, bar["o"], bar["c"]] for day, bar in BY_DATE.items()),
    ],
    "wrapped": {"ticker": "KO", "count": 3, "results": [bar | {"t": time} for time, bar in BY_EPOCH.items()]},
    "nested": {"candles": [{"time": day, "complete": True, "mid": bar} for day, bar in BY_DATE.items()]},
    "by date": {
        "Meta Data": {"1. Information": "Daily", "2. Symbol": "KO", "3. Last Refreshed": DATES[-1]},
        "Series": {
            day: {"1. open": str(bar["o"]), "4. close": str(bar["c"])} for day, bar in BY_DATE.items()
        },
    },
    "parallel": {"s": "ok", "t": EPOCHS, **pd.DataFrame(BARS).to_dict("list")},
    "deep and parallel": {
        "chart": {
            "result": [
                {
                    "meta": {"ranges": ["1d", "5d", "1y"]},
                    "timestamp": EPOCHS,
                    "indicators": {"quote": [QUOTE]},
                }
            ]
        }
    },
    "names apart": {
        "dataset": {
            "column_names": ["Date", "Open", "Close"],
            "data": [[day, bar["o"], bar["c"]] for day, bar in BY_DATE.items()],
        }
    },
}


@pytest.mark.parametrize("shape", JSON_SHAPES.values(), ids=JSON_SHAPES)
def test_json_bars(write, shape):
    bars = read_prices(write(shape if isinstance(shape, str) else json.dumps(shape, indent=1), "ko.json"))
    assert bars.to_dict() == {"close": KO.Close.to_dict(), "open": KO.Open.to_dict()}


@pytest.mark.parametrize("by_key", [True, False])
def test_json_with_several_symbols_and_their_currencies(write, by_key):
    bars = {
        name: json.loads(table.reset_index().to_json(orient="records", date_format="iso"))
        for name, table in {"KO": KO, "PEP": PEP}.items()
    }
    listed = [{"symbol": name, "currency": "CAD", "bars": rows} for name, rows in bars.items()]
    path = write(json.dumps({"currency": "CAD", "bars": bars} if by_key else listed), "both.json")
    found = [(each.symbol, each.currency, each.last_price) for each in describe_prices(path).symbols]
    assert found == [("KO", "CAD", 2.375), ("PEP", "CAD", 8.5)]


def test_periods_are_dates_even_where_arrow_does_not_know_their_type():
    details = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "M"}'}
    schema = pa.schema([pa.field("Date", pa.int64(), metadata=details), ("Close", pa.float64())])
    table = from_arrow(pa.table([[648, 649], [1.5, 2.5]], schema=schema), "parquet")
    assert table.columns[0].to_pylist() == [pd.Timestamp("2024-01-01"), pd.Timestamp("2024-02-01")]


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
        (b"ARROW1 cut", "damaged Feather"),
        (bz2.compress(b"Date,Close"), "Unpack it"),
        (gzip.compress(gzip.compress(b"Date,Close")), "packed twice"),
        (gzip.compress(b"Date,Close" * 99)[:-12], "damaged workbook or archive"),
        (b'[{"date": "2024-01-29", ', "damaged JSON, at line 1"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"Note": "You have made too many requests"}', "No rows with a date"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_files_are_named_for_what_they_are(write, content, message):
    with pytest.raises(RobustPairsError, match=message):
        read_prices(write(content))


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
