"""`to_pyfolio`, held to pyfolio's and quantstats' own figures and to backtrader's record of the fills."""

import warnings

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from tests.support import cerebro_of, feeds_of, market_of, random_pair

TRADING = {"warmup": 20, "window": 10, "entry": 1.0, "filter": "kalman"}
SETTINGS = [{}, {"fill": "next-open", "slippage": 0.001, "rehedge": 0.01, "reverse": True, "exit": 1.0}]
MARKET = market_of(3, 120, 3)
PAIRS = [("S00", "S01"), ("S02", "S01")]


@pytest.fixture(scope="module")
def pyfolio():
    with warnings.catch_warnings(action="ignore"):  # that zipline is absent
        import pyfolio
    return pyfolio


@pytest.mark.slow
def test_pyfolio_and_quantstats_find_the_backtests_figures(pyfolio):
    import quantstats

    result = rp.backtest(risk_free=0)
    returns, positions, transactions = result.to_pyfolio()
    figures = pyfolio.timeseries.perf_stats(returns, positions=positions, transactions=transactions)
    assert figures["Sharpe ratio"] == pytest.approx(result.metrics.sharpe)
    assert quantstats.stats.sharpe(returns) == pytest.approx(result.metrics.sharpe)
    assert quantstats.stats.max_drawdown(returns) == pytest.approx(result.metrics.max_drawdown)
    assert pyfolio.timeseries.gross_lev(positions).max() == pytest.approx(2.51, abs=0.005)
    whole = rp.backtest(whole_shares=True)  # pyfolio's round trips drop any fraction of a share
    round_trips = pyfolio.round_trips.extract_round_trips(whole.to_pyfolio()[2])
    assert round_trips["pnl"].sum() == pytest.approx(whole.trades["gross_profit"].sum())


@pytest.mark.slow
def test_a_portfolios_tables_make_a_whole_tear_sheet(pyfolio, capsys):
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    tables = rp.portfolio(
        [("AMZN", "GOOG"), ("META", "GOOG")], data="sample", start="2020-01-01", gross=1
    ).to_pyfolio()
    with warnings.catch_warnings(action="ignore"):
        pyfolio.create_simple_tear_sheet(*tables)
    assert {"Exposure", "Turnover"} <= {axes.get_ylabel() for axes in plt.gcf().axes}
    plt.close("all")


@pytest.mark.parametrize("settings", SETTINGS)
def test_with_no_fees_the_transactions_account_for_all_the_cash(settings):
    returns, positions, transactions = rp.backtest(
        random_pair(2, 120), commission=0, **TRADING | settings
    ).to_pyfolio()
    paid = (transactions["amount"] * transactions["price"]).groupby(level=0).sum()
    np.testing.assert_allclose(
        positions["cash"], 10_000 - paid.reindex(positions.index, fill_value=0).cumsum()
    )
    np.testing.assert_allclose(10_000 * (1 + returns).cumprod(), positions.sum(axis=1))
    assert list(positions) == ["Y", "X", "cash"]


class Fills(bt.Analyzer):
    def start(self):
        self.paid = {}

    def notify_order(self, order):
        if order.status == order.Completed:
            name = order.data._name
            self.paid[name] = self.paid.get(name, 0) + order.executed.size * order.executed.price


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_cerebro_of_pairs_has_the_brokers_positions_and_fills_as_a_portfolio_does(settings):
    settings = TRADING | settings | {"shares": 10, "commission": 0.001}
    cerebro = cerebro_of(MARKET, stdstats=False)
    cerebro.addanalyzer(Fills, _name="fills")
    for y, x in PAIRS:
        cerebro.addstrategy(rp.PairsStrategy, y=y, x=x, **settings)
    strategies = cerebro.run()
    returns, positions, transactions = strategies[1].to_pyfolio()

    paid = (transactions["amount"] * transactions["price"]).groupby(transactions["symbol"]).sum()
    by_broker = pd.DataFrame([each.analyzers.fills.paid for each in strategies]).sum()
    assert paid.to_dict() == pytest.approx(by_broker.to_dict())
    held = {feed._name: cerebro.broker.getposition(feed).size * feed.close[0] for feed in cerebro.datas}
    assert positions.iloc[-1].to_dict() == pytest.approx(held | {"cash": cerebro.broker.getcash()})

    data = pd.concat(MARKET, names=["symbol", "date"]).reset_index()
    listed = rp.portfolio(PAIRS, data=data, **settings).to_pyfolio()
    pd.testing.assert_series_equal(listed[0], returns)
    pd.testing.assert_frame_equal(listed[1], positions)
    pd.testing.assert_frame_equal(listed[2], transactions)


def test_intraday_bars_give_daily_returns():
    pair = random_pair(2, 120)
    times = pd.date_range("2024-01-02", periods=120, freq="h")
    result = rp.backtest(y=pair.prices["y"].set_axis(times), x=pair.prices["x"].set_axis(times), **TRADING)
    returns, _, transactions = result.to_pyfolio()
    assert returns.index.tolist() == pd.date_range("2024-01-02", "2024-01-06", tz="UTC").tolist()
    assert 10_000 * (1 + returns).prod() == pytest.approx(result.metrics.terminal_wealth)
    assert transactions.index[0] == result.trades["entry_time"][0].tz_localize("UTC")


def test_a_run_with_no_trade_or_no_decision_gives_empty_tables():
    _, positions, transactions = rp.backtest(random_pair(2, 130), entry=1e6).to_pyfolio()
    assert (transactions.empty, positions["cash"].unique().tolist()) == (True, [10_000])
    cerebro = cerebro_of(feeds_of(random_pair(2, 30)))
    cerebro.addstrategy(rp.PairsStrategy)
    assert all(table.empty for table in cerebro.run()[0].to_pyfolio())
