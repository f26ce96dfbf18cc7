"""Keeping users' text as text in a terminal."""

import unicodedata

from rich.text import Text


def plain(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal will interpret: no markup, and no control characters."""
    shown = (ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char for char in text)
    return Text("".join(shown), style)
