"""Replacing the pairs that a scan wrote in a list, and keeping everything else as the user wrote it."""

import io
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import tomlkit
from tomlkit.items import Table, Whitespace

from robustpairs.errors import RobustPairsError

# The comment that a scan writes beside each pair's heading. It alone marks the pairs of older lists.
_FIGURES = re.compile(r"# beta \S+, z \S+, gain \S+ bp, cost \S+ bp")
# The keys by which a user stops a pair from trading. No scan undoes them.
STOPS = ("closed", "paused")


@dataclass(frozen=True)
class ScannedPair:
    """A pair that a scan chose. `figures` is the comment for its heading."""

    y: str
    x: str
    figures: str

    def lines(self, other_keys: dict[str, Any]) -> str:
        """Write the pair's [[pair]] table as TOML."""
        return f"[[pair]]  {self.figures}\n" + tomlkit.dumps({"y": self.y, "x": self.x} | other_keys)


@dataclass(frozen=True)
class Rolled:
    """A list's new text, and the scan's pairs that came, stayed and went, each as Y/X.

    `stopped` has those of its pairs that are `paused` or `closed`, picked or not, each with that key.
    """

    text: str
    came: list[str]
    stayed: list[str]
    went: list[str]
    stopped: dict[str, str] = field(default_factory=dict)


def roll_list(
    text: str, chosen: list[ScannedPair], top: dict[str, Any], start: str, key_of: Callable[[str], str]
) -> Rolled:
    """Put `chosen` in place of an earlier scan's pairs, with their trackers starting on `start`.

    `top` are the keys to set above the tables. `key_of` gives the same text for two names of one symbol.

    A pair that is paused or closed stays although it is not chosen, or a later scan would bring it back as a
    new one. The same two symbols with Y and X exchanged come in stopped likewise.
    """
    head, *sections = _sections(text)
    kept_text = [_with_keys(head, top, has_tables=bool(sections))]
    picks = {(key_of(pair.y), key_of(pair.x)): pair for pair in chosen}
    newcomers = dict(picks)
    came, stayed, went = [], [], []
    stopped = {}
    stop_by_legs: dict[frozenset[str], str] = {}

    # Keep, renew or drop each table that is there.
    for section in sections:
        document = tomlkit.parse(section)
        if "pair" not in document:
            kept_text.append(section)
            continue
        table = document["pair"][0]
        legs = (key_of(table["y"]), key_of(table["x"]))
        label = f"{table['y']}/{table['x']}"
        is_picked, is_scanned = legs in picks, _is_from_a_scan(table)
        if newcomers.pop(legs, None):
            stayed.append(label)
        if stop := next((key for key in STOPS if table.get(key)), None):
            stop_by_legs[frozenset(legs)] = stop
            if is_picked or is_scanned:
                stopped[label] = stop
        if is_scanned and is_picked:
            _renew(table, picks[legs], start)
            kept_text.append(tomlkit.dumps(document))
        elif is_scanned and not stop:
            went.append(label)
            kept_text.append(_users_comments(table))
        else:
            kept_text.append(section)

    # Add the picks that had no table.
    new_text = "".join(kept_text)
    for legs, pair in newcomers.items():
        label = f"{pair.y}/{pair.x}"
        came.append(label)
        keys: dict[str, str | bool] = {"start": start, "scanned": True}
        if stop := stop_by_legs.get(frozenset(legs)):
            keys[stop] = True
            stopped[label] = stop
        new_text = new_text.rstrip("\n") + "\n\n" + pair.lines(keys)
    return Rolled(new_text, came, stayed, went, stopped)


def _with_keys(head: str, keys: dict[str, Any], has_tables: bool) -> str:
    """Set keys in the text above the first table. A comment just above that table stays with it."""
    comments = takewhile(lambda line: line.startswith("#"), reversed(head.splitlines(keepends=True)))
    tables_comment = "".join(reversed(list(comments))) if has_tables else ""
    document = tomlkit.parse(head.removesuffix(tables_comment))
    if "pair" in document:
        raise RobustPairsError("Its pairs are an array on one line. Write each as a [[pair]] table instead.")
    for name, value in keys.items():
        document[name] = value
    return tomlkit.dumps(document) + tables_comment


def _sections(text: str) -> list[str]:
    """The text before the first table, and then that of each table.

    tomlkit would gather the pairs from between the events, and part them from their comments. So it is given
    one table at a time.
    """
    sections = [""]
    for line in io.StringIO(text):
        if line.lstrip().startswith("[") and _is_valid_toml(sections[-1]):
            sections.append("")
        sections[-1] += line
    if sections[-1] and not sections[-1].endswith("\n"):
        sections[-1] += "\n"
    return sections


def _is_valid_toml(section: str) -> bool:
    """Say whether the text so far parses. It does not inside an array or a string of several lines."""
    try:
        tomllib.loads(section)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _is_from_a_scan(table: Table) -> bool:
    """Say whether a scan wrote this pair: by its `scanned` key, or in older lists by the comment."""
    return bool(table.get("scanned", _FIGURES.match(table.trivia.comment)))


def _renew(table: Table, pair: ScannedPair, start: str) -> None:
    """Update the table of a pair that is picked again, with this scan's figures and start."""
    table.trivia.comment = _FIGURES.sub(pair.figures, table.trivia.comment)
    table["start"] = start
    table["scanned"] = True


def _users_comments(table: Table) -> str:
    """What is kept of a table that goes: every comment in it but the scan's own."""
    comments = [_FIGURES.sub("#", table.trivia.comment)]
    for _, item in table.value.body:
        if not isinstance(item, Whitespace):
            comments.append(item.trivia.comment)
    return "".join(f"{comment}\n" for comment in comments if comment.strip("# "))
