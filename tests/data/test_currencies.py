import json
from pathlib import Path

import pandas as pd
import pytest

from robustpairs.data import describe_prices, load_pair, load_universe
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError

WEEK = pd.DatetimeIndex(pd.bdate_range("2024-01-08", periods=5), freq=None, name="Date")
YEN = pd.DataFrame({"Close": [1000.0, 1100, 1200, 1100, 1300], "Open": 1000.0, "Currency": "JPY"}, WEEK)
DOLLARS = pd.DataFrame({"Close": [20.0, 21, 23, 22, 24], "Open": 20.0, "Currency": "USD"}, WEEK)
# With none on Wednesday, and a wild one after the last bar.
RATES = pd.Series(
    [0.008, 0.01, 0.011, 0.012, 0.01, 9],
    pd.to_datetime([f"2024-01-{day:02}" for day in (5, 8, 9, 11, 12, 13)]),
    name="close",
)
CONVERTED = [10, 12.1, 13.2, 13.2, 13]


@pytest.mark.parametrize(
    ("header", "cell", "currency"),
    [
        ("Date,Close", "¥{}", "¥"),
        ("Date,Close", "{} €", "EUR"),
        ("Date,Close", "HK${}", "HKD"),
        ("Date,Close", "{}p", "GBp"),
        ("Date,Close", "CHF {}", "CHF"),
        ("Date,Close,Währung", "{},eur", "EUR"),
        ("Date,Close,CCY", "${},CAD", "CAD"),
        ("Date,Close (GBX)", "{}", "GBp"),
        ("Date,close_usd", "{}", "USD"),
        ("Date,Close\n,SEK", "{}", "SEK"),
        ("Currency in JPY\nDate,Close", "{}", "JPY"),
        ("Date,Close", "{}", None),
        ("Date,EUR", "{}", None),
        ("Date,COP", "{}", None),
        ("Price,Close\nTicker,PHP", "{}", None),
    ],
)
def test_a_stated_currency_is_kept(write, header, cell, currency):
    path = write(f"{header}\n2024-01-08,{cell.format(10.5)}\n2024-01-09,{cell.format(11.5)}\n")
    (series,) = describe_prices(path).symbols
    assert (series.currency, series.last_price) == (currency, 11.5)


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [("¥", "$", True), ("JPY ", "USD ", True), ("GBp ", "£", True), ("$", "USD ", False), ("¥", "", False)],
)
def test_legs_in_different_currencies_are_flagged(write, one, other, differ):
    signed = {"A": YEN.Close.map(f"{one}{{}}".format), "B": DOLLARS.Close.map(f"{other}{{}}".format)}
    path = write(pd.DataFrame(signed).to_csv())
    for prices in (load_pair(path), load_universe(path)):
        assert ["To convert, give" in warning for warning in prices.warnings] == [True] * differ


def test_a_series_that_changes_currency_is_flagged():
    assert "'DEM', 'EUR'" in describe_prices(YEN.assign(Currency=["DEM"] * 2 + ["EUR"] * 3)).warnings[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"currency": "usd", "fx": 0.01},
        {"currency": "USD", "fx": "1/100"},
        {"fx": "JPY:0.01"},
        {"fx": "jpy:0.01, Y:0.01"} | {"currency": "USD"},
        {"fx": {"Y": 0.01}},
    ],
)
def test_a_leg_is_converted_by_a_number(settings):
    pair = load_pair(YEN, DOLLARS, **settings)
    assert pair.prices["y"].tolist() == pytest.approx([10, 11, 12, 11, 13])
    assert (pair.prices["y_open"].iloc[0], pair.prices["x"].tolist()) == (10, DOLLARS.Close.tolist())
    assert not [warning for warning in pair.warnings if "priced in" in warning]


@pytest.mark.parametrize(
    ("name", "power", "fx"),
    [("rates", 1, "{}"), ("rates", -1, "JPY:1/{}"), ("USDJPY", -1, "{}"), ("jpy_usd", 1, "{}")],
)
def test_a_leg_is_converted_by_a_file_with_no_later_rate(monkeypatch, tmp_path, name, power, fx):
    for stem, table in {name: RATES**power, "y": YEN, "x": DOLLARS}.items():
        table.to_csv(f"{stem}.csv")
    pair = load_pair("y.csv", "x.csv", currency="USD", fx=fx.format(f"{name}.csv"))
    assert pair.prices["y"].tolist() == pytest.approx(CONVERTED)
    assert pair.prices["y_open"].tolist()[1:] == pytest.approx([10, 11, 11, 12])
    assert pair.warnings == ()
    assert pair.source["fx"] == fx.format(tmp_path / f"{name}.csv")
    monkeypatch.chdir(Path(tmp_path).parent)
    pd.testing.assert_frame_equal(load_pair(**json.loads(json.dumps(pair.source))).prices, pair.prices)


def test_a_rate_may_be_a_symbol_of_the_same_table():
    table = pd.DataFrame({"TM": YEN.Close, "F": DOLLARS.Close, "YEN": RATES.reindex(WEEK)})
    resolver = Resolver({"data": table, "fx": "TM:YEN"})
    assert resolver.history("TM", "Y").bars["close"].tolist() == pytest.approx(CONVERTED)
    assert load_universe(["TM", "F"], data=table, fx="TM:YEN").closes["TM"].tolist() == pytest.approx(
        CONVERTED
    )


def test_a_rate_that_is_fixed_after_the_close_serves_the_next_day():
    tokyo, rates = YEN.shift(15, "h").tz_localize("Asia/Tokyo"), RATES.shift(22, "h").tz_localize("UTC")
    pair = load_pair(tokyo, DOLLARS, fx={"JPY": rates})
    assert pair.prices["y"].tolist() == pytest.approx([8, 11, 13.2, 12.1, 15.6])


def test_intraday_bars_take_the_rate_of_the_day_before():
    hours = pd.date_range("2024-01-09 09:00", periods=5, freq="h")
    pair = load_pair(YEN.set_axis(hours), DOLLARS.set_axis(hours), fx={"JPY": RATES})
    assert pair.prices["y"].tolist() == pytest.approx([10, 11, 12, 11, 13])


def test_a_monthly_rate_is_not_used_within_its_month():
    rates = pd.Series([0.02, 0.01, 0.5], pd.date_range("2023-11-01", periods=3, freq="MS"))
    assert load_pair(YEN, DOLLARS, fx={"JPY": rates}).prices["y"].iloc[0] == 10


def test_pence_need_no_rate():
    pair = load_pair(YEN.assign(Currency="GBp"), DOLLARS.assign(Currency="GBP"), currency="GBP")
    assert (pair.prices["y"].tolist(), pair.warnings) == ([10, 11, 12, 11, 13], ())
    assert load_pair(YEN.assign(Currency="GBX"), DOLLARS, fx="GBP:1.25").prices["y"].iloc[0] == 12.5


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"fx": {"JPY": RATES[2:]}}, "Left out the first 1 bar"),
        ({"fx": {"JPY": RATES[1:2].shift(-5, "D")}}, "an old rate on 2 bars, first on 2024-01-11"),
        ({"fx": "EUR:1.1"}, "`fx` for 'EUR' converted nothing"),
    ],
)
def test_rates_that_fall_short_are_flagged(settings, warning):
    assert warning in " ".join(load_pair(YEN, DOLLARS, **settings).warnings)


def test_a_leg_that_states_no_currency_is_not_converted_in_silence():
    assert "states no currency" in load_pair(YEN.Close, DOLLARS, currency="USD").warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"currency": "USD"}, "'Y' is in JPY, and there is no rate for that. Give fx='JPY:RATE'"),
        ({"currency": "EUR", "fx": 0.006}, "'X' is in USD, and there is no rate"),
        ({"currency": "dollars"}, "a code such as USD"),
        ({"fx": 0.01}, "does not say what it converts"),
        ({"fx": "JPY:-1"}, "must be a positive number"),
        ({"fx": "JPY:nan"}, "must be a positive number"),
        ({"fx": {"JPY": [1]}}, "must be a positive number"),
        ({"fx": "JPY:0,01"}, "no file or folder '0,01'"),
        ({"fx": {"JPY": RATES.shift(30, "D")}}, "too late"),
        ({"fx": {"JPY": RATES - 0.01}}, "`fx`: .* must be positive"),
    ],
)
def test_a_conversion_that_cannot_be_made_is_explained(settings, message):
    with pytest.raises(RobustPairsError, match=message):
        load_pair(YEN, DOLLARS, **settings)
