"""Feather and Parquet files as other programs and other machines leave them."""

import os
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

from robustpairs.data import read_prices
from robustpairs.data.sources.catalog import Catalog
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.tables.cells import limits

DAYS = ["2024-01-02", "2024-01-03"]
LONG_NAME = "A NAME TOO LONG TO LIE IN ITS VIEW"


def as_polars_writes(table, compression=None):
    """Return a Feather file whose schema lacks the eight bytes that begin a message in a stream."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as file:
        file.write(table)
    data = sink.getvalue().to_pybytes()
    end = 16 + int.from_bytes(data[12:16], "little")
    return data[:8] + data[16:end] + bytes(8) + data[end:]


@pytest.mark.parametrize("compression", [None, "zstd"])
@pytest.mark.parametrize("is_categorical", [False, True])
@pytest.mark.parametrize("only", [None, ["KO"]])
def test_a_feather_file_from_polars_is_read(write, compression, is_categorical, only):
    symbols = pa.array(["KO", "KO", LONG_NAME, LONG_NAME], pa.string_view())
    if is_categorical:
        names = pa.array(["KO", LONG_NAME], pa.string_view())
        symbols = pa.DictionaryArray.from_arrays(pa.array([0, 0, 1, 1], pa.uint32()), names)
    dates = pa.array(DAYS * 2, pa.string_view())
    table = pa.table({"Date": dates, "Symbol": symbols, "Close": [60.5, 61.5, 7.5, 8.5]})
    catalog = Catalog(write(as_polars_writes(table, compression), "a.feather"), FileSettings(), only=only)
    assert catalog.symbols == ["KO", LONG_NAME]
    assert catalog.history("KO").bars["close"].to_dict() == {
        pd.Timestamp(DAYS[0]): 60.5,
        pd.Timestamp(DAYS[1]): 61.5,
    }


def test_views_of_the_same_text_are_measured_as_they_would_be_spelt_out(write, monkeypatch):
    _, view, text = pa.array(["x" * 5000], pa.string_view()).buffers()
    views = pa.py_buffer(view.to_pybytes()[:16] * 100)
    try:
        notes = pa.Array.from_buffers(pa.string_view(), 100, [None, views, text])
    except ValueError:
        pytest.skip("this pyarrow cannot build views from their buffers")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(RobustPairsError, match="500,000 bytes unpacked"):
        read_prices(write(as_polars_writes(pa.table({"Note": notes})), "a.feather"))


@pytest.mark.slow
@pytest.mark.skipif(
    sys.platform != "linux", reason="elsewhere the locale does not decide how names are spelt"
)
def test_an_accent_in_a_name_is_no_obstacle_under_an_ascii_locale(write):
    frame = pd.DataFrame({"Date": DAYS, "Close": [60.5, 61.5]})
    path = write(frame.to_parquet(), os.fsdecode("société.parquet".encode()))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    program = "import sys, robustpairs; print(robustpairs.read_prices(sys.argv[1])['close'].tolist())"
    done = subprocess.run(
        [sys.executable, "-c", program, path], env=ascii_only, capture_output=True, check=True
    )
    assert done.stdout.strip() == b"[60.5, 61.5]"
