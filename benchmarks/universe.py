"""Time loading a whole market as a universe against pandas, which only reads it and pivots a long table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import PRICES, best_times, check

from robustpairs.data import load_universe

MARKET = PRICES.parent / "market" / "us_2005_2015.parquet"
LONG_MARKET = MARKET.with_name("us_2005_2017_volume.parquet")


def write_stand_in(path: Path, bars: int = 2769, symbols: int = 4160) -> None:
    """Random walks at five digits, of which two in five list late."""
    random = np.random.default_rng(0)
    closes = (50 * np.exp(random.normal(0, 0.02, (bars, symbols)).cumsum(axis=0))).round(3)
    listed = np.where(random.random(symbols) < 0.4, random.integers(0, bars - 252, symbols), 0)
    closes[np.arange(bars)[:, None] < listed] = np.nan
    days = pd.bdate_range("2005-01-03", periods=bars, name="Date")
    pd.DataFrame(closes.astype("float32"), days).add_prefix("S").to_parquet(path)


def measure_wide(path: Path) -> None:
    frame = pd.read_parquet(path)
    bars, symbols = load_universe(path).closes.shape
    jobs = {
        "pandas.read_parquet": lambda: pd.read_parquet(path),
        "from the file": lambda: load_universe(path),
        "from a DataFrame": lambda: load_universe(frame),
    }
    best = best_times(jobs, rounds=5)
    peer = best.pop("pandas.read_parquet")
    print(f"{symbols:,} symbols on {bars:,} bars. pandas.read_parquet takes {peer:.2f} s.")
    for name, seconds in best.items():
        check(f"A universe {name} ({seconds:.2f} s), over pandas", seconds / peer, at_most=4)


def write_long_stand_in(path: Path) -> None:
    write_stand_in(path, bars=3238, symbols=6000)
    long = pd.read_parquet(path).melt(var_name="Symbol", value_name="Close", ignore_index=False).dropna()
    volumes = np.random.default_rng(0).integers(1, 100, len(long)) * 10_000
    long.assign(Date=long.index.date, Volume=volumes).to_parquet(path, index=False)


def measure_long(path: Path) -> None:
    jobs = {
        "pandas": lambda: pd.read_parquet(path).pivot(index="Date", columns="Symbol", values="Close"),
        "universe": lambda: load_universe(path),
    }
    best = best_times(jobs, rounds=1)
    print(f"A long table with volumes. pandas reads it and pivots its closes in {best['pandas']:.1f} s.")
    check(
        f"A universe ({best['universe']:.1f} s), over pandas", best["universe"] / best["pandas"], at_most=1.5
    )


def main() -> None:
    for market, write, measure in (
        (MARKET, write_stand_in, measure_wide),
        (LONG_MARKET, write_long_stand_in, measure_long),
    ):
        if market.exists():
            measure(market)
            continue
        print(f"  ({market.name} is absent, so seeded random walks of its size stand in.)")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, market.name)
            write(path)
            measure(path)


if __name__ == "__main__":
    main()
