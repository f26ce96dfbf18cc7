"""A vendor's symbol as Yahoo and the brokers spell it."""

import pytest

from robustpairs.brokers.holdings import Holdings
from robustpairs.symbols.brokers import spelt_for
from robustpairs.symbols.identity import symbol_key, yahoo_spelling

SPELLINGS = [
    ("aapl.us", "AAPL", "AAPL", "AAPL"),
    ("BRK-B.US", "BRK-B", "BRK B", "BRK.B"),
    ("BRK_B.US", "BRK-B", "BRK B", "BRK.B"),
    ("brk.a", "BRK-A", "BRK A", "BRK.A"),
    ("AGM-A.US", "AGM-A", "AGM A", "AGM.A"),
    ("AGM_A.US", "AGM-PA", "AGM PRA", "AGM.PRA"),
    ("bac_l.us", "BAC-PL", "BAC PRL", "BAC.PRL"),
    ("BAC-PL", "BAC-PL", "BAC PRL", "BAC.PRL"),
]


@pytest.mark.parametrize(("symbol", "yahoo", "ibkr", "alpaca"), SPELLINGS)
def test_a_stock_is_spelt_for_each_and_found_again_under_that_spelling(symbol, yahoo, ibkr, alpaca):
    assert (yahoo_spelling(symbol), symbol_key(yahoo)) == (yahoo, symbol_key(symbol))
    assert (spelt_for("ibkr", symbol), spelt_for("alpaca", symbol)) == (ibkr, alpaca)
    for written in (ibkr, alpaca):
        assert Holdings.from_rows("broker", [(written, 7, None)]).find([symbol])[symbol].shares == 7


def test_a_class_and_a_preferred_series_with_one_letter_are_two_stocks():
    assert symbol_key("AGM_A.US") != symbol_key("AGM-A.US")
    held = Holdings.from_rows("broker", [("AGM A", 1, None), ("AGM PRA", 2, None), ("AGM", 3, None)])
    assert [each.shares for each in held.find(["AGM-A.US", "AGM_A.US", "AGM.US"]).values()] == [1, 2, 3]


@pytest.mark.parametrize(
    "symbol", ["VOD.L", "7203.T", "MC.PA", "BT-A.L", "BTC-USD", "EURUSD=X", "^GSPC", "TMUS"]
)
def test_yahoos_own_symbols_are_left_as_they_are(symbol):
    assert yahoo_spelling(symbol.lower()) == symbol


def test_a_vendors_country_becomes_yahoos_market():
    assert (yahoo_spelling("vod.uk"), yahoo_spelling("7203.jp")) == ("VOD.L", "7203.T")
    assert symbol_key("VOD.UK") == symbol_key("VOD.L") != symbol_key("VOD.US")


@pytest.mark.parametrize(
    "symbols",
    [
        pytest.param("AIG-WS.US BAC-WS-A.US AIG-WT ABEOW.US GRP-U.US GRP-UN BLVDU", id="warrants and units"),
        pytest.param("ORCL.K IMO.A KO.N AAPL.O", id="Refinitiv's markets"),
        pytest.param("ABR_A BAC_L KSU_.US VALE-P.US", id="a class or a series in doubt"),
        pytest.param("MC.PA PKO.PL BCE-PA.TO", id="other countries"),
    ],
)
def test_no_brokers_spelling_is_guessed(symbols):
    assert {spelt_for("ibkr", symbol) for symbol in symbols.split()} == {None}
