"""Watching raw prices with their actions gives what watching adjusted prices gives."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from tests.daily.desk import orders_of, toml
from tests.studies.test_actions_in_studies import AMOUNTS, as_traded
from tests.support import common_factor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BARS, FIRST_EVENING = 60, 50
SETTINGS = {"preset": "statarb", "filter": "kalman", "warmup": 20, "window": 10, "entry": 0.5}
# Some come long before the first evening, some just before it, and the rest while shares are held.
WHEN = st.integers(1, BARS - 1) | st.integers(FIRST_EVENING - 2, BARS - 1)
EVENTS = st.lists(
    st.tuples(st.sampled_from(["S00", "S01"]), WHEN, AMOUNTS),
    min_size=1,
    max_size=4,
    unique_by=lambda event: event[1],
)


def evenings(prices, y, **loading):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pairs.toml")
        path.write_text(toml(SETTINGS, [{"y": y, "x": "S01"}]))
        return [rp.watch(path, end=day, data=prices, **loading) for day in prices.index[FIRST_EVENING:]]


def hold_the_law(seed, events, renamed_on):
    adjusted = common_factor(seed, BARS, 2)
    raw, actions = as_traded(adjusted, [(symbol, bar, *amount) for symbol, bar, amount in events])
    # A share on each day, in shares of the last.
    worth = raw / adjusted
    day = adjusted.index[renamed_on]
    renamed = raw.assign(OLD=raw["S00"][raw.index < day], S00=raw["S00"][day:])
    actions = pd.concat([actions, pd.DataFrame([{"symbol": "OLD", "date": day, "renamed": "S00"}])])
    loading = {"actions": actions, "raw": True}
    np.testing.assert_allclose(rp.read_prices(renamed, "S00", **loading)["close"], adjusted["S00"])

    is_paid_in_cash = any(kind == "dividend" and bar > FIRST_EVENING for _, bar, (kind, _) in events)
    for found, expected in zip(evenings(renamed, "OLD", **loading), evenings(adjusted, "S00"), strict=True):
        assert (found.questions, found.skipped) == ([], {})
        assert found.pairs["zscore"][0] == pytest.approx(expected.pairs["zscore"][0], rel=1e-6)
        assert found.pairs["order"][0] == expected.pairs["order"][0]
        if not is_paid_in_cash:
            orders = pd.Series(orders_of(found), dtype=float).rename({"OLD": "S00"})
            in_last_shares = (orders * worth.loc[found.time]).dropna().to_dict()
            assert in_last_shares == pytest.approx(orders_of(expected), rel=1e-6)
            assert found.equity.iloc[-1] == pytest.approx(expected.equity.iloc[-1], rel=1e-9)


MARKETS = (st.integers(0, 1000), EVENTS, st.integers(30, BARS - 1))


@settings(max_examples=3)
@given(*MARKETS)
def test_the_signals_orders_and_record_are_the_same(seed, events, renamed_on):
    hold_the_law(seed, events, renamed_on)


@pytest.mark.slow
@settings(max_examples=15)
@given(*MARKETS)
def test_they_are_so_in_many_more_markets(seed, events, renamed_on):
    hold_the_law(seed, events, renamed_on)


def test_actions_change_nothing_in_prices_that_had_them_all_along():
    adjusted = common_factor(1, BARS, 2)
    events = [("S00", 20, "split", 2), ("S00", 53, "split", 1.05), ("S01", 55, "split", 2)]
    _, actions = as_traded(adjusted, [*events, ("S01", 57, "dividend", 0.02)])
    for found, expected in zip(
        evenings(adjusted, "S00", actions=actions), evenings(adjusted, "S00"), strict=True
    ):
        assert (orders_of(found), found.questions) == (orders_of(expected), [])
        assert found.equity.iloc[-1] == expected.equity.iloc[-1]
