"""Daily bars that carry one date but are not from one moment."""

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data import describe_prices, load_pair, load_universe, read_prices

DAYS = pd.DatetimeIndex(pd.bdate_range("2024-01-01", periods=200), freq=None)
# One random walk, seen twice a day.
EARLY, LATE = 100 * np.exp(np.random.default_rng(0).normal(0, 0.005, 400).cumsum()).reshape(-1, 2).T


def closed_at(prices, name, hour, zone):
    return pd.Series(prices, (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone), name=name)


@pytest.mark.parametrize(
    ("early", "late", "gap"),
    [
        ((16, "UTC"), (21, "UTC"), 5),
        ((16, None), (21, None), 5),
        ((15, "Asia/Tokyo"), (16, "America/New_York"), 14),
        ((0, "Asia/Tokyo"), (0, "America/New_York"), 13),
        ((16.5, "Europe/London"), (17.5, "Europe/Berlin"), None),
        ((16, "America/New_York"), (21, "UTC"), None),
        ((0, "America/New_York"), (16, "America/Toronto"), None),
        ((16, None), (21, "UTC"), None),
        ((0, None), (16, None), None),
    ],
)
def test_legs_that_close_hours_apart_are_flagged(early, late, gap):
    legs = closed_at(LATE, "B", *late), closed_at(EARLY, "A", *early)
    expected = [f"'A' closes about {gap} hours before 'B'"] if gap else []
    for prices in (load_pair(*legs), load_universe(legs)):
        assert [warning.partition(".")[0] for warning in prices.warnings] == expected


def test_only_a_fill_at_the_same_close_is_in_the_past():
    pair = load_pair(closed_at(EARLY, "A", 16, "UTC"), closed_at(LATE, "B", 21, "UTC"))
    for fill, is_warned in (("close", True), ("next-close", False)):
        warnings = rp.backtest(pair, filter="ols", fill=fill).warnings
        assert any("in the past" in warning for warning in warnings) == is_warned


@pytest.mark.parametrize(("header", "hours"), [("Gmt time", 1), ("datetime", 3), ("Time (UTC)", 9)])
@pytest.mark.parametrize("bars", [2, 15])
def test_bars_stamped_the_evening_before_move_to_their_weekday(write, header, hours, bars):
    days = pd.bdate_range("2024-07-15", periods=bars)
    stamps = (days - pd.Timedelta(hours=hours)).strftime("%d.%m.%Y %H:%M:%S.000")
    path = write(pd.DataFrame({header: stamps, "Close": EARLY[:bars]}).to_csv(index=False))
    with pytest.warns(UserWarning, match="moved to the next date"):
        assert list(read_prices(path).index) == list(days)


def test_a_market_that_trades_on_sunday_keeps_its_dates():
    days = pd.bdate_range("2024-07-14", periods=15, freq="C", weekmask="Sun Mon Tue Wed Thu")
    description = describe_prices(pd.Series(EARLY[:15], days + pd.Timedelta("17:25:00")))
    assert (description.symbols[0].first_time, description.warnings) == ("2024-07-14", ())
