"""`scan --today --into` keeps a list up to date, and `watch` follows it."""

import shlex
import tomllib

import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.settings.list_editing import ScannedPair, roll_list
from robustpairs.symbols.identity import symbol_key
from tests.daily.broker import Broker
from tests.daily.desk import said
from tests.support import common_factor

FIGURES = "# beta 1.2, z +0.50, gain 9.00 bp, cost 5.00 bp"
MINE = """# My list
cash = 50_000  # all that I have
chosen_on = [
  "2020-01-02", "2020-12-31",
]

# I like this one.
[[pair]]
y = "KO"
x = "PEP"

# The class B shares split.
[[event]]
symbol = "BRK.B"
date = 2010-01-21
split = 50

[[pair]]  # beta 9, z n/a, gain 1.00 bp, cost 1.00 bp
y = "BRK.B"
x = "JPM"
weight = 2  # a favourite

[[pair]]  # beta 1, z -1.00, gain 1.00 bp, cost 1.00 bp
y = "HD"  # hard to borrow
x = "LOW"

# This one stays whatever the scan says.
[[pair]]  # beta 1, z -1.00, gain 1.00 bp, cost 1.00 bp
y = "V"
x = "MA"
scanned = false"""
SMALL = {"preset": "statarb", "today": True, "formation": 60, "warmup": 20, "window": 10, "top": 3}


def test_only_the_pairs_of_an_earlier_scan_are_replaced():
    chosen = [ScannedPair(*legs, FIGURES) for legs in (("XOM", "CVX"), ("BRK-B", "JPM"), ("KO", "PEP"))]
    rolled = roll_list(MINE, chosen, {"chosen_on": ["2021-01-04", "2021-12-31"]}, "2021-01-04", symbol_key)
    assert (rolled.came, rolled.stayed, rolled.went) == (["XOM/CVX"], ["KO/PEP", "BRK.B/JPM"], ["HD/LOW"])
    renewed = {"start": "2021-01-04", "scanned": True}
    assert tomllib.loads(rolled.text) == tomllib.loads(MINE) | {
        "chosen_on": ["2021-01-04", "2021-12-31"],
        "pair": [
            {"y": "KO", "x": "PEP"},
            {"y": "BRK.B", "x": "JPM", "weight": 2} | renewed,
            {"y": "V", "x": "MA", "scanned": False},
            {"y": "XOM", "x": "CVX"} | renewed,
        ],
    }
    for kept in (
        "# My list\ncash = 50_000  # all that I have\n",
        '# I like this one.\n[[pair]]\ny = "KO"',
        "# The class B shares split.\n[[event]]",
        f'[[pair]]  {FIGURES}\ny = "BRK.B"',
        "weight = 2  # a favourite",
        "# hard to borrow\n# This one stays whatever the scan says.\n[[pair]]",
    ):
        assert kept in rolled.text
    assert roll_list(rolled.text, chosen, {}, "2021-01-04", symbol_key).text == rolled.text


@pytest.mark.parametrize("text", ["my notes", 'title = "not a list"', '{"format": "other"}'])
def test_a_file_that_is_no_list_is_left_alone(text, tmp_path):
    (tmp_path / "pairs.toml").write_text(text)
    with pytest.raises(rp.RobustPairsError, match="`into` must name a list of pairs, or a new file"):
        rp.scan("sample", into=tmp_path / "pairs.toml", **SMALL)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_the_command_says_what_came_and_went_and_where_the_list_differs(cli, tmp_path):
    common_factor(0, 200, 12).rename_axis("Date").to_csv("prices.csv")
    scan = shlex.split(
        "scan prices.csv --preset statarb --formation 60 --warmup 20 --window 10 --into pairs.toml"
    )
    assert "needs --today" in cli(*scan)[2]
    cli(*scan, "--today", "--end", "2015-06-30")
    path = tmp_path / "pairs.toml"
    first = {f"{pair['y']}/{pair['x']}" for pair in tomllib.loads(path.read_text())["pair"]}
    path.write_bytes(b"entry = 1.5\r\n" + path.read_bytes().replace(b"\n", b"\r\n"))
    path.write_bytes(f"# Saved by Notepad, for Zoë\r\n{path.read_bytes().decode()}".encode("utf-16"))
    out = " ".join(cli(*scan, "--today")[1].split())
    second = {f"{pair['y']}/{pair['x']}" for pair in tomllib.loads(path.read_text("utf-8"))["pair"]}
    assert "for Zoë" in path.read_text("utf-8")
    assert f"{len(second - first)} came, {len(second & first)} stayed and {len(first - second)} went" in out
    assert {label for label in first if label in out.partition("Went:")[2]} == first - second != set()
    assert "differ from this scan's in: entry." in out
    assert path.read_bytes().count(b"\n") == path.read_bytes().count(b"\r\n")


def roll_and_watch(prices, path, days, **scan):
    """Watch the last `days`, and scan when told to. Returns the scans' bars, and how many pairs stayed."""
    broker, scans, stayed, has_run_out = Broker(), [], 0, True
    for date in prices.index[-days:]:
        broker.open_session()
        if has_run_out:
            rolled = rp.scan(prices, end=date, into=path, **scan).to_dict()["into"]
            scans.append(date)
        day = rp.watch(path, end=date, data=prices)
        broker.take(day, date)
        assert (broker.once_filled(), day.skipped) == (broker.wanted_by(day), {})
        if has_run_out and len(scans) > 1:
            reasons = dict(zip(day.pairs["y"] + "/" + day.pairs["x"], day.pairs["order"], strict=True))
            assert not [label for label in rolled["stayed"] if reasons[label] == "removed"]
            gone = day.pairs[[label in rolled["went"] for label in reasons]]
            assert (gone["shares_y"] + gone["order_y"] == 0).all()
            stayed += len(rolled["stayed"])
        has_run_out = "--today --into" in said(day)
    assert broker.once_filled()
    return [prices.index.get_loc(date) for date in scans], stayed


@pytest.mark.slow
def test_a_list_runs_out_when_the_scan_would_choose_again(tmp_path):
    prices = common_factor(0, 100, 12)
    settings = SMALL | {"trading": 3, "top": 6, "entry": 1, "whole_shares": True, "cash": 1e6}
    bars, stayed = roll_and_watch(prices, tmp_path / "pairs.toml", 15, **settings)
    assert (bars, stayed > 0) == ([85, 89, 93, 97], True)  # Each is made the evening after it was asked for.


@pytest.mark.slow
def test_two_years_of_large_caps_leave_a_broker_with_the_journals_positions(shared, tmp_path):
    prices = pd.read_csv(shared("prices") / "universe_us_largecap.csv", index_col=0, parse_dates=True).tail(
        800
    )
    settings = {"preset": "statarb", "today": True, "whole_shares": True, "cash": 1e6}
    bars, _ = roll_and_watch(prices, tmp_path / "pairs.toml", 504, **settings)
    assert len(bars) == 4
