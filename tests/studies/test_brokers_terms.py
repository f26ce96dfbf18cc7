"""A broker's terms, halts and shares as traded reach every study as they reach a backtest."""

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import common_factor

RULE = {"preset": "statarb", "filter": "kalman", "warmup": 20, "window": 10, "entry": 1.0}
SCAN = RULE | {"rank_by": "distance", "formation": 60, "trading": 200, "top": 1, "resamples": 100}


def long_table(closes, **columns):
    parts = {name: frame.stack() for name, frame in ({"close": closes} | columns).items()}
    return pd.DataFrame(parts).rename_axis(["date", "symbol"]).reset_index()


def halted():
    closes = common_factor(0, 160, 2)
    volumes = closes * 0 + 1e5
    closes.iloc[100:110, 0] = closes.iloc[99, 0]
    volumes.iloc[100:110, 0] = 0
    return long_table(closes, volume=volumes)


def split_later():
    adjusted = common_factor(0, 160, 2)
    traded = adjusted.copy()
    traded.iloc[:120, 0] *= 10
    return long_table(traded, adj_close=adjusted)


def hourly():
    hours = pd.date_range("2024-01-01", periods=600, freq="h")
    return long_table(common_factor(0, 160, 2).set_axis(hours[(hours.hour > 8) & (hours.hour < 17)][:160]))


PLAIN = long_table(common_factor(0, 160, 2))


@pytest.mark.parametrize(
    ("prices", "terms"),
    [
        (PLAIN, {"min_commission": 7, "buy_tax": 0.005, "sell_tax": 0.001}),
        (PLAIN, {"gross": 4, "margin": 0.25}),
        (split_later(), {"commission_per_share": 0.05, "whole_shares": True}),
        (hourly(), {"flat_at": "14:00"}),
        (halted(), {}),
    ],
    ids=["fees", "margin", "shares as traded", "flat at", "halt"],
)
def test_each_study_ends_where_the_backtest_does(prices, terms):
    settings = RULE | terms
    single = rp.backtest(y="S00", x="S01", data=prices, **settings)
    without = rp.backtest(y="S00", x="S01", data=prices[["date", "symbol", "close"]], **RULE)
    assert single.metrics.terminal_wealth != pytest.approx(without.metrics.terminal_wealth)
    compared = rp.compare(y="S00", x="S01", data=prices, resamples=100, **settings)
    ends = [
        compared.rows["terminal_wealth"][0],
        rp.portfolio([("S00", "S01")], data=prices, **settings).metrics.terminal_wealth,
        rp.scan(prices, all_pairs=True, **settings).rows["terminal_wealth"][0],
    ]
    assert ends == pytest.approx([single.metrics.terminal_wealth] * 3, rel=1e-9)

    # One window of a scan, and one of a walk, that begin on the same bar.
    scanned = rp.scan(prices, **SCAN | terms)
    y, x = scanned.pairs.loc[0, ["y", "x"]]
    walked = rp.walkforward(y=y, x=x, data=prices, train=39, test=200, resamples=100, **settings)
    assert walked.metrics.entries > 0
    assert scanned.equity.iloc[-1] == pytest.approx(walked.equity.iloc[-1], rel=1e-9)


def test_a_scan_takes_a_halt_for_missing_bars_whichever_way_the_table_is_laid_out():
    table = halted()
    missing = rp.scan(table[table["volume"] > 0], **SCAN)
    for prices in (table, table.pivot(index="date", columns="symbol")):
        result = rp.scan(prices, **SCAN)
        assert result.equity.equals(missing.equity)
        assert "'S00' repeats its price with no volume on 10 bars" in result.warnings[0]


def test_a_holiday_on_which_every_price_is_repeated_shuts_no_symbol_out():
    closes = common_factor(0, 100, 4)
    volumes = closes * 0 + 1e5
    closes.iloc[30], volumes.iloc[30] = closes.iloc[29], 0
    assert rp.scan(long_table(closes, volume=volumes), **SCAN).windows["symbols"].tolist() == [4]


def test_the_screens_cost_counts_half_of_each_tax_and_the_estimate_charges_none_twice():
    result = rp.scan(PLAIN, commission=0.001, slippage=0.002, buy_tax=0.01, sell_tax=0.004, **SCAN)
    assert result.pairs["cost"].tolist() == pytest.approx([0.001 + 0.002 + 0.007])
    stated, estimated = (
        [each["sharpe"] for each in result.to_dict()["terms"] if each["costs"] == costs]
        for costs in ("stated", "estimated")
    )
    np.testing.assert_allclose(estimated, stated)


def test_flat_at_is_refused_on_daily_bars_and_warned_of_on_bars_kept_in_utc():
    with pytest.raises(rp.RobustPairsError, match="the bars are daily"):
        rp.scan(PLAIN, flat_at="15:50", **SCAN)
    zoned = hourly().assign(date=lambda table: table["date"].dt.tz_localize("Europe/Paris"))
    assert "is in UTC too" in " ".join(rp.scan(zoned, flat_at="14:00", **SCAN).warnings)


@pytest.mark.parametrize(("cash", "expected"), [(2_000, 1), (2_000_000, 0)])
def test_many_pairs_in_a_small_account_get_one_warning_of_the_least_fee(cash, expected):
    closes = common_factor(0, 100, 8)
    terms = {"cash": cash, "min_commission": 1.0, "commission": 0.0005, "slippage": 0}
    today = rp.scan(closes, today=True, **SCAN | terms | {"top": 10, "disjoint": False, "neighbours": 0})
    listed = rp.portfolio(today.pairs, data=closes, **RULE | terms)
    for result in (
        today,
        listed,
        rp.scan(closes, **SCAN | terms | {"top": 10, "disjoint": False, "neighbours": 0}),
    ):
        assert len([warning for warning in result.warnings if "least fee" in warning]) == expected
    if expected:  # Ten pairs of 200 each: 40 orders at 1, on a value of 4,000 that would have cost 2.
        assert "added 38.00, which is more than the trades' other costs of 2.00" in " ".join(today.warnings)
