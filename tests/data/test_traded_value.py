import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustpairs.data import load_pair, load_universe, read_prices
from robustpairs.data.sources.resolver import Resolver

DAYS = pd.bdate_range("2024-01-01", periods=4, name="Date")
NAN = np.nan


@pytest.fixture
def bars(write):
    """Read a header and rows that lack only their dates."""

    def bars(header, *rows, **settings):
        lines = [f"Date,{header}"] if header else []
        lines += [f"{day.date()},{row}" for day, row in zip(DAYS, rows, strict=False)]
        return Resolver(settings).history(write("\n".join(lines)), "Y").bars

    return bars


@pytest.mark.parametrize(
    ("header", "first", "second", "value"),
    [
        ("Close,Volume", "10,300", "11,200", 3000),
        ("Close,Adj Close,Volume", "10,9,300", "11,10,200", 3000),
        ("Adj Close,Volume,Adj Volume", "5,300,600", "6,200,400", 3000),
        ("Close,Adj Close,Volume,Adj Volume", "10,4,300,600", "11,5,200,400", 3000),
        ("close,volume,closeadj,closeunadj", "5,600,4,10", "6,400,5,12", 3000),
        ("KO.Close,KO.Volume", "10,300", "11,200", 3000),
        ("Price,Vol.", "10,1.5M", "11,900K", 15e6),
        ("Close,Volume", '10.5,"1,000"', '11.5,"2,000"', 10_500),
        ("Close,TICKVOL,VOL", "10,7,300", "11,9,200", 3000),
        ("Close,Volume,Turnover", "10,300,0.03", "11,200,0.02", 3000),
        ("Close,TTL_TRD_QNTY,TURNOVER_LACS", "10,30000,3.01", "11,20000,2.2", 301_000),
        ("close,volume,quote_volume", "10,300,2990", "11,200,2210", 2990),
        ("Close,Volume ETH,Volume USDT", "10,300,2990", "11,200,2210", 2990),
        ("ts_code,close,vol,amount", "A.SZ,10,3,2.99", "A.SZ,11,2,2.21", 2990),
        ("", "9.5,10.5,9.1,10.0,300", "10.5,11.5,10.1,11.0,200", 3000),
    ],
)
def test_traded_value_is_in_money_as_traded(bars, header, first, second, value):
    assert bars(header, first, second)["value"].iloc[0] == pytest.approx(value)


def value_and_warnings(header, turnovers, volumes=(30_000, 20_000, 10_000, 40_000)):
    frame = pd.DataFrame(zip([10.0, 11, 12, 13], volumes, turnovers, strict=True), DAYS, header.split(","))
    history = Resolver({}).history(frame, "Y")
    return history.bars["value"], " ".join(history.warnings)


MONEY = np.array([301_000, 219_000, 121_000, 518_000])


@pytest.mark.parametrize(
    ("header", "units", "gap"),
    [
        ("Close,TTL_TRD_QNTY,TURNOVER_LACS", 1, "4 of 4 bars.* 100,000 times too high"),
        ("Close,TTL_TRD_QNTY,TURNOVER_LACS", [1, 1, 1, 1e5], "3 of 4 bars.* 100,000 times too high"),
        ("Close,Volume,TURNOVER_LACS", 1e7, "100 times too low"),
        ("Close,TOTTRDQTY,TOTTRDVAL", [1, 1e5, 1, 1], "1 of 4 bars.* 100,000 times too low"),
        ("Close,Volume,Dollar Volume", 1e6, "1,000,000 times too low"),
    ],
)
def test_a_turnover_in_another_unit_than_its_name_gives_is_rescaled(header, units, gap):
    value, warnings = value_and_warnings(header, MONEY / units)
    assert_allclose(value, MONEY)
    assert re.search(gap, warnings)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Close,Volume,Traded Value", 1000),
        ("Close,Volume,quote_volume", 0.01),
        ("Close,Volume ETH,Volume USDT", 1 / 3000),
        ("Adj Close,Volume,Dollar Volume", 0.001),
    ],
)
def test_a_turnover_is_kept_with_a_warning_where_the_volume_or_price_may_be_the_cause(header, factor):
    value, warnings = value_and_warnings(header, MONEY * factor)
    assert_allclose(value, MONEY * factor)
    assert "It was kept" in warnings


@pytest.mark.parametrize("lot", [1, 100])
def test_a_chinese_volume_may_be_in_shares_or_in_lots(lot):
    value, warnings = value_and_warnings("收盘,成交量,成交额", MONEY * lot)
    assert (value.tolist(), warnings) == ((MONEY * lot).tolist(), "")


def test_a_folder_of_days_that_changes_its_unit_gives_one_warning(tmp_path):
    for day, unit in zip(DAYS, [1, 1, 1e5, 1e5], strict=True):
        rows = [
            f"{name},EQ,{day:%d-%b-%Y},{10 + day.day / 10},2000,{21_100 / unit}" for name in ("INFY", "TCS")
        ]
        header = "SYMBOL,SERIES,DATE1,CLOSE_PRICE,TTL_TRD_QNTY,TURNOVER_LACS"
        (tmp_path / f"{day:%d%m%Y}.csv").write_text("\n".join([header, *rows]))
    universe = load_universe(tmp_path)
    assert_allclose(universe.traded_values, 21_100)
    assert sum("rescaled" in warning for warning in universe.warnings) == 1


def test_the_exchanges_own_files_need_no_rescaling(shared):
    assert "TURNOVER" not in " ".join(load_universe(shared("formats") / "by_day").warnings)


@pytest.mark.parametrize("name", ["Turnover", "Amount", "TickVol", "Volume (000s)", "Volume USD"])
def test_a_column_of_uncertain_unit_gives_no_value(bars, name):
    assert list(bars(f"Close,{name}", "10,300", "11,200")) == ["close"]


@pytest.mark.parametrize("cell", ["-99", "n/a", "", "1.2.3", "inf", "12 lots"])
def test_a_bad_volume_is_unknown_and_its_bar_stays(bars, cell):
    assert_allclose(bars("Close,Volume", "10,300", f"11,{cell}", "12,0")["value"], [3000, NAN, 0])


def test_a_volume_that_is_always_zero_is_no_volume(bars):
    assert list(bars("Close,Volume", "10,0", "11,0")) == ["close"]


def test_repeated_rows_that_differ_only_in_volume_still_load(write):
    path = write("Date,Close,Volume\n2024-01-02,10,5\n2024-01-02,10,6\n2024-01-03,11,2\n2024-01-04,12,1")
    assert_allclose(Resolver({}).history(path, "Y").bars["value"], [NAN, 22, 12])


def test_adjusting_leaves_the_value_and_keeps_the_close_as_traded(bars):
    found = bars("Close,Volume,Split,Dividend", "100,10,1,0", "50,20,2,0", "45,20,1,5", adjust="all")
    assert_allclose(found["close"], [45, 45, 45])
    assert_allclose(found["value"], [1000, 1000, 900])
    assert_allclose(found["traded_close"], [100, 50, 45])


def test_the_splits_in_a_close_saved_from_yfinance_are_undone(bars):
    found = bars("Close,Adj Close,Dividends,Stock Splits", "50,49,0,0", "51,50,0,2", "52,51,0,0")
    assert_allclose(found["traded_close"], [100, 51, 52])


def test_another_price_column_leaves_the_value_as_it_is(bars):
    assert_allclose(bars("Bid,Close,Volume", "9,10,3", "10,11,2", price_column="Bid")["value"], [30, 22])


@pytest.mark.parametrize(("rate", "expected"), [(2, [2, 2]), (pd.Series([2.0, 3.0], DAYS[:2]), [2, 3])])
def test_the_value_and_the_close_as_traded_are_converted(bars, rate, expected):
    found = bars("Close,Adj Close,Volume", "10,9,3", "11,10,2", fx={"prices": rate})
    assert_allclose(found["value"] / [30, 22], expected)
    assert_allclose(found["traded_close"] / [10, 11], expected)


def test_a_pair_has_its_values_apart_from_its_prices():
    y = pd.DataFrame({"Close": [10.0, 11, 12, 13], "Volume": [1, 2, 3, 4]}, DAYS)
    x = pd.Series([5.0, 7, 6], DAYS[1:])
    pair = load_pair(y, x)
    assert (list(pair.prices), list(read_prices(y))) == (["y", "x"], ["close"])
    assert pair.traded_values.index.equals(pair.prices.index)
    assert_allclose(pair.traded_values[["y", "x"]], [[22, NAN], [36, NAN], [52, NAN]])
    assert load_pair(y["Close"], x).traded_values is None


@pytest.mark.parametrize("is_long", [False, True])
def test_a_universe_has_values_and_traded_closes_shaped_like_its_closes(is_long):
    closes = pd.DataFrame({"KO": [10.0, 11, 12, 13], "PEP": [NAN, 21, 22, 23]}, DAYS)
    volumes = pd.DataFrame({"KO": [1.0, 2, NAN, 4], "PEP": [NAN, 6, 7, 8]}, DAYS)
    fields = {"Adj Close": closes / 2, "Close": closes, "Volume": volumes}
    table = pd.concat(fields, axis=1, names=[None, "Symbol"])
    universe = load_universe(table.stack(future_stack=True).reset_index() if is_long else table)
    assert_allclose(universe.traded_values, closes * volumes)
    assert_allclose(universe.traded_closes, closes)
    plain = load_universe(closes)
    assert (plain.traded_values, plain.traded_closes) == (None, None)
