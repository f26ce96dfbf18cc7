"""Layouts of every kind, model-written. Where one is read, it holds 300 of KO and is short 120 of PEP."""

import json

import openpyxl
import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.holdings import read_holdings

HELD = "Symbol,Qty\nKO,300\nPEP,-120\n"
FLEX = '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1">{}</FlexStatement></FlexStatements></FlexQueryResponse>'  # noqa: E501

READ = {
    "brackets": "Symbol,Qty\nKO,300\nPEP,(120)",
    "trailing minus": "Symbol,Qty\nKO,300 shares\nPEP,120-",
    "true minus": "Symbol,Qty\nKO,+300\nPEP,−120",
    "side in letters": "Symbol,L/S,Qty\nKO,L,300\nPEP,S,120",
    "side under position": "Symbol,Position,Quantity\nKO,Long,300\nPEP,Short,120",
    "long and short columns": "Symbol,Long,Short\nKO,300,\nPEP,0,120",
    "long and short sections": "Long Positions\nSymbol,Qty\nKO,300\n\nShort Positions\nSymbol,Qty\nPEP,120",
    "long and short subheadings": "Symbol,Qty\nShort\nPEP,120\nLong\nKO,300",
    "a rating": "Symbol,Qty,Rating\nKO,300,Sell\nPEP,-120,Buy",
    "german": "Depot 12345\nName;Kürzel;Stück;Kurs\nCoca;KO;300,000;60,00\nPepsi;PEP;-120,000;170,00",
    "french": "Libellé;Symbole;Quantité;Sens;Cours\nCoca;KO;300;Long;60,5\nPepsi;PEP;120;Short;170,1",
    "chinese": "代码,名称,持仓数量,现价\nKO,可口可乐,300,60\nPEP,百事,-120,170",
    "spaces": "Symbol   Qty\nKO       300\nPEP     -120",
    "an index": ",shares\nKO,300\nPEP,-120",
    "pages": "Symbol,Qty\nKO,100\n\nSymbol,Qty\nKO,200\nPEP,-120",
    "sectors": "Symbol,Qty\nDividend payers\nKO,300\nEnergy\nPEP,-120",
    "equal lots": "Symbol,Qty,Cost\nKO,150,58\nKO,150,59\nPEP,-120,172",
    "dated lots": "Symbol,Qty,Acquired\nKO,150,1/2/25\nKO,100,1/3/25\nKO,50,1/4/25\nPEP,-120,1/2/25",
    "lots under a summary": "Symbol,Qty,Acquired\nKO,300,\nKO,200,1/2/25\nKO,100,1/3/25\nPEP,-120,1/2/25",
    "lots without symbols": "Symbol,Qty,Acquired\nKO,300,\n,200,1/2/25\n,100,1/3/25\nPEP,-120,\n,-120,1/2/25",
    "dates as symbols": "Symbol,Qty\nKO,300\n01/02/2025,200\n01/03/2025,100\nPEP,-120",
    "subtotals": "Symbol,Qty\nKO,200\nKO,100\nKO Total,300\nPEP,-120\nTotal PEP,-120\n,180",
    "a table of lots": f"Positions\n{HELD}\nTax lots\nSymbol,Acquired,Qty\nKO,1/2/25,200\nKO,1/3/25,100",
    "trades first": f"Trades\nSymbol,Qty\nKO,50\n\nPositions\n{HELD}",
    "untitled orders last": f"{HELD}\nSymbol,Side,Qty,Status\nKO,Buy,50,Cancelled",
    "closed positions": f"Closed Positions\nSymbol,Qty\nKO,50\nOpen Positions\n{HELD}",
    "options subheading": "Symbol,Qty\nOptions\nKO,-2\nStocks\nKO,300\nPEP,-120",
    "futures table": f"Futures\nSymbol,Qty\nKO,2\n\nStocks & ETFs\n{HELD}",
    "a strike": "Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put\n"
    "KO,STOCK,300,,,\nKO,,-2,1/15/27,65,Call\nPEP,STOCK,-120,,,",
    "an option by its name": "Symbol,Description,Qty\n"
    "KO,COCA-COLA,300\nKO,KO Jan 15 2027 65 Call,-2\nPEP,PEPSICO,-120",
    "bonds": "Symbol,Description,Qty\nKO,COCA-COLA,300\nKO,COCA-COLA 3.45% 03/25/2030,5000\n"
    "912828YK0,US TREASURY,1000\nKO 2.25 01/05/32,,1000\nPEP,PEPSICO,-120",
    "an option on a fund": "Symbol,Name,Type,Qty\nKO,,ETF,300\nKO,,ETF Option,2\n"
    "KO,CALL KO ETF $65 EXP 01/15/27,,-2\nPEP,S&P 500 JAN 2027,Derivative Income,-120",
    "words that only seem a contract's": "Symbol,Qty,Exp,Expiry,Strike,Account Type\n"
    "KO,300,0.25,0001-01-01,0,Options\nPEP,-120,12,,,Options",
    "wide characters": "Symbol,Qty（Quantity）\nKO,３００．０\nPEP,-120",
    "tags in another language": "Positionen,Header,Symbol,Menge\nPositionen,Daten,KO,300\n"
    "Positionen,SubTotal,KO,300\nPositionen,Daten,PEP,-120",
    "saxo": "Instrument,L/S,Currency,Amount,Open price,Current price,Symbol,Asset type,Value date\n"
    "Coca-Cola Co.,Long,USD,300,58,60,KO:xnys,Stock,1/2/25\nPepsiCo,Short,USD,-120,172,170,PEP:xnas,Stock,\n"
    "Coca-Cola Call,Short,USD,-2,1,1,KO/15F27C65:xcbf,StockOption,",
    "merrill": '"COB Date" ,"Security #" ,"Symbol" ,"CUSIP #" ,"Account #" ,"Quantity" ,"Price ($)"\n'
    '"12/18/2026" ,"1" ,"KO" ,"191216100" ,"11X-22333" ,"300" ,"60"\n'
    '"12/18/2026" ,"2" ,"PEP" ,"713448108" ,"11X-22333" ,"(120)" ,"170"',
    "flex with section codes": "BOF,U1,Query\nBOA,U1\nBOS,TRNT,Trades\nHEADER,TRNT,Symbol,Quantity\n"
    "DATA,TRNT,KO,5\nEOS,TRNT,1\nBOS,POST,Position\nHEADER,POST,Symbol,Quantity\nDATA,POST,KO,300\n"
    "DATA,POST,PEP,-120\nEOS,POST,2,180\nEOF,U1",
    "flex with bare sections": "ClientAccountID,Symbol,Quantity,MarkPrice\nU1,KO,300,60\nU1,PEP,-120,170\n"
    "ClientAccountID,Symbol,TradeDate,Quantity,Buy/Sell\nU1,KO,20261218,5,BUY",
    "json of values": '{"KO": 300, "PEP": -120}',
    "json of objects": '{"KO": {"qty": 300}, "PEP": {"qty": -120}}',
    "json with inner objects": json.dumps(
        {
            "securitiesAccount": {
                "accountNumber": "123",
                "positions": [
                    {"longQuantity": 300, "shortQuantity": 0, "instrument": {"symbol": "KO"}},
                    {"longQuantity": 0, "shortQuantity": 120, "instrument": {"symbol": "PEP"}},
                ],
                "orders": [{"symbol": "KO", "quantity": 5}],
            }
        }
    ),
    "json with lots": json.dumps(
        [
            {"symbol": "KO", "openQuantity": 300, "lots": [{"symbol": "KO", "quantity": 300}]},
            {"symbol": "PEP", "openQuantity": 120, "quantity-direction": "Short"},
        ]
    ),
}

REFUSED = {
    "empty": (" \n", "It is empty"),
    "empty object": ("{}", "No columns"),
    "an error": ('{"code": 401}', "No columns"),
    "a partial reply": ('{"Positions": [], "Errors": [{"Message": "late"}]}', "reports an error"),
    "fills": ("Symbol,Side,Qty,Price\nKO,Buy,300,58", "history"),
    "buys and sells": ("Symbol,Was,Qty\nKO,Buy,300\nKO,Sell,50", "history"),
    "signed trades": ("Date,Symbol,Qty\n1/2/25,KO,300\n1/3/25,KO,-50", "history"),
    "two days": ("ReportDate,Symbol,Qty\n20261217,KO,300\n20261218,PEP,5", "several days"),
    "a sum that is not marked": ("Symbol,Qty\nKO,300\nKO,200\nKO,100", "may only repeat"),
    "a row twice": ("Symbol,Qty\nKO,300\nKO,300", "may only repeat"),
    "lots that do not add up": ("Symbol,Qty,Acquired\nKO,300,\nKO,200,1/2/25", "do not add up"),
    "merged symbols": ("Symbol,Qty\nKO,200\n,100", "shares with no symbol"),
    "two tables": (f"Monday\n{HELD}\nTuesday\n{HELD}", "different tables"),
    "two prices": ("Symbol,Qty,Last\nKO,300,60\nKO,-2,0.5", "different prices"),
    "two currencies": ("Symbol,Qty,Currency\nKO,300,USD\nKO,5,EUR", "Both 'KO .USD.' and 'KO .EUR.'"),
    "side by side": ("Symbol,Qty,Symbol,Qty\nKO,300,PEP,5", "both the columns"),
    "long and negative": ("Symbol,Qty,Side\nKO,-300,Long", "long or short"),
    "an unknown side": ("Symbol,Qty,Side\nKO,300,Kort", "long or short"),
    "short under any heading": ("Symbol,Qty,Frist\nKO,300,Short", "long or short"),
    "a type that may be a tax term": ("Symbol,Qty,Type\nKO,200,Long\nKO,100,Short", "long or short"),
    "a name of one word": ("Name,Qty\nPEPSICO,5", "no ticker"),
    "a name with unreadable shares": ("Symbol,Qty\nCoca-Cola,300 or so", "no ticker"),
    "small letters and no number": ("Symbol,Qty\n\nko,many", "'many' shares"),
    "a negative value": ("Symbol,Qty,Market Value\nKO,300,-18000", "long or short"),
    "a doubtful mark": ("Symbol;Qty\nKO;1.200", "'1.200' shares of 'KO'"),
    "both marks": ('Symbol,Qty,Last,Gain\nKO,"200,000",$60.00,"3,45%"', "'200,000' shares of 'KO'"),
    "a half-converted file": ("Symbol;Qty;Last\nKO;200,000;$60.00", "'200,000' shares of 'KO'"),
    "money": ("Symbol,Amount\nKO,$300", "shares of 'KO'"),
    "no shares": ("Symbol,Qty\nPEP,5\nKO", "shares of 'KO'"),
    "a bare comma": ("Symbol,Qty,Note\nKO,1,200,\nPEP,5,", "do not fit the header"),
    "unsettled shares": ("Symbol,Qty,T1 qty\nKO,300,5", "may leave out"),
    "a contract for difference": ("Symbol,Qty,Type\nKO,300,CfdOnStock", "contract for difference"),
    "a name": ("Symbol,Qty\nCoca-Cola,300\nPEP,5", "'Coca-Cola' has shares and no ticker"),
    "an unknown table": ("Symbol,Qty\nKO,300\n\nShort positions\nSymbol,Owed\nPEP,120", "not understood"),
    "titled accounts": (f"Individual ...001\n{HELD}\nRoth IRA ...002\nSymbol,Qty\nT,5", "2 accounts"),
    "labelled accounts": (f"Account:,A1\n{HELD}\nAccount:,B2\nSymbol,Qty\nT,5", "2 accounts"),
    "merged accounts": (f"Account,Cash\nA1,5.00\nB2,6.00\n\n{HELD}", "adds up the accounts"),
    "flex of trades": (FLEX.format('<Trades><Trade symbol="KO" quantity="5"/></Trades>'), "without open"),
    "flex cut short": (FLEX.format("<OpenPositions/>")[:-9], "damaged XML"),
    "entities": ('<!DOCTYPE a [<!ENTITY b "c">]>' + FLEX.format("&b;"), "DOCTYPE"),
    "too many rows": ("Symbol,Qty\n" + "\n" * 20_000, "limit is 20,000"),
    "too many cells": ("Symbol,Qty" + ",x" * 2000 + "\nKO,1" * 500, "limit is 1,000,000"),
}


@pytest.mark.parametrize("layout", READ)
def test_each_position_counts_once_with_its_side(layout, shares):
    assert shares(READ[layout], ["KO", "PEP", "MSFT"]) == [300, -120, None]


@pytest.mark.parametrize("layout", REFUSED)
def test_what_could_be_misread_is_refused_with_the_reason(layout, find):
    text, reason = REFUSED[layout]
    with pytest.raises(RobustPairsError, match=f"^holdings=.*{reason}"):
        find(text)


@pytest.mark.parametrize(
    "text",
    [
        "symbol,shares\n",
        "[]",
        '{"Positions": [], "Errors": []}',
        FLEX.format("<OpenPositions />"),
        "Symbol,Qty,Value\nCash & Cash Investments,--,$5\nAccount Total,--,$5",
        "Performance,Header,Symbol,Prior Quantity,Current Quantity\nPerformance,Data,USD,5,9\n"
        "Trades,Header,Symbol,Quantity\nTrades,Data,KO,-300",
    ],
)
def test_an_account_may_hold_nothing(text, shares):
    assert shares(text) == [None, None]


def test_unreadable_shares_matter_only_for_a_symbol_that_is_asked_for(shares):
    assert shares(f"{HELD}T,many") == [300, -120]


def test_each_account_has_only_its_own_rows(shares):
    text = "Account,Symbol,Qty\nA1,KO,300\n,PEP,-120\nB2,KO,50"
    assert shares(text, account="A1") == [300, -120]
    assert shares(text, account="b2") == [50, None]
    with pytest.raises(RobustPairsError, match="names no account"):
        shares(HELD, account="A1")


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("Symbol,Qty,Avg Price,Cost Basis\nKO,300,58,17400", ()),
        ("Symbol,Qty,Acquired,Price\nKO,300,1/2/25,58", ()),
        ("Symbol,Qty,Last,Market Value\nKO,3,60,18000", (60, 6000)),
        ("Symbol,Qty,Last,Currency,Value in EUR\nKO,300,60,USD,16200", (60,)),
        ('Symbol,Qty,Price,Value\nKO,"1.200","60,00","72.000,00"', (60, 60)),
    ],
)
def test_prices_are_the_markets_and_never_a_cost_or_a_converted_value(text, prices, find):
    assert find(text)["KO"].prices == prices


def test_sheets_are_accounts_and_their_numbers_need_no_decimal_mark(tmp_path):
    book = openpyxl.Workbook()
    for name, held in (("Mine", 1.234), ("Hers", 5), ("Trades", 7)):
        sheet = book.create_sheet(name)
        sheet.append(["Ticker", "Shares"])
        sheet.append(["KO", held])
    book.save(tmp_path / "held.xlsx")
    assert read_holdings(tmp_path / "held.xlsx", "mine").find(["KO"])["KO"].shares == 1.234
    with pytest.raises(RobustPairsError, match="2 accounts: 'Mine', 'Hers'"):
        read_holdings(tmp_path / "held.xlsx")


@pytest.mark.parametrize(
    "source",
    [
        {"ko": 1.234, "PEP": -1e-5, "T": None, "ACCOUNT": 5},
        pd.Series([0.617, 0.617, -1e-5], ["KO", "KO", "PEP"]),
        pd.DataFrame({"Ticker": ["KO", "PEP"], "Qty": [1.234, -1e-5]}),
        pd.DataFrame({"Ticker": ["KO", "PEP"], "Qty": [1.234, -1e-5]}, [7, 3]),
        pd.DataFrame({"shares": [1.234, -1e-5]}, ["KO", "PEP"]),
    ],
)
def test_python_objects_are_read_exactly(source):
    assert [each.shares for each in read_holdings(source).find(["KO", "PEP"]).values()] == [1.234, -1e-5]


def test_an_empty_mapping_holds_nothing():
    assert read_holdings({}).find(["KO"]) == {"KO": None}


def test_another_accounts_flex_statement_may_lack_positions(shares):
    text = FLEX.format('<OpenPositions><OpenPosition symbol="KO" position="300"/></OpenPositions>')
    text = text.replace("<FlexStatements>", '<FlexStatements><FlexStatement accountId="U2"/>')
    assert shares(text, account="U1") == [300, None]
    for account in ("u2", None):
        with pytest.raises(RobustPairsError, match="without open positions"):
            shares(text, account=account)


def test_a_flex_querys_markers_tell_its_accounts_apart(shares):
    account = "BOA,{0}\nBOS,POST,Position\nSymbol,Quantity\nKO,{1}\nEOS,POST,1\nEOA,{0}\n"
    text = "BOF,U1,Query\n" + account.format("U1", 300) + account.format("U2", 50) + "EOF\n"
    assert (shares(text, account="U1"), shares(text, account="U2")) == ([300, None], [50, None])
    with pytest.raises(RobustPairsError, match="2 accounts"):
        shares(text)


def test_a_table_of_borrowed_short_positions_is_no_history(shares):
    text = "Long Positions\nSymbol,Quantity\nKO,100\n\nShort Positions (Borrowed)\nSymbol,Quantity\nPEP,-50\n"
    assert shares(text) == [100, -50]
