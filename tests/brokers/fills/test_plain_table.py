"""Fills from a table of date, symbol, shares, price and fee."""

from datetime import date

import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.fills import LeftOut, net_of_cancellations, read_fills

HEADER = "date,symbol,shares,price,fee\n"
TABLE = HEADER + "2024-03-14,KO,1200,60.25,1.5\n2024-03-15,PEP,-120,170.5,0\n"
TRADES = [(date(2024, 3, 14), "KO", 1200, 60.25, 1.5), (date(2024, 3, 15), "PEP", -120, 170.5, 0)]


def facts(executions):
    return [(each.day, each.symbol, each.shares, each.price, each.fee) for each in executions]


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "Date;Symbol;Shares;Price;Fee\n14.03.2024;KO;1.200;60,25;1,5\n15.03.2024;PEP;-120;170,5;\n",
        'My trades\n\nfee,price,shares,symbol,date\n$1.50,$60.25,"1,200",KO,3/14/2024\n'
        "-,$170.50,(120),PEP,3/15/24",
        HEADER + "2024-03-14 09:30:01,KO,+1200,60.25,1.5\n\nsome,remark\n2024-03-15 16:00,PEP,-120,170.5,0\n",
        HEADER + "45365,KO,1200,60.25,1.5\n45366,PEP,-120,170.5,0\nTotal,,1080,,1.5\n",
        "date,symbol,shares,price,fee,side\n20240314,KO,1200,60.25,1.5,buy\n20240315,PEP,-120,170.5,0,sell\n",
    ],
)
def test_a_table_gives_the_same_trades_and_keys_however_it_was_saved(executions, text):
    read = executions(text, encoding="utf-16")
    assert facts(read) == TRADES
    assert [each.key for each in read] == [each.key for each in executions(TABLE)]


def test_a_dataframe_and_its_workbook_give_the_keys_of_the_text(executions, tmp_path):
    expected = executions(
        HEADER[:-1] + ",id\n2024-03-14,KO,1200,60.25,1.5,007\n2024-03-15,PEP,-120,170.5,0,\n"
    )
    frame = pd.read_csv(tmp_path / "traded", parse_dates=["date"])
    frame.to_excel(tmp_path / "traded.xlsx", index=False)
    for source in (frame, frame.set_index("date"), tmp_path / "traded.xlsx"):
        found = read_fills(source).find(["KO", "PEP"]).executions
        assert found["KO"] + found["PEP"] == expected


def test_an_id_with_an_accent_gives_one_key_however_it_is_encoded(executions):
    texts = (f"{HEADER[:-1]},id\n2024-03-14,KO,100,60,1,{name}\n" for name in ("caf\u00e9 1", "cafe\u0301 1"))
    assert len({executions(text)[0].key for text in texts}) == 1


def test_a_key_is_what_journals_have_stored(executions):
    # printf 'table\n2024-03-14\n1200\n60.25\n0\nKO\n\n1' | sha256sum
    assert executions(TABLE)[0].key == "6e6f976809ec768a65fc50f0"


def test_identical_rows_are_two_trades_and_stay_two_when_exports_overlap(executions):
    row = "2024-03-14,KO,100,60,1,rp-1\n"
    header = HEADER[:-1] + ",id\n"
    exports = [header + row, header + 2 * row, header + 2 * row + "2024-03-15,KO,100,60,1,rp-2\n"]
    standing = net_of_cancellations(each for text in exports for each in executions(text))
    assert [each.reference for each in standing] == ["rp-1", "rp-1", "rp-2"]


def test_like_trades_under_the_brokers_own_ids_are_two_though_no_export_has_both(executions):
    exports = [f"{HEADER[:-1]},id\n2024-03-14,KO,100,60,1,{number}\n" for number in ("a1", "a2", "a1")]
    assert len(net_of_cancellations(each for text in exports for each in executions(text))) == 2


def test_a_trade_that_comes_again_with_an_id_or_a_new_fee_counts_once(executions):
    first = executions(HEADER + "2024-03-14,BRK.B,10,400,1\n", ["BRK-B"])
    revised = executions(HEADER + "2024-03-14,BRK B,10,400,2\n", ["BRK-B"])
    with_id = executions(HEADER[:-1] + ",id\n2024-03-14,BRK-B,10,400,2,rp-1\n", ["BRK-B"])
    assert net_of_cancellations(first + revised) == revised
    assert net_of_cancellations(with_id + first) == with_id


def test_other_accounts_options_and_unlisted_symbols_are_counted_and_left_out(found):
    text = """date,symbol,shares,price,fee,account
2024-03-14,KO,100,60,1,A1
2024-03-14,KO,200,60,1,B2
2024-03-14,KO 15JAN27 65 C,2,1,1,A1
2024-03-14,MSFT,what,400,1,A1
2024-03-14,KOF,5,90,1,A1
"""
    result = found(text, account="A1")
    assert ([each.shares for each in result.executions["KO"]], result.executions["PEP"]) == ([100], [])
    assert result.left_out == LeftOut(other_accounts=1, not_shares=1, unlisted=2)
    with pytest.raises(RobustPairsError, match=r"2 accounts.*`account`"):
        found(text)


def test_a_table_that_names_no_account_serves_for_the_one_that_the_holdings_need(executions):
    assert facts(executions(TABLE, account="U1")) == TRADES


def test_a_header_alone_is_no_trades(executions):
    assert executions(HEADER) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It is empty"),
        ("symbol,shares\nKO,100\n", "no layout of trades"),
        ("date,symbol,shares,price\n2024-03-14,KO,100,60\n", "no layout of trades"),
        ("symbol,trade_date,trade_type,quantity,price,trade_id\nKO,2024-03-14,sell,1,60,7\n", "no layout"),
        (TABLE + "\nday,symbol,quantity,cost\n2024-03-18,KO,5,60\n", "no layout of trades"),
        (HEADER + "3/4/2024,KO,100,60,1\n3/5/2024,KO,100,60,1\n4/1/2024,KO,1,60,1\n", "more than one order"),
        (HEADER + "13/4/2024,KO,100,60,1\n4/15/2024,KO,100,60,1\n", "more than one order"),
        (HEADER + "2024-12-03,KO,100,60,1\n13/03/2024,KO,100,60,1\n", "more than one order"),
        (HEADER + "2024-02-30,KO,100,60,1\n", "'2024-02-30' under 'date', which is no date"),
        (HEADER + "2024-02,KO,100,60,1\n", "which is no date"),
        (HEADER + ",KO,100,60,1\n", "which is no date"),
        (HEADER + "2024-03-14,KO,1,200,60,1\n", "do not fit the header"),
        (HEADER + "2024-03-14,KO,100,6", "do not fit the header"),
        (HEADER + "2024-03-14,KO,,60,1\n", "under 'shares', which is not plainly one number"),
        (HEADER + "2024-03-14,KO,100,inf,1\n", "under 'price'"),
        (HEADER + "2024-03-14,KO,100,-60,1\n", "must be above 0"),
        (HEADER + "2024-03-14,KO,100,60,#REF!\n", "under 'fee'"),
        (HEADER + "2024-03-14,KO,100,60,-1\n", "all negative"),
        (HEADER + "2024-03-14,,100,60,1\n", "no ticker"),
        (HEADER + "2024-03-14,Pepsico Inc,100,60,1\n", "no ticker"),
        (HEADER + "2024-03-14,KO.XETRA,100,60,1\n", "may or may not be 'KO'"),
        (HEADER[:-1] + ",action\n2024-03-14,KO,100,60,1,Sell to open\n", "only sales, a minus sign"),
        (HEADER[:-1] + ",id\n2024-03-14,KO,100,60,1,1.23457E+15\n", "a spreadsheet has rounded"),
        (HEADER[:-1] + ",tax\n2024-03-14,KO,100,60,1,3\n", "'tax' beside the fee"),
        (HEADER[:-1] + ",price\n2024-03-14,KO,100,60,1,61\n", "two columns called 'price'"),
        pytest.param(HEADER + "2024-03-14,KO,1,60,1\n" * 20_000, "the limit is 20,000", id="too long"),
    ],
)
def test_a_history_that_cannot_be_read_rightly_is_refused(found, text, message):
    with pytest.raises(RobustPairsError, match=f"^fills=.*{message}"):
        found(text)
