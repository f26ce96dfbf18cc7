"""Record a release. Run this with that release, and not this tree, importable:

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
from tests.released import surface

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


def record_cache(folder):
    """Made-up prices, through the release's own writer."""
    (home,) = {"robustpairs.data.cache", "robustpairs.data.sources.yahoo_cache"} & set(sys.modules)
    cache = sys.modules[home]
    os.environ["ROBUSTPAIRS_CACHE_DIR"] = str(folder / "cache")
    days = pd.bdate_range("2024-01-08", "2024-01-12", tz="America/New_York")
    for ticker, closes in (("KO", [60, 61, 60.5, 62, 61.5]), ("PEP", [170, 169, 171, 172, 170.5])):
        bars = pd.DataFrame({"close": closes}, days, dtype=float).eval("open = close - 0.25")
        request = {"ticker": ticker, "interval": "1d", "start": "2024-01-08", "end": "2024-01-12"}
        cache.save(request, cache.Download(bars, pd.Timestamp("2024-04-01 12:00")))


if __name__ == "__main__":
    home = Path(__file__).parent / sys.argv[1]
    home.mkdir()
    (home / "names.txt").write_text("\n".join(sorted(surface.names() | record_studies(home))) + "\n")
    (home / "config.toml").write_text(CONFIG)
    figures = {
        "trackers": record_trackers(home),
        "config": rp.backtest(config=home / "config.toml").metrics.to_dict(),
    }
    (home / "figures.json").write_text(json.dumps(figures, indent=1) + "\n")
    record_cache(home)
