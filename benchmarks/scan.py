"""`scan --preset statarb` on a whole market: time against pandas and NumPy, and memory on a larger one."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from timing import PRICES, best_times, check

MARKET = PRICES.parent / "market" / "us_2005_2015.parquet"


def random_market(bars: int, symbols: int) -> pd.DataFrame:
    """Random walks that share a market and a sector, so that every symbol has neighbours."""
    random = np.random.default_rng(0)
    steps = random.normal(0, 0.01, (symbols, bars))
    steps += random.normal(0, 0.01, bars) + random.normal(0, 0.01, (100, bars))[np.arange(symbols) % 100]
    days = pd.bdate_range("2005-01-03", periods=bars, name="Date")
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=1)).T, days).add_prefix("S")


def write_market(path: Path, bars: int, symbols: int) -> Path:
    random_market(bars, symbols).to_parquet(path)
    return path


def correlate_each_window(closes: np.ndarray) -> None:
    """The least that any such screen does. It leaves out the symbols that lack a price, as the scan does."""
    for first in range(0, len(closes) - 252, 126):
        window = closes[first : first + 252]
        with np.errstate(all="ignore"):
            np.corrcoef(np.diff(np.log(window[:, (window > 0).all(axis=0)]), axis=0), rowvar=False)


def command(path: Path, *options: str) -> list[str]:
    return [sys.executable, "-m", "robustpairs", "scan", str(path), "--preset", "statarb", *options]


def speed(path: Path, folder: Path) -> None:
    def ours() -> None:
        subprocess.run(command(path, "--placebos", "0"), cwd=folder, check=True, capture_output=True)

    def peer() -> None:
        correlate_each_window(pd.read_parquet(path).select_dtypes("number").to_numpy())

    times = best_times({"ours": ours, "peer": peer}, 2)
    print(
        f"scan --preset statarb --placebos 0, as a command: {times['ours']:.1f} s. Reading the file and "
        f"np.corrcoef on each window, with no start-up: {times['peer']:.1f} s"
    )
    check("ratio", times["ours"] / times["peer"], at_most=6)


def seconds_and_peak(words: list[str], folder: Path) -> tuple[float, int]:
    """Run a command. Return its time, and the most bytes that any one of its processes held."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
        time.sleep(0.01)
    assert process.returncode == 0
    return time.perf_counter() - began, peak


def memory(path: Path, folder: Path) -> None:
    seconds, peak = seconds_and_peak(command(path), folder)
    print(f"10,000 symbols and 2,900 bars, with 19 placebos: {seconds:.0f} s")
    check("peak MiB in any one process", peak / 2**20, at_most=2048)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if not MARKET.exists():
            print(f"  ({MARKET.name} is absent, so seeded random walks of its size stand in.)")
        speed(MARKET if MARKET.exists() else write_market(scratch / "market.parquet", 2769, 3000), scratch)
        memory(write_market(scratch / "large.parquet", 2900, 10_000), scratch)
