import json
import shlex

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data.sources.sample import Sample
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Chart
from robustpairs.settings.backtest import Settings
from tests.filters.test_several_x import MeanRatio

XS = ["GOOG", "META", "AAPL"]
SAMPLE = {"data": "sample", "start": "2022-01-01"}


@pytest.fixture(scope="module")
def closes():
    histories = {symbol: Sample().history(symbol).bars["close"] for symbol in ("AMZN", *XS)}
    return pd.DataFrame(histories).loc["2022":]


@pytest.fixture(scope="module")
def fit():
    return rp.track("AMZN", XS, **SAMPLE)


def test_the_default_is_student_on_log_returns_with_a_column_for_each_x(fit, closes):
    tracker = rp.make_tracker("student", on="changes", log=True)
    tracker.start(closes["AMZN"][:100], closes[XS][:100])
    path = tracker.run(closes["AMZN"][100:], closes[XS][100:])
    for name in ("alpha", "alpha_se", "spread", "beta", "beta_se"):
        np.testing.assert_array_equal(getattr(fit, name), getattr(path, name))
        assert getattr(fit, name).index.tolist() == closes.index[100:].tolist()
    assert list(fit.beta) == list(fit.beta_se) == list(fit.hedge) == XS
    assert not fit.warnings


def test_the_hedge_is_in_shares_whatever_the_unit_of_beta(fit, closes):
    last = closes.iloc[-1]
    np.testing.assert_allclose(fit.hedge.iloc[-1] * last[XS], fit.beta.iloc[-1] * last["AMZN"])
    in_shares = rp.track(closes, preset="paper", filter="kalman")
    pd.testing.assert_frame_equal(in_shares.hedge, in_shares.beta)


@pytest.mark.parametrize(
    "options", [{"preset": "paper"}, {"preset": "hedge"}, {"preset": "chan", "intercept": False}], ids=str
)
def test_one_x_gives_the_backtests_line_and_its_report_draws_the_band(options):
    fit, result = rp.track(**options), rp.backtest(**options)
    assert list(fit.beta) == ["GOOG"]
    found = np.c_[fit.alpha, fit.beta, fit.spread]
    np.testing.assert_array_equal(found, result.bars[["alpha", "beta", "spread"]])
    (chart,) = (block for block in result._report.blocks if isinstance(block, Chart))
    low, high = next(each.bounds for panel in chart.panels for each in panel.series if each.name == "β")
    np.testing.assert_allclose(high - low, 2 * 1.96 * fit.beta_se["GOOG"])


def test_chans_preset_with_three_x_is_the_usual_pykalman_recipe(closes):
    pykalman = pytest.importorskip("pykalman")
    fit = rp.track(closes["AMZN"], closes[XS], preset="chan", delta=1e-5)
    drift = 1e-5 / (1 - 1e-5) * np.eye(4)
    design = np.c_[np.ones(len(closes)), closes[XS]][:, None]
    start = {"initial_state_mean": np.zeros(4), "initial_state_covariance": np.zeros((4, 4))}
    means, covariances = pykalman.KalmanFilter(np.eye(4), design, drift, 1e-3, **start).filter(closes["AMZN"])
    np.testing.assert_allclose(np.c_[fit.alpha, fit.beta], means[2:], rtol=1e-8)
    variances = np.diagonal(covariances[2:], axis1=1, axis2=2)
    np.testing.assert_allclose(np.c_[fit.alpha_se, fit.beta_se] ** 2, variances, rtol=1e-8)
    np.testing.assert_allclose(fit.noise.state_noise, drift)
    assert fit.noise.observation_noise == pytest.approx(1e-3)


@pytest.mark.parametrize("xs", [XS, XS[:1]])
def test_the_noise_is_in_the_units_of_the_fitted_returns(xs, closes):
    pykalman = pytest.importorskip("pykalman")
    fit = rp.track(closes["AMZN"], closes[xs], filter="kalman", delta=0.01)
    returns = np.log(closes).diff()[100:]
    design = np.c_[np.ones(len(returns)), returns[xs]][:, None]
    q, r = fit.noise
    means, _ = pykalman.KalmanFilter(np.eye(len(q)), design, q.to_numpy(), r).filter(returns["AMZN"])
    np.testing.assert_allclose(fit.beta.iloc[-1], means[-1, 1:], atol=1e-5)  # the start is forgotten by then


def test_student_reports_the_noise_that_it_learnt(fit, closes):
    returns = np.log(closes).diff()[-60:]
    errors = returns["AMZN"] - (returns[XS] * fit.beta.shift()[-60:]).sum(axis=1)
    assert 0.3 < fit.noise.observation_noise / errors.var() < 1
    assert list(fit.noise.state_noise) == ["alpha", *XS]


def test_delta_and_the_state_noise_displace_each_other_but_cannot_both_be_given():
    chan = Settings.of({"preset": "chan", "delta": 0.2})
    assert chan.tracker.noise_used["beta_noise"] == 0.25
    assert chan.changed(state_noise=3.0).tracker.noise_used["alpha_noise"] == 3
    assert chan.changed(noise="em").tracker.delta is None
    with pytest.raises(RobustPairsError, match="both set the state noise"):
        rp.track(delta=0.2, state_noise=1)
    assert "has no effect except on Kalman" in rp.track(filter="ols", delta=0.2).warnings[0]


def test_every_form_of_prices_gives_the_same_betas(fit, closes, tmp_path):
    closes.to_csv(wide := tmp_path / "wide.csv")
    closes[XS[1:]].to_csv(tmp_path / "rest.csv")
    for symbol in closes:
        closes[symbol].rename("close").to_csv(tmp_path / f"{symbol}.csv")
    y = closes["AMZN"]
    for legs in (
        (closes,),
        (wide,),
        (y, closes[XS][::-1]),
        (y, [closes[symbol] for symbol in XS]),
        (tmp_path / "AMZN.csv", [tmp_path / "GOOG.csv", tmp_path / "rest.csv"]),
    ):
        pd.testing.assert_frame_equal(rp.track(*legs).beta, fit.beta, check_index_type=False)
    assert list(rp.track("AMZN", closes.columns[1:], data=closes).beta) == XS
    assert rp.track(rp.load_pair()).beta.equals(rp.track().beta)
    for xs in (closes[XS].to_numpy(), closes[XS].to_numpy().tolist(), list(closes[XS].to_numpy().T)):
        undated = rp.track(y.to_numpy(), xs)
        np.testing.assert_array_equal(undated.beta, fit.beta)
        assert undated.beta.index.tolist() == list(range(100, len(y)))
    assert (
        json.loads((undated.save(tmp_path).parent / "run.json").read_text())["status"]["time"] == len(y) - 1
    )


def test_polars_frames_give_the_same_betas(fit, closes):
    frame = pytest.importorskip("polars").from_pandas(closes.reset_index())
    np.testing.assert_array_equal(rp.track(frame[["time", "AMZN"]], frame.drop("AMZN")).beta, fit.beta)


def test_returns_give_the_betas_of_their_prices_but_no_shares(fit, closes):
    returns = closes.pct_change()
    found = rp.track(returns["AMZN"], returns[XS], returns=True)
    pd.testing.assert_frame_equal(
        found.beta, fit.beta, rtol=1e-9, check_index_type=False
    )  # pandas 2's sample is in ns
    pd.testing.assert_frame_equal(found.effectiveness, fit.effectiveness, rtol=1e-9)
    assert found.hedge.isna().all(axis=None)


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("on", ["levels", "changes"])
def test_returns_are_what_is_fitted_under_any_preset(on, log, closes):
    returns = closes.pct_change()[1:]
    fit = rp.track(returns, returns=True, filter="rolling-ols", lookback=50, on=on, log=log)
    fitted = (np.log1p(returns) if log else returns)[-50:]
    expected = np.linalg.lstsq(np.c_[np.ones(50), fitted[XS]], fitted["AMZN"])[0]
    np.testing.assert_allclose([fit.alpha.iloc[-1], *fit.beta.iloc[-1]], expected, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"filter": "bcot"}, {"preset": "paper", "filter": "rolling-ols"}])
def test_later_prices_change_no_earlier_row(options, closes):
    whole, early = (rp.track(closes[:bars], **options) for bars in (200, 150))
    for name in ("alpha", "alpha_se", "spread", "beta", "beta_se", "hedge"):
        np.testing.assert_array_equal(getattr(whole, name)[:50], getattr(early, name))


def test_effectiveness_is_that_of_holding_the_shares_from_each_close_to_the_next(fit, closes):
    y, xs, shares = closes["AMZN"][100:], closes[XS][100:], fit.hedge
    hedged = (y.diff() - (shares.shift() * xs.diff()).sum(axis=1)) / y.shift()
    traded = (shares.diff().abs() * xs).sum(axis=1) / y
    expected = [1 - hedged.var() / y.pct_change().var(), traded[1:].mean()]
    np.testing.assert_allclose(fit.effectiveness.loc["student"], expected)
    for row, xs, options in ((1, XS, {"filter": "rolling-ols", "lookback": 252}), (3, ["META"], {})):
        rival = rp.track("AMZN", xs, **SAMPLE, **options)
        np.testing.assert_allclose(fit.effectiveness.iloc[row], rival.effectiveness.iloc[0])


def test_a_late_listing_and_a_gap_are_left_out_and_named(closes):
    spoilt = closes.copy()
    spoilt.loc[:"2022-01-31", "META"] = spoilt.loc["2022-11-01":"2022-11-02", "AAPL"] = np.nan
    fit = rp.track(spoilt)
    pd.testing.assert_frame_equal(fit.beta, rp.track(spoilt.dropna()).beta)
    assert "'META' lacks 20 bars that another leg has, from 2022-01-03 to 2022-01-31" in fit.warnings[0]
    assert "'AAPL' lacks 2 bars" in fit.warnings[1]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda frame: frame["GOOG"], "'GOOG' and 'Z' are the same series, so their βs"),
        (lambda frame: frame["AMZN"], "'AMZN' and 'Z' are the same series, so Y cannot"),
        (lambda frame: 3 * frame["META"], "'Z' is collinear with 'META'"),
        (lambda frame: frame["META"] / frame["AAPL"], "'Z' is collinear with 'META' and 'AAPL'"),
        (lambda frame: 7.0, "'Z' is constant"),
        (lambda frame: np.exp(1e-4 * np.arange(len(frame))), "'Z' is 0.0001 on all 99"),
        (lambda frame: np.nan, "'Z'"),
        (lambda frame: np.r_[np.ones(100), frame["GOOG"][100:]], "'Z' is 0 on all 99 warm-up bars"),
        (lambda frame: frame["GOOG"][-60:] + 1, "60 bars in common.*'Z' has 60 bars, from 2023-06-28"),
        (lambda frame: frame["GOOG"].pct_change(), "'Z' is -0.09.* at 2022-10-26.*for returns"),
    ],
)
def test_a_bad_column_is_refused_by_name(extra, message, closes):
    with pytest.raises(RobustPairsError, match=message):
        rp.track(closes.assign(Z=extra))


@pytest.mark.parametrize(
    ("legs", "options", "message"),
    [
        (("AMZN", ["GOOG", "goog"]), {}, r"'GOOG \(X1\)' and 'GOOG \(X2\)' are the same"),
        (("AMZN", ["GOOG", "AMZN"]), {}, "Y cannot hedge itself"),
        (("AMZN", []), {}, "Only Y was given"),
        ((None, "GOOG"), {}, "Y was not given"),
        (("AMZN", [f"S{number}" for number in range(21)]), {}, "21 X, but a hedge takes from 1 to 20"),
        (("AMZN", XS), {"warmup": 7}, "at least 7 changes, but gives 6"),
        (("AMZN", XS), {"returns": True}, "'AMZN' is .* at the median"),
        (("AMZN", XS), {"entry": 2}, "'entry' is not a setting"),
        (("AMZN", XS), {"intercept": False, "initial_alpha": 1}, "α is 0, but"),
    ],
)
def test_a_bad_request_says_what_is_wrong(legs, options, message):
    with pytest.raises(RobustPairsError, match=message):
        rp.track(*legs, **SAMPLE, **options)


def test_nearly_collinear_x_get_a_warning(closes):
    (warning,) = rp.track(closes.assign(Z=closes["GOOG"].round(1) + 1)).warnings
    assert warning.startswith("'GOOG', 'Z' are nearly collinear")


def test_a_tracker_object_counts_as_its_name_and_a_users_own_has_no_errors(closes):
    made = rp.track(closes, filter=rp.make_tracker("kalman", on="changes", log=True, delta=1e-3))
    pd.testing.assert_frame_equal(made.beta, rp.track(closes, filter="kalman", delta=1e-3).beta)
    own = rp.track(closes["AMZN"], closes["GOOG"], filter=MeanRatio(), preset="paper")
    assert own.beta.iloc[-1, 0] == pytest.approx(closes["AMZN"][:100].mean() / closes["GOOG"][:100].mean())
    assert own.beta_se.isna().all(axis=None)
    assert "n/a" in str(own)
    assert "The preset feeds MeanRatio" in rp.track(filter=MeanRatio()).warnings[0]


def test_a_saved_run_and_its_command_repeat_it(cli, tmp_path):
    fit = rp.track("AMZN", XS, **SAMPLE, preset="chan", delta=1e-5, intercept=False)
    folder = fit.save(tmp_path).parent
    assert rp.track(config=folder / "run.json").to_dict() == fit.to_dict()
    command = shlex.split(fit._report.blocks[-1].body)[1:]
    assert json.loads(cli(*command, "--json")[1]) == fit.to_dict()
    saved = pd.read_csv(folder / "bars.csv", index_col="time")
    np.testing.assert_allclose(saved["hedge_META"], fit.hedge["META"])


@pytest.mark.slow
def test_a_saved_backtest_and_a_toml_file_configure_it(fit, tmp_path):
    result = rp.backtest(filter="kalman")
    again = rp.track(config=result.save(tmp_path).parent / "run.json")
    np.testing.assert_array_equal(again.beta["GOOG"], result.bars["beta"])
    assert not again.warnings
    (config := tmp_path / "hedge.toml").write_text(
        f'y = "AMZN"\nx = {XS}\ndata = "sample"\nstart = "2022-01-01"'
    )
    assert rp.track(config=config).to_dict() == fit.to_dict()


def test_the_summary_and_the_figure_show_each_x(fit):
    assert f">{fit.hedge['META'].iloc[-1]:.4f}</td>" in fit._repr_html_()
    assert "student on AAPL alone" in str(fit)
    assert sum(trace.fill == "tonexty" for trace in fit.plot().data) == len(XS)
    assert [trace.name for trace in fit.plot().data if trace.showlegend] == [
        "β",
        "rolling least squares",
        "spread",
    ]


def test_a_backtest_of_several_x_points_to_track(cli):
    with pytest.raises(RobustPairsError, match=r"given 3 X.*use track"):
        rp.backtest(y="AMZN", x=XS, data="sample")
    assert "use track" in cli("backtest", "AMZN", *XS, "--data", "sample")[2]


@pytest.mark.slow
def test_every_study_takes_the_hedge_preset_and_a_line_with_no_intercept():
    options = {"preset": "hedge", "filter": "bcot", "intercept": False, "delta": 1e-3, "gross": 1}
    alone = rp.backtest(y="AMZN", x="GOOG", **SAMPLE, **options)
    assert not alone.bars["alpha"].any()
    every_pair = rp.scan(["AMZN", *XS], all_pairs=True, **SAMPLE, **options).rows
    for row in every_pair[:2].itertuples():
        assert row.sharpe == pytest.approx(rp.backtest(y=row.y, x=row.x, **SAMPLE, **options).metrics.sharpe)
    del options["filter"]
    grid = {"y": "AMZN", "x": "GOOG", "filters": ["bcot", "ols"], "radii": [1e-6], **SAMPLE, **options}
    assert rp.compare(**grid).to_dict()["settings"]["intercept"] is False
    assert rp.walkforward(**grid, train=126, test=63).to_dict()["settings"]["intercept"] is False


def test_closed_days_that_were_filled_in_change_no_beta(fit, closes):
    found = rp.track(closes.asfreq("D").ffill())
    np.testing.assert_array_equal(found.beta, fit.beta)
