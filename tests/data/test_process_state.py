"""Loading prices leaves the process as it was, and does without an optional speed-up."""

import gzip
import importlib.util
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from robustpairs.data import load_pair, load_universe, read_prices
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import formats

DAYS = pd.date_range("2024-01-29", periods=3, name="Date")
KO = pd.DataFrame({"Close": [1.25, 1.5, 1.75]}, DAYS)


@pytest.fixture
def read_without_isal(monkeypatch):
    """Read a file with a second copy of the reader, imported where isal cannot be."""
    for name in ("isal", "isal.igzip", "isal.isal_zlib"):
        monkeypatch.setitem(sys.modules, name, None)
    spec = importlib.util.spec_from_file_location("formats_without_isal", formats.__file__)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setattr("robustpairs.data.sources.files.file_set.FileReader", module.FileReader)
    return read_prices


@pytest.mark.parametrize("name", ["ko.csv", "ko.csv.gz", "ko.csv.zip", "ko.xlsx"])
def test_zlib_serves_where_isal_cannot_be_imported(read_without_isal, name):
    if name.endswith(".xlsx"):
        KO.to_excel(name)
    else:
        KO.to_csv(name)
    assert read_without_isal(name)["close"].tolist() == [1.25, 1.5, 1.75]


def test_a_damaged_archive_is_explained_without_isal(read_without_isal, write):
    packed = gzip.compress(KO.to_csv().encode())
    with zipfile.ZipFile("ko.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ko.csv", KO.to_csv())
    with Path("ko.zip").open("r+b") as file:
        file.seek(30 + len("ko.csv"))  # The packed bytes follow the member's header and name.
        file.write(b"\xff")
    for path in (
        write(packed[:-12], "cut.gz"),
        write(packed[:10] + b"\xff" + packed[11:], "bad.gz"),
        "ko.zip",
    ):
        with pytest.raises(RobustPairsError, match="damaged workbook or archive"):
            read_without_isal(path)


def test_workbooks_read_on_two_threads_leave_the_warning_filters_alone(monkeypatch):
    KO.to_excel("ko.xlsx")
    read_prices("ko.xlsx")  # Libraries add filters of their own when they are first imported.
    before = list(warnings.filters)
    first_began, second_began = threading.Event(), threading.Event()
    load_workbook = openpyxl.load_workbook

    def load_in_turn(*arguments, **keywords):
        if not first_began.is_set():
            first_began.set()
            second_began.wait(10)
            return load_workbook(*arguments, **keywords)
        second_began.set()
        first.result(10)
        raise ValueError("The second reader ends last, and fails")

    monkeypatch.setattr(openpyxl, "load_workbook", load_in_turn)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(read_prices, "ko.xlsx")
        first_began.wait(10)
        with pytest.raises(RobustPairsError, match="damaged workbook"):
            read_prices("ko.xlsx")
    assert len(first.result()) == 3
    assert warnings.filters == before


def test_only_openpyxls_warnings_are_hidden_while_a_workbook_is_read(monkeypatch):
    KO.to_excel("ko.xlsx")
    load_workbook = openpyxl.load_workbook

    def load_noisily(*arguments, **keywords):
        warnings.warn_explicit("No default style", UserWarning, "x.py", 1, "openpyxl.styles.stylesheet")
        warnings.warn_explicit("The user's own", UserWarning, "y.py", 1, "users_script")
        return load_workbook(*arguments, **keywords)

    monkeypatch.setattr(openpyxl, "load_workbook", load_noisily)
    with pytest.warns(UserWarning, match="own") as caught:
        read_prices("ko.xlsx")
    assert [str(each.message) for each in caught if each.category is UserWarning] == ["The user's own"]


def test_the_users_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"KO": [1.25, 1.5, 1.75], "PEP": [7.0, 9.0, 8.0]}, DAYS)
    original = frame.copy(deep=True)
    results = [load_pair(frame).prices, load_universe(frame).closes, read_prices(frame, "KO")]
    pd.testing.assert_frame_equal(frame, original)
    for result in results:
        assert not np.shares_memory(result.iloc[:, 0].to_numpy(), frame["KO"].to_numpy())
