"""Layouts whose numbers mean something other than they seem to."""

import io

import pandas as pd
import pytest

from robustpairs.data import describe_prices, load_universe, read_prices
from robustpairs.errors import RobustPairsError

DATABENTO = "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol\n"


def databento(spell):
    rows = [
        f"{1704153600 + 86400 * day}000000000,35,2,{code},{spell(close - 0.25)},{spell(close + 1)},"
        f"{spell(close - 1)},{spell(close)},{1000 * (day + 1)},{symbol}"
        for day in range(3)
        for code, symbol, close in ((7, "KO", 59.5 + day), (8, "PEP", 170.25 - day))
    ]
    return DATABENTO + "\n".join(rows)


@pytest.mark.parametrize("spell", [lambda price: round(price * 1e9), lambda price: f"{price:.9f}"])
@pytest.mark.parametrize("typed", [False, True])
def test_databentos_prices_are_in_whole_units_however_they_were_exported(write, spell, typed):
    text = databento(spell)
    universe = load_universe(pd.read_csv(io.StringIO(text)) if typed else write(text))
    assert universe.closes["KO"].tolist() == [59.5, 60.5, 61.5]
    assert (universe.opens["KO"].iloc[0], universe.traded_values["KO"].iloc[0]) == (59.25, 59_500)


def test_databentos_mark_for_no_price_is_missing(write):
    text = databento(lambda price: 2**63 - 1 if price == 169.25 else round(price * 1e9))
    assert load_universe(write(text)).closes["PEP"].dropna().tolist() == [170.25, 168.25]


@pytest.mark.parametrize(
    "header",
    [
        ",BidOpen,BidHigh,BidLow,BidClose,AskOpen,AskHigh,AskLow,AskClose",
        "date,bidopen,bidhigh,bidlow,bidclose,askopen,askhigh,asklow,askclose",
        "time,bid.o,bid.h,bid.l,bid.c,ask.o,ask.h,ask.l,ask.c",
        "Date,open_bid,high_bid,low_bid,close_bid,open_ask,high_ask,low_ask,close_ask",
        "Date,Open (Bid),High (Bid),Low (Bid),Close (Bid),Open (Ask),High (Ask),Low (Ask),Close (Ask)",
    ],
)
def test_bars_of_bids_and_asks_are_one_series_at_the_midpoint(write, header):
    path = write(f"{header}\n2024-01-02,10,12,9,11,10.5,12.5,9.5,11.5\n2024-01-03,11,13,10,12,12,14,11,13")
    assert read_prices(path).to_dict("list") == {"close": [11.25, 12.5], "open": [10.25, 11.5]}
    assert read_prices(path, price_column="#4")["close"].tolist() == [11, 12]


@pytest.mark.parametrize(
    ("header", "closes"),
    [
        ("Bid Price,Ask Price,BidSize,AskSize", {"prices": 10.25}),
        ("KO_BidClose,KO_AskClose,PEP_BidClose,PEP_AskClose", {"KO": 10.25, "PEP": 20.5}),
        ("BidClose,AskClose,Last,Volume", {"prices": 20}),
        ("BID,KO,ASK,PEP", {"BID": 10, "KO": 10.5, "ASK": 20, "PEP": 21}),
        ("BIDU,TASK,CBID,CASK", {"BIDU": 10, "TASK": 10.5, "CBID": 20, "CASK": 21}),
    ],
)
def test_quotes_are_told_from_tickers_and_yield_to_a_trade(write, header, closes):
    path = write(f"Date,{header}\n2024-01-02,10,10.5,20,21\n2024-01-03,11,11.5,21,22")
    assert {each.symbol: each.first_price for each in describe_prices(path).symbols} == closes


def test_an_unreadable_side_of_a_quote_is_named(write):
    with pytest.raises(RobustPairsError, match=r"'AskClose' is '1\.2\.3'"):
        read_prices(write("Date,BidClose,AskClose\n2024-01-02,1.1,1.2\n2024-01-03,1.1,1.2.3"))


@pytest.mark.parametrize("name", ["Unadjusted Close", "closeunadj", "Raw Close", "Close (unadjusted)"])
def test_a_close_beside_an_unadjusted_one_is_not_adjusted_again(write, name):
    rows = ["2024-01-02,50.0,100.5,0", "2024-01-03,49.5,99.0,0.5", "2024-01-04,49.6,99.2,0"]
    path = write("\n".join([f"Date,Close,{name},Dividend", *rows]))
    assert read_prices(path)["close"].tolist() == [50, 49.5, 49.6]
    with pytest.warns(UserWarning, match="1 dividend"):
        assert read_prices(path, adjust="dividends")["close"].iloc[0] == pytest.approx(49.5)
