"""Numbers and times, as different locales write them."""

import pandas as pd
import pytest

from robustpairs.data import read_prices
from robustpairs.errors import RobustPairsError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def prices(write):
    def read(*cells, **settings):
        rows = "".join(f"2024-01-{day:02}\t{cell}\n" for day, cell in enumerate(cells, 1))
        return read_prices(write("Date\tClose\n" + rows), **settings)["close"].tolist()

    return read


@pytest.fixture
def times(write):
    def read(*cells, header="Date", **settings):
        rows = "".join(f"{cell}\t{price}.5\n" for price, cell in enumerate(cells, 1))
        return [str(time) for time in read_prices(write(f"{header}\tClose\n{rows}"), **settings).index]

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("1234.5", "1,234.50", "1234,5", "1.234,50", "1 234,5", "1\u202f234,5", "1'234.5", "1.2345E+03"),
        *("$1,234.5", "R$ 1.234,5", "1.234,50 €", "USD 1234.5", "1 234,5 kr", "１２３４．５", '="1234.5"'),
    ],
)
def test_numbers(prices, cell):
    assert prices(cell, cell) == [1234.5, 1234.5]


def test_lakhs_and_negatives(prices):
    assert prices("1,23,456.5", "(2.5)", "−3", "-$4") == [123456.5, -2.5, -3, -4]


def test_one_row_settles_the_decimal_mark_for_all(prices):
    assert prices("1.234", "999,5") == [1234, 999.5]
    assert prices("1.234", "0.999") == [1.234, 0.999]


def test_another_column_settles_the_decimal_mark(write):
    bars = read_prices(
        write('Date,Close,Vol.\n2024-01-02,"7.250","1,5M"\n2024-01-03,"7.125","2,25M"\nSum,14.3750,\n')
    )
    assert bars["close"].tolist() == [7250, 7125]


def test_unquoted_commas_mean_a_decimal_point(write):
    assert read_prices(write("Date,Close\n2024-01-02,7.250\n"))["close"].tolist() == [7.25]


def test_a_yen_sign_means_a_decimal_point(prices):
    assert prices("¥13,557", "¥13,602") == [13557, 13602]


def test_an_unsettled_decimal_mark_asks_for_the_flag(prices):
    with pytest.raises(RobustPairsError, match=r"'1,234'.*decimal="):
        prices("1,234", "1,250")
    assert prices("1,234", "1,250", decimal=".") == [1234, 1250]
    assert prices("1,234", "1,250", decimal=",") == [1.234, 1.25]


@pytest.mark.parametrize("odd", ["12,5", "1.2K", "5%", "1.2.3"])
def test_a_price_unlike_the_others_is_not_guessed(prices, odd):
    with pytest.raises(RobustPairsError, match=f"'{odd}' on 2024-01-03"):
        prices("11.5", "12.25", odd)


DAYS = pd.bdate_range("2023-12-27", "2024-03-15")


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%d%m%Y",
            "%y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
        ),
        *("%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y年%m月%d日", "%Y. %m. %d."),
        *("%m/%d/%Y 4:00 PM", "%d.%m.%Y 17.30.00", "%Y-%m-%dT00:00:00+09:00", "%Y-%m-%d 23:00:00-05:00"),
        *("%a %b %d %Y 00:00:00 GMT+0100 (CET)", "%Y-%m-%d 16:00:00 EST", "%Y-%m-%dT00:00:00.000000000"),
    ],
)
def test_dates(times, spelling):
    assert times(*DAYS.strftime(spelling)) == list(map(str, DAYS))


@pytest.mark.parametrize(
    "cell",
    [
        "5. März 2024",
        "5 mars 2024",
        "mar., 5 de marzo de 2024",
        "5 марта 2024 г.",
        "March 5th, 2024",
        "45356",
    ],
)
def test_month_names_and_serials(times, cell):
    assert times(cell) == ["2024-03-05 00:00:00"]


@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y%m", "%b %Y", "%m/%Y", "01.%m.%Y", "%m/01/%Y"])
def test_months(times, spelling):
    months = pd.date_range("2019-11-01", periods=30, freq="MS")
    assert times(*months.strftime(spelling)) == list(map(str, months))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-03-15 12:30", "2024-03-15 13:00"),
        ("3/15/2024 12:30 PM", "3/15/2024 1:00 p.m."),
        ("20240315 123000", "20240315 130000"),
        ("202403151230", "202403151300"),
        ("20240315123000", "20240315130000"),
        ("2024-03-15T12:30:00Z", "2024-03-15T13:00:00Z"),
        ("2024-03-15 08:30:00-04:00", "2024-03-15 22:00:00+09:00"),
        ("15.03.2024 14:30:00.000 GMT+0200", "15.03.2024 15:00:00.000 GMT+0200"),
        ("20240315 08:30:00 America/New_York", "20240315 09:00:00 America/New_York"),
        ("1710505800", "1710507600.0"),
        ("1710505800000", "1710507600000000"),
        ("1710505800000000000", "1710507600000000000"),
        ("45366.5208333333", "45366.5416666667"),
    ],
)
def test_intraday_times(times, first, second):
    assert times(first, second) == ["2024-03-15 12:30:00", "2024-03-15 13:00:00"]


@pytest.mark.parametrize(
    "clocks",
    [
        ("00:05", "9:30"),
        ("000500", "093000"),
        ("500", "93000"),
        ("5", "930"),
        ("1900-01-01 00:05", "1900-01-01 09:30"),
    ],
)
def test_a_separate_column_of_clocks(times, clocks):
    found = times(*(f"20240315\t{clock}" for clock in clocks), header="Date\tTime")
    assert found == ["2024-03-15 00:05:00", "2024-03-15 09:30:00"]


def test_a_full_timestamp_beats_the_date_beside_it(times):
    found = times("2024-03-15\t1710505800", "2024-03-15\t1710507600", header="date\ttimestamp")
    assert found == ["2024-03-15 12:30:00", "2024-03-15 13:00:00"]


def test_an_eastern_midnight_written_in_utc_keeps_its_date(times):
    epochs = DAYS.tz_localize("Asia/Tokyo").as_unit("s").asi8
    assert times(*epochs) == list(map(str, DAYS))


def test_a_market_that_trades_on_sunday_keeps_its_dates(times):
    days = pd.bdate_range("2024-01-07", periods=20, freq="C", weekmask="Sun Mon Tue Wed Thu")
    for clock in ("17:25:00+02:00", "08:00:00Z"):
        assert times(*days.strftime(f"%Y-%m-%d {clock}")) == list(map(str, days))


def test_an_unsettled_order_asks_for_the_flag(times):
    cells = ("01/02/2024", "01/03/2024", "01/04/2024")
    with pytest.raises(RobustPairsError, match=r"2024-02-01 or 2024-01-02.*date_format='%d/%m/%Y'"):
        times(*cells)
    assert times(*cells, date_format="%d/%m/%Y")[-1] == "2024-04-01 00:00:00"
    assert times(*(f"{cell} 16:00" for cell in cells), date_format="%m/%d/%Y")[-1] == "2024-01-04 00:00:00"


def test_a_run_of_weekdays_settles_the_order(times):
    days = pd.bdate_range("2023-02-01", periods=8)
    for spelling in ("%y%m%d", "%d%m%y", "%y/%m/%d"):
        assert times(*days.strftime(spelling)) == [str(day) for day in days]


def test_the_years_of_taiwan_and_thailand(times):
    assert times("99/12/31", "100/01/03") == ["2010-12-31 00:00:00", "2011-01-03 00:00:00"]
    assert times("113年2月29日") == times("29/02/2567") == ["2024-02-29 00:00:00"]


def test_a_format_meant_for_the_other_leg_leaves_iso_dates_alone(times):
    assert times("2024-01-02", date_format="%d/%m/%Y") == ["2024-01-02 00:00:00"]


def test_a_format_reads_what_nothing_else_would(times):
    assert times("2024 day 032", date_format="%Y day %j") == ["2024-02-01 00:00:00"]


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (("13/01/2024", "14/01/2024", "01/15/2024"), {}, "'01/15/2024' is not a time"),
        (("2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024"), {}, "swaps day and month"),
        (("2024-01-02 09:30", "2024-01-02 25:30"), {}, "25:30' is not a time"),
        (("13/01/2024",), {"date_format": "%Y%Y"}, "does not match"),
        (("1.71051E+12", "1.71051E+12"), {}, "disagree"),
    ],
)
def test_bad_times_are_named(times, cells, settings, message):
    with pytest.raises(RobustPairsError, match=message):
        times(*cells, **settings)
