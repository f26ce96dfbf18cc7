"""`scan --preset liquid` on a long table with volumes: against pandas and NumPy, and as the rows grow."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scan import correlate_each_window, random_market, seconds_and_peak
from timing import PRICES, check

MARKET = PRICES.parent / "market" / "us_2005_2017_volume.parquet"
ROUNDS = 2
FORMATION, TRADING = 252, 126


def write_long_market(path: Path, bars: int, symbols: int) -> Path:
    table = random_market(bars, symbols).rename_axis(columns="Symbol").unstack().to_frame("Close")
    traded_values = np.random.default_rng(1).lognormal(15, 0.4, len(table))
    table.assign(Volume=(traded_values / table["Close"]).round()).reset_index().to_parquet(path)
    return path


def scan(path: Path, folder: Path, *more: str) -> tuple[float, int]:
    options = ["--preset", "liquid", "--placebos", "0", *more]
    return seconds_and_peak([sys.executable, "-m", "robustpairs", "scan", str(path), *options], folder)


def read_pivot_and_correlate(path: Path) -> float:
    began = time.perf_counter()
    closes = pd.read_parquet(path).pivot(index="Date", columns="Symbol", values="Close")
    # A stray date would leave its windows with no symbol to correlate.
    listed = closes.ffill().notna() & closes.bfill().notna()
    correlate_each_window(closes[closes.count(axis=1) >= listed.sum(axis=1) / 2].to_numpy())
    return time.perf_counter() - began


def against_pandas(path: Path, folder: Path) -> None:
    ours, peaks, peer = [], [], []
    for _ in range(ROUNDS):  # in turns, so that a busy moment slows them alike
        seconds, peak = scan(path, folder)
        ours.append(seconds)
        peaks.append(peak)
        peer.append(read_pivot_and_correlate(path))
    print(
        f"scan --preset liquid --placebos 0, as a command: {min(ours):.1f} s. Reading the file, pivoting it "
        f"and np.corrcoef on each window, with no start-up: {min(peer):.1f} s"
    )
    check("ratio", min(ours) / min(peer), at_most=3)
    check("peak GB in any one process", max(peaks) / 1e9, at_most=2)


def growth(folder: Path) -> None:
    """Start-up would hide a cost that grows faster than the rows, so it is measured and taken off.

    The tables grow by whole windows, and one process scans them, so that like is compared with like.
    """
    costs = []
    for added in (0, 12, 48):
        path = write_long_market(folder / f"{added}.parquet", FORMATION + TRADING * (1 + added), 2000)
        costs.append(np.min([scan(path, folder, "--workers", "1") for _ in range(ROUNDS)], axis=0))
    start_up, small, large = costs
    seconds, memory = (large - start_up) / (small - start_up) / 4
    print("2,000 symbols. What a row costs when 12 million are added, over what it costs when 3 million are:")
    check("time", seconds, at_most=1.3)
    check("memory", memory, at_most=1.3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        market = MARKET
        if not market.exists():
            print(f"  ({MARKET.name} is absent, so seeded random walks of its size stand in.)")
            market = write_long_market(scratch / "market.parquet", 3238, 4800)
        growth(scratch)  # first, since it compiles what the other needs
        against_pandas(market, scratch)
