"""Today's pairs as a list for `portfolio` and `watch`: a new one, or the user's own brought up to date."""

import os
import shutil
import tomllib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from robustpairs.atomic import replacing
from robustpairs.data import Universe
from robustpairs.data.sources.resolver import Resolver
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import show
from robustpairs.runs.list_prices import ListPrices
from robustpairs.runs.request import Request, has_opens, has_volume
from robustpairs.runs.wording import shortest_spelling
from robustpairs.settings.backtest import Settings
from robustpairs.settings.config import RATE
from robustpairs.settings.list_editing import STOPS, Rolled, ScannedPair, roll_list
from robustpairs.settings.pair_list import PairList, read_list
from robustpairs.settings.studies import ScanSettings
from robustpairs.settings.text_files import read_text
from robustpairs.wording import about

PAIRS_FILE = "pairs.toml"
# A list's account is the user's own, and these do not change what the scan tested.
_ACCOUNT_SETTINGS = {"cash", "whole_shares", "lot_y", "lot_x", "periods_per_year"}


def pairs_toml(
    request: Request[Universe], chosen_on: pd.Index, pairs: pd.DataFrame, into: Path | None = None
) -> str:
    """Write the text of a new list.

    In one that goes `into` the user's own folder, each pair says that a later scan may replace it, and files
    are named from that folder. The one in a run's folder is for copying, so its paths are absolute.
    """
    comments = ["# The pairs that `robustpairs scan --today` chose, best first. Their figures are in sample."]
    if into:
        comments.append(
            "# The next `scan --today --into` replaces those with scanned = true, and keeps all else."
        )
    if request.prices.source is None:
        comments.append(
            '# The prices or their actions were Python objects. Add data = "prices.csv" and any\n'
            "# actions here, or pass data= and actions= in Python."
        )
    if not isinstance(request.settings.tracker.filter, str):
        comments.append(
            "# The tracker was a Python object. Pass filter= in Python, or the default one is used."
        )
    keys = _loading_keys(request, into) | _trading_keys(request)
    keys |= {"start": _iso(chosen_on[0])} | _expiry_keys(request, chosen_on)
    marks = {"scanned": True} if into else {}
    tables = [pair.lines(marks) for pair in _scanned_pairs(request, pairs, into)]
    return "\n".join(["\n".join(comments) + "\n" + tomlkit.dumps(keys), *tables])


def existing_list(path: Path) -> PairList | None:
    """The list that --into names, or None if there is none yet. Any other file there is refused."""
    if not os.path.lexists(path):
        if not path.parent.is_dir():
            raise RobustPairsError(f"--into is {str(path)!r}, but there is no such folder. Make it first.")
        return None
    with about("--into must name a list of pairs, or a new file"):
        listing = read_list(path, {})
        if path.suffix.lower() == ".json" or listing.repeats:
            raise RobustPairsError(f"{str(path)!r} is a saved run.")
    return listing


def write_into(
    path: Path, request: Request[Universe], chosen_on: pd.Index, pairs: pd.DataFrame
) -> tuple[Rolled, list[str]]:
    """Create the list at `path`, or replace an earlier scan's pairs in it. Also returns any warnings."""
    listing = existing_list(path)
    chosen = _scanned_pairs(request, pairs, path)
    if listing is None:
        labels = [f"{pair.y}/{pair.x}" for pair in chosen]
        rolled = Rolled(pairs_toml(request, chosen_on, pairs, into=path), labels, [], [])
        _write(path, rolled.text, "\n")
        return rolled, []

    adopted = _keys_to_adopt(request, listing, path)
    actions = listing.loading.get("actions") or _source(request).get("actions")
    events = ListPrices(listing, actions=actions).events

    def key_of(leg: str) -> str:
        """Return one key for a leg as the list has it, whatever its later tickers or its path's spelling."""
        item = listing.item(leg)
        return events.canonical_key(os.path.normpath(item) if Path(item).is_absolute() else item)

    top_keys = _expiry_keys(request, chosen_on) | adopted
    if (trading := request.group(ScanSettings).trading) != listing.trading:
        top_keys["trading"] = trading
    warnings = _differences(request, listing, adopted.keys())
    if adopted:
        lines = " and ".join(tomlkit.dumps(adopted).splitlines())
        warnings.append(f"The list now has {lines}, as this scan does.")
    if request.settings.size.whole_shares and "whole_shares" not in listing.common:
        top_keys["whole_shares"] = True
        warnings.append(
            "The list now has whole_shares = true, as this scan does. Set it to false to undo that."
        )
    text = read_text(path)
    if stop := next((key for key in STOPS if tomllib.loads(text).get(key)), None):
        warnings.append(
            f"The list has {stop} = true at its top, so no new pair trades until you delete that."
        )
    with about(f"--into {str(path)!r}"):
        rolled = roll_list(text, chosen, top_keys, _iso(chosen_on[0]), key_of)
    _write(path, rolled.text, "\r\n" if b"\r" in path.read_bytes() else "\n")
    return rolled, warnings


def _write(path: Path, text: str, newline: str) -> None:
    target = path.resolve()  # A link stays a link.
    try:
        with replacing(target) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="replace", newline=newline)
            read_list(scratch, {})  # A list that would not load must not take the place of one that does.
            if target.exists():
                shutil.copymode(target, scratch)
    except OSError as error:
        raise RobustPairsError(
            f"--into {str(path)!r} cannot be written: {error.strerror}. It is as it was. Make its folder "
            "writable, and run again."
        ) from None


def _source(request: Request[Universe]) -> dict[str, Any]:
    return request.prices.source or {}


def _is_same_file(name: str, request: Request[Universe], listing: PairList) -> bool:
    """Say whether the list names the file that the scan did for this setting, or the scan named none."""
    scanned, listed = _source(request).get(name), listing.loading.get(name)
    return not scanned or bool(listed and Path(listed).expanduser().resolve() == Path(scanned).resolve())


def _keys_to_adopt(request: Request[Universe], listing: PairList, path: Path) -> dict[str, str | bool]:
    """Return the scan's `actions` and `raw` settings, where the list has none of its own.

    Without them, `watch` would take for a move what the scan knew to be a split.
    """
    scanned = _loading_keys(request, path)
    names = ["actions", "raw"] if _is_same_file("data", request, listing) else ["actions"]
    return {name: scanned[name] for name in names if name in scanned and name not in listing.loading}


def _differences(request: Request[Universe], listing: PairList, adopted: Collection[str]) -> list[str]:
    """Say where the list, whose settings are kept, would not trade the pairs as this scan did."""
    tested = request.settings.to_dict()
    listed = Settings.of(listing.common, has_opens(request.prices), has_volume(request.prices)).to_dict()
    names = [name for name in tested if name not in _ACCOUNT_SETTINGS and tested[name] != listed[name]]
    files = [name for name in ("data", "actions") if not _is_same_file(name, request, listing)]
    raw = ["raw"] if bool(_source(request).get("raw")) != bool(listing.loading.get("raw")) else []
    names = [name for name in (*files, *raw, *names) if name not in adopted]
    if not names:
        return []
    return [f"The list keeps its own settings, which differ from this scan's in: {', '.join(names)}."]


def _loading_keys(request: Request[Universe], into: Path | None) -> dict[str, Any]:
    """Give the keys that load the scan's prices again, for any dates."""
    keys = {
        name: value for name, value in _source(request).items() if name not in ("symbols", "start", "end")
    }
    for name in keys.keys() & {"data", "actions"}:
        keys[name] = _as_listed(keys[name], into)
    if isinstance(keys.get("fx"), str):
        keys["fx"] = RATE.sub(lambda rate: rate[1] + _as_listed(rate[2], into), keys["fx"])
    return keys


def _as_listed(name: str, into: Path | None) -> str:
    """Return a file's path relative to the list's folder, if the two are likely to be moved together.

    They are if the file is inside that folder, or if both are inside the working folder.
    """
    if into is None or not Path(name).is_absolute():
        return name
    file, folder = (Path(os.path.normpath(path)) for path in (name, into.absolute().parent))
    here = Path.cwd()
    are_both_here = here != here.parent and file.is_relative_to(here) and folder.is_relative_to(here)
    if not (file.is_relative_to(folder) or are_both_here):
        return name
    relative = Path(os.path.relpath(file, folder)).as_posix()
    # Through a link, ".." may lead somewhere else.
    return relative if (into.parent / relative).resolve() == Path(name).resolve() else name


def _expiry_keys(request: Request[Universe], chosen_on: pd.Index) -> dict[str, Any]:
    """The keys by which `watch` knows that the list has expired: the formation window, and bars to trade."""
    keys: dict[str, Any] = {"chosen_on": [_iso(chosen_on[0]), _iso(chosen_on[-1])]}
    if (trading := request.group(ScanSettings).trading) != ScanSettings.trading:
        keys["trading"] = trading
    return keys


def _scanned_pairs(request: Request[Universe], pairs: pd.DataFrame, into: Path | None) -> list[ScannedPair]:
    """Make each pick's entry for a list: its legs, as symbols or files, and a comment of its figures."""
    files = {name: _as_listed(file, into) for name, file in _files(request.prices).items()}
    scanned = []
    for pair in pairs.itertuples():
        figures = (
            f"# beta {pair.beta:.4g}, z {show(pair.zscore, 'signed')}, gain "
            f"{show(pair.gain * 1e4, 'ratio')} bp, cost {show(pair.cost * 1e4, 'ratio')} bp"
        )
        scanned.append(ScannedPair(files.get(pair.y, pair.y), files.get(pair.x, pair.x), figures))
    return scanned


def _iso(time: pd.Timestamp) -> str:
    return time.isoformat().removesuffix("T00:00:00")


def _trading_keys(request: Request[Universe]) -> dict[str, Any]:
    """The nearest preset, the cash, the size, and whatever else differs from that preset."""
    spelling = shortest_spelling(replace(request, groups=()))
    if not isinstance(request.settings.tracker.filter, str):
        del spelling["filter"]
    return {"preset": "paper", "cash": request.settings.size.cash} | spelling


def _files(universe: Universe) -> dict[str, str]:
    """Map each symbol that came from a file of its own to that file, which a list must name instead."""
    source = dict(universe.source or {})
    items = source.pop("symbols", None) or []
    resolver = Resolver(source)
    files = {}
    for item in items:
        if resolver.is_download(item) or resolver.is_symbol(item):
            continue
        try:
            history = resolver.history(item, item)
        except RobustPairsError:  # it was left out of the universe
            continue
        # A symbol goes by the name in its file, or by the file's where another has that name.
        for name in (history.name, Path(item).stem):
            needs_a_file = name in universe.closes and name not in files
            if needs_a_file and _same_closes(history.bars["close"], universe.closes[name]):
                files[name] = item
                break
    return files


def _same_closes(in_file: pd.Series, in_universe: pd.Series) -> bool:
    """Tell whether a file's closes equal the universe's, on every bar that the universe has."""
    in_universe = in_universe.dropna()
    return bool((in_file.reindex(in_universe.index) == in_universe).all())
