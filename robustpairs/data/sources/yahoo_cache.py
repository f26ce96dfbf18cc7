"""Downloads kept on disk. An entry is one whole reply, so prices adjusted on different days never mix."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from platformdirs import user_cache_path

from robustpairs.atomic import replacing

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Download:
    """One ticker's bars as they were downloaded, which is what a cache entry holds.

    `bars` has `close`, `open`, `splits` and `dividends`, indexed in the exchange's zone. From version 3 it
    also has `value`, and `traded_close` if the download ran to the present.

    `closing_hour` is on that clock too. `fetched` is in UTC, and so is `outdated`, which is when a bar that
    was left out as unfinished would finish. Version 1 has only closes, opens and `fetched`.
    """

    bars: pd.DataFrame
    fetched: pd.Timestamp
    currency: str | None = None
    closing_hour: float | None = None
    outdated: pd.Timestamp | None = None
    remarks: tuple[str, ...] = ()
    # Its calendar. Only `watch` needs that, and it always downloads afresh, so this is not stored.
    exchange: str | None = None


def entry_path(request: dict[str, str]) -> Path:
    root = os.environ.get("ROBUSTPAIRS_CACHE_DIR") or user_cache_path("robustpairs")
    digest = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:16]
    readable = re.sub(r"[^A-Za-z0-9]", "_", request["ticker"])
    return Path(root).expanduser() / "yahoo" / f"{readable}-{digest}.json"


def load(request: dict[str, str]) -> Download | None:
    """Read a request's entry. Returns None if it is absent, damaged or of a later version."""
    try:
        entry = json.loads(entry_path(request).read_bytes())
        content = entry["content"]
        is_intact = entry["request"] == request and entry["sha256"] == _digest(content)
        if not is_intact or entry["version"] not in (1, 2, FORMAT_VERSION):
            return None
        times = pd.to_datetime(content["times"], unit="s", utc=True).tz_convert(content["zone"])
        bars = pd.DataFrame(content["prices"], index=times, dtype=float)
        fetched = pd.Timestamp(content["fetched"])
        if entry["version"] == 1:
            return Download(bars, fetched)
        return Download(
            bars,
            fetched,
            currency=content["currency"],
            closing_hour=content["closing_hour"],
            outdated=pd.Timestamp(content["outdated"]) if content["outdated"] else None,
            remarks=tuple(content["remarks"]),
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def save(request: dict[str, str], download: Download) -> None:
    bars = download.bars
    content = {
        "fetched": download.fetched.isoformat(),
        "currency": download.currency,
        "closing_hour": download.closing_hour,
        "outdated": download.outdated.isoformat() if download.outdated else None,
        "remarks": list(download.remarks),
        "zone": str(bars.index.tz),
        "times": bars.index.as_unit("s").asi8.tolist(),
        "prices": bars.astype(object).where(bars.notna(), None).to_dict("list"),
    }
    entry = {"version": FORMAT_VERSION, "request": request, "sha256": _digest(content), "content": content}
    path = entry_path(request)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(entry), encoding="utf-8")


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
