"""Showing how a file is understood, with what the user knows of its events."""

import pandas as pd
import pytest

from robustpairs.data import describe_prices, read_prices

BONUS = "Date,Close\n2024-01-02,100\n2024-01-03,100.5\n2024-01-04,80\n2024-01-05,80.5"


def test_raw_prices_are_warned_of_for_a_smaller_fall(write):
    path = write(BONUS, "PFC.csv")
    assert describe_prices(path).warnings == ()
    with pytest.warns(UserWarning, match="'PFC' jumps from 100.5 to 80 on 2024-01-04"):
        read_prices(path, raw=True)


def test_a_table_of_actions_is_applied(write):
    actions = pd.DataFrame({"symbol": ["PFC"], "date": ["2024-01-04"], "split": [1.25]})
    (symbol,) = describe_prices(write(BONUS, "PFC.csv"), actions=actions, raw=True).symbols
    assert (symbol.first_price, symbol.last_price) == (80, 80.5)
