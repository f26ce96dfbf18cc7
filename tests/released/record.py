"""Record a release. RELEASE is a folder that holds that release's package, and not its tests:

PYTHONPATH=RELEASE:. python -P tests/released/record.py COMMIT
"""

import json
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import robustpairs as rp
from robustpairs.data.sources import yahoo_cache
from tests.released import surface
from tests.released.journals import BOTH, TOP, event, made_up_bars, record_journals

CONFIG = """y = "AAPL"
x = "META"
data = "sample"
start = "2019-01-01"
preset = "realistic"

[pair]
filter = "kl"

[rule]
window = 40
stop-z = 4
"""


def record_studies(folder):
    names = set()
    for name in surface.STUDIES:
        result = surface.run_study(name)
        with tempfile.TemporaryDirectory() as out:
            saved = result.save(out).parent
            shutil.copy(saved / "run.json", folder / f"{name}.json")
            names |= {*surface.attributes(name, result), *surface.saved(name, saved)}
            if name == "scan-today":
                shutil.copy(saved / "pairs.toml", folder / "pairs.toml")
    with tempfile.TemporaryDirectory() as out:
        names |= surface.names_of_result("watch", surface.watched_day(Path(out)), Path(out) / "reports")
    return names


def record_trackers(folder):
    """Each is pickled after 200 bars, beside what it then made of the next five."""
    y, x = rp.load_pair().prices[["y", "x"]].to_numpy().T
    following = {}
    for name, settings in surface.TRACKERS.items():
        tracker = rp.make_tracker(**settings)
        tracker.start(y[:100], x[:100])
        tracker.run(y[100:200], x[100:200])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(tracker))
        following[name] = [tracker.update(*bar) for bar in zip(y[200:205], x[200:205], strict=True)]
    return following


def record_list_with_events(folder):
    """Made-up bars as they traded, and a list that states each kind of event in them."""
    bars = made_up_bars()
    for symbol, date, divisor in (("S00", "2015-02-10", 2), ("S01", "2015-02-24", 1.4)):
        bars.loc[(bars["symbol"] == symbol) & (bars["date"] >= date), ["open", "close"]] /= divisor
    bars = bars[(bars["symbol"] != "S02") | (bars["date"] < "2015-03-17")].replace({"symbol": {"S00": "NEW"}})
    folder.mkdir()
    bars.round({"open": 3, "close": 3}).to_csv(folder / "prices.csv", index=False)
    before_dividend = bars.loc[(bars["symbol"] == "S01") & (bars["date"] == "2015-02-23"), "close"].item()
    events = [
        event("2015-02-10", "split = 2"),
        event("2015-02-24", f"dividend = {before_dividend * (1 - 1 / 1.4):.2f}", "S01"),
        event("2015-03-03", 'renamed = "NEW"'),
        event("2015-03-17", "cash = 120", "S02"),
    ]
    (folder / "pairs.toml").write_text(
        TOP.format(data="prices.csv", preset="liquid") + BOTH + "".join(events)
    )
    result = rp.portfolio(folder / "pairs.toml").to_dict()
    return {key: result[key] for key in ("metrics", "pairs", "holdings") if key in result}


def record_cache(folder):
    """Made-up prices, through the release's own writer."""
    os.environ["ROBUSTPAIRS_CACHE_DIR"] = str(folder / "cache")
    days = pd.bdate_range("2024-01-08", "2024-01-12", tz="America/New_York")
    for ticker, closes in (("KO", [60, 61, 60.5, 62, 61.5]), ("PEP", [170, 169, 171, 172, 170.5])):
        bars = pd.DataFrame({"close": closes}, days, dtype=float).eval("open = close - 0.25")
        bars = bars.assign(splits=0.0, dividends=0.0, value=bars["close"] * 1e6, traded_close=bars["close"])
        request = {"ticker": ticker, "interval": "1d", "start": "2024-01-08", "end": "2024-01-12"}
        yahoo_cache.save(request, yahoo_cache.Download(bars, pd.Timestamp("2024-04-01 12:00"), "USD", 16.0))


if __name__ == "__main__":
    home = Path(__file__).parent / sys.argv[1]
    home.mkdir()
    (home / "names.txt").write_text("\n".join(sorted(surface.names() | record_studies(home))) + "\n")
    (home / "config.toml").write_text(CONFIG)
    figures = {
        "trackers": record_trackers(home),
        "config": rp.backtest(config=home / "config.toml").metrics.to_dict(),
        "list": rp.portfolio(home / "pairs.toml").metrics.to_dict(),
        "list-with-events": record_list_with_events(home / "list-with-events"),
    }
    (home / "figures.json").write_text(json.dumps(figures, indent=1) + "\n")
    record_cache(home)
    record_journals(home / "journals")
