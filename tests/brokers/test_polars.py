"""Holdings, fills and corporate actions are the same from Polars as from pandas."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

import robustpairs as rp
from robustpairs.brokers.fills import read_fills
from robustpairs.brokers.holdings import read_holdings

HELD = {"symbol": ["KO", "NA", "PEP"], "shares": [300, 5, -120]}
TRADED = HELD | {"date": [date(2024, 3, 14)] * 3, "price": [60.5, 2.25, 170.0], "fee": [1.0, None, 0.5]}
FRAMES = pytest.mark.parametrize("frame", [pl.DataFrame, pl.LazyFrame])


@FRAMES
@pytest.mark.parametrize("columns", [HELD, {"Ticker": HELD["symbol"], "Qty": HELD["shares"]}])
def test_holdings_agree(frame, columns):
    found = read_holdings(frame(columns)).find(HELD["symbol"])
    assert found == read_holdings(pd.DataFrame(columns)).find(HELD["symbol"])
    assert [each.shares for each in found.values()] == HELD["shares"]


@pytest.mark.parametrize("series", [pl.Series, pd.Series])
def test_shares_without_their_symbols_do_not_pass_for_a_flat_account(series):
    with pytest.raises(rp.RobustPairsError, match="no symbols"):
        read_holdings(series(HELD["shares"]))


@FRAMES
def test_fills_agree(frame):
    found = read_fills(frame(TRADED)).find(HELD["symbol"])
    assert found == read_fills(pd.DataFrame(TRADED)).find(HELD["symbol"])
    assert [(each.shares, each.fee) for (each,) in found.executions.values()] == [
        (300, 1),
        (5, 0),
        (-120, 0.5),
    ]


@FRAMES
def test_actions_agree(frame):
    days = pd.bdate_range("2024-03-11", periods=4)
    prices = pd.DataFrame({"KO": [100.0, 102, 52, 53], "PEP": [10.0, 11, 12, 11]}, days)
    actions = {"symbol": ["KO"], "date": [date(2024, 3, 13)], "split": [2], "renamed": [None]}
    for given in (frame(actions), pd.DataFrame(actions)):
        pair = rp.load_pair("KO", "PEP", data=prices, actions=given, raw=True)
        assert pair.prices["y"].tolist() == [50, 51, 52, 53]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_watch_takes_all_three(tmp_path):
    frames = {
        "holdings": {"symbol": ["GOOG", "META"], "shares": [46, -35]},
        "fills": {
            "date": [date(2023, 1, 30)],
            "symbol": ["GOOG"],
            "shares": [46],
            "price": [98.8],
            "fee": [1],
        },
        "actions": {"symbol": ["AMZN"], "date": [date(2022, 6, 6)], "split": [20]},
    }
    days = []
    for frame in (pl.DataFrame, pd.DataFrame):
        given = {name: frame(columns) for name, columns in frames.items()}
        pairs = tmp_path / f"{len(days)}.toml"
        pairs.write_text('pair = [{y = "META", x = "GOOG"}]')
        day = rp.watch(pairs, data="sample", start="2021-01-01", end="2023-01-30", **given)
        days.append({name: day.to_dict()[name] for name in ("orders", "holdings", "fills", "real")})
    assert days[0] == days[1]
    assert days[0]["holdings"]
