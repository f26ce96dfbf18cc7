"""Only what is used of a Parquet or Feather file is read, and that changes no result."""

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import load_universe, read_prices
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import columnar, limits, selection
from robustpairs.tables.cells.formats import FileReader

DAYS = pd.bdate_range("2024-01-08", periods=6, name="Date")
SYMBOLS = [*(f"S{n}" for n in range(40)), "KO", "BRK.B", "SON", "LOW", "EURUSD", "ZZZ"]
WIDE = pd.DataFrame(np.random.default_rng(0).uniform(50, 60, (6, len(SYMBOLS))), DAYS, SYMBOLS)
LONG = WIDE.melt(var_name="Symbol", value_name="Close", ignore_index=False).reset_index()
LONG["Volume"] = np.arange(len(LONG))
FIELDS = pd.concat({"Close": WIDE, "Volume": WIDE.round()}, axis=1)
LAYOUTS = {
    "wide": WIDE,
    "fields": FIELDS,
    "compound": FIELDS.set_axis([f"{symbol}.{field}" for field, symbol in FIELDS], axis=1),
    "by symbol": LONG,
    "by date": LONG.sort_values("Date", kind="stable").set_index(["Date", "Symbol"]),
    "text": LONG.assign(Date=LONG["Date"].dt.strftime("%d/%m/%Y"), Symbol=LONG["Symbol"].astype("category")),
}


@pytest.fixture(params=["parquet", "feather"])
def store(request, monkeypatch):
    monkeypatch.setattr(selection, "_FIRST_ROWS", 10)
    monkeypatch.setattr(selection, "_FIRST_COLUMNS", 32)
    monkeypatch.setattr(columnar, "_BATCH_ROWS", 50)

    def store(frame):
        batches = {"row_group_size": 100} if request.param == "parquet" else {"chunksize": 100}
        getattr(frame, f"to_{request.param}")(f"market.{request.param}", **batches)
        return f"market.{request.param}"

    return store


@pytest.fixture
def tables(monkeypatch):
    """Every table that is read from a file."""
    tables, read = [], FileReader.tables

    def recording(*arguments):
        tables.extend(read(*arguments))
        return tables[-1:]

    monkeypatch.setattr(FileReader, "tables", recording)
    return tables


def filled_cells(table):
    return sum(len(column) - column.null_count for column in table.columns)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_chosen_symbols_are_read_as_from_the_whole_file(store, tables, layout):
    settings = {"data": store(LAYOUTS[layout]), "fx": "KO:1/eurusd"}
    asked = ["ko", "BRK-B", "SON", "KOO"]
    part, whole = Resolver(settings, only=asked), Resolver(settings)
    assert part.catalog.symbols == whole.catalog.symbols == SYMBOLS
    for symbol in asked[:3]:
        pd.testing.assert_frame_equal(part.history(symbol, "Y").bars, whole.history(symbol, "Y").bars)
    np.testing.assert_allclose(part.history("KO", "Y").bars["close"], WIDE["KO"] / WIDE["EURUSD"])
    with pytest.raises(RobustPairsError, match=r"'KOO' is not in .* and 38 more\. Did you mean 'KO'"):
        part.history("KOO", "Y")
    partial_table, whole_table = tables
    assert filled_cells(partial_table) < 0.85 * filled_cells(whole_table)
    assert part.history("ZZZ", "Y").bars["close"].tolist() == WIDE["ZZZ"].tolist()


def test_only_the_cells_that_are_used_count_towards_the_limit(store, monkeypatch):
    closes = LONG["Close"]
    path = store(LONG.assign(Open=closes - 1, High=closes + 1, Low=closes - 2, Vwap=closes / 2, Name="Inc."))
    monkeypatch.setattr(limits, "MAX_CELLS", 4 * len(LONG))
    universe = load_universe(path)
    np.testing.assert_array_equal(universe.opens, WIDE - 1)
    assert universe.traded_values["S0"].tolist() == (WIDE["S0"] * np.arange(6)).tolist()
    with pytest.raises(RobustPairsError, match="cells, and the limit"):
        load_universe(path, price_column="vwap")
    monkeypatch.setattr(limits, "MAX_CELLS", 9 * len(LONG))
    for column in ("vwap", "#7"):
        assert read_prices(path, "KO", price_column=column)["close"].tolist() == (WIDE["KO"] / 2).tolist()


def test_unused_columns_do_not_count_towards_the_unpacked_size(store, monkeypatch):
    path = store(LONG.assign(Remark=[f"{n:01000}" for n in range(len(LONG))]))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    np.testing.assert_array_equal(load_universe(path).closes, WIDE)
