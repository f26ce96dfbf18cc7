"""Settings from a TOML file, or from the JSON of a saved run."""

import json
import os
import re
from os import PathLike
from pathlib import Path
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.settings.filtering import FILTERS, FilterSettings
from robustpairs.settings.text_files import TextError, parse_toml, read_text

RUN_FORMAT, RUN_VERSION = "robustpairs-run", 1
# The version of a TOML config that this release reads, and assumes if none is stated.
CONFIG_VERSION = 1
# One of --fx's rates, such as EUR:1/usdeur.csv: the optional prefix, and then the number, file or ticker.
RATE = re.compile(r"(\s*(?:[^,:]{2,}:)?(?:1/)?)([^,]+)")


def read_config(file: str | PathLike[str], study: str, what: str = "--config") -> dict[str, Any]:
    """Return a TOML config's or a run.json's flat keywords. `what` names the file in errors.

    Those of a saved run include its whole record, as `saved`.
    """
    path = Path(file).expanduser()
    text = read_text(path, what)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        document = json.loads(text) if is_json else parse_toml(text)
    except TextError as error:
        raise RobustPairsError(f"{what} {str(path)!r}: {error}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        fault = error if isinstance(error, ValueError) else "it is too deep or too large"
        raise RobustPairsError(
            f"{what} {str(path)!r} must be TOML, with lines such as `radius = 0.5`, or a run.json: {fault}."
        ) from None
    return _of_saved_run(document, path, study) if is_json else _of_toml(document, path)


def beside(config: Path, name: str) -> str:
    """The path of a file of this name beside a config, if there is one; or else the name as it is."""
    return str(config.parent / name) if os.path.exists(config.parent / name) else name  # noqa: PTH110


def _of_toml(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """Flatten a TOML config into keywords, ignoring its tables' names. Look for its files beside it."""
    keywords: dict[str, Any] = {}
    for key, value in document.items():
        for name, item in value.items() if isinstance(value, dict) else [(key, value)]:
            if name.replace("-", "_") in keywords:
                raise RobustPairsError(f"{str(path)!r} sets {name!r} twice. Keep one.")
            keywords[name.replace("-", "_")] = item
    if (version := keywords.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise RobustPairsError(
            f"{str(path)!r} has version = {version!r}, but this release reads version {CONFIG_VERSION}. "
            "Upgrade robustpairs."
        )
    if "saved" in keywords:
        raise RobustPairsError(f"{str(path)!r} sets 'saved', which is not a setting. Remove it.")
    for name in ("y", "x", "data", "actions", "groups", "exclude", "members"):
        if isinstance(keywords.get(name), str):
            keywords[name] = beside(path, keywords[name])
    if isinstance(keywords.get("x"), list):
        keywords["x"] = [beside(path, leg) if isinstance(leg, str) else leg for leg in keywords["x"]]
    if isinstance(keywords.get("fx"), str):
        keywords["fx"] = RATE.sub(lambda rate: rate[1] + beside(path, rate[2]), keywords["fx"])
    return keywords


def _of_saved_run(record: Any, path: Path, study: str) -> dict[str, Any]:
    """Check a run.json, and return its settings and its prices' source as keywords, and itself as `saved`."""
    is_run = isinstance(record, dict) and record.get("format") == RUN_FORMAT
    if not is_run or not all(isinstance(record.get(part, {}), dict) for part in ("settings", "prices")):
        raise RobustPairsError(
            f"{str(path)!r} is not a saved run. Give a run.json from a report's folder, or TOML."
        )
    if record.get("version") != RUN_VERSION:
        raise RobustPairsError(
            f"{str(path)!r} has format version {record.get('version')!r}, but this release reads version "
            f"{RUN_VERSION}. Upgrade robustpairs."
        )
    if record.get("study") not in (study, "backtest"):
        raise RobustPairsError(
            f"{str(path)!r} was saved by the study {record.get('study')!r}, whose settings {study} does not "
            "have. Give it to that command."
        )
    settings, prices = dict(record.get("settings", {})), record.get("prices", {})
    if settings.get("filter") in FILTERS:
        # A radius that was only its filter's default must not follow the run to another filter.
        default = FilterSettings(
            **{name: settings[name] for name in ("filter", "on", "log", "warmup") if name in settings}
        )
        if settings.get("radius") == default.radius_used:
            del settings["radius"]
    return settings | (prices.get("source") or {}) | {"saved": record}
