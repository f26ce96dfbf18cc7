"""Layouts whose numbers mean something other than they seem to."""

import io

import pandas as pd
import pytest

from robustpairs.data import load_universe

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
