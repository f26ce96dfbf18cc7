import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import infer_periods_per_year, load_pair, load_universe
from robustpairs.data.history import History
from robustpairs.data.pair import align
from robustpairs.errors import RobustPairsError
from tests.support import random_walks

WEEK = pd.DatetimeIndex(pd.bdate_range("2024-01-08", periods=5), freq=None)
Y = pd.Series([10.0, 11, 12, 11, 13], WEEK, name="KO")
X = pd.Series([20.0, 21, 23, 22, 24], WEEK, name="PEP")


def test_the_default_is_the_papers_pair():
    pair = load_pair()
    assert (pair.y_name, pair.x_name, len(pair), pair.periods_per_year) == ("AMZN", "GOOG", 873, 252)
    assert (pair.dropped, pair.warnings, pair.source) == (0, (), {})
    assert list(pair.prices) == ["y", "x", "y_open", "x_open"]
    assert list(pair.prices.index[[0, -1]]) == list(pd.to_datetime(["2019-08-09", "2023-01-26"]))
    # The paper's buy-and-hold figures, from 10,000 after the 100 bars of warm-up.
    held = 10_000 * pair.prices.iloc[-1] / pair.prices.iloc[100]
    assert (held["y"], held["x"]) == pytest.approx((10_455, 14_504), abs=1)


def test_dates_override_the_papers():
    assert load_pair(start="2022-01-03").prices.index[-1] == pd.Timestamp("2023-01-26")
    assert load_pair(end="2014-12-31").prices.index[0] == pd.Timestamp("2013-01-02")
    assert len(load_pair("aapl", "META", data="sample")) == 2699


def test_the_sample_loads_no_heavy_library():
    heavy = {"yfinance", "openpyxl", "charset_normalizer", "babel", "robustpairs.data.sources.catalog"}
    code = (
        f"import sys, robustpairs.data as d; d.load_pair(); sys.exit(sorted({heavy} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_legs_with_different_calendars_keep_their_common_days():
    pair = load_pair(Y, X.drop(WEEK[2]))
    assert pair.prices.to_dict("list") == {"y": [10, 11, 11, 13], "x": [20, 21, 22, 24]}
    assert (pair.dropped, pair.prices.index.name) == (1, "time")


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize("freq", ["D", "B"])
def test_indexes_with_a_frequency_keep_their_dates(unit, freq):
    days = pd.date_range("2024-01-08", periods=5, freq=freq, unit=unit)
    y, x = Y.set_axis(days)[:-1], X.set_axis(days)[1:]
    histories = [History(leg.name, leg.to_frame("close")) for leg in (y, x)]
    for pair in (load_pair(y, x), align(*histories, None)):
        assert list(pair.prices.index.strftime("%F")) == ["2024-01-09", "2024-01-10", "2024-01-11"]
        assert pair.prices.to_dict("list") == {"y": [11, 12, 11], "x": [21, 23, 22]}
    assert list(load_universe([y, x]).closes.index) == list(WEEK)


def test_a_missing_value_never_reaches_the_filter():
    days = pd.bdate_range("2024-01-01", periods=100)
    y = pd.Series(np.linspace(50, 60, 100), days).mask(days == days[49])
    pair = load_pair(y, pd.Series(np.linspace(30, 20, 100), days))
    assert list(pair.prices.index) == list(days.delete(49))
    assert np.isfinite(pair.prices).all(axis=None)
    assert pair.dropped == 1


def test_daily_bars_align_on_each_exchanges_date():
    new_york_close = X.shift(16, "h").tz_localize("America/New_York")
    pair = load_pair(Y.tz_localize("Asia/Tokyo"), new_york_close)
    assert pair.prices.to_dict() == {"y": Y.to_dict(), "x": X.to_dict()}


def test_intraday_bars_align_on_the_moment():
    hours = pd.date_range("2024-01-08 14:00", periods=5, freq="h")
    y = Y.set_axis(hours.tz_localize("UTC").tz_convert("Asia/Tokyo"))
    pair = load_pair(y, X.set_axis(hours.tz_localize("UTC").tz_convert("America/New_York")))
    assert (list(pair.prices.index), pair.warnings) == (list(hours), ())
    assert "taken as UTC" in load_pair(y, X.set_axis(hours)).warnings[0]
    assert len(load_pair(y, X.set_axis(hours), start="2024-01-08 15:00", end="2024-01-08")) == 4


def test_weekly_against_daily_bars_is_flagged():
    daily = load_pair().prices
    assert "longer bars" in load_pair(daily["y"].resample("W-FRI").last(), daily["x"]).warnings[0]


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (X.shift(30, "D"), {}, "overlap on 0 bars: one runs from 2024-01-08 to 2024-01-12"),
        (X * 0 + 5, {}, "'PEP' is constant"),
        (X.replace(23, 0), {}, "price 0 on 2024-01-10, but prices must be positive"),
        (Y.rename("PEP"), {}, "same series"),
        (pd.concat([X, X.iloc[[1]] + 1]), {}, "2024-01-09 that disagree"),
        (X.set_axis(pd.date_range("2024-01-08", periods=5, freq="h")), {}, "'PEP' has intraday bars"),
        (None, {}, "Give a second leg"),
        (X, {"start": "2025-01-01"}, "no prices from 2025-01-01"),
        (X, {"start": "2024-02-01", "end": "2024-01-01"}, "after `end`"),
        (X, {"end": "01/02/2024"}, "end is '01/02/2024'"),
        (X, {"start": 2020}, "start is '2020'"),
        (X, {"strat": "2020-01-01"}, "Did you mean 'start'"),
        (X, {"interval": "daily"}, "one of 1m"),
        ("GOOGL", {"data": "sample"}, "Did you mean 'GOOG'"),
    ],
)
def test_unfit_pairs_are_explained(x, settings, message):
    with pytest.raises(RobustPairsError, match=message):
        load_pair(Y, x, **settings)


@pytest.mark.parametrize("factor", [2, 1.5, 10, 0.1])
def test_an_unadjusted_split_is_flagged(factor):
    split = pd.Series([100 * factor, 101 * factor, 101, 102, 103], WEEK, name="KO")
    (warning,) = load_pair(split, X).warnings
    assert "2024-01-10, which looks like an unadjusted split" in warning


def test_opens_are_kept_only_if_every_bar_has_one():
    y, x = (pd.DataFrame({"open": leg, "close": leg}) for leg in (Y, X))
    x.loc[WEEK[1], "open"] = 0
    pair = load_pair(y, x)
    assert list(pair.prices) == ["y", "x"]
    assert "no usable open on 1 bar, first on 2024-01-09" in pair.warnings[0]


@pytest.mark.parametrize(
    ("legs", "settings"),
    [
        ((), {"start": pd.Timestamp("2021-01-04").date()}),
        (("ko.csv", Path("pep.csv")), {"end": "2024-01-11", "decimal": "."}),
        (("both.csv",), {}),
        (("PEP", "ko.csv"), {"data": "both.csv"}),
        (("NVDA", "META"), {"data": "sample"}),
    ],
)
def test_the_source_loads_the_same_prices_from_any_folder(monkeypatch, tmp_path, legs, settings):
    for name, prices in {"ko": Y, "pep": X, "both": pd.concat([Y, X], axis=1)}.items():
        prices.to_csv(f"{name}.csv")
    pair = load_pair(*legs, **settings)
    monkeypatch.chdir(tmp_path.parent)
    pd.testing.assert_frame_equal(load_pair(**json.loads(json.dumps(pair.source))).prices, pair.prices)


def test_files_that_name_their_column_alike_go_by_their_own_names():
    Y.rename("value").to_csv("ko.csv")
    X.rename("value").to_csv("pep.csv")
    pair = load_pair("ko.csv", "pep.csv")
    assert (pair.y_name, pair.x_name) == ("ko", "pep")


@pytest.mark.parametrize("typed", ["kp.csv", "ko.cvs", "ko.cs", "ko", "KO.CSV.TXT", "data/ko", "ko csv"])
def test_a_mistyped_file_is_not_sent_to_yahoo(typed):
    Y.to_csv("ko.csv")
    with pytest.raises(RobustPairsError, match="no file or folder"):
        load_pair("PEP", typed)


def sessions(first, last, step):
    days = pd.bdate_range("2024-01-01", periods=40)
    return pd.DatetimeIndex(
        np.add.outer(days.values, pd.timedelta_range(first, last, freq=step).values).ravel()
    )


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.bdate_range("2020-01-01", periods=300), 252),
        (pd.bdate_range("2020-01-01", periods=300, freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.date_range("2020-01-01", periods=300), 365),
        (pd.date_range("2020-01-01", periods=300, freq="W").delete(range(50, 200)), 52),
        (pd.date_range("2020-01-01", periods=30, freq="BME"), 12),
        (pd.date_range("2020-01-01", periods=30, freq="QS"), 4),
        (pd.date_range("2020-01-01 07:00", periods=900, freq="h", tz="UTC"), 365 * 24),
        (sessions("09:30:00", "15:45:00", "15min")[5:-9], 252 * 26),
        (sessions("09:30:00", "13:30:00", "4h").as_unit("s"), 252 * 2),
    ],
)
def test_bars_per_year(index, expected):
    assert infer_periods_per_year(index) == expected


@pytest.mark.parametrize("fill_in", ["ffill", "bfill"])
def test_weekends_that_were_filled_in_are_left_out(fill_in):
    walks = random_walks(0, 60, 3)
    filled = getattr(walks.asfreq("D"), fill_in)()
    pair = load_pair(filled["S00"], filled["S01"])
    assert pair.prices.equals(load_pair(walks["S00"], walks["S01"]).prices)
    assert (pair.periods_per_year, pair.dropped) == (252, 0)
    assert "only copies a price on 24 weekend bars, first on 2015-01-03" in pair.warnings[0]
    assert load_universe(filled).closes.equals(load_universe(walks).closes)


def test_a_market_that_trades_at_weekends_keeps_them():
    walks = random_walks(0, 60).set_axis(pd.date_range("2024-01-01", periods=60))
    assert (len(load_pair(walks)), load_pair(walks).warnings) == (60, ())


def test_a_week_that_runs_from_sunday_loses_its_filled_fridays():
    days = pd.bdate_range("2024-01-07", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert (
        load_pair(random_walks(0, 60).set_axis(days).asfreq("D").ffill()).prices.index.tolist()
        == days.tolist()
    )


@pytest.mark.parametrize(("days", "are_left_out"), [("B", False), ("D", True)])
def test_filled_holidays_get_a_warning_and_go_where_the_weekends_show_them_up(days, are_left_out, paper_pair):
    closes = paper_pair.prices[["y", "x"]]
    holidays = pd.bdate_range(closes.index[0], closes.index[-1]).difference(closes.index)
    filled = closes.asfreq(days).ffill()
    pair, universe = load_pair(filled), load_universe(filled)
    assert len(pair) == len(universe.closes) == len(closes) + (0 if are_left_out else len(holidays))
    for *_, warning in (pair.warnings, universe.warnings):
        assert f"repeat their last close on {len(holidays)} bars, first on 2019-09-02" in warning
