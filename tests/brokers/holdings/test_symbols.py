"""Which of a broker's symbols is which of ours."""

import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.holdings import read_holdings

SPELLINGS = {
    "KO": [
        "ko",
        "KO NYSE",
        "US.KO",
        "KO_US_EQ",
        "NYSE:KO",
        "KO:xnys",
        "KO US Equity",
        "KO.N",
        "KO*",
        "KO.US",
    ],
    "BRK-B": ["BRKB", "BRK.B", "BRK/B", "BRK B NYSE", "US.BRK.B", "BRK_B_US_EQ", "BRKb:xnys"],
    "aapl.us": ["AAPL", "AAPL NASDAQ.NMS"],
    "INFY.NS": ["INFY", "NSE:INFY-EQ", "INFY.NS"],
    "M&M.NS": ["M&M"],
    "0700.HK": ["HK.00700", "700 SEHK"],
    "VOD.L": ["VODl_EQ", "VOD LN", "LON:VOD"],
    "BT-A.L": ["BT.A"],
    "BAC-PL": ["BAC PRL", "BAC.PR.L", "BACpL"],
    "bac_l.us": ["BAC PRL", "BAC.PRL", "BAC-PL", "BAC_L.US"],
    "MKC-V": ["MKC.V"],
    "SH": ["SH.US", "US.SH", "SH ARCA"],
    "BTC-USD": ["BTC/USD", "BTCUSD"],
    "DE": ["DE:xnys", "DE:US", "NYSE:DE"],
    "TOTAL": ["TOTAL"],
    "my fund": ["My Fund"],
}


@pytest.mark.parametrize("symbol", SPELLINGS)
def test_a_symbol_is_found_however_a_broker_decorates_it(symbol):
    for written in SPELLINGS[symbol]:
        holding = read_holdings({written: 7}).find([symbol])[symbol]
        assert (holding.written, holding.shares) == (written, 7)


@pytest.mark.parametrize(
    ("symbol", "written"),
    [
        ("GOOG", "GOOGL"),
        ("KO", "KOF"),
        ("BRK-B", "BRK.A"),
        ("BRK-B", "BRKA"),
        ("HEI", "HEI.A"),
        ("BAC", "BAC PRL"),
        ("BAC.US", "BAC_L.US"),
        ("BAC_L.US", "BAC"),
        ("BAC_L.US", "BAC PRB"),
        ("INFY.NS", "INFY NYSE"),
        ("A", "BRK A"),
        ("T", "7203.T"),
        ("KO", "KO 15JAN27 65 C"),
        ("KO", "KO15Jan27C65.00"),
        ("ES", "/ESZ6"),
    ],
)
def test_another_security_is_no_near_miss(symbol, written):
    assert read_holdings({written: 7}).find([symbol]) == {symbol: None}


@pytest.mark.parametrize(
    ("symbol", "written"),
    [
        ("KO", "KO.XETRA"),
        ("KO", "KO XYZ"),
        ("KO", "Coca-Cola (KO)"),
        ("BRK-B", "BRK"),
        ("AGM_A.US", "AGM A"),
        ("AGM_A.US", "AGM-A.US"),
        ("BAC-PL", "BACPRL"),
        ("ORCL.K", "ORCL"),
        ("SAP.DE", "SAP:xmil"),
        ("RY.TO", "RY CN"),
        ("BTC-USD", "BTC"),
        ("ES=F", "/ESZ6"),
        ("ES=F", "ESZ6"),
    ],
)
def test_a_near_miss_is_refused_until_the_symbol_has_a_row_of_its_own(symbol, written):
    with pytest.raises(RobustPairsError, match="may"):
        read_holdings({written: 7}).find([symbol])
    assert read_holdings({written: 7, symbol: 0}).find([symbol])[symbol].shares == 0


def test_a_row_that_is_one_of_our_symbols_is_no_near_miss_of_another():
    found = read_holdings({"RY.TO": 7}).find(["RY", "RY.TO"])
    assert (found["RY"], found["RY.TO"].shares) == (None, 7)


def test_a_row_that_could_be_two_symbols_is_refused_unless_its_currency_settles_it(shares):
    with pytest.raises(RobustPairsError, match=r"'RY' could be 'RY' or 'RY.TO'"):
        shares("Symbol,Qty\nRY,7", ["RY", "RY.TO"])
    assert shares("Symbol,Qty,Currency\nRY,7,CAD\nRY,9,USD", ["RY", "RY.TO"]) == [9, 7]


def test_two_rows_that_could_be_one_symbol_are_refused():
    with pytest.raises(RobustPairsError, match=r"Both 'BRKB' and 'BRK.B' could be 'BRK-B'"):
        read_holdings({"BRKB": 7, "BRK.B": 9}).find(["BRK-B"])


def test_a_namesake_abroad_is_not_taken_for_an_american_symbol(shares):
    assert shares("Symbol,Qty,Exchange\nT,7,TSX", ["T"]) == [7]
    with pytest.raises(RobustPairsError, match="may or may not be 'T'"):
        shares("Symbol,Qty,Exchange\nT,7,TSX\nKO,9,NYSE", ["T", "KO"])
