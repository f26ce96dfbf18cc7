"""The least fee, taxes and margin calls, worked out by hand. An entry is 100 of Y against 200 of X."""

import backtrader as bt
import pytest

import robustpairs as rp
from tests.support import QUIET, SHORT_RULE, Scripted, cerebro_of, feeds_of, pair_of, scripted

FALLING = [-3.0, -6.0, -9.0, -12.0]


def in_both_engines(*arguments, **settings):
    result = scripted(*arguments, **settings)
    assert result._found.simulation.run().equity == pytest.approx(result.bars["equity"].to_numpy(), abs=1e-9)
    assert 10_000 + sum(result.account.values()) == pytest.approx(result.metrics.terminal_wealth, abs=1e-9)
    return result


def said(result):
    return " ".join(result.warnings)


def test_the_least_fee_is_for_each_legs_order_and_both_commissions_count_towards_it():
    # Y's orders come to 1.00 + 0.50, which is 0.30 short. X's come to 1.00 + 1.00, which is enough.
    result = in_both_engines(
        [-3, 9], 100, 50, commission=0.0001, commission_per_share=0.005, min_commission=1.8
    )
    costs = [result.account[name] for name in ("commission", "share_commission", "min_commission")]
    assert costs == pytest.approx([-4, -3, -0.6])
    assert result.trades["profit"].item() == pytest.approx(-7.6)
    assert "least fee" not in said(result)


def test_a_least_fee_that_takes_more_than_the_other_costs_gets_a_warning():
    result = in_both_engines([-3, 9], 100, 50, commission=0.0001, min_commission=2.5)
    assert "added 6.00, which is more than the trades' other costs of 4.00" in said(result)


@pytest.mark.parametrize(
    ("beta", "orders"), [(2.0, 2), (2.1, 3), (-1.0, 4)], ids=["none", "x", "x turns round"]
)
def test_a_rehedge_pays_the_least_fee_only_on_the_orders_that_it_places(beta, orders):
    result = in_both_engines([-3, -6], 100, 50, betas=[2.0, beta], rehedge=0, min_commission=1)
    assert result.metrics.terminal_wealth == pytest.approx(10_000 - orders)


def test_each_tax_is_on_its_own_side_at_the_fill_price():
    # It buys 10,000 of Y and sells 10,000 of X; then it sells 11,000 of Y and buys 8,000 of X.
    result = in_both_engines([-3, 9], [100, 110], [50, 40], buy_tax=0.005, sell_tax=0.001, slippage=0.01)
    trade = result.trades.iloc[0]
    assert trade["buy_tax"] == pytest.approx(0.005 * 18_000 * 1.01)
    assert trade["sell_tax"] == pytest.approx(0.001 * 21_000 * 0.99)
    assert trade["profit"] == pytest.approx(3_000 - 390 - 90.9 - 20.79)
    assert "tax on purchases: -90.90" in " ".join(str(result).replace("−", "-").split())


def test_a_tax_does_not_count_towards_the_least_fee():
    result = in_both_engines([-3, -6], 100, 50, buy_tax=0.005, min_commission=1)
    assert result.metrics.terminal_wealth == pytest.approx(10_000 - 50 - 2)


def test_the_loss_stop_counts_taxes_and_the_least_fee():
    result = in_both_engines(FALLING, 100, 50, buy_tax=0.001, min_commission=3, stop_loss=15)
    assert result.trades["reason"].tolist() == ["loss-stop"]


def test_the_break_even_commission_is_what_the_taxes_leave():
    # 41,000 is traded for a profit of 1,000, of which 0.5% of the 20,000 bought goes in tax.
    simulation = scripted([-3, 9], [100, 110], 50, buy_tax=0.005)._found.simulation
    assert simulation.break_even_commission() == pytest.approx(900 / 41_000, abs=1e-8)


def test_the_estimated_cost_of_a_side_has_half_of_each_tax():
    assert rp.backtest(buy_tax=0.02, sell_tax=0.01).in_sample["cost"] == pytest.approx(0.0151)


def two_pairs(first, second, y, x, **settings):
    """Two scripted pairs on the same feeds, from their first decision."""
    cerebro = cerebro_of(feeds_of(pair_of([y[0]] * 4 + y, [x[0]] * 4 + x)))
    cerebro.broker.setcommission(leverage=100)
    cerebro.addanalyzer(bt.analyzers.TradeAnalyzer, _name="trades")
    for spreads, shares in (first, second):
        tracker = Scripted([*QUIET, *spreads])
        cerebro.addstrategy(rp.PairsStrategy, filter=tracker, shares=shares, **SHORT_RULE | settings)
    return cerebro.run()


def test_an_order_that_turns_a_shared_leg_round_pays_the_least_fee_once():
    strategies = two_pairs(([-3, 9], 50), ([3, -9], 100), [100, 100], [50, 50], min_commission=1)
    assert strategies[0].broker.getvalue() == pytest.approx(10_000 - 8)
    for strategy in strategies:
        assert strategy.analyzers.trades.get_analysis().pnl.net.total == pytest.approx(-4)


# At 70, equity is 6,000 and the gross value 24,000: exactly a quarter. At 71 they are 5,800 and 24,200.
SQUEEZE = [50, 70, 71, 75]


@pytest.mark.parametrize(("fill", "wealth"), [("close", 5_800), ("next-close", 5_000)])
def test_a_margin_call_comes_once_equity_is_under_its_share_and_fills_like_a_stop(fill, wealth):
    x = SQUEEZE if fill == "close" else [50, *SQUEEZE]
    result = in_both_engines([-3.0 * bar for bar in range(1, len(x) + 1)], 100, x, margin=0.25, fill=fill)
    assert result.trades["reason"].tolist() == ["margin-call"]
    assert result.metrics.terminal_wealth == pytest.approx(wealth)
    assert result.metrics.entries == 1  # z is still beyond the entry, as after any stop
    assert "Margin calls: 1." in said(result)


def test_without_a_margin_thin_equity_gets_a_warning():
    assert "reached 5.0 × equity on 2024-01-10" in said(in_both_engines(FALLING, 100, SQUEEZE))
    assert "margin" not in said(in_both_engines(FALLING, 100, [50, 70, 70, 60]))


def test_pairs_in_one_account_need_margin_for_all_that_it_holds():
    # Each pair's own gross value is 12,100, of which 5,800 would be nearly half.
    for strategy in two_pairs((FALLING, 50), (FALLING, 50), [100] * 4, SQUEEZE, margin=0.25):
        assert strategy.trades[["reason", "exit_x"]].values.tolist() == [["margin-call", 71]]


@pytest.mark.parametrize(
    "setting", [{"margin": 25}, {"buy_tax": 1}, {"sell_tax": -0.1}, {"min_commission": -1}]
)
def test_a_fee_or_margin_out_of_range_is_refused(setting):
    with pytest.raises(rp.RobustPairsError, match="but it must be a finite number"):
        rp.backtest(**setting)


def test_an_entry_that_would_open_under_the_margin_is_refused():
    result = rp.backtest(gross=8, margin=0.25)
    assert (result.metrics.entries, result.metrics.terminal_wealth) == (0, 10_000)
    assert "would have passed 4 × equity, which is all that the margin allows" in result.warnings[0]
    assert rp.backtest(gross=4, margin=0.25).metrics.entries > 0
