"""A watched day of 50 pairs: after a thousand days of journal, and from a file of 10,000 symbols."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from scan import write_market
from timing import best_times, check, closes

import robustpairs as rp

PAIRS, DAYS = 50, 1000


def write_list(folder: Path) -> list[str]:
    """Returns the dates of the last `DAYS` + 1 bars."""
    prices = closes("universe_us_largecap", 4169, 90).dropna(axis=1).tail(DAYS + 300)
    prices.rename_axis("Date").to_csv(folder / "prices.csv")
    legs = zip(prices.columns[:PAIRS], prices.columns[::-1][1:].tolist(), strict=False)
    tables = "".join(f'[[pair]]\ny = "{y}"\nx = "{prices.columns[0] if x == y else x}"\n' for y, x in legs)
    (folder / "pairs.toml").write_text(f'data = "prices.csv"\npreset = "statarb"\ncash = 1e6\n{tables}')
    return [str(day.date()) for day in prices.index[-DAYS - 1 :]]


def long_journal(folder: Path) -> None:
    days, journal = write_list(folder), folder / "pairs.journal.sqlite"
    for day in days[:-1]:
        rp.watch(folder / "pairs.toml", end=day)
    journal.rename(folder / "long")

    def command(*arguments: str) -> None:
        subprocess.run(
            [sys.executable, "-m", "robustpairs", *arguments], cwd=folder, check=True, capture_output=True
        )

    def first_day() -> None:
        journal.unlink(missing_ok=True)
        command("watch", "pairs.toml", "--end", days[0])

    def last_day() -> None:
        shutil.copy(folder / "long", journal)
        command("watch", "pairs.toml", "--end", days[-1])

    times = best_times({"first": first_day, "last": last_day, "backtest": lambda: command("backtest")}, 3)
    print(
        f"robustpairs watch, {PAIRS} pairs: {times['first']:.2f} s on the first day and "
        f"{times['last']:.2f} s after {DAYS:,}. robustpairs backtest: {times['backtest']:.2f} s"
    )
    check("a day over a backtest", times["last"] / times["backtest"], at_most=2)
    check("the last day over the first", times["last"] / times["first"], at_most=1.5)


def large_file(folder: Path) -> None:
    write_market(folder / "market.parquet", 2900, 10_000)
    tables = "".join(f'[[pair]]\ny = "S{number}"\nx = "S{number + 100}"\n' for number in range(PAIRS))
    top = 'data = "market.parquet"\npreset = "statarb"\ncash = 1e6\nwhole_shares = true\n'
    (folder / "large.toml").write_text(top + tables)
    watch = [sys.executable, "-m", "robustpairs", "watch", "large.toml"]

    def first_day(*options: str) -> str:
        (folder / "large.journal.sqlite").unlink(missing_ok=True)
        command = [sys.executable, *options, *watch[1:]]
        return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stderr

    # numba, pyarrow and typer import some of their parts only when they are first used.
    first_day()
    imported = re.findall(r"^import time:.*\| (\S+)$", first_day("-X", "importtime"), re.MULTILINE)
    attempts = "".join(f"try: import {name}\nexcept ImportError: pass\n" for name in imported)
    at_the_start = "import robustpairs.cli, robustpairs.daily.run, robustpairs.data.sources.catalog"
    jobs = {
        "watch": first_day,
        "imports": lambda: subprocess.run([sys.executable, "-c", attempts], check=True),
        "first imports": lambda: subprocess.run([sys.executable, "-c", at_the_start], check=True),
    }
    times = best_times(jobs, 5)
    print(
        f"{PAIRS} pairs of 10,000 symbols: {times['watch']:.2f} s. All that it imports: "
        f"{times['imports']:.2f} s. Only what it imports at the start: {times['first imports']:.2f} s"
    )
    check("watch over its imports", times["watch"] / times["imports"], at_most=2)
    peak = 0
    process = psutil.Popen(watch, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    check("peak MB", peak / 1e6, at_most=500)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        large_file(Path(scratch))
        long_journal(Path(scratch))
