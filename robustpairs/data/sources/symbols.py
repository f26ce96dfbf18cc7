"""Matching the symbol that the user typed with those that a source holds."""

import difflib
import unicodedata
from collections.abc import Collection

from robustpairs.errors import RobustPairsError
from robustpairs.symbols.identity import symbol_key
from robustpairs.wording import listing, quote


def matching(symbol: str, names: Collection[str]) -> list[str]:
    """Return the name as typed if it is there, else those that differ only in case or in spelling."""
    if symbol in names:
        return [symbol]
    key = symbol_key(symbol)
    spelt_alike = [name for name in names if symbol_key(name) == key]
    return [name for name in spelt_alike if _casefolded(name) == _casefolded(symbol)] or spelt_alike


def unknown_symbol(symbol: str, origin: str, known: list[str]) -> RobustPairsError:
    spellings = {_casefolded(name): name for name in known}
    near = difflib.get_close_matches(_casefolded(symbol), spellings, n=1)
    cure = f"Did you mean {quote(spellings[near[0]])}?" if near else "Choose one of those."
    return RobustPairsError(f"{quote(symbol)} is not in {origin}, which holds {listing(known)}. {cure}")


def _casefolded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
