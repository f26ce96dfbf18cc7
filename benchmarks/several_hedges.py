"""The variance that a hedge with several instruments leaves, what it trades, and what a bad tick does to it.

Usage: python benchmarks/several_hedges.py MARKET.parquet

In each half-year window, Y is a random liquid symbol and its hedges are its most correlated peers of the year
before. A figure is a mean log ratio to the variance that least squares on the first peer leaves.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from hedges import BARS_LATER, FORMATION, RETURNS, WARMUP, WRONG_BAR, liquid_windows, with_error
from timing import check

import robustpairs as rp
from robustpairs.data import Universe, load_universe

SAMPLES_A_WINDOW, PEERS = 200, 5
# Twins leave only the noise of their quotes. A larger log return is likely to be a vendor's error.
MOST_CORRELATED, LARGEST_RETURN = 0.95, 0.5
# One sample in this many is run again with the first X 25% wrong on one bar.
SPOILT_EVERY = 5
BASELINE = ("rolling-ols", 1)
ESTIMATORS = [
    BASELINE,
    *(("student", hedges) for hedges in (1, 2, 3, 5)),
    *((name, 5) for name in ("rolling-ols", "weighted-ols", "kalman")),
]


def samples(universe: Universe) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a window's first bar, and its closes of Y and of five peers, most correlated first."""
    rng = np.random.default_rng(0)
    for first, liquid in liquid_windows(universe):
        closes = liquid[:, np.isfinite(liquid[:FORMATION]).all(axis=0)]
        returns = np.diff(np.log(closes), axis=0)
        correlations = np.corrcoef(returns[: FORMATION - 1].T)
        for y in rng.permutation(closes.shape[1])[:SAMPLES_A_WINDOW]:
            legs = [y]
            for peer in np.argsort(-correlations[y]):
                if (correlations[peer, legs] < MOST_CORRELATED).all():
                    legs.append(peer)
                if len(legs) > PEERS:
                    break
            if len(legs) > PEERS and (abs(returns[:, legs]) <= LARGEST_RETURN).all():  # and no gap
                yield first, closes[:, legs]


def betas_of(tracker: rp.RegressionTracker, closes: np.ndarray) -> np.ndarray:
    """Return β on each bar from the formation's last."""
    tracker.start(closes[:WARMUP, 0], closes[:WARMUP, 1:])
    return tracker.run(closes[WARMUP:, 0], closes[WARMUP:, 1:]).beta[FORMATION - 1 - WARMUP :]


def measure(name: str, hedges: int, tables: list[np.ndarray]) -> pd.DataFrame:
    tracker = rp.make_tracker(name, lookback=252, **RETURNS)
    rows = []
    for number, table in enumerate(tables):
        closes = table[:, : 1 + hedges]
        betas = betas_of(tracker, closes)
        returns = closes[FORMATION:] / closes[FORMATION - 1 : -1] - 1
        residuals = returns[:, 0] - (betas[:-1] * returns[:, 1:]).sum(axis=1)
        row = {"left": np.log(residuals.var()), "changes": abs(np.diff(betas, axis=0)).sum(axis=1).mean()}
        if number % SPOILT_EVERY == 0:
            wrong = closes[: WRONG_BAR + BARS_LATER + 1].copy()
            wrong[WRONG_BAR, 1] *= 1.25
            clean = betas[len(wrong) - FORMATION]
            row["moved"] = abs(betas_of(tracker, wrong)[-1] - clean).sum() / abs(clean).sum()
        rows.append(row)
    return pd.DataFrame(rows)


def main(file: str) -> None:
    firsts, tables = zip(*samples(load_universe(file)), strict=True)
    print(f"{len(tables):,} samples in {len(set(firsts))} windows\n")
    found = {}
    print(
        "| X | `--filter` | Residual variance | Daily change in β | Move for a bad tick |\n"
        + "|---" * 5
        + "|"
    )
    for name, hedges in ESTIMATORS:
        rows = found[name, hedges] = measure(name, hedges, list(tables))
        gaps = with_error(rows["left"] - found[BASELINE]["left"], np.array(firsts))
        changes, moved = rows[["changes", "moved"]].median()
        print(f"| {hedges} | `{name}` | {gaps} | {changes:.3f} | {moved:.0%} |")
    student = found["student", 5]
    print()
    check(
        "variance that five X remove, in %",
        100 * (found[BASELINE]["left"] - student["left"]).mean(),
        at_least=17,
    )
    check("median move in their βs for a bad tick, in %", 100 * student["moved"].median(), at_most=10)


if __name__ == "__main__":
    main(sys.argv[1])
