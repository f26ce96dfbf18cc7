"""Telling which of the journal's pairs each table of the list is. A pair is not known by its place."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import count

from robustpairs.daily.pairs.state import CLOSED, CLOSING, WatchedPair, changed_settings, stored_settings
from robustpairs.data.window import Window
from robustpairs.settings.backtest import Settings
from robustpairs.settings.pair_list import ListedPair


def match_pairs(
    listed: Sequence[tuple[Hashable, ListedPair]], stored: Sequence[tuple[Hashable, WatchedPair]]
) -> list[WatchedPair | None]:
    """Return the stored pair that each listed one is, or None. Each comes with its two symbols' keys."""
    places = defaultdict(list)
    for place, (symbols, _) in enumerate(listed):
        places[symbols].append(place)
    candidates = defaultdict(list)
    for symbols, pair in stored:
        candidates[symbols].append(pair)
    matches: list[WatchedPair | None] = [None] * len(listed)
    for symbols, same_legs in places.items():
        tables = [listed[place][1] for place in same_legs]
        for place, match in zip(same_legs, _match_alike(tables, candidates[symbols]), strict=True):
            matches[place] = match
    return matches


def new_key(y: str, x: str, taken: set[str]) -> str:
    """Return "Y on X" in capitals, with the lowest number from 2 after it if that is taken."""
    key = f"{y} on {x}".upper()
    numbered = (f"{key} ({number})" for number in count(2))
    return key if key not in taken else next(each for each in numbered if each not in taken)


def _match_alike(tables: list[ListedPair], pairs: list[WatchedPair]) -> list[WatchedPair | None]:
    """Match the list's tables to the journal's pairs that have the same legs, the most alike first."""
    if not pairs:
        return [None] * len(tables)
    if len(tables) == len(pairs) == 1:
        return [pairs[0]]
    is_one_leaving = sum(pair.status != CLOSED for pair in pairs) > len(tables)
    ranked = []
    for table_number, table in enumerate(tables):
        settings = stored_settings(Settings.of(table.keywords))
        for pair_number, pair in enumerate(pairs):
            differences = len(changed_settings(pair.settings, settings))
            differences += int(pair.weight not in (None, table.weight))
            # Of two that are alike in all else, the one that stays is the one that needs no order for it.
            is_spare = is_one_leaving and not any(pair.wanted)
            unlikeness = (
                pair.status == CLOSED,
                differences,
                _days_between_starts(table, pair),
                pair.status == CLOSING,
                is_spare,
            )
            ranked.append((unlikeness, table_number, pair_number))
    matches: list[WatchedPair | None] = [None] * len(tables)
    taken = set()
    for _, table_number, pair_number in sorted(ranked):
        if matches[table_number] is None and pair_number not in taken:
            matches[table_number] = pairs[pair_number]
            taken.add(pair_number)
    return matches


def _days_between_starts(table: ListedPair, pair: WatchedPair) -> int:
    asked = Window.between(table.start, None).start
    begun = Window.between(pair.start, None).start
    return 0 if asked is None or begun is None else abs((asked - begun).days)
