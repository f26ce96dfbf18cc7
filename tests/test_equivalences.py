"""The same filter, prices or clock give the same answer, however they are given."""

import pickle
import tempfile
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.settings.backtest import PRESETS
from robustpairs.settings.filtering import FILTERS, FORECASTING_FILTERS
from tests.support import cerebro_of, common_factor

NEW_YORK = "America/New_York"
BARS = 70
WALKS = common_factor(0, BARS, 3)
RULE = {"window": 8, "entry": 1.0}
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "on": st.sampled_from(["levels", "changes"]),
        "log": st.booleans(),
        "rebase": st.booleans(),
        "spread": st.sampled_from(["filtered", "prediction"]),
        "radius": st.sampled_from([0.0, 1e-6]),
        "state_noise": st.sampled_from([1e-4, 0.01]),
        "beta_noise": st.just(1e-5),
        "memory": st.just(20.0),
        "lookback": st.just(10),
    },
)


def filter_settings(name, options):
    """Add what any filter needs under any preset."""
    return options | {"warmup": 12} | ({} if name in FORECASTING_FILTERS else {"zscore": "rolling"})


def in_cerebro(strategy, **keywords):
    cerebro = cerebro_of(
        [WALKS[[symbol]].set_axis(["close"], axis=1) for symbol in ("S00", "S01")], stdstats=False
    )
    cerebro.addstrategy(strategy, **keywords)
    return cerebro.run()[0]


def indicator_lines(preset, entry, **keywords):
    class Reader(bt.Strategy):
        def __init__(self):
            self.pair = rp.PairsIndicator(*self.datas, **keywords)

    return [line.array for line in in_cerebro(Reader).pair.lines]


def watched(path, **keywords):
    with tempfile.TemporaryDirectory() as folder:
        listed = Path(folder, "pairs.toml")
        listed.write_text('[[pair]]\ny = "S00"\nx = "S01"\n')
        day = rp.watch(listed, data=path, end=WALKS.index[-1], **keywords | {"entry": 1e-9, "exit": 0.0})
        return [*day.pairs["beta"], *day.orders["shares"]]


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """For each study, a function that runs it on a file, and one that takes the figures from its result."""
    data = tmp_path_factory.mktemp("prices") / "prices.csv"
    WALKS.to_csv(data)
    pair = {"y": "S00", "x": "S01", "data": data}
    grid = pair | {"resamples": 100, "workers": 1}
    return data, {
        "backtest": (lambda **given: rp.backtest(**pair | given), lambda result: result.bars),
        "compare": (
            lambda **given: rp.compare(**grid | given),
            lambda result: result.rows["terminal_wealth"],
        ),
        "walkforward": (
            lambda **given: rp.walkforward(train=25, test=20, **grid | given),
            lambda result: result.equity,
        ),
        "scan": (
            lambda **given: rp.scan(data, all_pairs=True, workers=1, **given),
            lambda result: result.rows["terminal_wealth"],
        ),
        "portfolio": (
            lambda **given: rp.portfolio([("S00", "S01")], data=data, **given),
            lambda result: result.equity,
        ),
    }


ENTRY_POINTS = ["backtest", "compare", "walkforward", "scan", "portfolio", "strategy", "indicator", "watch"]


def check_a_filter_in_every_form(studies, name, preset, options, entry_point, data):
    options = filter_settings(name, options)
    in_object = {key: value for key, value in options.items() if data.draw(st.booleans())}
    made = rp.make_tracker(name, **in_object)
    made.start(WALKS["S02"], WALKS["S00"])  # what it has seen must not matter
    beside = {
        key: value for key, value in options.items() if key not in in_object or data.draw(st.booleans())
    }
    released = pickle.loads(pickle.dumps(made))
    del released._settings  # as earlier releases pickled it, when a value at its default looked not given
    forms = [
        {"filter": name} | options,
        {"filter": made} | beside,
        {"filter": pickle.loads(pickle.dumps(made))} | beside,
    ]
    if released.settings == made.settings:
        forms.append({"filter": released} | beside)

    file, by_name = studies
    outcomes = []
    for form in forms:
        keywords = RULE | {"preset": preset} | form
        if entry_point == "strategy":
            outcomes.append(in_cerebro(rp.PairsStrategy, fill="close", **keywords).bars)
        elif entry_point == "indicator":
            outcomes.append(indicator_lines(**keywords))
        elif entry_point == "watch":
            outcomes.append(watched(file, **keywords))
        else:
            run, figures_of = by_name[entry_point]
            result = run(**keywords)
            outcomes.append(figures_of(result))
            if form is forms[1]:
                with tempfile.TemporaryDirectory() as folder:
                    saved = result.save(folder).with_name("run.json")
                    again = (
                        rp.portfolio(saved)
                        if entry_point == "portfolio"
                        else getattr(rp, entry_point)(config=saved)
                    )
                outcomes.append(figures_of(again))
    for outcome in outcomes[1:]:
        np.testing.assert_array_equal(outcome, outcomes[0])


@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=3)
@given(st.sampled_from(list(PRESETS)), OPTIONS, st.sampled_from(ENTRY_POINTS), st.data())
def test_a_filter_is_the_same_by_name_as_an_object_unpickled_and_from_a_saved_run(
    studies, name, preset, options, entry_point, data
):
    check_a_filter_in_every_form(studies, name, preset, options, entry_point, data)


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=4)
@given(OPTIONS, st.sampled_from(ENTRY_POINTS), st.data())
def test_so_is_every_filter_under_every_preset(studies, name, preset, options, entry_point, data):
    check_a_filter_in_every_form(studies, name, preset, options, entry_point, data)


@settings(max_examples=12)
@given(
    st.sampled_from(FILTERS),
    st.sampled_from(list(PRESETS)),
    OPTIONS,
    st.sampled_from(["backtest", "compare", "portfolio", "track"]),
)
def test_prices_are_the_same_as_a_file_series_a_frame_arrays_and_polars(
    studies, name, preset, options, entry_point
):
    file, _ = studies
    frame = WALKS[["S00", "S01"]]
    polars = pl.from_pandas(frame.rename_axis("date").reset_index())
    named = {"y": "S00", "x": "S01"}
    forms = [named | {"data": each} for each in (file, frame, polars, frame.reset_index(drop=True))]
    if entry_point != "portfolio":
        forms.append({"y": frame["S00"], "x": frame["S01"]})
        forms.append({"y": frame["S00"].to_numpy(), "x": frame["S01"].to_numpy()})
        forms.append({"y": polars["S00"], "x": polars["S01"]})
    keywords = {"filter": name, "preset": preset} | filter_settings(name, options)
    # Interest goes by the calendar, which bars with no dates do not have.
    trading = keywords | RULE | dict.fromkeys(("cash_rate", "debt_rate", "borrow_fee"), 0)

    def outcome(prices):
        if entry_point == "track":
            return rp.track(**prices, **keywords).hedge
        if entry_point == "portfolio":
            return rp.portfolio([("S00", "S01")], data=prices["data"], **trading).equity
        if entry_point == "compare":
            return (
                rp.compare(**prices, resamples=100, workers=1, **trading)
                .rows[["sharpe", "terminal_wealth"]]
                .astype(float)
            )
        return rp.backtest(**prices, **trading).bars

    first, *others = map(outcome, forms)
    for other in others:
        np.testing.assert_array_equal(other, first)


@settings(max_examples=10)
@given(
    st.sampled_from(FILTERS),
    st.sampled_from([NEW_YORK, "Asia/Tokyo", "Australia/Sydney"]),
    st.sampled_from(["11:00", "14:30", "15:50"]),
    st.sampled_from(["close", "next-close"]),
)
def test_one_clock_is_the_same_as_local_time_tz_tzinput_and_utc(name, zone, flat_at, fill):
    # New York's clocks go forward on the Sunday, and Sydney's day spans midnight in UTC.
    days = pd.bdate_range("2024-03-04", periods=BARS // 7)
    local = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in range(10, 17)])
    aware = local.tz_localize(zone)
    utc = aware.tz_convert("UTC").tz_localize(None)
    keywords = RULE | {"filter": name, "warmup": 12, "fill": fill, "commission": 0.001, "gross": 1}
    with_zone = f"{flat_at} {zone}"

    def in_feeds(times, flat_at, **clock):
        cerebro = bt.Cerebro(stdstats=False)
        for symbol in ("S00", "S01"):
            closes = pd.DataFrame({"close": WALKS[symbol].to_numpy()}, times)
            cerebro.adddata(bt.feeds.PandasData(dataname=closes, timeframe=bt.TimeFrame.Minutes, **clock))
        cerebro.broker.setcommission(leverage=20)
        cerebro.addstrategy(rp.PairsStrategy, flat_at=flat_at, **keywords)
        return cerebro.run()[0].bars

    def in_backtest(times, flat_at):
        return rp.backtest(y="S00", x="S01", data=WALKS.set_axis(times), flat_at=flat_at, **keywords).bars

    expected = in_backtest(local, flat_at)
    assert not expected["shares_y"][local[12:].strftime("%H:%M") >= flat_at].any()
    for bars in (
        in_backtest(aware, with_zone),
        in_backtest(utc, with_zone),
        in_feeds(local, flat_at),
        in_feeds(local, flat_at, tzinput=zone),
        in_feeds(local, flat_at, tzinput=zone, tz=zone),
        in_feeds(local, with_zone, tzinput=zone),
        in_feeds(utc, with_zone, tz=zone),
        in_feeds(utc, with_zone),
        in_feeds(aware, with_zone),
    ):
        np.testing.assert_allclose(bars, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("in_object", [{"state_noise": 0.01}, {"delta": 0.01}, {"noise": "em"}])
@pytest.mark.parametrize("where", ["list", "pair"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_saved_portfolio_keeps_the_noise_given_beside_a_tracker(studies, tmp_path, in_object, where):
    file, _ = studies
    beside = {"filter": rp.make_tracker("kalman", **in_object), "beta_noise": 1e-5}
    table = {"y": "S00", "x": "S01"} | (beside if where == "pair" else {})
    result = rp.portfolio([table], data=file, warmup=20, **RULE, **(beside if where == "list" else {}))
    again = rp.portfolio(result.save(tmp_path).with_name("run.json"))
    assert result.equity.nunique() > 1
    np.testing.assert_array_equal(again.equity, result.equity)
