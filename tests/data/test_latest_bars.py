"""A universe may hold only its last bars, which is all that `scan --today` reads."""

import zlib

import numpy as np
import pandas as pd
import pytest

from robustpairs.data import universe
from robustpairs.data.history import make_history
from robustpairs.data.members import member_of
from tests.support import random_walks


def members_of(closes):
    members, calendar = {}, None
    for name in closes:
        own = closes[name].dropna()
        prices = {"close": own.to_numpy(), "open": own.to_numpy() + 1}
        members[name] = member_of(make_history(name, own.index.as_unit("us").values, None, prices), calendar)
        calendar = members[name].calendar
    return members


def ragged_market():
    closes = random_walks(0, 60, 8)
    closes.iloc[:45, 0] = closes.iloc[:20, 1] = closes.iloc[30:, 2] = closes.iloc[55:, 3] = np.nan
    closes.iloc[[3, 48, 52], 4] = closes.iloc[50, 1:7] = np.nan
    return closes


@pytest.mark.parametrize("bars", [1, 12, 58, 59, 100])
def test_the_last_bars_are_those_of_the_whole_which_is_still_what_a_run_records(bars, monkeypatch):
    monkeypatch.setattr(universe, "_PRICES_A_BLOCK", 50)
    closes = ragged_market()
    whole = closes.drop(closes.index[50])  # which too few symbols have
    latest = universe.combine(members_of(closes), [], None, bars)
    np.testing.assert_array_equal(latest.closes, whole[-bars:])
    np.testing.assert_array_equal(latest.opens, whole[-bars:] + 1)
    checksum = f"{zlib.crc32(whole.to_numpy().tobytes()):08x}"
    assert latest.extent == universe.Extent(pd.Timestamp("2015-01-01"), whole.index[-1], 59, checksum)


def test_a_young_symbol_keeps_no_array_as_long_as_an_old_ones_calendar():
    young = members_of(ragged_market()[["S07", "S00"]])["S00"]
    assert [values.base.size for values in young.bars.values()] == [2 * 15] * 2  # its closes and opens
