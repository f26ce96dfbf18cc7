"""Journals in each state, recorded by a release beside the days that it went on to give.

A state's folder has its list, its journal, which may be gzipped, and `days.json`, whose first day is the
journal's last. Any `given.json` says what the user gave on each day: keywords of `watch`, or an `answer` to
add to the list.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd

import robustpairs as rp
from tests.support import market_of

TOP = """data = "{data}"
preset = "{preset}"
warmup = 10
window = 10
entry = 1.5
cash = 200000
whole_shares = true
"""
FIRST = '[[pair]]\ny = "S00"\nx = "S01"\n'
SECOND = '[[pair]]\ny = "S02"\nx = "S01"\nweight = 2\n'
BOTH = FIRST + SECOND
FIRST_BAR, FEWEST_DAYS_AFTER, MOST_DAYS_AFTER = 20, 3, 15
BROKERS_FILES = ("ibkr.csv", "ibkr-new.csv", "alpaca.json", "alpaca-after-fills.json")
RECORDED = (
    *("time", "orders", "tickets", "cancel", "holdings", "pairs", "repeated", "record"),
    *("undecided", "asked", "files", "real"),
)


def copy_state(state, into):
    """Copy a recorded state, ready to be watched. Returns its new folder."""
    folder = shutil.copytree(state, into / state.name)
    for prices in state.parent.glob("*.csv"):
        shutil.copy(prices, into)
    for packed in folder.glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def watch_day(folder, date):
    """Run a state's list as its user did on that date. Returns the day's JSON, and any broker's files."""
    path, given = folder / "pairs.toml", folder / "given.json"
    keywords = json.loads(given.read_text()).get(date, {}) if given.exists() else {}
    if answer := keywords.pop("answer", None):
        path.write_text(path.read_text() + answer)
    if "fills" in keywords:
        keywords["fills"] = folder / keywords["fills"]
    day = rp.watch(path, end=date, **keywords)
    files = {}
    if "broker" in keywords:
        with tempfile.TemporaryDirectory() as out:
            saved = day.save(out).parent
            files = {name: (saved / name).read_text() for name in BROKERS_FILES if (saved / name).exists()}
    return day.to_dict() | {"undecided": sorted(day.skipped), "asked": len(day.questions), "files": files}


def is_flat_again(day):
    has_traded = day.pairs["profit"].abs().max() > 100
    return has_traded and (day.pairs["position"] == "flat").all() and day.orders.empty


def is_holding(day):
    return day.pairs["position"][0] != "flat" and not day.pairs["order"][0]


def has_an_entry(day):
    return day.pairs["order"][0] == "entry"


def has_an_exit(day):
    return day.pairs["order"][0] == "signal"


def made_up_bars():
    bars = pd.concat(market_of(2, 60, 3), names=["symbol", "date"]).round(2).reset_index()
    return bars.assign(volume=1_000_000)


def event(date, fact, symbol="S00"):
    return f'[[event]]\nsymbol = "{symbol}"\ndate = {date}\n{fact}\n'


class Recording:
    """A list in a folder of its own, watched until a day is as wanted. What happens next happens to S00."""

    def __init__(self, folder, tables, is_wanted, preset="statarb"):
        folder.mkdir()
        self.folder, self.list = folder, folder / "pairs.toml"
        self.tables, self.preset, self.data = tables, preset, "../prices.csv"
        self.bars, self.given = made_up_bars(), {}
        self.dates = [str(date.date()) for date in self.bars["date"].unique()]
        self.edit(tables)
        self.bar = FIRST_BAR
        while not is_wanted(self.watch()):
            self.bar += 1

    def date(self, ahead=0):
        return self.dates[self.bar + ahead]

    def watch(self, ahead=0, **keywords):
        self.bar += ahead
        self.day = rp.watch(self.list, end=self.date(), **keywords)
        return self.day

    def edit(self, tables):
        self.list.write_text(TOP.format(data=self.data, preset=self.preset) + tables)

    def rows(self, from_tomorrow=False):
        rows = self.bars["symbol"] == "S00"
        return rows & (self.bars["date"] >= self.date(1)) if from_tomorrow else rows

    def divide(self, rows, divisor):
        self.bars.loc[rows, ["open", "close"]] = (self.bars.loc[rows, ["open", "close"]] / divisor).round(3)

    def go_on_with_new_prices(self, events=""):
        kept = self.bars[self.bars["date"] <= self.date(1 + MOST_DAYS_AFTER)]
        kept.drop(columns="volume").to_csv(self.folder / "prices.csv", index=False)
        self.data = "prices.csv"
        self.edit(self.tables + events)
        return self.watch(1)

    def record(self, missed=0):
        """Write what the release gives on the last day again, and up to the day after its next orders."""
        if self.given:
            (self.folder / "given.json").write_text(json.dumps(self.given, indent=1) + "\n")
        journal = self.day.journal
        Path(f"{journal}.gz").write_bytes(gzip.compress(journal.read_bytes(), mtime=0))
        journal.unlink()
        days = {}
        with tempfile.TemporaryDirectory() as scratch:
            copy = copy_state(self.folder, Path(scratch))
            for ahead in (0, *range(1 + missed, 1 + MOST_DAYS_AFTER)):
                has_ordered = any(day["orders"] for day in list(days.values())[1:])
                if has_ordered and len(days) > FEWEST_DAYS_AFTER and not days[max(days)]["orders"]:
                    break
                day = watch_day(copy, self.date(ahead))
                for pair in day["pairs"]:
                    del pair["problem"]  # wording, which may improve
                for ticket in day["tickets"] if ahead else ():
                    del ticket["id"]  # only an id that the journal holds must be given again
                days[self.date(ahead)] = {key: day[key] for key in RECORDED}
        lines = [f"{json.dumps(date)}: {json.dumps(day)}" for date, day in days.items()]
        (self.folder / "days.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_plain_states(folder):
    states = {
        "flat": (BOTH, is_flat_again),
        "holding": (BOTH, is_holding),
        "entry-waiting": (BOTH, has_an_entry),
        "exit-waiting": (BOTH, has_an_exit),
        "filled-at-the-close": (FIRST + 'fill = "close"\n' + SECOND, has_an_entry),
        "waiting-for-the-next-close": (FIRST + 'fill = "next-close"\n' + SECOND, has_an_entry),
        "same-legs-twice": (FIRST + FIRST + "entry = 1.0\n", is_holding),
    }
    for name, (tables, is_wanted) in states.items():
        Recording(folder / name, tables, is_wanted).record()
    Recording(folder / "liquid", BOTH, is_holding, preset="liquid").record()
    Recording(folder / "missed-evenings", BOTH, has_an_entry).record(missed=2)


def record_edits(folder):
    for name, days in (("closing", 1), ("left-the-list", 2)):
        state = Recording(folder / name, BOTH, is_holding)
        state.edit(SECOND)
        for _ in range(days):
            state.watch(1)
        state.record()

    state = Recording(folder / "withdrawn-order", BOTH, has_an_entry)
    state.edit(SECOND)
    assert len(state.watch().cancel)
    state.record()


def record_events(folder):
    state = Recording(folder / "after-a-split", BOTH, is_holding)
    state.divide(state.rows(), 2)
    state.go_on_with_new_prices()
    state.record()

    state = Recording(folder / "after-a-stated-split", BOTH, is_holding)
    state.divide(state.rows(from_tomorrow=True), 2)
    state.go_on_with_new_prices(event(state.date(1), "split = 2"))
    state.record()

    state = Recording(folder / "after-a-dividend", BOTH, is_holding)
    state.divide(state.rows(), 1.01)
    state.go_on_with_new_prices()
    state.record()

    state = Recording(folder / "open-question", BOTH, is_holding)
    state.divide(state.rows(from_tomorrow=True), 2)
    assert state.go_on_with_new_prices().questions
    state.given[state.date(2)] = {"answer": event(state.date(), "split = 2")}
    state.record()

    state = Recording(folder / "after-a-rename", BOTH, is_holding)
    state.bars.loc[state.rows(), "symbol"] = "NEW"
    state.go_on_with_new_prices(event(state.date(1), 'renamed = "NEW"'))
    state.record()

    state = Recording(folder / "after-a-cash-takeover", BOTH, is_holding)
    state.bars = state.bars[~state.rows(from_tomorrow=True)]
    state.go_on_with_new_prices(event(state.date(1), "cash = 95.5"))
    state.record()


def record_brokers(folder):
    state = Recording(folder / "with-holdings", BOTH, has_an_entry)
    ordered = dict(zip(state.day.orders["symbol"], state.day.orders["shares"], strict=True))
    part_filled = ordered | {"S00": ordered["S00"] // 2}
    assert len(state.watch(1, holdings=part_filled).orders)
    state.given = {state.date(): {"holdings": part_filled}, state.date(1): {"holdings": ordered}}
    state.record()

    state = Recording(folder / "with-fills", BOTH, has_an_entry)
    opens = state.bars[state.bars["date"] == state.date(1)].set_index("symbol")["open"]
    fills = state.day.orders[["symbol", "shares"]].assign(date=state.date(1), fee=1.0)
    fills["price"] = (fills["symbol"].map(opens) + 0.02).round(2)
    fills.to_csv(state.folder / "fills.csv", index=False)
    state.watch(1, fills=state.folder / "fills.csv")
    state.given = {state.date(): {"fills": "fills.csv"}}
    state.record()

    for broker, top in (("ibkr", 'calendar = "XNYS"\n'), ("alpaca", "")):
        state = Recording(folder / f"file-for-{broker}", top + BOTH, has_an_entry)
        state.given = {state.date(): {"broker": broker}}
        state.record()


def record_journals(folder):
    folder.mkdir()
    made_up_bars().to_csv(folder / "prices.csv", index=False)
    record_plain_states(folder)
    record_edits(folder)
    record_events(folder)
    record_brokers(folder)
