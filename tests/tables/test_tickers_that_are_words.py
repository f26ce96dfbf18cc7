"""A header is the fields of one series or a row of symbols, whatever any one name means alone."""

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import describe_prices, load_universe, read_prices
from robustpairs.tables.columns import vocabulary

WORDS = sorted({word.upper() for names in vocabulary._NAMES.values() for word in names.split()})


def walks(names, bars=30):
    steps = np.random.default_rng(0).normal(0, 0.01, (bars, len(names)))
    prices = (np.linspace(12, 160, len(names)) * np.exp(steps.cumsum(axis=0))).round(2)
    return pd.DataFrame(prices, pd.bdate_range("2024-01-01", periods=bars, name="Date"), names)


def assert_loads(source, frame):
    closes = load_universe(source).closes
    assert (list(closes), list(closes.index)) == (list(frame), list(frame.index))
    np.testing.assert_array_equal(closes, frame)


@pytest.mark.parametrize(
    "header",
    [
        *("KO,SON,PEP,HD", "HD,LOW,OPEN,KO", "ko,son,pep,hd", "SON,KO", "SON,MO", "LOW,OPEN", "ORA,KO"),
        *("SON,LOW,MO,MAX,MIN", "SO.N,KO.N", "NAV,PCAR", "DAY,SYM,ATR", "KO (USD),SON (USD)"),
    ],
)
def test_real_tickers_that_are_words(write, header):
    frame = walks(header.split(","))
    for source in (frame, write(frame.to_csv()), write(frame.to_csv(sep=";", decimal=","), "other.csv")):
        assert_loads(source, frame)


@pytest.mark.slow
def test_every_word_of_the_vocabulary_is_a_ticker_too(write):
    for at, word in enumerate(WORDS):
        names = ["KO", "PEP"]
        names.insert(at % 3, word)
        frame = walks(names, bars=6)
        assert read_prices(frame if at % 4 else write(frame.to_csv()), word)["close"].tolist() == list(
            frame[word]
        )
    assert_loads(write(walks(WORDS).to_csv()), walks(WORDS))


@pytest.mark.parametrize(
    "header",
    [
        *("Date,Close,SPY,QQQ", "DATE,CLOSE,SMA,EMA", "Date,CLOSE,BID,ASK", "DATE,NAV,AUM", "date,close,spy"),
        *(
            "Tarih,Son,Fark",
            "日期,收盘价,MA5,MA10",
            "date,price,market_cap,total_value",
            "DATE,CLOSE,TURNOVER",
        ),
    ],
)
def test_a_close_among_other_figures_is_one_series(write, header):
    date, *names = header.split(",")
    frame = walks(names).rename_axis(date)
    assert read_prices(write(frame.to_csv()))["close"].tolist() == frame[names[0]].tolist()


@pytest.mark.parametrize("names", [["KO", "SON"], ["SON", "LOW", "OPEN", "ORA", "DAY"]])
@pytest.mark.parametrize("fields", [["Close"], ["Open", "Close"]])
def test_a_row_of_such_tickers_is_not_the_row_of_fields(write, names, fields):
    frame = walks(names)
    by_field = pd.concat(
        {field: frame + (field == "Open") for field in fields}, axis=1, names=["Price", "Ticker"]
    )
    for table in (by_field, by_field.swaplevel(axis=1)):
        for source in (table, table.rename_axis(columns=[None, None]), write(table.to_csv())):
            assert_loads(source, frame)


def test_prices_as_large_as_serial_dates_and_rows_that_repeat():
    frame = walks(["KO", "DAY", "TIME", "SON"])
    assert_loads((frame * 300).round(), (frame * 300).round())
    assert_loads(pd.concat([frame, frame]), frame)


def test_fields_in_capitals_are_known_by_their_values(write):
    frame = walks(["SON", "AOF", "XYZ"]).rename_axis("TARIH")
    frame = frame.assign(MAX=frame["SON"] + 0.1, MIN=frame["SON"] - 0.1)
    (series,) = describe_prices(write(frame.to_csv())).symbols
    assert series.price_column == "SON"


def test_counts_beside_symbols_are_not_symbols(write):
    frame = walks(["KO", "PEP"])
    extra = frame.assign(INDEX=range(30), MONTH=frame.index.month, VOLUME=[1000, 9000, 400] * 10)
    assert_loads(write(extra.to_csv()), frame)


@pytest.mark.parametrize("typed", ["BRK.B", "brk-b", "BRK B", "BRK/B"])
def test_a_share_class_is_found_however_it_is_spelt(typed):
    prices = pd.DataFrame({"BRK-B": [400.0, 401], "BRKB": [1.0, 2]}, pd.bdate_range("2024-01-08", periods=2))
    assert read_prices(prices, symbol=typed)["close"].tolist() == [400, 401]
