"""Journals in each state, recorded by a release beside the days that it went on to give."""

import json

import pandas as pd

import robustpairs as rp
from tests.support import market_of

TOP = """data = "{data}"
preset = "statarb"
warmup = 10
window = 10
entry = 1.5
cash = 200000
whole_shares = true
"""
FIRST = '[[pair]]\ny = "S00"\nx = "S01"\n'
SECOND = '[[pair]]\ny = "S02"\nx = "S01"\nweight = 2\n'
FIRST_AGAIN = FIRST + "entry = 1.0\n"
FIRST_BAR, DAYS_AFTER = 20, 8


def is_flat_again(day):
    has_traded = day.pairs["profit"].abs().max() > 100
    return has_traded and (day.pairs["position"] == "flat").all() and day.orders.empty


def is_holding(day):
    return day.pairs["position"][0] != "flat" and not day.pairs["order"][0]


def has_an_entry(day):
    return day.pairs["order"][0] == "entry"


def has_an_exit(day):
    return day.pairs["order"][0] == "signal"


def write_prices(folder):
    """Made-up bars, and the same after a 2-for-1 split of S00. Returns their dates."""
    bars = pd.concat(market_of(2, 80, 3), names=["symbol", "date"]).round(2).reset_index()
    bars.to_csv(folder / "prices.csv", index=False)
    bars.loc[bars["symbol"] == "S00", ["open", "close"]] /= 2
    bars.to_csv(folder / "prices-after-split.csv", index=False)
    return [str(date.date()) for date in bars["date"].unique()]


def write_list(path, tables, data="../prices.csv"):
    path.write_text(TOP.format(data=data) + tables)


def watch_until(path, dates, is_wanted):
    for bar in range(FIRST_BAR, len(dates) - DAYS_AFTER - 1):
        if is_wanted(rp.watch(path, end=dates[bar])):
            return bar
    raise AssertionError(f"No day of {path} was as wanted")


def record_days(path, dates):
    """Keep the journal as it is, beside what the release gives on its last day again and on the next."""
    journal = path.with_suffix(".journal.sqlite")
    before = journal.read_bytes()
    days = {}
    for date in dates:
        record = rp.watch(path, end=date).to_dict()
        days[date] = {
            key: record[key] for key in ("time", "orders", "pairs", "skipped", "repeated", "record")
        }
    journal.write_bytes(before)
    lines = [f"{json.dumps(date)}: {json.dumps(day)}" for date, day in days.items()]
    path.with_name("days.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_journals(folder):
    folder.mkdir()
    dates = write_prices(folder)
    states = {
        "flat": (FIRST + SECOND, is_flat_again),
        "holding": (FIRST + SECOND, is_holding),
        "entry-waiting": (FIRST + SECOND, has_an_entry),
        "exit-waiting": (FIRST + SECOND, has_an_exit),
        "filled-at-the-close": (FIRST + 'fill = "close"\n' + SECOND, has_an_entry),
        "same-legs-twice": (FIRST + FIRST_AGAIN, is_holding),
        "closing": (FIRST + SECOND, is_holding),
        "after-a-split": (FIRST + SECOND, is_holding),
    }
    for state, (tables, is_wanted) in states.items():
        path = folder / state / "pairs.toml"
        path.parent.mkdir()
        write_list(path, tables)
        bar = watch_until(path, dates, is_wanted)
        if state == "closing":
            write_list(path, SECOND)
        if state == "after-a-split":
            write_list(path, tables, "../prices-after-split.csv")
        if state in ("closing", "after-a-split"):
            bar += 1
            rp.watch(path, end=dates[bar])
        record_days(path, dates[bar : bar + DAYS_AFTER + 1])
