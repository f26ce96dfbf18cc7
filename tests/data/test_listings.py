"""What a file says of where a symbol trades, and of a future's contracts."""

import pandas as pd
import pytest

from robustpairs.data import load_pair
from robustpairs.data.sources.catalog import Catalog
from robustpairs.settings.data import FileSettings

DAYS = ["2024-01-18", "2024-01-19", "2024-01-22", "2024-01-23"]


def save(frame, suffix):
    name = f"prices.{suffix}"
    getattr(frame, f"to_{suffix}")(name, index=False)
    return name


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_column_of_exchanges_gives_each_symbol_its_calendar(suffix):
    exchanges = {"HAL": "NSE", "KO": "nyse", "BTC": "Kraken", "MO": None}
    rows = [(day, symbol, where, 10.5) for day in DAYS for symbol, where in exchanges.items()]
    catalog = Catalog(
        save(pd.DataFrame(rows, columns=["Date", "Symbol", "Exchange", "Close"]), suffix), FileSettings()
    )
    assert [catalog.history(symbol).exchange for symbol in exchanges] == ["XBOM", "XNYS", None, None]


def test_the_nses_layout_tells_its_exchange(write):
    rows = [f"HAL, EQ, {day}, 3000.5, 1200" for day in DAYS]
    path = write("\n".join(["SYMBOL, SERIES, DATE1, CLOSE_PRICE, TTL_TRD_QNTY", *rows]))
    assert Catalog(path, FileSettings()).history("HAL").exchange == "XBOM"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("contracts", [("CLG24", "CLH24"), (202402, 202403)])
def test_a_change_of_contract_is_warned_of(suffix, contracts):
    old, new = contracts
    oil = {"Symbol": "CL", "Contract": [old, old, new, new], "Close": [72.5, 72.0, 75.0, 75.5]}
    gold = {"Symbol": "GC", "Contract": old, "Close": [80.5, 81.0, 80.0, 82.5]}
    frame = pd.concat(pd.DataFrame({"Date": DAYS} | each) for each in (oil, gold))
    (warning,) = load_pair("CL", "GC", data=save(frame[::-1], suffix)).warnings
    assert f"'CL' rolls from the contract '{old}' to '{new}' on 2024-01-22." in warning
    assert "Use a back-adjusted series" in warning


def test_an_adjusted_series_may_change_its_contract(write):
    path = write("Date,Contract,Adj Close\n2024-01-19,CLG24,72.5\n2024-01-22,CLH24,72.75")
    assert Catalog(path, FileSettings()).history().warnings == ()
