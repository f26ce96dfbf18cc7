"""Time `read_prices` against `pandas.read_csv` with date parsing, on clean one-minute bars."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_times

from robustpairs.data import read_prices


def write_bars(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    close = 100 * np.exp(np.cumsum(random.normal(0, 1e-4, rows)))
    bars = {"Open": np.roll(close, 1), "High": close * 1.001, "Low": close * 0.999, "Close": close}
    times = pd.date_range("2020-01-01", periods=rows, freq="min", name="Date")
    pd.DataFrame(bars, times).round(4).assign(Volume=random.integers(1, 10**6, rows)).to_csv(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 500_000, 1_000_000, 2_000_000])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    print(f"Best of {options.repeats}, taken in turn. Growth is linear if the time a row holds steady.")
    print(f"{'rows':>10} {'read_prices s':>14} {'pandas s':>9} {'ratio':>6} {'µs a row':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bars.csv"
        ours = partial(read_prices, path)
        theirs = partial(pd.read_csv, path, parse_dates=["Date"], index_col="Date")
        for rows in options.rows:
            write_bars(path, rows)
            pd.testing.assert_series_equal(ours()["close"], theirs()["Close"], check_names=False)
            best = best_times({"ours": ours, "theirs": theirs}, options.repeats)
            ratio = best["ours"] / best["theirs"]
            microseconds = best["ours"] / rows * 1e6
            print(
                f"{rows:>10,} {best['ours']:>14.3f} {best['theirs']:>9.3f} {ratio:>6.2f} {microseconds:>9.2f}"
            )


if __name__ == "__main__":
    main()
