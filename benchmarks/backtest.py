"""The default backtest against an empty backtrader run, and the command against its imports."""

import os
import subprocess
import sys
import tempfile
import time

import backtrader as bt
import pandas as pd
from timing import best_times, check, closes

import robustpairs as rp


def run(frames: list[pd.DataFrame], strategy: type, **options: bool) -> None:
    cerebro = bt.Cerebro(**options)
    cerebro.broker.setcommission(leverage=20)
    for frame in frames:
        cerebro.adddata(bt.feeds.PandasData(dataname=frame))
    cerebro.addstrategy(strategy)
    cerebro.run()


def in_process() -> None:
    pair = rp.load_pair()
    frames = [
        pd.DataFrame(dict.fromkeys(("open", "high", "low", "close", "volume"), pair.prices[leg]))
        for leg in "yx"
    ]
    times = best_times({"ours": lambda: rp.backtest(pair), "empty": lambda: run(frames, bt.Strategy)})
    print(
        f"rp.backtest: {times['ours'] * 1e3:.0f} ms. An empty strategy on two PandasData: "
        f"{times['empty'] * 1e3:.0f} ms"
    )
    check("ratio", times["ours"] / times["empty"], at_most=1)


def in_a_users_cerebro() -> None:
    prices = closes("pair_KO_PEP", 2100, 2).tail(2100)
    frames = [pd.DataFrame(dict.fromkeys(("open", "high", "low", "close"), prices[leg])) for leg in prices]
    jobs = {
        "ours": lambda: run(frames, rp.PairsStrategy, runonce=False),
        "empty": lambda: run(frames, bt.Strategy, runonce=False),
    }
    times = best_times(jobs)
    print(f"PairsStrategy: {times['ours'] * 1e3:.0f} ms. An empty strategy: {times['empty'] * 1e3:.0f} ms")
    check("ratio, with runonce=False", times["ours"] / times["empty"], at_most=2)


def as_a_command(folder: str) -> None:
    def python(*arguments: str) -> None:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
        )

    jobs = {
        "ours": lambda: python("-m", "robustpairs", "backtest"),
        "imports": lambda: python("-c", "import backtrader, empyrical, numba"),
    }
    began = time.perf_counter()
    jobs["ours"]()
    cold = time.perf_counter() - began
    times = best_times(jobs, 3)
    print(
        f"robustpairs backtest: {times['ours']:.2f} s. Importing backtrader, empyrical and "
        f"numba: {times['imports']:.2f} s"
    )
    check("ratio", times["ours"] / times["imports"], at_most=2)
    check("seconds of compiling on the first run", cold - times["ours"], at_most=20)


if __name__ == "__main__":
    in_process()
    in_a_users_cerebro()
    with tempfile.TemporaryDirectory() as scratch:
        as_a_command(scratch)
