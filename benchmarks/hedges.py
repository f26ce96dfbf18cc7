"""The first table of docs/filters.md: the variance that each hedge leaves, and what a wrong price does to it.

Usage: python benchmarks/hedges.py MARKET.parquet

A Sharpe ratio is too noisy to rank trackers, and the variance that a hedge leaves is not. Nothing is timed.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from timing import check

import robustpairs as rp
from robustpairs.data import Universe, load_universe
from robustpairs.stats.likeness import correlations, most_correlated
from robustpairs.stats.reversion import log_returns, trades_freely

WARMUP, FORMATION, TRADING = 100, 252, 126
PAIRS_A_WINDOW = 400
LEAST_VALUE = 1e6
# A pair with a larger log return in its trading bars is left out, as likely to hold a vendor's error.
LARGEST_RETURN = 0.7
# One pair in this many is run again with a wrong price on this bar, and its β is read six bars later.
SPOILT_EVERY, WRONG_BAR, BARS_LATER = 5, 300, 6
WRONG_PRICES = {"Y × 1.25": (0, 1.25), "X × 1.25": (1, 1.25), "Y × 10": (0, 10), "X × 10": (1, 10)}

RETURNS: dict[str, Any] = {"on": "changes", "log": True}
BASELINE = "`rolling-ols --lookback 252 --on changes --log`"
RIVAL = "`weighted-ols --on changes --log`"
STUDENT = "`student --on changes --log`"
HEDGES: dict[str, dict[str, Any]] = {
    BASELINE: {"filter": "rolling-ols", "lookback": 252} | RETURNS,
    RIVAL: {"filter": "weighted-ols"} | RETURNS,
    STUDENT: {"filter": "student"} | RETURNS,
    "`bcot --on changes --log`": {"filter": "bcot"} | RETURNS,
    "`kalman --on changes --log`": {"filter": "kalman"} | RETURNS,
    "`student --on changes`": {"filter": "student", "on": "changes"},
    "`bcot --on changes`, as in `liquid`": {"filter": "bcot", "on": "changes"},
    "`kalman --on changes`": {"filter": "kalman", "on": "changes"},
    "`student`, on levels": {"filter": "student"},
    "`bcot`, on levels, as in the paper": {"filter": "bcot"},
}


def liquid_windows(universe: Universe) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each window's first bar, and its closes of the symbols that were liquid in the formation."""
    for first in range(0, len(universe.closes) - FORMATION - TRADING + 1, TRADING):
        last = first + FORMATION
        closes = universe.closes.iloc[first : last + TRADING].to_numpy(float)
        kept = trades_freely(log_returns(closes[:FORMATION]))
        if universe.traded_values is not None:
            kept &= universe.traded_values.iloc[last - 63 : last].median().to_numpy() >= LEAST_VALUE
        yield first, closes[:, kept]


def sampled_pairs(universe: Universe) -> Iterator[tuple[int, np.ndarray]]:
    """Draw from each window's candidates. Yield the window's first bar, and (Y, X) × its bars' closes."""
    rng = np.random.default_rng(0)
    for first, closes in liquid_windows(universe):
        returns = log_returns(closes[:FORMATION])
        pairs = most_correlated(returns, 3, 0.5)
        pairs = pairs[correlations(returns, *pairs.T) < 0.95]  # twins leave only the noise of their quotes
        volatility = returns.std(axis=0)
        for pair in rng.permutation(pairs)[:PAIRS_A_WINDOW]:
            prices = closes[:, sorted(pair, key=lambda leg: -volatility[leg])].T.copy()
            if (np.abs(np.diff(np.log(prices[:, FORMATION - 1 :]))) <= LARGEST_RETURN).all():  # and no gap
                yield first, prices


def money_ratios(tracker: Any, prices: np.ndarray, is_logged: bool) -> np.ndarray:
    """Find the money in X that hedges a unit of money in Y, by bar. It is NaN in the warm-up."""
    ys, xs = prices
    tracker.start(ys[:WARMUP], xs[:WARMUP])
    betas = np.append(np.full(WARMUP, np.nan), tracker.run(ys[WARMUP:], xs[WARMUP:]).beta)
    return betas if is_logged else betas * xs / ys


def measure(options: dict[str, Any], pairs: list[np.ndarray]) -> pd.DataFrame:
    """For each pair: the log of the variance left, and for some how far each wrong price moves β."""
    tracker, is_logged = rp.make_tracker(**options), options.get("log", False)
    rows = []
    for number, prices in enumerate(pairs):
        ratios = money_ratios(tracker, prices, is_logged)
        y_returns, x_returns = prices[:, FORMATION:] / prices[:, FORMATION - 1 : -1] - 1
        row = {"left": np.log(np.var(y_returns - ratios[FORMATION - 1 : -1] * x_returns))}
        if number % SPOILT_EVERY == 0:
            later = WRONG_BAR + BARS_LATER
            for name, (leg, factor) in WRONG_PRICES.items():
                wrong = prices[:, : later + 1].copy()
                wrong[leg, WRONG_BAR] *= factor
                row[name] = abs(money_ratios(tracker, wrong, is_logged)[later] / ratios[later] - 1)
        rows.append(row)
    return pd.DataFrame(rows)


def with_error(gaps: pd.Series, windows: np.ndarray) -> str:
    """Give the mean, and its standard error by whole windows, since a window's pairs share its days."""
    if not gaps.any():
        return "0"
    error = np.sqrt(((gaps - gaps.mean()).groupby(windows).sum() ** 2).sum()) / len(gaps)
    return f"{gaps.mean():+.2%} ± {error * 100:.2f}".replace("-", "−")


def main(file: str) -> None:
    firsts, pairs = zip(*sampled_pairs(load_universe(file)), strict=True)
    windows = np.array(firsts)
    print(f"{len(pairs):,} pairs in {len(set(firsts))} windows\n")
    found = {name: measure(options, list(pairs)) for name, options in HEDGES.items()}
    header = ["`--filter`", "Variance left", "Against `weighted-ols`", *WRONG_PRICES]
    print(f"| {' | '.join(header)} |\n" + "|---" * len(header) + "|")
    for name, rows in found.items():
        gaps = [with_error(rows["left"] - found[other]["left"], windows) for other in (BASELINE, RIVAL)]
        moves = [f"{rows[wrong].median():.0%}" for wrong in WRONG_PRICES]
        print(f"| {' | '.join([name, *gaps, *moves])} |")
    print()
    gap = (found[STUDENT]["left"] - found[RIVAL]["left"]).mean()
    check("student's variance left less the weighted line's, in %", gap * 100, at_most=0)
    for wrong in WRONG_PRICES:
        check(
            f"student's median move in β for {wrong}, in %", found[STUDENT][wrong].median() * 100, at_most=7
        )


if __name__ == "__main__":
    main(sys.argv[1])
