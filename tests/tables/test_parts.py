"""A market that comes as a file for each day or year."""

import shutil

import pandas as pd
import pytest

from robustpairs.data import load_pair, load_universe, read_prices
from robustpairs.data.sources.catalog import Catalog
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings

CLOSES = {"KO": [60.5, 61.5, 62.5], "PEP": [170.5, 169.5, 168.5]}
DAYS = ["2024-01-31", "2024-02-01", "2024-02-02"]


def write_days(write, header, row, extra=()):
    for at, day in enumerate(pd.to_datetime(DAYS)):
        rows = [row.format(symbol=symbol, day=day, close=closes[at]) for symbol, closes in CLOSES.items()]
        rows += [each.format(day=day) for each in extra]
        write("\n".join([header, *rows]), f"days/{day:%d%m%Y}.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Symbol,Date,Close", "{symbol},{day:%Y-%m-%d},{close}"),
        # 01/02/2024 can be read only together with the other days.
        ("Date;Ticker;Close", "{day:%d/%m/%Y};{symbol};{close}"),
        ("", "{symbol},{day:%Y%m%d},{close},200.5,50.5,{close},1000"),
    ],
)
@pytest.mark.parametrize("packed", [False, True])
def test_a_file_for_each_day_is_one_table(write, header, row, packed):
    write_days(write, header, row)
    source = shutil.make_archive("days", "zip", "days") if packed else "days"
    universe = load_universe(source)
    assert universe.closes.to_dict("list") == CLOSES
    assert list(universe.closes.index) == list(pd.to_datetime(DAYS))
    assert load_pair("pep", "KO", data=source).prices["y"].tolist() == CLOSES["PEP"]


def test_parts_may_differ_in_their_other_columns_and_in_format(write):
    write("Symbol,Date,Close\nKO,2024-01-31,60.5\nPEP,2024-01-31,170.5", "days/a.csv")
    later = {"Volume": [2, 4], "CLOSE": [61.5, 169.5], "DATE": "2024-02-01", "SYMBOL": ["KO", "PEP"]}
    pd.DataFrame(later).to_parquet("days/b.parquet")
    write("Date,Close\n2024-01-31,40\n2024-02-01,41", "days/MO.csv")
    universe = load_universe("days")
    assert universe.closes.to_dict("list") == {"KO": [60.5, 61.5], "PEP": [170.5, 169.5], "MO": [40, 41]}
    assert universe.traded_values["KO"].fillna(-1).tolist() == [-1, 123]


def test_a_symbol_with_two_rows_a_day_does_not_stop_the_others(write):
    twice = ["MO,{day:%F},40", "MO,{day:%F},41"]
    write_days(write, "Symbol,Date,Close", "{symbol},{day:%F},{close}", twice)
    universe = load_universe("days")
    assert universe.closes.to_dict("list") == CLOSES
    assert "'MO' has rows for 2024-01-31 that disagree" in universe.warnings[0]


def test_a_symbols_ordinary_shares_are_told_from_its_other_series(write):
    write_days(write, "Symbol,Series,Date,Close", "{symbol},EQ,{day:%F},{close}", ["KO,P1,{day:%F},9.5"])
    assert load_universe("days").closes.to_dict("list") == CLOSES


def test_wide_files_are_joined_only_if_they_share_no_date(write):
    write("Date,KO,PEP\n2023-12-28,58.5,168.5\n2023-12-29,59.5,169.5", "years/2023.csv")
    write("Date,MO,PEP,KO\n2024-01-02,40.5,170.5,60.5", "years/2024.csv")
    assert read_prices("years", "KO")["close"].tolist() == [58.5, 59.5, 60.5]
    write("Date,KO,PEP\n2023-12-28,1000,2000", "years/volumes.csv")
    with pytest.raises(RobustPairsError, match="'KO' is in both"):
        read_prices("years", "KO")


def test_files_of_one_symbol_each_are_never_joined(write):
    header = "DATE,OPEN,CLOSE"
    write(f"{header}\n2023-12-28,58.5,58.6\n2023-12-29,59.5,59.6", "contracts/dec.csv")
    write(f"{header}\n2024-01-02,60.5,60.6\n2024-01-03,61.5,61.6", "contracts/jan.csv")
    assert list(load_universe("contracts").closes) == ["dec", "jan"]
    write("Date,Bid,Ask\n2023-12-28,58.5,58.6", "quotes/dec.csv")
    write("Date,Bid,Ask\n2024-01-02,60.5,60.6", "quotes/jan.csv")
    with pytest.raises(RobustPairsError, match="'Bid' is in both"):
        read_prices("quotes", "Bid")


@pytest.mark.slow
def test_the_daily_files_of_indias_exchange(shared):
    universe = load_universe(shared("formats") / "by_day")
    assert universe.closes["RELIANCE"].tolist() == [1575.4, 1570.7, 1558.2, 1559.2, 1545.6]
    assert universe.traded_values["AARTISURF"].iloc[0] == pytest.approx(5_134_000)


@pytest.mark.parametrize("odd_one", ["KO;2024-02-05;63,5\nPEP;2024-02-05;167,5", "KO;2024-02-05;63,125"])
def test_a_day_with_another_decimal_mark_is_refused(write, odd_one):
    write_days(write, "Symbol,Date,Close", "{symbol},{day:%F},{close}")
    write(f"Symbol;Date;Close\n{odd_one}", "days/05022024.csv")
    with pytest.raises(RobustPairsError, match="some seem to have a decimal comma"):
        load_universe("days")


def test_a_day_that_cannot_be_read_is_named_to_whoever_asks_for_a_symbol(write):
    write_days(write, "Symbol,Date,Close", "{symbol},{day:%F},{close}")
    write("<html>Not found</html>", "days/05022024.csv")
    write("Notes", "days/README.txt")
    with pytest.warns(UserWarning, match="Left out 1 file .*05022024.csv': It is a web page"):
        assert read_prices("days", "KO")["close"].tolist() == CLOSES["KO"]


def test_a_day_with_one_symbol_or_odd_cells_still_belongs(write):
    write_days(write, "Symbol,Date,High,Close", "{symbol},{day:%d/%m/%Y},999,{close}")
    write("Symbol,Date,High,Close\nKO,05/02/2024,999,63.5", "days/05022024.csv")
    write('Symbol,Date,High,Close\nKO,06/02/2024,999,"1,064.5"\nPEP,06/02/2024,999,-', "days/06022024.csv")
    catalog = Catalog("days", FileSettings())
    assert catalog.history("KO").bars["close"].tolist() == [*CLOSES["KO"], 63.5, 1064.5]
    assert catalog.unread == {}
    assert read_prices("days", "KO", price_column="High")["close"].tolist() == [999] * 5


@pytest.mark.parametrize(("close", "is_raw"), [("Close", True), ("Adj Close", False)])
def test_a_file_for_each_day_has_raw_prices_unless_it_says_otherwise(write, close, is_raw):
    write_days(write, f"Symbol,Date,{close}", "{symbol},{day:%F},{close}")
    history = Catalog("days", FileSettings()).history("KO")
    assert (history.raw, history.adjusted) == (is_raw, not is_raw)


def test_a_file_for_each_year_is_not_taken_to_be_raw(write):
    for year in (2023, 2024):
        rows = [f"{symbol},{year}-03-0{day},{day}.5" for symbol in CLOSES for day in (1, 2)]
        write("\n".join(["Symbol,Date,Close", *rows]), f"years/{year}.csv")
    assert not Catalog("years", FileSettings()).history("KO").raw


@pytest.mark.parametrize("packed", [False, True])
def test_a_list_keeps_few_rows_of_each_day_but_any_symbol_can_be_had(write, packed):
    symbols = [f"S{number}" for number in range(200)]
    for at, day in enumerate(pd.to_datetime(DAYS)):
        rows = [f"{symbol},{day:%d/%m/%Y},{number + at + 0.5}" for number, symbol in enumerate(symbols)]
        write("\n".join(["Symbol,Date,Close", *rows]), f"days/{at}.csv")
    source = shutil.make_archive("days", "zip", "days") if packed else "days"
    catalog = Catalog(source, FileSettings(), only=["s150"])
    assert catalog.symbols == symbols
    reading, _ = catalog.locate("S150")
    assert reading.rows_of("S199") == 1
    assert catalog.history("s150").bars["close"].tolist() == [150.5, 151.5, 152.5]
    assert catalog.history("s150").raw
    assert catalog.symbols_at_hand == symbols
    assert catalog.history("S199").bars["close"].tolist() == [199.5, 200.5, 201.5]


def test_a_list_keeps_a_sample_of_a_large_market_so_that_its_falls_need_no_second_pass(write):
    symbols = [f"S{number}" for number in range(2000)]
    for at, day in enumerate(pd.to_datetime(DAYS)):
        write(
            "\n".join(["Symbol,Date,Close", *(f"{symbol},{day:%F},{9 - at}" for symbol in symbols)]),
            f"days/{at}.csv",
        )
    catalog = Catalog("days", FileSettings(), only=["S150"])
    sample = catalog.symbols_at_hand
    shutil.rmtree("days")
    assert 30 < len(sample) < 120
    assert {tuple(catalog.history(symbol).bars["close"]) for symbol in sample} == {(9, 8, 7)}
