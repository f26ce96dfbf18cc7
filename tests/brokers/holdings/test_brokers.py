"""Whole files in brokers' layouts, against the answers that come with them."""

import csv
import gzip
from pathlib import Path

import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.holdings import Holding, read_holdings

FOLDER = Path(__file__).with_name("exports")
EXPECTED = list(csv.DictReader((FOLDER / "expected.csv").read_text(encoding="utf-8").splitlines()))
PRICES = {"KO": 60, "PEP": 170, "BRK-B": 400}


def lines(outcome):
    chosen = [line for line in EXPECTED if line["outcome"] == outcome]
    return [pytest.param(line, id=f"{line['file']} {line['account']}") for line in chosen]


@pytest.mark.parametrize("line", lines("read"))
def test_each_layout_gives_its_shares_and_only_market_prices(line):
    found = read_holdings(FOLDER / line["file"], line["account"] or None).find(list(PRICES))
    for symbol, holding in found.items():
        assert (holding.shares if holding else 0) == float(line[symbol] or 0)
        assert holding is None or set(holding.prices) <= {PRICES[symbol]}
    if found["KO"] and not line["file"].startswith("typed"):
        assert found["KO"].prices


@pytest.mark.parametrize("line", lines("refused"))
def test_a_history_two_accounts_and_names_without_tickers_are_refused(line):
    reasons = {
        "robinhood": "history of transactions",
        "fidelity": "X00000001.*X00000002",
        "degiro": "no ticker",
    }
    with pytest.raises(RobustPairsError, match=reasons[line["file"].split("_")[0]]):
        read_holdings(FOLDER / line["file"]).find(list(PRICES))


def test_a_holding_tells_how_the_file_wrote_it():
    assert read_holdings(FOLDER / "zerodha_holdings.csv").find(["INFY.NS", "WIPRO.NS"]) == {
        "INFY.NS": Holding("INFY", 300, (1530, 1530), None),
        "WIPRO.NS": None,
    }
    found = read_holdings(FOLDER / "ibkr_flex.xml").find(["brk-b.us"])
    assert found == {"brk-b.us": Holding("BRK B", 10, (400, 400), "USD")}


@pytest.mark.parametrize(
    ("file", "account", "shares"),
    [
        ("fidelity_two_accounts.csv", "roth ira", 50),
        ("fidelity_statement.csv", "X00000001", 300),
        ("fidelity_statement.csv", "Individual", 300),
        ("ibkr_activity.csv", "U00000001", 300),
        ("ibkr_flex.xml", "U00000001", 300),
        ("schwab_positions.csv", "Individual", 300),
        ("schwab_positions.csv", "001", 300),
        ("thinkorswim_statement.csv", "00000001", 300),
        ("etrade_portfolio.csv", "Individual Brokerage", 300),
    ],
)
def test_an_account_is_named_by_number_or_by_name_and_another_is_refused(file, account, shares):
    assert read_holdings(FOLDER / file, account).find(["KO"])["KO"].shares == shares
    with pytest.raises(RobustPairsError, match="no account 'Z9'"):
        read_holdings(FOLDER / file, "Z9")


@pytest.mark.parametrize("file", ["ibkr_activity_lots.csv", "ibkr_flex.xml", "alpaca_positions.json"])
def test_a_file_reads_the_same_in_utf16_and_in_gzip(file, tmp_path):
    text = (FOLDER / file).read_text(encoding="utf-8-sig")
    (tmp_path / "held").write_bytes(gzip.compress(text.encode("utf-16")))
    assert read_holdings(tmp_path / "held").find(["PEP"])["PEP"].shares == -120
