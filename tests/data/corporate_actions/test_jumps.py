"""Which moves are suspect, on adjusted prices and on raw ones."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import describe_prices, load_pair, load_universe
from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.corporate_actions.jumps import Jump, apart_from, find_jumps, market_falls

DAYS = pd.bdate_range("2024-01-01", periods=3)


def jumps_to(close, opening=None, **options):
    opens = None if opening is None else np.array([100, 100, opening], dtype=float)
    return find_jumps(DAYS.values, np.array([100, 100, close], dtype=float), opens, **options)


@pytest.mark.parametrize(
    ("close", "if_adjusted", "if_raw"),
    [
        (86, False, False),
        (85, False, True),
        (100 / 1.537, True, True),
        (60, False, True),
        (50, True, True),
        (130, False, False),
        (150, True, True),
        (1000, True, True),
    ],
)
def test_a_fall_that_fits_no_split_is_suspect_only_on_raw_prices(close, if_adjusted, if_raw):
    assert bool(jumps_to(close)) == if_adjusted
    assert bool(jumps_to(close, raw=True)) == if_raw


def test_a_raw_fall_counts_at_the_open_though_the_close_recovers():
    assert jumps_to(88, opening=83, raw=True) == [Jump(DAYS[2], 100, 83, only_if_raw=True)]
    assert not jumps_to(88, opening=83)
    assert not jumps_to(88, opening=0, raw=True)


def test_a_split_of_one_says_that_the_jump_on_its_date_was_real():
    assert not jumps_to(50, events=[Event("KO", dt.datetime(2024, 1, 3), SPLIT, 1.0)])
    assert jumps_to(50, events=[Event("KO", dt.datetime(2024, 1, 2), SPLIT, 1.0)])


def test_a_day_on_which_most_symbols_fall_explains_a_fall_but_not_a_split():
    closes = pd.DataFrame([[100] * 5, [80, 80, 100, 100, 100], [64, 40, 90, 100, np.nan]], DAYS)
    falls = market_falls(closes)
    assert list(falls) == [DAYS[2]]
    assert not apart_from(jumps_to(80, raw=True), falls)
    for close in (57, 50):
        assert apart_from(jumps_to(close, raw=True), falls)


def test_two_symbols_are_no_market():
    assert market_falls(pd.DataFrame([[100, 100], [100, 100], [80, 83]], DAYS)).empty


def test_no_move_in_the_sample_is_suspect_though_the_same_prices_from_elsewhere_have_one():
    sample = load_universe("sample")
    assert (sample.jumps, load_pair("NFLX", "GOOG", data="sample").warnings) == ({}, ())
    assert describe_prices("sample").warnings == ()
    assert list(load_universe(sample.closes).jumps) == ["NFLX"]
