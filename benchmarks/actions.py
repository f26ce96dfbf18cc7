"""Time a market's table of dividends, in Polygon's layout, against `pandas.read_csv` with date parsing."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_times

from robustpairs.data.corporate_actions.record import EventRecord

PAYMENTS_A_SYMBOL = 50


def write_dividends(path: Path, rows: int) -> list[str]:
    symbols = [f"S{number}" for number in range(rows // PAYMENTS_A_SYMBOL)]
    dates = pd.date_range("2010-01-04", periods=PAYMENTS_A_SYMBOL, freq="13W-MON")
    table = pd.MultiIndex.from_product([dates, symbols], names=["ex_dividend_date", "ticker"]).to_frame()
    cash = np.random.default_rng(0).uniform(0.05, 2, len(table)).round(2)
    table.assign(cash_amount=cash, dividend_type="CD", frequency=4).to_csv(path, index=False)
    return symbols


def load(path: Path, symbols: list[str]) -> None:
    events = EventRecord(path).events
    assert all(len(events.of(symbol)) == PAYMENTS_A_SYMBOL for symbol in symbols)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dividends.csv"
        symbols = write_dividends(path, options.rows)
        jobs = {
            "pandas": lambda: pd.read_csv(path, parse_dates=["ex_dividend_date"]),
            "a pair's events": lambda: load(path, symbols[:2]),
            "every symbol's": lambda: load(path, symbols),
        }
        best = best_times(jobs, options.repeats)
    for name, seconds in best.items():
        print(f"{name:<16} {seconds:6.2f} s, {seconds / best['pandas']:5.1f} times pandas")


if __name__ == "__main__":
    main()
