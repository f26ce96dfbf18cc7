"""What a price's unit and a bar's clock can hide."""

import pandas as pd
import pytest

import robustpairs as rp
from tests.support import random_walks


def test_prices_in_pence_are_said_to_be_so_once_in_every_study():
    rows = random_walks(2, 200, 2).stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
    settings = {"data": rows.assign(currency="GBp"), "filter": "ols"}
    for result in (rp.backtest(**settings), rp.portfolio([("S00", "S01")], **settings)):
        assert sum("in pence (GBp), and so are `cash`" in warning for warning in result.warnings) == 1
    assert not rp.load_pair(settings["data"], currency="GBP").warnings


def test_an_hour_that_comes_twice_is_put_down_to_the_clocks():
    times = pd.date_range("2024-10-26 20:00", periods=60, freq="15min", tz="Europe/Berlin")
    closes = pd.Series(range(100, 160), times)
    assert len(rp.read_prices(closes)) == 60
    with pytest.raises(rp.RobustPairsError, match=r"2024-10-27 02:00.* when the clocks go back.* UTC"):
        rp.read_prices(closes.tz_localize(None))
    night = closes["2024-10-27 03:00":].tz_localize(None)
    with pytest.raises(rp.RobustPairsError, match="Keep one row for each time"):
        rp.read_prices(pd.concat([night, night + 1]))
