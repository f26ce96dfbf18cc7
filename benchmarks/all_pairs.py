"""`scan --all-pairs` with bcot on 90 stocks: overhead on the trackers, gain from a core, and memory."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import combinations

import pandas as pd
import psutil
from timing import best_times, check, closes

import robustpairs as rp


def trackers_alone(prices: pd.DataFrame) -> None:
    tracker = rp.make_tracker("bcot")
    for ys, xs in combinations(prices.to_numpy().T.copy(), 2):
        tracker.start(ys[:100], xs[:100])
        tracker.run(ys[100:], xs[100:])


def peak_memory(prices: pd.DataFrame) -> float:
    """Resident MiB summed over the command's processes, so shared pages count more than once."""
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(f"{folder}/prices.csv")
        command = [sys.executable, "-m", "robustpairs", "scan", "prices.csv", "--all-pairs", "--workers", "2"]
        process, peak = (
            psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
            0,
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.05)
    assert process.returncode == 0
    return peak / 2**20


if __name__ == "__main__":
    universe = closes("universe_us_largecap", 4169, 90)
    jobs = {
        "trackers alone": lambda: trackers_alone(universe),
        "one worker": lambda: rp.scan(universe, all_pairs=True, workers=1),
        "two workers": lambda: rp.scan(universe, all_pairs=True, workers=2),
    }
    times = best_times(jobs, 1)
    print("4,005 pairs of 4,169 bars: " + ", ".join(f"{name} {took:.1f} s" for name, took in times.items()))
    check("one worker over the trackers alone", times["one worker"] / times["trackers alone"], at_most=1.3)
    check("gain from the second core", times["one worker"] / times["two workers"], at_least=1.7)
    check("peak MiB", peak_memory(universe), at_most=1024)
    print(f"  peak MiB for a quarter as many pairs: {peak_memory(universe.iloc[:, :45]):,.0f}")
