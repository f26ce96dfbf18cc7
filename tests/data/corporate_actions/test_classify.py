"""The one decision on whether prices include an action, with and without the closes that were seen before."""

import numpy as np
import pytest

from robustpairs.data.corporate_actions.classify import Hints, classify
from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.corporate_actions.seen import Seen
from robustpairs.data.corporate_actions.verdict import Status
from robustpairs.data.history import History
from tests.data.corporate_actions.test_actions import DAYS, stock


def history(closes, **facts):
    return History("A", closes.to_frame("close"), **facts)


def split(bar, ratio):
    return Event("A", DAYS[bar].to_pydatetime(), SPLIT, ratio, origin="a table")


@pytest.mark.parametrize(
    ("column", "bar", "status"),
    [("close", 100, Status.MISSING), ("adjusted", 100, Status.APPLIED), ("close", 99, Status.UNKNOWN)],
)
def test_a_split_is_missing_from_raw_prices_applied_in_adjusted_ones_and_unknown_if_misdated(
    column, bar, status
):
    prices = history(stock(splits={100: 2})[column])
    before = prices.bars.copy()
    (verdict,) = classify(prices, [split(bar, 2)], Hints())
    assert verdict.status is status
    np.testing.assert_array_equal(prices.bars, before)


@pytest.mark.parametrize(("column", "status"), [("close", Status.MISSING), ("adjusted", Status.APPLIED)])
def test_the_closes_that_were_seen_settle_a_split_that_is_too_small_to_show(column, status):
    frame = stock(splits={499: 1.02})
    prices = history(frame[column], adjusted=True)
    assert classify(prices, [split(499, 1.02)], Hints())[0].status is Status.APPLIED
    seen = Seen(frame["close"][491:499], DAYS[400], followed={}, restated=(), is_replay=False)
    assert classify(prices, [split(499, 1.02)], Hints(), seen)[0].status is status
