from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.runs.simulation import Simulation
from robustpairs.stats.liquidity import surges
from robustpairs.strategies.array_engine import Market
from tests.support import SHORT_RULE, Scripted, cerebro_of, feeds_of, pair_of, random_pair

RULE = {"filter": "kalman", "warmup": 30, "window": 10, "entry": 1.0, "exit": 0.5, "commission": 0.001}
SIGNAL_BAR = 80


def with_volume(pair, seed=0):
    values = 1e6 * np.random.default_rng(seed).lognormal(0, 0.5, (len(pair), 2))
    values[np.random.default_rng(seed + 1).random(values.shape) < 0.05] = np.nan
    return replace(pair, traded_values=pd.DataFrame(values, pair.prices.index, ["y", "x"]))


def frames_of(pair):
    frames = feeds_of(pair)
    if pair.traded_values is None:
        return frames
    return [
        frame.assign(volume=pair.traded_values[leg] / frame["close"])
        for leg, frame in zip("yx", frames, strict=True)
    ]


def in_own_cerebro(frames, **parameters):
    cerebro = cerebro_of(frames, stdstats=False)
    cerebro.broker.setcommission(leverage=100)
    cerebro.addstrategy(rp.PairsStrategy, **parameters)
    return cerebro.run()[0]


def scripted_run(spreads, heavy, **settings):
    """`spreads` begin on SIGNAL_BAR. Each traded value is 1e6, but for `heavy`, by leg and bar."""
    bars = SIGNAL_BAR + len(spreads)
    pair = pair_of(np.linspace(100, 101, bars), np.linspace(50, 49, bars))
    values = pd.DataFrame(1e6, pair.prices.index, ["y", "x"])
    for (leg, bar), value in heavy.items():
        values.loc[values.index[bar], leg] = value
    tracker = Scripted([*[1.0, -1.0] * (SIGNAL_BAR // 2 - 1), *spreads])
    pair = replace(pair, traded_values=values)
    return rp.backtest(pair, filter=tracker, max_surge=3, **SHORT_RULE | settings)


def test_surges_are_those_of_rolling_windows_in_pandas():
    values = with_volume(random_pair(0, 1200)).traded_values
    values.iloc[300:400, 0] = np.nan
    values.iloc[350:500, 1] = np.nan
    multiples = values.rolling(5, min_periods=1).max() / values.rolling(63, min_periods=20).median().shift()
    np.testing.assert_allclose(surges(values.to_numpy().T), multiples.max(axis=1), rtol=1e-8)


@pytest.mark.parametrize("leg", ["y", "x"])
@pytest.mark.parametrize(
    ("bars_ago", "value", "enters"),
    [(0, 3.1e6, False), (4, 3.1e6, False), (5, 9e6, True), (0, 3e6, True), (0, np.nan, True)],
)
def test_an_entry_is_refused_for_five_bars_after_more_than_the_multiple(leg, bars_ago, value, enters):
    result = scripted_run([3.0], {(leg, SIGNAL_BAR - bars_ago): value})
    assert result.metrics.entries == enters
    assert result.to_dict()["refused_surge"] == result.to_dict()["refused_entries"] == (not enters)
    assert any("refused by max_surge: 1." in warning for warning in result.warnings) == (not enters)


def test_a_surge_lets_a_reversal_close_but_not_reopen():
    calm = scripted_run([3.0, -9.0], {}, reverse=True)
    surging = scripted_run([3.0, -9.0], {("x", SIGNAL_BAR + 1): 4e6}, reverse=True)
    assert calm.bars["shares_y"].tolist()[-2:] == [-100, 100]
    assert surging.bars["shares_y"].tolist()[-2:] == [-100, 0]


@pytest.mark.parametrize(
    "options", [{}, {"fill": "next-open", "reverse": True}, {"fill": "next-close", "gross": 1}], ids=str
)
def test_every_engine_refuses_the_same_entries(options):
    pair = with_volume(random_pair(3, 200))
    options = RULE | {"max_surge": 2.5} | options
    result = rp.backtest(pair, **options)
    refused = result.to_dict()["refused_surge"]
    assert refused > 5
    assert result.metrics.entries > 5

    market = Market.of(pair.prices, pair.traded_values)
    run = Simulation.of(result._found.request.settings, market).run()
    strategy = in_own_cerebro(frames_of(pair), **options)
    np.testing.assert_allclose(run.equity, result.bars["equity"], rtol=1e-9)
    np.testing.assert_allclose(strategy.bars["equity"], result.bars["equity"], rtol=1e-9)
    assert run.book["refused_surge"] == strategy.ledger.book.refused_surge == refused


def test_the_studies_trade_as_the_backtest_does_on_bars_that_only_one_leg_has():
    y, x = frames_of(with_volume(random_pair(3, 200)))
    y.loc[y.index[100], "volume"] *= 50  # on a bar that X lacks, and so no surge of the pair's
    x = x.drop(x.index[[60, 100]])
    data = pd.concat([y.assign(symbol="A"), x.assign(symbol="B")])
    options = RULE | {"max_surge": 2.5, "gross": 1}
    pair = rp.load_pair("A", "B", data=data)
    wealth = rp.backtest(pair, **options).metrics.terminal_wealth
    assert wealth != rp.backtest(pair, **options | {"max_surge": None}).metrics.terminal_wealth
    found = [
        in_own_cerebro([y, x], **options).bars["equity"].iloc[-1],
        rp.portfolio([("A", "B")], data=data, **options).metrics.terminal_wealth,
        rp.scan(data, all_pairs=True, workers=1, **options).rows["terminal_wealth"].item(),
        rp.compare(pair, filters="kalman", resamples=100, workers=1, **options)
        .rows["terminal_wealth"]
        .item(),
    ]
    assert found == pytest.approx([wealth] * 4, rel=1e-9)


def test_a_portfolio_counts_its_refusals_by_pair_and_warns_once():
    y, x = frames_of(with_volume(random_pair(3, 200)))
    data = pd.concat([y.assign(symbol="A"), x.assign(symbol="B")])
    options = RULE | {"max_surge": 2.5, "gross": 1}
    alone = [rp.backtest(rp.load_pair(*legs, data=data), **options).to_dict() for legs in ("AB", "BA")]
    counts = [record["refused_surge"] for record in alone]
    result = rp.portfolio([("A", "B"), ("B", "A")], data=data, **options)
    assert result.pairs["refused_surge"].tolist() == counts
    (warning,) = (each for each in result.warnings if "surge" in each)
    assert f"refused by max_surge: {sum(counts)}." in warning


def test_a_walk_forward_refuses_entries_too():
    pair = with_volume(random_pair(3, 200))
    options = RULE | {"filters": "kalman", "train": 40, "test": 60, "resamples": 100, "workers": 1}
    assert any("max_surge" in each for each in rp.walkforward(pair, max_surge=2.5, **options).warnings)


def test_later_volumes_change_no_earlier_order():
    pair = with_volume(random_pair(3, 200))
    changed = pair.traded_values.copy()
    changed.iloc[130:] *= 10
    before, after = (
        rp.backtest(each, max_surge=2.5, **RULE).bars for each in (pair, replace(pair, traded_values=changed))
    )
    assert before.iloc[:100].equals(after.iloc[:100])
    assert not before.equals(after)


def test_with_no_volume_the_option_is_an_error_and_the_preset_goes_on(caplog):
    pair = random_pair(3, 100)
    with pytest.raises(rp.RobustPairsError, match=r"max_surge is 3, but the prices have no volume. Give"):
        rp.backtest(pair, max_surge=3, **RULE)
    with pytest.raises(rp.RobustPairsError, match=r"max_surge is 3, but neither .* had any volume. Give"):
        in_own_cerebro(frames_of(pair), max_surge=3, **RULE)

    result = rp.backtest(pair, preset="liquid", **RULE)
    assert "The prices have no volume, so preset='liquid' goes on without max_surge." in result.warnings
    assert result.bars.equals(rp.backtest(pair, preset="statarb", **RULE).bars)
    strategy = in_own_cerebro(frames_of(pair), preset="liquid", **RULE)
    assert "preset 'liquid' ran without max_surge" in caplog.text
    np.testing.assert_allclose(strategy.bars["equity"], result.bars["equity"], rtol=1e-9)


def test_liquid_is_statarb_with_an_earlier_exit_and_no_entry_on_a_surge():
    pair = with_volume(random_pair(3, 170))
    liquid = rp.backtest(pair, preset="liquid")
    spelt_out = rp.backtest(pair, preset="statarb", exit=0.5, max_surge=3)
    assert liquid.to_dict()["settings"] == spelt_out.to_dict()["settings"]
