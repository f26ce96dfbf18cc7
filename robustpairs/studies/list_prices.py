"""The prices of a list's pairs. Each symbol is loaded once, and fails alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from robustpairs.data import Pair
from robustpairs.data.history import History
from robustpairs.data.pair import align
from robustpairs.data.sources.resolver import Resolver
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.settings.config import beside


@dataclass(frozen=True, eq=False)
class Legs:
    y: History
    x: History
    pair: Pair


class ListPrices:
    """`loading` has the data and file settings. Each pair brings its own start."""

    def __init__(self, loading: dict[str, Any], list_path: Path | None) -> None:
        self._loading, self._path = loading | {"start": None}, list_path
        self._resolver = Resolver(self._loading)
        self._loaded: dict[tuple[str, Any], History | RobustPairsError] = {}
        self._items: dict[str, str] = {}
        self._unreadable: RobustPairsError | None = None

    def item(self, typed: str) -> str:
        """A file is looked for beside the list first."""
        return beside(self._path, typed) if self._path else typed

    def source(self) -> dict[str, Any] | None:
        """Settings that load the same prices again; None for pandas objects."""
        recipe = self._resolver.recipe([])
        return None if recipe is None else recipe[1]

    def legs(self, y: str, x: str, start: Any) -> Legs:
        histories = self.history(y, start), self.history(x, start)
        return Legs(*histories, align(*histories, None))

    def history(self, typed: str, start: Any) -> History:
        item, window = self.item(typed), Window.between(start, self._loading.get("end"))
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
        if start is not None:
            return Resolver(self._loading | {"start": start}).history(item, item)
        if self._resolver.is_symbol(item):
            try:
                if not self._unreadable:
                    _ = self._resolver.catalog
            except RobustPairsError as error:  # or else it would be read again for each symbol
                self._unreadable = error
            if self._unreadable:
                raise self._unreadable
        return self._resolver.history(item, item)

    def _named(self, history: History, item: str) -> History:
        """Holdings are netted by name, so two files may not share the one that is written in them."""
        if self._resolver.is_symbol(item) or self._resolver.is_download(item):
            return history
        file = str(Path(item).expanduser().resolve())
        name = next(
            name
            for name in (history.name, Path(item).stem, file)
            if self._items.setdefault(name, file) == file
        )
        return replace(history, name=name)
