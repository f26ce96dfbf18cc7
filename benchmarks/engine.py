"""The array engine against backtrader and vectorbt, and pair selection against statsmodels."""

from itertools import combinations

import numpy as np
import vectorbt as vbt
from statsmodels.tsa.stattools import coint
from timing import best_times, check, closes

import robustpairs as rp
from robustpairs.runs.simulation import Simulation
from robustpairs.settings.backtest import Settings
from robustpairs.stats.cointegration import engle_granger
from robustpairs.strategies.array_engine import Market
from robustpairs.strategies.backtrader.cerebro import run_strategy


def engines() -> None:
    prices = closes("pair_KO_PEP", 12_602, 2)
    market = Market.of(rp.load_pair(prices.iloc[:, 0], prices.iloc[:, 1]).prices)
    settings = Settings.of({"filter": "kalman", "gross": 1})
    run = Simulation.of(settings, market).run()
    close = np.c_[market.y, market.x][100:]
    orders = np.diff(np.c_[run.shares_y, run.shares_x], axis=0, prepend=0)

    def with_vectorbt() -> np.ndarray:
        ample_cash = 1e8  # so that it refuses nothing
        portfolio = vbt.Portfolio.from_orders(
            close, orders, fees=1e-4, min_size=1e-12, cash_sharing=True, group_by=True, init_cash=ample_cash
        )
        return portfolio.value().to_numpy() - ample_cash + settings.size.cash

    assert np.allclose(with_vectorbt(), run.equity), "vectorbt must keep the same books"
    jobs = {
        "array engine": lambda: Simulation.of(settings, market).run(),
        "backtrader": lambda: run_strategy(settings, market, lambda: None),
        "vectorbt": with_vectorbt,
    }
    times = best_times(jobs, 3)
    print(
        f"kalman on {len(market):,} bars, µs a bar. vectorbt is given the orders; ours also filter and decide"
    )
    print("  " + ", ".join(f"{name} {took / len(market) * 1e6:.2f}" for name, took in times.items()))
    check("speed over backtrader's", times["backtrader"] / times["array engine"], at_least=100)
    check("speed over vectorbt's", times["vectorbt"] / times["array engine"], at_least=1)


def selection() -> None:
    prices = closes("universe_us_largecap", 4169, 90).to_numpy()[-252:, :30]

    def with_statsmodels() -> list[float]:
        return [coint(y, x)[1] for y, x in combinations(prices.T, 2)]

    legs = np.triu_indices(30, 1)
    times = best_times({"ours": lambda: engle_granger(prices, *legs), "coint": with_statsmodels}, 2)
    worst = np.abs(engle_granger(prices, *legs)["p_value"] - with_statsmodels()).max()
    print(
        f"435 pairs of 252 bars: {times['ours'] * 1e3:.0f} ms against "
        f"{times['coint'] * 1e3:,.0f} ms for coint"
    )
    check("speed over coint's", times["coint"] / times["ours"], at_least=20)
    check("largest difference in p, in billionths", worst * 1e9, at_most=1)


if __name__ == "__main__":
    engines()
    selection()
