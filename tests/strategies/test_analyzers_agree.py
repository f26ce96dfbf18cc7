"""Whatever watches backtrader's broker sees what our ledger sees, and so does a plain strategy."""

from collections import namedtuple

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, market_of, pair_of

FILLS = ["close", "next-open", "next-close"]
LEGS = [("S00", "S01"), ("S02", "S01"), ("S01", "S00")]  # each shares a leg with the first
PAIR = st.fixed_dictionaries(
    {"window": st.integers(3, 8), "entry": st.floats(0.8, 1.6), "gross": st.floats(0.1, 1.5)},
    optional={
        "stop_z": st.floats(1.7, 4),
        "stop_loss": st.floats(10, 200),
        "stop_bars": st.integers(1, 5),
        "rehedge": st.floats(0, 0.02),
        "reverse": st.just(True),
        "lot_x": st.just(0.1),
        "on": st.just("changes"),
        "margin": st.floats(0.3, 1),
    },
)
CARRY = st.fixed_dictionaries(
    {},
    optional={name: st.floats(0, 0.3) for name in ("borrow_fee", "short_rebate", "cash_rate", "debt_rate")},
)


HeardFill = namedtuple("HeardFill", ["decided_at", "filled_at", "heard_at", "symbol", "size"])


class Heard(rp.PairsStrategy):
    """Keeps each completed order that it is told of."""

    def start(self):
        self.heard = []

    def notify_order(self, order):
        if order.status == order.Completed:
            fill = HeardFill(
                decided_at=bt.num2date(order.created.dt),
                filled_at=bt.num2date(order.executed.dt),
                heard_at=bt.num2date(self.datetime[0]),
                symbol=order.data._name,
                size=order.executed.size,
            )
            self.heard.append(fill)


class Steered(Heard):
    """Having a `next` of its own, it decides there and not in the broker's turn."""

    def next(self):
        super().next()


class Plain(bt.Strategy):
    """Sends ordinary market orders, at the closes where the pairs decided on them."""

    params = (("orders", ()),)

    def next(self):
        for order in self.p.orders:
            if order.decided_at != self.datetime.datetime():
                continue
            if order.size > 0:
                self.buy(order.symbol, size=order.size)
            else:
                self.sell(order.symbol, size=-order.size)


def analyzed_cerebro(frames, leverage=1000, **options):
    cerebro = cerebro_of(frames, **options)
    cerebro.broker.setcommission(leverage=leverage)
    cerebro.addanalyzer(bt.analyzers.TimeReturn, _name="returns")
    cerebro.addanalyzer(bt.analyzers.TradeAnalyzer, _name="trades")
    return cerebro


def value_of(strategy):
    return 10_000 * (1 + pd.Series(strategy.analyzers.returns.get_analysis())).cumprod()


def run_pairs(seed, pairs, common):
    cerebro = analyzed_cerebro(market_of(seed, 50, 3), stdstats=False)
    for (y, x), own in zip(LEGS, pairs, strict=False):
        cerebro.addstrategy(Heard, y=y, x=x, filter="kalman", warmup=8, **common | own)
    return cerebro.run()


@pytest.mark.slow
@settings(max_examples=50)
@given(
    st.integers(0, 999),
    st.lists(st.tuples(PAIR, st.sampled_from(FILLS)), min_size=1, max_size=3),
    CARRY,
    st.floats(0, 0.003),
)
def test_time_return_is_our_equity(seed, pairs, carry, cost):
    costs = {"commission": cost, "slippage": cost / 2, "commission_per_share": cost * 10}
    costs |= {"min_commission": cost * 3000, "buy_tax": cost * 2, "sell_tax": cost / 3}
    strategies = run_pairs(seed, [own | {"fill": fill} for own, fill in pairs], carry | costs)
    books = sum(sum(strategy.ledger.account.values()) for strategy in strategies)
    for strategy in strategies:
        equity = strategy.bars["equity"]
        trades = strategy.trades
        np.testing.assert_allclose(value_of(strategy)[equity.index], equity, rtol=1e-9)
        assert equity.iloc[-1] == pytest.approx(10_000 + books, rel=1e-9)  # the books are kept apart from it
        assert strategy.refusals == []
        if not strategy.bars["shares_y"].iloc[-1] and len(trades):
            legs = strategy.analyzers.trades.get_analysis()
            assert legs.total.open == 0
            assert legs.pnl.net.total == pytest.approx(
                (trades["profit"] + trades["borrow_fee"]).sum(), abs=1e-7
            )


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 999), st.lists(PAIR, min_size=1, max_size=3), st.floats(0, 0.003))
def test_a_plain_strategy_with_the_same_orders_has_the_same_value_on_every_bar(seed, pairs, cost):
    strategies = run_pairs(seed, pairs, {"fill": "next-open", "commission": cost, "slippage": cost})
    cerebro = analyzed_cerebro(market_of(seed, 50, 3), stdstats=False)
    cerebro.broker.setcommission(commission=cost, leverage=1000)
    cerebro.broker.set_slippage_perc(cost, slip_out=True)
    cerebro.addstrategy(Plain, orders=[order for strategy in strategies for order in strategy.heard])
    plain = value_of(cerebro.run()[0])
    equity = strategies[0].bars["equity"]
    assert any(strategy.heard for strategy in strategies)
    np.testing.assert_allclose(plain[equity.index], equity, rtol=1e-9)


@pytest.mark.parametrize(("kind", "fill"), [*((Heard, fill) for fill in FILLS), (Steered, "next-open")])
def test_every_analyzer_sees_each_fill_on_its_own_bar(kind, fill, paper_pair):
    cerebro = analyzed_cerebro(dict(zip("yx", feeds_of(paper_pair), strict=True)), leverage=20)
    cerebro.addanalyzer(bt.analyzers.PyFolio, _name="pyfolio")
    cerebro.addanalyzer(bt.analyzers.DrawDown, _name="drawdown")
    terms = {"fill": fill, "commission": 0 if fill == "next-open" else 0.0001}
    cerebro.addstrategy(kind, **terms)
    (strategy,) = cerebro.run()
    bars = strategy.bars
    returns, positions, transactions, _ = strategy.analyzers.pyfolio.get_pf_items()
    returns, positions, transactions = (each.tz_localize(None) for each in (returns, positions, transactions))

    np.testing.assert_allclose(bars, rp.backtest(paper_pair, **terms).bars, rtol=1e-10)
    np.testing.assert_allclose(returns[bars.index[1:]], bars["equity"].pct_change()[1:], atol=1e-12)
    if fill == "next-open":
        assert returns["2020-07-01"] == pytest.approx(0.0005, abs=5e-5)
    np.testing.assert_allclose(strategy.stats.broker.lines.value.array[100:873], bars["equity"], rtol=1e-12)
    worst = (1 - bars["equity"] / bars["equity"].cummax()).max()
    assert strategy.analyzers.drawdown.get_analysis().max.drawdown == pytest.approx(100 * worst)
    for leg, shares in (("y", bars["shares_y"]), ("x", bars["shares_x"])):
        changes = shares.diff()
        moves = changes[changes.abs() > 0]
        pd.testing.assert_series_equal(
            transactions.loc[transactions["symbol"] == leg, "amount"],
            moves,
            check_names=False,
            check_index_type=False,
            check_dtype=False,
        )
    np.testing.assert_allclose(positions["x"][bars.index], bars["shares_x"] * bars["x"])  # PyFolio drops Y
    for order in strategy.heard:
        assert order.heard_at == order.filled_at
        if fill == "close":
            assert order.decided_at == order.filled_at
        else:
            assert order.decided_at < order.filled_at


@pytest.mark.parametrize("quicknotify", [False, True])
@pytest.mark.parametrize("kind", [Heard, Steered])
def test_a_fill_on_the_last_close_is_heard_of(kind, quicknotify):
    cerebro = analyzed_cerebro(feeds_of(pair_of([100] * 5, [50] * 5)), quicknotify=quicknotify)
    cerebro.addstrategy(kind, filter=Scripted([*QUIET, -3]), commission=0.001, **SHORT_RULE)
    (strategy,) = cerebro.run()
    assert [order.size for order in strategy.heard] == [-200, 100]
    assert value_of(strategy).iloc[-1] == pytest.approx(10_000 - 20)
    assert strategy.analyzers.trades.get_analysis().total.open == 2


def test_a_subclass_can_hold_the_rule_back():
    class NotOnFridays(rp.PairsStrategy):
        def next(self):
            if self.datetime.date().weekday() != 4:
                super().next()

    cerebro = cerebro_of(feeds_of(pair_of([100] * 6, [50] * 6)))
    cerebro.addstrategy(NotOnFridays, filter=Scripted([*QUIET, -3, -6]), **SHORT_RULE)
    assert cerebro.run()[0].bars["shares_y"].tolist()[-2:] == [0, 100]


def test_a_subclass_can_wait_for_every_feed():
    class Patient(rp.PairsStrategy):
        def prenext(self):
            pass

    y, x = feeds_of(pair_of([100] * 6, [50] * 6))
    cerebro = cerebro_of([y, x, x[5:]])
    cerebro.addstrategy(Patient, filter=Scripted([*QUIET, -3, -6]), **SHORT_RULE)
    assert cerebro.run()[0].bars["shares_y"].tolist()[-2:] == [0, 100]


def test_the_trade_analyzer_has_the_presets_commission_and_slippage(paper_pair):
    cerebro = analyzed_cerebro(feeds_of(paper_pair), leverage=2)
    cerebro.addstrategy(rp.PairsStrategy, preset="realistic")
    (strategy,) = cerebro.run()
    legs = strategy.analyzers.trades.get_analysis()
    trades = strategy.trades.sum(numeric_only=True)
    assert trades["commission"] > 100
    assert trades["slippage"] > 100
    assert legs.pnl.gross.total == pytest.approx(trades["gross_profit"] - trades["slippage"])
    assert legs.pnl.net.total == pytest.approx(legs.pnl.gross.total - trades["commission"])


@pytest.mark.parametrize("judged_kind", ["plain", "pair"])
def test_deposits_are_no_returns_in_fund_mode(judged_kind):
    class Saver(bt.Strategy):
        def next(self):
            if len(self) == 1:
                self.buy("S02", size=20)
            if len(self) % 10 == 0:
                self.broker.add_cash(1000)

    cerebro = analyzed_cerebro(market_of(3, 75, 3))
    cerebro.broker.set_fundmode(True)
    cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ours", risk_free=0)
    cerebro.addstrategy(Saver)
    if judged_kind == "pair":
        cerebro.addstrategy(rp.PairsStrategy, warmup=10, window=5)
        _, judged = cerebro.run()
        first_return = 11  # after the warm-up
    else:
        (judged,) = cerebro.run()
        first_return = 1
    ours = judged.analyzers.ours.get_analysis()
    theirs = pd.Series(judged.analyzers.returns.get_analysis())[first_return:]
    assert ours["total_return"] == pytest.approx((1 + theirs).prod() - 1)
    assert ours["sharpe"] == pytest.approx(theirs.mean() / theirs.std() * 252**0.5)
    assert ours["terminal_wealth"] == cerebro.broker.getvalue() > 15_000
