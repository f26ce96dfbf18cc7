"""The transport filters must finish real prices: every two-column file in a folder, in the hard regimes too.

Usage: python benchmarks/real_prices.py FOLDER
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import robustpairs as rp

NOISES = ({}, {"state_noise": 1e-4, "observation_noise": 1e-3})

if __name__ == "__main__":
    print("µs a bar: the least and the most over both leg orders, two noises and radii 1e-4 and 1")
    for file, name in product(sorted(Path(sys.argv[1]).glob("*.csv")), ("bcot", "ot", "wasserstein")):
        legs, times = pd.read_csv(file, index_col=0).dropna().to_numpy().T, []
        for (ys, xs), noise, radius in product(
            (legs, legs[::-1]) if len(legs) == 2 else (), NOISES, (1e-4, 1)
        ):
            tracker = rp.make_tracker(name, radius=radius, **noise)
            tracker.start(ys[:100], xs[:100])
            tracker.update(ys[100], xs[100])
            began = time.perf_counter()
            assert np.isfinite(tracker.run(ys[101:], xs[101:])).all()
            times.append((time.perf_counter() - began) / len(ys) * 1e6)
        if times:
            print(f"  {file.name:28}{name:12}{min(times):8.1f}{max(times):8.1f}")
