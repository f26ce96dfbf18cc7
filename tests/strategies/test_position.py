"""Small ledgers worked out by hand. Most restate a fault that pairs traders have reported."""

import numpy as np
import pytest

import robustpairs as rp
from tests.support import scripted

# z is −3, then the spread keeps falling, so a long position sees no exit signal.
FALLING = [-3.0, -6.0, -9.0, -12.0]


def test_a_drift_in_beta_is_not_profit():
    result = scripted([-3, -6, 9], 100, 50, betas=[2.0, 1.9, 1.9])
    assert result.trades["profit"].tolist() == [0.0]
    assert (result.bars["equity"] == 10_000).all()


@pytest.mark.parametrize(("beta", "shares_x"), [(2.0, 200.0), (-2.0, -200.0)])
def test_a_high_spread_sells_y(beta, shares_x):
    last = scripted([3, 6], 100, 50, betas=beta).bars.iloc[-1]
    assert (last["shares_y"], last["shares_x"]) == (-100.0, shares_x)


def test_there_is_no_signal_while_the_deviation_is_zero():
    result = scripted([0.1, 0.1, 50.0], 100, 50)
    assert np.isnan(result.bars["zscore"].iloc[-1])
    assert result.metrics.entries == 0


def test_there_is_no_entry_on_the_bar_of_an_exit():
    assert scripted([-3, 30, 300], 100, 50).bars["shares_y"].tolist()[2:] == [100, 0, -100]


@pytest.mark.parametrize(("fill", "shares"), [("close", [100, -100, -100]), ("next-close", [0, 100, -100])])
def test_a_reversal_is_an_exit_and_an_entry_on_one_bar(fill, shares):
    result = scripted([-3, 30, 300], 100, 50, reverse=True, fill=fill, commission=0.001)
    assert result.bars["shares_y"].tolist()[2:] == shares
    assert (result.metrics.entries, result.trades["profit"].tolist()) == (2, [-40])
    assert result.metrics.terminal_wealth == pytest.approx(10_000 - 60)


def test_a_waiting_reversal_is_shown_whole():
    order = scripted([-3, 30], 100, 50, reverse=True, fill="next-close").status["order"]
    assert order == {"reason": "reversal", "shares_y": -200, "shares_x": 400}


@pytest.mark.parametrize(("fill", "price"), [("close", 100.10), ("next-open", 90.09)])
def test_slippage_does_not_see_the_next_bar(fill, price):
    y = [100, 90, 90]
    result = scripted([-3, 9, 9], y, 50, opens=(y, 50), slippage=0.001, fill=fill)
    assert result.trades["entry_y"].item() == pytest.approx(price, abs=1e-12)
    assert result.trades["entry_x"].item() == pytest.approx(49.95, abs=1e-12)


@pytest.mark.parametrize(("friday", "fee"), [(100, 3.0), (200, 6.0)])
def test_the_borrow_fee_is_on_market_value_for_calendar_days(friday, fee):
    # Short Y from one Friday, at 100 until the next Friday's close; then look at the weekend alone.
    result = scripted([3, 6, 9, 12, 15, 18, 21], [100] * 5 + [friday] * 2, 50, borrow_fee=0.0365, cash=50_000)
    assert result.bars.index[-2].day_name() == "Friday"
    assert result.bars["equity"].diff().iloc[-1] == pytest.approx(-fee, abs=1e-9)
    assert result.account["borrow_fee"] == pytest.approx(-7 - fee)


def test_each_cost_has_its_own_line():
    costs = {"commission": 0.001, "commission_per_share": 0.01, "debt_rate": 0.365}
    result = scripted([-3, 9], [100, 101], 50, cash=5000, **costs)
    # 10,000 of Y is bought with 5,000 less 23 of commission, and held over a weekend.
    expected = {
        "closed_trades": 100,
        "commission": -40.1,
        "share_commission": -6,
        "debt_interest": -5023 * 0.003,
    }
    assert {name: amount for name, amount in result.account.items() if amount} == pytest.approx(expected)


def test_short_proceeds_earn_no_interest():
    equity = scripted([3, 6], 100, 50, betas=0.5, cash_rate=0.0365).bars["equity"]
    assert equity.iloc[-1] - equity.iloc[-2] == pytest.approx((equity.iloc[-2] - 2500) * 0.0003)


def test_the_short_rebate_is_paid_on_the_short_legs_value():
    result = scripted([3, 6], 100, 50, betas=0.5, short_rebate=0.0365)
    assert result.account["short_rebate"] == pytest.approx(10_000 * 0.0003)  # over a weekend
    assert result.metrics.terminal_wealth == pytest.approx(10_003)


def test_short_proceeds_are_not_buying_power():
    result = scripted(FALLING[:2], 100, 50, shares=10_000, max_leverage=2)
    assert result.metrics.entries == 0
    assert result.to_dict()["refused_entries"] == 2
    assert "would have passed 2 × equity" in result.warnings[0]
    assert "max_leverage" in result.warnings[0]


@pytest.mark.parametrize("fill", ["close", "next-close"])
def test_at_zero_equity_the_run_closes_out_and_says_so(fill):
    result = scripted([*FALLING, -30], [100, 100, 80, 120, 120], 50, shares=900, fill=fill)
    assert result.trades["reason"].tolist() == ["zero-equity"]
    assert result.bars["equity"].tolist()[-3:] == [-8000] * 3
    assert result.metrics.max_drawdown == -1
    assert "Equity reached zero on 2024-01-09" in result.warnings[0]


def test_a_loss_stop_judges_the_pair_and_closes_both_legs():
    assert scripted(FALLING, [100, 90, 90, 90], [50, 45, 45, 45], stop_loss=500).trades.empty
    result = scripted(FALLING, [100, 94, 94, 94], 50, stop_loss=500)
    assert result.trades[["reason", "profit"]].to_numpy().tolist() == [["loss-stop", -600]]
    assert (result.bars["zscore"].iloc[-2:] < -2).all()
    assert not result.bars[["shares_y", "shares_x"]].iloc[3:].any(axis=None)


def test_trading_resumes_once_z_is_back_inside_and_the_cooldown_is_over():
    spreads = [-3, -6, -4.5, -30]
    assert scripted(spreads, 100, 50, stop_bars=1).bars["shares_y"].tolist()[2:] == [100, 0, 0, 100]
    assert scripted(spreads, 100, 50, stop_bars=1, cooldown=2).metrics.entries == 1


def test_the_z_stop_closes_a_position_and_bars_an_entry():
    assert scripted([-3, -7], 100, 50, stop_z=4).trades["reason"].tolist() == ["z-stop"]
    assert scripted([-5, -5], 100, 50, stop_z=4).metrics.entries == 0


def test_a_position_closes_once_z_is_back_within_the_exit_threshold():
    assert scripted([-3, -2.4], 100, 50).trades.empty  # z = −0.4
    assert len(scripted([-3, -2.4], 100, 50, exit=0.5).trades) == 1


def test_rehedging_waits_for_its_threshold():
    result = scripted(FALLING, 100, 50, betas=[2.0, 2.1, 2.3, 2.35], rehedge=0.1)
    assert result.bars["shares_x"].tolist()[2:] == pytest.approx([-200, -200, -230, -230])


def test_gross_sizes_both_legs_and_whole_shares_rounds_them():
    last = scripted([-3, -6], 90, 50, betas=1.25, gross=2, whole_shares=True).bars.iloc[-1]
    assert (last["shares_y"], last["shares_x"]) == (131, -164)  # 20,000 / 152.5 = 131.1, and 163.75
    assert "less than one share" in scripted([-3, -6], 90, 50, gross=0.001, whole_shares=True).warnings[0]


@pytest.mark.parametrize(
    ("size", "shares", "error"),
    [
        ({"shares": 250, "lot_y": 100, "lot_x": 100}, (200, -300), 40 * 50 / 18_000),
        ({"shares": 0.3, "lot_y": 0.1, "lot_x": 0.001}, (0.3, -0.39), 0),
        ({"shares": 10.5, "lot_x": 5, "whole_shares": True}, (10, -15), 2 * 50 / 900),
    ],
)
def test_shares_are_rounded_to_lots_and_the_hedge_error_is_reported(size, shares, error):
    result = scripted([-3, 9], 90, 50, betas=1.3, **size)
    assert tuple(result.trades[["shares_y", "shares_x"]].iloc[0]) == shares
    assert result.trades["hedge_error"].item() == pytest.approx(error)
    assert result.to_dict()["hedge_error"] == pytest.approx({"mean": error, "worst": error})
    assert f"hedge error of {error:.2%}" in str(result)
    assert any("off by 11%" in warning for warning in result.warnings) == (error > 0)


def test_a_size_under_one_lot_is_refused():
    assert "less than one lot of 500" in scripted([-3, -6], 90, 50, lot_y=500).warnings[0]


def test_on_logs_beta_is_a_ratio_of_money_and_only_shares_make_profit():
    result = scripted([-3, -6, 9], [100, 100, 110], 40, betas=[1.5, 0.7, 3.0], log=True)
    assert result.trades[["beta", "shares_y", "shares_x", "profit"]].to_numpy().tolist() == [
        [1.5, 100, -375, 1000]
    ]


@pytest.mark.parametrize("log", [False, True])
def test_the_ratio_puts_equal_money_in_each_leg(log, paper_pair):
    trades = rp.backtest(paper_pair, filter="ratio", log=log).trades
    assert len(trades) > 10
    np.testing.assert_allclose(
        trades["shares_y"] * trades["entry_y"], -trades["shares_x"] * trades["entry_x"]
    )


def test_the_status_has_the_order_that_is_waiting():
    result = scripted([1, 9], 100, 50, fill="next-close")
    assert result.status["order"] == {"reason": "entry", "shares_y": -100, "shares_x": 200}
    assert "sell 100 Y and buy 200 X at the next close" in " ".join(str(result).split())
