"""How old a file of holdings is, and holdings that come from no file."""

import os
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from robustpairs import RobustPairsError
from robustpairs.brokers.holdings import Holding, Holdings, read_holdings

FOLDER = Path(__file__).parent / "exports"
TABLE = "symbol,shares\nKO,300\n"
SAVED = datetime(2026, 4, 6, 21, 30, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "held").write_text(text, encoding="utf-8")
        os.utime(tmp_path / "held", (SAVED.timestamp(), SAVED.timestamp()))
        return read_holdings(tmp_path / "held")

    return read


@pytest.mark.parametrize(
    "name",
    [
        "ibkr_activity.csv",
        "ibkr_flex.csv",
        "ibkr_flex.xml",
        "schwab_positions.csv",
        "thinkorswim_statement.csv",
        "fidelity_positions.csv",
        "etrade_portfolio.csv",
        "wealthsimple_holdings.csv",
    ],
)
def test_a_brokers_file_gives_its_own_day(name):
    assert read_holdings(FOLDER / name).as_of == date(2026, 12, 18)


@pytest.mark.parametrize(
    "text",
    [
        '<FlexQueryResponse><FlexStatements><FlexStatement fromDate="20260301" toDate="20260403" '
        'whenGenerated="20260406;170000"><OpenPositions/></FlexStatement></FlexStatements></FlexQueryResponse>',
        'Statement,Header,Field Name,Field Value\nStatement,Data,Period,"April 3, 2026"\n'
        "Open Positions,Header,Symbol,Quantity\n",
        "BOF,U1,Positions,1,2026-03-01,2026-04-03,2026-04-06;170000\nSymbol,Quantity\nKO,300\n",
        "Symbol,Quantity,ReportDate\nKO,300,03-Apr-26\n",
        "Symbol,Quantity,ReportDate\nKO,300,03/04/2026\n",
        "Symbol,Quantity,ReportDate\nKO,300,04/03/26\n",
        '{"asOf": "2026-04-03T16:00:00", "positions": [{"symbol": "KO", "shares": 300}]}',
    ],
)
def test_the_day_is_the_end_of_the_period_even_with_no_positions(read, text):
    assert read(text).as_of == date(2026, 4, 3)


def test_a_day_and_month_are_never_read_as_after_the_file_was_saved(read):
    assert read("As of 02/11/2026\n" + TABLE).as_of == date(2026, 2, 11)


@pytest.mark.parametrize(
    "text", [TABLE, "symbol,shares,acquired\nKO,300,2025-03-03\n", TABLE + "\nYields are as of 2025-09-30\n"]
)
def test_a_file_that_does_not_date_its_positions_has_only_the_time_that_it_was_saved(read, text):
    holdings = read(text)
    assert (holdings.as_of, holdings.saved) == (None, SAVED)


def test_a_mapping_has_no_age_and_may_stand_for_an_account_that_it_does_not_name():
    holdings = read_holdings({"KO": 300}, "U1", may_be_unnamed=True)
    assert (holdings.as_of, holdings.saved, holdings.find(["KO"])["KO"].shares) == (None, None, 300)


def test_plain_rows_are_matched_and_checked_as_a_files_are():
    rows = [("BRK.B", -10, 400), ("KO270115C00065000", 2, 0.5), ("PEP", float("nan"), None)]
    holdings = Holdings.from_rows("Alpaca", rows, "USD")
    assert holdings.find(["BRK-B", "KO"]) == {"BRK-B": Holding("BRK.B", -10, (400,), "USD"), "KO": None}
    with pytest.raises(RobustPairsError, match="Alpaca: It has nan shares of 'PEP'"):
        holdings.find(["PEP"])
