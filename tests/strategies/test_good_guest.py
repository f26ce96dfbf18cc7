"""A run leaves backtrader, the user's objects and other runs as it found them."""

import sys
from concurrent.futures import ThreadPoolExecutor

import backtrader as bt
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, market_of, pair_of

RULE = {"filter": "kalman", "warmup": 10, "window": 3, "entry": 1.0, "shares": 10}


def one_round_trip(strategy=rp.PairsStrategy, **params):
    """A Cerebro that buys 10 of Y at 100 against 20 of X at 50, and closes at the same prices."""
    cerebro = cerebro_of(feeds_of(pair_of([100] * 6, [50] * 6)), stdstats=False)
    cerebro.addstrategy(strategy, **{"filter": Scripted([*QUIET, -3, 9]), "shares": 10} | SHORT_RULE | params)
    return cerebro


def final_value(cerebro):
    cerebro.run()
    return cerebro.broker.getvalue()


@pytest.fixture
def eager_threads():
    """Threads take turns often enough to meet in the middle of an order."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("scheme", [None, bt.CommissionInfo(commission=0.001)], ids=["default", "the user's"])
def test_twelve_cerebros_on_four_threads_that_share_a_scheme_equal_their_single_runs(scheme):
    frames = market_of(1, 40, 2)

    def cerebro_at(commission):
        cerebro = cerebro_of(frames, stdstats=False)
        if scheme is not None:
            cerebro.broker.addcommissioninfo(scheme)
        cerebro.addstrategy(rp.PairsStrategy, commission=commission, **RULE)
        return cerebro

    free, costly = final_value(cerebro_at(0)), final_value(cerebro_at(0.01))
    assert costly < free - 100
    cerebros = [cerebro_at(commission) for commission in [0, 0.01] * 6]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(final_value, cerebros)) == [free, costly] * 6
    assert final_value(cerebro_at(0)) == free


def test_the_users_scheme_hears_of_each_fill_and_never_charges_our_commission():
    class Counting(bt.CommissionInfo):
        def confirmexec(self, size, price):
            quoted.append(self.getcommission(size, price))

    quoted = []
    scheme = Counting(commission=0.001)
    cerebro = one_round_trip(commission=0.01)
    cerebro.broker.addcommissioninfo(scheme)
    assert final_value(cerebro) == pytest.approx(10_000 - 4 * 1000 * 0.011)
    assert quoted == pytest.approx([1.0] * 4)
    assert all(order.comminfo is scheme for order in cerebro.broker.orders)


@pytest.mark.parametrize("checksubmit", [True, False])
def test_the_broker_lists_every_order_once(checksubmit):
    cerebro = one_round_trip()
    cerebro.broker.set_checksubmit(checksubmit)
    cerebro.run()
    assert [order.executed.size for order in cerebro.broker.orders] == [-20, 10, -10, 20]
