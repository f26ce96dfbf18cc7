"""A new user's first command, with nothing compiled yet, against the same command once warm."""

import os
import subprocess
import sys
import tempfile
import time

from timing import check


def first_and_warm(*command: str) -> tuple[float, float]:
    """Seconds on an empty compile cache, and the best of two more runs."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "robustpairs", *command],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                capture_output=True,
                check=True,
            )
            times.append(time.perf_counter() - began)
    return times[0], min(times[1:])


if __name__ == "__main__":
    print("The first run and a warm one")
    for name in ("backtest", "compare"):
        first, warm = min((first_and_warm(name) for _ in range(2)), key=lambda times: times[0])
        print(f"  robustpairs {name}: {first:.1f} s and {warm:.1f} s")
    check("the first compare over a warm one", first / warm, at_most=3)
