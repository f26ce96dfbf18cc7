"""The prices of a list's pairs. Each symbol is loaded once, and fails alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from robustpairs.data import Pair
from robustpairs.data.checks import currency_warnings
from robustpairs.data.history import History
from robustpairs.data.pair import align
from robustpairs.data.sources.resolver import Resolver
from robustpairs.data.window import Window
from robustpairs.data.wording import stem_of
from robustpairs.errors import RobustPairsError
from robustpairs.settings.pair_list import PairList


@dataclass(frozen=True, eq=False)
class Legs:
    y: History
    x: History
    pair: Pair


class ListPrices:
    """`changes` override the list's data settings. Each pair brings its own start."""

    def __init__(self, listing: PairList, **changes: Any) -> None:
        self._listing, self._loading = listing, listing.loading | changes | {"start": None}
        self._resolver = Resolver(self._loading)
        # A download is asked for from its pair's start, and a file is read whole.
        self._used: dict[Any, Resolver] = {}
        self._loaded: dict[tuple[str, Any], History | RobustPairsError] = {}
        self._items: dict[str, str] = {}
        self._unreadable: RobustPairsError | None = None

    def warnings(self) -> list[str]:
        """Of the symbols together, once they are loaded."""
        loaded = [each for each in self._loaded.values() if isinstance(each, History)]
        mixed = currency_warnings({each.name: each.currency for each in loaded})
        unused = [each.converter.unused_warnings() for each in self._used.values()] or [[]]
        return mixed + [warning for warning in unused[0] if all(warning in each for each in unused)]

    def source(self) -> dict[str, Any] | None:
        """Settings that load the same prices again; None for pandas objects."""
        recipe = self._resolver.recipe([])
        return None if recipe is None else recipe[1]

    def legs(self, y: str, x: str, start: Any) -> Legs:
        histories = self.history(y, start), self.history(x, start)
        return Legs(*histories, align(*histories, None))

    def history(self, typed: str, start: Any) -> History:
        item, window = self._listing.item(typed), Window.between(start, self._loading.get("end"))
        key = item, window.start if self._resolver.is_download(item) else None
        if key not in self._loaded:
            try:
                self._loaded[key] = self._named(self._load(*key), item)
            except RobustPairsError as error:
                self._loaded[key] = error
        found = self._loaded[key]
        if isinstance(found, RobustPairsError):
            raise found
        return found.within(Window(window.start))

    def _load(self, item: str, start: Any) -> History:
        if start not in self._used:
            self._used[start] = (
                self._resolver if start is None else Resolver(self._loading | {"start": start})
            )
        if self._resolver.is_symbol(item):
            try:
                if not self._unreadable:
                    _ = self._resolver.catalog
            except RobustPairsError as error:  # or else it would be read again for each symbol
                self._unreadable = error
            if self._unreadable:
                raise self._unreadable
        return self._used[start].history(item, item)

    def _named(self, history: History, item: str) -> History:
        """Holdings are netted by name, so two files may not share the one that is written in them."""
        if self._resolver.is_symbol(item) or self._resolver.is_download(item):
            return history
        file = str(Path(item).expanduser().resolve())
        name = next(
            name for name in (history.name, stem_of(item), file) if self._items.setdefault(name, file) == file
        )
        return replace(history, name=name)
