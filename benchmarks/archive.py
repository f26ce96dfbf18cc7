"""A whole market as its vendors ship it: Stooq's archive, unpacked and zipped, and a file for each day.

Each is scanned and watched, and so is the same market in one Parquet file. What the files add to the time is
compared with what `pandas.read_csv` takes over them. They fill some 4 GB, and `--folder` keeps them for
another run.
"""

import argparse
import shutil
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import csv, parquet
from timing import check
from universe import LONG_MARKET, write_long_stand_in

STOOQ_HEADER = b"<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>\r\n"
DAILY_HEADER = b"Symbol,Date,Open,High,Low,Close,Volume\r\n"
MOST_SYMBOLS = 12_000
OLD_SYMBOLS, EMPTY_FILES = 5, 30
SCAN = ("--preset", "liquid", "--cash", "500000", "--today")


class Run(NamedTuple):
    seconds: float
    gigabytes: float


def read_market(folder: Path, symbols: int | None) -> pd.DataFrame:
    """Return the long table, with Stooq's symbols. It has no opens, so each bar is flat."""
    source = LONG_MARKET
    if not source.exists():
        print(f"  ({source.name} is absent, so seeded random walks of its size stand in.)")
        source = folder / "stand_in.parquet"
        write_long_stand_in(source)
    market = parquet.read_table(source, read_dictionary=["Symbol"]).to_pandas(date_as_object=False)
    names = market["Symbol"].cat.categories
    if symbols:
        market = market[market["Symbol"].isin(names[:: max(len(names) // symbols, 1)][:symbols])]
    stooq_names = market["Symbol"].cat.rename_categories(lambda name: f"{name}.US")
    return market.assign(Symbol=stooq_names, Open=market["Close"])


def write_rows(path: Path, header: bytes, columns: list) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    cells = pa.table({str(at): column for at, column in enumerate(columns)})
    text = pa.BufferOutputStream()
    csv.write_csv(cells, text, csv.WriteOptions(include_header=False, quoting_style="none"))
    path.write_bytes(header + text.getvalue().to_pybytes().replace(b"\n", b"\r\n"))


def write_stooq_file(root: Path, number: int, symbol: str, bars: pd.DataFrame) -> None:
    exchange = ("nasdaq stocks", "nyse stocks")[number % 2]
    path = root / "data/daily/us" / exchange / str(1 + number // 4000) / f"{symbol.lower()}.txt"
    days = bars["Date"].dt.year * 10_000 + bars["Date"].dt.month * 100 + bars["Date"].dt.day
    ticker, period, clock, interest = (pa.repeat(cell, len(bars)) for cell in (symbol, "D", "000000", "0"))
    prices = [bars["Close"]] * 4
    write_rows(path, STOOQ_HEADER, [ticker, period, days, clock, *prices, bars["Volume"], interest])


def write_archive(root: Path, market: pd.DataFrame) -> None:
    for number, (symbol, bars) in enumerate(market.groupby("Symbol", observed=True)):
        write_stooq_file(root, number, symbol, bars)
    for number in range(EMPTY_FILES):
        (root / f"data/daily/us/nasdaq stocks/1/empty{number}.us.txt").touch()


def write_large_archive(root: Path, market: pd.DataFrame, symbols: int) -> None:
    """Repeat the market under other names, with noise, until there are enough. A few go back to 1962."""
    random = np.random.default_rng(0)
    histories = [bars for _, bars in market.groupby("Symbol", observed=True)]
    for number in range(symbols):
        bars = histories[number % len(histories)]
        if number < OLD_SYMBOLS:
            days = pd.bdate_range("1962-01-02", market["Date"].max())
            walk = 20 * np.exp(random.normal(0, 0.01, len(days)).cumsum())
            bars = pd.DataFrame({"Date": days, "Close": walk.round(4), "Volume": 1_000_000})
        elif number >= len(histories):
            walk = np.exp(random.normal(0, 0.01, len(bars)).cumsum())
            bars = bars.assign(Close=(bars["Close"] * walk).round(4))
        write_stooq_file(root, number, f"S{number}.US", bars)


def write_days(root: Path, market: pd.DataFrame) -> None:
    for day, bars in market.groupby("Date"):
        columns = [bars["Symbol"].astype(str), pa.repeat(f"{day:%d-%b-%Y}", len(bars))]
        write_rows(root / f"{day:%Y%m%d}.csv", DAILY_HEADER, [*columns, *[bars["Close"]] * 4, bars["Volume"]])


def build(folder: Path, symbols: int | None) -> None:
    finished = folder / "finished"
    if finished.exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    market = read_market(folder, symbols)
    market.to_parquet(folder / "market.parquet", index=False)
    write_archive(folder / "stooq", market)
    shutil.make_archive(str(folder / "stooq"), "zip", folder / "stooq")
    write_days(folder / "days", market)
    write_large_archive(folder / "large", market, symbols or MOST_SYMBOLS)
    finished.touch()


def run(folder: Path, *arguments: str) -> Run:
    """Run a command. Its memory is the most that it and its workers held together."""
    began = time.perf_counter()
    peak = 0
    with (folder / "output.txt").open("w") as output:
        command = [sys.executable, "-m", "robustpairs", *arguments]
        process = psutil.Popen(command, cwd=folder, stdout=output, stderr=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                workers = sum(each.memory_full_info().uss for each in process.children(recursive=True))
                peak = max(peak, process.memory_info().rss + workers)
            time.sleep(0.05)
    if process.returncode not in (0, 3):  # With 3, watch has asked about a real fall of a third.
        sys.exit((folder / "output.txt").read_text())
    return Run(time.perf_counter() - began, peak / 1e9)


def scan(folder: Path, source: str, *options: str) -> tuple[Run, list[tuple[str, str]]]:
    """Return a scan's cost and its picks, which are also left in a list named after the source."""
    pairs = folder / f"{source}.toml"
    pairs.unlink(missing_ok=True)
    cost = run(folder, "scan", source, *SCAN, *options, "--into", pairs.name)
    listed = tomllib.loads(pairs.read_text())["pair"] if pairs.exists() else []
    return cost, [(pair["y"], pair["x"]) for pair in listed]


def watch(folder: Path, source: str) -> Run:
    (folder / f"{source}.journal.sqlite").unlink(missing_ok=True)
    return run(folder, "watch", f"{source}.toml")


def pandas_seconds(root: Path) -> float:
    files = [file for file in root.rglob("*") if file.is_file() and file.stat().st_size]
    began = time.perf_counter()
    for file in files:
        pd.read_csv(file)
    return time.perf_counter() - began


def compare(folder: Path, sources: list[str], *options: str) -> None:
    """Time sources that hold the same files. The first is unpacked. `options` are for the Parquet file."""
    parquet_scan, parquet_picks = scan(folder, "market.parquet", *options)
    parquet_watch = watch(folder, "market.parquet")
    peer = pandas_seconds(folder / sources[0])
    for source in sources:
        own_scan, picks = scan(folder, source)
        own_watch = watch(folder, source)
        verdict = "those" if picks == parquet_picks else "NOT those"
        print(
            f"{source}: pandas takes {peer:.1f} s. The {len(picks)} picks are {verdict} of the Parquet file."
        )
        for name, own, base in (("scan", own_scan, parquet_scan), ("watch", own_watch, parquet_watch)):
            figures = f"{own.seconds:.1f} s and {own.gigabytes:.2f} GB; from Parquet {base.seconds:.1f} s"
            check(
                f"What {name} adds ({figures}), over pandas", (own.seconds - base.seconds) / peer, at_most=2
            )


def measure(folder: Path) -> None:
    scan(folder, "market.parquet")  # To compile.
    watch(folder, "market.parquet")
    compare(folder, ["stooq", "stooq.zip"])
    compare(folder, ["days"], "--raw")  # A file for each day is taken to hold raw prices.
    large, _ = scan(folder, "large")
    symbols = sum(1 for _ in (folder / "large").rglob("*.txt"))
    print(f"An archive of {symbols:,} symbols, {OLD_SYMBOLS} of them from 1962, takes {large.seconds:.1f} s.")
    check("GB at the peak", large.gigabytes, at_most=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="where to build the files, or find them from before")
    parser.add_argument("--symbols", type=int, help="take only so many, for a quick trial")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).absolute() / f"{options.symbols or 'all'}_symbols"
        build(folder, options.symbols)
        measure(folder)


if __name__ == "__main__":
    main()
