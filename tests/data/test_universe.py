from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import load_universe
from robustpairs.errors import RobustPairsError

WEEK = pd.DatetimeIndex(pd.bdate_range("2024-01-08", periods=5), freq=None)
Y = pd.Series([10.0, 11, 12, 11, 13], WEEK, name="KO")
X = pd.Series([20.0, 21, 23, 22, 24], WEEK, name="PEP")


def test_a_universe_leaves_out_what_is_unfit():
    wide = pd.DataFrame({"KO": Y, "PEP": X.mask(X == 20), "NEW": np.nan, "CASH": 1.0})
    wide.to_csv("wide.csv")
    universe = load_universe("wide.csv")
    assert universe.closes.fillna(0).to_dict() == wide[["KO", "PEP"]].fillna(0).to_dict()
    assert (universe.opens, universe.periods_per_year, len(universe.bad_prices)) == (None, 252, 0)
    assert universe.notes[["symbol", "kind"]].values.tolist() == [["NEW", "left out"], ["CASH", "left out"]]
    assert "'CASH' is constant" in universe.notes["message"][1]
    pd.testing.assert_frame_equal(load_universe(**universe.source).closes, universe.closes)


@pytest.mark.parametrize("form", ["frame", "series", "long", "text"])
def test_a_bad_price_is_missing_and_its_symbol_stays(write, form):
    wide = pd.DataFrame({"KO": Y, "OIL": [5, 0, -3, np.inf, 6], "PEP": X, "VOID": -X}).rename_axis("Date")
    source = {
        "frame": wide,
        "series": [wide[name] for name in wide],
        "long": wide.melt(var_name="Ticker", value_name="Close", ignore_index=False),
        "text": write(wide.to_csv(sep=";", decimal=",")),
    }[form]
    universe = load_universe(source)
    assert universe.closes["OIL"].fillna(-1).tolist() == [5, -1, -1, -1, 6]
    assert universe.closes["VOID"].isna().all()
    expected = [["OIL", day] for day in WEEK[1:4]] + [["VOID", day] for day in WEEK]
    assert universe.bad_prices[["symbol", "time"]].values.tolist() == expected
    assert universe.notes["kind"].tolist() == ["bad price"] * 2
    assert load_universe(source, start="2024-01-11").bad_prices["symbol"].tolist() == ["OIL", "VOID", "VOID"]


def test_warnings_have_a_line_for_each_kind_and_notes_have_them_all():
    split = {f"S{n}": Y * [3 + n, 1, 1, 1, 1] for n in range(40)}
    universe = load_universe(pd.DataFrame({"CASH": 1.0, "PEP": X, **split}))
    left_out, splits = universe.warnings
    assert left_out == universe.notes["message"][0]
    assert "split in 40 symbols: 'S0', 'S1', 'S2', 'S3', 'S4' and 35 more" in splits
    assert universe.notes["symbol"].tolist() == ["CASH", *split]
    assert "'S39' jumps from 420 to 11" in universe.notes["message"].iloc[-1]


@pytest.mark.parametrize("freq", ["B", "D", "h", "W"])
@pytest.mark.parametrize("dates", [{}, {"start": "2024-01-03", "end": "2024-09-01"}])
def test_a_wide_table_gives_what_its_columns_give_one_by_one(freq, dates):
    random = np.random.default_rng(1)
    closes = np.exp(random.normal(0, 0.2, (80, 9)).cumsum(axis=0)).astype("float32")
    closes[:, :4][random.random((80, 4)) < 0.1] = np.nan
    closes[:30, 5], closes[60:, 6], closes[70, 7], closes[-1] = np.nan, np.nan, 0, np.nan
    wide = pd.DataFrame(closes, pd.date_range("2024-01-01", periods=80, freq=freq)).add_prefix("S")
    whole, parts = load_universe(wide[::-1], **dates), load_universe([wide[name] for name in wide], **dates)
    expected = wide.loc[dates.get("start") : dates.get("end")].where(wide > 0).dropna(how="all")
    np.testing.assert_array_equal(whole.closes, expected)
    for name in ("closes", "bad_prices"):
        pd.testing.assert_frame_equal(getattr(whole, name), getattr(parts, name))
    assert whole.periods_per_year == parts.periods_per_year
    assert whole.notes.values.tolist() == parts.notes.query("kind != 'lost rows'").values.tolist()


@pytest.mark.parametrize("order", ["Date", "Symbol"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_long_table_gives_what_its_symbols_give_one_by_one(order, stored):
    random = np.random.default_rng(2)
    days = pd.bdate_range("2024-01-01", periods=12, name="Date")
    wide = pd.DataFrame(np.exp(random.normal(0, 0.2, (12, 300)).cumsum(axis=0)), days).add_prefix("S")
    wide = wide.mask(random.random(wide.shape) < 0.1)
    wide.iloc[0] = 1.0
    long = wide.melt(var_name="Symbol", value_name="Close", ignore_index=False).dropna().reset_index()
    long = long.assign(Date=long["Date"].dt.date).sort_values(order, kind="stable", ignore_index=True)
    long["Symbol"] = long["Symbol"].astype(object).mask(long.index == len(long) - 1, lambda s: s.str.lower())
    long.to_parquet("long.parquet", row_group_size=1000)
    whole = load_universe("long.parquet" if stored else long)
    parts = load_universe([wide[name].dropna() for name in whole.closes.columns[:20]])
    np.testing.assert_array_equal(whole.closes[wide.columns], wide)
    assert whole.notes[: len(parts.notes)].values.tolist() == parts.notes.values.tolist()


@pytest.mark.parametrize(("symbol", "respelt"), [("KO", "\uff2b\uff2f"), ("\u00c9DF", "E\u0301DF")])
def test_a_symbol_in_two_unicode_forms_is_one(symbol, respelt):
    rows = {"Symbol": [symbol] * 4 + [respelt] + ["PEP"] * 5, "Close": [*Y, *X]}
    universe = load_universe(pd.DataFrame(rows, WEEK.append(WEEK)))
    assert universe.closes.to_dict("list") == {symbol: list(Y), "PEP": list(X)}


def test_weekend_bars_of_a_few_are_dropped():
    coin = pd.Series(np.arange(10.0, 17), pd.date_range("2024-01-06", periods=7), name="BTC")
    universe = load_universe([Y, X, coin])
    assert universe.closes.to_dict("list") == {"KO": list(Y), "PEP": list(X), "BTC": [12, 13, 14, 15, 16]}
    assert "Dropped 2 bars on weekend days" in universe.warnings[0]


def test_one_symbols_rows_for_holidays_are_dropped():
    wide = pd.DataFrame({"KO": Y, "PEP": X, "MO": X + Y})
    wide.loc[WEEK[2], ["PEP", "MO"]] = np.nan
    universe = load_universe(wide)
    assert universe.closes.to_dict() == wide.dropna().to_dict()
    assert "1 bar on which fewer than half" in universe.warnings[0]
    assert "2024-01-10" in universe.warnings[0]


def test_a_date_counts_if_half_of_the_symbols_then_listed_have_a_price():
    late = {f"NEW{n}": X[3:] + n for n in range(5)}
    universe = load_universe(pd.DataFrame({"KO": Y, "PEP": X.drop(WEEK[1]), **late}))
    assert (list(universe.closes.index), universe.warnings) == (list(WEEK), ())


def test_a_last_date_that_few_symbols_reach_is_a_warning():
    universe = load_universe(pd.DataFrame({"KO": Y, "PEP": X[:4], "MO": (X + Y)[:4]}))
    (warning,) = universe.warnings
    assert "Only 1 of 3 symbols" in warning
    assert "--end 2024-01-11" in warning


@pytest.mark.slow
def test_the_whole_market_loads(shared):
    path = shared("market") / "us_2005_2015.parquet"
    frame = pd.read_parquet(path).set_index("Date")
    for source in (path, frame):
        universe = load_universe(source)
        assert list(universe.closes) == list(frame)
        assert np.array_equal(universe.closes, frame.where(frame > 0), equal_nan=True)
        assert len(universe.bad_prices) == (frame <= 0).sum().sum()
        assert len(universe.warnings) == 2


def test_a_universe_from_a_folder_or_its_files(write):
    write("Not prices", "folder/notes.txt")
    pd.DataFrame({"open": Y - 1, "close": Y}).to_csv("folder/ko.csv")
    X.rename("close").to_csv("folder/pep.csv")
    for symbols in ("folder", sorted(Path("folder").iterdir())):
        universe = load_universe(symbols)
        assert universe.opens.fillna(0).to_dict("list") == {"ko": [9, 10, 11, 10, 12], "pep": [0] * 5}
        assert "notes.txt" in universe.warnings[0]


def test_a_universe_from_the_sample():
    assert load_universe("sample").closes.shape == (2699, 6)
    picked = load_universe(["NVDA", "AAPL", "KO"], data="sample", start="2023-09-18")
    assert (list(picked.closes), len(picked.closes)) == (["NVDA", "AAPL"], 4)
    with pytest.raises(RobustPairsError, match=r"1 usable symbol.*'KO' is not in the sample"):
        load_universe(["NVDA", "KO"], data="sample")
