"""Fills from Interactive Brokers' trade confirmations."""

from datetime import date
from itertools import permutations

import pandas as pd
import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.fills import LeftOut, net_of_cancellations, read_fills

BOUGHT = {
    "accountId": "U1",
    "currency": "USD",
    "assetCategory": "STK",
    "symbol": "KO",
    "transactionType": "ExchTrade",
    "tradeID": "71",
    "origTradeID": "",
    "orderReference": "rp-1",
    "reportDate": "20240314",
    "tradeDate": "20240314",
    "quantity": "100",
    "price": "60.5",
    "commission": "-1",
    "tax": "-0.25",
    "levelOfDetail": "EXECUTION",
}
NEXT_DAY = {"reportDate": "20240315", "commission": "0", "tax": "0"}
CANCELLED = BOUGHT | NEXT_DAY | {"transactionType": "TradeCancel", "quantity": "-100"}
CANCELLED |= {"tradeID": "", "origTradeID": "71"}
REFUNDED = CANCELLED | {"commission": "1", "tax": "0.25"}
REBOOKED = BOUGHT | NEXT_DAY
CSV_NAMES = {"accountId": "ClientAccountID", "currency": "CurrencyPrimary", "assetCategory": "AssetClass"}


def xml(*rows, tag="TradeConfirm"):
    elements = (" ".join(f'{name}="{value}"' for name, value in row.items()) for row in rows)
    trades = "".join(f"<{tag} {attributes}/>" for attributes in elements)
    return (
        '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1">'
        f"<{tag}s>{trades}</{tag}s></FlexStatement></FlexStatements></FlexQueryResponse>"
    )


def csv(*rows):
    header = [CSV_NAMES.get(name, name[0].upper() + name[1:]) for name in rows[0]]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in [header, *map(dict.values, rows)])


def without(row, *fields):
    return {name: value for name, value in row.items() if name not in fields}


def terms(executions):
    return [(each.shares, each.price, each.fee) for each in executions]


def test_xml_csv_and_an_activity_query_give_one_execution(executions):
    (execution,) = executions(xml(BOUGHT))
    assert (execution.day, execution.symbol, execution.currency) == (date(2024, 3, 14), "KO", "USD")
    assert (terms([execution]), execution.reference) == ([(100, 60.5, 1.25)], "rp-1")
    renamed = {"price": "tradePrice", "commission": "ibCommission", "tax": "taxes"}
    activity = {renamed.get(name, name): value for name, value in BOUGHT.items()}
    assert executions(csv(BOUGHT | {"tradeDate": "03/14/2024"})) == [execution]
    assert executions(xml(activity, tag="Trade")) == [execution]


def test_only_executions_count_and_each_once(executions):
    order = BOUGHT | {"levelOfDetail": "ORDER", "tradeID": "", "quantity": "200"}
    total = dict.fromkeys(BOUGHT, "") | {"accountId": "Total", "quantity": "200"}
    read = executions(csv(order, BOUGHT, BOUGHT | {"tradeID": "72"}) + csv(BOUGHT, total))
    assert [each.trade_id for each in read] == ["71", "72"]


@pytest.mark.parametrize("dropped", [(), ("reportDate",), ("origTradeID",), ("reportDate", "origTradeID")])
@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([REFUNDED], []),
        ([CANCELLED], [(0, 60.5, 1.25)]),
        ([CANCELLED, REBOOKED], [(100, 60.5, 1.25)]),
        ([REFUNDED, REBOOKED | {"commission": "-2"}], [(100, 60.5, 2)]),
        ([CANCELLED, REBOOKED | {"price": "60.4"}], [(100, 60.4, 1.25)]),
        ([CANCELLED, REBOOKED | {"quantity": "90", "tradeID": "99"}], [(90, 60.5, 1.25)]),
    ],
)
def test_what_stands_after_a_cancellation_is_the_same_however_the_exports_overlap(
    executions, dropped, later, expected
):
    first, *rest = (without(row, *dropped) for row in [BOUGHT, *later])
    early, late, whole = executions(xml(first)), executions(csv(*rest)), executions(xml(first, *rest))
    assert {each.key for each in early + late} == {each.key for each in whole}
    assert terms(net_of_cancellations(whole)) == expected
    for exports in permutations([early, late, whole]):
        assert terms(net_of_cancellations(each for export in exports for each in export)) == expected


def test_a_cancellation_of_a_trade_that_was_never_read_leaves_its_rebooking_and_its_twin(executions):
    twin = BOUGHT | {"tradeID": "72"}
    standing = net_of_cancellations(executions(xml(twin, CANCELLED, REBOOKED)))
    assert sorted(each.trade_id for each in standing) == ["71", "72"]


def test_a_trade_that_was_typed_before_it_was_exported_counts_once_and_can_be_cancelled(executions):
    typed = executions("date,symbol,shares,price,fee\n2024-03-14,KO,100,60.5,1.25\n")
    exported = executions(xml(BOUGHT))
    assert net_of_cancellations(typed + exported) == exported
    assert net_of_cancellations(typed + executions(xml(REFUNDED))) == []


def test_a_statement_with_no_trades_is_read(executions):
    assert executions(xml(), account="U1") == []


@pytest.mark.parametrize("section", ["", "<TradeConfirms/>"])
def test_a_file_of_two_accounts_is_read_though_one_has_no_trades(executions, section):
    idle = f'<FlexStatement accountId="U2">{section}</FlexStatement>'
    text = xml(BOUGHT).replace("</FlexStatements>", f"{idle}</FlexStatements>")
    assert terms(executions(text, account="U1")) == [(100, 60.5, 1.25)]
    assert executions(text, account="U2") == []
    with pytest.raises(RobustPairsError, match="2 accounts"):
        executions(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xml(BOUGHT)[:-30], "damaged XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + xml(BOUGHT), "DOCTYPE"),
        (xml(BOUGHT, tag="OpenPosition"), "without trades"),
        (xml(BOUGHT).replace("<TradeConfirm ", "<Order "), "no executions"),
        (csv(BOUGHT | {"levelOfDetail": "ORDER"}), "no executions"),
        (csv(without(BOUGHT, "commission")), "lacks the field 'commission'"),
        (csv(without(BOUGHT, "tradeID")), "lacks the field 'tradeid'"),
        (csv(*(without(row, "transactionType") for row in (BOUGHT, CANCELLED))), "may be a cancellation"),
        (csv(*(without(row, "transactionType") for row in (BOUGHT, REBOOKED))), "an id twice"),
        (csv(BOUGHT | {"tradeID": "3.57E+09"}), "a spreadsheet has rounded"),
        (csv(BOUGHT | {"Buy/Sell": "SELL"}), r"'SELL' under 'Buy/Sell', and \+100 shares"),
        (csv(BOUGHT | {"commissionCurrency": "EUR"}), "and a price in USD"),
        (csv(BOUGHT).removesuffix(',"-0.25","EXECUTION"\n'), "cut short"),
        (csv(BOUGHT, BOUGHT | {"accountId": "U2", "tradeID": "72"}), "2 accounts"),
    ],
)
def test_confirmations_that_cannot_be_read_rightly_are_refused(found, text, message):
    with pytest.raises(RobustPairsError, match=message):
        found(text)


def test_a_real_statement_gives_its_stocks_and_leaves_out_the_rest(shared):
    found = read_fills(shared("brokers") / "ibkr_flex_trade_confirms.xml").find(["GAW.L", "BRK-B", "HYG"])
    assert terms(found.executions["GAW.L"]) == [(100, 30.5, 21.25)]
    assert [(each.day, each.shares) for each in found.executions["BRK-B"]] == [(date(2019, 2, 8), 100)]
    assert (found.executions["HYG"], found.left_out) == ([], LeftOut(not_shares=8, unlisted=1))


def test_a_real_rebooking_stands_once_with_the_commission_that_was_never_given_back(shared):
    path = shared("brokers") / "ibkr_flex_trade_confirms.csv"
    for source in (path, pd.read_csv(path)):
        read = read_fills(source).find(["DXETd"]).executions["DXETd"]
        assert len(read) == 5
        assert terms(net_of_cancellations(read)) == [
            (70, 56.04, 1.9614),
            (100, 56.11, 2.8055),
            (15, 58.38, 1.25),
        ]
