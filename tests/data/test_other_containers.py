"""Arrays, integer indexes and Polars objects are read as pandas objects are."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import robustpairs as rp
from robustpairs.data import load_universe
from robustpairs.data.sources.undated import bar_numbers
from tests.support import random_walks, run_python

WALKS = random_walks(0, 600, 3)
Y, X = WALKS["S00"].to_numpy(), WALKS["S01"].to_numpy()
UNDATED = {
    "arrays": (Y, X),
    "one array": (np.column_stack([Y, X]),),
    "columns": (Y[:, None], X[:, None]),
    "lists": (Y.tolist(), X.tolist()),
    "a range index": (pd.Series(Y), pd.Series(X)),
    "a frame with numbered columns": (pd.DataFrame(np.column_stack([Y, X])),),
    "Polars series": (pl.Series("a", Y), pl.Series("b", X)),
    "a lazy Polars frame": (pl.LazyFrame({"a": Y, "b": X}),),
}


@pytest.mark.parametrize("legs", UNDATED.values(), ids=UNDATED)
def test_bars_with_no_dates_count_252_a_year_and_say_so(legs):
    pair = rp.load_pair(*legs)
    np.testing.assert_array_equal(pair.prices, np.column_stack([Y, X]))
    assert pair.periods_per_year == 252
    assert ["252 a year" in warning for warning in pair.warnings] == [True]


def test_a_year_of_bars_with_no_dates_earns_a_years_interest():
    result = rp.backtest(y=Y[:353], x=X[:353], entry=1e6, cash_rate=0.05)
    assert result.metrics.terminal_wealth == pytest.approx(10_000 * np.exp(0.05), rel=5e-4)
    assert "252 a year" in result.warnings[0]


def test_integer_indexes_align_by_number():
    pair = rp.load_pair(pd.Series(Y)[10:].drop(40), pd.Series(X)[:90])
    numbers = [number for number in range(10, 90) if number != 40]
    assert bar_numbers(pair.prices.index).tolist() == numbers
    assert pair.prices["x"].tolist() == X[numbers].tolist()


def test_whole_numbers_that_spell_dates_are_still_dates():
    closes = pd.Series([10.0, 11.0, 10.5], [20240129, 20240130, 20240131])
    assert rp.read_prices(closes).index[-1] == pd.Timestamp("2024-01-31")


@pytest.mark.parametrize(
    ("legs", "message"),
    [
        ((Y, X[1:]), "600 and 599 bars"),
        ((Y, WALKS["S01"]), "'S01' has dates and 'Y' has none"),
        ((np.ones((2, 2, 2)), X[:2]), r"shape \(2, 2, 2\)"),
        ((pd.Series(Y[:3], [-1, 0, 1]), pd.Series(X)), "from -1 to 1"),
    ],
)
def test_what_cannot_be_aligned_is_refused(legs, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.load_pair(*legs)


def test_a_market_may_be_an_array_or_a_polars_frame():
    np.testing.assert_array_equal(load_universe(WALKS.to_numpy()).closes, WALKS)
    frame = pl.from_pandas(WALKS.rename_axis("date").reset_index()).with_columns(pl.col("date").cast(pl.Date))
    assert load_universe(frame).closes.equals(load_universe(WALKS).closes)
    listed = rp.portfolio(pl.DataFrame({"y": ["S00"], "x": ["S02"]}), data=frame, filter="ols")
    assert listed.equity.equals(rp.portfolio([("S00", "S02")], data=WALKS, filter="ols").equity)


def test_watch_gives_no_order_on_made_up_dates(write):
    path = write('[[pair]]\ny = "S00"\nx = "S01"\n', "pairs.toml")
    with pytest.raises(rp.RobustPairsError, match="have no dates"):
        rp.watch(path, data=WALKS.reset_index(drop=True))


def test_the_sample_is_read_like_a_file():
    prices = rp.read_prices("sample", "NFLX")
    pair = rp.load_pair("NFLX", "GOOG", data="sample")
    np.testing.assert_array_equal(prices, pair.prices[["y", "y_open"]])


def test_the_filters_need_no_import_of_their_own():
    assert (
        "robust_filter"
        in run_python("-c", "import robustpairs as rp; print(rp.filters.robust_filter)").stdout
    )


def test_bars_with_no_dates_may_outlast_any_real_calendar():
    numbers = range(1_000_000, 1_000_200)
    result = rp.backtest(y=pd.Series(Y[:200], numbers), x=pd.Series(X[:200], numbers))
    np.testing.assert_array_equal(result.bars, rp.backtest(y=Y[:200], x=X[:200]).bars)
    assert bar_numbers(result.bars.index).tolist() == list(numbers[100:])
