"""Today's pairs as a config file, for `portfolio` and `watch`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.data import Universe
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import show
from robustpairs.studies.request import Request
from robustpairs.studies.wording import shortest_spelling

PAIRS_FILE = "pairs.toml"
# TOML takes any other character as it is.
ESCAPED = re.compile(r'["\\\x00-\x1f\x7f]')


def pairs_toml(request: Request[Universe], chosen_on: pd.Index, pairs: pd.DataFrame) -> str:
    source, tracker = request.prices.source, request.settings.tracker
    first, last = (_iso(time) for time in (chosen_on[0], chosen_on[-1]))
    lines = ["# The pairs that `robustpairs scan --today` chose, best first. Their figures are in sample."]
    if source is None:
        lines.append(
            '# The prices were Python objects. Add data = "prices.csv" here, or pass data= in Python.'
        )
    if not isinstance(tracker.filter, str):
        lines.append("# The tracker was a Python object. Pass filter= in Python, or the default one is used.")
    loading = {
        name: value for name, value in (source or {}).items() if name not in ("symbols", "start", "end")
    }
    keys = loading | _terms(request) | {"start": first, "chosen_on": [first, last]}
    lines += [f"{name} = {_value(value)}" for name, value in keys.items()]
    files = _files(request.prices)
    for pair in pairs.itertuples():
        lines += [
            "",
            f"[[pair]]  # beta {pair.beta:.4g}, z {show(pair.zscore, 'signed')}, gain "
            f"{show(pair.gain * 1e4, 'ratio')} bp, cost {show(pair.cost * 1e4, 'ratio')} bp",
            f"y = {_value(files.get(pair.y, pair.y))}",
            f"x = {_value(files.get(pair.x, pair.x))}",
        ]
    return "\n".join(lines) + "\n"


def _iso(time: pd.Timestamp) -> str:
    return time.isoformat().removesuffix("T00:00:00")


def _terms(request: Request[Universe]) -> dict[str, Any]:
    """The nearest preset, the cash, the size, and whatever else differs from that preset."""
    spelling = shortest_spelling(replace(request, groups=()))
    if not isinstance(request.settings.tracker.filter, str):
        del spelling["filter"]
    return {"preset": "paper", "cash": request.settings.size.cash} | spelling


def _files(universe: Universe) -> dict[str, str]:
    """The file of each symbol that was given as one of its own."""
    source = dict(universe.source or {})
    items = source.pop("symbols", None) or []
    resolver, files = Resolver(source), {}
    for item in items:
        if resolver.is_download(item) or resolver.is_symbol(item):
            continue
        try:
            history = resolver.history(item, item)
        except RobustPairsError:  # it was left out of the universe
            continue
        # A symbol goes by the name in its file, or by the file's where another has that name.
        for name in (history.name, Path(item).stem):
            if (
                name in universe.closes
                and name not in files
                and _same(history.bars["close"], universe.closes[name])
            ):
                files[name] = item
                break
    return files


def _same(read: pd.Series, kept: pd.Series) -> bool:
    kept = kept.dropna()
    return bool((read.reindex(kept.index) == kept).all())


def _value(value: Any) -> str:
    if isinstance(value, str):
        escaped = ESCAPED.sub(lambda found: _escape(found[0]), value)
        return f'"{escaped}"'
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value).lower()


def _escape(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\u{ord(character):04x}"
