"""What the benchmarks share. Every figure is a ratio to a peer that is timed in the same run."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

# Third-party price histories, which may not be redistributed. Seeded walks stand in where they are absent.
PRICES = Path(__file__).resolve().parents[2] / "shared" / "prices"


def best_times(jobs: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Each job's best time in seconds. Jobs take turns, so that a busy moment slows them alike."""
    best = dict.fromkeys(jobs, np.inf)
    for job in jobs.values():
        job()  # compile, import and fill caches
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def check(what: str, value: float, at_least: float | None = None, at_most: float | None = None) -> None:
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"  {what}: {value:,.2f} (target {target}: {'met' if met else 'MISSED'})")


def closes(name: str, bars: int, symbols: int) -> pd.DataFrame:
    if (file := PRICES / f"{name}.csv").exists():
        return pd.read_csv(file, index_col=0, parse_dates=True)
    print(f"  ({name}.csv is absent, so seeded random walks of its size stand in.)")
    steps = np.random.default_rng(0).normal(0, 1 / np.sqrt(bars), (bars, symbols))
    walks = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), pd.date_range("2000-01-01", periods=bars))
    return walks.add_prefix("S")
