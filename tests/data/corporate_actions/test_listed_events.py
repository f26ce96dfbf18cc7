"""The [[event]] tables of a list."""

import datetime as dt
import tomllib

import pytest

import robustpairs as rp
from robustpairs.data.corporate_actions.by_symbol import Events
from robustpairs.data.corporate_actions.readers.reading import read_events

FB = {"symbol": "FB", "date": "2022-06-09"}
RENAMED = FB | {"renamed": "META"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (FB | {"split": 2}, "needs a table of its own"),
        ([FB], "has only a symbol and a date"),
        ([FB | {"split": 2, "cash": 3}], "has split and cash, but it needs exactly one"),
        ([FB | {"splt": 2}], "Did you mean 'split'"),
        ([FB | {"split": 2, "whole_shares": True}], "A setting belongs above the first table"),
        ([{"symbol": "FB", "split": 2}], "has no date"),
        ([FB | {"split": 2, "symbol": 7203}], "must be a symbol in quotes"),
        ([FB | {"split": 2, "date": "09/06/2022"}], "must be a date such as"),
        ([FB | {"split": 2, "date": "0222-06-09"}], "must be a date such as"),
        *(([FB | {"split": bad}], "a number above 0") for bad in ("2:1", 0, -2, True, float("nan"))),
        ([RENAMED | {"split": 1.45}], 'state merged = "BUYER"'),
        ([FB | {"merged": "X"}], "has merged but no ratio"),
        ([FB | {"merged": "X", "ratio": 0}], "the buyer's shares for each old one"),
        ([FB | {"cash": -1}], "at least 0"),
        ([FB | {"renamed": "fb"}], "only spells the symbol another way"),
        ([FB | {"split": 2}, FB | {"split": 2, "symbol": "fb"}], "repeats"),
        ([FB | {"split": 2}, FB | {"split": 3}], "contradicts"),
        ([RENAMED, FB | {"split": 2}, FB | {"split": 2, "symbol": "META"}], "repeats"),
        ([RENAMED, RENAMED | {"date": "2022-06-10"}], "repeats"),
        ([RENAMED, FB | {"renamed": "MVRS", "date": "2022-07-01"}], "contradicts"),
        ([RENAMED, RENAMED | {"symbol": "TWTR"}], "contradicts"),
        ([RENAMED, {"symbol": "META", "date": "2023-01-03", "renamed": "FB"}], "contradicts"),
        ([FB | {"cash": 54.2}, FB | {"split": 2, "date": "2022-07-01"}], "which ended the symbol"),
    ],
)
def test_a_mistyped_contradictory_or_repeated_event_is_refused(tables, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        Events(read_events(tables))


def test_a_symbol_is_known_by_every_name_that_it_has_had():
    later = {"symbol": "META", "date": dt.date(2024, 1, 2)}
    events = Events(read_events([later | {"renamed": "M.A"}, RENAMED, later | {"split": 2}]))
    assert {events.canonical_key(name) for name in ("fb", "META", "M-A", "M A")} == {"M-A"}
    assert [event.kind for event in events.of("FB")] == ["renamed", "renamed", "split"]
    for typed in ("FB", "M.A"):
        names = [events.name_on(typed, dt.datetime(year, 1, 5)) for year in (2022, 2023, 2024)]
        assert names == ["FB", "META", "M.A"]


@pytest.mark.parametrize("date", ["2022-06-09", "2022-06-09T14:30:00"])
def test_the_lines_of_an_event_read_back_as_that_event(date):
    events = read_events([{"symbol": 'A"\\\x1b\x7f', "date": date, "dividend": 3.2}])
    assert read_events(tomllib.loads("\n".join(events[0].lines()))["event"]) == events
