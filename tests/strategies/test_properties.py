import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.runs.simulation import Simulation
from robustpairs.settings.filtering import FILTERS, KALMAN_FILTERS
from robustpairs.strategies.array_engine import Market
from tests.support import pair_of, random_pair

OPTIONS = st.fixed_dictionaries(
    {
        "warmup": st.just(10),
        "window": st.integers(3, 12),
        "entry": st.floats(0.8, 2),
        "filter": st.sampled_from(FILTERS),
    },
    optional={
        "on": st.just("changes"),
        "spread": st.just("prediction"),
        "log": st.just(True),
        "zscore": st.just("forecast"),
        "alpha_noise": st.floats(1e-4, 1),
        "beta_noise": st.floats(1e-6, 1e-2),
        "initial_beta": st.floats(0, 2),
        "initial_alpha": st.floats(-1, 1),
        "initial_variance": st.sampled_from([0, 0.1]),
        "rebase": st.just(True),
        "exit": st.floats(-0.5, 0.7),
        "reverse": st.just(True),
        "stop_z": st.floats(2.1, 5),
        "stop_loss": st.floats(10, 500),
        "stop_bars": st.integers(1, 6),
        "cooldown": st.integers(0, 5),
        "rehedge": st.floats(0, 0.05),
        "whole_shares": st.just(True),
        "lot_y": st.sampled_from([0.001, 5]),
        "lot_x": st.sampled_from([0.1, 10]),
        "max_leverage": st.floats(1, 200),
        "fill": st.sampled_from(["next-open", "next-close"]),
        "commission": st.floats(0, 0.005),
        "commission_per_share": st.floats(0, 0.05),
        "min_commission": st.floats(0, 20),
        "buy_tax": st.floats(0, 0.005),
        "sell_tax": st.floats(0, 0.005),
        "margin": st.floats(0.01, 1),
        "slippage": st.floats(0, 0.005),
        "borrow_fee": st.floats(0, 0.5),
        "short_rebate": st.floats(-0.01, 0.1),
        "cash_rate": st.floats(-0.01, 0.1),
        "debt_rate": st.floats(0, 0.2),
    },
)
SIZES = st.one_of(st.builds(dict, shares=st.floats(1, 3000)), st.builds(dict, gross=st.floats(0.01, 60)))


def changed_from(pair, bar):
    """The same pair, with Y's prices tripled from this bar on."""
    prices = pair.prices.copy()
    prices.loc[prices.index[bar:], ["y", "y_open"]] *= 3
    return pair_of(prices["y"], prices["x"], prices[["y_open", "x_open"]].T, prices.index)


@pytest.mark.slow
@settings(max_examples=250)
@given(st.integers(0, 10_000), OPTIONS, SIZES)
@example(5, {"warmup": 10, "window": 3, "entry": 1, "on": "changes", "rehedge": 0}, {"shares": 3})  # β flips
def test_the_books_balance_and_both_engines_agree(seed, options, size):
    check_that_the_engines_agree(seed, options, size)


@settings(max_examples=12)
@given(st.integers(0, 10_000), OPTIONS, SIZES)
def test_they_do_so_in_a_few_examples(seed, options, size):
    check_that_the_engines_agree(seed, options, size)


def check_that_the_engines_agree(seed, options, size):
    pair = random_pair(seed, 90)
    options = options | size
    if options.get("filter", "bcot") not in KALMAN_FILTERS:
        options.pop("zscore", None)
    result = rp.backtest(pair, **options)
    bars = result.bars
    account = result.account
    scale = bars["equity"].abs().max()

    # Equity is the broker's; the account is kept apart from it.
    assert bars["equity"].iloc[-1] - 10_000 == pytest.approx(sum(account.values()), abs=1e-9 * scale)
    # Before costs, profit is shares times the move in price, whatever the trade records say.
    gross = 0.0
    for held, close, open_price in (("shares_y", "y", "y_open"), ("shares_x", "x", "x_open")):
        shares = bars[held]
        quotes = pair.prices[open_price if options.get("fill") == "next-open" else close][10:]
        gross += shares.iloc[-1] * bars[close].iloc[-1] - (shares.diff().fillna(shares) * quotes).sum()
    if "zero-equity" not in result.trades["reason"].tolist():  # that exit is at the close, whatever the fill
        assert account["closed_trades"] + account["open_trade"] == pytest.approx(gross, abs=1e-9 * scale)

    # One leg is held without the other only where X was rounded to nothing.
    one_legged = bars[(bars["shares_y"] == 0) != (bars["shares_x"] == 0)]
    if options.keys() & {"whole_shares", "lot_x"}:
        assert (one_legged["shares_x"] == 0).all()
    else:
        assert one_legged.empty

    run = Simulation.of(result._found.request.settings, Market.of(pair.prices)).run()
    np.testing.assert_allclose(run.equity, bars["equity"], rtol=0, atol=1e-9 * min(scale, 10_000))
    assert run.entries == result.metrics.entries

    assert rp.backtest(changed_from(pair, 60), **options).bars.iloc[:50].equals(bars.iloc[:50])


@pytest.mark.parametrize(
    "options",
    [{}, {"on": "changes"}, {"noise": "em"}, {"preset": "realistic"}, {"log": True, "rebase": True}],
    ids=str,
)
@pytest.mark.parametrize("name", FILTERS)
def test_no_tracker_or_automatic_setting_looks_ahead(name, options):
    pair = random_pair(7, 300)
    before, after = (
        rp.backtest(each, filter=name, **options).bars for each in (pair, changed_from(pair, 200))
    )
    assert before.iloc[:100].equals(after.iloc[:100])
    assert before["spread"].iloc[100] != after["spread"].iloc[100]


@pytest.mark.parametrize("name", KALMAN_FILTERS)
def test_chans_recipe_does_not_look_ahead(name):
    pair = random_pair(7, 120)
    before, after = (
        rp.backtest(each, filter=name, preset="chan").bars for each in (pair, changed_from(pair, 82))
    )
    assert before.iloc[:80].equals(after.iloc[:80])
    assert before["zscore"].iloc[80] != after["zscore"].iloc[80]


@pytest.mark.slow
@pytest.mark.parametrize("columns", [["y", "y_open"], ["x", "x_open"]], ids=["y", "x"])
@pytest.mark.parametrize("name", ["bcot", "kalman", "kl"])
def test_the_realistic_preset_ignores_the_price_unit(name, columns, paper_pair):
    prices = paper_pair.prices.copy()
    prices[columns] *= 1000
    scaled = pair_of(prices["y"], prices["x"], prices[["y_open", "x_open"]].T, prices.index)
    plain, changed = (rp.backtest(pair, preset="realistic", filter=name) for pair in (paper_pair, scaled))
    assert plain.metrics.entries > 30
    np.testing.assert_allclose(changed.bars["equity"], plain.bars["equity"], rtol=1e-9)


@pytest.mark.slow
def test_hourly_crypto_runs_and_trades(shared):
    pair = rp.load_pair(shared("prices") / "intraday_1h_BTC_ETH.csv")
    result = rp.backtest(pair, preset="realistic")
    assert result.to_dict()["settings"]["fill"] == "next-close"
    assert result.to_dict()["settings"]["periods_per_year"] == pytest.approx(8760, rel=0.01)
    assert result.metrics.entries > 1000
