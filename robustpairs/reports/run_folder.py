"""Saving a run: one new folder each time, and an index of them all."""

import json
import logging
import math
import re
import shutil
import uuid
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.atomic import replacing
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import HEADLINE, Report
from robustpairs.reports.page import SIGNATURE, render_index, render_page
from robustpairs.reports.plain import visible
from robustpairs.settings.config import RUN_FORMAT

log = logging.getLogger(__name__)


def json_safe(value: Any) -> Any:
    """Turn `value` into the types that strict JSON has. What is undefined becomes null."""
    if isinstance(value, dict):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, datetime):
        return None if value is pd.NaT else value.isoformat()
    return None if value is pd.NA else value


def save_run(
    root: Path, report: Report, record: dict[str, Any], tables: dict[str, pd.DataFrame], texts: dict[str, str]
) -> Path:
    """Write a run's files into a new folder under `root`, whole or not at all. Returns the page."""
    now = datetime.now()
    figures = {name: getattr(report.headline, name) for name in HEADLINE} if report.headline else {}
    listing = {"title": report.title, "saved": now.isoformat(" "), "figures": figures}
    words = re.findall(r"[A-Za-z0-9]+(?:\.[0-9]+)?", report.title.replace("'", ""))
    title = "-".join(words)[:60].rstrip("-.")
    scratch = root / f".{uuid.uuid4().hex}.tmp"
    try:
        scratch.mkdir(parents=True)
        (scratch / "report.html").write_text(render_page(report), encoding="utf-8")
        text = json.dumps(record | {"listing": listing}, indent=1, allow_nan=False)
        (scratch / "run.json").write_text(text + "\n", encoding="utf-8")
        for name, table in tables.items():
            _write_csv(table, scratch / f"{name}.csv")
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", errors="replace")
        folder = _move_to_new_name(scratch, f"{now:%Y%m%d-%H%M%S}-{record['study']}-{title}")
        _write_index(root)
    except OSError as error:
        raise RobustPairsError(
            f"Cannot write the report under {str(root)!r}: {error.strerror}. Give --out a writable folder."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return folder / "report.html"


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with the text in its cells, index and headings made safe for a spreadsheet."""
    shown = table.copy(deep=False)
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":  # objects or strings
            shown.isetitem(at, table.iloc[:, at].astype(object).map(_spreadsheet_safe).array)
    if table.index.dtype.kind in "OU":
        shown = shown.rename(index=_spreadsheet_safe)
    shown = shown.rename(columns=_spreadsheet_safe).rename_axis(index=_spreadsheet_safe)
    shown.to_csv(path, index=table.index.name is not None)


def _spreadsheet_safe(cell: Any) -> Any:
    """Text that starts like a formula gets an apostrophe, or a spreadsheet would run it."""
    if not isinstance(cell, str):
        return cell
    text = visible(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _move_to_new_name(scratch: Path, name: str) -> Path:
    """Rename the folder to `name`, or to the first of name-2, name-3 and so on that is free."""
    for attempt in count(1):
        folder = scratch.with_name(name if attempt == 1 else f"{name}-{attempt}")
        try:
            if not folder.exists():
                scratch.rename(folder)
                break
        except OSError:
            if not folder.exists():  # otherwise another run took the name just now
                raise
    return folder


def _write_index(root: Path) -> None:
    index = root / "index.html"
    if _is_someone_elses(index):
        log.warning("%r was not written by robustpairs, so it is left alone and lists no runs.", str(index))
        return
    runs = [run for path in root.glob("[!.]*/run.json") if (run := _index_entry(path))]
    runs.sort(key=lambda run: run["saved"], reverse=True)
    with replacing(index) as scratch:
        scratch.write_text(render_index(runs), encoding="utf-8")


def _is_someone_elses(index: Path) -> bool:
    """Tell whether an index.html must be left alone: it is a link, or is not a page that we wrote."""
    if index.is_symlink():
        return True
    if not index.exists():
        return False
    return not index.is_file() or SIGNATURE.encode() not in index.read_bytes()


def _index_entry(path: Path) -> dict[str, Any] | None:
    """Read a run's line for the index. Return None for a file that is not ours or is damaged."""
    try:
        record = json.loads(path.read_bytes())
        listing = record["listing"]
        run = {
            "folder": path.parent.name,
            "study": str(record["study"]),
            "title": str(listing["title"]),
            "saved": datetime.fromisoformat(listing["saved"]),
            "figures": {name: value and float(value) for name, value in listing["figures"].items()},
        }
        return run if record["format"] == RUN_FORMAT else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
