"""Whatever the bytes, the reader gives sound bars or the product's own error."""

import gzip
import io
import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustpairs.data import describe_prices, load_pair, read_prices
from robustpairs.errors import RobustPairsError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

FRAME = pd.DataFrame({"KO": [1.5, 2.5, 2.0], "PEP": [4.0, 3.5, 5.0]}, pd.date_range("2024-01-29", periods=3))
WORKBOOK = io.BytesIO()
FRAME.to_excel(WORKBOOK)
FEATHER, ARCHIVE = io.BytesIO(), io.BytesIO()
FRAME.to_feather(FEATHER)
FRAME.to_csv(ARCHIVE, compression={"method": "zip", "archive_name": "both.csv"})
SEEDS = [
    b"Date,Open,Close,Adj Close\n2024-01-29,1.5,2.5,2\n2024-01-30,2.5,3.5,3\n2024-01-31,3.5,4.5,4\n",
    b'Title\nDatum;Zeit;Kurs\n29.01.2024;09:30;"1.234,5"\n29.01.2024;09:31;"1.235,5"\nEnd\n',
    b"Price,Close,Close\nTicker,KO,PEP\nDate,,\n2024-01-29 00:00-05:00,1,2\n2024-01-30 00:00-05:00,2,1\n",
    b"symbol\tdate\tprice\nA\tJan 13 2024\t$1\nB\tJan 13 2024\t$2\nA\tJan 14 2024\t$3\nB\tJan 14 2024\t$5\n",
    b"1710505800000,2,4,1,3,9\n1710507600000,3,5,2,4,9\n",
    b"Date Time Close\n20240129 93000 1.5\n20240129 93100 2.5\n",
    FRAME.to_parquet(),
    WORKBOOK.getvalue(),
    FEATHER.getvalue(),
    ARCHIVE.getvalue(),
    gzip.compress(FRAME.to_csv().encode(), mtime=0),
    b'{"symbol":"KO","bars":[{"date":"2024-01-29","close":1.5},{"date":"2024-01-30","close":2,"split":"2:1"}]}',
    b'{"columns":["KO","PEP"],"index":[1706486400,1706572800],"data":[[1.5,4],[2.5,3.5]]}',
    b"date,open,close,dividend,split,factor,ccy\n2024-01-29,9,8,0,1,1,EUR\n2024-01-30,4,4,0.1,2,2,EUR\n",
    b"PERMNO,date,TICKER,PRC,CFACPR,RET,RETX\n1,20240129,A,-50,2,C,C\n1,20240130,B,26,1,0.05,0.04\n",
    b"Date,KO,,Date,SON\n2024-01-29,1,,2024-01-30,3\n2024-01-30,2,,2024-01-31,5\n",
]
PIECES = [
    *',;\t|"\n\r\0 .-:/+#%eTZ09²٣€年',
    "1e999",
    "9" * 25,
    "Close",
    "Date",
    "Ticker",
    "null",
    "PM",
    "Mars/X",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3)
    ),
    max_size=5,
)
FLAGS = st.sampled_from(
    [{}, {}, {}, {"decimal": ","}, {"date_format": "%d.%m.%Y"}, {"price_column": "#1"}, {"date_column": "#1"}]
)


@pytest.mark.slow
@settings(max_examples=500)
@given(st.sampled_from(SEEDS), EDITS, FLAGS)
def test_damaged_files(write, seed, edits, flags):
    content = bytearray(seed)
    for place, length, piece in edits:
        at = int(place * len(content))
        content[at : at + length] = piece
    path = write(bytes(content))
    with suppress(RobustPairsError):
        description = describe_prices(path, **flags)
        json.dumps(description.to_dict(), allow_nan=False)
        bars = read_prices(path, description.symbols[0].symbol, **flags)
        assert bars.index.is_monotonic_increasing
        assert bars.index.is_unique
        assert np.isfinite(bars["close"]).all()
        if len(description.symbols) == 2:
            assert (load_pair(path, **flags).prices > 0).all(axis=None)


@pytest.mark.slow
@settings(max_examples=100)
@given(
    start=st.dates(pd.Timestamp("1975-01-01").date(), pd.Timestamp("2024-01-01").date()),
    cents=st.lists(st.integers(1, 10**9), min_size=1, max_size=30),
    spelling=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d"]
    ),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    direction=st.sampled_from([1, -1]),
)
def test_a_resaved_file_is_read_right_or_asks(
    write, start, cents, spelling, marks, separator, encoding, direction
):
    closes = pd.Series(np.array(cents) / 100, pd.bdate_range(start, periods=len(cents)))
    cells = [f"{price:,.2f} €".translate(str.maketrans(",.", marks)) for price in closes]
    saved = pd.DataFrame({"Date": closes.index.strftime(spelling), "Close": cells})[::direction]
    path = write(saved.to_csv(sep=separator, index=False), encoding=encoding)
    try:
        bars = read_prices(path)
    except RobustPairsError as error:
        if "could be" not in str(error):
            raise
        bars = read_prices(path, date_format=spelling)
    assert bars["close"].to_dict() == closes.to_dict()
