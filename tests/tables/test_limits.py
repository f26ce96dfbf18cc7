"""Inputs past a limit are refused before the work that the limit bounds."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from robustpairs.data import read_prices
from robustpairs.errors import RobustPairsError
from robustpairs.tables.cells import limits

KO = pd.DataFrame({"Open": [1.25, 1.5], "Close": [1.375, 1.625]}, pd.date_range("2024-01-29", periods=2))
HEADER = ("Date," + ",".join(f"S{n}" for n in range(999)) + "\n").encode()
# A million cells.
ROWS = ("2024-01-29" + ",1" * 999 + "\n").encode() * 1000
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import robustpairs as rp
said = {}
for path in sys.argv[1:]:
    try:
        rp.read_prices(path)
    except rp.RobustPairsError as error:
        said[path] = str(error)
print(json.dumps(said))
"""


def write_sheet(path, rows):
    KO.to_excel("small.xlsx")
    with (
        zipfile.ZipFile("small.xlsx") as small,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in small.namelist():
            start, end, rest = small.read(name).partition(b"</sheetData>")
            book.writestr(name, start + (rows if end else b"") + end + rest)


def write_batches(path, batch, times):
    with pa.ipc.new_file(path, batch.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as file:
        for _ in range(times):
            file.write(batch)


def write_oversized(folder):
    """Write inputs past the real limits, cheaply, and return the limit that each is past."""
    cells, size = "cells, and the limit is 100,000,000", "limit is 1,000,000,000"
    with (folder / "cells.csv").open("wb") as file:
        file.writelines([HEADER, *[ROWS] * 101])
    with (folder / "bytes.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    (folder / "columns.csv").write_bytes(b"Date" + b",S" * 20_001 + b"\n2024-01-29" + b",1" * 20_001)
    (folder / "short rows.csv").write_bytes(HEADER + b"2024-01-29,1\n" * 101_000)
    # gzip files may be joined, and then the size at their end is only the last one's.
    (folder / "cells.csv.gz").write_bytes(gzip.compress(HEADER) + gzip.compress(ROWS) * 101)
    long_rows = gzip.compress((b"2024-01-29,1," + b"x" * 9986 + b"\n") * 1000)
    (folder / "bytes.csv.gz").write_bytes(long_rows * 300)
    (folder / "bytes.json.gz").write_bytes(gzip.compress(b"[[1704067200,1]," * 10**5) * 70)
    with zipfile.ZipFile(folder / "cells.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("cells.csv", HEADER + ROWS * 101)
    for name, sizes in {"bytes.zip": [1_100_000_000], "total.zip": [600_000_000] * 17}.items():
        with zipfile.ZipFile(folder / name, "w") as archive:
            for number, declared in enumerate(sizes):
                archive.writestr(f"{number}.csv", KO.to_csv())
                archive.getinfo(f"{number}.csv").file_size = declared
    write_sheet(folder / "cells.xlsx", (b"<row>" + b"<c/>" * 1000 + b"</row>") * 10_100)
    write_batches(folder / "cells.feather", pa.record_batch({"close": np.ones(10**6, np.int8)}), 101)
    write_batches(folder / "bytes.feather", pa.record_batch({"note": ["x" * 10**7]}), 101)
    parquet.write_table(
        pa.table({"close": pa.chunked_array([np.ones(10**6, bool)] * 101)}), folder / "cells.parquet"
    )
    notes = pa.DictionaryArray.from_arrays(np.zeros(300_000, np.int32), ["x" * 10_000])
    parquet.write_table(
        pa.table({"note": notes}), folder / "bytes.parquet", store_schema=False, write_statistics=False
    )
    return {
        **dict.fromkeys(("cells.csv", "short rows.csv", "cells.csv.gz", "cells.zip"), cells),
        **dict.fromkeys(("cells.feather", "cells.parquet"), cells),
        **dict.fromkeys(("bytes.csv", "bytes.csv.gz", "bytes.zip", "bytes.feather", "bytes.parquet"), size),
        "total.zip": "bytes unpacked, and the limit is 10,000,000,000",
        "columns.csv": "columns, and the limit is 20,000",
        "bytes.json.gz": "bytes unpacked, and the limit is 100,000,000",
        "cells.xlsx": "cells, and the limit is 10,000,000",
    }


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_inputs_past_each_limit_are_refused_under_a_memory_cap(tmp_path):
    expected = write_oversized(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *expected], capture_output=True, check=True, timeout=300
    )
    (tmp_path / "cells.csv").unlink()
    said = json.loads(done.stdout)
    assert {name: said.get(name) for name, limit in expected.items() if limit not in said.get(name, "")} == {}


@pytest.mark.parametrize("references", [True, False])
def test_a_workbook_past_its_cells_is_never_parsed(monkeypatch, references):
    cell = (
        '<row r="{0}"><c r="A{0}"/><c r="CV{0}"/></row>' if references else "<row>" + "<c/>" * 100 + "</row>"
    )
    write_sheet("book.xlsx", "".join(map(cell.format, range(4, 204))).encode())
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 21_000)
    assert len(read_prices("book.xlsx")) == 2
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 20_000)
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("It was parsed"))
    with pytest.raises(RobustPairsError, match="cells, and the limit"):
        read_prices("book.xlsx")


@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n\r\n", "utf-8"), ("\r\n", "utf-16")])
def test_text_within_the_limit_is_not_refused_on_a_rough_count(monkeypatch, write, end, encoding):
    rows = [f"{day:%F},1.5,a note; with many | marks" for day in pd.date_range("2020", periods=999)]
    monkeypatch.setattr(limits, "MAX_CELLS", 3000)
    assert len(read_prices(write(end.join(["Date,Close,Note", *rows]), encoding=encoding))) == 999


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
@pytest.mark.parametrize("suffix", ["csv", "parquet", "feather", "json"])
def test_cells_and_columns_are_limited(monkeypatch, limit, suffix):
    getattr(KO.set_axis(KO.index.astype(str)), f"to_{suffix}")(f"ko.{suffix}")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(RobustPairsError, match="limit is 1\\."):
        read_prices(f"ko.{suffix}")
