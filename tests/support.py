"""Small prices, trackers and runners that many tests share."""

import os
import subprocess
import sys

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data import Pair
from robustpairs.spelling import for_caller

# With these, a scripted spread s on the first bar after `QUIET` has z = s.
QUIET = [1.0, -1.0]
SHORT_RULE = {"warmup": 2, "window": 2}


class Scripted:
    """Plays back the spreads and betas that a test dictates."""

    def __init__(self, spreads, betas=2.0):
        self.spreads, self.betas = spreads, np.broadcast_to(betas, len(spreads))

    def start(self, ys, xs):
        self.seen = []

    def update(self, y, x):
        bar = len(self.seen)
        self.seen.append((y, x))
        return rp.Estimate(0.0, self.betas[bar], self.spreads[bar])


def pair_of(y, x, opens=None, times=None):
    prices = pd.DataFrame({"y": y, "x": x}, dtype=float)
    if opens is not None:
        prices["y_open"], prices["x_open"] = np.array(opens, float)
    prices.index = pd.bdate_range("2024-01-01", periods=len(prices)) if times is None else times
    return Pair("Y", "X", prices.rename_axis("time"), 252.0)


def scripted(spreads, y, x, betas=2.0, opens=None, **settings):
    """Backtest with no commission. `spreads`, `y`, `x` and `opens` begin at the first decision, a Friday."""

    def padded(values):
        values = np.broadcast_to(values, len(spreads))
        return np.r_[[values[0]] * 4, values]

    pair = pair_of(padded(y), padded(x), opens and [padded(leg) for leg in opens])
    tracker = Scripted([*QUIET, *spreads], padded(betas)[2:])
    return rp.backtest(pair, filter=tracker, **SHORT_RULE | {"commission": 0} | settings)


posix_only = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows has no fork, process groups or flock"
)


def slow_but(is_quick, cases):
    """The cases of a test, of which `make test` runs only those that `is_quick` picks."""
    return [case if is_quick(case) else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def random_walks(seed, bars, symbols=2):
    steps = np.random.default_rng(seed).normal(0, 0.015, (bars, symbols))
    names = [f"S{number:02}" for number in range(symbols)]
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), pd.bdate_range("2015-01-01", periods=bars), names)


def common_factor(seed, bars, symbols):
    """Random walks that move together, and never come back to each other."""
    market = random_walks(seed + 1000, bars, 1)["S00"] / 100
    return random_walks(seed, bars, symbols).pow(0.7).mul(market, axis=0)


def planted(bars, persistence=0.7):
    """S00 follows S07, among random walks."""
    walks, rng, noise = random_walks(4, bars, 10), np.random.default_rng(9), np.zeros(bars)
    for bar in range(1, bars):
        noise[bar] = persistence * noise[bar - 1] + rng.normal()
    return walks.assign(S00=20 + 1.2 * walks["S07"] + noise)


def random_pair(seed, bars):
    walks = random_walks(seed, bars)
    opens = walks * np.random.default_rng(seed + 1).uniform(0.99, 1.01, walks.shape)
    return pair_of(walks["S00"], walks["S01"], opens.T, walks.index)


def market_of(seed, bars, symbols):
    """Opens and closes by symbol."""
    closes = random_walks(seed, bars, symbols)
    opens = closes * np.random.default_rng(seed + 1).uniform(0.99, 1.01, closes.shape)
    return {name: pd.DataFrame({"open": opens[name], "close": closes[name]}) for name in closes}


def feeds_of(pair):
    prices = pair.prices
    return [
        pd.DataFrame({"open": prices.get(f"{leg}_open", prices[leg]), "close": prices[leg]}) for leg in "yx"
    ]


def cerebro_of(frames, cash=10_000, **options):
    """From a list of frames, or a dict that names them."""
    cerebro = bt.Cerebro(**options)
    for name, frame in frames.items() if isinstance(frames, dict) else ((None, frame) for frame in frames):
        extremes = {"high": frame.max(axis=1), "low": frame.min(axis=1)}
        cerebro.adddata(bt.feeds.PandasData(dataname=frame.assign(**extremes)), name)
    cerebro.broker.setcash(cash)
    return cerebro


def run_python(*arguments, cwd=None):
    environment = os.environ | {"COLUMNS": "80", "MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=240
    )


def for_python(record):
    """The command line's JSON, with its warnings as Python gives them."""
    return record | {"warnings": [for_caller(warning) for warning in record["warnings"]]}
