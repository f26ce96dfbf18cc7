"""A run leaves backtrader, the user's objects and other runs as it found them."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import backtrader as bt
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, market_of, pair_of, random_pair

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


@pytest.mark.slow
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


def state_of(broker):
    """Its parameters, and the names of its own attributes, among which a replaced method would be."""
    return dict(vars(broker.p)), set(vars(broker))


def test_the_broker_is_left_as_it_was_even_by_a_subclass_with_its_own_stop():
    class Quiet(rp.PairsStrategy):
        def stop(self):
            pass

    cerebro = one_round_trip(Quiet, cash=50_000, slippage=0.001)
    before = state_of(cerebro.broker)
    assert final_value(cerebro) == pytest.approx(50_000 - 4)
    assert state_of(cerebro.broker) == before


def test_the_broker_is_left_as_it_was_after_an_exception_in_the_middle_of_an_order():
    def broken_filler(order, price, ago):
        raise ZeroDivisionError

    cerebro = one_round_trip(cash=50_000, slippage=0.001)
    cerebro.broker.set_filler(broken_filler)
    before = state_of(cerebro.broker)
    with pytest.raises(ZeroDivisionError):
        cerebro.run()
    assert state_of(cerebro.broker) == before


def test_a_broker_whose_run_failed_in_a_strategy_serves_another_cerebro():
    class Fails(bt.Strategy):
        def next(self):
            raise ZeroDivisionError

    failed = one_round_trip(cash=50_000, commission=0.01)
    failed.addstrategy(Fails)
    before = state_of(failed.broker)
    with pytest.raises(ZeroDivisionError):
        failed.run()
    later = one_round_trip(commission=0.001)
    later.broker = failed.broker
    assert final_value(later) == pytest.approx(10_000 - 4)
    assert state_of(later.broker) == before


def test_one_runs_cash_does_not_reach_the_next_run_of_a_grid():
    cerebro = cerebro_of(market_of(1, 20, 2), maxcpus=1, optreturn=False)
    cerebro.optstrategy(rp.PairsStrategy, cash=[50_000, None], warmup=10)
    assert [strategy.bars["equity"].iloc[0] for (strategy,) in cerebro.run()] == [50_000, 10_000]


def test_the_feeds_get_no_attribute_that_a_plain_strategy_would_not_give_them():
    ours = one_round_trip()
    plain = cerebro_of(feeds_of(pair_of([100] * 6, [50] * 6)), stdstats=False)
    ours.run()
    plain.run(runonce=False)
    assert vars(ours.datas[0]).keys() == vars(plain.datas[0]).keys()


def test_two_runs_at_once_that_share_a_tracker_equal_their_single_runs():
    both_at_this_bar = threading.Barrier(2, timeout=60)

    class InStep(bt.Strategy):
        def next(self):
            both_at_this_bar.wait()

    def cerebro_for(seed, tracker):
        cerebro = cerebro_of(market_of(seed, 30, 2), stdstats=False)
        cerebro.addstrategy(rp.PairsStrategy, **RULE | {"filter": tracker})
        return cerebro

    alone = [final_value(cerebro_for(seed, "kalman")) for seed in (1, 2)]
    shared = rp.make_tracker("kalman")
    cerebros = [cerebro_for(seed, shared) for seed in (1, 2)]
    for cerebro in cerebros:
        cerebro.addstrategy(InStep)
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(final_value, cerebros)) == alone


def two_indicators_on(tracker):
    class Reader(bt.Strategy):
        def __init__(self):
            self.pairs = [rp.PairsIndicator(*self.datas, filter=tracker, **SHORT_RULE) for _ in range(2)]

    cerebro = cerebro_of(feeds_of(pair_of([100] * 5, [50] * 5)))
    cerebro.addstrategy(Reader)
    return cerebro.run()[0].pairs


def test_two_indicators_that_share_a_tracker_do_not_mix():
    assert [pair.spread[0] for pair in two_indicators_on(Scripted([1, 2, 3, 4, 5, 6]))] == [3, 3]


def test_a_shared_tracker_that_cannot_be_copied_is_refused():
    tracker = Scripted([1, 2, 3])
    tracker.lock = threading.Lock()
    with pytest.raises(rp.RobustPairsError, match="Another pair is using this Scripted"):
        two_indicators_on(tracker)


def test_runs_one_after_another_each_use_the_users_own_tracker_object():
    tracker = Scripted([*QUIET, -3, 9])
    earlier = one_round_trip(filter=tracker)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(earlier.run).result()
    tracker.seen = None
    one_round_trip(filter=tracker).run()
    assert tracker.seen == [(100, 50)] * 4


def test_a_subclass_that_never_asks_the_rule_is_told_so(caplog):
    class Forgetful(rp.PairsStrategy):
        def next(self):
            pass

        def stop(self):
            pass

    class Careful(rp.PairsStrategy):
        def next(self):
            super().next()

    for kind, is_told in ((Careful, False), (Forgetful, True)):
        cerebro = cerebro_of(feeds_of(random_pair(0, 30)))
        cerebro.addstrategy(kind, warmup=5, window=5)
        cerebro.run()
        assert ("never called super().next()" in caplog.text) == is_told


def test_a_fork_of_backtrader_is_named(monkeypatch):
    monkeypatch.setattr(bt, "__version__", "1.2.0")
    with pytest.raises(rp.RobustPairsError, match=r"is version 1\.2\.0, but robustpairs needs"):
        one_round_trip().run()


def test_another_librarys_keyword_gets_ours():
    with pytest.raises(
        TypeError, match=r"'transition_covariance' is not a setting here\. Did you mean 'state_noise'"
    ):
        one_round_trip(transition_covariance=1e-5).run()
