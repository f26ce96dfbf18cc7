"""A file's row for a session that is still open holds no close, and gives no order."""

import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.daily import sessions
from tests.daily.desk import said


@pytest.mark.parametrize(
    ("calendar", "utc", "last"),
    [
        ("XNYS", "2024-03-13 19:55", 12),
        ("XNYS", "2024-03-13 20:05", 13),
        ("24/7", "2024-03-13 23:55", 12),
        ("24/7", "2024-03-14 00:05", 13),
    ],
)
def test_todays_row_counts_only_once_its_session_has_closed(desk, monkeypatch, calendar, utc, last):
    desk.write_prices(desk.prices.set_axis(pd.bdate_range(end="2024-03-13", periods=90, name="Date")))
    desk.write_list(calendar=calendar)
    monkeypatch.setattr(sessions, "read_clock", lambda: pd.Timestamp(utc))
    day = rp.watch(desk.list)
    assert (day.time.day, "that session has not closed" in said(day)) == (last, last == 12)


def test_made_up_prices_can_be_run_as_of_a_day_to_come(desk, monkeypatch):
    monkeypatch.setattr("robustpairs.daily.sessions.read_clock", lambda: desk.days[0])
    assert desk.watch(30, calendar="XNYS").time == desk.days[30]
