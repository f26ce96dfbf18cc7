"""Telling whether two spellings are one symbol."""

import re
import unicodedata

# What may stand before a share class: a dot, a slash, a space, an underscore or a dash.
_CLASS_MARK = re.compile(r"[./ _-]+")


def symbol_key(symbol: str) -> str:
    """The same text for every spelling of a symbol: BRK-B for brk.b, BRK/B and BRK B."""
    return _CLASS_MARK.sub("-", unicodedata.normalize("NFKC", symbol).strip().upper())
