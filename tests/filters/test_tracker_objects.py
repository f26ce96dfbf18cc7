"""A tracker object means what its name and settings mean, and says what it overrules."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import robustpairs as rp
from examples.own_tracker import SmoothedRatio
from tests.released import surface
from tests.support import cerebro_of, feeds_of, random_pair, random_walks

RETURNS = {"on": "changes", "log": True}
PAIR = random_pair(1, 200)
RELEASED = Path(__file__).parents[1] / "released"


class Unprepared(SmoothedRatio):
    on = None


class Recording(SmoothedRatio):
    def update(self, y, x):
        self.last = y, x
        return super().update(y, x)


class Failing(Unprepared):
    def update(self, y, x):
        return 1 / 0


def test_a_ratio_of_money_is_traded_as_one_when_the_filter_is_an_object():
    pair = rp.load_pair("NFLX", "GOOG", data="sample", start="2019-01-01")
    result = rp.backtest(pair, gross=1, filter=rp.make_tracker("student", **RETURNS))
    first = result.trades.iloc[0]
    assert first["shares_x"] * first["entry_x"] == pytest.approx(
        -first["beta"] * first["shares_y"] * first["entry_y"]
    )
    assert round(result.metrics.terminal_wealth) == 4657
    bars = result.bars
    np.testing.assert_allclose(bars["hedge"], bars["beta"] * bars["y"] / bars["x"])


@pytest.mark.parametrize(
    ("made_with", "beside"),
    [
        (RETURNS, {"log": True}),
        ({"on": "changes"}, {"preset": "statarb"}),
        ({}, {"radius": 0.01}),
        ({"state_noise": 0.1}, {"beta_noise": 1e-4}),
    ],
)
def test_the_run_fills_in_the_rest_and_applies_nothing_twice(made_with, beside):
    as_object = rp.backtest(PAIR, filter=rp.make_tracker("bcot", **made_with), **beside)
    assert as_object.to_dict() == rp.backtest(PAIR, **made_with | beside).to_dict()


def test_where_both_state_a_setting_the_objects_stands_with_a_warning():
    result = rp.backtest(PAIR, filter=rp.make_tracker("bcot", radius=0.5), radius=0.1)
    assert result.bars.equals(rp.backtest(PAIR, radius=0.5).bars)
    assert "radius is 0.1, but the tracker object keeps its own 0.5" in result.warnings[0]


def test_the_object_goes_on_from_the_last_bar_of_a_backtest():
    tracker, fresh = rp.make_tracker("kalman"), rp.make_tracker("kalman")
    rp.backtest(PAIR, filter=tracker, warmup=50)
    ys, xs = PAIR.prices[["y", "x"]].to_numpy().T
    fresh.start(ys[:50], xs[:50])
    fresh.run(ys[50:], xs[50:])
    assert tracker.update(100.0, 90.0) == fresh.update(100.0, 90.0)


def test_one_object_may_serve_two_pairs_of_a_cerebro():
    tracker = rp.make_tracker("student", **RETURNS)
    cerebro = cerebro_of(dict(zip("ab", feeds_of(PAIR), strict=True)))
    for y, x in ("ab", "ba"):
        cerebro.addstrategy(rp.PairsStrategy, y=y, x=x, filter=tracker, shares=1)
    first, _ = cerebro.run()
    expected = rp.backtest(PAIR, filter="student", **RETURNS).bars["hedge"]
    np.testing.assert_array_equal(first.bars["hedge"], expected)
    np.testing.assert_array_equal(first.indicator.hedge.array[100:], expected)


def test_a_tracker_tells_its_settings_and_the_unit_of_its_beta():
    tracker = rp.make_tracker("student", on="changes", log=np.True_)
    assert repr(tracker) == "make_tracker('student', on='changes', log=True)"
    assert (tracker.beta_unit, rp.make_tracker().beta_unit) == ("money", "shares")
    assert rp.make_tracker(tracker, log=True, memory=30).settings == tracker.settings | {"memory": 30}


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.pickle")), ids=lambda path: "/".join(path.parts[-2:])
)
def test_a_released_pickle_knows_the_settings_that_it_was_made_with(path):
    assert pickle.loads(path.read_bytes()).settings == surface.TRACKERS[path.stem]


@pytest.mark.parametrize(
    "settings",
    [
        {"on": "changes", "warmup": 40},
        {"log": True, "warmup": 250, "observation_noise": 0.01},
        {"on": "changes", "initial_variance": 0.02},
        {"beta_noise": 0.5, "radius": 0.2},
    ],
)
def test_settings_whose_defaults_depend_on_the_warmup_are_told_apart_in_an_old_pickle(settings):
    tracker = rp.make_tracker("bcot", **settings)
    del tracker._settings
    assert tracker.settings == {"filter": "bcot"} | settings


def test_a_preset_that_changes_an_own_trackers_input_says_so():
    result = rp.backtest(PAIR, filter=Unprepared(), preset="statarb")
    assert "feeds Unprepared bar-to-bar changes of prices rebased to 100" in result.warnings[0]
    assert "Fitted to changes in prices." in " ".join(str(result).split())
    asked_for = rp.backtest(PAIR, filter=Unprepared(), preset="statarb", on="changes", rebase=True)
    assert not [warning for warning in asked_for.warnings if "feeds" in warning]


def test_an_own_tracker_is_fed_what_it_states():
    tracker = Recording()
    result = rp.backtest(PAIR, filter=tracker, preset="statarb")
    closes = PAIR.prices[["y", "x"]].to_numpy()
    assert tracker.last == tuple(closes[-1])
    assert not [warning for warning in result.warnings if "feeds" in warning]
    tracker.log = True
    bars = rp.backtest(PAIR, filter=tracker).bars
    assert tracker.last == pytest.approx(np.log(closes[-1]))
    np.testing.assert_allclose(bars["hedge"], bars["beta"] * bars["y"] / bars["x"])


def test_an_attribute_that_only_shares_the_name_states_nothing():
    tracker = Recording()
    tracker.log = ["a list of messages"]
    rp.backtest(PAIR, filter=tracker)
    assert tracker.last == tuple(PAIR.prices[["y", "x"]].iloc[-1])


def test_an_error_in_an_own_tracker_names_it_the_bar_and_its_input():
    y = PAIR.prices["y"].diff().iloc[100]
    with pytest.raises(
        rp.RobustPairsError, match=rf"Failing raised ZeroDivisionError.* bar 101, .*y = {y:g}"
    ) as raised:
        rp.backtest(PAIR, filter=Failing(), on="changes")
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_grid_gives_each_object_its_own_settings():
    objects = [rp.make_tracker("student", **RETURNS), rp.make_tracker("kl", radius=1e-5), SmoothedRatio()]
    rows = rp.compare(
        PAIR, filters=[*objects, rp.make_tracker("kalman")], preset="realistic", resamples=200
    ).rows
    alone = [
        rp.backtest(PAIR, filter=each, preset="realistic").metrics.sharpe for each in ("kalman", *objects)
    ]
    assert sorted(rows["sharpe"]) == pytest.approx(sorted(alone))


def test_a_grid_needs_one_warmup():
    with pytest.raises(rp.RobustPairsError, match=r"warm-ups of \[30, 40\]"):
        rp.compare(PAIR, filters=[rp.make_tracker("ols", warmup=30), rp.make_tracker("ot", warmup=40)])


def test_a_saved_portfolio_keeps_its_objects_settings(tmp_path):
    random_walks(0, 200, 3).to_csv(tmp_path / "prices.csv")
    pairs = [("S00", "S01"), {"y": "S01", "x": "S02", "filter": "ols"}]
    result = rp.portfolio(pairs, data=tmp_path / "prices.csv", filter=rp.make_tracker("student", **RETURNS))
    replayed = rp.portfolio(result.save(tmp_path).with_name("run.json"))
    assert replayed.equity.equals(result.equity)
